//! Replaces values by versions: numbers that a read shares with every store that it may have read.
//!
//! A value that is stored again much later becomes a new version. So each version is soon read for
//! the last time, and the search can then forget it.
//!
//! A window is the range of time in which an access may have taken effect. An address is open if its
//! initial value is unknown, and the first read will fix it.

use super::Suspects;
use super::steps::Steps;
use crate::history::window::{Instant, NEVER};
use crate::history::{History, Readable, Window};
use crate::witness::NONE;

#[derive(Debug, Default)]
pub(super) struct Versions {
    /// For each operation, the version that it reads. [`NONE`] also if it can only be forwarded.
    pub(super) read: Vec<u32>,
    /// For each operation, the version that it writes, or [`NONE`].
    pub(super) written: Vec<u32>,
    /// For each address, what it holds at first: [`NONE`] if that is open.
    pub(super) initial: Vec<u32>,
    pub(super) all: Vec<Version>,
}

/// How many accesses a version has, the latest of their beginnings, and the earliest of their ends.
#[derive(Clone, Copy, Debug)]
pub(super) struct Version {
    pub(super) reads: u32,
    pub(super) writes: u32,
    pub(super) last_begin: Instant,
    pub(super) first_end: Instant,
}

impl Versions {
    /// Gives a version to every read, store and initial value of `history`. It fails with the earliest
    /// read that no store can explain, as there is then no order to search for.
    pub(super) fn new(history: &History, steps: &Steps) -> Result<Self, Suspects> {
        let none = vec![NONE; history.trace.ops.len()];
        let mut versions = Self { read: none.clone(), written: none, ..Self::default() };
        let addrs = 0..history.trace.initial.len() as u32;
        let unexplained = addrs.flat_map(|addr| versions.add_address(history, steps, addr));
        match unexplained.min_by_key(|&read| history.window(read).end) {
            Some(read) => Err(vec![read]),
            None => Ok(versions),
        }
    }

    /// Gives versions to the accesses and the initial value of `addr`. Stores of one value share a
    /// version if, going by the windows, some read may have returned either. Returns the reads that no
    /// store can explain. It must be called for each address in order, as it appends to `initial`.
    fn add_address(&mut self, history: &History, steps: &Steps, addr: u32) -> Vec<usize> {
        let ops = &history.trace.ops;
        let windows = &steps.windows;
        let accesses = steps.accesses.of(addr);
        let reads = accesses.iter().map(|&op| op as usize).filter(|&op| ops[op].kind.reads());
        let open_reads = reads.clone().filter(|&read| history.is_open(read));
        let is_open = open_reads.clone().next().is_some();
        let initial =
            open_reads.map(|read| ops[read].read).chain([history.trace.initial[addr as usize]]);
        let stores = Readable::all(ops, windows, accesses, initial);

        // `stores` is sorted by value and then time, so the stores that a read may have returned are a
        // range of it. For each store, this is the earliest start of such a range that ends at it.
        let mut firsts = Vec::from_iter(0..stores.len());
        let mut explained = Vec::new();
        let mut unexplained = Vec::new();
        for read in reads {
            let own = steps.own[read] as usize;
            let window = windows[read];
            // A load that ends before its core's store begins must take that from the buffer.
            if windows.get(own).is_some_and(|&own| window.precedes(own)) {
                unexplained.extend((ops[own].written != ops[read].read).then_some(read));
                continue;
            }
            let sources = Readable::sources(&stores, ops[read].read, window);
            match sources.clone().next_back() {
                Some(last) => {
                    firsts[last] = firsts[last].min(sources.start);
                    explained.push((read, last));
                }
                None => unexplained.push(read),
            }
        }

        // Going backwards, a new version starts wherever no read links a store to those after it.
        let mut numbers = vec![NONE; stores.len()];
        let mut first = usize::MAX;
        self.initial.push(NONE);
        for (at, readable) in stores.iter().enumerate().rev() {
            if at < first {
                self.all.push(Version {
                    reads: 0,
                    writes: 0,
                    last_begin: (0, 0),
                    first_end: NEVER,
                });
            }
            numbers[at] = self.all.len() as u32 - 1;
            first = first.min(firsts[at]);
            match readable.store {
                Some(store) => {
                    self.written[store] = numbers[at];
                    self.include(numbers[at], windows[store]).writes += 1;
                }
                None if is_open => {}
                None => self.initial[addr as usize] = numbers[at],
            }
        }
        for (read, store) in explained {
            self.read[read] = numbers[store];
            self.include(numbers[store], windows[read]).reads += 1;
        }
        unexplained
    }

    /// Updates the latest beginning and the earliest end of `version` for one more of its accesses, whose
    /// window is `access`. The search estimates from those two when the version's store is due. Returns
    /// the version, so that the caller can count the read or the write.
    fn include(&mut self, version: u32, access: Window) -> &mut Version {
        let version = &mut self.all[version as usize];
        version.last_begin = version.last_begin.max(access.begin);
        version.first_end = version.first_end.min(access.end);
        version
    }
}
