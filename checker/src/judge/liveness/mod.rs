//! Finds the loops that keep a run from making progress.
//!
//! Timestamps grow, so no state need recur. Instead the steps between two states with one
//! [outline](Machine::outline) are taken for a lap, and tried again and again on a copy.

mod lasso;
mod properties;

use rustc_hash::FxHashMap;
use tardis_core::internal::Machine;
use tardis_core::{CoreId, Program, RuleId, Step};

use crate::judge::Judge;
use crate::{Checks, Property, Violation};
use lasso::{Lasso, Spares};
use properties::{propagation, starvation, theorem_4};

/// How many rules a healthy run may fire between two dequeues,
const HEALTHY_STALL: usize = 8;
/// and how many more for each pending request.
const HEALTHY_STALL_EACH: usize = 4;
/// How many of the latest states with the same outline are tried as the start of a lap.
const STARTS: usize = 8;
/// A lap that can be taken this many more times counts as endless.
pub(crate) const LAPS: usize = 1000;
/// Enough to rule out most of those that cannot.
pub(crate) const FEW_LAPS: usize = 8;
/// A lap that slowly fills a deep buffer fails only after hundreds more, and is tried again at each
/// step. So a run may spend only this many steps on laps that end,
const EFFORT: usize = 1 << 16;
/// and this many more for each state that is looked at. A real loop lasts until the next try.
const EFFORT_A_STATE: usize = 16;
/// Copying the machine for a try costs about as much as this many steps.
const EFFORT_A_TRY: usize = 16;

/// Whether requests have waited longer than they do in a healthy run.
#[inline]
pub(crate) fn is_suspicious(machine: &Machine) -> bool {
    let Some(excess) = machine.stalled().checked_sub(HEALTHY_STALL) else { return false };
    (1..=excess / HEALTHY_STALL_EACH).contains(&machine.ports().pending())
}

/// What is remembered of the latest states that were looked at, which follow each other. A state
/// is named by how many steps led to it.
#[derive(Default)]
pub(crate) struct LoopFinder {
    first: usize,
    /// For each state from `first` on, the last before it with the same outline.
    lookalikes: Vec<Option<usize>>,
    /// For each outline, the last state that had it.
    latest: FxHashMap<u64, usize>,
    waits: Vec<Wait>,
    /// The state that the latest store led to.
    stored_at: usize,
    /// How many requests have been dequeued, and the state that the latest led to.
    dequeued: (u64, usize),
    /// The steps spent on laps that ended, less those that states have earned since.
    effort: usize,
    spares: Spares,
}

/// Since which state a core has retired no instruction, and drained no store.
#[derive(Clone, Copy, Debug)]
struct Wait {
    committed: u64,
    retired_at: usize,
    drained_at: usize,
}

impl LoopFinder {
    pub(crate) fn reset(&mut self) {
        self.effort = 0;
        self.lookalikes.clear();
    }

    /// Looks at the state that `schedule` has led to.
    #[cold]
    pub(crate) fn look(
        &mut self,
        (machine, program, schedule): (&Machine, &Program, &[Step]),
        judge: &mut Judge,
    ) -> Result<(), Box<Violation>> {
        let lookalike = self.remember(machine, schedule);
        self.effort = self.effort.saturating_sub(EFFORT_A_STATE);
        if self.effort > EFFORT {
            return Ok(());
        }
        let waited_since = self.waited_since(machine);
        let polled = properties::polled(machine, schedule);
        let starts = std::iter::successors(lookalike, |&start| self.lookalikes[start - self.first]);
        for start in starts.take(STARTS) {
            // These rule out most laps without trying them.
            let suspected = Checks::NONE
                .with(Property::Livelock, self.dequeued.1 <= start)
                .with(Property::Starvation, waited_since <= start)
                .with(Property::Propagation, polled.is_some() && self.stored_at <= start);
            // Only a lap in which a request is answered, and so a real loop, is evidence.
            for property in [Property::Starvation, Property::Propagation] {
                let exercised = suspected.contains(property) && self.dequeued.1 > start;
                judge.evidence.meet(property, exercised.into());
            }
            let checks = judge.setup.checks.among(suspected);
            if checks == Checks::NONE {
                break;
            }
            self.effort += EFFORT_A_TRY
                + self.try_lap((machine, program, schedule), start, checks, judge.laps)?;
        }
        Ok(())
    }

    /// Fails if the steps of `schedule` from `start` on can repeat for ever, against one of `checks`.
    /// Otherwise returns how many steps it took to tell.
    pub(crate) fn try_lap(
        &self,
        (machine, program, schedule): (&Machine, &Program, &[Step]),
        start: usize,
        checks: Checks,
        laps: usize,
    ) -> Result<usize, Box<Violation>> {
        let lasso = Lasso {
            machine,
            program,
            schedule,
            lap: &schedule[start..],
            laps,
            effort: 0.into(),
            spares: &self.spares,
        };
        let properties: [(_, Refutation); 3] = [
            (Property::Livelock, theorem_4),
            (Property::Starvation, starvation),
            (Property::Propagation, propagation),
        ];
        for (property, refute) in properties {
            if let Some(summary) = checks.contains(property).then(|| refute(&lasso)).flatten() {
                let mut violation = Violation::new(property, summary);
                violation.loop_start = Some(start);
                return Err(violation);
            }
        }
        Ok(lasso.effort.get())
    }

    /// Returns the last state with the same outline.
    fn remember(&mut self, machine: &Machine, schedule: &[Step]) -> Option<usize> {
        let now = schedule.len();
        if self.lookalikes.is_empty() || self.first + self.lookalikes.len() != now {
            (self.first, self.stored_at, self.dequeued.1) = (now, now, now);
            self.lookalikes.clear();
            self.latest.clear();
            let wait = Wait { committed: 0, retired_at: now, drained_at: now };
            tardis_core::internal::refill(&mut self.waits, machine.cores(), wait);
        }
        for (core, wait) in CoreId::all(machine.cores()).zip(&mut self.waits) {
            if wait.committed != machine.committed(core) {
                (wait.committed, wait.retired_at) = (machine.committed(core), now);
            }
        }
        if let Some(step) = schedule.last().filter(|step| step.rule == RuleId::DRAIN) {
            self.waits[step.core.index()].drained_at = now;
        }
        if machine.dequeued() != self.dequeued.0 {
            self.dequeued = (machine.dequeued(), now);
        }
        if machine.has_stored() {
            self.stored_at = now;
        }
        let lookalike = self.latest.insert(machine.outline(), now);
        self.lookalikes.push(lookalike);
        lookalike
    }

    /// The earliest state since which some operation has waited.
    fn waited_since(&self, machine: &Machine) -> usize {
        let waits = CoreId::all(machine.cores()).zip(&self.waits).flat_map(|(core, wait)| {
            let retiring = machine.oldest_access(core).map(|_| wait.retired_at);
            retiring.into_iter().chain(machine.oldest_buffered(core).map(|_| wait.drained_at))
        });
        waits.min().unwrap_or(usize::MAX)
    }
}

/// Says how a lasso breaks a property, if it does.
type Refutation = fn(&Lasso<'_>) -> Option<String>;
