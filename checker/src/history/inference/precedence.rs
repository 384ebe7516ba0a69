//! What must precede what: the edges that the values give, and all that follows from them.
//!
//! One rule does the inferring. Take two stores A and B to one address. If A precedes B, or a read of B,
//! then A is before B in coherence order, and every read of A precedes B too. Where the rule leaves two
//! stores unordered, the search for a memory order assumes one order, and undoes it if a cycle follows.
//!
//! A node is an operation or an initial value. The given edges are those that need no inference, such
//! as program order and reads-from. A chain is a sequence of one core's operations that the model keeps
//! in order, and a node's clock holds the latest operation of each chain that precedes it. A node's
//! depth is the length of the longest path that leads to it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use petgraph::graph::{EdgeIndex, NodeIndex};
use tardis_core::Addr;

use super::clocks::{ChainSet, Clocks, bit};
use crate::history::index::Index;
use crate::history::{Budget, Constraints, Limit};
use crate::witness::cycle::Graph;
use crate::witness::{Relation, initial_store, operation, rebuild};

/// Why inference stopped short of a fixed point.
#[derive(Clone, Copy, Debug)]
pub(super) enum Stop {
    /// The edges have a cycle: through this edge, if any was inferred.
    Cycle(Option<(u32, u32)>),
    Limit(Limit),
}

impl From<Limit> for Stop {
    fn from(limit: Limit) -> Self {
        Self::Limit(limit)
    }
}

/// A point to which [`Precedence::undo`] can return.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mark {
    pub(super) edges: usize,
    clocks: usize,
}

/// The graph of what must precede what, with vector clocks for its transitive closure.
#[derive(Debug)]
pub(super) struct Precedence<'a> {
    pub(super) constraints: Constraints<'a>,
    pub(super) index: &'a Index,
    pub(super) graph: Graph,
    /// How many of the edges, from the first, were not inferred.
    pub(super) given: usize,
    pub(super) clocks: Clocks<'a>,
    /// The longest path to each node when last measured: a guess at when it ran.
    pub(super) depths: Vec<u32>,
    /// The nodes whose clocks have changed and have yet to be passed to their successors, each
    /// after its depth, so that the shallowest comes first.
    changed: BinaryHeap<Reverse<(u32, u32)>>,
    is_changed: Vec<bool>,
    /// The stores to which the rule must be applied again.
    pending: Vec<u32>,
    /// For each pending store, the chains on which its clock or that of a reader has changed.
    changed_chains: Vec<ChainSet>,
}

impl<'a> Precedence<'a> {
    /// The graph of the given edges, and of those that put each initial value before all stores.
    /// Nothing is inferred until `saturate` is called.
    pub(super) fn new(constraints: Constraints<'a>, index: &'a Index) -> Result<Self, Limit> {
        let trace = constraints.trace;
        let mut graph = Graph::with_capacity(trace.ops.len(), 3 * trace.ops.len());
        constraints.given_edges(index, rebuild(&mut graph, trace));
        for addr in Addr::all(trace.initial.len()) {
            for stores in index.stores_by_chain(trace, addr) {
                graph.add_edge(initial_store(trace, addr).into(), stores[0].into(), Relation::Co);
            }
        }
        let nodes = graph.node_count();
        Ok(Self {
            constraints,
            index,
            given: graph.edge_count(),
            graph,
            clocks: Clocks::new(index, nodes)?,
            depths: vec![0; nodes],
            changed: BinaryHeap::new(),
            is_changed: vec![false; nodes],
            pending: Vec::new(),
            changed_chains: vec![0; nodes],
        })
    }

    /// The first round of inference: adds every edge that follows from the given ones, and measures the
    /// depths of the result. It stops at a cycle, which proves that there is no order.
    pub(super) fn saturate(&mut self, budget: &mut Budget) -> Result<(), Stop> {
        if !self.measure_depths() {
            return Err(Stop::Cycle(None));
        }
        // Every operation counts as changed, so that each is looked at once.
        for chain in 0..self.index.width() as u32 {
            self.index
                .chains
                .of(chain)
                .iter()
                .for_each(|&node| self.note_change(node, ChainSet::MAX));
        }
        self.infer(budget)?;
        self.measure_depths();
        Ok(())
    }

