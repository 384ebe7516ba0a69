//! Programs in words.

use std::fmt::{self, Display};

use super::{Instr, Operand, Place, Program, Reg};
use crate::{Addr, CoreId};

/// The most initial values that are listed.
const LISTED_VALUES: usize = 64;

impl Display for Reg {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "r{}", self.0)
    }
}

impl Display for Operand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Imm(value) => value.fmt(f),
            Self::Reg(reg) => reg.fmt(f),
        }
    }
}

impl Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::At(addr) => addr.fmt(f),
            Self::Via(reg) => write!(f, "[{reg}]"),
        }
    }
}

impl Display for Instr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (to, text) = match *self {
            Self::Load { addr, to } => (to, format!("Ld {addr}")),
            Self::Store { addr, value } => (None, format!("St {addr}={value}")),
            Self::PartialStore { addr, value, mask: Operand::Imm(mask) } => {
                (None, format!("St {addr}={value} in {mask:#x}"))
            }
            Self::PartialStore { addr, value, mask } => {
                (None, format!("St {addr}={value} in {mask}"))
            }
            Self::Rmw { addr, alu, value, to, .. } => (to, format!("Atomic{alu:?} {addr},{value}")),
            Self::Cas { addr, expected, value, to } => {
                (to, format!("Cas {addr},{expected},{value}"))
            }
            Self::LoadReserved { addr, to } => (to, format!("LdReserved {addr}")),
            Self::StoreConditional { addr, value, failed } => {
                (failed, format!("StConditional {addr}={value}"))
            }
            Self::Fence => (None, "Fence".into()),
            Self::Rendezvous => (None, "Rendezvous".into()),
            Self::Compute { to, alu, left, right, .. } => {
                (Some(to), format!("{alu:?} {left},{right}"))
            }
            Self::Branch { when: Operand::Imm(1..), target } => (None, format!("Goto {target}")),
            Self::Branch { when, target } => (None, format!("If {when} goto {target}")),
        };
        to.iter().try_for_each(|reg| write!(f, "{reg} := "))?;
        f.write_str(&text)
    }
}

#[doc(hidden)]
impl Program {
    /// The addresses that do not start at 0, unless there are none or too many to list.
    pub fn initial_values(&self) -> Option<String> {
        let memory = Addr::all(self.memory.len()).zip(&self.memory);
        let set = memory.filter(|(_, value)| **value != 0);
        let set: Vec<_> = set.map(|(addr, value)| format!("{addr}={value}")).collect();
        (1..=LISTED_VALUES).contains(&set.len()).then(|| set.join("; "))
    }

    /// A line for the initial values, if any are listed, and one for each thread that is not empty.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        let threads = CoreId::all(self.threads.len()).zip(&self.threads);
        let threads =
            threads.filter(|(_, thread)| !thread.code.is_empty()).map(|(core, thread)| {
                let code: Vec<_> = thread.code.iter().map(Instr::to_string).collect();
                format!("{core}: {}", code.join("; "))
            });
        self.initial_values().map(|values| format!("At first: {values}")).into_iter().chain(threads)
    }
}
