//! The properties that one protocol has, and what keeps each from applying to a system.
//!
//! A *claim* is a property that a protocol declares: a numbered lemma, or one with a name of the
//! protocol's choosing. They are used to resolve the names in `--checks`, and to refuse a check that
//! could never have anything to check.

use tardis_core::internal::{ClaimChecker, Machine};
use tardis_core::program::Thread;
use tardis_core::{Addr, AnyProtocol, Claim, CoreId, Program, RuleId, Space, Step};

use super::checks::UnknownCheck;
use crate::judge::panics;
use crate::{Checks, Property, released};

/// The claims that a protocol declares.
pub(crate) struct Declared {
    protocol: AnyProtocol,
    /// Those of its monitor, and then those about a whole trace.
    claims: Vec<Claim>,
}

impl Declared {
    pub(crate) fn by(protocol: AnyProtocol) -> Self {
        Self::new(protocol, protocol.claims())
    }

    /// The same as [`by`](Self::by) its protocol, without making another instance of that.
    pub(crate) fn of(machine: &Machine) -> Self {
        Self::new(machine.protocol(), machine.claims())
    }

    fn new(protocol: AnyProtocol, mut claims: Vec<Claim>) -> Self {
        claims.extend(ClaimChecker::trace_claims(protocol));
        Self { protocol, claims }
    }

    pub(crate) fn claims(&self) -> &[Claim] {
        &self.claims
    }

    /// The names of the claims that the protocol has named itself. `--checks` accepts these as well as
    /// the built-in names.
    fn own_names(&self) -> impl Iterator<Item = &'static str> {
        self.claims.iter().filter_map(|&claim| match claim.into() {
            Property::Named(name) => Some(name),
            _ => None,
        })
    }

    /// The property that `name` means in `--checks`: one of the protocol's own, or else a built-in one.
    pub(super) fn property_called(&self, name: &str) -> Result<Property, UnknownCheck> {
        match self.own_names().find(|own| own.eq_ignore_ascii_case(name)) {
            Some(own) => Ok(Property::Named(own)),
            None => name.parse().map_err(|_| self.unknown(name)),
        }
    }

    /// The error for the unknown check `name`. It suggests the protocol's own names, if there are any.
    fn unknown(&self, name: &str) -> UnknownCheck {
        match Vec::from_iter(self.own_names())[..] {
            [] => UnknownCheck::named(name),
            ref own_names => UnknownCheck::suggesting(name, &own_names.join(", ")),
        }
    }

    /// Fails if `checks` has a name that is neither built in nor one of the protocol's own. A list from a
    /// file is parsed without knowing the protocol, so a misspelt name in it shows only here.
    ///
    /// It also fails if one of the protocol's own names is ambiguous, because a built-in group, a
    /// built-in property or another of its claims has that name too.
    pub(crate) fn ensure_names_are_known(&self, checks: Checks) -> Result<(), UnknownCheck> {
        let is_taken =
            |name: &&str| Checks::group_called(name).is_some() || name.parse::<Property>().is_ok();
        let is_shared = |name: &&str| {
            let mut claims = self
                .claims
                .iter()
                .filter(|&&claim| matches!(claim.into(), Property::Named(own) if own == *name));
            claims.next().is_some_and(|first| claims.any(|other| other != first))
        };
        if let Some(name) = self.own_names().find(|name| is_taken(name) || is_shared(name)) {
            let protocol = self.protocol.name();
            return Err(UnknownCheck(format!(
                "{protocol} calls a property of its own `{name}`, which means something else"
            )));
        }
        checks.mentioned().try_for_each(|property| match property {
            Property::Named(name) if self.own_names().all(|own| own != name) => {
                Err(self.unknown(name))
            }
            _ => Ok(()),
        })
    }

    /// Why checking `property` would be pointless on every system that `space` allows, such as that the
    /// protocol has no such lemma. It is `None` if no reason is known. The text follows the property's
    /// name in the message that refuses the check.
    pub(crate) fn obstacle(&self, property: Property, space: &Space) -> Option<String> {
        let protocol = self.protocol;
        let claim = self.claims.iter().find(|&&claim| Property::from(claim) == property);
        match (property, claim) {
            // A claim about the whole trace applies to every system.
            (_, Some(claim)) if ClaimChecker::trace_claims(protocol).contains(claim) => None,
            (_, Some(&claim)) => protocol.obstacle(claim, space).map(String::from),
            (Property::Invariant, None) => (!has_invariant(protocol))
                .then(|| format!("is a protocol's own check, and {} has none", protocol.name())),
            (_, None) => released::why_undeclared(property, protocol.name()),
        }
    }
}

/// Whether `protocol` overrides `Protocol::invariant`, without which the check `invariant` is empty.
/// Only a call can tell, so this makes one on an idle machine, with an arbitrary step. If the call
/// panics, this says yes and leaves a run to report the panic.
fn has_invariant(protocol: AnyProtocol) -> bool {
    let called = panics::catch(|| {
        let mut machine = Machine::new(protocol, None).expect("there is no fault to look up");
        let idle = Program { memory: vec![0], threads: vec![Thread::default()] };
        machine.reset(&protocol.config(&Space::OPEN), &idle)?;
        // Only the default method, which checks nothing, gives `None`.
        Ok(machine.invariant(Step::new(RuleId::RAISE_PTS, CoreId(0), Addr(0))).is_some())
    });
    called.unwrap_or(true)
}
