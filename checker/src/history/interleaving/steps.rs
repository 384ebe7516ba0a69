//! Which steps must precede which, whatever the values.
//!
//! A step is a fence or an access, which the search for a memory order performs at once. An access has
//! an operation for each address that it covers. A window is the range of time in which a step may have
//! taken effect.

use tardis_core::{Model, OpKind, Trace};

use super::Suspects;
use crate::history::{History, Lists, Window};
use crate::witness::{NONE, ProgramOrder, dependencies};

/// The progress that the longest program makes with each operation.
pub(super) const ONE_OPERATION: u32 = 256;

#[derive(Debug)]
pub(super) struct Steps {
    /// For each operation, its step.
    pub(super) of: Vec<u32>,
    /// For each step, those that program order puts just before it, and just after it.
    pub(super) earlier: Lists,
    pub(super) later: Lists,
    /// For each load that may pass stores, its core's latest to the address, or [`NONE`].
    pub(super) own: Vec<u32>,
    /// For each operation, its window, narrowed by those of the steps before and after its own.
    pub(super) windows: Vec<Window>,
    /// For each operation, how far it is through its core's program. All programs end level.
    pub(super) progress: Vec<u32>,
    /// The steps by the beginnings of their windows, and by the ends.
    pub(super) by_begin: Vec<u32>,
    pub(super) by_end: Vec<u32>,
    /// For each address, its accesses by when they begin.
    pub(super) accesses: Lists,
}

impl Steps {
    /// Builds the tables that stay fixed during the search, from the times of `history` and the program
    /// order that `model` keeps. It fails, with the two steps at fault, if the times go against that
    /// order.
    pub(super) fn new(history: &History, model: Model) -> Result<Self, Suspects> {
        let trace = &history.trace;
        let count = trace.ops.len();
        let mut of = Vec::from_iter(0..count as u32);
        (1..count).filter(|&op| history.is_joined(op)).for_each(|op| of[op] = of[op - 1]);

        // Pairs of a step and an earlier one that it must follow.
        let mut edges = Vec::new();
        let mut own = vec![NONE; count];
        if !history.ignores_program_order {
            let mut add = |from: u32, to: u32| edges.push((of[to as usize], of[from as usize]));
            let mut program_order = ProgramOrder::new(model, trace.cores);
            for ((op, own), node) in trace.ops.iter().zip(&mut own).zip(0..) {
                *own = program_order.place(op, node, |earlier| add(earlier, node)).unwrap_or(NONE);
            }
            dependencies((trace, history.dependency_spans(model)), model, add);
        }
        edges.retain(|(to, from)| to != from);
        edges.sort_unstable();
        edges.dedup();

        let mut windows = narrowed(history, &edges)?;
        (0..count).for_each(|op| windows[op] = windows[of[op] as usize]);
        let mut by_begin = Vec::from_iter((0..count as u32).filter(|&op| of[op as usize] == op));
        let progress = progress(trace);
        let mut by_end = by_begin.clone();
        by_begin.sort_by_key(|&step| windows[step as usize].begin);
        by_end.sort_by_key(|&step| (windows[step as usize].end, progress[step as usize]));
        let pieces = by_begin.iter().flat_map(|&step| history.pieces(step));
        let accesses = pieces.map(|op| (trace.ops[op].addr.0, op as u32));
        Ok(Self {
            accesses: Lists::new(trace.initial.len(), accesses),
            earlier: Lists::new(count, edges.iter().copied()),
            later: Lists::new(count, edges.iter().map(|&(to, from)| (from, to))),
            progress,
            of,
            own,
            windows,
            by_begin,
            by_end,
        })
    }
}

/// The window of each step, narrowed so that it begins no earlier than the steps that it follows, and
/// ends no later than those that follow it. It fails with two steps whose times go against program
/// order. `edges` are sorted pairs of a step and an earlier one that it must follow. Narrower windows
/// leave the search fewer steps to choose from.
fn narrowed(history: &History, edges: &[(u32, u32)]) -> Result<Vec<Window>, Suspects> {
    let windows = history.trace.ops.iter().enumerate().map(|(index, op)| match op.kind {
        OpKind::Fence => Window::ALWAYS,
        _ => history.window(index),
    });
    let mut windows = Vec::from_iter(windows);
    // For each step, the one whose beginning it has taken on.
    let mut origins = Vec::from_iter(0..windows.len());
    let edges = edges.iter().map(|&(to, from)| (to as usize, from as usize));
    for (to, from) in edges.clone() {
        if windows[to].precedes(windows[from]) {
            return Err(vec![origins[from], to]);
        } else if windows[from].begin > windows[to].begin {
            (windows[to].begin, origins[to]) = (windows[from].begin, origins[from]);
        }
    }
    edges.rev().for_each(|(to, from)| windows[from].end = windows[from].end.min(windows[to].end));
    Ok(windows)
}

/// For each operation, how far it is through its core's program, scaled so that every core's last has
/// the same number. The search uses it as a guess at when the operation ran, to keep the cores abreast.
fn progress(trace: &Trace) -> Vec<u32> {
    let mut lengths = vec![0_u64; trace.cores];
    trace.ops.iter().for_each(|op| lengths[op.core.index()] += 1);
    // The cap keeps the results well within a `u32`.
    let end = u64::from(ONE_OPERATION) * lengths.iter().copied().max().unwrap_or(0).min(1 << 20);
    let mut places = vec![0; trace.cores];
    let scaled = trace.ops.iter().map(|op| {
        let core = op.core.index();
        places[core] += 1;
        (end * places[core] / lengths[core]) as u32
    });
    scaled.collect()
}
