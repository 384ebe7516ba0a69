//! Finds a livelock in the state graph: a cycle of moves in which no operation completes.
//!
//! A move *stalls* if it can be part of such a cycle, as when a rule fires while a request is pending
//! and dequeues nothing. The graph keeps only those moves as edges.

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{DfsPostOrder, GraphBase, IntoNeighbors, Visitable};

use super::graph::StateGraph;
use crate::witness::components::{back_edge_sources, cyclic_components};

/// The state nearest the initial one that is on a cycle of stalling moves, and so may begin a livelock,
/// if there is any. States are numbered breadth first, so it is the one with the least number.
pub(super) fn first_state_on_a_cycle(graph: &StateGraph) -> Option<u32> {
    let expanded = 0..graph.expanded() as u32;
    // Every cycle has a back edge in a depth-first search, so with none there is no cycle.
    let sources = back_edge_sources(graph, expanded.clone(), &mut DfsPostOrder::default());
    if sources.is_empty() {
        return None;
    }
    // Components need the incoming edges too. A copy with those takes some forty bytes a state, so
    // it is made only when there is a cycle to find.
    let edges = expanded.flat_map(|from| graph.neighbors(from).map(move |to| (from, to)));
    let stalls = DiGraph::<(), ()>::from_edges(edges);
    let sources = Vec::from_iter(sources.into_iter().map(NodeIndex::from));
    cyclic_components(&stalls, &sources)
        .into_iter()
        .flatten()
        .map(|state| state.index() as u32)
        .min()
}

// These let petgraph traverse the moves that stall where they are stored, in two bits a state.

impl GraphBase for StateGraph {
    type NodeId = u32;
    type EdgeId = ();
}

impl<'a> IntoNeighbors for &'a StateGraph {
    type Neighbors = std::iter::Copied<std::slice::Iter<'a, u32>>;

    fn neighbors(self, state: u32) -> Self::Neighbors {
        self.stalls_from(state).iter().copied()
    }
}

impl Visitable for StateGraph {
    type Map = <DiGraph<(), ()> as Visitable>::Map;

    fn visit_map(&self) -> Self::Map {
        Self::Map::with_capacity(self.len())
    }

    fn reset_map(&self, map: &mut Self::Map) {
        *map = self.visit_map();
    }
}
