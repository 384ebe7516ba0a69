//! Condition flags, kept in registers. Those that nothing reads are simplified away.

use tardis_core::program::{AluOp, Operand, Width};

use super::{Emitter, ZERO};
use crate::condition::Register;
use crate::value::Size;

#[derive(Clone, Copy)]
pub(crate) enum Flag {
    Zero,
    Negative,
    /// Negative xor overflow, which a comparison gives directly.
    Less,
    Carry,
}

/// What the carry flag holds after a subtraction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Carry {
    /// As on x86.
    Borrow,
    /// As on Arm.
    NoBorrow,
}

impl Flag {
    fn register(self) -> Register {
        Register::Numbered(u8::MAX - self as u8)
    }
}

impl Emitter<'_> {
    pub(crate) fn flag(&mut self, flag: Flag) -> Operand {
        Operand::Reg(self.reg(flag.register()))
    }

    pub(crate) fn set_flag(&mut self, flag: Flag, value: Operand) {
        let reg = self.reg(flag.register());
        self.set(reg, Width::U64, value);
    }

    /// The flags `a` and `b`, combined.
    pub(crate) fn flags(&mut self, a: Flag, alu: AluOp, b: Flag) -> Operand {
        let (a, b) = (self.flag(a), self.flag(b));
        self.wide(alu, a, b)
    }

    fn compute_flag(&mut self, flag: Flag, alu: AluOp, left: Operand, right: Operand) {
        let value = self.wide(alu, left, right);
        self.set_flag(flag, value);
    }

    /// Sets the flags from `result`, with no carry and no overflow.
    pub(crate) fn test(&mut self, result: Operand) {
        self.compute_flag(Flag::Zero, AluOp::Equal, result, ZERO);
        self.compute_flag(Flag::Negative, AluOp::LessSigned, result, ZERO);
        self.compute_flag(Flag::Less, AluOp::LessSigned, result, ZERO);
        self.set_flag(Flag::Carry, ZERO);
    }

    /// Sets the flags from `result`, with this `carry` and `overflow`.
    pub(crate) fn test_with(&mut self, result: Operand, carry: Operand, overflow: Operand) {
        self.test(result);
        let negative = self.flag(Flag::Negative);
        self.compute_flag(Flag::Less, AluOp::Xor, negative, overflow);
        self.set_flag(Flag::Carry, carry);
    }

    /// [`select`](Self::select) between two bits. It has no branch, so it goes if nothing reads it.
    pub(crate) fn select_bit(
        &mut self,
        when: Operand,
        then: Operand,
        otherwise: Operand,
    ) -> Operand {
        let (is_taken, differs) =
            (self.wide(AluOp::NotEqual, when, ZERO), self.wide(AluOp::Xor, then, otherwise));
        let flips = self.wide(AluOp::And, is_taken, differs);
        self.wide(AluOp::Xor, otherwise, flips)
    }

    /// [`Emitter::op`], also setting the flags.
    pub(crate) fn flagged(
        &mut self,
        alu: AluOp,
        size: Size,
        [a, b]: [Operand; 2],
        carry: Carry,
    ) -> Operand {
        let result = self.op(alu, size, a, b);
        self.test(result);
        match alu {
            AluOp::Sub => {
                // Pointers can be compared for equality, though they cannot be subtracted.
                self.compute_flag(Flag::Zero, AluOp::Equal, a, b);
                self.compute_flag(Flag::Less, AluOp::LessSigned, a, b);
                let borrow = self.wide(AluOp::Less, a, b);
                let carry = if carry == Carry::Borrow { borrow } else { self.is_zero(borrow) };
                self.set_flag(Flag::Carry, carry);
            }
            AluOp::Add => {
                self.compute_flag(Flag::Carry, AluOp::Less, result, a);
                // The exact sum is negative when `a <= !b`, as `!b` is `-b - 1`.
                let limit = self.invert(b);
                let above = self.wide(AluOp::LessSigned, limit, a);
                self.compute_flag(Flag::Less, AluOp::Equal, above, ZERO);
            }
            _ => {}
        }
        result
    }
}
