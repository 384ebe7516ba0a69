//! Lookup tables for the solvers that seek a memory order from the values that a history's reads
//! returned: the chains of program order, each store's readers, and each address's stores.

use std::cell::OnceCell;

use rustc_hash::FxHashMap;
use tardis_core::internal::Kept;
use tardis_core::{Addr, Op, OpKind, Trace};

use super::{Constraints, Lists};
use crate::witness::NONE;

/// What stays fixed while a history is decided.
///
/// A node is an operation or an initial store, numbered as in [`initial_store`](crate::witness::initial_store).
/// A chain is a run of operations that program order alone puts in sequence: a core's under SC;
/// under TSO its plain stores are one and its other operations another. Where a model keeps only
/// those of an address in order, each address has its own.
#[derive(Debug)]
pub(super) struct Index {
    /// Each chain's operations.
    pub(super) chains: Lists,
    /// Each node's chain. Initial stores, and fences that are no nodes, are on none and have 0.
    chain_of: Vec<u32>,
    /// For each store, the last of its readers on each chain. The others come before those.
    pub(super) readers: Lists,
    /// Built on first use, as only inference and final values need them.
    stores: OnceCell<Stores>,
}

impl Index {
    /// Builds the index before solving begins: puts each operation on its chain of program order, and
    /// lists each store's last reader on each chain. What follows those readers follows all of the
    /// store's readers.
    pub(super) fn new(constraints: &Constraints) -> Self {
        let Constraints { trace, model, sources, .. } = *constraints;
        let nodes = trace.ops.len() + trace.initial.len();
        let mut chain_of = vec![0; nodes];
        let preserved = model.preserved();
        let mut chain_numbers = FxHashMap::default();
        let mut on_chains = Vec::with_capacity(trace.ops.len());
        // A fence needs a node only if the model orders accesses by address.
        let is_node = |op: &Op| op.kind != OpKind::Fence || model.orders_by_address();
        for (op, node) in trace.ops.iter().zip(0..).filter(|(op, _)| is_node(op)) {
            on_chains.push(node);
            let buffered = op.kind.is_store() && model.buffers_stores();
            let kept = if buffered { preserved.store_store } else { preserved.load_access };
            let by_address = kept != Kept::Always && op.kind != OpKind::Fence;
            let addr = if by_address { u64::from(op.addr.0) + 1 } else { 0 };
            // A chain is known by its address (0 for all), its 16-bit core, and whether it is of
            // buffered stores. They are packed into one word, which is quicker to hash than a tuple.
            let key = addr << 17 | u64::from(op.core.0) << 1 | u64::from(buffered);
            let next = chain_numbers.len() as u32;
            chain_of[node as usize] = *chain_numbers.entry(key).or_insert(next);
        }
        let chain = |node: u32| chain_of[node as usize];
        let chains =
            Lists::new(chain_numbers.len(), on_chains.iter().map(|&node| (chain(node), node)));

        // Going backwards along each chain, the first reader of a store that is met is the last.
        let mut last_reader_chain = vec![NONE; nodes];
        let last_readers = chains.items().iter().rev().filter_map(|&node| {
            let store = sources[node as usize];
            let seen = last_reader_chain.get_mut(store as usize)?;
            (std::mem::replace(seen, chain(node)) != chain(node)).then_some((store, node))
        });
        let readers = Lists::new(nodes, last_readers.collect::<Vec<_>>().into_iter());
        Self { chains, chain_of, readers, stores: OnceCell::new() }
    }

    /// How many chains there are.
    pub(super) fn width(&self) -> usize {
        self.chains.keys()
    }

    pub(super) fn chain(&self, node: u32) -> usize {
        self.chain_of[node as usize] as usize
    }

    /// For each chain that has stores to `addr`, those stores in program order. The solvers use it to
    /// find a chain's first or latest store to an address without a scan. The first call builds the
    /// table.
    pub(super) fn stores_by_chain(
        &self,
        trace: &Trace,
        addr: Addr,
    ) -> impl Iterator<Item = &[u32]> + use<'_> {
        let Stores { by_addr, run_ends } = self.stores.get_or_init(|| Stores::new(trace, self));
        let stores = by_addr.of(addr.0);
        let mut start = 0;
        let ends = run_ends.of(addr.0).iter().map(|&end| end as usize);
        ends.map(move |end| &stores[std::mem::replace(&mut start, end)..end])
    }
}

/// The stores to each address, chain by chain.
#[derive(Debug)]
struct Stores {
    by_addr: Lists,
    /// For each address, where each chain's stores end in its list.
    run_ends: Lists,
}

impl Stores {
    /// Builds the table behind `Index::stores_by_chain`. The stores are listed chain after chain, so
    /// those of one address on one chain form a run, in program order.
    fn new(trace: &Trace, index: &Index) -> Self {
        let writes = index.chains.items().iter().map(|&node| (&trace.ops[node as usize], node));
        let writes = writes.filter(|(op, _)| op.kind.writes()).map(|(op, node)| (op.addr.0, node));
        let by_addr = Lists::new(trace.initial.len(), writes);
        let mut run_ends = Vec::new();
        for addr in 0..trace.initial.len() as u32 {
            let mut end = 0;
            for run in by_addr.of(addr).chunk_by(|&a, &b| index.chain(a) == index.chain(b)) {
                end += run.len() as u32;
                run_ends.push((addr, end));
            }
        }
        Self { by_addr, run_ends: Lists::new(trace.initial.len(), run_ends.into_iter()) }
    }
}
