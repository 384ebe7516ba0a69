//! Scenarios for the bugs that only a long or a hostile history shows.

use fastrand::Rng;
use tardis_core::scheduler::Weights;
use tardis_core::{CoreId, MAX_ADDRS, RuleSet, long_tailed, one_of};

use super::{Generator, Shape};
use crate::Strategy;
use crate::scenario::{
    Kind, LONGEST_PHASE, MOST_LINES_WITH_LOOPS, Operation, Phase, Plot, Policy, Scenario,
};

/// Most bugs are shallow, so a campaign begins with short runs alone. The others' share of the time
/// grows with each run, up to this one.
const RAMP: u64 = 1 << 14;

/// The most that a run may [cost](Shape::cost): about a tenth of a second.
const GREATEST_COST: usize = 1 << 18;

#[derive(Clone, Copy)]
enum History {
    /// Threads loop for ever, and the scheduler works against one of them.
    Relay,
    /// A short pattern repeats in lockstep, and only then do the other cores look.
    Counter,
    /// Racing threads go on for thousands of operations.
    Soak,
    /// Cores walk through the addresses in sequence, or with a stride.
    Sweep,
}

/// About what share of the time the short runs have, and each history.
const SHORT_RUNS_SHARE: usize = 20;
const SHARES: [(History, usize); 4] =
    [(History::Relay, 5), (History::Counter, 8), (History::Soak, 4), (History::Sweep, 4)];

/// How much an ordinary run and one with endless threads cost on what is tested, in operations.
#[derive(Clone, Copy)]
pub(crate) struct Costs {
    pub(crate) usual: usize,
    pub(crate) endless: usize,
}

impl Costs {
    /// The adversary tries each step on a copy, and each is followed by a search for a loop.
    pub(crate) const OF_PROTOCOL: Self = Self { usual: 20, endless: 400 };
}

impl Generator<'_> {
    /// Now and then makes `scenario` a long history, and says whether it did. One that costs `n` times
    /// as much is drawn `n` times less often. `run` is how many runs have gone before.
    pub(crate) fn draw_history(
        self,
        scenario: &mut Scenario,
        run: u64,
        costs: Costs,
        rng: &mut Rng,
    ) -> bool {
        let (history, share) = one_of(&SHARES, rng);
        if rng.u64(..RAMP) >= run || self.space.ops.is_some() && !matches!(history, History::Relay)
        {
            return false;
        }
        let (mut shape, laps) = history.draw_size(rng);
        shape = self.fitted(shape);
        let ops = match history {
            History::Relay if shape.all_cores * shape.all_addrs > MOST_LINES_WITH_LOOPS => {
                return false;
            }
            History::Relay => costs.endless,
            _ => laps * history.ops_a_lap(shape) + 2 * shape.addrs,
        };
        // Most lines are idle here, so their guards answer sooner than in a race.
        let cost = shape.weighted(ops, self.protocol, 2);
        let usual = self.fitted(Shape::dense(2, 2, 0)).weighted(costs.usual, self.protocol, 16);
        if cost > GREATEST_COST
            || rng.usize(..SHORT_RUNS_SHARE * cost) >= SHARES.len() * share * usual
        {
            return false;
        }
        self.fill(
            scenario,
            (shape, if matches!(history, History::Relay) { Plot::Endless } else { Plot::ReadBack }),
            rng,
        );
        match history {
            History::Relay => scenario.relay(rng),
            History::Counter => scenario.counter(laps, rng),
            History::Soak => scenario.soak(laps, rng),
            History::Sweep => scenario.sweep(laps, rng),
        }
        if matches!(history, History::Counter | History::Sweep)
            && self.strategy == Strategy::Weighted
            && rng.u8(..4) > 0
        {
            // An eviction wipes what a line has counted, so most voluntary rules are as rare as can be.
            let mut weights = Weights::draw(self.protocol, rng);
            let rare = self.protocol.voluntary() & RuleSet(rng.u64(..) | rng.u64(..));
            weights.lagging.iter_mut().for_each(|rules| *rules = *rules | rare);
            scenario.policy = Policy::Weighted(weights);
        }
        true
    }

    /// `shape` in a system of the size that is set, if one is.
    fn fitted(self, shape: Shape) -> Shape {
        let all_cores = self.space.cores.unwrap_or(shape.all_cores);
        let all_addrs = self.space.addrs.unwrap_or(shape.all_addrs);
        Shape { all_cores, all_addrs, ..shape }.focused(all_cores, all_addrs, shape.ops)
    }
}

