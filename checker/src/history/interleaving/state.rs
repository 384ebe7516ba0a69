//! Which steps have been performed, and what memory holds.

use tardis_core::Op;
use xxhash_rust::xxh3::xxh3_128;

use super::steps::Steps;
use super::versions::{Version, Versions};
use super::{NEVER, Problem};
use crate::witness::NONE;

/// Whether a step can be performed, once all that must precede it has been.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Prospect {
    /// If any order is left, then so is one that begins with it.
    Harmless,
    Possible,
    Blocked,
}

/// What an address held before an operation, and what it holds after.
#[derive(Clone, Copy, Debug)]
pub(super) struct Change {
    pub(super) from: u32,
    pub(super) to: u32,
    pub(super) is_write: bool,
}

/// A step that was performed, and how to take it back.
#[derive(Clone, Copy, Debug)]
struct Performed {
    step: u32,
    admitted: u32,
    overdue: u32,
}

#[derive(Debug)]
pub(super) struct State<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) steps: &'a Steps,
    pub(super) versions: &'a Versions,
    /// The steps that wait for no other, and each one's place among them.
    pub(super) ready: Vec<u32>,
    places: Vec<u32>,
    /// For each step, how many must yet precede it, and one more until it is admitted.
    waiting: Vec<u32>,
    pub(super) is_done: Vec<bool>,
    /// How many steps, by their beginnings, follow none that is left by their times alone.
    admitted: usize,
    /// How many steps, by their ends, come before the first that is left.
    overdue: usize,
    /// For each address, how many of its accesses come before the first that is left.
    firsts: Vec<u32>,
    /// For each operation, its place among the accesses of its address.
    ranks: Vec<u32>,
    /// For each address, its version.
    memory: Vec<u32>,
    /// For each version, the accesses that are left.
    left: Vec<Version>,
    trail: Vec<Performed>,
    /// One for each operation performed.
    pub(super) changes: Vec<Change>,
    /// A hash of the steps that are done, and of the versions in memory that some read still wants.
    pub(super) key: u128,
}

impl<'a> State<'a> {
    pub(super) fn new(problem: &'a Problem, steps: &'a Steps, versions: &'a Versions) -> Self {
        let (count, addrs) = (problem.trace.ops.len(), problem.trace.initial.len());
        let mut ranks = vec![0; count];
        for addr in 0..addrs as u32 {
            steps.accesses.of(addr).iter().zip(0..).for_each(|(&op, at)| ranks[op as usize] = at);
        }
        let mut state = Self {
            problem,
            steps,
            versions,
            ready: Vec::new(),
            places: vec![NONE; count],
            waiting: (0..count as u32)
                .map(|step| steps.earlier.of(step).len() as u32 + 1)
                .collect(),
            is_done: vec![false; count],
            admitted: 0,
            overdue: 0,
            firsts: vec![0; addrs],
            ranks,
            memory: versions.initial.clone(),
            left: versions.all.clone(),
            trail: Vec::with_capacity(steps.by_end.len()),
            changes: Vec::with_capacity(count),
            key: 0,
        };
        state.admit();
        state
    }

