//! Arithmetic on 64-bit values.

use serde::{Deserialize, Serialize};

/// A function of two values. Arithmetic wraps, and a comparison gives 0 or 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[allow(missing_docs, reason = "`apply` defines each in a line")]
#[non_exhaustive]
pub enum AluOp {
    /// The right operand: a move, or in an atomic a swap.
    Swap,
    Add,
    Sub,
    Mul,
    /// Division by 0 gives 0.
    Div,
    /// Rounds towards 0. Division by 0 gives 0.
    DivSigned,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    ShiftRightSigned,
    Min,
    Max,
    MinSigned,
    MaxSigned,
    Equal,
    NotEqual,
    Less,
    LessSigned,
}

impl AluOp {
    /// The result for these operands.
    pub fn apply(self, left: u64, right: u64) -> u64 {
        let (signed_left, signed_right) = (left as i64, right as i64);
        match self {
            Self::Swap => right,
            Self::Add => left.wrapping_add(right),
            Self::Sub => left.wrapping_sub(right),
            Self::Mul => left.wrapping_mul(right),
            Self::Div => left.checked_div(right).unwrap_or(0),
            Self::DivSigned if right == 0 => 0,
            Self::DivSigned => signed_left.wrapping_div(signed_right) as u64,
            Self::And => left & right,
            Self::Or => left | right,
            Self::Xor => left ^ right,
            Self::ShiftLeft => left.wrapping_shl(right as u32),
            Self::ShiftRight => left.wrapping_shr(right as u32),
            Self::ShiftRightSigned => signed_left.wrapping_shr(right as u32) as u64,
            Self::Min => left.min(right),
            Self::Max => left.max(right),
            Self::MinSigned => signed_left.min(signed_right) as u64,
            Self::MaxSigned => signed_left.max(signed_right) as u64,
            Self::Equal => (left == right).into(),
            Self::NotEqual => (left != right).into(),
            Self::Less => (left < right).into(),
            Self::LessSigned => (signed_left < signed_right).into(),
        }
    }
}

/// How many bits of a result are kept, and whether they are zero- or sign-extended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[allow(missing_docs, reason = "named as Rust's integer types are")]
#[non_exhaustive]
pub enum Width {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    #[default]
    U64,
}

impl Width {
    /// `value` cut to this width and extended to 64 bits.
    pub fn cut(self, value: u64) -> u64 {
        match self {
            Self::U8 => (value as u8).into(),
            Self::I8 => value as i8 as u64,
            Self::U16 => (value as u16).into(),
            Self::I16 => value as i16 as u64,
            Self::U32 => (value as u32).into(),
            Self::I32 => value as i32 as u64,
            Self::U64 => value,
        }
    }

    pub(super) fn is_full(&self) -> bool {
        *self == Self::U64
    }
}
