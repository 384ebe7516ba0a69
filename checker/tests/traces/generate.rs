//! Makes executions: legal ones by running a machine, and others by damaging those.

use std::collections::VecDeque;

use fastrand::Rng;
use tardis_core::{Addr, CoreId, Model, Op, OpKind, Timestamp, Trace};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub(crate) cores: usize,
    pub(crate) addrs: usize,
    pub(crate) ops: usize,
    /// Whether values are drawn from a few, rather than unique.
    pub(crate) repeats: bool,
    pub(crate) reservations: bool,
}

impl Shape {
    /// Small enough for brute force.
    pub(crate) fn small(rng: &mut Rng) -> Self {
        let (cores, addrs, ops) = (rng.usize(1..=3), rng.usize(1..=2), rng.usize(1..=9));
        Self { cores, addrs, ops, repeats: rng.bool(), reservations: rng.bool() }
    }

    pub(crate) fn plain(cores: usize, addrs: usize, ops: usize) -> Self {
        Self { cores, addrs, ops, repeats: false, reservations: false }
    }

    /// An execution whose times are a witness of `model`, and never tie.
    pub(crate) fn run(self, model: Model, rng: &mut Rng) -> Trace {
        use OpKind::*;
        let initial: Vec<_> =
            (0..self.addrs).map(|_| u64::from(self.repeats && rng.bool())).collect();
        let (mut memory, mut ops) = (initial.clone(), Vec::<Op>::new());
        let mut buffers = vec![VecDeque::<usize>::new(); self.cores];
        let mut reserved = vec![None; self.cores];
        let (mut ts, mut pt) = (if rng.u8(..8) == 0 { 1 << 40 } else { 0 }, 0);
        while ops.len() < self.ops || buffers.iter().any(|buffer| !buffer.is_empty()) {
            let (core, addr) = (rng.usize(..self.cores), Addr(rng.u32(..self.addrs as u32)));
            let buffer = &mut buffers[core];
            let kinds = [Load, Load, Load, Store, Store, Store, Fence, Rmw, LoadReserved];
            let kind = match kinds[rng.usize(..8 + usize::from(self.reservations))] {
                _ if reserved[core] == Some(addr) && rng.bool() => StoreConditional,
                kind => kind,
            };
            let waits = !matches!(kind, Load | Store | LoadReserved) || rng.u8(..8) == 0;
            let performed = if (waits && !buffer.is_empty()) || ops.len() == self.ops {
                let Some(store) = buffer.pop_front() else { continue };
                store
            } else {
                let forwarded = buffer.iter().map(|&store| ops[store]).rfind(|op| op.addr == addr);
                let held = forwarded.map_or(memory[addr.index()], |op| op.written);
                let fresh = if self.repeats { rng.u64(..3) } else { ops.len() as u64 + 1 };
                let read = if kind.reads() { held } else { 0 };
                let written = if kind.writes() { fresh } else { 0 };
                let (core, ts) = (CoreId(core as u16), Timestamp(0));
                ops.push(Op { core, kind, addr, read, written, ts, pt: 0 });
                if kind == Store && model == Model::Tso {
                    buffer.push_back(ops.len() - 1);
                    continue;
                }
                ops.len() - 1
            };
            // Physical time may run against the timestamp.
            (ts, pt) = if rng.bool() { (ts + 1, rng.u64(..4)) } else { (ts, pt + 1) };
            let op = &mut ops[performed];
            (op.ts, op.pt) = (Timestamp(ts), pt);
            if op.kind.writes() {
                memory[op.addr.index()] = op.written;
                for other in (0..self.cores).filter(|&other| other != core) {
                    reserved[other].take_if(|addr| *addr == op.addr);
                }
            } else if op.kind == LoadReserved {
                reserved[core] = Some(op.addr);
            }
        }
        shuffle_cores(Trace { cores: self.cores, initial, ops }, rng)
    }
}

/// Interleaves the cores' programs anew.
fn shuffle_cores(trace: Trace, rng: &mut Rng) -> Trace {
    let mut programs = vec![VecDeque::new(); trace.cores];
    trace.ops.iter().for_each(|&op| programs[op.core.index()].push_back(op));
    let mut turns: Vec<_> = trace.ops.iter().map(|op| op.core.index()).collect();
    rng.shuffle(&mut turns);
    Trace {
        ops: turns.into_iter().filter_map(|core| programs[core].pop_front()).collect(),
        ..trace
    }
}

/// Makes a random read return another value that its address held.
pub(crate) fn misread(trace: &mut Trace, rng: &mut Rng) {
    let reads: Vec<_> = (0..trace.ops.len()).filter(|&op| trace.ops[op].kind.reads()).collect();
    let Some(read) = rng.choice(reads) else { return };
    let addr = trace.ops[read].addr;
    let stores = trace.ops.iter().filter(|op| op.kind.writes() && op.addr == addr);
    let values: Vec<_> = stores.map(|op| op.written).chain([trace.initial[addr.index()]]).collect();
    trace.ops[read].read = values[rng.usize(..values.len())];
}

/// Changes up to two values, times or kinds.
pub(crate) fn corrupt(trace: &mut Trace, reservations: bool, rng: &mut Rng) {
    for _ in 0..rng.usize(..3) {
        let other = trace.ops[rng.usize(..trace.ops.len())];
        let index = rng.usize(..trace.ops.len());
        let op = &mut trace.ops[index];
        match rng.u8(..8) {
            0 => op.ts = other.ts,
            1 => (op.ts, op.pt) = (other.ts, other.pt + rng.u64(..2)),
            2 if op.kind.reads() => op.read += 1,
            3 | 4 if reservations && op.kind == OpKind::Store => op.kind = OpKind::StoreConditional,
            3 | 4 if reservations && op.kind == OpKind::Load => op.kind = OpKind::LoadReserved,
            _ => misread(trace, rng),
        }
    }
}

/// A small execution of either model, which may be damaged.
pub(crate) fn any(rng: &mut Rng, adjust: impl FnOnce(&mut Shape)) -> Trace {
    let mut shape = Shape::small(rng);
    adjust(&mut shape);
    let mut trace = shape.run(if rng.bool() { Model::Sc } else { Model::Tso }, rng);
    corrupt(&mut trace, shape.reservations, rng);
    trace
}

/// Reads operations such as `0 W x 1 @ 3 7`: core, kind, address, values, timestamp, physical time.
pub(crate) fn written(ops: &[&str]) -> Trace {
    let op = |text: &&str| {
        let words: Vec<_> = text.split(' ').collect();
        let numbers: Vec<u64> = words.iter().filter_map(|word| word.parse().ok()).collect();
        let (kind, read, written) = match words[1] {
            "R" => (OpKind::Load, numbers[1], 0),
            "W" => (OpKind::Store, 0, numbers[1]),
            "RMW" => (OpKind::Rmw, numbers[1], numbers[2]),
            "LR" => (OpKind::LoadReserved, numbers[1], 0),
            "SC" => (OpKind::StoreConditional, 0, numbers[1]),
            _ => (OpKind::Fence, 0, 0),
        };
        let (core, addr) = (CoreId(numbers[0] as u16), Addr((words[2] == "y").into()));
        let [.., ts, pt] = numbers[..] else { panic!("{text} has no times") };
        Op { core, kind, addr, read, written, ts: Timestamp(ts), pt }
    };
    Trace { cores: 4, initial: vec![0; 2], ops: ops.iter().map(op).collect() }
}
