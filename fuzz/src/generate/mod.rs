//! Draws random scenarios. A scenario is all that decides one run: a system, a program and a scheduler.
//!
//! A program's shape is its size in cores, addresses and operations. Its plot is what the run does with
//! the operations, such as to race them and read memory back, or to loop for ever. The space holds the
//! settings that the user has fixed, and the rest are drawn.

mod history;
mod phases;
mod racy;
mod shape;
mod values;

use fastrand::Rng;
use tardis_checker::Setup;
use tardis_core::internal::scheduler::Weights;
use tardis_core::internal::{one_of, refill};
use tardis_core::{AnyProtocol, CoreId, Space};

pub(crate) use history::{Costs, LongHistory};
pub(crate) use shape::Shape;

use crate::Strategy;
use crate::scenario::{
    Idiom, Kind, MOST_CORES_WITH_LOOPS, MOST_LINES_WITH_LOOPS, Operation, Plot, Policy, Scenario,
    Spread,
};

/// What scenarios are drawn from.
#[derive(Clone, Copy)]
pub(crate) struct Generator<'a> {
    pub(crate) protocol: AnyProtocol,
    pub(crate) setup: &'a Setup,
    pub(crate) space: &'a Space,
    pub(crate) strategy: Strategy,
}

impl Generator<'_> {
    /// Overwrites `scenario` with a random one for a campaign's run, reusing its allocations. Most are
    /// short races, and a few are long histories, which repeat a pattern many times. `run` is how many
    /// runs have gone before: long histories are rare at first.
    pub(crate) fn draw(self, scenario: &mut Scenario, run: u64, rng: &mut Rng) {
        // A long history has its own random numbers, so that trying for one does not change the short run
        // that this seed gives.
        if self.draw_history(scenario, run, &mut Rng::with_seed(!rng.get_seed())) {
            return;
        }
        let shape = Shape::draw(self.protocol, self.space, rng);
        // Loops take more steps and more watching, so only a few runs have them, on a few cores.
        let outline = match rng.u8(..64) {
            _ if shape.all_cores * shape.all_addrs > MOST_LINES_WITH_LOOPS => {
                (shape, Plot::ReadBack)
            }
            // The cores add to a shared counter, whose final value is then known.
            0 if self.space.ops.is_none() => {
                (shape.focused(MOST_CORES_WITH_LOOPS, 3, shape.ops), Plot::Count(self.idiom(rng)))
            }
            1 | 2 => (shape.focused(rng.usize(2..=4), rng.usize(1..=3), 3), Plot::Endless),
            3..7 => (shape, Plot::Poll),
            _ => (shape, Plot::ReadBack),
        };
        self.fill(scenario, outline, rng);
    }

    /// Overwrites `scenario` with a random system, program and scheduler, for a shape and a plot that the
    /// caller has chosen.
    pub(crate) fn fill(self, scenario: &mut Scenario, (shape, plot): (Shape, Plot), rng: &mut Rng) {
        let mut space = *self.space;
        // Only a large program can fill a deep buffer, and most readily with evictions.
        if shape.is_large() && rng.u8(..4) > 0 {
            let deepest = 2 * shape.addrs.max(shape.cores);
            space.capacity = space.capacity.or(Some(rng.usize(deepest / 4..=deepest).max(1)));
            space.memory = space.memory.or(Some(true));
        }
        scenario.config = space.draw(self.protocol, self.setup.processors(self.protocol), rng);
        scenario.draw_program(space, (shape, plot), rng);
        scenario.draw_policy(self.protocol, self.strategy, rng);
    }

    fn idiom(self, rng: &mut Rng) -> Idiom {
        let fits = |idiom: &Idiom| match self.space.atomics {
            Some(false) => *idiom == Idiom::Turns,
            _ => self.space.addrs.is_none_or(|addrs| idiom.addrs() <= addrs),
        };
        one_of(&Idiom::ALL.into_iter().filter(fits).collect::<Vec<_>>(), rng)
    }
}

impl Scenario {
    /// Replaces the scenario's program with a random one of this shape and plot, suited to the processor
    /// in its `config`. It also draws which of the system's cores and addresses are used, which core
    /// reads memory back at the end, and which address that core may spin on first. The scripted `steps`
    /// and repeating `phases` belonged to the old program, and are cleared.
    pub(crate) fn draw_program(
        &mut self,
        mut space: Space,
        (mut shape, plot): (Shape, Plot),
        rng: &mut Rng,
    ) {
        self.plot = plot;
        if let Plot::Count(idiom) = plot {
            shape.addrs = shape.addrs.max(idiom.addrs());
            self.count(shape, rng);
        } else {
            // An endless loop must be short for the liveness checks to find it, so it ignores `--ops`.
            space.ops = space.ops.filter(|_| plot != Plot::Endless);
            self.race(shape, &space, rng);
        }
        self.addrs = Spread::draw(shape.addrs, shape.all_addrs, rng);
        self.cores = Spread::draw(shape.cores, shape.all_cores, rng);
        self.reader = CoreId(rng.usize(..self.cores.all) as u16);
        self.polled = rng.usize(..shape.addrs);
        self.steps.clear();
        self.phases.clear();
    }

    /// Has every core add to the counter once or twice.
    fn count(&mut self, shape: Shape, rng: &mut Rng) {
        let turns = (0..shape.cores).cycle().take(shape.cores * rng.usize(1..=2));
        self.ops.clear();
        self.ops.extend(turns.map(|core| Operation::new(core, 0, Kind::FetchAdd, 1)));
        refill(&mut self.initial, shape.addrs, 0);
    }

    pub(crate) fn draw_policy(&mut self, protocol: AnyProtocol, strategy: Strategy, rng: &mut Rng) {
        let mut own = Rng::with_seed(rng.u64(..));
        // Each address adds a message to a buffer, so bursts are for programs with many.
        let bursts = rng.u8(..16) < if self.addrs.used > 4 { 12 } else { 1 };
        self.policy = match strategy {
            Strategy::Uniform => Policy::Uniform,
            Strategy::Weighted if bursts => Policy::Burst,
            Strategy::Weighted => Policy::Weighted(Weights::draw(protocol, &mut own)),
            Strategy::Pct => Policy::Pct,
        };
        self.seed = own.get_seed();
    }
}

impl Spread {
    /// Picks which `used` of a system's `all` cores or addresses the program uses. They are evenly
    /// spaced, from a random first one.
    fn draw(used: usize, all: usize, rng: &mut Rng) -> Self {
        let all = all.max(used);
        Self { used, all, first: rng.usize(..all / used) }
    }
}
