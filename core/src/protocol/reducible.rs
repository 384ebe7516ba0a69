//! What Tardis tells a search, so that it can visit fewer states.
//!
//! Each reduction rests on a claim about the rules: that they treat all cores alike, say. To check
//! such a claim in every state costs as much as the reduction saves. So only the built-in rules are
//! reduced, as the project's tests hold them to these claims.

use crate::{Addr, Ports, Step, Symmetry};

/// A protocol whose state this crate has itself divided into [parts](Symmetry).
pub trait Reducible: Symmetry {
    /// Whether every rule is the project's own, with no fault seeded.
    fn is_built_in(&self) -> bool;

    /// The steps that may be put off, if it [is built in](Self::is_built_in).
    fn movers(&self) -> Option<&dyn Movers>;
}

/// How long a step can be put off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Urgency {
    /// Not at all.
    Now,
    /// Until its core is about to issue a request for its address.
    BeforeIssue,
    /// Until the answer changes, or a request is pending and no other rule must fire.
    Later,
    /// For ever, as other steps come to the same.
    Never,
}

/// Lipton's right movers. A step that is put off commutes with every step that it is put off past, and hides no failure
/// meanwhile. The answers are for in-order cores, and must be true of the rules at hand.
pub trait Movers {
    /// How soon `step`, a rule that can fire, must be tried.
    fn urgency(&self, ports: &Ports, step: Step) -> Urgency;

    /// Whether `step` can wait until its [sequel](Self::sequel) fires, if it has one. An issue always can.
    fn leads_on(&self, ports: &Ports, step: Step) -> bool;

    /// The step that serves the request at the place of `step`, which has just fired, if that line need
    /// have no other first.
    fn sequel(&self, ports: &Ports, step: Step) -> Option<Step>;

    /// Whether no step for `addr` can fail, or matter to another address, unless a request for it is issued.
    fn is_settled(&self, ports: &Ports, addr: Addr) -> bool;

    /// Whether a message for `addr` is on its way to an L1. For a settled one, that belies the answer.
    fn has_message(&self, addr: Addr) -> bool;
}
