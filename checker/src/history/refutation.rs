//! Arguments that the values of a history have no order, and ways to find short ones.
//!
//! What refutes a part of a history refutes the whole. So a short argument is found by inferring
//! over parts of the history: those near a suspect, or those of a longer argument.
//!
//! To refute operations is to show that no memory order gives their values. Inference is the solver
//! that does so, by deriving what must precede what. A read's source is the store that it read.

use std::collections::BTreeSet;

use tardis_core::{OpKind, Trace};

use super::{Budget, Constraints, EFFORT, Limit, excerpt, inference, select};
use crate::shrink::ddmin;
use crate::witness::{Edge, NONE, Witness, initial_store};

/// Up to this many operations times chains, inference is as quick on the whole history as on parts.
const SMALL_HISTORY: usize = 1 << 22;
/// How many operations the first part of a larger history has.
const SMALLEST_PART: usize = 256;
/// How many operations on either side of a suspect, in time, count as near it.
const NEARBY: usize = 1 << 10;
/// No other argument is looked for once one has this few operations.
const SHORT_ENOUGH: usize = 6;
/// How far around an argument others are looked for, in edges.
const MARGIN: u32 = 32;

/// Operations that no memory order can explain, whatever the others did.
#[derive(Clone, Debug)]
pub(crate) struct Refutation {
    /// Sorted.
    pub(crate) ops: Vec<usize>,
    /// Absent if no one cycle proves it.
    pub(crate) proof: Option<Proof>,
}

/// A cycle of operations, each of which must come before the next.
#[derive(Clone, Debug, Default)]
pub(crate) struct Proof {
    pub(crate) cycle: Vec<Edge>,
    /// For each co and fr edge, on the cycle or in a reason, the path that implies it:
    /// for co, from its first store to a reader of its second;
    /// for fr, from the store that was read to the one that overwrote it.
    pub(crate) reasons: Vec<(Edge, Vec<Edge>)>,
}

impl Proof {
    /// The edges of the cycle, and of the paths that imply them.
    pub(crate) fn edges(&self) -> impl Iterator<Item = &Edge> {
        self.cycle.iter().chain(self.reasons.iter().flat_map(|(_, path)| path))
    }

    /// The operations that must be shown for the proof to stand by itself, sorted: the ends of its
    /// edges, the stores that those read, and the fences or other operations that
    /// [support](Constraints::support) the edges.
    pub(super) fn ops(&self, constraints: &Constraints) -> Vec<usize> {
        let mut ops = Vec::new();
        for edge in self.edges().filter(|edge| edge.from < constraints.trace.ops.len()) {
            let ends = [edge.from, edge.to];
            ops.extend(ends.into_iter().chain(constraints.support(*edge)));
            ops.extend(ends.into_iter().filter_map(|op| constraints.source_op(op)));
        }
        ops.sort_unstable();
        ops.dedup();
        ops
    }

    /// Turns a proof about a part of a history into one about the whole. The part's operation `i` is
    /// the whole history's `kept[i]`.
    fn renumbered(mut self, kept: &[usize]) -> Self {
        let reasons =
            self.reasons.iter_mut().flat_map(|(edge, path)| path.iter_mut().chain([edge]));
        for edge in self.cycle.iter_mut().chain(reasons) {
            (edge.from, edge.to) = (kept[edge.from], kept[edge.to]);
        }
        self
    }
}

