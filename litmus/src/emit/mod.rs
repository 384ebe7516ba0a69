//! What every dialect writes its instructions with.

mod access;
mod emitter;
mod flags;
mod rcu;
mod symbols;

pub(crate) use access::Access;
pub(crate) use emitter::{ALL_ONES, Emitter, Label, ONE, ZERO};
pub(crate) use flags::{Carry, Flag};
pub(crate) use rcu::Rcu;
pub(crate) use symbols::{Cell, Packing, Symbols};

use crate::value::Size;

/// Where an instruction came from, and what it is there for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Site {
    pub(crate) line: u32,
    pub(crate) role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Ordinary,
    /// An access of this size, to a line that holds one location.
    Access(Size),
    /// It finds the word of an access of this size, whose pointer is its left operand.
    Locates(Size),
    /// It moves bits into or out of a word, so what it computes need be no value of the test's.
    Packs,
    /// It puts an RCU reader's flag down, or reads it in a grace period's loop.
    EndsWait,
    /// An endless loop. A test that can get here is refused for this reason.
    Refuses(&'static str),
}
