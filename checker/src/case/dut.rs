//! A case of a design under test: its program, and the exchange in place of a schedule.

use serde::Deserialize;
use serde_json::value::RawValue;
use tardis_core::{Config, Model, Program};

use super::read::{CaseError, Source};
use super::stored::Unproven;
use super::write::{block, json, object, program};
use super::{Case, FinalState};
use crate::exchange::{self, Access, Design, DesignFailure, Exchange, Stimulus};
use crate::{Checks, Limit, Property, Setup, Stop, Violation};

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
    #[serde(default)]
    checks: Checks,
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

#[doc(hidden)]
impl Case {
    /// The case of a run of `program` on a design, with what it breaks. `forbidden` is a final
    /// state that the model does not allow.
    pub fn of_exchange(
        setup: Setup,
        program: Program,
        exchange: Exchange,
        forbidden: Option<FinalState>,
    ) -> Self {
        let mut case = Self::new(setup, Config::default(), program, Vec::new());
        (case.exchange, case.forbidden) = (Some(Box::new(exchange)), forbidden);
        if let Some(Err(stop)) = case.judge_exchange() {
            case.note(&stop);
        }
        case
    }

    /// Judges its exchange afresh, if it has one.
    pub fn judge_exchange(&self) -> Option<Result<(), Stop>> {
        let (exchange, Self { program, setup, .. }) = (self.exchange.as_deref()?, self);
        let is_forbidden = self.forbidden.is_some() && self.forbidden == exchange.end;
        let (property, summary) = match exchange.broken(program, setup) {
            Err(limit) => return Some(Err(limit.into())),
            Ok(None) if is_forbidden => (Property::ForbiddenState, self.summary.clone()),
            Ok(None) if !self.is_reproducible() => return Some(Err(Limit::Irreproducible.into())),
            Ok(None) => return Some(Ok(())),
            Ok(Some(broken @ Property::Order)) => {
                (broken, exchange.execution(program, setup).explain().map(|it| it.summary))
            }
            Ok(Some(broken)) => {
                let failure = exchange.failure.as_ref().map(|failure| failure.what.clone());
                (broken, failure.or_else(|| exchange.lateness()))
            }
        };
        let summary = summary.unwrap_or("the run ends in a state that the model forbids".into());
        Some(Err(Violation::new(property, summary).into()))
    }

    pub(super) fn read_exchange(source: &Source<'_>, text: &str) -> Result<Self, CaseError> {
        let stored: Stored<'_> = source.parse(text, Ok)?;
        let program = source
            .parse(stored.program.get(), |program: Program| program.validate().map(|()| program))?;
        let stimulus = source
            .parse(stored.stimulus.get(), |it: Stimulus| it.validate(&program).map(|()| it))?;
        let check = |access: Access| Exchange::validate(&access, &program).map(|()| access);
        let accesses = stored.accesses.iter().map(|access| source.parse(access.get(), check));
        let accesses = accesses.collect::<Result<_, _>>()?;
        let Stored { design, cycles, failure, end, property, summary, forbidden, .. } = stored;
        let exchange = Exchange { design, stimulus, accesses, cycles, failure, end };
        let setup = Setup { fault: None, checks: stored.checks, model: stored.model };
        Ok(Self {
            property,
            summary,
            limit: stored.unproven.map(Unproven::limit),
            forbidden,
            exchange: Some(Box::new(exchange)),
            ..Self::new(setup, Config::default(), program, Vec::new())
        })
    }

    pub(super) fn write_exchange(&self, exchange: &Exchange) -> String {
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
            ("version", Some(json(self.version()))),
            ("protocol", Some(json(exchange::protocol().name()))),
            ("property", self.property.map(json)),
            ("summary", self.summary.as_ref().map(json)),
            ("unproven", self.limit.map(|limit| json(Unproven::of(limit)))),
            ("checks", Some(json(self.setup.checks))),
            ("model", self.setup.model.map(json)),
            ("design", Some(json(exchange.design))),
            ("program", Some(program(&self.program))),
            ("forbidden", self.forbidden.as_ref().map(json)),
            ("stimulus", Some(stimulus)),
            ("cycles", Some(json(exchange.cycles))),
            ("mishap", exchange.failure.as_ref().map(json)),
            ("end", exchange.end.as_ref().map(json)),
            ("accesses", Some(block(['[', ']'], exchange.accesses.iter().map(json)))),
        ]) + "\n"
    }
}
