//! Opens the traces that `check`, `minimize` and `report` are given.

use std::io::Read;

use anyhow::{Context, anyhow};
use clap::builder::NonEmptyStringValueParser;
use tardis_checker::logs::{Log, Options, ReadError, Reader};

use crate::flags::one_of;

#[derive(clap::Args)]
#[command(next_help_heading = "Reading a trace")]
pub(crate) struct Reading {
    /// Read only the lines that have this text, from just after it
    #[arg(long, value_name = "TEXT", value_parser = NonEmptyStringValueParser::new(), allow_hyphen_values = true)]
    prefix: Option<String>,
    /// What memory holds at first, where no `init` line says [default: zero]
    #[arg(long, value_name = "VALUES", value_parser = one_of(&[("zero", false), ("unknown", true)]))]
    initial: Option<bool>,
}

impl Reading {
    /// Whether a flag says that the file is a trace.
    pub(crate) fn is_given(&self) -> bool {
        self.prefix.is_some() || self.initial.is_some()
    }

    pub(crate) fn options(&self) -> Options {
        let mut options = Options::default();
        (options.prefix, options.unknown_initial) =
            (self.prefix.clone(), self.initial == Some(true));
        options
    }
}

/// The traces of `source`, which is called `name`. The reader's notes are printed as they come.
pub(crate) fn read<'a>(
    source: impl Read + 'a,
    name: &'a str,
    options: Options,
) -> anyhow::Result<impl Iterator<Item = anyhow::Result<Log>>> {
    let reader =
        Reader::with(source, options.clone()).map_err(|error| match (&error, options.prefix) {
            (ReadError::Empty, Some(prefix)) => {
                anyhow!("no line has an operation after `{prefix}`")
            }
            (ReadError::Empty, None) => {
                anyhow!("{error}. If other text marks its lines, give that as --prefix")
            }
            _ => error.into(),
        });
    let mut reader = reader.context(name.to_owned())?;
    Ok(std::iter::from_fn(move || {
        let log = reader.next();
        reader.take_notes().iter().for_each(|note| note!("{name}: {note}"));
        log.map(|log| log.context(name.to_owned()))
    }))
}

/// The first operation of each access that the sorted `ops` are part of.
pub(crate) fn accesses(log: &Log, ops: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let mut firsts = Vec::from_iter(ops.into_iter().map(|op| log.access(op).start));
    firsts.dedup();
    firsts
}

/// The line of each of those accesses.
pub(crate) fn lines(log: &Log, ops: &[usize]) -> Vec<usize> {
    accesses(log, ops.iter().copied()).into_iter().map(|op| log.line(op)).collect()
}
