//! What a program from outside must satisfy before it runs.

use super::{Instr, Operand, Place, Program, Reg, Thread};
use crate::{MAX_ADDRS, MAX_CORES};

impl Program {
    /// How many loads, stores, atomics and fences it has.
    pub fn ops(&self) -> usize {
        self.threads.iter().map(Thread::ops).sum()
    }
}

#[doc(hidden)]
impl Program {
    /// Says what is wrong, unless every address, register and branch target exists.
    pub fn validate(&self) -> Result<(), String> {
        let (cores, addrs) = (self.threads.len(), self.memory.len());
        if !(1..=MAX_CORES).contains(&cores) {
            return Err(format!("a program has 1 to {MAX_CORES} threads, and this has {cores}"));
        }
        if addrs > MAX_ADDRS {
            return Err(format!(
                "a program has at most {MAX_ADDRS} addresses, and this has {addrs}"
            ));
        }
        for (core, thread) in self.threads.iter().enumerate() {
            for (pc, instr) in thread.code.iter().enumerate() {
                validate(instr, thread, addrs)
                    .map_err(|cause| format!("thread {core}, instruction {pc}: {cause}"))?;
            }
        }
        Ok(())
    }

    /// Whether any branch goes back.
    pub fn has_loop(&self) -> bool {
        let mut code = self.threads.iter().flat_map(|thread| thread.code.iter().zip(0..));
        code.any(|(instr, pc)| matches!(*instr, Instr::Branch { target, .. } if target <= pc))
    }
}

impl Thread {
    /// How many loads, stores, atomics and fences it has.
    pub fn ops(&self) -> usize {
        let local = |instr: &&Instr| {
            matches!(instr, Instr::Compute { .. } | Instr::Branch { .. } | Instr::Rendezvous)
        };
        self.code.len() - self.code.iter().filter(local).count()
    }

    /// The length of its warm-up: the instructions up to and with its last rendezvous. In a litmus
    /// run they only put lines in the caches before the test begins.
    #[doc(hidden)]
    pub fn warm_up(&self) -> usize {
        self.code.iter().rposition(|instr| *instr == Instr::Rendezvous).map_or(0, |last| last + 1)
    }
}

/// Says what is wrong, unless all that `instr` names exists in `thread` and among `addrs` addresses.
fn validate(instr: &Instr, thread: &Thread, addrs: usize) -> Result<(), String> {
    let none = Operand::Imm(0);
    let (to, operands) = match *instr {
        Instr::Load { to, .. } | Instr::LoadReserved { to, .. } => (to, [none, none]),
        Instr::Store { value, .. } => (None, [value, none]),
        Instr::PartialStore { value, mask, .. } => (None, [value, mask]),
        Instr::Rmw { to, value, .. } | Instr::StoreConditional { failed: to, value, .. } => {
            (to, [value, none])
        }
        Instr::Cas { to, expected, value, .. } => (to, [expected, value]),
        Instr::Compute { to, left, right, .. } => (Some(to), [left, right]),
        Instr::Branch { target, .. } if target as usize > thread.code.len() => {
            return Err(format!("there is no instruction {target} to branch to"));
        }
        Instr::Branch { when, .. } => (None, [when, none]),
        Instr::Fence | Instr::Rendezvous => (None, [none, none]),
    };
    let pointer = match instr.place() {
        Some(Place::At(addr)) if addr.index() >= addrs => {
            return Err(format!("address {} is not among the {addrs} of `memory`", addr.0));
        }
        Some(Place::Via(reg)) => Some(reg),
        _ => None,
    };
    let sources = operands.map(|operand| match operand {
        Operand::Reg(reg) => Some(reg),
        Operand::Imm(_) => None,
    });
    let count = thread.registers.len();
    match [to, pointer].into_iter().chain(sources).flatten().find(|reg| reg.index() >= count) {
        Some(Reg(number)) => Err(format!("r{number} is not among the {count} of `registers`")),
        None => Ok(()),
    }
}
