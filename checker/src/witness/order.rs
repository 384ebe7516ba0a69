//! The memory order: one total order of all the loads and stores of a trace.

use tardis_core::{Model, OpKind, Trace};

use super::{Breach, Relation, refill};

/// The loads and stores of a trace, by timestamp, then physical time, then place in the trace.
#[derive(Debug, Default)]
pub(super) struct MemoryOrder {
    /// A key for each access, earliest first. Its high half is the timestamp, capped at 32 bits, and its
    /// low half is the index of the operation. Plain words sort faster than tuples.
    keys: Vec<u64>,
    /// Each node's place in the order, from 1. The initial stores, after the operations, have 0.
    ranks: Vec<u32>,
}

/// The index of the operation that has this key.
fn op_of(key: u64) -> u32 {
    key as u32
}

impl MemoryOrder {
    /// Makes this the memory order of `trace`: its accesses by timestamp, then physical time, then
    /// place in the trace. Fences are left out.
    pub(super) fn sort(&mut self, trace: &Trace) {
        let accesses = trace.ops.iter().zip(0..).filter(|(op, _)| op.kind != OpKind::Fence);
        self.keys.clear();
        self.keys.reserve(trace.ops.len());
        self.keys.extend(accesses.map(|(op, index)| (op.ts.0.min(u32::MAX.into()) << 32) + index));
        self.keys.sort_unstable();

        // The keys break a tie by place in the trace. That is right if the trace is in physical-time
        // order and no timestamp was capped. If not, each group of ties is sorted by its full times.
        let time = |&key: &u64| {
            let op = &trace.ops[op_of(key) as usize];
            (u128::from(op.ts.0) << 64) + u128::from(op.pt)
        };
        if !self.keys.is_sorted_by_key(time) {
            for ties in self.keys.chunk_by_mut(|a, b| a >> 32 == b >> 32) {
                ties.sort_unstable_by_key(|key| (time(key), *key));
            }
        }
        self.rank(trace);
    }

    /// Takes `order`, which lists the accesses of `trace`, as the memory order.
    pub(super) fn arrange(&mut self, trace: &Trace, order: &[u32]) {
        self.keys.clear();
        self.keys.extend(order.iter().map(|&op| u64::from(op)));
        self.rank(trace);
    }

    /// Records each access's place in the sorted `keys`, from 1, so that `precedes` is one comparison.
    /// Initial stores and fences are left with rank 0.
    fn rank(&mut self, trace: &Trace) {
        refill(&mut self.ranks, trace.ops.len() + trace.initial.len(), 0);
        for (&key, rank) in self.keys.iter().zip(1..) {
            self.ranks[op_of(key) as usize] = rank;
        }
    }

    /// If `model` makes [fences nodes of the graph](super::ProgramOrder), gives each the rank of the
    /// latest access that its core made before it. An edge from the fence then stands for one from that.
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
        self.keys.iter().map(|&key| op_of(key))
    }

    pub(super) fn precedes(&self, earlier: u32, later: u32) -> bool {
        self.ranks[earlier as usize] < self.ranks[later as usize]
    }

    /// Tests an edge, which says that the model requires `from` to precede `to`, and returns the breach
    /// of the model if the memory order has them the other way round. Only a program-order edge can point
    /// backward, as the others are derived from the memory order.
    #[inline]
    pub(super) fn backward_edge(&self, from: u32, to: u32, relation: Relation) -> Option<Breach> {
        if self.precedes(from, to) || !relation.orders() {
            return None;
        }
        // Equal ranks are no breach: only a fence shares one, with the latest access that its core made
        // before it.
        let rank = self.ranks[from as usize];
        (rank != self.ranks[to as usize]).then(|| {
            // `from` may be a fence, so the breach names the access that has its rank.
            let earlier = op_of(self.keys[rank as usize - 1]) as usize;
            Breach::ProgramOrder { earlier, later: to as usize }
        })
    }
}
