//! What a cacheline holds, and what a request does to it.

use std::cell::Cell;
use std::fmt;

use crate::program::{AluOp, Width};
use crate::{Addr, CoreId};

/// A cacheline's contents: a value, and which store wrote it. A protocol only moves it about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Data {
    pub(crate) value: u64,
    /// Tells apart stores of one value, which reservations and Lemma 3 must do.
    pub(crate) writer: u64,
}

thread_local! {
static VALUE_WAS_SEEN: Cell<bool> = const { Cell::new(false) };
}

impl Data {
    /// No data: the paper's `_`.
    pub const NONE: Self = Self { value: u64::MAX, writer: u64::MAX };

    pub(crate) fn initial(addr: Addr, value: u64) -> Self {
        Self { value, writer: addr.0.into() }
    }

    /// The data of the write that is `core`'s operation number `nth`.
    pub(crate) fn written(core: CoreId, nth: u64, value: u64) -> Self {
        Self { value, writer: (u64::from(core.0) + 1) << 48 | nth }
    }

    /// What a store of the bits of `part` that `mask` has leaves of this.
    pub(crate) fn merged(self, part: Self, mask: u64) -> Self {
        Self { value: self.value & !mask | part.value & mask, ..part }
    }

    /// Whether a store of `core` wrote it.
    pub(crate) fn is_by(self, core: CoreId) -> bool {
        self.writer >> 48 == u64::from(core.0) + 1
    }

    /// The value that a load returns.
    #[inline]
    pub fn value(self) -> u64 {
        VALUE_WAS_SEEN.set(true);
        self.value
    }
}

/// Whether this thread has looked at the value of any data since the last call. Other crates can
/// see a value only by [`Data::value`], by printing it or by hashing it.
pub fn take_value_was_seen() -> bool {
    VALUE_WAS_SEEN.replace(false)
}

impl Default for Data {
    fn default() -> Self {
        Self::NONE
    }
}

impl fmt::Display for Data {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Addr::from_pointer(self.value(), crate::MAX_ADDRS) {
            _ if *self == Self::NONE => f.write_str("_"),
            Some(addr) => write!(f, "&{addr}"),
            None => self.value.fmt(f),
        }
    }
}

/// What a request asks of its line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Access {
    /// Read it.
    Load,
    /// Overwrite it.
    Store(Data),
    /// Read it and perhaps write it, in one step: an atomic, or a store of part of it.
    Rmw(Update),
}

impl Access {
    /// What to write in a line that holds `old`; `None` to leave it as it is.
    #[inline]
    pub fn apply(&self, old: Data) -> Option<Data> {
        match self {
            Self::Load => None,
            Self::Store(data) => Some(*data),
            Self::Rmw(update) => update.apply(old),
        }
    }
}

/// The function of a read-modify-write. See [`Access::apply`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Update {
    pub(crate) when: Condition,
    pub(crate) alu: AluOp,
    pub(crate) width: Width,
    pub(crate) operand: Data,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Condition {
    Always,
    /// A compare-and-swap.
    Value(u64),
    /// A store-conditional: the line still holds what this writer wrote.
    Writer(u64),
    /// A partial store: it always writes, but only these bits.
    Bits(u64),
}

impl Update {
    pub(crate) fn swap(when: Condition, operand: Data) -> Self {
        Self { when, alu: AluOp::Swap, width: Width::U64, operand }
    }

    fn apply(self, old: Data) -> Option<Data> {
        let writes = match self.when {
            Condition::Always => true,
            Condition::Value(value) => old.value == value,
            Condition::Writer(writer) => old.writer == writer,
            Condition::Bits(mask) => return Some(old.merged(self.operand, mask)),
        };
        let value = self.width.cut(self.alu.apply(old.value, self.operand.value));
        writes.then_some(Data { value, ..self.operand })
    }
}