impl Constraints<'_> {
    /// Runs inference as a first attempt, for about a second's effort plus 64 steps an operation.
    /// Returns the order or the refutation that it finds, or `None` if it needs more steps or its
    /// tables do not fit in memory, so that the caller can go on another way.
    pub(super) fn solve_with_modest_effort(
        self,
        budget: &mut Budget,
    ) -> Result<Option<Result<Vec<u32>, Refutation>>, Limit> {
        let effort = EFFORT + 64 * self.trace.ops.len() as u64;
        match budget.lend(effort, |loan| inference::solve(self, loan)) {
            Err(Limit::Size | Limit::Memory) => Ok(None),
            solved => solved,
        }
    }

    /// Whether a refutation is found with modest effort.
    pub(crate) fn is_refuted(self, budget: &mut Budget) -> Result<bool, Limit> {
        Ok(matches!(self.solve_with_modest_effort(budget)?, Some(Err(_))))
    }

    /// Runs inference on just the sorted operations `kept`, and returns their refutation, or `None` if
    /// they have an order. A read whose store is left out may return anything. The result numbers
    /// operations as the whole history does.
    fn refute(&self, kept: &[usize], budget: &mut Budget) -> Result<Option<Refutation>, Limit> {
        let trace = &excerpt(self.trace, kept);
        let sources = kept.iter().zip(&trace.ops).map(|(&op, copy)| match self.source_op(op) {
            Some(store) => kept.binary_search(&store).map_or(NONE, |at| at as u32),
            None if self.sources[op] == NONE => NONE,
            None => initial_store(trace, copy.addr),
        });
        let sources = &Vec::from_iter(sources);
        let part = Constraints { trace, sources, spans: &select(self.spans, kept), ..*self };
        Ok(inference::solve(part, budget)?.err().map(|Refutation { proof, .. }| Refutation {
            ops: kept.into(),
            proof: proof.map(|proof| proof.renumbered(kept)),
        }))
    }

    /// Looks for a refutation near where the search for a legal order got stuck, which is cheaper than
    /// inference on the whole history. `nearest` lists operations by their distance from that place. It
    /// tries the first few, then four times as many, and so on up to half of the history.
    ///
    /// It tries nothing if the whole is cheap anyway. That cost is the operations times `chains`, the
    /// number of sequences into which program order divides them.
    pub(super) fn refute_nearest(
        &self,
        nearest: &[u32],
        chains: usize,
        budget: &mut Budget,
    ) -> Result<Option<Refutation>, Limit> {
        let ops = self.trace.ops.len();
        let largest = nearest.len().min(ops / 2);
        if ops * chains <= SMALL_HISTORY || largest == 0 {
            return Ok(None);
        }
        let next_size = |&size: &usize| (size < largest).then_some(largest.min(4 * size));
        for size in std::iter::successors(Some(SMALLEST_PART), next_size) {
            let mut is_near = vec![false; ops];
            nearest.iter().take(size).for_each(|&node| is_near[node as usize] = true);
            if let Some(refutation) = self.refute(&with_fences(self.trace, &is_near), budget)? {
                return Ok(Some(refutation));
            }
        }
        Ok(None)
    }

    /// Looks for a refutation among the operations that are near in time to one of `suspects`, or to
    /// the store that it read, as a cheap attempt before the whole history is decided. `None` proves
    /// nothing: that part has an order, or a limit was reached.
    pub(crate) fn refute_around(
        &self,
        suspects: &[usize],
        budget: &mut Budget,
    ) -> Option<Refutation> {
        let ops = &self.trace.ops;
        let order = Vec::from_iter(Witness::default().of(self.trace).order());
        let time = |op: usize| (ops[op].memory_order(), op);
        let mut is_near = vec![false; ops.len()];
        for centre in suspects.iter().flat_map(|&op| self.source_op(op).into_iter().chain([op])) {
            let place = order.partition_point(|&op| time(op as usize) < time(centre));
            for &op in &order[place.saturating_sub(NEARBY)..order.len().min(place + NEARBY)] {
                is_near[op as usize] = true;
            }
        }
        self.refute(&self.region(|op| is_near[op]), budget).ok()?
    }

    /// Makes `refutation` short enough to read: starting from the operations of its proof, if it has
    /// one, it removes operations by delta debugging for as long as the rest are still refuted. If the
    /// budget runs out, it returns the smallest so far.
    pub(crate) fn shrink(&self, mut refutation: Refutation, budget: &mut Budget) -> Refutation {
        if let Some(proof) = &refutation.proof {
            refutation.ops = proof.ops(self);
        }
        let mut ops = refutation.ops.clone();
        let _: Result<(), Limit> = ddmin(&mut ops, |kept| {
            Ok(self.refute(kept, budget)?.map(|smaller| refutation = smaller).is_some())
        });
        refutation
    }

    /// Looks for a smaller set of refuted operations than `ops`, as the start for cutting down a
    /// failing log. Shrinking can only drop operations, so this leaves out each in turn and looks for
    /// another refutation among those nearby. Returns the smallest set that it finds within the budget,
    /// which may be `ops`, with the stores that its reads returned.
    pub(crate) fn shortest_near(&self, ops: Vec<usize>, budget: &mut Budget) -> Vec<usize> {
        let mut shortest = self.with_sources(ops);
        if shortest.len() <= SHORT_ENOUGH {
            return shortest;
        }
        // An operation's depth, the longest path of edges that leads to it, stands in for its time.
        let Ok(depths) = inference::depths(*self) else { return shortest };
        let accesses = shortest.iter().filter(|&&op| self.trace.ops[op].kind != OpKind::Fence);
        let first = accesses.clone().map(|&op| depths[op]).min().unwrap_or(0);
        let last = accesses.map(|&op| depths[op]).max().unwrap_or(0);
        let region = self.region(|op| depths[op] + MARGIN >= first && depths[op] <= last + MARGIN);
        let mut tried = BTreeSet::new();
        while let Some(&left_out) = shortest.iter().find(|&&op| tried.insert(op)) {
            let kept = Vec::from_iter(region.iter().copied().filter(|&op| op != left_out));
            let Ok(refuted) = self.refute(&kept, budget) else { break };
            if let Some(other) = refuted {
                let other = self.with_sources(self.shrink(other, budget).ops);
                if other.len() < shortest.len() {
                    shortest = other;
                }
            }
        }
        shortest
    }

    /// A part of the history to try to refute, as sorted indices: the accesses for which `inside`
    /// holds, the stores that they read, and the fences that order them.
    fn region(&self, inside: impl Fn(usize) -> bool) -> Vec<usize> {
        let ops = &self.trace.ops;
        let mut is_kept = vec![false; ops.len()];
        for op in (0..ops.len()).filter(|&op| ops[op].kind != OpKind::Fence && inside(op)) {
            is_kept[op] = true;
            self.source_op(op).inspect(|&store| is_kept[store] = true);
        }
        with_fences(self.trace, &is_kept)
    }

    /// Adds to `ops` the stores that they read, and those that these read, and so on. The result is
    /// sorted, and as a trace of its own has no read whose known store is missing.
    fn with_sources(&self, mut ops: Vec<usize>) -> Vec<usize> {
        let mut closed = BTreeSet::new();
        while let Some(op) = ops.pop() {
            if closed.insert(op) {
                ops.extend(self.source_op(op));
            }
        }
        closed.into_iter().collect()
    }
}

/// The indices of the operations that `is_kept` marks, and after each the next fence of its core, so
/// that a part cut from `trace` keeps the order that its fences gave it. Any further fence before the
/// core's next kept operation would order nothing more.
pub(crate) fn with_fences(trace: &Trace, is_kept: &[bool]) -> Vec<usize> {
    let mut needs_fence = vec![false; trace.cores];
    let mut kept = Vec::new();
    for (index, op) in trace.ops.iter().enumerate() {
        let needs_fence = &mut needs_fence[op.core.index()];
        if is_kept[index] || (op.kind == OpKind::Fence && *needs_fence) {
            *needs_fence = is_kept[index];
            kept.push(index);
        }
    }
    kept
}
