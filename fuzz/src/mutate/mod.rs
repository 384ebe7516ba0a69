//! Random edits of a scenario, for cargo fuzz.
//!
//! A fuzzer keeps an input because its run reached something new, so an edit should leave most of
//! that run as it was. Each one keeps the operations and the steps in line with each other.

mod alignment;
mod program;
mod schedule;
mod simplify;
mod system;

use fastrand::Rng;
use tardis_core::internal::one_of;

use alignment::retirements;
pub(crate) use simplify::Simplifier;

use crate::generate::Generator;
use crate::scenario::{LONGEST_PHASE, Scenario};

/// Edits a scenario whose steps are [spelt out](crate::trial::Trials::spell_out).
pub(crate) struct Mutator<'a> {
    pub(crate) scenario: &'a mut Scenario,
    pub(crate) generator: Generator<'a>,
    pub(crate) rng: &'a mut Rng,
}

impl Mutator<'_> {
    /// Makes one random edit. One that is listed several times is that much more likely.
    pub(crate) fn mutate(&mut self) {
        let edits: [fn(&mut Self); _] = [
            Self::add_op,
            Self::drop_op,
            Self::move_op,
            Self::change_op,
            Self::delay_step,
            Self::swap_steps,
            Self::change_amount,
            Self::change_system,
            Self::redraw_end,
            Self::redraw_end,
            Self::redraw_end,
            Self::redraw_end,
            Self::redraw_end,
            Self::redraw_end,
            Self::repeat_stretch,
            Self::repeat_stretch,
        ];
        if !self.scenario.phases.is_empty() && self.rng.u8(..4) == 0 {
            return self.change_laps();
        }
        one_of(&edits, self.rng)(self);
    }

    /// Makes a random number of edits: mostly none.
    pub(crate) fn mutate_further(&mut self) {
        while self.rng.u8(..4) == 0 {
            self.mutate();
        }
    }

    /// Keeps the run up to a random step, and goes on with the end of the program of `other`.
    pub(crate) fn splice(&mut self, other: &Scenario) {
        let steps = self.late_step();
        self.scenario.steps.truncate(steps);
        self.scenario.drop_unbegun_ops();
        let Self { scenario, rng, .. } = self;
        let (cores, addrs) = (scenario.cores.used, scenario.addrs.used);
        let tail = other.ops[rng.usize(..=other.ops.len() / 2)..].iter().copied();
        scenario.ops.extend(tail.map(|mut op| {
            (op.core, op.addr) = (op.core % cores, op.addr % addrs);
            op
        }));
        (scenario.policy, scenario.seed) = (other.policy, rng.u64(..));
    }

    /// Keeps the run up to a random step, and draws the rest anew.
    fn redraw_end(&mut self) {
        let steps = self.late_step();
        self.go_on_from(steps);
    }

    /// Keeps the first `steps` of the run. Draws the rest of its schedule, and mostly of its program.
    pub(crate) fn go_on_from(&mut self, steps: usize) {
        self.scenario.steps.truncate(steps);
        if self.rng.u8(..4) > 0 {
            self.redraw_unbegun_ops();
        }
        self.reseed();
    }

    /// Replaces the operations that no step has begun with a few new ones, perhaps in a larger system.
    fn redraw_unbegun_ops(&mut self) {
        self.scenario.drop_unbegun_ops();
        while self.rng.u8(..4) == 0 {
            self.grow();
        }
        for _ in 0..self.rng.usize(1..=8) {
            let op = self.new_op();
            self.scenario.ops.push(op);
        }
    }

    /// Gives a random phase a lap or two more or less, to stop just where a counter wraps, or else
    /// twice or half as many.
    fn change_laps(&mut self) {
        let nth = self.rng.usize(..self.scenario.phases.len());
        let laps = &mut self.scenario.phases[nth].laps;
        let changes = [*laps + 1, *laps + 2, *laps - 1, *laps * 2, *laps / 2];
        *laps = one_of(&changes, self.rng).clamp(1, LONGEST_PHASE);
    }

    /// Repeats a few steps and the operations that they retire, since a bug may need the same thing
    /// to happen many times.
    fn repeat_stretch(&mut self) {
        let steps = &self.scenario.steps;
        let start = self.rng.usize(..=steps.len());
        let end = steps.len().min(start + self.rng.usize(1..=48));
        let [first, last] =
            [start, end].map(|at| retirements(&steps[..at]).min(self.scenario.ops.len()));
        for _ in 0..self.rng.usize(1..=4) {
            let again = self.scenario.steps[start..end].to_vec();
            self.scenario.steps.splice(end..end, again);
            let again: Vec<_> =
                (first..last).map(|nth| self.with_new_value(self.scenario.ops[nth])).collect();
            self.scenario.ops.splice(last..last, again);
        }
    }
}
