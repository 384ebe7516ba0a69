//! `LISA`, herd7's generic assembly language.

use tardis_core::program::{AluOp, Operand, Reg, Width};

use super::{CALLS, Dialect, Layout, check_modelled, look_up, mnemonic, target, unknown};
use crate::emit::{Access, Emitter, ONE, ZERO};
use crate::error::{Error, Result};
use crate::text::{Cursor, numbered, position};
use crate::value::Size;

pub(super) static LISA: Dialect = Dialect {
    names: &["LISA", "Bell"],
    layout: Layout::Columns,
    word: Size::Bits64,
    number: |text| numbered(text, "r", 250).map(|number| number as u8),
    spell: |number| format!("r{number}"),
    lower,
};

const OPERATORS: &[(&str, AluOp)] = &[
    ("add", AluOp::Add),
    ("and", AluOp::And),
    ("xor", AluOp::Xor),
    ("eq", AluOp::Equal),
    ("neq", AluOp::NotEqual),
    ("ne", AluOp::NotEqual),
];

/// Annotations are the user's own, so a fence is a full one unless it has a customary weak name.
const WEAK_FENCES: &[&str] =
    &["lw", "dep", "rb_dep", "rmb", "wmb", "ld", "st", "acquire", "release"];

/// A store with one of these stays before later loads.
const STRONG_ACCESSES: &[&str] = &["sc", "seq_cst", "mb"];

fn lower(e: &mut Emitter, cursor: &mut Cursor) -> Result<()> {
    let name = mnemonic(cursor)?;
    check_modelled(&name, &[(CALLS, "call")])?;
    let annotations = list(cursor, "[", "]")?;
    if let Some(srcu) = annotations.iter().find(|word| word.contains("srcu")) {
        return Err(Error::unsupported("SRCU", format!("the annotation `{srcu}`")));
    }
    let is_strong = annotations.iter().any(|word| position(STRONG_ACCESSES, word).is_some());
    match name.as_str() {
        "nop" => {}
        "f" if cursor.at("{") => {
            return Err(Error::unsupported("fences between sets of labels", "`f {`"));
        }
        "f" if annotations.contains(&"rcu_read_lock") => e.rcu_read_lock()?,
        "f" if annotations.contains(&"rcu_read_unlock") => e.rcu_read_unlock()?,
        "f" if annotations.contains(&"sync") => e.synchronize_rcu()?,
        "f" if annotations.iter().any(|word| position(WEAK_FENCES, word).is_some()) => {}
        "f" => e.fence(),
        "r" => {
            let (to, access) = (register(e, cursor)?, address(e, cursor)?);
            let value = e.load(access);
            e.set(to, Width::U64, value);
        }
        "w" => {
            let (access, value) = (address(e, cursor)?, operand(e, cursor)?);
            e.store(access, value);
            if is_strong {
                e.fence();
            }
        }
        "mov" => {
            let (to, (alu, a, b)) = (register(e, cursor)?, operation(e, cursor)?);
            let value = e.wide(alu, a, b);
            e.set(to, Width::U64, value);
        }
        "rmw" => {
            let (to, (alu, a, b)) = (register(e, cursor)?, operation(e, cursor)?);
            // In the operation, the destination stands for the value read. All of them commute.
            let (alu, value) = match (a == Operand::Reg(to), b == Operand::Reg(to)) {
                (false, false) => (AluOp::Swap, e.wide(alu, a, b)),
                (true, false) => (alu, b),
                (false, true) if alu == AluOp::Swap => (AluOp::Add, ZERO),
                (false, true) => (alu, a),
                (true, true) => {
                    return Err(Error::unsupported("this atomic", "it uses the old value twice"));
                }
            };
            let access = address(e, cursor)?;
            let old = e.rmw(access, alu, value);
            e.set(to, Width::U64, old);
        }
        "b" => {
            let when =
                if cursor.rest().len() > 1 { Operand::Reg(register(e, cursor)?) } else { ONE };
            let to = target(e, cursor)?;
            e.branch(when, to);
        }
        _ => return Err(unknown(&name)),
    }
    Ok(())
}

/// The tokens between `open` and `close`, if `open` comes next.
fn list<'a>(cursor: &mut Cursor<'a>, open: &str, close: &str) -> Result<Vec<&'a str>> {
    let mut words = Vec::new();
    if cursor.eat(open) {
        while !cursor.is_empty() && !cursor.at(close) {
            words.push(cursor.take());
        }
        cursor.expect(close)?;
    }
    Ok(words)
}

fn register(e: &mut Emitter, cursor: &mut Cursor) -> Result<Reg> {
    LISA.register(cursor).map(|register| e.reg(register))
}

fn operand(e: &mut Emitter, cursor: &mut Cursor) -> Result<Operand> {
    if cursor.at_number() {
        cursor.number().map(Operand::Imm)
    } else if LISA.register_named(cursor.peek()).is_some()
        || numbered(cursor.peek(), "r", usize::MAX).is_some()
    {
        register(e, cursor).map(Operand::Reg)
    } else {
        e.pointer_to(cursor.name("a register, a number or a location")?)
    }
}

fn address(e: &mut Emitter, cursor: &mut Cursor) -> Result<Access> {
    let mut pointer = operand(e, cursor)?;
    if cursor.eat("+") {
        let offset = operand(e, cursor)?;
        pointer = e.wide(AluOp::Add, pointer, offset);
    }
    Ok(Access(pointer, LISA.word))
}

/// An operand, or `(operator a b)`.
fn operation(e: &mut Emitter, cursor: &mut Cursor) -> Result<(AluOp, Operand, Operand)> {
    if !cursor.eat("(") {
        return Ok((AluOp::Swap, ZERO, operand(e, cursor)?));
    }
    let alu = cursor.read("`add`, `and`, `xor`, `eq` or `neq`", |text| look_up(OPERATORS, text))?;
    let operation = (alu, operand(e, cursor)?, operand(e, cursor)?);
    cursor.expect(")").map(|()| operation)
}
