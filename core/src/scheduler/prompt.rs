//! A schedule with no chance in it.

use super::Scheduler;
use crate::{Machine, Step};

/// Delivers every message before a processor moves, with the least leases and no voluntary rule.
#[derive(Clone, Copy, Debug)]
pub struct Prompt;

impl Scheduler for Prompt {
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        let obliged = machine.enabled_rules() & machine.protocol().obliged();
        // The protocol's rules are numbered after the processors' moves.
        let rule = obliged.iter().last().filter(|_| !machine.is_finished())?;
        Some(machine.complete(machine.pick(rule, 0), 0))
    }
}