    /// Supposes that the store `first` comes before `second`, and infers all that follows. The search
    /// calls this to try one order of a pair. After a cycle, it must `undo` to an earlier mark.
    pub(super) fn assume(
        &mut self,
        first: u32,
        second: u32,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        self.order_stores(first, second)?;
        self.infer(budget)
    }

    pub(super) fn mark(&mut self) -> Mark {
        Mark { edges: self.graph.edge_count(), clocks: self.clocks.mark() }
    }

    /// Goes back to `mark` when the search backtracks: removes the edges added since, restores the
    /// clocks, and drops the work that an interrupted inference left queued.
    pub(super) fn undo(&mut self, mark: Mark) {
        self.clocks.undo(mark.clocks);
        for edge in (mark.edges..self.graph.edge_count()).rev() {
            self.graph.remove_edge(EdgeIndex::new(edge));
        }
        self.changed.drain().for_each(|Reverse((_, node))| self.is_changed[node as usize] = false);
        self.pending.drain(..).for_each(|store| self.changed_chains[store as usize] = 0);
    }

    /// Adds all the edges that follow from the queued changes, or stops at a cycle. It alternates
    /// between passing changed clocks along the edges and applying the module's rule to the stores that
    /// they affect, until neither changes anything.
    fn infer(&mut self, budget: &mut Budget) -> Result<(), Stop> {
        let mut candidates = Vec::new();
        loop {
            self.propagate(budget)?;
            if self.pending.is_empty() {
                return Ok(());
            }
            let mut pending = std::mem::take(&mut self.pending);
            pending.sort_unstable_by_key(|&store| self.depths[store as usize]);
            let changed_chains: Vec<_> = pending
                .iter()
                .map(|&s| std::mem::take(&mut self.changed_chains[s as usize]))
                .collect();
            for (store, changed_chains) in pending.into_iter().zip(changed_chains) {
                budget.spend(self.cost())?;
                self.find_earlier_stores(store, changed_chains, &mut candidates);
                // The latest first, as the others often precede it and then need no edge.
                candidates.sort_unstable_by_key(|&store| Reverse(self.depths[store as usize]));
                candidates.drain(..).try_for_each(|earlier| self.order_stores(earlier, store))?;
            }
            // Taken in order of depth, each clock changes only once. New edges make the depths stale,
            // so they are measured again if over a 32nd of the nodes have changed.
            if self.changed.len() > self.depths.len() / 32 && self.measure_depths() {
                let changed = self.changed.drain().map(|Reverse((_, node))| node);
                self.changed =
                    changed.map(|node| Reverse((self.depths[node as usize], node))).collect();
            }
        }
    }

    /// The steps that one pass over a clock is worth.
    pub(super) fn cost(&self) -> usize {
        1 + self.index.width() / 32
    }

    /// Passes each changed clock along the edges.
    fn propagate(&mut self, budget: &mut Budget) -> Result<(), Stop> {
        while let Some(Reverse((_, node))) = self.changed.pop() {
            self.is_changed[node as usize] = false;
            budget.spend(self.cost())?;
            let mut successors = self.graph.neighbors(node.into()).detach();
            while let Some(next) = successors.next_node(&self.graph) {
                self.join(node, next.index() as u32)?;
            }
        }
        Ok(())
    }

    /// Updates the clock of `to` for an edge from `from`, and queues `to` to be looked at again if that
    /// changed it. It fails if `to` already precedes `from`, as the edge then closes a cycle.
    fn join(&mut self, from: u32, to: u32) -> Result<(), Stop> {
        if self.clocks.reaches(to, from) {
            return Err(Stop::Cycle(Some((from, to))));
        }
        let learned = self.clocks.join(from, to);
        if learned != 0 {
            self.note_change(to, learned);
        }
        Ok(())
    }