impl History {
    /// Its shape, whose operations are the raw material of its phases, and its number of laps.
    fn draw_size(self, rng: &mut Rng) -> (Shape, usize) {
        let (cores, addrs) = (one_of(&[2, 2, 3], rng), one_of(&[1, 1, 2, 2, 3], rng));
        match self {
            Self::Relay => (Shape::dense(one_of(&[2, 3, 3, 4, 4], rng), addrs.min(2), 2), 0),
            Self::Counter => (Shape::dense(cores, addrs, 4), draw_count(rng)),
            Self::Soak => {
                let shape =
                    Shape::dense(cores, one_of(&[addrs, addrs, 8], rng), one_of(&[8, 16], rng));
                (
                    shape,
                    1024 * long_tailed(LONGEST_PHASE as u64 / 1024, rng) as usize
                        / self.ops_a_lap(shape),
                )
            }
            Self::Sweep => {
                let length = 3 + long_tailed(256, rng) as usize;
                let stride = one_of(
                    &[1, 1, 2, 2 << rng.u32(..6), 2 << rng.u32(..6), rng.usize(3..=12)],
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
            Self::Soak => shape.cores * shape.ops / 2,
            Self::Sweep => 4,
            Self::Relay | Self::Counter => 2,
        }
    }
}

/// A counter mostly wraps or saturates at a power of two, or else at a round number. Some bugs show
/// only if the pattern stops just there, and others at any count beyond.
fn draw_count(rng: &mut Rng) -> usize {
    let limit = match rng.u8(..8) {
        0..4 => one_of(&[8, 16, 32, 32, 64, 64, 128, 128, 256, 256, 256, 512, 1024], rng),
        4 => one_of(&[10, 20, 25, 30, 40, 50, 60, 100, 128, 150, 200, 250, 300, 500, 1000], rng),
        5 => return 8 + long_tailed(1024, rng) as usize,
        _ => return rng.usize(16..=400),
    };
    limit + one_of(&[0, 1, 1, 2, 2, 2, 3, 3, 4], rng) - 2
}

/// Each of these rearranges a scenario whose threads race.
impl Scenario {
    /// Mostly all cores but one run the same loop, and it is mostly of loads while that one's stores.
    fn relay(&mut self, rng: &mut Rng) {
        self.policy = Policy::Adversary;
        if rng.u8(..4) == 0 {
            return;
        }
        let odd = rng.usize(..self.cores.used);
        let (own, shared) = match rng.u8(..4) {
            0 => (self.pattern(1, rng), self.pattern(rng.usize(1..=2), rng)),
            1 => (
                vec![Operation::new(0, 0, Kind::Load, 0)],
                vec![Operation::new(0, 0, Kind::Store, 0)],
            ),
            _ => (
                vec![Operation::new(0, 0, Kind::Store, 0)],
                vec![Operation::new(0, 0, Kind::Load, 0)],
            ),
        };
        self.ops.clear();
        for core in 0..self.cores.used {
            for &op in if core == odd { &own } else { &shared } {
                let value = op.kind.distinct_value(self.ops.len() as u64 + 1);
                self.ops.push(Operation::new(core, op.addr, op.kind, value));
            }
        }
    }

    fn counter(&mut self, laps: usize, rng: &mut Rng) {
        let mut pattern = self.pattern(one_of(&[1, 1, 2, 2, 2, 3, 4], rng), rng);
        if rng.bool() {
            let core = pattern[0].core;
            pattern.iter_mut().for_each(|op| op.core = core);
        }
        let start = match rng.u8(..4) {
            0 => Vec::new(),
            1 => self.pattern(rng.usize(1..=3), rng),
            _ => self.loads_by_each_core(rng),
        };
        let mut end = std::mem::take(&mut self.ops);
        if rng.bool() {
            // A race could wipe the harm out. So another core looks, and the read-back does the rest.
            let Operation { core, addr, .. } = one_of(&pattern, rng);
            let other = (core + rng.usize(1..self.cores.used.max(2))) % self.cores.used;
            end = vec![Operation::new(other, addr, one_of(&[Kind::Load, Kind::Store], rng), 1)];
        }
        self.read_back_mostly_by(pattern[0].core, rng);
        self.add_phase(Phase::once(0), start);
        self.add_phase(
            Phase { laps, in_lockstep: true, value_step: draw_value_step(rng), ..Phase::once(0) },
            pattern,
        );
        self.ops.extend(end);
    }

    fn soak(&mut self, laps: usize, rng: &mut Rng) {
        self.phases.push(Phase {
            laps,
            value_step: draw_value_step(rng),
            ..Phase::once(self.ops.len())
        });
    }

    /// Two to four sweeps, and then a race for the addresses at which they ended.
    fn sweep(&mut self, laps: usize, rng: &mut Rng) {
        let (addrs, is_downward) = (self.addrs.used, rng.u8(..4) == 0);
        let nth = |nth: usize| if is_downward { addrs - 1 - nth % addrs } else { nth % addrs };
        let mut end = std::mem::take(&mut self.ops);
        end.iter_mut().for_each(|op| op.addr = nth(laps - 1 + op.addr % 3));
        let first = rng.usize(..self.cores.used);
        self.read_back_mostly_by(first, rng);
        for sweep in 0..rng.usize(2..=4) {
            // They mostly take turns: one core reads, and another writes.
            let (core, kind) = match rng.u8(..4) {
                0 => (rng.usize(..self.cores.used), one_of(&end, rng).kind),
                _ => ((first + sweep % 2) % self.cores.used, [Kind::Load, Kind::Store][sweep % 2]),
            };
            let mut pattern = vec![Operation::new(core, nth(0), kind, 0)];
            if rng.u8(..3) == 0 {
                pattern.push(Operation { addr: nth(rng.usize(..2)), ..one_of(&end, rng) });
            }
            let laps = if rng.bool() { laps } else { addrs };
            let addr_step = if is_downward { addrs - 1 } else { 1 };
            self.add_phase(
                Phase { laps, addr_step, value_step: 1 << 8, in_lockstep: rng.bool(), ops: 0 },
                pattern,
            );
        }
        self.ops.extend(end);
    }

    /// The core that has had the history is the likeliest to hold a stale copy.
    fn read_back_mostly_by(&mut self, core: usize, rng: &mut Rng) {
        if rng.u8(..4) > 0 {
            self.reader = CoreId(self.cores.number(core) as u16);
        }
    }

    /// So many of its operations, at random.
    fn pattern(&self, length: usize, rng: &mut Rng) -> Vec<Operation> {
        (0..length).map(|_| one_of(&self.ops, rng)).collect()
    }

    /// Each core loads most addresses, so that there are copies to go stale.
    fn loads_by_each_core(&self, rng: &mut Rng) -> Vec<Operation> {
        let lines = (0..self.cores.used)
            .flat_map(|core| (0..self.addrs.used).map(move |addr| (core, addr)));
        lines
            .filter(|_| rng.u8(..4) > 0)
            .map(|(core, addr)| Operation::new(core, addr, Kind::Load, 0))
            .collect()
    }

    /// Adds `phase` with `ops`, which get values that no racing operation has.
    fn add_phase(&mut self, phase: Phase, ops: Vec<Operation>) {
        self.phases.push(Phase { ops: ops.len(), ..phase });
        for Operation { core, addr, kind, .. } in ops {
            let value = kind.distinct_value(self.ops.len() as u64 + 128);
            self.ops.push(Operation::new(core, addr, kind, value));
        }
    }
}

/// Mostly each lap writes new values, so that no stale load can pass for a fresh one. Otherwise its
/// stores are silent.
fn draw_value_step(rng: &mut Rng) -> u64 {
    if rng.u8(..8) == 0 { 0 } else { 1 << 8 }
}
