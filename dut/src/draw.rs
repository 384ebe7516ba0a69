//! Random programs, addresses and timings for a design.

use fastrand::Rng;
use tardis_checker::internal::exchange::{Cue, Design, Opcode, Stimulus, Witnessed};
use tardis_core::internal::one_of;
use tardis_core::program::{AluOp, Instr, Operand, Place, Thread, Width};
use tardis_core::{Addr, CoreId, Program, Space};

use crate::{Dut, Error};

/// The most stores that a long history gives a core with a store buffer before it lets them drain.
const MOST_BUFFERED: usize = 128;

/// A program within `space`, and its stimulus.
pub fn draw_run(
    dut: &Dut,
    design: &Design,
    space: &Space,
    rng: &mut Rng,
) -> Result<(Program, Stimulus), Error> {
    let most = usize::try_from(design.words()).unwrap_or(usize::MAX);
    let addrs = space.addrs.unwrap_or(one_of(&[1, 2, 3, 4, 6, 8, 12, 20], rng).min(most));
    let ops = space.ops.unwrap_or(one_of(&[2, 4, 8, 16, 32, 64, 128, 256, 256], rng));
    // A long run is for contention, so it seldom has less than all that the design can take.
    let odds = if ops <= 32 { 2 } else { 8 };
    let mut up_to = |most| if rng.u8(..odds) == 0 { rng.usize(1..=most) } else { most };
    let (cores, window) = (space.cores.unwrap_or(up_to(design.cores)), up_to(design.outstanding));
    let mut atomics = Vec::from_iter(design.atomics());
    if cores > design.cores {
        return Err(Error::Lacks(format!("cores={}, and --cores is {cores}", design.cores)));
    } else if space.atomics == Some(true) && atomics.is_empty() {
        return Err(Error::Lacks("no atomics, and --atomics is on".into()));
    } else if !space.atomics.unwrap_or_else(|| rng.u8(..3) == 0) {
        atomics.clear();
    } else if window > 1 && ops > 32 && atomics.len() > 1 {
        // To keep each pair from overlapping its neighbours takes three round trips.
        atomics.retain(|&op| op != Opcode::Lr);
    }
    // Small values are read faster, but the others set every bit.
    let (stores, scramble) = (one_of(&[2, 4, 4, 6], rng), one_of(&[1, 1, rng.u64(..) | 1], rng));
    let (last, written) = (Addr(0), Vec::new());
    let mut writer =
        Writer { design, atomics, stores, scramble, addrs, cores, serial: 0, last, written };
    let mut threads = Vec::from_iter((0..cores).map(|core| writer.thread(core, ops, rng)));
    threads.resize(design.cores, Thread::default());
    rng.shuffle(&mut threads);
    let program = Program { memory: vec![0; addrs], threads };
    let mut stimulus = draw_stimulus(dut, design, &program, rng)?;
    stimulus.window = window;
    stimulus.read_back = Addr::all(addrs).collect();
    Ok((program, stimulus))
}

/// A run of the accesses of `outline`, with values and atomics that the design has. Its addresses are
/// evenly spaced, as those of a sweep are. `None` if the design is too small for it.
pub fn fit_run(
    dut: &Dut,
    design: &Design,
    outline: &Program,
    rng: &mut Rng,
) -> Result<Option<(Program, Stimulus)>, Error> {
    let (cores, addrs) = (outline.threads.len(), outline.memory.len());
    if cores > design.cores || addrs as u64 > design.words() {
        return Ok(None);
    }
    let (atomics, last, written) = (Vec::from_iter(design.atomics()), Addr(0), Vec::new());
    let mut writer =
        Writer { design, atomics, stores: 0, scramble: 1, addrs, cores, serial: 0, last, written };
    let threads =
        outline.threads.iter().enumerate().map(|(core, thread)| writer.fitted(core, thread));
    let mut threads = Vec::from_iter(threads);
    threads.resize(design.cores, Thread::default());
    rng.shuffle(&mut threads);
    let program = Program { memory: vec![0; addrs], threads };
    let mut stimulus = draw_stimulus(dut, design, &program, rng)?;
    stimulus.window = one_of(&[1, design.outstanding], rng);
    stimulus.read_back = Addr::all(addrs).collect();
    if addrs > 3 {
        // The size of a line is unknown, so the unit is a word or any power of two of them.
        let unit = 1 << rng.u32(..=(design.words() / addrs as u64).ilog2().min(6));
        let first = rng.u64(..=design.words() / unit - addrs as u64);
        let words = (first..first + addrs as u64).map(|nth| nth * unit);
        stimulus.addresses = words.map(|word| design.base + word * design.stride).collect();
    }
    // No core pauses, and each instruction has the same rise on every lap.
    let (salt, rises) = (rng.u64(..), one_of(&[0, 0, 1, 2], rng));
    for (thread, cues) in program.threads.iter().zip(&mut stimulus.cues) {
        for (instr, cue) in thread.code.iter().zip(cues) {
            let Some(Place::At(addr)) = instr.place() else { continue };
            let is_load = matches!(instr, Instr::Load { .. });
            let mut own = Rng::with_seed(salt ^ u64::from(addr.0) << 1 ^ u64::from(is_load));
            *cue = Cue {
                cycle: 0,
                rise: if own.u8(..2) < rises { own.u64(1..=2 * design.rise) } else { 0 },
            };
        }
    }
    Ok(Some((program, stimulus)))
}

