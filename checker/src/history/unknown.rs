//! Chooses the initial values of addresses that may start at any value.
//!
//! Such an address is called *unknown*. Its *early reads* are those that may have come before every
//! store to it, and so may have returned its initial value.

use rustc_hash::{FxHashMap, FxHashSet};
use tardis_core::Addr;

use super::History;
use super::window::NEVER;

impl History {
    /// Sets an initial value for each unknown address, so that the history can be checked like any
    /// other. It is a value that an early read returned and no store wrote, or else the one that all the
    /// early reads returned. Failing both, it is a value that no read returned, and the early reads are
    /// marked [open](Self::open): whichever of them is ordered first then fixes the value.
    pub(super) fn choose_initial_values(&mut self) {
        let stores = self.accesses().filter(|(_, op)| op.kind.writes());
        let written = FxHashSet::from_iter(stores.map(|(_, op)| (op.addr, op.written)));
        let reads = self.accesses().filter(|(_, op)| op.kind.reads());
        let read = FxHashSet::from_iter(reads.map(|(_, op)| (op.addr, op.read)));
        let mut early_reads = self.early_reads();
        for addr in Addr::all(self.unknown.len()).filter(|addr| self.unknown[addr.index()]) {
            let reads = early_reads.remove(&addr).unwrap_or_default();
            let mut values = reads.iter().map(|&read| self.trace.ops[read].read);
            let unwritten = values.clone().find(|&value| !written.contains(&(addr, value)));
            let agreed = values.next().filter(|&first| values.all(|value| value == first));
            let unread = || (0..).find(|&value| !read.contains(&(addr, value)));
            self.trace.initial[addr.index()] = unwritten.or(agreed).or_else(unread).unwrap_or(0);
            if unwritten.or(agreed).is_none() && !reads.is_empty() {
                self.open.resize(self.trace.ops.len(), false);
                reads.into_iter().for_each(|read| self.open[read] = true);
            }
        }
    }

    /// For each unknown address, the reads that may have returned its initial value: no store to it
    /// had ended when they began, and their own core had made none.
    fn early_reads(&self) -> FxHashMap<Addr, Vec<usize>> {
        // For each address, the instant by which some store to it has certainly taken effect.
        let mut overwritten_by = vec![NEVER; self.unknown.len()];
        for (index, op) in self.accesses().filter(|(_, op)| op.kind.writes()) {
            let earliest = &mut overwritten_by[op.addr.index()];
            *earliest = self.window(index).end.min(*earliest);
        }
        let mut has_stored = FxHashSet::default();
        let mut early_reads = FxHashMap::<Addr, Vec<usize>>::default();
        for (index, op) in self.accesses().filter(|(_, op)| self.unknown[op.addr.index()]) {
            if op.kind.reads()
                && !has_stored.contains(&(op.core, op.addr))
                && self.window(index).begin <= overwritten_by[op.addr.index()]
            {
                early_reads.entry(op.addr).or_default().push(index);
            }
            if op.kind.writes() {
                has_stored.insert((op.core, op.addr));
            }
        }
        early_reads
    }
}
