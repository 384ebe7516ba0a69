//! A set of properties, as `--checks` spells it.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Property::{self, *};
use crate::verdict::property_set::PropertySet;

/// A set of properties. It reads and prints as `--checks` takes it: `order,progress`, or
/// `all,-lemma-13`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Checks {
    on: PropertySet,
    /// Those of them that were named singly, and not only by their group. A pass needs evidence
    /// of each.
    singly: PropertySet,
}

/// A list that is not one of checks.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct UnknownCheck(String);

impl UnknownCheck {
    pub(crate) fn named(name: &str) -> Self {
        Self(format!(
            "`{name}` is not one of order, progress, lemmas and all, nor a property such as lemma-3"
        ))
    }
}

impl Checks {
    /// The consistency model.
    pub const ORDER: Self = Self::group(PropertySet::of(&[Order]));
    /// Theorems 3 and 4, starvation and propagation.
    pub const PROGRESS: Self = Self::group(Self::LIVENESS.on.with(Deadlock, true));
    /// A protocol's lemmas and its own invariant, and Theorem 1.
    pub const LEMMAS: Self =
        Self::group(PropertySet::numbered_lemmas().or(PropertySet::of(&[Theorem1, Invariant])));
    /// Those three.
    pub const ALL: Self = Self::group(Self::ORDER.on.or(Self::PROGRESS.on).or(Self::LEMMAS.on));

    #[doc(hidden)]
    pub const NONE: Self = Self::group(PropertySet::EMPTY);
    /// The properties that a loop breaks.
    #[doc(hidden)]
    pub const LIVENESS: Self = Self::group(PropertySet::of(&[Livelock, Starvation, Propagation]));

    const GROUPS: [(&str, Self); 3] =
        [("order", Self::ORDER), ("progress", Self::PROGRESS), ("lemmas", Self::LEMMAS)];

    const fn group(on: PropertySet) -> Self {
        Self { on, singly: PropertySet::EMPTY }
    }

    /// One property.
    pub const fn only(property: Property) -> Self {
        let on = PropertySet::of(&[property]);
        Self { on, singly: on.except(Self::ORDER.on) }
    }

    /// Whether `property` is among them.
    #[inline]
    pub fn contains(self, property: Property) -> bool {
        self.on.contains(property)
    }

    /// These, but none of `others`.
    #[must_use]
    pub fn except(self, others: Self) -> Self {
        Self { on: self.on.except(others.on), singly: self.singly.except(others.on) }
    }

    /// Those of these that are also among `others`.
    #[must_use]
    #[doc(hidden)]
    pub fn among(self, others: Self) -> Self {
        self.except(self.except(others))
    }

    #[inline]
    pub(crate) fn meets(self, other: Self) -> bool {
        self.on.meets(other.on)
    }

    #[inline]
    pub(crate) fn with(self, property: Property, wanted: bool) -> Self {
        Self { on: self.on.with(property, wanted), ..self }
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Property> {
        Property::all().filter(move |&property| self.contains(property))
    }

    /// The groups that were asked for, each with all of its members.
    pub(crate) fn groups(self) -> impl Iterator<Item = (&'static str, Self)> {
        let grouped = Self::group(self.on.except(self.singly));
        Self::GROUPS.into_iter().filter(move |(_, group)| group.meets(grouped))
    }

    /// What was asked for by name, each with the properties that can answer for it. All three
    /// groups together are the default, which stands for whatever applies.
    pub(crate) fn named(self) -> Vec<(String, Self)> {
        let by_default = self.groups().count() == Self::GROUPS.len();
        let groups = self.groups().filter(|_| !by_default);
        let groups = groups.map(|(name, group)| (name.into(), self.among(group)));
        let singles = Self::group(self.singly).iter();
        groups.chain(singles.map(|single| (single.into(), Self::only(single)))).collect()
    }

    /// One spelling for all the lists that check the same. Version 1 of the campaign folder stored
    /// `deadlock,livelock` as `progress`, so those count as the same too.
    #[doc(hidden)]
    pub fn canonical(self) -> String {
        let has_theorems = self.singly.contains(Deadlock) && self.singly.contains(Livelock);
        (if has_theorems { self | Self::PROGRESS } else { self })
            .iter()
            .map(String::from)
            .collect::<Vec<_>>()
            .join(",")
    }

    /// A group or a property.
    fn called(name: &str) -> Result<Self, UnknownCheck> {
        let mut groups = Self::GROUPS.into_iter().chain([("all", Self::ALL)]);
        match groups.find(|(group, _)| group.eq_ignore_ascii_case(name)) {
            Some((_, group)) => Ok(group),
            None => match name.parse()? {
                // These cannot be turned on or off.
                Panic | ForbiddenState | Assertion => Err(UnknownCheck::named(name)),
                property => Ok(Self::only(property)),
            },
        }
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
        Self { on: self.on.or(other.on), singly: self.singly.or(other.singly) }
    }
}

impl fmt::Display for Checks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let groups = self.groups().map(|(name, _)| name.to_owned());
        let singles = Self::group(self.singly).iter().map(String::from);
        let left_out = self.groups().flat_map(|(_, group)| group.except(*self).iter());
        let names = groups.chain(singles).chain(left_out.map(|property| format!("-{property}")));
        f.write_str(&names.collect::<Vec<_>>().join(","))
    }
}

impl FromStr for Checks {
    type Err = UnknownCheck;

    /// Reads from the left. A list that begins by leaving one out begins with all.
    fn from_str(list: &str) -> Result<Self, UnknownCheck> {
        let mut checks = if list.trim_start().starts_with('-') { Self::ALL } else { Self::NONE };
        for name in list.split(',').map(str::trim) {
            checks = match name.strip_prefix('-') {
                Some(unwanted) => checks.except(Self::called(unwanted)?),
                None => checks | Self::called(name)?,
            };
        }
        if checks == Self::NONE {
            return Err(UnknownCheck(format!("`{list}` leaves nothing to check")));
        }
        Ok(checks)
    }
}

stored_as_text!(Checks);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checks_read_back_as_they_print() {
        for list in [
            "order",
            "order,progress,lemmas",
            "progress,lemma-3,printed-lemma-8",
            "livelock",
            "lemmas,lemma-17",
            "lemma-19,lemma-255",
            "order,progress,lemmas,-starvation,-lemma-13",
        ] {
            assert_eq!(list.parse::<Checks>().unwrap().to_string(), list);
        }
        for list in ["", "order,", "lemma-256", "printed-lemma", "panic", "all,-all", "all,-"] {
            assert!(list.parse::<Checks>().is_err(), "{list}");
        }
    }

    #[test]
    fn a_minus_leaves_out_just_what_it_names() {
        for list in ["all,-lemma-13", "-lemma-13"] {
            let left_out = Checks::ALL.except(list.parse().unwrap());
            assert_eq!(left_out.iter().collect::<Vec<_>>(), [Lemma(13)]);
        }
        assert_eq!("all,-lemmas".parse(), Ok(Checks::ORDER | Checks::PROGRESS));
    }

    #[test]
    fn no_property_stands_for_another() {
        for property in Property::all() {
            assert_eq!(Vec::from_iter(Checks::only(property).iter()), [property]);
        }
        assert!((0..=u8::MAX).all(|number| Checks::ALL.contains(Lemma(number))));
        assert!(!Checks::ALL.contains(PrintedLemma(0)));
    }
}
