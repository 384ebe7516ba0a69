//! The reference interpreter: one flat memory and, under TSO, a FIFO store buffer for each core.

use tardis_core::program::{Instr, Operand, Place, Reg};
use tardis_core::{Addr, CoreId, Model};

use super::Move;
use super::future::{Future, Lines};
use super::reduction::{PendingAccesses, Touch};
use super::sizes::Sizes;
use crate::emit::Role;
use crate::error::{Error, Result};
use crate::lower::Source;
use crate::value::{self, Size};
use crate::{Test, limits};

/// A machine state: the memory; then for each core a control word and its registers; then the
/// buffered stores, by core and then oldest first.
pub(super) type Words = Vec<u64>;

/// A buffered store is its core, its address, its value, and the bits that it leaves as they are.
const BUFFERED: usize = 4;

/// A control word holds the program counter, and above it one more than the reserved address.
const PC_MASK: u64 = u32::MAX as u64;
/// Above that it counts the drains until the store that the reservation read is in memory. Other
/// cores' stores come before that one until then, and so do not break the reservation.
const ONE_DRAIN: u64 = 1 << 56;

fn reservation(addr: Addr) -> u64 {
    (u64::from(addr.0) + 1) << 32
}

pub(super) struct Machine<'a> {
    test: &'a Test,
    buffers_stores: bool,
    /// Whether grace periods are the only loops. If not, a longer one might hang.
    hastens_grace: bool,
    /// Where each core's control word is.
    controls: Vec<usize>,
    /// Where the buffered stores start.
    buffers: usize,
    sizes: Sizes<'a>,
    /// For each thread and instruction. Without them the search is not reduced.
    futures: Option<&'a [Vec<Future>]>,
}

