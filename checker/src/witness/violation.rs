//! What a check of the memory order found wrong.

use std::fmt::Display;

use tardis_core::{Model, Op, OpKind, Trace};

use super::Edge;
use crate::released;

/// What broke. Operations are indices into [`Trace::ops`]; a store of `None` is the initial value.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's sentence names its fields")]
pub enum Breach {
    /// The model keeps `earlier` before `later`, and the memory order does not.
    ProgramOrder { earlier: usize, later: usize },
    /// `load` did not return the value of `latest`, the last store before it.
    Value { load: usize, latest: Option<usize> },
    /// `load` returned a value that its address never held.
    Unwritten { load: usize },
    /// The store-conditional `store` succeeded though another core's `intruder` came between.
    Atomicity { store: usize, intruder: usize },
    /// The store-conditional `store` succeeded though its address was not reserved.
    Unreserved { store: usize },
    /// The model forbids the cycle that `edges` form.
    Cycle { edges: Vec<Edge> },
    /// Definition 2: `later` has a lower timestamp than `earlier`, or no later physical time.
    Definition2 { earlier: usize, later: usize },
    /// Theorem 1: `load` did not return the value of `latest`, the last store by timestamp.
    Invariant1 { load: usize, latest: Option<usize> },
    /// Theorem 1: the stores `first` and `second` have one address and one timestamp.
    Invariant2 { first: Option<usize>, second: usize },
    /// Theorem 1: `load` has the timestamp of `store`, but does not follow it in physical time.
    Invariant3 { store: usize, load: usize },
}

impl Breach {
    /// The operations at fault.
    pub fn ops(&self) -> Vec<usize> {
        match *self {
            Self::ProgramOrder { earlier: a, later: b }
            | Self::Definition2 { earlier: a, later: b }
            | Self::Atomicity { store: b, intruder: a }
            | Self::Invariant3 { store: b, load: a } => vec![a, b],
            Self::Value { load: op, latest: store }
            | Self::Invariant1 { load: op, latest: store }
            | Self::Invariant2 { first: store, second: op } => {
                store.into_iter().chain([op]).collect()
            }
            Self::Unwritten { load: op } | Self::Unreserved { store: op } => vec![op],
            Self::Cycle { ref edges } => edges.iter().map(|edge| edge.from).collect(),
        }
    }

    /// The breach as one sentence for the user, ending with the part of the Tardis paper that it
    /// contradicts, if any. `name` says what to call the operation at each index.
    pub(crate) fn summary(&self, model: Model, name: &dyn Fn(usize) -> String) -> String {
        let store = |store: Option<usize>| store.map_or("the initial value".into(), name);
        let sentence = match *self {
            Self::ProgramOrder { earlier, later } => format!(
                "{} is ordered before {}, which comes first in the program",
                name(later),
                name(earlier)
            ),
            Self::Value { load, latest: Some(latest) } => {
                format!("{} should have returned the value of {}", name(load), name(latest))
            }
            Self::Value { load, latest: None } => {
                format!("{} should have returned the initial value", name(load))
            }
            Self::Unwritten { load } => format!("{} returned a value never written", name(load)),
            Self::Atomicity { store, intruder } => {
                format!("{} succeeded though {} broke its reservation", name(store), name(intruder))
            }
            Self::Unreserved { store } => format!("{} succeeded with no reservation", name(store)),
            Self::Cycle { ref edges } => {
                let names: Vec<_> = edges.iter().map(|edge| name(edge.from)).collect();
                format!("{} allows no order of {}", model, names.join(", "))
            }
            Self::Definition2 { earlier, later } => format!(
                "{} did not commit after {} in both timestamp and physical time",
                name(later),
                name(earlier)
            ),
            Self::Invariant1 { load, latest } => {
                format!("{} differs from {}, the latest by timestamp", name(load), store(latest))
            }
            Self::Invariant2 { first, second } => {
                format!("{} has the same timestamp as {}", name(second), store(first))
            }
            Self::Invariant3 { store, load } => format!(
                "{} has the timestamp of {} but does not follow it",
                name(load),
                name(store)
            ),
        };
        sentence + released::citation(self)
    }
}

/// A failed check of the memory order. It prints as one plain sentence.
///
/// It is cheap to make. [`explain`](Self::explain) does the costly work: it finds the shortest
/// cycle, and whether the execution is illegal or only its timestamps are wrong.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{summary}")]
#[non_exhaustive]
pub struct OrderViolation {
    /// What broke, and [which operations](Breach::ops) are at fault.
    pub breach: Breach,
    /// The model that the execution was held to.
    pub model: Model,
    summary: String,
}

impl OrderViolation {
    #[cold]
    pub(crate) fn new(breach: Breach, model: Model, trace: &Trace) -> Box<Self> {
        let summary = breach.summary(model, &|op| name(&trace.ops[op]));
        Box::new(Self { breach, model, summary })
    }
}

/// Such as `P0's load of x = 1`.
pub(crate) fn name(op: &Op) -> String {
    format!("{}'s {}", op.core, action(op, &op.addr))
}

/// Such as `load of x = 1`.
pub(crate) fn action(op: &Op, addr: &dyn Display) -> String {
    action_with(op.kind, addr, &op.read, &op.written)
}

/// Like [`action`], with the address and the values spelled by the caller.
pub(crate) fn action_with(
    kind: OpKind,
    addr: &dyn Display,
    read: &dyn Display,
    written: &dyn Display,
) -> String {
    match kind {
        OpKind::Load => format!("load of {addr} = {read}"),
        OpKind::Store => format!("store of {addr} = {written}"),
        OpKind::Rmw => format!("atomic update of {addr} from {read} to {written}"),
        OpKind::Merge => format!("partial store that took {addr} from {read} to {written}"),
        OpKind::BufferedMerge => format!("partial store to {addr}"),
        OpKind::LoadReserved => format!("load-reserved of {addr} = {read}"),
        OpKind::StoreConditional => format!("store-conditional of {addr} = {written}"),
        _ => "fence".into(),
    }
}
