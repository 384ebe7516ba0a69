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

mod excerpt;
mod export;
mod judge;
mod names;
mod read;
mod shrink;
mod tell;

use std::io;
use std::ops::Range;
use std::path::Path;

use tardis_core::{Addr, CoreId, Trace};

pub use export::export;
pub use judge::{Failure, Verdict};
pub use read::{Options, Reader, is_trace};
pub use shrink::Cut;

use crate::history::History;
pub use crate::history::Limit;

/// How a trace is written down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A JSON object a line.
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
    pub(crate) history: History,
    layout: Layout,
    /// For each operation, its line.
    lines: Vec<usize>,
    /// For each core, its number in the file. The one without makes Axe's `final` reads.
    cores: Vec<Option<u64>>,
    /// For each address, its number in the file.
    addrs: Vec<u64>,
    /// For each address, how many bytes it has, if the file gives sizes.
    widths: Vec<u8>,
    radix: Radix,
    /// The lines that give initial values, and their addresses.
    initial_lines: Vec<(usize, Addr)>,
}

/// How to find a trace's lines again, and how to write more like them.
#[derive(Clone, Debug)]
struct Layout {
    format: Format,
    prefix: Option<String>,
    header: Option<read::Header>,
    /// Whether some statement shares a line, or has several.
    is_free_form: bool,
}

/// Which numbers are in hex.
#[derive(Clone, Copy, Debug, Default)]
struct Radix {
    addrs: bool,
    values: bool,
}

impl Log {
    /// The format that it came in.
    pub fn format(&self) -> Format {
        self.layout.format
    }

    /// The execution, with cores and addresses numbered as they first appear.
    ///
    /// Without times, timestamps are 0 and physical times are line numbers. With `begin` and `end`,
    /// the physical time is the end. Axe's `final` values are one more core's loads. With sizes, an
    /// address is some bytes that no access divides, and an access is an operation on each of its own.
    pub fn trace(&self) -> &Trace {
        &self.history.trace
    }

    /// The line of the operation with the index `op`.
    pub fn line(&self, op: usize) -> usize {
        self.lines[op]
    }

    /// The operations of the access that `op` is part of: just `op`, unless sizes are mixed.
    pub fn access(&self, op: usize) -> Range<usize> {
        self.history.access(op)
    }

    /// The file's number for `core`, unless it stands for the `final` values.
    pub fn core_number(&self, core: CoreId) -> Option<u64> {
        self.cores[core.index()]
    }
}
