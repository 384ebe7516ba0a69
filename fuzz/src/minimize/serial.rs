//! Schedules a list of operations one at a time, so that none races with another.
//!
//! The minimizer uses it to find out whether a long failing run needs its races at all. Each operation
//! comes with the steps that led up to it in that run. A *voluntary* step is one that the protocol need
//! not take, such as an eviction.

use tardis_core::internal::scheduler::Scheduler;
use tardis_core::internal::{Machine, Param, RuleSet};
use tardis_core::{Addr, RuleId, Step};

use super::long_run::ScheduledOp;

/// For each operation, takes its voluntary steps, and then runs it from start to end.
pub(super) struct Serial<'a> {
    /// The current operation, and those after it.
    ops: &'a [ScheduledOp],
    /// How many steps of the current operation have been tried.
    tried: usize,
    /// How many operations its core had committed when it became the current one.
    committed_before: Option<u64>,
}

impl<'a> Serial<'a> {
    pub(super) fn new(ops: &'a [ScheduledOp]) -> Self {
        Self { ops, tried: 0, committed_before: None }
    }
}

impl Scheduler for Serial<'_> {
    /// The next step for the current operation: first any that the protocol has to take, then the
    /// operation's saved voluntary steps, and then its core's own moves. When none is left, the next
    /// operation becomes the current one.
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        let protocol = machine.protocol();
        let grants_lease = |step: &Step| protocol.rule(step.rule).param == Param::Lease;
        loop {
            let ScheduledOp { core, timing: steps, .. } = self.ops.first()?;
            let committed_before = *self.committed_before.get_or_insert(machine.committed(*core));
            // The protocol finishes what it is doing first. A lease is as long as the last one in the
            // operation's saved steps.
            let due = (machine.enabled_rules() & protocol.obliged()).except(RuleSet::MOVES);
            if let Some(rule) = due.iter().next() {
                let step = machine.complete(machine.pick(rule, 0), 0);
                let lease =
                    steps.iter().rfind(|step| grants_lease(step)).map_or(0, |step| step.arg);
                return Some(if grants_lease(&step) { step.with(lease) } else { step });
            }
            while let Some(&step) = steps.get(self.tried) {
                self.tried += 1;
                if let Some(step) = machine.resolve(step).filter(|step| !grants_lease(step)) {
                    return Some(step);
                }
            }
            // Then the core goes on until it has committed the operation and drained its store.
            let rules: &[RuleId] = match machine.committed(*core) == committed_before {
                true => &[RuleId::COMMIT, RuleId::REPLAY, RuleId::ISSUE, RuleId::FAIL_SC],
                false => &[RuleId::DRAIN],
            };
            let at_core = |&rule| machine.resolve(Step::new(rule, *core, Addr(0)));
            if let Some(step) = rules.iter().find_map(at_core) {
                return Some(step);
            }
            *self = Self::new(&self.ops[1..]);
        }
    }
}
