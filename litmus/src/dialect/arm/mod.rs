//! `AArch64` and the 32-bit `ARM`, and what they share: conditions, shifts and barriers.

mod a32;
mod a32_shifter;
mod a64;
mod a64_memory;
mod a64_operand;

pub(super) use a32::ARM;
pub(super) use a64::AARCH64;

use tardis_core::program::{AluOp, Operand};

use crate::emit::{Emitter, Flag, ONE};
use crate::error::Result;
use crate::text::{Cursor, position};

const SHIFTS: &[(&str, AluOp)] =
    &[("lsl", AluOp::ShiftLeft), ("lsr", AluOp::ShiftRight), ("asr", AluOp::ShiftRightSigned)];

/// The operation, and whether it inverts its second operand.
const LOGIC_AND_SUMS: &[(&str, (AluOp, bool))] = &[
    ("add", (AluOp::Add, false)),
    ("sub", (AluOp::Sub, false)),
    ("and", (AluOp::And, false)),
    ("bic", (AluOp::And, true)),
    ("orr", (AluOp::Or, false)),
    ("orn", (AluOp::Or, true)),
    ("eor", (AluOp::Xor, false)),
    ("eon", (AluOp::Xor, true)),
];

/// They set the flags as these operations would, and keep no result.
const COMPARISONS: &[(&str, AluOp)] =
    &[("cmp", AluOp::Sub), ("cmn", AluOp::Add), ("tst", AluOp::And), ("teq", AluOp::Xor)];

const HINTS: &[&str] = &["nop", "yield", "wfe", "sev", "sevl"];

/// Whether the condition `code` holds, if it is one.
fn condition(e: &mut Emitter, code: &str) -> Option<Operand> {
    // In pairs: a condition, then its opposite.
    let codes = [
        "eq", "ne", "mi", "pl", "lt", "ge", "cs", "cc", "hs", "lo", "vs", "vc", "le", "gt", "hi",
        "ls", "al",
    ];
    let index = position(&codes, code)?;
    let holds = match codes[index & !1] {
        "eq" => e.flag(Flag::Zero),
        "mi" => e.flag(Flag::Negative),
        "lt" => e.flag(Flag::Less),
        "cs" | "hs" => e.flag(Flag::Carry),
        "vs" => e.flags(Flag::Less, AluOp::Xor, Flag::Negative),
        "le" => e.flags(Flag::Less, AluOp::Or, Flag::Zero),
        "hi" => e.flags(Flag::Zero, AluOp::Less, Flag::Carry),
        _ => ONE,
    };
    Some(if index % 2 == 0 { holds } else { e.is_zero(holds) })
}

/// Lowers `name` if it is a barrier or a hint.
fn barrier(name: &str, e: &mut Emitter, cursor: &mut Cursor) -> Result<bool> {
    match name {
        "isb" => _ = cursor.eat("sy"),
        "dmb" | "dsb" if cursor.is_empty() => e.fence(),
        "dmb" | "dsb" => {
            let full = ["sy", "ish", "osh", "nsh"];
            let weak = ["ld", "st", "ishld", "ishst", "oshld", "oshst", "nshld", "nshst"];
            let option = cursor.peek().to_ascii_lowercase();
            cursor.read("a barrier option such as `SY`", |it| {
                position(&full, it).or(position(&weak, it))
            })?;
            // Nothing at all follows a `DSB ST` until the stores before it are done.
            if full.contains(&&*option) || name == "dsb" && option.ends_with("st") {
                e.fence();
            }
        }
        _ => return Ok(HINTS.contains(&name)),
    }
    Ok(true)
}

fn at_immediate(cursor: &Cursor) -> bool {
    cursor.at("#") || cursor.at_number()
}

fn immediate(cursor: &mut Cursor) -> Result<u64> {
    cursor.eat("#");
    cursor.number()
}
