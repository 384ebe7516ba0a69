//! The second operand of a 32-bit `ARM` instruction, and the carry out of its shifter.

use tardis_core::program::{AluOp, Operand, Width};

use super::a32::register;
use super::{SHIFTS, at_immediate, immediate};
use crate::dialect::look_up;
use crate::emit::{Emitter, Flag, ONE, ZERO};
use crate::error::{Error, Result};
use crate::text::Cursor;
use crate::value::Size::Bits32;

pub(super) struct Shifted {
    pub(super) value: Operand,
    pub(super) carry: Operand,
}

#[derive(Clone, Copy)]
pub(super) enum Shift {
    Plain(AluOp),
    Rotate,
}

impl Shift {
    pub(super) fn named(name: &str) -> Option<Self> {
        look_up(SHIFTS, name)
            .map(Self::Plain)
            .or(name.eq_ignore_ascii_case("ror").then_some(Self::Rotate))
    }

    /// Shifts `value` by the constant or the register that comes next. A count of 0 keeps the carry.
    pub(super) fn apply(
        self,
        e: &mut Emitter,
        value: Operand,
        cursor: &mut Cursor,
    ) -> Result<Shifted> {
        let count = if at_immediate(cursor) {
            let most =
                if matches!(self, Self::Plain(AluOp::ShiftLeft) | Self::Rotate) { 31 } else { 32 };
            let count = Some(immediate(cursor)?).filter(|&count| count <= most);
            Operand::Imm(
                count.ok_or_else(|| {
                    Error::invalid(format!("this shift's count is at most {most}"))
                })?,
            )
        } else {
            Operand::Reg(register(e, cursor)?)
        };
        let count = e.cut(Width::U8, count);
        let capped = e.wide(AluOp::Min, count, Operand::Imm(33));
        let result = match self {
            Self::Plain(alu) => e.op(alu, Bits32, value, capped),
            Self::Rotate => e.rotate_right(Bits32, value, count),
        };
        let last_out = match self {
            Self::Rotate => e.wide(AluOp::LessSigned, result, ZERO),
            Self::Plain(AluOp::ShiftLeft) => {
                let place = e.wide(AluOp::Sub, Operand::Imm(32), capped);
                e.op(AluOp::ShiftRight, Bits32, value, place)
            }
            Self::Plain(alu) => {
                let place = e.wide(AluOp::Sub, capped, ONE);
                e.op(alu, Bits32, value, place)
            }
        };
        let (carry, before) = (e.wide(AluOp::And, last_out, ONE), e.flag(Flag::Carry));
        Ok(Shifted { value: result, carry: e.select_bit(count, carry, before) })
    }
}

/// A constant, or a register that may be shifted.
pub(super) fn flexible(e: &mut Emitter, cursor: &mut Cursor) -> Result<Shifted> {
    let carry = e.flag(Flag::Carry);
    if at_immediate(cursor) {
        let constant = immediate(cursor)? as u32;
        // A constant is a byte, rotated. An assembler inverts one that is not, and its instruction.
        let is_byte = |bits: u32| (0..16).any(|by| bits.rotate_left(2 * by) < 256);
        let encoded = if is_byte(constant) { constant } else { !constant };
        let carry = if encoded < 256 { carry } else { Operand::Imm((encoded >> 31).into()) };
        return Ok(Shifted { value: Operand::Imm(Width::I32.cut(constant.into())), carry });
    }
    let value = Operand::Reg(register(e, cursor)?);
    if !cursor.eat(",") {
        return Ok(Shifted { value, carry });
    }
    cursor.read("`LSL`, `LSR`, `ASR` or `ROR`", Shift::named)?.apply(e, value, cursor)
}
