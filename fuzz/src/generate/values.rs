//! What a program stores.

use fastrand::Rng;
use tardis_core::internal::one_of;

use crate::scenario::Kind;

/// The values of one program.
#[derive(Clone, Copy, Debug)]
pub(super) enum Values {
    /// 1, 2, 3 and so on. No stale load can pass for a fresh one.
    Counted,
    /// Any 64 bits, for a data path that is too narrow.
    Wide,
    /// Zero and two that differ in one bit, for rules that look at values.
    Repeated([u64; 3]),
}

impl Values {
    pub(super) fn draw(rng: &mut Rng) -> Self {
        match rng.u8(..4) {
            0 => Self::Wide,
            1 => {
                let base = one_of(&[0, 1, u64::MAX, u32::MAX.into(), 0xff, rng.u64(..)], rng);
                Self::Repeated([0, base, base ^ 1 << rng.u32(..64)])
            }
            _ => Self::Counted,
        }
    }

    /// The value of operation number `nth`, from 1. Number 0 is an initial value.
    #[inline]
    pub(super) fn nth(self, nth: u64, kind: Kind, rng: &mut Rng) -> u64 {
        match self {
            Self::Counted => kind.distinct_value(nth),
            Self::Wide => rng.u64(..),
            Self::Repeated(few) => one_of(&few, rng),
        }
    }
}
