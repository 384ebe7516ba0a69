//! The features that a protocol has, and the lists that can be made of them.

use fastrand::Rng;

use super::{FeatureInfo, Parameter, With};
use crate::list::List;
use crate::one_of;

/// A protocol's features and their parameters.
pub struct Catalogue {
    features: &'static [FeatureInfo],
    /// Each feature's name, and then those of its parameters.
    names: List<&'static str, { With::CAPACITY }>,
}

impl Catalogue {
    pub(crate) const fn of(features: &'static [FeatureInfo]) -> Self {
        let (mut names, excess) = (List::new(""), "there are at most 32 features and parameters");
        each!(feature in features => {
            names.push(feature.name, excess);
            each!(parameter in feature.parameters => names.push(parameter.name, excess));
        });
        Self { features, names }
    }

    /// Every feature of the protocol.
    pub fn features(&self) -> &'static [FeatureInfo] {
        self.features
    }

    pub(crate) fn names(&self) -> &[&'static str] {
        self.names.as_slice()
    }

    /// The features that are `on`, with each parameter at its `value`.
    fn list(
        &'static self,
        mut on: impl FnMut(&FeatureInfo) -> bool,
        mut value: impl FnMut(&Parameter) -> u16,
    ) -> With {
        let (mut with, mut position) = (With::among(self.names()), 0);
        for feature in self.features {
            if on(feature) {
                with.set(position, None);
                for (parameter, position) in feature.parameters.iter().zip(position + 1..) {
                    with.set(position, Some(value(parameter)));
                }
            }
            position += 1 + feature.parameters.len();
        }
        with
    }

    /// Says what is wrong with a list that the protocol cannot have.
    pub fn check(&'static self, with: &With) -> Result<(), String> {
        if with.is_empty() || std::ptr::eq(with.names, self.names()) {
            return Ok(());
        }
        with.entries().try_for_each(|(name, value)| {
            let mut parameters = self.features.iter().flat_map(|feature| {
                feature.parameters.iter().map(|parameter| (feature.name, parameter))
            });
            let is_feature = self.features.iter().any(|feature| feature.name == name);
            match (parameters.find(|(_, parameter)| parameter.name == name), value) {
                (None, None) if is_feature => Ok(()),
                (None, Some(_)) if is_feature => Err(format!("`{name}` takes no number")),
                (None, _) => Err(format!("no feature is named `{name}`; {}", self.in_words())),
                (Some((feature, _)), _) if !with.has(feature) => {
                    Err(format!("`{name}` is a parameter of {feature}, which is not in the list"))
                }
                (Some((_, &Parameter { least, most, .. })), value) => value
                    .filter(|value| (least..=most).contains(value))
                    .map(drop)
                    .ok_or_else(|| format!("`{name}` needs a number from {least} to {most}")),
            }
        })
    }

    fn in_words(&self) -> String {
        let features = self.features.iter().map(|feature| {
            let parameters = feature.parameters.iter().map(|it| format!(",{}=N", it.name));
            format!("{}{}", feature.name, String::from_iter(parameters))
        });
        match Vec::from_iter(features).join("; ") {
            list if list.is_empty() => "this protocol has none".into(),
            list => format!("there are {list}"),
        }
    }

    /// `fixed`, or else every feature, with a value for each parameter. A list that is wrong stays
    /// as it is, for the machine to refuse.
    pub fn complete(&'static self, fixed: Option<With>) -> With {
        self.fill(fixed, |_| true, |parameter| parameter.usual[0])
    }

    /// Each feature alone, and then all together.
    pub fn alone_and_together(&'static self) -> impl Iterator<Item = With> {
        let alone = |feature: &FeatureInfo| {
            self.list(|it| it.name == feature.name, |parameter| parameter.usual[0])
        };
        self.features.iter().map(alone).chain([self.complete(None)])
    }

    /// Like [`complete`](Self::complete), but what is not fixed is random. A run has few features,
    /// about half or most, so that each is tested alone, in pairs and in a crowd.
    #[inline]
    pub(crate) fn draw(&'static self, fixed: Option<With>, rng: &mut Rng) -> With {
        if self.features.is_empty() {
            return fixed.unwrap_or_default();
        }
        let (eighths, mut coins) = (one_of(&[1, 2, 4, 7], rng), rng.fork());
        self.fill(fixed, |_| coins.u8(..8) < eighths, |parameter| one_of(parameter.usual, rng))
    }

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

    /// `with`, but lacking one of its features or with one parameter at its first usual value.
    pub fn plainer(&'static self, with: &With) -> Vec<With> {
        let without = with.names().map(|dropped| {
            self.list(|it| it.name != dropped && with.has(it.name), |it| it.value(with))
        });
        let usual = with.entries().filter(|entry| entry.1.is_some()).map(|(name, _)| {
            let value = |it: &Parameter| if it.name == name { it.usual[0] } else { it.value(with) };
            self.list(|it| with.has(it.name), value)
        });
        without.chain(usual).filter(|plainer| plainer != with).collect()
    }
}
