//! A deterministic schedule that serves each request as directly as it can. It is for the parts of a
//! run that need no races, such as a warm start or the read-back.

use fastrand::Rng;

use super::{Scheduler, any_step};
use crate::{Machine, Step};

/// Delivers every message before a processor moves, with the least leases and no voluntary rule.
#[derive(Clone, Copy, Debug)]
pub struct Prompt;

impl Scheduler for Prompt {
    /// Chooses a step that serves a request or a program, and so never a voluntary one such as an
    /// eviction. It takes the highest-numbered such rule that is enabled and is no refusal (a NACK), at
    /// the first core and address where it can fire, and with its least argument, such as the shortest
    /// lease.
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        let obliged = machine.enabled_rules() & machine.protocol().obliged();
        let refusals = machine.protocol().refusals();
        if machine.is_finished() {
            return None;
        }
        // The protocol's rules are numbered after the processors' moves, so `last` prefers them.
        let Some(rule) = obliged.except(refusals).iter().last() else {
            // A refusal leads to a retry and to the same refusal. So it comes last, and which one is
            // taken varies with the time, or one core's retries could go on for ever.
            return any_step(machine, obliged, &mut Rng::with_seed(machine.now()));
        };
        Some(machine.complete(machine.pick(rule, 0), 0))
    }
}
