//! Shrinks each part of a case in turn: its cores, addresses, instructions, system and schedule.
//!
//! Each pass attempts edits of the best case so far. An edit is kept only if the case still breaks the
//! same property and is smaller. A warm-up is the code that fills the caches before a litmus test begins,
//! and it ends in a rendezvous, at which all the threads wait for each other.

use std::ops::Range;

use tardis_checker::Case;
use tardis_checker::internal::{Chunks, SHORT_RUN};
use tardis_core::internal::Param;
use tardis_core::internal::edit::{self, Site};
use tardis_core::program::{Instr, Thread};
use tardis_core::{Addr, Config, RuleId, Step};

use super::Shrinker;
use super::edits::Steps;

/// The longest schedule in which every pair of steps is tried.
const MOST_REARRANGED: usize = 48;
/// An address is tried as each of this many of the first.
const MERGE_TARGETS: usize = 4;

impl Shrinker {
    /// Makes the best case smaller by repeating every pass until none helps.
    pub(super) fn shrink(&mut self) {
        // A forbidden final state means something only for its own litmus test, so of such a program only
        // the warm-up may go.
        let keeps_test = self.best.forbidden.is_some();
        let is_long = self.best.program.ops() > SHORT_RUN && !keeps_test && !self.must_be_visible;
        // A long run is first cut down to a short pattern that repeats, if it can be. Single
        // instructions and steps are then left alone, as editing them would only make the repeats
        // differ.
        let is_pattern = is_long && self.shrink_long_run();
        loop {
            let before = self.cost(&self.best);
            if keeps_test {
                self.shrink_warm_up();
            } else {
                self.remove_cores_and_addrs();
                if !is_pattern {
                    self.shrink_threads();
                }
                self.merge_addrs();
            }
            self.drop_features();
            self.simplify_config();
            self.lower_capacity();
            if !is_pattern {
                self.remove_steps();
                self.lower_amounts();
            }
            if self.cost(&self.best) == before && !self.rearrange_steps() {
                return;
            }
        }
    }

    /// Delta debugging: tries to remove ever smaller chunks of some list in the best case, starting with
    /// the whole. `len` measures the list, which shrinks meanwhile, and `attempt_without` tries the case
    /// without one chunk. It stops early if the effort runs out.
    fn remove_chunks(
        &mut self,
        len: impl Fn(&Case) -> usize,
        attempt_without: impl Fn(&mut Self, Range<usize>),
    ) {
        let mut chunks = Chunks::starting_at(len(&self.best).next_power_of_two());
        while let Some(chunk) = chunks.next(len(&self.best))
            && !self.is_out_of_effort()
        {
            attempt_without(self, chunk);
        }
    }

    /// Removes the steps of the schedule that the failure does not need.
    fn remove_steps(&mut self) {
        self.remove_chunks(
            |case| case.schedule.len(),
            |shrinker, steps| {
                let mut candidate = shrinker.best.clone();
                candidate.schedule.drain(steps);
                shrinker.attempt(candidate);
            },
        );
    }

    /// Removes the cores, and then the addresses, that the failure does not need. At least one of each
    /// stays.
    fn remove_cores_and_addrs(&mut self) {
        self.remove_chunks(
            |case| case.program.threads.len(),
            |shrinker, cores| {
                if cores.len() < shrinker.best.program.threads.len() {
                    shrinker.attempt_repaired(shrinker.without_cores(cores));
                }
            },
        );
        self.remove_chunks(
            |case| case.program.memory.len(),
            |shrinker, addrs| {
                if addrs.len() < shrinker.best.program.memory.len() {
                    let candidate = shrinker.without_addrs(addrs);
                    shrinker.attempt_repaired(candidate);
                }
            },
        );
    }

    /// Removes the accesses of a litmus test's warm-up that the failure does not need. The rendezvous
    /// between the warm-up and the test must stay while the warm-up has a store, which could otherwise
    /// land among the test's.
    fn shrink_warm_up(&mut self) {
        for core in 0..self.best.program.threads.len() {
            self.remove_instrs(core, Thread::warm_up, |instr| *instr != Instr::Rendezvous);
        }
        let threads = self.best.program.threads.iter();
        let mut warm_up = threads.flat_map(|thread| &thread.code[..thread.warm_up()]);
        if !warm_up.any(|instr| matches!(instr, Instr::Store { .. })) {
            self.remove_rendezvous();
        }
    }

    /// Tries to remove every rendezvous from the program, if it has any. The threads wait for each other
    /// there, so it goes from all of them at once.
    fn remove_rendezvous(&mut self) {
        if self.best.program.threads.iter().any(|thread| thread.warm_up() > 0) {
            let candidate = self.without_instrs(|_, instr| *instr == Instr::Rendezvous, Steps::Own);
            self.attempt(candidate);
        }
    }

