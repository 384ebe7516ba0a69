//! Writes a trace of our own for other tools.
//!
//! The formats are JSON Lines, CSV, and that of Axe, an independent checker of memory consistency. Axe
//! tells which store a load read by its value alone.

use std::io::{self, BufWriter, Write};

use tardis_core::internal::overlaid_loads;
use tardis_core::{Model, Op, OpKind, Trace};

use super::Format;
use crate::history::{StoresByValue, fuse_reservations};
use crate::witness::{NONE, Witness, operation};

/// Writes `trace`, which ran under `model`, so that [`Reader`](super::Reader) reads it back.
///
/// The formats have no reservations: a load-reserved is written as a load, and a store-conditional
/// as an atomic that read the reserved value. Axe needs memory to start at 0 and every store to an
/// address to differ, so at an address where that is not so, values are renumbered.
pub fn export(trace: &Trace, model: Model, format: Format, out: impl Write) -> io::Result<()> {
    let trace = &whole_stores(fuse_reservations(trace).into_owned());
    let mut out = BufWriter::new(out);
    let initial = trace.initial.iter().enumerate().filter(|&(_, &value)| value != 0);
    match format {
        Format::JsonLines => {
            for (addr, value) in initial {
                writeln!(out, r#"{{"op": "init", "addr": {addr}, "value": {value}}}"#)?;
            }
            trace.ops.iter().try_for_each(|op| write_json(op, &mut out))?;
        }
        Format::Csv => {
            writeln!(out, "core,op,addr,value,old,ts,pt")?;
            for (addr, value) in initial {
                writeln!(out, ",init,{addr},{value},,,")?;
            }
            trace.ops.iter().try_for_each(|op| write_csv(op, &mut out))?;
        }
        Format::Axe => {
            with_unique_values(trace, model).iter().try_for_each(|op| write_axe(op, &mut out))?;
            writeln!(out, "check")?;
        }
    }
    out.flush()
}

/// Rewrites `trace` for export, as the formats have only stores of whole words. Each partial store (a
/// `Merge`) becomes a plain store of the word that resulted. Two kinds of operation have no such word,
/// and are left out: a partial store that is still in its store buffer, and a load that took some of its
/// bytes from a buffered partial store.
fn whole_stores(mut trace: Trace) -> Trace {
    let mut overlaid = overlaid_loads(&trace).into_iter();
    trace.ops.retain(|op| overlaid.next() == Some(false) && op.kind != OpKind::BufferedMerge);
    for op in trace.ops.iter_mut().filter(|op| op.kind == OpKind::Merge) {
        (op.kind, op.read) = (OpKind::Store, 0);
    }
    trace
}

/// The `op`, `value` and `old` of an operation other than a fence.
fn fields(op: &Op) -> Option<(&'static str, u64, Option<u64>)> {
    match (op.kind.reads(), op.kind.writes()) {
        (true, false) => Some(("load", op.read, None)),
        (false, true) => Some(("store", op.written, None)),
        (true, true) => Some(("rmw", op.written, Some(op.read))),
        (false, false) => None,
    }
}

fn write_json(op: &Op, out: &mut impl Write) -> io::Result<()> {
    write!(out, r#"{{"core": {}, "op": "#, op.core.0)?;
    match fields(op) {
        Some((name, value, old)) => {
            write!(out, r#""{name}", "addr": {}, "value": {value}"#, op.addr.0)?;
            old.map_or(Ok(()), |old| write!(out, r#", "old": {old}"#))?;
        }
        None => write!(out, r#""fence""#)?,
    }
    writeln!(out, r#", "ts": {}, "pt": {}}}"#, op.ts, op.pt)
}

fn write_csv(op: &Op, out: &mut impl Write) -> io::Result<()> {
    write!(out, "{},", op.core.0)?;
    match fields(op) {
        Some((name, value, old)) => {
            write!(out, "{name},{},{value},", op.addr.0)?;
            old.map_or(Ok(()), |old| write!(out, "{old}"))?;
        }
        None => write!(out, "fence,,,")?,
    }
    writeln!(out, ",{},{}", op.ts, op.pt)
}

fn write_axe(op: &Op, out: &mut impl Write) -> io::Result<()> {
    let (core, addr, Op { read, written, .. }) = (op.core.0, op.addr.0, op);
    match op.kind {
        OpKind::Load => writeln!(out, "{core}: M[{addr}] == {read}"),
        OpKind::Store => writeln!(out, "{core}: M[{addr}] := {written}"),
        OpKind::Rmw => writeln!(out, "{core}: {{ M[{addr}] == {read}; M[{addr}] := {written} }}"),
        _ => writeln!(out, "{core}: sync"),
    }
}

/// The operations of `trace`, with values that Axe accepts. At each address that does not start at 0,
/// repeats a value or has too large a one, the stores are numbered from 1 and the initial value becomes
/// 0. Each read gets the new value of the store that it most likely read under `model`.
fn with_unique_values(trace: &Trace, model: Model) -> Vec<Op> {
    // Axe's own limit on a value.
    const TOO_LARGE: u64 = 1 << 23;
    let stores = StoresByValue::new(trace);
    // For each address that must be renumbered, how many of its stores have been.
    let mut counts: Vec<_> = trace.initial.iter().map(|&value| (value != 0).then_some(0)).collect();
    for (op, index) in trace.ops.iter().zip(0..) {
        if stores.repeated(index).is_some() || op.written >= TOO_LARGE {
            counts[op.addr.index()] = Some(0);
        }
    }
    let mut ops = trace.ops.clone();
    for op in ops.iter_mut().filter(|op| op.kind.writes()) {
        if let Some(count) = &mut counts[op.addr.index()] {
            *count += 1;
            op.written = *count;
        }
    }
    for (read, store) in Witness::default().of(trace).sources(model).into_iter().enumerate() {
        if store != NONE {
            ops[read].read = operation(trace, store).map_or(0, |store| ops[store].written);
        } else if ops[read].kind.reads() {
            // A value that was never written must not become one that was.
            ops[read].read =
                counts[ops[read].addr.index()].map_or(ops[read].read, |count| count + 1);
        }
    }
    ops
}
