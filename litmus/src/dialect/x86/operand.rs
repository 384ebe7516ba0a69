//! x86 registers and operands.

use tardis_core::program::{AluOp, Operand, Reg, Width};

use crate::condition::Register;
use crate::dialect::{Dialect, look_up};
use crate::emit::{Access, Emitter, ZERO};
use crate::error::{Error, Result};
use crate::text::{Cursor, numbered, position};
use crate::value::Size;

/// The names of the first eight registers' low 16 bits, and of their low 8.
const WORDS: [&str; 8] = ["ax", "bx", "cx", "dx", "si", "di", "bp", "sp"];
const BYTES: [&str; 8] = ["al", "bl", "cl", "dl", "sil", "dil", "bpl", "spl"];

/// Which bits of a register a name stands for.
#[derive(Clone, Copy)]
pub(super) struct Part {
    pub(super) size: Size,
    /// Bits 8 to 15, as in `ah`.
    pub(super) high: bool,
}

pub(super) fn spell(number: u8) -> String {
    WORDS.get(usize::from(number)).map_or_else(|| format!("r{number}"), |word| ["r", word].concat())
}

pub(super) fn register_part(text: &str) -> Option<(u8, Part)> {
    let text = text.strip_prefix('%').unwrap_or(text);
    let (first, rest) = text.split_at_checked(1)?;
    let low = |number: usize, size| (number as u8, Part { size, high: false });
    let prefixed = look_up(&[("r", Size::Bits64), ("e", Size::Bits32)], first);
    (position(&WORDS, rest).zip(prefixed).map(|(number, size)| low(number, size)))
        .or_else(|| Some(low(position(&WORDS, text)?, Size::Bits16)))
        .or_else(|| Some(low(position(&BYTES, text)?, Size::Bits8)))
        .or_else(|| {
            Some((
                position(&["ah", "bh", "ch", "dh"], text)? as u8,
                Part { size: Size::Bits8, high: true },
            ))
        })
        .or_else(|| {
            let stem = text.trim_end_matches(char::is_alphabetic);
            let sizes =
                [("", Size::Bits64), ("d", Size::Bits32), ("w", Size::Bits16), ("b", Size::Bits8)];
            let number = numbered(stem, "r", 16).filter(|&number| number >= 8)?;
            Some(low(number, look_up(&sizes, &text[stem.len()..])?))
        })
}

#[derive(Clone, Copy)]
pub(super) enum Arg {
    Immediate(u64),
    Register(Reg, Part),
    /// What this points to.
    Memory(Operand),
}

impl Arg {
    pub(super) fn register(e: &mut Emitter, number: u8, part: Part) -> Self {
        Self::Register(e.reg(Register::Numbered(number)), part)
    }

    pub(super) fn size(self) -> Option<Size> {
        if let Self::Register(_, part) = self { Some(part.size) } else { None }
    }

    /// Its value, which later writes leave alone.
    pub(super) fn read(self, e: &mut Emitter, size: Size) -> Operand {
        match self {
            Self::Immediate(value) => Operand::Imm(size.signed().cut(value)),
            Self::Memory(pointer) => e.load(Access(pointer, size)),
            Self::Register(reg, part) => {
                let mut value = Operand::Reg(e.copy(Operand::Reg(reg)));
                if part.high {
                    value = e.wide(AluOp::ShiftRight, value, Operand::Imm(8));
                }
                e.cut(if part.size < size { part.size.unsigned() } else { size.signed() }, value)
            }
        }
    }

    /// A write of 32 bits clears the rest of its register; a narrower one keeps the rest.
    pub(super) fn write(self, e: &mut Emitter, size: Size, value: Operand) -> Result<()> {
        match self {
            Self::Immediate(_) => return Err(Error::invalid("a constant cannot be written to")),
            Self::Memory(pointer) => e.store(Access(pointer, size), value),
            Self::Register(reg, part) if part.size >= Size::Bits32 => {
                e.set(reg, size.min(part.size).unsigned(), value);
            }
            Self::Register(reg, Part { size, high }) => {
                let shift = if high { 8 } else { 0 };
                let others = Operand::Imm(!(size.unsigned().cut(u64::MAX) << shift));
                let kept = e.wide(AluOp::And, Operand::Reg(reg), others);
                let value = e.cut(size.unsigned(), value);
                let placed = e.wide(AluOp::ShiftLeft, value, Operand::Imm(shift));
                let merged = e.wide(AluOp::Or, kept, placed);
                e.set(reg, Width::U64, merged);
            }
        }
        Ok(())
    }
}

