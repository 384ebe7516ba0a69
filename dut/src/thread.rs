//! One thread of a program, run ahead of its responses for as long as it needs none of them.

use tardis_checker::internal::exchange::{Access, Design, Opcode, Phase};
use tardis_core::program::{AluOp, Instr, Operand, Place, Reg, Thread};
use tardis_core::{Addr, CoreId};

use crate::Error;

/// Instructions in a row without a request, after which a thread counts as endless.
const LOCAL_BUDGET: usize = 1 << 20;

pub(crate) struct Context<'a> {
    core: CoreId,
    code: &'a [Instr],
    pc: usize,
    pub(crate) registers: Vec<u64>,
    /// The registers that requests in flight will write.
    awaited: Vec<Reg>,
    /// The address of an `lr` that has been requested, until its `sc` is.
    reservation: Option<Addr>,
    awaits_sc: bool,
    /// By the responses so far: the last `lr`'s address, and what this core last saw or wrote there.
    pub(crate) reserved: (Addr, u64),
    /// Whether it has gone round a loop since this was last cleared.
    pub(crate) has_looped: bool,
}

/// Why a thread has no request to make.
pub(crate) enum Pause {
    /// It needs a response first.
    Blocked,
    AtRendezvous,
    Ended,
    /// It loops without touching memory, or goes through a value that is no address.
    Lost,
    Lacks(Error),
}

fn lacks(what: String) -> Pause {
    Pause::Lacks(Error::Lacks(what))
}

impl<'a> Context<'a> {
    pub(crate) fn new(core: CoreId, Thread { code, registers }: &'a Thread) -> Self {
        let (registers, awaited) = (registers.clone(), Vec::new());
        Self {
            core,
            code,
            pc: 0,
            registers,
            awaited,
            reservation: None,
            awaits_sc: false,
            reserved: (Addr(0), 0),
            has_looped: false,
        }
    }

    /// Its next request. `is_alone` says that it will overlap none of the earlier ones.
    pub(crate) fn next(
        &mut self,
        design: &Design,
        addrs: usize,
        is_alone: bool,
    ) -> Result<Access, Pause> {
        for _ in 0..LOCAL_BUDGET {
            let instr = *self.code.get(self.pc).ok_or(Pause::Ended)?;
            if instr == Instr::Rendezvous {
                return Err(Pause::AtRendezvous);
            }
            // Nothing may overlap an access that makes or tests a reservation.
            let reserves =
                matches!(instr, Instr::LoadReserved { .. } | Instr::StoreConditional { .. });
            if !is_alone && (reserves || self.reservation.is_some() || self.awaits_sc) {
                return Err(Pause::Blocked);
            }
            let request = self.execute(instr, design, addrs)?;
            self.pc += 1;
            if let Some(access) = request {
                return Ok(access);
            } else if let Instr::Branch { when, target } = instr
                && self.value(when)? != 0
            {
                self.has_looped |= (target as usize) < self.pc;
                self.pc = target as usize;
            }
        }
        Err(Pause::Lost)
    }

    /// Goes past a rendezvous, if it is waiting at one.
    pub(crate) fn pass_rendezvous(&mut self) {
        self.pc += usize::from(self.code.get(self.pc) == Some(&Instr::Rendezvous));
    }

