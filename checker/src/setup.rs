//! What is tested, against what, and whether that can be.

use serde::{Deserialize, Serialize};
use tardis_core::{Config, Machine, Model, Processor, Protocol, Requests, Space};

use crate::{Checks, Property};

/// What is tested, and against what.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Setup {
    /// The seeded fault to inject, by name.
    pub fault: Option<String>,
    /// What to check.
    pub checks: Checks,
    /// The consistency model, if not the processor's own.
    pub model: Option<Model>,
}

impl Setup {
    /// The model that runs of `config` are held to.
    pub fn model(&self, config: &Config) -> Model {
        self.model.unwrap_or(config.processor.model())
    }

    /// The processors that run on `P` and should provide the model.
    #[doc(hidden)]
    pub fn processors<P: Protocol>(&self) -> &'static [Processor] {
        match (self.model, P::LOGICAL_TIME) {
            (Some(Model::Sc), true) => &[Processor::InOrder, Processor::OutOfOrder],
            (Some(Model::Sc), false) => &[Processor::InOrder],
            _ => Machine::<P>::processors(),
        }
    }

    /// Whether the model is stronger than the processor's. Its timestamps then claim to be no
    /// witness, so only a cycle counts against it.
    pub(crate) fn asks_too_much(&self, config: &Config) -> bool {
        (config.processor.model(), self.model(config)) == (Model::Tso, Model::Sc)
    }

    /// Says why, if a check was asked for by name and no system of `space` can exercise it.
    pub fn applies_to<P: Protocol>(&self, space: &Space) -> Result<(), Inapplicable> {
        for (name, members) in self.checks.named() {
            let obstacles: Option<Vec<_>> =
                members.iter().map(|member| obstacle::<P>(member, space)).collect();
            if let Some(obstacle) = obstacles.and_then(|all| all.into_iter().next()) {
                return Err(Inapplicable(format!("{name} {obstacle}")));
            }
        }
        Ok(())
    }
}

/// A check that would seem to hold because it checks nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Inapplicable(String);

/// What keeps the premise of `property` from ever being met in `space`, if anything is known to.
pub(crate) fn obstacle<P: Protocol>(property: Property, space: &Space) -> Option<String> {
    use Property::{Invariant, Lemma, PrintedLemma, Theorem1};
    let (name, is_tardis) = (P::name(), P::default().as_tardis().is_some());
    Some(match property {
        Lemma(_) | PrintedLemma(_) if !is_tardis => {
            format!("is about Tardis, and cannot be checked of {name}")
        }
        Invariant if is_tardis => format!("is a protocol's own check, and {name} has none"),
        Theorem1 if !P::LOGICAL_TIME => {
            format!("is about logical time, which {name} does not have")
        }
        Lemma(8 | 15 | 16) if space.requests == Some(Requests::PerCore) => {
            "is about Table 4's lattice, which needs --requests shared".into()
        }
        Lemma(17 | 18) | PrintedLemma(18) if space.memory == Some(false) => {
            "is about lines that have left the L2, which needs --memory on".into()
        }
        _ => return None,
    })
}
