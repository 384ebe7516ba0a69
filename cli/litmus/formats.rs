//! Results in each format. Those for other programs are JSON Lines, litmus7's log and JUnit XML.

use serde_json::{Value, json};
use tardis_core::{AnyProtocol, Model};
use tardis_fuzz::folder::{TestResult, TestVerdict};
use tardis_litmus::{Error, ErrorKind, Junit, Outcome, Verdict};

use super::finding::{Answer, Finding, Totals};
use super::kept;
use super::text::Printer;
use crate::output::{BAD, Status, UNSURE};
use crate::render;

const MODEL_ONLY: &str = "only the reference model ran";

pub(super) fn json(finding: &Finding) -> Value {
    let verdict = match finding.status() {
        Status::Held => "held",
        Status::Violated => "violated",
        Status::BadInput => "refused",
        Status::Limit => "limit",
    };
    let Answer { test, report, cases, ran, .. } = match &finding.answer {
        Ok(answer) => answer,
        Err(error) => {
            return json!({ "file": finding.file, "error": error.to_string(), "verdict": verdict });
        }
    };
    let spelled = |wanted: fn(&Outcome) -> bool| -> Value {
        report.outcomes.iter().filter(|it| wanted(it)).map(|it| test.spell(&it.state)).collect()
    };
    let mut line = json!({ "file": finding.file, "name": finding.name, "model": report.model });
    line["allowed"] = spelled(|outcome| outcome.allowed);
    line["observed"] = spelled(Outcome::observed);
    line["observation"] = report.observation(test).into();
    if *ran {
        let observed = report.outcomes.iter().filter(|outcome| outcome.observed());
        line["counts"] = observed.map(|outcome| outcome.runs).collect();
        line["missing"] = spelled(|outcome| outcome.missing);
        line["unseen"] = spelled(Outcome::is_unseen);
        line["runs"] = report.runs.into();
        line["steered"] = report.steered.into();
        line["unfinished"] = report.unfinished.into();
        line["states"] = report.states.into();
        line["verdict"] = verdict.into();
        let failures = report.failures.iter().zip(cases);
        line["failures"] =
            failures.map(|(case, path)| render::failure_json(case, Some(path))).collect();
    }
    line
}

/// Where findings go.
pub(super) enum Sink {
    Text(Box<Printer>),
    Json,
    Herd,
    Junit(Junit),
}

impl Sink {
    /// Adds a finding from a suite of at most `tests`.
    pub(super) fn add(&mut self, finding: Finding, tests: usize) {
        let Finding { file, name, answer, seconds } = &finding;
        if let Err(error) = answer {
            let (style, word) = match error.kind() {
                ErrorKind::Limit => (UNSURE, "limit"),
                _ => (BAD, "error"),
            };
            note!("{style}{word}:{style:#} {}", error.in_file(file));
        }
        match (self, answer) {
            (Self::Text(printer), _) => printer.add(finding, tests),
            (Self::Json, _) => say!("{}", json(&finding)),
            (Self::Herd, Ok(answer)) => {
                // The log has no place for a failed check.
                answer.problems().iter().for_each(|problem| note!("{file}: {problem}"));
                say!("{}", answer.report.herd_log(&answer.test, *seconds));
            }
            (Self::Herd, Err(_)) => {}
            (Self::Junit(junit), Ok(answer)) if answer.ran => {
                junit.add(file, name, *seconds, Some(answer.report.verdict()), &answer.problems())
            }
            (Self::Junit(junit), Ok(_)) => junit.skip(file, name, *seconds, MODEL_ONLY),
            (Self::Junit(junit), Err(error)) => {
                junit.add(file, name, *seconds, None, &[error.in_file(file)])
            }
        }
    }

    /// Adds a test that a design cannot run.
    pub(super) fn skip(&mut self, finding: &Finding, why: &Error) {
        note!("{UNSURE}skipped:{UNSURE:#} {}", why.in_file(&finding.file));
        if let Self::Junit(junit) = self {
            junit.skip(&finding.file, &finding.name, finding.seconds, &why.to_string());
        }
    }

    /// Adds a test that ran before the suite was resumed.
    pub(super) fn add_kept(&mut self, test: &TestResult) {
        let file = kept::text(test, "file").unwrap_or_default();
        let (name, problems) = (kept::text(test, "name").unwrap_or(file), kept::problems(test));
        match self {
            Self::Text(printer) => printer.add_kept(test),
            Self::Json => say!("{}", kept::json(test)),
            Self::Herd => problems.iter().for_each(|problem| note!("{file}: {problem}")),
            Self::Junit(junit) => match test.verdict {
                TestVerdict::Held if !test.line.contains_key("runs") => {
                    junit.skip(file, name, 0.0, MODEL_ONLY)
                }
                TestVerdict::Held => junit.add(file, name, 0.0, Some(Verdict::Held), &[]),
                TestVerdict::Violated => {
                    junit.add(file, name, 0.0, Some(Verdict::Violated), &problems)
                }
                TestVerdict::Limit | TestVerdict::Refused => {
                    junit.add(file, name, 0.0, None, &problems)
                }
            },
        }
    }

    /// `verdict` is that of the whole suite, if the protocol ran.
    pub(super) fn finish(
        self,
        protocol: AnyProtocol,
        totals: &Totals,
        verdict: Option<&tardis_checker::Verdict>,
        model: Model,
        seconds: f64,
    ) -> anyhow::Result<()> {
        match self {
            Self::Text(printer) => {
                return printer.finish(protocol, totals, verdict, model, seconds);
            }
            Self::Junit(junit) => say!("{}", junit.finish(verdict, seconds)),
            Self::Json | Self::Herd => {}
        }
        if let Some(tardis_checker::Verdict::Unproven(doubts)) = verdict {
            note!("{UNSURE}Nothing is proven:{UNSURE:#} {}.", doubts.join("; "));
        }
        Ok(())
    }
}
