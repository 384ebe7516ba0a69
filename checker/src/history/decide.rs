//! The one place that chooses a solver for a history.
//!
//! A history is a record of each core's operations and their values, with any times that are known. To
//! decide it is to find an order of its accesses that the model and the times allow, or to show that
//! there is none.
//!
//! Of the three solvers, backjumping is a quick search that may give up. Inference derives from the
//! values what must precede what, and can prove that there is no order. Interleaving tries one access
//! after another, and takes any history. A tie is a set of accesses that have the same exact time.

use tardis_core::Model;

use super::segments::{self, NotLinearizable};
use super::verify::{LegalOrder, verify};
use super::{
    Budget, History, Limit, Refutation, Timing, backjumping, inference, interleaving, ties,
};
use crate::witness::{NONE, OrderViolation};

/// When two solvers take turns, the steps of the first turn, besides 64 for each operation.
const SHORTEST_TURN: u64 = 1 << 12;

/// Whether a model allows a history.
#[derive(Debug)]
pub(crate) enum Decision {
    Allowed(LegalOrder),
    Forbidden(Reason),
}

/// Why a history has no legal order.
#[derive(Debug)]
pub(crate) enum Reason {
    /// The exact times give an order that breaks the model, however their ties are ordered.
    Violation(Box<OrderViolation>),
    /// The values contradict each other, whatever the times.
    Refutation(Refutation),
    /// A search tried every order.
    NoOrder {
        /// The operations, if any, at which it got stuck.
        suspects: Vec<usize>,
        /// Where each address is decided by itself, the order of the accesses to those that passed.
        partial_order: Vec<u32>,
    },
}

impl Decision {
    fn no_order(suspects: Vec<usize>) -> Self {
        Self::Forbidden(Reason::NoOrder { suspects, partial_order: Vec::new() })
    }
}

/// Decides exactly whether `model` allows `history`, unless a limit stands in the way.
///
/// The problem is NP-complete in general (Gibbons and Korach, 1997), which is why it takes a budget. To
/// verify an order costs none of that budget. The solver is chosen by what the history's times and values
/// allow.
pub(crate) fn decide(
    history: &History,
    model: Model,
    budget: &mut Budget,
) -> Result<Decision, Limit> {
    if history.ignores_program_order {
        return by_segments(history, model, budget);
    } else if history.timing == Timing::Unique {
        return by_unique_values(history, model, budget);
    }
    // If the order by time is already legal, no search is needed.
    let by_time = history.order_by_time();
    if let Ok(order) = verify(history, model, &by_time) {
        Ok(Decision::Allowed(order))
    } else if leaves_only_ties(history, model) {
        by_ties(history, model, by_time, budget)
    } else if times_order_nothing(history) {
        by_values(history, model, budget)
    } else {
        by_interleaving(history, model, budget)
    }
}

/// Whether `by_ties` can decide `history`: the times are exact, and each tie can be cut out and solved
/// by itself. The solver of ties does not handle accesses of several addresses, unknown initial values,
/// a program order that depends on addresses, or dependencies.
fn leaves_only_ties(history: &History, model: Model) -> bool {
    history.timing == Timing::Instants
        && history.joined.is_empty()
        && history.unknown.is_empty()
        && !model.orders_by_address()
        && history.dependency_spans(model).is_empty()
}

/// Whether there are no times, or all accesses have the same, so that only the values and program order
/// can decide the history.
fn times_order_nothing(history: &History) -> bool {
    let mut windows = history.accesses().map(|(op, _)| history.window(op));
    let first = windows.next();
    history.timing == Timing::Untimed || windows.all(|window| Some(window) == first)
}

/// Accepts the `order` that a solver found. If it is not legal, the solver is at fault, and
/// nothing is decided.
fn accept(history: &History, model: Model, order: &[u32]) -> Result<Decision, Limit> {
    verify(history, model, order).map(Decision::Allowed).or(Err(Limit::Unverified))
}

/// Decides any history by a depth-first search over the orders of its accesses, and verifies the order
/// that it finds. This is the fallback where no more specialized solver applies.
fn by_interleaving(
    history: &History,
    model: Model,
    budget: &mut Budget,
) -> Result<Decision, Limit> {
    match interleaving::solve(history, model, budget)? {
        Ok(order) => accept(history, model, &order),
        Err(suspects) => Ok(Decision::no_order(suspects)),
    }
}

/// Decides a history with exact times. `order` is its accesses sorted by time, so only the order within
/// each tie is open. It solves the ties as small histories with no times, and then verifies the whole
/// order. A violation that remains is the reason to forbid the history.
fn by_ties(
    history: &History,
    model: Model,
    mut order: Vec<u32>,
    budget: &mut Budget,
) -> Result<Decision, Limit> {
    let solve_part = |part: &History| {
        Ok(match take_turns(part, model, part.sources(), None, budget)? {
            Decision::Allowed(order) => Some(order),
            Decision::Forbidden(_) => None,
        })
    };
    ties::resolve(&history.trace, model, &mut order, solve_part)?;
    match verify(history, model, &order) {
        Ok(order) => Ok(Decision::Allowed(order)),
        Err(Some(violation)) => Ok(Decision::Forbidden(Reason::Violation(violation))),
        Err(None) => Err(Limit::Unverified),
    }
}

