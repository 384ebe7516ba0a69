//! Finds a livelock among the edges that stall.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::graph::StateGraph;

/// Of the states on a cycle, the one nearest the initial state.
pub(super) fn first_state_on_a_cycle(graph: &StateGraph) -> Option<u32> {
    if !has_cycle(graph) {
        return None;
    }
    let states = 0..graph.expanded() as u32;
    let edges = states.flat_map(|from| graph.stalls_from(from).iter().map(move |&to| (from, to)));
    let stalls = DiGraph::<(), ()>::from_edges(edges);
    let cyclic = kosaraju_scc(&stalls).into_iter().filter(|component| {
        component.len() > 1 || stalls.contains_edge(component[0], component[0])
    });
    cyclic.flatten().map(|state| state.index() as u32).min()
}

/// A depth-first search in a byte a state, where a petgraph graph would take forty.
fn has_cycle(graph: &StateGraph) -> bool {
    #[derive(Clone, Copy, PartialEq)]
    enum Mark {
        Unseen,
        OnPath,
        Done,
    }
    let mut marks = vec![Mark::Unseen; graph.len()];
    let mut path = Vec::new();
    // Most edges lead to later states, which this order has finished already.
    for root in (0..graph.expanded() as u32).rev() {
        if marks[root as usize] == Mark::Unseen {
            marks[root as usize] = Mark::OnPath;
            path.push((root, graph.stalls_from(root).iter()));
        }
        while let Some((state, successors)) = path.last_mut() {
            match successors.next().map(|&next| (next, marks[next as usize])) {
                Some((_, Mark::OnPath)) => return true,
                Some((_, Mark::Done)) => {}
                Some((next, Mark::Unseen)) => {
                    marks[next as usize] = Mark::OnPath;
                    path.push((next, graph.stalls_from(next).iter()));
                }
                None => {
                    marks[*state as usize] = Mark::Done;
                    path.pop();
                }
            }
        }
    }
    false
}
