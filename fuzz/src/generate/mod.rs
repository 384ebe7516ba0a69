//! Random programs.

mod idioms;
mod racy;
mod shape;
mod values;

use std::iter::repeat_n;

use fastrand::Rng;
use tardis_core::program::{Instr, Operand, Place, Thread};
use tardis_core::{Program, refill};

pub(crate) use idioms::COUNTER;
pub(crate) use racy::Kind;
pub(crate) use shape::Shape;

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
        let surplus = threads.drain(cores.min(threads.len())..);
        self.spare_threads.extend(surplus.filter(|thread| thread.code.capacity() > 0));
        threads.resize_with(cores, || self.spare_threads.pop().unwrap_or_default());
        for thread in threads {
            thread.code.clear();
            thread.registers.clear();
        }
        refill(memory, addrs, 0);
    }

    /// Moves the threads and the addresses apart, as `shape` says. Returns where the first address
    /// is now.
    pub(crate) fn spread(&mut self, shape: Shape, rng: &mut Rng) -> usize {
        let Shape { core_stride, addr_stride, .. } = shape;
        let (first_core, first_addr) = (rng.usize(..core_stride), rng.usize(..addr_stride));
        let Program { threads, memory } = &mut self.program;
        if addr_stride > 1 {
            *memory = memory.iter().flat_map(|&value| repeat_n(value, addr_stride)).collect();
            for instr in threads.iter_mut().flat_map(|thread| &mut thread.code) {
                if let Some(Place::At(addr)) = instr.place_mut() {
                    addr.0 = (addr.index() * addr_stride + first_addr) as u32;
                }
            }
        }
        let used = threads.len();
        threads.resize_with(used * core_stride, Thread::default);
        (0..used).rev().for_each(|core| threads.swap(core, core * core_stride + first_core));
        first_addr
    }

    /// Makes each thread a short loop that never ends. Only then can one core be overtaken for ever.
    pub(crate) fn make_endless(&mut self, rng: &mut Rng, shorten: bool) {
        for thread in &mut self.program.threads {
            if shorten {
                thread.code.truncate(rng.usize(1..=3));
            }
            thread.code.push(Instr::Branch { when: Operand::Imm(1), target: 0 });
        }
    }
}