/// Decides a history in which each value is stored once, so that each read's store is known.
/// Backjumping finds most orders in linear time. If it gets stuck, the fault is likely to be near that
/// place, so inference looks there before it takes on the whole history.
fn by_unique_values(
    history: &History,
    model: Model,
    budget: &mut Budget,
) -> Result<Decision, Limit> {
    let constraints = history.constraints(model);
    let solved = match backjumping::solve(constraints, budget)? {
        Ok(order) => Ok(order),
        Err(stuck) => match constraints.refute_nearest(&stuck.nearest, stuck.chains, budget)? {
            Some(refutation) => Err(refutation),
            None => inference::solve(constraints, budget)?,
        },
    };
    match solved {
        Ok(order) => accept(history, model, &order),
        Err(refutation) => Ok(Decision::Forbidden(Reason::Refutation(refutation))),
    }
}

/// Decides a history whose values may repeat, with no times to help. A bounded run of inference goes
/// first, because if it finds that there is no order it can show why. Then the history's guesses at
/// which store each read returned are tried, if it has any, and last an exact search.
fn by_values(history: &History, model: Model, budget: &mut Budget) -> Result<Decision, Limit> {
    let inferred = match history.constraints(model).solve_with_modest_effort(budget)? {
        Some(Err(refutation)) => return Ok(Decision::Forbidden(Reason::Refutation(refutation))),
        Some(Ok(order)) => Some(order),
        None => None,
    };
    // A wrong guess proves nothing, so only an order counts here.
    if !history.likely_sources.is_empty()
        && let Decision::Allowed(order) =
            take_turns(history, model, &history.likely_sources, None, budget)?
    {
        return Ok(Decision::Allowed(order));
    }
    // Of the two exact searches, only interleaving handles dependencies, and accesses that cover several
    // addresses.
    if !history.joined.is_empty() || !history.dependency_spans(model).is_empty() {
        return by_interleaving(history, model, budget);
    }
    Ok(match take_turns(history, model, history.sources(), inferred.as_deref(), budget)? {
        // Without times, the place where a search got stuck is a poor suspect. A read of a value that was
        // never written is a better one.
        Decision::Forbidden(_) if history.open.is_empty() => {
            Decision::no_order(Vec::from_iter(history.unwritten()))
        }
        decision => decision,
    })
}

/// Decides `history` by running inference and interleaving in turns until one of them answers.
/// Inference suits values that seldom repeat, and interleaving those that often do. Which will end
/// first is hard to tell, so each round allows both four times the steps of the last.
///
/// Inference looks only for orders in which each read that has an entry in `sources` reads that store.
/// `inferred` is the order that it has already found for those, if it has.
fn take_turns(
    history: &History,
    model: Model,
    sources: &[u32],
    inferred: Option<&[u32]>,
    budget: &mut Budget,
) -> Result<Decision, Limit> {
    let ops = &history.trace.ops;
    let lacks_source = |&op: &usize| ops[op].kind.reads() && sources[op] == NONE;
    let ambiguous_reads = (0..ops.len()).filter(lacks_source).count();
    // If every read's store is known, inference gets a turn without a limit.
    let mut turn = match ambiguous_reads {
        0 => u64::MAX,
        _ => SHORTEST_TURN + 64 * ops.len() as u64,
    };
    // Where over a quarter of the operations are reads whose store is unknown, inference has little to
    // go on, and gets shorter turns.
    let handicap = if 4 * ambiguous_reads > ops.len() { 16 } else { 1 };
    loop {
        let infer =
            |budget: &mut _| inference::search_sources(history, model, sources, inferred, budget);
        // The outer `Option` is whether inference finished, and the inner whether it found an order.
        match budget.lend(turn / handicap, infer) {
            Ok(Some(Some(order))) => return Ok(Decision::Allowed(order)),
            Ok(Some(None)) if history.open.is_empty() => {
                return Ok(Decision::no_order(Vec::new()));
            }
            // Inference cannot settle it: either an initial value is unknown, and one that it did not try
            // may allow an order, or the history is too large for it.
            Ok(Some(None)) | Err(Limit::Size) => return by_interleaving(history, model, budget),
            Ok(None) => {}
            Err(limit) => return Err(limit),
        }
        if let Some(decision) = budget.lend(turn, |loan| by_interleaving(history, model, loan))? {
            return Ok(decision);
        }
        turn = turn.saturating_mul(4);
    }
}

