//! The instructions that a processor has in flight, oldest first.

use super::thread::Context;
use crate::program::{Instr, Place};
use crate::{Addr, Data, Halt, OpKind, Timestamp};

/// How many instructions an out-of-order processor has in flight.
pub(crate) const WINDOW: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Waiting,
    Issued,
    /// Its response is in mRp.
    Answered,
}

/// A memory operation or fence in flight.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slot {
    pub(super) pc: u32,
    pub(super) kind: OpKind,
    pub(super) addr: Addr,
    pub(super) status: Status,
    /// Whether it has been replayed.
    pub(super) replayed: bool,
    /// Whether an older store to its address has happened since it was answered.
    pub(super) overwritten: bool,
    /// Once answered: whether it wrote, what it read, and when.
    pub(super) wrote: bool,
    pub(super) data: Data,
    pub(super) ts: Timestamp,
}

#[inline]
fn classify(instr: &Instr) -> Option<(OpKind, Place)> {
    match *instr {
        Instr::Load { addr, .. } => Some((OpKind::Load, addr)),
        Instr::Store { addr, .. } => Some((OpKind::Store, addr)),
        Instr::PartialStore { addr, .. } => Some((OpKind::Merge, addr)),
        Instr::Rmw { addr, .. } | Instr::Cas { addr, .. } => Some((OpKind::Rmw, addr)),
        Instr::LoadReserved { addr, .. } => Some((OpKind::LoadReserved, addr)),
        Instr::StoreConditional { addr, .. } => Some((OpKind::StoreConditional, addr)),
        Instr::Fence => Some((OpKind::Fence, Place::At(Addr(0)))),
        Instr::Compute { .. } | Instr::Branch { .. } | Instr::Rendezvous => None,
    }
}

/// Fills `window` up to `size` slots. Nothing is fetched past a branch, a rendezvous or a computed
/// address until it is the oldest instruction, so nothing is ever squashed.
#[inline(always)]
pub(super) fn fetch(
    window: &mut Vec<Slot>,
    size: usize,
    context: &Context,
    addrs: usize,
) -> Result<(), Halt> {
    let mut pc = window.last().map_or(context.pc, |youngest| youngest.pc as usize + 1);
    while window.len() < size
        && let Some(instr) = context.code.get(pc)
    {
        match classify(instr) {
            Some((_, Place::Via(_))) if !window.is_empty() => break,
            Some((kind, place)) => window.push(Slot {
                pc: pc as u32,
                kind,
                addr: context.resolve(place, addrs)?,
                status: Status::Waiting,
                replayed: false,
                overwritten: false,
                wrote: false,
                data: Data::NONE,
                ts: Timestamp(0),
            }),
            None if matches!(instr, Instr::Branch { .. } | Instr::Rendezvous) => break,
            None => {}
        }
        pc += 1;
    }
    Ok(())
}
