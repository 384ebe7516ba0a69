//! Works out, off the hot path, how bad a violation is and how to tell it.

use std::fmt::Write;

use tardis_core::{Timestamp, Trace};

use super::violation::{model_name, name};
use super::{Breach, Edge, OrderViolation, Witness};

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
    /// Whether the execution itself is illegal, or only its timestamps are wrong.
    pub legality: Legality,
    /// The shortest cycle, or nothing if there is none.
    pub cycle: Vec<Edge>,
    /// The operations at fault and those on the cycle, as sorted indices into [`Trace::ops`].
    pub ops: Vec<usize>,
    /// All of that in several lines, to follow the violation's one sentence.
    pub text: String,
}

impl OrderViolation {
    /// Explains the violation, given the `trace` that it was found in.
    pub fn explain(&self, trace: &Trace) -> Explanation {
        let mut witness = Witness::default();
        let (legality, cycle) = match witness.of(trace).check_acyclic(self.model) {
            Err(violation) => match violation.breach {
                Breach::Cycle { edges } => (Legality::Undecided, edges),
                Breach::Unwritten { .. } => (Legality::Illegal, Vec::new()),
                _ => (Legality::Undecided, Vec::new()),
            },
            Ok(()) => (Legality::Undecided, Vec::new()),
        };
        let mut ops = self.breach.ops();
        ops.extend(cycle.iter().map(|edge| edge.from));
        ops.sort_unstable();
        ops.dedup();
        let mut text = String::new();
        for op in ops.iter().map(|&op| &trace.ops[op]) {
            let _ = match op.ts {
                Timestamp::NEVER => writeln!(text, "  {}, still in its store buffer", name(op)),
                ts => writeln!(text, "  {} at ts {ts}, pt {}", name(op), op.pt),
            };
        }
        if !cycle.is_empty() {
            let _ = writeln!(text, "{} forbids this cycle:", model_name(self.model));
        }
        for &Edge { from, to, relation } in &cycle {
            let (from, to) = (name(&trace.ops[from]), name(&trace.ops[to]));
            let _ = writeln!(text, "  {from} --{relation}--> {to}");
        }
        Explanation { legality, cycle, ops, text }
    }
}