/// Decides a history in which only the times order the accesses, which is a question of
/// linearizability. Each address's accesses are cut into independent segments, and interleaving
/// searches those that need it. If there is no order, the suspects are all the accesses to the address
/// that failed.
fn by_segments(history: &History, model: Model, budget: &mut Budget) -> Result<Decision, Limit> {
    match segments::solve(history, |segment| interleaving::solve(segment, model, budget))? {
        Ok(order) => accept(history, model, &order),
        Err(NotLinearizable { accesses: suspects, partial_order }) => {
            Ok(Decision::Forbidden(Reason::NoOrder { suspects, partial_order }))
        }
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;
    use tardis_core::{Addr, CoreId, Op, OpKind, Timestamp, Trace};

    use super::*;
    use crate::witness::Span;

    /// An access of core 0 that was requested in the cycle `begin`, and answered in `end`.
    fn request(read: Option<u64>, written: Option<u64>, begin: u64, end: u64) -> (Op, Span) {
        let kind = match (read, written) {
            (Some(_), Some(_)) => OpKind::Rmw,
            (Some(_), None) => OpKind::Load,
            (None, _) => OpKind::Store,
        };
        let (read, written) = (read.unwrap_or(0), written.unwrap_or(0));
        let op =
            Op { core: CoreId(0), kind, addr: Addr(0), read, written, ts: Timestamp(0), pt: end };
        (op, Span { begin: Some(begin), end: Some(end) })
    }

    fn history_of(requests: Vec<(Op, Span)>) -> History {
        let (ops, spans) = requests.into_iter().unzip();
        let trace = Trace { cores: 1, initial: vec![0; 2], ops };
        let timing = Timing::Intervals;
        History { trace, timing, spans, ignores_program_order: true, ..History::default() }
    }

    fn is_allowed(history: &History, steps: u64) -> bool {
        let decision = decide(history, Model::Sc, &mut Budget::steps(steps)).unwrap();
        matches!(decision, Decision::Allowed(_))
    }

    /// Whether the operations that are `left` have an order, from these values in `memory`.
    fn by_trying_every_order(history: &History, left: &[usize], memory: [u64; 2]) -> bool {
        let can_be_first = |&first: &usize| {
            let op = history.trace.ops[first];
            let rest = Vec::from_iter(left.iter().copied().filter(|&other| other != first));
            let mut after = memory;
            if op.kind.writes() {
                after[op.addr.index()] = op.written;
            }
            !rest.iter().any(|&other| history.window(other).precedes(history.window(first)))
                && (!op.kind.reads() || op.read == memory[op.addr.index()])
                && by_trying_every_order(history, &rest, after)
        };
        left.is_empty() || left.iter().any(can_be_first)
    }

    #[test]
    fn linearizability_agrees_with_trying_every_order() {
        let mut rng = Rng::with_seed(1);
        let mut answers = [[0; 2]; 2];
        for _ in 0..40_000 {
            let is_unique = rng.bool();
            let addrs = 1 + rng.u32(..4) / 3;
            let mut values = vec![0];
            let requests = (1..=rng.u64(1..8)).map(|nth| {
                let kind = rng.u8(..5);
                let written = (kind < 3).then(|| if is_unique { nth } else { rng.u64(..3) });
                let read = (kind > 1).then(|| values[rng.usize(..values.len())]);
                values.extend(written);
                let begin = rng.u64(..8);
                let (op, span) = request(read, written, begin, begin + rng.u64(..6));
                (Op { addr: Addr(rng.u32(..addrs)), ts: Timestamp(rng.u64(..5) / 4), ..op }, span)
            });
            let history = history_of(requests.collect());
            let all = Vec::from_iter(0..history.trace.ops.len());
            let found = is_allowed(&history, 1 << 20);
            assert_eq!(found, by_trying_every_order(&history, &all, [0; 2]), "{history:#?}");
            answers[usize::from(is_unique)][usize::from(found)] += 1;
        }
        assert!(answers.as_flattened().iter().all(|&count| count > 4000), "{answers:?}");
    }

    #[test]
    fn many_overlapping_stores_need_no_search() {
        let mut requests = Vec::from_iter((1..=64).map(|value| request(None, Some(value), 0, 9)));
        requests.extend([request(Some(1), None, 10, 10), request(Some(2), None, 20, 20)]);
        assert!(!is_allowed(&history_of(requests), 10_000));
    }

    #[test]
    fn a_wrong_order_from_a_solver_decides_nothing() {
        let store = request(None, Some(1), 0, 3);
        let load = request(Some(1), None, 2, 5);
        let mut history = history_of(vec![store, load, request(Some(1), None, 6, 7)]);
        for ignores_program_order in [true, false] {
            history.ignores_program_order = ignores_program_order;
            assert!(accept(&history, Model::Sc, &[0, 1, 2]).is_ok());
            for wrong in [vec![1, 0, 2], vec![0, 2, 1], vec![0, 1], vec![0, 1, 1]] {
                assert_eq!(accept(&history, Model::Sc, &wrong).err(), Some(Limit::Unverified));
            }
        }
    }
}
