//! From a failure to its harm: a program that can tell, by its values alone, that the consistency
//! model is broken.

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
const RIVALS: usize = 32;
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

/// The smallest such program that it finds within `time`, under the fault and the model of
/// `failure`, in the systems of `space`.
pub fn visible(
    protocol: AnyProtocol,
    failure: &Case,
    space: &Space,
    time: Duration,
) -> Result<Option<Visible>, UnknownFault> {
    let (started, mut setup) = (Instant::now(), failure.setup.clone());
    setup.checks = Checks::ORDER;
    let (runner, mut trials) = (Runner::new(protocol, &setup)?, Trials::new(protocol, &setup)?);
    let mut best = failure.clone();
    (best.setup, best.forbidden, best.limit) = (setup, None, None);
    let shrinker = Shrinker { runner, property: Property::Order, visible: true, best, effort: 0 };
    let mut contest = Contest { shrinker, winner: None, rivals: 0 };
    let finished = contest.shrinker.repaired(contest.shrinker.best.clone());
    contest.enter(finished);
    let (rng, scenario, mut further) = (&mut Rng::with_seed(0), &mut Scenario::default(), 0);
    while contest.rivals < RIVALS && further < FURTHER_RUNS && started.elapsed() < time {
        let to_beat = contest.winner.as_ref().map(|winner| winner.case.program.ops());
        further += u64::from(to_beat.is_some());
        let (space, shape) = draw(protocol, failure, space, to_beat, rng);
        let generator = Generator {
            protocol,
            setup: &failure.setup,
            space: &space,
            strategy: Strategy::Weighted,
        };
        generator.fill(scenario, (shape, Plot::Race), rng);
        let Err(stop @ Stop::Violated(_)) = trials.run(scenario, &mut ()) else { continue };
        if is_visible(&trials.runner, &stop) {
            contest.enter(trials.case(Some(&stop)));
        } else if to_beat.is_none() && !shape.is_large() {
            contest.probe(&trials.case(Some(&stop)), trials.runner.machine().trace(), rng);
        }
    }
    Ok(contest.winner)
}

/// Mostly the sizes of litmus tests, and often the features that `failure` needs.
/// `to_beat` is the number of operations of the smallest program so far.
fn draw(
    protocol: AnyProtocol,
    failure: &Case,
    space: &Space,
    to_beat: Option<usize>,
    rng: &mut Rng,
) -> (Space, Shape) {
    let (mut own, config) = (Space::OPEN, failure.config);
    if rng.bool() {
        (own.memory, own.processor) = (Some(config.memory), Some(config.processor));
        own.with = Some(config.with);
    }
    let mut shape = Shape::draw(protocol, &Space::OPEN, rng);
    if to_beat.is_some() || !shape.is_large() {
        let cores = rng.usize(1..=4).min(to_beat.unwrap_or(usize::MAX));
        let most_ops = to_beat.map_or(7, |ops| ops.div_ceil(cores).clamp(2, 7));
        shape = Shape::dense(cores, rng.usize(1..=3), rng.usize(2..=most_ops));
    }
    let mut space = space.or(own);
    space.ops = None;
    (space, shape)
}

struct Contest {
    shrinker: Shrinker,
    winner: Option<Visible>,
    rivals: usize,
}

impl Contest {
    /// Tries to make the timestamps of `case`, whose run left `trace`, show in its values.
    fn probe(&mut self, case: &Case, trace: &Trace, rng: &mut Rng) {
        for _ in 0..PROBES {
            let (mut probed, runner) = (case.clone(), &mut self.shrinker.runner);
            let Some(mut probe) = Probe::add(&mut probed, trace, rng) else { continue };
            if let Err(stop) = runner.run(&probed.config, &probed.program, &mut probe)
                && is_visible(runner, &stop)
            {
                probed.schedule = runner.schedule().to_vec();
                return self.enter(probed);
            }
        }
    }

    fn enter(&mut self, rival: Case) {
        let Self { shrinker, winner, rivals } = self;
        let Some(rival) = shrinker.failing(rival) else { return };
        (shrinker.best, *rivals) = (rival, *rivals + 1);
        shrinker.shrink();
        if winner.as_ref().is_none_or(|it| shrinker.cost(&shrinker.best) < shrinker.cost(&it.case))
        {
            shrinker.tidy();
            // The last run may have been of an edit that was not kept.
            let Some(mut case) = shrinker.failing(shrinker.best.clone()) else { return };
            case.forbidden = Some(FinalState::of(shrinker.runner.machine()));
            *winner = as_test(shrinker.protocol(), &case)
                .map(|test| Visible { case, test })
                .or(winner.take());
        }
    }
}

/// The test of `case`, if the reference model forbids its values too and the test shows them.
fn as_test(protocol: AnyProtocol, case: &Case) -> Option<Test> {
    let test = export_run(protocol, "visible", case).ok()?;
    let mut options = Options::default();
    (options.setup, options.runs) = (case.setup.clone(), 0);
    options.space.processor = Some(case.config.processor);
    let report = AnyHarness::new(protocol, options).ok()?.run(&test).ok()?;
    let is_the_harm = |outcome: &Outcome| !outcome.allowed && test.satisfies(&outcome.state);
    report.outcomes.iter().any(is_the_harm).then_some(test)
}
