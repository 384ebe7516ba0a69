//! Theorem 4 along one run: no state recurs while requests wait and none is dequeued.

use rustc_hash::FxHashMap;
use tardis_core::{Identifier, Machine, Protocol, Step};

use crate::judge::a_request;
use crate::{Property, Violation};

/// How many rules a healthy run may fire between two dequeues,
const HEALTHY_STALL: usize = 8;
/// and how many more for each pending request.
const HEALTHY_STALL_EACH: usize = 4;

#[derive(Debug, Default)]
pub(crate) struct Recurrence {
    /// How many steps led to the last state that was remembered.
    steps: usize,
    /// How many steps led to each state since the last dequeue or processor move.
    seen: FxHashMap<u128, usize>,
    identifier: Identifier,
}

impl Recurrence {
    pub(crate) fn reset(&mut self) {
        self.seen.clear();
    }

    /// Whether requests have waited longer than they do in a healthy run.
    #[inline]
    pub(crate) fn is_suspicious<P: Protocol>(machine: &Machine<P>) -> bool {
        let Some(excess) = machine.stalled().checked_sub(HEALTHY_STALL) else { return false };
        (1..=excess / HEALTHY_STALL_EACH).contains(&machine.ports().pending())
    }

    /// Looks at the state that the last step of `schedule` led to. If `eager`, every state is
    /// remembered. If not, a healthy run pays nothing, and a loop shows after a few laps.
    #[inline]
    pub(crate) fn theorem_4<P: Protocol>(
        &mut self,
        machine: &Machine<P>,
        schedule: &[Step],
        eager: bool,
    ) -> Result<(), Box<Violation>> {
        if Self::is_suspicious(machine) || eager && machine.ports().has_pending() {
            self.remember(machine, schedule)?;
        }
        Ok(())
    }

    #[cold]
    fn remember<P: Protocol>(
        &mut self,
        machine: &Machine<P>,
        schedule: &[Step],
    ) -> Result<(), Box<Violation>> {
        let fired = schedule.last().is_some_and(|step| step.rule.in_protocol().is_some());
        let steps = schedule.len();
        let unbroken = std::mem::replace(&mut self.steps, steps) + 1 == steps;
        if !(unbroken && fired && machine.stalled() > 0) {
            self.seen.clear();
        }
        let Some(start) = self.seen.insert(self.identifier.identify(machine), steps) else {
            return Ok(());
        };
        let (length, request) = (steps - start, a_request(machine));
        let summary = format!(
            "the last {length} steps repeat for ever while {request} is pending, against Theorem 4"
        );
        let mut violation = Violation::new(Property::Livelock, summary);
        violation.loop_start = Some(start);
        Err(violation)
    }
}
