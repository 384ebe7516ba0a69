//! A run in progress.
//!
//! A *loop* is a lap of steps that can repeat for ever without progress. To look for one is costly, so
//! a run does it only during a range of *watched* steps, or while requests have waited suspiciously
//! long.

use std::ops::Range;

use tardis_core::internal::Machine;
use tardis_core::internal::scheduler::{Scheduler, Script};
use tardis_core::{Addr, CoreId, Program, RuleId, Step};

use super::Runner;
use crate::judge::liveness::{self, Prefix};
use crate::judge::read_back::{self, Poll};
use crate::judge::{is_audited, trace_version};
use crate::{Limit, Property, Stop, Violation};

/// The longest trace that a replay judges after every operation.
const SHORT_TRACE: usize = 64;
/// The most L1 lines of a system that is audited when nothing suggests a wrong row.
const MOST_AUDITED_LINES: usize = 64;
/// How many steps in a row are looked at for a loop.
const WATCHED_STEPS: usize = 1 << 11;

/// A run in progress. It is checked at every step.
pub struct Run<'a> {
    runner: &'a mut Runner,
    program: &'a Program,
    budget: usize,
    /// After which numbers of steps it looks for a loop, even if nothing is suspicious.
    watched: Range<usize>,
}

impl<'a> Run<'a> {
    /// A run of `program` that may take `budget` steps. A run that has used an eighth of them may be in a
    /// loop, so from there it looks for one at each of `WATCHED_STEPS` steps.
    pub(super) fn new(runner: &'a mut Runner, program: &'a Program, budget: usize) -> Self {
        // A healthy run ends long before it has used this much of its budget.
        let overdue = budget / 8;
        Self { runner, program, budget, watched: overdue..overdue + WATCHED_STEPS }
    }

    /// The machine, as the steps so far have left it.
    pub fn machine(&self) -> &Machine {
        &self.runner.machine
    }

    /// Looks for a loop at each of the next steps, which costs several times what they do.
    pub fn look_for_loops(&mut self) {
        let now = self.runner.schedule.len();
        self.watched = now..now + WATCHED_STEPS;
    }

    /// Evaluates every guard after each step, to find a row that does not declare all that its rule
    /// reads and writes.
    pub(super) fn audit(&mut self) {
        self.runner.judge.audit_period = Some(1);
    }

    /// Audits a few steps of a sample of the small runs, by their `number`. A replay then finds the step.
    pub fn audit_now_and_then(&mut self, number: u64) {
        self.runner.judge.audit_period = (is_audited(number) && self.is_small()).then_some(16);
    }

    /// Whether it is quick to evaluate every guard.
    pub(super) fn is_small(&self) -> bool {
        self.machine().cores() * self.machine().addrs() <= MOST_AUDITED_LINES
    }

    /// Takes and checks the steps that `scheduler` chooses, until it has no more or a check fails. While
    /// requests have waited suspiciously long, it skips any step by which a core would raise its
    /// timestamp `pts` of its own accord.
    #[inline(never)]
    pub fn follow(&mut self, scheduler: &mut impl Scheduler) -> Result<(), Stop> {
        while let Some(step) = scheduler.choose(self.machine()) {
            // A `pts` that kept rising would be in every lap of a livelock, and hide it.
            if step.rule != RuleId::RAISE_PTS || !liveness::is_suspicious(self.machine()) {
                self.take(step)?;
                self.watch()?;
            }
        }
        self.ensure_no_deadlock()
    }

    /// Replays the steps of `script` with the usual checks, and shows `observe` the first state and
    /// then each step with the state after it. If it `stops_early`, a short trace is judged whenever it
    /// changes, so that the run ends at the very operation that breaks the memory order.
    pub(super) fn follow_script(
        &mut self,
        script: &mut Script<'_>,
        stops_early: bool,
        observe: &mut dyn FnMut(&Machine, Option<Step>),
    ) -> Result<(), Stop> {
        observe(self.machine(), None);
        while let Some(step) = script.choose(self.machine()) {
            let is_short = self.machine().trace().ops.len() < SHORT_TRACE;
            let version = trace_version(self.machine());
            let taken = self.take(step);
            let Runner { machine, judge, .. } = self.runner;
            // The observer sees even the step that fails.
            observe(machine, Some(step));
            taken?;
            if stops_early && is_short && version != trace_version(machine) {
                judge.check_trace(machine)?;
            }
            self.watch()?;
        }
        self.ensure_no_deadlock()
    }

    /// Takes and checks one step, unless the budget is spent.
    #[inline(always)]
    fn take(&mut self, step: Step) -> Result<(), Stop> {
        let Runner { machine, judge, schedule, .. } = self.runner;
        if schedule.len() == self.budget {
            return Err(Limit::Steps.into());
        }
        judge.step(machine, schedule.push_mut(step))
    }

    /// Fails if the run has just completed a lap that can repeat for ever. It looks only if this step
    /// is among those watched, or if requests have waited too long.
    #[inline(always)]
    fn watch(&mut self) -> Result<(), Box<Violation>> {
        let Runner { machine, judge, schedule, loops, .. } = self.runner;
        if loops.is_on()
            && (self.watched.contains(&schedule.len()) || liveness::is_suspicious(machine))
        {
            loops.look(Prefix { machine, program: self.program, schedule }, &mut judge.evidence)?;
        }
        Ok(())
    }

    /// Fails if the last `length` steps can repeat for ever, against a liveness property that is
    /// checked. A replay confirms a saved loop with it. A lap that is empty, or longer than the run,
    /// passes.
    pub(super) fn try_lap(&self, length: usize) -> Result<(), Box<Violation>> {
        let Runner { machine, schedule, loops, .. } = &*self.runner;
        match schedule.len().checked_sub(length).filter(|_| length > 0) {
            Some(start) => {
                loops.try_lap(Prefix { machine, program: self.program, schedule }, start)
            }
            None => Ok(()),
        }
    }

    /// A run that ends in a deadlock proves nothing, even if deadlock is not among the checks.
    fn ensure_no_deadlock(&self) -> Result<(), Stop> {
        if self.machine().is_deadlocked() { Err(Limit::Stuck.into()) } else { Ok(()) }
    }

    /// Once the program has ended, gives `core` a load of each of `addrs` that comes after every
    /// store. [`follow`](Self::follow) then leaves their values in its last registers.
    #[inline(never)]
    pub fn read_back(&mut self, core: CoreId, addrs: &[Addr]) -> Result<(), Stop> {
        self.runner.extended = true;
        let rise = read_back::append_loads(&mut self.runner.machine, core, addrs)?;
        rise.map_or(Ok(()), |rise| self.take(rise))
    }

    /// Once the program has ended, has `core` spin until it sees the last store to `addr`.
    pub fn poll(&mut self, core: CoreId, addr: Addr) -> Result<(), Stop> {
        self.runner.extended = true;
        let mut poll = Poll::append(&mut self.runner.machine, core, addr)?;
        self.look_for_loops();
        self.follow(&mut poll)
    }

    /// Holds the program to its known outcome: `addr` was read back as `found`.
    pub fn expect(&mut self, addr: Addr, found: u64, expected: u64) -> Result<(), Stop> {
        self.runner.judge.evidence.meet(Property::ForbiddenState, 1);
        if found == expected {
            return Ok(());
        }
        let summary = format!("the program must leave {expected} in {addr}, and left {found}");
        Err(Violation::new(Property::ForbiddenState, summary).into())
    }
}
