//! Finds a memory order by performing one access after another.
//!
//! The algorithm is Wing and Gong's depth-first search for a linearization (1993), with Lowe's memory
//! of the states that have failed (2017), extended to the program order of a weak model. It needs no
//! value to be unique. It also takes what inference cannot: windows of time, accesses of several
//! addresses at once, and memory that starts unknown.
//!
//! The search moves in steps. A step is a fence or one access, and is known by the index of its first
//! operation. An access has one operation, or piece, for each address that it covers.

mod search;
mod state;
mod steps;
mod stubborn;
mod versions;

use std::ops::Range;

use tardis_core::{Model, OpKind};

use super::{Budget, History, Solved};
use state::State;
use steps::Steps;
use versions::Versions;

/// The operations at which it turned out that there is no order.
type Suspects = Vec<usize>;

/// Decides exactly whether `history` has an order under `model`, and returns the order or the
/// operations to suspect. Building the search's tables may already show that there is none: times that
/// go against program order, or a read that no store can explain.
pub(super) fn solve(history: &History, model: Model, budget: &mut Budget) -> Solved<Suspects> {
    // A rough charge for building the tables.
    budget.spend(4 * history.trace.ops.len())?;
    let tables =
        Steps::new(history, model).and_then(|steps| Ok((Versions::new(history, &steps)?, steps)));
    match tables {
        Ok((versions, steps)) => search::search(State::new(history, &steps, &versions), budget),
        Err(suspects) => Ok(Err(suspects)),
    }
}

impl History {
    /// The indices of the operations that `step` performs on memory: its first, and those joined to it.
    /// For a fence the range is empty.
    fn pieces(&self, step: u32) -> Range<usize> {
        let first = step as usize;
        let more = (first + 1..).take_while(|&op| self.is_joined(op)).count();
        first..first + more + usize::from(self.trace.ops[first].kind != OpKind::Fence)
    }
}
