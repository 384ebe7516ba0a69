//! A list of features and parameters, as `--with` spells it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;
use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use crate::bits;

/// The features that a system has, and values for their parameters. It reads and prints as `--with`
/// takes it: `renew,finite,ways=2`, or `none`. The order makes no difference.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct With {
    /// The names that it may have: a protocol's, or just those that were read.
    pub(super) names: &'static [&'static str],
    /// A bit for each name that it has as a feature, and one for each that it has as a parameter.
    pub(super) features: u32,
    pub(super) parameters: u32,
    /// The value of each of those parameters.
    pub(super) values: [u16; Self::CAPACITY],
}

impl With {
    pub(super) const CAPACITY: usize = 32;

    /// No feature.
    pub const NONE: Self = Self::among(&[]);

    pub(super) const fn among(names: &'static [&'static str]) -> Self {
        Self { names, features: 0, parameters: 0, values: [0; _] }
    }

    /// These features, and no value for any parameter.
    pub const fn features(names: &'static [&'static str]) -> Self {
        assert!(names.len() <= Self::CAPACITY, "that is too many features");
        Self { features: ((1u64 << names.len()) - 1) as u32, ..Self::among(names) }
    }

    /// Whether it has no feature and no parameter.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.features | self.parameters == 0
    }

    /// Whether it has this feature.
    pub fn has(&self, feature: &str) -> bool {
        self.names().any(|name| name == feature)
    }

    /// The names of its features.
    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        let names = self.names;
        bits::ones(self.features.into()).map(move |position| names[position])
    }

    pub(super) fn number(&self, parameter: &str) -> Option<u16> {
        let position =
            bits::ones(self.parameters.into()).find(|&at| self.names[at] == parameter)?;
        Some(self.values[position])
    }

    /// Each name, with its value if it is a parameter's.
    pub(super) fn entries(&self) -> impl Iterator<Item = (&'static str, Option<u16>)> {
        bits::ones((self.features | self.parameters).into()).map(|position| {
            let is_parameter = self.parameters >> position & 1 == 1;
            (self.names[position], is_parameter.then_some(self.values[position]))
        })
    }

    pub(super) fn set(&mut self, position: usize, value: Option<u16>) {
        *(if value.is_some() { &mut self.parameters } else { &mut self.features }) |= 1 << position;
        self.values[position] = value.unwrap_or(0);
    }

    /// Whether `other` has the same features, and the same value for each parameter that this gives.
    pub(crate) fn leaves_open(&self, other: &Self) -> bool {
        self.names().count() == other.names().count()
            && self.entries().all(|entry| other.entries().any(|theirs| theirs == entry))
    }

    /// Whether a printed command needs `--with`. It does for any protocol that has features, even to
    /// say `none`.
    pub(crate) fn is_relevant(&self) -> bool {
        !self.names.is_empty()
    }
}

impl Default for With {
    fn default() -> Self {
        Self::NONE
    }
}

impl PartialEq for With {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.is_empty() && other.is_empty() || self.leaves_open(other) && other.leaves_open(self)
    }
}

impl Eq for With {}

impl Hash for With {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.entries().collect::<BTreeSet<_>>().hash(hasher);
    }
}

impl fmt::Display for With {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = self.entries().map(|(name, value)| match value {
            Some(value) => format!("{name}={value}"),
            None => name.into(),
        });
        f.write_str(&if self.is_empty() { "none".into() } else { Vec::from_iter(words).join(",") })
    }
}

impl fmt::Debug for With {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for With {
    type Err = String;

    /// Parses a list such as `renew,finite,ways=2`, or `none`. It checks only the form: whether a
    /// protocol has these names is for `Catalogue::check` to say.
    fn from_str(list: &str) -> Result<Self, String> {
        let list = list.trim().to_lowercase();
        let mut names = Vec::new();
        let mut with = Self::NONE;
        if list == "none" {
            return Ok(with);
        }
        for (position, item) in list.split(',').enumerate() {
            let (name, value) = match item.split_once('=') {
                Some((name, value)) => (name.trim(), value.trim().parse().map(Some)),
                None => (item.trim(), Ok(None)),
            };
            if name.is_empty() || name.len() > 64 || position == Self::CAPACITY {
                return Err(format!("`{list}` is not a list such as renew,finite,ways=2"));
            } else if names.contains(&name) {
                return Err(format!("`{name}` is listed twice"));
            }
            with.set(position, value.map_err(|_| format!("`{name}` needs a number up to 65535"))?);
            names.push(name);
        }
        Ok(Self { names: intern(&names), ..with })
    }
}

/// A `'static` copy of `names`, so that a parsed `With`, and the `Config` that holds it, can be `Copy`.
/// The copy is leaked, but only once for each distinct list.
fn intern(names: &[&str]) -> &'static [&'static str] {
    static KEPT: Mutex<BTreeMap<String, &[&str]>> = Mutex::new(BTreeMap::new());
    let copy = || &*Vec::from_iter(names.iter().map(|&name| &*String::from(name).leak())).leak();
    KEPT.lock().expect("nothing panics with it").entry(names.join(",")).or_insert_with(copy)
}

impl From<With> for String {
    fn from(with: With) -> Self {
        with.to_string()
    }
}

impl TryFrom<String> for With {
    type Error = String;

    fn try_from(list: String) -> Result<Self, String> {
        list.parse()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_reads_back_as_it_prints_and_has_no_order() {
        let read = |list: &str| list.parse::<With>();
        for list in ["none", "renew", "renew,finite,ways=2", "period=0"] {
            assert_eq!(read(list).unwrap().to_string(), list);
        }
        assert_eq!(read("a,b=1"), read(" B = 1 , a"));
        for other in ["a", "a,b", "a,b=2", "a=0,b=1", "none"] {
            assert_ne!(read("a,b=1"), read(other));
        }
        for list in ["", "a,", "a,a", "a=", "a=-1", "a=65536", "=1", &"a,".repeat(40)] {
            assert!(read(list).is_err(), "{list}");
        }
    }
}
