//! Rule weights that differ from run to run, in the manner of swarm testing.

use fastrand::Rng;

use super::{Amounts, Scheduler, live_rules};
use crate::{Machine, Protocol, RuleId, RuleSet, Step};

const LEVELS: usize = 5;

/// Gives each rule a level, and each level a quarter of the weight of the one before.
///
/// A step draws a level, and picks uniformly among the enabled rules at or below it. That costs
/// the same however many rules there are. Every rule has some weight, so the scheduler is fair:
/// a core that spins on a lease outlives it.
///
/// Some rules are eager: they fire as soon as a step enables them in one place, with no draw. Issue
/// never is, so no core can keep the others waiting.
#[derive(Clone, Debug)]
pub struct Weighted {
    rng: Rng,
    amounts: Amounts,
    /// For each level, the rules at or below it. The last has them all.
    admitted: [RuleSet; LEVELS],
    eager: RuleSet,
    /// The rules that were enabled before the last step.
    before: RuleSet,
}

impl Weighted {
    /// The scheduler of one run of `P`.
    pub fn new<P: Protocol>(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let voluntary = Machine::<P>::VOLUNTARY.0;
        let (flat, mut coins) = (rng.u8(..4) == 0, || rng.u64(..));
        // A quarter of the obliged rules lag, which opens races, and half of the voluntary ones,
        // which lets leases live to expire. `pts` can always rise, so unless it lagged too it
        // would crowd them all out. Half of the other obliged rules are eager. These shares found
        // the seeded faults in the fewest steps.
        let lagging = RuleSet(coins() & (coins() | voluntary)).with(RuleId::RAISE_PTS, true);
        let mut lagging = if flat { 0 } else { lagging.0 };
        let eager = RuleSet(coins() & !lagging & !voluntary).without(RuleId::ISSUE);
        let admitted = std::array::from_fn(|level| {
            let admitted = if level + 1 == LEVELS { u64::MAX } else { !lagging };
            lagging &= coins() & coins();
            RuleSet(admitted)
        });
        Self { amounts: Amounts::new(&mut rng), rng, admitted, eager, before: RuleSet(u64::MAX) }
    }

    /// The same, but voluntary rules are rare and the others eager, so that it mostly interleaves
    /// whole operations. That makes for short runs, and for many orders of the operations.
    #[must_use]
    pub fn brisk<P: Protocol>(mut self) -> Self {
        let obliged = Machine::<P>::OBLIGED;
        self.admitted[..LEVELS - 2].iter_mut().for_each(|rules| *rules = *rules & obliged);
        self.eager = obliged.without(RuleId::ISSUE);
        self
    }

    #[inline(always)]
    fn draw<P: Protocol>(&mut self, enabled: RuleSet, machine: &Machine<P>) -> Step {
        let entropy = self.rng.u64(..);
        let level = (entropy >> 56 | 1 << (2 * (LEVELS - 1))).trailing_zeros() as usize / 2;
        let or = |rules: RuleSet, fallback| if rules.is_empty() { fallback } else { rules };
        let rules =
            or(enabled & self.admitted[level], or(enabled & Machine::<P>::OBLIGED, enabled));
        machine.pick(rules.pick((entropy >> 40) as u16), entropy as u32)
    }
}

impl Scheduler for Weighted {
    #[inline(always)]
    fn choose<P: Protocol>(&mut self, machine: &Machine<P>) -> Option<Step> {
        let enabled = live_rules(machine)?;
        let fresh = enabled.except(std::mem::replace(&mut self.before, enabled));
        let eager = (fresh & self.eager).iter().next().and_then(|rule| machine.only_place(rule));
        let place = if let Some(place) = eager { place } else { self.draw(enabled, machine) };
        Some(self.amounts.complete(place, machine, &mut self.rng))
    }
}
