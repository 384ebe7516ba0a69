//! Cases and violations in words and as JSON.

use std::path::Path;

use serde_json::{Value, json};
use tardis_checker::{Case, Checks, Limit, Runner, Stop, Tally, Verdict};
use tardis_core::program::{Instr, Operand, Place};
use tardis_core::{Addr, CoreId, Protocol};

use crate::output::{BAD, GOOD, Status, UNSURE, count};

/// The most operations of a program that a summary lists.
const LISTED_OPS: usize = 64;
/// How many unreached coverage points a summary lists.
pub(crate) const LISTED_POINTS: usize = 6;

/// The contract's FAILURE object.
pub(crate) fn failure_json(case: &Case, path: Option<&Path>) -> Value {
    json!({
        "property": case.property,
        "case": path.map(Path::to_string_lossy),
        "ops": case.program.ops(),
        "firings": case.firings(),
        "summary": case.summary,
        "reproducible": case.is_reproducible(),
    })
}

pub(crate) fn size(case: &Case) -> String {
    format!(
        "{} and {}",
        count(case.program.ops(), "operation"),
        count(case.firings(), "rule firing")
    )
}

/// The addresses that do not start at 0, unless there are none or too many to list.
pub(crate) fn initial_values(case: &Case) -> Option<String> {
    let memory = Addr::all(case.program.memory.len()).zip(&case.program.memory);
    let set = memory.filter(|(_, value)| **value != 0);
    let set: Vec<_> = set.map(|(addr, value)| format!("{addr}={value}")).collect();
    (1..=LISTED_OPS).contains(&set.len()).then(|| set.join("; "))
}

/// The system and the program.
pub(crate) fn setting(case: &Case) {
    let fault = case.setup.fault.as_ref().map_or(String::new(), |name| format!(" --fault {name}"));
    say!("  {}{fault}", case.config);
    if case.program.ops() > LISTED_OPS {
        return say!(
            "  {} on {}",
            count(case.program.ops(), "operation"),
            count(case.program.threads.len(), "core")
        );
    }
    initial_values(case).inspect(|values| say!("  At first: {values}"));
    let threads = CoreId::all(case.program.threads.len()).zip(&case.program.threads);
    for (core, thread) in threads.filter(|(_, thread)| !thread.code.is_empty()) {
        say!("  {core}: {}", thread.code.iter().map(instr).collect::<Vec<_>>().join("; "));
    }
}

/// What broke, in which program, why, and how to see it again.
pub(crate) fn failure<P: Protocol>(case: &Case, path: &Path) -> anyhow::Result<()> {
    verdict::<P>(case)?;
    say!("In {}:", size(case));
    setting(case);
    if case.is_reproducible() {
        say!("Replay it: {}", replay_command(path));
    } else {
        say!("{UNSURE}Not minimized, as {}.{UNSURE:#}", Limit::Irreproducible);
        say!("Saved as {}", path.display());
    }
    Ok(())
}

pub(crate) fn replay_command(path: &Path) -> String {
    format!("{} replay {}", this_program(), quoted(&path.to_string_lossy()))
}

pub(crate) fn unreached<P: Protocol>(tally: &Tally) -> Vec<String> {
    tally.coverage::<P>().filter_map(|(point, reached)| (!reached).then_some(point)).collect()
}

/// How many coverage points were reached, and up to `listed` of those that were not.
pub(crate) fn coverage<P: Protocol>(tally: &Tally, listed: usize) {
    let (points, unreached) = (tally.coverage::<P>().count(), unreached::<P>(tally));
    say!("{} of {points} coverage points reached", points - unreached.len());
    unreached.iter().take(listed).for_each(|point| say!("  never: {point}"));
    if listed > 0 && unreached.len() > listed {
        say!("  and {} more, which --json lists", unreached.len() - listed);
    }
}

/// The sentence that says what broke and, for the memory order, the explanation.
pub(crate) fn verdict<P: Protocol>(case: &Case) -> anyhow::Result<()> {
    if let (Some(property), Some(summary)) = (case.property, &case.summary) {
        say!("{BAD}FAILED {property}:{BAD:#} {summary}");
    }
    let mut runner = Runner::<P>::new(&case.setup)?;
    if let Err(Stop::Violated(violation)) = runner.replay(case, |_, _| {})
        && let Some(order) = violation.order
    {
        say!("{}", order.explain(runner.machine().trace()).text.trim_end());
    }
    Ok(())
}

/// Says what it comes to that `runner` has just replayed `case`, to this `ending`, and no check
/// failed. The user asked for the `named` checks.
pub(crate) fn no_failure<P: Protocol>(
    (case, runner, ending): (&Case, &mut Runner<P>, &Result<(), Stop>),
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
        (_, false) => crate::verdict::print::<P>(&verdict),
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

pub(crate) fn instr(instr: &Instr) -> String {
    let operand = |operand| match operand {
        Operand::Imm(value) => value.to_string(),
        Operand::Reg(reg) => reg.into(),
    };
    let at = match instr.place() {
        Some(Place::At(addr)) => addr.to_string(),
        Some(Place::Via(reg)) => format!("[{}]", String::from(reg)),
        None => String::new(),
    };
    let (to, text) = match *instr {
        Instr::Load { to, .. } => (to, format!("Ld {at}")),
        Instr::Store { value, .. } => (None, format!("St {at}={}", operand(value))),
        Instr::Rmw { alu, value, to, .. } => (to, format!("Atomic{alu:?} {at},{}", operand(value))),
        Instr::Cas { expected, value, to, .. } => {
            (to, format!("Cas {at},{},{}", operand(expected), operand(value)))
        }
        Instr::LoadReserved { to, .. } => (to, format!("LdReserved {at}")),
        Instr::StoreConditional { value, failed, .. } => {
            (failed, format!("StConditional {at}={}", operand(value)))
        }
        Instr::Compute { to, alu, left, right, .. } => {
            (Some(to), format!("{alu:?} {},{}", operand(left), operand(right)))
        }
        Instr::Branch { when: Operand::Imm(1..), target } => (None, format!("Goto {target}")),
        Instr::Branch { when, target } => (None, format!("If {} goto {target}", operand(when))),
        other => (None, format!("{other:?}")),
    };
    to.map_or(String::new(), |reg| format!("{} := ", String::from(reg))) + &text
}
