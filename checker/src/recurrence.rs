//! Theorem 4 along one run: no state recurs while requests wait and none is dequeued.

use rustc_hash::FxHashMap;
use tardis_core::{Identifier, Machine, Protocol, Step};

use crate::judge::a_request;
use crate::{Property, Violation};

#[derive(Debug, Default)]
pub(crate) struct Recurrence {
    /// Whether every state is remembered. If not, a healthy run pays nothing, and a loop shows
    /// once the run has gone round it a few times.
    eager: bool,
    /// How many rules have fired since the last dequeue.
    stalled: usize,
    dequeued: u64,
    /// How many steps led to each state since the last dequeue or processor move.
    seen: FxHashMap<u128, usize>,
    identifier: Identifier,
}

impl Recurrence {
    pub(crate) fn reset(&mut self, eager: bool) {
        (self.eager, self.stalled, self.dequeued) = (eager, 0, 0);
        self.seen.clear();
    }

    /// Whether requests have waited longer than they do in a healthy run.
    #[inline]
    pub(crate) fn is_suspicious<P: Protocol>(&self, machine: &Machine<P>) -> bool {
        self.stalled >= 8 + 4 * machine.ports().pending() && machine.ports().has_pending()
    }

    /// Looks at the state that the last step of `schedule` led to.
    #[inline]
    pub(crate) fn theorem_4<P: Protocol>(
        &mut self,
        machine: &Machine<P>,
        schedule: &[Step],
    ) -> Result<(), Box<Violation>> {
        let fired = schedule.last().is_some_and(|step| step.rule.in_protocol().is_some());
        let progressed = std::mem::replace(&mut self.dequeued, machine.dequeued()) != self.dequeued;
        self.stalled = if progressed { 0 } else { self.stalled + usize::from(fired) };
        if !self.seen.is_empty() && (progressed || !fired) {
            self.seen.clear();
        }
        if self.is_suspicious(machine) || self.eager && machine.ports().has_pending() {
            self.remember(machine, schedule.len())?;
        }
        Ok(())
    }

    #[cold]
    fn remember<P: Protocol>(
        &mut self,
        machine: &Machine<P>,
        steps: usize,
    ) -> Result<(), Box<Violation>> {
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
