//! The programs of the long histories. Each rearranges a scenario whose threads race, and so has the
//! same mix of loads, stores and atomics.

use fastrand::Rng;
use tardis_core::CoreId;
use tardis_core::internal::one_of;

use crate::scenario::Kind::{self, Load, Store};
use crate::scenario::{Operation, Phase, Plot, Policy, Scenario};

/// What each lap adds to the values, so that no stale load can pass for a fresh one. It is more than
/// a scenario has operations.
const VALUE_STEP: u64 = 1 << 8;

impl Scenario {
    /// Mostly all cores but one run the same loop. That one waits for one of their addresses, or for
    /// another, which one of them may own.
    pub(super) fn relay(&mut self, rng: &mut Rng) {
        self.policy = Policy::Adversary;
        if rng.u8(..4) == 0 {
            return;
        }
        let (cores, addrs) = (self.cores.used, self.addrs.used);
        let (odd, is_apart) = (rng.usize(..cores), addrs > 1 && rng.u8(..4) > 0);
        let any = [(); 2].map(|()| one_of(&self.ops, rng).kind);
        let [own, shared] =
            one_of(&[[Store, Load], [Store, Load], [Load, Store], [Store; 2], any], rng);
        let (own_addr, shared_addrs) = if is_apart { (addrs - 1, addrs - 1) } else { (0, addrs) };
        self.ops.clear();
        if is_apart && rng.u8(..4) > 0 {
            self.add_phase(Phase::once(0), [((odd + 1) % cores, own_addr, Store)]);
        }
        for core in 0..cores {
            let (kind, used) =
                if core == odd { (own, own_addr..own_addr + 1) } else { (shared, 0..shared_addrs) };
            self.add(used.map(|addr| (core, addr, kind)));
        }
    }

    /// One to four operations, half of the time all of one core, repeat in lockstep.
    pub(super) fn counter(&mut self, laps: usize, rng: &mut Rng) {
        let (length, core) = (one_of(&[1, 1, 2, 2, 2, 3, 4], rng), one_of(&self.ops, rng).core);
        let is_alone = rng.bool();
        let draw = |_| one_of(&self.ops, rng);
        let pattern = (0..length)
            .map(draw)
            .map(|op| Operation { core: if is_alone { core } else { op.core }, ..op });
        let pattern = Vec::from_iter(pattern);
        self.repeat(&pattern, Phase { laps, in_lockstep: true, ..Phase::once(0) }, rng);
    }

    /// The whole race repeats. Mostly each lap goes its own way, and so meets other races.
    pub(super) fn soak(&mut self, laps: usize, rng: &mut Rng) {
        let phase = Phase { laps, in_lockstep: rng.u8(..3) == 0, ..Phase::once(0) };
        self.repeat(&self.ops.clone(), phase, rng);
    }

    /// Two cores have the first address to themselves, so the others can run on while it stalls.
    pub(super) fn stall(&mut self, laps: usize) {
        let last = self.addrs.used - 1;
        self.ops.iter_mut().for_each(|op| op.addr = if op.core < 2 { 0 } else { last });
        self.phases.push(Phase { laps, value_step: VALUE_STEP, ..Phase::once(self.ops.len()) });
        self.policy = Policy::Stall;
    }

