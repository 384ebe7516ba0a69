//! What must precede what: the edges that the values give, and all that follows from them.
//!
//! One rule does the inferring. If a store precedes another to its address, or one of that one's
//! readers, then it comes first in coherence order, and so do its own readers.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use petgraph::graph::{EdgeIndex, NodeIndex};
use tardis_core::Addr;

use super::clocks::{Chains, Clocks, bit};
use super::index::Index;
use super::{Budget, Execution, Limit};
use crate::witness::cycle::Graph;
use crate::witness::{NONE, ProgramOrder, Relation, dependencies, initial_store, operation};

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

#[derive(Debug)]
pub(super) struct Precedence<'a> {
    pub(super) execution: Execution<'a>,
    pub(super) index: &'a Index,
    pub(super) graph: Graph,
    /// How many of the edges, from the first, were not inferred.
    pub(super) given: usize,
    pub(super) clocks: Clocks<'a>,
    /// The longest path to each node when last measured: a guess at when it ran.
    pub(super) depths: Vec<u32>,
    /// The nodes whose successors have yet to hear of their clocks, shallowest first.
    changed: BinaryHeap<Reverse<(u32, u32)>>,
    is_changed: Vec<bool>,
    /// The stores that the rule may have news for, and for each store, on which chains.
    stale: Vec<u32>,
    news: Vec<Chains>,
}

impl<'a> Precedence<'a> {
    pub(super) fn new(execution: Execution<'a>, index: &'a Index) -> Result<Self, Limit> {
        let ops = execution.trace.ops.len();
        let mut graph = Graph::with_capacity(ops, 3 * ops);
        all_edges(&execution, index, crate::witness::rebuild(&mut graph, execution.trace));
        let nodes = graph.node_count();
        Ok(Self {
            execution,
            index,
            given: graph.edge_count(),
            graph,
            clocks: Clocks::new(index, nodes)?,
            depths: vec![0; nodes],
            changed: BinaryHeap::new(),
            is_changed: vec![false; nodes],
            stale: Vec::new(),
            news: vec![0; nodes],
        })
    }

    /// Infers all that follows from the given edges.
    pub(super) fn saturate(&mut self, budget: &mut Budget) -> Result<(), Stop> {
        if !self.measure_depths() {
            return Err(Stop::Cycle(None));
        }
        for chain in 0..self.index.width() as u32 {
            self.index.chains.of(chain).iter().for_each(|&node| self.touch(node, Chains::MAX));
        }
        self.settle(budget)?;
        self.measure_depths();
        Ok(())
    }

    /// Supposes that the store `first` comes before `second`, and infers all that follows.
    pub(super) fn assume(
        &mut self,
        first: u32,
        second: u32,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        self.order_stores(first, second)?;
        self.settle(budget)
    }

    pub(super) fn mark(&mut self) -> Mark {
        Mark { edges: self.graph.edge_count(), clocks: self.clocks.mark() }
    }

    pub(super) fn undo(&mut self, mark: Mark) {
        self.clocks.undo(mark.clocks);
        for edge in (mark.edges..self.graph.edge_count()).rev() {
            self.graph.remove_edge(EdgeIndex::new(edge));
        }
        self.changed.drain().for_each(|Reverse((_, node))| self.is_changed[node as usize] = false);
        self.stale.drain(..).for_each(|store| self.news[store as usize] = 0);
    }

