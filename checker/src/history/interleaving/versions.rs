//! Numbers the values so that a read has the number of every store that it may have read.
//! A value that recurs after a while is a new version, so each version is soon read for the last time.

use super::steps::Steps;
use super::{Instant, NEVER, Problem, Readable, Suspects, Window};
use crate::witness::NONE;

#[derive(Debug, Default)]
pub(super) struct Versions {
    /// For each operation, the version that it reads. [`NONE`] also if it can only be forwarded.
    pub(super) read: Vec<u32>,
    pub(super) written: Vec<u32>,
    /// For each address, what it holds at first: [`NONE`] if that is open.
    pub(super) initial: Vec<u32>,
    pub(super) all: Vec<Version>,
}

/// The accesses of a version.
#[derive(Clone, Copy, Debug)]
pub(super) struct Version {
    pub(super) reads: u32,
    pub(super) writes: u32,
    pub(super) last_begin: Instant,
    pub(super) first_end: Instant,
}

impl Versions {
    /// Fails with the earliest read that no store can explain.
    pub(super) fn new(problem: &Problem, steps: &Steps) -> Result<Self, Suspects> {
        let none = vec![NONE; problem.trace.ops.len()];
        let mut versions = Self { read: none.clone(), written: none, ..Self::default() };
        let addrs = 0..problem.trace.initial.len() as u32;
        let unexplained = addrs.flat_map(|addr| versions.add_address(problem, steps, addr));
        match unexplained.min_by_key(|&read| problem.windows[read].end) {
            Some(read) => Err(Suspects(vec![read])),
            None => Ok(versions),
        }
    }

    /// Returns the reads that no store can explain.
    fn add_address(&mut self, problem: &Problem, steps: &Steps, addr: u32) -> Vec<usize> {
        let (ops, windows) = (&problem.trace.ops[..], &steps.windows[..]);
        let accesses = steps.accesses.of(addr);
        let reads = accesses.iter().map(|&op| op as usize).filter(|&op| ops[op].kind.reads());
        let open_reads = reads.clone().filter(|&read| problem.is_open(read));
        let is_open = open_reads.clone().next().is_some();
        let initial =
            open_reads.map(|read| ops[read].read).chain([problem.trace.initial[addr as usize]]);
        let stores = Readable::all((ops, windows), accesses, initial);

        // For each store, the first that one read may be unable to tell from it.
        let mut firsts = Vec::from_iter(0..stores.len());
        let (mut explained, mut unexplained) = (Vec::new(), Vec::new());
        for read in reads {
            let (own, window) = (steps.own[read] as usize, windows[read]);
            if windows.get(own).is_some_and(|&own| window.precedes(own)) {
                unexplained.extend((ops[own].written != ops[read].read).then_some(read));
                continue;
            }
            let rivals = Readable::sources(&stores, ops[read].read, window);
            match rivals.clone().next_back() {
                Some(last) => {
                    firsts[last] = firsts[last].min(rivals.start);
                    explained.push((read, last));
                }
                None => unexplained.push(read),
            }
        }

        let (mut numbers, mut first) = (vec![NONE; stores.len()], usize::MAX);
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
            (numbers[at], first) = (self.all.len() as u32 - 1, first.min(firsts[at]));
            match readable.store {
                Some(store) => {
                    self.written[store] = numbers[at];
                    self.note(numbers[at], windows[store]).writes += 1;
                }
                None if is_open => {}
                None => self.initial[addr as usize] = numbers[at],
            }
        }
        for (read, store) in explained {
            self.read[read] = numbers[store];
            self.note(numbers[store], windows[read]).reads += 1;
        }
        unexplained
    }

    fn note(&mut self, version: u32, access: Window) -> &mut Version {
        let version = &mut self.all[version as usize];
        version.last_begin = version.last_begin.max(access.begin);
        version.first_end = version.first_end.min(access.end);
        version
    }
}
