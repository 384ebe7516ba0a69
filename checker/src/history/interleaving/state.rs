//! Which steps have been performed, and what memory holds.
//!
//! This is the state of the search for a memory order. A step is a fence or an access, with a piece for
//! each address that it covers. A version stands for a value at an address: a read shares it with every
//! store that it may have read. The deadline is the earliest end of the time window of any step that is
//! left. A step is admitted once it begins by the deadline, and is ready once it is admitted and all that
//! program order puts before it is done. The key is a hash by which the search recognizes a state that it
//! has been in before.

use tardis_core::Op;
use xxhash_rust::xxh3::xxh3_128;

use super::steps::Steps;
use super::versions::{Version, Versions};
use crate::history::History;
use crate::history::window::{Instant, NEVER};
use crate::witness::NONE;

/// Whether a step can be performed, once all that must precede it has been.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Readiness {
    /// If any order is left, then so is one that begins with it.
    Safe,
    /// It can be performed, but that may be the wrong choice.
    Possible,
    /// It would read the wrong value, or destroy one that a read still needs.
    Blocked,
}

/// What an address held before an operation, and what it holds after.
#[derive(Clone, Copy, Debug)]
pub(super) struct Change {
    pub(super) from: u32,
    pub(super) to: u32,
    pub(super) is_write: bool,
}

/// A step that was performed, and the counts of the same names in [`State`] just before it.
#[derive(Clone, Copy, Debug)]
struct Performed {
    step: u32,
    admitted: u32,
    done_by_end: u32,
}

#[derive(Debug)]
pub(super) struct State<'a> {
    pub(super) history: &'a History,
    pub(super) steps: &'a Steps,
    pub(super) versions: &'a Versions,
    /// The steps that wait for no other, and each one's place among them.
    pub(super) ready: Vec<u32>,
    places: Vec<u32>,
    /// For each step, how many must yet precede it, and one more until it is admitted.
    waiting: Vec<u32>,
    /// For each step, whether it has been performed.
    pub(super) is_done: Vec<bool>,
    /// How many steps of `by_begin` are admitted. A step is admitted once no step that is left ends
    /// before it begins.
    admitted: usize,
    /// How many steps at the start of `by_end` are done.
    done_by_end: usize,
    /// For each address, how many of its accesses come before the first that is left.
    firsts: Vec<u32>,
    /// For each operation, its place among the accesses of its address.
    ranks: Vec<u32>,
    /// For each address, its version.
    memory: Vec<u32>,
    /// For each version, the accesses that are left.
    left: Vec<Version>,
    /// The steps that are done, in order.
    trail: Vec<Performed>,
    /// One for each operation performed.
    pub(super) changes: Vec<Change>,
    /// A Zobrist hash of the steps that are done, and of the versions in memory that some read
    /// still wants. States with the same key have the same orders left.
    pub(super) key: u128,
}

