//! A core's code and registers: everything that needs no memory.

use educe::Educe;

use crate::mostly_empty::MostlyEmpty;
use crate::program::{Instr, Operand, Place, Reg, Thread};
use crate::{Addr, Halt};

/// Instructions in a row without a memory operation, after which a thread counts as endless.
pub(crate) const LOCAL_BUDGET: usize = 1 << 20;

#[derive(Debug, Default, Educe)]
#[educe(Clone)]
pub(super) struct Context {
    pub(super) code: Vec<Instr>,
    pub(super) registers: MostlyEmpty<u64>,
    /// The oldest instruction that has not committed.
    pub(super) pc: usize,
}

impl Context {
    pub(super) fn reset(&mut self, thread: &Thread) {
        self.code.clone_from(&thread.code);
        thread.registers.clone_into(&mut self.registers);
        self.pc = 0;
    }

    #[inline]
    pub(super) fn value(&self, operand: Operand) -> u64 {
        match operand {
            Operand::Imm(value) => value,
            Operand::Reg(reg) => self.registers[reg.index()],
        }
    }

    #[inline]
    pub(super) fn set(&mut self, reg: Option<Reg>, value: u64) {
        if let Some(reg) = reg {
            self.registers[reg.index()] = value;
        }
    }

    #[inline]
    pub(super) fn resolve(&self, place: Place, addrs: usize) -> Result<Addr, Halt> {
        match place {
            Place::At(addr) => Ok(addr),
            Place::Via(reg) => {
                let value = self.registers[reg.index()];
                Addr::from_pointer(value, addrs).ok_or(Halt::BadPointer(value))
            }
        }
    }

    /// Runs up to the next memory operation or fence, or to the end.
    #[inline]
    pub(super) fn run_local(&mut self) -> Result<(), Halt> {
        match self.code.get(self.pc) {
            Some(Instr::Compute { .. } | Instr::Branch { .. }) => self.compute(),
            _ => Ok(()),
        }
    }

    #[inline(never)]
    fn compute(&mut self) -> Result<(), Halt> {
        // Branches alone change nothing, so more of them in a row than there are is a loop.
        let mut computed_at = 0;
        for taken in 0..LOCAL_BUDGET {
            self.pc = match self.code.get(self.pc) {
                Some(&Instr::Compute { to, alu, width, left, right }) => {
                    self.set(Some(to), width.cut(alu.apply(self.value(left), self.value(right))));
                    computed_at = taken;
                    self.pc + 1
                }
                Some(Instr::Branch { .. }) if taken - computed_at > self.code.len() => break,
                Some(&Instr::Branch { when, target }) if self.value(when) != 0 => target as usize,
                Some(Instr::Branch { .. }) => self.pc + 1,
                _ => return Ok(()),
            };
        }
        Err(Halt::EndlessLoop)
    }
}
