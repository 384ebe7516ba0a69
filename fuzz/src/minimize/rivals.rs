//! Other ways to break the same property. Removal alone stops at the first local minimum, which
//! may be twice as long as the shortest.

use std::ops::ControlFlow;

use fastrand::Rng;
use tardis_checker::{Case, Checks, Conclusion, Programs, Search, Stop};
use tardis_core::internal::one_of;
use tardis_core::internal::scheduler::{Uniform, Weighted};
use tardis_core::program::Instr;
use tardis_core::{Config, Space, With};

use super::{Shrinker, edits};
use crate::generate::Shape;
use crate::scenario::{Builder, Scenario, Spread};

// Efforts are counts and not times, so that the result is the same on any machine.
const RANDOM_RUNS: usize = 20_000;
const RANDOM_RIVALS: usize = 16;
const SEARCHED_STATES: usize = 20_000;

impl Shrinker {
    pub(super) fn try_rivals(&mut self, original: &Case) {
        self.hunt(original);
        self.search(original);
    }

    /// Shrinks `rival`, and keeps it if it is then the least.
    fn consider(&mut self, rival: Case, original: &Case) {
        let Some(rival) = self.failing(rival) else { return };
        let champion = std::mem::replace(&mut self.best, rival);
        self.shrink();
        let within = self.best.program.ops() <= original.program.ops()
            && self.best.firings() <= original.firings();
        if !(within && self.cost(&self.best) < self.cost(&champion)) {
            self.best = champion;
        }
    }

    /// Runs small random programs, and variations of the best, under random schedules.
    fn hunt(&mut self, original: &Case) {
        let (mut rng, mut rivals) = (Rng::with_seed(0), 0);
        let (mut scenario, mut builder) = (Scenario::default(), Builder::default());
        // A run that is watched for loops costs several times as much.
        for _ in 0..if self.property.is_liveness() { RANDOM_RUNS / 4 } else { RANDOM_RUNS } {
            let mut config = no_richer(&original.config, &mut rng);
            config.with = self.some_features(&mut rng);
            let mut space = Space::OPEN;
            space.atomics = Some(has_atomics(&self.best));
            let (cores, addrs, ops) = (rng.usize(1..=3), rng.usize(1..=2), rng.usize(1..=3));
            space.ops = Some(ops);
            scenario.config = config;
            (scenario.cores, scenario.addrs) = (Spread::dense(cores), Spread::dense(addrs));
            scenario.race(Shape::dense(cores, addrs, ops), &space, &mut rng);
            builder.build(&scenario);
            let program = &mut builder.program;
            if rng.bool() && self.best.program.ops() <= 8 {
                program.clone_from(&self.best.program);
                let core = rng.usize(..program.threads.len());
                let changed = rng.usize(..=program.threads[core].code.len());
                match program.threads[core].code.get_mut(changed) {
                    Some(store @ &mut Instr::Store { addr, .. }) if rng.bool() => {
                        *store = Instr::Load { addr, to: None }
                    }
                    _ => edits::remove_instrs(program, core, |pc, _| pc == changed),
                }
            }
            let (runner, seed, budget) = (&mut self.runner, rng.u64(..), 200);
            let verdict = runner.conduct(&config, program, budget, |run| {
                if self.property.is_liveness() {
                    run.look_for_loops();
                }
                match rng.bool() {
                    true => run.follow(&mut Uniform::new(seed)),
                    false => run.follow(&mut Weighted::new(run.machine().protocol(), seed)),
                }
            });
            if matches!(verdict, Err(Stop::Violated(violation)) if violation.property == self.property)
            {
                self.consider(self.runner.case(program, None), original);
                rivals += 1;
                if rivals == RANDOM_RIVALS {
                    return;
                }
            }
        }
    }

    /// The features of the best case or, as often, something plainer.
    fn some_features(&self, rng: &mut Rng) -> With {
        let with = self.best.config.with;
        let plainer = self.protocol().catalogue().plainer(&with);
        if !plainer.is_empty() && rng.bool() { one_of(&plainer, rng) } else { with }
    }

    /// Searches breadth first through the smallest systems.
    fn search(&mut self, original: &Case) {
        let (plain, own) = (Config::default(), self.best.config);
        let own_ops = self.best.program.ops().min(4);
        for (mut config, cores, addrs, ops) in [
            (plain, 2, 1, 1),
            (own, 2, 1, 1),
            (own, 1, 1, own_ops),
            (own, 1, 2, own_ops),
            (own, 2, 1, 2),
            (own, 2, 2, 2),
            (own, 3, 1, 1),
        ] {
            let (mut setup, atomics) = (original.setup.clone(), has_atomics(&self.best));
            (setup.checks, config.lease, config.with) = (Checks::only(self.property), 1, own.with);
            let mut search =
                Search::new(setup, config, Programs::All { cores, addrs, ops, atomics });
            // It is after a shortest case, which takes every order. To miss one does no harm.
            (search.partial_order, search.trusts_rules) = (false, true);
            search.max_states = SEARCHED_STATES;
            search.max_moves = self.best.firings() + self.best.program.ops();
            if let Ok(Conclusion::Violated(mut rival)) = search
                .run_on(self.protocol(), &mut |_| ControlFlow::Continue(()))
                .map(|found| found.conclusion)
            {
                rival.setup = original.setup.clone();
                self.consider(*rival, original);
            }
        }
    }
}

/// A system that has some of what is unusual in `config`, and nothing else.
fn no_richer(config: &Config, rng: &mut Rng) -> Config {
    let mut some = Space::OPEN;
    some.lease = Some(rng.u64(..=config.lease.clamp(1, 3)));
    some.capacity = rng.bool().then_some(config.capacity);
    some.memory = rng.bool().then_some(config.memory);
    some.network = rng.bool().then_some(config.network);
    some.requests = rng.bool().then_some(config.requests);
    some.processor = rng.bool().then_some(config.processor);
    some.config(Config::default())
}

fn has_atomics(case: &Case) -> bool {
    case.program.threads.iter().flat_map(|thread| &thread.code).any(Instr::is_atomic)
}
