//! The reference interpreter: one flat memory and, under TSO, a FIFO store buffer for each core.

use tardis_core::program::{AluOp, Instr, Operand, Place, Reg, Width};
use tardis_core::{Addr, CoreId, Model};

use super::Move;
use crate::error::{Error, Result};
use crate::lower::{Location, Source, mixed_sizes};
use crate::value::{self, MIXED_SIZES, Size};
use crate::{Test, limits};

/// A machine state: the memory; then for each core a control word and its registers; then the
/// buffered stores, as pairs of a [`tag`] and a value, by core and then oldest first.
pub(super) type Words = Vec<u64>;

/// A control word holds the program counter, and above it one more than the reserved address.
const PC_MASK: u64 = u32::MAX as u64;
/// Above that it counts the drains until the store that the reservation read is in memory. Other
/// cores' stores come before that one until then, and so do not break the reservation.
const ONE_DRAIN: u64 = 1 << 56;

fn tag(core: usize, addr: Addr) -> u64 {
    (core as u64) << 32 | u64::from(addr.0)
}

fn reservation(addr: Addr) -> u64 {
    (u64::from(addr.0) + 1) << 32
}

pub(super) struct Machine<'a> {
    test: &'a Test,
    buffers_stores: bool,
    /// Where each core's control word is.
    controls: Vec<usize>,
    /// Where the buffered stores start.
    buffers: usize,
    /// The size at which each location has been accessed so far.
    sizes: Vec<Option<Size>>,
}

impl<'a> Machine<'a> {
    /// The machine for `test`, and its first state.
    pub(super) fn start(test: &'a Test, model: Model) -> Result<(Self, Words)> {
        let (mut words, mut controls) = (test.program.memory.clone(), Vec::new());
        for thread in &test.program.threads {
            controls.push(words.len());
            words.push(0);
            words.extend(&thread.registers);
        }
        let sizes = test.locations.iter().map(|it| it.size_is_fixed.then_some(it.size)).collect();
        if model.orders_by_address() {
            return Err(Error::unsupported("models other than SC and TSO", model.to_string()));
        }
        let buffers_stores = model.buffers_stores();
        let machine = Self { test, buffers_stores, controls, buffers: words.len(), sizes };
        for core in 0..machine.controls.len() {
            machine.run_locally(&mut words, core)?;
        }
        Ok((machine, words))
    }

    pub(super) fn read(&self, words: &[u64], source: Source) -> u64 {
        match source {
            Source::Register(core, reg) => words[self.slot(core.index(), reg)],
            Source::Memory(addr) => words[addr.index()],
        }
    }

    /// Lists the moves worth trying. There are none only when every thread has ended.
    pub(super) fn moves(&self, words: &[u64], moves: &mut Vec<Move>) {
        moves.clear();
        for id in CoreId::all(self.controls.len()) {
            let drained = self.buffered(words, id.index()).next().is_none();
            if !drained {
                moves.push(Move::Drain(id));
            }
            let is_private = match self.next(words, id.index()) {
                None => continue,
                Some(Instr::Load { .. } | Instr::LoadReserved { .. }) => false,
                Some(Instr::Store { .. }) => self.buffers_stores,
                Some(_) if !drained => continue,
                Some(Instr::StoreConditional { .. }) => {
                    moves.push(Move::Fail(id));
                    false
                }
                Some(instr) => *instr == Instr::Fence,
            };
            // No other core can see or prevent such a move, so making it first loses no outcome.
            if is_private {
                moves.clear();
                return moves.push(Move::Run(id));
            }
            moves.push(Move::Run(id));
        }
    }

    /// Makes `step`, unless it is a store-conditional that cannot succeed.
    pub(super) fn apply(&mut self, words: &mut Words, step: Move) -> Result<bool> {
        let core = step.core().index();
        if let Move::Drain(_) = step {
            let at = self.buffered(words, core).next().expect("only a buffered store drains");
            let (addr, value) = (Addr(words[at] as u32), words[at + 1]);
            words.drain(at..at + 2);
            let control = &mut words[self.controls[core]];
            *control = control.checked_sub(ONE_DRAIN).unwrap_or(*control);
            self.write(words, core, addr, value);
            return Ok(true);
        }
        let pc = self.pc(words, core);
        let made = self.access(words, core, matches!(step, Move::Fail(_)));
        if !made.map_err(|error| error.at(self.test.sites[core][pc].line))? {
            return Ok(false);
        }
        words[self.controls[core]] += 1;
        self.run_locally(words, core).map(|()| true)
    }

    fn access(&mut self, words: &mut Words, core: usize, fail: bool) -> Result<bool> {
        let control = self.controls[core];
        let instr = *self.next(words, core).expect("an ended thread has no move");
        let (place, to) = match instr {
            Instr::Store { addr, .. } => (addr, None),
            Instr::Load { addr, to }
            | Instr::LoadReserved { addr, to }
            | Instr::Rmw { addr, to, .. }
            | Instr::Cas { addr, to, .. }
            | Instr::StoreConditional { addr, failed: to, .. } => (addr, to),
            _ => return Ok(true),
        };
        let addr = self.resolve(words, core, place)?;
        let forwarded = self.buffered(words, core).rfind(|&at| words[at] == tag(core, addr));
        let old = words[forwarded.map_or(addr.index(), |at| at + 1)];
        let get = |operand| self.operand(words, core, operand);
        let (result, new) = match instr {
            Instr::Store { value, .. } => (old, Some(get(value))),
            Instr::Rmw { alu, width, value, .. } => {
                (old, Some(value::compute(alu, width, old, get(value))?))
            }
            Instr::Cas { expected, value, .. } => (old, (old == get(expected)).then(|| get(value))),
            Instr::StoreConditional { value, .. } => {
                if !fail && words[control] & !PC_MASK != reservation(addr) {
                    return Ok(false);
                }
                let new = (!fail).then(|| get(value));
                words[control] &= PC_MASK;
                (fail.into(), new)
            }
            Instr::LoadReserved { .. } => {
                let drains = self.buffered(words, core).filter(|&at| Some(at) <= forwarded).count();
                words[control] =
                    words[control] & PC_MASK | reservation(addr) | (drains as u64 * ONE_DRAIN);
                (old, None)
            }
            _ => (old, None),
        };
        if let (Place::Via(_), Some(size)) =
            (place, self.test.sites[core][self.pc(words, core)].size)
        {
            self.check_size(addr, size, [old, new.unwrap_or(old)])?;
        }
        if let Some(to) = to {
            words[self.slot(core, to)] = result;
        }
        match new {
            Some(new) if self.buffers_stores && matches!(instr, Instr::Store { .. }) => {
                self.enqueue(words, core, addr, new)?;
            }
            Some(new) => self.write(words, core, addr, new),
            None => {}
        }
        Ok(true)
    }

