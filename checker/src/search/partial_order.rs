//! Partial-order reduction: a step that the protocol says can be put off is tried in fewer orders.
//!
//! Every run of the reduced search is a real one. For each real run, the reduced search has one with
//! the same history and the same failure. It has three weaknesses, for which the search is made again
//! without it: it cannot tell whether a request is pending on a loop, it forgets the old stores among
//! which a late one would be ordered, and its counterexamples may not be the shortest.
//!
//! A search of all programs *chooses* each core's instructions one by one as it goes. Once it has
//! chosen as many as its bounds allow, an address that no core waits for may be *settled*: no step for
//! it can matter any more, so those steps are not tried, and states that differ only there count as
//! one.

use tardis_core::internal::{Identifier, Machine, Movers, Urgency};
use tardis_core::program::Place;
use tardis_core::{Addr, CoreId, RuleId, Step};

use super::reductions::NEEDS_FEWER_REDUCTIONS;
use super::{Move, Programs, Search};
use crate::Limit;

impl Search {
    /// The hash by which the search tells whether it has seen the state `after` a move. It leaves out
    /// what can no longer matter, such as the settled addresses. Fails with `NEEDS_FEWER_REDUCTIONS`,
    /// which restarts the search, if the move from `before` shows that something left out did matter.
    pub(super) fn identify(
        &self,
        identifier: &mut Identifier,
        before: &Machine,
        after: &Machine,
    ) -> Result<u128, Limit> {
        // Overwritten stores are left out, which is sound only while each new store lands after the
        // last.
        let mut new_ops = after.trace().ops[before.trace().ops.len()..].iter();
        if identifier.stores_in_order
            && new_ops.any(|op| op.kind.writes() && op.ts <= before.last_store(op.addr).ts)
        {
            return Err(NEEDS_FEWER_REDUCTIONS);
        }
        identifier.is_closing = self.has_chosen_all(after);
        identifier.settled = self.settled(after);
        // A rule may send a message for an address that is not its own, and so disturb a settled one.
        if let Some(movers) = self.movers(after).filter(|_| self.has_chosen_all(before)) {
            let is_disturbed =
                |addr: Addr| movers.has_message(addr) && self.is_settled(before, addr);
            if Addr::all(after.addrs()).any(is_disturbed) {
                return Err(NEEDS_FEWER_REDUCTIONS);
            }
        }
        Ok(identifier.identify(after))
    }

    /// Whether the cores of `machine` have been given all the instructions that the bounds allow, so
    /// that no new one can come and an address can be settled for good. It is false unless this is a
    /// search of all programs with partial-order reduction.
    fn has_chosen_all(&self, machine: &Machine) -> bool {
        let (Programs::All { cores, ops, .. }, true) = (&self.programs, self.tuning.partial_order)
        else {
            return false;
        };
        let chosen: usize = CoreId::all(*cores).map(|core| machine.code(core).len()).sum();
        chosen >= self.total_ops.min(cores.saturating_mul(*ops))
    }

    /// A bit mask of the settled addresses of `machine`, which the search leaves out of its moves and of
    /// a state's hash. Only the first 64 addresses can be in it, and none is while instructions may still
    /// be chosen.
    fn settled(&self, machine: &Machine) -> u64 {
        let addrs = if self.has_chosen_all(machine) { machine.addrs().min(64) } else { 0 };
        Addr::all(addrs)
            .filter(|&addr| self.is_settled(machine, addr))
            .map(|addr| 1 << addr.0)
            .sum()
    }

    /// Whether no core is waiting for `addr`, and no step for it can matter. That lasts only if
    /// [no more instructions are to come](Self::has_chosen_all).
    fn is_settled(&self, machine: &Machine, addr: Addr) -> bool {
        CoreId::all(machine.cores()).all(|core| machine.oldest_access(core) != Some(addr))
            && self.movers(machine).is_some_and(|movers| movers.is_settled(machine.ports(), addr))
    }

    /// Prunes `moves`, the moves to try from `machine`, so that the search explores fewer orders. The
    /// protocol's `movers` says how long each rule's step can be put off.
    ///
    /// A step that is needed `Now` stays, and one that is `Never` needed goes. One that can wait until
    /// its core issues a request for its line is joined to each such issue, as one move. One that can
    /// wait until `Later` goes, unless a request is pending and no other rule must fire.
    pub(super) fn put_off(&self, machine: &Machine, movers: &dyn Movers, moves: &mut Vec<Move>) {
        // It stays true if a request is pending, and only the steps that wait until later can serve it.
        let mut is_stuck = machine.ports().has_pending();
        let settled = self.settled(machine);
        let urgency = |step: Step| match movers.urgency(machine.ports(), step) {
            // These are kept even for a settled address: a write-back (WBRp) that was never received
            // could pass for a way out of a deadlock.
            Urgency::Later => Urgency::Later,
            _ if settled.checked_shr(step.addr.0).is_some_and(|bits| bits & 1 == 1) => {
                Urgency::Never
            }
            urgency => urgency,
        };
        // The steps that wait until later are swapped to the front, where there are `later` of them.
        // They are dropped at the end, unless nothing else can fire.
        let (mut later, mut nth) = (0, 0);
        while let Some(&chosen) = moves.get(nth) {
            nth += 1;
            let Move::Step(step) = chosen else { continue };
            match step.rule.in_protocol().map(|_| urgency(step)) {
                None => {}
                Some(Urgency::Now) => is_stuck &= machine.protocol().rule(step.rule).voluntary,
                Some(Urgency::Later) => {
                    moves.swap(later, nth - 1);
                    later += 1;
                }
                Some(urgency) => {
                    nth -= 1;
                    moves.remove(nth);
                    for issue in (0..moves.len()).filter(|_| urgency == Urgency::BeforeIssue) {
                        moves.extend(self.awaited(step, moves[issue]));
                    }
                }
            }
        }
        moves.drain(..if is_stuck { 0 } else { later });
    }

    /// The move that takes `waiting` and then `next`, if `next` issues a request for the same line.
    fn awaited(&self, waiting: Step, next: Move) -> Option<Move> {
        let (core, place, instr) = match next {
            Move::Fetch(core, instr) if self.starts_at_once(instr) => {
                (core, instr.place()?, Some(instr))
            }
            Move::Step(Step { rule: RuleId::ISSUE, core, addr, .. }) => {
                (core, Place::At(addr), None)
            }
            _ => return None,
        };
        ((core, place) == (waiting.core, Place::At(waiting.addr)))
            .then_some(Move::Awaited(waiting, instr))
    }

    /// What says which steps can be put off, if this search puts any off.
    pub(super) fn movers<'a>(&self, machine: &'a Machine) -> Option<&'a dyn Movers> {
        self.tuning.partial_order.then(|| machine.movers()).flatten()
    }
}
