//! Runs litmus tests on a design under test: a memory system in an external simulator.

use fastrand::Rng;
use tardis_checker::internal::FinalState;
use tardis_checker::internal::exchange::{self, Exchange, Witnessed};
use tardis_checker::{Case, Limit, Property, Stop};
use tardis_core::internal::one_of;
use tardis_core::program::Thread;
use tardis_core::{CoreId, Program};
use tardis_dut::{Dut, Simulator, draw_stimulus};

use super::warm_up::Warmer;
use super::{Options, Report, TestRunner};
use crate::error::Result;
use crate::lower::Source;
use crate::{State, Test};

/// How many accesses a test that may spin for ever is given to stop.
const FEW_LAPS: usize = 200;
/// How many other words a warm-up may load, so that the design evicts some of the test's.
const SPARE_WORDS: [u64; 4] = [0, 0, 2, 8];

/// Like a [`Harness`](super::Harness), but nothing steers a design, so it may leave allowed states
/// unseen.
pub struct DutHarness {
    options: Options,
    dut: Dut,
    /// It is started by its first test, so that all start at once.
    simulator: Option<Simulator>,
}

impl DutHarness {
    /// It does not start the simulator yet.
    pub fn new(dut: Dut, options: Options) -> Self {
        Self { options, dut, simulator: None }
    }
}

impl TestRunner for DutHarness {
    fn close(&mut self) -> Result<()> {
        Ok(self.simulator.take().map_or(Ok(()), Simulator::close)?)
    }

    /// Runs `test` in the simulator many times, on random cores, with random timing and sometimes with
    /// warm caches, and reports its final states against those that the reference model allows. Each
    /// failure is then tried again in a new process, and is marked if it does not recur.
    fn run(&mut self, test: &Test) -> Result<Report> {
        let Self { options, dut, simulator } = self;
        let simulator = match simulator {
            Some(simulator) => simulator,
            none => none.insert(Simulator::start(dut)?),
        };
        let design = *simulator.design();
        let allowed = test.allowed_within(options.model(), options.model_states)?;
        let mut report = Report::of_model(options.model(), &allowed);
        let rng = &mut options.rng(test);
        report.checks = Some(options.setup.checks);
        // A test that may spin for ever is cut off sooner.
        let laps = if allowed.may_hang() { FEW_LAPS } else { Simulator::LAPS };
        let mut warmer = Warmer::new(&test.program);
        let unused_words = design.words().saturating_sub(test.program.memory.len() as u64);
        while report.runs < options.runs {
            options.go_on()?;
            // A warm-up may also load this many words that the test does not use, to cause evictions.
            let spare = one_of(&SPARE_WORDS, rng).min(unused_words) as usize;
            let program = if options.starts_warm(report.runs) {
                warmer.draw(spare, rng)
            } else {
                &test.program
            };
            let (program, cores) = place_threads(program, design.cores, rng);
            let mut stimulus = draw_stimulus(dut, &design, &program, rng)?;
            stimulus.read_back = test.observed_addrs();
            // Requests may overlap only in a design that is judged by its values alone. In any other,
            // requests that overlap keep no order.
            if design.witness == Witnessed::Values {
                stimulus.window = one_of(&[1, design.outstanding], rng);
            }
            let played = simulator.play(&program, &stimulus, laps)?;
            report.runs += 1;
            played.count(&program, &options.setup, &mut report.evidence);
            let forbidden = count_state(&mut report, test, &played, &cores);
            let end = played.end.clone().filter(|_| forbidden.is_some());
            let (mut case, ending) =
                exchange::new_case(options.setup.clone(), program, played, end);
            match forbidden {
                Some(state) if case.property == Some(Property::ForbiddenState) => {
                    case.summary = Some(test.forbids(&state));
                }
                _ => case.forbidden = None,
            }
            record(&mut report, case, ending, allowed.may_hang());
        }
        let failures = std::mem::take(&mut report.failures).into_iter();
        report.failures = failures.map(|case| dut.confirmed(case)).collect::<Result<_, _>>()?;
        Ok(report)
    }
}

/// Moves the threads of `program` to random cores of a design that has this many `cores`, so that a test
/// does not always use the first few. Returns the new program, in which the other cores are idle, and the
/// core of each original thread.
fn place_threads(program: &Program, cores: usize, rng: &mut Rng) -> (Program, Vec<usize>) {
    let mut places = Vec::from_iter(0..cores.max(program.threads.len()));
    rng.shuffle(&mut places);
    let mut threads = vec![Thread::default(); places.len()];
    for (&core, thread) in places.iter().zip(&program.threads) {
        threads[core].clone_from(thread);
    }
    (Program { memory: program.memory.clone(), threads }, places)
}

/// Counts the state that the run ended in, and returns it if it is forbidden.
fn count_state(report: &mut Report, test: &Test, run: &Exchange, cores: &[usize]) -> Option<State> {
    let (FinalState { registers, memory }, mut state) = (run.end.as_ref()?, State::default());
    report.evidence.meet(Property::ForbiddenState, 1);
    let is_kept = test.observe(&mut state, |source| match source {
        Source::Register(CoreId(thread), reg) => registers[cores[usize::from(thread)]][reg.index()],
        Source::Memory(addr) => {
            let position = run.stimulus.read_back.iter().position(|&read| read == addr);
            memory[position.expect("every observed address is read back")]
        }
    });
    if !is_kept {
        report.filtered += 1;
        return None;
    }
    let outcome = report.outcome(&state);
    outcome.runs += 1;
    (!outcome.allowed).then_some(state)
}

/// Adds how a run ended to `report`, and keeps its `case` if that shows a failure or is the first to
/// reach a limit. `may_hang` says that the reference model lets the test spin for ever. A run that uses
/// up its steps is then only counted, and casts no doubt on the verdict.
fn record(report: &mut Report, case: Case, ending: Result<(), Stop>, may_hang: bool) {
    match ending {
        Ok(()) => {}
        Err(Stop::Violated(_)) => report.fail(case),
        Err(Stop::Limit(limit)) => {
            report.unfinished += u64::from(limit == Limit::Steps);
            // If the test itself can spin for ever, this is no news.
            if limit == Limit::Steps && may_hang {
                return;
            }
            report.limit.get_or_insert(limit);
            report.unfinished_case.get_or_insert(case);
        }
    }
    report.evidence.record(&ending);
}
