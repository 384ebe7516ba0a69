//! `RISCV`: RV64IMA, with herd7's acquire and release forms of plain loads and stores.

use tardis_core::program::{AluOp, Operand, Reg, Width};

use super::{
    CALLS, Dialect, Layout, SYSTEM, and_comma, check_modelled, is_among, look_up, mnemonic, target,
    unknown,
};
use crate::condition::Register;
use crate::emit::{ALL_ONES, Access, Emitter, ONE, ZERO};
use crate::error::Result;
use crate::text::{Cursor, numbered, position};
use crate::value::Size;

pub(super) static RISCV: Dialect = Dialect {
    names: &["RISCV"],
    layout: Layout::Columns,
    word: Size::Bits64,
    number: |text| {
        let alias = || position(&ALIASES, text).or(text.eq_ignore_ascii_case("fp").then_some(8));
        numbered(text, "x", 32).or_else(alias).map(|number| number as u8)
    },
    spell: |number| format!("x{number}"),
    lower,
};

const ALIASES: [&str; 32] = [
    "zero", "ra", "sp", "gp", "tp", "t0", "t1", "t2", "s0", "s1", "a0", "a1", "a2", "a3", "a4",
    "a5", "a6", "a7", "s2", "s3", "s4", "s5", "s6", "s7", "s8", "s9", "s10", "s11", "t3", "t4",
    "t5", "t6",
];

const REFUSED: &[(&str, &str)] = &[
    ("vectors", "v*"),
    ("virtual memory", "sfence* hfence* sinval*"),
    (CALLS, "jal jalr jr call tail auipc"),
    (SYSTEM, "csr* ecall ebreak mret sret wfi"),
];

const SIZES: &[(&str, Size)] =
    &[("b", Size::Bits8), ("h", Size::Bits16), ("w", Size::Bits32), ("d", Size::Bits64)];

/// The arithmetic that an `amo` instruction can do too.
const ATOMIC_ARITHMETIC: &[(&str, AluOp)] = &[
    ("add", AluOp::Add),
    ("and", AluOp::And),
    ("or", AluOp::Or),
    ("xor", AluOp::Xor),
    ("min", AluOp::MinSigned),
    ("max", AluOp::MaxSigned),
    ("minu", AluOp::Min),
    ("maxu", AluOp::Max),
];

/// The operations that have a form with a constant, such as `addi`, and one of 32 bits, such as `addw`.
const WITH_CONSTANT: &str = "add and or xor sll srl sra slt sltu";
const WITH_32_BITS: &str = "add sub sll srl sra mul div divu rem remu";

const OTHER_ARITHMETIC: &[(&str, AluOp)] = &[
    ("sub", AluOp::Sub),
    ("sll", AluOp::ShiftLeft),
    ("srl", AluOp::ShiftRight),
    ("sra", AluOp::ShiftRightSigned),
    ("slt", AluOp::LessSigned),
    ("sltu", AluOp::Less),
    ("mul", AluOp::Mul),
    ("div", AluOp::DivSigned),
    ("divu", AluOp::Div),
    ("rem", AluOp::DivSigned),
    ("remu", AluOp::Div),
];

/// `to, from`, as an operation on `from` and a constant.
const UNARY: &[(&str, (AluOp, Size, Operand))] = &[
    ("mv", (AluOp::Add, Size::Bits64, ZERO)),
    ("not", (AluOp::Xor, Size::Bits64, ALL_ONES)),
    ("neg", (AluOp::Mul, Size::Bits64, ALL_ONES)),
    ("negw", (AluOp::Mul, Size::Bits32, ALL_ONES)),
    ("seqz", (AluOp::Equal, Size::Bits64, ZERO)),
    ("snez", (AluOp::NotEqual, Size::Bits64, ZERO)),
    ("sltz", (AluOp::LessSigned, Size::Bits64, ZERO)),
];

