//! Which stores must stay in an excerpt for its reads to mean what they did.
//!
//! The stores that a read may have returned are its *sources*, and it is their *reader*. When a failing
//! log is cut down, a read is kept only with its sources, or it would seem to return a value never
//! written. An access of a log with mixed sizes may be several operations, its *pieces*.

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, IntoNeighbors, NodeFiltered, Reversed, Visitable, Walker};
use petgraph::{Incoming, Outgoing};
use rustc_hash::{FxHashMap, FxHashSet};
use tardis_core::Addr;

use crate::history::{Budget, History, Limit, Lists, Readable, Window};
use crate::witness::NONE;

/// With more pairs of a read and a store that it may have read, nothing is cut.
const MOST_PAIRS: usize = 1 << 26;

/// Which accesses need which. An access is known by the index of its first operation.
pub(super) struct Needs<'a> {
    history: &'a History,
    windows: Vec<Window>,
    /// For each address, its stores.
    stores: Lists,
    /// For each operation, its core's latest store to the address before it, or [`NONE`].
    own: Vec<u32>,
    /// For each address that has been asked about, when each of its values may be read.
    readable: FxHashMap<Addr, Vec<Readable>>,
    /// A node for each operation, and an edge from each access to each store that it may have read.
    graph: DiGraph<(), ()>,
    /// Whether an access has its edges yet. Only those of a [closure](Self::closure) are given them.
    has_edges: Vec<bool>,
}

impl<'a> Needs<'a> {
    /// Prepares to find which accesses of `history` need which: lists the stores to each address, and
    /// for each access its own core's latest store there. The graph has no edges until `closure` adds
    /// them.
    pub(super) fn new(history: &'a History) -> Self {
        let ops = history.trace.ops.len();
        let mut own = vec![NONE; ops];
        let mut latest = FxHashMap::default();
        let mut stores = Vec::new();
        for (index, op) in history.accesses() {
            let latest = latest.entry((op.core, op.addr)).or_insert(NONE);
            own[index] = *latest;
            if op.kind.writes() {
                *latest = index as u32;
                stores.push((op.addr.0, index as u32));
            }
        }
        let mut graph = DiGraph::with_capacity(ops, 0);
        (0..ops).for_each(|_| _ = graph.add_node(()));
        Self {
            history,
            windows: history.windows(),
            stores: Lists::new(history.trace.initial.len(), stores.into_iter()),
            own,
            readable: FxHashMap::default(),
            graph,
            has_edges: vec![false; ops],
        }
    }

    /// All the accesses that an excerpt must keep if it keeps `ops`, sorted: their own, their sources,
    /// the sources of those, and so on. It adds their edges to the graph on the way, and fails if
    /// `budget` runs out or the edges grow too many.
    pub(super) fn closure(
        &mut self,
        ops: &[usize],
        budget: &mut Budget,
    ) -> Result<Vec<usize>, Limit> {
        let mut pending = Vec::from_iter(ops.iter().map(|&op| self.history.access(op).start));
        let mut closed = FxHashSet::from_iter(pending.iter().copied());
        while let Some(access) = pending.pop() {
            if !std::mem::replace(&mut self.has_edges[access], true) {
                self.add_edges(access);
            }
            if self.graph.edge_count() > MOST_PAIRS {
                return Err(Limit::Memory);
            }
            // The access counts as one step, and every eight of its sources as another.
            budget.spend(1 + self.sources(access).count() / 8)?;
            pending.extend(self.sources(access).filter(|&store| closed.insert(store)));
        }
        let mut closed = Vec::from_iter(closed);
        closed.sort_unstable();
        Ok(closed)
    }

    /// The stores that `access` may have read.
    pub(super) fn sources(&self, access: usize) -> impl Iterator<Item = usize> {
        self.graph.neighbors_directed(NodeIndex::new(access), Outgoing).map(NodeIndex::index)
    }

