//! Decides whether a history of loads and stores has an order that a memory model allows.
//!
//! A history is a trace of operations, with whatever is known of their times. A read's source is the
//! store whose value it returned.
//!
//! Logs, runs of a design and explanations all state their question as a [`History`], and ask
//! [`decide`]. The solvers are private to this module, and `decide` alone chooses among them:
//!
//! | Solver | Suits |
//! |---|---|
//! | [`backjumping`] | Long histories with no times, in which each value is stored once |
//! | [`inference`] | Histories with no times, in which values seldom repeat. It can prove a `NO` by a cycle |
//! | [`interleaving`] | Any history. It is quick where times leave few accesses to choose from |
//!
//! Two more modules only split a history into small ones for those solvers: [`ties`] where each
//! access has an exact time, and [`segments`] where the question is one of linearizability.
//!
//! An order that a solver finds counts only once [`verify`] has checked it.

mod backjumping;
mod budget;
mod constraints;
mod decide;
pub(crate) mod explain;
mod index;
mod inference;
mod interleaving;
mod lists;
mod refutation;
mod reservations;
mod segments;
mod stores;
mod ties;
mod unknown;
mod verify;
mod window;

use std::ops::Range;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;
use tardis_core::{Addr, CoreId, Model, Op, OpKind, Trace};

pub use budget::Limit;
pub(crate) use budget::{Budget, EFFORT};
pub(crate) use decide::{Decision, Reason, decide};
pub(crate) use lists::Lists;
pub(crate) use refutation::{Proof, Refutation, with_fences};
pub(crate) use reservations::fuse_reservations;
pub(crate) use stores::StoresByValue;
pub(crate) use window::{Readable, Window};

use crate::witness::{NONE, Span, Witness};
use constraints::Constraints;

/// What a solver returns: the indices of the accesses in memory order, or `Why` there is no such
/// order, or else the limit that stopped it.
type Solved<Why> = Result<Result<Vec<u32>, Why>, Limit>;

/// What a history says of when its accesses took effect.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Timing {
    /// Nothing, but each value is stored once: Axe's format.
    Unique,
    /// Nothing.
    #[default]
    Untimed,
    /// At `ts` and `pt`.
    Instants,
    /// At `ts`, between `begin` and `end`.
    Intervals,
}

/// A trace, and all else that is known of the order of its accesses.
///
/// Each table is either empty, or has an entry for every operation or address.
#[derive(Debug, Default)]
pub(crate) struct History {
    pub(crate) trace: Trace,
    pub(crate) timing: Timing,
    /// Whether some timestamps differ.
    pub(crate) has_logical_time: bool,
    /// Whether only their times order a core's accesses, whatever the model. The question is then
    /// one of linearizability. No access of such a history is `joined`, and no address `unknown`.
    pub(crate) ignores_program_order: bool,
    /// The core whose loads are the final values, and so come after all other accesses.
    pub(crate) observer: Option<CoreId>,
    /// For each operation, the cycles of its request and its response.
    pub(crate) spans: Vec<Span>,
    /// For each operation, whether it takes effect in one step with the one before. An access that
    /// covers several addresses is one such operation, or piece, for each.
    pub(crate) joined: Vec<bool>,
    /// For each address, whether it may start at any value.
    pub(crate) unknown: Vec<bool>,
    /// For each operation, whether it is a read that may be the first to see an unknown initial
    /// value, on which such reads disagree. The one that comes first then fixes the value.
    pub(crate) open: Vec<bool>,
    /// What [`sources`](Self::sources) returns, once it is known.
    pub(crate) sources: OnceLock<Vec<u32>>,
    /// For each read, a guess at the store that it read. It affects only how soon an order is found.
    pub(crate) likely_sources: Vec<u32>,
}

impl History {
    /// The last step in building a history: works out the fields that follow from the others. It sets
    /// `has_logical_time`, and chooses an initial value for each `unknown` address from what its reads
    /// returned, which also fills `open`. It empties `joined` and `unknown` if they are all false, as
    /// `decide` chooses a solver by whether they are empty.
    pub(crate) fn completed(mut self) -> Self {
        let first = self.accesses().next().map(|(_, op)| op.ts);
        let has_logical_time = self.accesses().any(|(_, op)| Some(op.ts) != first);
        self.has_logical_time = has_logical_time;
        for table in [&mut self.joined, &mut self.unknown] {
            if !table.contains(&true) {
                table.clear();
            }
        }
        if !self.unknown.is_empty() {
            self.choose_initial_values();
        }
        self
    }

    /// The operations other than fences, with their indices.
    pub(crate) fn accesses(&self) -> impl Iterator<Item = (usize, &Op)> + Clone {
        self.trace.ops.iter().enumerate().filter(|(_, op)| op.kind != OpKind::Fence)
    }

    /// The indices of all the pieces of the access that `op` belongs to. An access that covers several
    /// addresses has an operation for each, and they take effect in one step. Any other is just `op`.
    pub(crate) fn access(&self, op: usize) -> Range<usize> {
        let before = (0..=op).rev().take_while(|&piece| self.is_joined(piece)).count();
        let after = (op + 1..).take_while(|&piece| self.is_joined(piece)).count();
        op - before..op + 1 + after
    }

    fn is_joined(&self, op: usize) -> bool {
        self.joined.get(op) == Some(&true)
    }

    pub(crate) fn is_open(&self, op: usize) -> bool {
        self.open.get(op) == Some(&true)
    }

