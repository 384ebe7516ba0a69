//! `ARM`: the 32-bit architecture, where any instruction may take a condition.

use tardis_core::program::{AluOp, Operand, Reg, Width};

use super::a32_shifter::{Shift, Shifted, flexible};
use super::{COMPARISONS, LOGIC_AND_SUMS, barrier, condition, immediate};
use crate::dialect::{
    CALLS, Dialect, Layout, SYSTEM, and_comma, check_modelled, look_up, mnemonic, target, unknown,
    unpredictable,
};
use crate::emit::{Access, Carry, Emitter, Flag, ONE, ZERO};
use crate::error::Result;
use crate::text::{Cursor, numbered, position};
use crate::value::Size::{self, Bits8, Bits16, Bits32};

pub(in crate::dialect) static ARM: Dialect = Dialect {
    names: &["ARM"],
    layout: Layout::Columns,
    word: Bits32,
    number: |text| {
        let special = || Some(13 + position(&SPECIAL, text)?);
        let number = numbered(text, "r", 15)
            .or_else(special)
            .or(text.eq_ignore_ascii_case("ip").then_some(12));
        number.map(|number| number as u8)
    },
    spell: |number| match number.checked_sub(13) {
        Some(special) => SPECIAL[usize::from(special)].into(),
        None => format!("R{number}"),
    },
    lower,
};

/// As in herd7, `FP` is a register of its own.
const SPECIAL: [&str; 3] = ["SP", "LR", "FP"];

const REFUSED: &[(&str, &str)] = &[
    ("vectors", "v*"),
    ("multiple loads and stores", "ldm* stm* ldrd strd ldrexd strexd push pop"),
    (CALLS, "bl blx bx"),
    (SYSTEM, "mrs msr mrc mcr svc"),
];

/// The size, and whether a load sign-extends.
const SIZES: &[(&str, (Size, bool))] = &[
    ("", (Bits32, true)),
    ("b", (Bits8, false)),
    ("h", (Bits16, false)),
    ("sb", (Bits8, true)),
    ("sh", (Bits16, true)),
];

fn lower(e: &mut Emitter, cursor: &mut Cursor) -> Result<()> {
    let name = mnemonic(cursor)?;
    check_modelled(&name, REFUSED)?;
    if unconditional(&name, e, cursor)? {
        return Ok(());
    }
    let (stem, code) = name.split_at(name.len().saturating_sub(2));
    let (holds, skip) = (condition(e, code).ok_or_else(|| unknown(&name))?, e.label());
    if stem == "b" {
        let to = target(e, cursor)?;
        e.branch(holds, to);
        return Ok(());
    }
    e.branch_unless(holds, skip);
    let known = unconditional(stem, e, cursor)?;
    e.place(skip);
    if known { Ok(()) } else { Err(unknown(&name)) }
}

/// Lowers `name`, or reads nothing and returns false.
fn unconditional(name: &str, e: &mut Emitter, cursor: &mut Cursor) -> Result<bool> {
    match name {
        "b" | "cbz" | "cbnz" => {
            let when = if name == "b" { ONE } else { Operand::Reg(first(e, cursor)?) };
            let to = target(e, cursor)?;
            if name == "cbz" { e.branch_unless(when, to) } else { e.branch(when, to) }
        }
        "movw" | "movt" => {
            let (to, half) = (first(e, cursor)?, Width::U16.cut(immediate(cursor)?));
            let low = e.cut(Width::U16, Operand::Reg(to));
            let value = if name == "movw" {
                Operand::Imm(half)
            } else {
                e.wide(AluOp::Or, low, Operand::Imm(half << 16))
            };
            e.set(to, Width::I32, value);
        }
        _ if let Some(alu) = look_up(COMPARISONS, name) => {
            let (a, Shifted { value, carry }) = (first(e, cursor)?, flexible(e, cursor)?);
            flagged(e, alu, [Operand::Reg(a), value], carry);
        }
        _ => {
            return Ok(barrier(name, e, cursor)?
                || access(name, e, cursor)?
                || arithmetic(name, e, cursor)?);
        }
    }
    Ok(true)
}

