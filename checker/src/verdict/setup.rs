//! What is tested and against what, and whether those checks apply to a protocol.
//!
//! A check that can have nothing to check would seem to hold, so a command refuses it before anything
//! runs. An *obstacle* is the reason why a property can have nothing to check.

use serde::{Deserialize, Serialize};
use tardis_core::{AnyProtocol, Claim, Config, Model, Processor, Space};

use super::declared::Declared;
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

    /// The processors that run on `protocol` and should provide the model.
    #[doc(hidden)]
    pub fn processors(&self, protocol: AnyProtocol) -> &'static [Processor] {
        match (self.model.is_none_or(Model::buffers_stores), protocol.logical_time()) {
            (false, true) => &[Processor::InOrder, Processor::OutOfOrder],
            (false, false) => &[Processor::InOrder],
            _ => protocol.processors(),
        }
    }

    /// Whether the model is stronger than the one that the processor provides. The timestamps are
    /// then not meant to be a witness of it, so only a cycle shows that a run breaks it.
    pub(crate) fn is_stronger_than_processor(&self, config: &Config) -> bool {
        config.processor.model().buffers_stores() && !self.model(config).buffers_stores()
    }

    /// Checks, before anything runs, that this setup can be tested on `protocol` in the systems of
    /// `space`.
    ///
    /// Fails if a feature or a check is unknown to the protocol, if no such system can exercise a check
    /// that was asked for by name, or if the model is PSO or WMO, which are only for recorded traces.
    pub fn applies_to(&self, protocol: AnyProtocol, space: &Space) -> Result<(), Inapplicable> {
        let with = space.with.unwrap_or_default();
        protocol
            .catalogue()
            .check(&with)
            .map_err(|cause| Inapplicable(format!("--with: {cause}")))?;
        let declared = Declared::by(protocol);
        declared.ensure_names_are_known(self.checks).map_err(|cause| Inapplicable(cause.0))?;
        self.applies_with(declared.claims(), |property| declared.obstacle(property, space))
    }

    /// Refuses a setup that cannot be tested as asked, for protocols and designs alike. It fails if the
    /// user named a property that has an `obstacle`, or a group whose members all have one. It also fails
    /// if the model is PSO or WMO, against which only recorded traces can be checked. `claims` are the
    /// target's own properties, which make up the group `lemmas`.
    pub(crate) fn applies_with(
        &self,
        claims: &[Claim],
        obstacle: impl Fn(Property) -> Option<String>,
    ) -> Result<(), Inapplicable> {
        if let Some(model) = self.model.filter(|model| model.orders_by_address()) {
            return Err(Inapplicable(format!(
                "{model} is only for traces, in `check`, `minimize` and `report`: runs are held to SC or TSO"
            )));
        }
        for (name, members) in self.checks.named() {
            // This is `None` if any member has no obstacle.
            let obstacles: Option<Vec<_>> =
                members.selected(claims).into_iter().map(&obstacle).collect();
            if let Some(obstacles) = obstacles {
                let obstacle = obstacles.first().map_or("has no member left", String::as_str);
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
