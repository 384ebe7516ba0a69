//! Rule weights that differ from run to run, in the manner of swarm testing.
//!
//! For each step the scheduler draws a *level*, and a rule that *lags* is left out at the likelier
//! levels, so it fires seldom. An *eager* rule fires as soon as it is enabled, with no draw. A
//! *voluntary* rule, such as an eviction, need never fire, and every other rule is *obliged*. A
//! *refusal* is a rule that turns a request away (a NACK). A *place* is a core and an address where a
//! rule can fire.

use fastrand::Rng;

use super::{Amounts, Scheduler, live_rules};
use crate::{AnyProtocol, Machine, RuleId, RuleSet, Step};

const LEVELS: usize = 5;

/// Gives each rule a level, and each level a quarter of the weight of the one before. Every rule
/// has some weight, so a core that spins on a lease outlives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Weights {
    /// For each level but the last, the rules that lag behind it: they are drawn only at a later
    /// one. As drawn, each set is within the one before.
    pub lagging: [RuleSet; LEVELS - 1],
    /// The rules that fire as soon as a step enables them in one place, with no draw. Issue is
    /// never among them, so no core can keep the others waiting.
    pub eager: RuleSet,
}

impl Weights {
    /// Every rule weighs the same.
    pub const EVEN: Self = Self { lagging: [RuleSet(0); _], eager: RuleSet(0) };

    /// Draws at random which rules of `protocol` lag in one run, how far, and which are eager, so
    /// that different runs favour different races.
    pub fn draw(protocol: AnyProtocol, rng: &mut Rng) -> Self {
        let voluntary = protocol.voluntary().0;
        let all = u64::MAX >> (64 - protocol.rules().len());
        // In a quarter of the runs no rule lags.
        let flat = rng.u8(..4) == 0;
        // Each call tosses a coin for every rule.
        let mut coins = || rng.u64(..) & all;
        // A quarter of the obliged rules lag, which opens races, and half of the voluntary ones,
        // which lets leases live to expire. `pts` can always rise, so unless it lagged too it
        // would crowd them all out. Half of the other obliged rules are eager. These shares found
        // the seeded faults in the fewest steps.
        let lagging = RuleSet(coins() & (coins() | voluntary)).with(RuleId::RAISE_PTS, true);
        let mut lagging = if flat { 0 } else { lagging.0 };
        let eager = RuleSet(coins() & !lagging & !voluntary).without(RuleId::ISSUE);
        // A quarter of those that lag behind one level lag behind the next too.
        let [lagging @ .., _]: [_; LEVELS] = std::array::from_fn(|_| {
            let further = lagging & coins() & coins();
            RuleSet(std::mem::replace(&mut lagging, further))
        });
        Self { lagging, eager }.with_bounded_retries(protocol)
    }

    /// Adjusts the weights so that retries do not use up the run's steps. A refused request is
    /// retried until the step that it waits for is taken. So a refusal is never eager, and if an
    /// obliged rule lags by two levels or more, refusals lag as far as any obliged rule does.
    fn with_bounded_retries(mut self, protocol: AnyProtocol) -> Self {
        let refusals = protocol.refusals();
        let delays_requests = |lagging: RuleSet| !(lagging & protocol.obliged()).is_empty();
        self.eager = self.eager.except(refusals);
        if !refusals.is_empty() && delays_requests(self.lagging[1]) {
            for lagging in self.lagging.iter_mut().filter(|lagging| delays_requests(**lagging)) {
                *lagging = *lagging | refusals;
            }
        }
        self
    }
}

/// Draws a level of its [`Weights`] for each step, and picks uniformly among the enabled rules at
/// or below it. That costs the same however many rules there are.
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
    /// The scheduler of one run of `protocol`, with weights that it draws.
    pub fn new(protocol: AnyProtocol, seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        Self::with(Weights::draw(protocol, &mut rng), rng)
    }

    /// The scheduler of one run, with weights that the caller has chosen.
    pub fn with(Weights { lagging, eager }: Weights, mut rng: Rng) -> Self {
        // Each level admits the rules that do not lag behind it.
        let admitted =
            std::array::from_fn(|level| RuleSet(!lagging.get(level).map_or(0, |rules| rules.0)));
        // `before` starts full, so that at the first step no rule looks newly enabled and fires eagerly.
        Self { amounts: Amounts::new(&mut rng), rng, admitted, eager, before: RuleSet(u64::MAX) }
    }

    /// Biases the scheduler so that a request tends to complete before the next is issued. That makes
    /// for short runs, and for many orders of the operations, as litmus tests need. Voluntary rules and
    /// refusals are admitted only at the two least likely levels, and every other rule except Issue
    /// becomes eager.
    #[must_use]
    pub fn favouring_whole_operations(mut self, protocol: AnyProtocol) -> Self {
        let obliged = protocol.obliged().except(protocol.refusals());
        self.admitted[..LEVELS - 2].iter_mut().for_each(|rules| *rules = *rules & obliged);
        self.eager = obliged.without(RuleId::ISSUE);
        self
    }

    /// Makes the weighted choice of a step: draws a level, then an `enabled` rule that the level
    /// admits, then a place. If the level admits none, any enabled obliged rule will do, or else any
    /// enabled rule.
    #[inline(always)]
    fn draw(&mut self, enabled: RuleSet, machine: &Machine) -> Step {
        // One draw serves three choices: 8 bits the level, 16 the rule and 32 the place.
        let entropy = self.rng.u64(..);
        // Each pair of zero bits, one chance in four, goes up a level. The set bit stops at the last.
        let level = (entropy >> 56 | 1 << (2 * (LEVELS - 1))).trailing_zeros() as usize / 2;
        let or = |rules: RuleSet, fallback| if rules.is_empty() { fallback } else { rules };
        let rules =
            or(enabled & self.admitted[level], or(enabled & machine.protocol().obliged(), enabled));
        machine.pick(rules.pick((entropy >> 40) as u16), entropy as u32)
    }
}

impl Scheduler for Weighted {
    #[inline(always)]
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        let enabled = live_rules(machine)?;
        let fresh = enabled.except(std::mem::replace(&mut self.before, enabled));
        let eager = (fresh & self.eager).iter().next().and_then(|rule| machine.only_place(rule));
        let place = if let Some(place) = eager { place } else { self.draw(enabled, machine) };
        Some(self.amounts.complete(place, machine, &mut self.rng))
    }
}
