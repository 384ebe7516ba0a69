//! Straight-line threads that race for their addresses.

use fastrand::Rng;
use tardis_core::internal::one_of;
use tardis_core::{Processor, Space};

use super::Shape;
use super::values::Values;
use crate::scenario::{Kind, Operation, PARTS, Scenario};

/// How many operations are searched for the last store to an address.
const LOOK_BACK: usize = 1 << 10;

impl Scenario {
    /// Draws its operations and initial values, to suit its processor.
    pub(crate) fn race(&mut self, shape: Shape, space: &Space, rng: &mut Rng) {
        // Each share is out of 16.
        let stores = one_of(&[4, 8, 8, 10], rng);
        let atomics = if space.atomics.unwrap_or(rng.u8(..3) == 0) { 6 } else { 0 };
        let buffered = self.config.processor == Processor::Tso;
        let fences = one_of(if buffered { &[0, 2, 4] } else { &[0, 0, 1] }, rng);

        let (Shape { cores, addrs, ops, .. }, values) = (shape, Values::draw(rng));
        self.ops.clear();
        self.initial.clear();
        self.initial.resize_with(addrs, || values.nth(0, Kind::Store, rng));
        for core in 0..cores {
            let mut reserved = None;
            for _ in 0..space.ops.unwrap_or_else(|| rng.usize(1..=ops)) {
                let dice = rng.u64(..);
                let (special, plain) = (dice % 16, dice >> 4 & 15);
                let mut addr = (((dice >> 32) * addrs as u64) >> 32) as usize;
                let kind = if special >= fences + atomics {
                    // A line merges a partial store as it does an atomic, so the two go together.
                    match (plain < stores, atomics > 0 && dice >> 8 & 3 == 0) {
                        (true, true) => Kind::PartialStore((dice >> 10 & 0xffff) as usize % PARTS),
                        (true, false) => Kind::Store,
                        (false, _) => Kind::Load,
                    }
                } else if special < fences {
                    Kind::Fence
                } else if let Some(place) = reserved.take() {
                    addr = place;
                    Kind::StoreConditional
                } else {
                    let kind = self.atomic(plain, addr);
                    reserved = (kind == Kind::LoadReserved).then_some(addr);
                    kind
                };
                let value = values.nth(self.ops.len() as u64 + 1, kind, rng);
                self.ops.push(Operation::new(core, addr, kind, value));
            }
        }
    }

    /// One of the atomics that need no reservation, by `dice`. A compare-and-swap expects what was
    /// last stored, so that it may succeed.
    pub(crate) fn atomic(&self, dice: u64, addr: usize) -> Kind {
        let stores_there = |op: &&Operation| (op.kind, op.addr) == (Kind::Store, addr);
        let last_stored = || self.ops.iter().rev().take(LOOK_BACK).find(stores_there);
        match dice % 4 {
            0 => Kind::Swap,
            1 => Kind::FetchAdd,
            2 => Kind::Cas(last_stored().map_or(self.initial[addr], |store| store.value)),
            _ => Kind::LoadReserved,
        }
    }
}
