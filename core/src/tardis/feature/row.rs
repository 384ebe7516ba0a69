//! What a feature is made of: rows, lemmas and faults.

use super::{Feature, Fired, Firing, View};
use crate::protocol::Footprint;
use crate::{Channel, Claim, Fault, Part, RuleId, RuleInfo, RuleSet, Scope, Timing};

pub(super) type Guard<F> = fn(&View<'_, F>) -> bool;
pub(super) type Action<F> = fn(&mut Firing<'_, '_, F>) -> Fired;

/// Which rules a row is about.
#[derive(Clone, Copy)]
pub(super) enum Subject {
    Own(RuleInfo),
    /// A new name for one of the paper's, when it is no longer voluntary.
    Forced(&'static str, RuleId),
    Papers(RuleSet),
    /// Every rule that dequeues from a channel, whoever's it is.
    Receivers(Channel),
}

/// A rule of a feature's own, or a change to some of the paper's.
///
/// A rule of its own says what it reads and writes, as a [`Rule`](crate::Rule) does. If it says
/// that it `receives` or `sends`, it fires only with the feature's own message at the head of that
/// buffer, or with room in it. A change says only what it reads and writes beyond what the paper's
/// rule does. A feature's fields on a line are part of that line. A guard that reads, or an action
/// that writes, what the rows of its rule do not declare fails the run, with the name of the row.
///
/// A closure that names those fields needs the feature spelled out if a method follows it:
/// `Row::<Self>::per_line(..).sends(..)`.
pub struct Row<F: Feature> {
    pub(super) subject: Subject,
    pub(super) footprint: Footprint,
    pub(super) only_if: Option<Guard<F>>,
    pub(super) also_if: Option<Guard<F>>,
    pub(super) action: Option<Action<F>>,
    pub(super) points: &'static [(&'static str, Guard<F>)],
}

impl<F: Feature> Row<F> {
    const fn about(subject: Subject) -> Self {
        let footprint = Footprint::EMPTY;
        Self { subject, footprint, only_if: None, also_if: None, action: None, points: &[] }
    }

    const fn own(info: RuleInfo, guard: Guard<F>, action: Action<F>) -> Self {
        let (footprint, only_if, action) = (Footprint::UNKNOWN, Some(guard), Some(action));
        Self { footprint, only_if, action, ..Self::about(Subject::Own(info)) }
    }

    /// A new rule with an instance for each core and address.
    pub const fn per_line(name: &'static str, guard: Guard<F>, action: Action<F>) -> Self {
        Self::own(RuleInfo::new(name, Scope::Line), guard, action)
    }

    /// A new rule with an instance for each address. What it sends in p2c goes to the line's owner,
    /// so it then fires only if there is one.
    pub const fn per_addr(name: &'static str, guard: Guard<F>, action: Action<F>) -> Self {
        Self::own(RuleInfo::new(name, Scope::Addr), guard, action)
    }

    /// A new rule that is the voluntary `rule`, with all that features make of it, wherever it is
    /// `needed`. A Downgrade goes to I.
    pub const fn forcing(name: &'static str, rule: RuleId, needed: Guard<F>) -> Self {
        Self { only_if: Some(needed), ..Self::about(Subject::Forced(name, rule)) }
    }

    /// `action` takes the place of that of `rules`, which it runs with [`Firing::proceed`].
    pub const fn around(rules: &[RuleId], action: Action<F>) -> Self {
        Self { action: Some(action), ..Self::watching(rules) }
    }

    /// `action` follows that of every rule that dequeues from `channel`, other features' too.
    pub const fn after_receiving(channel: Channel, action: Action<F>) -> Self {
        Self { action: Some(action), ..Self::about(Subject::Receivers(channel)) }
    }

    /// `rules` need `guard` too.
    pub const fn only_if(rules: &[RuleId], guard: Guard<F>) -> Self {
        Self { only_if: Some(guard), ..Self::watching(rules) }
    }

    /// `rules` can also fire where `guard` holds, given their message and room to send.
    pub const fn also_if(rules: &[RuleId], guard: Guard<F>) -> Self {
        Self { also_if: Some(guard), ..Self::watching(rules) }
    }

    /// Changes nothing of `rules`. It is for [`covers`](Self::covers).
    pub const fn watching(rules: &[RuleId]) -> Self {
        Self::about(Subject::Papers(RuleSet::of(rules)))
    }

    /// Marks a new rule that fires of its own accord, and so excuses no deadlock.
    #[must_use]
    pub const fn voluntary(mut self) -> Self {
        let Subject::Own(info) = &mut self.subject else {
            panic!("only a new rule can be made so")
        };
        info.voluntary = true;
        self
    }

    /// Adds coverage points to each of its rules: for each, what holds just before the rule fires.
    #[must_use]
    pub const fn covers(mut self, points: &'static [(&'static str, Guard<F>)]) -> Self {
        self.points = points;
        self
    }

    footprint_methods!();
}

/// What a feature makes of the proof. It is asked after each rule, at the rule's core and address.
pub struct Lemma<F: Feature> {
    pub(super) words: &'static str,
    pub(super) kind: Kind<F>,
}

pub(super) enum Kind<F: Feature> {
    Exception(u8, Guard<F>),
    Invariant(Claim, fn(&View<'_, F>) -> Option<bool>),
}

impl<F: Feature> Lemma<F> {
    /// Restates the paper's lemma of this `number`: it holds unless `exception` does.
    pub const fn unless(number: u8, words: &'static str, exception: Guard<F>) -> Self {
        Self { words, kind: Kind::Exception(number, exception) }
    }

    /// A claim of its own. `holds` is `None` where the claim's premise is not met.
    pub const fn invariant(words: &'static str, holds: fn(&View<'_, F>) -> Option<bool>) -> Self {
        Self { words, kind: Kind::Invariant(Claim::Invariant, holds) }
    }

    /// Like [`invariant`](Self::invariant), but checked and reported as `claim`.
    ///
    /// # Panics
    /// Unless `claim` comes from [`Claim::named`] or [`Claim::optional`].
    pub const fn named(
        claim: Claim,
        words: &'static str,
        holds: fn(&View<'_, F>) -> Option<bool>,
    ) -> Self {
        assert!(matches!(claim, Claim::Named { .. }), "the claim must have a name");
        Self { words, kind: Kind::Invariant(claim, holds) }
    }
}

/// A seeded fault of a feature.
pub struct Slip<F: Feature> {
    pub(super) fault: Fault,
    pub(super) rows: &'static [Row<F>],
    pub(super) timing: Timing,
}

impl<F: Feature> Slip<F> {
    /// Each of `rows` replaces the feature's rule of the same name, or its change of the same kind
    /// to the same rule. They may read and write only what the feature's own rows say.
    pub const fn new(fault: Fault, rows: &'static [Row<F>]) -> Self {
        Self { fault, rows, timing: F::TIMING }
    }

    /// It also replaces [`Feature::TIMING`].
    #[must_use]
    pub const fn with_timing(self, timing: Timing) -> Self {
        Self { timing, ..self }
    }
}
