//! Runs a scenario: its program, its schedule, and a look at what it left in memory.

use tardis_checker::internal::{Run, Runner};
use tardis_checker::{Case, Checks, Property, Setup, Stop};
use tardis_core::{AnyProtocol, UnknownFault};

use crate::scenario::{Builder, Observer, Plot, Scenario, Schedule};

/// Does one run after another in the same buffers.
pub(crate) struct Trials {
    pub(crate) runner: Runner,
    pub(crate) builder: Builder,
    checks: Checks,
    /// The number of the next run, by which a few are audited.
    pub(crate) number: u64,
}

impl Trials {
    pub(crate) fn new(protocol: AnyProtocol, setup: &Setup) -> Result<Self, UnknownFault> {
        let runner = Runner::new(protocol, setup)?.covering();
        Ok(Self { runner, builder: Builder::default(), checks: setup.checks, number: 0 })
    }

    pub(crate) fn protocol(&self) -> AnyProtocol {
        self.runner.machine().protocol()
    }

    /// The last run, which `stop` ended if it did not finish.
    pub(crate) fn case(&self, stop: Option<&Stop>) -> Case {
        self.runner.case(&self.builder.program, stop)
    }

    pub(crate) fn run(
        &mut self,
        scenario: &Scenario,
        observer: &mut impl Observer,
    ) -> Result<(), Stop> {
        self.builder.build(scenario);
        let Self { runner, builder: Builder { program, addrs, .. }, checks, number } = self;
        let (plot, reader, budget) = (scenario.plot(), scenario.reader, Runner::budget(program));
        let schedule = &mut Schedule::new(scenario, program.ops(), observer);
        runner.conduct(&scenario.config, program, budget, |run: &mut Run<'_>| {
            run.audit_now_and_then(*number);
            if plot == Plot::Endless {
                run.look_for_loops();
            }
            schedule.conduct(run)?;
            schedule.observer.program_ended();
            if matches!(plot, Plot::Race | Plot::Endless) {
                return Ok(());
            }
            if plot == Plot::Poll && checks.contains(Property::Propagation) {
                run.poll(reader, addrs[scenario.polled])?;
            }
            run.read_back(reader, addrs)?;
            schedule.conduct(run)?;
            if matches!(plot, Plot::Count(_)) && checks.contains(Property::Order) {
                let registers = run.machine().registers(reader);
                let count = registers[registers.len() - addrs.len()];
                run.expect(addrs[0], count, scenario.ops.len() as u64)?;
            }
            Ok(())
        })
    }

    /// `scenario` with every step that it takes given, so that an edit changes only a part. One
    /// that has phases stays as it is.
    pub(crate) fn spell_out(&mut self, scenario: Scenario) -> Scenario {
        if !scenario.phases.is_empty() {
            return scenario;
        }
        let mut taken = Vec::new();
        // Only the steps matter.
        let _ = self.run(&scenario, &mut taken);
        scenario.with_steps(taken)
    }
}