    /// Queues the work for `infer` that follows when the clock of `node` has risen on `chains`: the
    /// clock must be passed to its successors, and the rule applied again to `node` if it is a store,
    /// and to the store that it read.
    fn note_change(&mut self, node: u32, chains: ChainSet) {
        if !std::mem::replace(&mut self.is_changed[node as usize], true) {
            self.changed.push(Reverse((self.depths[node as usize], node)));
        }
        let op = node as usize;
        let written = self.constraints.trace.ops[op].kind.writes().then_some(op);
        for store in written.into_iter().chain(self.constraints.source_op(op)) {
            if self.changed_chains[store] == 0 {
                self.pending.push(store as u32);
            }
            self.changed_chains[store] |= chains;
        }
    }

    /// Finds the stores that the module's rule puts before `store` in coherence order. For each of
    /// `chains`, it adds to `found` the latest other store to the same address that precedes `store` or
    /// one of its readers. If there is none and `store` is its chain's first to the address, it adds
    /// the initial value.
    fn find_earlier_stores(&self, store: u32, chains: ChainSet, found: &mut Vec<u32>) {
        let Constraints { trace, sources, .. } = self.constraints;
        let addr = trace.ops[store as usize].addr;
        let readers = self.index.readers.of(store);
        for stores in self.index.stores_by_chain(self.constraints.trace, addr) {
            let chain = self.index.chain(stores[0]);
            if chains & bit(chain) == 0 {
                continue;
            }
            let clocks = readers.iter().map(|&reader| self.clocks.get(reader, chain));
            let bound = clocks.fold(self.clocks.get(store, chain), u32::max);
            let mut earlier = stores[..stores.partition_point(|&other| other < bound)].iter().rev();
            // An atomic that read `store` is one of its readers, so it is within the bound. It is
            // skipped, as it comes after `store`.
            match earlier.find(|&&other| other != store && sources[other as usize] != store) {
                Some(&other) => found.push(other),
                None if stores[0] == store => found.push(initial_store(trace, addr)),
                None => {}
            }
        }
    }

    /// Records that the store `second` overwrites `first`: adds a coherence (co) edge to it from
    /// `first`, and a from-read (fr) edge from each reader of `first`, unless they are already implied.
    /// It fails if an edge closes a cycle.
    fn order_stores(&mut self, first: u32, second: u32) -> Result<(), Stop> {
        // An initial value is already before every store, so only its readers need edges.
        let co = operation(self.constraints.trace, first).map(|_| (first, Relation::Co));
        let fr = self.index.readers.of(first).iter().map(|&reader| (reader, Relation::Fr));
        for (from, relation) in co.into_iter().chain(fr) {
            if !self.clocks.reaches(from, second) {
                self.graph.add_edge(from.into(), second.into(), relation);
                self.join(from, second)?;
            }
        }
        Ok(())
    }

    /// Sets each node's depth to the length of the longest path that leads to it, so that sorting by
    /// depth gives a topological order. If the graph has a cycle, it leaves the depths and returns
    /// false.
    ///
    /// This is Kahn's algorithm, which finds the depths in the same pass as the order. With petgraph's
    /// `toposort` and a second pass, this function took three times as many instructions, and judging
    /// a design's runs by their values about a seventh more.
    pub(super) fn measure_depths(&mut self) -> bool {
        let mut unvisited_predecessors = vec![0_u32; self.depths.len()];
        for edge in self.graph.raw_edges() {
            unvisited_predecessors[edge.target().index()] += 1;
        }
        let mut depths = vec![0; self.depths.len()];
        let mut queue: Vec<NodeIndex> = self.graph.externals(petgraph::Incoming).collect();
        let mut visited = 0;
        while let Some(&node) = queue.get(visited) {
            visited += 1;
            for next in self.graph.neighbors(node) {
                unvisited_predecessors[next.index()] -= 1;
                // The queue is in order of depth, so the last predecessor is the deepest.
                if unvisited_predecessors[next.index()] == 0 {
                    depths[next.index()] = depths[node.index()] + 1;
                    queue.push(next);
                }
            }
        }
        let is_acyclic = visited == depths.len();
        if is_acyclic {
            self.depths = depths;
        }
        is_acyclic
    }
}
