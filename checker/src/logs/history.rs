//! All that a log says happened, without the file's names for it.

use std::ops::Range;
use std::sync::OnceLock;

use rustc_hash::{FxHashMap, FxHashSet};
use tardis_core::{Addr, CoreId, Model, Op, OpKind, Trace};

use crate::history::black_box::{Candidates, Execution, excerpt, select};
use crate::history::interleaving::{NEVER, Problem, Window};
use crate::witness::{NONE, Span};

/// What a log says of when its accesses took effect.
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

/// A trace, and tables that are empty or have an entry for each of its operations or addresses.
#[derive(Debug, Default)]
pub(super) struct History {
    pub(super) trace: Trace,
    pub(super) timing: Timing,
    /// Whether timestamps differ.
    pub(super) has_logical_time: bool,
    /// The core whose loads are the final values.
    pub(super) observer: Option<CoreId>,
    pub(super) spans: Vec<Span>,
    /// For each operation, whether it is part of the same access as the one before.
    pub(super) joined: Vec<bool>,
    /// For each address, whether it may start at any value.
    pub(super) unknown: Vec<bool>,
    /// For each operation, whether it is one of several reads that disagree on an unknown value.
    pub(super) open: Vec<bool>,
    pub(super) sources: OnceLock<Vec<u32>>,
}

impl History {
    /// Works out what follows from the other fields.
    pub(super) fn settled(mut self) -> Self {
        let mut timestamps = self.accesses().map(|(_, op)| op.ts);
        let first = timestamps.next();
        let has_logical_time = timestamps.any(|ts| Some(ts) != first);
        drop(timestamps);
        self.has_logical_time = has_logical_time;
        for table in [&mut self.joined, &mut self.unknown] {
            if !table.contains(&true) {
                table.clear();
            }
        }
        if !self.unknown.is_empty() {
            self.settle_unknown();
        }
        self
    }

    /// Gives each unknown address the value that its reads call for. Where they leave a choice, it
    /// gets a value that none of them returned, and those that may come first are open.
    fn settle_unknown(&mut self) {
        let mut first_end = vec![NEVER; self.unknown.len()];
        let mut written = FxHashSet::default();
        for (index, op) in self.accesses().filter(|(_, op)| op.kind.writes()) {
            first_end[op.addr.index()] = first_end[op.addr.index()].min(self.window(index).end);
            written.insert((op.addr, op.written));
        }
        let (mut own, mut read) = (FxHashSet::default(), FxHashSet::default());
        let mut early = FxHashMap::<Addr, Vec<usize>>::default();
        for (index, op) in self.accesses().filter(|(_, op)| self.unknown[op.addr.index()]) {
            if op.kind.reads() {
                read.insert((op.addr, op.read));
                if !own.contains(&(op.core, op.addr))
                    && self.window(index).begin <= first_end[op.addr.index()]
                {
                    early.entry(op.addr).or_default().push(index);
                }
            }
            own.extend(op.kind.writes().then_some((op.core, op.addr)));
        }
        for addr in Addr::all(self.unknown.len()).filter(|addr| self.unknown[addr.index()]) {
            let reads = early.remove(&addr).unwrap_or_default();
            let mut values = reads.iter().map(|&read| self.trace.ops[read].read);
            let unwritten = values.clone().find(|&value| !written.contains(&(addr, value)));
            let agreed = values.next().filter(|&first| values.all(|value| value == first));
            let unread = || (0..).find(|&value| !read.contains(&(addr, value)));
            self.trace.initial[addr.index()] = unwritten.or(agreed).or_else(unread).unwrap_or(0);
            if unwritten.or(agreed).is_none() && !reads.is_empty() {
                self.open.resize(self.trace.ops.len(), false);
                reads.into_iter().for_each(|read| self.open[read] = true);
            }
        }
    }

    pub(super) fn accesses(&self) -> impl Iterator<Item = (usize, &Op)> + Clone {
        self.trace.ops.iter().enumerate().filter(|(_, op)| op.kind != OpKind::Fence)
    }

