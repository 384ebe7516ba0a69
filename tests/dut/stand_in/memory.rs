//! The stand-in's design. By its witness it is a plain memory, one with leases, or one with store
//! buffers.

use std::collections::{BTreeMap, HashMap, VecDeque};

use fastrand::Rng;

const LEASE: u64 = 8;
const LOAD: u64 = 0;
const STORE: u64 = 1;
const FENCE: u64 = 2;
const LR: u64 = 9;
const SC: u64 = 10;

#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub(crate) core: usize,
    pub(crate) op: u64,
    pub(crate) addr: u64,
    pub(crate) data: u64,
    pub(crate) expected: u64,
    pub(crate) earliest: u64,
    pub(crate) rise: u64,
    pub(crate) tag: u64,
    pub(crate) pts: u64,
}

/// A request, its data in hex, and its timestamp.
type Response = (Request, String, u64);

#[derive(Clone, Copy, Default)]
struct Line {
    data: u64,
    wts: u64,
    rts: u64,
}

#[derive(Default)]
pub(crate) struct Memory {
    bug: String,
    witness: String,
    clears: bool,
    mask: u64,
    rng: Rng,
    resets: u64,
    lines: HashMap<u64, Line>,
    /// By core and address.
    leases: HashMap<(usize, u64), Line>,
    reservations: HashMap<usize, u64>,
    buffered: VecDeque<Request>,
    waiting: Vec<Request>,
    performed: Vec<Response>,
    /// For each core, the address of its last load, how far that was from the one before, and how many
    /// loads in a row have had that stride.
    strides: HashMap<usize, (u64, u64, u64)>,
    /// The copies, by core and address, that no store invalidates.
    sticky: HashMap<(usize, u64), u64>,
    stores: u64,
}

impl Memory {
    pub(crate) fn new(bug: &str, keys: &BTreeMap<&str, &str>) -> Self {
        let mask = u64::MAX >> (64 - keys["width"].parse::<u32>().expect("a number"));
        let (witness, clears) = (keys["witness"].into(), keys.get("clears") == Some(&"1"));
        Self { bug: bug.into(), witness, clears, mask, ..Self::default() }
    }

    pub(crate) fn reset(&mut self, seed: u64) {
        (self.rng, self.resets) = (Rng::with_seed(seed), self.resets + 1);
        let kept = |line: &Line| Line { data: line.data, ..Line::default() };
        self.lines =
            self.lines.iter().filter(|_| !self.clears).map(|(&at, it)| (at, kept(it))).collect();
        (self.leases, self.reservations, self.buffered) = Default::default();
        (self.waiting, self.performed, self.strides, self.sticky, self.stores) = Default::default();
    }

    pub(crate) fn take(&mut self, request: Request) {
        self.waiting.push(request);
    }

    /// Perhaps performs a request, and returns the responses of this cycle.
    pub(crate) fn tick(&mut self, cycle: u64) -> Vec<Response> {
        if self.rng.u8(..4) == 0 && !self.buffered.is_empty() {
            let chosen = self.buffered[self.rng.usize(..self.buffered.len())];
            let reorders = self.bug == "drain-out-of-order";
            let is_ahead =
                |it: &Request| it.core == chosen.core && (it.addr == chosen.addr || !reorders);
            let oldest =
                self.buffered.iter().position(is_ahead).and_then(|it| self.buffered.remove(it));
            oldest.inspect(|store| _ = self.access(store));
        }
        if !self.waiting.is_empty() && self.rng.bool() {
            let mut at = self.rng.usize(..self.waiting.len());
            // With only values for a witness, each core's requests must keep their order.
            if self.witness == "values" {
                at = self
                    .waiting
                    .iter()
                    .position(|it| it.core == self.waiting[at].core)
                    .expect("it is there");
            }
            let request = self.waiting.remove(at);
            match self.perform(&request) {
                Some((data, ts)) => self.respond(request, data, ts, cycle),
                None => self.waiting.insert(at, request),
            }
        }
        self.performed.extract_if(.., |_| self.rng.bool()).collect()
    }

