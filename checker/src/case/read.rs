//! Reads a case, and refuses one that could not run.
//!
//! A case is the JSON record of one run. Its target is what ran: a protocol, or a design in a
//! simulator.

use serde::Deserialize;
use serde_json::value::RawValue;
use tardis_core::internal::{Param, Scope};
use tardis_core::{AnyProtocol, Config, Model, Program, Protocol, Step};

use super::stored::{StoredStep, Unproven, VERSION};
use super::{Case, FinalState};
use crate::{Checks, Property, Setup, UnknownCheck};

/// What is wrong with a case's text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
#[non_exhaustive]
pub struct CaseError {
    /// The line, from 1.
    pub line: usize,
    /// The cause.
    pub cause: String,
}

/// What every version of the format has.
#[derive(Deserialize)]
#[serde(expecting = "a case")]
struct Header<'a> {
    #[serde(borrow)]
    version: &'a RawValue,
}

#[derive(Deserialize)]
struct Named<'a> {
    #[serde(borrow)]
    protocol: &'a RawValue,
}

/// Parts that are checked after parsing stay raw until then, so that an error knows its line.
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
    #[serde(borrow)]
    fault: Option<&'a RawValue>,
    checks: Option<&'a RawValue>,
    model: Option<Model>,
    config: &'a RawValue,
    program: &'a RawValue,
    forbidden: Option<FinalState>,
    schedule: Vec<&'a RawValue>,
    #[serde(rename = "loop")]
    repeated: Option<Vec<&'a RawValue>>,
}

/// The whole text of a case, kept so that an error in any part of it can be given its line.
pub(super) struct Source<'a>(&'a str);

impl<'s> Source<'s> {
    /// Wraps `text` for parsing, after checking that this build reads its format version and that it is
    /// a case of `target`. These come first, so that a mismatch is not reported as some unknown field.
    pub(super) fn of_case(text: &'s str, target: &str) -> Result<Self, CaseError> {
        let source = Self(text);
        let header: Header<'_> = source.parse(text, Ok)?;
        source.parse(header.version.get(), check_version)?;
        let named: Named<'_> = source.parse(text, Ok)?;
        source.parse(named.protocol.get(), |name| check_target(target, name))?;
        Ok(source)
    }

    /// Parses the program in this `part` of the source, and refuses one that could not run.
    pub(super) fn program(&self, part: &RawValue) -> Result<Program, CaseError> {
        self.parse(part.get(), |program: Program| program.validate().map(|()| program))
    }

    /// Parses the case's `list` of the properties to check, or gives the default if it has none. The
    /// caller supplies `parse`, as the valid names depend on the target.
    pub(super) fn checks(
        &self,
        list: Option<&RawValue>,
        parse: impl FnOnce(&str) -> Result<Checks, UnknownCheck>,
    ) -> Result<Checks, CaseError> {
        let Some(list) = list else { return Ok(Checks::default()) };
        self.parse(list.get(), |list: String| parse(&list).map_err(|error| error.to_string()))
    }

    /// Parses `part`, a slice of the source, and passes it through `check`. An error of either has its
    /// line in the whole source.
    pub(super) fn parse<'a, T: Deserialize<'a>, U>(
        &self,
        part: &'a str,
        check: impl FnOnce(T) -> Result<U, String>,
    ) -> Result<U, CaseError> {
        let parsed = serde_json::from_str(part).map_err(|error| {
            let text = error.to_string();
            let cause = text.rsplit_once(" at line ").map_or(&*text, |(cause, _)| cause);
            (error.line().max(1), cause.to_owned())
        });
        parsed.and_then(|value| check(value).map_err(|cause| (1, cause))).map_err(
            |(line, cause)| {
                let before = &self.0[..part.as_ptr().addr() - self.0.as_ptr().addr()];
                CaseError { line: before.matches('\n').count() + line, cause }
            },
        )
    }
}

