//! Gathers statements into a log, numbering cores and addresses densely.

use rustc_hash::FxHashMap;
use tardis_core::{Addr, CoreId, Op, OpKind, Timestamp, Trace};

use super::record::Access;
use super::{Format, Log, ReadError};
use crate::black_box::Candidates;
use crate::witness::{NONE, operation};

const MOST_OPS: usize = 50_000_000;
const MOST_CORES: usize = u16::MAX as usize;

pub(super) struct Builder {
    log: Log,
    cores: FxHashMap<Option<u64>, CoreId>,
    addrs: FxHashMap<u64, Addr>,
    initialized: FxHashMap<Addr, usize>,
}

impl Builder {
    pub(super) fn new(format: Format, header_line: Option<usize>) -> Self {
        let log = Log {
            format,
            trace: Trace::default(),
            lines: Vec::new(),
            cores: Vec::new(),
            addrs: Vec::new(),
            addrs_in_hex: false,
            initial_lines: Vec::new(),
            header_line,
            sources: Vec::new(),
        };
        let (cores, addrs, initialized) = Default::default();
        Self { log, cores, addrs, initialized }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.log.trace.ops.is_empty()
    }

    pub(super) fn push(&mut self, access: Access, line: usize) -> Result<(), String> {
        self.make_room()?;
        let Access { kind, read, written, ts, pt, .. } = access;
        let cores = &mut self.log.cores;
        let core = *self.cores.entry(access.core).or_insert_with(|| {
            cores.push(access.core);
            CoreId((cores.len() - 1) as u16)
        });
        if cores.len() > MOST_CORES {
            return Err(format!("the trace is over the limit of {MOST_CORES} cores"));
        }
        let addr = if kind == OpKind::Fence { Addr(0) } else { self.addr(access.addr) };
        let pt = if self.log.format == Format::Axe { line as u64 } else { pt };
        self.log.trace.ops.push(Op { core, kind, addr, read, written, ts: Timestamp(ts), pt });
        self.log.lines.push(line);
        self.log.addrs_in_hex |= access.addr_in_hex;
        Ok(())
    }

    pub(super) fn initialize(&mut self, addr: u64, value: u64, line: usize) -> Result<(), String> {
        self.make_room()?;
        let addr = self.addr(addr);
        if let Some(earlier) = self.initialized.insert(addr, line) {
            return Err(format!("line {earlier} already gave this address its initial value"));
        }
        self.log.trace.initial[addr.index()] = value;
        Ok(())
    }

    pub(super) fn finish(self) -> Result<Log, ReadError> {
        let mut log = self.log;
        log.trace.cores = log.cores.len();
        log.initial_lines = self.initialized.into_iter().map(|(addr, line)| (line, addr)).collect();
        if log.format == Format::Axe {
            log.sources = sources(&log)?;
        }
        Ok(log)
    }

    fn make_room(&mut self) -> Result<(), String> {
        if self.log.lines.len() + self.initialized.len() >= MOST_OPS {
            return Err(format!("the trace is over the limit of {MOST_OPS} operations"));
        }
        let room = self.log.trace.ops.try_reserve(1).and_then(|()| self.log.lines.try_reserve(1));
        room.map_err(|_| "there is not enough memory for a trace this long".into())
    }

    fn addr(&mut self, number: u64) -> Addr {
        *self.addrs.entry(number).or_insert_with(|| {
            self.log.addrs.push(number);
            self.log.trace.initial.push(0);
            Addr(self.log.addrs.len() as u32 - 1)
        })
    }
}

/// Without timestamps, only its value can say which store a read returned.
fn sources(log: &Log) -> Result<Vec<u32>, ReadError> {
    let candidates = Candidates::new(&log.trace);
    let sources = candidates.certain();
    for (index, op) in log.trace.ops.iter().enumerate() {
        let fault = match candidates.repeated(index as u32).map(|at| operation(&log.trace, at)) {
            Some(Some(earlier)) => {
                format!(
                    "repeats line {}; each store to an address needs its own value",
                    log.lines[earlier]
                )
            }
            Some(None) => "repeats the initial value; no store may write 0".into(),
            None if op.kind.reads()
                && sources[index] == NONE
                && candidates.of(index).next().is_none() =>
            {
                "reads a value that was never written".into()
            }
            None => continue,
        };
        let cause = format!("{} {fault}", log.describe(index));
        return Err(ReadError::Malformed { line: log.lines[index], cause });
    }
    Ok(sources)
}
