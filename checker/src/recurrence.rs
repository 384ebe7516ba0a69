//! Theorem 4 along one run: no state recurs while requests wait and none is dequeued.

use rustc_hash::FxHashMap;
use tardis_core::{Identifier, Machine, Protocol, Step};

use crate::judge::a_request;
use crate::{Property, Violation};

#[derive(Debug, Default)]
pub(crate) struct Recurrence {
    /// How many rules may fire without a dequeue before states are remembered. A livelock never
    /// ends, so waiting loses none, and a healthy run pays nothing.
    patience: usize,
    stalled: usize,
    dequeued: u64,
    /// How many steps led to each state since the last dequeue or processor move.
    seen: FxHashMap<u128, usize>,
    identifier: Identifier,
}

impl Recurrence {
    pub(crate) fn reset(&mut self, patience: usize) {
        (self.patience, self.stalled, self.dequeued) = (patience, 0, 0);
        self.seen.clear();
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
        if self.stalled < self.patience || !machine.ports().has_pending() {
            return Ok(());
        }
        self.remember(machine, schedule.len())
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
