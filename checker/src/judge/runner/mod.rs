//! Checked runs, one after another: a scheduler drives the machine and the judge watches.

mod run;

use tardis_core::internal::Machine;
use tardis_core::internal::scheduler::{Scheduler, Script};
use tardis_core::{AnyProtocol, Config, CoreId, OpKind, Program, RuleId, Step, UnknownFault};

pub use run::Run;

use crate::judge::Judge;
use crate::judge::liveness::{FEW_LAPS, LAPS, LoopFinder};
use crate::judge::panics;
use crate::verdict::evidence::Work;
use crate::verdict::extent::Workload;
use crate::{
    Case, Checks, Evidence, Extent, FinalState, Limit, Property, Setup, Stop, Tally, Verdict,
    Violation,
};

/// The most L1 lines times steps for which a replay looks for a loop at every step. Beyond that it
/// looks when a campaign would.
const SMALL_REPLAY: usize = 1 << 18;
const LONG_SCHEDULE: usize = 256;

/// Runs programs one after another, and allocates nothing once it is warm.
pub struct Runner {
    machine: Machine,
    judge: Judge,
    loops: LoopFinder,
    schedule: Vec<Step>,
    /// Whether the last run added instructions to its program.
    extended: bool,
}

impl Runner {
    /// A runner of `protocol`, with the fault and the checks of `setup`.
    pub fn new(protocol: AnyProtocol, setup: &Setup) -> Result<Self, UnknownFault> {
        Ok(Self {
            machine: Machine::new(protocol, setup.fault.as_deref())?,
            judge: Judge::new(setup),
            loops: LoopFinder::default(),
            schedule: Vec::new(),
            extended: false,
        })
    }

    /// Makes it note the coverage points that it reaches.
    #[must_use]
    pub fn covering(mut self) -> Self {
        self.judge.cover(self.machine.protocol());
        self
    }

    /// How many steps a run of `program` may take.
    pub fn budget(program: &Program) -> usize {
        20_000 + 500 * (program.ops() + program.memory.len())
    }

    /// Runs `program` until `scheduler` ends the run or a check fails.
    pub fn run(
        &mut self,
        config: &Config,
        program: &Program,
        scheduler: &mut impl Scheduler,
    ) -> Result<(), Stop> {
        self.run_within(config, program, scheduler, Self::budget(program))
    }

    /// Like [`run`](Self::run), in at most `budget` steps.
    pub fn run_within(
        &mut self,
        config: &Config,
        program: &Program,
        scheduler: &mut impl Scheduler,
        budget: usize,
    ) -> Result<(), Stop> {
        self.conduct(config, program, budget, |run| run.follow(scheduler))
    }

