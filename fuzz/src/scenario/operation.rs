//! The operations that generated programs are made of.

use tardis_core::Addr;
use tardis_core::program::{AluOp, Instr, Operand, Place, Width};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Operation {
    /// Which of the cores in use runs it.
    pub(crate) core: usize,
    /// Which of the addresses in use it accesses.
    pub(crate) addr: usize,
    pub(crate) kind: Kind,
    /// What it writes or adds, if it does.
    pub(crate) value: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Load,
    Store,
    Fence,
    Swap,
    FetchAdd,
    /// A compare-and-swap that expects this value.
    Cas(u64),
    LoadReserved,
    StoreConditional,
    /// A store of the byte, the half-word or the word that has this place among [`PARTS`].
    PartialStore(usize),
}

/// How many aligned parts of 1, 2 or 4 bytes a line has.
pub(crate) const PARTS: usize = 14;

/// The bits of a part. The two words come first, then the half-words and the bytes.
fn mask_of(part: usize) -> u64 {
    let per_line = 1 << (part + 2).ilog2();
    let bits = 64 / per_line;
    u64::MAX >> (64 - bits) << (bits * (part + 2 - per_line))
}

impl Kind {
    pub(crate) fn has_value(self) -> bool {
        !matches!(self, Self::Load | Self::Fence | Self::LoadReserved)
    }

    /// A value for operation number `nth` of a program, from 1, that no other writes.
    pub(crate) fn distinct_value(self, nth: u64) -> u64 {
        match self {
            // A sum is then no store's value.
            Self::FetchAdd => nth << 32 | (nth * nth) << 12,
            Self::PartialStore(part) => nth << mask_of(part).trailing_zeros(),
            _ => nth,
        }
    }
}

impl Operation {
    /// A value that `kind` has no use for is 0, so that equal programs compare equal.
    pub(crate) fn new(core: usize, addr: usize, kind: Kind, value: u64) -> Self {
        Self { core, addr, kind, value: if kind.has_value() { value } else { 0 } }
    }

    #[inline]
    pub(super) fn instr(self, addr: Addr) -> Instr {
        let (addr, value, to) = (Place::At(addr), Operand::Imm(self.value), None);
        let rmw = |alu| Instr::Rmw { addr, alu, width: Width::U64, value, to };
        match self.kind {
            Kind::Load => Instr::Load { addr, to },
            Kind::Store => Instr::Store { addr, value },
            Kind::PartialStore(part) => {
                Instr::PartialStore { addr, value, mask: Operand::Imm(mask_of(part)) }
            }
            Kind::Fence => Instr::Fence,
            Kind::Swap => rmw(AluOp::Swap),
            Kind::FetchAdd => rmw(AluOp::Add),
            Kind::Cas(expected) => Instr::Cas { addr, expected: Operand::Imm(expected), value, to },
            Kind::LoadReserved => Instr::LoadReserved { addr, to },
            Kind::StoreConditional => Instr::StoreConditional { addr, value, failed: None },
        }
    }
}
