//! A set of properties that can be copied, and built in a constant.
//!
//! A *property* is something that a run can be checked for, such as order or one of a protocol's lemmas.
//! The group `lemmas` has whatever members a protocol gives it, so a set cannot list them. It records
//! instead whether it starts from that group, and the properties in which it differs.

use super::interner::Interner;
use crate::Property;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PropertySet {
    /// Whether it starts from the group `lemmas`, and not from nothing.
    has_lemmas: bool,
    /// What it adds to that start or leaves out of it, in [listing order](Property::listing_order).
    exceptions: List,
}

/// A constant function cannot make a `'static` slice of its argument, so one property is kept inline.
/// It always is, so that equality can be derived, which lets users match on the constants of `Checks`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum List {
    One(Property),
    Many(&'static [Property]),
}

impl List {
    /// The list of `properties`. A single one is always `One`, so that equal lists compare equal.
    const fn of(properties: &'static [Property]) -> Self {
        match *properties {
            [only] => Self::One(only),
            _ => Self::Many(properties),
        }
    }

    #[inline]
    fn as_slice(&self) -> &[Property] {
        match self {
            Self::One(property) => std::slice::from_ref(property),
            Self::Many(properties) => properties,
        }
    }
}

impl PropertySet {
    pub(crate) const EMPTY: Self = Self::of(&[]);

    /// The set of just these `properties`. They must be sorted by `Property::listing_order`, since sets
    /// are compared by their lists.
    pub(crate) const fn of(properties: &'static [Property]) -> Self {
        Self { has_lemmas: false, exceptions: List::of(properties) }
    }

    /// The group `lemmas`, and `others` that are not in it.
    pub(crate) const fn lemmas_and(others: &'static [Property]) -> Self {
        Self { has_lemmas: true, ..Self::of(others) }
    }

    pub(crate) const fn only(property: Property) -> Self {
        Self { has_lemmas: false, exceptions: List::One(property) }
    }

    pub(crate) fn has_lemmas(self) -> bool {
        self.has_lemmas
    }

    /// Unless it [has the group `lemmas`](Self::has_lemmas), these are just its members.
    pub(crate) fn exceptions(&self) -> impl Iterator<Item = Property> {
        self.exceptions.as_slice().iter().copied()
    }

    #[inline]
    pub(crate) fn contains(&self, property: Property) -> bool {
        let is_in_start = self.has_lemmas && property.is_in_lemmas_group();
        is_in_start != self.exceptions.as_slice().contains(&property)
    }

    pub(crate) fn union(self, other: Self) -> Self {
        self.combine(other, |ours, theirs| ours || theirs)
    }

    pub(crate) fn intersection(self, other: Self) -> Self {
        self.combine(other, |ours, theirs| ours && theirs)
    }

    pub(crate) fn difference(self, other: Self) -> Self {
        self.combine(other, |ours, theirs| ours && !theirs)
    }

    /// The one implementation of union, intersection and difference. The result has a property if
    /// `keeps` says so, given whether `self` has it and whether `other` does.
    fn combine(self, other: Self, keeps: fn(bool, bool) -> bool) -> Self {
        static LISTS: Interner<[Property]> = Interner::new();
        let has_lemmas = keeps(self.has_lemmas, other.has_lemmas);
        let is_exception = |&property: &Property| {
            let is_in_start = has_lemmas && property.is_in_lemmas_group();
            is_in_start != keeps(self.contains(property), other.contains(property))
        };
        // A property that is an exception in neither set is none in the result.
        let candidates = self.exceptions().chain(other.exceptions());
        let mut exceptions = Vec::from_iter(candidates.filter(is_exception));
        // The list is sorted so that equal sets compare equal, and interned so that the set can be
        // `Copy`.
        exceptions.sort_by_key(Property::listing_order);
        exceptions.dedup();
        Self { has_lemmas, exceptions: List::of(LISTS.intern(&exceptions)) }
    }
}
