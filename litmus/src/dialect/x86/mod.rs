//! `X86`, in Intel's syntax, and `X86_64`, in AT&T's. Both run the same instructions.

mod operand;

use tardis_core::program::{AluOp, Operand};

use super::{CALLS, Dialect, Layout, SYSTEM, check_modelled, look_up, mnemonic, target, unknown};
use crate::emit::{ALL_ONES, Access, Carry, Emitter, Flag, ONE, ZERO};
use crate::error::{Error, Result};
use crate::text::Cursor;
use crate::value::Size;
use operand::{Arg, Part, register_part, spell};

pub(super) static X86: Dialect = Dialect {
    names: &["X86"],
    layout: Layout::Columns,
    word: Size::Bits32,
    number: |text| {
        register_part(text).filter(|it| it.0 < 8 && it.1.size < Size::Bits64).map(|it| it.0)
    },
    spell: |number| spell(number).replacen('r', "e", 1).to_uppercase(),
    lower: |emitter, cursor| lower(&X86, emitter, cursor),
};

pub(super) static X86_64: Dialect = Dialect {
    names: &["X86_64"],
    layout: Layout::Columns,
    word: Size::Bits64,
    number: |text| register_part(text).map(|it| it.0),
    spell,
    lower: |emitter, cursor| lower(&X86_64, emitter, cursor),
};

const REFUSED: &[(&str, &str)] = &[
    ("vectors", "movd movdq* movntdq* movap* movup* v* pxor padd*"),
    ("128-bit values", "cmpxchg8b cmpxchg16b"),
    ("virtual memory", "invlpg invpcid"),
    ("string and stack instructions", "movs movsd stos* lods* rep* push* pop*"),
    (CALLS, "call* ret*"),
    (SYSTEM, "syscall int iret* rdmsr wrmsr rdtsc*"),
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Move,
    LoadAddress,
    /// Sets the flags and the destination.
    Update(AluOp),
    /// Sets only the flags.
    Compare(AluOp),
    /// Adds this, and leaves the carry flag.
    Step(Operand),
    Shift(AluOp),
    Multiply,
    Not,
    Negate,
    Exchange,
    ExchangeAdd,
    CompareExchange,
}

const KINDS: &[(&str, Kind)] = &[
    ("mov", Kind::Move),
    ("movabs", Kind::Move),
    ("movnti", Kind::Move),
    ("lea", Kind::LoadAddress),
    ("add", Kind::Update(AluOp::Add)),
    ("sub", Kind::Update(AluOp::Sub)),
    ("and", Kind::Update(AluOp::And)),
    ("or", Kind::Update(AluOp::Or)),
    ("xor", Kind::Update(AluOp::Xor)),
    ("cmp", Kind::Compare(AluOp::Sub)),
    ("test", Kind::Compare(AluOp::And)),
    ("inc", Kind::Step(ONE)),
    ("dec", Kind::Step(ALL_ONES)),
    ("shl", Kind::Shift(AluOp::ShiftLeft)),
    ("sal", Kind::Shift(AluOp::ShiftLeft)),
    ("shr", Kind::Shift(AluOp::ShiftRight)),
    ("sar", Kind::Shift(AluOp::ShiftRightSigned)),
    ("imul", Kind::Multiply),
    ("not", Kind::Not),
    ("neg", Kind::Negate),
    ("xchg", Kind::Exchange),
    ("xadd", Kind::ExchangeAdd),
    ("cmpxchg", Kind::CompareExchange),
];

const SUFFIXES: &[(&str, Size)] =
    &[("b", Size::Bits8), ("w", Size::Bits16), ("l", Size::Bits32), ("q", Size::Bits64)];

/// What `read` makes of `name`, or else of `name` without its size suffix.
fn suffixed<T>(name: &str, mut read: impl FnMut(&str) -> Option<T>) -> Option<(T, Option<Size>)> {
    read(name).map(|found| (found, None)).or_else(|| {
        let (stem, suffix) = name.split_at_checked(name.len().checked_sub(1)?)?;
        let size = look_up(SUFFIXES, suffix)?;
        Some((read(stem)?, Some(size)))
    })
}

