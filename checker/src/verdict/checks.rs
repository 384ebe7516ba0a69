//! Which properties to check, as `--checks` spells it.
//!
//! A list names single properties, and the *groups* `order`, `progress` and `lemmas`. The last is a
//! protocol's own properties, which it declares as *claims*. A run *exercises* a property if it gives
//! it something to check.
//!
//! A property is named *singly* if the list has its own name, and not only its group's. The difference
//! matters to the verdict: a pass must exercise each property that was named singly, but only some
//! member of a named group.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, de};
use tardis_core::{AnyProtocol, Claim};

use super::declared::Declared;
use super::property_set::PropertySet;
use crate::Property::{self, *};

/// A set of properties. It reads and prints as `--checks` takes it: `order,progress`, or
/// `all,-lemma-13`. To read a list with a protocol's own names, use [`parse_for`](Self::parse_for).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(into = "String")]
pub struct Checks {
    on: PropertySet,
    /// Those of them that were named singly, and not only by their group. A pass needs evidence
    /// of each.
    singly: PropertySet,
}

/// A list that is not one of checks.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct UnknownCheck(pub(super) String);

impl UnknownCheck {
    /// The error for a `name` in a list that is not a check. It offers `lemma-3` as a valid name, for
    /// callers that have no names of a protocol's own to suggest.
    pub(super) fn named(name: &str) -> Self {
        Self::suggesting(name, "lemma-3")
    }

    /// The error for the unknown check `name`, which offers `examples` of valid properties.
    pub(super) fn suggesting(name: &str, examples: &str) -> Self {
        Self(format!(
            "`{name}` is not one of order, progress, lemmas and all, nor a property such as {examples}"
        ))
    }
}

impl Checks {
    /// The consistency model.
    pub const ORDER: Self = Self::group(PropertySet::of(&[Order]));
    /// Deadlock, livelock, starvation and propagation.
    pub const PROGRESS: Self =
        Self::group(PropertySet::of(&[Deadlock, Livelock, Starvation, Propagation]));
    /// The protocol's own properties, but for those that are off by default.
    pub const LEMMAS: Self = Self::group(PropertySet::lemmas_and(&[]));
    /// Those three.
    pub const ALL: Self = Self::group(PropertySet::lemmas_and(&Property::GENERAL));

    /// The properties that a loop breaks.
    pub(crate) const LIVENESS: Self =
        Self::group(PropertySet::of(&[Livelock, Starvation, Propagation]));

    const GROUPS: [(&str, Self); 3] =
        [("order", Self::ORDER), ("progress", Self::PROGRESS), ("lemmas", Self::LEMMAS)];

    const fn group(on: PropertySet) -> Self {
        Self { on, singly: PropertySet::EMPTY }
    }

    /// The checks that turn on `property` and nothing else, as `--checks` with just its name does.
    pub const fn only(property: Property) -> Self {
        match property {
            // `order` is also the name of a group, of which it is the one member.
            Order => Self::ORDER,
            _ => Self { on: PropertySet::only(property), singly: PropertySet::only(property) },
        }
    }

    /// Reads a list that may also have the names that `protocol` gives its own properties.
    pub fn parse_for(protocol: AnyProtocol, list: &str) -> Result<Self, UnknownCheck> {
        let declared = Declared::by(protocol);
        Self::parse_with(list, |name| declared.property_called(name))
    }

    /// Whether `property` is among them. With the group `lemmas`, every [named](Property::Named) one
    /// is, unless it was left out: only its protocol knows whether it is optional.
    #[inline]
    pub fn contains(self, property: Property) -> bool {
        self.on.contains(property)
    }

    /// Whether `claim` is to be checked. One that is off by default must have been named.
    pub(crate) fn wants(&self, claim: Claim) -> bool {
        let set = if claim.is_on_by_default() { &self.on } else { &self.singly };
        set.contains(claim.into())
    }

    /// Lists the properties that these checks turn on for a protocol that declares `claims`, in the
    /// order in which they are printed. One that was named singly is listed even if the protocol lacks
    /// it.
    pub(crate) fn selected(self, claims: &[Claim]) -> Vec<Property> {
        // These need no claim: any protocol can be checked for them.
        let undeclared = Property::GENERAL.into_iter().chain([Invariant]);
        let mut selected = Vec::from_iter(undeclared.filter(|&property| self.contains(property)));
        let wanted = claims.iter().copied().filter(|&claim| self.wants(claim));
        selected.extend(wanted.map(Property::from).chain(self.singles()));
        selected.sort_by_key(Property::listing_order);
        selected.dedup();
        selected
    }

