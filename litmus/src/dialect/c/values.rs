//! C's values, with their conversions and operators, and the places that hold them.

use tardis_core::program::{AluOp, Operand, Reg, Width};

use super::syntax::Operator;
use super::types::CType;
use crate::emit::{Access, Emitter, ZERO};

/// Its operand is extended from its type's size, as its type's sign says.
#[derive(Clone, Copy)]
pub(super) struct Value {
    pub(super) operand: Operand,
    pub(super) of: CType,
}

impl Value {
    pub(super) fn int(operand: Operand) -> Self {
        Self { operand, of: CType::INT }
    }

    pub(super) fn to(self, e: &mut Emitter, of: CType) -> Self {
        let operand = match self.operand {
            operand if of.is_bool() => e.wide(AluOp::NotEqual, operand, ZERO),
            operand if of.is_void() || of.scalar() == self.of.scalar() => operand,
            operand => e.cut(of.scalar().width(), operand),
        };
        Self { operand, of }
    }

    /// What is added to a value of the type `to`, to add this: for a pointer, so many elements.
    pub(super) fn scaled(self, e: &mut Emitter, to: CType) -> Operand {
        match to.is_pointer() && !self.of.is_pointer() {
            true => e.wide(AluOp::Mul, self.operand, Operand::Imm(to.pointee().bytes())),
            false => self.operand,
        }
    }

    pub(super) fn apply(self, e: &mut Emitter, operator: Operator, other: Self) -> Self {
        let is_shift = matches!(operator, Operator::Alu(AluOp::ShiftLeft | AluOp::ShiftRight));
        let of = if is_shift { self.of.promoted() } else { self.of.common(other.of) };
        let (scalar, a, b) = (of.scalar(), self.to(e, of).operand, other.to(e, of).operand);
        let by_sign = |signed, unsigned| if scalar.signed { signed } else { unsigned };
        let less = by_sign(AluOp::LessSigned, AluOp::Less);
        let operand = match operator {
            Operator::Alu(AluOp::Sub) if self.of.is_pointer() && other.of.is_pointer() => {
                let bytes = e.wide(AluOp::Sub, a, b);
                let operand = e.wide(AluOp::DivSigned, bytes, Operand::Imm(of.pointee().bytes()));
                return Self { operand, of: CType::LONG };
            }
            Operator::Alu(alu @ (AluOp::Add | AluOp::Sub)) if of.is_pointer() => {
                let (a, b) = (self.scaled(e, of), other.scaled(e, of));
                e.wide(alu, a, b)
            }
            Operator::Alu(alu @ (AluOp::Equal | AluOp::NotEqual)) => {
                return Self::int(e.wide(alu, a, b));
            }
            Operator::Less { swapped, negated } => {
                let holds = if swapped { e.wide(less, b, a) } else { e.wide(less, a, b) };
                return Self::int(if negated { e.is_zero(holds) } else { holds });
            }
            Operator::Alu(alu) if is_shift => {
                let too_far =
                    e.wide(AluOp::Less, Operand::Imm(scalar.size.bits() - 1), other.operand);
                e.refuse_if(
                    too_far,
                    "a shift by a negative count or by the whole width, which C leaves undefined",
                );
                let alu = if alu == AluOp::ShiftRight {
                    by_sign(AluOp::ShiftRightSigned, alu)
                } else {
                    alu
                };
                e.compute(alu, scalar.width(), a, b)
            }
            Operator::Alu(AluOp::Div) | Operator::Remainder => {
                let by_zero = e.is_zero(b);
                e.refuse_if(by_zero, "a division by zero, which C leaves undefined");
                let quotient =
                    e.compute(by_sign(AluOp::DivSigned, AluOp::Div), scalar.width(), a, b);
                let whole = e.wide(AluOp::Mul, quotient, b);
                if operator == Operator::Remainder {
                    e.compute(AluOp::Sub, scalar.width(), a, whole)
                } else {
                    quotient
                }
            }
            Operator::Alu(alu) => e.compute(alu, scalar.width(), a, b),
        };
        Self { operand, of }
    }
}

/// What can be assigned to.
#[derive(Clone, Copy)]
pub(super) enum Lvalue {
    Variable(Reg, CType),
    /// What this points to.
    Memory(Value),
}

impl Lvalue {
    pub(super) fn read(self, e: &mut Emitter) -> Value {
        match self {
            Self::Variable(reg, of) => {
                Value { operand: Operand::Reg(e.copy(Operand::Reg(reg))), of }
            }
            Self::Memory(pointer) => pointer.accessed(e, Emitter::load),
        }
    }

    /// Gives what it then holds. To assign to an atomic is a `seq_cst` store.
    pub(super) fn write(self, e: &mut Emitter, value: Value) -> Value {
        match self {
            Self::Variable(reg, of) => {
                let value = value.to(e, of);
                e.set(reg, Width::U64, value.operand);
                value
            }
            Self::Memory(pointer) => pointer.store(e, value, pointer.of.pointee().is_atomic()),
        }
    }

    /// `self op= value`, which on an atomic is one step. Gives the old value and the new.
    pub(super) fn update(self, e: &mut Emitter, operator: Operator, value: Value) -> [Value; 2] {
        match self {
            Self::Memory(pointer) if pointer.of.pointee().is_atomic() => {
                pointer.fetch(e, operator, value)
            }
            _ => {
                let old = self.read(e);
                let new = old.apply(e, operator, value);
                [old, self.write(e, new)]
            }
        }
    }
}

/// Of a pointer.
impl Value {
    pub(super) fn access(self, e: &mut Emitter) -> Access {
        e.moves_pointers = self.of.pointee().is_pointer();
        Access(self.operand, self.of.pointee().scalar().size)
    }

    /// A value of its pointee's type, from one as memory gives it.
    pub(super) fn loaded(self, e: &mut Emitter, operand: Operand) -> Self {
        let of = self.of.pointee();
        Self {
            operand: if of.scalar().signed { operand } else { e.cut(of.scalar().width(), operand) },
            of,
        }
    }

    /// Makes an access that gives the old value.
    pub(super) fn accessed<'s>(
        self,
        e: &mut Emitter<'s>,
        make: impl FnOnce(&mut Emitter<'s>, Access) -> Operand,
    ) -> Self {
        let access = self.access(e);
        let old = make(e, access);
        self.loaded(e, old)
    }

    pub(super) fn store(self, e: &mut Emitter, value: Self, fenced: bool) -> Self {
        let (value, access) = (value.to(e, self.of.pointee()), self.access(e));
        e.store(access, value.operand);
        if fenced {
            e.fence();
        }
        value
    }

    /// Applies `operator` to the pointee and `value` in one step. Gives the old value and the new.
    pub(super) fn fetch(self, e: &mut Emitter, operator: Operator, value: Self) -> [Self; 2] {
        use AluOp::{Add, And, Or, Sub, Xor};
        let of = self.of.pointee();
        let new = |e: &mut Emitter, old: Self| old.apply(e, operator, value).to(e, of);
        let old = self.accessed(e, |e, access| match operator {
            Operator::Alu(alu @ (Add | Sub | And | Or | Xor)) if !of.is_bool() => {
                let value =
                    if matches!(alu, Add | Sub) { value.scaled(e, of) } else { value.operand };
                e.rmw(access, alu, value)
            }
            _ => e.update(access, |e, old| {
                let old = self.loaded(e, old);
                new(e, old).operand
            }),
        });
        [old, new(e, old)]
    }
}