/// The comparison, whether its operands are swapped, and whether the branch is taken if it holds.
const BRANCHES: &[(&str, (AluOp, bool, bool))] = &[
    ("beq", (AluOp::Equal, false, true)),
    ("bne", (AluOp::NotEqual, false, true)),
    ("blt", (AluOp::LessSigned, false, true)),
    ("bge", (AluOp::LessSigned, false, false)),
    ("bgt", (AluOp::LessSigned, true, true)),
    ("ble", (AluOp::LessSigned, true, false)),
    ("bltu", (AluOp::Less, false, true)),
    ("bgeu", (AluOp::Less, false, false)),
    ("bgtu", (AluOp::Less, true, true)),
    ("bleu", (AluOp::Less, true, false)),
];

/// Beside the `amo` instructions, those that may be marked `.aq` or `.rl`.
const ACCESSES: &str = "lb lh lw ld lbu lhu lwu sb sh sw sd lr.w lr.d sc.w sc.d";

/// The mnemonic without its ordering, whether it acquires, and whether it releases.
fn split_ordering(full: &str) -> (&str, bool, bool) {
    let forms =
        [(".aq.rl", true, true), (".aqrl", true, true), (".aq", true, false), (".rl", false, true)];
    let split =
        |(suffix, acquires, releases)| Some((full.strip_suffix(suffix)?, acquires, releases));
    forms.into_iter().find_map::<(&str, _, _), _>(split).unwrap_or((full, false, false))
}

fn lower(e: &mut Emitter, cursor: &mut Cursor) -> Result<()> {
    let full = mnemonic(cursor)?;
    let (name, acquires, releases) = split_ordering(&full);
    if name != full && !name.starts_with("amo") && !is_among(name, ACCESSES) {
        return Err(unknown(&full));
    }
    if name.starts_with('l') && name != full {
        // A release follows all before it, and an acquire follows a release. Atomics drain anyway.
        let (is_due, ordered) =
            (if releases { ONE } else { Operand::Reg(e.hidden("released")) }, e.label());
        e.branch_unless(is_due, ordered);
        e.fence();
        e.place(ordered);
    }
    match name {
        "nop" | "pause" | "fence.i" | "fence.tso" => {}
        "fence" if cursor.is_empty() => e.fence(),
        "fence" => {
            let earlier = and_comma(accesses(cursor), cursor)?;
            if accesses(cursor)?.contains('r') && earlier.contains('w') {
                e.fence();
            }
        }
        "ret" => e.branch(ONE, Emitter::END),
        "j" => {
            let to = target(e, cursor)?;
            e.branch(ONE, to);
        }
        _ if let Some(size) = name.strip_prefix('s').and_then(|size| look_up(SIZES, size)) => {
            let value = and_comma(source(e, cursor), cursor)?;
            let access = Access(address(e, cursor)?, size);
            e.store(access, value);
            if acquires {
                e.fence();
            } else if releases {
                let released = e.hidden("released");
                e.set(released, Width::U64, ONE);
            }
        }
        _ if let Some((alu, swapped, sense)) = look_up(
            BRANCHES,
            name.strip_suffix('z').filter(|it| !it.ends_with('u')).unwrap_or(name),
        ) =>
        {
            let a = and_comma(source(e, cursor), cursor)?;
            let b = if name.ends_with('z') { ZERO } else { and_comma(source(e, cursor), cursor)? };
            let holds = if swapped { e.wide(alu, b, a) } else { e.wide(alu, a, b) };
            let to = target(e, cursor)?;
            if sense { e.branch(holds, to) } else { e.branch_unless(holds, to) }
        }
        _ => {
            check_modelled(name, REFUSED)?;
            let to = and_comma(destination(e, cursor), cursor)?;
            let value = result(name, to, e, cursor)?;
            e.set(to, Width::U64, value);
        }
    }
    Ok(())
}

