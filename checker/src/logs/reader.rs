//! Tells a file's format from its content, and reads its traces one by one.

use std::io::Read;

use super::builder::Builder;
use super::csv::{self, Table};
use super::lines::{Lines, quote};
use super::record::Statement;
use super::{Format, Log, ReadError, axe, jsonl};

/// How many lines of title may come above a CSV header.
const LONGEST_TITLE: usize = 20;

/// The traces of a file, each as soon as it ends. Only Axe's format can hold more than one.
/// It yields at least one item, and nothing after an error.
pub struct Reader<'a> {
    lines: Lines<'a>,
    syntax: Syntax,
    header_line: Option<usize>,
    state: State,
}

enum Syntax {
    JsonLines,
    Csv(Box<Table>),
    Axe,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// On the line that gave the format away.
    Opened,
    BetweenTraces,
    Ended,
}

/// Whether `source` begins as a trace does, in any of the formats.
pub fn is_trace(source: impl Read) -> bool {
    Reader::new(source).is_ok_and(|reader| match reader.syntax {
        Syntax::JsonLines => reader.lines.content().is_some_and(jsonl::is_operation),
        _ => true,
    })
}

impl<'a> Reader<'a> {
    /// Reads just enough of `source` to tell its format.
    pub fn new(source: impl Read + 'a) -> Result<Self, ReadError> {
        let mut lines = Lines::new(source)?;
        let (mut title, mut title_lines) = (None, 0);
        while title_lines <= LONGEST_TITLE && lines.advance()? {
            let Some(line) = lines.content() else { continue };
            let (syntax, header_line) = match Table::from_header(lines.text()) {
                _ if title.is_none() && line.starts_with(b"{") => (Syntax::JsonLines, None),
                _ if title.is_none() && axe::resembles(line) => (Syntax::Axe, None),
                Some(table) => {
                    let table = table.map_err(|cause| lines.error(cause))?;
                    (Syntax::Csv(Box::new(table)), Some(lines.number()))
                }
                None => {
                    title.get_or_insert_with(|| lines.error(unrecognized(line)));
                    title_lines += 1;
                    continue;
                }
            };
            return Ok(Self { lines, syntax, header_line, state: State::Opened });
        }
        Err(title.unwrap_or(ReadError::Empty))
    }

    /// The format that the content is in.
    pub fn format(&self) -> Format {
        match self.syntax {
            Syntax::JsonLines => Format::JsonLines,
            Syntax::Csv(_) => Format::Csv,
            Syntax::Axe => Format::Axe,
        }
    }

    fn read(&mut self) -> Result<Option<Log>, ReadError> {
        let mut builder = Builder::new(self.format(), self.header_line);
        let first = std::mem::replace(&mut self.state, State::Ended) == State::Opened;
        let mut on_a_line = first && self.header_line.is_none();
        while std::mem::take(&mut on_a_line) || self.lines.advance()? {
            let (statement, line) = (self.statement()?, self.lines.number());
            let added = match statement {
                Statement::Op(access) => builder.push(access, line),
                Statement::Initial { addr, value } => builder.initialize(addr, value, line),
                Statement::Nothing => Ok(()),
                Statement::Check => {
                    let log = builder.finish()?;
                    self.state = State::BetweenTraces;
                    return Ok(Some(log));
                }
            };
            added.map_err(|cause| self.lines.error(cause))?;
        }
        match builder.is_empty() {
            true if first => Err(ReadError::Empty),
            true => Ok(None),
            false => builder.finish().map(Some),
        }
    }

    fn statement(&mut self) -> Result<Statement, ReadError> {
        let statement = match (&mut self.syntax, self.lines.content()) {
            (Syntax::Csv(table), _) => {
                csv::complete_row(&mut self.lines)?;
                table.statement(self.lines.text())
            }
            (_, None) => Ok(Statement::Nothing),
            (Syntax::JsonLines, Some(line)) => jsonl::statement(line),
            (Syntax::Axe, Some(line)) => axe::statement(line),
        };
        statement.map_err(|cause| self.lines.error(cause))
    }
}

impl Iterator for Reader<'_> {
    type Item = Result<Log, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.state == State::Ended { None } else { self.read().transpose() }
    }
}

fn unrecognized(line: &[u8]) -> String {
    format!(
        "{} begins no trace: expected a JSON object a line, a CSV header \
         (core,op,addr,value,ts,pt), or Axe's format (0: M[1] := 2)",
        quote(line)
    )
}
