//! Checked runs, one after another: a scheduler drives the machine and the judge watches.
//!
//! A *case* is a saved run, which can be replayed. A *loop* is a lap of steps that can repeat for ever
//! without progress, and so breaks liveness.
//!
//! The *evidence* is the account of what the runs have checked, from which a verdict follows. A *limit*
//! is a reason why a run proves nothing, such as that it used up its steps.

mod run;

use tardis_core::internal::Machine;
use tardis_core::internal::scheduler::{Scheduler, Script};
use tardis_core::{AnyProtocol, Config, CoreId, OpKind, Program, RuleId, Step, UnknownFault};

pub use run::Run;

use crate::judge::liveness::{FEW_LAPS, LAPS, LoopFinder};
use crate::judge::{Judge, Work, panics};
use crate::verdict::extent::Workload;
use crate::{Case, Evidence, Extent, FinalState, Limit, Property, Setup, Stop, Tally, Violation};

/// A replay looks for a loop at every step if its steps times its L1 lines are at most this.
/// Otherwise it looks only when a campaign would.
const SMALL_REPLAY: usize = 1 << 18;
/// Nor does it look at every step of a longer schedule than this, if the case failed without a loop.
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
        let machine = Machine::new(protocol, setup.fault.as_deref())?;
        Ok(Self {
            judge: Judge::new(&machine, setup),
            machine,
            loops: LoopFinder::new(setup.checks),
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

    /// Makes one checked run: starts `program`, lets `driver` take at most `budget` steps through the
    /// `Run` that it is given, and then judges the trace. A panic on the way becomes a violation. It is
    /// for callers that need more than one scheduler's steps, such as to read memory back at the end.
    pub fn conduct(
        &mut self,
        config: &Config,
        program: &Program,
        budget: usize,
        driver: impl FnOnce(&mut Run<'_>) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        panics::catch(|| {
            self.begin(config, program)?;
            let ending = driver(&mut Run::new(self, program, budget));
            self.end(ending)
        })
    }

    /// Forgets the last run, and puts the machine in the initial state of `program` under `config`.
    /// Fails if the machine cannot be set up so, or if a check is named that the protocol does not
    /// have.
    #[inline(never)]
    fn begin(&mut self, config: &Config, program: &Program) -> Result<(), Stop> {
        self.schedule.clear();
        self.extended = false;
        self.judge.audit_period = None;
        self.loops.reset();
        self.machine.reset(config, program)?;
        Ok(self.judge.ensure_checks_are_known()?)
    }

    /// Gives a run its result, once its driver has returned `ending`. Unless the run has already
    /// failed, this checks its trace and, if that passes, adds the run to the evidence.
    #[inline(never)]
    fn end(&mut self, ending: Result<(), Stop>) -> Result<(), Stop> {
        // A forbidden final state may follow from a wrong memory order, which is the better report.
        if let Err(Stop::Violated(violation)) = &ending
            && violation.property != Property::ForbiddenState
        {
            return ending;
        }
        let machine = &self.machine;
        self.judge.check_trace(machine)?;
        self.judge.count_work(machine, Work::default());
        let extent =
            Extent::of(machine.config(), machine.cores(), machine.addrs(), self.workload());
        self.judge.evidence.cover(extent, &machine.config().with);
        ending
    }

    /// What the processors did in the last run, so that a pass can say what it covered: the most
    /// operations that one core retired, whether there were atomics, and whether a core raised its
    /// timestamp `pts` of its own accord.
    fn workload(&self) -> Workload {
        let machine = &self.machine;
        let is_atomic =
            |kind| matches!(kind, OpKind::Rmw | OpKind::StoreConditional | OpKind::Merge);
        Workload {
            ops: CoreId::all(machine.cores())
                .map(|core| machine.committed(core))
                .max()
                .unwrap_or(0),
            atomics: machine.trace().ops.iter().any(|op| is_atomic(op.kind)),
            rises: self.schedule.iter().any(|step| step.rule == RuleId::RAISE_PTS),
        }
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

    /// Like [`replay`](Self::replay), but a lap counts as endless after only a few repeats. It is far
    /// quicker, and a loop that it finds is only likely. The minimizer screens its candidates with it.
    pub fn glance(&mut self, case: &Case) -> Result<(), Stop> {
        self.loops.laps = FEW_LAPS;
        let ending = self.replay_observed(case, &mut |_, _| {});
        self.loops.laps = LAPS;
        ending
    }

    /// Replays the schedule of `case`, showing `observe` each state, and then checks the loop or the
    /// final state that the case records. It is the body of `replay` and `glance`, and is not generic,
    /// so that it is compiled only once.
    fn replay_observed(
        &mut self,
        case: &Case,
        observe: &mut dyn FnMut(&Machine, Option<Step>),
    ) -> Result<(), Stop> {
        let Case { config, program, schedule, .. } = case;
        self.conduct(config, program, usize::MAX, |run| {
            let is_thorough = is_worth_a_thorough_replay(case);
            if is_thorough {
                run.look_for_loops();
            }
            // An audit evaluates every guard after each step, to find a rule that has not declared all
            // that it reads and writes. Such a failure is saved as a panic, and only an audit finds it
            // again.
            if (is_thorough && run.is_small()) || case.property == Some(Property::Panic) {
                run.audit();
            }
            // A case about its final state must run to its end, even past a wrong memory order.
            let stops_early = case.forbidden.is_none();
            run.follow_script(&mut Script::new(schedule), stops_early, observe)?;
            if let Some(start) = case.loop_start {
                run.try_lap(schedule.len().saturating_sub(start))?;
            }
            check_final_state(case, run.machine())
        })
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

    /// The last run as a case, which can be saved and replayed. `program` is the one that the run was
    /// given. If the run appended loads to read memory back, the case has those too. `stop` is the
    /// failure or limit that ended the run, if any.
    pub fn case(&self, program: &Program, stop: Option<&Stop>) -> Case {
        let setup = self.judge.setup.clone();
        let mut case =
            Case::new(setup, *self.machine.config(), program.clone(), self.schedule.clone());
        if self.extended {
            self.machine.extend(&mut case.program);
        }
        if let Some(stop) = stop {
            case.note(stop);
        }
        if case.property == Some(Property::ForbiddenState) {
            case.forbidden = Some(FinalState::of(&self.machine));
        }
        case
    }
}

/// Whether a replay of `case` should look for a loop from its first step on. That is costly, so the case
/// must be small, and must not be a long one that is known to fail in some other way.
fn is_worth_a_thorough_replay(case: &Case) -> bool {
    let steps = case.schedule.len();
    let lines = case.program.threads.len() * case.program.memory.len();
    // To look for a failure of another kind would slow the minimizing of a long case.
    let failed_without_a_loop = case.property.is_some_and(|property| !property.is_liveness());
    steps.saturating_mul(lines) <= SMALL_REPLAY && !(steps > LONG_SCHEDULE && failed_without_a_loop)
}

/// The last check of a replay of `case`. Fails if `machine` has finished in the state that the case
/// forbids. If the case was saved because its run came to a limit, this returns that limit again unless
/// the replay has finished. A case that could not be reproduced always keeps its limit.
fn check_final_state(case: &Case, machine: &Machine) -> Result<(), Stop> {
    let is_finished = machine.is_finished();
    if is_finished && case.forbidden.as_ref().is_some_and(|state| *state == FinalState::of(machine))
    {
        let summary = "the run ends in a state that the model forbids".into();
        return Err(Violation::new(Property::ForbiddenState, summary).into());
    }
    match case.limit {
        Some(limit) if limit == Limit::Irreproducible || !is_finished => Err(limit.into()),
        _ => Ok(()),
    }
}
