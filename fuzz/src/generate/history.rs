//! Draws long histories: runs that repeat a pattern many times, for bugs that need a counter to wrap, a
//! predictor to be trained or a core to be starved. This file chooses their kind, their size and how
//! often they come.
//!
//! A long history is made from a short program, whose operations are then repeated. Each repetition is a
//! lap. A shape is a program's numbers of cores, addresses and operations, and a scenario is all that
//! decides one run. A run's cost is an estimate of its time, counted in the operations of a small run.

use fastrand::Rng;
use tardis_core::internal::scheduler::Weights;
use tardis_core::internal::{RuleSet, long_tailed, one_of};
use tardis_core::{MAX_ADDRS, Space};

use super::{Generator, Shape};
use crate::Strategy;
use crate::scenario::{MOST_LINES_WITH_LOOPS, Plot, Policy, Scenario};

/// Most bugs are shallow, so a campaign begins with short runs alone. The others' share of the time
/// grows with the square of the run's number, up to this one.
const RAMP: u64 = 1 << 15;
/// The most that a run may [cost](Shape::weighted): some tenths of a second.
const GREATEST_COST: usize = 1 << 18;

#[derive(Clone, Copy, PartialEq, Eq)]
enum History {
    /// Threads loop for ever, and the scheduler works against one of them.
    Relay,
    /// A short pattern repeats in lockstep, and only then does another core look.
    Counter,
    /// Racing threads go on for thousands of operations.
    Soak,
    /// The same, but one address stalls for long while the others go on.
    Stall,
    /// Cores walk through the addresses in sequence, or with a stride.
    Sweep,
}

/// About what share of the time the short runs have, and each history.
const SHORT_RUNS_SHARE: usize = 20;
const SHARES: [(History, usize); 5] = [
    (History::Relay, 7),
    (History::Counter, 6),
    (History::Soak, 6),
    (History::Stall, 2),
    (History::Sweep, 4),
];

/// What an ordinary run costs on what is tested, and one with endless threads, in operations.
#[derive(Clone, Copy)]
pub(crate) struct Costs {
    pub(crate) usual: usize,
    pub(crate) endless: usize,
}

impl Costs {
    /// The adversary tries each step on a copy, and each is followed by a search for a loop.
    pub(crate) const OF_PROTOCOL: Self = Self { usual: 20, endless: 400 };
}

/// A long history whose kind and size are drawn, but not yet its operations.
#[derive(Clone, Copy)]
pub(crate) struct LongHistory {
    kind: History,
    shape: Shape,
    laps: usize,
}

impl LongHistory {
    /// Decides whether the run with the number `run` is a long history, and if so draws its kind and
    /// size. One that costs `n` times as much as an ordinary run is drawn `n` times less often, so that
    /// each kind gets about its share of the time.
    ///
    /// `places_asked` adds to the cost: it says at how many other places the protocol's guards are
    /// evaluated after a step, in a system of a given shape.
    pub(crate) fn draw(
        space: &Space,
        run: u64,
        costs: Costs,
        places_asked: impl Fn(Shape) -> usize,
        rng: &mut Rng,
    ) -> Option<Self> {
        let (kind, share) = one_of(&SHARES, rng);
        // Long histories are phased in over the first `RAMP` runs. The greater of two draws is below
        // `run` with a chance of `(run / RAMP)` squared.
        let is_early = rng.u64(..RAMP).max(rng.u64(..RAMP)) >= run;
        // If the user has set the number of operations, only a relay is drawn: its threads loop instead.
        if is_early || space.ops.is_some() && kind != History::Relay {
            return None;
        }
        let (shape, laps) = kind.draw_size(rng);
        let shape = fitted(shape, space);
        let ops = match kind {
            History::Relay if shape.all_cores * shape.all_addrs > MOST_LINES_WITH_LOOPS => {
                return None;
            }
            History::Relay => costs.endless,
            _ => laps * kind.ops_a_lap(shape) + 2 * shape.addrs,
        };
        // Each such place adds 16/64 to an operation's cost in an ordinary run, taken to have two cores
        // and two addresses. It adds only 2/64 in a long history, where most lines are idle.
        let cost = shape.weighted(ops, 2 * places_asked(shape));
        let usual_shape = fitted(Shape::dense(2, 2, 0), space);
        let usual_cost = usual_shape.weighted(costs.usual, 16 * places_asked(usual_shape));
        let is_drawn = cost <= GREATEST_COST
            && rng.usize(..SHORT_RUNS_SHARE * cost) < SHARES.len() * share * usual_cost;
        is_drawn.then_some(Self { kind, shape, laps })
    }

    /// The shape and the plot of the short program that it is made from.
    pub(crate) fn outline(self) -> (Shape, Plot) {
        (self.shape, if self.kind == History::Relay { Plot::Endless } else { Plot::ReadBack })
    }

    /// Turns `scenario`, a short program drawn from `outline`, into this long history, by making its
    /// operations repeat.
    pub(crate) fn lengthen(self, scenario: &mut Scenario, rng: &mut Rng) {
        match self.kind {
            History::Relay => scenario.relay(rng),
            History::Counter => scenario.counter(self.laps, rng),
            History::Soak => scenario.soak(self.laps, rng),
            History::Stall => scenario.stall(self.laps),
            History::Sweep => scenario.sweep(self.laps, rng),
        }
    }
}

