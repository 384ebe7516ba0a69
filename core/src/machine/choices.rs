//! What a scheduler can choose from.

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

    /// Gives a [place](Self::places) a random slot or choice, or the least lease or rise.
    #[inline(always)]
    pub fn complete(&self, place: Step, entropy: u16) -> Step {
        match self.protocol.rule(place.rule).param {
            Param::None | Param::Lease => place,
            Param::Ticks => place.with(1),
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

    /// Every step that can fire. `pts` rises by `stride`, and a lease is each multiple of it.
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

    /// `step` if it can fire now. A processor's move needs no address: it gets the right one.
    /// `pts` can be raised so even where no scheduler is offered that.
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

    #[inline(never)]
    fn pick_message(&self, place: Step, entropy: u16) -> Step {
        let nth = bits::below(self.messages(place).count(), entropy);
        // There is none only if a row has left out something that it reads. The audit reports that.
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
