//! Looks for a memory order by performing one access after another, and remembers its states.
//!
//! It needs no value to be unique. It also takes what inference cannot: times that bound when an
//! access took effect, accesses of several addresses at once, and memory that starts unknown.

mod readable;
mod search;
mod state;
mod steps;
mod stubborn;
mod versions;

use tardis_core::{Model, OpKind, Trace};

pub(crate) use readable::Readable;

use crate::history::black_box::{Budget, Execution, Limit};
use crate::witness::Span;
use state::State;
use steps::Steps;
use versions::Versions;

/// A timestamp, and then a cycle.
pub(crate) type Instant = (u64, u64);

pub(crate) const NEVER: Instant = (u64::MAX, u64::MAX);

/// When an access may have taken effect, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Window {
    pub(crate) begin: Instant,
    pub(crate) end: Instant,
}

impl Window {
    pub(crate) const ALWAYS: Self = Self { begin: (0, 0), end: NEVER };

    pub(crate) fn at(instant: Instant) -> Self {
        Self { begin: instant, end: instant }
    }

    pub(crate) fn precedes(self, other: Self) -> bool {
        self.end < other.begin
    }
}

/// A trace to be put in order. Each table has an entry for each operation; only `windows` may not
/// be empty instead.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Problem<'a> {
    pub(crate) trace: &'a Trace,
    pub(crate) model: Model,
    pub(crate) windows: &'a [Window],
    /// The times that make [dependencies](crate::witness::dependencies).
    pub(crate) spans: &'a [Span],
    /// Whether it takes effect in one step with the operation before it.
    pub(crate) joined: &'a [bool],
    /// Whether it is a read that may return the initial value, at an address where that could be any.
    pub(crate) open: &'a [bool],
}

/// The operations at which it turned out that there is no order.
#[derive(Clone, Debug)]
pub(crate) struct Suspects(pub(crate) Vec<usize>);

impl<'a> Problem<'a> {
    pub(crate) fn new(trace: &'a Trace, model: Model, windows: &'a [Window]) -> Self {
        Self { trace, model, windows, spans: &[], joined: &[], open: &[] }
    }

    /// The accesses in an order that has been verified, if there is one.
    pub(crate) fn solve(&self, budget: &mut Budget) -> Result<Result<Vec<u32>, Suspects>, Limit> {
        budget.spend(4 * self.trace.ops.len())?;
        let found = match Steps::new(self)
            .and_then(|steps| Ok((Versions::new(self, &steps)?, steps)))
        {
            Ok((versions, steps)) => search::search(State::new(self, &steps, &versions), budget)?,
            Err(suspects) => Err(suspects),
        };
        match found {
            Ok(order) if !self.is_witness(&order) => Err(Limit::Unverified),
            found => Ok(found),
        }
    }

    /// Checks an order of the accesses, with none of the search's reasoning.
    pub(crate) fn is_witness(&self, order: &[u32]) -> bool {
        let (mut now, mut previous) = ((0, 0), None);
        let is_in_place = |&op: &u32| {
            let (Window { begin, end }, before) = (self.windows[op as usize], previous.replace(op));
            now = now.max(begin);
            now <= end && (!self.is_joined(op as usize) || before == Some(op - 1))
        };
        if !order.iter().all(is_in_place) {
            return false;
        }
        let settled = self.open.contains(&true).then(|| {
            let mut trace = self.trace.clone();
            let open_reads = order.iter().rev().filter(|&&op| self.open[op as usize]);
            for read in open_reads.map(|&op| &self.trace.ops[op as usize]) {
                trace.initial[read.addr.index()] = read.read;
            }
            trace
        });
        let trace = settled.as_ref().unwrap_or(self.trace);
        let execution = Execution { spans: self.spans, ..Execution::new(trace, self.model, &[]) };
        execution.verify(&mut order.to_vec()).is_ok()
    }

    fn is_joined(&self, op: usize) -> bool {
        self.joined.get(op) == Some(&true)
    }

    fn is_open(&self, op: usize) -> bool {
        self.open.get(op) == Some(&true)
    }

    /// The operations of the step that `first` begins. A fence's has none.
    fn pieces(&self, first: u32) -> std::ops::Range<usize> {
        let first = first as usize;
        let more = (first + 1..).take_while(|&op| self.is_joined(op)).count();
        first..first + more + usize::from(self.trace.ops[first].kind != OpKind::Fence)
    }
}
