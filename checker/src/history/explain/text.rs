//! Puts findings into words.

use tardis_core::{Model, Op, OpKind, Timestamp, Trace};

use super::Legality;
use super::legality::Finding;
use crate::history::{Proof, Refutation};
use crate::witness::{Edge, Relation};

/// An explanation that could not be made short lists only this many operations and reasons.
const LONGEST_LIST: usize = 60;

/// What to call the operations of a trace.
pub(crate) trait Names {
    /// A short mark to find it by, such as `line 12`.
    fn label(&self, op: usize) -> String;
    /// What it is, such as `P0's load of x = 1`.
    fn name(&self, op: usize) -> String;

    /// When `op`, whose index comes first, took effect, such as ` at ts 3, pt 7`.
    fn when(&self, _: usize, op: &Op) -> String {
        match op.ts {
            Timestamp::NEVER if op.kind.is_store() => ", still in its store buffer".into(),
            ts => format!(" at ts {ts}, pt {}", op.pt),
        }
    }

    /// Whether the times are timestamps, and not just cycles.
    fn has_logical_time(&self) -> bool {
        true
    }
}

/// Tells of a trace with timestamps, of which `ops` are to be listed.
pub(super) fn tell_finding(
    trace: &Trace,
    model: Model,
    ops: &[usize],
    finding: &Finding,
    names: &dyn Names,
) -> String {
    let mut listed = Vec::from_iter(ops.iter().map(|&index| {
        let op = &trace.ops[index];
        let when = if op.kind == OpKind::Fence { String::new() } else { names.when(index, op) };
        format!("  {}: {}{when}", names.label(index), names.name(index))
    }));
    // The pieces of an access all go by its name.
    listed.dedup();
    let mut lines = list(listed.into_iter());
    let unwritten = |op: usize| {
        let read = &trace.ops[op];
        let wrote_it =
            |op: &Op| op.kind.writes() && (op.addr, op.written) == (read.addr, read.read);
        read.kind.reads()
            && trace.initial[read.addr.index()] != read.read
            && !trace.ops.iter().any(wrote_it)
    };
    lines.push(match finding.legality {
        Legality::Illegal
            if let [op] = finding.ops[..]
                && unwritten(op) =>
        {
            format!("The execution itself is illegal: nothing wrote what {} read.", names.label(op))
        }
        Legality::Illegal => {
            format!("The execution itself is illegal: {model} allows no order of it.")
        }
        Legality::Legal if names.has_logical_time() => {
            format!("The execution is legal under {model}: only its timestamps are wrong.")
        }
        Legality::Legal => format!("{model} allows the values, but not at these times."),
        Legality::Undecided => {
            format!("Whether {model} allows the values in another order was not settled.")
        }
    });
    if let Some(proof) = &finding.proof {
        lines.push(match finding.legality {
            Legality::Illegal => "Each operation on this cycle must come before the next:".into(),
            _ => {
                let times = if names.has_logical_time() { "timestamps" } else { "times" };
                format!("The order that the {times} give the stores makes this cycle:")
            }
        });
        lines.extend(tell_proof(proof, names));
    }
    lines.join("\n") + "\n"
}

/// Tells of a trace without timestamps. `edges` are those to show if no one cycle proves it.
pub(super) fn tell_refutation(
    refutation: &Refutation,
    edges: &[Edge],
    names: &dyn Names,
) -> String {
    let ops = refutation.ops.iter();
    let mut lines = list(ops.map(|&op| format!("  {}: {}", names.label(op), names.name(op))));
    if let Some(proof) = &refutation.proof {
        lines.push("Each operation on this cycle must come before the next:".into());
        lines.extend(tell_proof(proof, names));
    } else {
        lines
            .push("Every order of the stores closes a cycle, with program order and these:".into());
        lines.extend(list(edges.iter().map(|&edge| format!("  {}", path(&[edge], names)))));
    }
    lines.join("\n") + "\n"
}

/// A line for the cycle, and one for the reason behind each inferred edge.
fn tell_proof(proof: &Proof, names: &dyn Names) -> Vec<String> {
    let mut lines = vec![format!("  {}", path(&proof.cycle, names))];
    lines.extend(list(proof.reasons.iter().filter_map(|(edge, reason)| {
        let (read, store) = match edge.relation {
            Relation::Co => (reason.last()?.to, edge.to),
            _ => (edge.from, reason.first()?.from),
        };
        let (read, store) = (names.label(read), names.label(store));
        let (edge, reason) = (path(&[*edge], names), path(reason, names));
        Some(format!("  {edge}, because {read} read {store}, and {reason}"))
    })));
    lines
}

/// Such as `line 1 -po-> line 2 -rf-> line 5`.
fn path(edges: &[Edge], names: &dyn Names) -> String {
    let start = edges.first().map(|edge| names.label(edge.from));
    let steps = edges.iter().map(|edge| format!(" -{}-> {}", edge.relation, names.label(edge.to)));
    start.into_iter().chain(steps).collect()
}

/// The first `items`, and a line that counts the rest if they are too many.
pub(crate) fn list(mut items: impl Iterator<Item = String>) -> Vec<String> {
    let mut lines: Vec<_> = items.by_ref().take(LONGEST_LIST).collect();
    match items.count() {
        0 => {}
        more => lines.push(format!("  and {more} more")),
    }
    lines
}
