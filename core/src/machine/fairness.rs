//! What a fair scheduler owes to the steps that can fire.
//!
//! A loop shows a fault of the protocol only if the scheduler did not bring it about by passing over a
//! step that would end it. The liveness checks and the search both decide that from these questions.

use super::Machine;
use crate::{Param, Scope, Step};

impl Machine {
    /// The steps that can fire now and that a fair scheduler may not put off for ever. There is one for
    /// each core and address at which a rule or a processor's move can fire, unless it is voluntary, as
    /// an eviction is. In an unordered buffer the step is for the oldest message that the rule can
    /// receive.
    pub fn owed_steps(&self) -> impl Iterator<Item = Step> {
        let obliged = self.enabled_rules() & self.protocol.obliged();
        let places = obliged.iter().flat_map(|rule| self.places(rule));
        places
            .map(|place| if self.chooses_message(place) { self.complete(place, 0) } else { place })
    }

    /// Whether a loop that takes the step `taken` has thereby given the [`owed`](Self::owed_steps) one
    /// its turn. They must have the same rule and core and, unless they are a processor's moves, the same
    /// address.
    ///
    /// In an unordered buffer, `arg` is the message's slot, counted from the oldest. Receiving a message
    /// moves each younger one down a slot. So a loop that keeps taking one slot eventually receives the
    /// messages in all higher slots too, but never one in a lower slot.
    pub fn discharges(&self, taken: Step, owed: Step) -> bool {
        let is_move = self.protocol.rule(owed.rule).scope == Scope::Core;
        (taken.rule, taken.core) == (owed.rule, owed.core)
            && (is_move || taken.addr == owed.addr)
            && (!self.chooses_message(owed) || taken.arg <= owed.arg)
    }

    /// Whether a step that was [`owed`](Self::owed_steps) in some state can fire in this one.
    pub fn is_enabled(&self, owed: Step) -> bool {
        self.agenda.contains(owed) && (!self.chooses_message(owed) || self.resolve(owed).is_some())
    }

    /// Whether such a step can fire, or a buffer that it sends to is full. Refusals and retries keep
    /// filling buffers, and a step that loses its room to them every time has not had a fair turn.
    pub fn is_enabled_or_lacks_room(&self, owed: Step) -> bool {
        self.is_enabled(owed)
            || owed.rule.in_protocol().is_some() && self.engine.lacks_room(owed, self.cores)
    }

    /// Whether the rule of `step` receives from an unordered buffer.
    fn chooses_message(&self, step: Step) -> bool {
        step.rule.in_protocol().is_some() && self.protocol.rule(step.rule).param == Param::Slot
    }
}
