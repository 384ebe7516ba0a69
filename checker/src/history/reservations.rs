//! Restates load-reserved and store-conditional as loads and atomics, for the solvers and the
//! trace formats, which know no reservations.

use std::borrow::Cow;

use tardis_core::{OpKind, Trace};

/// Makes each store-conditional an atomic that reads the value that it must have overwritten: the
/// reserved one, or the one that its own core has stored since. Any legal order of `trace` is one
/// of the result, but the result also lets another core store the same value in between.
pub(crate) fn fuse_reservations(trace: &Trace) -> Cow<'_, Trace> {
    let reserving = |kind| matches!(kind, OpKind::LoadReserved | OpKind::StoreConditional);
    if !trace.ops.iter().any(|op| reserving(op.kind)) {
        return Cow::Borrowed(trace);
    }
    let mut fused = trace.clone();
    let mut reservations = vec![None; trace.cores];
    for op in &mut fused.ops {
        let reservation = &mut reservations[op.core.index()];
        if op.kind == OpKind::LoadReserved {
            (op.kind, *reservation) = (OpKind::Load, Some((op.addr, op.read)));
        } else if op.kind.writes() {
            let held = reservation.as_mut().filter(|(addr, _)| *addr == op.addr);
            let overwritten = held.map(|(_, value)| std::mem::replace(value, op.written));
            if op.kind == OpKind::StoreConditional {
                op.kind = if overwritten.is_some() { OpKind::Rmw } else { OpKind::Store };
                op.read = overwritten.unwrap_or(0);
            }
        }
    }
    Cow::Owned(fused)
}
