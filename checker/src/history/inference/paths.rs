//! Finds the path through the precedence graph that involves the fewest operations.
//!
//! The algorithm is Dijkstra's. The cost of an edge depends on the edge before it, and a path may
//! have to pass a waypoint, so it runs over [states](State) that are made as it goes.
//!
//! The graph's edges say which operation must precede which. Its paths become the proofs that a user
//! reads, which is why they should name few operations.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use petgraph::visit::EdgeRef;
use rustc_hash::FxHashMap;

use super::precedence::Precedence;
use crate::history::Budget;
use crate::witness::{Edge, Relation};

/// About how many operations it takes to justify an inferred edge.
const COST_OF_INFERENCE: u64 = 4;

/// What a path must be like.
pub(super) struct Route<'a> {
    pub(super) start: u32,
    /// How many of the graph's edges, from the oldest, it may use.
    pub(super) edges: usize,
    /// It must pass through some node of which this holds.
    pub(super) waypoint: Option<&'a dyn Fn(u32) -> bool>,
    /// The nodes that are worth visiting.
    pub(super) useful: &'a dyn Fn(u32) -> bool,
    /// The nodes at which it may end.
    pub(super) target: &'a dyn Fn(u32) -> bool,
}

/// An edge of a path. A run of program order is one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub(super) edge: Edge,
    /// Its index in the graph, if it was inferred.
    pub(super) inferred: Option<usize>,
}

/// The end of a path: its last node, and all else that bears on how it may go on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct State {
    node: u32,
    /// Whether the path came here along program order, and so may carry on along it for free.
    in_program: bool,
    waypoint: Waypoint,
}

/// Where the waypoint is, as seen from the end of a path.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Waypoint {
    Ahead,
    Here,
    Behind,
}

/// For each state that was reached, the state before it and the index of the edge between.
type Origins = FxHashMap<State, Option<(State, usize)>>;

pub(super) struct PathFinder<'a> {
    precedence: &'a Precedence<'a>,
    /// For each node, how many operations a sub-trace needs in order to hold it: itself, the store
    /// that it read, and so on through any atomics.
    weights: Vec<u64>,
    budget: &'a mut Budget,
}

impl<'a> PathFinder<'a> {
    /// A finder of paths in `precedence`. It works out each node's weight, which is what a path pays to
    /// stop there: the number of operations that a proof must show if it names that one.
    pub(super) fn new(precedence: &'a Precedence<'a>, budget: &'a mut Budget) -> Self {
        let constraints = &precedence.constraints;
        // A node's depth is the longest path of edges that leads to it. A store is shallower than the
        // atomics that read it, so its weight is ready first.
        let mut shallowest_first: Vec<_> = (0..constraints.trace.ops.len()).collect();
        shallowest_first.sort_unstable_by_key(|&op| precedence.depths[op]);
        let mut weights = vec![1; precedence.depths.len()];
        for op in shallowest_first {
            weights[op] += constraints.source_op(op).map_or(0, |store| weights[store]);
        }
        Self { precedence, weights, budget }
    }

    pub(super) fn edge(&self, index: usize) -> Edge {
        let edge = &self.precedence.graph.raw_edges()[index];
        Edge { from: edge.source().index(), to: edge.target().index(), relation: edge.weight }
    }

    /// The cheapest path that suits `route`, and how many of its steps come before the waypoint.
    pub(super) fn find(&mut self, route: Route) -> Option<(Vec<Step>, usize)> {
        let Precedence { graph, given, .. } = self.precedence;
        let waypoint = if route.waypoint.is_some() { Waypoint::Ahead } else { Waypoint::Behind };
        let start = State { node: route.start, in_program: false, waypoint };
        let mut origins = Origins::default();
        let mut queue = BinaryHeap::from([Reverse((0, start, None))]);
        while let Some(Reverse((cost, state, origin))) = queue.pop() {
            if origins.contains_key(&state) {
                continue;
            }
            origins.insert(state, origin);
            self.budget.spend(1).ok()?;
            if state.waypoint == Waypoint::Behind && (route.target)(state.node) {
                return Some(self.retrace(state, &origins));
            }
            for edge in graph.edges(state.node.into()) {
                let (index, node) = (edge.id().index(), edge.target().index() as u32);
                if index >= route.edges || !(route.useful)(node) {
                    continue;
                }
                // An operation is paid for when the path stops at it, not when it passes by.
                let in_program = *edge.weight() == Relation::Po;
                let stops = !(in_program && state.in_program);
                let cost = cost
                    + u64::from(stops) * self.weights[state.node as usize]
                    + u64::from(index >= *given) * COST_OF_INFERENCE;
                let mut go = |next| queue.push(Reverse((cost, next, Some((state, index)))));
                if state.waypoint != Waypoint::Ahead {
                    go(State { node, in_program, waypoint: Waypoint::Behind });
                    continue;
                }
                go(State { node, in_program, waypoint: Waypoint::Ahead });
                if route.waypoint.is_some_and(|is_waypoint| is_waypoint(node)) {
                    go(State { node, in_program: false, waypoint: Waypoint::Here });
                }
            }
        }
        None
    }

    /// Follows `origins` back from `state`, and merges each run of program order into one step.
    fn retrace(&self, mut state: State, origins: &Origins) -> (Vec<Step>, usize) {
        let (mut steps, mut before_waypoint) = (Vec::<Step>::new(), 0);
        while let Some((from, index)) = origins[&state] {
            let edge = self.edge(index);
            match steps.last_mut() {
                Some(next) if state.in_program && next.edge.relation == Relation::Po => {
                    next.edge.from = edge.from;
                }
                _ => {
                    let inferred = (index >= self.precedence.given).then_some(index);
                    steps.push(Step { edge, inferred });
                    before_waypoint += usize::from(from.waypoint == Waypoint::Ahead);
                }
            }
            state = from;
        }
        steps.reverse();
        (steps, before_waypoint)
    }
}
