//! Ends the loops of a program.

use fastrand::Rng;

use super::{Scheduler, live_rules};
use crate::{Machine, Param, RuleSet, Step};

/// Lets `first` choose for a while, and then favours nothing. A scheduler that holds back a rule,
/// or seldom raises `pts`, could keep a core spinning on its lease until the steps ran out.
#[derive(Debug)]
pub struct Fair<S> {
    /// Who chooses at first.
    pub first: S,
    /// How many steps `first` chooses.
    pub patience: u64,
    /// What chooses afterwards.
    pub rng: Rng,
}

impl<S: Scheduler> Scheduler for Fair<S> {
    #[inline(always)]
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        if machine.now() < self.patience {
            return self.first.choose(machine);
        }
        let rules = live_rules(machine)?;
        let rules = if self.rng.u8(..8) == 0 { rules } else { obliged(machine, rules) };
        any_step(machine, rules, &mut self.rng)
    }
}

/// A random step of one of `rules`, if there are any. A rise of `pts` passes every store so far.
#[inline(never)]
pub fn any_step(machine: &Machine, rules: RuleSet, rng: &mut Rng) -> Option<Step> {
    let place = machine.pick((!rules.is_empty()).then(|| rules.pick(rng.u16(..)))?, rng.u32(..));
    Some(match machine.protocol().rule(place.rule).param {
        Param::Lease => place.with(rng.u64(..=machine.config().lease)),
        Param::Ticks => place.with(machine.lag(place.core).max(1)),
        _ => machine.complete(place, rng.u16(..)),
    })
}

/// Those of `rules` that serve a request or a program, or all of them if none does.
pub fn obliged(machine: &Machine, rules: RuleSet) -> RuleSet {
    let obliged = rules & machine.protocol().obliged();
    if obliged.is_empty() { rules } else { obliged }
}
