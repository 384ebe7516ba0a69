//! Runs a scenario: its program, its schedule, and a look at what it left in memory.

use tardis_checker::{Case, Checks, Property, Run, Runner, Setup, Stop};
use tardis_core::{Protocol, UnknownFault};

use crate::scenario::{Builder, Observer, Plot, Scenario, Schedule};

/// Does one run after another in the same buffers.
pub(crate) struct Trials<P: Protocol> {
    pub(crate) runner: Runner<P>,
    pub(crate) builder: Builder,
    checks: Checks,
}

impl<P: Protocol> Trials<P> {
    pub(crate) fn new(setup: &Setup) -> Result<Self, UnknownFault> {
        let runner = Runner::new(setup)?.covering();
        Ok(Self { runner, builder: Builder::default(), checks: setup.checks })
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
        let Self { runner, builder: Builder { program, addrs, .. }, checks } = self;
        let (plot, reader, budget) =
            (scenario.plot(), scenario.reader, Runner::<P>::budget(program));
        let schedule = &mut Schedule::new(scenario, program.ops(), observer);
        runner.conduct(&scenario.config, program, budget, |run: &mut Run<'_, P>| {
            if plot == Plot::Endless {
                run.look_for_loops();
            }
            run.follow(schedule)?;
            schedule.observer.program_ended();
            if matches!(plot, Plot::Race | Plot::Endless) {
                return Ok(());
            }
            if plot == Plot::Poll && checks.contains(Property::Propagation) {
                run.poll(reader, addrs[scenario.polled])?;
            }
            run.read_back(reader, addrs)?;
            run.follow(schedule)?;
            if matches!(plot, Plot::Count(_)) && checks.contains(Property::Order) {
                let registers = run.machine().registers(reader);
                let count = registers[registers.len() - addrs.len()];
                run.expect(addrs[0], count, scenario.ops.len() as u64)?;
            }
            Ok(())
        })
    }

    /// `scenario` with every step that it takes given, so that an edit changes only a part.
    pub(crate) fn spell_out(&mut self, scenario: Scenario) -> Scenario {
        let mut taken = Vec::new();
        // Only the steps matter.
        let _ = self.run(&scenario, &mut taken);
        scenario.with_steps(taken)
    }
}
