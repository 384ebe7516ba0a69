//! Tells an illegal execution from a legal one whose timestamps are wrong.
//!
//! The timestamps of a trace claim one memory order. If that order breaks the model, another may still
//! explain the same values, and the execution is then legal. A refutation is a set of operations whose
//! values no order explains.

use tardis_core::{Model, Trace};

use super::Legality;
use crate::history::{
    Budget, Constraints, Decision, History, Proof, Reason, Refutation, StoresByValue, decide,
    fuse_reservations,
};
use crate::witness::{Breach, Edge, NONE, OrderViolation, Relation, Witness};

/// Past this many operations, the whole graph is not worth its memory.
const LONGEST_GRAPH: usize = 1 << 22;

/// What the values say of an execution, whatever its times.
#[derive(Debug)]
pub(crate) struct Finding {
    pub(crate) legality: Legality,
    /// The operations that show it.
    pub(crate) ops: Vec<usize>,
    pub(crate) proof: Option<Proof>,
}

impl Finding {
    /// That the execution is illegal, as `ops` show without a cycle.
    pub(crate) fn illegal(ops: Vec<usize>) -> Self {
        Self { legality: Legality::Illegal, ops, proof: None }
    }
}

impl From<Refutation> for Finding {
    fn from(Refutation { ops, proof }: Refutation) -> Self {
        Self { legality: Legality::Illegal, ops, proof }
    }
}

/// Finds out whether any memory order gives the values of `original`, whose order by timestamps has
/// this `violation`, and which operations show it. The cheap arguments are tried first: a value that
/// was never written, a refutation near the violation, and the order that the timestamps give the
/// stores. The whole trace is decided only if none settles it.
pub(super) fn find(original: &Trace, violation: &OrderViolation, budget: &mut Budget) -> Finding {
    let model = violation.model;
    let culprits = violation.breach.ops();
    // The solvers take each store-conditional as an atomic that reads what it overwrites.
    let trace = fuse_reservations(original);
    let stores = StoresByValue::new(&trace);
    if let Some(read) = stores.first_unwritten() {
        return Finding::illegal(vec![read]);
    } else if matches!(violation.breach, Breach::Unreserved { .. }) {
        // A store-conditional that succeeded with no reservation is illegal in any order.
        return Finding::illegal(Vec::new());
    }
    let sources = &stores.certain_sources();
    let constraints = Constraints { trace: &trace, model, sources, observer: None, spans: &[] };
    if let Some(refutation) = constraints.refute_around(&culprits, budget) {
        return constraints.shrink(refutation, budget).into();
    }

    // The context to show with the violation: the stores that its reads returned, and any fence or
    // other operation that makes the broken program order binding.
    let mut ops = Vec::from_iter(culprits.iter().filter_map(|&op| constraints.source_op(op)));
    if let Breach::ProgramOrder { earlier: from, later: to } = violation.breach {
        ops.extend(constraints.support(Edge { from, to, relation: Relation::Po }));
    }
    if trace.ops.len() > LONGEST_GRAPH {
        return Finding { legality: Legality::Undecided, ops, proof: None };
    }

    // The timestamps may order the stores rightly, even if not the loads. If that order of the stores
    // leads to no cycle, and each read's store is known, the execution is legal.
    let mut proof = None;
    let is_unambiguous =
        trace.ops.iter().zip(sources).all(|(op, &source)| !op.kind.reads() || source != NONE);
    match Witness::default().of(original).check_acyclic(model).map_err(|found| found.breach) {
        Ok(()) if is_unambiguous => return Finding { legality: Legality::Legal, ops, proof },
        Err(Breach::Cycle { edges }) => {
            let cycle = Proof { cycle: edges, reasons: Vec::new() };
            ops.extend(cycle.ops(&constraints));
            proof = Some(cycle);
        }
        _ => {}
    }

    let legality = match decide(&values_of(&constraints, &culprits), model, budget) {
        Ok(Decision::Forbidden(Reason::Refutation(refutation))) => {
            return constraints.shrink(refutation, budget).into();
        }
        Ok(Decision::Forbidden(_)) => return Finding::illegal(ops),
        Ok(Decision::Allowed(order)) if keeps_reservations(original, model, &order) => {
            Legality::Legal
        }
        Ok(Decision::Allowed(_)) | Err(_) => Legality::Undecided,
    };
    Finding { legality, ops, proof }
}

/// The trace of `constraints` as a history with no times, so that `decide` judges its values alone. To
/// speed up that search, the history carries a guess at the store that each read returned: the one that
/// the timestamps suggest. The `culprits` are the operations of the violation, whose timestamps are
/// suspect, so they get a guess only where their value leaves no choice.
fn values_of(constraints: &Constraints, culprits: &[usize]) -> History {
    let Constraints { trace, model, sources, .. } = *constraints;
    let mut likely_sources = Witness::default().of(trace).sources(model);
    culprits.iter().for_each(|&op| likely_sources[op] = sources[op]);
    let sources = sources.to_vec().into();
    History { trace: trace.clone(), sources, likely_sources, ..History::default() }
}

/// Whether an order that is legal once reservations are fused into atomics is so for the `original`
/// trace too. Atomics ask a little less than the reservations that they stand for.
fn keeps_reservations(original: &Trace, model: Model, order: &[u32]) -> bool {
    Witness::default().arranged(original, order).check_in_passing(model).is_ok()
}
