//! Cases and violations in words and as JSON.
//!
//! A *case* is the record of one run. Its *target* is what ran: a protocol, or a design in a simulator.

use std::path::Path;

use serde_json::{Value, json};
use tardis_checker::{Case, Checks, Verdict};
use tardis_fuzz::internal::{Coverage, FailureLine, Replayed, Target};

use crate::output::{BAD, GOOD, Status, UNSURE, count};

/// How many unreached coverage points a summary lists.
pub(crate) const LISTED_POINTS: usize = 6;

/// A failing case in JSON, with the file where it is saved.
pub(crate) fn failure_json(case: &Case, path: Option<&Path>) -> Value {
    json!(FailureLine::of(case, path))
}

/// Prints a failing `case` that is saved at `path`: what broke and why, the system and the program, and
/// the command that replays it, if it can be reproduced.
pub(crate) fn failure(target: &dyn Target, case: &Case, path: &Path) -> anyhow::Result<()> {
    verdict(target, case)?;
    say!("In {}:\n{}", case.size(), case.setting());
    if case.is_reproducible() {
        say!("Replay it: {}", replay_command(path));
    } else {
        say!("{UNSURE}Not minimized, as {}.{UNSURE:#}", target.why_irreproducible());
        say!("Saved as {}", path.display());
    }
    Ok(())
}

/// Warns that `case` is as it was found, because the minimizer met `error`.
pub(crate) fn not_minimized(case: &Case, error: &str) {
    let property = case.property.map(String::from).unwrap_or_default();
    note!("{UNSURE}warning:{UNSURE:#} the {property} failure could not be minimized: {error}");
}

pub(crate) fn replay_command(path: &Path) -> String {
    format!("{} replay {}", this_program(), quoted(&path.to_string_lossy()))
}

/// Prints how many coverage points were reached, and up to `listed` of those that were not. A point is
/// one rule firing in one situation. If that list is cut short, the rules that never fired are named too.
pub(crate) fn coverage(coverage: &Coverage, listed: usize) {
    let (reached, unreached) = (coverage.points(true).len(), coverage.points(false));
    if reached + unreached.len() == 0 {
        return;
    }
    say!("{reached} of {} coverage points reached", reached + unreached.len());
    unreached.iter().take(listed).for_each(|point| say!("  never: {point}"));
    if listed > 0 && unreached.len() > listed {
        say!("  and {} more, which --json lists", unreached.len() - listed);
        let idle = coverage.0.iter().filter(|rule| rule.fired == 0).map(|rule| rule.name);
        match Vec::from_iter(idle).join(", ") {
            names if names.is_empty() => {}
            names => say!("Never fired: {names}."),
        }
    }
}

/// Prints the `FAILED` line of `case`, which says what broke, and then the target's longer explanation if
/// it has one, as for a broken memory order.
pub(crate) fn verdict(target: &dyn Target, case: &Case) -> anyhow::Result<()> {
    if let (Some(property), Some(summary)) = (case.property, &case.summary) {
        say!("{BAD}FAILED {property}:{BAD:#} {summary}");
    }
    target.explain(case)?.inspect(|explanation| say!("{explanation}"));
    Ok(())
}

/// Prints the result of a `replay` of `saved` in which no check failed, and returns the exit status. That
/// is a pass, or else "nothing is proven", as when the run reached a limit. `named` has the checks that
/// the user asked for by name.
pub(crate) fn no_failure(
    target: &dyn Target,
    saved: &Case,
    replay: &Replayed,
    named: Checks,
    json: bool,
) -> Status {
    if replay.skipped_steps > 0 && replay.ending.is_ok() {
        let (skipped, steps) = (replay.skipped_steps, count(saved.schedule.len(), "step"));
        note!(
            "{UNSURE}warning:{UNSURE:#} {skipped} of the case's {steps} could not fire under these rules"
        );
    }
    let verdict = replay.verdict(named);
    let (words, line) = target.tell_passed_replay(saved);
    match (&verdict, json) {
        (Verdict::Unproven(doubts), true) => {
            say!("{}", json!({ "property": null, "limit": doubts.join("; ") }))
        }
        (_, true) => say!("{line}"),
        (Verdict::Held(_), false) => say!("{GOOD}No check failed{GOOD:#} {words}"),
        (_, false) => crate::verdict::print(target, &verdict),
    }
    Status::from(&verdict)
}

/// The command that started this process, so that a printed command can be pasted.
pub(crate) fn this_program() -> String {
    let program = std::env::args_os().next().unwrap_or("tardis".into());
    quoted(&program.to_string_lossy())
}

pub(crate) fn quoted(word: &str) -> String {
    let plain = word.chars().all(|letter| letter.is_alphanumeric() || "+,-./:=@_".contains(letter));
    if plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