    /// Starts `program`, lets `conductor` take at most `budget` steps, and judges the trace.
    pub fn conduct(
        &mut self,
        config: &Config,
        program: &Program,
        budget: usize,
        conductor: impl FnOnce(&mut Run<'_>) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        panics::catch(|| {
            self.begin(config, program)?;
            let ending = conductor(&mut Run::new(self, program, budget));
            self.end(ending)
        })
    }

    #[inline(never)]
    fn begin(&mut self, config: &Config, program: &Program) -> Result<(), Stop> {
        self.schedule.clear();
        self.extended = false;
        self.judge.audits = None;
        self.loops.reset();
        Ok(self.machine.reset(config, program)?)
    }

    #[inline(never)]
    fn end(&mut self, ending: Result<(), Stop>) -> Result<(), Stop> {
        let Self { machine, judge, schedule, .. } = self;
        if let Err(Stop::Violated(violation)) = &ending
            && violation.property != Property::ForbiddenState
        {
            return ending;
        }
        judge.trace(machine)?;
        judge.evidence.count_work(machine, Work::default());
        let ops = CoreId::all(machine.cores()).map(|core| machine.committed(core)).max();
        let mut kinds = machine.trace().ops.iter().map(|op| op.kind);
        let programs = Workload {
            ops: ops.unwrap_or(0),
            atomics: kinds
                .any(|kind| matches!(kind, OpKind::Rmw | OpKind::StoreConditional | OpKind::Merge)),
            rises: schedule.iter().any(|step| step.rule == RuleId::RAISE_PTS),
        };
        judge.evidence.cover(
            Extent::of(machine.config(), machine.cores(), machine.addrs(), programs),
            &machine.config().with,
        );
        ending
    }

    /// Runs the steps of `case` that can fire, under this runner's setup. `observe` sees the
    /// initial state, then each step with the state after it.
    pub fn replay(
        &mut self,
        case: &Case,
        mut observe: impl FnMut(&Machine, Option<Step>),
    ) -> Result<(), Stop> {
        self.replay_observed(case, &mut observe)
    }

    /// Like [`replay`](Self::replay), but a few laps make a loop. It is far quicker, and a failure
    /// that it finds is only likely.
    pub fn glance(&mut self, case: &Case) -> Result<(), Stop> {
        self.judge.laps = FEW_LAPS;
        let ending = self.replay_observed(case, &mut |_, _| {});
        self.judge.laps = LAPS;
        ending
    }

    fn replay_observed(
        &mut self,
        case: &Case,
        observe: &mut dyn FnMut(&Machine, Option<Step>),
    ) -> Result<(), Stop> {
        let Case { config, program, schedule, .. } = case;
        self.conduct(config, program, usize::MAX, |run| {
            let lines = program.threads.len() * program.memory.len();
            // A long case is known by what it broke, and to look for anything else would slow its minimizing.
            let is_plain =
                schedule.len() > LONG_SCHEDULE && case.property.is_some_and(|it| !it.is_liveness());
            let is_short = schedule.len().saturating_mul(lines) <= SMALL_REPLAY && !is_plain;
            if is_short {
                run.look_for_loops();
            }
            // A wrong row is saved as a panic.
            if is_short && run.is_small() || case.property == Some(Property::Panic) {
                run.audit();
            }
            // A case that is about its final state is told whole.
            run.follow_closely(&mut Script::new(schedule), case.forbidden.is_none(), observe)?;
            if let Some(start) = case.loop_start {
                run.try_lap(schedule.len().saturating_sub(start))?;
            }
            let (machine, finished) = (run.machine(), run.machine().is_finished());
            if finished && case.forbidden.as_ref().is_some_and(|it| *it == FinalState::of(machine))
            {
                let summary = "the run ends in a state that the model forbids".into();
                return Err(Violation::new(Property::ForbiddenState, summary).into());
            }
            let doubt = case.limit.filter(|&limit| limit == Limit::Irreproducible || !finished);
            doubt.map_or(Ok(()), |limit| Err(limit.into()))
        })
    }

    /// What the one run of this runner comes to, given how it ended and which checks were `named`.
    pub fn verdict(&mut self, ending: &Result<(), Stop>, named: Checks) -> Verdict {
        let (checks, evidence) = (self.judge.setup.checks, self.judge.totals());
        match ending {
            Err(Stop::Limit(limit)) => _ = evidence.unfinished.insert(limit.to_string(), 0),
            _ => evidence.record(ending),
        }
        evidence.verdict_naming(checks, named)
    }

    /// The machine as the last run left it.
    pub fn machine(&self) -> &Machine {
        &self.machine
    }

    /// The steps of the last run.
    pub fn schedule(&self) -> &[Step] {
        &self.schedule
    }

    /// What its runs have checked. How each ended is for the caller to [record](Evidence::record).
    pub fn evidence(&mut self) -> &mut Evidence {
        self.judge.totals()
    }

    /// What its runs have exercised.
    pub fn tally(&mut self) -> &mut Tally {
        &mut self.judge.tally
    }

    /// The last run, which was of `program`, as a case.
    pub fn case(&self, program: &Program, stop: Option<&Stop>) -> Case {
        let (setup, config) = (self.judge.setup.clone(), *self.machine.config());
        let mut case = Case::new(setup, config, program.clone(), self.schedule.clone());
        if self.extended {
            self.machine.extend(&mut case.program);
        }
        stop.inspect(|stop| case.note(stop));
        if case.property == Some(Property::ForbiddenState) {
            case.forbidden = Some(FinalState::of(&self.machine));
        }
        case
    }
}
