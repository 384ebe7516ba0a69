//! `PPC`: 64-bit Power, with condition field `cr0`.

use tardis_core::program::{AluOp, Operand, Reg, Width};

use super::{
    CALLS, Dialect, Layout, SYSTEM, and_comma, check_modelled, is_among, look_up, mnemonic, target,
    unknown, unpredictable,
};
use crate::condition::Register;
use crate::emit::{Access, Emitter, Flag, ONE, ZERO};
use crate::error::Result;
use crate::text::{Cursor, numbered};
use crate::value::Size::{self, Bits8, Bits16, Bits32, Bits64};

pub(super) static PPC: Dialect = Dialect {
    names: &["PPC"],
    layout: Layout::Columns,
    word: Bits64,
    number: |text| numbered(text, "r", 32).map(|number| number as u8),
    spell: |number| format!("r{number}"),
    lower,
};

/// Power has no carry in `cr0`, so that flag is free.
const GREATER: Flag = Flag::Carry;

const REFUSED: &[(&str, &str)] = &[
    ("vectors", "v* lv* stv* lxv* stxv*"),
    ("virtual memory", "tlb* slb* ptesync"),
    ("self-modifying code", "icbi"),
    ("multiple loads and stores", "lmw stmw"),
    (CALLS, "bl blr bctr* mtlr mflr mtctr"),
    (SYSTEM, "mfcr mtspr mfspr sc rfi*"),
];

const SIZES: &[(&str, Size)] = &[("b", Bits8), ("h", Bits16), ("w", Bits32), ("d", Bits64)];

const BRANCHES: &[(&str, (Flag, bool))] = &[
    ("beq", (Flag::Zero, true)),
    ("bne", (Flag::Zero, false)),
    ("blt", (Flag::Less, true)),
    ("bge", (Flag::Less, false)),
    ("bnl", (Flag::Less, false)),
    ("bgt", (GREATER, true)),
    ("ble", (GREATER, false)),
    ("bng", (GREATER, false)),
];

const COMPARISONS: &[(&str, Width)] =
    &[("cmpw", Width::I32), ("cmplw", Width::U32), ("cmpd", Width::U64), ("cmpld", Width::U64)];

/// The operation, and how it reads its operands. An `i` or `is` after the name takes a constant.
const ARITHMETIC: &[(&str, (AluOp, Width))] = &[
    ("add", (AluOp::Add, Width::U64)),
    ("sub", (AluOp::Sub, Width::U64)),
    ("subf", (AluOp::Sub, Width::U64)),
    ("and", (AluOp::And, Width::U64)),
    ("andc", (AluOp::And, Width::U64)),
    ("nand", (AluOp::And, Width::U64)),
    ("or", (AluOp::Or, Width::U64)),
    ("nor", (AluOp::Or, Width::U64)),
    ("xor", (AluOp::Xor, Width::U64)),
    ("mull", (AluOp::Mul, Width::U64)),
    ("mulld", (AluOp::Mul, Width::U64)),
    ("mullw", (AluOp::Mul, Width::I32)),
    ("divw", (AluOp::DivSigned, Width::I32)),
    ("divwu", (AluOp::Div, Width::U32)),
    ("divd", (AluOp::DivSigned, Width::U64)),
    ("divdu", (AluOp::Div, Width::U64)),
    ("slw", (AluOp::ShiftLeft, Width::U32)),
    ("srw", (AluOp::ShiftRight, Width::U32)),
    ("sraw", (AluOp::ShiftRightSigned, Width::I32)),
    ("sld", (AluOp::ShiftLeft, Width::U64)),
    ("srd", (AluOp::ShiftRight, Width::U64)),
    ("srad", (AluOp::ShiftRightSigned, Width::U64)),
];

const ACCESSES: &str = "lbz lbzu lbzx lbzux lhz lhzu lhzx lhzux lwz lwzu lwzx lwzux ld ldu ldx ldux lha lhau lhax \
    lhaux lwa lwax lwaux lbarx lharx lwarx ldarx stb stbu stbx stbux sth sthu sthx sthux stw stwu stwx stwux std stdu \
    stdx stdux stbcx. sthcx. stwcx. stdcx.";
/// The forms with a constant that cannot set `cr0`, those that must, and the shifts, which may.
const WITH_CONSTANT: &str = "li lis addi addis subi subis ori oris xori xoris mulli andi. andis.";
const SHIFTS_BY_CONSTANT: &str = "slwi srwi srawi sldi srdi sradi clrldi rlwimi";

