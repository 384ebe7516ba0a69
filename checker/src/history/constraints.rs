//! What the values of a history demand of a memory order, whatever its times.
//!
//! A memory order is one sequence of all the accesses. An edge says that one node must precede another
//! in it, and a node is an operation or the initial value of an address.

use tardis_core::{CoreId, Model, OpKind, Trace};

use super::index::Index;
use crate::witness::{Edge, NONE, ProgramOrder, Relation, Span, dependencies, operation};

/// A trace, the model that orders each core's operations, and the store that each read returned.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Constraints<'a> {
    pub(super) trace: &'a Trace,
    pub(super) model: Model,
    /// For each read, the store that it read. A read with [`NONE`] may return anything.
    pub(super) sources: &'a [u32],
    /// The core, if any, whose loads are the final values of memory.
    pub(super) observer: Option<CoreId>,
    /// The times from which [`dependencies`] follow, or none.
    pub(super) spans: &'a [Span],
}

impl Constraints<'_> {
    /// The operation that `op` read from, unless that is unknown or an initial value.
    pub(super) fn source_op(&self, op: usize) -> Option<usize> {
        operation(self.trace, self.sources[op])
    }

    /// Calls `add(from, to, relation)` for each edge that needs no inference, which the solvers start
    /// from: preserved program order, dependencies, reads-from, and those that put each load of a final
    /// value after all stores to its address.
    pub(super) fn given_edges(&self, index: &Index, mut add: impl FnMut(u32, u32, Relation)) {
        let Self { trace, model, sources, observer, spans } = *self;
        dependencies((trace, spans), model, |read, access| add(read, access, Relation::Dep));
        let mut program_order = ProgramOrder::new(model, trace.cores);
        for ((op, &source), node) in trace.ops.iter().zip(sources).zip(0..) {
            // For a load that may pass stores, `own` is its core's latest store to the address.
            let own = program_order.place(op, node, |earlier| add(earlier, node, Relation::Po));
            // A load may take its core's latest store from the buffer, which orders nothing. If it
            // returned any other, its own store had already left the buffer.
            if source != NONE && own != Some(source) {
                own.inspect(|&own| add(own, node, Relation::PoLoc));
                add(source, node, Relation::Rf);
            }
            if Some(op.core) == observer {
                for stores in index.stores_by_chain(trace, op.addr) {
                    add(stores[stores.len() - 1], node, Relation::End);
                }
            }
        }
    }

    /// Makes a memory order of the order in which a solver ran the nodes: it drops the fences, and moves
    /// the observer's loads to the end, as they stand for the final values of memory.
    pub(super) fn memory_order(&self, mut nodes: Vec<u32>) -> Vec<u32> {
        let ops = &self.trace.ops;
        nodes.retain(|&node| ops[node as usize].kind != OpKind::Fence);
        if let Some(observer) = self.observer {
            nodes.sort_by_key(|&node| ops[node as usize].core == observer);
        }
        nodes
    }

    /// The operation besides its two ends, if any, that makes `edge` hold. An explanation of a failure
    /// that uses the edge must show that operation too. For program order that the model does not keep by
    /// itself, it is a fence or another operation between the ends that is ordered with both. For a
    /// dependency, it is the last access of the core, up to `edge.to`, that began after the read
    /// `edge.from` ended.
    pub(super) fn support(&self, edge: Edge) -> Option<usize> {
        let Self { model, spans, .. } = *self;
        let ops = &self.trace.ops;
        let (from, to) = (&ops[edge.from], &ops[edge.to]);
        let mut between = (edge.from + 1..=edge.to).filter(|&op| ops[op].core == to.core);
        let is_fence = |&op: &usize| ops[op].kind == OpKind::Fence;
        match edge.relation {
            Relation::Po if !model.keeps(from, to) => {
                let links = |&op: &usize| model.keeps(from, &ops[op]) && model.keeps(&ops[op], to);
                between.clone().find(is_fence).or_else(|| between.find(links))
            }
            Relation::Dep => {
                between.rfind(|op| !is_fence(op) && spans[*op].begin > spans[edge.from].end)
            }
            _ => None,
        }
    }
}
