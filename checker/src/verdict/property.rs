//! What can be checked.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use tardis_core::Claim;

use crate::UnknownCheck;

/// Something that should hold of every run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
#[non_exhaustive]
pub enum Property {
    /// Theorem 2: the memory order is a witness of the consistency model.
    Order,
    /// Theorem 3: while a request is pending, some rule that is not voluntary can fire.
    Deadlock,
    /// Theorem 4: no steps repeat for ever with no request dequeued.
    Livelock,
    /// Theorem 1's three invariants.
    Theorem1,
    /// A protocol's lemma, by its number. Tardis has Lemmas 1 to 18, as corrected.
    Lemma(u8),
    /// A lemma exactly as the paper prints it, where that is false.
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
}

impl Property {
    /// One more than the greatest [`index`](Self::index).
    pub(crate) const COUNT: usize = Claim::COUNT + 9;

    pub(crate) fn all() -> impl Iterator<Item = Self> {
        use Property::*;
        [Order, Deadlock, Livelock, Starvation, Propagation, Theorem1, Invariant]
            .into_iter()
            .chain([Panic, ForbiddenState, Assertion])
            .chain((0..=u8::MAX).map(Lemma))
            .chain((0..=u8::MAX).map(PrintedLemma))
    }

    /// Its position in a table of properties. A monitor's claims come first, at their own indices.
    #[inline]
    pub(crate) const fn index(self) -> usize {
        match self {
            Self::Lemma(number) => Claim::Lemma(number).index(),
            Self::PrintedLemma(number) => Claim::Printed(number).index(),
            Self::Invariant => Claim::Invariant.index(),
            Self::Order => Claim::COUNT,
            Self::Deadlock => Claim::COUNT + 1,
            Self::Livelock => Claim::COUNT + 2,
            Self::Theorem1 => Claim::COUNT + 3,
            Self::Panic => Claim::COUNT + 4,
            Self::ForbiddenState => Claim::COUNT + 5,
            Self::Starvation => Claim::COUNT + 6,
            Self::Propagation => Claim::COUNT + 7,
            Self::Assertion => Claim::COUNT + 8,
        }
    }

    /// Whether it fails by a loop, which its case then ends with.
    #[doc(hidden)]
    pub fn is_liveness(self) -> bool {
        matches!(self, Self::Livelock | Self::Starvation | Self::Propagation)
    }
}

impl From<Claim> for Property {
    fn from(claim: Claim) -> Self {
        match claim {
            Claim::Lemma(number) => Self::Lemma(number),
            Claim::Printed(number) => Self::PrintedLemma(number),
            _ => Self::Invariant,
        }
    }
}

impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Self::Order => "order".into(),
            Self::Deadlock => "deadlock".into(),
            Self::Livelock => "livelock".into(),
            Self::Starvation => "starvation".into(),
            Self::Propagation => "propagation".into(),
            Self::Theorem1 => "theorem-1".into(),
            Self::Lemma(number) => format!("lemma-{number}"),
            Self::PrintedLemma(number) => format!("printed-lemma-{number}"),
            Self::Invariant => "invariant".into(),
            Self::Panic => "panic".into(),
            Self::Assertion => "assertion".into(),
            Self::ForbiddenState => "forbidden-state".into(),
        })
    }
}

impl FromStr for Property {
    type Err = UnknownCheck;

    fn from_str(name: &str) -> Result<Self, UnknownCheck> {
        let found = Self::all().find(|property| property.to_string().eq_ignore_ascii_case(name));
        found.ok_or_else(|| UnknownCheck::named(name))
    }
}

stored_as_text!(Property);
