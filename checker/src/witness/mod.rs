//! Checks that an execution is legal under a consistency model, given a claimed order of its accesses.
//!
//! To find a legal order is NP-hard, but to check one is linear. Sorting the accesses by timestamp
//! and then physical time gives the *memory order*. It is a *witness* if each read returns the latest
//! store before it, and it keeps all the program order that the model preserves. The check builds the
//! graph of the axiomatic models (po, rf, co and fr), and requires every edge to point forward.
//!
//! This module sees only loads and stores, and knows nothing of the protocol behind them.

pub(crate) mod components;
pub(crate) mod cycle;
mod dependencies;
mod order;
mod program_order;
mod relations;
mod sources;
mod violation;

use tardis_core::internal::refill;
use tardis_core::{Model, OpKind, Trace};

pub use cycle::{Edge, Relation};
pub use violation::{Breach, OrderViolation};

pub(crate) use dependencies::{Span, dependencies, keeps_dependencies};
pub(crate) use program_order::ProgramOrder;
pub(crate) use sources::{initial_store, operation};
pub(crate) use violation::{action, action_with, name};

use crate::released;
use cycle::Graph;
use order::MemoryOrder;
use relations::Relations;
use sources::{ByValue, Read};

/// Stands for "no operation" in a table of operations.
pub(crate) const NONE: u32 = u32::MAX;

type Judgement = Result<(), Box<OrderViolation>>;

/// The checker of the memory order, which sorts by timestamp and then physical time. Keep one:
/// it allocates nothing once it is warm.
///
/// [`of`](Self::of) sorts a trace once, for any number of checks:
///
/// ```
/// use tardis_checker::Witness;
/// use tardis_core::{Addr, CoreId, Model, Op, OpKind, Timestamp, Trace};
///
/// let (core, addr, ts) = (CoreId(0), Addr(0), Timestamp(1));
/// let store = Op { core, kind: OpKind::Store, addr, read: 0, written: 7, ts, pt: 1 };
/// let stale = Op { kind: OpKind::Load, written: 0, pt: 2, ..store };
/// let trace = Trace { cores: 1, initial: vec![0], ops: vec![store, stale] };
///
/// let mut witness = Witness::default();
/// let mut ordered = witness.of(&trace);
/// assert!(ordered.check_definition_2().is_ok());
/// let violation = ordered.check(Model::Sc).unwrap_err();
/// assert_eq!(violation.explain(&trace).cycle.len(), 2);
/// ```
#[derive(Debug, Default)]
pub struct Witness {
    order: MemoryOrder,
    relations: Relations,
    graph: Graph,
    by_value: ByValue,
    cycles: cycle::CycleFinder,
    /// For each core, its latest access so far in program order.
    latest: Vec<Option<usize>>,
    pub(crate) released: released::Buffers,
}

impl Witness {
    /// Puts `trace` in memory order. Operations that tie in both times keep the trace's order.
    /// The times of fences are ignored.
    pub fn of<'a>(&'a mut self, trace: &'a Trace) -> OrderedTrace<'a> {
        self.order.sort(trace);
        OrderedTrace { witness: self, trace }
    }

    /// Puts `trace` in the given memory order, whatever its times.
    pub(crate) fn arranged<'a>(&'a mut self, trace: &'a Trace, order: &[u32]) -> OrderedTrace<'a> {
        self.order.arrange(trace, order);
        OrderedTrace { witness: self, trace }
    }

    /// Sorts `trace` into memory order, and verifies that this order is a witness of `model`. It is
    /// short for `of` and then `OrderedTrace::check`, for a trace that needs no other check.
    pub fn check(&mut self, trace: &Trace, model: Model) -> Judgement {
        self.of(trace).check(model)
    }
}

/// A trace in memory order, from [`Witness::of`].
#[derive(Debug)]
pub struct OrderedTrace<'a> {
    pub(crate) witness: &'a mut Witness,
    pub(crate) trace: &'a Trace,
}

