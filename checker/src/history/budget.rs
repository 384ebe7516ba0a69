//! Bounds the effort of a search, which in the worst case is exponential.

use std::time::{Duration, Instant};

/// The steps that an explanation, or a first look for a proof, is worth: about a second's.
pub(crate) const EFFORT: u64 = 1 << 23;

const STEPS_BETWEEN_CLOCK_READINGS: u64 = 1 << 12;

/// Why a trace was left undecided.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Limit {
    /// The time ran out.
    #[error("the time limit was reached")]
    Time,
    /// The table of what precedes what would outgrow its limit.
    #[error("operations times chains of program order is over the limit of {}", Self::CELLS)]
    Size,
    /// A table is within its limit, but the system refused the memory for it.
    #[error("there is not enough memory")]
    Memory,
    /// The search ended on an order that the witness checker then rejected.
    #[error("the order that was found could not be verified")]
    Unverified,
}

impl Limit {
    /// The most entries that the vector clocks of inference may have.
    pub(super) const CELLS: usize = 1 << 29;
}

/// What is left to spend. A step is about the work of visiting one operation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    spent: u64,
    /// The most that may be spent in all.
    steps: u64,
    deadline: Option<Instant>,
    /// The limits are next looked at when this much is spent, as the clock is slow to read.
    next_reading: u64,
}

impl Budget {
    /// A budget that runs out at the same point on every machine.
    pub(crate) fn steps(steps: u64) -> Self {
        Self { spent: 0, steps, deadline: None, next_reading: 0 }
    }

    pub(crate) fn time(limit: Duration) -> Self {
        Self { deadline: Instant::now().checked_add(limit), ..Self::steps(u64::MAX) }
    }

    /// A budget for work that follows from the work so far. It keeps the deadline, and allows
    /// `times` the steps that have been spent, plus `steps`.
    pub(crate) fn follow_up(self, times: u64, steps: u64) -> Self {
        Self { steps: (1 + times) * self.spent + steps, ..self }
    }

    /// Runs `attempt` with at most `steps` of what is left, and charges this budget what it spent, so
    /// that a caller can try one solver briefly and then another. The result is `None` if those steps
    /// were too few. It is an error if this budget has run out too, or `attempt` met another kind of
    /// limit.
    pub(super) fn lend<T>(
        &mut self,
        steps: u64,
        attempt: impl FnOnce(&mut Self) -> Result<T, Limit>,
    ) -> Result<Option<T>, Limit> {
        let mut loan = Self { steps: self.steps.min(self.spent.saturating_add(steps)), ..*self };
        let result = attempt(&mut loan);
        self.spent = loan.spent;
        match result {
            // Spending nothing tests whether this budget has run out, or only the loan.
            Err(Limit::Time) => self.spend(0).map(|()| None),
            result => result.map(Some),
        }
    }

    #[inline]
    pub(crate) fn spend(&mut self, steps: usize) -> Result<(), Limit> {
        self.spent += steps as u64;
        if self.spent >= self.next_reading {
            if self.spent > self.steps || self.deadline.is_some_and(|end| Instant::now() >= end) {
                return Err(Limit::Time);
            }
            self.next_reading = self.spent + STEPS_BETWEEN_CLOCK_READINGS;
        }
        Ok(())
    }
}
