//! Decides from the values alone whether a model allows an execution.
//!
//! Most that are allowed get their order [on demand](demand). For the rest the method is TSOtool's
//! (Manovit and Hangal, HPCA 2006): infer the order of stores to a fixed point, then search over what
//! is left, branching only where a greedy schedule gets stuck. Either order is verified as a witness
//! like any other.

mod budget;
mod clocks;
mod demand;
mod index;
mod paths;
mod precedence;
mod proof;
mod repeats;
mod reservations;
mod schedule;
mod search;
mod shrink;

use rustc_hash::FxHashMap;
use tardis_core::{CoreId, Model, OpKind, Trace};

pub(crate) use budget::Budget;
pub use budget::Limit;
pub(crate) use proof::Proof;
pub(crate) use repeats::Candidates;
pub(crate) use reservations::fuse_reservations;
pub(crate) use shrink::{Refutation, with_fences};

use crate::witness::{Breach, NONE, Span, Witness, initial_store, keeps_dependencies, operation};

/// A trace, whose times are ignored, and which store each read took its value from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Execution<'a> {
    pub(crate) trace: &'a Trace,
    pub(crate) model: Model,
    /// A store for each operation. A read with [`NONE`] may return anything.
    pub(crate) sources: &'a [u32],
    /// The core, if any, whose loads are the final values of memory.
    pub(crate) observer: Option<CoreId>,
    /// The times that make [dependencies](crate::witness::dependencies), or none.
    pub(crate) spans: &'a [Span],
}

#[derive(Debug)]
pub(crate) enum Outcome {
    /// The loads and stores in a memory order that the model allows.
    Allowed(Vec<u32>),
    /// There is no such order. One cycle proves it, unless it took a search.
    Forbidden(Option<Proof>),
}

impl<'a> Execution<'a> {
    pub(crate) fn new(trace: &'a Trace, model: Model, sources: &'a [u32]) -> Self {
        Self { trace, model, sources, observer: None, spans: &[] }
    }

    /// The operation that `op` read from, if it did read from one.
    pub(crate) fn source_op(&self, op: usize) -> Option<usize> {
        operation(self.trace, self.sources[op])
    }

    /// Has the witness checker, which shares none of the search, verify `order`.
    /// It has no breach to name if operations are missing, or a dependency is not kept.
    pub(crate) fn verify(&self, order: &mut [u32]) -> Result<(), Option<Breach>> {
        if order.len() != self.trace.ops.iter().filter(|op| op.kind != OpKind::Fence).count() {
            return Err(None);
        }
        if let Some(observer) = self.observer {
            order.sort_by_key(|&op| self.trace.ops[op as usize].core == observer);
        }
        if !keeps_dependencies((self.trace, self.spans), self.model, order) {
            return Err(None);
        }
        let judgement = Witness::default().arranged(self.trace, order).check_in_passing(self.model);
        judgement.map_err(|violation| Some(violation.breach))
    }

    /// The trace and the sources of just the operations `kept`, which are sorted.
    /// A read whose store is left out may return anything.
    pub(crate) fn excerpt(&self, kept: &[usize]) -> (Trace, Vec<u32>) {
        let trace = excerpt(self.trace, kept);
        let sources = kept.iter().zip(&trace.ops).map(|(&op, renamed)| match self.source_op(op) {
            Some(store) => kept.binary_search(&store).map_or(NONE, |at| at as u32),
            None if self.sources[op] == NONE => NONE,
            None => initial_store(&trace, renamed.addr),
        });
        let sources = sources.collect();
        (trace, sources)
    }
}

/// The entries of `table` for the operations `kept`. An empty table stays empty.
pub(crate) fn select<T: Copy>(table: &[T], kept: &[usize]) -> Vec<T> {
    kept.iter().map_while(|&op| table.get(op).copied()).collect()
}

/// The operations `kept` of `trace`, with their addresses renumbered to leave out all others.
pub(crate) fn excerpt(trace: &Trace, kept: &[usize]) -> Trace {
    let mut ops = select(&trace.ops, kept);
    let mut renamed = FxHashMap::default();
    let mut initial = Vec::new();
    for op in ops.iter_mut().filter(|op| op.kind != OpKind::Fence) {
        op.addr.0 = *renamed.entry(op.addr).or_insert_with(|| {
            initial.push(trace.initial[op.addr.index()]);
            initial.len() as u32 - 1
        });
    }
    Trace { cores: trace.cores, initial, ops }
}
