//! What can be checked, and sets of it.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// The lemmas that are false as the paper prints them. docs/errata.md says when.
const MISPRINTED: [u8; 9] = [5, 7, 8, 10, 11, 12, 14, 15, 18];

/// Something that should hold of every run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
#[non_exhaustive]
pub enum Property {
    /// Theorem 2: the memory order is a witness of the consistency model.
    Order,
    /// Theorem 3: while a request is pending, some rule that is not voluntary can fire.
    Deadlock,
    /// Theorem 4: no state recurs with no request dequeued.
    Livelock,
    /// Theorem 1's three invariants.
    Theorem1,
    /// A lemma from 1 to 18, as corrected.
    Lemma(u8),
    /// A lemma exactly as the paper prints it, where that is false.
    PrintedLemma(u8),
    /// [`Protocol::invariant`](tardis_core::Protocol::invariant).
    Invariant,
    /// The protocol does not panic. This is always checked.
    Panic,
    /// A litmus test ends in a state that its model allows. This is always checked.
    ForbiddenState,
}

impl Property {
    fn all() -> impl Iterator<Item = Self> {
        use Property::*;
        let named = [Order, Deadlock, Livelock, Theorem1, Invariant, Panic, ForbiddenState];
        named.into_iter().chain((1..=18).map(Lemma)).chain(MISPRINTED.map(PrintedLemma))
    }

    const fn bit(self) -> u64 {
        1 << match self {
            Self::Lemma(number) => number % 32,
            Self::PrintedLemma(number) => number % 32 + 32,
            Self::Order => 20,
            Self::Deadlock => 21,
            Self::Livelock => 22,
            Self::Theorem1 => 23,
            Self::Invariant => 24,
            Self::Panic => 25,
            Self::ForbiddenState => 26,
        }
    }
}

impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Self::Order => "order".into(),
            Self::Deadlock => "deadlock".into(),
            Self::Livelock => "livelock".into(),
            Self::Theorem1 => "theorem-1".into(),
            Self::Lemma(number) => format!("lemma-{number}"),
            Self::PrintedLemma(number) => format!("printed-lemma-{number}"),
            Self::Invariant => "invariant".into(),
            Self::Panic => "panic".into(),
            Self::ForbiddenState => "forbidden-state".into(),
        })
    }
}

/// A name that is neither a group of checks nor a property.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{0}` is not one of order, progress, lemmas and all, nor a property such as lemma-3")]
pub struct UnknownCheck(String);

impl FromStr for Property {
    type Err = UnknownCheck;

    fn from_str(name: &str) -> Result<Self, UnknownCheck> {
        let found = Self::all().find(|property| property.to_string().eq_ignore_ascii_case(name));
        found.ok_or_else(|| UnknownCheck(name.into()))
    }
}

/// A set of properties. It reads and prints as `--checks` takes it: `order,progress`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Checks(u64);

impl Checks {
    /// The consistency model.
    pub const ORDER: Self = Self::only(Property::Order);
    /// Theorems 3 and 4.
    pub const PROGRESS: Self = Self(Property::Deadlock.bit() | Property::Livelock.bit());
    /// Lemmas 1 to 18, Theorem 1, and a protocol's own invariant.
    pub const LEMMAS: Self =
        Self(Self::MONITORS.0 | Property::Theorem1.bit() | Property::Invariant.bit());
    /// Those three.
    pub const ALL: Self = Self(Self::ORDER.0 | Self::PROGRESS.0 | Self::LEMMAS.0);

    pub(crate) const NONE: Self = Self(0);
    pub(crate) const MONITORS: Self = Self((1 << 19) - 2);
    pub(crate) const PRINTED: Self = Self(Self::MONITORS.0 << 32);
    const GROUPS: [(&str, Self); 3] =
        [("order", Self::ORDER), ("progress", Self::PROGRESS), ("lemmas", Self::LEMMAS)];

    /// One property.
    pub const fn only(property: Property) -> Self {
        Self(property.bit())
    }

    /// Whether `property` is among them.
    #[inline]
    pub fn contains(self, property: Property) -> bool {
        self.meets(Self::only(property))
    }

    #[inline]
    pub(crate) fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    #[inline]
    pub(crate) fn with(self, property: Property, wanted: bool) -> Self {
        Self(self.0 | (property.bit() * u64::from(wanted)))
    }

    fn groups(self) -> impl Iterator<Item = (&'static str, Self)> {
        Self::GROUPS.into_iter().filter(move |(_, group)| self | *group == self)
    }

    /// The properties that are here without the rest of their group.
    #[doc(hidden)]
    pub fn named_singly(self) -> impl Iterator<Item = Property> {
        let grouped = self.groups().fold(Self::NONE, |grouped, (_, group)| grouped | group);
        Property::all().filter(move |&single| self.contains(single) && !grouped.contains(single))
    }

    /// The first property that is in both sets.
    pub(crate) fn first_of(self, other: Self) -> Option<Property> {
        Property::all().find(|&property| self.contains(property) && other.contains(property))
    }
}

impl Default for Checks {
    fn default() -> Self {
        Self::ALL
    }
}

impl std::ops::BitOr for Checks {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl fmt::Display for Checks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let groups = self.groups().map(|(name, _)| name.to_owned());
        f.write_str(
            &groups.chain(self.named_singly().map(String::from)).collect::<Vec<_>>().join(","),
        )
    }
}

impl FromStr for Checks {
    type Err = UnknownCheck;

    fn from_str(list: &str) -> Result<Self, UnknownCheck> {
        list.split(',').map(str::trim).try_fold(Self::NONE, |checks, name| {
            let mut groups = Self::GROUPS.into_iter().chain([("all", Self::ALL)]);
            match groups.find(|(group, _)| group.eq_ignore_ascii_case(name)) {
                Some((_, group)) => Ok(checks | group),
                None => match name.parse()? {
                    // Alone, these would check nothing and say that all held.
                    Property::Panic | Property::ForbiddenState => Err(UnknownCheck(name.into())),
                    property => Ok(checks | Self::only(property)),
                },
            }
        })
    }
}

macro_rules! stored_as_text {
    ($($name:ident),*) => {$(
        impl From<$name> for String {
            fn from(value: $name) -> Self {
                value.to_string()
            }
        }

        impl TryFrom<String> for $name {
            type Error = UnknownCheck;

            fn try_from(text: String) -> Result<Self, UnknownCheck> {
                text.parse()
            }
        }
    )*};
}

stored_as_text!(Property, Checks);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checks_read_back_as_they_print() {
        for list in
            ["order", "order,progress,lemmas", "progress,lemma-3,printed-lemma-8", "livelock"]
        {
            assert_eq!(list.parse::<Checks>().unwrap().to_string(), list);
        }
        for list in ["", "order,", "lemma-19", "printed-lemma-1", "panic"] {
            assert!(list.parse::<Checks>().is_err(), "{list}");
        }
    }
}