    /// Two to four sweeps, and then a race for the addresses at which they ended.
    pub(super) fn sweep(&mut self, laps: usize, rng: &mut Rng) {
        let (addrs, is_downward) = (self.addrs.used, rng.u8(..4) == 0);
        let nth = |nth: usize| if is_downward { addrs - 1 - nth % addrs } else { nth % addrs };
        let race = std::mem::take(&mut self.ops);
        let (first, mut turn) = (rng.usize(..self.cores.used), 0);
        for _ in 0..rng.usize(2..=4) {
            // Mostly one core reads, perhaps twice, and then another writes.
            let (core, kind) = match rng.u8(..4) {
                0 => (rng.usize(..self.cores.used), one_of(&race, rng).kind),
                _ => ((first + turn % 2) % self.cores.used, [Load, Store][turn % 2]),
            };
            turn += usize::from(turn % 2 == 1 || rng.bool());
            let beside = (rng.u8(..4) == 0).then(|| one_of(&race, rng));
            let beside = beside.map(|op| (op.core, nth(rng.usize(..2)), op.kind));
            let phase = Phase {
                laps: one_of(&[laps, addrs], rng),
                addr_step: if is_downward { addrs - 1 } else { 1 },
                value_step: VALUE_STEP,
                in_lockstep: rng.bool(),
                ops: 0,
            };
            self.add_phase(phase, [(core, nth(0), kind)].into_iter().chain(beside));
        }
        self.add(race.iter().map(|op| (op.core, nth(laps - 1 + op.addr % 3), op.kind)));
        self.read_back_mostly_by(first, rng);
    }

    /// Makes the program some first accesses, then `pattern` as this `phase`, and then a look at the harm.
    fn repeat(&mut self, pattern: &[Operation], phase: Phase, rng: &mut Rng) {
        let (race, cores, addrs) =
            (std::mem::take(&mut self.ops), self.cores.used, self.addrs.used);
        // The pattern mostly leaves the last address alone, so that its copies grow old.
        let busy = if addrs > 1 && rng.u8(..4) > 0 { addrs - 1 } else { addrs };
        let Operation { core: own, addr, .. } = one_of(pattern, rng);
        let (addr, other) = (addr % busy, (own + rng.usize(1..cores.max(2))) % cores);

        let lines = (0..cores).flat_map(|core| (0..addrs).map(move |addr| (core, addr, Load)));
        let first =
            match rng.u8(..4) {
                0 => Vec::new(),
                1 => Vec::from_iter((0..addrs).map(|addr| (own, addr, Store))),
                2 => Vec::from_iter(lines.filter(|_| rng.u8(..4) > 0)),
                _ => Vec::from_iter((0..addrs).map(|addr| {
                    (one_of(&[own, own, other], rng), addr, one_of(&[Load, Store], rng))
                })),
            };
        self.add_phase(Phase::once(0), first);
        // Otherwise its stores are silent.
        let value_step = if rng.u8(..8) > 0 { VALUE_STEP } else { 0 };
        self.add_phase(
            Phase { value_step, ..phase },
            pattern.iter().map(|op| (op.core, op.addr % busy, op.kind)),
        );

        // A race could wipe the harm out, so mostly one access looks, and the read-back does the rest.
        // A poll costs little beside a long history, so most of those end with one.
        match rng.u8(..if phase.laps * pattern.len() > 1000 { 8 } else { 3 }) {
            0 => self.add(race.iter().map(|op| (op.core, op.addr, op.kind))),
            1 => self.add([(other, addr, one_of(&[Load, Store], rng))]),
            _ => {
                self.add_phase(Phase::once(0), [(own, addr, Load)]);
                self.add([(other, addr, Store)]);
                (self.plot, self.polled) = (Plot::Poll, addr);
                self.plot = self.plot();
            }
        }
        self.read_back_mostly_by(own, rng);
    }

    /// The core that has had the history is the likeliest to hold a stale copy.
    fn read_back_mostly_by(&mut self, core: usize, rng: &mut Rng) {
        if rng.u8(..4) > 0 {
            self.reader = CoreId(self.cores.number(core) as u16);
        }
    }

    fn add_phase(
        &mut self,
        phase: Phase,
        accesses: impl IntoIterator<Item = (usize, usize, Kind)>,
    ) {
        let before = self.ops.len();
        self.add(accesses);
        self.phases.push(Phase { ops: self.ops.len() - before, ..phase });
    }

    /// Adds an operation for each core, address and kind, with a value of its own.
    fn add(&mut self, accesses: impl IntoIterator<Item = (usize, usize, Kind)>) {
        for (core, addr, kind) in accesses {
            let value = kind.distinct_value(self.ops.len() as u64 + 1);
            self.ops.push(Operation::new(core, addr, kind, value));
        }
    }
}
