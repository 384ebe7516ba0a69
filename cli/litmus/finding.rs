//! The result of one test, and of all of them.

use std::path::PathBuf;

use tardis_checker::{Checks, Evidence};
use tardis_fuzz::folder::{Part, TestVerdict};
use tardis_litmus::{Error, ErrorKind, Report, Test, Verdict};

use crate::output::{Status, count};

pub(super) struct Finding {
    pub(super) file: String,
    pub(super) name: String,
    pub(super) answer: Result<Answer, Error>,
    pub(super) seconds: f64,
}

pub(super) struct Answer {
    pub(super) test: Test,
    pub(super) report: Report,
    /// False under `--model-only`.
    pub(super) ran: bool,
    /// Where each of the report's failures is saved.
    pub(super) cases: Vec<PathBuf>,
    /// Where its unfinished run is.
    pub(super) unfinished: Option<PathBuf>,
}

impl Finding {
    pub(super) fn status(&self) -> Status {
        match &self.answer {
            Ok(answer) => answer.status(),
            Err(error) if error.kind() == ErrorKind::Limit => Status::Limit,
            Err(_) => Status::BadInput,
        }
    }
}

impl Answer {
    pub(super) fn status(&self) -> Status {
        match self.report.verdict() {
            Verdict::Held => Status::Held,
            Verdict::Violated => Status::Violated,
            Verdict::Limit(_) => Status::Limit,
        }
    }

    /// A sentence for each thing that went wrong.
    pub(super) fn problems(&self) -> Vec<String> {
        self.report.problems(&self.test, &[&self.cases[..], self.unfinished.as_slice()].concat())
    }
}

/// How many tests ended each way, and what they took.
#[derive(Default)]
pub(super) struct Totals {
    pub(super) held: u64,
    pub(super) failed: u64,
    pub(super) refused: u64,
    pub(super) limited: u64,
    /// Those that a design cannot run, which are not among the [`tests`](Self::tests).
    pub(super) skipped: u64,
    /// Those that a signal left unrun.
    pub(super) left: u64,
    pub(super) runs: u64,
    pub(super) steered: u64,
    pub(super) unfinished: u64,
    evidence: Evidence,
}

impl Totals {
    pub(super) fn of_kept(part: &Part) -> Self {
        let ended = |verdict| part.tests.iter().filter(|it| it.verdict == verdict).count() as u64;
        let sum = |key| {
            let numbers = part.tests.iter().filter_map(|test| test.line.get(key)?.as_u64());
            numbers.fold(0, u64::saturating_add)
        };
        Self {
            held: ended(TestVerdict::Held),
            failed: ended(TestVerdict::Violated),
            refused: ended(TestVerdict::Refused),
            limited: ended(TestVerdict::Limit),
            runs: sum("runs"),
            steered: sum("steered"),
            unfinished: sum("unfinished"),
            evidence: part.summary.evidence.clone(),
            ..Self::default()
        }
    }

    pub(super) fn add(&mut self, finding: &Finding) {
        *match finding.status() {
            Status::Held => &mut self.held,
            Status::Violated => &mut self.failed,
            Status::BadInput => &mut self.refused,
            Status::Limit => &mut self.limited,
        } += 1;
        if let Ok(Answer { report, .. }) = &finding.answer {
            self.runs += report.runs;
            self.steered += report.steered;
            self.unfinished += report.unfinished;
            self.evidence.add(&report.evidence);
        }
    }

    pub(super) fn tests(&self) -> u64 {
        self.held + self.failed + self.refused + self.limited
    }

    pub(super) fn states(&self) -> u64 {
        self.evidence.states
    }

    /// Whether all held on the protocol.
    pub(super) fn verdict(&self, checks: Checks) -> tardis_checker::Verdict {
        let unanswered =
            [("refused", self.refused), ("at a limit", self.limited), ("not run", self.left)]
                .into_iter();
        let unanswered = unanswered.filter(|&(_, tests)| tests > 0);
        let doubts = unanswered.map(|(fate, tests)| format!("{fate}: {}", count(tests, "test")));
        self.evidence.verdict(checks).despite(doubts)
    }

    /// A refusal is bad input. With no `verdict`, an answer is all that was asked.
    pub(super) fn status(&self, verdict: Option<&tardis_checker::Verdict>) -> Status {
        let refused = if self.refused > 0 { Status::BadInput } else { Status::Held };
        let limited = if self.limited + self.left > 0 { Status::Limit } else { Status::Held };
        refused.max(verdict.map_or(limited, Status::from))
    }
}
