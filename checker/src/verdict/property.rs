//! The properties that can be checked, and their names.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, de};
use tardis_core::internal::is_claim_name;

use super::interner::Interner;
use crate::{UnknownCheck, released};

/// Something that should hold of every run.
///
/// It prints as `--checks` names it. A protocol's own name for a property is not parsed by
/// [`FromStr`], which does not know the protocol: convert its [`Claim`](tardis_core::Claim) instead.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(into = "String")]
#[non_exhaustive]
pub enum Property {
    /// The memory order is a witness of the consistency model.
    Order,
    /// While a request is pending, some rule that is not voluntary can fire.
    Deadlock,
    /// No steps repeat for ever with no request dequeued.
    Livelock,
    /// The three invariants of the Tardis paper's Theorem 1, for a protocol with logical time.
    Theorem1,
    /// A protocol's lemma, by its number.
    Lemma(u8),
    /// A lemma exactly as the protocol's paper prints it, where that is false.
    PrintedLemma(u8),
    /// [`Protocol::invariant`](tardis_core::Protocol::invariant), or an invariant of a feature.
    Invariant,
    /// The protocol does not panic, and its rows say all that they read and write. This is always checked.
    Panic,
    /// A litmus test, or a program with a known outcome, ends in a state that its model allows.
    ForbiddenState,
    /// Under a fair schedule, every operation completes.
    Starvation,
    /// Under a fair schedule, a core that keeps loading an address sees its last store.
    Propagation,
    /// A design under test does not crash, fail an assertion of its own, or break the rules of its
    /// ports. This is always checked.
    Assertion,
    /// A property that a protocol has [named](tardis_core::Claim::named) itself.
    Named(&'static str),
}

/// The properties whose names are the same for every protocol.
const NAMES: [(Property, &str); 9] = [
    (Property::Order, "order"),
    (Property::Deadlock, "deadlock"),
    (Property::Livelock, "livelock"),
    (Property::Starvation, "starvation"),
    (Property::Propagation, "propagation"),
    (Property::Invariant, "invariant"),
    (Property::Panic, "panic"),
    (Property::ForbiddenState, "forbidden-state"),
    (Property::Assertion, "assertion"),
];

impl Property {
    /// The checks that apply to every protocol. They are in [listing order](Self::listing_order).
    pub(crate) const GENERAL: [Self; 5] =
        [Self::Order, Self::Deadlock, Self::Livelock, Self::Starvation, Self::Propagation];

    /// Whether it fails by a loop, which its case then ends with.
    #[doc(hidden)]
    pub fn is_liveness(self) -> bool {
        matches!(self, Self::Livelock | Self::Starvation | Self::Propagation)
    }

    /// Whether the group `lemmas` includes it. A name does not tell whether its claim is optional,
    /// so every named property counts here, and [`Checks::wants`](crate::Checks::wants) tells them apart.
    pub(crate) fn is_in_lemmas_group(self) -> bool {
        matches!(self, Self::Invariant | Self::Named(_)) || released::is_on_by_default(self)
    }

    /// The key that lists are sorted by: the general checks come first, and numbered lemmas last.
    pub(crate) fn listing_order(&self) -> (bool, bool, Self) {
        (!Self::GENERAL.contains(self), released::is_numbered_lemma(*self), *self)
    }

    /// Parses a property's name from a saved file, whose protocol is not known yet. Unlike `from_str`,
    /// it takes any other well-formed name to be one that a protocol has given a property of its own.
    pub(crate) fn from_stored(name: &str) -> Result<Self, UnknownCheck> {
        static STORED_NAMES: Interner<str> = Interner::new();
        match name.parse() {
            Err(_) if is_claim_name(name) => Ok(Self::Named(STORED_NAMES.intern(name))),
            parsed => parsed,
        }
    }
}

impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self, NAMES.iter().find(|(property, _)| property == self)) {
            (Self::Named(name), _) | (_, Some((_, name))) => f.pad(name),
            // The rest are Theorem 1 and the numbered lemmas, such as `lemma-3`.
            _ => f.pad(&released::name(*self).expect("every other property is the paper's")),
        }
    }
}

impl FromStr for Property {
    type Err = UnknownCheck;

    /// Parses a built-in name, in any case: one of `NAMES`, or one from the paper such as `lemma-3`.
    fn from_str(text: &str) -> Result<Self, UnknownCheck> {
        let lower_case = text.to_ascii_lowercase();
        let general = NAMES.iter().find(|(_, name)| *name == lower_case);
        let found = general.map(|&(property, _)| property);
        found.or_else(|| released::property(&lower_case)).ok_or_else(|| UnknownCheck::named(text))
    }
}

stored_as_text!(Property);
