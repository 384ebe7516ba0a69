//! RCU, as real accesses. Each reader has a flag that is up within its critical sections, and a grace
//! period waits until it has seen each flag down.

use tardis_core::program::{AluOp, Instr, Operand, Place, Width};

use super::{Emitter, ONE, Role, ZERO};
use crate::error::Result;

/// What the whole test does with RCU.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rcu {
    /// The threads that have critical sections.
    pub(crate) readers: Vec<usize>,
    /// Without one, nothing can tell where a critical section is.
    pub(crate) has_grace_period: bool,
}

const UNBALANCED: &str = "RCU read locks and unlocks that do not pair up";

impl Emitter<'_> {
    fn flag_of(&mut self, reader: usize) -> Result<Place> {
        self.symbols.addr(&format!("(P{reader} reads)")).map(Place::At)
    }

    /// How many read locks the thread holds.
    fn depth(&mut self) -> Operand {
        Operand::Reg(self.hidden("depth"))
    }

    fn change_depth(&mut self, alu: AluOp) {
        let depth = self.hidden("depth");
        let changed = self.wide(alu, Operand::Reg(depth), ONE);
        self.set(depth, Width::U64, changed);
    }

    /// Stores `value` to the thread's flag, unless it is within a critical section.
    fn flag_outermost(&mut self, value: Operand) -> Result<()> {
        if self.rcu.has_grace_period {
            let (addr, depth, nested) = (self.flag_of(self.index)?, self.depth(), self.label());
            self.branch(depth, nested);
            let role = if value == ONE { Role::Ordinary } else { Role::EndsWait };
            self.emit(Instr::Store { addr, value }, role);
            if value == ONE {
                self.fence();
            }
            self.place(nested);
        }
        Ok(())
    }

    pub(crate) fn rcu_read_lock(&mut self) -> Result<()> {
        self.flag_outermost(ONE).map(|()| self.change_depth(AluOp::Add))
    }

    pub(crate) fn rcu_read_unlock(&mut self) -> Result<()> {
        let depth = self.depth();
        let is_outside = self.is_zero(depth);
        self.refuse_if(is_outside, UNBALANCED);
        self.change_depth(AluOp::Sub);
        self.flag_outermost(ZERO)
    }

    /// Within a critical section it waits for itself, for ever.
    pub(crate) fn synchronize_rcu(&mut self) -> Result<()> {
        self.fence();
        for reader in self.rcu.readers.clone() {
            let (addr, wait) = (self.flag_of(reader)?, self.label());
            self.place(wait);
            let is_up = self.yielding(Role::EndsWait, |to| Instr::Load { addr, to: Some(to) });
            self.branch(is_up, wait);
        }
        Ok(())
    }

    pub(super) fn end_rcu(&mut self) {
        if self.rcu.readers.contains(&self.index) {
            let depth = self.depth();
            self.refuse_if(depth, UNBALANCED);
        }
    }
}
