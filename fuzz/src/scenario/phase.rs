//! Long programs from a few operations: each phase repeats its own.

use super::{Kind, Operation, Plot, Scenario};

/// The most phases of a scenario, and the most instructions that one comes to.
pub(crate) const MOST_PHASES: usize = 8;
pub(crate) const LONGEST_PHASE: usize = 1 << 17;

/// Some operations that are done again and again, a lap at a time. A rendezvous ends it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Phase {
    /// How many of the scenario's operations it has, after those of the phases before.
    pub(crate) ops: usize,
    pub(crate) laps: usize,
    /// Each lap moves on by so many of the addresses in use, and wraps round at their end.
    pub(crate) addr_step: usize,
    /// Each lap adds this to the values.
    pub(crate) value_step: u64,
    /// Whether a rendezvous ends each lap, and each is scheduled with the same random numbers. The same
    /// hits, misses, evictions and races then recur on every lap, as a counter of any of them needs.
    pub(crate) in_lockstep: bool,
}

impl Phase {
    pub(crate) fn once(ops: usize) -> Self {
        Self { ops, laps: 1, addr_step: 0, value_step: 0, in_lockstep: false }
    }

    /// `op` as it is on lap number `lap`, in a scenario that uses so many `addrs`.
    pub(super) fn on_lap(&self, op: Operation, lap: usize, addrs: usize) -> Operation {
        let later = |value: u64| value.wrapping_add(self.value_step.wrapping_mul(lap as u64));
        let kind =
            if let Kind::Cas(expected) = op.kind { Kind::Cas(later(expected)) } else { op.kind };
        Operation::new(op.core, (op.addr + lap * self.addr_step) % addrs, kind, later(op.value))
    }

    /// How many rendezvous it has.
    pub(super) fn rendezvous(&self) -> usize {
        if self.in_lockstep { self.laps } else { 1 }
    }
}

impl Scenario {
    /// Its phases, each cut to a length that can be run, with their operations. The operations that
    /// are left over follow them, once or for ever. Threads that count together have no phases.
    pub(crate) fn phases(&self) -> impl Iterator<Item = (Phase, &[Operation])> {
        let (count, mut rest) =
            (if matches!(self.plot(), Plot::Count(_)) { 0 } else { MOST_PHASES }, &self.ops[..]);
        self.phases.iter().take(count).map(move |&phase| {
            let ops = rest.split_off(..phase.ops.min(rest.len())).expect("it is in range");
            let lap = ops.len() + if phase.in_lockstep { self.cores.used } else { 0 };
            let laps = phase.laps.min(LONGEST_PHASE / lap.max(1)).max(1);
            (Phase { ops: ops.len(), laps, ..phase }, ops)
        })
    }

    /// Which phase is under way once so many rendezvous have been `passed`.
    pub(super) fn phase_after(&self, passed: usize) -> usize {
        let ends = self.phases().scan(0, |end, (phase, _)| {
            *end += phase.rendezvous();
            Some(*end)
        });
        ends.take_while(|&end| end <= passed).count()
    }
}