    /// The range of instants, each a timestamp and a cycle, in which the operation at `index` may have
    /// taken effect. It lets the solvers treat every kind of `Timing` alike.
    #[inline]
    pub(crate) fn window(&self, index: usize) -> Window {
        let op = &self.trace.ops[index];
        match (self.timing, self.observer) {
            (Timing::Unique | Timing::Untimed, None) => Window::ALWAYS,
            // All that is known is that the observer comes after the other cores.
            (Timing::Unique | Timing::Untimed, Some(observer)) => {
                Window::at((u64::from(op.core == observer), 0))
            }
            (Timing::Instants, _) => Window::at((op.ts.0, op.pt)),
            (Timing::Intervals, _) => {
                let Span { begin, end } = self.spans[index];
                Window {
                    begin: (op.ts.0, begin.unwrap_or(0)),
                    end: (op.ts.0, end.unwrap_or(u64::MAX)),
                }
            }
        }
    }

    pub(crate) fn windows(&self) -> Vec<Window> {
        (0..self.trace.ops.len()).map(|op| self.window(op)).collect()
    }

    /// The accesses by timestamp, then by physical time, and then as the trace lists them.
    pub(crate) fn order_by_time(&self) -> Vec<u32> {
        Witness::default().of(&self.trace).order().collect()
    }

    /// The spans from which [dependencies](crate::witness::dependencies) follow, or none if
    /// dependencies add nothing to what `model` and the windows already keep in order.
    fn dependency_spans(&self, model: Model) -> &[Span] {
        let windows_imply_them = self.timing == Timing::Intervals && !self.has_logical_time;
        if model.preserved().dependencies && !windows_imply_them { &self.spans } else { &[] }
    }

    /// For each read, the store that it read, if only one store wrote that value to its address. Other
    /// operations have [`NONE`], as do the `open` reads, which may have seen an unknown initial value.
    /// The table is computed on first use.
    fn sources(&self) -> &[u32] {
        self.sources.get_or_init(|| {
            let mut sources = StoresByValue::new(&self.trace).certain_sources();
            for read in (0..self.open.len()).filter(|&op| self.open[op]) {
                sources[read] = NONE;
            }
            sources
        })
    }

    /// The first read of a value that its address never held.
    pub(crate) fn unwritten(&self) -> Option<usize> {
        StoresByValue::new(&self.trace).first_unwritten()
    }

    /// What this history demands of a memory order by its values alone: program order under `model`, and
    /// which store each read returned. The solvers that ignore times work on this view, and so do the
    /// proofs in reports. It leaves out the times, and that the pieces of an access are one step. So if
    /// no order meets the constraints then the history has none, but the reverse does not hold.
    pub(crate) fn constraints(&self, model: Model) -> Constraints<'_> {
        // In Axe's format the spans do not time the accesses, but only show their dependencies.
        let spans = if self.timing == Timing::Unique { self.dependency_spans(model) } else { &[] };
        let Self { ref trace, observer, .. } = *self;
        Constraints { trace, model, sources: self.sources(), observer, spans }
    }

    /// A smaller history of just the operations `kept`, for testing whether a part of a log still
    /// fails. `kept` is sorted, and has all the pieces of each of its accesses. The addresses in
    /// `initial` start at the values given there, and the others as they do here.
    pub(crate) fn excerpt(&self, kept: &[usize], initial: &[(Addr, u64)]) -> Self {
        let mut trace = excerpt(&self.trace, kept);
        let mut unknown = vec![false; trace.initial.len()];
        let initial = FxHashMap::from_iter(initial.iter().copied());
        for (&op, copy) in kept.iter().zip(&trace.ops).filter(|(_, op)| op.kind != OpKind::Fence) {
            let old_addr = self.trace.ops[op].addr;
            let new_addr = copy.addr.index();
            match initial.get(&old_addr) {
                Some(&value) => trace.initial[new_addr] = value,
                None => unknown[new_addr] = self.unknown.get(old_addr.index()) == Some(&true),
            }
        }
        let excerpt = Self {
            trace,
            timing: self.timing,
            ignores_program_order: self.ignores_program_order,
            observer: self.observer,
            spans: select(&self.spans, kept),
            joined: select(&self.joined, kept),
            unknown,
            ..Self::default()
        };
        excerpt.completed()
    }

    /// A copy without the times or the observer, for asking whether the values are illegal in
    /// themselves or only the times are wrong.
    pub(crate) fn untimed(&self) -> Self {
        let untimed = Self {
            trace: self.trace.clone(),
            joined: self.joined.clone(),
            unknown: self.unknown.clone(),
            ..Self::default()
        };
        untimed.completed()
    }
}

/// The entries of `table` for the operations `kept`. An empty table stays empty.
pub(crate) fn select<T: Copy>(table: &[T], kept: &[usize]) -> Vec<T> {
    kept.iter().map_while(|&op| table.get(op).copied()).collect()
}

/// A trace of just the operations `kept`. Its addresses are renumbered from 0, so that a solver's
/// tables need no room for those that it does not use.
fn excerpt(trace: &Trace, kept: &[usize]) -> Trace {
    let mut ops = select(&trace.ops, kept);
    let mut renamed = FxHashMap::default();
    let mut initial = Vec::new();
    for op in ops.iter_mut().filter(|op| op.kind != OpKind::Fence) {
        op.addr.0 = *renamed.entry(op.addr).or_insert_with(|| {
            initial.push(trace.initial[op.addr.index()]);
            initial.len() as u32 - 1
        });
    }
    Trace { cores: trace.cores, initial, ops }
}