impl<'a> State<'a> {
    /// The state before any step: memory holds its initial versions, and the steps that can come first
    /// are ready.
    pub(super) fn new(history: &'a History, steps: &'a Steps, versions: &'a Versions) -> Self {
        let count = history.trace.ops.len();
        let addrs = history.trace.initial.len();
        let mut ranks = vec![0; count];
        for addr in 0..addrs as u32 {
            steps.accesses.of(addr).iter().zip(0..).for_each(|(&op, at)| ranks[op as usize] = at);
        }
        let mut state = Self {
            history,
            steps,
            versions,
            ready: Vec::new(),
            places: vec![NONE; count],
            waiting: (0..count as u32)
                .map(|step| steps.earlier.of(step).len() as u32 + 1)
                .collect(),
            is_done: vec![false; count],
            admitted: 0,
            done_by_end: 0,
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
        &self.history.trace.ops[op]
    }

    /// How many steps are done.
    pub(super) fn depth(&self) -> usize {
        self.trail.len()
    }

    /// The step that is left and ends first.
    pub(super) fn most_urgent(&self) -> Option<u32> {
        self.steps.by_end.get(self.done_by_end).copied()
    }

    /// The next step must begin no later than this.
    fn deadline(&self) -> Instant {
        self.most_urgent().map_or(NEVER, |step| self.steps.windows[step as usize].end)
    }

    /// The accesses that are done, in order.
    pub(super) fn order(&self) -> Vec<u32> {
        let ops = self.trail.iter().flat_map(|done| self.history.pieces(done.step));
        ops.map(|op| op as u32).collect()
    }

    /// The admitted steps that access the address of `op`, from the first that is not done; later ones
    /// may be done already. Their order with `op` can matter, so partial-order reduction uses this to
    /// decide which steps the search must also try.
    pub(super) fn conflicting(&self, op: usize) -> impl Iterator<Item = u32> {
        let steps = self.steps;
        let addr = self.op(op).addr;
        let deadline = self.deadline();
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

    /// That of the least ready piece of `step`.
    pub(super) fn readiness(&self, step: u32) -> Readiness {
        self.history.pieces(step).map(|op| self.readiness_of(op)).max().unwrap_or(Readiness::Safe)
    }

    /// Whether the operation at `index`, of a ready step, can be performed on what memory now holds,
    /// and if so whether that could be a wrong choice. A load whose core has a store to its address
    /// still buffered must return that store's value instead.
    fn readiness_of(&self, index: usize) -> Readiness {
        let op = self.op(index);
        let held = self.memory[op.addr.index()];
        if let Some(own) = self.buffered(index) {
            return if own.written == op.read { Readiness::Safe } else { Readiness::Blocked };
        } else if held == NONE {
            // The address still has its unknown initial value, which the first read will fix.
            let can = !op.kind.reads() || self.history.is_open(index);
            return if can { Readiness::Possible } else { Readiness::Blocked };
        } else if op.kind.reads() && self.versions.read[index] != held {
            return Readiness::Blocked;
        } else if !op.kind.writes() {
            return Readiness::Safe;
        }
        let written = self.versions.written[index];
        let left = self.left[held as usize];
        let readers = left.reads - u32::from(op.kind.reads());
        // A store must not overwrite for good a version that other reads want. It is safe if no read
        // wants either version.
        if readers > 0 && left.writes == 0 {
            Readiness::Blocked
        } else if readers == 0 && !self.is_wanted(written) {
            Readiness::Safe
        } else {
            Readiness::Possible
        }
    }

    /// The store that the load `op` would take from its core's buffer.
    fn buffered(&self, op: usize) -> Option<&'a Op> {
        let own = self.steps.own[op] as usize;
        (!self.is_done[*self.steps.of.get(own)? as usize]).then(|| self.op(own))
    }

    /// Performs `step`, which is ready and not blocked: updates memory and the key, records what
    /// `go_back` needs to undo it, and makes ready the steps that waited only for it.
    pub(super) fn perform(&mut self, step: u32) {
        let (admitted, done_by_end) = (self.admitted as u32, self.done_by_end as u32);
        self.trail.push(Performed { step, admitted, done_by_end });
        self.hold(step);
        self.is_done[step as usize] = true;
        self.key ^= hash_of_step(step);
        for op in self.history.pieces(step) {
            let addr = self.op(op).addr;
            let from = self.memory[addr.index()];
            // A store leaves its own version. A load leaves the address as it was, unless it is the
            // first to read an unknown initial value from memory, which it then fixes.
            let to = match self.versions.written[op] {
                NONE if from == NONE && self.buffered(op).is_none() => self.versions.read[op],
                NONE => from,
                written => written,
            };
            self.changes.push(Change { from, to, is_write: self.op(op).kind.writes() });
            self.update(op, -1, to);
            let left = &self.steps.accesses.of(addr.0)[self.firsts[addr.index()] as usize..];
            let done =
                left.iter().take_while(|&&op| self.is_done[self.steps.of[op as usize] as usize]);
            self.firsts[addr.index()] += done.count() as u32;
        }
        self.steps.later.of(step).iter().for_each(|&later| self.release(later));
        self.admit();
    }

    /// Backtracks until only the first `depth` steps are done, by undoing `perform` for each later one,
    /// the latest first.
    pub(super) fn go_back(&mut self, depth: usize) {
        let steps = self.steps;
        while self.trail.len() > depth
            && let Some(Performed { step, admitted, done_by_end }) = self.trail.pop()
        {
            let unadmitted = &steps.by_begin[admitted as usize..self.admitted];
            unadmitted.iter().chain(steps.later.of(step)).for_each(|&later| self.hold(later));
            (self.admitted, self.done_by_end) = (admitted as usize, done_by_end as usize);
            let pieces = self.history.pieces(step);
            let changes = self.changes.len() - pieces.len()..self.changes.len();
            for (op, change) in pieces.zip(changes.clone()) {
                self.update(op, 1, self.changes[change].from);
                let first = &mut self.firsts[self.history.trace.ops[op].addr.index()];
                *first = self.ranks[op].min(*first);
            }
            self.changes.truncate(changes.start);
            self.key ^= hash_of_step(step);
            self.is_done[step as usize] = false;
            self.release(step);
        }
    }

    /// Accounts for `op` being performed (`more` is -1) or taken back (`more` is 1). It adds `more` to
    /// the reads and writes that are left of the versions that `op` reads and writes, makes its address
    /// hold `version`, and keeps the key up to date.
    fn update(&mut self, op: usize, more: i32, version: u32) {
        let addr = self.op(op).addr;
        // The address's part of the key, which is taken out before the change and put back after. An
        // unknown value is hashed by its address, and a version that no read wants adds nothing.
        let term = |state: &Self| match state.memory[addr.index()] {
            NONE => hash_of_version(NONE - addr.0),
            held if state.is_wanted(held) => hash_of_version(held),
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

    /// Moves the deadline past the steps that are done, and admits those that begin by the new one.
    /// This is how the search respects time: a step cannot be ready while one that ended before it
    /// began is left.
    fn admit(&mut self) {
        let Steps { by_begin, windows, .. } = self.steps;
        while self.most_urgent().is_some_and(|step| self.is_done[step as usize]) {
            self.done_by_end += 1;
        }
        let deadline = self.deadline();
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

    /// Gives `step` one thing more to wait for, so that it is not ready.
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

fn hash_of_step(step: u32) -> u128 {
    xxh3_128(&(u64::from(step) << 1).to_le_bytes())
}

fn hash_of_version(version: u32) -> u128 {
    xxh3_128(&(u64::from(version) << 1 | 1).to_le_bytes())
}
