//! Tells an illegal execution from a legal one whose timestamps are wrong.

use tardis_core::Trace;

use super::Legality;
use crate::history::black_box::{
    Budget, Candidates, Execution, Limit, Proof, Refutation, fuse_reservations,
};
use crate::witness::{Breach, Edge, NONE, OrderViolation, Relation, Witness};

/// How many operations on either side of a fault are searched first for a cycle.
const NEARBY: usize = 1 << 10;
/// Past this many operations, the whole graph is not worth its memory.
const LONGEST_GRAPH: usize = 1 << 22;

/// What the values say of an execution.
#[derive(Debug)]
pub(crate) struct Finding {
    pub(crate) legality: Legality,
    /// The operations that show it.
    pub(crate) ops: Vec<usize>,
    pub(crate) proof: Option<Proof>,
}

pub(super) fn find(original: &Trace, violation: &OrderViolation, budget: &mut Budget) -> Finding {
    let (model, culprits) = (violation.model, violation.breach.ops());
    let trace = &*fuse_reservations(original);
    let candidates = Candidates::new(trace);
    let sources = candidates.certain();
    let execution = Execution::new(trace, model, &sources);
    let illegal = |ops, proof| Finding { legality: Legality::Illegal, ops, proof };

    let mut reads = (0..trace.ops.len()).filter(|&op| trace.ops[op].kind.reads());
    if let Some(unwritten) =
        reads.find(|&op| sources[op] == NONE && candidates.of(op).next().is_none())
    {
        return illegal(vec![unwritten], None);
    }
    if matches!(violation.breach, Breach::Unreserved { .. }) {
        return illegal(Vec::new(), None);
    }
    let refuted = |refutation, budget: &mut Budget| {
        let Refutation { ops, proof } = execution.sharpen(refutation, budget);
        illegal(ops, proof)
    };
    let nearby = nearby(&execution, &culprits);
    if let Ok(Some(refutation)) = execution.refute(&nearby, budget) {
        return refuted(refutation, budget);
    }
    let mut ops: Vec<_> = culprits.iter().filter_map(|&op| execution.source_op(op)).collect();
    if let Breach::ProgramOrder { earlier: from, later: to } = violation.breach {
        ops.extend(execution.support(Edge { from, to, relation: Relation::Po }));
    }
    if trace.ops.len() > LONGEST_GRAPH {
        return Finding { legality: Legality::Undecided, ops, proof: None };
    }

    let mut proof = None;
    let unambiguous =
        trace.ops.iter().zip(&sources).all(|(op, &from)| !op.kind.reads() || from != NONE);
    match Witness::default().of(original).check_acyclic(model).map_err(|violation| violation.breach)
    {
        Ok(()) if unambiguous => return Finding { legality: Legality::Legal, ops, proof },
        Err(Breach::Cycle { edges }) => {
            let cycle = Proof { cycle: edges, reasons: Vec::new() };
            ops.extend(cycle.ops(&execution));
            proof = Some(cycle);
        }
        _ => {}
    }
    if nearby.len() < trace.ops.len() {
        let all: Vec<_> = (0..trace.ops.len()).collect();
        if let Ok(Some(refutation)) = execution.refute(&all, budget) {
            return refuted(refutation, budget);
        }
    }
    let legality = match witness(&execution, &candidates, &culprits, budget) {
        Ok(None) => return illegal(ops, None),
        // Atomics ask a little less than the reservations that they stand for.
        Ok(Some(order))
            if Witness::default().arranged(original, &order).check_in_passing(model).is_ok() =>
        {
            Legality::Legal
        }
        _ => Legality::Undecided,
    };
    Finding { legality, ops, proof }
}

/// Tries first the stores that the timestamps suggest, as most reads are innocent.
fn witness(
    &Execution { trace, model, sources, .. }: &Execution,
    candidates: &Candidates,
    culprits: &[usize],
    budget: &mut Budget,
) -> Result<Option<Vec<u32>>, Limit> {
    let mut likeliest = Witness::default().of(trace).sources(model);
    culprits.iter().for_each(|&op| likeliest[op] = sources[op]);
    match candidates.witness(model, None, likeliest, budget)? {
        None => candidates.witness(model, None, sources.into(), budget),
        found => Ok(found),
    }
}

/// The operations close in memory order to a culprit or its store, and the stores that they read.
pub(crate) fn nearby(execution: &Execution, culprits: &[usize]) -> Vec<usize> {
    let ops = &execution.trace.ops;
    let order: Vec<_> = Witness::default().of(execution.trace).order().collect();
    let mut near = vec![false; ops.len()];
    for culprit in culprits.iter().flat_map(|&op| execution.source_op(op).into_iter().chain([op])) {
        let key = |op: usize| (ops[op].memory_order(), op);
        let place = order.partition_point(|&op| key(op as usize) < key(culprit));
        for &op in &order[place.saturating_sub(NEARBY)..order.len().min(place + NEARBY)] {
            near[op as usize] = true;
        }
    }
    execution.region(|op| near[op])
}
