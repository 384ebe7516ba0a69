//! Theorem 1: three invariants of the timestamps of loads and stores.
//!
//! 1. A load returns the value of the latest store to its address, by timestamp and then physical time.
//! 2. No two stores to an address have the same timestamp.
//! 3. A load with the timestamp of a store to its address follows that store in physical time.
//!
//! Unlike the lemmas, they are about a whole trace. One pass over it in memory order checks all three.

use std::hint::select_unpredictable;

use crate::internal::refill;
use crate::{Claim, Op, Timestamp, Timing, Trace};

/// How Theorem 1 fails. Operations are indices into [`Trace::ops`], and a store of `None` is the
/// initial value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "each variant's sentence names its fields")]
pub enum Theorem1Breach {
    /// `load` did not return the value of `latest`.
    Invariant1 { load: usize, latest: Option<usize> },
    /// The stores `first` and `second` have one address and one timestamp.
    Invariant2 { first: Option<usize>, second: usize },
    /// `load` has the timestamp of `store`, but does not follow it in physical time.
    Invariant3 { store: usize, load: usize },
}

/// Checks Theorem 1. It keeps its buffers from one trace to the next.
#[derive(Debug, Default)]
pub struct Theorem1 {
    /// For each address, its latest accesses so far in memory order.
    latest: Vec<Latest>,
    forwarded: ForwardedLoads,
}

#[derive(Clone, Copy, Debug, Default)]
struct Latest {
    store: Option<usize>,
    load: Option<usize>,
}

impl Theorem1 {
    /// The property that it checks.
    pub const CLAIM: Claim = Claim::named("theorem-1", "Theorem 1");

    /// Checks the three invariants on the accesses of `trace`, whose indices `order` lists by timestamp
    /// and then physical time.
    ///
    /// Initial values are stores at timestamp 0, before all physical time. Stores that are still in
    /// a store buffer are left out, and so are the loads that were forwarded from one.
    /// With [`Timing::TIED_STORES`], a core's store may share a timestamp with its own earlier
    /// operations, as long as the latest store to the address is that core's.
    pub fn check(
        &mut self,
        trace: &Trace,
        order: impl Iterator<Item = u32>,
        timing: Timing,
    ) -> Result<(), Theorem1Breach> {
        use Theorem1Breach::{Invariant1, Invariant2, Invariant3};
        let ops = &trace.ops;
        self.forwarded.find(trace);
        refill(&mut self.latest, trace.initial.len(), Latest::default());
        // A wrong value is reported last, as it may only follow from a store at the same timestamp.
        let mut wrong_value = None;
        for index in order.map(|index| index as usize) {
            let op = &ops[index];
            if op.ts == Timestamp::NEVER || self.forwarded.is_forwarded[index] {
                continue;
            }
            let latest = &mut self.latest[op.addr.index()];
            let store = latest.store.map(|store| &ops[store]);
            let may_tie = |op: &Op| {
                timing.has(Timing::TIED_STORES) && store.is_some_and(|store| store.core == op.core)
            };
            let tied_load = || latest.load.filter(|&load| ops[load].ts == op.ts);
            let value = store.map_or(trace.initial[op.addr.index()], |store| store.written);
            if op.kind.reads() && op.read != value {
                wrong_value.get_or_insert(Invariant1 { load: index, latest: latest.store });
            }
            if op.kind.writes() {
                if store.map_or(Timestamp(0), |store| store.ts) == op.ts && !may_tie(op) {
                    return Err(Invariant2 { first: latest.store, second: index });
                }
                if let Some(load) = tied_load()
                    && !(may_tie(&ops[load]) && may_tie(op))
                {
                    return Err(Invariant3 { store: index, load });
                }
                latest.store = Some(index);
            } else if let Some(store) = latest.store
                && ops[store].memory_order() == op.memory_order()
            {
                return Err(Invariant3 { store, load: index });
            } else if !may_tie(op) || tied_load().is_none() {
                // A load that may tie must not hide one at its timestamp that may not.
                latest.load = Some(index);
            }
        }
        wrong_value.map_or(Ok(()), Err)
    }
}

/// Finds the loads that were performed while their core's own store to the address was still buffered.
#[derive(Debug, Default)]
struct ForwardedLoads {
    /// For each operation, whether it is such a load.
    is_forwarded: Vec<bool>,
    /// For each core, its stores so far.
    of_core: Vec<EarlierStores>,
    /// For each operation, its core's stores before it. This links each store to the one before.
    before: Vec<EarlierStores>,
}

/// The stores of one core up to some point in its program.
#[derive(Clone, Copy, Debug, Default)]
struct EarlierStores {
    /// The last of them in program order.
    last: u32,
    /// The physical time by which all had been performed. It is 0 if there are none.
    drained_at: u64,
}

impl ForwardedLoads {
    /// Fills `is_forwarded` for `trace`. Such a load takes its value from its core's store buffer and
    /// not from the caches, so the check of Theorem 1 leaves it out.
    fn find(&mut self, trace: &Trace) {
        refill(&mut self.is_forwarded, trace.ops.len(), false);
        // If the trace is in order of physical time, no load passed an earlier store of its core.
        if trace.ops.is_sorted_by_key(|op| op.pt) {
            return;
        }
        refill(&mut self.of_core, trace.cores, EarlierStores::default());
        self.before.resize(trace.ops.len(), EarlierStores::default());
        for (index, op) in trace.ops.iter().enumerate() {
            let stores = &mut self.of_core[op.core.index()];
            self.before[index] = *stores;
            // This walks back through just the stores that were in the buffer when a load was performed.
            let mut unseen = *stores;
            while unseen.drained_at > op.pt && !op.kind.writes() {
                let store = &trace.ops[unseen.last as usize];
                self.is_forwarded[index] |= store.addr == op.addr && store.pt > op.pt;
                unseen = self.before[unseen.last as usize];
            }
            let with_op =
                EarlierStores { last: index as u32, drained_at: stores.drained_at.max(op.pt) };
            *stores = select_unpredictable(op.kind.writes(), with_op, *stores);
        }
    }
}
