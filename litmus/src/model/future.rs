//! What each thread may yet do from each of its instructions, as far as its code shows.

use fixedbitset::FixedBitSet;
use tardis_core::Addr;
use tardis_core::program::{Instr, Operand, Place, Reg, Thread};

use crate::lower::{Parts, Source};
use crate::{Test, limits};

/// A set of addresses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Lines([u64; limits::LOCATIONS / 64]);

impl Lines {
    pub(super) fn has(&self, addr: Addr) -> bool {
        self.0[addr.index() / 64] >> (addr.0 % 64) & 1 == 1
    }

    pub(super) fn with(mut self, addr: Addr) -> Self {
        self.0[addr.index() / 64] |= 1 << (addr.0 % 64);
        self
    }

    /// Says whether it grew.
    fn add(&mut self, other: Self) -> bool {
        let before = *self;
        self.0.iter_mut().zip(other.0).for_each(|(mine, theirs)| *mine |= theirs);
        *self != before
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Future {
    pub(super) reads: Lines,
    pub(super) writes: Lines,
    /// The registers whose values may matter.
    pub(super) live: FixedBitSet,
}

/// For each thread, the future of each instruction and of its end.
pub(super) fn futures(test: &Test) -> Vec<Vec<Future>> {
    let targets = Targets::of(test);
    let threads = test.program.threads.iter().zip(&targets.registers).enumerate();
    let futures = threads.map(|(core, (thread, targets))| {
        let observed = test.observables.iter().filter_map(|it| match it.source {
            Source::Register(own, reg) if own.index() == core => Some(reg),
            _ => None,
        });
        of_thread(thread, targets, observed)
    });
    futures.collect()
}

fn of_thread(
    thread: &Thread,
    targets: &[Lines],
    observed: impl Iterator<Item = Reg>,
) -> Vec<Future> {
    let live = FixedBitSet::with_capacity(thread.registers.len());
    let mut futures = vec![Future { live, ..Future::default() }; thread.code.len() + 1];
    futures[thread.code.len()].live.extend(observed.map(Reg::index));
    loop {
        let (mut changed, mut loops) = (false, false);
        for (pc, mut instr) in thread.code.iter().copied().enumerate().rev() {
            let mut future = futures[pc + 1].clone();
            if let Instr::Branch { target, .. } = instr {
                let Future { reads, writes, live } = &futures[target as usize];
                future.reads.add(*reads);
                future.writes.add(*writes);
                future.live.union_with(live);
                loops |= target as usize <= pc;
            }
            let is_load = matches!(instr, Instr::Load { .. } | Instr::LoadReserved { .. });
            let accessed = if is_load { &mut future.reads } else { &mut future.writes };
            accessed
                .add(instr.place().map_or_else(Lines::default, |place| lines_of(place, targets)));
            let parts = Parts::of(&mut instr);
            parts.result.iter().for_each(|to| future.live.remove(to.index()));
            parts.for_each_input(|reg| future.live.insert(reg.index()));
            changed |= future != futures[pc];
            futures[pc] = future;
        }
        if !(changed && loops) {
            return futures;
        }
    }
}

fn lines_of(place: Place, targets: &[Lines]) -> Lines {
    match place {
        Place::At(addr) => Lines::default().with(addr),
        Place::Via(reg) => targets[reg.index()],
    }
}

/// The lines of the objects that each register and each line may ever point into.
struct Targets {
    registers: Vec<Vec<Lines>>,
    memory: Vec<Lines>,
}

impl Targets {
    fn of(test: &Test) -> Self {
        // Either half of a word may be a pointer.
        let of_value = |&value: &u64| {
            let objects =
                [value & u64::from(u32::MAX), value >> 32].map(|half| test.symbols.pointee(half));
            let lines = objects.into_iter().flatten().flat_map(|(object, _)| object.lines.clone());
            lines.map(Addr).fold(Lines::default(), Lines::with)
        };
        let threads = &test.program.threads;
        let registers =
            threads.iter().map(|thread| thread.registers.iter().map(of_value).collect());
        let mut targets = Self {
            registers: registers.collect(),
            memory: test.program.memory.iter().map(of_value).collect(),
        };
        let mut grew = threads
            .iter()
            .flat_map(|it| &it.code)
            .any(|it| matches!(it.place(), Some(Place::Via(_))));
        while std::mem::take(&mut grew) {
            for (thread, registers) in threads.iter().zip(&mut targets.registers) {
                for mut instr in thread.code.iter().copied() {
                    let Parts { place, operands, result } = Parts::of(&mut instr);
                    let mut flows = Lines::default();
                    for operand in operands.into_iter().flatten() {
                        flows.add(match operand {
                            Operand::Imm(value) => of_value(value),
                            Operand::Reg(reg) => registers[reg.index()],
                        });
                    }
                    let (accessed, stored) =
                        (place.map_or_else(Lines::default, |it| lines_of(*it, registers)), flows);
                    for addr in Addr::all(targets.memory.len()).filter(|&addr| accessed.has(addr)) {
                        grew |= targets.memory[addr.index()].add(stored);
                        flows.add(targets.memory[addr.index()]);
                    }
                    grew |= result.is_some_and(|to| registers[to.index()].add(flows));
                }
            }
        }
        targets
    }
}
