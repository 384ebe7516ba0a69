//! Loads, stores and atomics, under either [`Packing`].

use tardis_core::program::{AluOp, Instr, Operand, Place, Width};

use super::{Emitter, ONE, Packing, Role, ZERO};
use crate::error::Result;
use crate::value::{self, Size};

/// A memory operand: a pointer, and the size of what it points to.
#[derive(Clone, Copy)]
pub(crate) struct Access(pub(crate) Operand, pub(crate) Size);

/// The line of an access.
#[derive(Clone, Copy)]
struct Target {
    addr: Place,
    role: Role,
    /// Which part of the line, if not all of it.
    part: Option<Part>,
}

#[derive(Clone, Copy)]
struct Part {
    size: Size,
    shift: Operand,
    mask: Operand,
}

impl Emitter<'_> {
    fn pointed(&mut self, pointer: Operand) -> Place {
        match pointer {
            Operand::Reg(reg) => Place::Via(reg),
            Operand::Imm(value) => self
                .symbols
                .resolve(value)
                .map_or_else(|| Place::Via(self.copy(pointer)), Place::At),
        }
    }

    fn target(&mut self, Access(pointer, size): Access) -> Target {
        if self.symbols.packing == Packing::Locations {
            let role = if self.moves_pointers { Role::Ordinary } else { Role::Access(size) };
            return Target { addr: self.pointed(pointer), role, part: None };
        }
        let (alu, width, right) = (AluOp::And, Width::U64, Operand::Imm(value::stride() - 1));
        let offset = self.yielding(Role::Locates(size), |to| Instr::Compute {
            to,
            alu,
            width,
            left: pointer,
            right,
        });
        let words = self.pack(AluOp::ShiftRight, offset, Operand::Imm(3));
        let further = self.pack(AluOp::Mul, words, Operand::Imm(value::stride()));
        let first = self.pack(AluOp::Sub, pointer, offset);
        let line = self.pack(AluOp::Add, first, further);
        let part = (size < Size::Bits64).then(|| {
            let byte = self.pack(AluOp::And, offset, Operand::Imm(7));
            let byte = self.pack(AluOp::Xor, byte, Operand::Imm(self.symbols.byte_flip(size)));
            let shift = self.pack(AluOp::Mul, byte, Operand::Imm(8));
            Part {
                size,
                shift,
                mask: self.pack(AluOp::ShiftLeft, Operand::Imm(size.mask()), shift),
            }
        });
        Target { addr: self.pointed(line), role: Role::Ordinary, part }
    }

    fn pack(&mut self, alu: AluOp, left: Operand, right: Operand) -> Operand {
        self.yielding(Role::Packs, |to| Instr::Compute { to, alu, width: Width::U64, left, right })
    }

    /// The value that `word` has for an access of `part`.
    fn extract(&mut self, word: Operand, part: Option<Part>) -> Operand {
        let Some(Part { size, shift, .. }) = part else { return word };
        let (alu, width) = (AluOp::ShiftRight, size.signed());
        self.yielding(Role::Packs, |to| Instr::Compute { to, alu, width, left: word, right: shift })
    }

    /// `word`, with `value` in its `part`.
    fn insert(&mut self, word: Operand, Part { shift, mask, .. }: Part, value: Operand) -> Operand {
        let placed = self.pack(AluOp::ShiftLeft, value, shift);
        let differing = self.pack(AluOp::Xor, word, placed);
        let changed = self.pack(AluOp::And, differing, mask);
        self.pack(AluOp::Xor, word, changed)
    }

    fn load_line(&mut self, Target { addr, role, .. }: Target) -> Operand {
        self.yielding(role, |to| Instr::Load { addr, to: Some(to) })
    }

    pub(crate) fn load(&mut self, access: Access) -> Operand {
        let target = self.target(access);
        let word = self.load_line(target);
        self.extract(word, target.part)
    }

    pub(crate) fn store(&mut self, access: Access, value: Operand) {
        let Target { addr, role, part } = self.target(access);
        let instr = match part {
            Some(Part { shift, mask, size }) => {
                let bits = self.cut(size.unsigned(), value);
                Instr::PartialStore { addr, value: self.pack(AluOp::ShiftLeft, bits, shift), mask }
            }
            None => Instr::Store { addr, value: self.cut(access.1.signed(), value) },
        };
        self.emit(instr, role);
    }

    /// Stores a constant so small that it means the same at every size, or else at 32 bits.
    pub(crate) fn store_unsized(&mut self, pointer: Operand, value: Operand) {
        self.moves_pointers = true;
        self.store(Access(pointer, Size::Bits32), value);
        self.moves_pointers = false;
    }

    /// Gives the old value.
    pub(crate) fn rmw(
        &mut self,
        access @ Access(_, size): Access,
        alu: AluOp,
        value: Operand,
    ) -> Operand {
        let (width, value) = (size.signed(), self.cut(size.signed(), value));
        if self.is_partial(size) {
            return self.update(access, |e, old| e.op(alu, size, old, value));
        }
        let Target { addr, role, .. } = self.target(access);
        self.yielding(role, |to| Instr::Rmw { addr, alu, width, value, to: Some(to) })
    }

    /// Gives the old value.
    pub(crate) fn cas(
        &mut self,
        access @ Access(_, size): Access,
        old: Operand,
        new: Operand,
    ) -> Operand {
        let (expected, value) = (self.cut(size.signed(), old), self.cut(size.signed(), new));
        if self.is_partial(size) {
            return self.update(access, |e, old| {
                let is_expected = e.wide(AluOp::Equal, old, expected);
                e.select(is_expected, value, old)
            });
        }
        let Target { addr, role, .. } = self.target(access);
        self.yielding(role, |to| Instr::Cas { addr, expected, value, to: Some(to) })
    }

    /// Atomically stores what `new` makes of the old value, by swapping the whole line until it has
    /// not changed since it was read. Gives the old value.
    pub(crate) fn update(
        &mut self,
        access: Access,
        new: impl FnOnce(&mut Self, Operand) -> Operand,
    ) -> Operand {
        let (target @ Target { addr, role, part }, retry) = (self.target(access), self.label());
        self.place(retry);
        let expected = self.load_line(target);
        let old = self.extract(expected, part);
        let new = new(self, old);
        let value = match part {
            Some(part) => self.insert(expected, part, new),
            None => self.cut(access.1.signed(), new),
        };
        let found = self.yielding(role, |to| Instr::Cas { addr, expected, value, to: Some(to) });
        let raced = self.pack(AluOp::NotEqual, found, expected);
        self.branch(raced, retry);
        old
    }

    fn is_partial(&self, size: Size) -> bool {
        self.symbols.packing == Packing::Words && size < Size::Bits64
    }

    /// One number for the pointer and the size of `access`.
    fn footprint(&mut self, Access(pointer, size): Access) -> Operand {
        self.pack(AluOp::Add, pointer, Operand::Imm(size.bits() << 32))
    }

    pub(crate) fn load_reserved(&mut self, access: Access) -> Operand {
        let Target { addr, role, part } = self.target(access);
        if self.symbols.packing == Packing::Words {
            let (reserved, footprint) = (self.hidden("reserved"), self.footprint(access));
            self.set(reserved, Width::U64, footprint);
        }
        let word = self.yielding(role, |to| Instr::LoadReserved { addr, to: Some(to) });
        self.extract(word, part)
    }

    /// Gives 1 if it failed, and 0 if it stored. It fails unless just its own bytes were reserved.
    pub(crate) fn store_conditional(&mut self, access: Access, value: Operand) -> Operand {
        let target @ Target { addr, role, part } = self.target(access);
        let (failed, done) = (self.copy(ONE), self.label());
        if self.symbols.packing == Packing::Words {
            let (reserved, footprint) = (self.hidden("reserved"), self.footprint(access));
            let differs = self.pack(AluOp::NotEqual, Operand::Reg(reserved), footprint);
            self.set(reserved, Width::U64, ZERO);
            self.branch(differs, done);
        }
        let value = match part {
            // If it succeeds, no other core has changed the rest of the word since this load.
            Some(part) => {
                let word = self.load_line(target);
                self.insert(word, part, value)
            }
            None => self.cut(access.1.signed(), value),
        };
        self.emit(Instr::StoreConditional { addr, value, failed: Some(failed) }, role);
        self.place(done);
        Operand::Reg(failed)
    }

    /// Has `emit` emit two things in both orders, of which each execution takes one.
    pub(crate) fn in_either_order(&mut self, mut emit: impl FnMut(&mut Self, usize)) -> Result<()> {
        let (choice, backwards, done) = (self.choice()?, self.label(), self.label());
        self.branch(choice, backwards);
        [0, 1].into_iter().for_each(|nth| emit(self, nth));
        self.branch(ONE, done);
        self.place(backwards);
        [1, 0].into_iter().for_each(|nth| emit(self, nth));
        self.place(done);
        Ok(())
    }

    /// A value that is 0 in some executions and 1 in others: whether a store-conditional to a spare
    /// location failed. One that succeeds drains the store buffer, so it is made as the thread
    /// starts, unless a loop may need it again.
    pub(crate) fn choice(&mut self) -> Result<Operand> {
        let spare = format!("(spare of P{})", self.index);
        let (addr, choice) = (Place::At(self.symbols.addr(&spare)?), self.fresh());
        self.emit(Instr::LoadReserved { addr, to: None }, Role::Ordinary);
        self.emit(
            Instr::StoreConditional { addr, value: ZERO, failed: Some(choice) },
            Role::Ordinary,
        );
        if !self.loops {
            self.hoist(2);
        }
        Ok(Operand::Reg(choice))
    }
}
