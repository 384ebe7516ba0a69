//! The features that a protocol has, and the lists that can be made of them.
//!
//! A *feature* is an optional addition to a protocol, and a *parameter* is a number that tunes one. A
//! *list* is a `With`: the features that a system has on and their parameters' values, as `--with` gives
//! them. Each parameter has some *usual* values, of which the first is its default.

use fastrand::Rng;

use super::{FeatureInfo, Parameter, With};
use crate::list::List;
use crate::one_of;

/// A protocol's features and their parameters.
pub struct Catalogue {
    all: &'static [FeatureInfo],
    /// Those that are not always on.
    optional: List<FeatureInfo, { With::CAPACITY }>,
    /// Each feature's name, and then those of its parameters.
    names: List<&'static str, { With::CAPACITY }>,
}

impl Catalogue {
    /// The catalogue of a protocol's `features`, built at compile time. It fails to compile if they have
    /// more names than a `With` can hold.
    pub(crate) const fn of(features: &'static [FeatureInfo]) -> Self {
        let excess = "there are at most 32 features and parameters";
        let mut names = List::new("");
        let mut optional = List::new(FeatureInfo::new("", &[]));
        each!(feature in features => {
            if !feature.is_always_on {
                optional.push(feature, excess);
            }
            names.push(feature.name, excess);
            each!(parameter in feature.parameters => names.push(parameter.name, excess));
        });
        Self { all: features, optional, names }
    }

    /// The features that a system may have or lack.
    pub fn features(&self) -> &[FeatureInfo] {
        self.optional.as_slice()
    }

    pub(crate) fn names(&self) -> &[&'static str] {
        self.names.as_slice()
    }

    /// Builds the list of the optional features for which `on` is true. Their parameters, and those of
    /// the features that are always on, each get their `value`.
    fn list(
        &'static self,
        mut on: impl FnMut(&FeatureInfo) -> bool,
        mut value: impl FnMut(&Parameter) -> u16,
    ) -> With {
        // `position` is the feature's index in `names`, where its parameters follow it.
        let (mut with, mut position) = (With::among(self.names()), 0);
        for feature in self.all {
            if feature.is_always_on || on(feature) {
                if !feature.is_always_on {
                    with.set(position, None);
                }
                for (parameter, position) in feature.parameters.iter().zip(position + 1..) {
                    with.set(position, Some(value(parameter)));
                }
            }
            position += 1 + feature.parameters.len();
        }
        with
    }

    /// Checks that `with`, which may come from a user or a file, has only this protocol's features and
    /// parameters, with values in range. The error is a message for the user.
    pub fn check(&'static self, with: &With) -> Result<(), String> {
        // A list that shares this catalogue's names was made by it.
        if with.is_empty() || std::ptr::eq(with.names, self.names()) {
            return Ok(());
        }
        with.entries().try_for_each(|(name, value)| self.check_entry(name, value, with))
    }

    /// Checks one entry of the list `with`. It must be an optional feature with no value, or a parameter
    /// with a value in its range, whose feature is on.
    fn check_entry(&self, name: &str, value: Option<u16>, with: &With) -> Result<(), String> {
        for feature in self.all {
            if feature.name == name {
                return match value {
                    Some(_) => Err(format!("`{name}` takes no number")),
                    None if feature.is_always_on => {
                        Err(format!("`{name}` is always on, so leave it out of the list"))
                    }
                    None => Ok(()),
                };
            }
            let parameter = feature.parameters.iter().find(|parameter| parameter.name == name);
            let Some(&Parameter { least, most, .. }) = parameter else { continue };
            return if !feature.is_always_on && !with.has(feature.name) {
                let feature = feature.name;
                Err(format!("`{name}` is a parameter of {feature}, which is not in the list"))
            } else if value.is_some_and(|value| (least..=most).contains(&value)) {
                Ok(())
            } else {
                Err(format!("`{name}` needs a number from {least} to {most}"))
            };
        }
        Err(format!("no feature is named `{name}`; {}", self.in_words()))
    }

    /// The end of the error message for an unknown name, which lists the features and parameters that
    /// there are, such as `there are renew; finite,ways=N`.
    fn in_words(&self) -> String {
        let features = self.all.iter().map(|feature| {
            let name = (!feature.is_always_on).then(|| feature.name.to_owned());
            let parameters = feature.parameters.iter().map(|number| format!("{}=N", number.name));
            Vec::from_iter(name.into_iter().chain(parameters)).join(",")
        });
        match Vec::from_iter(features.filter(|words| !words.is_empty())).join("; ") {
            list if list.is_empty() => "this protocol has none".into(),
            list => format!("there are {list}"),
        }
    }

    /// `fixed`, or else every feature, with a value for each parameter. A list that is wrong stays
    /// as it is, for the machine to refuse.
    pub fn complete(&'static self, fixed: Option<With>) -> With {
        self.fill(fixed, |_| true, |parameter| parameter.usual[0])
    }

    /// A list for each optional feature alone, and then one with all of them, with default parameters.
    /// These are the combinations that `verify` searches when `--with` is not given.
    pub fn alone_and_together(&'static self) -> impl Iterator<Item = With> {
        let alone = |feature: &FeatureInfo| {
            self.list(|other| other.name == feature.name, |parameter| parameter.usual[0])
        };
        self.features().iter().map(alone).chain([self.complete(None)])
    }

    /// Draws the list for a random run: the `fixed` features, or else random ones, with a random usual
    /// value for each parameter that is not fixed. The chance that a feature is on varies from run to
    /// run, so that each feature is tested alone, with a few others and with most of them.
    #[inline]
    pub(crate) fn draw(&'static self, fixed: Option<With>, rng: &mut Rng) -> With {
        if self.all.is_empty() {
            return fixed.unwrap_or_default();
        }
        // Each feature is on with a chance of so many eighths.
        let eighths = one_of(&[1, 2, 4, 7], rng);
        let mut coins = rng.fork();
        self.fill(fixed, |_| coins.u8(..8) < eighths, |parameter| one_of(parameter.usual, rng))
    }

    /// `fixed`, with a `value` for each parameter that it lacks. Without it, the features that are `on`.
    fn fill(
        &'static self,
        fixed: Option<With>,
        on: impl FnMut(&FeatureInfo) -> bool,
        mut value: impl FnMut(&Parameter) -> u16,
    ) -> With {
        match fixed {
            None => self.list(on, value),
            Some(wrong) if self.check(&wrong).is_err() => wrong,
            Some(fixed) => self.list(
                |feature| fixed.has(feature.name),
                |parameter| fixed.number(parameter.name).unwrap_or_else(|| value(parameter)),
            ),
        }
    }

    /// The lists that the minimizer tries in place of `with`. Each lacks one of its features, or has one
    /// parameter back at its default.
    pub fn plainer(&'static self, with: &With) -> Vec<With> {
        let without = with.names().map(|dropped| {
            let is_kept = |feature: &FeatureInfo| feature.name != dropped && with.has(feature.name);
            self.list(is_kept, |parameter| parameter.value(with))
        });
        let usual = with.entries().filter(|entry| entry.1.is_some()).map(|(name, _)| {
            let value = |parameter: &Parameter| {
                if parameter.name == name { parameter.usual[0] } else { parameter.value(with) }
            };
            self.list(|feature| with.has(feature.name), value)
        });
        without.chain(usual).filter(|plainer| plainer != with).collect()
    }
}
