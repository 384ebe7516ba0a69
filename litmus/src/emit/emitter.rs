//! Builds one thread's code. Every dialect lowers its instructions through this.

use rustc_hash::FxHashMap;
use tardis_core::program::{AluOp, Instr, Operand, Place, Reg, Thread, Width};

use super::{Site, Symbols};
use crate::condition::Register;
use crate::error::{Error, Result};
use crate::limits;
use crate::value::Size;

pub(crate) const ZERO: Operand = Operand::Imm(0);
pub(crate) const ONE: Operand = Operand::Imm(1);
pub(crate) const ALL_ONES: Operand = Operand::Imm(u64::MAX);

/// A place in the code, which branches may name before it is reached.
#[derive(Clone, Copy)]
pub(crate) struct Label(u32);

/// A memory operand: a pointer, and the size of what it points to.
#[derive(Clone, Copy)]
pub(crate) struct Access(pub(crate) Operand, pub(crate) Size);

/// Values that come from memory or from [`Emitter::op`] are sign-extended from their size.
pub(crate) struct Emitter<'a> {
    pub(crate) symbols: &'a mut Symbols,
    pub(crate) thread: Thread,
    pub(crate) sites: Vec<Site>,
    registers: FxHashMap<Register, Reg>,
    scratch: Vec<Reg>,
    scratch_in_use: usize,
    /// Where each label is. Until `link`, a branch's target is an index into this.
    labels: Vec<Option<u32>>,
    label_names: FxHashMap<String, Label>,
    line: u32,
}

impl<'a> Emitter<'a> {
    /// The end of the thread.
    pub(crate) const END: Label = Label(0);

    pub(crate) fn new(symbols: &'a mut Symbols) -> Self {
        Self {
            symbols,
            thread: Thread::default(),
            sites: Vec::new(),
            registers: FxHashMap::default(),
            scratch: Vec::new(),
            scratch_in_use: 0,
            labels: vec![None],
            label_names: FxHashMap::default(),
            line: 1,
        }
    }

    /// Starts a source instruction or statement, which frees the scratch registers.
    pub(crate) fn begin(&mut self, line: u32) -> Result<()> {
        (self.line, self.scratch_in_use) = (line, 0);
        self.check_size()
    }

    pub(crate) fn check_size(&self) -> Result<()> {
        limits::check(self.thread.code.len(), limits::INSTRUCTIONS, "instructions in a thread")?;
        limits::check(self.thread.registers.len(), limits::REGISTERS, "registers in a thread")
    }

    pub(crate) fn pointer_to(&mut self, location: &str) -> Result<Operand> {
        Ok(Operand::Imm(self.symbols.addr(location)?.pointer()))
    }

    pub(crate) fn has(&self, register: &Register) -> bool {
        self.registers.contains_key(register)
    }

    pub(crate) fn reg(&mut self, register: Register) -> Reg {
        *self.registers.entry(register).or_insert_with(|| fresh(&mut self.thread))
    }

    /// Gives `reg` a constant as its initial value.
    pub(crate) fn start_at(&mut self, reg: Reg, value: Operand) -> Result<()> {
        if let Operand::Imm(value) = value {
            self.thread.registers[reg.index()] = value;
        }
        self.check_size()
    }

    pub(crate) fn scratch(&mut self) -> Reg {
        if self.scratch_in_use == self.scratch.len() {
            self.scratch.push(fresh(&mut self.thread));
        }
        self.scratch_in_use += 1;
        self.scratch[self.scratch_in_use - 1]
    }

    fn emit(&mut self, instr: Instr, size: Option<Size>) {
        self.thread.code.push(instr);
        self.sites.push(Site { line: self.line, size });
    }

    /// Emits an instruction whose result goes to a scratch register.
    fn yielding(&mut self, size: Option<Size>, instr: impl FnOnce(Reg) -> Instr) -> Operand {
        let to = self.scratch();
        self.emit(instr(to), size);
        Operand::Reg(to)
    }

    pub(crate) fn set(&mut self, to: Reg, width: Width, value: Operand) {
        self.emit(Instr::Compute { to, alu: AluOp::Swap, width, left: ZERO, right: value }, None);
    }

