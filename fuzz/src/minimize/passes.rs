//! Delta debugging over each part of a case in turn.

use std::ops::Range;

use tardis_checker::Case;
use tardis_core::internal::Param;
use tardis_core::program::{Instr, Place, Thread};
use tardis_core::{Addr, Config, CoreId, RuleId, Step};

use super::{Shrinker, edits, long};

/// The longest schedule in which every pair of steps is tried.
const SHORT: usize = 48;

impl Shrinker {
    /// Repeats every pass until none helps.
    pub(super) fn shrink(&mut self) {
        let is_long =
            self.best.program.ops() > long::SHORT && self.best.forbidden.is_none() && !self.visible;
        let is_regular = is_long && self.shrink_history();
        loop {
            let before = self.cost(&self.best);
            if self.best.forbidden.is_some() {
                self.shrink_warm_up();
            } else {
                self.remove_cores_and_addrs();
                if !is_regular {
                    self.shrink_threads();
                }
                self.merge_addrs();
            }
            self.drop_features();
            self.simplify_config();
            if !is_regular {
                self.remove_steps();
                self.lower_amounts();
            }
            if self.cost(&self.best) == before && !self.rearrange_steps() {
                return;
            }
        }
    }

    fn remove_steps(&mut self) {
        self.remove_chunks(
            |case| case.schedule.len(),
            |shrinker, steps| {
                let mut candidate = shrinker.best.clone();
                candidate.schedule.drain(steps);
                shrinker.attempt(candidate)
            },
        );
    }

    /// Tries to remove runs of items, from half of them down to one.
    fn remove_chunks(
        &mut self,
        count: impl Fn(&Case) -> usize,
        mut remove: impl FnMut(&mut Self, Range<usize>) -> bool,
    ) {
        let mut size = count(&self.best).next_power_of_two();
        while size > 0 {
            let mut end = count(&self.best);
            while end > 0 && !self.is_out_of_effort() {
                let start = end.saturating_sub(size);
                remove(self, start..end);
                end = start.min(count(&self.best));
            }
            size /= 2;
        }
    }

    fn remove_cores_and_addrs(&mut self) {
        self.remove_chunks(
            |case| case.program.threads.len(),
            |shrinker, cores| {
                let candidate = edits::without_cores(shrinker.protocol(), &shrinker.best, cores);
                candidate.is_some_and(|candidate| shrinker.attempt_repaired(candidate))
            },
        );
        self.remove_chunks(|case| case.program.memory.len(), |shrinker, addrs| {
            let unwanted = |_, _, instr: &Instr| {
                matches!(instr.place(), Some(Place::At(addr)) if addrs.contains(&addr.index()))
            };
            let mut candidate = shrinker.without_instrs(unwanted, false);
            let names_them = |step: &Step| step.rule.in_protocol().is_some() && addrs.contains(&step.addr.index());
            candidate.schedule.retain(|step| !names_them(step));
            let candidate = edits::merge_addrs(&candidate, addrs, Addr(0));
            candidate.is_some_and(|candidate| shrinker.attempt_repaired(candidate))
        });
    }

    /// A forbidden state belongs to its test, but not to the warm-up before that. The rendezvous can go
    /// only once it has no store, which could then land among the test's.
    fn shrink_warm_up(&mut self) {
        for core in 0..self.best.program.threads.len() {
            self.remove_instrs(core, Thread::warm_up, |instr| *instr != Instr::Rendezvous);
        }
        let threads = self.best.program.threads.iter();
        if threads
            .flat_map(|thread| &thread.code[..thread.warm_up()])
            .all(|instr| !matches!(instr, Instr::Store { .. }))
        {
            self.remove_rendezvous();
        }
    }

    fn remove_rendezvous(&mut self) {
        if self.best.program.threads.iter().any(|thread| thread.warm_up() > 0) {
            let candidate = self.without_instrs(|_, _, instr| *instr == Instr::Rendezvous, false);
            self.attempt(candidate);
        }
    }

    /// Tries to remove those of the first `count` instructions of `core` that `may_go`.
    fn remove_instrs(
        &mut self,
        core: usize,
        count: fn(&Thread) -> usize,
        may_go: fn(&Instr) -> bool,
    ) {
        self.remove_chunks(
            |case| count(&case.program.threads[core]),
            |shrinker, pcs| {
                [true, false].into_iter().any(|with_misses| {
                    let unwanted =
                        |of, pc, instr: &Instr| of == core && pcs.contains(&pc) && may_go(instr);
                    let candidate = shrinker.without_instrs(unwanted, with_misses);
                    shrinker.attempt_repaired(candidate)
                })
            },
        );
    }

    fn shrink_threads(&mut self) {
        self.remove_rendezvous();
        for core in 0..self.best.program.threads.len() {
            self.remove_instrs(core, |thread| thread.code.len(), |_| true);
            for pc in 0..self.best.program.threads[core].code.len() {
                edits::plainer(self.best.program.threads[core].code[pc]).into_iter().any(
                    |plainer| {
                        let mut candidate = self.best.clone();
                        candidate.program.threads[core].code[pc] = plainer;
                        self.attempt_repaired(candidate)
                    },
                );
            }
        }
    }

