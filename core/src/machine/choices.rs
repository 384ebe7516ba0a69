//! What a scheduler can choose from.
//!
//! A *place* is a rule at a core and an address. A *step* is a place with its argument, if the rule takes
//! one: a lease's length, a *rise* of the processor's timestamp `pts`, one of the rule's named *choices*,
//! or a *slot*, which is a position in an instruction window, a store buffer or an unordered buffer. A
//! *move* is a processor's step, such as Issue or Commit. `entropy` is random bits from the scheduler.

use super::Machine;
use crate::{Movers, Param, Reducible, RuleId, RuleSet, Scope, Step, bits};

impl Machine {
    /// The rules that can fire somewhere.
    #[inline]
    pub fn enabled_rules(&self) -> RuleSet {
        self.agenda.rules()
    }

    /// A random place where an [enabled](Self::enabled_rules) rule can fire.
    #[inline(always)]
    pub fn pick(&self, rule: RuleId, entropy: u32) -> Step {
        self.agenda.pick(rule, entropy)
    }

    /// The place where an [enabled](Self::enabled_rules) rule can fire, if there is only one.
    #[inline(always)]
    pub(crate) fn only_place(&self, rule: RuleId) -> Option<Step> {
        self.agenda.only_place(rule)
    }

    /// Every place where `rule` can fire. [`complete`](Self::complete) makes each a step.
    pub fn places(&self, rule: RuleId) -> impl Iterator<Item = Step> {
        self.agenda.places(rule)
    }

    /// Makes an enabled [place](Self::places) into a step that can fire, by giving it an argument: a slot
    /// or a choice that `entropy` picks, a lease of 0, or a rise of 1.
    #[inline(always)]
    pub fn complete(&self, place: Step, entropy: u16) -> Step {
        match self.protocol.rule(place.rule).param {
            Param::None | Param::Lease => place,
            Param::Ticks => place.with(1),
            // A protocol's slot is a message in an unordered buffer. Any other slot is a processor's.
            Param::Slot if place.rule.in_protocol().is_some() => self.pick_message(place, entropy),
            Param::Slot => {
                let slots = self.args(place);
                // The oldest instruction is mostly the only one.
                let slot = if slots == 1 { 0 } else { bits::pick(slots, entropy) };
                self.locate(place.with(slot as u64))
            }
            Param::Choice(names) => {
                // Some choice is enabled, so the last that is left needs no asking.
                let first = bits::below(names.len(), entropy);
                let nth = |nth| place.with(((first + nth) % names.len()) as u64);
                let last = names.len() - 1;
                (0..last).map(nth).find(|&step| self.guard(step)).unwrap_or(nth(last))
            }
        }
    }

    /// Visits every step that can fire, with each of its arguments, for an exhaustive search. To keep
    /// them few, `pts` rises only by `stride`, and the leases are the multiples of it up to the
    /// configured one.
    pub fn for_each_step(&self, stride: u64, mut visit: impl FnMut(Step)) {
        for rule in self.enabled_rules().iter() {
            let param = self.protocol.rule(rule).param;
            self.places(rule).for_each(|place| match param {
                Param::None => visit(place),
                Param::Ticks => visit(place.with(stride)),
                Param::Lease => (0..=self.config.lease / stride)
                    .for_each(|strides| visit(place.with(strides * stride))),
                Param::Slot if rule.in_protocol().is_some() => {
                    self.messages(place).for_each(&mut visit)
                }
                Param::Slot | Param::Choice(_) => bits::ones(self.args(place))
                    .for_each(|arg| visit(self.locate(place.with(arg as u64)))),
            });
        }
    }

    /// Checks a step that was not taken from the enabled ones, such as one from a saved schedule. Returns
    /// it if it can fire now, with the address filled in if it is a processor's move.
    ///
    /// If a protocol raises `pts` itself, schedulers are not offered a rise, but this still accepts one.
    pub fn resolve(&self, step: Step) -> Option<Step> {
        let info = self.protocol.rule(step.rule);
        let in_range = step.core.index() < self.cores
            && (info.scope == Scope::Core || step.addr.index() < self.addrs());
        let enabled = in_range
            && match info.param {
                Param::Slot if step.rule.in_protocol().is_some() => {
                    self.engine.next_slot(&self.ports, step) == Some(step.arg)
                }
                Param::Slot | Param::Choice(_) => {
                    step.arg < 64 && self.args(step) >> step.arg & 1 == 1
                }
                Param::None => step.arg == 0 && self.guard(step),
                Param::Lease => step.arg <= self.config.lease && self.guard(step),
                Param::Ticks => step.arg > 0 && self.protocol.logical_time() && self.guard(step),
            };
        enabled.then(|| self.locate(step))
    }

    /// The protocol, if it is Tardis or a variant.
    pub fn reducible(&self) -> Option<&dyn Reducible> {
        self.engine.reducible()
    }

    /// The steps that a search of the built-in rules may put off, if the protocol knows of any.
    pub fn movers(&self) -> Option<&dyn Movers> {
        self.engine.movers()
    }

    /// The [coverage points](crate::Protocol::points) at which `step`, a protocol's rule, would fire.
    #[inline]
    pub fn reached(&self, step: &Step) -> u64 {
        self.engine.reached(&self.ports, step)
    }

    fn guard(&self, step: Step) -> bool {
        match step.rule.in_protocol() {
            Some(_) => self.engine.guard(&self.ports, step),
            None => self.cpus[step.core.index()].moves().contains(step.rule),
        }
    }

    /// For a rule that reads an unordered channel: a step for each message that it can receive at
    /// `place`, oldest first.
    fn messages(&self, place: Step) -> impl Iterator<Item = Step> {
        let from = move |slot| self.engine.next_slot(&self.ports, place.with(slot));
        std::iter::successors(from(0), move |slot| from(slot + 1)).map(move |slot| place.with(slot))
    }

    /// For a rule that reads an unordered channel: the step that receives one of the messages that it can
    /// take at `place`, picked by `entropy`.
    #[inline(never)]
    fn pick_message(&self, place: Step, entropy: u16) -> Step {
        let nth = bits::below(self.messages(place).count(), entropy);
        // There is none only if the rule has not declared all that its guard reads, so that `place` is
        // wrongly listed as enabled. `audit` reports that.
        self.messages(place).nth(nth).unwrap_or(place)
    }

    /// The choices, or a processor's slots, with which a place can fire, a bit each.
    #[inline(always)]
    fn args(&self, place: Step) -> u64 {
        match self.protocol.rule(place.rule).param {
            Param::Choice(names) => (0..names.len() as u64)
                .map(|arg| u64::from(self.guard(place.with(arg))) << arg)
                .sum(),
            _ => self.cpus[place.core.index()].slots(place.rule),
        }
    }

    /// Gives a processor's move the address of the instruction that it is for.
    #[inline(always)]
    fn locate(&self, step: Step) -> Step {
        match step.rule.in_protocol() {
            Some(_) => step,
            None => {
                let addr = self.cpus[step.core.index()].addr_of(step.rule, step.arg as usize);
                Step { addr, ..step }
            }
        }
    }
}
