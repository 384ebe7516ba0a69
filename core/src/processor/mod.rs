//! The processors. All three are one machine: an in-order processor has a window of one
//! instruction, an out-of-order one has more, and a TSO one adds a store buffer.

mod discipline;
mod faults;
mod observe;
mod plan;
mod thread;
mod window;

use educe::Educe;

pub(crate) use discipline::{Correct, Discipline};
pub(crate) use faults::FAULTS;
use plan::Plan;
use thread::Context;
pub(crate) use thread::LOCAL_BUDGET;
pub(crate) use window::WINDOW;
use window::{Slot, Status};

use crate::data::Condition;
use crate::history::History;
use crate::mostly_empty::MostlyEmpty;
use crate::ports::{Origin, Reply};
use crate::program::{Instr, Reg, Thread};
use crate::{
    Access, Addr, CoreId, Data, Halt, OpKind, Processor, Request, Response, RuleId, Timestamp,
    Timing, Update, Version,
};

/// How many stores a TSO processor buffers.
pub(crate) const STORE_BUFFER: usize = 64;

/// What the processors of one machine have in common.
#[derive(Clone, Copy)]
pub(crate) struct Design {
    pub(crate) processor: Processor,
    pub(crate) discipline: &'static dyn Discipline,
    pub(crate) addrs: usize,
    pub(crate) timing: Timing,
}

/// A store in the store buffer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Buffered {
    addr: Addr,
    data: Data,
    /// The bits that it writes, if it is a partial store.
    mask: Option<u64>,
    issued: bool,
    /// For the history: its place in the trace, and the latest load that it was forwarded to.
    place: usize,
    read_until: Timestamp,
}

impl Buffered {
    #[inline]
    fn is_whole_at(&self, addr: Addr) -> bool {
        self.addr == addr && self.mask.is_none()
    }
}

#[derive(Debug, Default, Educe)]
#[educe(Clone)]
pub(crate) struct Cpu {
    id: CoreId,
    context: Context,
    window: Vec<Slot>,
    buffer: MostlyEmpty<Buffered>,
    /// The paper's `pts`. Under TSO, the load timestamp.
    pts: Timestamp,
    /// Under TSO, the store timestamp.
    sts: Timestamp,
    /// The reserved address, and the data that a store-conditional must still find there.
    reservation: Option<(Addr, Data)>,
    committed: u64,
    plan: Plan,
}

impl Cpu {
    pub(crate) fn reset(
        &mut self,
        id: CoreId,
        thread: &Thread,
        design: &Design,
    ) -> Result<(), Halt> {
        self.context.reset(thread);
        self.window.clear();
        self.buffer.clear();
        (self.id, self.pts, self.sts) = (id, Timestamp(0), Timestamp(0));
        (self.reservation, self.committed) = (None, 0);
        self.fetch(design)
    }

    /// Adds an instruction to the end of the thread.
    pub(crate) fn append(&mut self, instr: Instr, design: &Design) -> Result<(), Halt> {
        self.context.code.push(instr);
        self.fetch(design)
    }

    /// Goes past a rendezvous, and says whether it was waiting at one.
    pub(crate) fn pass_rendezvous(&mut self, design: &Design) -> Result<bool, Halt> {
        if self.context.code.get(self.context.pc) != Some(&Instr::Rendezvous) {
            return Ok(false);
        }
        self.context.pc += 1;
        self.fetch(design).map(|()| true)
    }

    /// Adds a register, which holds 0.
    pub(crate) fn add_register(&mut self) -> Reg {
        self.context.registers.push(0);
        Reg(self.context.registers.len() as u16 - 1)
    }

    #[inline]
    fn fetch(&mut self, design: &Design) -> Result<(), Halt> {
        self.context.run_local()?;
        let size = if design.processor == Processor::OutOfOrder { WINDOW } else { 1 };
        window::fetch(&mut self.window, size, &self.context, design.addrs)
    }

    /// The address that a move concerns, or address 0.
    #[inline]
    pub(crate) fn addr_of(&self, rule: RuleId, slot: usize) -> Addr {
        match rule {
            RuleId::ISSUE => self.window[slot].addr,
            RuleId::DRAIN => self.buffer[slot].addr,
            _ => Addr(0),
        }
    }

    #[inline]
    fn reserved(&self, addr: Addr) -> Option<Data> {
        self.reservation.filter(|reservation| reservation.0 == addr).map(|(_, data)| data)
    }

