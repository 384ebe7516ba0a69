//! How a protocol checks its own lemmas.

use crate::history::History;
use crate::{Addr, Ports, Space, Step, Version};

/// Something that a [`Monitor`] checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Claim {
    /// The protocol's lemma of this number: `lemma-N` in `--checks`.
    Lemma(u8),
    /// A lemma as its paper prints it, where that is false: `printed-lemma-N`, which is checked
    /// only if it is asked for by name.
    Printed(u8),
    /// Any other: `invariant`.
    Invariant,
}

impl Claim {
    /// How many claims there can be.
    #[doc(hidden)]
    pub const COUNT: usize = 513;

    /// Its position in a table of all claims: the lemmas, then those as printed, then the invariant.
    #[inline(always)]
    #[doc(hidden)]
    pub const fn index(self) -> usize {
        match self {
            Self::Lemma(number) => number as usize,
            Self::Printed(number) => 256 + number as usize,
            Self::Invariant => 512,
        }
    }
}

/// Watches each firing of a protocol's rules. Processors' moves pass unseen.
pub trait Monitor<P>: Send + Sync {
    /// All that it checks. A pass lists those of them that never said anything.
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
    met: [u64; Claim::COUNT],
    /// For each claim, whether the user asked for it.
    wanted: [bool; Claim::COUNT],
    wants_printed: bool,
    /// The wanted claims that the last step broke.
    pub(crate) broken: Vec<Claim>,
}

impl Ledger {
    /// A ledger of the claims that are `wanted`, whether or not the monitor lists them.
    #[doc(hidden)]
    pub fn new(wanted: impl Fn(Claim) -> bool) -> Self {
        let numbered =
            (0..=u8::MAX).flat_map(|number| [Claim::Lemma(number), Claim::Printed(number)]);
        let mut ledger =
            Self { met: [0; _], wanted: [false; _], wants_printed: false, broken: Vec::new() };
        for claim in numbered.chain([Claim::Invariant]).filter(|&claim| wanted(claim)) {
            ledger.wanted[claim.index()] = true;
            ledger.wants_printed |= matches!(claim, Claim::Printed(_));
        }
        ledger
    }

    /// How often the premise of each claim has been met since the last call.
    #[doc(hidden)]
    pub fn take_counts(&mut self) -> [u64; Claim::COUNT] {
        std::mem::replace(&mut self.met, [0; _])
    }

    /// The first, by [index](Claim::index), of the wanted claims that the last step broke.
    #[inline]
    #[doc(hidden)]
    pub fn failure(&self) -> Option<Claim> {
        self.broken.iter().copied().min_by_key(|claim| claim.index())
    }

    /// Enters whether `claim` holds: `None` if its premise is not met, so that it says nothing.
    /// A pass lists the claims that never said anything.
    #[inline(always)]
    pub fn check(&mut self, claim: Claim, holds: Option<bool>) {
        self.met[claim.index()] += u64::from(holds.is_some());
        if holds == Some(false) {
            self.fail(claim);
        }
    }

    #[cold]
    fn fail(&mut self, claim: Claim) {
        if self.wanted[claim.index()] {
            self.broken.push(claim);
        }
    }

    /// Whether the user asked for any lemma as printed.
    #[inline]
    pub fn wants_printed(&self) -> bool {
        self.wants_printed
    }

    /// Whether any claim that the user asked for has failed at this step.
    #[inline]
    pub fn has_failed(&self) -> bool {
        !self.broken.is_empty()
    }

    /// Takes back the failure of each lemma that is `excused`.
    pub fn excuse(&mut self, excused: impl Fn(u8) -> bool) {
        self.broken.retain(|&claim| !matches!(claim, Claim::Lemma(number) if excused(number)));
    }
}