    fn settle(&mut self, budget: &mut Budget) -> Result<(), Stop> {
        let mut candidates = Vec::new();
        loop {
            self.propagate(budget)?;
            if self.stale.is_empty() {
                return Ok(());
            }
            let mut stale = std::mem::take(&mut self.stale);
            stale.sort_unstable_by_key(|&store| self.depths[store as usize]);
            let news: Vec<_> =
                stale.iter().map(|&s| std::mem::take(&mut self.news[s as usize])).collect();
            for (store, news) in stale.into_iter().zip(news) {
                budget.spend(self.cost())?;
                self.find_earlier_stores(store, news, &mut candidates);
                // The latest first, as the others often precede it and then need no edge.
                candidates.sort_unstable_by_key(|&store| Reverse(self.depths[store as usize]));
                candidates.drain(..).try_for_each(|earlier| self.order_stores(earlier, store))?;
            }
            // In a topological order each clock changes once. Many new edges call for a new one.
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

    fn join(&mut self, from: u32, to: u32) -> Result<(), Stop> {
        if self.clocks.reaches(to, from) {
            return Err(Stop::Cycle(Some((from, to))));
        }
        let learned = self.clocks.join(from, to);
        if learned != 0 {
            self.touch(to, learned);
        }
        Ok(())
    }

    /// Notes that the clock of `node` has moved on `chains`.
    fn touch(&mut self, node: u32, chains: Chains) {
        if !std::mem::replace(&mut self.is_changed[node as usize], true) {
            self.changed.push(Reverse((self.depths[node as usize], node)));
        }
        let op = node as usize;
        let written = self.execution.trace.ops[op].kind.writes().then_some(op);
        for store in written.into_iter().chain(self.execution.source_op(op)) {
            if self.news[store] == 0 {
                self.stale.push(store as u32);
            }
            self.news[store] |= chains;
        }
    }

    /// On each of `chains`, the latest store to the address of `store` that the rule puts before it.
    fn find_earlier_stores(&self, store: u32, chains: Chains, found: &mut Vec<u32>) {
        let Execution { trace, sources, .. } = self.execution;
        let addr = trace.ops[store as usize].addr;
        let readers = self.index.readers.of(store);
        for run in self.index.runs(self.execution.trace, addr) {
            let chain = self.index.chain(run[0]);
            if chains & bit(chain) == 0 {
                continue;
            }
            let clocks = readers.iter().map(|&reader| self.clocks.get(reader, chain));
            let bound = clocks.fold(self.clocks.get(store, chain), u32::max);
            let mut earlier = run[..run.partition_point(|&other| other < bound)].iter().rev();
            // An atomic that read the store reaches a reader, itself, and yet comes after.
            match earlier.find(|&&other| other != store && sources[other as usize] != store) {
                Some(&other) => found.push(other),
                None if run[0] == store => found.push(initial_store(trace, addr)),
                None => {}
            }
        }
    }

    /// Puts the store `first`, and its readers, before the store `second`.
    fn order_stores(&mut self, first: u32, second: u32) -> Result<(), Stop> {
        let co = operation(self.execution.trace, first).map(|_| (first, Relation::Co));
        let fr = self.index.readers.of(first).iter().map(|&reader| (reader, Relation::Fr));
        for (from, relation) in co.into_iter().chain(fr) {
            if !self.clocks.reaches(from, second) {
                self.graph.add_edge(from.into(), second.into(), relation);
                self.join(from, second)?;
            }
        }
        Ok(())
    }

    /// Says whether the graph is acyclic. If not, the depths stay as they were.
    pub(super) fn measure_depths(&mut self) -> bool {
        let mut waiting = vec![0_u32; self.depths.len()];
        self.graph.raw_edges().iter().for_each(|edge| waiting[edge.target().index()] += 1);
        let mut depths = vec![0; waiting.len()];
        let mut ready: Vec<NodeIndex> = self.graph.externals(petgraph::Incoming).collect();
        let mut done = 0;
        while let Some(&node) = ready.get(done) {
            done += 1;
            for next in self.graph.neighbors(node) {
                waiting[next.index()] -= 1;
                if waiting[next.index()] == 0 {
                    depths[next.index()] = depths[node.index()] + 1;
                    ready.push(next);
                }
            }
        }
        let acyclic = done == depths.len();
        if acyclic {
            self.depths = depths;
        }
        acyclic
    }
}

/// Preserved program order, dependencies, reads-from, and the places of the final values.
pub(super) fn given_edges(
    execution: &Execution,
    index: &Index,
    mut add: impl FnMut(u32, u32, Relation),
) {
    let Execution { trace, model, sources, observer, spans } = *execution;
    dependencies((trace, spans), model, |read, access| add(read, access, Relation::Dep));
    let mut program_order = ProgramOrder::new(model, trace.cores);
    for ((op, &source), node) in trace.ops.iter().zip(sources).zip(0..) {
        let own = program_order.place(op, node, |earlier| add(earlier, node, Relation::Po));
        if source != NONE && own != Some(source) {
            own.inspect(|&own| add(own, node, Relation::PoLoc));
            add(source, node, Relation::Rf);
        }
        if Some(op.core) == observer {
            index.runs(trace, op.addr).for_each(|run| add(run[run.len() - 1], node, Relation::End));
        }
    }
}

/// The given edges, and those that put the initial values first.
fn all_edges(execution: &Execution, index: &Index, mut add: impl FnMut(u32, u32, Relation)) {
    given_edges(execution, index, &mut add);
    let trace = execution.trace;
    for addr in Addr::all(trace.initial.len()) {
        let initial = initial_store(trace, addr);
        index.runs(trace, addr).for_each(|run| add(initial, run[0], Relation::Co));
    }
}