    /// A store to the reserved address swaps, to learn whether another core's came before it.
    #[inline]
    fn store(&self, addr: Addr, data: Data) -> Access {
        match self.reserved(addr) {
            Some(_) => Access::Rmw(Update::swap(Condition::Always, data)),
            None => Access::Store(data),
        }
    }

    /// Issue: the request for the instruction at `position`.
    #[inline]
    pub(crate) fn issue(&mut self, position: usize, design: &Design) -> Request {
        self.window[position].status = Status::Issued;
        let Slot { pc, addr, .. } = self.window[position];
        let data = |value| Data::written(self.id, self.committed, self.context.value(value));
        let access = match self.context.code[pc as usize] {
            Instr::Store { value, .. } => self.store(addr, data(value)),
            Instr::PartialStore { value, mask, .. } => merge(data(value), self.context.value(mask)),
            Instr::Rmw { alu, width, value, .. } => {
                Access::Rmw(Update { when: Condition::Always, alu, width, operand: data(value) })
            }
            Instr::Cas { expected, value, .. } => Access::Rmw(Update::swap(
                Condition::Value(self.context.value(expected)),
                data(value),
            )),
            Instr::StoreConditional { value, .. } => {
                let writer = self.reserved(addr).unwrap_or_default().writer;
                Access::Rmw(Update::swap(design.discipline.reservation_holds(writer), data(value)))
            }
            _ => Access::Load,
        };
        let pts = match access {
            Access::Rmw(_) => self.pts.max(self.sts),
            _ => self.pts,
        };
        Request { access, pts, origin: Origin::Window(pc) }
    }

    /// Drain: the request for the buffered store at `position`.
    pub(crate) fn drain(&mut self, position: usize, design: &Design) -> Request {
        self.buffer[position].issued = true;
        let Buffered { addr, data, mask, .. } = self.buffer[position];
        let pts = design.discipline.store_pts(self.pts, self.sts);
        let access = mask.map_or_else(|| self.store(addr, data), |mask| merge(data, mask));
        Request { access, pts, origin: Origin::StoreBuffer }
    }

    /// Takes a response into mRp. All but an out-of-order load have happened by now.
    #[inline(always)]
    pub(crate) fn receive(
        &mut self,
        reply: &Reply,
        design: &Design,
        history: &mut History,
    ) -> Result<(), Halt> {
        let Reply { addr, origin, atomic, written, response: Response { data, ts }, .. } = *reply;
        if let (true, Some(new)) = (atomic, written)
            && self.reserved(addr) == Some(data)
        {
            self.reservation = Some((addr, new));
        }
        let Origin::Window(pc) = origin else {
            self.retire_buffered(reply, history);
            return Ok(());
        };
        let slot = self.window.iter_mut().find(|slot| slot.pc == pc).expect("it was issued");
        let data = if slot.kind.reads() { data } else { Data::NONE };
        *slot = Slot { status: Status::Answered, wrote: written.is_some(), data, ts, ..*slot };
        let out_of_order = design.processor == Processor::OutOfOrder;
        let kind = match (slot.kind, written) {
            (OpKind::Load, _) if out_of_order => return Ok(()),
            (OpKind::StoreConditional, None) => None,
            (OpKind::Rmw, None) => Some(OpKind::Load),
            (kind, _) => Some(kind),
        };
        if let Some(kind) = kind {
            history.record((self.id, kind, addr), kind.reads().then_some(data), written, ts);
        }
        if slot.kind == OpKind::Load && !self.buffer.is_empty() {
            slot.data = overlaid(data, &self.buffer, addr);
        }
        if written.is_some() && design.timing.has(Timing::REPLAY_AFTER_OWN_STORE) {
            for younger in self.window[1..].iter_mut().filter(|slot| slot.addr == addr) {
                younger.overwritten = younger.status == Status::Answered;
            }
        }
        // An out-of-order processor's physical time is commit time, so the two must coincide.
        if out_of_order { self.commit(design, history) } else { Ok(()) }
    }

    fn retire_buffered(&mut self, reply: &Reply, history: &mut History) {
        let Reply { addr, written, response: Response { data: old, ts }, .. } = *reply;
        let position = self.buffer.iter().position(|store| store.addr == addr);
        let Buffered { data, place, read_until, .. } =
            self.buffer.remove(position.expect("it was drained"));
        let version = Version { ts, data: written.unwrap_or(data), read_until: read_until.max(ts) };
        history.record_drained(place, old, version);
        self.sts = self.sts.max(ts);
    }

