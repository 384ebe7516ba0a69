//! A part of a campaign, or of a litmus suite.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

/// One of several disjoint parts of a campaign: every `count`th run.
///
/// It reads as `I/N`. Some number shards from 0 and some from 1, so `N/N` is the same as `0/N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    /// Which part, from 0.
    pub index: u64,
    /// How many parts there are.
    pub count: u64,
}

impl Shard {
    /// The only shard of a campaign that is not split.
    pub const WHOLE: Self = Self { index: 0, count: 1 };
    pub(crate) const MAX_COUNT: u64 = 1_000_000;

    /// The numbers of its runs at these `positions`.
    pub(super) fn runs(self, positions: Range<u64>) -> impl Iterator<Item = u64> {
        positions.map(move |position| position * self.count + self.index)
    }

    /// How many of `total` runs fall to it.
    pub(crate) fn share(self, total: u64) -> u64 {
        total.saturating_sub(self.index).div_ceil(self.count)
    }
}

/// Text that names no shard.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "expected I/N, such as 2/4, with I from 0 to N-1 or from 1 to N, and N from 1 to {}",
    Shard::MAX_COUNT
)]
#[non_exhaustive]
pub struct BadShard;

impl FromStr for Shard {
    type Err = BadShard;

    fn from_str(text: &str) -> Result<Self, BadShard> {
        let (index, count) = text.split_once('/').ok_or(BadShard)?;
        match [index, count].map(|number| number.trim().parse::<u64>()) {
            [Ok(index), Ok(count @ 1..=Self::MAX_COUNT)] if index <= count => {
                Ok(Self { index: index % count, count })
            }
            _ => Err(BadShard),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self { index: 0, count } => write!(f, "0/{count} (or {count}/{count})"),
            Self { index, count } => write!(f, "{index}/{count}"),
        }
    }
}
