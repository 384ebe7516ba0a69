//! The guards of a processor's moves.
//!
//! A *move* is one action of a processor. Issue sends an instruction's request to the L1, Commit retires
//! the oldest instruction, Replay makes a load ask again, FailSc fails a store-conditional, and Drain
//! sends a buffered store to the L1. The *window* holds the instructions that are fetched and not yet
//! committed. The `discipline` makes the decisions that a seeded fault may get wrong.

use super::{Buffered, Cpu, Design, STORE_BUFFER, Slot, Status, WINDOW};
use crate::{OpKind, Processor, RuleId, RuleSet};

/// What a processor can do next.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Plan {
    moves: RuleSet,
    /// The positions in the window that can Issue, and those in the buffer that can Drain.
    issuable: u64,
    drainable: u64,
}

impl Cpu {
    /// Works out its moves, after any change.
    #[inline(always)]
    pub(crate) fn plan(&mut self, design: &Design) -> RuleSet {
        let (mut moves, mut issuable) = (RuleSet::default(), 0);
        if let Some((oldest, younger)) = self.window.split_first() {
            moves = self.moves_of_oldest(oldest, design);
            issuable = moves.contains(RuleId::ISSUE).into();
            for (slot, position) in younger.iter().zip(1..WINDOW) {
                let early_load = (slot.kind == OpKind::Load) & (slot.status == Status::Waiting);
                issuable |= u64::from(early_load) << position;
            }
            let may_rise = !oldest.replayed || design.discipline.may_rise_during_replay();
            moves = moves.with(RuleId::ISSUE, issuable != 0).with(RuleId::RAISE_PTS, may_rise);
        }
        let drainable = match self.buffer.first() {
            Some(oldest) if !self.is_read_beneath(oldest) => {
                design.discipline.drainable(&self.buffer)
            }
            _ => 0,
        };
        self.plan = Plan { moves: moves.with(RuleId::DRAIN, drainable != 0), issuable, drainable };
        self.plan.moves
    }

    /// Whether `store` is partial, and a load of the rest of its word is in mRq. The store then
    /// waits: if the two took turns, one could always hit, and WriteBackReq would never fire.
    #[inline]
    fn is_read_beneath(&self, store: &Buffered) -> bool {
        let reads = |load: &Slot| load.status == Status::Issued && load.addr == store.addr;
        store.mask.is_some() && self.window.first().is_some_and(reads)
    }

    /// The moves that the `oldest` instruction in the window allows now. One that has been issued waits
    /// for its response, and one that has been answered commits or is replayed. The other arms are for
    /// one that has not been issued.
    #[inline(always)]
    fn moves_of_oldest(&self, oldest: &Slot, design: &Design) -> RuleSet {
        use RuleId as Move;
        let Design { processor, discipline, .. } = *design;
        let only = |rule, enabled| RuleSet::default().with(rule, enabled);
        match (oldest.status, oldest.kind) {
            (Status::Issued, _) => RuleSet::default(),
            (Status::Answered, kind) => {
                // An out-of-order load may have run early, and is replayed if its value is out of date.
                let was_early = processor == Processor::OutOfOrder && kind == OpKind::Load;
                let too_old = was_early
                    && (oldest.overwritten || discipline.must_replay(oldest.ts, self.pts));
                only(Move::REPLAY, too_old).with(Move::COMMIT, !too_old)
            }
            (_, OpKind::Fence) => only(Move::COMMIT, discipline.may_fence(&self.buffer)),
            // A store-conditional may always fail. It is sent to the L1 only if its reservation stands
            // and no store is buffered.
            (_, OpKind::StoreConditional) => {
                let can_try = self.reserved(oldest.addr).is_some() && self.buffer.is_empty();
                only(Move::ISSUE, can_try).with(Move::FAIL_SC, true)
            }
            _ if processor != Processor::Tso => only(Move::ISSUE, true),
            // The rest is TSO. A store, whole or partial (`Merge`), commits into the store buffer.
            (_, OpKind::Store | OpKind::Merge) => {
                only(Move::COMMIT, self.buffer.len() < STORE_BUFFER)
            }
            // A reservation is of one store's data, so it waits for partial stores to its word to drain.
            (_, OpKind::LoadReserved)
                if self
                    .buffer
                    .iter()
                    .any(|store| store.addr == oldest.addr && store.mask.is_some()) =>
            {
                RuleSet::default()
            }
            (_, OpKind::Load | OpKind::LoadReserved) => {
                let forwarded = discipline.forward(&self.buffer, oldest.addr).is_some();
                only(Move::COMMIT, forwarded).with(Move::ISSUE, !forwarded)
            }
            // An atomic waits for the store buffer to drain.
            _ => only(Move::ISSUE, self.buffer.is_empty()),
        }
    }

    pub(crate) fn moves(&self) -> RuleSet {
        self.plan.moves
    }

    /// The positions from which it can Issue or Drain, a bit each.
    #[inline]
    pub(crate) fn slots(&self, rule: RuleId) -> u64 {
        if rule == RuleId::DRAIN { self.plan.drainable } else { self.plan.issuable }
    }
}
