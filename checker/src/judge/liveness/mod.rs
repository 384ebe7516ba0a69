//! Finds the loops that keep a run from making progress.
//!
//! A counterexample to liveness is a lasso: some steps, and then a *lap* of steps that repeats for
//! ever. Timestamps grow, so a lap need not return to the same state. Instead, the steps between
//! two states with the same [outline](Machine::outline) are a candidate, which is then repeated many
//! times on a copy of the machine.
//!
//! An outline is a hash of where each thread is and which steps can fire, with no timestamp or value.
//! Three things are progress: a *dequeue*, in which the protocol answers a request; a *retirement*, in
//! which a core completes an operation; and a *drain*, in which a store leaves its store buffer.

mod lasso;
mod properties;

use rustc_hash::FxHashMap;
use tardis_core::internal::{Machine, refill};
use tardis_core::{CoreId, Program, RuleId, Step};

use crate::{Checks, Evidence, Property, Violation};
use lasso::{Lasso, MachinePool};

/// A healthy run fires at most this many rules between two dequeues, and `HEALTHY_STALL_PER_REQUEST`
/// more for each pending request.
const HEALTHY_STALL: usize = 8;
const HEALTHY_STALL_PER_REQUEST: usize = 4;
/// How many of the latest states with the same outline are tried as the start of a lap.
const STARTS: usize = 8;
/// A lap that can be taken this many more times counts as endless.
pub(super) const LAPS: usize = 1000;
/// This many laps rule out most of the candidates that are not endless.
pub(super) const FEW_LAPS: usize = 8;
/// How many steps a run may spend on candidates that turn out to end. Without this bound, a lap that
/// slowly fills a deep buffer would be repeated hundreds of times after every step.
const MAX_WASTED_STEPS: usize = 1 << 16;
/// Each state that is looked at allows this many more, so a real loop is always tried in the end.
const ALLOWANCE_PER_STATE: usize = 16;
/// To copy the machine for a candidate costs about as much as this many steps.
const COST_OF_A_COPY: usize = 16;

/// Says how a lasso breaks a property, if it does.
type LoopCheck = fn(&Lasso<'_>) -> Option<String>;

/// The properties that a loop can break.
const LOOP_CHECKS: [(Property, LoopCheck); 3] = [
    (Property::Livelock, properties::livelock),
    (Property::Starvation, properties::starvation),
    (Property::Propagation, properties::propagation),
];

/// A flag for each of [`LOOP_CHECKS`].
type LoopFlags = [bool; 3];

/// A run so far: `schedule` has taken `program` to the state of `machine`.
#[derive(Clone, Copy)]
pub(super) struct Prefix<'a> {
    pub(super) machine: &'a Machine,
    pub(super) program: &'a Program,
    pub(super) schedule: &'a [Step],
}

/// Whether requests have waited longer than they do in a healthy run.
#[inline]
pub(super) fn is_suspicious(machine: &Machine) -> bool {
    let Some(excess) = machine.stalled().checked_sub(HEALTHY_STALL) else { return false };
    (1..=excess / HEALTHY_STALL_PER_REQUEST).contains(&machine.ports().pending())
}

/// Looks for a loop among the latest consecutive states that it was shown. A state is numbered by
/// how many steps led to it.
#[derive(Default)]
pub(super) struct LoopFinder {
    /// Which of the properties are checked.
    checked: LoopFlags,
    /// How many more times a lap must be taken to count as endless.
    pub(super) laps: usize,
    /// The first of the states that it remembers.
    first: usize,
    /// For each state from `first` on, the last before it with the same outline.
    same_outline: Vec<Option<usize>>,
    /// For each outline, the last state that had it.
    latest: FxHashMap<u64, usize>,
    progress: Vec<CoreProgress>,
    /// The state that the latest store led to.
    stored_at: usize,
    /// How many requests have been dequeued, and the state that the latest dequeue led to.
    dequeued: u64,
    dequeued_at: usize,
    /// The steps spent on candidates that ended, less the allowance of the states since.
    wasted_steps: usize,
    pool: MachinePool,
}

/// When a core last got somewhere.
#[derive(Clone, Copy, Debug)]
struct CoreProgress {
    /// How many operations it has retired, and the state that the latest of them led to.
    committed: u64,
    retired_at: usize,
    /// The state in which a store last left its store buffer.
    drained_at: usize,
}

impl LoopFinder {
    pub(super) fn new(checks: Checks) -> Self {
        let checked = LOOP_CHECKS.map(|(property, _)| checks.contains(property));
        Self { checked, laps: LAPS, ..Self::default() }
    }

    /// Whether any property that a loop can break is checked.
    #[inline]
    pub(super) fn is_on(&self) -> bool {
        self.checked != [false; _]
    }

    /// Forgets the last run.
    pub(super) fn reset(&mut self) {
        self.wasted_steps = 0;
        self.same_outline.clear();
    }

