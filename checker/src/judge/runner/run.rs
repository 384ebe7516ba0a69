//! A run in progress.

use std::ops::Range;

use tardis_core::internal::Machine;
use tardis_core::internal::scheduler::{Scheduler, Script};
use tardis_core::{Addr, CoreId, Program, RuleId, Step};

use super::Runner;
use crate::judge::is_audited;
use crate::judge::liveness;
use crate::judge::read_back::{self, Poll};
use crate::{Checks, Limit, Property, Stop, Violation};

/// The longest trace that a replay judges after every operation.
const SHORT_TRACE: usize = 64;
/// The most L1 lines of a system whose guards are all asked without cause.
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
    pub(super) fn new(runner: &'a mut Runner, program: &'a Program, budget: usize) -> Self {
        // A healthy run has long ended by then.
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

    /// Asks every guard after each step, to hold the rows to what they say.
    pub(super) fn audit(&mut self) {
        self.runner.judge.audits = Some(1);
    }

    /// Audits a few steps of a sample of the small runs, by their `number`. A replay then finds the step.
    pub fn audit_now_and_then(&mut self, number: u64) {
        self.runner.judge.audits = (is_audited(number) && self.is_small()).then_some(16);
    }

    /// Whether it is quick to ask every guard.
    pub(super) fn is_small(&self) -> bool {
        self.machine().cores() * self.machine().addrs() <= MOST_AUDITED_LINES
    }

    /// Takes the steps that `scheduler` chooses, until it has no more.
    #[inline(never)]
    pub fn follow(&mut self, scheduler: &mut impl Scheduler) -> Result<(), Stop> {
        while let Some(step) = scheduler.choose(self.machine()) {
            // A `pts` that kept rising would be in every lap of a livelock, and hide it.
            if step.rule != RuleId::RAISE_PTS || !liveness::is_suspicious(self.machine()) {
                self.take(step)?;
                self.watch()?;
            }
        }
        self.ensure_unstuck()
    }

    /// Like [`follow`](Self::follow), but if `promptly`, an operation that breaks the memory order
    /// ends the run at once.
    pub(super) fn follow_closely(
        &mut self,
        script: &mut Script<'_>,
        promptly: bool,
        observe: &mut dyn FnMut(&Machine, Option<Step>),
    ) -> Result<(), Stop> {
        let operations = |machine: &Machine| (machine.trace().ops.len(), machine.dequeued());
        observe(self.machine(), None);
        while let Some(step) = script.choose(self.machine()) {
            let (before, taken) = (operations(self.machine()), self.take(step));
            let Runner { machine, judge, .. } = self.runner;
            observe(machine, Some(step));
            taken?;
            if promptly && before != operations(machine) && before.0 < SHORT_TRACE {
                judge.trace(machine)?;
            }
            self.watch()?;
        }
        self.ensure_unstuck()
    }

    #[inline(always)]
    fn take(&mut self, step: Step) -> Result<(), Stop> {
        let Runner { machine, judge, schedule, .. } = self.runner;
        if schedule.len() == self.budget {
            return Err(Limit::Steps.into());
        }
        judge.step(machine, schedule.push_mut(step))
    }

    #[inline(always)]
    fn watch(&mut self) -> Result<(), Box<Violation>> {
        let Runner { machine, judge, schedule, loops, .. } = self.runner;
        if judge.setup.checks.meets(Checks::LIVENESS)
            && (self.watched.contains(&schedule.len()) || liveness::is_suspicious(machine))
        {
            loops.look((machine, self.program, schedule), judge)?;
        }
        Ok(())
    }

    /// Fails if the last `length` steps can repeat for ever.
    pub(super) fn try_lap(&self, length: usize) -> Result<(), Box<Violation>> {
        let Runner { machine, judge, schedule, loops, .. } = &*self.runner;
        match schedule.len().checked_sub(length).filter(|_| length > 0) {
            Some(start) => loops
                .try_lap((machine, self.program, schedule), start, judge.setup.checks, judge.laps)
                .map(drop),
            None => Ok(()),
        }
    }

    fn ensure_unstuck(&self) -> Result<(), Stop> {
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
