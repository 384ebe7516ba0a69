//! The names from the Tardis paper that the released API has. The rest of the checker knows only
//! the claims that a protocol declares, and this module translates between the two.
//!
//! A *claim* is a lemma or an invariant that a protocol declares of itself. A *property* is anything
//! that is checked, as `--checks` and failures name it.

use tardis_core::internal::{Theorem1, Theorem1Breach};
use tardis_core::{Claim, Model, OpKind, Timing, Trace};

use crate::{Breach, OrderViolation, OrderedTrace, Property};

/// What a [`Witness`](crate::Witness) keeps for [`OrderedTrace::check_theorem_1`].
pub(crate) type Buffers = Theorem1;

impl From<Claim> for Property {
    /// The property under which a protocol's `claim` is selected and reported.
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

/// What `--checks` and reports call `property`, if it is a theorem or a lemma of the paper.
pub(crate) fn name(property: Property) -> Option<String> {
    match property {
        Property::Theorem1 => Some("theorem-1".into()),
        Property::Lemma(number) => Some(format!("lemma-{number}")),
        Property::PrintedLemma(number) => Some(format!("printed-lemma-{number}")),
        _ => None,
    }
}

/// Parses `text`, which must be in lower case, as the name of a theorem or a lemma of the paper, such
/// as `lemma-3`. It is the inverse of `name`.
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

/// Tells a user why the check `property` cannot be made of `protocol`, which does not declare it. The
/// words follow the property's name in a sentence. Returns `None` if the property is not from the
/// paper.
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

    /// Verifies the three invariants of the paper's Theorem 1, from which it follows that the order of
    /// the timestamps explains every value that was read.
    ///
    /// Initial values are stores at timestamp 0, before all physical time. Left out are stores still in
    /// a store buffer, and loads forwarded from one: those that follow, in program order, a store to
    /// their address with a later physical time.
    pub fn check_theorem_1(&mut self) -> Result<(), Box<OrderViolation>> {
        // The witness keeps the checker so that its buffers are reused. It is taken out while `self` is
        // borrowed.
        let mut theorem_1 = std::mem::take(&mut self.witness.released);
        let checked = theorem_1.check(self.trace, self.order(), Timing::PAPER);
        self.witness.released = theorem_1;
        checked.map_err(|breach| order_violation(breach, self.trace))
    }
}

/// Converts a breach of Theorem 1 into the API's `OrderViolation`. That names a consistency model,
/// which is not given here, so it is guessed from `trace`: TSO if the cores seem to have store buffers,
/// else SC.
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

/// The part of the paper that `breach` contradicts, in parentheses, to end the sentence that reports the
/// breach to the user. It is empty for a breach that is not stated in the paper's terms.
pub(crate) fn citation(breach: &Breach) -> &'static str {
    match breach {
        Breach::Definition2 { .. } => " (Definition 2)",
        Breach::Invariant1 { .. } => " (Theorem 1, Invariant 1)",
        Breach::Invariant2 { .. } => " (Theorem 1, Invariant 2)",
        Breach::Invariant3 { .. } => " (Theorem 1, Invariant 3)",
        _ => "",
    }
}