impl<'a> Machine<'a> {
    /// The machine for `test`, and its first state.
    pub(super) fn start(
        test: &'a Test,
        model: Model,
        futures: Option<&'a [Vec<Future>]>,
    ) -> Result<(Self, Words)> {
        let (mut words, mut controls) = (test.program.memory.clone(), Vec::new());
        for thread in &test.program.threads {
            controls.push(words.len());
            words.push(0);
            words.extend(&thread.registers);
        }
        if model.orders_by_address() {
            return Err(Error::unsupported("models other than SC and TSO", model.to_string()));
        }
        let buffers_stores = model.buffers_stores();
        let machine = Self {
            test,
            buffers_stores,
            hastens_grace: test
                .loops()
                .all(|role| matches!(role, Role::EndsWait | Role::Refuses(_))),
            controls,
            buffers: words.len(),
            sizes: Sizes::new(test),
            futures,
        };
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

    /// Lists the moves. There are none only when every thread has ended.
    pub(super) fn moves(&self, words: &[u64], moves: &mut Vec<Move>) {
        moves.clear();
        for id in CoreId::all(self.controls.len()) {
            let core = id.index();
            moves.extend(self.buffered(words, core).next().map(|_| Move::Drain(id)));
            let Some(instr) = self.next(words, core) else { continue };
            moves.extend(matches!(instr, Instr::StoreConditional { .. }).then_some(Move::Fail(id)));
            moves.extend((!self.waits(words, core)).then_some(Move::Run(id)));
        }
    }

    /// Whether the next instruction of `core` must wait for its store buffer.
    #[inline(always)]
    fn waits(&self, words: &[u64], core: usize) -> bool {
        let mut buffered = self.buffered(words, core);
        match self.next(words, core).filter(|_| words.len() > self.buffers) {
            None | Some(Instr::Load { .. } | Instr::Store { .. } | Instr::PartialStore { .. }) => {
                false
            }
            Some(&Instr::LoadReserved { addr, .. }) => {
                let addr = self.resolve(words, core, addr).ok().map(|addr| u64::from(addr.0));
                buffered.any(|at| Some(words[at + 1]) == addr && words[at + 3] != 0)
            }
            Some(_) => buffered.next().is_some(),
        }
    }

    /// Whether to make `step` first loses no outcome: no other core can see or prevent it, or all
    /// that it does is to shorten a grace period.
    pub(super) fn is_private(&self, words: &[u64], step: Move) -> bool {
        let core = step.core().index();
        let ends_wait = || {
            self.hastens_grace && self.test.sites[core][self.pc(words, core)].role == Role::EndsWait
        };
        matches!(step, Move::Run(_))
            && match self.next(words, core) {
                Some(Instr::Store { .. } | Instr::PartialStore { .. }) => {
                    self.buffers_stores || ends_wait()
                }
                Some(&Instr::Load { addr: Place::At(addr), .. }) => {
                    ends_wait() && words[addr.index()] == 0
                }
                instr => instr == Some(&Instr::Fence),
            }
    }

    /// Fills `cores` with what each core accesses next in the state `words`, and what it may access
    /// later, from which the partial-order reduction chooses the moves to explore.
    ///
    /// `futures` predicts, from the code alone, the addresses that a thread may access from each
    /// instruction on. Returns false if some core's next access is not among them: the reduction would
    /// then be unsound, and the caller must search without it.
    pub(super) fn outlooks(
        &self,
        words: &[u64],
        futures: &[Vec<Future>],
        cores: &mut Vec<PendingAccesses>,
    ) -> Result<bool> {
        cores.clear();
        for (core, futures) in futures.iter().enumerate() {
            let (pc, instr) = (self.pc(words, core), self.next(words, core));
            let Future { reads, writes, .. } = futures[pc];
            let addr = instr.and_then(Instr::place).map(|place| self.resolve(words, core, place));
            let addr =
                addr.transpose().map_err(|error| error.at(self.test.sites[core][pc].line))?;
            let is_load = matches!(instr, Some(Instr::Load { .. } | Instr::LoadReserved { .. }));
            if addr.is_some_and(|addr| !if is_load { reads } else { writes }.has(addr)) {
                return Ok(false);
            }
            let mut buffered =
                self.buffered(words, core).map(|at| Addr(words[at + 1] as u32)).peekable();
            cores.push(PendingAccesses {
                next: addr.map(|addr| Touch { addr, writes: !is_load }),
                waits: self.waits(words, core),
                oldest_buffered: buffered.peek().copied(),
                reads,
                writes: buffered.fold(writes, Lines::with),
            });
        }
        Ok(true)
    }

    /// Makes `step`, unless it is a store-conditional that cannot succeed.
    pub(super) fn apply(&mut self, words: &mut Words, step: Move) -> Result<bool> {
        let core = step.core().index();
        if let Move::Drain(_) = step {
            let at = self.buffered(words, core).next().expect("only a buffered store drains");
            let addr = Addr(words[at + 1] as u32);
            let value = words[addr.index()] & words[at + 3] | words[at + 2];
            words.drain(at..at + BUFFERED);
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
            Instr::Store { addr, .. } | Instr::PartialStore { addr, .. } => (addr, None),
            Instr::Load { addr, to }
            | Instr::LoadReserved { addr, to }
            | Instr::Rmw { addr, to, .. }
            | Instr::Cas { addr, to, .. }
            | Instr::StoreConditional { addr, failed: to, .. } => (addr, to),
            _ => return Ok(true),
        };
        let addr = self.resolve(words, core, place)?;
        let own = || self.buffered(words, core).filter(|&at| words[at + 1] == u64::from(addr.0));
        let forwarded = own().next_back();
        let old = own().fold(words[addr.index()], |word, at| word & words[at + 3] | words[at + 2]);
        let get = |operand| self.operand(words, core, operand);
        let kept = if let Instr::PartialStore { mask, .. } = instr { !get(mask) } else { 0 };
        let (result, new) = match instr {
            Instr::Store { value, .. } | Instr::PartialStore { value, .. } => {
                (old, Some(get(value) & !kept))
            }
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
        self.sizes.note(addr, self.test.sites[core][self.pc(words, core)].role, new)?;
        if let Some(to) = to {
            words[self.slot(core, to)] = result;
        }
        match new {
            Some(new)
                if self.buffers_stores
                    && matches!(instr, Instr::Store { .. } | Instr::PartialStore { .. }) =>
            {
                self.enqueue(words, core, [addr.0.into(), new, kept])?;
            }
            Some(new) => self.write(words, core, addr, old & kept | new),
            None => {}
        }
        Ok(true)
    }

    /// Runs `core` up to its next access or fence, and clears the registers that no longer matter.
    fn run_locally(&self, words: &mut [u64], core: usize) -> Result<()> {
        let control = self.controls[core];
        let site = |words: &[u64]| self.test.sites[core][self.pc(words, core)];
        for steps in 0.. {
            match self.next(words, core) {
                Some(Instr::Compute { .. } | Instr::Branch { .. })
                    if steps > limits::LOCAL_STEPS =>
                {
                    let cause =
                        format!("the test cannot end: P{core} loops here without touching memory");
                    return Err(Error::limit(cause).at(site(words).line));
                }
                Some(&Instr::Compute { to, alu, width, left, right }) => {
                    let (operands, site) =
                        ([left, right].map(|it| self.operand(words, core, it)), site(words));
                    let result = self.test.symbols.compute(site.role, alu, width, operands);
                    words[self.slot(core, to)] = result.map_err(|error| error.at(site.line))?;
                    words[control] += 1;
                }
                Some(Instr::Branch { .. }) if let Role::Refuses(what) = site(words).role => {
                    return Err(
                        Error::unsupported(what, format!("in P{core}")).at(site(words).line)
                    );
                }
                Some(&Instr::Branch { when, target }) => match self.operand(words, core, when) {
                    0 => words[control] += 1,
                    _ => words[control] = words[control] & !PC_MASK | u64::from(target),
                },
                _ => break,
            }
        }
        if let Some(futures) = self.futures {
            futures[core][self.pc(words, core)]
                .live
                .zeroes()
                .for_each(|dead| words[control + 1 + dead] = 0);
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

    fn enqueue(&self, words: &mut Words, core: usize, [addr, value, kept]: [u64; 3]) -> Result<()> {
        let waiting = self.buffered(words, core).count();
        limits::check(waiting + 1, limits::BUFFERED_STORES, "stores in a store buffer")?;
        let ahead =
            words[self.buffers..].iter().step_by(BUFFERED).filter(|&&own| own <= core as u64);
        let at = self.buffers + BUFFERED * ahead.count();
        words.splice(at..at, [core as u64, addr, value, kept]);
        Ok(())
    }

    /// Where the buffered stores of `core` are, oldest first.
    fn buffered(&self, words: &[u64], core: usize) -> impl DoubleEndedIterator<Item = usize> {
        let start = self.buffers;
        let all = (0..(words.len() - start) / BUFFERED).map(move |index| start + BUFFERED * index);
        all.filter(move |&at| words[at] == core as u64)
    }

    fn resolve(&self, words: &[u64], core: usize, place: Place) -> Result<Addr> {
        let pointer = match place {
            Place::At(addr) => return Ok(addr),
            Place::Via(reg) => words[self.slot(core, reg)],
        };
        self.test.symbols.check_access(pointer, Size::Bits8)?;
        Addr::from_pointer(pointer, self.test.lines.len())
            .ok_or_else(|| Error::needs_words(format!("P{core} accesses part of an object")))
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
