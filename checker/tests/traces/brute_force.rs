//! Tries every interleaving of a machine with a store buffer for each core.

use std::collections::HashSet;

use tardis_core::{Addr, Model, Op, OpKind, Trace};

#[derive(Clone, PartialEq, Eq, Hash)]
struct Machine {
    issued: Vec<bool>,
    performed: Vec<bool>,
    memory: Vec<u64>,
    reservations: Vec<Option<Reservation>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Reservation {
    addr: Addr,
    /// The buffered store that it was read from. It counts from when that drains.
    forwarded: Option<usize>,
    intact: bool,
}

/// Whether some run gives these values.
pub(crate) fn is_legal(trace: &Trace, model: Model) -> bool {
    has_run(trace, model, |_, _| false)
}

/// Whether some run gives these values, with `a` performed before `b` wherever `must(a, b)`.
pub(crate) fn has_run(trace: &Trace, model: Model, must: impl Fn(usize, usize) -> bool) -> bool {
    let ops = &trace.ops;
    let mut pending = vec![Machine {
        issued: vec![false; ops.len()],
        performed: ops.iter().map(|op| op.kind == OpKind::Fence).collect(),
        memory: trace.initial.clone(),
        reservations: vec![None; trace.cores],
    }];
    let mut seen = HashSet::new();
    while let Some(machine) = pending.pop() {
        if !machine.performed.contains(&false) {
            return true;
        }
        for op in 0..ops.len() {
            let Some(next) = machine.step(ops, model, op) else { continue };
            let early = next.performed[op] != machine.performed[op]
                && (0..ops.len()).any(|other| !next.performed[other] && must(other, op));
            if !early && seen.insert(next.clone()) {
                pending.push(next);
            }
        }
    }
    false
}

impl Machine {
    /// Issues the operation `index`, or drains it from its store buffer.
    fn step(&self, ops: &[Op], model: Model, index: usize) -> Option<Self> {
        let op = ops[index];
        let earlier = (0..index).filter(|&other| ops[other].core == op.core);
        if earlier.clone().any(|other| !self.issued[other]) {
            return None;
        }
        let buffer: Vec<_> = earlier.filter(|&other| !self.performed[other]).collect();
        let mut next = self.clone();
        next.issued[index] = true;
        match op.kind {
            _ if self.issued[index] && self.performed[index] => return None,
            OpKind::Store if model == Model::Tso && !self.issued[index] => return Some(next),
            OpKind::Load | OpKind::LoadReserved => {
                let forwarded = buffer.into_iter().rfind(|&store| ops[store].addr == op.addr);
                let value = forwarded.map_or(self.memory[op.addr.index()], |at| ops[at].written);
                (value == op.read).then_some(())?;
                if op.kind == OpKind::LoadReserved {
                    let reservation = Reservation { addr: op.addr, forwarded, intact: true };
                    next.reservations[op.core.index()] = Some(reservation);
                }
            }
            _ if !buffer.is_empty() => return None,
            OpKind::Rmw if self.memory[op.addr.index()] != op.read => return None,
            OpKind::StoreConditional => {
                self.reservations[op.core.index()].filter(|r| r.addr == op.addr && r.intact)?;
            }
            _ => {}
        }
        next.performed[index] = true;
        if op.kind.writes() {
            next.memory[op.addr.index()] = op.written;
            for (core, reservation) in next.reservations.iter_mut().enumerate() {
                if let Some(reservation) = reservation.as_mut().filter(|r| r.addr == op.addr) {
                    reservation.intact &= core == op.core.index();
                    reservation.intact |= reservation.forwarded == Some(index);
                }
            }
        }
        Some(next)
    }
}