    /// Runs `core` up to its next access or fence.
    fn run_locally(&self, words: &mut [u64], core: usize) -> Result<()> {
        let control = self.controls[core];
        let line = |words: &[u64]| self.test.sites[core][self.pc(words, core)].line;
        for steps in 0.. {
            match self.next(words, core) {
                Some(Instr::Compute { .. } | Instr::Branch { .. })
                    if steps > limits::LOCAL_STEPS =>
                {
                    let cause =
                        format!("the test cannot end: P{core} loops here without touching memory");
                    return Err(Error::limit(cause).at(line(words)));
                }
                Some(&Instr::Compute { to, alu, width, left, right }) => {
                    let [left, right] = [left, right].map(|it| self.operand(words, core, it));
                    words[self.slot(core, to)] = match (alu, width) {
                        (AluOp::Swap, Width::U64) => right,
                        _ => value::compute(alu, width, left, right)
                            .map_err(|error| error.at(line(words)))?,
                    };
                    words[control] += 1;
                }
                Some(&Instr::Branch { when, target }) => match self.operand(words, core, when) {
                    0 => words[control] += 1,
                    _ => words[control] = words[control] & !PC_MASK | u64::from(target),
                },
                _ => break,
            }
        }
        Ok(())
    }

    fn write(&self, words: &mut [u64], core: usize, addr: Addr, value: u64) {
        words[addr.index()] = value;
        for (other, &control) in self.controls.iter().enumerate() {
            if words[control] & !PC_MASK == reservation(addr) && other != core {
                words[control] &= PC_MASK;
            }
        }
    }

    fn enqueue(&self, words: &mut Words, core: usize, addr: Addr, value: u64) -> Result<()> {
        let waiting = self.buffered(words, core).count();
        limits::check(waiting + 1, limits::BUFFERED_STORES, "stores in a store buffer")?;
        let ahead =
            words[self.buffers..].iter().step_by(2).filter(|&&tag| tag >> 32 <= core as u64);
        let at = self.buffers + 2 * ahead.count();
        words.splice(at..at, [tag(core, addr), value]);
        Ok(())
    }

    /// Where the buffered stores of `core` are, oldest first.
    fn buffered(&self, words: &[u64], core: usize) -> impl DoubleEndedIterator<Item = usize> {
        let start = self.buffers;
        let all = (0..(words.len() - start) / 2).map(move |index| start + 2 * index);
        all.filter(move |&at| words[at] >> 32 == core as u64)
    }

    fn resolve(&self, words: &[u64], core: usize, place: Place) -> Result<Addr> {
        let pointer = match place {
            Place::At(addr) => return Ok(addr),
            Place::Via(reg) => words[self.slot(core, reg)],
        };
        match value::pointee(pointer).filter(|(addr, _)| addr.index() < self.sizes.len()) {
            Some((addr, 0)) => Ok(addr),
            Some((addr, offset)) => {
                let Location { name, in_array, .. } = &self.test.locations[addr.index()];
                let feature = if *in_array {
                    "array indexes that are not constants within bounds"
                } else {
                    MIXED_SIZES
                };
                Err(Error::unsupported(feature, format!("P{core} accesses `{name}{offset:+}`")))
            }
            None => {
                let pointer = pointer as i64;
                Err(Error::invalid(format!(
                    "P{core} can access address {pointer}, which is no location"
                )))
            }
        }
    }

    /// An access may differ in size from the declared type while both read its `values` alike.
    fn check_size(&mut self, addr: Addr, size: Size, values: [u64; 2]) -> Result<()> {
        let location = &self.test.locations[addr.index()];
        let first = *self.sizes[addr.index()].get_or_insert(size);
        if first != size {
            return Err(mixed_sizes(&location.name, first, size));
        }
        let narrow = size.min(location.size);
        let fits = |value: u64| {
            narrow.signed().cut(value) == value && (size == location.size || value as i64 >= 0)
        };
        if values.into_iter().all(fits) {
            Ok(())
        } else {
            Err(mixed_sizes(&location.name, location.size, size))
        }
    }

    fn pc(&self, words: &[u64], core: usize) -> usize {
        (words[self.controls[core]] & PC_MASK) as usize
    }

    fn next(&self, words: &[u64], core: usize) -> Option<&'a Instr> {
        self.test.program.threads[core].code.get(self.pc(words, core))
    }

    fn slot(&self, core: usize, reg: Reg) -> usize {
        self.controls[core] + 1 + reg.index()
    }

    fn operand(&self, words: &[u64], core: usize, operand: Operand) -> u64 {
        match operand {
            Operand::Imm(value) => value,
            Operand::Reg(reg) => words[self.slot(core, reg)],
        }
    }
}
