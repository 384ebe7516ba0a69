//! C11's atomics and the Linux kernel's primitives.

use tardis_core::program::{AluOp, Operand};

use super::syntax::Expr;
use super::{INT, Lvalue};
use crate::dialect::look_up;
use crate::emit::{Access, Emitter, ONE, ZERO};
use crate::error::{Error, Result};

/// Its first argument, if it has any, is the pointer that it accesses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Builtin {
    Fence {
        full: bool,
    },
    Load,
    Store {
        fenced: bool,
    },
    Fetch {
        alu: AluOp,
        returns_new: bool,
    },
    /// `atomic_fetch_add` and its like, whose pointer comes first in C11 and last in the kernel.
    FetchEitherWay(AluOp),
    /// Takes the expected value, and gives the old one.
    Cmpxchg,
    /// Takes a pointer to the expected value, which a failure updates, and gives whether it stored.
    CompareExchange {
        weak: bool,
    },
    AddUnless,
    Lock,
}

const ORDERS: [&str; 6] = ["relaxed", "consume", "acquire", "release", "acq_rel", "seq_cst"];

/// Atomics already drain the store buffer, so the fences that strengthen them are among these.
const WEAK_FENCES: [&str; 11] = [
    "smp_rmb",
    "smp_wmb",
    "rmb",
    "wmb",
    "barrier",
    "cpu_relax",
    "smp_read_barrier_depends",
    "smp_mb__before_atomic",
    "smp_mb__after_atomic",
    "smp_mb__after_spinlock",
    "smp_mb__after_unlock_lock",
];

const OPERATIONS: &[(&str, AluOp)] = &[
    ("add", AluOp::Add),
    ("inc", AluOp::Add),
    ("sub", AluOp::Sub),
    ("dec", AluOp::Sub),
    ("and", AluOp::And),
    ("andnot", AluOp::And),
    ("or", AluOp::Or),
    ("xor", AluOp::Xor),
];

const SWAP: Builtin = Builtin::Fetch { alu: AluOp::Swap, returns_new: false };

