//! How a protocol declares its own properties, and checks them after each rule.

mod claim;
mod ledger;

pub use claim::{Claim, is_claim_name};
pub use ledger::Ledger;

use crate::history::History;
use crate::{Addr, Ports, Space, Step, Version};

/// Checks a protocol's own properties each time that one of its rules fires. It does not see the
/// processors' moves.
pub trait Monitor<P>: Send + Sync {
    /// All that it checks, in any number. If one step breaks several named claims, the first of
    /// them here is reported.
    fn claims(&self) -> Vec<Claim>;

    /// Why no system of `space` can exercise `claim`, if none can: "is about …, which needs …".
    fn obstacle(&self, _claim: Claim, _space: &Space) -> Option<&'static str> {
        None
    }

    /// What the protocol's proof calls `property`, which is `deadlock` or `livelock`, if it has a
    /// theorem about that. The report of such a failure then ends with "against …".
    fn citation(&self, _property: &str) -> Option<&'static str> {
        None
    }

    /// Is called just before a rule fires, so that the monitor can save what `after` needs to check a
    /// claim that compares the old state with the new. By default it does nothing.
    fn before(&mut self, _protocol: &P, _moment: &Moment<'_>, _ledger: &Ledger) {}

    /// Records in `ledger` whether each claim holds of the state after the rule has fired.
    fn after(&mut self, protocol: &P, moment: &Moment<'_>, ledger: &mut Ledger);

    /// What `claim` says, and what contradicts it, now that [`after`](Self::after) has found it broken.
    fn explain(&self, protocol: &P, moment: &Moment<'_>, claim: Claim) -> String;
}

/// What a monitor knows besides the protocol's state.
pub struct Moment<'a> {
    /// The step that is about to fire, or has just fired.
    pub step: &'a Step,
    /// The processors' requests.
    pub ports: &'a Ports,
    pub(crate) history: &'a History,
    pub(crate) answered: bool,
    /// The physical times of the latest rule, and of the latest that the monitor has seen.
    pub(crate) fired_at: u64,
    pub(crate) seen_at: u64,
}

impl<'a> Moment<'a> {
    /// The stores to `addr` by timestamp and then physical time, from its initial value on.
    #[inline]
    pub fn stores(&self, addr: Addr) -> &'a [Version] {
        self.history.versions(addr)
    }

    /// After the step: whether it performed a store.
    #[inline]
    pub fn has_stored(&self) -> bool {
        self.history.stored_at == self.history.now
    }

    /// After the step: whether it answered a request.
    #[inline]
    pub fn has_answered(&self) -> bool {
        self.answered
    }

    /// Before the step: whether this is still the state that the monitor last saw after one.
    #[inline]
    pub fn follows_last(&self) -> bool {
        self.seen_at == self.history.now
    }

    /// Before the step: whether only processors have moved since then.
    #[inline]
    pub(crate) fn follows_last_rule(&self) -> bool {
        self.seen_at == self.fired_at
    }
}