    /// It changes nothing unless it succeeds.
    fn execute(
        &mut self,
        instr: Instr,
        design: &Design,
        addrs: usize,
    ) -> Result<Option<Access>, Pause> {
        let to = instr.clone().result_mut().and_then(|to| *to);
        to.map(|reg| self.value(Operand::Reg(reg))).transpose()?;
        let addr = match instr.place() {
            Some(Place::At(addr)) => addr,
            Some(Place::Via(reg)) => {
                Addr::from_pointer(self.value(Operand::Reg(reg))?, addrs).ok_or(Pause::Lost)?
            }
            None => Addr(0),
        };
        let (op, value, expected) = match instr {
            Instr::Load { .. } => (Opcode::Load, 0, 0),
            Instr::Store { value, .. } => (Opcode::Store, self.value(value)?, 0),
            Instr::Rmw { alu: AluOp::Sub, value, .. } => {
                (Opcode::Add, self.value(value)?.wrapping_neg() & design.mask(), 0)
            }
            Instr::Rmw { alu, value, .. } => {
                let update = Opcode::UPDATES.iter().find(|update| update.1 == alu);
                (
                    update.ok_or_else(|| lacks(format!("no atomic {alu:?}")))?.0,
                    self.value(value)?,
                    0,
                )
            }
            Instr::Cas { expected, value, .. } => {
                (Opcode::Cas, self.value(value)?, self.value(expected)?)
            }
            Instr::LoadReserved { .. } => (Opcode::Lr, 0, 0),
            Instr::StoreConditional { value, .. } => {
                let value = self.value(value)?;
                if self.reservation.take() != Some(addr) {
                    self.set(to, 1);
                    return Ok(None);
                }
                (Opcode::Sc, value, 0)
            }
            Instr::PartialStore { .. } => return Err(lacks("no stores of part of a word".into())),
            // A design without fences must need none.
            Instr::Fence if design.fences => (Opcode::Fence, 0, 0),
            Instr::Compute { to, alu, width, left, right } => {
                self.value(Operand::Reg(to))?;
                self.set(Some(to), width.cut(alu.apply(self.value(left)?, self.value(right)?)));
                return Ok(None);
            }
            Instr::Branch { when, .. } => return self.value(when).map(|_| None),
            _ => return Ok(None),
        };
        if !design.has(op) {
            return Err(lacks(format!("no `{op}`")));
        } else if value.max(expected) > design.mask() {
            return Err(lacks(format!(
                "{} bits of data, too few for {}",
                design.width,
                value.max(expected)
            )));
        } else if op == Opcode::Lr {
            self.reservation = Some(addr);
        }
        self.awaits_sc = op == Opcode::Sc;
        self.awaited.extend(to);
        let pc = Some(self.pc);
        Ok(Some(Access { value, expected, pc, ..request(self.core, op, addr, Phase::Program) }))
    }

    /// Takes the response to one of its requests.
    pub(crate) fn receive(
        &mut self,
        access: &Access,
        data: u64,
        design: &Design,
    ) -> Result<(), Error> {
        let Some(mut instr) = access.pc.map(|pc| self.code[pc]) else { return Ok(()) };
        let written = match (access.op, access.op.alu()) {
            (_, Some(alu)) => Some(alu.apply(data, access.value) & design.mask()),
            (Opcode::Store, _) => Some(access.value),
            (Opcode::Cas, _) => (data == access.expected).then_some(access.value),
            (Opcode::Lr, _) => Some(data),
            _ => None,
        };
        if let (Instr::Rmw { width, .. }, Some(written)) = (instr, written)
            && width.cut(written) != written
        {
            return Err(Error::Lacks(format!("no atomic of the width {width:?}")));
        }
        if let Some(seen) =
            written.filter(|_| access.op == Opcode::Lr || access.addr == self.reserved.0)
        {
            self.reserved = (access.addr, seen);
        }
        let to = instr.result_mut().and_then(|to| *to);
        self.awaited.retain(|&reg| Some(reg) != to);
        self.set(to, if access.op == Opcode::Sc { (data != 0).into() } else { data });
        Ok(())
    }

    fn value(&self, operand: Operand) -> Result<u64, Pause> {
        match operand {
            Operand::Imm(value) => Ok(value),
            Operand::Reg(reg) if self.awaited.contains(&reg) => Err(Pause::Blocked),
            Operand::Reg(reg) => Ok(self.registers[reg.index()]),
        }
    }

    fn set(&mut self, reg: Option<Reg>, value: u64) {
        reg.inspect(|reg| self.registers[reg.index()] = value);
    }
}

/// A request with no operands, which has yet to be issued.
pub(crate) fn request(core: CoreId, op: Opcode, addr: Addr, phase: Phase) -> Access {
    Access {
        core,
        op,
        addr,
        value: 0,
        expected: 0,
        pts: 0,
        begin: 0,
        answer: None,
        phase,
        pc: None,
        round_began: 0,
    }
}
