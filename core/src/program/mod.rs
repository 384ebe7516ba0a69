//! The one program representation, for generated programs and for every litmus dialect.

mod alu;
pub(crate) mod edit;
mod text;
mod validate;

use serde::{Deserialize, Serialize};

pub use alu::{AluOp, Width};

use crate::Addr;

/// A thread for each core, and the memory they start from.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Program {
    /// The initial value of each address.
    pub memory: Vec<u64>,
    /// The thread of each core.
    pub threads: Vec<Thread>,
}

/// What one core runs. It ends when it steps or branches past its last instruction.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Thread {
    /// The initial value of each register.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub registers: Vec<u64>,
    /// The instructions.
    pub code: Vec<Instr>,
}

/// An index into a thread's registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Reg(pub u16);

impl Reg {
    /// Its position in [`Thread::registers`].
    #[inline]
    pub fn index(self) -> usize {
        self.0.into()
    }
}

impl From<Reg> for String {
    fn from(reg: Reg) -> Self {
        reg.to_string()
    }
}

impl TryFrom<String> for Reg {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let number = name.strip_prefix('r').and_then(|number| number.parse().ok());
        number.map(Self).ok_or_else(|| format!("`{name}` is not a register such as `r0`"))
    }
}

/// A value that an instruction uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number or a register such as \"r0\"")]
pub enum Operand {
    /// A constant.
    Imm(u64),
    /// A register's value.
    Reg(Reg),
}

/// The address that an instruction accesses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected an address number or a register such as \"r0\"")]
pub enum Place {
    /// A fixed address.
    At(Addr),
    /// The address whose [pointer](Addr::pointer) is in a register.
    Via(Reg),
}

/// One instruction. `to` receives the value read, or the result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(tag = "op", rename_all = "kebab-case", deny_unknown_fields)]
#[allow(missing_docs, reason = "each variant's line explains its fields")]
#[non_exhaustive]
pub enum Instr {
    /// Reads `addr`.
    Load {
        addr: Place,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        to: Option<Reg>,
    },
    /// Writes `value` to `addr`.
    Store { addr: Place, value: Operand },
    /// Atomically reads `old` from `addr` and writes `alu(old, value)`, cut to `width`.
    Rmw {
        addr: Place,
        alu: AluOp,
        #[serde(default, skip_serializing_if = "Width::is_full")]
        width: Width,
        value: Operand,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        to: Option<Reg>,
    },
    /// Atomically reads `addr` and, if it holds `expected`, writes `value`.
    Cas {
        addr: Place,
        expected: Operand,
        value: Operand,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        to: Option<Reg>,
    },
    /// Reads `addr` and reserves it, in place of any earlier reservation.
    LoadReserved {
        addr: Place,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        to: Option<Reg>,
    },
    /// Ends the reservation. If that was for `addr`, and no other core has written there since,
    /// it may write `value`; it may always fail. `failed` receives 0 or 1.
    StoreConditional {
        addr: Place,
        value: Operand,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        failed: Option<Reg>,
    },
    /// Orders earlier stores before later loads. No processor here needs a weaker fence.
    Fence,
    /// Sets `to` to `alu(left, right)`, cut to `width`.
    Compute {
        to: Reg,
        alu: AluOp,
        #[serde(default, skip_serializing_if = "Width::is_full")]
        width: Width,
        left: Operand,
        right: Operand,
    },
    /// Goes to instruction number `target` if `when` is not 0.
    Branch { when: Operand, target: u32 },
    /// Writes the bits of `value` that `mask` has to `addr`, and leaves the others. It is ordered as
    /// a store, and merges in its line.
    PartialStore { addr: Place, value: Operand, mask: Operand },
    /// Waits until every thread has come to a rendezvous or to its end, and every store has drained.
    /// The protocol does not see it, and it raises no `pts`.
    Rendezvous,
}

impl Instr {
    /// The address that it accesses, if it accesses one.
    pub fn place(&self) -> Option<Place> {
        self.clone().place_mut().copied()
    }

    /// The address that it accesses, if it accesses one, for an edit to change.
    fn place_mut(&mut self) -> Option<&mut Place> {
        match self {
            Self::Load { addr, .. }
            | Self::Store { addr, .. }
            | Self::PartialStore { addr, .. }
            | Self::Rmw { addr, .. }
            | Self::Cas { addr, .. }
            | Self::LoadReserved { addr, .. }
            | Self::StoreConditional { addr, .. } => Some(addr),
            Self::Fence | Self::Compute { .. } | Self::Branch { .. } | Self::Rendezvous => None,
        }
    }
}

#[doc(hidden)]
impl Instr {
    /// Whether it accesses memory, and is neither a load nor a whole store.
    pub fn is_atomic(&self) -> bool {
        self.place().is_some() && !matches!(self, Self::Load { .. } | Self::Store { .. })
    }

    /// The register that receives what it reads, or whether it failed.
    pub fn result_mut(&mut self) -> Option<&mut Option<Reg>> {
        match self {
            Self::Load { to, .. }
            | Self::Rmw { to, .. }
            | Self::Cas { to, .. }
            | Self::LoadReserved { to, .. }
            | Self::StoreConditional { failed: to, .. } => Some(to),
            Self::Store { .. }
            | Self::PartialStore { .. }
            | Self::Fence
            | Self::Compute { .. }
            | Self::Branch { .. }
            | Self::Rendezvous => None,
        }
    }
}
