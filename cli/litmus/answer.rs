//! A test that has just been read and run.

use tardis_checker::Verdict;
use tardis_fuzz::internal::{TestResult, Totals};
use tardis_litmus::{Error, Report, Test};

use crate::output::Status;

/// A test and what running it showed, or why it has no answer.
pub(super) type Answer = Result<(Test, Report), Error>;

/// All that is known of a test. A folder keeps only its `result`.
pub(super) struct Finding {
    pub(super) result: TestResult,
    /// The name of the test or, if it cannot be read, of its file.
    pub(super) name: String,
    pub(super) answer: Answer,
    pub(super) seconds: f64,
}

/// The exit status of a suite of litmus tests. It follows from the suite's `verdict`, but is at least
/// `BadInput` if a test could not be read. With `--model-only` no protocol runs, so there is no verdict:
/// the status is then `Limit` if a test reached a limit or was left unrun.
pub(crate) fn status(totals: &Totals, verdict: Option<&Verdict>) -> Status {
    let refused = if totals.refused > 0 { Status::BadInput } else { Status::Held };
    let limited = if totals.limited + totals.left > 0 { Status::Limit } else { Status::Held };
    refused.max(verdict.map_or(limited, Status::from))
}
