//! A set of properties that can be copied and built in constants.

use crate::Property;

/// A bit for each property, at its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PropertySet([u64; Property::COUNT.div_ceil(64)]);

impl PropertySet {
    pub(crate) const EMPTY: Self = Self([0; _]);

    pub(crate) const fn of(properties: &[Property]) -> Self {
        match properties {
            [] => Self::EMPTY,
            [first, rest @ ..] => Self::of(rest).with(*first, true),
        }
    }

    /// [`Property::Lemma`] with every number.
    pub(crate) const fn numbered_lemmas() -> Self {
        let (mut set, mut number) = (Self::EMPTY, 0);
        while number <= u8::MAX as usize {
            set = set.with(Property::Lemma(number as u8), true);
            number += 1;
        }
        set
    }

    /// Adds `property` if it is `wanted`.
    #[inline]
    pub(crate) const fn with(mut self, property: Property, wanted: bool) -> Self {
        self.0[property.index() / 64] |= (wanted as u64) << (property.index() % 64);
        self
    }

    #[inline]
    pub(crate) const fn or(mut self, other: Self) -> Self {
        let mut word = 0;
        while word < self.0.len() {
            self.0[word] |= other.0[word];
            word += 1;
        }
        self
    }

    #[inline]
    pub(crate) const fn except(mut self, other: Self) -> Self {
        let mut word = 0;
        while word < self.0.len() {
            self.0[word] &= !other.0[word];
            word += 1;
        }
        self
    }

    #[inline]
    pub(crate) fn contains(&self, property: Property) -> bool {
        self.0[property.index() / 64] >> (property.index() % 64) & 1 == 1
    }

    /// Whether the two have a member in common.
    #[inline]
    pub(crate) fn meets(&self, other: Self) -> bool {
        self.0.iter().zip(other.0).any(|(ours, theirs)| ours & theirs != 0)
    }
}
