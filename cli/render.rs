//! Cases and violations in words and as JSON.

use std::path::Path;

use serde_json::{Value, json};
use tardis_checker::internal::{Runner, Tally};
use tardis_checker::{Case, Checks, Limit, Stop, Verdict};
use tardis_core::AnyProtocol;

use crate::output::{BAD, GOOD, Status, UNSURE, count};

/// How many unreached coverage points a summary lists.
pub(crate) const LISTED_POINTS: usize = 6;

/// The contract's FAILURE object.
pub(crate) fn failure_json(case: &Case, path: Option<&Path>) -> Value {
    json!({
        "property": case.property,
        "case": path.map(Path::to_string_lossy),
        "ops": case.ops(),
        "firings": case.firings(),
        "summary": case.summary,
        "reproducible": case.is_reproducible(),
    })
}

/// What broke, in which program, why, and how to see it again.
pub(crate) fn failure(protocol: AnyProtocol, case: &Case, path: &Path) -> anyhow::Result<()> {
    verdict(protocol, case)?;
    say!("In {}:\n{}", case.size(), case.setting());
    if case.is_reproducible() {
        say!("Replay it: {}", replay_command(path));
    } else if case.exchange.is_some() {
        say!("{UNSURE}Not minimized, as it did not recur in a process of its own.{UNSURE:#}");
        say!(
            "A reset may leave state behind, or `settle` be too short. Saved as {}",
            path.display()
        );
    } else {
        say!("{UNSURE}Not minimized, as {}.{UNSURE:#}", Limit::Irreproducible);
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

pub(crate) fn unreached(protocol: AnyProtocol, tally: &Tally) -> Vec<String> {
    tally.coverage(protocol).filter_map(|(point, reached)| (!reached).then_some(point)).collect()
}

/// How many coverage points were reached, and up to `listed` of those that were not.
pub(crate) fn coverage(protocol: AnyProtocol, tally: &Tally, listed: usize) {
    let (points, unreached) = (tally.coverage(protocol).count(), unreached(protocol, tally));
    if points == 0 {
        return;
    }
    say!("{} of {points} coverage points reached", points - unreached.len());
    unreached.iter().take(listed).for_each(|point| say!("  never: {point}"));
    if listed > 0 && unreached.len() > listed {
        say!("  and {} more, which --json lists", unreached.len() - listed);
        let rules = protocol.rules().filter(|(rule, _)| rule.in_protocol().is_some());
        let idle = rules.filter(|(rule, _)| tally.fired[rule.index()] == 0).map(|it| it.1.name);
        match Vec::from_iter(idle).join(", ") {
            names if names.is_empty() => {}
            names => say!("Never fired: {names}."),
        }
    }
}

/// The sentence that says what broke and, for the memory order, the explanation.
pub(crate) fn verdict(protocol: AnyProtocol, case: &Case) -> anyhow::Result<()> {
    if let (Some(property), Some(summary)) = (case.property, &case.summary) {
        say!("{BAD}FAILED {property}:{BAD:#} {summary}");
    }
    case.explanation(protocol)?.inspect(|explanation| say!("{explanation}"));
    Ok(())
}

/// Says what it comes to that `runner` has just replayed `case`, to this `ending`, and no check
/// failed. The user asked for the `named` checks.
pub(crate) fn no_failure(
    (case, runner, ending): (&Case, &mut Runner, &Result<(), Stop>),
    named: Checks,
    json: bool,
) -> Status {
    let (steps, skipped) =
        (count(case.schedule.len(), "step"), case.schedule.len() - runner.schedule().len());
    if skipped > 0 && ending.is_ok() {
        note!(
            "{UNSURE}warning:{UNSURE:#} {skipped} of the case's {steps} could not fire under these rules"
        );
    }
    let verdict = runner.verdict(ending, named);
    match (&verdict, json) {
        (Verdict::Unproven(doubts), true) => {
            say!("{}", json!({ "property": null, "limit": doubts.join("; ") }))
        }
        (_, true) => say!("{}", json!({ "property": null })),
        (Verdict::Held(_), false) => {
            let was = case.property.map(|broken| {
                format!(" It broke {broken} when it was saved: either the rules have changed, or it is not reproducible.")
            });
            let (checks, was) = (case.setup.checks, was.unwrap_or_default());
            say!("{GOOD}No check failed{GOOD:#} in this run ({checks}).{was}")
        }
        (_, false) => crate::verdict::print(runner.machine().protocol(), &verdict),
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