impl OrderedTrace<'_> {
    /// Builds po, rf, co and fr, and verifies that the memory order is a witness of `model`:
    /// every read returns the latest store, every edge points forward, and atomics are atomic.
    pub fn check(&mut self, model: Model) -> Judgement {
        let Self { trace, witness: Witness { order, relations, graph, .. } } = self;
        order.rank_fences(trace, model);
        let witnessed = |read: Read| read.witnessed(trace, order);
        let bad_read = relations.derive(trace, order, model, witnessed, rebuild(graph, trace));
        let reordered = graph.raw_edges().iter().find_map(|edge| {
            let (from, to) = (edge.source().index(), edge.target().index());
            order.backward_edge(from as u32, to as u32, edge.weight)
        });
        self.judge(reordered.or(bad_read), model)
    }

    /// Verifies that the memory order is a witness of `model`, as `check` does, but tests each edge as
    /// it is derived and stores none. It is for traces whose graph may be too large to keep.
    pub(crate) fn check_in_passing(&mut self, model: Model) -> Judgement {
        let Self { trace, witness: Witness { order, relations, .. } } = self;
        order.rank_fences(trace, model);
        let mut reordered = None;
        let witnessed = |read: Read| read.witnessed(trace, order);
        let bad_read = relations.derive(trace, order, model, witnessed, |from, to, relation| {
            if let Some(breach) = order.backward_edge(from, to, relation) {
                reordered.get_or_insert(breach);
            }
        });
        self.judge(reordered.or(bad_read), model)
    }

    /// Verifies Definition 2 of the Tardis paper: along each core's program order, timestamps never fall
    /// and physical times rise. That is the paper's condition for SC, which cores with store buffers do
    /// not meet, so a breach is always reported as one of SC.
    pub(crate) fn check_commit_order(&mut self) -> Judgement {
        let ops = &self.trace.ops;
        let latest = &mut self.witness.latest;
        refill(latest, self.trace.cores, None);
        let mut accesses = ops.iter().enumerate().filter(|(_, op)| op.kind != OpKind::Fence);
        let breach = accesses.find_map(|(later, op)| {
            let earlier = latest[op.core.index()].replace(later)?;
            let is_in_order = ops[earlier].ts <= op.ts && ops[earlier].pt < op.pt;
            (!is_in_order).then_some(Breach::Definition2 { earlier, later })
        });
        self.judge(breach, Model::Sc)
    }

    /// Verifies that the graph has no cycle that `model` forbids, whatever the times of the loads:
    /// co follows the memory order, and rf the values.
    ///
    /// A read whose value several stores wrote gets only the edges that hold whichever it read.
    /// So repeated values raise no false alarm, but may hide a cycle.
    pub fn check_acyclic(&mut self, model: Model) -> Judgement {
        self.check_acyclic_except(model, |_| false)
    }

    /// Verifies that the graph has no cycle that `model` forbids, as `check_acyclic` does, but leaves out
    /// the fr edge of each read whose index is `excused`. That is for a load that took some of its bits
    /// from a buffered store to part of the word. The trace records only the older word beneath that
    /// store, so the load's fr edge could be false.
    pub(crate) fn check_acyclic_except(
        &mut self,
        model: Model,
        excused: impl Fn(usize) -> bool,
    ) -> Judgement {
        let Self { trace, witness: Witness { order, relations, graph, by_value, cycles, .. } } =
            self;
        by_value.index(trace, order);
        let sources = |read| by_value.sources(trace, read);
        let mut add = rebuild(graph, trace);
        let bad_read = relations.derive(trace, order, model, sources, move |from, to, relation| {
            if relation != Relation::Fr || !excused(from as usize) {
                add(from, to, relation);
            }
        });
        let breach = bad_read.or_else(|| {
            let cycle = cycles.shortest_cycle(graph);
            (!cycle.is_empty()).then_some(Breach::Cycle { edges: cycle })
        });
        self.judge(breach, model)
    }

    /// The po, rf, co and fr edges, for drawing, without those that follow by transitivity.
    /// Initial values have no node: a read of one has no rf edge.
    pub fn edges(&mut self, model: Model) -> Vec<Edge> {
        let Self { trace, witness: Witness { order, relations, by_value, .. } } = self;
        let mut previous = vec![None; trace.cores];
        let po = trace.ops.iter().enumerate().filter_map(|(to, op)| {
            Some(Edge { from: previous[op.core.index()].replace(to)?, to, relation: Relation::Po })
        });
        let mut edges: Vec<_> = po.collect();
        by_value.index(trace, order);
        let sources = |read| by_value.likeliest(trace, order, read);
        relations.derive(trace, order, model, sources, |from, to, relation| {
            // These are only the program order that the model preserves, and all of it was added above.
            if !matches!(relation, Relation::Po | Relation::PoLoc) {
                let to = to as usize;
                edges.extend(operation(trace, from).map(|from| Edge { from, to, relation }));
            }
        });
        edges
    }

    /// For each operation that reads, the store that it most likely read: the one that the memory order
    /// implies if the value matches, or else the first with that value. It is for exporting a trace,
    /// and as a first guess in the search for a legal order.
    ///
    /// The entry is `NONE` for any other operation, and for a read of a value never written.
    pub(crate) fn sources(&mut self, model: Model) -> Vec<u32> {
        let Self { trace, witness: Witness { order, relations, by_value, .. } } = self;
        let mut table = vec![NONE; trace.ops.len()];
        by_value.index(trace, order);
        let sources = |read: Read| {
            let sources = by_value.likeliest(trace, order, read)?;
            table[read.op as usize] = sources.first;
            Ok(sources)
        };
        // This is run only so that it calls `sources` for each read. Its edges are not needed.
        relations.derive(trace, order, model, sources, |_, _, _| ());
        table
    }

    /// The loads and stores, earliest first.
    pub(crate) fn order(&self) -> impl Iterator<Item = u32> {
        self.witness.order.iter()
    }

    /// Fails with `breach`, if there is one.
    fn judge(&self, breach: Option<Breach>, model: Model) -> Judgement {
        breach.map_or(Ok(()), |breach| Err(OrderViolation::new(breach, model, self.trace)))
    }
}

/// Resets `graph` to a node for each operation and initial value of `trace`, with no edges. Returns a
/// function that adds an edge.
pub(crate) fn rebuild<'a>(
    graph: &'a mut Graph,
    trace: &Trace,
) -> impl FnMut(u32, u32, Relation) + use<'a> {
    let nodes = trace.ops.len() + trace.initial.len();
    graph.clear();
    for _ in 0..nodes {
        graph.add_node(());
    }
    |from, to, relation| _ = graph.add_edge(from.into(), to.into(), relation)
}
