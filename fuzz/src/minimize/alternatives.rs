//! Looks for other cases that break the same property. Removal alone stops at the first local
//! minimum, which may be twice as long as the shortest case.
//!
//! A *case* is a saved run. The *best* case is the smallest so far that breaks the property, and to
//! *shrink* a case is to simplify it for as long as it still does.

use std::ops::ControlFlow;

use fastrand::Rng;
use tardis_checker::internal::run_search;
use tardis_checker::{Case, Checks, Conclusion, Programs, Search, Stop};
use tardis_core::internal::edit::{self, Site};
use tardis_core::internal::one_of;
use tardis_core::internal::scheduler::{Uniform, Weighted};
use tardis_core::program::Instr;
use tardis_core::{Config, Program, Space};

use super::Shrinker;
use crate::generate::Shape;
use crate::scenario::{Builder, Scenario, Spread};

// These limits are counts and not times, so that the result is the same on any machine.
const RANDOM_RUNS: usize = 20_000;
const STEPS_PER_RUN: usize = 200;
/// The random runs end once this many of their failures have been shrunk.
const RANDOM_FAILURES: usize = 16;
const SEARCHED_STATES: usize = 20_000;

/// The most operations that the best program may have for variations of it to be run.
const MOST_VARIED: usize = 8;

impl Shrinker {
    /// Replaces the best case with any smaller one that random runs or a search find. `original` is
    /// the case as it was found.
    pub(super) fn try_alternatives(&mut self, original: &Case) {
        self.try_random_runs(original);
        self.try_small_systems(original);
    }

    /// Shrinks `alternative`, if it breaks the property. The result replaces the best case only if it
    /// costs less, and has no more operations or firings than `original`, the case as it was found.
    fn consider(&mut self, alternative: Case, original: &Case) {
        let Some(alternative) = self.failing(alternative) else { return };
        let previous = std::mem::replace(&mut self.best, alternative);
        self.shrink();
        let is_longer = self.best.program.ops() > original.program.ops()
            || self.best.firings() > original.firings();
        if is_longer || self.cost(&self.best) >= self.cost(&previous) {
            self.best = previous;
        }
    }

    /// Looks for a smaller failure by running small random programs, and variations of the best case's
    /// program, under random schedules. Each run that breaks the property is shrunk, and may become the
    /// best case.
    fn try_random_runs(&mut self, original: &Case) {
        let rng = &mut Rng::with_seed(0);
        let mut scenario = Scenario::default();
        let mut builder = Builder::default();
        let mut failures = 0;
        // A run that is watched for loops costs several times as much.
        let runs = if self.property.is_liveness() { RANDOM_RUNS / 4 } else { RANDOM_RUNS };
        for _ in 0..runs {
            self.draw_small(&mut scenario, &original.config, rng);
            builder.build(&scenario);
            let program = &mut builder.program;
            if rng.bool() && self.best.program.ops() <= MOST_VARIED {
                program.clone_from(&self.best.program);
                vary(program, rng);
            }
            if self.fails_at_random(&scenario.config, program, rng) {
                self.consider(self.runner.case(program, None), original);
                failures += 1;
                if failures == RANDOM_FAILURES {
                    return;
                }
            }
        }
    }

    /// Makes `scenario` a random race of a few operations, in a system where the failure is likely to
    /// recur. The system has some of the settings of `original`, and the optional protocol features of
    /// the best case or, as often, simpler ones.
    fn draw_small(&self, scenario: &mut Scenario, original: &Config, rng: &mut Rng) {
        scenario.config = partly_default(original, rng);
        let with = self.best.config.with;
        let plainer = self.protocol().catalogue().plainer(&with);
        scenario.config.with =
            if !plainer.is_empty() && rng.bool() { one_of(&plainer, rng) } else { with };
        let cores = rng.usize(1..=3);
        let addrs = rng.usize(1..=2);
        let ops = rng.usize(1..=3);
        scenario.cores = Spread::dense(cores);
        scenario.addrs = Spread::dense(addrs);
        let mut space = Space::OPEN;
        space.atomics = Some(has_atomics(&self.best));
        space.ops = Some(ops);
        scenario.race(Shape::dense(cores, addrs, ops), &space, rng);
    }

