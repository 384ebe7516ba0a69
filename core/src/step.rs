//! A step: one firing of a protocol rule, or one move of a processor.

use crate::{Addr, CoreId};

/// A processor's move or a protocol's rule, by its number.
// A `u8` would be enough, but would leave padding in `Step`. Copying a padded value just after its
// fields were written stalls the host's store-to-load forwarding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RuleId(pub(crate) u16);

impl RuleId {
    /// A processor puts a request into its mRq.
    pub const ISSUE: Self = Self(0);
    /// A processor retires its oldest instruction.
    pub const COMMIT: Self = Self(1);
    /// A processor raises its `pts`.
    pub const RAISE_PTS: Self = Self(2);
    /// An out-of-order processor discards a load whose timestamp is below its `pts`.
    pub const REPLAY: Self = Self(3);
    /// A TSO processor puts a buffered store into its mRq.
    pub const DRAIN: Self = Self(4);
    /// A store-conditional fails without asking the cache.
    pub const FAIL_SC: Self = Self(5);

    /// The protocol's rule at `position` in [`Protocol::RULES`](crate::Protocol::RULES).
    #[inline]
    pub(crate) const fn of_protocol(position: u16) -> Self {
        Self(PROCESSOR_MOVES.len() as u16 + position)
    }

    /// Its position in [`Protocol::RULES`](crate::Protocol::RULES); `None` for a processor's move.
    #[inline]
    pub const fn in_protocol(self) -> Option<usize> {
        self.index().checked_sub(PROCESSOR_MOVES.len())
    }
}

#[doc(hidden)]
impl RuleId {
    /// The move or rule at this [`index`](Self::index), if a protocol has so many.
    pub fn at(index: usize) -> Self {
        Self((index % RuleSet::CAPACITY) as u16)
    }

    /// Its position in a table with one entry for each move and rule. There are at most 64.
    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize % RuleSet::CAPACITY
    }
}

/// The moves of a processor, which come before any protocol's rules.
pub const PROCESSOR_MOVES: [RuleInfo; 6] = [
    RuleInfo::of_core("Issue", Param::Slot, false),
    RuleInfo::of_core("Commit", Param::None, false),
    RuleInfo::of_core("RaisePts", Param::Ticks, true),
    RuleInfo::of_core("Replay", Param::None, false),
    RuleInfo::of_core("Drain", Param::Slot, false),
    RuleInfo::of_core("FailSc", Param::None, false),
];

/// A rule with its parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Step {
    /// Which rule.
    pub rule: RuleId,
    /// Its core, or core 0 if it has none.
    pub core: CoreId,
    /// Its address, or address 0 if it has none.
    pub addr: Addr,
    /// Its lease, its choice, its slot or its rise of `pts`; or 0.
    pub arg: u64,
}

#[doc(hidden)]
impl Step {
    /// A step whose [`arg`](Self::arg) is 0.
    #[inline]
    pub fn new(rule: RuleId, core: CoreId, addr: Addr) -> Self {
        Self { rule, core, addr, arg: 0 }
    }

    /// This step with another [`arg`](Self::arg).
    #[inline]
    #[must_use]
    pub fn with(self, arg: u64) -> Self {
        Self { arg, ..self }
    }
}

/// What a rule has one instance for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// Each core: a processor's move.
    Core,
    /// Each core and address.
    Line,
    /// Each address.
    Addr,
}

/// What the scheduler chooses for a rule, besides its core and address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Param {
    /// Nothing.
    None,
    /// A number up to [`Config::lease`](crate::Config::lease). The guard must not depend on it.
    Lease,
    /// A position in this list of names.
    Choice(&'static [&'static str]),
    /// A position in the instruction window or the store buffer, or among an unordered buffer's
    /// messages for one address.
    Slot,
    /// How far to raise `pts`: at least 1.
    Ticks,
}

/// What the harness knows of a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RuleInfo {
    /// Its name in cases and reports.
    pub name: &'static str,
    /// What it has one instance for.
    pub scope: Scope,
    /// What else the scheduler chooses.
    pub param: Param,
    /// Whether it fires of its own accord, as Downgrade does, and so cannot excuse a deadlock.
    pub voluntary: bool,
    /// Whether it turns away a request that will be sent again. A loop with such a rule in it is a
    /// failure only if it is fair.
    pub refuses: bool,
}

impl RuleInfo {
    pub(crate) const fn new(name: &'static str, scope: Scope) -> Self {
        Self { name, scope, param: Param::None, voluntary: false, refuses: false }
    }

    const fn of_core(name: &'static str, param: Param, voluntary: bool) -> Self {
        Self { param, voluntary, ..Self::new(name, Scope::Core) }
    }
}

/// A set of rules, a bit each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RuleSet(pub u64);

impl RuleSet {
    /// The most moves and rules that a protocol can have.
    pub const CAPACITY: usize = 64;
    /// The processors' moves.
    pub const MOVES: Self = Self((1 << PROCESSOR_MOVES.len()) - 1);

    /// The set of just these `rules`.
    #[must_use]
    pub const fn of(rules: &[RuleId]) -> Self {
        match rules {
            [] => Self(0),
            [first, rest @ ..] => Self::of(rest).with(*first, true),
        }
    }

    /// Adds `rule` if `wanted`, without a branch.
    #[inline(always)]
    #[must_use]
    pub const fn with(self, rule: RuleId, wanted: bool) -> Self {
        Self(self.0 | (wanted as u64) << rule.0)
    }

    /// These, but not `rule`.
    #[inline]
    #[must_use]
    pub fn without(self, rule: RuleId) -> Self {
        Self(self.0 & !(1 << rule.0))
    }

    /// These, but none of `rules`.
    #[inline]
    #[must_use]
    pub const fn except(self, rules: Self) -> Self {
        Self(self.0 & !rules.0)
    }

    /// Whether `rule` is a member.
    #[inline]
    pub const fn contains(self, rule: RuleId) -> bool {
        self.0 >> rule.0 & 1 == 1
    }

    /// Whether it has no member.
    #[inline]
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Its members, in the order of their indices.
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = RuleId> {
        crate::bits::ones(self.0).map(|bit| RuleId(bit as u16))
    }

    /// Removes the first member, and returns it. The set must not be empty.
    #[inline(always)]
    pub(crate) fn take_first(&mut self) -> RuleId {
        let first = RuleId(self.0.trailing_zeros() as u16);
        self.0 &= self.0.wrapping_sub(1);
        first
    }

    /// A member, uniform in `entropy`. The set must not be empty.
    #[inline]
    pub fn pick(self, entropy: u16) -> RuleId {
        RuleId(crate::bits::pick(self.0, entropy) as u16)
    }
}

impl std::ops::BitAnd for RuleSet {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl std::ops::BitOr for RuleSet {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}
