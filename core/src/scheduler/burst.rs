//! Back pressure. Under even scheduling buffers drain as fast as they fill, and stay shallow.

use fastrand::Rng;

use super::{Amounts, Scheduler, live_rules};
use crate::{Machine, RuleId, RuleSet, Step, long_tailed};

/// Runs in phases. In a quiet one no voluntary rule fires, so the caches fill. The next is a burst:
/// it holds back some rules until nothing else can fire, so that the buffers ahead of them fill,
/// and lets some voluntary rules add to the load. Half of the bursts are storms of one voluntary
/// rule, such as an eviction of every line.
#[derive(Clone, Debug)]
pub struct Burst {
    rng: Rng,
    amounts: Amounts,
    /// The rules that this phase does not hold back.
    free: RuleSet,
    quiet: bool,
    /// How many steps this phase has left.
    left: u64,
    /// About how many steps the run takes.
    length: u64,
}

impl Burst {
    /// The scheduler of one run of about `length` steps.
    pub fn new(seed: u64, length: usize) -> Self {
        let (mut rng, length) = (Rng::with_seed(seed), length.max(1) as u64);
        let (amounts, quiet) = (Amounts::new(&mut rng), rng.bool());
        Self { amounts, rng, free: RuleSet(0), quiet, left: 0, length }
    }

    fn next_phase(&mut self, machine: &Machine) {
        self.quiet = !self.quiet;
        // `pts` can always rise, so nothing that is held back would ever get its turn.
        let loading = machine.protocol().voluntary().without(RuleId::RAISE_PTS);
        self.free = if self.quiet {
            machine.protocol().obliged()
        } else if !loading.is_empty() && self.rng.bool() {
            RuleSet::of(&[loading.pick(self.rng.u16(..))])
        } else {
            RuleSet(self.rng.u64(..)).without(RuleId::RAISE_PTS)
        };
        self.left = self.length.div_ceil(2 + long_tailed(16, &mut self.rng));
    }
}

impl Scheduler for Burst {
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        let enabled = live_rules(machine)?;
        if self.left == 0 {
            self.next_phase(machine);
        }
        self.left -= 1;
        let rises = RuleSet::default().with(RuleId::RAISE_PTS, self.rng.u8(..32) == 0);
        let preferred =
            [rises, self.free, machine.protocol().obliged()].map(|rules| enabled & rules);
        let rules = preferred.into_iter().find(|rules| !rules.is_empty()).unwrap_or(enabled);
        let place = machine.pick(rules.pick(self.rng.u16(..)), self.rng.u32(..));
        Some(self.amounts.complete(place, machine, &mut self.rng))
    }
}
