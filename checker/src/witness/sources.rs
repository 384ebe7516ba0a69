//! Which store a read takes its value from: the one that the order names, or one with its value.
//!
//! A store is a node: an operation's index, or for an initial value, its address's index counted
//! on from the last operation.

use rustc_hash::FxHashMap;
use tardis_core::{Addr, Trace};

use super::{Breach, MemoryOrder};

/// The node of the store that gave `addr` its initial value.
pub(crate) fn initial_store(trace: &Trace, addr: Addr) -> u32 {
    trace.ops.len() as u32 + addr.0
}

/// The operation that `store` is, unless it is an initial value.
pub(crate) fn operation(trace: &Trace, store: u32) -> Option<usize> {
    Some(store as usize).filter(|&index| index < trace.ops.len())
}

/// The value that the node `store` wrote, which a read of it must return. A node past the last operation
/// is an address's initial value.
fn value_of(trace: &Trace, store: u32) -> u64 {
    match trace.ops.get(store as usize) {
        Some(op) => op.written,
        None => trace.initial[store as usize - trace.ops.len()],
    }
}

/// A read, and the stores to its address that come before it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Read {
    pub(super) op: u32,
    /// The latest in memory order.
    pub(super) in_memory: u32,
    /// The latest in program order, if the model lets a load take it from a store buffer.
    pub(super) own: Option<u32>,
}

impl Read {
    /// The store that it must have read, going by the memory order. It is a breach if it returned
    /// another value.
    #[inline]
    pub(super) fn witnessed(self, trace: &Trace, order: &MemoryOrder) -> Result<Sources, Breach> {
        let buffered = self.own.filter(|&own| order.precedes(self.op, own));
        let store = buffered.unwrap_or(self.in_memory);
        if value_of(trace, store) == trace.ops[self.op as usize].read {
            return Ok(Sources::only(store));
        }
        Err(Breach::Value { load: self.op as usize, latest: operation(trace, store) })
    }
}

/// The first and the last, in coherence order, of the stores that a read may have read.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sources {
    pub(super) first: u32,
    pub(super) last: u32,
}

impl Sources {
    fn only(store: u32) -> Self {
        Self { first: store, last: store }
    }
}

/// The stores of each value to each address.
#[derive(Debug, Default)]
pub(super) struct ByValue(FxHashMap<(Addr, u64), Sources>);

impl ByValue {
    /// Lists the stores of `trace`, in place of those of the last trace.
    pub(super) fn index(&mut self, trace: &Trace, order: &MemoryOrder) {
        self.0.clear();
        for (addr, &value) in Addr::all(trace.initial.len()).zip(&trace.initial) {
            self.0.insert((addr, value), Sources::only(initial_store(trace, addr)));
        }
        for store in order.iter() {
            let op = &trace.ops[store as usize];
            if op.kind.writes() {
                self.0.entry((op.addr, op.written)).or_insert(Sources::only(store)).last = store;
            }
        }
    }

    /// The stores that wrote the value that `read` returned.
    pub(super) fn sources(&self, trace: &Trace, read: Read) -> Result<Sources, Breach> {
        let load = read.op as usize;
        let op = &trace.ops[load];
        self.0.get(&(op.addr, op.read)).copied().ok_or(Breach::Unwritten { load })
    }

    /// The witnessed store, or failing that, those with the value that was read.
    pub(super) fn likeliest(
        &self,
        trace: &Trace,
        order: &MemoryOrder,
        read: Read,
    ) -> Result<Sources, Breach> {
        read.witnessed(trace, order).or_else(|_| self.sources(trace, read))
    }
}
