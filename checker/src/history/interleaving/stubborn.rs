//! Finds stubborn sets (Valmari, 1990): steps of which one may as well come next.

use rustc_hash::FxHashSet;

use super::state::{Prospect, State};
use crate::history::black_box::{Budget, Limit};

/// Past this many visits, a stubborn set would be hardly smaller than that of all ready steps.
const LONGEST_CLOSURE: usize = 1 << 10;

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

    /// The steps that are possible now, of a set that holds `urgent`, a step that each of its members
    /// waits for, and all the rivals of those that wait for none. What comes before the first of these
    /// in any order has no address in common with it.
    pub(super) fn stubborn_set(
        &mut self,
        state: &State,
        urgent: u32,
        budget: &mut Budget,
    ) -> Result<Vec<u32>, Limit> {
        self.members.drain(..).for_each(|step| self.is_member[step as usize] = false);
        self.addrs.clear();
        self.add(state, urgent);
        let (mut ready, mut next, mut visits) = (Vec::new(), 0, 0);
        let longest = LONGEST_CLOSURE.min(64 + 8 * state.ready.len());
        while let Some(&step) = self.members.get(next).filter(|_| visits < longest) {
            next += 1;
            let mut earlier = state.steps.earlier.of(step).iter();
            if let Some(&awaited) = earlier.find(|&&it| !state.is_done[it as usize]) {
                visits += 1;
                self.add(state, awaited);
                continue;
            }
            ready.push(step);
            for op in state.problem.pieces(step) {
                if self.addrs.insert(state.op(op).addr.0) {
                    let rivals = state.rivals(op).take(longest);
                    visits += rivals.map(|rival| self.add(state, rival)).count();
                }
            }
        }
        budget.spend(1 + visits / 8)?;
        if visits >= longest {
            ready.clone_from(&state.ready);
        }
        ready.retain(|&step| state.prospect(step) != Prospect::Blocked);
        Ok(ready)
    }

    fn add(&mut self, state: &State, step: u32) {
        if !state.is_done[step as usize]
            && !std::mem::replace(&mut self.is_member[step as usize], true)
        {
            self.members.push(step);
        }
    }
}
