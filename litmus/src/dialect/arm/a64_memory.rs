//! AArch64 loads, stores, exclusives and atomics.

use tardis_core::program::{AluOp, Operand};

use super::a64_operand::{Gpr, flexible};
use crate::dialect::{is_among, look_up, unpredictable};
use crate::emit::{Access, Emitter, ZERO};
use crate::error::{Error, Result};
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
    // One that returns nothing cannot acquire.
    let orders = if stem.starts_with("st") { &["", "l"][..] } else { &["", "a", "l", "al"] };
    look_up(PLAIN, stem)
        .or_else(|| orders.iter().find_map(|order| atomic(stem.strip_suffix(order)?)))
}

/// Lowers `name` if it accesses memory.
pub(super) fn lower(name: &str, e: &mut Emitter, cursor: &mut Cursor) -> Result<bool> {
    let split = |(suffix, size, signed): (&str, _, bool)| {
        let stem = name
            .strip_suffix(suffix)
            .filter(|stem| !signed || is_among(stem, "ldr ldur ldapur"))?;
        Some((kind(stem)?, size, signed))
    };
    if is_among(name, "ldp ldnp ldpsw stp stnp") {
        return pair(name, e, cursor).map(|()| true);
    }
    let Some((kind, size, signed)) = SUFFIXES.into_iter().find_map(split) else { return Ok(false) };
    let first = Gpr::first(e, cursor)?;
    let has_two = matches!(
        kind,
        Kind::StoreExclusive | Kind::CompareAndSwap | Kind::Atomic { returns: true, .. }
    );
    let second = if has_two { Gpr::first(e, cursor)? } else { first };
    if size.is_some_and(|size| if signed { size >= second.size } else { second.size == Bits64 }) {
        return Err(Error::invalid(format!(
            "`{name}` cannot take a register of {} bits",
            second.size.bits()
        )));
    }
    let size = size.unwrap_or(second.size);
    let (pointer, update) = address(e, cursor)?;
    if update.is_some_and(|(base, _)| base.is(first)) {
        return Err(unpredictable(name));
    }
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

/// Each half of a pair is an access of its own, and either may come first.
fn pair(name: &str, e: &mut Emitter, cursor: &mut Cursor) -> Result<()> {
    let halves = [Gpr::first(e, cursor)?, Gpr::first(e, cursor)?];
    let size = if name == "ldpsw" { Bits32 } else { halves[0].size };
    let (pointer, update) = address(e, cursor)?;
    let is_load = name.starts_with('l');
    if is_load && halves[0].is(halves[1])
        || update.is_some_and(|(base, _)| halves.iter().any(|it| it.is(base)))
    {
        return Err(unpredictable(name));
    }
    let pointer = Operand::Reg(e.copy(pointer));
    e.in_either_order(|e, half| {
        let access = Access(e.offset(pointer, half as u64 * size.bytes()), size);
        if is_load {
            let value = e.load(access);
            halves[half].write(e, value);
        } else {
            e.store(access, halves[half].whole());
        }
    })?;
    update.into_iter().for_each(|(base, value)| base.write(e, value));
    Ok(())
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
