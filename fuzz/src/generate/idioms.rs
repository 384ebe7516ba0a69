//! Programs with loops: the ways in which software counts together. Every thread adds 1 to a
//! counter a few times, so the outcome is known whatever the schedule.

use fastrand::Rng;
use tardis_core::program::{AluOp, Instr, Operand, Place, Reg, Width};
use tardis_core::{Addr, Space, one_of};

use super::{Generator, Shape};

const COUNTER: Addr = Addr(0);
const MINE: Reg = Reg(0);
const SEEN: Reg = Reg(1);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Idiom {
    /// Spin until it is this thread's turn, count, and pass the turn on.
    Turns,
    /// Count under a test-and-test-and-set lock.
    SpinLock,
    TicketLock,
    /// Retry a compare-and-swap.
    CasLoop,
    /// Retry a load-reserved and a store-conditional.
    ReservationLoop,
}

impl Generator {
    /// Returns what the program must leave in its first address.
    pub(crate) fn idiom(&mut self, shape: Shape, space: &Space, rng: &mut Rng) -> u64 {
        use Idiom::*;
        let idiom = match (space.atomics, space.addrs) {
            (Some(false), _) => Turns,
            (_, Some(1)) => one_of(&[Turns, CasLoop, ReservationLoop], rng),
            (_, Some(2)) => one_of(&[Turns, SpinLock, CasLoop, ReservationLoop], rng),
            _ => one_of(&[Turns, SpinLock, TicketLock, CasLoop, ReservationLoop], rng),
        };
        let needed = match idiom {
            SpinLock => 2,
            TicketLock => 3,
            Turns | CasLoop | ReservationLoop => 1,
        };
        let (cores, addrs) = (shape.cores as u64, shape.addrs.max(needed));
        let increments = cores * rng.u64(1..=2);
        self.clear(shape.cores, addrs);
        for turn in 0..increments {
            let thread = &mut self.program.threads[(turn % cores) as usize];
            thread.registers.resize(2, 0);
            Assembler(&mut thread.code).increment(idiom, turn, Addr(addrs as u32 - 1));
        }
        increments
    }
}

struct Assembler<'a>(&'a mut Vec<Instr>);

impl Assembler<'_> {
    /// Adds 1 to the counter. `flag` is the last address: the lock, or whose turn it is.
    fn increment(&mut self, idiom: Idiom, turn: u64, flag: Addr) {
        use Operand::{Imm, Reg};
        let (counter, start) = (Place::At(COUNTER), self.here());
        match idiom {
            Idiom::Turns => {
                self.spin_until(flag, Imm(turn));
                self.plain_increment(COUNTER);
                // With one address, the counter is the turn.
                if flag != COUNTER {
                    self.store(flag, Imm(turn + 1));
                }
            }
            Idiom::SpinLock => {
                self.spin_until(flag, Imm(0));
                self.atomic(flag, AluOp::Swap);
                self.0.push(Instr::Branch { when: Reg(MINE), target: start });
                self.plain_increment(COUNTER);
                self.store(flag, Imm(0));
            }
            Idiom::TicketLock => {
                self.atomic(Addr(1), AluOp::Add);
                self.spin_until(flag, Reg(MINE));
                self.plain_increment(COUNTER);
                self.plain_increment(flag);
            }
            Idiom::CasLoop => {
                self.0.push(Instr::Load { addr: counter, to: Some(MINE) });
                self.compute(SEEN, AluOp::Add, MINE, Imm(1));
                let (expected, value) = (Reg(MINE), Reg(SEEN));
                self.0.push(Instr::Cas { addr: counter, expected, value, to: Some(SEEN) });
                self.repeat_unless_seen(Reg(MINE), start);
            }
            Idiom::ReservationLoop => {
                self.0.push(Instr::LoadReserved { addr: counter, to: Some(MINE) });
                self.compute(MINE, AluOp::Add, MINE, Imm(1));
                let (value, failed) = (Reg(MINE), Some(SEEN));
                self.0.push(Instr::StoreConditional { addr: counter, value, failed });
                self.0.push(Instr::Branch { when: Reg(SEEN), target: start });
            }
        }
    }

    fn here(&self) -> u32 {
        self.0.len() as u32
    }

    fn spin_until(&mut self, addr: Addr, wanted: Operand) {
        let start = self.here();
        self.0.push(Instr::Load { addr: Place::At(addr), to: Some(SEEN) });
        self.repeat_unless_seen(wanted, start);
    }

    fn repeat_unless_seen(&mut self, wanted: Operand, target: u32) {
        self.compute(SEEN, AluOp::NotEqual, SEEN, wanted);
        self.0.push(Instr::Branch { when: Operand::Reg(SEEN), target });
    }

    fn plain_increment(&mut self, addr: Addr) {
        self.0.push(Instr::Load { addr: Place::At(addr), to: Some(SEEN) });
        self.compute(SEEN, AluOp::Add, SEEN, Operand::Imm(1));
        self.store(addr, Operand::Reg(SEEN));
    }

    /// Applies `alu` with 1, and keeps the old value.
    fn atomic(&mut self, addr: Addr, alu: AluOp) {
        let (addr, width, value) = (Place::At(addr), Width::U64, Operand::Imm(1));
        self.0.push(Instr::Rmw { addr, alu, width, value, to: Some(MINE) });
    }

    fn store(&mut self, addr: Addr, value: Operand) {
        self.0.push(Instr::Store { addr: Place::At(addr), value });
    }

    fn compute(&mut self, to: Reg, alu: AluOp, left: Reg, right: Operand) {
        self.0.push(Instr::Compute { to, alu, width: Width::U64, left: Operand::Reg(left), right });
    }
}