    /// The accesses that may have read `store`.
    pub(super) fn readers(&self, store: usize) -> impl Iterator<Item = usize> {
        self.graph.neighbors_directed(NodeIndex::new(store), Incoming).map(NodeIndex::index)
    }

    /// `accesses` and all that must stay if they do: their sources, the sources of those, and so on.
    /// Only sources for which `inside` is true are followed.
    pub(super) fn with_sources(
        &self,
        accesses: &[usize],
        inside: impl Fn(usize) -> bool,
    ) -> FxHashSet<usize> {
        reachable(&self.graph, accesses, inside)
    }

    /// `accesses` and all that must go if they do: their readers, the readers of those, and so on. Only
    /// readers for which `inside` is true are followed.
    pub(super) fn with_readers(
        &self,
        accesses: &[usize],
        inside: impl Fn(usize) -> bool,
    ) -> FxHashSet<usize> {
        reachable(Reversed(&self.graph), accesses, inside)
    }

    /// Adds to the graph one edge from `access` to each store that any of its pieces may have read.
    fn add_edges(&mut self, access: usize) {
        let history = self.history;
        let pieces = history.access(access).flat_map(|read| self.stores_read_by(read));
        let mut stores = Vec::from_iter(pieces.map(|piece| history.access(piece).start));
        stores.sort_unstable();
        stores.dedup();
        for store in stores {
            self.graph.add_edge(NodeIndex::new(access), NodeIndex::new(store), ());
        }
    }

    /// The stores that `read` may have returned, going by its value and the times. The initial value is
    /// not listed, as an excerpt always has it. If the times rule out every store, the nearest one of
    /// that value is given, so that an excerpt does not turn a stale value into one that was never
    /// written.
    fn stores_read_by(&mut self, read: usize) -> Vec<usize> {
        let trace = &self.history.trace;
        let op = &trace.ops[read];
        if !op.kind.reads() {
            return Vec::new();
        }
        let all = self.readable.entry(op.addr).or_insert_with(|| {
            let mut stores = self.stores.of(op.addr.0).to_vec();
            stores.sort_by_key(|&store| self.windows[store as usize].begin);
            Readable::all(&trace.ops, &self.windows, &stores, [trace.initial[op.addr.index()]])
        });
        let range = Readable::sources(all, op.read, self.windows[read]);
        // Here `None` stands for the initial value.
        let in_time = all[range.clone()].iter().map(|readable| readable.store);
        let is_foreign =
            |store: &Option<usize>| store.is_none_or(|store| trace.ops[store].core != op.core);
        let mut found = Vec::from_iter(in_time.clone().filter(is_foreign));
        // Of its own core's stores it can have read only the latest, perhaps from the store buffer.
        let own = self.own[read] as usize;
        if trace.ops.get(own).is_some_and(|own| own.written == op.read)
            && (in_time.clone().any(|store| store == Some(own))
                || self.windows[read].precedes(self.windows[own]))
        {
            found.push(Some(own));
        }
        if found.is_empty() {
            let has_value = |readable: &&Readable| readable.value == op.read;
            let (before, after) = all.split_at(range.end);
            let nearest =
                before.iter().rev().take_while(has_value).chain(after.iter().take_while(has_value));
            found.extend(nearest.map(|readable| readable.store).find(|&store| store != Some(read)));
        }
        found.into_iter().flatten().collect()
    }
}

/// `start`, and all that `graph` leads to from there through nodes that are `inside`.
fn reachable(
    graph: impl IntoNeighbors<NodeId = NodeIndex> + Visitable,
    start: &[usize],
    inside: impl Fn(usize) -> bool,
) -> FxHashSet<usize> {
    let graph = NodeFiltered::from_fn(graph, |node| inside(node.index()));
    let mut search = Dfs::empty(&graph);
    search.stack.extend(start.iter().map(|&node| NodeIndex::new(node)));
    search.iter(&graph).map(NodeIndex::index).collect()
}