    /// Commit: retires the oldest instruction.
    #[inline]
    pub(crate) fn commit(&mut self, design: &Design, history: &mut History) -> Result<(), Halt> {
        let mut oldest = self.window[0];
        let op = (self.id, oldest.kind, oldest.addr);
        if oldest.status == Status::Waiting {
            oldest.data = self.perform_locally(&oldest, design, history);
        } else {
            if oldest.kind == OpKind::Load && design.processor == Processor::OutOfOrder {
                history.record(op, Some(oldest.data), None, oldest.ts);
            }
            self.pts = design.discipline.pts_after(self.pts, oldest.ts);
        }
        self.retire(&oldest, design)
    }

    /// Performs a fence, a store into the buffer, or a load from it, and returns what it read.
    fn perform_locally(&mut self, slot: &Slot, design: &Design, history: &mut History) -> Data {
        let (op, addr) = ((self.id, slot.kind, slot.addr), slot.addr);
        match self.context.code[slot.pc as usize] {
            Instr::Fence => {
                self.pts = design.discipline.lts_after_fence(self.pts, self.sts);
                history.record(op, None, None, self.pts);
                Data::NONE
            }
            instr @ (Instr::Store { value, .. } | Instr::PartialStore { value, .. }) => {
                let data = Data::written(self.id, self.committed, self.context.value(value));
                let (kind, mask) = match instr {
                    Instr::PartialStore { mask, .. } => {
                        (OpKind::BufferedMerge, Some(self.context.value(mask)))
                    }
                    _ => (OpKind::Store, None),
                };
                let place = history.record_buffered((self.id, kind, addr), data);
                let read_until = Timestamp(0);
                self.buffer.push(Buffered { addr, data, mask, issued: false, place, read_until });
                Data::NONE
            }
            _ => {
                let position =
                    design.discipline.forward(&self.buffer, addr).expect("it can commit");
                let source = &mut self.buffer[position];
                source.read_until = source.read_until.max(self.pts);
                history.record(op, Some(source.data), None, self.pts);
                overlaid(source.data, &self.buffer[position..], addr)
            }
        }
    }

    /// FailSc: retires a store-conditional that has not written.
    pub(crate) fn fail_sc(&mut self, design: &Design) -> Result<(), Halt> {
        self.retire(&self.window[0].clone(), design)
    }

    #[inline(always)]
    fn retire(&mut self, oldest: &Slot, design: &Design) -> Result<(), Halt> {
        match self.context.code[oldest.pc as usize] {
            Instr::Load { to, .. } | Instr::Rmw { to, .. } | Instr::Cas { to, .. } => {
                self.context.set(to, oldest.data.value);
            }
            Instr::LoadReserved { to, .. } => {
                self.context.set(to, oldest.data.value);
                self.reservation = Some((oldest.addr, oldest.data));
            }
            Instr::StoreConditional { failed, .. } => {
                self.context.set(failed, (!oldest.wrote).into());
                self.reservation = None;
            }
            _ => {}
        }
        if self.window.len() == 1 {
            self.window.clear();
        } else {
            self.window.remove(0);
        }
        self.committed += 1;
        self.context.pc += 1;
        self.fetch(design)
    }

    /// Replay: forgets the response of the oldest instruction, a load.
    pub(crate) fn replay(&mut self) {
        let (status, data, ts) = (Status::Waiting, Data::NONE, Timestamp(0));
        self.window[0] =
            Slot { status, data, ts, replayed: true, overwritten: false, ..self.window[0] };
    }

    /// RaisePts.
    pub(crate) fn raise_pts(&mut self, ticks: u64) -> Result<(), Halt> {
        self.pts = self.pts.plus(ticks)?;
        Ok(())
    }
}

fn merge(data: Data, mask: u64) -> Access {
    Access::Rmw(Update::swap(Condition::Bits(mask), data))
}

/// `word`, with the partial stores to `addr` in the store `buffer` written over it, oldest first. A load
/// must see its own core's buffered stores, even those that write only some bits of the word.
fn overlaid(word: Data, buffer: &[Buffered], addr: Addr) -> Data {
    let partial = buffer
        .iter()
        .filter(|store| store.addr == addr)
        .filter_map(|store| Some((store.data, store.mask?)));
    partial.fold(word, |word, (part, mask)| word.merged(part, mask))
}
