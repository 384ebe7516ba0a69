//! The result of one litmus test, as a folder keeps it and as `litmus --json` prints it.
//!
//! A test's *answer* is its report of the final states that are allowed and that were seen. A test has
//! none if it was *refused*, because it could not be read, or if a limit stopped it first.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Deserializer, Serialize};
use tardis_checker::{Case, Property};
use tardis_core::Model;
use tardis_litmus::{Error, ErrorKind, Outcome, Report, Test, Verdict};

/// How one litmus test ended.
#[derive(Clone, Debug)]
pub struct TestResult {
    /// Its place in the whole suite, from 0.
    pub position: u64,
    /// Whether it passed.
    pub verdict: TestVerdict,
    /// Its states and its counts. [`line`](Self::line()) adds its failures.
    pub(super) line: TestLine,
    /// Its failing cases and then its unfinished one, and where each is saved.
    pub cases: Vec<(Case, PathBuf)>,
    /// A sentence for each other thing that went wrong.
    pub problems: Vec<String>,
}

/// Whether a test passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum TestVerdict {
    /// It did. If only the reference model ran, that gave an answer.
    Held,
    /// Nothing failed, but it reached a limit.
    Limit,
    /// It could not be read.
    Refused,
    /// It did not.
    Violated,
}

/// A line of `litmus --json`. docs/litmus.md explains each key. A test with no answer has an `error`,
/// and one that only the reference model ran has no key after `observation`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TestLine {
    file: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    model: Option<Model>,
    #[serde(skip_serializing_if = "Option::is_none")]
    allowed: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    observed: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    observation: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    counts: Option<Vec<u64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    missing: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    unseen: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) runs: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) steered: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) unfinished: Option<u64>,
    /// It is there and null if the test had random runs, and no search.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "present")]
    pub(super) states: Option<Option<u64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    verdict: Option<TestVerdict>,
    /// It names files, which a merge moves, so it is never read back.
    #[serde(skip_serializing_if = "Option::is_none", skip_deserializing)]
    failures: Option<Vec<FailureLine>>,
}

/// Reads a key that is there as `Some`, even if it is null.
fn present<'de, D: Deserializer<'de>>(value: D) -> Result<Option<Option<u64>>, D::Error> {
    Option::deserialize(value).map(Some)
}

/// A failing case, as every command's JSON has it. docs/cases.md explains each key.
#[derive(Clone, Debug, Serialize)]
pub struct FailureLine {
    property: Option<Property>,
    case: Option<String>,
    ops: usize,
    firings: usize,
    summary: Option<String>,
    reproducible: bool,
}

impl FailureLine {
    /// The JSON form of the failing `case`. `path` is its file, if it has been saved.
    pub fn of(case: &Case, path: Option<&Path>) -> Self {
        Self {
            property: case.property,
            case: path.map(|path| path.to_string_lossy().into()),
            ops: case.ops(),
            firings: case.firings(),
            summary: case.summary.clone(),
            reproducible: case.is_reproducible(),
        }
    }
}

impl TestResult {
    /// The result of the test in `file`, at `position` in its suite, when `error` kept it from giving an
    /// answer: it reached a limit, or else was refused.
    pub fn unanswered(position: u64, file: String, error: &Error) -> Self {
        let is_limit = error.kind() == ErrorKind::Limit;
        let verdict = if is_limit { TestVerdict::Limit } else { TestVerdict::Refused };
        let error = error.to_string();
        let line =
            TestLine { file, error: Some(error.clone()), verdict: Some(verdict), ..<_>::default() };
        Self { position, verdict, line, cases: Vec::new(), problems: vec![error] }
    }

    /// The result of the `test` in `file`, at `position` in its suite, made from its `report`. `ran` is
    /// false if only the reference model ran, and the keys about runs are then left out. `saved` has the
    /// file of each failure of `report`, and then that of its unfinished run.
    pub fn answered(
        position: u64,
        file: String,
        test: &Test,
        report: &Report,
        ran: bool,
        saved: &[PathBuf],
    ) -> Self {
        let verdict = match report.verdict() {
            Verdict::Held => TestVerdict::Held,
            Verdict::Violated => TestVerdict::Violated,
            Verdict::Limit(_) => TestVerdict::Limit,
        };
        let outcomes = |wanted: fn(&Outcome) -> bool| {
            report.outcomes.iter().filter(move |outcome| wanted(outcome))
        };
        let states =
            |wanted| Some(outcomes(wanted).map(|outcome| test.spell(&outcome.state)).collect());
        let mut line = TestLine {
            file,
            name: Some(test.name().into()),
            model: Some(report.model),
            allowed: states(|outcome| outcome.allowed),
            observed: states(Outcome::observed),
            observation: Some(report.observation(test).into()),
            ..TestLine::default()
        };
        if ran {
            line.counts = Some(outcomes(Outcome::observed).map(|outcome| outcome.runs).collect());
            line.missing = states(|outcome| outcome.missing);
            line.unseen = states(Outcome::is_unseen);
            line.runs = Some(report.runs);
            line.steered = Some(report.steered);
            line.unfinished = Some(report.unfinished);
            line.states = Some(report.states.map(|states| states as u64));
            line.verdict = Some(verdict);
        }
        let cases = report.failures.iter().chain(&report.unfinished_case).cloned();
        // The first sentences are those of the failures. Each names a file that a merge may move, so they
        // are dropped here, and `all_problems` makes them again from the cases.
        let problems = report.problems(test, saved).split_off(report.failures.len());
        Self { position, verdict, line, cases: cases.zip(saved.to_vec()).collect(), problems }
    }

    /// Where the test came from.
    pub fn file(&self) -> &str {
        &self.line.file
    }

    /// The test's own name, if it has an answer.
    pub fn name(&self) -> Option<&str> {
        self.line.name.as_deref()
    }

    /// Whether it ran on the target, and not only on the reference model.
    pub fn ran(&self) -> bool {
        self.line.runs.is_some()
    }

    /// Its failing cases, and where each is saved.
    pub fn failures(&self) -> impl Iterator<Item = &(Case, PathBuf)> {
        self.cases.iter().filter(|(case, _)| case.property.is_some())
    }

    /// Those, as JSON has them.
    pub fn failure_lines(&self) -> impl Iterator<Item = FailureLine> {
        self.failures().map(|(case, path)| FailureLine::of(case, Some(path)))
    }

    /// Its whole line, which names the files where its cases are now.
    pub fn line(&self) -> TestLine {
        let failures = self.ran().then(|| self.failure_lines().collect());
        TestLine { failures, ..self.line.clone() }
    }

    /// All that went wrong in the test, as sentences to print: one for each failing case, with its
    /// property and its file, and then the other [`problems`](Self::problems).
    pub fn all_problems(&self) -> Vec<String> {
        let failures = self.cases.iter().filter_map(|(case, path)| {
            Some(format!("{}: {} ({})", case.property?, case.summary.as_ref()?, path.display()))
        });
        failures.chain(self.problems.iter().cloned()).collect()
    }
}
