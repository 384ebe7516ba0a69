//! What every dialect writes its instructions with.

mod emitter;
mod flags;
mod symbols;

pub(crate) use emitter::{ALL_ONES, Access, Emitter, Label, ONE, ZERO};
pub(crate) use flags::{Carry, Flag};
pub(crate) use symbols::Symbols;

use crate::value::Size;

/// Where an instruction came from, and the size of its access.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Site {
    pub(crate) line: u32,
    pub(crate) size: Option<Size>,
}
