//! The names from the Tardis paper that the released API has. The rest of the checker knows only
//! the claims that a protocol declares, and this module translates between the two.

use tardis_core::internal::{Theorem1, Theorem1Breach};
use tardis_core::{Claim, Model, OpKind, Timing, Trace};

use crate::{Breach, OrderViolation, OrderedTrace, Property};

/// What a [`Witness`](crate::Witness) keeps for [`OrderedTrace::check_theorem_1`].
pub(crate) type Buffers = Theorem1;

impl From<Claim> for Property {
    fn from(claim: Claim) -> Self {
        match claim {
            Claim::Lemma(number) => Self::Lemma(number),
            Claim::Printed(number) => Self::PrintedLemma(number),
            Theorem1::CLAIM => Self::Theorem1,
            Claim::Named { name, .. } => Self::Named(name),
            _ => Self::Invariant,
        }
    }
}

/// The name of `property`, if it is one of the paper's.
pub(crate) fn name(property: Property) -> Option<String> {
    match property {
        Property::Theorem1 => Some("theorem-1".into()),
        Property::Lemma(number) => Some(format!("lemma-{number}")),
        Property::PrintedLemma(number) => Some(format!("printed-lemma-{number}")),
        _ => None,
    }
}

/// The property of the paper's that has this name, in lower case.
pub(crate) fn property(text: &str) -> Option<Property> {
    let number = text.rsplit_once('-')?.1.parse().ok()?;
    let candidates = [Property::Theorem1, Property::Lemma(number), Property::PrintedLemma(number)];
    candidates.into_iter().find(|&candidate| name(candidate).is_some_and(|name| name == text))
}

pub(crate) fn is_numbered_lemma(property: Property) -> bool {
    matches!(property, Property::Lemma(_) | Property::PrintedLemma(_))
}

/// Whether it is one of the paper's that the group `lemmas` includes.
pub(crate) fn is_on_by_default(property: Property) -> bool {
    matches!(property, Property::Theorem1 | Property::Lemma(_))
}

/// If `property` is one of the paper's, why it does not apply to a `protocol` that does not declare it.
pub(crate) fn why_undeclared(property: Property, protocol: &str) -> Option<String> {
    if property == Property::Theorem1 {
        return Some(format!("is about logical time, which {protocol} does not have"));
    }
    is_numbered_lemma(property).then(|| format!("is not among the lemmas of {protocol}"))
}

impl OrderedTrace<'_> {
    /// Verifies Definition 2: along each core's program order, timestamps never fall and physical
    /// times rise. Cores with store buffers do not meet it.
    pub fn check_definition_2(&mut self) -> Result<(), Box<OrderViolation>> {
        self.check_commit_order()
    }

    /// Verifies the three invariants of Theorem 1.
    ///
    /// Initial values are stores at timestamp 0, before all physical time. Left out are stores
    /// still in a store buffer, and loads forwarded from one: those that follow, in program order,
    /// a store to their address with a later physical time.
    pub fn check_theorem_1(&mut self) -> Result<(), Box<OrderViolation>> {
        let mut theorem_1 = std::mem::take(&mut self.witness.released);
        let checked = theorem_1.check(self.trace, self.order(), Timing::PAPER);
        self.witness.released = theorem_1;
        checked.map_err(|breach| order_violation(breach, self.trace))
    }
}

/// `breach` as the API reports it, with the model that the cores of `trace` seem to have.
#[cold]
pub(crate) fn order_violation(breach: Theorem1Breach, trace: &Trace) -> Box<OrderViolation> {
    let breach = match breach {
        Theorem1Breach::Invariant1 { load, latest } => Breach::Invariant1 { load, latest },
        Theorem1Breach::Invariant2 { first, second } => Breach::Invariant2 { first, second },
        Theorem1Breach::Invariant3 { store, load } => Breach::Invariant3 { store, load },
    };
    // The cores have store buffers if any access was performed before the one that precedes it.
    let mut performed_at = vec![0; trace.cores];
    let mut accesses = trace.ops.iter().filter(|op| op.kind != OpKind::Fence);
    let has_store_buffers =
        accesses.any(|op| std::mem::replace(&mut performed_at[op.core.index()], op.pt) > op.pt);
    OrderViolation::new(breach, if has_store_buffers { Model::Tso } else { Model::Sc }, trace)
}

/// What the sentence about `breach` ends with: the part of the paper that it contradicts, if any.
pub(crate) fn citation(breach: &Breach) -> &'static str {
    match breach {
        Breach::Definition2 { .. } => " (Definition 2)",
        Breach::Invariant1 { .. } => " (Theorem 1, Invariant 1)",
        Breach::Invariant2 { .. } => " (Theorem 1, Invariant 2)",
        Breach::Invariant3 { .. } => " (Theorem 1, Invariant 3)",
        _ => "",
    }
}
