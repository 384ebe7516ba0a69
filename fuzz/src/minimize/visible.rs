//! From a failure to its harm: a program that can tell, by its values alone, that the consistency
//! model is broken.
//!
//! It runs small random programs under the same fault. A run whose values are wrong is shrunk, and
//! the smallest is kept. A run in which only the timestamps are wrong is given a [`Probe`].

use std::time::{Duration, Instant};

use fastrand::Rng;
use tardis_checker::internal::{FinalState, Runner};
use tardis_checker::{Case, Checks, Property, Stop};
use tardis_core::{AnyProtocol, Space, Trace, UnknownFault};
use tardis_litmus::internal::{AnyHarness, TestRunner, export_run};
use tardis_litmus::{Options, Outcome, Test};

use super::probe::Probe;
use super::{Shrinker, is_visible};
use crate::Strategy;
use crate::generate::{Generator, Shape};
use crate::scenario::{Plot, Scenario};
use crate::trial::Trials;

// Once there is a program, these counts end the search for a smaller one, so that the result is
// the same on any machine that is fast enough.
const MOST_SHRUNK: usize = 32;
const FURTHER_RUNS: u64 = 250_000;
/// How many probes are tried on a run in which only the timestamps are wrong.
const PROBES: usize = 32;

/// A program whose values no order of the model explains.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Visible {
    /// The run that gives those values.
    pub case: Case,
    /// The program, with those values as its condition. It records the run, so that a
    /// [`Harness`](tardis_litmus::Harness) fails it at once.
    pub test: Test,
}

/// Searches for a small program whose loaded values alone show that the consistency model is broken,
/// under the same fault and model as `failure`, in the systems of `space`. Returns the smallest that it
/// finds within `time`, with a litmus test made from it, or `None` if it finds none.
pub fn visible(
    protocol: AnyProtocol,
    failure: &Case,
    space: &Space,
    time: Duration,
) -> Result<Option<Visible>, UnknownFault> {
    let started = Instant::now();
    let mut setup = failure.setup.clone();
    setup.checks = Checks::ORDER;
    let runner = Runner::new(protocol, &setup)?;
    let mut trials = Trials::new(protocol, &setup)?;
    let mut best = failure.clone();
    best.setup = setup;
    best.forbidden = None;
    best.limit = None;
    let mut shrinker =
        Shrinker { runner, property: Property::Order, must_be_visible: true, best, effort: 0 };
    // The failure itself may show in the values, once its run goes on to the end.
    let finished = shrinker.repaired(shrinker.best.clone());
    let mut search = VisibleSearch { shrinker, smallest: None, shrunk: 0 };
    search.consider(finished);

    let rng = &mut Rng::with_seed(0);
    let scenario = &mut Scenario::default();
    let mut further_runs = 0;
    while search.shrunk < MOST_SHRUNK && further_runs < FURTHER_RUNS && started.elapsed() < time {
        let to_beat = search.smallest.as_ref().map(|smallest| smallest.case.program.ops());
        further_runs += u64::from(to_beat.is_some());
        let (space, shape) = draw_space(protocol, failure, space, to_beat, rng);
        let generator = Generator {
            protocol,
            setup: &failure.setup,
            space: &space,
            strategy: Strategy::Weighted,
        };
        generator.fill(scenario, (shape, Plot::Race), rng);
        let Err(stop @ Stop::Violated(_)) = trials.run(scenario, &mut ()) else { continue };
        if is_visible(&trials.runner, &stop) {
            search.consider(trials.case(Some(&stop)));
        } else if to_beat.is_none() && !shape.is_large() {
            search.try_probes(&trials.case(Some(&stop)), trials.runner.machine().trace(), rng);
        }
    }
    Ok(search.smallest)
}

