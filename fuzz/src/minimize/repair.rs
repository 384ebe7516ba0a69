//! Follows a schedule that an edit has left with gaps.

use tardis_core::internal::Machine;
use tardis_core::internal::scheduler::Scheduler;
use tardis_core::{RuleId, Step};

/// Where a step cannot fire, first fires the steps that it may be waiting for: those of its core
/// and its address. After the last step, lets the run finish.
pub(super) struct Repair<'a>(&'a [Step]);

impl<'a> Repair<'a> {
    pub(super) fn new(schedule: &'a [Step]) -> Self {
        Self(schedule)
    }
}

impl Scheduler for Repair<'_> {
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        let obliged = machine.enabled_rules() & machine.protocol().obliged();
        let places = || obliged.iter().flat_map(|rule| machine.places(rule));
        while let Some((&wanted, rest)) = self.0.split_first() {
            if let Some(step) = machine.resolve(wanted) {
                self.0 = rest;
                return Some(step);
            }
            let helps = |place: &Step| match (place.rule.in_protocol(), wanted.rule.in_protocol()) {
                (None, _) => place.core == wanted.core && place.rule == RuleId::COMMIT,
                (Some(_), Some(_)) => place.addr == wanted.addr && needs_serving(machine, wanted),
                (Some(_), None) => machine.ports().request(wanted.core, place.addr).is_some(),
            };
            if let Some(place) = places().find(helps) {
                return Some(machine.complete(place, 0));
            }
            self.0 = rest;
        }
        places().next().filter(|_| !machine.is_finished()).map(|place| machine.complete(place, 0))
    }
}

/// Whether a step that cannot fire is likely to be early, and not left over from a removed operation.
fn needs_serving(machine: &Machine, step: Step) -> bool {
    !machine.protocol().rule(step.rule).voluntary
        && machine.ports().request(step.core, step.addr).is_some()
}