impl Builtin {
    /// The expression that calling `name` stands for.
    pub(super) fn call<'a>(name: &str, mut args: Vec<Expr<'a>>) -> Result<Expr<'a>> {
        if name.contains("rcu") {
            return Err(Error::unsupported("RCU", format!("`{name}`")));
        }
        let mut seq_cst = true;
        while let Some(Expr::Variable(word)) = args.last()
            && let Some(order) =
                word.strip_prefix("memory_order_").filter(|order| ORDERS.contains(order))
        {
            seq_cst = order == "seq_cst";
            args.pop();
        }
        let suffixes = ["_explicit", "_relaxed", "_acquire", "_release"];
        let stem = suffixes.iter().find_map(|suffix| name.strip_suffix(suffix)).unwrap_or(name);
        let stem = stem.replace("atomic64_", "atomic_").replace("atomic_long_", "atomic_");
        if matches!(name, "READ_ONCE" | "WRITE_ONCE" | "smp_store_mb") && !args.is_empty() {
            let Expr::Deref(pointer) = args.remove(0) else {
                return Err(Error::invalid(format!("`{name}` takes a location, such as `*x`")));
            };
            args.insert(0, *pointer);
        }
        let mut with = |constants: &[u64], builtin| {
            args.extend(constants.iter().copied().map(Expr::Constant));
            builtin
        };
        let (builtin, test) = match stem.as_str() {
            "smp_mb" | "mb" | "atomic_thread_fence" => (Self::Fence { full: seq_cst }, None),
            weak if WEAK_FENCES.contains(&weak) || weak == "atomic_signal_fence" => {
                (Self::Fence { full: false }, None)
            }
            "READ_ONCE" | "smp_load" | "atomic_load" | "atomic_read" | "spin_is_locked" => {
                (Self::Load, None)
            }
            "WRITE_ONCE" | "smp_store" | "atomic_set" | "atomic_init" => {
                (Self::Store { fenced: false }, None)
            }
            "atomic_store" | "smp_store_mb" => (Self::Store { fenced: seq_cst }, None),
            "atomic_flag_clear" => (with(&[0], Self::Store { fenced: seq_cst }), None),
            "spin_unlock" => (with(&[0], Self::Store { fenced: false }), None),
            "spin_lock" => (Self::Lock, None),
            "spin_trylock" => (with(&[0, 1], Self::Cmpxchg), Some(AluOp::Equal)),
            "xchg" | "atomic_xchg" | "atomic_exchange" => (SWAP, None),
            "atomic_flag_test_and_set" => (with(&[1], SWAP), None),
            "cmpxchg" | "atomic_cmpxchg" => (Self::Cmpxchg, None),
            "atomic_compare_exchange_strong" | "try_cmpxchg" | "atomic_try_cmpxchg" => {
                (Self::CompareExchange { weak: false }, None)
            }
            "atomic_compare_exchange_weak" => (Self::CompareExchange { weak: true }, None),
            "atomic_add_unless" => (Self::AddUnless, None),
            "atomic_inc_not_zero" => (with(&[1, 0], Self::AddUnless), None),
            _ => Self::arithmetic(&stem, name, &mut args)
                .ok_or_else(|| Error::unsupported("an unknown function", format!("`{name}`")))?,
        };
        if args.len() != builtin.arity() {
            return Err(Error::invalid(format!("`{name}` has the wrong number of arguments")));
        }
        let call = Expr::Call(builtin, args);
        Ok(if let Some(test) = test { call.with(test, 0) } else { call })
    }

    /// `atomic_fetch_add`, `atomic_dec_and_test` and so on, with any comparison against zero.
    fn arithmetic(stem: &str, name: &str, args: &mut Vec<Expr>) -> Option<(Self, Option<AluOp>)> {
        let stem = stem.strip_prefix("atomic_")?;
        let fetched = stem.strip_prefix("fetch_");
        let (operation, form) =
            fetched.map(|it| (it, "")).or(stem.split_once('_')).unwrap_or((stem, ""));
        let forms = [
            ("", None),
            ("return", None),
            ("and_test", Some(AluOp::Equal)),
            ("negative", Some(AluOp::LessSigned)),
        ];
        let (alu, test) = (look_up(OPERATIONS, operation)?, look_up(&forms, form)?);
        match operation {
            "inc" | "dec" => args.push(Expr::Constant(1)),
            "andnot" if !args.is_empty() => {
                let bits = args.remove(0);
                args.push(bits.with(AluOp::Xor, -1));
            }
            _ if name.ends_with("_explicit") => {}
            _ if name.strip_prefix("atomic_fetch_") == Some(operation) => {
                return Some((Self::FetchEitherWay(alu), None));
            }
            _ => args.reverse(),
        }
        let builtin = Self::Fetch { alu, returns_new: fetched.is_none() };
        Some((builtin, test))
    }

    fn arity(self) -> usize {
        match self {
            Self::Fence { .. } => 0,
            Self::Load | Self::Lock => 1,
            Self::Store { .. } | Self::Fetch { .. } | Self::FetchEitherWay(_) => 2,
            Self::Cmpxchg | Self::CompareExchange { .. } | Self::AddUnless => 3,
        }
    }

    pub(super) fn accesses(self) -> usize {
        if matches!(self, Self::CompareExchange { .. }) { 3 } else { 1 }
    }

    /// Lowers a call. `local` is the expected value of a compare-exchange, if that is a variable.
    pub(super) fn lower(self, e: &mut Emitter, args: &[Operand], local: Option<Lvalue>) -> Operand {
        let access = Access(args.first().copied().unwrap_or(ZERO), INT);
        match self {
            Self::Load => return e.load(access),
            Self::FetchEitherWay(alu) => return e.rmw(access, alu, args[1]),
            Self::Cmpxchg => return e.cas(access, args[1], args[2]),
            Self::Fetch { alu, returns_new } => {
                let old = e.rmw(access, alu, args[1]);
                return if returns_new { e.op(alu, INT, old, args[1]) } else { old };
            }
            Self::CompareExchange { weak } => {
                let expected = local.unwrap_or(Lvalue::Memory(args[1]));
                return compare_exchange(e, access, expected, args[2], weak);
            }
            Self::AddUnless => return add_unless(e, access, args[1], args[2]),
            Self::Store { .. } => e.store(access, args[1]),
            Self::Lock => {
                let retry = e.label();
                e.place(retry);
                let held = e.cas(access, ZERO, ONE);
                e.branch(held, retry);
            }
            Self::Fence { .. } => {}
        }
        if let Self::Fence { full: true } | Self::Store { fenced: true } = self {
            e.fence();
        }
        ZERO
    }
}

/// The weak form is a reserved load and a conditional store, and so may fail spuriously.
fn compare_exchange(
    e: &mut Emitter,
    access: Access,
    expected: Lvalue,
    new: Operand,
    weak: bool,
) -> Operand {
    let (wanted, failed, done) = (expected.read(e), e.label(), e.label());
    let old = if weak { e.load_reserved(access) } else { e.cas(access, wanted, new) };
    let (differs, stored) = (e.wide(AluOp::NotEqual, old, wanted), e.copy(ZERO));
    e.branch(differs, failed);
    if weak {
        let lost = e.store_conditional(access, new);
        e.branch(lost, failed);
    }
    Lvalue::Variable(stored).write(e, ONE);
    e.branch(ONE, done);
    e.place(failed);
    expected.write(e, old);
    e.place(done);
    Operand::Reg(stored)
}

fn add_unless(e: &mut Emitter, access: Access, amount: Operand, unless: Operand) -> Operand {
    let (retry, done) = (e.label(), e.label());
    e.place(retry);
    let seen = e.load(access);
    let adds = e.wide(AluOp::NotEqual, seen, unless);
    e.branch_unless(adds, done);
    let sum = e.op(AluOp::Add, INT, seen, amount);
    let old = e.cas(access, seen, sum);
    let raced = e.wide(AluOp::NotEqual, old, seen);
    e.branch(raced, retry);
    e.place(done);
    adds
}