    pub(super) fn op(&self, op: usize) -> &'a Op {
        &self.problem.trace.ops[op]
    }

    /// How many steps are done.
    pub(super) fn depth(&self) -> usize {
        self.trail.len()
    }

    /// The step that is left and ends first.
    pub(super) fn most_urgent(&self) -> Option<u32> {
        self.steps.by_end.get(self.overdue).copied()
    }

    pub(super) fn order(&self) -> Vec<u32> {
        self.trail.iter().flat_map(|it| self.problem.pieces(it.step)).map(|op| op as u32).collect()
    }

    /// The admitted accesses to the address of `op`, from the first that is left.
    pub(super) fn rivals(&self, op: usize) -> impl Iterator<Item = u32> {
        let (addr, steps) = (self.op(op).addr, self.steps);
        let deadline = self.most_urgent().map_or(NEVER, |step| steps.windows[step as usize].end);
        let accesses = &steps.accesses.of(addr.0)[self.firsts[addr.index()] as usize..];
        let admitted =
            accesses.iter().take_while(move |&&op| steps.windows[op as usize].begin <= deadline);
        admitted.map(|&op| steps.of[op as usize])
    }

    /// Whether a read that is left may return `version`. An open value counts as wanted.
    pub(super) fn is_wanted(&self, version: u32) -> bool {
        self.left.get(version as usize).is_none_or(|left| left.reads > 0)
    }

    /// Whether memory holds what `op` reads.
    pub(super) fn holds(&self, op: usize) -> bool {
        self.memory[self.op(op).addr.index()] == self.versions.read[op]
    }

    pub(super) fn prospect(&self, step: u32) -> Prospect {
        self.problem.pieces(step).map(|op| self.prospect_of(op)).max().unwrap_or(Prospect::Harmless)
    }

    fn prospect_of(&self, index: usize) -> Prospect {
        let op = self.op(index);
        let (held, read) = (self.memory[op.addr.index()], self.versions.read[index]);
        if let Some(own) = self.buffered(index) {
            return if own.written == op.read { Prospect::Harmless } else { Prospect::Blocked };
        } else if held == NONE {
            let can = !op.kind.reads() || self.problem.is_open(index);
            return if can { Prospect::Possible } else { Prospect::Blocked };
        } else if op.kind.reads() && read != held {
            return Prospect::Blocked;
        } else if !op.kind.writes() {
            return Prospect::Harmless;
        }
        let (written, left) = (self.versions.written[index], self.left[held as usize]);
        let readers = left.reads - u32::from(op.kind.reads());
        if readers > 0 && left.writes == 0 {
            Prospect::Blocked
        } else if readers == 0 && !self.is_wanted(written) {
            Prospect::Harmless
        } else {
            Prospect::Possible
        }
    }

    /// The store that the load `op` would take from its core's buffer.
    fn buffered(&self, op: usize) -> Option<&'a Op> {
        let own = self.steps.own[op] as usize;
        (!self.is_done[*self.steps.of.get(own)? as usize]).then(|| self.op(own))
    }

    pub(super) fn perform(&mut self, step: u32) {
        let (admitted, overdue) = (self.admitted as u32, self.overdue as u32);
        self.trail.push(Performed { step, admitted, overdue });
        self.hold(step);
        self.is_done[step as usize] = true;
        self.key ^= hash(step, false);
        for op in self.problem.pieces(step) {
            let addr = self.op(op).addr;
            let from = self.memory[addr.index()];
            let to = match self.versions.written[op] {
                NONE if from == NONE && self.buffered(op).is_none() => self.versions.read[op],
                NONE => from,
                written => written,
            };
            self.changes.push(Change { from, to, is_write: self.op(op).kind.writes() });
            self.count(op, -1, to);
            let left = &self.steps.accesses.of(addr.0)[self.firsts[addr.index()] as usize..];
            let done =
                left.iter().take_while(|&&op| self.is_done[self.steps.of[op as usize] as usize]);
            self.firsts[addr.index()] += done.count() as u32;
        }
        self.steps.later.of(step).iter().for_each(|&later| self.release(later));
        self.admit();
    }

    /// Takes back all but the first `depth` steps.
    pub(super) fn go_back(&mut self, depth: usize) {
        let steps = self.steps;
        while self.trail.len() > depth
            && let Some(Performed { step, admitted, overdue }) = self.trail.pop()
        {
            let unadmitted = &steps.by_begin[admitted as usize..self.admitted];
            unadmitted.iter().chain(steps.later.of(step)).for_each(|&later| self.hold(later));
            (self.admitted, self.overdue) = (admitted as usize, overdue as usize);
            let pieces = self.problem.pieces(step);
            let changes = self.changes.len() - pieces.len()..self.changes.len();
            for (op, change) in pieces.zip(changes.clone()) {
                self.count(op, 1, self.changes[change].from);
                let first = &mut self.firsts[self.problem.trace.ops[op].addr.index()];
                *first = self.ranks[op].min(*first);
            }
            self.changes.truncate(changes.start);
            self.key ^= hash(step, false);
            self.is_done[step as usize] = false;
            self.release(step);
        }
    }

    /// Counts `op` among the accesses that are left, or out of them, and has its address hold `version`.
    fn count(&mut self, op: usize, more: i32, version: u32) {
        let addr = self.op(op).addr;
        let term = |state: &Self| match state.memory[addr.index()] {
            NONE => hash(NONE - addr.0, true),
            held if state.is_wanted(held) => hash(held, true),
            _ => 0,
        };
        self.key ^= term(self);
        if let Some(left) = self.left.get_mut(self.versions.read[op] as usize) {
            left.reads = left.reads.wrapping_add_signed(more);
        }
        if let Some(left) = self.left.get_mut(self.versions.written[op] as usize) {
            left.writes = left.writes.wrapping_add_signed(more);
        }
        self.memory[addr.index()] = version;
        self.key ^= term(self);
    }

    fn admit(&mut self) {
        let Steps { by_begin, windows, .. } = self.steps;
        while self.most_urgent().is_some_and(|step| self.is_done[step as usize]) {
            self.overdue += 1;
        }
        let deadline = self.most_urgent().map_or(NEVER, |step| windows[step as usize].end);
        while let Some(&step) = by_begin.get(self.admitted)
            && windows[step as usize].begin <= deadline
        {
            self.admitted += 1;
            self.release(step);
        }
    }

    /// Gives `step` one thing fewer to wait for.
    fn release(&mut self, step: u32) {
        self.waiting[step as usize] -= 1;
        if self.waiting[step as usize] == 0 {
            self.places[step as usize] = self.ready.len() as u32;
            self.ready.push(step);
        }
    }

    fn hold(&mut self, step: u32) {
        if self.waiting[step as usize] == 0 {
            let place = self.places[step as usize];
            self.ready.swap_remove(place as usize);
            if let Some(&moved) = self.ready.get(place as usize) {
                self.places[moved as usize] = place;
            }
        }
        self.waiting[step as usize] += 1;
    }
}

fn hash(number: u32, is_version: bool) -> u128 {
    xxh3_128(&(u64::from(number) << 1 | u64::from(is_version)).to_le_bytes())
}
