//! Works out, off the hot path, how bad a violation is and how to tell it.
//!
//! A violation says that the order which a run's timestamps give is wrong. The run's values are still
//! *legal* if some other order that the memory model allows would give them. A `Finding` is the result
//! of the search for such an order.

mod legality;
mod text;

use tardis_core::{Model, Trace};

pub(crate) use legality::Finding;
pub(crate) use text::{Names, list};

use super::{Budget, Constraints, EFFORT, Refutation};
use crate::witness::{Breach, Edge, OrderViolation, Relation, name};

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

/// A sentence that says what broke, and the operations that it rests on.
#[derive(Debug)]
pub(crate) struct Blame {
    pub(crate) summary: String,
    pub(crate) ops: Vec<usize>,
}

impl OrderViolation {
    /// Explains the violation for a report, given the `trace` that it was found in: what broke, and
    /// whether the values are illegal or only the timestamps are wrong. That takes a search of bounded
    /// effort.
    pub fn explain(&self, trace: &Trace) -> Explanation {
        let names = ByIndex(trace);
        let breach = &self.breach;
        let summary = breach.summary(self.model, &|op| names.name(op));
        let blame = Blame { summary, ops: breach.ops() };
        let finding = self.finding(trace, &mut Budget::steps(EFFORT));
        let mut explanation = finding.tell(trace, self.model, blame, &names);
        // If the search gave no cycle, the violation's own is reported.
        if let (Breach::Cycle { edges }, []) = (breach, &explanation.cycle[..]) {
            explanation.cycle.clone_from(edges);
        }
        explanation
    }

    /// Only whether the execution itself is illegal, within a hundredth of the effort.
    #[doc(hidden)]
    pub fn legality(&self, trace: &Trace) -> Legality {
        self.finding(trace, &mut Budget::steps(EFFORT / 100)).legality
    }

    /// What the values of `trace` say, whatever its times.
    pub(crate) fn finding(&self, trace: &Trace, budget: &mut Budget) -> Finding {
        legality::find(trace, self, budget)
    }
}

impl Finding {
    /// Builds the explanation that the user sees. It joins the `Blame`, which says what broke, with this
    /// finding, which says whether the values are legal. The text lists the operations of both, and
    /// `names` says what to call each.
    pub(crate) fn tell(
        self,
        trace: &Trace,
        model: Model,
        Blame { summary, mut ops }: Blame,
        names: &dyn Names,
    ) -> Explanation {
        ops.extend(&self.ops);
        ops.sort_unstable();
        ops.dedup();
        let text = text::tell_finding(trace, model, &ops, &self, names);
        let cycle = self.proof.map(|proof| proof.cycle).unwrap_or_default();
        Explanation { summary, legality: self.legality, cycle, ops, text }
    }
}

impl Constraints<'_> {
    /// Explains to the user why no order gives the values, whatever the times. `refutation` is a set of
    /// operations that contradict each other, and is first shrunk as far as `budget` allows.
    pub(crate) fn explain(
        &self,
        refutation: Refutation,
        names: &dyn Names,
        budget: &mut Budget,
    ) -> Explanation {
        let refutation = self.shrink(refutation, budget);
        let reads_from = refutation.ops.iter().filter_map(|&to| {
            let from = self.source_op(to).filter(|op| refutation.ops.binary_search(op).is_ok())?;
            Some(Edge { from, to, relation: Relation::Rf })
        });
        let text = text::tell_refutation(&refutation, &reads_from.collect::<Vec<_>>(), names);
        let Refutation { ops, proof } = refutation;
        let summary = match ops[..] {
            [op] => format!("{} allows no place for {}", self.model, names.name(op)),
            _ => format!("{} allows no order of these {} operations", self.model, ops.len()),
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
