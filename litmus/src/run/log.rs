//! A report in herdtools' words.

use std::path::PathBuf;

use tardis_checker::Limit;

use super::{Outcome, Report, Verdict};
use crate::{Quantifier, Test};

impl Report {
    /// Whether `outcome` was seen or, if only the reference model ran, is allowed.
    fn shows(&self, outcome: &Outcome) -> bool {
        self.checks.is_none() || outcome.observed()
    }

    /// The sums of `weight` over the outcomes that satisfy the condition of `test`, and the others.
    fn weigh(&self, test: &Test, weight: impl Fn(&Outcome) -> u64) -> (u64, u64) {
        let sum = |satisfying| {
            let outcomes =
                self.outcomes.iter().filter(|it| test.satisfies(&it.state) == satisfying);
            outcomes.map(&weight).sum()
        };
        (sum(true), sum(false))
    }

    /// How many runs of `test` satisfy its condition, and how many do not. If only the reference
    /// model ran, these are numbers of states.
    pub fn witnesses(&self, test: &Test) -> (u64, u64) {
        self.weigh(test, |it| if self.checks.is_some() { it.runs + it.steered } else { 1 })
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
        let endless = self.states.is_some()
            && matches!(self.limit, Some(Limit::Steps | Limit::States))
            && test.program.has_loop();
        let advice = endless
            .then(|| "a spin has no end of states if it stores, or if --lease is not 0".to_owned());
        failures.chain(states).chain(limit).chain(advice).collect()
    }

    /// `test` as litmus7 logs it or, if only the reference model ran, as herd7 does. The counts are
    /// of random runs, so a state that only a steered run showed has 0. The log has no place for
    /// [problems](Self::problems).
    pub fn herd_log(&self, test: &Test, seconds: f64) -> String {
        let (name, ran, condition) = (test.name(), self.checks.is_some(), test.condition());
        let (satisfying, others) = self.weigh(test, |it| if ran { it.runs } else { 1 });
        let (kind, positive, negative) = match test.quantifier() {
            Quantifier::Exists => ("Allowed", satisfying, others),
            Quantifier::NotExists => ("Forbidden", others, satisfying),
            Quantifier::Forall => ("Required", satisfying, others),
        };
        let seen = Vec::from_iter(self.outcomes.iter().filter(|outcome| self.shows(outcome)));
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
            let count = format!("{:<6}{}>", outcome.runs, if starred { '*' } else { ':' });
            lines.push(format!("{}{}", if ran { &count } else { "" }, test.spell(&outcome.state)));
        }
        let witnesses = self.witnesses(test);
        let holds = test.quantifier().holds(witnesses.0, witnesses.1);
        lines.push(if holds { "Ok" } else { "No" }.into());
        // herdtools' hash is of its own spelling of the code, and its tools refuse any other.
        let hash = test.info("Hash").map(|hash| format!("Hash={hash}"));
        let observation =
            format!("Observation {name} {} {satisfying} {others}", self.observation(test));
        let time = format!("Time {name} {seconds:.2}");
        if ran {
            let not = if holds { "" } else { "NOT " };
            lines.push(format!("\nWitnesses\nPositive: {positive}, Negative: {negative}"));
            lines.push(format!("Condition {condition} is {not}validated"));
            lines.extend(hash);
            lines.extend([format!("Steered={}", self.steered), observation, time]);
        } else {
            lines.push(format!("Witnesses\nPositive: {positive} Negative: {negative}"));
            lines.extend([format!("Condition {condition}"), observation, time]);
            lines.extend(hash);
        }
        lines.join("\n") + "\n"
    }
}
