//! Traces from other simulators and from RTL: reading, judging, shrinking and writing them.
//!
//! ```
//! use std::time::Duration;
//! use tardis_checker::logs::{Reader, Verdict};
//! use tardis_core::Model;
//!
//! let store_buffering = "0: M[0] := 1\n0: M[1] == 0\n1: M[1] := 1\n1: M[0] == 0\n";
//! let log = Reader::new(store_buffering.as_bytes())?.next().unwrap()?;
//! let limit = Duration::from_secs(10);
//! assert!(matches!(log.check(Model::Tso, limit)?, Verdict::Allowed));
//! let Verdict::Forbidden(failure) = log.check(Model::Sc, limit)? else { unreachable!() };
//! assert_eq!(failure.explain().cycle.len(), 4);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod axe;
mod builder;
mod csv;
mod export;
mod jsonl;
mod judge;
mod lines;
mod reader;
mod record;
mod ties;

use std::io::{self, Read, Write};
use std::path::Path;

use tardis_core::{Addr, CoreId, OpKind, Trace};

pub use export::export;
pub use judge::{Failure, Verdict};
pub use reader::{Reader, is_trace};

pub use crate::black_box::Limit;
use crate::explain::Names;
use crate::witness::action;

/// How a trace is written down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A JSON object a line, with timestamps.
    JsonLines,
    /// The same fields, as columns under a header.
    Csv,
    /// Axe's format, which has no logical timestamps.
    Axe,
}

impl Format {
    /// The format that a file's extension names: `.jsonl`, `.csv` or `.axe`.
    pub fn of_path(path: &Path) -> Option<Self> {
        let extension = path.extension()?;
        let formats = [Self::JsonLines, Self::Csv, Self::Axe];
        formats.into_iter().find(|format| extension.eq_ignore_ascii_case(format.extension()))
    }

    /// Its usual extension, without the dot.
    pub fn extension(self) -> &'static str {
        match self {
            Self::JsonLines => "jsonl",
            Self::Csv => "csv",
            Self::Axe => "axe",
        }
    }
}

/// Why a trace could not be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// The bytes could not be had.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// A line makes no sense, or passes a limit.
    #[error("line {line}: {cause}")]
    Malformed {
        /// Counted from 1.
        line: usize,
        /// What is wrong with it.
        cause: String,
    },
    /// There is nothing to judge.
    #[error("it holds no operations")]
    Empty,
}

/// One trace from a file, and what the file calls its parts.
#[derive(Debug)]
pub struct Log {
    format: Format,
    trace: Trace,
    /// For each operation, its line.
    lines: Vec<usize>,
    /// For each core, its number in the file. The one without makes Axe's `final` reads.
    cores: Vec<Option<u64>>,
    /// For each address, its number in the file.
    addrs: Vec<u64>,
    addrs_in_hex: bool,
    /// The lines that give initial values, and their addresses.
    initial_lines: Vec<(usize, tardis_core::Addr)>,
    header_line: Option<usize>,
    /// In Axe's format, the store that each read returned.
    sources: Vec<u32>,
}

impl Log {
    /// The format that it came in.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The execution, with cores and addresses numbered as they first appear. From Axe's format,
    /// timestamps are 0, physical times are line numbers, and `final` values are one more core's loads.
    pub fn trace(&self) -> &Trace {
        &self.trace
    }

    /// The line of the operation with the index `op`.
    pub fn line(&self, op: usize) -> usize {
        self.lines[op]
    }

    /// The file's number for `core`, unless it stands for the `final` values.
    pub fn core_number(&self, core: CoreId) -> Option<u64> {
        self.cores[core.index()]
    }

    /// An address as the file has it, such as `[0x40]`.
    pub fn addr_name(&self, addr: Addr) -> String {
        let number = self.addrs.get(addr.index()).unwrap_or(&0);
        if self.addrs_in_hex && self.format != Format::Axe {
            format!("[{number:#x}]")
        } else {
            format!("[{number}]")
        }
    }

    /// An operation in the file's terms, such as `core 3's load of [0x40] = 1`.
    pub fn describe(&self, op: usize) -> String {
        let op = &self.trace.ops[op];
        let addr = format!(
            "{}{}",
            if self.format == Format::Axe { "M" } else { "" },
            self.addr_name(op.addr)
        );
        match self.core_number(op.core) {
            Some(core) => format!("core {core}'s {}", action(op, &addr)),
            None => format!("the final value of {addr} = {}", op.read),
        }
    }

    /// Copies the lines of `ops`, with the header and the initial values that they need, from the
    /// `source` that this log was read from. The copy is a trace in the same format.
    pub fn copy_excerpt(
        &self,
        ops: &[usize],
        source: impl Read,
        mut out: impl Write,
    ) -> Result<(), ReadError> {
        let mut used = vec![false; self.addrs.len()];
        let accesses = ops.iter().map(|&op| &self.trace.ops[op]);
        accesses.filter(|op| op.kind != OpKind::Fence).for_each(|op| used[op.addr.index()] = true);
        let initial = self.initial_lines.iter().filter(|(_, addr)| used[addr.index()]);
        let mut wanted: Vec<_> = initial.map(|&(line, _)| line).chain(self.header_line).collect();
        wanted.extend(ops.iter().map(|&op| self.lines[op]));
        wanted.sort_unstable();

        let mut lines = lines::Lines::new(source)?;
        for line in wanted {
            while lines.number() < line {
                if !lines.advance()? {
                    return Err(io::Error::other("the file changed while it was being read").into());
                }
            }
            if self.header_line.is_some_and(|header| header < line) {
                csv::complete_row(&mut lines)?;
            }
            out.write_all(lines.text())?;
            out.write_all(b"\n")?;
        }
        if self.format == Format::Axe {
            out.write_all(b"check\n")?;
        }
        Ok(out.flush()?)
    }

    fn observer(&self) -> Option<CoreId> {
        self.cores.iter().position(Option::is_none).map(|core| CoreId(core as u16))
    }
}

impl Names for Log {
    fn label(&self, op: usize) -> String {
        format!("line {}", self.lines[op])
    }

    fn name(&self, op: usize) -> String {
        self.describe(op)
    }
}
