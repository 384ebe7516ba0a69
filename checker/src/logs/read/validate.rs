//! Checks the rules that the log format of Axe, another consistency checker, sets for a whole trace.

use rustc_hash::FxHashSet;
use tardis_core::{Addr, Op, OpKind};

use super::Options;
use crate::history::StoresByValue;
use crate::logs::{Log, ReadError};
use crate::witness::{NONE, Span, operation};

/// Refuses a trace that breaks the format's rules. It also finds each read's store and, if they are
/// unknown, the initial values.
pub(super) fn axe(log: &mut Log, options: &Options) -> Result<(), ReadError> {
    if options.unknown_initial {
        infer_initial_values(log);
    }
    let refuse = |(op, fault): (usize, String)| ReadError::Malformed {
        line: log.lines[op],
        cause: format!("{} {fault}", log.describe(op)),
    };
    let sources = sources(log).map_err(refuse)?;
    check_times(log, options.as_axe).map_err(refuse)?;
    if options.as_axe {
        let mut seen = FxHashSet::default();
        let is_repeat = |op: &Op| Some(op.core) == log.history.observer && !seen.insert(op.addr);
        let repeat = log.trace().ops.iter().position(is_repeat);
        repeat.map_or(Ok(()), |op| Err(refuse((op, "is the second for its address".into()))))?;
    }
    log.history.sources = sources.into();
    Ok(())
}

/// No store repeats an initial value, so that is the one that is read and never written.
fn infer_initial_values(log: &mut Log) {
    let trace = &mut log.history.trace;
    let stores = trace.ops.iter().filter(|op| op.kind.writes());
    let written = FxHashSet::from_iter(stores.map(|op| (op.addr, op.written)));
    for (addr, initial) in Addr::all(trace.initial.len()).zip(&mut trace.initial) {
        *initial = (0..).find(|&value| !written.contains(&(addr, value))).unwrap_or(0);
    }
    for op in trace
        .ops
        .iter()
        .rev()
        .filter(|op| op.kind.reads() && !written.contains(&(op.addr, op.read)))
    {
        trace.initial[op.addr.index()] = op.read;
    }
}

/// For each operation, the store or initial value that it read, or `NONE` if it is no read. In Axe's
/// format only the value can say which store that is. So it is an error if a store repeats a value, or if
/// a read returns one that was never written. The error has the first such operation, and what is wrong
/// with it.
fn sources(log: &Log) -> Result<Vec<u32>, (usize, String)> {
    let stores = StoresByValue::new(log.trace());
    let sources = stores.certain_sources();
    for (index, &source) in sources.iter().enumerate() {
        let fault = match stores.repeated(index as u32).map(|at| operation(log.trace(), at)) {
            Some(Some(earlier)) => {
                format!(
                    "repeats line {}; each store to an address needs its own value",
                    log.lines[earlier]
                )
            }
            Some(None) => "repeats the initial value; no store may write 0".into(),
            None if source == NONE && stores.is_unwritten(index) => {
                "reads a value that was never written".into()
            }
            None => continue,
        };
        return Err((index, fault));
    }
    Ok(sources)
}

/// Times that go backwards show that a log is not in program order. Axe itself is `strict`: it
/// also refuses equal times, and an end on a store.
fn check_times(log: &Log, strict: bool) -> Result<(), (usize, String)> {
    let mut latest = vec![None; log.trace().cores];
    let is_wrong = |earlier: u64, later: u64| later < earlier || (strict && later == earlier);
    for (index, (op, &Span { begin, end })) in
        log.trace().ops.iter().zip(&log.history.spans).enumerate()
    {
        let latest = &mut latest[op.core.index()];
        let fault = match (*latest, begin, end) {
            (Some((before, line)), Some(begin), _) if is_wrong(before, begin) => format!(
                "begins at {begin}, and line {line} at {before}: a thread's begin times must rise, as its lines are in program order"
            ),
            (_, Some(begin), Some(end)) if is_wrong(begin, end) => {
                format!("ends at {end}, which is not after it begins at {begin}")
            }
            (_, _, Some(_)) if strict && op.kind == OpKind::Store => {
                "has an end time, which no store may".into()
            }
            _ => {
                *latest = begin.map(|begin| (begin, log.lines[index])).or(*latest);
                continue;
            }
        };
        return Err((index, fault));
    }
    Ok(())
}