    /// Whether one run of `program` under a random scheduler breaks the property.
    fn fails_at_random(&mut self, config: &Config, program: &Program, rng: &mut Rng) -> bool {
        let seed = rng.u64(..);
        let ending = self.runner.conduct(config, program, STEPS_PER_RUN, |run| {
            if self.property.is_liveness() {
                run.look_for_loops();
            }
            match rng.bool() {
                true => run.follow(&mut Uniform::new(seed)),
                false => run.follow(&mut Weighted::new(run.machine().protocol(), seed)),
            }
        });
        matches!(ending, Err(Stop::Violated(violation)) if violation.property == self.property)
    }

    /// Looks for a shorter failure by a bounded breadth-first search through every program of a few tiny
    /// systems. Each failure that it finds is shrunk, and may become the best case.
    fn try_small_systems(&mut self, original: &Case) {
        let own = self.best.config;
        let own_ops = self.best.program.ops().min(4);
        // Each row is a system, and the numbers of cores, addresses and operations on a core.
        for (mut config, cores, addrs, ops) in [
            (Config::default(), 2, 1, 1),
            (own, 2, 1, 1),
            (own, 1, 1, own_ops),
            (own, 1, 2, own_ops),
            (own, 2, 1, 2),
            (own, 2, 2, 2),
            (own, 3, 1, 1),
        ] {
            config.lease = 1;
            config.with = own.with;
            let mut setup = original.setup.clone();
            setup.checks = Checks::only(self.property);
            let programs = Programs::All { cores, addrs, ops, atomics: has_atomics(&self.best) };
            let mut search = Search::new(setup, config, programs);
            // Partial-order reduction may skip the shortest case. The reductions that trust the rules
            // may skip a failure too, but here that only costs an alternative.
            search.tuning.partial_order = false;
            search.tuning.trusts_rules = true;
            search.max_states = SEARCHED_STATES;
            // A path much longer than the best case could not improve on it.
            search.tuning.max_moves = self.best.firings() + self.best.program.ops();
            let searched = run_search(&search, self.protocol(), &mut |_| ControlFlow::Continue(()));
            if let Ok(Conclusion::Violated(mut found)) = searched.map(|search| search.conclusion) {
                found.setup = original.setup.clone();
                self.consider(*found, original);
            }
        }
    }
}

/// Makes a random store of `program` a load, or removes a random instruction, or leaves it as it is. Such
/// a near copy of a failing program may fail sooner under another schedule.
fn vary(program: &mut Program, rng: &mut Rng) {
    let core = rng.usize(..program.threads.len());
    let pc = rng.usize(..=program.threads[core].code.len());
    match program.threads[core].code.get_mut(pc) {
        Some(store @ &mut Instr::Store { addr, .. }) if rng.bool() => {
            *store = Instr::Load { addr, to: None }
        }
        _ => _ = edit::remove_instrs(program, |site, _| site == Site { core, pc }),
    }
}

/// Draws a system for a random run, between the failing system `config` and the default one. Its lease
/// is at most 3. Each other setting is kept from `config`, as the failure may need it, or at random left
/// at the default, which gives a simpler case.
fn partly_default(config: &Config, rng: &mut Rng) -> Config {
    let mut kept = Space::OPEN;
    kept.lease = Some(rng.u64(..=config.lease.clamp(1, 3)));
    kept.capacity = rng.bool().then_some(config.capacity);
    kept.memory = rng.bool().then_some(config.memory);
    kept.network = rng.bool().then_some(config.network);
    kept.requests = rng.bool().then_some(config.requests);
    kept.processor = rng.bool().then_some(config.processor);
    kept.config(Config::default())
}

fn has_atomics(case: &Case) -> bool {
    edit::instrs(&case.program).any(|(_, instr)| instr.is_atomic())
}
