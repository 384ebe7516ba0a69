//! Prints the library's verdict. No command makes one of its own.

use serde_json::{Value, json};
use tardis_checker::{Evidence, Verdict};
use tardis_fuzz::internal::Target;

use crate::output::{GOOD, Status, UNSURE};

impl From<&Verdict> for Status {
    fn from(verdict: &Verdict) -> Self {
        match verdict {
            Verdict::Held(_) => Self::Held,
            Verdict::Violated => Self::Violated,
            Verdict::Unproven(_) => Self::Limit,
        }
    }
}

/// Prints a command's closing lines: that all held, over what range and which checks never had anything
/// to check, or else why nothing is proven. For a violation it prints nothing, as the caller has already
/// printed the failure.
pub(crate) fn print(target: &dyn Target, verdict: &Verdict) {
    match verdict {
        Verdict::Held(pass) => {
            let (idle, range) = target.tell_pass(pass);
            let idle = Vec::from_iter(idle.into_iter().map(String::from));
            if !idle.is_empty() {
                say!("Never exercised: {}.", idle.join(", "));
            }
            say!("{GOOD}All held{GOOD:#} {range}.");
        }
        Verdict::Violated => {}
        Verdict::Unproven(doubts) => {
            say!("{UNSURE}Nothing is proven:{UNSURE:#} {}.", doubts.join("; "))
        }
    }
}

/// Adds the verdict and its evidence to a summary.
pub(crate) fn add_json(summary: &mut Value, verdict: &Verdict, evidence: &Evidence) {
    let (word, doubts) = match verdict {
        Verdict::Held(_) => ("held", &[][..]),
        Verdict::Violated => ("violated", &[][..]),
        Verdict::Unproven(doubts) => ("unproven", &doubts[..]),
    };
    (summary["verdict"], summary["doubts"]) = (word.into(), doubts.into());
    summary["evidence"] = json!(evidence);
}
