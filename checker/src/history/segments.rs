//! Splits a question of linearizability into small ones that are independent of each other.
//!
//! A memory is linearizable if each of its addresses is (Herlihy and Wing, 1990). The accesses to an
//! address are cut further, into segments, at each moment when none is outstanding and the value is
//! the same in every order. In most segments the order of the responses is legal, so few need a search.
//!
//! A linearization is an order in which each access takes effect between its request and its response,
//! and each read returns the latest store.

use tardis_core::{Addr, Op, OpKind, Trace};

use super::window::Instant;
use super::{History, Lists, Solved};

/// An address whose accesses have no linearization.
pub(super) struct NotLinearizable {
    /// All the accesses to it.
    pub(super) accesses: Vec<usize>,
    /// A linearization of the accesses to the addresses before it.
    pub(super) partial_order: Vec<u32>,
}

/// Finds a linearization of `history`, without regard to program order. It orders each address's accesses
/// by themselves, and merges those orders by time. It stops at the first address that has none. `search`
/// is the solver for a segment that needs one.
pub(super) fn solve<Why>(
    history: &History,
    mut search: impl FnMut(&History) -> Solved<Why>,
) -> Solved<NotLinearizable> {
    let ops = &history.trace.ops;
    let mut by_begin = Vec::from_iter(history.accesses().map(|(op, _)| op as u32));
    by_begin.sort_by_key(|&op| history.window(op as usize).begin);
    let pairs = by_begin.iter().map(|&op| (ops[op as usize].addr.0, op));
    let by_address = Lists::new(history.trace.initial.len(), pairs);
    let mut timed = Vec::with_capacity(by_begin.len());
    for (addr, &initial) in (0..).zip(&history.trace.initial) {
        let accesses = by_address.of(addr);
        let Ok(order) = solve_address(history, accesses, initial, &mut search)? else {
            let accesses = accesses.iter().map(|&op| op as usize).collect();
            return Ok(Err(NotLinearizable { accesses, partial_order: by_instant(timed) }));
        };
        timed.extend(history.instants(&order));
    }
    Ok(Ok(by_instant(timed)))
}

/// Merges the addresses' orders. The sort is stable, so accesses to one address that share an
/// instant keep their order.
fn by_instant(mut timed: Vec<(usize, Instant)>) -> Vec<u32> {
    timed.sort_by_key(|&(_, instant)| instant);
    timed.into_iter().map(|(op, _)| op as u32).collect()
}

/// Finds a linearization of the `accesses` to one address, which starts at `value`, a segment at a
/// time. It tries the order of a segment's responses first, and calls `search` only if a read is wrong
/// in that. `accesses` are sorted by their beginnings.
fn solve_address<Why>(
    history: &History,
    accesses: &[u32],
    mut value: u64,
    search: &mut impl FnMut(&History) -> Solved<Why>,
) -> Solved<Why> {
    let op = |&index: &u32| &history.trace.ops[index as usize];
    let mut order = accesses.to_vec();
    let mut start = 0;
    while start < accesses.len() {
        let places = start..start + first_segment_length(history, &accesses[start..]);
        start = places.end;
        let segment = &accesses[places.clone()];
        let ordered = &mut order[places];
        ordered.sort_by_key(|&index| history.window(index as usize).end);
        if !is_coherent(value, ordered.iter().map(op)) {
            match search(&history_of(history, segment, value))? {
                Ok(found) => ordered
                    .iter_mut()
                    .zip(found)
                    .for_each(|(place, nth)| *place = segment[nth as usize]),
                Err(why) => return Ok(Err(why)),
            }
        }
        value = ordered.iter().map(op).rfind(|op| op.kind.writes()).map_or(value, |op| op.written);
    }
    Ok(Ok(order))
}

/// How many of `accesses`, which are to one address and sorted by their beginnings, make the first
/// segment. A segment ends where all its accesses end before the next access begins, and its last
/// store, if it has any, begins after its other stores have ended. The value that it leaves then does
/// not depend on its order, so the rest can be solved separately.
fn first_segment_length(history: &History, accesses: &[u32]) -> usize {
    let mut last_end = None;
    let mut last_store_end = None;
    let mut is_value_certain = true;
    for (length, &op) in accesses.iter().enumerate() {
        let window = history.window(op as usize);
        if is_value_certain && last_end.is_some_and(|end| end < window.begin) {
            return length;
        }
        last_end = last_end.max(Some(window.end));
        if history.trace.ops[op as usize].kind.writes() {
            is_value_certain = last_store_end.is_none_or(|end| end < window.begin);
            last_store_end = last_store_end.max(Some(window.end));
        }
    }
    accesses.len()
}

/// Whether `ops` are legal in the order given: each read returns the latest value written to their
/// address, which starts at `value`.
fn is_coherent<'a>(mut value: u64, mut ops: impl Iterator<Item = &'a Op>) -> bool {
    ops.all(|op| {
        let is_right = !op.kind.reads() || op.read == value;
        if op.kind.writes() {
            value = op.written;
        }
        is_right
    })
}

/// The accesses `segment` of `whole` as a history of their own, for a solver to search. Their one
/// address becomes address 0, and starts at `initial`.
fn history_of(whole: &History, segment: &[u32], initial: u64) -> History {
    let ops = segment.iter().map(|&index| {
        let op = whole.trace.ops[index as usize];
        // An atomic that leaves the value as it was is no more than a load, which needs no search.
        let is_load = op.kind.reads() && op.kind.writes() && op.read == op.written;
        Op { addr: Addr(0), kind: if is_load { OpKind::Load } else { op.kind }, ..op }
    });
    History {
        trace: Trace { cores: whole.trace.cores, initial: vec![initial], ops: ops.collect() },
        timing: whole.timing,
        ignores_program_order: true,
        spans: segment.iter().map(|&op| whole.spans[op as usize]).collect(),
        ..History::default()
    }
}