/// Makes a drawn `shape` obey the user's settings. Where `space` fixes the number of cores or addresses,
/// the system gets that number, and the program uses no more than that.
fn fitted(shape: Shape, space: &Space) -> Shape {
    let all_cores = space.cores.unwrap_or(shape.all_cores);
    let all_addrs = space.addrs.unwrap_or(shape.all_addrs);
    Shape { all_cores, all_addrs, ..shape }.focused(all_cores, all_addrs, shape.ops)
}

impl Generator<'_> {
    /// Now and then makes `scenario` a long history, and says whether it did. `run` is how many runs have
    /// gone before.
    pub(super) fn draw_history(self, scenario: &mut Scenario, run: u64, rng: &mut Rng) -> bool {
        let places = |shape: Shape| self.protocol.places_asked(shape.all_cores, shape.all_addrs);
        let Some(history) = LongHistory::draw(self.space, run, Costs::OF_PROTOCOL, places, rng)
        else {
            return false;
        };
        self.fill(scenario, history.outline(), rng);
        history.lengthen(scenario, rng);
        // Three in four sweeps and lockstep patterns get few evictions, which would wipe what the laps
        // build up.
        let in_lockstep = scenario.phases.iter().any(|phase| phase.in_lockstep);
        if (in_lockstep || history.kind == History::Sweep)
            && self.strategy == Strategy::Weighted
            && rng.u8(..4) > 0
        {
            scenario.policy = Policy::Weighted(self.quiet_weights(rng));
        }
        true
    }

    /// An eviction wipes what a line has counted, so most voluntary rules are as rare as can be.
    fn quiet_weights(self, rng: &mut Rng) -> Weights {
        let mut weights = Weights::draw(self.protocol, rng);
        let rare = self.protocol.voluntary() & RuleSet(rng.u64(..) | rng.u64(..));
        weights.lagging.iter_mut().for_each(|rules| *rules = *rules | rare);
        weights
    }
}

impl History {
    /// Its shape, whose operations are the raw material of its phases, and its number of laps.
    fn draw_size(self, rng: &mut Rng) -> (Shape, usize) {
        let (cores, addrs) = (one_of(&[2, 2, 3], rng), one_of(&[1, 1, 2, 2, 3], rng));
        // A counter and a soak leave their last address alone, if they have several.
        let with_idle = addrs + usize::from(rng.bool());
        let laps_of = |shape, thousands: &[usize], rng: &mut Rng| {
            let ops = one_of(thousands, rng) * rng.usize(1024..=1536);
            (shape, ops / self.ops_a_lap(shape))
        };
        match self {
            Self::Relay => (Shape::dense(one_of(&[2, 3, 3, 4, 4, 4, 5], rng), addrs, 2), 0),
            Self::Counter => (Shape::dense(cores, with_idle, 4), draw_count(rng)),
            Self::Soak => {
                let shape = Shape::dense(
                    cores,
                    one_of(&[with_idle, with_idle, with_idle, 8], rng),
                    one_of(&[4, 8, 16], rng),
                );
                laps_of(shape, &[1, 2, 4, 4, 8, 8, 8, 16, 16, 32, 80], rng)
            }
            Self::Stall => laps_of(Shape::dense(4, 2, 8), &[1, 4, 8, 8, 16], rng),
            Self::Sweep => {
                let length = 3 + long_tailed(256, rng) as usize;
                let stride = one_of(
                    &[1, 1, 1, 2, 2 << rng.u32(..6), 2 << rng.u32(..6), rng.usize(3..=12)],
                    rng,
                );
                // A prefetcher goes past the end of a sweep.
                let addrs = (length + rng.usize(..=2)).min(MAX_ADDRS / stride);
                (
                    Shape { all_addrs: addrs * stride, ..Shape::dense(cores, addrs, 4) },
                    length.min(addrs),
                )
            }
        }
    }

    /// About how many operations each lap adds to a run.
    fn ops_a_lap(self, shape: Shape) -> usize {
        match self {
            Self::Soak | Self::Stall => shape.cores * shape.ops.div_ceil(2),
            Self::Sweep => 4,
            Self::Relay | Self::Counter => 2,
        }
    }
}

/// A counter mostly wraps or saturates at a power of two, or else at a round number. Some bugs show
/// only if the pattern stops just there, and others at any count beyond.
fn draw_count(rng: &mut Rng) -> usize {
    let limit = match rng.u8(..8) {
        0..4 => one_of(&[8, 16, 32, 32, 64, 64, 128, 128, 256, 256, 256, 512], rng),
        4 => one_of(&[10, 20, 25, 30, 40, 50, 60, 100, 150, 200, 250, 300, 500], rng),
        5 => one_of(&[1000, 1024, 2048, 4096, 5000], rng),
        _ => return rng.usize(16..=400),
    };
    limit + one_of(&[0, 1, 1, 2, 2, 2, 3, 3, 4], rng) - 2
}
