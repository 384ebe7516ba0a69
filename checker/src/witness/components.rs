//! Whether a directed graph has a cycle, and which nodes lie on one.
//!
//! The graphs here have paths of millions of nodes. petgraph's `is_cyclic_directed` and `tarjan_scc`
//! recurse and would overflow the stack, so these use its iterative algorithms.

use petgraph::algo::kosaraju_scc;
use petgraph::visit::{
    DfsPostOrder, IntoNeighbors, IntoNeighborsDirected, IntoNodeIdentifiers, VisitMap, Visitable,
};

/// Whether `graph`, which has these `nodes`, has a cycle. It has none if a depth-first search
/// finishes every node after all of that node's successors.
///
/// `toposort` would take twice as long, need the incoming edges too, and allocate on every call.
pub(crate) fn has_cycle<G: IntoNeighbors + Visitable>(
    graph: G,
    nodes: impl DoubleEndedIterator<Item = G::NodeId>,
    search: &mut DfsPostOrder<G::NodeId, G::Map>,
) -> bool {
    search.reset(graph);
    // Most edges lead to later nodes. To begin with those keeps the search's stack short.
    for root in nodes.rev() {
        if search.finished.is_visited(&root) {
            continue;
        }
        search.move_to(root);
        while let Some(node) = search.next(graph) {
            let is_back_edge = |next| next == node || !search.finished.is_visited(&next);
            if graph.neighbors(node).any(is_back_edge) {
                return true;
            }
        }
    }
    false
}

/// The strongly connected components that contain a cycle, by Kosaraju's algorithm.
pub(crate) fn cyclic_components<G>(graph: G) -> impl Iterator<Item = Vec<G::NodeId>>
where
    G: IntoNodeIdentifiers + IntoNeighborsDirected + Visitable,
{
    kosaraju_scc(graph).into_iter().filter(move |component| match component[..] {
        [node] => graph.neighbors(node).any(|next| next == node),
        _ => true,
    })
}
