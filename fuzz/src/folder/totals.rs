//! What the tests of a litmus suite add up to, whether they have just run or a folder kept them.

use tardis_checker::internal::counted;
use tardis_checker::{Checks, Evidence, Verdict};

use crate::{TestResult, TestVerdict};

/// How many tests ended each way, and what they took.
#[derive(Debug, Default)]
pub struct Totals {
    /// The tests that passed or, if only the reference model ran, that have an answer.
    pub held: u64,
    /// The tests that broke a check, showed a forbidden state or missed an allowed one.
    pub failed: u64,
    /// The tests that could not be read.
    pub refused: u64,
    /// The tests that reached a limit.
    pub limited: u64,
    /// The tests that a design cannot run. They are not among the [`tests`](Self::tests).
    pub skipped: u64,
    /// The tests that a signal left unrun. Nor are these.
    pub left: u64,
    /// The random runs of all tests.
    pub runs: u64,
    /// The runs that were steered to a state.
    pub steered: u64,
    /// The runs that used up their steps.
    pub unfinished: u64,
    /// What all those runs checked.
    pub evidence: Evidence,
}

impl Totals {
    /// Adds `test` to the count for its verdict, and its runs to the counts of runs. A `TestResult` does
    /// not hold the evidence of what was checked, so the caller must add that.
    pub fn count(&mut self, test: &TestResult) {
        *match test.verdict {
            TestVerdict::Held => &mut self.held,
            TestVerdict::Violated => &mut self.failed,
            TestVerdict::Refused => &mut self.refused,
            TestVerdict::Limit => &mut self.limited,
        } += 1;
        // The counts of a kept test come from a file, and so may be anything.
        self.runs = self.runs.saturating_add(test.line.runs.unwrap_or(0));
        self.steered = self.steered.saturating_add(test.line.steered.unwrap_or(0));
        self.unfinished = self.unfinished.saturating_add(test.line.unfinished.unwrap_or(0));
    }

    /// How many tests have a result.
    pub fn tests(&self) -> u64 {
        self.held + self.failed + self.refused + self.limited
    }

    /// Whether all held, with these `checks` on. A test with no answer keeps that from being so.
    pub fn verdict(&self, checks: Checks) -> Verdict {
        self.evidence.verdict(checks).despite(self.unanswered())
    }

    /// A clause such as `refused: 2 tests` for each reason why some tests have no answer. A verdict gives
    /// them as the reasons why nothing is proven.
    pub(super) fn unanswered(&self) -> impl Iterator<Item = String> {
        [("refused", self.refused), ("at a limit", self.limited), ("not run", self.left)]
            .into_iter()
            .filter(|&(_, tests)| tests > 0)
            .map(|(reason, tests)| format!("{reason}: {}", counted(tests, "test")))
    }
}