fn exists(full: &str) -> bool {
    let name = full.strip_suffix('.').unwrap_or(full);
    match name.ends_with('i') || name.ends_with("is") {
        true => is_among(full, WITH_CONSTANT) || is_among(name, SHIFTS_BY_CONSTANT),
        false => !is_among(name, "mull extsd"),
    }
}

fn lower(e: &mut Emitter, cursor: &mut Cursor) -> Result<()> {
    let full = mnemonic(cursor)?;
    let name = full.strip_suffix('.').unwrap_or(&full);
    match &*full {
        "sync" | "hwsync" => e.fence(),
        "lwsync" | "isync" | "eieio" | "nop" => {}
        "dcbf" | "dcbst" | "dcbt" => _ = indexed(e, cursor)?,
        "b" => {
            let to = target(e, cursor)?;
            e.branch(ONE, to);
        }
        _ if let Some((flag, sense)) = look_up(BRANCHES, &full) => {
            _ = cursor.eat("-") || cursor.eat("+");
            skip_field(cursor);
            let (holds, to) = (e.flag(flag), target(e, cursor)?);
            if sense { e.branch(holds, to) } else { e.branch_unless(holds, to) }
        }
        _ if let Some(width) = look_up(COMPARISONS, full.strip_suffix('i').unwrap_or(&full)) => {
            skip_field(cursor);
            let a = Operand::Reg(and_comma(register(e, cursor), cursor)?);
            let operands = [a, operand(e, cursor)?].map(|value| e.cut(width, value));
            compare(
                e,
                if name.starts_with("cmpl") { AluOp::Less } else { AluOp::LessSigned },
                operands,
            );
        }
        _ => {
            check_modelled(name, REFUSED)?;
            let first = and_comma(register(e, cursor), cursor)?;
            if is_among(&full, ACCESSES) {
                access(name, first, e, cursor)?;
            } else if !exists(&full) {
                return Err(unknown(&full));
            } else {
                let value = result(name, first, e, cursor)?;
                e.set(first, Width::U64, value);
                if full.ends_with('.') {
                    compare(e, AluOp::LessSigned, [Operand::Reg(first), ZERO]);
                }
            }
        }
    }
    Ok(())
}

fn compare(e: &mut Emitter, less: AluOp, [a, b]: [Operand; 2]) {
    for (flag, alu, a, b) in
        [(Flag::Zero, AluOp::Equal, a, b), (Flag::Less, less, a, b), (GREATER, less, b, a)]
    {
        let value = e.wide(alu, a, b);
        e.set_flag(flag, value);
    }
}

/// A load or a store: a size, then `z` or `a`, `u` to update, `x` to index.
fn access(name: &str, data: Reg, e: &mut Emitter, cursor: &mut Cursor) -> Result<()> {
    let is_store = name.starts_with('s');
    let (size, form) = name[1 + usize::from(is_store)..].split_at(1);
    let (size, mode) =
        (look_up(SIZES, size).ok_or_else(|| unknown(name))?, form.trim_start_matches(['z', 'a']));
    let (base, pointer) =
        if mode.ends_with('x') { indexed(e, cursor)? } else { displaced(e, cursor)? };
    if mode.starts_with('u') && !is_store && base == Operand::Reg(data) {
        return Err(unpredictable(name));
    }
    let access = Access(pointer, size);
    if mode == "cx" {
        let failed = e.store_conditional(access, Operand::Reg(data));
        let stored = e.is_zero(failed);
        for (flag, value) in [(Flag::Zero, stored), (Flag::Less, ZERO), (GREATER, ZERO)] {
            e.set_flag(flag, value);
        }
    } else if is_store {
        e.store(access, Operand::Reg(data));
    } else {
        let value = if mode == "rx" { e.load_reserved(access) } else { e.load(access) };
        e.set(data, size.extension(form.starts_with('a') && mode != "rx"), value);
    }
    if let (Operand::Reg(base), true) = (base, mode.starts_with('u')) {
        e.set(base, Width::U64, pointer);
    }
    Ok(())
}

