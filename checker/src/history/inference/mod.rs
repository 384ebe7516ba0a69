//! Finds a memory order from values alone, or a cycle that proves that there is none.
//!
//! The algorithm is TSOtool's (Manovit and Hangal, HPCA 2006). It infers the order of stores to a
//! fixed point, and then searches over the pairs of stores that are still unordered. It branches
//! only on a pair at which a greedy schedule gets stuck.
//!
//! A read's source is the store that it read. The given edges are the orderings that need no inference,
//! such as program order and reads-from.

mod clocks;
mod paths;
mod precedence;
mod proof;
mod schedule;

use std::cell::LazyCell;
use std::collections::VecDeque;

use tardis_core::{Model, Trace};

use super::index::Index;
use super::verify::{LegalOrder, verify};
use super::{Budget, Constraints, History, Limit, Refutation, Solved, StoresByValue};
use crate::witness::{Breach, NONE};
use precedence::{Precedence, Stop};
use schedule::Schedule;

/// How many of the pairs that last led to a cycle are decided before any other.
const LAST_CONFLICTS: usize = 32;

/// Decides exactly whether some memory order meets `constraints`, and returns the order or a
/// refutation. The refutation names all the operations, and has a cycle as its proof only if inference
/// met one before any search.
pub(super) fn solve(constraints: Constraints, budget: &mut Budget) -> Solved<Refutation> {
    let trace = constraints.trace;
    budget.spend(trace.ops.len() + trace.cores / 32)?;
    let index = Index::new(&constraints);
    let mut precedence = Precedence::new(constraints, &index)?;
    let proof = match precedence.saturate(budget) {
        Ok(()) => match search_store_orders(&mut precedence, budget)? {
            Some(nodes) => return Ok(Ok(constraints.memory_order(nodes))),
            None => None,
        },
        Err(Stop::Cycle(closing)) => proof::prove(&precedence, closing, budget),
        Err(Stop::Limit(limit)) => return Err(limit),
    };
    Ok(Err(Refutation { ops: (0..trace.ops.len()).collect(), proof }))
}

/// For each operation, the length of the longest path of given edges that leads to it: a guess at when
/// it ran. All are 0 if those edges have a cycle. It lets the search for a shorter refutation tell
/// which operations are near each other in a history with no times.
pub(super) fn depths(constraints: Constraints) -> Result<Vec<u32>, Limit> {
    let index = Index::new(&constraints);
    let mut precedence = Precedence::new(constraints, &index)?;
    precedence.measure_depths();
    Ok(precedence.depths)
}

/// Orders the stores that inference left unordered, and returns all the operations in a legal order, or
/// `None` if there is none. Wherever the greedy schedule gets stuck on a pair of stores, the search
/// assumes one order of the pair, and if that leads to a cycle, backtracks to the other.
///
/// The pairs that last led to a cycle are decided first (Lecoutre's last-conflict rule). So a choice
/// with no part in a cycle is undone at once, without all that came after it being tried again.
fn search_store_orders(
    precedence: &mut Precedence,
    budget: &mut Budget,
) -> Result<Option<Vec<u32>>, Limit> {
    let mut schedule = Schedule::new(precedence);
    // The pairs whose other order has yet to be tried, each with the point to go back to.
    let mut choices = Vec::new();
    let mut conflicts: VecDeque<(u32, u32)> = VecDeque::new();
    loop {
        let clocks = &precedence.clocks;
        let is_unordered = |&(a, b): &(u32, u32)| !clocks.reaches(a, b) && !clocks.reaches(b, a);
        let mut pair = match conflicts.iter().copied().find(is_unordered) {
            Some(pair) => pair,
            None => match schedule.advance(precedence, budget)? {
                Some(pair) => pair,
                None => return Ok(Some(schedule.order)),
            },
        };
        let mut mark = precedence.mark();
        choices.push((pair, mark));
        while let Err(stop) = precedence.assume(pair.0, pair.1, budget) {
            if let Stop::Limit(limit) = stop {
                return Err(limit);
            }
            let reversed = (pair.1, pair.0);
            conflicts.retain(|&conflict| conflict != pair && conflict != reversed);
            conflicts.push_front(reversed);
            conflicts.truncate(LAST_CONFLICTS);
            let Some(((first, second), before)) = choices.pop() else { return Ok(None) };
            (pair, mark) = ((second, first), before);
            precedence.undo(mark);
        }
        schedule.take_back_for_edges(precedence, mark.edges);
    }
}

/// Finds a legal order of a history in which several stores write the same value, so that the source of
/// some reads is unknown. `sources` has each read's source, or `NONE` if it is unknown. Returns `None` if
/// no choice of the unknown sources gives a legal order.
///
/// A read with no source is at first left free to return anything. Only if it is wrong in the order that
/// results is it tied to each store of its value in turn, with backtracking. `inferred` saves the first
/// round: it is what [`solve`] returns for `sources`, if that is known.
pub(super) fn search_sources(
    history: &History,
    model: Model,
    sources: &[u32],
    mut inferred: Option<&[u32]>,
    budget: &mut Budget,
) -> Result<Option<LegalOrder>, Limit> {
    let History { ref trace, observer, .. } = *history;
    let stores = LazyCell::new(|| StoresByValue::new(trace));
    let mut sources = sources.to_vec();
    // Each read that has been tied to a store, and the stores that it has yet to try.
    let mut choices = Vec::new();
    loop {
        let constraints = Constraints { trace, model, sources: &sources, observer, spans: &[] };
        let solved = match inferred.take() {
            Some(order) => Ok(order.to_vec()),
            None => solve(constraints, budget)?,
        };
        if let Ok(order) = solved {
            let breach = match verify(history, model, &order) {
                Ok(order) => return Ok(Some(order)),
                Err(violation) => violation.map(|violation| violation.breach),
            };
            match breach {
                Some(Breach::Value { load, .. }) if sources[load] == NONE => {
                    let untried = nearest_first(trace, stores.candidates(load), load, &order);
                    choices.push((load, untried.into_iter()));
                }
                _ => return Err(Limit::Unverified),
            }
        }
        // Moves the latest choice on to its next store, and drops the choices that have none left.
        loop {
            let Some((load, untried)) = choices.last_mut() else { return Ok(None) };
            sources[*load] = untried.next().unwrap_or(NONE);
            if sources[*load] != NONE {
                break;
            }
            choices.pop();
        }
    }
}

/// Sorts the `stores` that `load` may have read by how far from it they are in `order`, so that
/// `search_sources` first tries those that would change that order least. An initial value counts as
/// being at the start.
fn nearest_first(
    trace: &Trace,
    stores: impl Iterator<Item = u32>,
    load: usize,
    order: &[u32],
) -> Vec<u32> {
    let mut ranks = vec![0_usize; trace.ops.len() + trace.initial.len()];
    order.iter().enumerate().for_each(|(rank, &op)| ranks[op as usize] = rank);
    let mut stores = Vec::from_iter(stores);
    stores.sort_by_key(|&store| ranks[store as usize].abs_diff(ranks[load]));
    stores
}
