//! AArch64 registers and operands.

use tardis_core::program::{AluOp, Operand, Reg};

use super::{AARCH64, SHIFTS, at_immediate, immediate};
use crate::condition::Register;
use crate::dialect::{and_comma, look_up};
use crate::emit::{Emitter, ZERO};
use crate::error::Result;
use crate::text::{Cursor, numbered};
use crate::value::Size::{self, Bits8, Bits16, Bits32, Bits64};

const ZERO_REGISTER: u8 = 0;
const STACK_POINTER: u8 = 1;
const X0: u8 = 2;

pub(super) fn number(text: &str) -> Option<u8> {
    let others = [
        ("lr", X0 + 30),
        ("fp", X0 + 29),
        ("sp", STACK_POINTER),
        ("wsp", STACK_POINTER),
        ("xzr", ZERO_REGISTER),
        ("wzr", ZERO_REGISTER),
    ];
    let general = numbered(text, "x", 31).or_else(|| numbered(text, "w", 31));
    general.map(|number| X0 + number as u8).or_else(|| look_up(&others, text))
}

pub(super) fn spell(number: u8) -> String {
    match number {
        STACK_POINTER => "SP".into(),
        ZERO_REGISTER => "XZR".into(),
        _ => format!("X{}", number - X0),
    }
}

/// A `W` or `X` register.
#[derive(Clone, Copy)]
pub(super) struct Gpr {
    /// `None` is the zero register.
    reg: Option<Reg>,
    pub(super) size: Size,
}

impl Gpr {
    pub(super) fn parse(e: &mut Emitter, cursor: &mut Cursor) -> Result<Self> {
        let text = cursor.peek();
        // A symbolic register may have a width: `W%name`.
        let symbolic = |text: &str| {
            Some(Register::Named(
                text.strip_prefix(['w', 'W', 'x', 'X']).filter(|it| it.starts_with('%'))?.into(),
            ))
        };
        let register = cursor.try_read(symbolic).map_or_else(|| AARCH64.register(cursor), Ok)?;
        let reg = (register != Register::Numbered(ZERO_REGISTER)).then(|| e.reg(register));
        Ok(Self { reg, size: if text.starts_with(['w', 'W']) { Bits32 } else { Bits64 } })
    }

    /// A register that more operands follow.
    pub(super) fn first(e: &mut Emitter, cursor: &mut Cursor) -> Result<Self> {
        and_comma(Self::parse(e, cursor), cursor)
    }

    /// Whether the two are one register that can be written.
    pub(super) fn is(self, other: Self) -> bool {
        self.reg.is_some() && self.reg == other.reg
    }

    /// All 64 bits, for where only the low ones matter.
    pub(super) fn whole(self) -> Operand {
        self.reg.map_or(ZERO, Operand::Reg)
    }

    pub(super) fn read(self, e: &mut Emitter) -> Operand {
        e.cut(self.size.signed(), self.whole())
    }

    pub(super) fn write(self, e: &mut Emitter, value: Operand) {
        if let Some(reg) = self.reg {
            e.set(reg, self.size.unsigned(), value);
        }
    }
}

/// The value of the next register.
pub(super) fn source(e: &mut Emitter, cursor: &mut Cursor) -> Result<Operand> {
    Gpr::parse(e, cursor).map(|gpr| gpr.read(e))
}

/// For `sxtw`, `uxtb` and the like: the size read, and whether it is signed.
pub(super) fn extension(name: &str) -> Option<(Size, bool)> {
    let (kind, size) = name.split_at_checked(3)?;
    let sizes = [("b", Bits8), ("h", Bits16), ("w", Bits32), ("x", Bits64)];
    look_up(&sizes, size).zip(look_up(&[("sxt", true), ("uxt", false)], kind))
}

/// A constant or a register, with any shift or extension, as an operand of `size`.
pub(super) fn flexible(e: &mut Emitter, cursor: &mut Cursor, size: Size) -> Result<Operand> {
    let value = if at_immediate(cursor) {
        Operand::Imm(immediate(cursor)?)
    } else {
        Gpr::parse(e, cursor)?.whole()
    };
    if !cursor.eat(",") {
        return Ok(e.cut(size.signed(), value));
    }
    if let Some((from, signed)) = cursor.try_read(extension) {
        let extended = e.cut(from.extension(signed), value);
        let by = if at_immediate(cursor) { immediate(cursor)? } else { 0 };
        return Ok(e.op(AluOp::ShiftLeft, size, extended, Operand::Imm(by)));
    }
    let value = e.cut(size.signed(), value);
    if cursor.eat("ror") {
        return Ok(e.rotate_right(size, value, Operand::Imm(immediate(cursor)?)));
    }
    let alu = cursor.read("a shift or an extension", |text| look_up(SHIFTS, text))?;
    Ok(e.shift(alu, size, value, Operand::Imm(immediate(cursor)?)))
}
