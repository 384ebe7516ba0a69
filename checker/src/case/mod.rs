//! A run, written down: everything needed to repeat it.

pub(crate) mod of_design;
mod read;
mod repeats;
mod stored;
mod text;
mod write;

use serde::{Deserialize, Serialize};
use tardis_core::internal::Machine;
use tardis_core::{Addr, AnyProtocol, Config, CoreId, Program, Protocol, Step, UnknownFault};

pub use read::{CaseError, read_case, target_of_case};
pub use repeats::Repeat;
pub use stored::{step_from_words, step_in_words};
pub use write::write_case;

use crate::exchange::Exchange;
use crate::{Limit, Property, Runner, Setup, Stop};

/// A system, a program and a schedule.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Case {
    /// The fault and the checks.
    pub setup: Setup,
    /// The system.
    pub config: Config,
    /// The program.
    pub program: Program,
    /// The steps. A loop is at the end.
    pub schedule: Vec<Step>,
    /// The property that failed when the case was made. A replay judges afresh.
    pub property: Option<Property>,
    /// What happened then, in one sentence.
    pub summary: Option<String>,
    /// For a liveness property, how many steps come before the loop.
    pub loop_start: Option<usize>,
    /// Why it proves nothing even if a replay breaks no property: its run was cut short, or its
    /// failure is [not reproducible](Limit::Irreproducible).
    pub limit: Option<Limit>,
    /// For a litmus test, a final state that its model forbids.
    #[doc(hidden)]
    pub forbidden: Option<FinalState>,
    /// For a design under test, the run. Then there is no system and no schedule.
    #[doc(hidden)]
    pub exchange: Option<Box<Exchange>>,
}

impl Case {
    /// How many of its steps are protocol rules.
    pub fn firings(&self) -> usize {
        self.schedule.iter().filter(|step| step.rule.in_protocol().is_some()).count()
    }

    /// Runs it on `P`, skipping the steps that cannot fire, and gives the verdict.
    pub fn replay<P: Protocol>(&self) -> Result<Result<(), Stop>, UnknownFault> {
        Ok(Runner::new(AnyProtocol::of::<P>(), &self.setup)?.replay(self, |_, _| {}))
    }

    /// Whether it failed again when it was replayed, as far as is known.
    pub fn is_reproducible(&self) -> bool {
        self.limit != Some(Limit::Irreproducible)
    }
}

#[doc(hidden)]
impl Case {
    /// A run that has not been judged.
    pub fn new(setup: Setup, config: Config, program: Program, schedule: Vec<Step>) -> Self {
        let (property, summary, loop_start, forbidden) = (None, None, None, None);
        Self {
            setup,
            config,
            program,
            schedule,
            property,
            summary,
            loop_start,
            limit: None,
            forbidden,
            exchange: None,
        }
    }

    /// Records how a run of it ended.
    pub fn note(&mut self, stop: &Stop) {
        match stop {
            Stop::Violated(violation) => {
                (self.property, self.loop_start) = (Some(violation.property), violation.loop_start);
                (self.summary, self.limit) = (Some(violation.summary.clone()), None);
            }
            Stop::Limit(limit) => self.limit = Some(*limit),
        }
    }

    /// How many operations it has: its program's, or all that a design was asked for.
    pub fn ops(&self) -> usize {
        self.exchange.as_ref().map_or(self.program.ops(), |exchange| exchange.accesses.len())
    }

    /// A failing case as a replay finds it. That checks after every step, so it may end sooner
    /// than the run did, and name another property. If it does not fail, the case says so.
    #[must_use]
    pub fn replayed(self, protocol: AnyProtocol) -> Self {
        let Ok(mut runner) = Runner::new(protocol, &self.setup) else { return self };
        let mut replay = || match runner.replay(&self, |_, _| {}) {
            Err(stop @ Stop::Violated(_)) => Some(runner.case(&self.program, Some(&stop))),
            _ => None,
        };
        // Rules that keep state may fail one replay by luck.
        match (replay(), replay()) {
            (Some(first), Some(second)) if first == second => {
                // A replay knows that a state is forbidden, but not why.
                let told = first.forbidden.is_some() && self.property == first.property;
                if told { self } else { first }
            }
            _ => Self { limit: Some(Limit::Irreproducible), ..self },
        }
    }
}

/// The registers and memory at the end of a run.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FinalState {
    /// For each core.
    pub registers: Vec<Vec<u64>>,
    /// For each address, the value of its last store in the memory order.
    pub memory: Vec<u64>,
}

impl FinalState {
    /// The state that `machine` is in.
    pub fn of(machine: &Machine) -> Self {
        let last_stores = Addr::all(machine.addrs()).map(|addr| machine.last_store(addr));
        Self {
            registers: CoreId::all(machine.cores())
                .map(|core| machine.registers(core).into())
                .collect(),
            memory: last_stores.map(|store| store.data.value()).collect(),
        }
    }
}
