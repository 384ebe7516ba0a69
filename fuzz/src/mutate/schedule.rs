//! Mutations for cargo fuzz that edit the steps of a scenario's schedule.

use tardis_core::Step;
use tardis_core::internal::{Param, long_tailed};

use super::Mutator;

/// The most steps by which one is delayed.
const LONGEST_DELAY: u64 = 32;

impl Mutator<'_> {
    /// Holds one message back. The steps that need it wait too.
    pub(super) fn delay_step(&mut self) {
        let Some(from) = self.any_step(|step| step.rule.in_protocol().is_some()) else { return };
        let steps = &mut self.scenario.steps;
        let until = steps.len().min(from + 1 + long_tailed(LONGEST_DELAY, self.rng) as usize);
        steps[from..until].rotate_left(1);
    }

    /// Swaps a random step with one of the next four.
    pub(super) fn swap_steps(&mut self) {
        let Some(first) = self.any_step(|_| true) else { return };
        let steps = &mut self.scenario.steps;
        let second = (first + self.rng.usize(1..=4)).min(steps.len() - 1);
        steps.swap(first, second);
    }

    /// A mutation that changes when leases expire: picks a random step that grants a lease or raises a
    /// core's timestamp `pts`, if there is one, and draws a new length for the lease or the rise.
    pub(super) fn change_amount(&mut self) {
        let protocol = self.generator.protocol;
        let param = |step: &Step| protocol.rule(step.rule).param;
        let Some(at) = self.any_step(|step| matches!(param(step), Param::Lease | Param::Ticks))
        else {
            return;
        };
        let lease = self.scenario.config.lease;
        let step = &mut self.scenario.steps[at];
        step.arg = match param(step) {
            Param::Lease => self.rng.u64(..=lease),
            // A rise is mostly small, but may pass the end of a lease. The cap keeps the sum from
            // overflowing.
            _ => long_tailed(lease.min(1 << 40) + 4, self.rng),
        };
    }

    /// A random step at which to cut the run. It tends to be late, which keeps more of what the run
    /// has reached.
    pub(super) fn late_step(&mut self) -> usize {
        let steps = self.scenario.steps.len();
        self.rng.usize(..=steps).max(self.rng.usize(..=steps))
    }

    /// Changes how the run goes on after its given steps: by another seed, or another scheduler.
    pub(super) fn reseed(&mut self) {
        match self.rng.bool() {
            true => self.scenario.seed = self.rng.u64(..),
            false => self.scenario.draw_policy(
                self.generator.protocol,
                self.generator.strategy,
                self.rng,
            ),
        }
    }

    /// The position of a `wanted` step: the first from a random place on.
    fn any_step(&mut self, wanted: impl Fn(&Step) -> bool) -> Option<usize> {
        let steps = &self.scenario.steps;
        let from = self.rng.choice(0..steps.len())?;
        (from..steps.len()).chain(0..from).find(|&at| wanted(&steps[at]))
    }
}
