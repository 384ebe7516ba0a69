//! Finds a livelock of a protocol that refuses requests.
//!
//! Even a correct one has cycles of steps that answer nothing: a request is refused and retried while
//! the step that it waits for is never taken. So a cycle with a refusal in it counts only if it is fair.
//!
//! This is the usual search for a fair cycle by refining strongly connected components. If a step waits
//! in every state of a component and none of its edges takes that step, no fair cycle passes a state in
//! which the step can fire. Those states are removed, and what remains is split again.
//!
//! A *stall* is a step during which no operation completes, so a livelock is a cycle of stalls. A *lap*
//! is one time round it.

use std::collections::BTreeMap;

use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graph::{DiGraph, NodeIndex};
use tardis_core::Step;
use tardis_core::internal::Machine;

use super::Move;
use super::graph::StateGraph;
use super::paths::Paths;
use super::worker::Worker;

/// An edge between two states, by their numbers, with a label.
#[derive(Clone, Copy, PartialEq)]
struct Edge<L = Step> {
    from: u32,
    to: u32,
    label: L,
}

/// Looks for a livelock among the stalls of the states that the search has expanded. Returns the number
/// of a state on it, and the moves of one lap from that state, for the counterexample.
pub(super) fn livelock(
    graph: &StateGraph,
    paths: &Paths,
    worker: &mut Worker<'_>,
) -> Option<(u32, Vec<Move>)> {
    let stalls = (0..graph.expanded() as u32).flat_map(|from| {
        graph.stalls_from(from).iter().map(move |&to| Edge { from, to, label: () })
    });
    components(stalls).into_iter().find_map(|component| {
        // The graph keeps neither machines nor steps, so those of one component at a time are rebuilt.
        let mut machines = BTreeMap::new();
        let mut edges = Vec::new();
        for from in component.iter().map(|edge| edge.from) {
            machines.entry(from).or_insert_with(|| {
                let (machine, steps) = worker.stalling_steps(paths, from);
                let successors = graph.stalls_from(from).iter().zip(steps);
                edges.extend(successors.map(|(&to, label)| Edge { from, to, label }));
                machine
            });
        }
        let mut needed = livelocked(&edges, &machines)?;
        // The lap will take every edge, so drop those that the livelock can do without.
        for dropped in needed.clone() {
            let rest = Vec::from_iter(needed.iter().copied().filter(|&edge| edge != dropped));
            needed = livelocked(&rest, &machines).unwrap_or(needed);
        }
        Some((needed[0].from, tour(&needed)))
    })
}

/// Finds a livelock among the stalls `edges`, and returns its edges, which are strongly connected. A
/// cycle in which no request is refused is a livelock as it stands. One with a refusal must also be fair.
/// `machines` has the machine of each state that an edge leaves.
fn livelocked(edges: &[Edge], machines: &BTreeMap<u32, Machine>) -> Option<Vec<Edge>> {
    let refusals = machines.values().next()?.protocol().refusals();
    let without_refusals = edges.iter().copied().filter(|edge| !refusals.contains(edge.label.rule));
    if let Some(component) = components(without_refusals).into_iter().next() {
        return Some(component);
    }
    let mut candidates = components(edges.iter().copied());
    while let Some(component) = candidates.pop() {
        let states = || component.iter().map(|edge| &machines[&edge.from]);
        // A step that the component is unfair to: it waits in every state, and no edge takes it.
        let neglected = states().find_map(|machine| {
            machine.owed_steps().find(|&owed| {
                !component.iter().any(|edge| machine.discharges(edge.label, owed))
                    && states().all(|state| state.is_enabled_or_lacks_room(owed))
            })
        });
        let Some(neglected) = neglected else { return Some(component) };
        let rest = component.iter().filter(|edge| !machines[&edge.from].is_enabled(neglected));
        candidates.extend(components(rest.copied()));
    }
    None
}

/// `edges` as a graph for petgraph's algorithms, and the node that stands for each state's number.
fn graph_of<L: Copy>(
    edges: impl Iterator<Item = Edge<L>>,
) -> (DiGraph<(), Edge<L>>, BTreeMap<u32, NodeIndex>) {
    let mut graph = DiGraph::new();
    let mut nodes = BTreeMap::new();
    for edge in edges {
        let [from, to] = [edge.from, edge.to]
            .map(|state| *nodes.entry(state).or_insert_with(|| graph.add_node(())));
        graph.add_edge(from, to, edge);
    }
    (graph, nodes)
}

/// Groups `edges` by strongly connected component, leaving out those that are on no cycle, so each group
/// is a place to look for a livelock. Each keeps the order of `edges`, and the groups are sorted by the
/// state that their first edge leaves.
fn components<L: Copy>(edges: impl Iterator<Item = Edge<L>>) -> Vec<Vec<Edge<L>>> {
    let (graph, _) = graph_of(edges);
    let mut component_of = vec![0; graph.node_count()];
    for (number, nodes) in kosaraju_scc(&graph).into_iter().enumerate() {
        nodes.into_iter().for_each(|node| component_of[node.index()] = number);
    }
    let mut components = BTreeMap::<usize, Vec<_>>::new();
    for edge in graph.raw_edges() {
        let component = component_of[edge.source().index()];
        if component == component_of[edge.target().index()] {
            components.entry(component).or_default().push(edge.weight);
        }
    }
    let mut components = Vec::from_iter(components.into_values());
    components.sort_by_key(|edges| edges[0].from);
    components
}

/// The moves of one lap of a livelock: a closed walk that takes each of the strongly connected `edges`
/// at least once, starting with the first. To skip an edge could make the lap unfair.
fn tour(edges: &[Edge]) -> Vec<Move> {
    let (graph, nodes) = graph_of(edges.iter().copied());
    // Extends `walk` to `goal` by a shortest path: A* with a cost of 1 for each edge, and no heuristic.
    let walk_to = |walk: &mut Vec<Edge>, goal: u32| {
        let here = nodes[&walk.last().expect("the walk has begun").to];
        let (_, path) = astar(&graph, here, |node| node == nodes[&goal], |_| 1, |_| 0)
            .expect("the edges are strongly connected");
        let links = path.windows(2).filter_map(|pair| graph.find_edge(pair[0], pair[1]));
        walk.extend(links.map(|link| graph[link]));
    };
    let mut walk = vec![edges[0]];
    for &edge in edges {
        if !walk.contains(&edge) {
            walk_to(&mut walk, edge.from);
            walk.push(edge);
        }
    }
    walk_to(&mut walk, edges[0].from);
    walk.into_iter().map(|edge| Move::Step(edge.label)).collect()
}