fn lower(dialect: &Dialect, e: &mut Emitter, cursor: &mut Cursor) -> Result<()> {
    let locked = cursor.eat("lock");
    cursor.eat(";");
    let name = mnemonic(cursor)?;
    let Some((kind, suffix)) = suffixed(&name, |stem| look_up(KINDS, stem)) else {
        check_modelled(&name, REFUSED)?;
        return if locked { Err(cannot_lock(&name)) } else { other(dialect, &name, e, cursor) };
    };
    let args = operand::all(dialect, e, cursor)?;
    let (to, from) = match (kind, &args[..]) {
        (Kind::Step(_) | Kind::Not | Kind::Negate, &[to]) => (to, Arg::Immediate(0)),
        (Kind::Shift(_), &[to]) => (to, Arg::Immediate(1)),
        (Kind::Step(_) | Kind::Not | Kind::Negate, _) => return Err(bad_operands(&name)),
        (_, [Arg::Memory(_), Arg::Memory(_)])
        | (Kind::Shift(_) | Kind::ExchangeAdd | Kind::CompareExchange, [_, Arg::Memory(_)])
        | (Kind::Multiply | Kind::LoadAddress, [Arg::Memory(_), _]) => {
            return Err(bad_operands(&name));
        }
        (Kind::Exchange, &[to, from @ Arg::Memory(_)]) => (from, to),
        (_, &[to, from]) => (to, from),
        _ => return Err(bad_operands(&name)),
    };
    let count = matches!(kind, Kind::Shift(_));
    let size = suffix.or(to.size()).or(from.size().filter(|_| !count));
    if let (Kind::Move, None, false, Arg::Memory(pointer), Arg::Immediate(small @ 0..128)) =
        (kind, size, locked, to, from)
    {
        e.store_unsized(pointer, Operand::Imm(small));
        return Ok(());
    }
    let size = size.unwrap_or(Size::Bits32).min(dialect.word);
    if size == Size::Bits8 && matches!(kind, Kind::Multiply | Kind::LoadAddress) {
        return Err(bad_operands(&name));
    }
    let atomic = match (kind, to) {
        (
            Kind::Move | Kind::LoadAddress | Kind::Compare(_) | Kind::Shift(_) | Kind::Multiply,
            _,
        ) => None,
        (_, Arg::Memory(pointer)) if locked || kind == Kind::Exchange => {
            Some(Access(pointer, size))
        }
        _ => None,
    };
    if locked && atomic.is_none() {
        return Err(cannot_lock(&name));
    }
    let value = match (kind, from) {
        (Kind::LoadAddress, Arg::Memory(pointer)) => pointer,
        (Kind::LoadAddress, _) => return Err(bad_operands(&name)),
        _ => from.read(e, size),
    };
    execute(kind, Destination { arg: to, size, atomic }, from, value, e)
}

/// The operand that an instruction writes.
#[derive(Clone, Copy)]
struct Destination {
    arg: Arg,
    size: Size,
    atomic: Option<Access>,
}

impl Destination {
    /// Replaces it with `alu(old, value)`, and gives `old`.
    fn update(self, e: &mut Emitter, alu: AluOp, value: Operand) -> Result<Operand> {
        if let Some(access) = self.atomic {
            return Ok(e.rmw(access, alu, value));
        }
        let old = self.arg.read(e, self.size);
        let new = e.op(alu, self.size, old, value);
        self.arg.write(e, self.size, new).map(|()| old)
    }
}