/// The instructions that write a register.
fn result(name: &str, to: Reg, e: &mut Emitter, cursor: &mut Cursor) -> Result<Operand> {
    let (stem, size) =
        name.split_once('.').map_or((name, None), |(stem, size)| (stem, look_up(SIZES, size)));
    let loaded = name.strip_prefix('l').and_then(|size| look_up(SIZES, size.trim_end_matches('u')));
    let (loaded, reserves) =
        (loaded.filter(|_| is_among(name, ACCESSES)), is_among(name, ACCESSES));
    let atomic = stem
        .strip_prefix("amo")
        .and_then(|op| look_up(ATOMIC_ARITHMETIC, op).or((op == "swap").then_some(AluOp::Swap)));
    Ok(match (stem, size) {
        ("li", None) if stem == name => cursor.number().map(Operand::Imm)?,
        ("lui", None) if stem == name => Operand::Imm(Width::I32.cut(cursor.number()? << 12)),
        ("la", None) if stem == name => e.pointer_to(cursor.name("a location")?)?,
        ("sext" | "zext", Some(size)) if size < Size::Bits64 => {
            let value = source(e, cursor)?;
            e.cut(size.extension(stem == "sext"), value)
        }
        ("lr", Some(size)) if reserves => {
            let pointer = address(e, cursor)?;
            e.load_reserved(Access(pointer, size))
        }
        (_, Some(size)) if atomic.is_some() || reserves || stem == "amocas" => {
            let value = and_comma(source(e, cursor), cursor)?;
            let access = Access(address(e, cursor)?, size);
            match atomic {
                Some(alu) => e.rmw(access, alu, value),
                None if stem == "sc" => e.store_conditional(access, value),
                None => e.cas(access, Operand::Reg(to), value),
            }
        }
        _ if let Some(size) = loaded => {
            let pointer = address(e, cursor)?;
            let value = e.load(Access(pointer, size));
            if name.ends_with('u') { e.cut(size.unsigned(), value) } else { value }
        }
        _ if let Some((alu, size, constant)) = look_up(UNARY, name) => {
            let value = source(e, cursor)?;
            e.op(alu, size, value, constant)
        }
        _ => {
            let (stem, size) =
                name.strip_suffix('w').map_or((name, Size::Bits64), |stem| (stem, Size::Bits32));
            let immediate = if stem == "sltiu" {
                Some("sltu")
            } else {
                stem.strip_suffix('i').filter(|&it| it != "sltu")
            };
            let stem = immediate.unwrap_or(stem);
            let has_constant = is_among(stem, WITH_CONSTANT);
            let exists = (immediate.is_none() || has_constant)
                && (size == Size::Bits64 || is_among(stem, WITH_32_BITS));
            let alu = look_up(ATOMIC_ARITHMETIC, stem).or(look_up(OTHER_ARITHMETIC, stem));
            let alu = alu.filter(|_| exists).ok_or_else(|| unknown(name))?;
            let a = and_comma(source(e, cursor), cursor)?;
            let b = if immediate.is_some() || has_constant && cursor.at_number() {
                Operand::Imm(cursor.number()?)
            } else {
                source(e, cursor)?
            };
            let [a, b] = [a, b].map(|value| e.cut(size.signed(), value));
            match stem {
                "sll" | "srl" | "sra" => e.shift(alu, size, a, b),
                "rem" | "remu" => e.remainder(alu, size, [a, b]),
                "div" | "divu" => {
                    let quotient = e.op(alu, size, a, b);
                    e.select(b, quotient, ALL_ONES)
                }
                _ => e.op(alu, size, a, b),
            }
        }
    })
}

fn accesses(cursor: &mut Cursor) -> Result<String> {
    cursor.read("a set of accesses, such as `rw`", |text| {
        Some(text.to_ascii_lowercase())
            .filter(|set| !set.is_empty() && set.chars().all(|c| "iorw".contains(c)))
    })
}

fn source(e: &mut Emitter, cursor: &mut Cursor) -> Result<Operand> {
    Ok(match RISCV.register(cursor)? {
        Register::Numbered(0) => ZERO,
        register => Operand::Reg(e.reg(register)),
    })
}

fn destination(e: &mut Emitter, cursor: &mut Cursor) -> Result<Reg> {
    Ok(match source(e, cursor)? {
        Operand::Reg(reg) => reg,
        zero => e.copy(zero),
    })
}

/// `offset(base)` or `(base)`.
fn address(e: &mut Emitter, cursor: &mut Cursor) -> Result<Operand> {
    let offset = if cursor.at_number() { cursor.number()? } else { 0 };
    cursor.expect("(")?;
    let base = source(e, cursor)?;
    cursor.expect(")")?;
    Ok(e.offset(base, offset))
}
