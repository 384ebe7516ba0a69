//! Standard output, standard error and the exit status.

use std::fmt::Arguments;
use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::{Mutex, PoisonError};

use anstyle::{AnsiColor, Style};
use anyhow::Context;
pub(crate) use tardis_checker::internal::counted as count;

/// Prints a line of results. Unlike `println!`, it outlives a closed pipe.
macro_rules! say {
    () => { say!("") };
    ($($format:tt)+) => { $crate::output::line(format_args!($($format)+)) };
}

/// Prints a line on standard error.
macro_rules! note {
    ($($format:tt)+) => { $crate::output::error_line(format_args!($($format)+)) };
}

// These are dropped off a terminal, and under NO_COLOR.
pub(crate) const GOOD: Style = AnsiColor::Green.on_default().bold();
pub(crate) const BAD: Style = AnsiColor::Red.on_default().bold();
pub(crate) const UNSURE: Style = AnsiColor::Yellow.on_default().bold();
pub(crate) const FAINT: Style = Style::new().dimmed();

/// How a command ended. Of several results, the greatest counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Status {
    Held,
    Limit,
    BadInput,
    Violated,
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(match status {
            Status::Held => 0,
            Status::Violated => 1,
            Status::BadInput => 2,
            Status::Limit => 3,
        })
    }
}

static WRITE_ERROR: Mutex<Option<io::Error>> = Mutex::new(None);

/// A reader that has gone away loses the rest of the output, but the exit status stays true.
pub(crate) fn line(text: Arguments<'_>) {
    let bytes = format!("{text}\n").into_bytes();
    // JSON has no styles to strip, and can be long.
    let is_plain =
        bytes.iter().fold(true, |plain, byte| plain & matches!(byte, b' '..=b'~' | b'\n'));
    let written = if is_plain {
        io::stdout().write_all(&bytes)
    } else {
        anstream::stdout().write_all(&bytes)
    };
    if let Err(error) = written
        && error.kind() != io::ErrorKind::BrokenPipe
    {
        WRITE_ERROR.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
    }
}

pub(crate) fn error_line(text: Arguments<'_>) {
    // There is nowhere left to say that this failed.
    let _ = anstream::stderr().write_all(format!("{text}\n").as_bytes());
}

/// Fails if any results were lost, as on a full disk.
pub(crate) fn finish() -> anyhow::Result<()> {
    let error = WRITE_ERROR.lock().unwrap_or_else(PoisonError::into_inner).take();
    error.map_or(Ok(()), Err).context("cannot write to standard output")
}

pub(crate) fn report(error: &anyhow::Error) -> Status {
    note!("{BAD}error:{BAD:#} {error:#}");
    Status::BadInput
}