fn execute(kind: Kind, to: Destination, from: Arg, value: Operand, e: &mut Emitter) -> Result<()> {
    let Destination { arg, size, atomic } = to;
    let flagged = |e: &mut Emitter, alu, operands| e.flagged(alu, size, operands, Carry::Borrow);
    match kind {
        Kind::Move | Kind::LoadAddress => arg.write(e, size, value)?,
        Kind::Update(alu) => {
            let old = to.update(e, alu, value)?;
            flagged(e, alu, [old, value]);
        }
        Kind::Compare(alu) => {
            let left = arg.read(e, size);
            flagged(e, alu, [left, value]);
        }
        Kind::Step(step) => {
            let (old, carry) = (to.update(e, AluOp::Add, step)?, e.flag(Flag::Carry));
            let carry = e.copy(carry);
            flagged(e, AluOp::Add, [old, step]);
            e.set_flag(Flag::Carry, Operand::Reg(carry));
        }
        Kind::Shift(alu) => shift(e, alu, to, value)?,
        Kind::Multiply => {
            let old = to.update(e, AluOp::Mul, value)?;
            let (product, overflow) =
                (e.op(AluOp::Mul, size, old, value), overflows(e, size, old, value));
            e.test_with(product, overflow, overflow);
        }
        Kind::Not => _ = to.update(e, AluOp::Xor, ALL_ONES)?,
        Kind::Negate => {
            let old = to.update(e, AluOp::Mul, ALL_ONES)?;
            flagged(e, AluOp::Sub, [ZERO, old]);
        }
        Kind::Exchange => {
            let old = to.update(e, AluOp::Swap, value)?;
            from.write(e, size, old)?;
        }
        Kind::ExchangeAdd => {
            let old = to.update(e, AluOp::Add, value)?;
            let sum = flagged(e, AluOp::Add, [old, value]);
            from.write(e, size, old)?;
            // The destination is written last, and may be the same register.
            if let Arg::Register(..) = arg {
                arg.write(e, size, sum)?;
            }
        }
        Kind::CompareExchange => {
            let accumulator = Arg::register(e, 0, Part { size, high: false });
            let (expected, failed, done) = (accumulator.read(e, size), e.label(), e.label());
            let old = match atomic {
                Some(access) => e.cas(access, expected, value),
                None => arg.read(e, size),
            };
            flagged(e, AluOp::Sub, [expected, old]);
            let equal = e.flag(Flag::Zero);
            e.branch_unless(equal, failed);
            if atomic.is_none() {
                arg.write(e, size, value)?;
            }
            e.branch(ONE, done);
            e.place(failed);
            // Memory is written either way, which only without `lock` can be seen.
            if let (Arg::Memory(_), None) = (arg, atomic) {
                arg.write(e, size, old)?;
            }
            accumulator.write(e, size, old)?;
            e.place(done);
        }
    }
    Ok(())
}

/// A count of 0, once it is cut to 5 or 6 bits, leaves the flags alone.
fn shift(
    e: &mut Emitter,
    alu: AluOp,
    Destination { arg, size, .. }: Destination,
    by: Operand,
) -> Result<()> {
    let (old, done) = (arg.read(e, size), e.label());
    let count = e.wide(AluOp::And, by, Operand::Imm(size.bits().max(32) - 1));
    let result = e.op(alu, size, old, count);
    arg.write(e, size, result)?;
    e.branch_unless(count, done);
    let (down, last_out) = match alu {
        AluOp::ShiftLeft => {
            (AluOp::ShiftRight, e.wide(AluOp::Sub, Operand::Imm(size.bits()), count))
        }
        _ => (alu, e.wide(AluOp::Sub, count, ONE)),
    };
    let shifted = e.op(down, size, old, last_out);
    let (carry, changed) = (e.wide(AluOp::And, shifted, ONE), e.wide(AluOp::Xor, old, result));
    // Overflow, which is defined for a count of 1, is a change of sign.
    let overflow = e.wide(AluOp::LessSigned, changed, ZERO);
    e.test_with(result, carry, overflow);
    e.place(done);
    Ok(())
}

