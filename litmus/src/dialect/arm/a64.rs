//! `AArch64`: branches and integer arithmetic.

use tardis_core::program::{AluOp, Operand, Width};

use super::a64_operand::{Gpr, extension, flexible, number, source, spell};
use super::{COMPARISONS, LOGIC_AND_SUMS, SHIFTS, a64_memory, barrier, condition, immediate};
use crate::dialect::{
    CALLS, Dialect, Layout, SYSTEM, and_comma, check_modelled, is_among, look_up, mnemonic, target,
    unknown,
};
use crate::emit::{ALL_ONES, Carry, Emitter, ONE, ZERO};
use crate::error::{Error, Result};
use crate::text::Cursor;
use crate::value::Size;

pub(in crate::dialect) static AARCH64: Dialect = Dialect {
    names: &["AArch64"],
    layout: Layout::Columns,
    word: Size::Bits64,
    number,
    spell,
    lower,
};

const REFUSED: &[(&str, &str)] = &[
    ("virtual memory", "tlbi at"),
    ("self-modifying code and cache maintenance", "ic dc"),
    ("memory tags", "stg stzg st2g stz2g ldg irg gmi addg subg"),
    ("vectors", "ld1* ld2* ld3* ld4* st1* st2* st3* st4* movi dup fmov addv ptrue while* smst*"),
    ("atomic and ordered pairs", "ldxp ldaxp stxp stlxp casp* ldiapp stilp ldap stlp"),
    ("pointer authentication", "pac* aut* xpac*"),
    (CALLS, "bl blr br adr adrp"),
    (SYSTEM, "mrs msr svc hvc eret udf brk"),
];

fn lower(e: &mut Emitter, cursor: &mut Cursor) -> Result<()> {
    let name = mnemonic(cursor)?;
    if a64_memory::lower(&name, e, cursor)? || barrier(&name, e, cursor)? {
        return Ok(());
    }
    if let Some(when) = branch_condition(&name, e, cursor)? {
        let to = if name == "ret" { Emitter::END } else { target(e, cursor)? };
        e.branch(when, to);
        return Ok(());
    }
    check_modelled(&name, REFUSED)?;
    if name == "prfm" {
        and_comma(cursor.name("a kind of prefetch"), cursor)?;
        return a64_memory::address(e, cursor).map(drop);
    }
    let first = Gpr::first(e, cursor)?;
    if let Some(alu) = look_up(COMPARISONS, &name).filter(|_| name != "teq") {
        let operands = [first.read(e), flexible(e, cursor, first.size)?];
        e.flagged(alu, first.size, operands, Carry::NoBorrow);
    } else {
        let value = result(&name, first, e, cursor)?;
        first.write(e, value);
    }
    Ok(())
}

/// When `name` is taken, if it is a branch.
fn branch_condition(name: &str, e: &mut Emitter, cursor: &mut Cursor) -> Result<Option<Operand>> {
    Ok(match name {
        "b" | "ret" => Some(ONE),
        "cbz" | "cbnz" | "tbz" | "tbnz" => {
            let mut value = Gpr::first(e, cursor)?.read(e);
            if name.starts_with('t') {
                let bit = and_comma(immediate(cursor), cursor)?;
                value = e.wide(AluOp::And, value, Operand::Imm(1 << (bit % 64)));
            }
            Some(if name.ends_with("nz") { value } else { e.is_zero(value) })
        }
        _ => name
            .strip_prefix('b')
            .and_then(|code| condition(e, code.strip_prefix('.').unwrap_or(code))),
    })
}

/// The value that `name` computes for `to`.
fn result(name: &str, to: Gpr, e: &mut Emitter, cursor: &mut Cursor) -> Result<Operand> {
    let size = to.size;
    let stem =
        name.strip_suffix('s').filter(|stem| is_among(stem, "add sub and bic neg")).unwrap_or(name);
    let binary = look_up(LOGIC_AND_SUMS, stem).or((stem == "neg").then_some((AluOp::Sub, false)));
    Ok(match name {
        "mov" | "movz" => flexible(e, cursor, size)?,
        "mvn" | "movn" => flexible(e, cursor, size).map(|value| e.invert(value))?,
        "movk" => {
            let half = Width::U16.cut(immediate(cursor)?);
            let by = if cursor.eat(",") {
                cursor.expect("lsl").and_then(|()| immediate(cursor))? % 64
            } else {
                0
            };
            let kept = e.wide(AluOp::And, to.whole(), Operand::Imm(!(0xffff << by)));
            e.wide(AluOp::Or, kept, Operand::Imm(half << by))
        }
        "abs" => {
            let value = source(e, cursor)?;
            let negated = e.op(AluOp::Sub, size, ZERO, value);
            e.op(AluOp::MaxSigned, size, value, negated)
        }
        "csel" | "csinc" | "csinv" | "csneg" | "cset" | "csetm" | "cinc" | "cinv" | "cneg" => {
            select(name, e, cursor)?
        }
        "ubfm" | "sbfm" | "ubfx" | "sbfx" | "ubfiz" | "sbfiz" => bit_field(name, size, e, cursor)?,
        _ if let Some((from, signed)) = extension(name).filter(|it| it.0 < Size::Bits64) => {
            let value = Gpr::parse(e, cursor)?.whole();
            e.cut(from.extension(signed), value)
        }
        _ if let Some((alu, inverts)) = binary => {
            let a = if stem == "neg" { ZERO } else { Gpr::first(e, cursor)?.read(e) };
            let b = flexible(e, cursor, size)?;
            let b = if inverts { e.invert(b) } else { b };
            if stem == name {
                e.op(alu, size, a, b)
            } else {
                e.flagged(alu, size, [a, b], Carry::NoBorrow)
            }
        }
        _ => return product_or_shift(name, size, e, cursor),
    })
}

