//! Picks from a graph with a cycle a short argument that a person can follow.

use rustc_hash::FxHashSet;
use tardis_core::OpKind;

use super::paths::{Finder, Route, Step};
use super::precedence::Precedence;
use super::{Budget, Execution};
use crate::witness::cycle::CycleFinder;
use crate::witness::{Edge, Relation, operation};

/// Why no memory order exists.
#[derive(Clone, Debug, Default)]
pub(crate) struct Proof {
    pub(crate) cycle: Vec<Edge>,
    /// For each co and fr edge, on the cycle or in a reason, the path that implies it:
    /// for co, from its first store to a reader of its second;
    /// for fr, from the store that was read to the one that overwrote it.
    pub(crate) reasons: Vec<(Edge, Vec<Edge>)>,
}

impl Proof {
    /// `closing` is an edge on a cycle, or `None` if no edge has been inferred.
    /// There is no proof if the budget runs out first.
    pub(super) fn new(
        precedence: &Precedence,
        closing: Option<(u32, u32)>,
        budget: &mut Budget,
    ) -> Option<Self> {
        let Some((from, to)) = closing else {
            let cycle = CycleFinder::default().shortest_cycle(&precedence.graph);
            return Some(Self { cycle, reasons: Vec::new() });
        };
        let mut proof =
            Prover { precedence, finder: Finder::new(precedence, budget) }.prove(from, to)?;
        let first = (0..proof.cycle.len()).min_by_key(|&edge| proof.cycle[edge].from)?;
        proof.cycle.rotate_left(first);
        Some(proof)
    }

    /// The operations that it rests on, sorted: with the stores that they read, and what supports its edges.
    pub(crate) fn ops(&self, execution: &Execution) -> Vec<usize> {
        let paths = self.reasons.iter().flat_map(|(_, path)| path);
        let mut ops = Vec::new();
        for edge in self.cycle.iter().chain(paths).filter(|e| e.from < execution.trace.ops.len()) {
            ops.extend([edge.from, edge.to].into_iter().chain(execution.support(*edge)));
            ops.extend([edge.from, edge.to].into_iter().filter_map(|op| execution.source_op(op)));
        }
        ops.sort_unstable();
        ops.dedup();
        ops
    }

    /// Renames each operation `op` to `kept[op]`.
    pub(crate) fn lift(mut self, kept: &[usize]) -> Self {
        let reasons =
            self.reasons.iter_mut().flat_map(|(edge, path)| path.iter_mut().chain([edge]));
        for edge in self.cycle.iter_mut().chain(reasons) {
            (edge.from, edge.to) = (kept[edge.from], kept[edge.to]);
        }
        self
    }
}

impl Execution<'_> {
    /// The operation, if any, that `edge` holds only because of: a fence or an atomic between its
    /// ends, or the access whose begin time its second end inherits.
    pub(crate) fn support(&self, edge: Edge) -> Option<usize> {
        let ops = &self.trace.ops;
        let (from, to) = (&ops[edge.from], &ops[edge.to]);
        let mut between = (edge.from + 1..=edge.to).filter(|&op| ops[op].core == to.core);
        match edge.relation {
            Relation::Po if !self.model.keeps(from, to) => {
                between.clone().find(|&op| ops[op].kind == OpKind::Fence).or_else(|| {
                    between.find(|&op| {
                        self.model.keeps(from, &ops[op]) && self.model.keeps(&ops[op], to)
                    })
                })
            }
            Relation::Dep => between.rfind(|&op| {
                ops[op].kind != OpKind::Fence && self.spans[op].begin > self.spans[edge.from].end
            }),
            _ => None,
        }
    }
}

struct Prover<'a> {
    precedence: &'a Precedence<'a>,
    finder: Finder<'a>,
}

impl Prover<'_> {
    /// The newest edge of a cycle always tells of a stale read: a path leads from a store, through
    /// another to its address, to a reader of the first. The shortest such path makes the proof.
    fn prove(&mut self, from: u32, to: u32) -> Option<Proof> {
        let Precedence { graph, clocks, execution, .. } = self.precedence;
        let Execution { trace, sources, .. } = *execution;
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

    /// The path, of edges older than `edge`, that it was inferred from. Initial values need none.
    fn reason(&mut self, edge: Edge, age: usize) -> Option<Vec<Step>> {
        let Precedence { clocks, execution, index, .. } = self.precedence;
        let to = edge.to as u32;
        let (start, ends) = match (edge.relation, execution.source_op(edge.from)) {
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
                Relation::Co => execution.sources[node as usize] == to && node != start,
                _ => node == to,
            },
        };
        Some(self.finder.find(route)?.0)
    }
}

fn edges(steps: &[Step]) -> Vec<Edge> {
    steps.iter().map(|step| step.edge).collect()
}
