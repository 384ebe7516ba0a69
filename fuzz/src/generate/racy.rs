//! Straight-line programs whose threads race for their addresses.

use fastrand::Rng;
use tardis_core::program::{AluOp, Instr, Operand, Place, Width};
use tardis_core::{Addr, Config, Processor, Space, one_of};

use super::values::Values;
use super::{Generator, Shape};

/// The operations that programs are made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Load,
    Store,
    Fence,
    Swap,
    FetchAdd,
    /// A compare-and-swap that expects this value.
    Cas(u64),
    LoadReserved,
    StoreConditional,
}

impl Kind {
    /// The instruction that is operation number `nth` of its program, from 1, and writes a value
    /// that no other does.
    #[inline]
    pub(crate) fn instr(self, addr: Addr, nth: u64) -> Instr {
        // A sum is then no store's value.
        self.with_value(
            addr,
            if self == Self::FetchAdd { nth << 32 | (nth * nth) << 12 } else { nth },
        )
    }

    #[inline]
    fn with_value(self, addr: Addr, value: u64) -> Instr {
        let (addr, value, to) = (Place::At(addr), Operand::Imm(value), None);
        let rmw = |alu| Instr::Rmw { addr, alu, width: Width::U64, value, to };
        match self {
            Self::Load => Instr::Load { addr, to },
            Self::Store => Instr::Store { addr, value },
            Self::Fence => Instr::Fence,
            Self::Swap => rmw(AluOp::Swap),
            Self::FetchAdd => rmw(AluOp::Add),
            Self::Cas(expected) => Instr::Cas { addr, expected: Operand::Imm(expected), value, to },
            Self::LoadReserved => Instr::LoadReserved { addr, to },
            Self::StoreConditional => Instr::StoreConditional { addr, value, failed: None },
        }
    }
}

impl Generator {
    pub(crate) fn racy(&mut self, shape: Shape, space: &Space, config: &Config, rng: &mut Rng) {
        // Each share is out of 16.
        let stores = one_of(&[4, 8, 8, 10], rng);
        let atomics = if space.atomics.unwrap_or(rng.u8(..3) == 0) { 6 } else { 0 };
        let fences =
            one_of(if config.processor == Processor::Tso { &[0, 2, 4] } else { &[0, 0, 1] }, rng);

        let (Shape { cores, addrs, ops, .. }, values) = (shape, Values::draw(rng));
        self.clear(cores, addrs);
        self.program.memory.fill_with(|| values.nth(0, rng));
        self.last_stored.clone_from(&self.program.memory);
        let mut nth = 0;
        for thread in &mut self.program.threads {
            let mut reserved = None;
            for _ in 0..space.ops.unwrap_or_else(|| rng.usize(1..=ops)) {
                let dice = rng.u64(..);
                let (special, plain) = (dice % 16, dice >> 4 & 15);
                let mut addr = Addr((((dice >> 32) * addrs as u64) >> 32) as u32);
                let kind = if special >= fences + atomics {
                    if plain < stores { Kind::Store } else { Kind::Load }
                } else if special < fences {
                    Kind::Fence
                } else if let Some(place) = reserved.take() {
                    addr = place;
                    Kind::StoreConditional
                } else {
                    let cas = Kind::Cas(self.last_stored[addr.index()]);
                    let kind =
                        [Kind::Swap, Kind::FetchAdd, cas, Kind::LoadReserved][plain as usize % 4];
                    reserved = (kind == Kind::LoadReserved).then_some(addr);
                    kind
                };
                nth += 1;
                let value = values.nth(nth, rng);
                if kind == Kind::Store {
                    self.last_stored[addr.index()] = value;
                }
                thread.code.push(match values {
                    Values::Counted => kind.instr(addr, nth),
                    _ => kind.with_value(addr, value),
                });
            }
        }
    }
}