fn product_or_shift(
    name: &str,
    size: Size,
    e: &mut Emitter,
    cursor: &mut Cursor,
) -> Result<Operand> {
    const OTHERS: &[(&str, AluOp)] = &[
        ("udiv", AluOp::Div),
        ("sdiv", AluOp::DivSigned),
        ("umin", AluOp::Min),
        ("umax", AluOp::Max),
        ("smin", AluOp::MinSigned),
        ("smax", AluOp::MaxSigned),
    ];
    // `smull`, `umaddl` and so on multiply two 32-bit registers.
    let long = name.strip_prefix(['s', 'u']).and_then(|name| name.strip_suffix('l'));
    let product = long.unwrap_or(name);
    let sum = look_up(
        &[("mul", AluOp::Add), ("madd", AluOp::Add), ("mneg", AluOp::Sub), ("msub", AluOp::Sub)],
        product,
    );
    let (shift, other) =
        (look_up(SHIFTS, name.strip_suffix('v').unwrap_or(name)), look_up(OTHERS, name));
    if sum.or(shift).or(other).is_none() && !is_among(name, "ror rorv") {
        return Err(unknown(name));
    }
    let a = Gpr::first(e, cursor)?.read(e);
    let b = if sum.is_some() { source(e, cursor)? } else { flexible(e, cursor, size)? };
    Ok(match (sum, shift, other) {
        (Some(alu), ..) => {
            let width = if name.starts_with('u') { Width::U32 } else { Width::U64 };
            let [a, b] = [a, b].map(|factor| e.cut(width, factor));
            let has_addend = matches!(product, "madd" | "msub");
            let addend = if has_addend {
                cursor.expect(",").and_then(|()| source(e, cursor))?
            } else {
                ZERO
            };
            let product = e.wide(AluOp::Mul, a, b);
            e.op(alu, size, addend, product)
        }
        (_, Some(alu), _) => e.shift(alu, size, a, b),
        (_, _, Some(alu)) => e.op(alu, size, a, b),
        _ => e.rotate_right(size, a, b),
    })
}

/// `csel` and its relatives. The aliases with fewer sources test the opposite condition.
fn select(name: &str, e: &mut Emitter, cursor: &mut Cursor) -> Result<Operand> {
    let is_alias = !name.starts_with("cs") || name.starts_with("cset");
    let a = if name.starts_with("cset") { ZERO } else { Gpr::first(e, cursor)?.whole() };
    let b = if is_alias { a } else { Gpr::first(e, cursor)?.whole() };
    let holds = cursor.read("a condition such as `EQ`", |code| condition(e, code))?;
    let changed = match name {
        "csel" => b,
        "csinc" | "cinc" | "cset" => e.wide(AluOp::Add, b, ONE),
        "csneg" | "cneg" => e.wide(AluOp::Mul, b, ALL_ONES),
        _ => e.invert(b),
    };
    Ok(if is_alias { e.select(holds, changed, a) } else { e.select(holds, a, changed) })
}

/// Shifts the top of a field to the top of the register, and then the field down to its place.
fn bit_field(name: &str, size: Size, e: &mut Emitter, cursor: &mut Cursor) -> Result<Operand> {
    let value = Gpr::first(e, cursor)?.read(e);
    let (first, second, bits) =
        (and_comma(immediate(cursor), cursor)?, immediate(cursor)?, size.bits());
    let out_of_range = || Error::invalid(format!("this field does not fit in {bits} bits"));
    if first >= bits || second > bits {
        return Err(out_of_range());
    }
    // The field's lowest bit before and after, and its length.
    let (from, to, length) = match &name[3..] {
        "x" => (first, 0, second),
        "iz" => (0, first, second),
        _ if second >= first => (first, 0, second - first + 1),
        _ => (0, bits - first, second + 1),
    };
    if length == 0 || from + to + length > bits {
        return Err(out_of_range());
    }
    let down = if name.starts_with('s') { AluOp::ShiftRightSigned } else { AluOp::ShiftRight };
    let top = e.op(AluOp::ShiftLeft, size, value, Operand::Imm(bits - from - length));
    let field = e.op(down, size, top, Operand::Imm(bits - length));
    Ok(e.op(AluOp::ShiftLeft, size, field, Operand::Imm(to)))
}
