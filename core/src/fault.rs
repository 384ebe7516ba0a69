//! The name and description of a seeded fault.

use crate::{Processor, Space, With};

/// A deliberate bug, which shows that the harness would notice one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// What `--fault` calls it.
    pub name: &'static str,
    /// What is wrong, in a line.
    pub summary: &'static str,
    /// The systems in which the faulty code runs at all.
    pub needs: Space,
}

impl Fault {
    /// A fault that can show in any system.
    pub const fn new(name: &'static str, summary: &'static str) -> Self {
        Self { name, summary, needs: Space::OPEN }
    }

    /// It needs main memory.
    #[must_use]
    pub const fn with_memory(mut self) -> Self {
        self.needs.memory = Some(true);
        self
    }

    /// It needs atomics.
    #[must_use]
    pub const fn with_atomics(mut self) -> Self {
        self.needs.atomics = Some(true);
        self
    }

    /// It needs these features.
    #[must_use]
    pub const fn with_features(mut self, names: &'static [&'static str]) -> Self {
        self.needs.with = Some(With::features(names));
        self
    }

    /// It needs this kind of processor.
    #[must_use]
    pub const fn on(mut self, processor: Processor) -> Self {
        self.needs.processor = Some(processor);
        self
    }
}

/// A name that is not among the faults.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("no fault is named `{name}`; {advice}")]
pub struct UnknownFault {
    name: String,
    advice: String,
}

impl UnknownFault {
    pub(crate) fn new(name: &str, faults: &[Fault]) -> Self {
        let scored = faults.iter().map(|fault| (strsim::jaro(name, fault.name), fault.name));
        let advice = match scored.max_by(|left, right| left.0.total_cmp(&right.0)) {
            Some((likeness, nearest)) if likeness > 0.7 => format!("did you mean `{nearest}`?"),
            _ => "`faults --list` names them all".to_owned(),
        };
        Self { name: name.to_owned(), advice }
    }
}