    /// A copy of `value` that outlives a write to its register.
    pub(crate) fn copy(&mut self, value: Operand) -> Reg {
        let to = self.scratch();
        self.set(to, Width::U64, value);
        to
    }

    pub(crate) fn cut(&mut self, width: Width, value: Operand) -> Operand {
        if width == Width::U64 {
            return value;
        }
        let to = self.scratch();
        self.set(to, width, value);
        Operand::Reg(to)
    }

    /// `alu` at `size`, on operands that are sign-extended from it.
    pub(crate) fn op(&mut self, alu: AluOp, size: Size, left: Operand, right: Operand) -> Operand {
        let mut unsigned = |value| self.cut(size.unsigned(), value);
        let (left, right) = match alu {
            AluOp::ShiftRight => (unsigned(left), right),
            AluOp::Div => (unsigned(left), unsigned(right)),
            _ => (left, right),
        };
        self.yielding(None, |to| Instr::Compute { to, alu, width: size.signed(), left, right })
    }

    /// `alu` on whole registers.
    pub(crate) fn wide(&mut self, alu: AluOp, left: Operand, right: Operand) -> Operand {
        self.op(alu, Size::Bits64, left, right)
    }

    pub(crate) fn offset(&mut self, base: Operand, by: u64) -> Operand {
        if by == 0 { base } else { self.wide(AluOp::Add, base, Operand::Imm(by)) }
    }

    pub(crate) fn is_zero(&mut self, value: Operand) -> Operand {
        self.wide(AluOp::Equal, value, ZERO)
    }

    pub(crate) fn invert(&mut self, value: Operand) -> Operand {
        self.wide(AluOp::Xor, value, ALL_ONES)
    }

    /// A shift whose count wraps at `size`.
    pub(crate) fn shift(&mut self, alu: AluOp, size: Size, value: Operand, by: Operand) -> Operand {
        let count = self.wide(AluOp::And, by, Operand::Imm(size.bits().max(32) - 1));
        self.op(alu, size, value, count)
    }

    pub(crate) fn rotate_right(&mut self, size: Size, value: Operand, by: Operand) -> Operand {
        let back = self.wide(AluOp::Sub, ZERO, by);
        let low = self.shift(AluOp::ShiftRight, size, value, by);
        let high = self.shift(AluOp::ShiftLeft, size, value, back);
        self.op(AluOp::Or, size, low, high)
    }

    /// What is left after the division `divide`.
    pub(crate) fn remainder(&mut self, divide: AluOp, size: Size, [a, b]: [Operand; 2]) -> Operand {
        let quotient = self.op(divide, size, a, b);
        let whole = self.op(AluOp::Mul, size, quotient, b);
        self.op(AluOp::Sub, size, a, whole)
    }

    pub(crate) fn select(&mut self, when: Operand, then: Operand, otherwise: Operand) -> Operand {
        let (chosen, done) = (self.copy(then), self.label());
        self.branch(when, done);
        self.set(chosen, Width::U64, otherwise);
        self.place(done);
        Operand::Reg(chosen)
    }

    fn pointed(&mut self, pointer: Operand) -> Place {
        match pointer {
            Operand::Reg(reg) => Place::Via(reg),
            Operand::Imm(value) => self
                .symbols
                .resolve(value)
                .map_or_else(|| Place::Via(self.copy(pointer)), Place::At),
        }
    }

    pub(crate) fn load(&mut self, Access(pointer, size): Access) -> Operand {
        let addr = self.pointed(pointer);
        self.yielding(Some(size), |to| Instr::Load { addr, to: Some(to) })
    }

    pub(crate) fn store(&mut self, Access(pointer, size): Access, value: Operand) {
        let (addr, value) = (self.pointed(pointer), self.cut(size.signed(), value));
        self.emit(Instr::Store { addr, value }, Some(size));
    }

    /// Stores a constant so small that it means the same at every size.
    pub(crate) fn store_unsized(&mut self, pointer: Operand, value: Operand) {
        let addr = self.pointed(pointer);
        self.emit(Instr::Store { addr, value }, None);
    }