struct Writer<'a> {
    design: &'a Design,
    atomics: Vec<Opcode>,
    /// Of every eight accesses, about how many write.
    stores: u8,
    /// An odd number, by which each value is multiplied.
    scramble: u64,
    addrs: usize,
    cores: usize,
    /// That of the next value. Each core has a residue of its own.
    serial: u64,
    last: Addr,
    /// Every address and value so far.
    written: Vec<(Addr, u64)>,
}

impl Writer<'_> {
    fn thread(&mut self, core: usize, ops: usize, rng: &mut Rng) -> Thread {
        self.serial = core as u64;
        let mut code = Vec::with_capacity(ops);
        while code.len() < ops {
            // Hazards are between neighbours on one address.
            if rng.u8(..4) > 0 {
                self.last = Addr(rng.usize(..self.addrs) as u32);
            }
            let (addr, to) = (Place::At(self.last), None);
            let op = match rng.u8(..8) < self.stores {
                _ if self.design.fences && rng.u8(..16) == 0 => Opcode::Fence,
                true if !self.atomics.is_empty() && rng.bool() => one_of(&self.atomics, rng),
                true => Opcode::Store,
                false => Opcode::Load,
            };
            let instr = match (op, op.alu()) {
                (_, Some(alu)) => {
                    Instr::Rmw { addr, alu, width: Width::U64, value: self.fresh(), to }
                }
                (Opcode::Store, _) => Instr::Store { addr, value: self.fresh() },
                (Opcode::Cas, _) => {
                    Instr::Cas { addr, expected: self.likely(rng), value: self.fresh(), to }
                }
                (Opcode::Lr, _) if code.len() + 1 < ops => {
                    code.push(Instr::LoadReserved { addr, to });
                    Instr::StoreConditional { addr, value: self.fresh(), failed: None }
                }
                (Opcode::Fence, _) => Instr::Fence,
                _ => Instr::Load { addr, to },
            };
            code.push(instr);
        }
        Thread { registers: Vec::new(), code }
    }

    /// `outline` with fresh values. An atomic that the design lacks becomes a store, as does half of a
    /// reservation, which may have lost its other half.
    fn fitted(&mut self, core: usize, outline: &Thread) -> Thread {
        self.serial = core as u64;
        let has = |op| self.atomics.contains(&op);
        let (has_swap, has_add, has_cas) = (has(Opcode::Swap), has(Opcode::Add), has(Opcode::Cas));
        let code = outline.code.iter().filter_map(|&instr| {
            let (Some(addr), to) = (instr.place(), None) else {
                return Some(instr).filter(|&it| it != Instr::Fence || self.design.fences);
            };
            Some(match instr {
                Instr::Load { .. } | Instr::LoadReserved { .. } => Instr::Load { addr, to },
                Instr::Rmw { alu, width, .. }
                    if if alu == AluOp::Add { has_add } else { has_swap } =>
                {
                    Instr::Rmw { addr, alu, width, value: self.fresh(), to }
                }
                Instr::Cas { .. } if has_cas => {
                    Instr::Cas { addr, expected: Operand::Imm(0), value: self.fresh(), to }
                }
                _ => Instr::Store { addr, value: self.fresh() },
            })
        });
        let mut code = Vec::from_iter(code);
        if self.design.witness == Witnessed::Values {
            code = drained_now_and_then(
                code,
                if self.design.fences { Instr::Fence } else { Instr::Rendezvous },
            );
        }
        Thread { registers: Vec::new(), code }
    }

    /// A value that is not 0, and that no other core stores. If the words are wide enough, nor does
    /// this core again.
    fn fresh(&mut self) -> Operand {
        let (cores, mask) = (self.cores as u64, self.design.mask());
        let value = (self.serial % (mask - mask % cores) + 1).wrapping_mul(self.scramble) & mask;
        self.serial += cores;
        self.written.push((self.last, value));
        Operand::Imm(value)
    }

    /// A value that the address may hold, or one that differs from that in one bit.
    fn likely(&self, rng: &mut Rng) -> Operand {
        let mut newest_first = self.written.iter().rev().take(64).filter(|it| it.0 == self.last);
        let value = newest_first.nth(rng.usize(..3) / 2).map_or(0, |written| written.1);
        Operand::Imm(value ^ u64::from(rng.u8(..4) == 0) << rng.u32(..self.design.width))
    }
}

