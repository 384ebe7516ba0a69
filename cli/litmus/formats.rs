//! Results in each format. Those for other programs are JSON Lines, litmus7's log and JUnit XML.
//!
//! A *finding* is all that is known of a litmus test that has just run. Its *answer* is its report of
//! final states, or the error that prevented one. litmus7 is the test runner of the herd tools.

use tardis_core::Model;
use tardis_fuzz::internal::{Target, TestResult, TestVerdict, Totals};
use tardis_litmus::{Error, ErrorKind, Junit, Verdict};

use super::answer::Finding;
use super::text::Printer;
use crate::output::{BAD, UNSURE};

const MODEL_ONLY: &str = "only the reference model ran";

/// Prints the line of `--json` for one test.
pub(crate) fn print_json(test: &TestResult) {
    say!("{}", serde_json::to_string(&test.line()).expect("it has no maps and no failing fields"));
}

/// Where findings go.
pub(super) enum Sink {
    Text(Box<Printer>),
    Json,
    Herd,
    Junit(Junit),
}

impl Sink {
    /// Reports a test that has just run, in this sink's format. If an error left the test with no answer,
    /// that also goes to standard error. `tests` is the most that the suite can have: the text format
    /// does not list the passing tests of a long suite.
    pub(super) fn add(&mut self, finding: Finding, tests: usize) {
        let Finding { result, name, answer, seconds } = &finding;
        let file = result.file();
        if let Err(error) = answer {
            let (style, word) = match error.kind() {
                ErrorKind::Limit => (UNSURE, "limit"),
                _ => (BAD, "error"),
            };
            note!("{style}{word}:{style:#} {}", error.in_file(file));
        }
        match (self, answer) {
            (Self::Text(printer), _) => printer.add(finding, tests),
            (Self::Json, _) => print_json(result),
            (Self::Herd, Ok((test, report))) => {
                note_problems(result);
                say!("{}", report.herd_log(test, *seconds));
            }
            (Self::Herd, Err(_)) => {}
            (Self::Junit(junit), Ok((_, report))) if result.ran() => {
                junit.add(file, name, *seconds, Some(report.verdict()), &result.all_problems())
            }
            (Self::Junit(junit), Ok(_)) => junit.skip(file, name, *seconds, MODEL_ONLY),
            (Self::Junit(junit), Err(error)) => {
                junit.add(file, name, *seconds, None, &[error.in_file(file)])
            }
        }
    }

    /// Reports a test that the design under test cannot run: on standard error, and in JUnit as
    /// skipped.
    pub(super) fn skip(&mut self, file: &str, name: &str, seconds: f64, why: &Error) {
        note!("{UNSURE}skipped:{UNSURE:#} {}", why.in_file(file));
        if let Self::Junit(junit) = self {
            junit.skip(file, name, seconds, &why.to_string());
        }
    }

    /// Reports a test from its result in the folder of a resumed suite, so that the output covers the
    /// tests of earlier runs too. The folder keeps no full report, so litmus7's log gets no entry and
    /// JUnit a time of 0.
    pub(super) fn add_kept(&mut self, test: &TestResult) {
        let (file, problems) = (test.file(), test.all_problems());
        let name = test.name().unwrap_or(file);
        match self {
            Self::Text(printer) => printer.add_kept(test),
            Self::Json => print_json(test),
            Self::Herd => note_problems(test),
            Self::Junit(junit) => match test.verdict {
                TestVerdict::Held if !test.ran() => junit.skip(file, name, 0.0, MODEL_ONLY),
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

    /// Ends the output, with the summary for text or the whole document for JUnit. If the suite's
    /// `verdict` is that nothing is proven, the formats other than text give the reasons on standard
    /// error. There is no verdict with `--model-only`.
    pub(super) fn finish(
        self,
        target: &dyn Target,
        totals: &Totals,
        verdict: Option<&tardis_checker::Verdict>,
        model: Model,
        seconds: f64,
    ) -> anyhow::Result<()> {
        match self {
            Self::Text(printer) => {
                return printer.finish(target, totals, verdict, model, seconds);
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

/// A log in litmus7's format has no place for a failed check, so that goes to standard error.
fn note_problems(test: &TestResult) {
    test.all_problems().iter().for_each(|problem| note!("{}: {problem}", test.file()));
}
