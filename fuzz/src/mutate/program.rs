//! Mutations for cargo fuzz that add, drop, move or change one operation of a scenario's program.

use tardis_core::internal::one_of;

use super::Mutator;
use crate::scenario::{Kind, Operation};

impl Mutator<'_> {
    /// Inserts a new random operation at a random place in the program.
    pub(super) fn add_op(&mut self) {
        let op = self.new_op();
        let at = self.rng.usize(..=self.scenario.ops.len());
        self.scenario.ops.insert(at, op);
    }

    pub(super) fn drop_op(&mut self) {
        if let Some(nth) = self.rng.choice(0..self.scenario.ops.len()) {
            self.scenario.remove_op(nth);
        }
    }

    /// Moves a random operation to a random place in any thread.
    pub(super) fn move_op(&mut self) {
        let Self { scenario, rng, .. } = self;
        let Some(nth) = rng.choice(0..scenario.ops.len()) else { return };
        let op = Operation { core: rng.usize(..scenario.cores.used), ..scenario.ops[nth] };
        scenario.remove_op(nth);
        scenario.ops.insert(rng.usize(..=scenario.ops.len()), op);
    }

    /// Changes the kind, the address or the value of a random operation.
    pub(super) fn change_op(&mut self) {
        let Some(nth) = self.rng.choice(0..self.scenario.ops.len()) else { return };
        let (old, new) = (self.scenario.ops[nth], self.new_op());
        self.scenario.ops[nth] = match self.rng.u8(..3) {
            0 => Operation { core: old.core, addr: old.addr, ..new },
            1 => Operation { addr: new.addr, ..old },
            _ => self.with_new_value(old),
        };
    }

    /// A random operation. Half of the time it is a copy of one that the program has, with a new value.
    pub(super) fn new_op(&mut self) -> Operation {
        let Self { scenario, rng, .. } = self;
        let (core, addr) = (rng.usize(..scenario.cores.used), rng.usize(..scenario.addrs.used));
        let kind = match rng.u8(..16) {
            0 => Kind::Fence,
            1 => Kind::StoreConditional,
            2 | 3 => scenario.atomic(rng.u64(..), addr),
            _ => one_of(&[Kind::Load, Kind::Store], rng),
        };
        let like = rng.choice(&scenario.ops).filter(|_| rng.bool());
        let op = like.copied().unwrap_or(Operation::new(core, addr, kind, 0));
        self.with_new_value(op)
    }

    /// `op` with a random value. Mostly no other operation writes that, so that a stale load shows.
    pub(super) fn with_new_value(&mut self, op: Operation) -> Operation {
        let value = match self.rng.u8(..16) {
            0 => self.rng.u64(..),
            1 => self.rng.choice(&self.scenario.ops).map_or(0, |other| other.value),
            _ => self.rng.u64(1..1 << 14),
        };
        Operation::new(op.core, op.addr, op.kind, value)
    }
}