fn arithmetic(name: &str, e: &mut Emitter, cursor: &mut Cursor) -> Result<bool> {
    const OTHERS: &[(&str, (AluOp, bool))] = &[
        ("mov", (AluOp::Swap, false)),
        ("mvn", (AluOp::Swap, true)),
        ("xor", (AluOp::Xor, false)),
        ("rsb", (AluOp::Sub, false)),
        ("mul", (AluOp::Mul, false)),
        ("udiv", (AluOp::Div, false)),
        ("sdiv", (AluOp::DivSigned, false)),
    ];
    let stem = name.strip_suffix('s').filter(|stem| !stem.ends_with("div")).unwrap_or(name);
    let shift = Shift::named(stem);
    let known = look_up(LOGIC_AND_SUMS, stem).filter(|_| stem != "eon").or(look_up(OTHERS, stem));
    let Some((alu, inverts)) = known.or(shift.map(|_| (AluOp::Swap, false))) else {
        return Ok(false);
    };
    let to = first(e, cursor)?;
    // With two operands, the destination is also the first source.
    let has_three = (alu != AluOp::Swap || shift.is_some())
        && cursor.ahead(1) == ","
        && Shift::named(cursor.ahead(2)).is_none();
    let a = Operand::Reg(if has_three { first(e, cursor)? } else { to });
    let Shifted { value: b, carry } = match shift {
        Some(shift) => shift.apply(e, a, cursor)?,
        None => flexible(e, cursor)?,
    };
    let b = if inverts { e.invert(b) } else { b };
    let [a, b] = if stem == "rsb" { [b, a] } else { [a, b] };
    let value = if stem == name { e.op(alu, Bits32, a, b) } else { flagged(e, alu, [a, b], carry) };
    e.set(to, Width::U64, value);
    Ok(true)
}

/// Only sums and differences change the overflow flag. The rest take the `carry` of the shifter.
fn flagged(e: &mut Emitter, alu: AluOp, [a, b]: [Operand; 2], carry: Operand) -> Operand {
    if matches!(alu, AluOp::Add | AluOp::Sub) {
        return e.flagged(alu, Bits32, [a, b], Carry::NoBorrow);
    }
    let (carry, overflow) =
        (Operand::Reg(e.copy(carry)), e.flags(Flag::Less, AluOp::Xor, Flag::Negative));
    let result = e.op(alu, Bits32, a, b);
    e.test_with(result, carry, overflow);
    result
}

fn access(name: &str, e: &mut Emitter, cursor: &mut Cursor) -> Result<bool> {
    let stems = ["ldr", "lda", "str", "stl", "ldrex", "ldaex", "strex", "stlex", "swp"];
    let split = |stem: &'static str| Some((stem, look_up(SIZES, name.strip_prefix(stem)?)?));
    let Some((stem, (size, signed))) = stems.into_iter().find_map(split) else { return Ok(false) };
    if signed && size < Bits32 && stem != "ldr" || name == "swph" {
        return Ok(false);
    }
    let data = first(e, cursor)?;
    let stored = Operand::Reg(if matches!(stem, "strex" | "stlex" | "swp") {
        first(e, cursor)?
    } else {
        data
    });
    let (pointer, update) = address(e, cursor)?;
    if update.is_some_and(|(base, _)| base == data) {
        return Err(unpredictable(name));
    }
    let access = Access(pointer, size);
    let result = match stem {
        "ldr" | "lda" => Some(e.load(access)),
        "ldrex" | "ldaex" => Some(e.load_reserved(access)),
        "strex" | "stlex" => Some(e.store_conditional(access, stored)),
        "swp" => Some(e.rmw(access, AluOp::Swap, stored)),
        _ => None,
    };
    match result {
        Some(value) => e.set(data, if signed { Width::U64 } else { size.unsigned() }, value),
        None => e.store(access, stored),
    }
    // A store-release is ordered before a later load-acquire.
    if stem == "stl" {
        e.fence();
    }
    if let Some((base, value)) = update {
        e.set(base, Width::U64, value);
    }
    Ok(true)
}

/// The address, and the base register's new value if it is written back.
fn address(e: &mut Emitter, cursor: &mut Cursor) -> Result<(Operand, Option<(Reg, Operand)>)> {
    let bracketed = cursor.eat("[");
    let base = register(e, cursor)?;
    let post_indexed = bracketed && cursor.eat("]");
    let offset = if cursor.eat(",") { flexible(e, cursor)?.value } else { ZERO };
    let moved = e.op(AluOp::Add, Bits32, Operand::Reg(base), offset);
    if post_indexed {
        return Ok((Operand::Reg(base), (offset != ZERO).then_some((base, moved))));
    }
    if bracketed {
        cursor.expect("]")?;
    }
    Ok((moved, cursor.eat("!").then_some((base, moved))))
}

pub(super) fn register(e: &mut Emitter, cursor: &mut Cursor) -> Result<Reg> {
    ARM.register(cursor).map(|register| e.reg(register))
}

/// A register that more operands follow.
fn first(e: &mut Emitter, cursor: &mut Cursor) -> Result<Reg> {
    and_comma(register(e, cursor), cursor)
}