    /// These checks without any of `others`, as `-name` in a list asks.
    #[must_use]
    pub fn except(self, others: Self) -> Self {
        let (on, mut singly) = (self.on.difference(others.on), self.singly.difference(others.on));
        // If the group `lemmas` is gone, those of its members that remain count as named singly, since
        // a list could spell them in no other way.
        if !on.has_lemmas() {
            singly = singly.union(on.intersection(Self::LEMMAS.on));
        }
        Self { on, singly }
    }

    /// The properties that were named singly.
    fn singles(&self) -> impl Iterator<Item = Property> {
        self.singly.exceptions()
    }

    /// The general checks that are on, and each property that was named singly or left out of `lemmas`.
    pub(super) fn mentioned(&self) -> impl Iterator<Item = Property> {
        self.singles().chain(self.on.exceptions())
    }

    /// The groups that were asked for: those with a member that is on but was not named singly. Each
    /// comes with its name and all of its members, even those that the list left out.
    pub(super) fn groups(self) -> impl Iterator<Item = (&'static str, Self)> {
        let by_group = self.on.difference(self.singly);
        let is_asked_for = move |group: Self| group.on.intersection(by_group) != PropertySet::EMPTY;
        Self::GROUPS.into_iter().filter(move |&(_, group)| is_asked_for(group))
    }

    /// Each group and property that the user asked for, as its name and its members that are on. A pass
    /// requires that a member of each was exercised. All three groups together are the default, so they
    /// then do not count as asked for.
    pub(super) fn named(self) -> Vec<(String, Self)> {
        let is_default = self.groups().count() == Self::GROUPS.len();
        let groups = self.groups().filter(|_| !is_default);
        let groups = groups.map(|(name, group)| (name.into(), self.among(group)));
        groups.chain(self.singles().map(|single| (single.into(), Self::only(single)))).collect()
    }

    /// Reads a list for any protocol, as a file has it. A run refuses the names that its protocol
    /// turns out not to have.
    pub(crate) fn from_stored(list: &str) -> Result<Self, UnknownCheck> {
        Self::parse_with(list, Property::from_stored)
    }

    /// Parses a list such as `order,lemmas,-lemma-13` from the left: a name adds its checks, and
    /// `-name` removes them. A list that begins with a removal starts from `all`. `property_called`
    /// looks up each name that is not a group's, as callers differ in which protocol's names they know.
    fn parse_with(
        list: &str,
        property_called: impl Fn(&str) -> Result<Property, UnknownCheck>,
    ) -> Result<Self, UnknownCheck> {
        let called = |name| match Self::group_called(name) {
            Some(group) => Ok(group),
            None => match property_called(name)? {
                // These cannot be turned on or off.
                Panic | ForbiddenState | Assertion => Err(UnknownCheck::named(name)),
                property => Ok(Self::only(property)),
            },
        };
        let mut checks = if list.trim_start().starts_with('-') { Self::ALL } else { Self::NONE };
        for name in list.split(',').map(str::trim) {
            checks = match name.strip_prefix('-') {
                Some(unwanted) => checks.except(called(unwanted)?),
                None => checks | called(name)?,
            };
        }
        if checks == Self::NONE {
            return Err(UnknownCheck(format!("`{list}` leaves nothing to check")));
        }
        Ok(checks)
    }

    pub(super) fn group_called(name: &str) -> Option<Self> {
        let mut groups = Self::GROUPS.into_iter().chain([("all", Self::ALL)]);
        groups.find(|(group, _)| group.eq_ignore_ascii_case(name)).map(|(_, group)| group)
    }
}

#[doc(hidden)]
impl Checks {
    /// No property.
    pub const NONE: Self = Self::group(PropertySet::EMPTY);

    /// Those of these that are also among `others`.
    #[must_use]
    pub fn among(self, others: Self) -> Self {
        self.except(self.except(others))
    }
}

/// One spelling for all the lists that check the same, so that the flags of two campaigns can be
/// compared. Version 1 of the campaign folder stored `deadlock,livelock` as `progress`, so those count
/// as the same too.
pub fn canonical_checks(checks: Checks) -> String {
    let is_old_progress = checks.singly.contains(Deadlock) && checks.singly.contains(Livelock);
    let on = if is_old_progress { checks.on.union(Checks::PROGRESS.on) } else { checks.on };
    // A protocol's own property may be off unless it is named, so its name is kept even beside
    // `lemmas`.
    let maybe_optional = checks.singles().filter(|single| matches!(single, Named(_)));
    let mut names = Vec::from_iter(on.has_lemmas().then(|| "lemmas".to_owned()));
    for property in on.exceptions().chain(maybe_optional) {
        names.push(format!("{}{property}", if on.contains(property) { "" } else { "-" }));
    }
    names.join(",")
}

