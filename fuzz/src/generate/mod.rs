//! Random programs.

mod idioms;
mod racy;
mod shape;
mod values;

use fastrand::Rng;
use tardis_core::program::{Instr, Operand, Place, Thread};
use tardis_core::{Addr, Config, Program, Space, refill};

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

    /// Moves the threads and the addresses apart, to fill the system of `shape`, and lists where the
    /// `addrs` are now.
    pub(crate) fn spread(&mut self, shape: Shape, addrs: &mut Vec<Addr>, rng: &mut Rng) {
        let Program { threads, memory } = &mut self.program;
        let places = spread_over(memory, shape.all_addrs, rng);
        addrs.clear();
        addrs.extend(places.map(|index| Addr(index as u32)));
        if addrs.len() < memory.len() {
            for instr in threads.iter_mut().flat_map(|thread| &mut thread.code) {
                if let Some(Place::At(addr)) = instr.place_mut() {
                    *addr = addrs[addr.index()];
                }
            }
        }
        let _ = spread_over(threads, shape.all_cores, rng);
    }

    /// Racy loops that never end. Only then can one core be overtaken for ever.
    pub(crate) fn endless(&mut self, shape: Shape, space: &Space, config: &Config, rng: &mut Rng) {
        // A lap must be short to be found, however long the other programs are.
        let mut space = *space;
        space.ops = None;
        self.racy(shape, &space, config, rng);
        for thread in &mut self.program.threads {
            thread.code.push(Instr::Branch { when: Operand::Imm(1), target: 0 });
        }
    }
}

/// Moves `items` evenly apart, among blank ones that make `count` in all. Returns their new places.
fn spread_over<T: Default>(
    items: &mut Vec<T>,
    count: usize,
    rng: &mut Rng,
) -> impl Iterator<Item = usize> + use<T> {
    let (used, stride) = (items.len(), (count / items.len()).max(1));
    let first = rng.usize(..stride);
    let places = (0..used).map(move |index| first + index * stride);
    items.resize_with(count.max(used), T::default);
    places.clone().enumerate().rev().for_each(|(from, to)| items.swap(from, to));
    places
}
