//! What a feature is made of: rows, lemmas and faults.
//!
//! A *feature* is an optional addition to the protocol of the Tardis paper. A *row* adds a rule, or
//! changes some of the paper's. A feature may have a message of its own, which usually travels attached
//! to one of the paper's messages.

use super::{C2C, C2P_RQ, Feature, Fired, Firing, P2C, View};
use crate::protocol::Footprint;
use crate::{Channel, Claim, CoreId, Fault, Part, RuleId, RuleInfo, RuleSet, Scope, Timing};

pub(super) type Guard<F> = fn(&View<'_, F>) -> bool;
pub(super) type Action<F> = fn(&mut Firing<'_, '_, F>) -> Fired;
pub(super) type Addressee<F> = fn(&View<'_, F>) -> Option<CoreId>;

/// Which rules a row is about.
#[derive(Clone, Copy)]
pub(super) enum Subject {
    /// A new rule. If it `takes_gets`, it dequeues the paper's requests and not the feature's own.
    Own { info: RuleInfo, takes_gets: bool },
    /// A new name for one of the paper's, when it is no longer voluntary.
    Forced(&'static str, RuleId),
    /// Some of the paper's rules.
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
    /// Which core gets the feature's message, if that need not be the rule's own.
    pub(super) addressee: Option<Addressee<F>>,
    pub(super) points: &'static [(&'static str, Guard<F>)],
}

impl<F: Feature> Row<F> {
    /// A row about `subject` that does nothing yet, for the public constructors to fill in.
    const fn about(subject: Subject) -> Self {
        Self {
            subject,
            footprint: Footprint::EMPTY,
            only_if: None,
            also_if: None,
            action: None,
            addressee: None,
            points: &[],
        }
    }

    const fn own(info: RuleInfo, guard: Guard<F>, action: Action<F>) -> Self {
        let row = Self::about(Subject::Own { info, takes_gets: false });
        Self { footprint: Footprint::UNKNOWN, only_if: Some(guard), action: Some(action), ..row }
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

    /// A new rule that dequeues a GetS or a GetM from a core's c2pRq, as ShReq_S and ExReq_S do. Its
    /// guard sees the request as [`View::get`], and its action as [`Firing::received`].
    pub const fn per_request(name: &'static str, guard: Guard<F>, action: Action<F>) -> Self {
        let subject = Subject::Own { info: RuleInfo::new(name, Scope::Line), takes_gets: true };
        Self { subject, ..Self::per_line(name, guard, action) }.receives(C2P_RQ)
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

    /// Marks a new rule that fires of its own accord, such as an eviction. If only such rules can
    /// fire while a request is pending, that is a deadlock.
    #[must_use]
    pub const fn voluntary(mut self) -> Self {
        let Subject::Own { info, .. } = &mut self.subject else {
            panic!("only a new rule can be marked as voluntary")
        };
        info.voluntary = true;
        self
    }

    /// Marks a new rule that turns away a request, which its sender then repeats: a NACK. Such retries
    /// can go on for ever if the scheduler withholds the step that they wait for, so a loop with this
    /// rule in it counts as a failure only if its schedule is fair. See
    /// [`Rule::refuses`](crate::Rule::refuses).
    #[must_use]
    pub const fn refuses(mut self) -> Self {
        let Subject::Own { info, .. } = &mut self.subject else {
            panic!("only a new rule can be marked as refusing")
        };
        info.refuses = true;
        self
    }

    /// Lets a new rule [send](Firing::send) the feature's message to any core's L1, and not just its own
    /// core's. The message goes into `channel` ([`C2C`] or [`P2C`]) of the core that `addressee`
    /// returns. It travels alone, even if the rule also sends one of the paper's messages, to which it
    /// would otherwise be attached.
    ///
    /// The rule fires only if `addressee` returns a core whose buffer has room. `addressee` is called
    /// before the rule fires, and may read what the guard may.
    #[must_use]
    pub const fn sends_to(mut self, channel: Channel, addressee: Addressee<F>) -> Self {
        assert!(matches!(channel, C2C | P2C), "only c2c and p2c lead to an L1");
        assert!(
            matches!(self.subject, Subject::Own { .. }) && self.addressee.is_none(),
            "only a new rule can have an addressee, and only one"
        );
        self.footprint = self.footprint.sending_to_any_core(channel);
        self.addressee = Some(addressee);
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

    /// An invariant that a feature adds, under the name of `claim`, so that the user can turn it on or
    /// off by itself and a failure names it. `holds` tests it after each rule, and is `None` where its
    /// premise is not met. `words` state it in a report. For one with no name, see
    /// [`invariant`](Self::invariant).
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
pub struct SeededFault<F: Feature> {
    pub(super) fault: Fault,
    pub(super) rows: &'static [Row<F>],
    pub(super) timing: Timing,
}

impl<F: Feature> SeededFault<F> {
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
