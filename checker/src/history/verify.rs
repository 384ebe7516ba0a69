//! Checks an order that a solver has found, with none of the solvers' reasoning.
//!
//! So a bug in a solver cannot make an illegal history pass. An access's *window* is the range of time in
//! which it may have taken effect.

use std::ops::Deref;

use tardis_core::{Model, Trace};

use super::History;
use super::window::Instant;
use crate::witness::{OrderViolation, Witness, keeps_dependencies};

/// The indices of a history's accesses, in an order that the model and the times allow.
/// Only [`verify`] can make one.
#[derive(Debug)]
pub(crate) struct LegalOrder(Vec<u32>);

impl Deref for LegalOrder {
    type Target = [u32];

    fn deref(&self) -> &[u32] {
        &self.0
    }
}

/// Checks that `order`, which a solver has proposed, is a legal order of `history` under `model`. The
/// error holds a violation to report if `Witness`, the checker of a given order, finds that it breaks the
/// model. The error is `None` for any other fault, such as a missing access or an order that goes against
/// the times.
pub(super) fn verify(
    history: &History,
    model: Model,
    order: &[u32],
) -> Result<LegalOrder, Option<Box<OrderViolation>>> {
    let spans = history.dependency_spans(model);
    let is_well_formed = has_each_access_once(history, order)
        && history.instants(order).all(|(op, instant)| instant <= history.window(op).end)
        && keeps_pieces_together(history, order);
    if !is_well_formed {
        return Err(None);
    } else if history.ignores_program_order {
        return reads_latest_stores(&history.trace, order)
            .then_some(LegalOrder(order.into()))
            .ok_or(None);
    } else if !keeps_dependencies((&history.trace, spans), model, order) {
        return Err(None);
    }
    let with_initial_values = with_initial_values(history, order);
    let trace = with_initial_values.as_ref().unwrap_or(&history.trace);
    Witness::default().arranged(trace, order).check_in_passing(model)?;
    Ok(LegalOrder(order.into()))
}

impl History {
    /// Pairs each access of `order` with the earliest instant at which it can take effect in that
    /// order: when it and all the accesses before it have begun. The order fits the history's times
    /// only if no such instant is past the end of its access's window.
    pub(crate) fn instants(&self, order: &[u32]) -> impl Iterator<Item = (usize, Instant)> {
        let mut now = (0, 0);
        order.iter().map(move |&op| {
            now = now.max(self.window(op as usize).begin);
            (op as usize, now)
        })
    }
}

/// Whether `order` lists every load, store and atomic of `history` exactly once, and nothing else. A
/// solver must not pass by leaving out an access that does not fit.
fn has_each_access_once(history: &History, order: &[u32]) -> bool {
    let mut is_listed = vec![false; history.trace.ops.len()];
    order.iter().for_each(|&op| is_listed[op as usize] = true);
    history.accesses().all(|(op, _)| is_listed[op]) && history.accesses().count() == order.len()
}

/// Whether nothing comes between the pieces of any access in `order`. An access that covers several
/// addresses is one operation, or piece, for each, and they must take effect in one step.
fn keeps_pieces_together(history: &History, order: &[u32]) -> bool {
    let is_in_place = |(place, &op): (usize, &u32)| {
        !history.is_joined(op as usize) || order[..place].last() == Some(&(op - 1))
    };
    history.joined.is_empty() || order.iter().enumerate().all(is_in_place)
}

/// Whether each read returns what the last store before it in `order` wrote. For a history that ignores
/// program order, and so is checked only for linearizability, this takes the place of the model's check.
fn reads_latest_stores(trace: &Trace, order: &[u32]) -> bool {
    let mut memory = trace.initial.clone();
    for op in order.iter().map(|&op| &trace.ops[op as usize]) {
        if op.kind.reads() && op.read != memory[op.addr.index()] {
            return false;
        } else if op.kind.writes() {
            memory[op.addr.index()] = op.written;
        }
    }
    true
}

/// A copy of the trace with the initial values that `order` implies, to check `order` against. An
/// *open* read may have seen an initial value that is not known, so the first one in `order` at each
/// address fixes that value. Returns `None` if no read is open, as the trace then needs no change.
fn with_initial_values(history: &History, order: &[u32]) -> Option<Trace> {
    if history.open.is_empty() {
        return None;
    }
    let mut trace = history.trace.clone();
    // Going backwards, the first read of each address is the last to set it.
    for &read in order.iter().rev().filter(|&&op| history.is_open(op as usize)) {
        let read = &history.trace.ops[read as usize];
        trace.initial[read.addr.index()] = read.read;
    }
    Some(trace)
}
