//! The sentences that report a step which failed a check.
//!
//! A rule's *row* declares what the rule reads and writes. The machine relies on the rows to keep its
//! *agenda*, the set of steps that can fire, up to date without evaluating every guard. An *audit* does
//! evaluate every guard, and compares the answers with the agenda.

use tardis_core::internal::{ClaimChecker, Machine, Scope};
use tardis_core::{CoreId, Step};

use crate::{Property, Violation, step_in_words};

/// The violation to report when `step` has just broken one of the protocol's own claims, such as a
/// lemma. It names the firing and the claim, and quotes what the claim says.
#[cold]
pub(super) fn broken_claim(
    machine: &Machine,
    step: &Step,
    claims: &ClaimChecker,
) -> Box<Violation> {
    let claim = claims.broken();
    let rule = machine.protocol().rule(step.rule);
    let core = if rule.scope == Scope::Addr { String::new() } else { format!(" at {}", step.core) };
    let firing = format!("{} on {}{core}", rule.name, step.addr);
    let statement = machine.explain(step, claim);
    let summary = format!("{firing} broke {}, which says that {statement}", claim.title());
    Violation::new(claim.into(), summary)
}

/// The violation to report when an audit finds that the guard of `missed` disagrees with the agenda
/// about whether it can fire. Some rule's row then does not declare all that the rule reads or writes,
/// which is filed as a panic. `cause` is the step before, if it is known.
#[cold]
pub(crate) fn wrong_row(machine: &Machine, cause: Option<Step>, missed: Step) -> Box<Violation> {
    let in_words = |step| step_in_words(machine.protocol(), step);
    // An audit tries lease 0 first, so a longer one here means that the guard tells them apart.
    let summary = if missed.arg > 0 {
        format!(
            "whether {} can fire depends on its lease, which no guard may read",
            in_words(missed)
        )
    } else {
        format!(
            "{} changed whether {} can fire, but their rows do not say that the one writes what the other reads",
            cause.map_or("a step".into(), in_words),
            in_words(missed),
        )
    };
    Violation::new(Property::Panic, summary)
}

/// The violation to report for a deadlock: a request is pending, and no rule can fire but voluntary
/// ones, which need never happen. It names the request and those rules.
#[cold]
pub(super) fn deadlock(machine: &Machine) -> Box<Violation> {
    let voluntary = machine.enabled_rules().iter().filter(|rule| rule.in_protocol().is_some());
    let names: Vec<_> = voluntary.map(|rule| machine.protocol().rule(rule).name).collect();
    let rules =
        if names.is_empty() { "rule".into() } else { format!("rule but {}", names.join(" or ")) };
    let request = pending_request(machine);
    let citation = citation(machine, Property::Deadlock);
    let summary = format!("{request} is pending and no {rules} can fire{citation}");
    Violation::new(Property::Deadlock, summary)
}

/// Names a request that is waiting, for the report of a deadlock or a livelock: the oldest of the first
/// core that has one.
#[cold]
pub(super) fn pending_request(machine: &Machine) -> String {
    let request = CoreId::all(machine.cores()).find_map(|core| {
        let (addr, _) = machine.ports().m_rq(core).messages().first()?;
        Some(format!("{core}'s request for {addr}"))
    });
    request.unwrap_or("a request".into())
}

/// The end of a sentence about `property`: the protocol's theorem that it contradicts, if there is one.
#[cold]
pub(super) fn citation(machine: &Machine, property: Property) -> String {
    let theorem = machine.citation(&property.to_string());
    theorem.map(|theorem| format!(", against {theorem}")).unwrap_or_default()
}