    fn merge_addrs(&mut self) {
        for addr in (1..self.best.program.memory.len()).rev() {
            Addr::all(addr.min(4)).any(|merged| {
                let candidate = edits::merge_addrs(&self.best, addr..addr + 1, merged);
                candidate.is_some_and(|candidate| self.attempt_repaired(candidate))
            });
        }
    }

    /// The best case without some instructions, and without the steps that issue, perform and
    /// commit them. `with_misses` also drops whatever else their cores did meanwhile.
    fn without_instrs(
        &mut self,
        unwanted: impl Fn(usize, usize, &Instr) -> bool,
        with_misses: bool,
    ) -> Case {
        let mut candidate = self.best.clone();
        self.spend(&candidate);
        candidate.schedule.clear();
        let (mut pcs, mut dequeued, mut rendezvous, protocol) = (Vec::new(), 0, 0, self.protocol());
        let _ = self.runner.replay(&self.best, |machine, step| {
            let Some(step) = step else {
                return pcs.extend(CoreId::all(machine.cores()).map(|core| machine.pc(core)));
            };
            let core = step.core.index();
            let early = if step.rule == RuleId::ISSUE { step.arg as usize } else { 0 };
            let pc = std::mem::replace(&mut pcs[core], machine.pc(step.core)) + early;
            if std::mem::replace(&mut rendezvous, machine.rendezvous_passed()) != rendezvous {
                pcs = CoreId::all(machine.cores()).map(|core| machine.pc(core)).collect();
            }
            let performs = std::mem::replace(&mut dequeued, machine.dequeued()) != dequeued;
            let its_own =
                performs || matches!(step.rule, RuleId::ISSUE | RuleId::COMMIT | RuleId::FAIL_SC);
            let incidental = with_misses
                && edits::has_core(protocol, &step)
                && !protocol.rule(step.rule).voluntary;
            let removed =
                machine.code(step.core).get(pc).is_some_and(|instr| unwanted(core, pc, instr));
            if !(removed && (its_own || incidental)) {
                candidate.schedule.push(step);
            }
        });
        for core in 0..candidate.program.threads.len() {
            edits::remove_instrs(&mut candidate.program, core, |pc, instr| {
                unwanted(core, pc, instr)
            });
        }
        candidate
    }

    /// Turns each feature off, and puts each parameter back to its first usual value.
    fn drop_features(&mut self) {
        while self.protocol().catalogue().plainer(&self.best.config.with).into_iter().any(|with| {
            let mut candidate = self.best.clone();
            candidate.config.with = with;
            self.attempt_repaired(candidate)
        }) {}
    }

    fn simplify_config(&mut self) {
        let leases = self
            .best
            .schedule
            .iter()
            .filter(|step| self.protocol().rule(step.rule).param == Param::Lease);
        let (longest_lease, plain) =
            (leases.map(|step| step.arg).max().unwrap_or(0), Config::default());
        let changes: [&dyn Fn(&mut Config); 6] = [
            &|config| config.lease = longest_lease,
            &|config| config.processor = plain.processor,
            &|config| config.memory = plain.memory,
            &|config| config.network = plain.network,
            &|config| config.requests = plain.requests,
            &|config| config.capacity = plain.capacity,
        ];
        for change in changes {
            let mut candidate = self.best.clone();
            change(&mut candidate.config);
            if candidate.config.processor != self.best.config.processor {
                // An in-order processor issues a store where a TSO one drains it.
                for step in &mut candidate.schedule {
                    if matches!(step.rule, RuleId::ISSUE | RuleId::DRAIN) {
                        *step = Step::new(RuleId::ISSUE, step.core, step.addr);
                    }
                }
            }
            if candidate.config != self.best.config {
                self.attempt_repaired(candidate);
            }
        }
        let mut excess = self.best.config.capacity.saturating_sub(plain.capacity);
        while excess > 0 {
            let mut candidate = self.best.clone();
            candidate.config.capacity = candidate.config.capacity.saturating_sub(excess).max(1);
            if !self.attempt(candidate) {
                excess /= 2;
            }
        }
    }

    /// Bisects each lease and each rise of `pts`.
    fn lower_amounts(&mut self) {
        for position in 0..self.best.schedule.len() {
            let mut least = 0;
            while let Some(&Step { rule, arg, .. }) = self.best.schedule.get(position)
                && least < arg
                && !self.is_out_of_effort()
                && matches!(self.protocol().rule(rule).param, Param::Lease | Param::Ticks)
            {
                let mut candidate = self.best.clone();
                let lower = if least < 3 { least } else { least.midpoint(arg) };
                candidate.schedule[position].arg = lower;
                if !self.attempt(candidate) {
                    least = lower + 1;
                }
            }
        }
    }

    /// Leaves a local minimum by removing two steps, or by putting one off.
    fn rearrange_steps(&mut self) -> bool {
        let length = self.best.schedule.len();
        let mut pairs =
            (0..length).flat_map(|second| (0..second).map(move |first| (first, second)));
        length <= SHORT
            && pairs.any(|(first, second)| {
                let (mut removed, mut delayed) = (self.best.clone(), self.best.clone());
                removed.schedule.remove(second);
                removed.schedule.remove(first);
                delayed.schedule[first..=second].rotate_left(1);
                self.attempt(removed) || self.attempt(delayed)
            })
    }
}
