//! Works out, off the hot path, how bad a violation is and how to tell it.

mod legality;
mod text;

use tardis_core::Trace;

pub(crate) use text::{Names, list};

use crate::black_box::{Budget, Execution, Proof, Refutation};
use crate::witness::{Breach, Edge, OrderViolation, Relation, model_name, name};

/// The effort that an explanation is worth: about a second's.
pub(crate) const EFFORT: u64 = 1 << 23;

/// Whether an execution could be right, whatever its timestamps say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Legality {
    /// No memory order gives these values.
    Illegal,
    /// Another memory order gives these values: only the timestamps are wrong.
    Legal,
    /// The values do not settle it, within the effort that an explanation is worth.
    Undecided,
}

/// The whole story of a violation.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// What broke, in one plain sentence.
    pub summary: String,
    /// Whether the execution itself is illegal, or only its timestamps are wrong.
    pub legality: Legality,
    /// The shortest cycle, or nothing if there is none. Unless the execution is illegal, it comes
    /// of the order that the timestamps give the stores.
    pub cycle: Vec<Edge>,
    /// The operations at fault and those that show why, as sorted indices into [`Trace::ops`].
    pub ops: Vec<usize>,
    /// All of that in several lines, to follow the summary.
    pub text: String,
}

impl OrderViolation {
    /// Explains the violation, given the `trace` that it was found in.
    pub fn explain(&self, trace: &Trace) -> Explanation {
        self.explain_with(trace, &ByIndex(trace), &mut Budget::steps(EFFORT))
    }

    /// Only whether the execution itself is illegal, within a hundredth of the effort.
    #[doc(hidden)]
    pub fn legality(&self, trace: &Trace) -> Legality {
        legality::find(trace, self, &mut Budget::steps(EFFORT / 100)).legality
    }

    pub(crate) fn explain_with(
        &self,
        trace: &Trace,
        names: &dyn Names,
        budget: &mut Budget,
    ) -> Explanation {
        let finding = legality::find(trace, self, budget);
        let mut ops = self.breach.ops();
        ops.extend(&finding.ops);
        ops.sort_unstable();
        ops.dedup();
        let text = text::tell_finding(trace, self.model, &ops, &finding, names);
        let cycle = match (finding.proof, &self.breach) {
            (Some(Proof { cycle, .. }), _) => cycle,
            (None, Breach::Cycle { edges }) => edges.clone(),
            (None, _) => Vec::new(),
        };
        let summary = self.breach.summary(self.model, &|op| names.name(op));
        Explanation { summary, legality: finding.legality, cycle, ops, text }
    }
}

impl Execution<'_> {
    /// Tells why the values alone have no order.
    pub(crate) fn explain(
        &self,
        refutation: Refutation,
        names: &dyn Names,
        budget: &mut Budget,
    ) -> Explanation {
        let refutation = self.sharpen(refutation, budget);
        let reads_from = refutation.ops.iter().filter_map(|&to| {
            let from = self.source_op(to).filter(|op| refutation.ops.binary_search(op).is_ok())?;
            Some(Edge { from, to, relation: Relation::Rf })
        });
        let text = text::tell_refutation(&refutation, &reads_from.collect::<Vec<_>>(), names);
        let Refutation { ops, proof } = refutation;
        let summary = match ops[..] {
            [op] => format!("{} allows no place for {}", model_name(self.model), names.name(op)),
            _ => format!(
                "{} allows no order of these {} operations",
                model_name(self.model),
                ops.len()
            ),
        };
        let cycle = proof.map(|proof| proof.cycle).unwrap_or_default();
        Explanation { summary, legality: Legality::Illegal, cycle, ops, text }
    }
}

/// The names for a trace of our own.
struct ByIndex<'a>(&'a Trace);

impl Names for ByIndex<'_> {
    fn label(&self, op: usize) -> String {
        format!("#{op}")
    }

    fn name(&self, op: usize) -> String {
        name(&self.0.ops[op])
    }
}