/// Whether the signed product of `a` and `b` needs more than `size`.
fn overflows(e: &mut Emitter, size: Size, a: Operand, b: Operand) -> Operand {
    let product = e.op(AluOp::Mul, size, a, b);
    // A product that fits divides back, either way round: the least number over -1 wraps to itself.
    let [one, other] = [(a, b), (b, a)].map(|(divisor, quotient)| {
        let back = e.wide(AluOp::DivSigned, product, divisor);
        let differs = e.wide(AluOp::NotEqual, back, quotient);
        e.select_bit(divisor, differs, ZERO)
    });
    e.wide(AluOp::Or, one, other)
}

/// Fences, branches, and the instructions whose names hold a condition or a second size.
fn other(dialect: &Dialect, name: &str, e: &mut Emitter, cursor: &mut Cursor) -> Result<()> {
    let mut condition = |prefix| suffixed(name.strip_prefix(prefix)?, |code| condition(e, code));
    if let Some((when, None)) = if name == "jmp" { Some((ONE, None)) } else { condition("j") } {
        let to = target(e, cursor)?;
        e.branch(when, to);
        return Ok(());
    }
    let (set, moved) = (condition("set"), condition("cmov"));
    match name {
        "mfence" => e.fence(),
        "lfence" | "sfence" | "pause" | "nop" | "endbr64" => {}
        "clflush" | "clflushopt" | "clwb" => _ = operand::all(dialect, e, cursor)?,
        _ if set.or(moved).is_none() && extension(name).is_none() => return Err(unknown(name)),
        _ => match (set, moved, extension(name), &operand::all(dialect, e, cursor)?[..]) {
            (Some((when, _)), _, _, [to]) => to.write(e, to.size().unwrap_or(Size::Bits8), when)?,
            (_, Some((when, suffix)), _, [to @ Arg::Register(_, part), from])
                if suffix.unwrap_or(part.size) > Size::Bits8 =>
            {
                let size = suffix.unwrap_or(part.size);
                let (new, old) = (from.read(e, size), to.read(e, size));
                let chosen = e.select(when, new, old);
                to.write(e, size, chosen)?;
            }
            (_, _, Some((signed, size)), [to @ Arg::Register(_, part), from]) => {
                let size = size
                    .or(from.size())
                    .filter(|&size| size < part.size)
                    .ok_or_else(|| bad_operands(name))?;
                let value = from.read(e, size);
                let value = e.cut(size.extension(signed), value);
                to.write(e, part.size, value)?;
            }
            _ => return Err(bad_operands(name)),
        },
    }
    Ok(())
}

/// For `movzbl`, `movsx` and the like: whether it is signed, and the size that it reads.
fn extension(name: &str) -> Option<(bool, Option<Size>)> {
    let (stem, sizes) = name.split_at_checked(4)?;
    let signed = look_up(&[("movs", true), ("movz", false)], stem)?;
    match sizes {
        "x" => Some((signed, None)),
        _ => Some((
            signed,
            Some(suffixed(sizes, |from| look_up(SUFFIXES, from)).filter(|it| it.1.is_some())?.0),
        )),
    }
}

fn condition(e: &mut Emitter, code: &str) -> Option<Operand> {
    let (negated, code) = code.strip_prefix('n').map_or((false, code), |code| (true, code));
    let holds = match code {
        "e" | "z" => e.flag(Flag::Zero),
        "s" => e.flag(Flag::Negative),
        "o" => e.flags(Flag::Less, AluOp::Xor, Flag::Negative),
        "l" | "lt" | "ge" => e.flag(Flag::Less),
        "le" | "g" | "gt" => e.flags(Flag::Less, AluOp::Or, Flag::Zero),
        "b" | "c" | "ae" => e.flag(Flag::Carry),
        "be" | "a" => e.flags(Flag::Carry, AluOp::Or, Flag::Zero),
        _ => return None,
    };
    Some(if negated == code.starts_with(['g', 'a']) { holds } else { e.is_zero(holds) })
}

fn bad_operands(name: &str) -> Error {
    Error::invalid(format!("`{name}` cannot take these operands"))
}

fn cannot_lock(name: &str) -> Error {
    Error::invalid(format!(
        "`lock` needs an instruction that updates memory, which this `{name}` does not"
    ))
}
