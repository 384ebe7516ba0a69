//! What the other crates of this project need, and a user of the library does not. It is no part of
//! the public API, and may change in any release.

pub use crate::config::config_from_flags;
pub use crate::data::take_value_was_seen;
pub use crate::features::Catalogue;
pub use crate::machine::{ClaimChecker, Identifier, Machine};
pub use crate::model::{Kept, Preserved};
pub use crate::protocol::{Movers, Reducible, Urgency, is_claim_name};
pub use crate::snapshot::{Buffer, Cell, Lease};
pub use crate::step::{PROCESSOR_MOVES, Param, RuleInfo, RuleSet, Scope};
pub use crate::tardis::lemmas::theorem_1::{Theorem1, Theorem1Breach};
pub use crate::trace::overlaid_loads;

/// Edits that make a program smaller or plainer.
pub mod edit {
    pub use crate::program::edit::*;
}

pub mod scheduler {
    pub use crate::scheduler::*;
}

pub mod text {
    pub use crate::text::{read, stream};
}

/// A random one of `choices`.
pub fn one_of<T: Copy>(choices: &[T], rng: &mut fastrand::Rng) -> T {
    choices[rng.usize(..choices.len())]
}

/// A number from 1 to `most`, with each power of two as likely as the next.
pub fn long_tailed(most: u64, rng: &mut fastrand::Rng) -> u64 {
    let top = most >> rng.u32(..=most.ilog2());
    rng.u64(top / 2 + 1..=top)
}

/// Makes `items` hold `count` copies of `item`, in the room that it has.
pub fn refill<T: Clone>(items: &mut Vec<T>, count: usize, item: T) {
    items.clear();
    items.resize(count, item);
}