    /// Records the state that `prefix` has reached, and fails if the run ends with a lap that can
    /// repeat for ever against a property that is checked. The laps tried begin at the latest earlier
    /// states with the same outline. None is tried while too many steps have been wasted on laps that
    /// ended. `evidence` counts the laps that put starvation or propagation to the test.
    #[cold]
    pub(super) fn look(
        &mut self,
        prefix: Prefix<'_>,
        evidence: &mut Evidence,
    ) -> Result<(), Box<Violation>> {
        let Prefix { machine, schedule, .. } = prefix;
        let latest_start = self.remember(machine, schedule);
        self.wasted_steps = self.wasted_steps.saturating_sub(ALLOWANCE_PER_STATE);
        if self.wasted_steps > MAX_WASTED_STEPS {
            return Ok(());
        }
        let waited_since = self.waited_since(machine);
        let is_polling = properties::polled(machine, schedule).is_some();
        let earlier_start = |&start: &usize| self.same_outline[start - self.first];
        for start in std::iter::successors(latest_start, earlier_start).take(STARTS) {
            // What has happened since `start` rules out most candidates without repeating them.
            let may_livelock = self.dequeued_at <= start;
            let may_starve = waited_since <= start;
            let may_stay_stale = is_polling && self.stored_at <= start;
            // Only a lap in which a request is answered exercises these two.
            if !may_livelock {
                evidence.meet(Property::Starvation, may_starve.into());
                evidence.meet(Property::Propagation, may_stay_stale.into());
            }
            let possible = [may_livelock, may_starve, may_stay_stale];
            let suspected: LoopFlags =
                std::array::from_fn(|nth| possible[nth] && self.checked[nth]);
            // A longer lap has all that ruled out this one.
            if !suspected.contains(&true) {
                break;
            }
            self.wasted_steps += COST_OF_A_COPY + self.repeat_lap(prefix, start, suspected)?;
        }
        Ok(())
    }

    /// Like [`look`](Self::look), for the one lap that begins after `start` steps.
    pub(super) fn try_lap(&self, prefix: Prefix<'_>, start: usize) -> Result<(), Box<Violation>> {
        self.repeat_lap(prefix, start, self.checked).map(drop)
    }

    /// Takes the steps from `start` on as a lap, and repeats it on copies of the machine. Fails if it
    /// can repeat for ever against a property that is `suspected`. Otherwise returns how many steps the
    /// repeating took, which `look` counts as wasted.
    fn repeat_lap(
        &self,
        Prefix { machine, program, schedule }: Prefix<'_>,
        start: usize,
        suspected: LoopFlags,
    ) -> Result<usize, Box<Violation>> {
        let lasso = Lasso {
            machine,
            program,
            schedule,
            lap: &schedule[start..],
            laps: self.laps,
            steps_taken: 0.into(),
            pool: &self.pool,
        };
        for ((property, how_broken), is_suspected) in LOOP_CHECKS.into_iter().zip(suspected) {
            if is_suspected && let Some(summary) = how_broken(&lasso) {
                let mut violation = Violation::new(property, summary);
                violation.loop_start = Some(start);
                return Err(violation);
            }
        }
        Ok(lasso.steps_taken.get())
    }

    /// Records the outline of the state that `schedule` has led to, and any retirement, drain, dequeue
    /// or store that has just happened, by which `look` rules laps out. Returns the latest earlier
    /// state with the same outline, where a lap may begin.
    fn remember(&mut self, machine: &Machine, schedule: &[Step]) -> Option<usize> {
        let now = schedule.len();
        let follows_last =
            !self.same_outline.is_empty() && self.first + self.same_outline.len() == now;
        if !follows_last {
            self.start_at(now, machine.cores());
        }
        for (core, progress) in CoreId::all(machine.cores()).zip(&mut self.progress) {
            if progress.committed != machine.committed(core) {
                progress.committed = machine.committed(core);
                progress.retired_at = now;
            }
        }
        if let Some(step) = schedule.last().filter(|step| step.rule == RuleId::DRAIN) {
            self.progress[step.core.index()].drained_at = now;
        }
        if machine.dequeued() != self.dequeued {
            self.dequeued = machine.dequeued();
            self.dequeued_at = now;
        }
        if machine.has_stored() {
            self.stored_at = now;
        }
        let earlier = self.latest.insert(machine.outline(), now);
        self.same_outline.push(earlier);
        earlier
    }

    /// Forgets the states before `now`, at the start of a run or after states that the finder was not
    /// shown. Any progress may have been made in those, so every kind counts as last made at `now`.
    fn start_at(&mut self, now: usize, cores: usize) {
        self.first = now;
        self.stored_at = now;
        self.dequeued_at = now;
        self.same_outline.clear();
        self.latest.clear();
        let progress = CoreProgress { committed: 0, retired_at: now, drained_at: now };
        refill(&mut self.progress, cores, progress);
    }

    /// The earliest state since which some core has had no retirement while it has an access to retire,
    /// or no drain while it has a store buffered. Only a lap that begins there or later can starve an
    /// operation. It is `usize::MAX` if no operation is waiting.
    fn waited_since(&self, machine: &Machine) -> usize {
        let cores = CoreId::all(machine.cores()).zip(&self.progress);
        let waits = cores.flat_map(|(core, progress)| {
            let to_retire = machine.oldest_access(core).map(|_| progress.retired_at);
            let to_drain = machine.oldest_buffered(core).map(|_| progress.drained_at);
            to_retire.into_iter().chain(to_drain)
        });
        waits.min().unwrap_or(usize::MAX)
    }
}
