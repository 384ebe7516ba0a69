//! Cuts a failing execution down to the operations that make it fail.

use tardis_core::{OpKind, Trace};

use super::index::Index;
use super::precedence::Precedence;
use super::{Budget, Execution, Limit, Outcome, Proof, select};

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

impl Execution<'_> {
    /// Solves the excerpt `kept`. A proof names operations as the whole execution does.
    pub(crate) fn refute(
        &self,
        kept: &[usize],
        budget: &mut Budget,
    ) -> Result<Option<Refutation>, Limit> {
        let (trace, sources) = self.excerpt(kept);
        let spans = &select(self.spans, kept);
        Ok(
            match (Execution { trace: &trace, sources: &sources, spans, ..*self }).solve(budget)? {
                Outcome::Allowed(_) => None,
                Outcome::Forbidden(proof) => Some(Refutation {
                    ops: kept.into(),
                    proof: proof.map(|proof| proof.lift(kept)),
                }),
            },
        )
    }

    /// Makes `refutation` as small as the budget allows.
    pub(crate) fn sharpen(&self, mut refutation: Refutation, budget: &mut Budget) -> Refutation {
        let mut ops = match &refutation.proof {
            Some(proof) => proof.ops(self),
            None => refutation.ops.clone(),
        };
        refutation.ops.clone_from(&ops);
        // What has been cut by the time that the budget runs out is still worth having.
        let _ = shrink(&mut ops, |kept| {
            Ok(self.refute(kept, budget)?.map(|smaller| refutation = smaller).is_some())
        });
        refutation
    }

    /// Looks near the refuted `ops` for a shorter argument, by doing without each of them in turn.
    /// Both are measured with their sources.
    pub(crate) fn improve(&self, ops: &mut Vec<usize>, budget: &mut Budget) -> Result<(), Limit> {
        if ops.len() <= SHORT_ENOUGH {
            return Ok(());
        }
        let index = Index::new(self);
        let mut precedence = Precedence::new(*self, &index)?;
        precedence.measure_depths();
        let depths = precedence.depths;
        let accesses = ops.iter().filter(|&&op| self.trace.ops[op].kind != OpKind::Fence);
        let span = accesses.map(|&op| depths[op]);
        let (first, last) = (span.clone().min().unwrap_or(0), span.max().unwrap_or(0));
        let region = self.region(|op| depths[op] + MARGIN >= first && depths[op] <= last + MARGIN);
        let mut tried = std::collections::BTreeSet::new();
        while let Some(&left_out) = ops.iter().find(|&&op| tried.insert(op)) {
            let kept: Vec<_> = region.iter().copied().filter(|&op| op != left_out).collect();
            if let Some(rival) = self.refute(&kept, budget)? {
                let rival = self.with_sources(self.sharpen(rival, budget).ops);
                if rival.len() < ops.len() {
                    *ops = rival;
                }
            }
        }
        Ok(())
    }

    /// The operations that are `inside`, the stores that they read, and the fences that matter.
    pub(crate) fn region(&self, inside: impl Fn(usize) -> bool) -> Vec<usize> {
        let ops = &self.trace.ops;
        let mut kept = vec![false; ops.len()];
        for op in (0..ops.len()).filter(|&op| ops[op].kind != OpKind::Fence && inside(op)) {
            kept[op] = true;
            self.source_op(op).inspect(|&store| kept[store] = true);
        }
        with_fences(self.trace, &kept)
    }

    /// Adds to `ops` the stores that they read, and those that these read, and so on.
    pub(crate) fn with_sources(&self, mut ops: Vec<usize>) -> Vec<usize> {
        let mut closed = std::collections::BTreeSet::new();
        while let Some(op) = ops.pop() {
            if closed.insert(op) {
                ops.extend(self.source_op(op));
            }
        }
        closed.into_iter().collect()
    }
}

/// The operations that are `kept`, and of each core's fences the first after each, which is enough.
pub(crate) fn with_fences(trace: &Trace, kept: &[bool]) -> Vec<usize> {
    let mut unfenced = vec![false; trace.cores];
    let ops = trace.ops.iter().zip(kept).enumerate().filter(|(_, (op, kept))| {
        let unfenced = &mut unfenced[op.core.index()];
        *unfenced |= **kept;
        **kept || (op.kind == OpKind::Fence && std::mem::take(unfenced))
    });
    ops.map(|(index, _)| index).collect()
}

/// Delta debugging: removes ever shorter runs of `ops` while `fails` holds, until no one can go.
fn shrink(
    ops: &mut Vec<usize>,
    mut fails: impl FnMut(&[usize]) -> Result<bool, Limit>,
) -> Result<(), Limit> {
    let mut run = ops.len().div_ceil(2);
    loop {
        let (before, mut start) = (ops.len(), 0);
        while start < ops.len() {
            let kept = [&ops[..start], &ops[ops.len().min(start + run)..]].concat();
            if fails(&kept)? {
                *ops = kept;
            } else {
                start += run;
            }
        }
        if run <= 1 && ops.len() == before {
            return Ok(());
        }
        run = run.min(ops.len()).div_ceil(2);
    }
}
