//! Builds, judges, reads and writes the case of a design under test: a memory system in a simulator.
//!
//! A case is the saved record of one run. A design's holds the program and, in place of a schedule, the
//! exchange: every request and response at the design's ports. So it is judged without the simulator.

use serde::Deserialize;
use serde_json::value::RawValue;
use tardis_core::{Config, Model, Program};

use super::read::{CaseError, Source};
use super::stored::Unproven;
use super::write::{block, json, object, program};
use super::{Case, FinalState};
use crate::exchange::{Access, Design, DesignFailure, Exchange, Stimulus, TARGET_NAME};
use crate::{Limit, Property, Setup, Stop, Violation};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored<'a> {
    #[serde(rename = "version")]
    _version: u64,
    #[serde(rename = "protocol")]
    _protocol: String,
    property: Option<Property>,
    summary: Option<String>,
    unproven: Option<Unproven>,
    checks: Option<&'a RawValue>,
    model: Option<Model>,
    design: Design,
    #[serde(borrow)]
    program: &'a RawValue,
    forbidden: Option<FinalState>,
    stimulus: &'a RawValue,
    cycles: u64,
    #[serde(rename = "mishap")]
    failure: Option<DesignFailure>,
    end: Option<FinalState>,
    accesses: Vec<&'a RawValue>,
}

/// Makes a case of a finished run of `program` on a design, and judges it. Returns the case, with any
/// violation or limit recorded in it, and that verdict. `forbidden` is a final state that the model
/// does not allow.
pub fn new_case(
    setup: Setup,
    program: Program,
    exchange: Exchange,
    forbidden: Option<FinalState>,
) -> (Case, Result<(), Stop>) {
    let mut case = Case::new(setup, Config::default(), program, Vec::new());
    case.exchange = Some(Box::new(exchange));
    case.forbidden = forbidden;
    let ending = judge_case(&case);
    if let Err(stop) = &ending {
        case.note(stop);
    }
    (case, ending)
}

/// The exchange of a design's case.
///
/// # Panics
/// If `case` is of a protocol. Each target reads only cases of its own kind.
pub fn of(case: &Case) -> &Exchange {
    case.exchange.as_deref().expect("it is a case of a design")
}

/// Judges the exchange of `case` afresh, whatever the case says that it broke. The error is the
/// violation, or the limit because of which the run proves nothing.
pub fn judge_case(case: &Case) -> Result<(), Stop> {
    let (exchange, Case { program, setup, .. }) = (of(case), case);
    let is_forbidden = case.forbidden.is_some() && case.forbidden == exchange.end;
    let (property, summary) = match exchange.broken(program, setup)? {
        None if is_forbidden => (Property::ForbiddenState, case.summary.clone()),
        // The case is marked as one whose failure did not recur, so a clean run is no pass.
        None if !case.is_reproducible() => return Err(Limit::Irreproducible.into()),
        None => return Ok(()),
        Some(Property::Order) => {
            let explanation = exchange.execution(program, setup).explain();
            (Property::Order, explanation.map(|explanation| explanation.summary))
        }
        Some(property) => {
            let own_failure = exchange.failure.as_ref().map(|failure| failure.what.clone());
            (property, own_failure.or_else(|| exchange.lateness()))
        }
    };
    let summary = summary.unwrap_or("the run ends in a state that the model forbids".into());
    Err(Violation::new(property, summary).into())
}

/// The details to print under the summary of `case`, if it has any: what the design printed as it
/// failed, or else why the order of its accesses is wrong.
pub fn explain_case(case: &Case) -> Option<String> {
    let text = match (&of(case).failure, case.property) {
        (Some(failure), _) => failure.output.iter().map(|line| format!("  | {line}\n")).collect(),
        (None, Some(Property::Order)) => {
            of(case).execution(&case.program, &case.setup).explain()?.text
        }
        _ => return None,
    };
    (!text.is_empty()).then(|| text.trim_end().into())
}

/// Reads the text of a design's case, and refuses one that no run could have left.
pub fn read_case(text: &str) -> Result<Case, CaseError> {
    let source = Source::of_case(text, TARGET_NAME)?;
    let stored: Stored<'_> = source.parse(text, Ok)?;
    let program = source.program(stored.program)?;
    let check_stimulus = |stimulus: Stimulus| stimulus.validate(&program).map(|()| stimulus);
    let stimulus = source.parse(stored.stimulus.get(), check_stimulus)?;
    let check_access = |access: Access| Exchange::validate(&access, &program).map(|()| access);
    let accesses = stored.accesses.iter().map(|access| source.parse(access.get(), check_access));
    let accesses = accesses.collect::<Result<_, _>>()?;
    let Stored { design, cycles, failure, end, property, summary, forbidden, .. } = stored;
    let exchange = Exchange { design, stimulus, accesses, cycles, failure, end };
    let checks = source.checks(stored.checks, str::parse)?;
    let setup = Setup { fault: None, checks, model: stored.model };
    Ok(Case {
        property,
        summary,
        limit: stored.unproven.map(Unproven::limit),
        forbidden,
        exchange: Some(Box::new(exchange)),
        ..Case::new(setup, Config::default(), program, Vec::new())
    })
}

/// The JSON that a design's case is saved as, and that `read_case` reads back. Each instruction and each
/// access has a line of its own.
pub fn write_case(case: &Case) -> String {
    let exchange = of(case);
    let Stimulus { seed, window, max_latency, addresses, cues, reader, read_back } =
        &exchange.stimulus;
    let stimulus = object([
        ("seed", Some(json(seed))),
        ("window", Some(json(window))),
        ("max_latency", Some(json(max_latency))),
        ("addresses", Some(json(addresses))),
        ("cues", Some(block(['[', ']'], cues.iter().map(json)))),
        ("reader", Some(json(reader))),
        ("read_back", Some(json(read_back))),
    ]);
    object([
        ("version", Some(json(case.version()))),
        ("protocol", Some(json(TARGET_NAME))),
        ("property", case.property.map(json)),
        ("summary", case.summary.as_ref().map(json)),
        ("unproven", case.limit.map(|limit| json(Unproven::of(limit)))),
        ("checks", Some(json(case.setup.checks))),
        ("model", case.setup.model.map(json)),
        ("design", Some(json(exchange.design))),
        ("program", Some(program(&case.program))),
        ("forbidden", case.forbidden.as_ref().map(json)),
        ("stimulus", Some(stimulus)),
        ("cycles", Some(json(exchange.cycles))),
        ("mishap", exchange.failure.as_ref().map(json)),
        ("end", exchange.end.as_ref().map(json)),
        ("accesses", Some(block(['[', ']'], exchange.accesses.iter().map(json)))),
    ]) + "\n"
}
