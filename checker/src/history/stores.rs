//! Finds the stores that wrote the value that a read returned.
//!
//! A trace records only values, but to order its operations a solver must know which store each read
//! returned. A store is known by its index in the trace.

use rustc_hash::FxHashMap;
use tardis_core::{Addr, Trace};

use crate::witness::{NONE, initial_store};

/// The stores of each value to each address. An initial value counts as a store.
#[derive(Debug)]
pub(crate) struct StoresByValue<'a> {
    trace: &'a Trace,
    /// For each address and value, the last store in the trace.
    last: FxHashMap<(Addr, u64), u32>,
    /// For each store, the one before it of the same value to the same address, or [`NONE`].
    previous: Vec<u32>,
}

impl<'a> StoresByValue<'a> {
    /// Indexes the stores of `trace` by address and value. Those that share both form a list, linked
    /// backwards from `last` through `previous`.
    pub(crate) fn new(trace: &'a Trace) -> Self {
        let initial = Addr::all(trace.initial.len()).zip(&trace.initial);
        let mut last: FxHashMap<_, _> =
            initial.map(|(addr, &value)| ((addr, value), initial_store(trace, addr))).collect();
        last.reserve(trace.ops.iter().filter(|op| op.kind.writes()).count());
        let previous = trace.ops.iter().zip(0..).map(|(op, node)| {
            op.kind.writes().then(|| last.insert((op.addr, op.written), node))?
        });
        let previous = previous.map(|store| store.unwrap_or(NONE)).collect();
        Self { trace, last, previous }
    }

    /// The store before `store` that wrote the same value to the same address.
    pub(crate) fn repeated(&self, store: u32) -> Option<u32> {
        self.previous.get(store as usize).copied().filter(|&previous| previous != NONE)
    }

    /// The stores that `op` may have read: all that wrote its value to its address, the last in the
    /// trace first. There are none if `op` is not a read.
    pub(crate) fn candidates(&self, op: usize) -> impl Iterator<Item = u32> {
        let op = &self.trace.ops[op];
        let last = op.kind.reads().then(|| self.last.get(&(op.addr, op.read))).flatten();
        std::iter::successors(last.copied(), |&store| self.repeated(store))
    }

    /// For each operation, the store that it must have read, because no other wrote that value to its
    /// address. The entry is [`NONE`] if it is not a read, or if no store or several did.
    pub(crate) fn certain_sources(&self) -> Vec<u32> {
        let only_candidate = |op| {
            let mut stores = self.candidates(op);
            stores.next().filter(|_| stores.next().is_none()).unwrap_or(NONE)
        };
        (0..self.trace.ops.len()).map(only_candidate).collect()
    }

    /// Whether `op` read a value that its address never held.
    pub(crate) fn is_unwritten(&self, op: usize) -> bool {
        self.trace.ops[op].kind.reads() && self.candidates(op).next().is_none()
    }

    pub(super) fn first_unwritten(&self) -> Option<usize> {
        (0..self.trace.ops.len()).find(|&op| self.is_unwritten(op))
    }
}
