//! The labelled edges between operations, and the shortest cycle among them.
//!
//! A cycle shows that no order of the operations is legal, and a short one is the easiest to read.
//! petgraph finds whether there is one, and the strongly connected components that hold them all. A
//! 0-1 breadth-first search from each node of those then finds the shortest.

use std::collections::VecDeque;
use std::fmt;

use petgraph::Direction::{Incoming, Outgoing};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{DfsPostOrder, EdgeFiltered, EdgeRef, Visitable};
use rustc_hash::FxHashMap;

use super::NONE;
use super::components::{back_edge_sources, cyclic_components};

/// How many states the search visits before it settles for the shortest cycle so far.
const MAX_VISITS: usize = 1 << 21;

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
    /// Whether the first operation must precede the second in the memory order.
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

/// Finds cycles. It keeps its buffers from one graph to the next.
#[derive(Debug, Default)]
pub(crate) struct CycleFinder {
    search: DfsPostOrder<NodeIndex, <Graph as Visitable>::Map>,
}

impl CycleFinder {
    /// The cycle of fewest edges, where a chain such as po;po or fr;co counts as one.
    /// It is empty, and nothing was allocated, if there is none.
    pub(crate) fn shortest_cycle(&mut self, graph: &Graph) -> Vec<Edge> {
        self.shortest_within(graph, MAX_VISITS)
    }

    /// The shortest cycle of `graph`, or no edges if it has none. It searches from each node that is on
    /// a cycle. To bound the time on a large graph, it settles for the best cycle so far once the
    /// searches have made more than `max_visits` visits.
    fn shortest_within(&mut self, graph: &Graph, max_visits: usize) -> Vec<Edge> {
        let ordering = EdgeFiltered::from_fn(graph, |edge| edge.weight().orders());
        let sources = back_edge_sources(&ordering, graph.node_indices(), &mut self.search);
        if sources.is_empty() {
            return Vec::new();
        }
        let mut component_of = vec![NONE; graph.node_count()];
        for (component, number) in cyclic_components(&ordering, &sources).iter().zip(0..) {
            component.iter().for_each(|node| component_of[node.index()] = number);
        }
        let mut search = CycleSearch { graph, component_of: &component_of, visits: 0 };
        let mut shortest = Vec::new();
        for start in graph.node_indices().filter(|node| component_of[node.index()] != NONE) {
            // A chain of program order counts as one edge, so no cycle is begun in its middle.
            let only_po = |direction| {
                graph.edges_directed(start, direction).all(|edge| *edge.weight() == Relation::Po)
            };
            if only_po(Incoming) && only_po(Outgoing) {
                continue;
            }
            let bound = if shortest.is_empty() { usize::MAX } else { shortest.len() };
            shortest = search.shortest_through(start, bound).unwrap_or(shortest);
            if search.visits > max_visits && !shortest.is_empty() {
                break;
            }
        }
        shortest
    }
}

/// A node, and the relation of the edge that led to it. The start of a search has none.
type Arrival = (NodeIndex, Option<Relation>);

/// The searches for a cycle through each node of one graph.
struct CycleSearch<'a> {
    graph: &'a Graph,
    /// For each node on a cycle, the number of its strongly connected component.
    component_of: &'a [u32],
    /// How many arrivals all the searches have visited.
    visits: usize,
}

impl CycleSearch<'_> {
    /// The shortest cycle through `start`, if it has fewer than `bound` edges. A chain such as po;po or
    /// fr;co counts as one edge: its first edge [absorbs](Relation::absorbs) the rest, which cost
    /// nothing.
    ///
    /// petgraph's `astar` can express that only on a second graph, of arrivals, and cannot stop at
    /// `bound`. Measured on traces of 200 and 2,000 operations, it took 5 and 20 times as long as this.
    fn shortest_through(&mut self, start: NodeIndex, bound: usize) -> Option<Vec<Edge>> {
        // For each arrival, the one at which its edge, or its chain of absorbed edges, began.
        let mut origins: FxHashMap<Arrival, Arrival> = FxHashMap::default();
        let mut queue = VecDeque::from([((start, None), (start, None), 0)]);
        while let Some((arrival, origin, length)) = queue.pop_front() {
            if length >= bound || origins.contains_key(&arrival) {
                continue;
            }
            origins.insert(arrival, origin);
            self.visits += 1;
            let (node, came_by) = arrival;
            if node == start && came_by.is_some() {
                return Some(path_to(arrival, &origins));
            }
            for edge in self.graph.edges(node) {
                let (next, relation) = (edge.target(), *edge.weight());
                let leaves = self.component_of[next.index()] != self.component_of[start.index()];
                if leaves || !relation.orders() {
                    continue;
                }
                // An atomic's fr must not absorb the co edge that leads back to the atomic.
                if came_by.is_some_and(|came_by| came_by.absorbs(relation)) && next != origin.0 {
                    queue.push_front(((next, came_by), origin, length));
                } else {
                    queue.push_back(((next, Some(relation)), arrival, length + 1));
                }
            }
        }
        None
    }
}

/// Rebuilds the path that a search took to `end`, first edge first, by following `origins` back to the
/// start, which is the one arrival with no relation. A chain such as po;po comes out as one edge.
fn path_to(end: Arrival, origins: &FxHashMap<Arrival, Arrival>) -> Vec<Edge> {
    let mut path = Vec::new();
    let mut arrival = end;
    while let (to, Some(relation)) = arrival {
        arrival = origins[&arrival];
        path.push(Edge { from: arrival.0.index(), to: to.index(), relation });
    }
    path.reverse();
    path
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
    fn only_the_nodes_on_cycles_are_in_cyclic_components() {
        let mut graph = two_cycles();
        graph.add_edge(9.into(), 9.into(), Relation::Rf);
        let sources = back_edge_sources(&graph, graph.node_indices(), &mut DfsPostOrder::default());
        let components = cyclic_components(&graph, &sources);
        let mut nodes = Vec::from_iter(components.concat().into_iter().map(NodeIndex::index));
        nodes.sort_unstable();
        assert_eq!(nodes, [1, 2, 3, 4, 5, 9]);
    }

    #[test]
    fn it_finds_a_cycle_just_when_there_is_no_topological_order() {
        let (mut rng, mut finder) = (fastrand::Rng::with_seed(1), CycleFinder::default());
        for _ in 0..2000 {
            let edges = (0..rng.usize(..9)).map(|_| (rng.u32(..8), rng.u32(..8), Relation::Rf));
            let graph = Graph::from_edges(edges);
            let is_acyclic = petgraph::algo::toposort(&graph, None).is_ok();
            assert_eq!(finder.shortest_cycle(&graph).is_empty(), is_acyclic, "{graph:?}");
        }
    }

    #[test]
    fn a_forwarded_read_is_no_short_cut() {
        let mut graph = two_cycles();
        graph.add_edge(1.into(), 1.into(), Relation::Rfi);
        assert_eq!(CycleFinder::default().shortest_cycle(&graph).len(), 2);
    }

    #[test]
    fn a_bounded_search_settles_for_a_cycle_but_never_for_none() {
        let length = |visits| CycleFinder::default().shortest_within(&two_cycles(), visits).len();
        assert_eq!([length(0), length(4), length(1000)], [3, 3, 2]);
    }
}
