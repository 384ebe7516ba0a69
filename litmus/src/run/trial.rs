//! One litmus test on its way through a harness: its random runs or exhaustive searches, and the runs
//! that are steered to a final state by following the reference model's interleaving.
//!
//! A cold run starts with empty caches. A warm one first runs a few accesses that put lines in them.

use std::ops::ControlFlow;

use fastrand::Rng;
use tardis_checker::internal::{FinalState, Run, Runner, run_search};
use tardis_checker::{Case, Checks, Conclusion, Limit, Programs, Property, Search, Stop};
use tardis_core::internal::scheduler::{Fair, Script, Weighted};
use tardis_core::{Addr, Config, CoreId, Program};

use super::schedule::Steered;
use super::warm_up::Warmer;
use super::{AnyHarness, Report};
use crate::error::Result;
use crate::lower::Source;
use crate::recorded::RecordedRun;
use crate::{Allowed, State, Test};

/// About how many steps an operation takes.
const STEPS_PER_OP: usize = 8;
/// How many systems are drawn at a time.
const DRAWS: u64 = 1024;
/// More rules than a healthy protocol fires between two dequeues.
const LONG_STALL: usize = 256;

/// Who chooses the first steps of a run.
enum Lead<'a> {
    Chance,
    /// The reference model, to the end of the program.
    Model(Steered<'a>),
    /// The run that the test records.
    Record(Script<'a>),
}

pub(super) struct Trial<'a> {
    harness: &'a mut AnyHarness,
    test: &'a Test,
    /// What the processors' own model allows.
    reachable: &'a Allowed,
    /// The addresses whose final values are part of a state. A core reads them back.
    observed: Vec<Addr>,
    /// About how many steps a run takes.
    length: usize,
    report: Report,
    /// The last run's.
    state: State,
}

impl<'a> Trial<'a> {
    pub(super) fn new(
        harness: &'a mut AnyHarness,
        test: &'a Test,
        reachable: &'a Allowed,
        report: Report,
    ) -> Self {
        let observed = test.observed_addrs();
        let length = STEPS_PER_OP * (test.program.ops().max(reachable.depth()) + observed.len());
        Self { harness, test, reachable, observed, length, report, state: State::default() }
    }

    /// Repeats the run that the test records, if it is of one of the systems under test.
    pub(super) fn replay_recorded_run(&mut self, rng: &mut Rng) -> Result<()> {
        let AnyHarness { protocol, options, processors, .. } = &*self.harness;
        let Some(RecordedRun { config, schedule }) = RecordedRun::of(*protocol, self.test)? else {
            return Ok(());
        };
        if options.space.includes(&config) && processors.contains(&config.processor) {
            // Any other check could end it short of the state that it is there to show.
            let mut setup = options.setup.clone();
            setup.checks = setup.checks.among(Checks::ORDER);
            let lenient =
                Runner::new(*protocol, &setup).expect("the harness has already found the fault");
            let strict = std::mem::replace(&mut self.harness.runner, lenient);
            self.report.steered += 1;
            self.run(&config, &self.test.program, Lead::Record(Script::new(&schedule)), true, rng);
            self.harness.runner = strict;
        }
        Ok(())
    }

    pub(super) fn explore(&mut self, rng: &mut Rng) -> Result<()> {
        match self.harness.options.exhaustive {
            Some(max_states) => self.searches(max_states),
            None => self.random_runs(rng),
        }
        self.harness.options.go_on()
    }

    /// Does the test's random runs, each on a random system, until there have been as many as the options
    /// ask or the caller stops it. They are drawn in batches, and sorted so that like runs go together,
    /// which is faster.
    fn random_runs(&mut self, rng: &mut Rng) {
        let (cold, mut warmer) = (&self.test.program, Warmer::new(&self.test.program));
        while let left @ 1.. = self.harness.options.runs - self.report.runs
            && self.harness.options.go_on().is_ok()
        {
            // Seven runs in eight mostly interleave whole operations, which varies their order, and so
            // the outcome, the most. The others have the evictions and the races between messages.
            let draws = (self.report.runs..self.report.runs + left.min(DRAWS)).map(|run| {
                (self.harness.options.starts_warm(run), rng.u8(..8) > 0, self.draw(rng))
            });
            let mut draws: Vec<_> = draws.collect();
            draws.sort_by_cached_key(|(warm, whole_ops, config)| {
                (*warm, kind_of_run(*whole_ops, config))
            });
            for (warm, whole_ops, config) in draws {
                self.report.runs += 1;
                let program = if warm { warmer.draw(0, rng) } else { cold };
                self.run(&config, program, Lead::Chance, whole_ops, rng);
            }
        }
    }

