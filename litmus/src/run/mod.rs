//! Runs tests on a protocol, and holds what it shows against the reference model.

mod report;
mod schedule;

pub use report::{Outcome, Report, Verdict};

use fastrand::Rng;
use tardis_checker::{
    Case, Conclusion, FinalState, Limit, Programs, Property, Runner, Search, Setup, Stop,
};
use tardis_core::scheduler::{Scheduler, Weighted};
use tardis_core::{Config, Machine, Model, Processor, Protocol, Space, UnknownFault};

use crate::error::Result;
use crate::test::Source;
use crate::{Allowed, State, Test};
use schedule::{Fair, Steered};

/// About how many steps an operation takes.
const STEPS_PER_OP: usize = 8;
/// How many systems are drawn at a time.
const DRAWS: u64 = 1024;

/// How to run tests.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The fault, the checks and the model.
    pub setup: Setup,
    /// The systems. What it leaves open varies from run to run; each test gives the sizes.
    pub space: Space,
    /// How many random runs each test gets.
    pub runs: u64,
    /// With a test's name, it decides that test's runs.
    pub seed: u64,
    /// Instead of random runs, search up to this many states of one system.
    pub exhaustive: Option<usize>,
}

impl Default for Options {
    fn default() -> Self {
        Self { setup: Setup::default(), space: Space::OPEN, runs: 1000, seed: 0, exhaustive: None }
    }
}

impl Options {
    /// The model that tests are held to: the one that is set, or the processor's, or SC.
    pub fn model(&self) -> Model {
        self.setup.model.or(self.space.processor.map(Processor::model)).unwrap_or_default()
    }
}

/// Runs tests on the protocol `P`, one after another.
pub struct Harness<P: Protocol> {
    options: Options,
    /// Those to choose from. They all provide the same model.
    processors: Vec<Processor>,
    runner: Runner<P>,
}

impl<P: Protocol> Harness<P> {
    /// Fails if `P` has no such fault as `options` names.
    pub fn new(options: Options) -> std::result::Result<Self, UnknownFault> {
        let suitable =
            Machine::<P>::processors().iter().copied().filter(|it| it.model() == options.model());
        let processors =
            options.space.processor.map_or_else(|| suitable.collect(), |set| vec![set]);
        Ok(Self { runner: Runner::new(&options.setup)?, processors, options })
    }

    /// How it runs tests.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Runs `test` with every check, and then steers a run to each state not yet seen.
    pub fn run(&mut self, test: &Test) -> Result<Report> {
        let (model, provided) = (self.options.model(), self.processors[0].model());
        let allowed = test.allowed(model)?;
        let report = Report::of_model(model, &allowed);
        let reachable = if provided == model { allowed } else { test.allowed(provided)? };
        let seed = test
            .name
            .bytes()
            .fold(self.options.seed, |seed, byte| Rng::with_seed(seed ^ u64::from(byte)).u64(..));
        let mut rng = Rng::with_seed(seed);
        let length = STEPS_PER_OP * test.program.ops().max(reachable.depth());
        let mut trial = Trial {
            harness: self,
            test,
            reachable: &reachable,
            length,
            report,
            state: State::default(),
        };
        match trial.harness.options.exhaustive {
            Some(max_states) => trial.search(max_states),
            None => trial.random_runs(&mut rng),
        }
        reachable.states().for_each(|state| trial.steer_to(state, &mut rng));
        Ok(trial.report)
    }
}

/// Runs of one kind take the same branches, so the host predicts them better when they go together.
fn kind_of_run(brisk: bool, config: &Config) -> u32 {
    let Config { memory, processor, requests, capacity, .. } = *config;
    let length = u8::from(brisk) << 1 | u8::from(memory);
    u32::from_be_bytes([length, processor as u8, requests as u8, (capacity == 1).into()])
}

/// One test on its way through a harness.
struct Trial<'a, P: Protocol> {
    harness: &'a mut Harness<P>,
    test: &'a Test,
    /// What the processors' own model allows.
    reachable: &'a Allowed,
    /// About how many steps a run takes.
    length: usize,
    report: Report,
    /// The last run's.
    state: State,
}

