//! Searches over the orders of stores that inference leaves open.

use std::collections::VecDeque;

use tardis_core::OpKind;

use super::demand::Demand;
use super::index::Index;
use super::precedence::{Precedence, Stop};
use super::schedule::Schedule;
use super::{Budget, Execution, Limit, Outcome, Proof, Refutation, with_fences};

/// How many of the pairs that last led to a cycle are decided before any other.
const SUSPECTS: usize = 32;

/// Up to this many operations times chains, inference takes the whole of an execution at once.
const SMALL: usize = 1 << 22;
/// Beyond that, it starts with this many.
const FEWEST: usize = 256;

impl Execution<'_> {
    /// Like [`solve`](Self::solve), for an execution that may be long. An order that is built on
    /// demand mostly settles it. If not, what is wrong is near where that got stuck.
    pub(crate) fn decide(self, budget: &mut Budget) -> Result<Result<Vec<u32>, Refutation>, Limit> {
        let (index, ops) = (Index::new(&self), self.trace.ops.len());
        let nearest = match Demand::new(self, &index).build(budget)? {
            Ok(order) => return Ok(Ok(order)),
            Err(nearest) => nearest,
        };
        let most = if ops * index.width() > SMALL { nearest.len().min(ops / 2) } else { 0 };
        let larger = |&size: &usize| (size < most).then_some(most.min(4 * size));
        for size in std::iter::successors((most > 0).then_some(FEWEST), larger) {
            let mut is_near = vec![false; ops];
            nearest.iter().take(size).for_each(|&node| is_near[node as usize] = true);
            if let Some(refutation) = self.refute(&with_fences(self.trace, &is_near), budget)? {
                return Ok(Err(refutation));
            }
        }
        Ok(match self.solve(budget)? {
            Outcome::Allowed(order) => Ok(order),
            Outcome::Forbidden(proof) => Err(Refutation { ops: (0..ops).collect(), proof }),
        })
    }

    /// Decides exactly whether the model allows the execution.
    pub(crate) fn solve(self, budget: &mut Budget) -> Result<Outcome, Limit> {
        budget.spend(self.trace.ops.len() + self.trace.cores / 32)?;
        let index = Index::new(&self);
        let mut precedence = Precedence::new(self, &index)?;
        match precedence.saturate(budget) {
            Ok(()) => search(&mut precedence, budget),
            Err(Stop::Cycle(edge)) => Ok(Outcome::Forbidden(Proof::new(&precedence, edge, budget))),
            Err(Stop::Limit(limit)) => Err(limit),
        }
    }
}

/// Orders a pair of stores one way, and if that leads to a cycle, the other.
///
/// Going back to the suspects first (Lecoutre's last-conflict rule) means that a choice with no
/// part in a cycle is undone at once, without all that came after it being tried again.
fn search(precedence: &mut Precedence, budget: &mut Budget) -> Result<Outcome, Limit> {
    let mut schedule = Schedule::new(precedence);
    let mut choices = Vec::new();
    let mut suspects: VecDeque<(u32, u32)> = VecDeque::new();
    loop {
        let clocks = &precedence.clocks;
        let open = suspects.iter().find(|&&(a, b)| !clocks.reaches(a, b) && !clocks.reaches(b, a));
        let mut pair = match open {
            Some(&pair) => pair,
            None => match schedule.advance(precedence, budget)? {
                Some(pair) => pair,
                None => {
                    let ops = &precedence.execution.trace.ops;
                    schedule.order.retain(|&op| ops[op as usize].kind != OpKind::Fence);
                    return Ok(Outcome::Allowed(schedule.order));
                }
            },
        };
        let mut mark = precedence.mark();
        choices.push((pair, mark));
        while let Err(stop) = precedence.assume(pair.0, pair.1, budget) {
            if let Stop::Limit(limit) = stop {
                return Err(limit);
            }
            let reversed = (pair.1, pair.0);
            suspects.retain(|&suspect| suspect != pair && suspect != reversed);
            suspects.push_front(reversed);
            suspects.truncate(SUSPECTS);
            let Some(((first, second), before)) = choices.pop() else {
                return Ok(Outcome::Forbidden(None));
            };
            (pair, mark) = ((second, first), before);
            precedence.undo(mark);
        }
        schedule.respect(precedence, mark.edges);
    }
}
