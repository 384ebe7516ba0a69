//! A row of a protocol's table.

use super::{Channel, Footprint, Part};
use crate::{Addr, CoreId, Overflow, Param, Ports, RuleInfo, Scope, Step};

type Guard<P> = fn(&P, &Ports, Step) -> bool;
type Action<P> = fn(&mut P, &mut Ports, Step) -> Result<(), Overflow>;

/// A row of a protocol's table: a name, a guard, an action, and what they read and write.
///
/// After a step the engine asks again only the guards that read what the step wrote. A row that
/// says nothing of that may touch anything, which is right but slow. A row that says something must
/// say all; replays, and a sample of every campaign and search, fail if one does not.
pub struct Rule<P> {
    pub(crate) info: RuleInfo,
    pub(crate) footprint: Footprint,
    pub(crate) guard: Guard<P>,
    pub(crate) action: Action<P>,
    pub(crate) partner: Option<fn(&P, Addr) -> Option<CoreId>>,
    pub(crate) guard_of_many: Option<fn(&P, Step) -> u64>,
}

impl<P> Rule<P> {
    /// A rule with an instance for each core and address, such as a rule of an L1. An instance can
    /// fire when `guard` holds, and `action` is what it then does.
    pub const fn per_line(name: &'static str, guard: Guard<P>, action: Action<P>) -> Self {
        let info = RuleInfo::new(name, Scope::Line);
        let footprint = Footprint::UNKNOWN;
        Self { info, footprint, guard, action, partner: None, guard_of_many: None }
    }

    /// A rule with an instance for each address.
    pub const fn per_addr(name: &'static str, guard: Guard<P>, action: Action<P>) -> Self {
        let mut rule = Self::per_line(name, guard, action);
        rule.info.scope = Scope::Addr;
        rule
    }

    /// Marks a rule that fires of its own accord, such as an eviction. If only such rules can
    /// fire while a request is pending, that is a deadlock.
    #[must_use]
    pub const fn voluntary(mut self) -> Self {
        self.info.voluntary = true;
        self
    }

    /// Marks a rule that turns away a request, which its sender then repeats: a NACK. An unfair
    /// scheduler can keep that up for ever in a correct design, by never taking the step that the
    /// request waits for. So a loop with this rule in it is a failure only if it is fair.
    #[must_use]
    pub const fn refuses(mut self) -> Self {
        self.info.refuses = true;
        self
    }

    /// Lets the scheduler put a number from 0 to [`Config::lease`](crate::Config::lease) in
    /// [`Step::arg`]. The guard must not depend on it.
    #[must_use]
    pub const fn with_lease(mut self) -> Self {
        self.info.param = Param::Lease;
        self
    }

    /// Lets the scheduler put a position in `names` in [`Step::arg`].
    #[must_use]
    pub const fn with_choice(mut self, names: &'static [&'static str]) -> Self {
        self.info.param = Param::Choice(names);
        self
    }

    footprint_methods!();

    /// It may enqueue a message for its address in the `channel` of any core, as when one L1 sends to
    /// another. Its guard may ask whether any of those has room.
    #[must_use]
    pub const fn sends_to_any_core(mut self, channel: Channel) -> Self {
        self.footprint = self.footprint.sending_to_any_core(channel);
        self
    }

    /// The rule's description for schedulers and reports, with its parameter settled. The parameter is
    /// what a scheduler chooses in `Step::arg`. A rule that reads an unordered channel may receive any
    /// waiting message, so its parameter becomes that message's slot, and it can have no other.
    pub(crate) const fn complete_info(&self) -> RuleInfo {
        if self.footprint.unordered_source().is_none() {
            return self.info;
        }
        assert!(
            matches!(self.info.param, Param::None),
            "a rule that reads an unordered channel cannot have a lease or a choice"
        );
        assert!(self.source().is_some(), "a per_addr rule cannot read a core's unordered channel");
        RuleInfo { param: Param::Slot, ..self.info }
    }

    /// A [`per_addr`](Self::per_addr) rule has no core of its own. The buffers that it uses are
    /// those of this one, such as the line's owner, which the action must leave as it is.
    /// Without that they may be any core's.
    #[must_use]
    pub const fn with_partner(mut self, partner: fn(&P, Addr) -> Option<CoreId>) -> Self {
        self.partner = Some(partner);
        self
    }

    /// The guard of a [`per_line`](Self::per_line) rule for 64 cores at once, a bit each, from the
    /// step's core on. That is a multiple of 64. It spares a directory from asking every core.
    #[must_use]
    pub const fn with_guard_of_many(mut self, guard: fn(&P, Step) -> u64) -> Self {
        self.guard_of_many = Some(guard);
        self
    }
}
