//! The optional features of a protocol, and which of them a system has.

mod catalogue;
mod with;

pub use catalogue::Catalogue;
pub use with::With;

/// A feature that `--with` can turn on.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct FeatureInfo {
    /// What `--with` calls it.
    pub name: &'static str,
    /// Its numbers.
    pub parameters: &'static [Parameter],
    /// Whether every system has it. A [`With`] then holds its parameters, and never its name.
    pub is_always_on: bool,
}

impl FeatureInfo {
    /// A protocol has at most 32 features and parameters, and no two have one name.
    pub const fn new(name: &'static str, parameters: &'static [Parameter]) -> Self {
        Self { name, parameters, is_always_on: false }
    }

    /// Every system has it: `--with`, a campaign and the minimizer choose only its parameters.
    #[must_use]
    pub const fn always_on(self) -> Self {
        Self { is_always_on: true, ..self }
    }
}

/// A number that a feature has, such as a period.
#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    name: &'static str,
    least: u16,
    most: u16,
    usual: &'static [u16],
}

impl Parameter {
    /// `--with` takes `name=N` for any N in `range`. If it does not, a campaign draws one of the
    /// `usual` values and a search takes the first, which should be small enough to matter there.
    pub const fn new(
        name: &'static str,
        range: std::ops::RangeInclusive<u16>,
        usual: &'static [u16],
    ) -> Self {
        let (least, most) = (*range.start(), *range.end());
        assert!(!usual.is_empty(), "a parameter needs a usual value");
        each!(value in usual => assert!(least <= value && value <= most, "it is out of range"));
        Self { name, least, most, usual }
    }

    /// What `--with` calls it.
    pub const fn name(&self) -> &'static str {
        self.name
    }

    /// Its value in a system that has `with`.
    pub fn value(&self, with: &With) -> u16 {
        with.number(self.name).unwrap_or(self.usual[0])
    }
}
