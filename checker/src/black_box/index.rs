//! An execution's chains, and its stores by address and by reader.

use tardis_core::{Addr, Model, OpKind};

use super::Execution;
use crate::witness::NONE;

/// What stays fixed while an execution is decided.
///
/// A chain is a run of operations that program order alone puts in sequence: a core's under SC;
/// under TSO its plain stores are one and its other operations another.
#[derive(Debug)]
pub(super) struct Index {
    /// Each chain's operations.
    pub(super) chains: Lists,
    /// Each node's chain. Fences and initial stores, which are on none, have 0.
    chain_of: Vec<u32>,
    /// For each store, the last of its readers on each chain. The others come before those.
    pub(super) readers: Lists,
    /// For each address, its stores, chain by chain.
    stores: Lists,
    /// For each address, where each chain's stores end in its list.
    run_ends: Lists,
}

impl Index {
    pub(super) fn new(execution: &Execution) -> Self {
        let Execution { trace, model, sources, .. } = *execution;
        let nodes = trace.ops.len() + trace.initial.len();
        let mut chain_of = vec![0; nodes];
        let mut chain_of_core = vec![[NONE; 2]; trace.cores];
        let mut width = 0;
        let accesses = || {
            trace
                .ops
                .iter()
                .zip(0..trace.ops.len() as u32)
                .filter(|(op, _)| op.kind != OpKind::Fence)
        };
        for (op, node) in accesses() {
            let buffered = model == Model::Tso && op.kind == OpKind::Store;
            let chain = &mut chain_of_core[op.core.index()][usize::from(buffered)];
            if *chain == NONE {
                (*chain, width) = (width, width + 1);
            }
            chain_of[node as usize] = *chain;
        }
        let chain = |node: u32| chain_of[node as usize];
        let chains = Lists::new(width as usize, accesses().map(|(_, node)| (chain(node), node)));

        let mut last_reader_chain = vec![NONE; nodes];
        let last_readers = chains.items.iter().rev().filter_map(|&node| {
            let store = sources[node as usize];
            let seen = last_reader_chain.get_mut(store as usize)?;
            (std::mem::replace(seen, chain(node)) != chain(node)).then_some((store, node))
        });
        let readers = Lists::new(nodes, last_readers.collect::<Vec<_>>().into_iter());

        let writes = chains.items.iter().map(|&node| (&trace.ops[node as usize], node));
        let writes = writes.filter(|(op, _)| op.kind.writes()).map(|(op, node)| (op.addr.0, node));
        let stores = Lists::new(trace.initial.len(), writes);
        let mut run_ends = Vec::new();
        for addr in 0..trace.initial.len() as u32 {
            let mut end = 0;
            for run in stores.of(addr).chunk_by(|&a, &b| chain(a) == chain(b)) {
                end += run.len() as u32;
                run_ends.push((addr, end));
            }
        }
        let run_ends = Lists::new(trace.initial.len(), run_ends.into_iter());
        Self { chains, chain_of, readers, stores, run_ends }
    }

    /// How many chains there are.
    pub(super) fn width(&self) -> usize {
        self.chains.starts.len() - 1
    }

    pub(super) fn chain(&self, node: u32) -> usize {
        self.chain_of[node as usize] as usize
    }

    /// The stores to `addr` of each chain that has any, in program order.
    pub(super) fn runs(&self, addr: Addr) -> impl Iterator<Item = &[u32]> {
        let (stores, mut start) = (self.stores.of(addr.0), 0);
        let ends = self.run_ends.of(addr.0).iter().map(|&end| end as usize);
        ends.map(move |end| &stores[std::mem::replace(&mut start, end)..end])
    }
}

/// A list of numbers for each key, all in one allocation.
#[derive(Debug)]
pub(super) struct Lists {
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl Lists {
    fn new(keys: usize, pairs: impl DoubleEndedIterator<Item = (u32, u32)> + Clone) -> Self {
        let mut starts = vec![0; keys + 1];
        pairs.clone().for_each(|(key, _)| starts[key as usize] += 1);
        for key in 0..keys {
            starts[key + 1] += starts[key];
        }
        let mut items = vec![0; starts[keys] as usize];
        for (key, item) in pairs.rev() {
            starts[key as usize] -= 1;
            items[starts[key as usize] as usize] = item;
        }
        Self { starts, items }
    }

    pub(super) fn of(&self, key: u32) -> &[u32] {
        &self.items[self.starts[key as usize] as usize..self.starts[key as usize + 1] as usize]
    }
}
