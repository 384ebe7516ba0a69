//! How a protocol checks its own lemmas.

use std::hint::cold_path;

use crate::history::History;
use crate::{Addr, Ports, Space, Step, Version};

/// Something that a [`Monitor`] checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Claim {
    /// The protocol's lemma of this number, from 1 to 18: `lemma-N` in `--checks`.
    Lemma(u8),
    /// A lemma as its paper prints it, where that is false: `printed-lemma-N`, which is checked
    /// only if it is asked for by name.
    Printed(u8),
    /// Any other: `invariant`.
    Invariant,
}

impl Claim {
    /// Its bit in a set of claims. The lemmas that cannot exist share 0.
    #[inline(always)]
    #[doc(hidden)]
    pub const fn index(self) -> usize {
        match self {
            Self::Lemma(number @ 1..=18) => number as usize,
            Self::Printed(number @ 1..=18) => number as usize + 32,
            Self::Lemma(_) | Self::Printed(_) => 0,
            Self::Invariant => 24,
        }
    }
}

/// Watches each firing of a protocol's rules. Processors' moves pass unseen.
pub trait Monitor<P>: Send + Sync {
    /// All that it checks.
    fn claims(&self) -> Vec<Claim>;

    /// Why no system of `space` can exercise `claim`, if none can: "is about …, which needs …".
    fn obstacle(&self, _claim: Claim, _space: &Space) -> Option<&'static str> {
        None
    }

    /// Looks at the state before a rule fires, for the claims that are about transitions.
    fn before(&mut self, _protocol: &P, _moment: &Moment<'_>, _ledger: &Ledger) {}

    /// Enters in `ledger` whether each claim holds of the state after it.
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

/// What the checks have come to.
#[derive(Debug)]
pub struct Ledger {
    /// For each claim, how often its premise has been met.
    met: [u64; 64],
    wanted: u64,
    /// The claims that the last step broke.
    pub(crate) broken: u64,
}

impl Ledger {
    /// `wanted` has the [bit](Claim::index) of each claim that is to be checked.
    #[doc(hidden)]
    pub fn new(wanted: u64) -> Self {
        Self { met: [0; _], wanted, broken: 0 }
    }

    /// How often the premise of each has been met since the last call.
    #[doc(hidden)]
    pub fn take_counts(&mut self) -> [u64; 64] {
        std::mem::replace(&mut self.met, [0; _])
    }

    /// The bits of those that failed.
    #[inline]
    #[doc(hidden)]
    pub fn failures(&self) -> u64 {
        self.broken & self.wanted
    }

    /// Enters whether `claim` holds: `None` if its premise is not met, so that it says nothing.
    /// A pass lists the claims that never said anything.
    #[inline(always)]
    pub fn check(&mut self, claim: Claim, holds: Option<bool>) {
        self.met[claim.index()] += u64::from(holds.is_some());
        if holds == Some(false) {
            cold_path();
            self.broken |= 1 << claim.index();
        }
    }

    /// Whether the user asked for any lemma as printed.
    #[inline]
    pub fn wants_printed(&self) -> bool {
        self.wanted >> Claim::Printed(1).index() != 0
    }

    /// Whether any claim that the user asked for has failed at this step.
    #[inline]
    pub fn has_failed(&self) -> bool {
        self.failures() != 0
    }

    /// Takes back the failure of each lemma that is `excused`.
    pub fn excuse(&mut self, excused: impl Fn(u8) -> bool) {
        for lemma in crate::bits::ones(self.failures()).take_while(|&bit| bit <= 18) {
            self.broken ^= u64::from(excused(lemma as u8)) << lemma;
        }
    }
}
