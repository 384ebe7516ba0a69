//! Random racy programs: few addresses, and a value of its own for every store.

use fastrand::Rng;
use tardis_core::program::{AluOp, Instr, Operand, Place, Thread, Width};
use tardis_core::{Addr, Config, Processor, Program, Space, one_of, refill};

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
    /// The instruction that is operation number `nth` of its program, from 1.
    #[inline]
    pub(crate) fn instr(self, addr: Addr, nth: u64) -> Instr {
        let (addr, value, to) = (Place::At(addr), Operand::Imm(nth), None);
        let rmw = |alu, value| Instr::Rmw { addr, alu, width: Width::U64, value, to };
        match self {
            Self::Load => Instr::Load { addr, to },
            Self::Store => Instr::Store { addr, value },
            Self::Fence => Instr::Fence,
            Self::Swap => rmw(AluOp::Swap, value),
            // A sum is then no store's value.
            Self::FetchAdd => rmw(AluOp::Add, Operand::Imm(nth << 32 | (nth * nth) << 12)),
            Self::Cas(expected) => Instr::Cas { addr, expected: Operand::Imm(expected), value, to },
            Self::LoadReserved => Instr::LoadReserved { addr, to },
            Self::StoreConditional => Instr::StoreConditional { addr, value, failed: None },
        }
    }
}

/// Makes one program after another in the same buffers.
#[derive(Debug, Default)]
pub(crate) struct Generator {
    pub(crate) program: Program,
    spare_threads: Vec<Thread>,
    last_stored: Vec<u64>,
}

impl Generator {
    /// Starts a program with no instructions.
    pub(crate) fn clear(&mut self, cores: usize, addrs: usize) {
        let Program { threads, memory } = &mut self.program;
        self.spare_threads.extend(threads.drain(cores.min(threads.len())..));
        threads.resize_with(cores, || self.spare_threads.pop().unwrap_or_default());
        threads.iter_mut().for_each(|thread| thread.code.clear());
        refill(memory, addrs, 0);
    }

    pub(crate) fn generate(&mut self, space: &Space, config: &Config, rng: &mut Rng) -> &Program {
        // Small programs find most bugs soonest; a few large ones find the rest.
        let large = rng.u8(..32) == 0;
        let cores = if large { rng.usize(4..=8) } else { one_of(&[1, 2, 2, 2, 2, 3, 3, 4], rng) };
        let addrs = if large { rng.usize(1..=6) } else { one_of(&[1, 1, 2, 2, 2, 3], rng) };
        let most_ops = if large { 16 } else { one_of(&[3, 5, 8], rng) };
        let (cores, addrs) = (space.cores.unwrap_or(cores), space.addrs.unwrap_or(addrs));
        // Each share is out of 16.
        let stores = one_of(&[4, 8, 8, 10], rng);
        let atomics = if space.atomics.unwrap_or(rng.u8(..3) == 0) { 6 } else { 0 };
        let fences =
            one_of(if config.processor == Processor::Tso { &[0, 2, 4] } else { &[0, 0, 1] }, rng);

        self.clear(cores, addrs);
        self.last_stored.clone_from(&self.program.memory);
        let mut nth = 0;
        for thread in &mut self.program.threads {
            let mut reserved = None;
            for _ in 0..space.ops.unwrap_or_else(|| rng.usize(1..=most_ops)) {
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
                if kind == Kind::Store {
                    self.last_stored[addr.index()] = nth;
                }
                thread.code.push(kind.instr(addr, nth));
            }
        }
        &self.program
    }
}