    /// Gives the old value.
    pub(crate) fn rmw(
        &mut self,
        Access(pointer, size): Access,
        alu: AluOp,
        value: Operand,
    ) -> Operand {
        let (addr, width) = (self.pointed(pointer), size.signed());
        let value = self.cut(width, value);
        self.yielding(Some(size), |to| Instr::Rmw { addr, alu, width, value, to: Some(to) })
    }

    /// Gives the old value.
    pub(crate) fn cas(
        &mut self,
        Access(pointer, size): Access,
        old: Operand,
        new: Operand,
    ) -> Operand {
        let addr = self.pointed(pointer);
        let (expected, value) = (self.cut(size.signed(), old), self.cut(size.signed(), new));
        self.yielding(Some(size), |to| Instr::Cas { addr, expected, value, to: Some(to) })
    }

    pub(crate) fn load_reserved(&mut self, Access(pointer, size): Access) -> Operand {
        let addr = self.pointed(pointer);
        self.yielding(Some(size), |to| Instr::LoadReserved { addr, to: Some(to) })
    }

    /// Gives 1 if it failed, and 0 if it stored.
    pub(crate) fn store_conditional(
        &mut self,
        Access(pointer, size): Access,
        value: Operand,
    ) -> Operand {
        let (addr, value) = (self.pointed(pointer), self.cut(size.signed(), value));
        self.yielding(Some(size), |to| Instr::StoreConditional { addr, value, failed: Some(to) })
    }

    /// A value that is 0 in some executions and 1 in others, fixed as the thread starts.
    ///
    /// It is whether a store-conditional to a spare location failed. Anywhere but at the start
    /// that would also drain the store buffer.
    pub(crate) fn choice(&mut self) -> Result<Operand> {
        let (addr, choice) = (Place::At(self.symbols.addr("(spare)")?), fresh(&mut self.thread));
        self.emit(Instr::LoadReserved { addr, to: None }, None);
        self.emit(Instr::StoreConditional { addr, value: ZERO, failed: Some(choice) }, None);
        self.thread.code.rotate_right(2);
        self.sites.rotate_right(2);
        self.labels.iter_mut().flatten().for_each(|pc| *pc += 2);
        Ok(Operand::Reg(choice))
    }

    pub(crate) fn fence(&mut self) {
        self.emit(Instr::Fence, None);
    }

    pub(crate) fn label(&mut self) -> Label {
        self.labels.push(None);
        Label(self.labels.len() as u32 - 1)
    }

    pub(crate) fn named_label(&mut self, name: &str) -> Label {
        self.label_names.get(name).copied().unwrap_or_else(|| {
            let label = self.label();
            self.label_names.insert(name.to_owned(), label);
            label
        })
    }

    pub(crate) fn place(&mut self, label: Label) {
        self.labels[label.0 as usize] = Some(self.thread.code.len() as u32);
    }

    pub(crate) fn place_named(&mut self, name: &str) -> Result<()> {
        let label = self.named_label(name);
        if self.labels[label.0 as usize].is_some() {
            return Err(Error::invalid(format!("the label `{name}` is defined twice")));
        }
        self.place(label);
        Ok(())
    }

    pub(crate) fn branch(&mut self, when: Operand, to: Label) {
        self.emit(Instr::Branch { when, target: to.0 }, None);
    }

    pub(crate) fn branch_unless(&mut self, when: Operand, to: Label) {
        let unless = self.is_zero(when);
        self.branch(unless, to);
    }

    /// Points each branch at its label.
    pub(crate) fn link(&mut self) -> Result<()> {
        self.place(Self::END);
        for (instr, site) in self.thread.code.iter_mut().zip(&self.sites) {
            let Instr::Branch { target, .. } = instr else { continue };
            *target = self.labels[*target as usize].ok_or_else(|| {
                let name = self.label_names.iter().find(|(_, label)| label.0 == *target);
                let name = name.map_or("", |(name, _)| name);
                Error::invalid(format!("this thread has no label `{name}`")).at(site.line)
            })?;
        }
        self.check_size()
    }
}

/// A new register. Past the limit its number is meaningless, and `check_size` fails.
fn fresh(thread: &mut Thread) -> Reg {
    thread.registers.push(0);
    Reg((thread.registers.len() - 1).min(limits::REGISTERS) as u16)
}