/// An instruction's operands, destination first.
pub(super) fn all(dialect: &Dialect, e: &mut Emitter, cursor: &mut Cursor) -> Result<Vec<Arg>> {
    let mut args = vec![one(dialect, e, cursor)?];
    if cursor.eat(",") {
        args.push(one(dialect, e, cursor)?);
    }
    if dialect.word == Size::Bits64 {
        args.reverse();
    }
    Ok(args)
}

fn one(dialect: &Dialect, e: &mut Emitter, cursor: &mut Cursor) -> Result<Arg> {
    if let Some(register) = register(dialect, e, cursor)? {
        return Ok(register);
    }
    if cursor.eat("$") {
        return cursor.number().map(Arg::Immediate);
    }
    let offset = cursor.at_number().then(|| cursor.number()).transpose()?;
    let Some(close) = cursor.try_read(|open| look_up(&[("(", ")"), ("[", "]")], open)) else {
        return offset.map(Arg::Immediate).ok_or_else(|| cursor.expected("an operand"));
    };
    let mut pointer = term(dialect, e, cursor)?;
    if let Some(offset) = offset {
        pointer = e.wide(AluOp::Add, pointer, Operand::Imm(offset));
    }
    while cursor.eat(",") || cursor.eat("+") || cursor.at("-") {
        let mut index = term(dialect, e, cursor)?;
        if cursor.eat(",") || cursor.eat("*") {
            index = e.wide(AluOp::Mul, index, Operand::Imm(cursor.number()?));
        }
        pointer = e.wide(AluOp::Add, pointer, index);
    }
    cursor.expect(close)?;
    // The instruction may overwrite the register that it takes its address from.
    Ok(Arg::Memory(if let Operand::Reg(_) = pointer {
        Operand::Reg(e.copy(pointer))
    } else {
        pointer
    }))
}

/// A register, a number or a location, inside an address.
fn term(dialect: &Dialect, e: &mut Emitter, cursor: &mut Cursor) -> Result<Operand> {
    // Without a `%`, only a whole register's name is no location's.
    let text = cursor.peek();
    let is_whole = register_part(text).is_some_and(|(_, part)| part.size == dialect.word);
    let may_be_register = text.starts_with('%') || is_whole && e.symbols.find(text).is_none();
    if may_be_register && let Some(register) = register(dialect, e, cursor)? {
        Ok(register.read(e, dialect.word))
    } else if cursor.at_number() {
        cursor.number().map(Operand::Imm)
    } else if cursor.at(",") {
        Ok(ZERO)
    } else {
        e.pointer_to(cursor.name("a location or a register")?)
    }
}

fn register(dialect: &Dialect, e: &mut Emitter, cursor: &mut Cursor) -> Result<Option<Arg>> {
    let text = cursor.peek();
    if ["mm", "xmm", "ymm", "zmm"]
        .iter()
        .any(|kind| numbered(text.trim_start_matches('%'), kind, 32).is_some())
    {
        return Err(Error::unsupported("vectors", format!("`{text}`")));
    }
    let Some(register) = cursor.try_read(|text| dialect.register_named(text)) else {
        return Ok(None);
    };
    if matches!(register, Register::Named(_)) && !e.has(&register) {
        return Err(Error::invalid(format!(
            "`{text}` is no register, and the initial state does not set it"
        )));
    }
    let whole = Part { size: dialect.word, high: false };
    Ok(Some(Arg::Register(e.reg(register), register_part(text).map_or(whole, |it| it.1))))
}
