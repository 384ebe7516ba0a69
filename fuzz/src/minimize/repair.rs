//! Follows a schedule that an edit has left with gaps.
//!
//! To remove a load, for example, also removes its miss. A later load that used to hit then needs
//! steps that the schedule does not have.

use tardis_core::internal::Machine;
use tardis_core::internal::scheduler::Scheduler;
use tardis_core::{RuleId, Step};

/// Where a step cannot fire, first fires the steps that it may be waiting for, and skips it once
/// there are none. After the last step, lets the run finish.
pub(super) struct Repair<'a> {
    /// The steps that have yet to fire or be skipped.
    steps: &'a [Step],
}

impl<'a> Repair<'a> {
    pub(super) fn new(steps: &'a [Step]) -> Self {
        Self { steps }
    }
}

impl Scheduler for Repair<'_> {
    /// The next step of the schedule if it can fire, or else a step that may unblock it. If there is
    /// neither, that step is skipped. Once the schedule is used up, steps that are not voluntary finish
    /// the program.
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        let due_rules = machine.enabled_rules() & machine.protocol().obliged();
        let due = || due_rules.iter().flat_map(|rule| machine.places(rule));
        while let Some((&wanted, rest)) = self.steps.split_first() {
            if let Some(step) = machine.resolve(wanted) {
                self.steps = rest;
                return Some(step);
            }
            if let Some(step) = due().find(|&step| may_wait_for(machine, wanted, step)) {
                return Some(machine.complete(step, 0));
            }
            self.steps = rest;
        }
        due().next().filter(|_| !machine.is_finished()).map(|step| machine.complete(step, 0))
    }
}

/// Guesses whether `blocked`, a step of the schedule that cannot fire, is waiting for `enabled`, which
/// can. If so, the repair fires `enabled` first. A step is either a rule of the protocol or, where
/// `in_protocol` is `None`, a processor's move such as an issue or a commit.
fn may_wait_for(machine: &Machine, blocked: Step, enabled: Step) -> bool {
    let has_request = |addr| machine.ports().request(blocked.core, addr).is_some();
    if enabled.rule.in_protocol().is_none() {
        // Of a processor's steps, only a commit is added.
        enabled.rule == RuleId::COMMIT && enabled.core == blocked.core
    } else if blocked.rule.in_protocol().is_none() {
        // A processor waits for the protocol to serve its requests.
        has_request(enabled.addr)
    } else {
        // A rule waits for other rules on its address, but only if it serves a request. With none to
        // serve, `blocked` is left over from a removed operation.
        enabled.addr == blocked.addr
            && has_request(blocked.addr)
            && !machine.protocol().rule(blocked.rule).voluntary
    }
}
