//! C11's atomics and the Linux kernel's primitives.

use tardis_core::program::{AluOp, Operand, Width};

use super::syntax::{Expr, Operator};
use super::values::{Lvalue, Value};
use crate::dialect::look_up;
use crate::emit::{Emitter, ONE, ZERO};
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
    Exchange,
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
    ReadLock,
    ReadUnlock,
    Synchronize,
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

/// These take a location, such as `*x`, where all others take a pointer.
const ON_LOCATIONS: [&str; 10] = [
    "READ_ONCE",
    "WRITE_ONCE",
    "smp_store_mb",
    "lockless_dereference",
    "rcu_access_pointer",
    "rcu_dereference",
    "rcu_dereference_raw",
    "rcu_dereference_protected",
    "rcu_assign_pointer",
    "RCU_INIT_POINTER",
];

impl Builtin {
    /// The expression that calling `name` stands for.
    pub(super) fn call<'a>(name: &str, mut args: Vec<Expr<'a>>) -> Result<Expr<'a>> {
        if name.contains("srcu") {
            return Err(Error::unsupported("SRCU", format!("`{name}`")));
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
        if ON_LOCATIONS.contains(&name) && !args.is_empty() {
            let Expr::Deref(pointer) = args.remove(0) else {
                return Err(Error::invalid(format!("`{name}` takes a location, such as `*x`")));
            };
            args.insert(0, *pointer);
        }
        let with = |args: &mut Vec<_>, constants: &[i64], builtin| {
            args.extend(constants.iter().copied().map(Expr::int));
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
            "lockless_dereference"
            | "rcu_access_pointer"
            | "rcu_dereference"
            | "rcu_dereference_raw" => (Self::Load, None),
            "rcu_dereference_protected" if args.len() == 2 => {
                args.pop();
                (Self::Load, None)
            }
            "rcu_read_lock" => (Self::ReadLock, None),
            "rcu_read_unlock" => (Self::ReadUnlock, None),
            "synchronize_rcu" | "synchronize_rcu_expedited" => (Self::Synchronize, None),
            "rcu_assign_pointer" | "RCU_INIT_POINTER" | "WRITE_ONCE" | "smp_store"
            | "atomic_set" | "atomic_init" => (Self::Store { fenced: false }, None),
            "atomic_store" | "smp_store_mb" => (Self::Store { fenced: seq_cst }, None),
            "atomic_flag_clear" => (with(&mut args, &[0], Self::Store { fenced: seq_cst }), None),
            "spin_unlock" => (with(&mut args, &[0], Self::Store { fenced: false }), None),
            "spin_lock" => (Self::Lock, None),
            "spin_trylock" => (with(&mut args, &[0, 1], Self::Cmpxchg), Some(AluOp::Equal)),
            "xchg" | "atomic_xchg" | "atomic_exchange" => (Self::Exchange, None),
            "atomic_flag_test_and_set" => (with(&mut args, &[1], Self::Exchange), None),
            "cmpxchg" | "atomic_cmpxchg" => (Self::Cmpxchg, None),
            "atomic_compare_exchange_strong" | "try_cmpxchg" | "atomic_try_cmpxchg" => {
                (Self::CompareExchange { weak: false }, None)
            }
            "atomic_compare_exchange_weak" => (Self::CompareExchange { weak: true }, None),
            "atomic_add_unless" => (Self::AddUnless, None),
            "atomic_inc_not_zero" => (with(&mut args, &[1, 0], Self::AddUnless), None),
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
            "inc" | "dec" => args.push(Expr::int(1)),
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
            Self::Fence { .. } | Self::ReadLock | Self::ReadUnlock | Self::Synchronize => 0,
            Self::Load | Self::Lock => 1,
            Self::Store { .. } | Self::Exchange | Self::Fetch { .. } | Self::FetchEitherWay(_) => 2,
            Self::Cmpxchg | Self::CompareExchange { .. } | Self::AddUnless => 3,
        }
    }

    pub(super) fn accesses(self) -> usize {
        if matches!(self, Self::CompareExchange { .. }) { 3 } else { 1 }
    }

    /// Lowers a call. `local` is the expected value of a compare-exchange, if that is a variable.
    pub(super) fn lower(
        self,
        e: &mut Emitter,
        args: &[Value],
        local: Option<Lvalue>,
    ) -> Result<Value> {
        let pointer = args.first().copied().unwrap_or(Value::int(ZERO));
        let stored = |e: &mut Emitter, nth: usize| args[nth].to(e, pointer.of.pointee()).operand;
        Ok(match self {
            Self::Load => Lvalue::Memory(pointer).read(e),
            Self::Store { fenced } => pointer.store(e, args[1], fenced),
            Self::Exchange => {
                let new = stored(e, 1);
                pointer.accessed(e, |e, access| e.rmw(access, AluOp::Swap, new))
            }
            Self::FetchEitherWay(alu) => pointer.fetch(e, Operator::Alu(alu), args[1])[0],
            Self::Fetch { alu, returns_new } => {
                pointer.fetch(e, Operator::Alu(alu), args[1])[usize::from(returns_new)]
            }
            Self::Cmpxchg => {
                let (old, new) = (stored(e, 1), stored(e, 2));
                pointer.accessed(e, |e, access| e.cas(access, old, new))
            }
            Self::CompareExchange { weak } => {
                let new = stored(e, 2);
                compare_exchange(e, pointer, local.unwrap_or(Lvalue::Memory(args[1])), new, weak)
            }
            Self::AddUnless => {
                let unless = stored(e, 2);
                add_unless(e, pointer, args[1].operand, unless)
            }
            Self::Lock => {
                let retry = e.label();
                e.place(retry);
                let held = pointer.accessed(e, |e, access| e.cas(access, ZERO, ONE));
                e.branch(held.operand, retry);
                held
            }
            Self::Fence { full: false } => pointer,
            Self::Fence { full: true } => {
                e.fence();
                pointer
            }
            Self::ReadLock => e.rcu_read_lock().map(|()| pointer)?,
            Self::ReadUnlock => e.rcu_read_unlock().map(|()| pointer)?,
            Self::Synchronize => e.synchronize_rcu().map(|()| pointer)?,
        })
    }
}

