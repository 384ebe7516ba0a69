//! A run, written down: everything needed to repeat it.

mod read;
mod stored;
mod write;

use serde::{Deserialize, Serialize};
use tardis_core::{Addr, Config, CoreId, Machine, Program, Protocol, Step, UnknownFault};

pub use read::CaseError;
pub use stored::step_in_words;

use crate::{Limit, Property, Runner, Setup, Stop, Violation};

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
    /// The steps. A livelock's loop is at the end.
    pub schedule: Vec<Step>,
    /// The property that failed when the case was made. A replay judges afresh.
    pub property: Option<Property>,
    /// What happened then, in one sentence.
    pub summary: Option<String>,
    /// For a livelock, how many steps come before the loop.
    pub loop_start: Option<usize>,
    /// The limit that cut its run short, so that it proves nothing. It is not saved.
    pub limit: Option<Limit>,
    /// For a litmus test, a final state that its model forbids.
    #[doc(hidden)]
    pub forbidden: Option<FinalState>,
}

impl Case {
    #[doc(hidden)]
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
        }
    }

    /// Records what a run of it broke.
    #[doc(hidden)]
    pub fn note(&mut self, violation: Option<&Violation>) {
        self.property = violation.map(|violation| violation.property);
        self.summary = violation.map(|violation| violation.summary.clone());
        self.loop_start = violation.and_then(|violation| violation.loop_start);
    }

    /// How many of its steps are protocol rules.
    pub fn firings(&self) -> usize {
        self.schedule.iter().filter(|step| step.rule.in_protocol().is_some()).count()
    }

    /// Runs it on `P`, skipping the steps that cannot fire, and gives the verdict.
    pub fn replay<P: Protocol>(&self) -> Result<Result<(), Stop>, UnknownFault> {
        Ok(Runner::<P>::new(&self.setup)?.replay(self, |_, _| {}))
    }

    /// The case as a replay finds it, if that fails. A replay checks after every step, so it may
    /// end sooner than the run did, and name another property.
    #[doc(hidden)]
    #[must_use]
    pub fn replayed<P: Protocol>(self) -> Self {
        let Ok(mut runner) = Runner::<P>::new(&self.setup) else { return self };
        match runner.replay(&self, |_, _| {}) {
            Err(Stop::Violated(violation)) => runner.case(&self.program, Some(&violation)),
            _ => self,
        }
    }
}

/// The registers and memory at the end of a run.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[doc(hidden)]
pub struct FinalState {
    /// For each core.
    pub registers: Vec<Vec<u64>>,
    /// For each address, the value of its last store in the memory order.
    pub memory: Vec<u64>,
}

impl FinalState {
    pub fn of<P: Protocol>(machine: &Machine<P>) -> Self {
        let last_stores =
            Addr::all(machine.addrs()).filter_map(|addr| machine.versions(addr).last());
        Self {
            registers: CoreId::all(machine.cores())
                .map(|core| machine.registers(core).into())
                .collect(),
            memory: last_stores.map(|store| store.data.value()).collect(),
        }
    }
}
