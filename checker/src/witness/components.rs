//! Whether a directed graph has a cycle, and which nodes lie on one.
//!
//! The graphs here have paths of millions of nodes. petgraph's `is_cyclic_directed` and `tarjan_scc`
//! recurse and would overflow the stack, so these use its iterative algorithms.

use petgraph::algo::kosaraju_scc;
use petgraph::visit::{
    Dfs, DfsPostOrder, IntoNeighbors, IntoNeighborsDirected, IntoNodeIdentifiers, NodeFiltered,
    Reversed, VisitMap, Visitable,
};

/// Tests `graph`, which has these `nodes`, for a cycle. Returns the nodes from which a depth-first
/// search finds a back edge: each is on a cycle, and every cycle has one of them. For a graph with no
/// cycle the result is empty, and nothing is allocated if `search` has room from an earlier call.
/// `toposort` would always allocate, need the incoming edges too, and take twice as long.
pub(crate) fn back_edge_sources<G: IntoNeighbors + Visitable>(
    graph: G,
    nodes: impl DoubleEndedIterator<Item = G::NodeId>,
    search: &mut DfsPostOrder<G::NodeId, G::Map>,
) -> Vec<G::NodeId> {
    let mut sources = Vec::new();
    search.reset(graph);
    // Most edges lead to later nodes. To begin with those keeps the search's stack short.
    for root in nodes.rev() {
        if search.finished.is_visited(&root) {
            continue;
        }
        search.move_to(root);
        while let Some(node) = search.next(graph) {
            // A node is finished after all its successors, but for those that the search came through.
            let is_back_edge = |next| next == node || !search.finished.is_visited(&next);
            if graph.neighbors(node).any(is_back_edge) {
                sources.push(node);
            }
        }
    }
    sources
}

/// The strongly connected components that contain a cycle, given the graph's [`back_edge_sources`].
///
/// Kosaraju's algorithm allocates for every component, even of one node. So it is run only on the
/// nodes that lie on a path from one of the `sources` to one of them, which are usually few.
pub(crate) fn cyclic_components<G>(graph: G, sources: &[G::NodeId]) -> Vec<Vec<G::NodeId>>
where
    G: IntoNodeIdentifiers + IntoNeighborsDirected + Visitable,
{
    // Keep the nodes that a source leads to, and of those, the ones that lead back to a source.
    let after = reachable(graph, sources);
    let after = NodeFiltered::from_fn(graph, |node| after.is_visited(&node));
    let between = reachable(Reversed(&after), sources);
    let between = NodeFiltered::from_fn(graph, |node| between.is_visited(&node));
    let mut components = kosaraju_scc(&between);
    // A component of one node has a cycle only if the node has an edge to itself.
    components.retain(|component| match component[..] {
        [node] => graph.neighbors(node).any(|next| next == node),
        _ => true,
    });
    components
}

/// The set of nodes that can be reached from any of `roots`, including the roots themselves.
fn reachable<G: IntoNeighbors + Visitable>(graph: G, roots: &[G::NodeId]) -> G::Map {
    let mut search = Dfs::from_parts(roots.into(), graph.visit_map());
    while search.next(graph).is_some() {}
    search.discovered
}