    /// `None` if it must wait for its core's store buffer.
    fn perform(&mut self, request: &Request) -> Option<(u64, u64)> {
        let mut own = self.buffered.iter().filter(|store| store.core == request.core);
        let is_read = |other: &Request| (other.op, other.addr) == (LOAD, request.addr);
        match request.op {
            STORE if self.bug == "leak" && self.stores >= 3000 => None,
            STORE
                if self.bug == "readers-first"
                    && self
                        .waiting
                        .iter()
                        .chain(self.performed.iter().map(|it| &it.0))
                        .any(is_read) =>
            {
                None
            }
            STORE if self.witness == "values" => {
                self.buffered.push_back(*request);
                Some((0, 0))
            }
            LOAD => match own.rfind(|store| store.addr == request.addr) {
                Some(store) => Some((store.data, 0)),
                None => Some(self.load(request)),
            },
            _ if own.next().is_some() => None,
            FENCE => Some((0, request.pts)),
            _ => Some(self.access(request)),
        }
    }

    fn load(&mut self, &Request { core, addr, pts, .. }: &Request) -> (u64, u64) {
        let has_leases = self.witness == "timestamps" || self.bug == "no-invalidation";
        let (last, stride, run) = self.strides.get(&core).copied().unwrap_or_default();
        let run = if addr.wrapping_sub(last) == stride { run + 1 } else { 0 };
        self.strides.insert(core, (addr, addr.wrapping_sub(last), run));
        let is_sticky = match &*self.bug {
            "sticky-after-300-loads" => stride == 0 && run >= 298,
            "sticky-after-a-sweep" => stride != 0 && run >= 14,
            bug => bug == "always-sticky",
        };
        if let Some(&data) = self.sticky.get(&(core, addr)) {
            return (data, pts);
        } else if is_sticky {
            self.sticky.insert((core, addr), self.lines.get(&addr).map_or(0, |line| line.data));
        }
        let held = self.leases.get(&(core, addr)).copied().filter(|it| has_leases && pts <= it.rts);
        let copy = held.unwrap_or_else(|| {
            let line = self
                .lines
                .entry(addr % if self.bug == "short-tag" { 512 } else { u64::MAX })
                .or_default();
            line.rts = line.rts.max(pts + LEASE);
            *line
        });
        self.leases.insert((core, addr), copy);
        (copy.data, if self.bug == "ts-below-pts" { copy.wts } else { copy.wts.max(pts) })
    }

    /// Any request that needs the line itself.
    fn access(
        &mut self,
        &Request { core, op, addr, data, expected, pts, .. }: &Request,
    ) -> (u64, u64) {
        let line = self.lines.entry(addr).or_default();
        let (old, past) =
            (line.data, if self.bug == "store-in-lease" { line.wts } else { line.rts });
        let is_reserved = match op {
            LR => self.reservations.insert(core, addr).is_some(),
            SC => self.reservations.remove(&core) == Some(addr) || self.bug == "sc-always-writes",
            _ => false,
        };
        let new = match op {
            STORE | 3 => Some(data),
            4 => Some(old.wrapping_add(data) & self.mask),
            5 => Some(old & data),
            6 => Some(old | data),
            7 => Some(old ^ data),
            8 if self.bug == "narrow-cas" => (old as u16 == expected as u16).then_some(data),
            SC if self.bug == "sc-never-writes" => None,
            8 => (old == expected).then_some(data),
            _ => (op == SC && is_reserved).then_some(data),
        };
        let ts = pts.max(past + 1);
        self.stores += u64::from(op == STORE);
        *line = Line { data: new.unwrap_or(old), wts: ts, rts: ts };
        self.leases.remove(&(core, addr));
        self.reservations.retain(|&other, &mut at| new.is_none() || other == core || at != addr);
        (if op == SC { new.is_none().into() } else { old }, ts)
    }

    /// The bugs that show at the ports strike a load of a value that another core has just stored.
    fn respond(&mut self, request: Request, data: u64, ts: u64, cycle: u64) {
        let data = if self.bug == "stuck-bit" { data & !(1 << 14) } else { data };
        let mut response = (request, format!("{data:x}"), ts);
        let races = |(other, ..): &Response| {
            (other.op, other.addr, other.data) == (STORE, request.addr, data)
                && other.core != request.core
        };
        match &*self.bug {
            _ if request.op != LOAD || !self.performed.iter().any(races) => {}
            "no-answer" => return,
            "two-answers" => self.performed.push(response.clone()),
            "unknown-data" => response.1 = "xxxx".into(),
            "wrong-after-a-run" if self.resets > 1 => response.1 = "0".into(),
            "error" => eprintln!("ERROR: cache.sv:12: a load raced a store in cycle {cycle}"),
            "panic" => panic!("a load raced a store"),
            "hang" => loop {
                std::thread::park();
            },
            _ => {}
        }
        self.performed.push(response);
    }
}