impl<P: Protocol> Trial<'_, P> {
    fn random_runs(&mut self, rng: &mut Rng) {
        let patience = 200 + 4 * self.length as u64;
        while let left @ 1.. = self.harness.options.runs - self.report.runs {
            // Outcomes come from the order of the operations, which brisk runs vary the most. The
            // others have the evictions and the races between messages.
            let draws = (0..left.min(DRAWS)).map(|_| (rng.u8(..8) > 0, self.draw(rng)));
            let mut draws: Vec<_> = draws.collect();
            draws.sort_by_cached_key(|(brisk, config)| kind_of_run(*brisk, config));
            for (brisk, config) in draws {
                let weighted = Weighted::new::<P>(rng.u64(..));
                let first = if brisk { weighted.brisk::<P>() } else { weighted };
                self.report.runs += 1;
                self.run(&config, Fair { first, patience, rng }, false);
            }
        }
    }

    fn steer_to(&mut self, state: &State, rng: &mut Rng) {
        let seen =
            |report: &Report| report.find(state).is_ok_and(|at| report.outcomes[at].observed());
        if seen(&self.report) {
            return;
        }
        let moves = self.reachable.interleaving(state).expect("the state is reachable");
        self.report.steered += 1;
        self.run(&self.draw(rng), Steered::new(&moves, rng), true);
        if let (false, Ok(at)) = (seen(&self.report), self.report.find(state)) {
            self.report.outcomes[at].missing = true;
        }
    }

    fn draw(&self, rng: &mut Rng) -> Config {
        // Main memory adds three steps to each first access, and no outcome.
        let mut space = self.harness.options.space;
        space.memory = space.memory.or(Some(rng.u8(..4) == 0));
        space.draw(&self.harness.processors, rng)
    }

    fn run(&mut self, config: &Config, mut scheduler: impl Scheduler, steered: bool) {
        let (program, runner, report) =
            (&self.test.program, &mut self.harness.runner, &mut self.report);
        let result = runner.run_within(config, program, &mut scheduler, 20_000 + 100 * self.length);
        let machine = runner.machine();
        let finished = machine.is_finished();
        match &result {
            Ok(()) if finished => {}
            // It has left its interleaving, so its state will be missing.
            Ok(()) if steered => return,
            Ok(()) | Err(Stop::Limit(Limit::Steps)) => {
                report.unfinished += 1;
                // If the test itself can spin forever, this is no news.
                if steered || !self.reachable.may_hang() {
                    report.limit.get_or_insert(Limit::Steps);
                }
                return;
            }
            Err(Stop::Limit(limit)) => {
                report.limit.get_or_insert(*limit);
                return;
            }
            Err(Stop::Violated(violation)) => {
                report.fail(runner.case(program, Some(violation)));
                if !finished || violation.property == Property::Panic {
                    return;
                }
            }
        }
        let kept = self.test.observe(&mut self.state, |source| match source {
            Source::Register(core, reg) => machine.registers(core)[reg.index()],
            Source::Memory(addr) => {
                machine.versions(addr).last().map_or(0, |last| last.data.value())
            }
        });
        if !kept {
            report.filtered += 1;
            return;
        }
        let outcome = report.outcome(&self.state);
        *(if steered { &mut outcome.steered } else { &mut outcome.runs }) += 1;
        if !outcome.allowed && result.is_ok() {
            let (case, end) = (runner.case(program, None), FinalState::of(machine));
            self.forbid(case, end);
        }
    }

    fn search(&mut self, max_states: usize) {
        let Harness { options, processors, .. } = &*self.harness;
        let mut config = options.space.config(Config::default());
        config.processor = processors[0];
        let mut search =
            Search::new(options.setup.clone(), config, Programs::One(self.test.program.clone()));
        search.max_states = max_states;
        let exploration = search.run::<P>().expect("the harness has already found the fault");
        self.report.states = Some(exploration.states);
        match exploration.conclusion {
            Conclusion::Held => {}
            Conclusion::Violated(case) => self.report.fail(*case),
            Conclusion::Limit(limit) => self.report.limit = Some(limit),
        }
        for (end, case) in exploration.final_states {
            let kept = self.test.observe(&mut self.state, |source| match source {
                Source::Register(core, reg) => end.registers[core.index()][reg.index()],
                Source::Memory(addr) => end.memory[addr.index()],
            });
            if kept {
                let outcome = self.report.outcome(&self.state);
                outcome.runs += 1;
                if !outcome.allowed {
                    self.forbid(case, end);
                }
            }
        }
    }

    /// Records that `case` ends in the last state observed, which is forbidden.
    fn forbid(&mut self, mut case: Case, end: FinalState) {
        let (name, state) = (self.test.name(), self.test.spell(&self.state));
        case.summary = Some(format!("{name} ends in a state that the model forbids: {state}"));
        (case.property, case.forbidden) = (Some(Property::ForbiddenState), Some(end));
        self.report.fail(case);
    }
}