    /// The operations that take effect in one step with `op`.
    pub(super) fn access(&self, op: usize) -> Range<usize> {
        let is_joined = |op: &usize| self.joined.get(*op) == Some(&true);
        op - (0..=op).rev().take_while(is_joined).count()
            ..op + 1 + (op + 1..).take_while(is_joined).count()
    }

    pub(super) fn window(&self, index: usize) -> Window {
        let op = &self.trace.ops[index];
        match self.timing {
            Timing::Unique | Timing::Untimed => Window::ALWAYS,
            Timing::Instants => Window::at((op.ts.0, op.pt)),
            Timing::Intervals => {
                let Span { begin, end } = self.spans[index];
                Window {
                    begin: (op.ts.0, begin.unwrap_or(0)),
                    end: (op.ts.0, end.unwrap_or(u64::MAX)),
                }
            }
        }
    }

    pub(super) fn windows(&self) -> Vec<Window> {
        (0..self.trace.ops.len()).map(|op| self.window(op)).collect()
    }

    /// Each read's store, where its value names just one.
    pub(super) fn sources(&self) -> &[u32] {
        self.sources.get_or_init(|| {
            let mut sources = Candidates::new(&self.trace).certain();
            sources
                .iter_mut()
                .zip(&self.open)
                .filter(|(_, open)| **open)
                .for_each(|(it, _)| *it = NONE);
            sources
        })
    }

    /// The first read of a value that its address never held.
    pub(super) fn unwritten(&self) -> Option<usize> {
        let candidates = Candidates::new(&self.trace);
        let mut reads = self.accesses().filter(|(_, op)| op.kind.reads()).map(|(index, _)| index);
        reads.find(|&read| candidates.of(read).next().is_none())
    }

    /// What its values say. It leaves out that an access is one step, so only its `NO` is sure.
    pub(super) fn execution(&self, model: Model) -> Execution<'_> {
        let spans = if self.timing == Timing::Unique { &self.spans[..] } else { &[] };
        Execution {
            observer: self.observer,
            spans,
            ..Execution::new(&self.trace, model, self.sources())
        }
    }

    pub(super) fn problem<'a>(&'a self, model: Model, windows: &'a [Window]) -> Problem<'a> {
        // Where they are the only times, spans order all that they would make dependent.
        let is_implied = self.timing == Timing::Intervals && !self.has_logical_time;
        let spans = if is_implied { &[] } else { &self.spans[..] };
        Problem {
            trace: &self.trace,
            model,
            windows,
            spans,
            joined: &self.joined,
            open: &self.open,
        }
    }

    /// Just the whole accesses `kept`, which are sorted, with other `initial` values for some addresses.
    pub(super) fn excerpt(&self, kept: &[usize], initial: &[(Addr, u64)]) -> Self {
        let mut trace = excerpt(&self.trace, kept);
        let mut unknown = vec![false; trace.initial.len()];
        let initial = FxHashMap::from_iter(initial.iter().copied());
        for (&op, renamed) in kept.iter().zip(&trace.ops).filter(|(_, op)| op.kind != OpKind::Fence)
        {
            let (addr, renamed) = (self.trace.ops[op].addr, renamed.addr.index());
            match initial.get(&addr) {
                Some(&value) => trace.initial[renamed] = value,
                None => unknown[renamed] = self.unknown.get(addr.index()) == Some(&true),
            }
        }
        let (spans, joined) = (select(&self.spans, kept), select(&self.joined, kept));
        let Self { timing, observer, .. } = *self;
        Self { trace, timing, observer, spans, joined, unknown, ..Self::default() }.settled()
    }

    /// The same values, at any times.
    pub(super) fn untimed(&self) -> Self {
        let (trace, joined, unknown) =
            (self.trace.clone(), self.joined.clone(), self.unknown.clone());
        Self { trace, joined, unknown, ..Self::default() }.settled()
    }
}
