//! Sizes, C types and pointers.

use tardis_core::Addr;
use tardis_core::program::{AluOp, Width};

use crate::error::{Error, Result};
use crate::limits;

/// The size of an access or a register.
///
/// A location with a line to itself holds its value sign-extended from the size at which it is
/// accessed. Sign extension keeps both signed and unsigned order, so 64-bit atomics and comparisons serve every size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Size {
    Bits8 = 8,
    Bits16 = 16,
    Bits32 = 32,
    Bits64 = 64,
}

impl Size {
    pub(crate) fn bits(self) -> u64 {
        self as u64
    }

    pub(crate) fn bytes(self) -> u64 {
        self.bits() / 8
    }

    /// Its bits, at the low end of a word.
    pub(crate) fn mask(self) -> u64 {
        self.unsigned().cut(u64::MAX)
    }

    pub(crate) fn signed(self) -> Width {
        match self {
            Self::Bits8 => Width::I8,
            Self::Bits16 => Width::I16,
            Self::Bits32 => Width::I32,
            Self::Bits64 => Width::U64,
        }
    }

    pub(crate) fn unsigned(self) -> Width {
        match self {
            Self::Bits8 => Width::U8,
            Self::Bits16 => Width::U16,
            Self::Bits32 => Width::U32,
            Self::Bits64 => Width::U64,
        }
    }

    pub(crate) fn extension(self, signed: bool) -> Width {
        if signed { self.signed() } else { self.unsigned() }
    }
}

/// The declared type of a location or register, which decides how its final value is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Type {
    pub(crate) size: Size,
    pub(crate) signed: bool,
}

impl Type {
    /// The type of whatever is not declared.
    pub(crate) const INT: Self = Self { size: Size::Bits32, signed: true };
    pub(crate) const POINTER: Self = Self { size: Size::Bits64, signed: false };

    /// The type that a word of a declaration names, if it is a type. `long` has the size `long`.
    fn named(word: &str, long: Size) -> Option<Self> {
        let stem = word.strip_prefix("atomic_").unwrap_or(word);
        let size = match stem {
            "char" | "schar" | "uchar" | "int8_t" | "uint8_t" | "s8" | "u8" | "bool" | "_Bool" => {
                Size::Bits8
            }
            "short" | "ushort" | "int16_t" | "uint16_t" | "s16" | "u16" => Size::Bits16,
            "int" | "uint" | "unsigned" | "signed" | "int32_t" | "uint32_t" | "s32" | "u32"
            | "spinlock_t" => Size::Bits32,
            "long" | "ulong" | "long_t" => long,
            "int64_t" | "uint64_t" | "s64" | "u64" | "llong" | "ullong" | "intptr_t"
            | "uintptr_t" | "size_t" | "ssize_t" | "ptrdiff_t" | "atomic64_t" | "void" => {
                Size::Bits64
            }
            _ if matches!(word, "atomic_t" | "atomic_flag") => Size::Bits32,
            _ => return None,
        };
        Some(Self { size, signed: !stem.starts_with('u') && stem != "size_t" })
    }

    pub(crate) fn is_named(word: &str) -> bool {
        Self::named(word, Size::Bits32).is_some()
    }

    /// The type that the words of a declaration name, such as `volatile unsigned long`.
    pub(crate) fn declared<'a>(
        words: impl Iterator<Item = &'a str>,
        mut long: Size,
    ) -> Result<Self> {
        let mut declared = Self::INT;
        for word in words.filter(|word| !is_qualifier(word)) {
            let named = if word == "*" { Some(Self::POINTER) } else { Self::named(word, long) };
            let Some(named) = named else { return Err(unknown_type(word)) };
            declared.signed &= named.signed;
            if named.size != Size::Bits32 {
                declared.size = named.size;
            }
            if word == "long" {
                long = Size::Bits64;
            }
        }
        Ok(declared)
    }

    pub(crate) fn width(self) -> Width {
        self.size.extension(self.signed)
    }

    pub(crate) fn cut(self, value: u64) -> u64 {
        if pointee(value).is_some() { value } else { self.width().cut(value) }
    }
}

pub(crate) fn is_qualifier(word: &str) -> bool {
    matches!(word, "volatile" | "const" | "_Atomic" | "register")
}

pub(crate) fn unknown_type(word: &str) -> Error {
    let feature = match word {
        "ins_t" => "self-modifying code",
        "pteval_t" | "parel1_t" => "virtual memory",
        "srcu_struct" => "SRCU",
        _ if word.contains("128") => "128-bit values",
        _ => return Error::invalid(format!("unknown type `{word}`")),
    };
    Error::unsupported(feature, format!("type `{word}`"))
}

/// How far apart the pointers to two lines are.
pub(crate) fn stride() -> u64 {
    Addr(1).pointer() - Addr(0).pointer()
}

/// The address that `value` points at or near, and the offset from it.
pub(crate) fn pointee(value: u64) -> Option<(Addr, i64)> {
    let (first, stride) = (Addr(0).pointer(), stride());
    let index = value.wrapping_add(stride / 2).checked_sub(first)? / stride;
    let addr = (index < limits::LOCATIONS as u64).then_some(Addr(index as u32))?;
    Some((addr, value.wrapping_sub(addr.pointer()) as i64))
}

/// Refuses an integer that could be mistaken for a pointer.
pub(crate) fn integer(value: u64) -> Result<u64> {
    match pointee(value) {
        Some(_) => Err(Error::unsupported(
            "integers in the range that stands for pointers",
            format!("{value:#x}"),
        )),
        None => Ok(value),
    }
}

/// `alu(left, right)` cut to `width`, unless that depends on where locations are in memory.
pub(crate) fn compute(alu: AluOp, width: Width, left: u64, right: u64) -> Result<u64> {
    let result = width.cut(alu.apply(left, right));
    let target = |value| pointee(value).map(|(addr, _)| addr);
    let (from_left, from_right) = (target(left).filter(|_| alu != AluOp::Swap), target(right));
    let Some(from) = from_left.or(from_right) else { return integer(result) };
    let one_pointer = from_left.is_none() || from_right.is_none();
    let meaningful = match alu {
        AluOp::Equal | AluOp::NotEqual => true,
        AluOp::Swap | AluOp::Add => one_pointer && target(result) == Some(from),
        AluOp::Sub => from_left == from_right || one_pointer && target(result) == from_left,
        // Within one array, the order of two pointers is that of their offsets.
        AluOp::Less | AluOp::LessSigned => from_left == from_right,
        _ if left == right => alu != AluOp::Mul,
        AluOp::And | AluOp::Or | AluOp::Xor | AluOp::Mul | AluOp::ShiftLeft => {
            one_pointer && (left == 0 || right == 0) && (result == 0 || result == left | right)
        }
        _ => false,
    };
    if meaningful {
        Ok(result)
    } else {
        Err(Error::unsupported(
            "the bits of a pointer",
            "the result depends on a location's address",
        ))
    }
}
