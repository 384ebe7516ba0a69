//! Picks from a graph with a cycle a short argument that a person can follow.
//!
//! The graph's edges say which operation must precede which. Some are given, such as program order, and
//! the rest were inferred: a co edge orders two stores to an address, and an fr edge puts a read before
//! the store that overwrote its value. A proof is a cycle, with a path to justify each inferred edge.

use rustc_hash::FxHashSet;

use super::paths::{PathFinder, Route, Step};
use super::precedence::Precedence;
use crate::history::{Budget, Constraints, Proof};
use crate::witness::cycle::CycleFinder;
use crate::witness::{Edge, Relation, operation};

/// Builds the proof, for the user, that the graph of `precedence` allows no order. `closing` is the
/// edge at which inference met a cycle, or `None` if the given edges have a cycle by themselves. There
/// is no proof if the budget runs out first.
pub(super) fn prove(
    precedence: &Precedence,
    closing: Option<(u32, u32)>,
    budget: &mut Budget,
) -> Option<Proof> {
    let Some((from, to)) = closing else {
        let cycle = CycleFinder::default().shortest_cycle(&precedence.graph);
        return Some(Proof { cycle, reasons: Vec::new() });
    };
    let mut prover = Prover { precedence, finder: PathFinder::new(precedence, budget) };
    let mut proof = prover.prove_stale_read(from, to)?;
    // The cycle is told from the operation that comes first in the trace.
    let first = (0..proof.cycle.len()).min_by_key(|&edge| proof.cycle[edge].from)?;
    proof.cycle.rotate_left(first);
    Some(proof)
}

struct Prover<'a> {
    precedence: &'a Precedence<'a>,
    finder: PathFinder<'a>,
}

impl Prover<'_> {
    /// Makes a short proof for the user, given that the edge `from` -> `to` closes a cycle. It is `None`
    /// if the budget runs out.
    ///
    /// The edge of a cycle that was inferred last always shows a stale read: a path leads from a store,
    /// through a second store to its address, to a reader of the first. The proof's cycle is the shortest
    /// such path from the second store on, closed by the fr edge from the reader back to that store.
    fn prove_stale_read(&mut self, from: u32, to: u32) -> Option<Proof> {
        let Precedence { graph, clocks, constraints, .. } = self.precedence;
        let Constraints { trace, sources, .. } = *constraints;
        // Finds the rest of the cycle, and from its newest edge the store whose value was read stale.
        let (back, _) = self.finder.find(Route {
            start: to,
            edges: graph.edge_count(),
            waypoint: None,
            useful: &|node| clocks.reaches(node, from),
            target: &|node| node == from,
        })?;
        let closing = graph.find_edge(from.into(), to.into())?.index();
        let newest = back.iter().filter_map(|step| step.inferred).fold(closing, usize::max);
        let edge = self.finder.edge(newest);
        let stale = if edge.relation == Relation::Fr { sources[edge.from] } else { edge.to as u32 };
        let overwrites = |node: u32| {
            let op = &trace.ops[node as usize];
            node != stale && op.kind.writes() && op.addr == trace.ops[edge.to].addr
        };
        // Finds a path of older edges from that store, through one that overwrites it, to its reader.
        let (mut steps, waypoint) = self.finder.find(Route {
            start: stale,
            edges: newest,
            waypoint: Some(&overwrites),
            useful: &|_| true,
            target: &|node| sources[node as usize] == stale,
        })?;

        let mut proof = Proof { cycle: edges(&steps[waypoint..]), reasons: Vec::new() };
        let (read, overwriter) = (proof.cycle.last()?.to, proof.cycle[0].from);
        let fr = Edge { from: read, to: overwriter, relation: Relation::Fr };
        // An atomic that precedes itself is a cycle already, and all stores follow the initial one.
        proof.cycle.extend((read != overwriter).then_some(fr));
        if read != overwriter && operation(trace, stale).is_some() {
            proof.reasons.push((fr, edges(&steps[..waypoint])));
        } else {
            steps.drain(..waypoint);
        }
        // Each inferred edge needs a reason, and so does each inferred edge in a reason.
        let mut justified = FxHashSet::default();
        while let Some(Step { edge, inferred }) = steps.pop() {
            if let Some(age) = inferred.filter(|&age| justified.insert(age)) {
                let reason = self.reason(edge, age)?;
                proof.reasons.extend((!reason.is_empty()).then(|| (edge, edges(&reason))));
                steps.extend(reason);
            }
        }
        Some(proof)
    }

    /// The path that justifies the inferred `edge` in a proof. For a co edge, it leads from the first
    /// store to a reader of the second. For an fr edge, it leads from the store that was read to the
    /// one that overwrote it, and is empty if an initial value was read. It uses only edges that were
    /// added before `edge`, whose index is `age`, so no argument is circular.
    fn reason(&mut self, edge: Edge, age: usize) -> Option<Vec<Step>> {
        let Precedence { clocks, constraints, index, .. } = self.precedence;
        let to = edge.to as u32;
        let (start, ends) = match (edge.relation, constraints.source_op(edge.from)) {
            (Relation::Co, _) => (edge.from as u32, index.readers.of(to)),
            (_, Some(store)) => (store as u32, &[to][..]),
            (_, None) => return Some(Vec::new()),
        };
        let route = Route {
            start,
            edges: age,
            waypoint: None,
            useful: &|node| ends.iter().any(|&end| clocks.reaches(node, end)),
            target: &|node| match edge.relation {
                Relation::Co => constraints.sources[node as usize] == to && node != start,
                _ => node == to,
            },
        };
        Some(self.finder.find(route)?.0)
    }
}

fn edges(steps: &[Step]) -> Vec<Edge> {
    steps.iter().map(|step| step.edge).collect()
}
