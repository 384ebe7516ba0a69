//! One checked run: a scheduler drives the machine and the judge watches.

use tardis_core::scheduler::{Scheduler, Script};
use tardis_core::{Config, Machine, Program, Protocol, RuleId, RuleSet, Step, UnknownFault};

use crate::judge::Judge;
use crate::recurrence::Recurrence;
use crate::{Case, FinalState, Limit, Property, Setup, Stop, Tally, Violation, panics};

/// The most L1 lines times steps for which a replay looks for a loop at every step, and the longest
/// trace that it judges after every operation. Beyond them it looks when a campaign would.
const SMALL_REPLAY: usize = 1 << 18;
const SHORT_TRACE: usize = 64;

/// Runs programs one after another, and allocates nothing once it is warm.
#[doc(hidden)]
pub struct Runner<P: Protocol> {
    machine: Machine<P>,
    judge: Judge,
    recurrence: Recurrence,
    schedule: Vec<Step>,
    /// For each rule, the coverage points that it still looks for.
    sought: [u64; RuleSet::CAPACITY],
    /// What all its runs have exercised.
    pub tally: Tally,
}

impl<P: Protocol> Runner<P> {
    pub fn new(setup: &Setup) -> Result<Self, UnknownFault> {
        Ok(Self {
            machine: Machine::new(setup.fault.as_deref())?,
            judge: Judge::new(setup),
            recurrence: Recurrence::default(),
            schedule: Vec::new(),
            sought: [0; RuleSet::CAPACITY],
            tally: Tally::default(),
        })
    }

    /// Makes it note the coverage points that it reaches.
    #[must_use]
    pub fn covering(self) -> Self {
        Self { sought: Tally::points::<P>(), ..self }
    }

    /// Runs `program` until `scheduler` ends the run or a check fails.
    pub fn run(
        &mut self,
        config: &Config,
        program: &Program,
        scheduler: &mut impl Scheduler,
    ) -> Result<(), Stop> {
        self.run_within(config, program, scheduler, 20_000 + 500 * program.ops())
    }

    /// Like [`run`](Self::run), in at most `budget` steps.
    pub fn run_within(
        &mut self,
        config: &Config,
        program: &Program,
        scheduler: &mut impl Scheduler,
        budget: usize,
    ) -> Result<(), Stop> {
        panics::catch(|| self.drive::<false>(config, program, scheduler, budget, |_, _| {}))
    }

    /// Runs the steps of `case` that can fire, under this runner's setup. `observe` sees the
    /// initial state, then each step with the state after it.
    pub fn replay(
        &mut self,
        case: &Case,
        observe: impl FnMut(&Machine<P>, Option<Step>),
    ) -> Result<(), Stop> {
        let script = &mut Script::new(&case.schedule);
        panics::catch(|| {
            self.drive::<true>(&case.config, &case.program, script, case.schedule.len(), observe)
        })?;
        match &case.forbidden {
            Some(state)
                if self.machine.is_finished() && FinalState::of(&self.machine) == *state =>
            {
                let summary = "the run ends in a state that the reference model forbids".into();
                Err(Violation::new(Property::ForbiddenState, summary).into())
            }
            _ => case.limit.map_or(Ok(()), |limit| Err(limit.into())),
        }
    }

    /// `CLOSELY` stops at the very step that breaks a property, where a campaign looks later.
    #[inline(never)]
    fn drive<const CLOSELY: bool>(
        &mut self,
        config: &Config,
        program: &Program,
        scheduler: &mut impl Scheduler,
        budget: usize,
        mut observe: impl FnMut(&Machine<P>, Option<Step>),
    ) -> Result<(), Stop> {
        let Self { machine, judge, recurrence, schedule, tally, sought } = self;
        schedule.clear();
        machine.reset(config, program)?;
        observe(machine, None);
        recurrence.reset();
        judge.forget();
        let eager =
            CLOSELY && budget.saturating_mul(machine.cores() * machine.addrs()) <= SMALL_REPLAY;
        let watch_for_loops = judge.setup.checks.contains(Property::Livelock);
        let mut limit = None;
        while let Some(step) = scheduler.choose(machine) {
            // A `pts` that kept rising would keep a looping state from ever recurring.
            if !CLOSELY && step.rule == RuleId::RAISE_PTS && Recurrence::is_suspicious(machine) {
                continue;
            }
            if schedule.len() == budget {
                limit = Some(Limit::Steps);
                break;
            }
            schedule.push(step);
            tally.fired[step.rule.index()] += 1;
            if sought[step.rule.index()] != 0 {
                let point = 1 << machine.situation(step) & sought[step.rule.index()];
                sought[step.rule.index()] ^= point;
                tally.situations[step.rule.index()] |= point;
            }
            let operations = (machine.trace().ops.len(), machine.dequeued());
            let judged = judge.step(machine, step);
            observe(machine, Some(step));
            match judged {
                Ok(()) => {}
                Err(Stop::Limit(reached)) => {
                    limit = Some(reached);
                    break;
                }
                violated => return violated,
            }
            if CLOSELY
                && operations != (machine.trace().ops.len(), machine.dequeued())
                && operations.0 < SHORT_TRACE
            {
                judge.trace(machine)?;
            }
            if watch_for_loops {
                recurrence.theorem_4(machine, schedule, eager)?;
            }
        }
        judge.trace(machine)?;
        limit.map_or(Ok(()), |limit| Err(limit.into()))
    }

    /// The machine as the last run left it.
    pub fn machine(&self) -> &Machine<P> {
        &self.machine
    }

    /// The steps of the last run.
    pub fn schedule(&self) -> &[Step] {
        &self.schedule
    }

    /// The last run, which was of `program`, as a case.
    pub fn case(&self, program: &Program, violation: Option<&Violation>) -> Case {
        let (setup, config) = (self.judge.setup.clone(), *self.machine.config());
        let mut case = Case::new(setup, config, program.clone(), self.schedule.clone());
        case.note(violation);
        case
    }
}