/// The value that `name` computes for the register `to`.
fn result(name: &str, to: Reg, e: &mut Emitter, cursor: &mut Cursor) -> Result<Operand> {
    let stem = name.strip_suffix("is").or(name.strip_suffix('i')).unwrap_or(name);
    let high = |value: u64| match stem {
        _ if !name.ends_with("is") => value,
        "l" | "add" | "sub" => Width::I32.cut(value << 16),
        _ => value << 16,
    };
    if matches!(name, "li" | "lis") {
        return Ok(Operand::Imm(high(cursor.number()?)));
    }
    let a = if matches!(name, "addi" | "addis" | "subi" | "subis") {
        base(e, cursor)?
    } else {
        Operand::Reg(register(e, cursor)?)
    };
    let mut field =
        |count: u64| cursor.expect(",").and_then(|()| cursor.number()).map(|field| field % count);
    Ok(match name {
        "mr" => a,
        "neg" => e.wide(AluOp::Sub, ZERO, a),
        "not" => e.invert(a),
        "clrldi" => e.wide(AluOp::And, a, Operand::Imm(u64::MAX >> field(64)?)),
        "rlwinm" | "rlwimi" => {
            let (by, begin, end) = (field(32)?, field(32)?, field(32)?);
            let (from, until) = (u64::MAX >> (32 + begin), u64::MAX << (31 - end));
            let mask = if begin <= end { from & until } else { from | until };
            let rotated = e.rotate_right(Bits32, a, Operand::Imm(32 - by));
            let low = e.cut(Width::U32, rotated);
            let doubled = e.wide(AluOp::Mul, low, Operand::Imm(1 << 32 | 1));
            let inserted = e.wide(AluOp::And, doubled, Operand::Imm(mask));
            let kept = if name == "rlwimi" {
                e.wide(AluOp::And, Operand::Reg(to), Operand::Imm(!mask))
            } else {
                ZERO
            };
            e.wide(AluOp::Or, inserted, kept)
        }
        _ if let Some(size) = name.strip_prefix("exts").and_then(|size| look_up(SIZES, size)) => {
            e.cut(size.signed(), a)
        }
        _ => {
            let (alu, width) = look_up(ARITHMETIC, stem).ok_or_else(|| unknown(name))?;
            cursor.expect(",")?;
            let b = if stem == name {
                Operand::Reg(register(e, cursor)?)
            } else {
                Operand::Imm(high(cursor.number()?))
            };
            let [a, b] = [a, b].map(|value| e.cut(width, value));
            let b = if stem == "andc" { e.invert(b) } else { b };
            let value = if stem == "subf" { e.wide(alu, b, a) } else { e.wide(alu, a, b) };
            match stem {
                "nor" | "nand" => e.invert(value),
                "slw" => e.cut(Width::U32, value),
                // Bit 6 of the count shifts everything out.
                "sld" | "srd" | "srad" => {
                    let too_far = e.wide(AluOp::And, b, Operand::Imm(64));
                    let fill = if stem == "srad" { e.wide(alu, a, Operand::Imm(63)) } else { ZERO };
                    e.select(too_far, fill, value)
                }
                _ => value,
            }
        }
    })
}

fn skip_field(cursor: &mut Cursor) {
    _ = cursor.eat("cr0") && cursor.eat(",");
}

fn register(e: &mut Emitter, cursor: &mut Cursor) -> Result<Reg> {
    PPC.register(cursor).map(|register| e.reg(register))
}

fn operand(e: &mut Emitter, cursor: &mut Cursor) -> Result<Operand> {
    if cursor.at_number() {
        cursor.number().map(Operand::Imm)
    } else {
        register(e, cursor).map(Operand::Reg)
    }
}

/// A register where `r0` stands for zero.
fn base(e: &mut Emitter, cursor: &mut Cursor) -> Result<Operand> {
    if cursor.eat("0") {
        return Ok(ZERO);
    }
    Ok(match PPC.register(cursor)? {
        Register::Numbered(0) => ZERO,
        register => Operand::Reg(e.reg(register)),
    })
}

/// `base,index`: the base, and the address.
fn indexed(e: &mut Emitter, cursor: &mut Cursor) -> Result<(Operand, Operand)> {
    let base = and_comma(base(e, cursor), cursor)?;
    let index = Operand::Reg(register(e, cursor)?);
    Ok((base, e.wide(AluOp::Add, base, index)))
}

/// `offset(base)` or `offset,base`: the base, and the address.
fn displaced(e: &mut Emitter, cursor: &mut Cursor) -> Result<(Operand, Operand)> {
    let offset = cursor.number()?;
    let bracketed = !cursor.eat(",") && cursor.expect("(").map(|()| true)?;
    let base = base(e, cursor)?;
    if bracketed {
        cursor.expect(")")?;
    }
    Ok((base, e.offset(base, offset)))
}