/// Reads a list for any protocol. Unlike [`Checks::parse_for`], it lets a misspelt name through.
pub fn read_stored_checks(list: &str) -> Result<Checks, UnknownCheck> {
    Checks::from_stored(list)
}

impl Default for Checks {
    fn default() -> Self {
        Self::ALL
    }
}

impl std::ops::BitOr for Checks {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self { on: self.on.union(other.on), singly: self.singly.union(other.singly) }
    }
}

impl fmt::Display for Checks {
    /// Writes the list as `--checks` takes it: the groups, then the properties named singly, and then
    /// `-name` for each member that is left out of a group.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut names = Vec::from_iter(self.groups().map(|(name, _)| name.to_owned()));
        names.extend(self.singles().map(String::from));
        for (_, group) in self.groups() {
            let left_out = group.on.difference(self.on);
            names.extend(left_out.exceptions().map(|property| format!("-{property}")));
        }
        f.write_str(&names.join(","))
    }
}

impl FromStr for Checks {
    type Err = UnknownCheck;

    /// Reads from the left. A list that begins by leaving one out begins with all.
    fn from_str(list: &str) -> Result<Self, UnknownCheck> {
        Self::parse_with(list, str::parse)
    }
}

stored_as_text!(Checks);

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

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
            "starvation,theorem-1,invariant,lemma-2",
            "order,progress,lemmas,-starvation,-lemma-13",
        ] {
            assert_eq!(list.parse::<Checks>().unwrap().to_string(), list);
        }
        let malformed = ["", "order,", "panic", "all,-all", "all,-"];
        let misspelt = ["oder", "all,-oder", "lemma-256", "lemma-03", "printed-lemma", "theorem-2"];
        for list in malformed.into_iter().chain(misspelt) {
            assert!(list.parse::<Checks>().is_err(), "{list}");
        }
    }

    #[test]
    fn a_stored_list_may_have_any_name_that_a_claim_could() {
        for list in ["single-writer", "order,lemmas,inclusion,-single-writer"] {
            assert_eq!(Checks::from_stored(list).unwrap().to_string(), list);
        }
        assert!(Checks::from_stored("../escape").is_err());
        assert_ne!(
            canonical_checks(Checks::from_stored("all,costly").unwrap()),
            canonical_checks(Checks::ALL)
        );
    }

    #[test]
    fn the_groups_have_their_members() {
        // The release let users write these as patterns.
        assert!(matches!(Checks::ORDER | Checks::PROGRESS | Checks::LEMMAS, Checks::ALL));
        assert!(matches!("all,-lemmas,-progress".parse(), Ok(Checks::ORDER)));
        assert_eq!("all,-lemmas".parse(), Ok(Checks::ORDER | Checks::PROGRESS));
        assert_eq!(Checks::ALL.except("-lemma-13".parse().unwrap()), Checks::only(Lemma(13)));
        assert!((0..=u8::MAX).all(|number| Checks::ALL.contains(Lemma(number))));
        assert!(!Checks::ALL.contains(PrintedLemma(0)));
    }

    /// Each random list is also applied, a name at a time, to a plain set.
    #[test]
    fn a_list_has_just_the_properties_that_it_names() {
        let own = [Theorem1, Invariant, Lemma(1), Lemma(2), Named("a"), Named("b")];
        let defaults = [&Property::GENERAL[..], &own].concat();
        let universe = [&defaults[..], &[PrintedLemma(1)]].concat();
        let mut words = Vec::from_iter(universe.iter().map(|&one| (one.to_string(), vec![one])));
        words.push(("progress".into(), Property::GENERAL[1..].into()));
        words.extend([("lemmas".into(), own.into()), ("all".into(), defaults)]);
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let (mut list, mut expected) = (String::from("order"), BTreeSet::from([Order]));
            for _ in 0..rng.usize(..8) {
                let (word, members) = &words[rng.usize(..words.len())];
                if rng.bool() {
                    list += &format!(",{word}");
                    expected.extend(members);
                } else {
                    list += &format!(",-{word}");
                    expected.retain(|property| !members.contains(property));
                }
            }
            let checks = Checks::from_stored(&list).unwrap_or(Checks::NONE);
            let members = universe.iter().copied().filter(|&property| checks.contains(property));
            assert_eq!(BTreeSet::from_iter(members), expected, "{list}");
            let read_back = Checks::from_stored(&checks.to_string());
            assert_eq!(read_back.unwrap_or(Checks::NONE), checks, "{list}");
        }
    }
}
