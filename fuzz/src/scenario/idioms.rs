//! Programs with loops: the ways in which software counts together. Every thread adds 1 to a
//! counter a few times, so the outcome is known whatever the schedule.

use tardis_core::Addr;
use tardis_core::program::{AluOp, Instr, Operand, Place, Reg, Thread, Width};

const MINE: Reg = Reg(0);
const SEEN: Reg = Reg(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Idiom {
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

impl Idiom {
    pub(crate) const ALL: [Self; 5] =
        [Self::Turns, Self::SpinLock, Self::TicketLock, Self::CasLoop, Self::ReservationLoop];

    /// How many addresses it needs.
    pub(crate) fn addrs(self) -> usize {
        match self {
            Self::SpinLock => 2,
            Self::TicketLock => 3,
            Self::Turns | Self::CasLoop | Self::ReservationLoop => 1,
        }
    }

    /// Has `thread` add 1 to the first of `addrs`, as the program's increment number `turn`.
    pub(super) fn increment(self, thread: &mut Thread, turn: u64, addrs: &[Addr]) {
        thread.registers.resize(2, 0);
        Assembler(&mut thread.code).increment(self, turn, addrs);
    }
}

struct Assembler<'a>(&'a mut Vec<Instr>);

impl Assembler<'_> {
    fn increment(&mut self, idiom: Idiom, turn: u64, addrs: &[Addr]) {
        use Operand::{Imm, Reg};
        // The flag is the lock, or says whose turn it is.
        let (counter, flag, start) = (addrs[0], addrs[addrs.len() - 1], self.here());
        let addr = Place::At(counter);
        match idiom {
            Idiom::Turns => {
                self.spin_until(flag, Imm(turn));
                self.plain_increment(counter);
                // With one address, the counter is the turn.
                if flag != counter {
                    self.store(flag, Imm(turn + 1));
                }
            }
            Idiom::SpinLock => {
                self.spin_until(flag, Imm(0));
                self.atomic(flag, AluOp::Swap);
                self.0.push(Instr::Branch { when: Reg(MINE), target: start });
                self.plain_increment(counter);
                self.store(flag, Imm(0));
            }
            Idiom::TicketLock => {
                self.atomic(addrs[1], AluOp::Add);
                self.spin_until(flag, Reg(MINE));
                self.plain_increment(counter);
                self.plain_increment(flag);
            }
            Idiom::CasLoop => {
                self.0.push(Instr::Load { addr, to: Some(MINE) });
                self.compute(SEEN, AluOp::Add, MINE, Imm(1));
                let (expected, value) = (Reg(MINE), Reg(SEEN));
                self.0.push(Instr::Cas { addr, expected, value, to: Some(SEEN) });
                self.repeat_unless_seen(Reg(MINE), start);
            }
            Idiom::ReservationLoop => {
                self.0.push(Instr::LoadReserved { addr, to: Some(MINE) });
                self.compute(MINE, AluOp::Add, MINE, Imm(1));
                let (value, failed) = (Reg(MINE), Some(SEEN));
                self.0.push(Instr::StoreConditional { addr, value, failed });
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