/// Addresses and cycles for `program`, with one request at a time and no read-back.
pub fn draw_stimulus(
    dut: &Dut,
    design: &Design,
    program: &Program,
    rng: &mut Rng,
) -> Result<Stimulus, Error> {
    let addrs = program.memory.len();
    if addrs as u64 > design.words() {
        return Err(Error::Lacks(format!("{} words, and {addrs} are needed", design.words())));
    }
    let words = draw_words(design.words(), addrs, rng);
    Ok(Stimulus {
        seed: rng.u32(1..),
        window: 1,
        max_latency: dut.max_latency,
        addresses: words.iter().map(|word| design.base + word * design.stride).collect(),
        cues: draw_cues(design, program, rng),
        reader: CoreId(rng.usize(..program.threads.len()) as u16),
        read_back: Vec::new(),
    })
}

/// The design's geometry is unknown, but its lines and sets go by the low bits of an address. So
/// words that differ only in the lowest share a line, and those that differ only in high ones
/// collide in a set.
fn draw_words(count: u64, wanted: usize, rng: &mut Rng) -> Vec<u64> {
    let bits = (count - 1).checked_ilog2().map_or(1, |top| top + 1);
    let (mut words, mut shared) = (vec![rng.u64(..count)], rng.u32(..bits));
    let neighbours = one_of(&[0, 1, 1, 2], rng);
    let mut taken = std::collections::BTreeSet::from([words[0]]);
    while words.len() < wanted {
        let flipped = match rng.u8(..4) {
            kind if kind < neighbours => 1 << rng.u32(..bits.min(3)),
            // One bit apart, for a tag that is compared too short.
            3 => 1 << rng.u32(shared..bits),
            _ => rng.u64(..) << shared & u64::MAX >> (64 - bits),
        };
        let word = one_of(&words, rng) ^ flipped;
        if word < count && taken.insert(word) {
            words.push(word);
        } else if rng.u8(..8) == 0 {
            // Too few words may have those bits in common.
            shared = shared.saturating_sub(1);
        }
    }
    words.truncate(wanted);
    words
}

/// A long program keeps the design busy. A short one is spread out, so that its accesses meet each
/// other at every stage.
pub(crate) fn draw_cues(design: &Design, program: &Program, rng: &mut Rng) -> Vec<Vec<Cue>> {
    let longest = program.threads.iter().map(Thread::ops).max().unwrap_or(0).max(1) as u64;
    let gap = one_of(&[0, 8, 32, 64, 128, 256, 512], rng) / longest;
    // Of every sixteen requests, about how many come with a rise of `pts`.
    let rises = one_of(if longest <= 8 { &[0, 2, 6, 10] } else { &[0, 0, 1, 4] }, rng);
    let cues = |thread: &Thread| {
        let mut cycle = 0;
        let cue = |instr: &Instr| {
            cycle *= u64::from(*instr != Instr::Rendezvous);
            if instr.place().is_none() {
                return Cue::default();
            }
            // A burst now and then, and otherwise a wait.
            cycle += if rng.u8(..4) == 0 { 0 } else { rng.u64(..=gap) };
            let most = design.rise * one_of(&[1, 1, 2, 4], rng);
            Cue { cycle, rise: if rng.u8(..16) < rises { rng.u64(1..=most) } else { 0 } }
        };
        thread.code.iter().map(cue).collect()
    };
    program.threads.iter().map(cues).collect()
}

/// `code` with a `drain` after every so many stores. A model's store buffer may have no bound, and thousands
/// of stores would then take longer to drain than `settle` or `max_latency` allows.
fn drained_now_and_then(code: Vec<Instr>, drain: Instr) -> Vec<Instr> {
    let mut buffered = 0;
    let with_drain = |instr| {
        buffered = match instr {
            Instr::Store { .. } => buffered % MOST_BUFFERED + 1,
            Instr::Rendezvous => 0,
            _ => buffered,
        };
        let is_full = buffered == MOST_BUFFERED && matches!(instr, Instr::Store { .. });
        [instr].into_iter().chain(is_full.then_some(drain))
    };
    code.into_iter().flat_map(with_drain).collect()
}
