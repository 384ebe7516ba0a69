//! Who chooses the next step.

mod adversary;
mod burst;
mod fair;
mod pct;
mod prompt;
mod script;
mod stall;
mod uniform;
mod weighted;

use fastrand::Rng;

pub use adversary::Adversary;
pub use burst::Burst;
pub use fair::{Fair, any_step, obliged};
pub use pct::Pct;
pub use prompt::Prompt;
pub use script::Script;
pub use stall::Stall;
pub use uniform::Uniform;
pub use weighted::{Weighted, Weights};

use crate::{Machine, Param, RuleId, RuleSet, Step, Timestamp};

/// Chooses the steps of one run.
pub trait Scheduler {
    /// A step that can fire, or `None` to end the run.
    fn choose(&mut self, machine: &Machine) -> Option<Step>;
}

/// The enabled rules, unless the run is over: the program has ended, or nothing can happen but
/// `pts` rising.
#[inline(always)]
pub fn live_rules(machine: &Machine) -> Option<RuleSet> {
    let rules = machine.enabled_rules();
    (!machine.is_finished() && !rules.without(RuleId::RAISE_PTS).is_empty()).then_some(rules)
}

/// From here on `pts` rises by single ticks, so that no run overflows it.
const HIGHEST_LEAP: Timestamp = Timestamp(1 << 54);

/// Draws the leases and the rises of `pts` for one run.
#[derive(Clone, Copy, Debug)]
struct Amounts {
    longest_rise: u64,
}

impl Amounts {
    fn new(rng: &mut Rng) -> Self {
        // Small rises land on the ends of leases; a few large ones find narrow timestamps.
        let bits = if rng.u8(..8) == 0 { rng.u32(4..=52) } else { rng.u32(0..3) };
        Self { longest_rise: 1 << bits }
    }

    #[inline]
    fn rise(self, pts: Timestamp, rng: &mut Rng) -> u64 {
        let ticks = rng.u64(1..=self.longest_rise);
        if self.longest_rise <= 4 {
            ticks
        } else if pts.0 < self.longest_rise && rng.u8(..4) == 0 {
            // To the brink of a power of two, where the next store carries into a new bit.
            (self.longest_rise - pts.0).saturating_sub(ticks % 4).max(1)
        } else if pts < HIGHEST_LEAP {
            ticks
        } else {
            1
        }
    }

    /// Makes a place a step.
    #[inline(always)]
    fn complete(self, place: Step, machine: &Machine, rng: &mut Rng) -> Step {
        if !machine.protocol().with_param().contains(place.rule) {
            return place;
        }
        match machine.protocol().rule(place.rule).param {
            Param::Lease => place.with(rng.u64(..=machine.config().lease)),
            Param::Ticks => place.with(self.rise(machine.pts(place.core), rng)),
            _ => machine.complete(place, rng.u16(..)),
        }
    }
}
