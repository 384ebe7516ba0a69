//! The global memory order of Definition 3.

use tardis_core::{Model, OpKind, Trace};

use super::{Breach, Relation, refill};

/// The loads and stores of a trace, by timestamp, then physical time, then place in the trace.
#[derive(Debug, Default)]
pub(super) struct MemoryOrder {
    /// A timestamp, capped at 32 bits, above an operation's index: plain words sort fastest.
    keys: Vec<u64>,
    /// Each node's place in the order, from 1. The initial stores, after the operations, have 0.
    ranks: Vec<u32>,
}

impl MemoryOrder {
    pub(super) fn sort(&mut self, trace: &Trace) {
        let accesses = trace.ops.iter().zip(0..).filter(|(op, _)| op.kind != OpKind::Fence);
        self.keys.clear();
        self.keys.reserve(trace.ops.len());
        self.keys.extend(accesses.map(|(op, index)| (op.ts.0.min(u32::MAX.into()) << 32) + index));
        self.keys.sort_unstable();

        // That is all, if the trace is in physical-time order and its timestamps are small.
        let time = |&key: &u64| {
            let op = &trace.ops[key as u32 as usize];
            (u128::from(op.ts.0) << 64) + u128::from(op.pt)
        };
        if !self.keys.is_sorted_by_key(time) {
            for run in self.keys.chunk_by_mut(|a, b| a >> 32 == b >> 32) {
                run.sort_unstable_by_key(|key| (time(key), *key));
            }
        }
        self.rank(trace);
    }

    pub(super) fn arrange(&mut self, trace: &Trace, order: &[u32]) {
        self.keys.clear();
        self.keys.extend(order.iter().map(|&op| u64::from(op)));
        self.rank(trace);
    }

    fn rank(&mut self, trace: &Trace) {
        refill(&mut self.ranks, trace.ops.len() + trace.initial.len(), 0);
        for (&key, rank) in self.keys.iter().zip(1..) {
            self.ranks[key as u32 as usize] = rank;
        }
    }

    /// Where fences are nodes, ranks each with the latest of the accesses that its core made before.
    pub(super) fn rank_fences(&mut self, trace: &Trace, model: Model) {
        if model.orders_by_address() {
            let mut latest = vec![0; trace.cores];
            for (op, rank) in trace.ops.iter().zip(&mut self.ranks) {
                let latest = &mut latest[op.core.index()];
                *latest = (*rank).max(*latest);
                if op.kind == OpKind::Fence {
                    *rank = *latest;
                }
            }
        }
    }

    /// The operations, earliest first.
    pub(super) fn iter(&self) -> impl Iterator<Item = u32> {
        self.keys.iter().map(|&key| key as u32)
    }

    pub(super) fn precedes(&self, earlier: u32, later: u32) -> bool {
        self.ranks[earlier as usize] < self.ranks[later as usize]
    }

    /// The breach, if an edge points backward. Only po can, once the values are the witnessed ones.
    #[inline]
    pub(super) fn contradiction(&self, from: u32, to: u32, relation: Relation) -> Option<Breach> {
        if self.precedes(from, to) || !relation.orders() {
            return None;
        }
        // Only a fence shares a rank: with the access that it stands for.
        let rank = self.ranks[from as usize];
        (rank != self.ranks[to as usize]).then(|| {
            let earlier = self.keys[rank as usize - 1] as u32 as usize;
            Breach::ProgramOrder { earlier, later: to as usize }
        })
    }
}
