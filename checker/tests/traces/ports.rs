//! What a testbench sees at the ports: made up, written down, and judged by trying every order.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;

use fastrand::Rng;
use tardis_core::{Model, OpKind};

pub(crate) const MODELS: [Model; 4] = [Model::Sc, Model::Tso, Model::Pso, Model::Wmo];

/// Byte by byte.
type Bytes = Vec<(u64, u8)>;

#[derive(Clone, Debug)]
pub(crate) struct Access {
    pub(crate) core: usize,
    pub(crate) kind: OpKind,
    pub(crate) read: Bytes,
    pub(crate) written: Bytes,
    pub(crate) ts: u64,
    pub(crate) begin: u64,
    pub(crate) end: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Times {
    Absent,
    Instants,
    Intervals,
    /// They only make dependencies, and every value is stored once.
    Axe,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sizes {
    Absent,
    Size,
    Mask,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Bench {
    pub(crate) cores: usize,
    pub(crate) bytes: u64,
    pub(crate) ops: usize,
    /// How many values a byte takes.
    pub(crate) values: u8,
    /// By how many operations a request may come early, and a response late.
    pub(crate) slack: u64,
    pub(crate) times: Times,
    pub(crate) logical_time: bool,
    pub(crate) sizes: Sizes,
    pub(crate) unknown: bool,
}

impl Access {
    fn bytes(&self) -> &Bytes {
        if self.kind.writes() { &self.written } else { &self.read }
    }

    /// The definitions in Axe's manual, for two operations of a core with `self` the earlier.
    fn stays_before(&self, later: &Self, model: Model) -> bool {
        let overlaps =
            self.bytes().iter().any(|it| later.bytes().iter().any(|other| it.0 == other.0));
        let stores = self.kind.writes() && later.kind.writes();
        [self.kind, later.kind].contains(&OpKind::Fence)
            || match model {
                Model::Sc => true,
                Model::Tso => self.kind.reads() || stores,
                Model::Pso => self.kind.reads() || (stores && overlaps),
                _ => overlaps && (self.kind.reads() || stores),
            }
    }
}

impl Bench {
    pub(crate) fn small(rng: &mut Rng) -> Self {
        let sizes = [Sizes::Absent, Sizes::Size, Sizes::Mask][rng.usize(..3)];
        Self {
            cores: rng.usize(1..=3),
            bytes: if sizes == Sizes::Absent {
                rng.u64(1..=3)
            } else {
                [2, 4, 4, 12][rng.usize(..4)]
            },
            ops: rng.usize(2..=10),
            values: [2, 3, 200][rng.usize(..3)],
            slack: rng.u64(1..6),
            times: [Times::Absent, Times::Instants, Times::Intervals, Times::Intervals]
                [rng.usize(..4)],
            logical_time: rng.u8(..4) == 0,
            sizes,
            unknown: rng.u8(..4) == 0,
        }
    }

    /// A run that `model` allows.
    pub(crate) fn run(&self, model: Model, rng: &mut Rng) -> Vec<Access> {
        let mut log = Vec::from_iter((0..self.ops).map(|index| self.request(index, rng)));
        let start = |_| if self.unknown { rng.u8(..self.values) } else { 0 };
        let mut memory = Vec::from_iter((0..self.bytes).map(start));
        let (mut pending, mut next) = (Vec::<usize>::new(), 0);
        for now in 0..self.ops as u64 {
            while pending.len() < 3 * self.cores && next < self.ops {
                pending.push(next);
                next += 1;
            }
            let own = |op: usize| {
                Vec::from_iter(
                    pending.iter().copied().filter(|&it| it < op && log[it].core == log[op].core),
                )
            };
            let free = pending
                .iter()
                .filter(|&&op| !own(op).iter().any(|&it| log[it].stays_before(&log[op], model)));
            let op = *rng.choice(Vec::from_iter(free)).unwrap();
            let buffered =
                HashMap::<_, _>::from_iter(own(op).iter().flat_map(|&it| log[it].written.clone()));
            pending.retain(|&it| it != op);
            let access = &mut log[op];
            for (addr, byte) in &mut access.read {
                *byte = buffered.get(addr).copied().unwrap_or(memory[*addr as usize]);
            }
            access.written.iter().for_each(|&(addr, byte)| memory[addr as usize] = byte);
            access.ts = if self.logical_time { now / 4 } else { 0 };
            (access.begin, access.end) = match self.times {
                Times::Instants => (now / self.slack, now / self.slack),
                _ => (now.saturating_sub(rng.u64(..self.slack)), now + rng.u64(..self.slack)),
            };
        }
        if self.times == Times::Axe {
            let mut now = vec![0; self.cores];
            for access in &mut log {
                now[access.core] += rng.u64(1..3);
                (access.begin, access.end) =
                    (now[access.core], now[access.core] + rng.u64(1..=self.slack));
            }
        }
        log
    }

    fn request(&self, index: usize, rng: &mut Rng) -> Access {
        use OpKind::*;
        let kind =
            [Load, Load, Load, Load, Store, Store, Store, Store, Rmw, Fence][rng.usize(..10)];
        let first = rng.u64(..self.bytes);
        let last = if self.sizes == Sizes::Absent {
            first
        } else {
            rng.u64(first..self.bytes.min(first + 12))
        };
        let addrs =
            (first..=last).filter(|&addr| addr == first || self.sizes != Sizes::Mask || rng.bool());
        let addrs = Vec::from_iter(addrs);
        let mut bytes = |has: bool| {
            let mut value =
                || if self.times == Times::Axe { index as u8 + 1 } else { rng.u8(..self.values) };
            Vec::from_iter(addrs.iter().filter(|_| has).map(|&addr| (addr, value())))
        };
        let (read, written) = (bytes(kind.reads()), bytes(kind.writes()));
        Access { core: rng.usize(..self.cores), kind, read, written, ts: 0, begin: 0, end: 0 }
    }

    /// Has a read return some bytes of another store, or moves an access in time.
    pub(crate) fn damage(&self, log: &mut [Access], rng: &mut Rng) {
        let (other, op) = (log[rng.usize(..log.len())].clone(), &mut log[rng.usize(..log.len())]);
        if rng.u8(..5) == 0 && self.times != Times::Axe {
            (op.ts, op.begin, op.end) = (other.ts, other.begin, other.end);
        }
        for (addr, byte) in op.read.iter_mut().filter(|_| rng.u8(..4) > 0) {
            *byte = other.written.iter().find(|it| it.0 == *addr).map_or(0, |it| it.1);
        }
    }

    pub(crate) fn text(&self, log: &[Access]) -> String {
        if self.times == Times::Axe {
            return log.iter().map(axe_line).collect();
        }
        let mut text = String::from("core,op,addr,value,old,size,be,ts,pt,begin,end\n");
        for access @ Access { core, kind, read, written, ts, begin, end } in log {
            let Some(&(first, _)) = access.bytes().first() else {
                writeln!(text, "{core},fence").unwrap();
                continue;
            };
            let base = if self.sizes == Sizes::Mask { first & !15 } else { first };
            let [read, written] = [read, written].map(|bytes| {
                let lane = |addr| bytes.iter().find(|it| it.0 == addr).map_or(0, |it| it.1);
                String::from_iter((base..base + 28).rev().map(|addr| format!("{:02x}", lane(addr))))
            });
            match kind {
                OpKind::Load => write!(text, "{core},ld,{base},0x{read},"),
                OpKind::Store => write!(text, "{core},st,{base},0x{written},"),
                _ => write!(text, "{core},amo,{base},0x{written},0x{read}"),
            }
            .unwrap();
            text += &match self.sizes {
                Sizes::Absent => ",,".into(),
                Sizes::Size => format!(",{},", access.bytes().len()),
                Sizes::Mask => format!(
                    ",,{:#x}",
                    access.bytes().iter().map(|it| 1 << (it.0 - base)).sum::<u64>()
                ),
            };
            let ts = if self.logical_time { ts.to_string() } else { String::new() };
            text += &match self.times {
                Times::Instants => format!(",{ts},{begin}\n"),
                Times::Intervals => format!(",{ts},,{begin},{end}\n"),
                _ => "\n".into(),
            };
        }
        text
    }

    pub(crate) fn allows(&self, model: Model, log: &[Access]) -> bool {
        let must_precede = |earlier: usize, later: usize| {
            let (a, b) = (&log[earlier], &log[later]);
            let are_accesses = a.kind != OpKind::Fence && b.kind != OpKind::Fence;
            let in_program = earlier < later && a.core == b.core;
            let is_timed = matches!(self.times, Times::Instants | Times::Intervals) && are_accesses;
            let has_spans = matches!(self.times, Times::Intervals | Times::Axe) && are_accesses;
            (in_program && a.stays_before(b, model))
                || (in_program && has_spans && a.kind.reads() && a.end < b.begin)
                || (is_timed && (a.ts, a.end) < (b.ts, b.begin))
        };
        let start =
            (vec![false; log.len()], vec![(!self.unknown).then_some(0); self.bytes as usize]);
        let (mut pending, mut seen) = (vec![start], HashSet::new());
        while let Some((done, memory)) = pending.pop() {
            let left = Vec::from_iter((0..log.len()).filter(|&op| !done[op]));
            if left.is_empty() {
                return true;
            }
            for &op in left.iter().filter(|&&op| !left.iter().any(|&other| must_precede(other, op)))
            {
                let own = left.iter().filter(|&&it| it < op && log[it].core == log[op].core);
                let buffered =
                    HashMap::<_, _>::from_iter(own.flat_map(|&it| log[it].written.clone()));
                let (mut done, mut memory) = (done.clone(), memory.clone());
                let is_right = log[op].read.iter().all(|&(addr, byte)| match buffered.get(&addr) {
                    Some(&own) => own == byte,
                    None => *memory[addr as usize].get_or_insert(byte) == byte,
                });
                log[op].written.iter().for_each(|&(addr, byte)| memory[addr as usize] = Some(byte));
                done[op] = true;
                if is_right && seen.insert((done.clone(), memory.clone())) {
                    pending.push((done, memory));
                }
            }
        }
        false
    }
}

fn axe_line(Access { core, read, written, begin, end, .. }: &Access) -> String {
    match (read.first(), written.first()) {
        (Some((addr, old)), Some((_, new))) => {
            format!("{core}: {{ v{addr} == {old}; v{addr} := {new} }} @ {begin}:{end}\n")
        }
        (Some((addr, value)), None) => format!("{core}: v{addr} == {value} @ {begin}:{end}\n"),
        (None, Some((addr, value))) => format!("{core}: v{addr} := {value} @ {begin}:\n"),
        (None, None) => format!("{core}: sync @ {begin}:{end}\n"),
    }
}
