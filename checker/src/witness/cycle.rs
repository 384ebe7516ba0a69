//! Labelled edges between operations, and the shortest cycle among them.

use std::collections::VecDeque;
use std::fmt;

use petgraph::Direction::{self, Incoming, Outgoing};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use rustc_hash::FxHashMap;

use super::refill;

/// How many states the search visits before it settles for the shortest cycle so far.
const PATIENCE: usize = 1 << 21;

pub(crate) type Graph = DiGraph<(), Relation>;

/// Why one operation comes before another. It prints as herd names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Relation {
    /// Program order. In a cycle, only as far as the model preserves it.
    Po,
    /// Program order from a store to a load of its address that returned another value.
    PoLoc,
    /// Reads-from: the second returned the value of the first.
    Rf,
    /// Reads-from within a core that buffers stores. It orders nothing, as the store may be forwarded.
    Rfi,
    /// Coherence order: the second overwrote the first.
    Co,
    /// From-reads: the second overwrote the value that the first returned.
    Fr,
    /// From a store to the value that its address holds once the trace has ended.
    End,
    /// A dependency: the second began after the first, a read of its core, had ended.
    Dep,
}

impl Relation {
    pub(crate) fn orders(self) -> bool {
        self != Self::Rfi
    }

    /// Whether an edge of this relation, then one of `next`, is again an edge of this relation.
    fn absorbs(self, next: Self) -> bool {
        matches!((self, next), (Self::Po, Self::Po) | (Self::Co | Self::Fr, Self::Co))
    }
}

impl fmt::Display for Relation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Po => "po",
            Self::PoLoc => "po-loc",
            Self::Rf => "rf",
            Self::Rfi => "rfi",
            Self::Co => "co",
            Self::Fr => "fr",
            Self::End => "end",
            Self::Dep => "dep",
        })
    }
}

/// An edge between two operations, which are indices into [`Trace::ops`](tardis_core::Trace::ops).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Edge {
    /// The operation that comes first.
    pub from: usize,
    /// The operation that comes second.
    pub to: usize,
    /// Why.
    pub relation: Relation,
}

/// Finds cycles by peeling off the nodes that none can pass through.
#[derive(Debug, Default)]
pub(crate) struct CycleFinder {
    degrees: Vec<u32>,
    ready: Vec<NodeIndex>,
    peeled: Vec<bool>,
}

impl CycleFinder {
    /// The cycle of fewest edges, where a run such as po;po or fr;co counts as one.
    /// It is empty, and nothing was allocated, if there is none.
    pub(crate) fn shortest_cycle(&mut self, graph: &Graph) -> Vec<Edge> {
        self.shortest_within(graph, PATIENCE)
    }

    fn shortest_within(&mut self, graph: &Graph, patience: usize) -> Vec<Edge> {
        refill(&mut self.peeled, graph.node_count(), false);
        self.peel(graph, Outgoing);
        if self.peeled.contains(&false) {
            self.peel(graph, Incoming);
        }
        let mut shortest = Vec::new();
        let mut visits = 0;
        for start in graph.node_indices() {
            // A run of program order counts as one edge, so none is begun in its middle.
            let only_po =
                |way| graph.edges_directed(start, way).all(|it| *it.weight() == Relation::Po);
            if self.peeled[start.index()] || (only_po(Incoming) && only_po(Outgoing)) {
                continue;
            }
            let bound = if shortest.is_empty() { usize::MAX } else { shortest.len() };
            shortest = self.cycle_through(graph, start, bound, &mut visits).unwrap_or(shortest);
            if visits > patience && !shortest.is_empty() {
                break;
            }
        }
        shortest
    }

    /// Peels every node that no cycle leads to, following edges in `direction`.
    fn peel(&mut self, graph: &Graph, direction: Direction) {
        let onward = |node| {
            let edges = graph.edges_directed(node, direction).filter(|edge| edge.weight().orders());
            edges.map(move |edge| if direction == Outgoing { edge.target() } else { edge.source() })
        };
        refill(&mut self.degrees, graph.node_count(), 0);
        let left = || graph.node_indices().filter(|node| !self.peeled[node.index()]);
        left().flat_map(onward).for_each(|next| self.degrees[next.index()] += 1);
        self.ready.extend(left().filter(|node| self.degrees[node.index()] == 0));
        while let Some(node) = self.ready.pop() {
            self.peeled[node.index()] = true;
            for next in onward(node) {
                self.degrees[next.index()] -= 1;
                if self.degrees[next.index()] == 0 && !self.peeled[next.index()] {
                    self.ready.push(next);
                }
            }
        }
    }

    /// A breadth-first search for a cycle of under `bound` edges, in which absorbed edges are free.
    fn cycle_through(
        &self,
        graph: &Graph,
        start: NodeIndex,
        bound: usize,
        visits: &mut usize,
    ) -> Option<Vec<Edge>> {
        // A state is a node and the relation that led to it. It maps to where that edge began.
        type State = (NodeIndex, Option<Relation>);
        let mut origins: FxHashMap<State, State> = FxHashMap::default();
        let mut queue = VecDeque::from([((start, None), (start, None), 0)]);
        while let Some((state @ (node, arrival), origin, length)) = queue.pop_front() {
            if length >= bound || origins.contains_key(&state) {
                continue;
            }
            origins.insert(state, origin);
            *visits += 1;
            if node == start && arrival.is_some() {
                let path = std::iter::successors(Some(state), |state| Some(origins[state]));
                let edges = path.map_while(|state @ (to, relation)| {
                    Some(Edge {
                        from: origins[&state].0.index(),
                        to: to.index(),
                        relation: relation?,
                    })
                });
                let mut cycle: Vec<_> = edges.collect();
                cycle.reverse();
                return Some(cycle);
            }
            for edge in graph.edges(node) {
                let (next, relation) = (edge.target(), *edge.weight());
                if !relation.orders() || self.peeled[next.index()] {
                    continue;
                }
                // An atomic's fr must not swallow the co edge that leads back to it.
                if arrival.is_some_and(|arrival| arrival.absorbs(relation)) && next != origin.0 {
                    queue.push_front(((next, arrival), origin, length));
                } else {
                    queue.push_back(((next, Some(relation)), state, length + 1));
                }
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Node 0 lies between a cycle of three and one of two, with a tail at either end.
    fn two_cycles() -> Graph {
        let cycles = [(1, 2), (2, 3), (3, 1), (3, 0), (0, 4), (4, 5), (5, 4)];
        let tails = [(6, 7), (7, 1), (5, 8), (8, 9), (7, 9)];
        Graph::from_edges(cycles.into_iter().chain(tails).map(|(a, b)| (a, b, Relation::Rf)))
    }

    #[test]
    fn the_tails_are_peeled() {
        let mut cycles = CycleFinder::default();
        cycles.shortest_cycle(&two_cycles());
        assert_eq!(cycles.peeled, [&[false; 6][..], &[true; 4]].concat());
    }

    #[test]
    fn a_forwarded_read_is_no_short_cut() {
        let mut graph = two_cycles();
        graph.add_edge(1.into(), 1.into(), Relation::Rfi);
        assert_eq!(CycleFinder::default().shortest_cycle(&graph).len(), 2);
    }

    #[test]
    fn an_impatient_search_settles_for_a_cycle_but_never_for_none() {
        let length =
            |patience| CycleFinder::default().shortest_within(&two_cycles(), patience).len();
        assert_eq!([length(0), length(6), length(1000)], [3, 3, 2]);
    }
}
