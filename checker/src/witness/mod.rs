//! Verifies that timestamps, then physical times, put an execution in a legal memory order.
//! It sees only loads and stores, and knows nothing of the protocol behind them.

pub(crate) mod cycle;
mod explain;
mod invariants;
mod order;
mod relations;
mod sources;
mod violation;

use tardis_core::{Model, Trace};

pub use cycle::{Edge, Relation};
pub use explain::{Explanation, Legality};
pub use violation::{Breach, OrderViolation};

use order::MemoryOrder;
use relations::Relations;
use sources::{ByValue, Sources};

/// Stands for "no operation" in a table of operations.
pub(crate) const NONE: u32 = u32::MAX;

type Judgement = Result<(), Box<OrderViolation>>;

/// The checker of Definition 3's memory order. Keep one: it allocates nothing once it is warm.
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
    by_value: ByValue,
    peeler: cycle::Peeler,
    latest: Vec<[u32; 2]>,
    forwarded: invariants::Forwarded,
}

impl Witness {
    /// Puts `trace` in memory order. Operations that tie in both times keep the trace's order.
    /// The times of fences are ignored.
    pub fn of<'a>(&'a mut self, trace: &'a Trace) -> OrderedTrace<'a> {
        self.order.sort(trace);
        OrderedTrace { witness: self, trace }
    }

    /// [`OrderedTrace::check`], for a trace that needs no other check.
    pub fn check(&mut self, trace: &Trace, model: Model) -> Judgement {
        self.of(trace).check(model)
    }
}

/// A trace in the memory order of Definition 3, from [`Witness::of`].
#[derive(Debug)]
pub struct OrderedTrace<'a> {
    witness: &'a mut Witness,
    trace: &'a Trace,
}

impl OrderedTrace<'_> {
    /// Builds po, rf, co and fr, and verifies that the memory order is a witness of `model`:
    /// every read returns the latest store, every edge points forward, and atomics are atomic.
    pub fn check(&mut self, model: Model) -> Judgement {
        let Witness { order, relations, .. } = &mut *self.witness;
        let misread = relations.build(self.trace, order, model, |read| {
            read.witnessed(self.trace, order).map(Sources::only)
        });
        let backward = relations.backward_edge(order);
        let reordered = backward.map(|(earlier, later)| Breach::ProgramOrder { earlier, later });
        self.judge(reordered.or(misread), model)
    }

    /// Verifies that the graph has no cycle that `model` forbids, whatever the times of the loads:
    /// co follows the memory order, and rf the values.
    ///
    /// A read whose value several stores wrote gets only the edges that hold whichever it read.
    /// So repeated values raise no false alarm, but may hide a cycle.
    pub fn check_acyclic(&mut self, model: Model) -> Judgement {
        let misread = self.build_by_value(model);
        let Witness { relations, peeler, .. } = &mut *self.witness;
        let breach = misread.or_else(|| {
            let cycle = peeler.shortest_cycle(&relations.graph);
            (!cycle.is_empty()).then_some(Breach::Cycle { edges: cycle })
        });
        self.judge(breach, model)
    }

    /// The po, rf, co and fr edges, for drawing, without those that follow by transitivity.
    /// Initial values have no node: a read of one has no rf edge.
    pub fn edges(&mut self, model: Model) -> Vec<Edge> {
        let Witness { order, relations, by_value, .. } = &mut *self.witness;
        by_value.index(self.trace, order);
        relations.build(self.trace, order, model, |read| {
            let witnessed = read.witnessed(self.trace, order).map(Sources::only);
            witnessed.or_else(|_| by_value.sources(self.trace, read))
        });
        relations.drawn_edges(self.trace)
    }

    fn build_by_value(&mut self, model: Model) -> Option<Breach> {
        let Witness { order, relations, by_value, .. } = &mut *self.witness;
        by_value.index(self.trace, order);
        relations.build(self.trace, order, model, |read| by_value.sources(self.trace, read))
    }

    fn judge(&self, breach: Option<Breach>, model: Model) -> Judgement {
        breach.map_or(Ok(()), |breach| Err(OrderViolation::new(breach, model, self.trace)))
    }
}

/// Refills a table without giving up its allocation.
fn refill<T: Clone>(table: &mut Vec<T>, len: usize, value: T) {
    table.clear();
    table.resize(len, value);
}
