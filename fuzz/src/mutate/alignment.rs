//! Keeps a scenario's steps in line with its operations when either list is edited.
//!
//! A scenario, the fuzzer's input, has a list of memory operations and a list of the first steps to
//! schedule. A step does not name its operation. But each core retires its operations in program order,
//! so its nth step that retires one belongs to its nth operation.

use tardis_core::{RuleId, Step};

use crate::scenario::Scenario;

fn retires(step: &Step) -> bool {
    matches!(step.rule, RuleId::COMMIT | RuleId::FAIL_SC)
}

/// How many operations `steps` retire.
pub(super) fn retirements(steps: &[Step]) -> usize {
    steps.iter().filter(|step| retires(step)).count()
}

impl Scenario {
    /// The scenario with `steps`, which are all that its run takes. The operations of a straight-line
    /// program are sorted by when they retire, so that a prefix of them goes with a prefix of the steps.
    pub(crate) fn with_steps(mut self, steps: Vec<Step>) -> Self {
        self.steps = steps;
        if self.plot().loops() {
            return self;
        }
        // Each core's retirements, the earliest last.
        let mut times = vec![Vec::new(); self.cores.used];
        for (time, step) in self.steps.iter().enumerate().rev().filter(|(_, step)| retires(step)) {
            if let Some(core) = self.cores.position(step.core.index()) {
                times[core].push(time);
            }
        }
        let timed = self.ops.iter().map(|&op| (times[op.core].pop().unwrap_or(usize::MAX), op));
        let mut timed: Vec<_> = timed.collect();
        timed.sort_by_key(|&(time, _)| time);
        self.ops = timed.into_iter().map(|(_, op)| op).collect();
        self
    }

    /// Drops the operations that none of its `steps` issues or retires, so that a mutation can give the
    /// run a new ending. A scenario with phases, which are operations that repeat, keeps just those of
    /// its phases instead.
    pub(super) fn drop_unbegun_ops(&mut self) {
        if !self.phases.is_empty() {
            return self.ops.truncate(self.phases.iter().map(|phase| phase.ops).sum());
        }
        // For each core, how many of its operations have retired, and how many have begun.
        let (mut retired, mut begun) = (vec![0; self.cores.used], vec![0; self.cores.used]);
        for step in self.steps.iter().filter(|step| retires(step) || step.rule == RuleId::ISSUE) {
            if let Some(core) = self.cores.position(step.core.index()) {
                // The argument of an issue says how far past the core's oldest operation it is.
                begun[core] = begun[core].max(retired[core] + step.arg + 1);
                retired[core] += u64::from(retires(step));
            }
        }
        let mut seen = vec![0; self.cores.used];
        self.ops.retain(|op| {
            seen[op.core] += 1;
            seen[op.core] <= begun[op.core]
        });
    }

    /// Removes operation number `nth`, and the steps that issue and retire it, so that the core's later
    /// steps still go with the same operations. If it is in a repeating phase, that phase gets one
    /// shorter.
    pub(super) fn remove_op(&mut self, nth: usize) {
        let op = self.ops.remove(nth);
        let mut end = 0;
        let own_phase = self.phases.iter_mut().find(|phase| {
            end += phase.ops;
            nth < end
        });
        if let Some(phase) = own_phase {
            phase.ops -= 1;
        }
        let core = self.cores.number(op.core);
        let steps = &mut self.steps;
        let earlier = self.ops[..nth].iter().filter(|earlier| earlier.core == op.core).count();
        let own =
            |&at: &usize| steps[at].core.index() == core && steps[at].rule.in_protocol().is_none();
        let Some(retired) =
            (0..steps.len()).filter(own).filter(|&at| retires(&steps[at])).nth(earlier)
        else {
            return;
        };
        // Its issue is taken to be the core's last one since it retired the operation before.
        let mut before = (0..retired).rev().filter(own).take_while(|&at| !retires(&steps[at]));
        let issued = before.find(|&at| steps[at].rule == RuleId::ISSUE);
        steps.remove(retired);
        if let Some(issued) = issued {
            steps.remove(issued);
        }
    }
}

#[cfg(test)]
mod tests {
    use tardis_core::{Addr, CoreId};

    use super::*;
    use crate::scenario::{Kind, Operation, Spread};

    /// P0 stores 1 and 2, and P1 stores 3 and 4. Only 3 and 1 retire, and 2 is under way.
    fn stores() -> Scenario {
        let ops = [(0, 1), (0, 2), (1, 3), (1, 4)]
            .map(|(core, value)| Operation::new(core, 0, Kind::Store, value));
        let (issue, commit) = (RuleId::ISSUE, RuleId::COMMIT);
        let steps = [(issue, 0), (issue, 1), (commit, 1), (commit, 0), (issue, 0)];
        let steps = steps.map(|(rule, core)| Step::new(rule, CoreId(core), Addr(0)));
        Scenario { cores: Spread::dense(2), ops: ops.into(), ..Scenario::default() }
            .with_steps(steps.into())
    }

    fn values(scenario: &Scenario) -> Vec<u64> {
        scenario.ops.iter().map(|op| op.value).collect()
    }

    #[test]
    fn operations_are_listed_as_they_retire() {
        assert_eq!(values(&stores()), [3, 1, 2, 4]);
    }

    #[test]
    fn an_operation_that_is_under_way_has_begun() {
        let mut scenario = stores();
        scenario.drop_unbegun_ops();
        assert_eq!(values(&scenario), [3, 1, 2]);
    }

    #[test]
    fn an_operation_takes_its_steps_with_it() {
        let (before, mut scenario) = (stores(), stores());
        scenario.remove_op(1);
        assert_eq!(values(&scenario), [3, 2, 4]);
        assert_eq!(scenario.steps, [1, 2, 4].map(|at| before.steps[at]));
    }
}
