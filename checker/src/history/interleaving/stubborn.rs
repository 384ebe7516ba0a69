//! Cuts down the steps to try from a state, by partial-order reduction with stubborn sets
//! (Valmari, 1990). If any order is left, then so is one that begins with a step of the set.
//!
//! A step is an access or a fence that the search for a memory order performs. It is ready once it
//! waits for no other step, and the urgent step is the one left whose window of time ends first.

use rustc_hash::FxHashSet;

use super::state::{Readiness, State};
use crate::history::{Budget, Limit};

/// Past this many visits, a stubborn set would be hardly smaller than that of all ready steps.
const LONGEST_CLOSURE: usize = 1 << 10;

/// The set being built. It is kept from one state to the next, to save allocating it.
pub(super) struct Closure {
    members: Vec<u32>,
    is_member: Vec<bool>,
    /// The addresses whose accesses are all members.
    addrs: FxHashSet<u32>,
}

impl Closure {
    pub(super) fn new(state: &State) -> Self {
        let is_member = vec![false; state.is_done.len()];
        Self { members: Vec::new(), is_member, addrs: FxHashSet::default() }
    }

    /// The steps that the search must try from `state`: those of a stubborn set built from `urgent`, or
    /// all the ready steps if no small set is found. Steps that the values in memory block are left
    /// out, so an empty result is a dead end.
    pub(super) fn stubborn_set(
        &mut self,
        state: &State,
        urgent: u32,
        budget: &mut Budget,
    ) -> Result<Vec<u32>, Limit> {
        // With one address, every step conflicts with every other.
        let has_one_address = state.history.trace.initial.len() == 1;
        let smaller = if has_one_address { None } else { self.close(state, urgent, budget)? };
        let mut steps = smaller.unwrap_or_else(|| state.ready.clone());
        steps.retain(|&step| state.readiness(step) != Readiness::Blocked);
        Ok(steps)
    }

    /// Builds a stubborn set, and returns its ready members, or `None` if it grows too large to be
    /// worth the work.
    ///
    /// The set starts from `urgent`. For a member that waits for other steps, one of those is added.
    /// For one that does not, all the steps that share an address with it are. So in any order, the
    /// steps before the first member share no address with that member, and it could as well come
    /// first.
    fn close(
        &mut self,
        state: &State,
        urgent: u32,
        budget: &mut Budget,
    ) -> Result<Option<Vec<u32>>, Limit> {
        self.members.drain(..).for_each(|step| self.is_member[step as usize] = false);
        self.addrs.clear();
        self.add(state, urgent);
        let mut ready = Vec::new();
        let mut next = 0;
        let mut visits = 0;
        // The work allowed grows with the number of ready steps, which is the most that the set can
        // save.
        let longest = LONGEST_CLOSURE.min(64 + 8 * state.ready.len());
        while let Some(&step) = self.members.get(next).filter(|_| visits < longest) {
            next += 1;
            let mut earlier = state.steps.earlier.of(step).iter();
            if let Some(&awaited) = earlier.find(|&&before| !state.is_done[before as usize]) {
                visits += 1;
                self.add(state, awaited);
                continue;
            }
            ready.push(step);
            for op in state.history.pieces(step) {
                if self.addrs.insert(state.op(op).addr.0) {
                    let conflicting = state.conflicting(op).take(longest);
                    visits += conflicting.map(|other| self.add(state, other)).count();
                }
            }
        }
        budget.spend(1 + visits / 8)?;
        Ok((visits < longest).then_some(ready))
    }

    fn add(&mut self, state: &State, step: u32) {
        if !state.is_done[step as usize]
            && !std::mem::replace(&mut self.is_member[step as usize], true)
        {
            self.members.push(step);
        }
    }
}