/// The weak form is a reserved load and a conditional store, and so may fail spuriously.
fn compare_exchange(
    e: &mut Emitter,
    pointer: Value,
    expected: Lvalue,
    new: Operand,
    weak: bool,
) -> Value {
    let (wanted, failed, done) =
        (expected.read(e).to(e, pointer.of.pointee()).operand, e.label(), e.label());
    let old = pointer.accessed(e, |e, access| {
        if weak { e.load_reserved(access) } else { e.cas(access, wanted, new) }
    });
    let (differs, stored) = (e.wide(AluOp::NotEqual, old.operand, wanted), e.copy(ZERO));
    e.branch(differs, failed);
    if weak {
        let access = pointer.access(e);
        let lost = e.store_conditional(access, new);
        e.branch(lost, failed);
    }
    e.set(stored, Width::U64, ONE);
    e.branch(ONE, done);
    e.place(failed);
    expected.write(e, old);
    e.place(done);
    Value::int(Operand::Reg(stored))
}

fn add_unless(e: &mut Emitter, pointer: Value, amount: Operand, unless: Operand) -> Value {
    let (retry, done) = (e.label(), e.label());
    e.place(retry);
    let seen = pointer.accessed(e, Emitter::load).operand;
    let adds = e.wide(AluOp::NotEqual, seen, unless);
    e.branch_unless(adds, done);
    let sum = e.wide(AluOp::Add, seen, amount);
    let old = pointer.accessed(e, |e, access| e.cas(access, seen, sum)).operand;
    let raced = e.wide(AluOp::NotEqual, old, seen);
    e.branch(raced, retry);
    e.place(done);
    Value::int(adds)
}