/// Draws the systems and the program size for one random run of `visible`: mostly the size of a litmus
/// test, and half of the time with the memory, processor and features of `failure`, where `space` leaves
/// them open. `to_beat` is the number of operations of the smallest program so far, if there is one, and
/// keeps the new program near that size.
fn draw_space(
    protocol: AnyProtocol,
    failure: &Case,
    space: &Space,
    to_beat: Option<usize>,
    rng: &mut Rng,
) -> (Space, Shape) {
    let mut own = Space::OPEN;
    if rng.bool() {
        own.memory = Some(failure.config.memory);
        own.processor = Some(failure.config.processor);
        own.with = Some(failure.config.with);
    }
    // A shape is the numbers of cores, addresses and operations.
    let mut shape = Shape::draw(protocol, &Space::OPEN, rng);
    // A large shape is kept only while no program has been found.
    if to_beat.is_some() || !shape.is_large() {
        // The size of a litmus test: up to 4 cores, 3 addresses, and 7 operations on each core.
        let cores = rng.usize(1..=4).min(to_beat.unwrap_or(usize::MAX));
        let most_ops = to_beat.map_or(7, |ops| ops.div_ceil(cores).clamp(2, 7));
        shape = Shape::dense(cores, rng.usize(1..=3), rng.usize(2..=most_ops));
    }
    let mut space = space.or(own);
    space.ops = None;
    (space, shape)
}

struct VisibleSearch {
    shrinker: Shrinker,
    smallest: Option<Visible>,
    /// How many programs with wrong values have been shrunk.
    shrunk: usize,
}

impl VisibleSearch {
    /// Tries to make the wrong timestamps of `case`, whose run left `trace`, show in its values. It adds
    /// one random probe at a time, which is a few accesses to a fresh address, and considers the first
    /// program whose values are then wrong.
    fn try_probes(&mut self, case: &Case, trace: &Trace, rng: &mut Rng) {
        let runner = &mut self.shrinker.runner;
        for _ in 0..PROBES {
            let mut probed = case.clone();
            let Some(mut probe) = Probe::add(&mut probed, trace, rng) else { continue };
            if let Err(stop) = runner.run(&probed.config, &probed.program, &mut probe)
                && is_visible(runner, &stop)
            {
                probed.schedule = runner.schedule().to_vec();
                return self.consider(probed);
            }
        }
    }

    /// Shrinks `candidate` if no order of the model explains its values. The result becomes `smallest` if
    /// it is smaller than that, and still shows the wrong values as a litmus test.
    fn consider(&mut self, candidate: Case) {
        let Self { shrinker, smallest, shrunk } = self;
        let Some(failing) = shrinker.failing(candidate) else { return };
        shrinker.best = failing;
        shrinker.shrink();
        *shrunk += 1;
        let cost = shrinker.cost(&shrinker.best);
        if smallest.as_ref().is_some_and(|smallest| shrinker.cost(&smallest.case) <= cost) {
            return;
        }
        shrinker.tidy();
        // It is run again for its final state, since the last run may have been of a refused edit.
        let Some(mut case) = shrinker.failing(shrinker.best.clone()) else { return };
        case.forbidden = Some(FinalState::of(shrinker.runner.machine()));
        if let Some(test) = as_test(shrinker.protocol(), &case) {
            *smallest = Some(Visible { case, test });
        }
    }
}

/// Exports `case` as a litmus test, and checks the export: it is `None` unless replaying the run that the
/// test records ends in the case's values, and the reference model forbids them.
fn as_test(protocol: AnyProtocol, case: &Case) -> Option<Test> {
    let test = export_run(protocol, "visible", case).ok()?;
    let mut options = Options::default();
    options.setup = case.setup.clone();
    // No random runs are needed, since a harness always tries the recorded run first.
    options.runs = 0;
    options.space.processor = Some(case.config.processor);
    let report = AnyHarness::new(protocol, options).ok()?.run(&test).ok()?;
    let is_the_harm = |outcome: &Outcome| !outcome.allowed && test.satisfies(&outcome.state);
    report.outcomes.iter().any(is_the_harm).then_some(test)
}
