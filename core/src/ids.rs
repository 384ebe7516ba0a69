//! The names of cores, addresses and logical times.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A processor and its L1, numbered from 0.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct CoreId(pub u16);

impl CoreId {
    /// Its position in a table with one entry per core.
    #[inline]
    pub fn index(self) -> usize {
        self.0.into()
    }

    /// The first `count` cores.
    pub fn all(count: usize) -> impl DoubleEndedIterator<Item = Self> + Clone {
        (0..count).map(|index| Self(index as u16))
    }
}

impl fmt::Display for CoreId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "P{}", self.0)
    }
}

/// A cacheline, numbered from 0. It prints as litmus tests name it: `x`, `y`, `z`, `a`, ...
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Addr(pub u32);

impl Addr {
    // Pointers fit in 31 bits, so that they survive a 32-bit register and its sign extension.
    const FIRST_POINTER: u64 = 0x6b5a_0000;
    const POINTER_STRIDE: u64 = 0x1000;

    /// Its position in a table with one entry per address.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// The first `count` addresses.
    pub fn all(count: usize) -> impl DoubleEndedIterator<Item = Self> + Clone {
        (0..count).map(|index| Self(index as u32))
    }

    /// The value that points to this address.
    pub fn pointer(self) -> u64 {
        Self::FIRST_POINTER + u64::from(self.0) * Self::POINTER_STRIDE
    }

    /// Which of the first `count` addresses `value` points to, if any.
    #[doc(hidden)]
    pub fn from_pointer(value: u64, count: usize) -> Option<Self> {
        let offset = value.checked_sub(Self::FIRST_POINTER)?;
        let index = offset / Self::POINTER_STRIDE;
        (offset % Self::POINTER_STRIDE == 0 && index < count as u64).then_some(Self(index as u32))
    }
}

impl fmt::Display for Addr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match b"xyzabcdefgh".get(self.index()) {
            Some(&letter) => write!(f, "{}", char::from(letter)),
            None => write!(f, "m{}", self.0),
        }
    }
}

/// A logical time: a `wts`, `rts`, `pts` or `mts`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Timestamp(pub u64);

impl Timestamp {
    /// The time of a store that is still in its store buffer. No rule can reach it.
    pub const NEVER: Self = Self(u64::MAX);

    /// The time `ticks` later.
    #[inline]
    pub fn plus(self, ticks: u64) -> Result<Self, Overflow> {
        let later = Self(self.0.saturating_add(ticks));
        if later == Self::NEVER { Err(Overflow) } else { Ok(later) }
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A derived `Debug` is how a feature's fields are shown, so these keep their short forms there.
macro_rules! debug_as_display {
    ($($name:ty),*) => {$(
        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }
    )*};
}

debug_as_display!(CoreId, Addr, Timestamp, crate::Data);

/// A timestamp outgrew its 64 bits, which the paper assumes never happens.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a timestamp overflowed 64 bits")]
pub struct Overflow;
