//! A report in herdtools' words.

use std::path::PathBuf;

use super::{Outcome, Report, Verdict};
use crate::{Quantifier, Test};

impl Report {
    /// How often `outcome` was seen. If only the reference model ran, each allowed state counts once.
    fn weight(&self, outcome: &Outcome) -> u64 {
        if self.checks.is_some() { outcome.runs + outcome.steered } else { 1 }
    }

    /// How many runs of `test` satisfy its condition, and how many do not. If only the reference
    /// model ran, these are numbers of states.
    pub fn witnesses(&self, test: &Test) -> (u64, u64) {
        let weight = |satisfying| {
            let outcomes =
                self.outcomes.iter().filter(|it| test.satisfies(&it.state) == satisfying);
            outcomes.map(|outcome| self.weight(outcome)).sum()
        };
        (weight(true), weight(false))
    }

    /// How often the condition of `test` holds: `Never`, `Sometimes` or `Always`.
    pub fn observation(&self, test: &Test) -> &'static str {
        match self.witnesses(test) {
            (0, _) => "Never",
            (_, 0) => "Always",
            _ => "Sometimes",
        }
    }

    /// A sentence for each thing that went wrong. `saved` may have the file of each of its
    /// [failures](Self::failures), and then that of its [unfinished run](Self::unfinished_case).
    pub fn problems(&self, test: &Test, saved: &[PathBuf]) -> Vec<String> {
        let file = |nth: usize| {
            saved.get(nth).map(|path| format!(" ({})", path.display())).unwrap_or_default()
        };
        let failures = self.failures.iter().enumerate().filter_map(|(nth, case)| {
            Some(format!("{}: {}{}", case.property?, case.summary.as_ref()?, file(nth)))
        });
        let states = self.outcomes.iter().filter_map(|outcome| match outcome {
            Outcome { allowed: false, state, .. } => {
                Some(format!("forbidden, and seen: {}", test.spell(state)))
            }
            Outcome { missing: true, state, .. } => {
                Some(format!("allowed, and never seen: {}", test.spell(state)))
            }
            _ => None,
        });
        let limit = match self.verdict() {
            Verdict::Limit(limit) => {
                Some(format!("nothing is proven: {limit}{}", file(self.failures.len())))
            }
            Verdict::Held | Verdict::Violated => None,
        };
        failures.chain(states).chain(limit).collect()
    }

    /// `test` as litmus7 logs it or, if only the reference model ran, as herd7 does. The log has no
    /// place for [problems](Self::problems).
    pub fn herd_log(&self, test: &Test, seconds: f64) -> String {
        let (name, ran, (satisfying, others)) =
            (test.name(), self.checks.is_some(), self.witnesses(test));
        let (kind, positive, negative) = match test.quantifier() {
            Quantifier::Exists => ("Allowed", satisfying, others),
            Quantifier::NotExists => ("Forbidden", others, satisfying),
            Quantifier::Forall => ("Required", satisfying, others),
        };
        let seen: Vec<_> =
            self.outcomes.iter().filter(|outcome| self.weight(outcome) > 0).collect();
        let mut lines = vec![format!("Test {name} {kind}")];
        lines.push(if ran {
            format!("Histogram ({} states)", seen.len())
        } else {
            format!("States {}", seen.len())
        });
        for outcome in seen {
            // The star is for a state that the condition looks for, or that refutes a `forall`.
            let starred =
                test.satisfies(&outcome.state) != (test.quantifier() == Quantifier::Forall);
            let count = format!("{:<6}{}>", self.weight(outcome), if starred { '*' } else { ':' });
            lines.push(format!("{}{}", if ran { &count } else { "" }, test.spell(&outcome.state)));
        }
        let holds = test.quantifier().holds(satisfying, others);
        lines.extend([
            if holds { "Ok" } else { "No" }.into(),
            format!("\nWitnesses\nPositive: {positive}, Negative: {negative}"),
            format!(
                "Condition {} is {}validated",
                test.condition(),
                if holds { "" } else { "NOT " }
            ),
        ]);
        // Without this line, mcompare7 drops a log in which two tests share a name.
        lines.push(format!("Hash={}", test.info("Hash").unwrap_or("NOHASH")));
        lines.push(format!("Observation {name} {} {satisfying} {others}", self.observation(test)));
        lines.push(format!("Time {name} {seconds:.2}\n"));
        lines.join("\n")
    }
}
