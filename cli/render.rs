//! Cases and violations in words and as JSON.

use std::path::Path;

use serde_json::{Value, json};
use tardis_checker::{Case, Limit, Runner, Stop};
use tardis_core::program::{Instr, Operand, Place};
use tardis_core::{CoreId, Protocol};

use crate::output::{BAD, GOOD, Status, UNSURE, count};

/// The most operations of a program that a summary lists.
const LISTED_OPS: usize = 64;

/// The contract's FAILURE object.
pub(crate) fn failure_json(case: &Case, path: Option<&Path>) -> Value {
    json!({
        "property": case.property,
        "case": path.map(Path::to_string_lossy),
        "ops": case.program.ops(),
        "firings": case.firings(),
        "summary": case.summary,
    })
}

pub(crate) fn size(case: &Case) -> String {
    format!(
        "{} and {}",
        count(case.program.ops(), "operation"),
        count(case.firings(), "rule firing")
    )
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
    say!("Replay it: {} replay {}", this_program(), quoted(&path.to_string_lossy()));
    Ok(())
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

/// Says that `runner` has just replayed `case` and no check failed.
pub(crate) fn no_failure<P: Protocol>(
    case: &Case,
    runner: &Runner<P>,
    limit: Option<Limit>,
    json: bool,
) -> Status {
    if let Some(limit) = limit {
        match json {
            true => say!("{}", json!({ "property": null, "limit": limit.to_string() })),
            false => say!("{UNSURE}Nothing is proven:{UNSURE:#} {limit}."),
        }
        return Status::Limit;
    }
    let (steps, skipped) =
        (count(case.schedule.len(), "step"), case.schedule.len() - runner.schedule().len());
    if skipped > 0 {
        note!(
            "{UNSURE}warning:{UNSURE:#} {skipped} of the case's {steps} could not fire under these rules"
        );
    }
    match json {
        true => say!("{}", json!({ "property": null })),
        false => say!("{GOOD}No check failed{GOOD:#} in this run ({}).", case.setup.checks),
    }
    Status::Held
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
        Instr::Branch { when, target } => (None, format!("If {} goto {target}", operand(when))),
        other => (None, format!("{other:?}")),
    };
    to.map_or(String::new(), |reg| format!("{} := ", String::from(reg))) + &text
}
