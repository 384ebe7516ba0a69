//! Dependencies between the accesses of one core, for a model that lets an access pass a load.
//!
//! A log does not show which accesses use the value of a load. As in the Axe checker, an access that
//! began only after a read had ended is taken to depend on it, and so must follow it.

use tardis_core::{Model, OpKind, Trace};

/// When a request went in and its response came out, as far as a log says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub(crate) begin: Option<u64>,
    pub(crate) end: Option<u64>,
}

/// A read that later accesses may depend on.
#[derive(Clone, Copy)]
struct Read {
    node: u32,
    end: u64,
    /// It depends on every read of its core that ends before this time. An edge from it thus implies
    /// one from each of those.
    covers: u64,
}

/// Calls `add(read, access)` for each access that depends on an earlier read of its core, so that the
/// caller can keep the two in order. It may skip a pair that the others imply. `spans` is empty, or has
/// one for each operation.
///
/// It adds none unless `model` keeps dependencies in order.
pub(crate) fn dependencies(
    (trace, spans): (&Trace, &[Span]),
    model: Model,
    mut add: impl FnMut(u32, u32),
) {
    if !model.preserved().dependencies || spans.is_empty() {
        return;
    }
    // For each core, the latest time at which an access began, and its reads sorted by their ends.
    let mut cores = vec![(0, Vec::<Read>::new()); trace.cores];
    let accesses = trace.ops.iter().zip(spans).zip(0..);
    for ((op, span), node) in accesses.filter(|((op, _), _)| op.kind != OpKind::Fence) {
        let (begin, reads) = &mut cores[op.core.index()];
        // An access with no begin time began no earlier than the one before.
        *begin = span.begin.unwrap_or(*begin);
        let ended = &reads[..reads.partition_point(|read| read.end < *begin)];
        // The edges added so far imply one from each read that ends before this time.
        let mut covered = 0;
        // Go from the read that ended last, and stop once the remaining edges are implied.
        for read in ended.iter().rev() {
            if read.end < covered {
                break;
            }
            add(read.node, node);
            covered = covered.max(read.covers);
        }
        if let Some(end) = span.end.filter(|_| op.kind.reads()) {
            let place = reads.partition_point(|read| read.end <= end);
            // The reads that end later came earlier in the program, so they do not depend on this one.
            reads[place..].iter_mut().for_each(|earlier| earlier.covers = earlier.covers.min(end));
            reads.insert(place, Read { node, end, covers: end.min(*begin) });
        }
    }
}

/// Whether `order`, which lists every access of the trace, puts each after the reads that it depends
/// on. This is part of verifying that a proposed memory order is legal under `model`.
pub(crate) fn keeps_dependencies(timed: (&Trace, &[Span]), model: Model, order: &[u32]) -> bool {
    let mut ranks = Vec::new();
    let mut kept = true;
    dependencies(timed, model, |read, access| {
        // Most traces have no dependency, so the ranks are computed at the first.
        if ranks.is_empty() {
            ranks.resize(timed.0.ops.len(), 0);
            order.iter().zip(0_u32..).for_each(|(&op, rank)| ranks[op as usize] = rank);
        }
        kept &= ranks[read as usize] < ranks[access as usize];
    });
    kept
}