    /// Removes the instructions of `core` that the failure does not need. Only the first `len` of its
    /// thread are tried, and of those only the ones that `may_go` accepts.
    fn remove_instrs(
        &mut self,
        core: usize,
        len: fn(&Thread) -> usize,
        may_go: fn(&Instr) -> bool,
    ) {
        self.remove_chunks(
            |case| len(&case.program.threads[core]),
            |shrinker, pcs| {
                let unwanted = |site: Site, instr: &Instr| {
                    site.core == core && pcs.contains(&site.pc) && may_go(instr)
                };
                // The steps that served their misses go too, unless the case fails only with them.
                for steps in [Steps::OwnAndMisses, Steps::Own] {
                    let candidate = shrinker.without_instrs(unwanted, steps);
                    if shrinker.attempt_repaired(candidate) {
                        break;
                    }
                }
            },
        );
    }

    /// Removes the instructions that the failure does not need from each thread, and tries a simpler
    /// instruction in place of each that stays.
    fn shrink_threads(&mut self) {
        self.remove_rendezvous();
        for core in 0..self.best.program.threads.len() {
            self.remove_instrs(core, |thread| thread.code.len(), |_| true);
            for pc in 0..self.best.program.threads[core].code.len() {
                for plainer in edit::plainer(self.best.program.threads[core].code[pc]) {
                    let mut candidate = self.best.clone();
                    candidate.program.threads[core].code[pc] = plainer;
                    if self.attempt_repaired(candidate) {
                        break;
                    }
                }
            }
        }
    }

    /// Tries to do with fewer addresses, by moving all the accesses of each one to one of the first few.
    fn merge_addrs(&mut self) {
        for gone in (1..self.best.program.memory.len()).rev() {
            for into in Addr::all(gone.min(MERGE_TARGETS)) {
                if self.attempt_repaired(self.with_addr_merged(Addr(gone as u32), into)) {
                    break;
                }
            }
        }
    }

    /// Tries to turn off each optional feature of the protocol, and to put each of their parameters back
    /// to its first usual value. It starts again after each success, since the choices have then changed.
    fn drop_features(&mut self) {
        'dropped: loop {
            for with in self.protocol().catalogue().plainer(&self.best.config.with) {
                let mut candidate = self.best.clone();
                candidate.config.with = with;
                if self.attempt_repaired(candidate) {
                    continue 'dropped;
                }
            }
            return;
        }
    }

    /// Tries to make the system of the best case plainer, one setting at a time: lowers the bound on
    /// leases to the longest that the schedule grants, and tries the default for each other setting.
    fn simplify_config(&mut self) {
        let grants_lease = |step: &&Step| self.protocol().rule(step.rule).param == Param::Lease;
        let leases = self.best.schedule.iter().filter(grants_lease).map(|step| step.arg);
        let longest_lease = leases.max().unwrap_or(0);
        let default = Config::default();
        let changes: [&dyn Fn(&mut Config); 6] = [
            &|config| config.lease = longest_lease,
            &|config| config.processor = default.processor,
            &|config| config.memory = default.memory,
            &|config| config.network = default.network,
            &|config| config.requests = default.requests,
            &|config| config.capacity = default.capacity,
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
    }

    /// Lowers the capacity of the buffers towards the default, as far as the case still fails. The amount
    /// taken off is halved whenever an attempt is refused.
    fn lower_capacity(&mut self) {
        let mut cut = self.best.config.capacity.saturating_sub(Config::default().capacity);
        while cut > 0 {
            let mut candidate = self.best.clone();
            candidate.config.capacity = candidate.config.capacity.saturating_sub(cut).max(1);
            if !self.attempt(candidate) {
                cut /= 2;
            }
        }
    }

    /// Bisects each lease and each rise of `pts`. It tries 0, 1 and 2 first, which mostly do.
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

    /// A last resort for a short schedule, when no other pass helps: for each pair of steps, tries to
    /// remove both, or to put the first off until after the second. Stops at the first edit that makes
    /// the case smaller, and says whether there was one.
    fn rearrange_steps(&mut self) -> bool {
        let len = self.best.schedule.len();
        let mut pairs = (0..len).flat_map(|second| (0..second).map(move |first| (first, second)));
        len <= MOST_REARRANGED
            && pairs.any(|(first, second)| {
                let mut removed = self.best.clone();
                removed.schedule.remove(second);
                removed.schedule.remove(first);
                let mut delayed = self.best.clone();
                delayed.schedule[first..=second].rotate_left(1);
                self.attempt(removed) || self.attempt(delayed)
            })
    }
}