impl Case {
    /// Reads the text of a case of `P`.
    pub fn from_json<P: Protocol>(text: &str) -> Result<Self, CaseError> {
        read_case(AnyProtocol::of::<P>(), text)
    }
}

/// The name of the target that the text of a case is of, if it says.
pub fn target_of_case(text: &str) -> Option<String> {
    serde_json::from_str(serde_json::from_str::<Named<'_>>(text).ok()?.protocol.get()).ok()
}

/// Parses the JSON `text` of a case of `protocol`, and checks that its fault, checks, configuration,
/// program and steps are valid for it. This is [`Case::from_json`] for a protocol that is chosen at run
/// time.
pub fn read_case(protocol: AnyProtocol, text: &str) -> Result<Case, CaseError> {
    let source = Source::of_case(text, protocol.name())?;
    let stored: Stored<'_> = source.parse(text, Ok)?;
    let fault = stored
        .fault
        .map(|fault| source.parse(fault.get(), |name| check_fault(protocol, name)))
        .transpose()?;
    let checks = source.checks(stored.checks, |list| Checks::parse_for(protocol, list))?;
    let config = source.parse(stored.config.get(), |config| check_config(protocol, config))?;
    let program = source.program(stored.program)?;
    // The steps of the file's `loop` go on the end of the schedule, from `loop_start` on.
    let steps = stored.schedule.iter().chain(stored.repeated.iter().flatten());
    let check = |step: StoredStep| check_step(protocol, step.step(protocol)?, &config, &program);
    let schedule = steps.map(|step| source.parse(step.get(), check)).collect::<Result<_, _>>()?;
    Ok(Case {
        setup: Setup { fault, checks, model: stored.model },
        config,
        program,
        schedule,
        property: stored.property,
        summary: stored.summary,
        loop_start: stored.repeated.map(|_| stored.schedule.len()),
        limit: stored.unproven.map(Unproven::limit),
        forbidden: stored.forbidden,
        exchange: None,
    })
}

fn check_version(version: u64) -> Result<(), String> {
    match version {
        0 => Err("there is no version 0 of the case format".into()),
        1..=VERSION => Ok(()),
        _ => Err(format!(
            "this case has format version {version}, and this tardis reads up to version \
             {VERSION}: it needs a newer tardis"
        )),
    }
}

/// Refuses a case that was recorded for the target `theirs`, unless that is the one being run, `ours`.
fn check_target(ours: &str, theirs: String) -> Result<(), String> {
    if theirs == ours {
        return Ok(());
    }
    Err(format!("this case is of the protocol `{theirs}`, and this program runs `{ours}`"))
}

fn check_fault(protocol: AnyProtocol, name: String) -> Result<String, String> {
    protocol.fault(&name).map(|_| name).map_err(|error| error.to_string())
}

fn check_config(protocol: AnyProtocol, config: Config) -> Result<Config, String> {
    protocol.catalogue().check(&config.with)?;
    if config.capacity == 0 {
        Err("`capacity` must be at least 1".into())
    } else if !protocol.processors().contains(&config.processor) {
        Err(format!("{} has no logical time, which this processor needs", protocol.name()))
    } else {
        Ok(config)
    }
}

fn check_step(
    protocol: AnyProtocol,
    step: Step,
    config: &Config,
    program: &Program,
) -> Result<Step, String> {
    let (info, cores, addrs) =
        (protocol.rule(step.rule), program.threads.len(), program.memory.len());
    if step.core.index() >= cores {
        Err(format!("core {} is not among the program's {cores}", step.core.0))
    } else if info.scope != Scope::Core && step.addr.index() >= addrs {
        Err(format!("address {} is not among the program's {addrs}", step.addr.0))
    } else if info.param == Param::Lease && step.arg > config.lease {
        Err(format!("lease {} is longer than the {} of `config`", step.arg, config.lease))
    } else {
        Ok(step)
    }
}
