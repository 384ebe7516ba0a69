//! The ways in which a protocol may use logical time that the proof does not.

/// What the processors and the checks must know of a protocol's timestamps: a set of the
/// constants here.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Timing(u8);

impl Timing {
    /// As the proof has it.
    pub const PAPER: Self = Self(0);
    /// The protocol raises `pts` itself, so no scheduler does. The harness still does to read memory
    /// back and to steer a litmus test, where a rise stands for many accesses to other lines.
    pub const SELF_TIMED: Self = Self(1);
    /// A store may have the timestamp of its core's earlier operations on the line, if the last
    /// store was that core's too. Theorem 1 is restated to allow just that.
    pub const TIED_STORES: Self = Self(2);
    /// An out-of-order processor replays a load that it performed before its own older store to the
    /// line, whatever their timestamps.
    pub const REPLAY_AFTER_OWN_STORE: Self = Self(4);

    /// Both.
    #[must_use]
    pub const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether it has all of `other`.
    #[inline]
    pub const fn has(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}
