//! What the paper claims of timestamps, beyond their being a witness.

use std::hint::select_unpredictable;

use tardis_core::{Addr, Model, Op, OpKind, Timestamp, Trace};

use super::sources::{initial_store, operation, value_of};
use super::{Breach, Judgement, NONE, OrderedTrace, Witness, refill};

impl OrderedTrace<'_> {
    /// Verifies Definition 2: along each core's program order, timestamps never fall and physical
    /// times rise. Cores with store buffers do not meet it.
    pub fn check_definition_2(&mut self) -> Judgement {
        let (ops, latest) = (&self.trace.ops, &mut self.witness.latest);
        refill(latest, self.trace.cores, [NONE; 2]);
        let mut accesses = ops.iter().enumerate().filter(|(_, op)| op.kind != OpKind::Fence);
        let breach = accesses.find_map(|(later, op)| {
            let earlier = std::mem::replace(&mut latest[op.core.index()][0], later as u32) as usize;
            let before = ops.get(earlier)?;
            (before.ts > op.ts || before.pt >= op.pt)
                .then_some(Breach::Definition2 { earlier, later })
        });
        self.judge(breach, Model::Sc)
    }

    /// Verifies the three invariants of Theorem 1.
    ///
    /// Initial values are stores at timestamp 0, before all physical time. Left out are stores
    /// still in a store buffer, and loads forwarded from one: those that follow, in program order,
    /// a store to their address with a later physical time.
    pub fn check_theorem_1(&mut self) -> Judgement {
        self.check_theorem_1_allowing(false)
    }

    /// With `ties`, the second and third invariants spare a store whose core also made the last
    /// store to the address, and every load since that has the same timestamp.
    pub(crate) fn check_theorem_1_allowing(&mut self, ties: bool) -> Judgement {
        let Some(breach) = self.theorem_1_breach(ties) else { return Ok(()) };
        // The cores have store buffers if a store was performed after a later operation.
        let mut performed = vec![0; self.trace.cores];
        let mut accesses = self.trace.ops.iter().filter(|op| op.kind != OpKind::Fence);
        let buffered =
            accesses.any(|op| std::mem::replace(&mut performed[op.core.index()], op.pt) > op.pt);
        self.judge(Some(breach), if buffered { Model::Tso } else { Model::Sc })
    }

    fn theorem_1_breach(&mut self, ties: bool) -> Option<Breach> {
        let (trace, ops) = (self.trace, &self.trace.ops);
        let Witness { order, latest, forwarded, .. } = &mut *self.witness;
        forwarded.find(trace);
        latest.clear();
        latest.extend(Addr::all(trace.initial.len()).map(|at| [initial_store(trace, at), NONE]));
        // A wrong value is reported last, as it may only follow from a store at the same timestamp.
        let mut misread = None;
        for node in order.iter() {
            let (index, op) = (node as usize, &ops[node as usize]);
            if op.ts == Timestamp::NEVER || forwarded.contains(index) {
                continue;
            }
            let [last_store, last_load] = &mut latest[op.addr.index()];
            let store = operation(trace, *last_store);
            let is_private =
                |op: &Op| ties && store.is_some_and(|store| ops[store].core == op.core);
            if op.kind.reads() && op.read != value_of(trace, *last_store) {
                misread.get_or_insert(Breach::Invariant1 { load: index, latest: store });
            }
            if op.kind.writes() {
                if store.map_or(Timestamp(0), |store| ops[store].ts) == op.ts && !is_private(op) {
                    return Some(Breach::Invariant2 { first: store, second: index });
                }
                if ops
                    .get(*last_load as usize)
                    .is_some_and(|load| load.ts == op.ts && !(is_private(load) && is_private(op)))
                {
                    return Some(Breach::Invariant3 { store: index, load: *last_load as usize });
                }
                *last_store = node;
            } else if let Some(store) =
                store.filter(|&s| ops[s].memory_order() == op.memory_order())
            {
                return Some(Breach::Invariant3 { store, load: index });
            } else if !is_private(op)
                || ops.get(*last_load as usize).is_none_or(|last| last.ts != op.ts)
            {
                // Of the loads at one timestamp, one of another core is what a store must not meet.
                *last_load = node;
            }
        }
        misread
    }
}

/// The loads that were performed while their core's own store to the address was still buffered.
#[derive(Debug, Default)]
pub(super) struct Forwarded {
    loads: Vec<bool>,
    /// For each core, its latest store and the latest physical time of any of its stores.
    cores: Vec<(u32, u64)>,
    /// For each store, its core's store before it, and the latest physical time up to that one.
    earlier: Vec<(u32, u64)>,
}

impl Forwarded {
    fn find(&mut self, trace: &Trace) {
        refill(&mut self.loads, trace.ops.len(), false);
        if trace.ops.is_sorted_by_key(|op| op.pt) {
            return;
        }
        refill(&mut self.cores, trace.cores, (NONE, 0));
        self.earlier.resize(trace.ops.len(), (NONE, 0));
        for (index, op) in trace.ops.iter().enumerate() {
            let core = &mut self.cores[op.core.index()];
            self.earlier[index] = *core;
            // The walk ends where the store buffer does: at once, on a core without one.
            let (mut store, mut drained_at) = *core;
            while drained_at > op.pt && !op.kind.writes() {
                let buffered = &trace.ops[store as usize];
                self.loads[index] |= buffered.addr == op.addr && buffered.pt > op.pt;
                (store, drained_at) = self.earlier[store as usize];
            }
            let with_this = (index as u32, core.1.max(op.pt));
            *core = select_unpredictable(op.kind.writes(), with_this, *core);
        }
    }

    fn contains(&self, op: usize) -> bool {
        self.loads[op]
    }
}
