//! Builds one thread's code. Every dialect lowers its instructions through this.

use rustc_hash::FxHashMap;
use tardis_core::program::{AluOp, Instr, Operand, Reg, Thread, Width};

use super::{Rcu, Role, Site, Symbols};
use crate::condition::Register;
use crate::error::{Error, Result};
use crate::limits;
use crate::value::{Size, Type};

pub(crate) const ZERO: Operand = Operand::Imm(0);
pub(crate) const ONE: Operand = Operand::Imm(1);
pub(crate) const ALL_ONES: Operand = Operand::Imm(u64::MAX);

/// A place in the code, which branches may name before it is reached.
#[derive(Clone, Copy)]
pub(crate) struct Label(u32);

/// Values that come from memory or from [`Emitter::op`] are sign-extended from their size.
pub(crate) struct Emitter<'a> {
    pub(crate) symbols: &'a mut Symbols,
    /// Which thread it is.
    pub(super) index: usize,
    pub(crate) thread: Thread,
    pub(crate) sites: Vec<Site>,
    /// The types that the code gives its registers, which only C does.
    pub(crate) types: FxHashMap<Register, Type>,
    pub(crate) rcu: Rcu,
    /// Whether the thread is known to have a loop.
    pub(crate) loops: bool,
    /// Whether accesses are of pointers, which are the same at 32 bits and at 64.
    pub(crate) moves_pointers: bool,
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

    pub(crate) fn new(symbols: &'a mut Symbols, index: usize) -> Self {
        Self {
            symbols,
            index,
            thread: Thread::default(),
            sites: Vec::new(),
            types: FxHashMap::default(),
            rcu: Rcu::default(),
            loops: false,
            moves_pointers: false,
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

    /// A register that the test cannot name, as `name` is in brackets.
    pub(crate) fn hidden(&mut self, name: &str) -> Reg {
        self.reg(Register::Named(format!("({name})")))
    }

    pub(crate) fn fresh(&mut self) -> Reg {
        fresh(&mut self.thread)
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

    pub(super) fn emit(&mut self, instr: Instr, role: Role) {
        self.thread.code.push(instr);
        self.sites.push(Site { line: self.line, role });
    }

    /// Emits an instruction whose result goes to a scratch register.
    pub(super) fn yielding(&mut self, role: Role, instr: impl FnOnce(Reg) -> Instr) -> Operand {
        let to = self.scratch();
        self.emit(instr(to), role);
        Operand::Reg(to)
    }

    /// Moves the last `count` instructions to the start of the thread.
    pub(super) fn hoist(&mut self, count: usize) {
        self.thread.code.rotate_right(count);
        self.sites.rotate_right(count);
        self.labels.iter_mut().flatten().for_each(|pc| *pc += count as u32);
    }

    pub(crate) fn set(&mut self, to: Reg, width: Width, value: Operand) {
        self.emit(
            Instr::Compute { to, alu: AluOp::Swap, width, left: ZERO, right: value },
            Role::Ordinary,
        );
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
        self.compute(alu, size.signed(), left, right)
    }

    /// `alu` on whole registers, cut to `width`.
    pub(crate) fn compute(
        &mut self,
        alu: AluOp,
        width: Width,
        left: Operand,
        right: Operand,
    ) -> Operand {
        self.yielding(Role::Ordinary, |to| Instr::Compute { to, alu, width, left, right })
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

    pub(crate) fn fence(&mut self) {
        self.emit(Instr::Fence, Role::Ordinary);
    }

    /// Has the test refused for `what`, if `when` is ever not 0 here.
    pub(crate) fn refuse_if(&mut self, when: Operand, what: &'static str) {
        let (stuck, fine) = (self.label(), self.label());
        self.branch_unless(when, fine);
        self.place(stuck);
        self.emit(Instr::Branch { when: ONE, target: stuck.0 }, Role::Refuses(what));
        self.place(fine);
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
        self.emit(Instr::Branch { when, target: to.0 }, Role::Ordinary);
    }

    pub(crate) fn branch_unless(&mut self, when: Operand, to: Label) {
        let unless = self.is_zero(when);
        self.branch(unless, to);
    }

    /// Points each branch at its label.
    pub(crate) fn link(&mut self) -> Result<()> {
        self.place(Self::END);
        self.end_rcu();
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
