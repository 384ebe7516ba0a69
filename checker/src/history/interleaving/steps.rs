//! Which steps must precede which, whatever the values. A step goes by its first operation.

use tardis_core::OpKind;

use super::{Problem, Suspects, Window};
use crate::history::lists::Lists;
use crate::witness::{NONE, ProgramOrder, dependencies};

/// The progress that the longest program makes with each operation.
pub(super) const ONE_OPERATION: u32 = 256;

#[derive(Debug)]
pub(super) struct Steps {
    /// For each operation, its step.
    pub(super) of: Vec<u32>,
    pub(super) earlier: Lists,
    pub(super) later: Lists,
    /// For each load that may pass stores, its core's latest to the address, or [`NONE`].
    pub(super) own: Vec<u32>,
    /// For each operation, its window, narrowed by those of the steps before and after its own.
    pub(super) windows: Vec<Window>,
    /// For each operation, how far it is through its core's program. All programs end level.
    pub(super) progress: Vec<u32>,
    pub(super) by_begin: Vec<u32>,
    pub(super) by_end: Vec<u32>,
    /// For each address, its accesses by when they begin.
    pub(super) accesses: Lists,
}

impl Steps {
    /// Fails if the times go against program order.
    pub(super) fn new(problem: &Problem) -> Result<Self, Suspects> {
        let Problem { trace, model, spans, .. } = *problem;
        let count = trace.ops.len();
        let mut of = Vec::from_iter(0..count as u32);
        (1..count).filter(|&op| problem.is_joined(op)).for_each(|op| of[op] = of[op - 1]);

        let mut edges = Vec::with_capacity(count);
        let mut add = |from: u32, to: u32| edges.push((of[to as usize], of[from as usize]));
        let mut program_order = ProgramOrder::new(model, trace.cores);
        let own = trace.ops.iter().zip(0..).map(|(op, node)| {
            program_order.place(op, node, |earlier| add(earlier, node)).unwrap_or(NONE)
        });
        let own = own.collect();
        dependencies((trace, spans), model, add);
        edges.retain(|(to, from)| to != from);
        edges.sort_unstable();
        edges.dedup();

        let mut windows = narrowed(problem, &edges)?;
        (0..count).for_each(|op| windows[op] = windows[of[op] as usize]);
        let mut by_begin = Vec::from_iter((0..count as u32).filter(|&op| of[op as usize] == op));
        let progress = progress(problem);
        let mut by_end = by_begin.clone();
        by_begin.sort_by_key(|&step| windows[step as usize].begin);
        by_end.sort_by_key(|&step| (windows[step as usize].end, progress[step as usize]));
        let pieces = by_begin.iter().flat_map(|&step| problem.pieces(step));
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

/// `edges` are sorted pairs of a step and an earlier one that it must follow.
fn narrowed(problem: &Problem, edges: &[(u32, u32)]) -> Result<Vec<Window>, Suspects> {
    let timed = problem.trace.ops.iter().zip(problem.windows);
    let mut windows = Vec::from_iter(
        timed.map(|(op, &window)| if op.kind == OpKind::Fence { Window::ALWAYS } else { window }),
    );
    // For each step, the one whose beginning it has taken on.
    let mut origins = Vec::from_iter(0..windows.len());
    let edges = edges.iter().map(|&(to, from)| (to as usize, from as usize));
    for (to, from) in edges.clone() {
        if windows[to].precedes(windows[from]) {
            return Err(Suspects(vec![origins[from], to]));
        } else if windows[from].begin > windows[to].begin {
            (windows[to].begin, origins[to]) = (windows[from].begin, origins[from]);
        }
    }
    edges.rev().for_each(|(to, from)| windows[from].end = windows[from].end.min(windows[to].end));
    Ok(windows)
}

fn progress(Problem { trace, .. }: &Problem) -> Vec<u32> {
    let mut lengths = vec![0; trace.cores];
    let places = Vec::from_iter(trace.ops.iter().map(|op| {
        lengths[op.core.index()] += 1;
        lengths[op.core.index()]
    }));
    let longest: u64 = lengths.iter().copied().max().unwrap_or(0).min(1 << 20);
    trace
        .ops
        .iter()
        .zip(places)
        .map(|(op, place)| {
            (u64::from(ONE_OPERATION) * longest * place / lengths[op.core.index()]) as u32
        })
        .collect()
}
