//! What is tested, against what, and whether that can be.

use serde::{Deserialize, Serialize};
use tardis_core::internal::Machine;
use tardis_core::program::Thread;
use tardis_core::{
    Addr, AnyProtocol, Config, CoreId, Model, Processor, Program, RuleId, Space, Step,
};

use crate::judge::panics;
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

    /// Whether the model is stronger than the processor's. Its timestamps then claim to be no
    /// witness, so only a cycle counts against it.
    pub(crate) fn asks_too_much(&self, config: &Config) -> bool {
        config.processor.model().buffers_stores() && !self.model(config).buffers_stores()
    }

    /// Says why, if a check was asked for by name and no system of `space` can exercise it, or if
    /// `space` has a feature that `protocol` does not, or if the model is only for traces.
    pub fn applies_to(&self, protocol: AnyProtocol, space: &Space) -> Result<(), Inapplicable> {
        let with = space.with.unwrap_or_default();
        protocol
            .catalogue()
            .check(&with)
            .map_err(|cause| Inapplicable(format!("--with: {cause}")))?;
        self.applies_unless(|property| obstacle(protocol, property, space))
    }

    /// Says why, if the model is only for traces, or if a check was asked for by name and each of its
    /// properties has an `obstacle`.
    pub(crate) fn applies_unless(
        &self,
        obstacle: impl Fn(Property) -> Option<String>,
    ) -> Result<(), Inapplicable> {
        if let Some(model) = self.model.filter(|model| model.orders_by_address()) {
            return Err(Inapplicable(format!(
                "{model} is only for traces, in `check`, `minimize` and `report`: runs are held to SC or TSO"
            )));
        }
        for (name, members) in self.checks.named() {
            let obstacles: Option<Vec<_>> = members.iter().map(&obstacle).collect();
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
pub(crate) fn obstacle(protocol: AnyProtocol, property: Property, space: &Space) -> Option<String> {
    let name = protocol.name();
    let claim = protocol.claims().into_iter().find(|&claim| Property::from(claim) == property);
    match (property, claim) {
        (Property::Order | Property::Deadlock, _) => None,
        (_, Some(claim)) => protocol.obstacle(claim, space).map(String::from),
        (Property::Lemma(_) | Property::PrintedLemma(_), None) => {
            Some(format!("is not among the lemmas of {name}"))
        }
        (Property::Invariant, None) if !has_invariant(protocol) => {
            Some(format!("is a protocol's own check, and {name} has none"))
        }
        (Property::Theorem1, None) if !protocol.logical_time() => {
            Some(format!("is about logical time, which {name} does not have"))
        }
        _ => None,
    }
}

/// Whether `protocol` replaces [`invariant`](tardis_core::Protocol::invariant), which only calling
/// that can tell. A run is left to report whatever goes wrong here.
fn has_invariant(protocol: AnyProtocol) -> bool {
    let mut has_none = false;
    let _ = panics::catch(|| {
        let mut machine = Machine::new(protocol, None).expect("there is no fault to look up");
        let idle = Program { memory: vec![0], threads: vec![Thread::default()] };
        machine.reset(&protocol.config(&Space::OPEN), &idle)?;
        has_none = machine.invariant(Step::new(RuleId::RAISE_PTS, CoreId(0), Addr(0))).is_none();
        Ok(())
    });
    !has_none
}
