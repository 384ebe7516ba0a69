//! AArch64 loads, stores, exclusives and atomics.

use tardis_core::program::{AluOp, Operand};

use super::a64_operand::{Gpr, flexible};
use crate::dialect::look_up;
use crate::emit::{Access, Emitter, ZERO};
use crate::error::Result;
use crate::text::Cursor;
use crate::value::Size::{self, Bits8, Bits16, Bits32, Bits64};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Load,
    Store,
    /// It is ordered before a later load-acquire, which takes a fence.
    StoreRelease,
    LoadExclusive,
    StoreExclusive,
    CompareAndSwap,
    /// `AluOp::And` clears the bits that are set in its operand.
    Atomic {
        alu: AluOp,
        returns: bool,
    },
}

const PLAIN: &[(&str, Kind)] = &[
    ("ldr", Kind::Load),
    ("ldur", Kind::Load),
    ("ldar", Kind::Load),
    ("ldlar", Kind::Load),
    ("ldapr", Kind::Load),
    ("ldapur", Kind::Load),
    ("str", Kind::Store),
    ("stur", Kind::Store),
    ("stlr", Kind::StoreRelease),
    ("stllr", Kind::StoreRelease),
    ("stlur", Kind::StoreRelease),
    ("ldxr", Kind::LoadExclusive),
    ("ldaxr", Kind::LoadExclusive),
    ("stxr", Kind::StoreExclusive),
    ("stlxr", Kind::StoreExclusive),
];

/// Each follows `ld` or `st`.
const ATOMICS: &[(&str, AluOp)] = &[
    ("add", AluOp::Add),
    ("clr", AluOp::And),
    ("set", AluOp::Or),
    ("eor", AluOp::Xor),
    ("smax", AluOp::MaxSigned),
    ("smin", AluOp::MinSigned),
    ("umax", AluOp::Max),
    ("umin", AluOp::Min),
];

/// The size, if it is not the register's, and whether a load sign-extends.
const SUFFIXES: [(&str, Option<Size>, bool); 6] = [
    ("", None, false),
    ("b", Some(Bits8), false),
    ("h", Some(Bits16), false),
    ("sb", Some(Bits8), true),
    ("sh", Some(Bits16), true),
    ("sw", Some(Bits32), true),
];

fn kind(stem: &str) -> Option<Kind> {
    let atomic = |stem: &str| match stem.split_at_checked(2)? {
        ("ca", "s") => Some(Kind::CompareAndSwap),
        ("sw", "p") => Some(Kind::Atomic { alu: AluOp::Swap, returns: true }),
        (form @ ("ld" | "st"), op) => {
            Some(Kind::Atomic { alu: look_up(ATOMICS, op)?, returns: form == "ld" })
        }
        _ => None,
    };
    look_up(PLAIN, stem)
        .or_else(|| ["", "a", "l", "al"].iter().find_map(|order| atomic(stem.strip_suffix(order)?)))
}

/// Lowers `name` if it accesses memory.
pub(super) fn lower(name: &str, e: &mut Emitter, cursor: &mut Cursor) -> Result<bool> {
    let split = |(suffix, size, signed): (&str, _, bool)| {
        let kind = kind(name.strip_suffix(suffix)?)?;
        (!signed || kind == Kind::Load).then_some((kind, size, signed))
    };
    let Some((kind, size, signed)) = SUFFIXES.into_iter().find_map(split) else { return Ok(false) };
    let first = Gpr::first(e, cursor)?;
    let has_two = matches!(
        kind,
        Kind::StoreExclusive | Kind::CompareAndSwap | Kind::Atomic { returns: true, .. }
    );
    let second = if has_two { Gpr::first(e, cursor)? } else { first };
    let size = size.unwrap_or(second.size);
    let (pointer, update) = address(e, cursor)?;
    let access = Access(pointer, size);
    let loaded = match kind {
        Kind::Load => Some((first, e.load(access))),
        Kind::LoadExclusive => Some((first, e.load_reserved(access))),
        Kind::StoreExclusive => Some((first, e.store_conditional(access, second.whole()))),
        Kind::CompareAndSwap => Some((first, e.cas(access, first.whole(), second.whole()))),
        Kind::Atomic { alu, returns } => {
            let value = if alu == AluOp::And { e.invert(first.whole()) } else { first.whole() };
            Some((second, e.rmw(access, alu, value))).filter(|_| returns)
        }
        Kind::Store | Kind::StoreRelease => {
            e.store(access, first.whole());
            None
        }
    };
    if let Some((to, value)) = loaded {
        let value = if signed || size == to.size { value } else { e.cut(size.unsigned(), value) };
        to.write(e, value);
    }
    if kind == Kind::StoreRelease {
        e.fence();
    }
    if let Some((base, value)) = update {
        base.write(e, value);
    }
    Ok(true)
}

/// The address, and the base register's new value if it is written back.
pub(super) fn address(
    e: &mut Emitter,
    cursor: &mut Cursor,
) -> Result<(Operand, Option<(Gpr, Operand)>)> {
    cursor.expect("[")?;
    let base = Gpr::parse(e, cursor)?;
    let post_indexed = cursor.eat("]");
    let offset = if cursor.eat(",") { flexible(e, cursor, Bits64)? } else { ZERO };
    if post_indexed && offset == ZERO {
        return Ok((base.whole(), None));
    }
    let moved = e.wide(AluOp::Add, base.whole(), offset);
    if post_indexed {
        return Ok((base.whole(), Some((base, moved))));
    }
    cursor.expect("]")?;
    Ok((moved, cursor.eat("!").then_some((base, moved))))
}