    pub(super) fn steer_to(&mut self, state: &State, rng: &mut Rng) {
        let seen =
            |report: &Report| report.find(state).is_ok_and(|at| report.outcomes[at].observed());
        if seen(&self.report) {
            return;
        }
        let moves = self.reachable.interleaving(state).expect("the state is reachable");
        self.report.steered += 1;
        self.run(
            &self.draw(rng),
            &self.test.program,
            Lead::Model(Steered::new(&moves, &mut rng.fork())),
            true,
            rng,
        );
        if let (false, Ok(at)) = (seen(&self.report), self.report.find(state)) {
            self.report.outcomes[at].missing = true;
        }
    }

    fn draw(&self, rng: &mut Rng) -> Config {
        // Main memory adds three steps to each first access, and no outcome.
        let mut space = self.harness.options.space;
        space.memory = space.memory.or(Some(rng.u8(..4) == 0));
        space.draw(self.harness.protocol, &self.harness.processors, rng)
    }

    /// Does one run of `program`, which is the test's own or that with a warm-up before it, and adds how
    /// it ended and its final state to the report.
    ///
    /// `lead` says who chooses the first steps. Any others are random, and with `whole_ops` they mostly
    /// finish one operation before the next begins. At the end a random core loads the addresses whose
    /// final values the test observes.
    fn run(
        &mut self,
        config: &Config,
        program: &Program,
        mut lead: Lead<'_>,
        whole_ops: bool,
        rng: &mut Rng,
    ) {
        let observed = &self.observed;
        let reader = CoreId(rng.usize(..program.threads.len()) as u16);
        let protocol = self.harness.protocol;
        let weighted = Weighted::new(protocol, rng.u64(..));
        let first =
            if whole_ops { weighted.favouring_whole_operations(protocol) } else { weighted };
        // Well past the usual length of a run, the scheduler drops its bias, which could keep a core
        // spinning.
        let (mut chance, mut ended) =
            (Fair { first, patience: 200 + 4 * self.length as u64, rng: rng.fork() }, false);
        let conductor = |run: &mut Run<'_>| {
            match &mut lead {
                Lead::Chance => run.follow(&mut chance)?,
                Lead::Model(steered) => run.follow(steered)?,
                Lead::Record(script) => {
                    run.follow(script).and_then(|()| run.follow(&mut chance))?
                }
            }
            if run.machine().is_finished() && !observed.is_empty() {
                run.read_back(reader, observed)?;
                run.follow(&mut chance)?;
            }
            ended = run.machine().is_finished();
            Ok(())
        };
        let ending =
            self.harness.runner.conduct(config, program, 20_000 + 100 * self.length, conductor);
        let steered = !matches!(lead, Lead::Chance);
        self.record(program, &ending, steered);
        // A steered run that has not ended has left its interleaving, so its state will be missing.
        if ended {
            self.count_state(program, &ending, steered);
        }
    }

    fn record(&mut self, program: &Program, ending: &std::result::Result<(), Stop>, steered: bool) {
        let (runner, report) = (&self.harness.runner, &mut self.report);
        let case = || runner.case(program, ending.as_ref().err());
        match *ending {
            Ok(()) => {}
            Err(Stop::Violated(_)) => report.fail(case()),
            Err(Stop::Limit(limit)) => {
                report.unfinished += u64::from(limit == Limit::Steps);
                // If the test itself can spin forever, and its requests are served, this is no news.
                let spins = self.reachable.may_hang() && runner.machine().stalled() < LONG_STALL;
                if limit == Limit::Steps && !steered && spins {
                    return;
                }
                report.limit.get_or_insert(limit);
                report.unfinished_case.get_or_insert_with(case);
            }
        }
        report.evidence.record(ending);
    }

    /// Counts the state that the last run ended in.
    fn count_state(
        &mut self,
        program: &Program,
        ending: &std::result::Result<(), Stop>,
        steered: bool,
    ) {
        let machine = self.harness.runner.machine();
        let registers = |core| machine.registers(core);
        self.report.evidence.meet(Property::ForbiddenState, 1);
        if !observe(self.test, &self.observed, registers, &mut self.state) {
            self.report.filtered += 1;
            return;
        }
        let outcome = self.report.outcome(&self.state);
        *(if steered { &mut outcome.steered } else { &mut outcome.runs }) += 1;
        if !outcome.allowed && ending.is_ok() {
            let (case, end) = (self.harness.runner.case(program, None), FinalState::of(machine));
            self.forbid(case, end);
        }
    }

    /// Searches from the cold start and from each warm one, in up to `max_states` each.
    fn searches(&mut self, max_states: usize) {
        let cold = &self.test.program;
        let is_warm = self.harness.options.warm_starts;
        // The warm ones are smaller, and likelier to fail.
        let warm = if is_warm { Warmer::new(cold).for_search() } else { Vec::new() };
        for program in warm.into_iter().chain([cold.clone()]) {
            if self.report.failures.is_empty() && self.harness.options.go_on().is_ok() {
                self.search(program, max_states);
            }
        }
    }

    /// Searches the schedules of `program` exhaustively on one system, up to `max_states` states, and
    /// adds to the report each final state that it finds, and any failure or limit. `program` is the
    /// test's own, or that with a warm-up before it.
    fn search(&mut self, program: Program, max_states: usize) {
        let AnyHarness { protocol, options, processors, .. } = &*self.harness;
        let mut config = protocol.config(&options.space);
        config.processor = processors[0];
        let starts_warm = program != self.test.program;
        let mut search = Search::new(options.setup.clone(), config, Programs::One(program));
        search.tuning.starts_warm = starts_warm;
        (search.max_states, search.tuning.read_back) = (max_states, self.observed.clone());
        if self.test.program.has_loop() {
            // A spin can raise timestamps for ever, along so narrow a path that the limit on states
            // would take hours to reach.
            search.tuning.max_moves = 300 + 4 * self.length;
        }
        let exploration = run_search(&search, *protocol, &mut |_| match options.go_on() {
            Ok(()) => ControlFlow::Continue(()),
            Err(_) => ControlFlow::Break(()),
        });
        let exploration = exploration.expect("the harness has already found the fault");
        *self.report.states.get_or_insert(0) += exploration.states;
        self.report.evidence.add(&exploration.evidence);
        self.report.evidence.meet(Property::ForbiddenState, exploration.final_states.len() as u64);
        self.report.unfinished_case = exploration.unfinished.or(self.report.unfinished_case.take());
        match exploration.conclusion {
            Conclusion::Held | Conclusion::Limit(Limit::Unexercised) => {}
            Conclusion::Violated(case) => self.report.fail(*case),
            Conclusion::Limit(limit) => self.report.limit = Some(limit),
        }
        for (end, case) in exploration.final_states {
            let registers = |core: CoreId| &end.registers[core.index()][..];
            if observe(self.test, &self.observed, registers, &mut self.state) {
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
        case.summary = Some(self.test.forbids(&self.state));
        (case.property, case.forbidden) = (Some(Property::ForbiddenState), Some(end));
        self.report.evidence.failed += 1;
        self.report.fail(case);
    }

    pub(super) fn finish(self) -> Report {
        let Self { harness, mut report, .. } = self;
        report.checks = Some(harness.options.setup.checks);
        report.evidence.add(&std::mem::take(harness.runner.evidence()));
        // A run that reached a limit might have gone on to the state.
        let missing = report.outcomes.iter().filter(|it| it.missing && report.limit.is_none());
        report.evidence.failed += missing.count() as u64;
        for case in &mut report.failures {
            case.limit = case.clone().replayed(harness.protocol).limit;
        }
        report
    }
}

/// A key by which to sort random runs, for speed alone. Runs with the same key take much the same
/// branches in this code, so the host's CPU predicts them better when they go together.
fn kind_of_run(whole_ops: bool, config: &Config) -> u32 {
    let Config { memory, processor, requests, capacity, .. } = *config;
    let length = u8::from(whole_ops) << 1 | u8::from(memory);
    u32::from_be_bytes([length, processor as u8, requests as u8, (capacity == 1).into()])
}

/// Fills `state` from the final `registers`, and says whether the filter keeps it. One core has
/// the values of the `observed` addresses, in registers beyond the test's own.
fn observe<'a>(
    test: &Test,
    observed: &[Addr],
    registers: impl Fn(CoreId) -> &'a [u64],
    state: &mut State,
) -> bool {
    let threads = CoreId::all(test.program.threads.len()).zip(&test.program.threads);
    let read_back = threads.flat_map(|(core, thread)| &registers(core)[thread.registers.len()..]);
    test.observe(state, |source| match source {
        Source::Register(core, reg) => registers(core)[reg.index()],
        Source::Memory(wanted) => {
            let found = observed.iter().zip(read_back.clone()).find(|(addr, _)| **addr == wanted);
            *found.expect("every observed address is read back").1
        }
    })
}
