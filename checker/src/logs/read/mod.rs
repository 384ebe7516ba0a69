//! Tells a file's format from its content, and reads its traces one by one.

mod axe;
mod builder;
mod bytes;
mod csv;
mod jsonl;
mod lines;
mod notes;
mod number;
mod record;
mod validate;

use std::io::Read;

pub(super) use csv::{Header, complete_row};
pub(super) use lines::Lines;
pub(super) use record::Field;

use super::{Format, Layout, Log, ReadError};
use builder::Builder;
use csv::Table;
use lines::quote;
use notes::{Notes, is_finish, may_be_operation};
use record::Statement;

/// How many lines of banner may come before a file shows its format.
const LONGEST_BANNER: usize = 1000;
const MAY_BE_CUT: &str = "has no end, so the file may have been cut short";

/// How to read a file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Only the lines with this text count, from just after it.
    pub prefix: Option<String>,
    /// An address with no `init` line may start at any value, not only at 0.
    pub unknown_initial: bool,
    /// Takes only Axe's format, and only as Axe does.
    #[doc(hidden)]
    pub as_axe: bool,
    #[doc(hidden)]
    pub ignore_times: bool,
}

/// The traces of a file, each as soon as it ends. Only Axe's format can hold more than one.
/// It yields at least one item, and nothing after an error.
pub struct Reader<'a> {
    lines: Lines<'a>,
    options: Options,
    syntax: Syntax,
    notes: Notes,
    /// How many bytes at the end of the current line are yet to be read.
    unread: usize,
    /// Whether a simulator may be talking: before the first operation, or after `$finish`.
    is_outside: bool,
    traces: usize,
    has_ended: bool,
}

enum Syntax {
    JsonLines,
    Csv(Box<Table>),
    Axe,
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
        Self::with(source, Options::default())
    }

    /// Like [`new`](Self::new), with `options`.
    pub fn with(source: impl Read + 'a, options: Options) -> Result<Self, ReadError> {
        let (mut lines, mut notes) =
            (Lines::new(source, options.prefix.as_deref())?, Notes::default());
        let syntax = if options.as_axe { Syntax::Axe } else { recognize(&mut lines, &mut notes)? };
        let unread = match syntax {
            Syntax::Csv(_) => 0,
            _ => lines.content().map_or(0, <[u8]>::len),
        };
        Ok(Self {
            lines,
            options,
            syntax,
            notes,
            unread,
            is_outside: true,
            traces: 0,
            has_ended: false,
        })
    }

    /// The format that the content is in.
    pub fn format(&self) -> Format {
        match self.syntax {
            Syntax::JsonLines => Format::JsonLines,
            Syntax::Csv(_) => Format::Csv,
            Syntax::Axe => Format::Axe,
        }
    }

    /// What a user should be told of the lines read since the last call. Each begins with `note:`
    /// or `warning:`.
    pub fn take_notes(&mut self) -> Vec<String> {
        self.notes.take()
    }

    fn header(&self) -> Option<&Header> {
        if let Syntax::Csv(table) = &self.syntax { Some(&table.header) } else { None }
    }

    fn read(&mut self) -> Result<Option<Log>, ReadError> {
        let (prefix, header) = (self.options.prefix.clone(), self.header().cloned());
        let mut builder =
            Builder::new(Layout { format: self.format(), prefix, header, is_free_form: false });
        self.has_ended = true;
        while self.unread > 0 || self.advance()? {
            let statement = self.statement(&mut builder)?;
            let line = self.lines.number();
            self.warn_of(&statement);
            self.is_outside &= matches!(statement, Statement::Nothing | Statement::Initial(_));
            let added = match statement {
                Statement::Op(access) => builder.push(&access, line),
                Statement::Initial(initial) => builder.initialize(initial, line),
                Statement::Times(span) => builder.time_last(span),
                Statement::Nothing => Ok(()),
                Statement::Check => {
                    let log = builder.finish(&self.options)?;
                    (self.traces, self.has_ended) = (self.traces + 1, false);
                    return Ok(Some(log));
                }
            };
            added.map_err(|cause| self.error(cause))?;
        }
        match (self.traces, builder.is_empty(), self.options.as_axe) {
            (0, true, false) => return Err(ReadError::Empty),
            (0, true, true) => self.notes.warn(ReadError::Empty.to_string()),
            (_, true, _) => return Ok(None),
            (1.., false, true) => {
                self.notes.warn("what follows the last `check` is not checked".into());
                return Ok(None);
            }
            (_, false, _) => {}
        }
        builder.finish(&self.options).map(Some)
    }

    /// Moves to the next line that is not the simulator's own, if there is one.
    fn advance(&mut self) -> Result<bool, ReadError> {
        while self.lines.advance()? {
            let Some(line) = self.lines.content() else { return Ok(true) };
            let is_header = matches!(&self.syntax, Syntax::Csv(table) if table.text == line);
            let is_talk = (self.is_outside || is_finish(line))
                && !self.options.as_axe
                && !may_be_operation(line, self.header().map(|header| header.delimiter));
            if !is_header && !is_talk {
                self.unread = line.len();
                return Ok(true);
            }
            self.is_outside |= is_talk;
            self.notes.pass_over(self.lines.number(), line);
        }
        Ok(false)
    }

    fn statement(&mut self, builder: &mut Builder) -> Result<Statement, ReadError> {
        let unread = std::mem::take(&mut self.unread);
        let statement = match (&mut self.syntax, self.lines.content()) {
            (Syntax::Csv(table), _) => {
                complete_row(&mut self.lines)?;
                table.statement(self.lines.text())
            }
            (_, None) => Ok(Statement::Nothing),
            (Syntax::JsonLines, Some(line)) => jsonl::statement(line, &mut self.notes),
            (Syntax::Axe, Some(_)) => return self.axe_statement(unread, builder),
        };
        statement.map_err(|cause| self.error(cause))
    }

    /// The statement in the last `unread` bytes of the line, and in as many more lines as it takes.
    fn axe_statement(
        &mut self,
        mut unread: usize,
        builder: &mut Builder,
    ) -> Result<Statement, ReadError> {
        let mut is_alone = true;
        if self.lines.has_several() {
            builder.set_free_form();
            self.lines.keep_last(unread);
        }
        loop {
            let text = self.lines.content().unwrap_or_default();
            let length = text.len();
            let mistake = match axe::statement(&text[length - unread..], self.options.as_axe) {
                Ok((statement, left)) => {
                    self.unread = left;
                    if !is_alone || unread < length || left > 0 {
                        builder.set_free_form();
                    }
                    return Ok(statement);
                }
                Err(mistake) => mistake,
            };
            if mistake.is_unfinished && unread < length {
                self.lines.keep_last(unread);
            }
            if !mistake.is_unfinished || !self.lines.extend_to_content()? {
                return Err(self.error(mistake.cause));
            }
            (unread, is_alone) = (self.lines.content().map_or(0, <[u8]>::len), false);
        }
    }

    /// Warns the user of two signs that `statement`, though it parsed, is not what was meant. Its line
    /// may be the last and lack a newline, as in a log that was cut short. Or its byte mask may look like
    /// binary written without `0b`.
    fn warn_of(&mut self, statement: &Statement) {
        let (Statement::Op(access) | Statement::Initial(access)) = statement else { return };
        // A line of JSON that was cut short would not have parsed.
        if self.lines.is_cut() && self.format() != Format::JsonLines {
            self.notes.warn(format!("the last line, {}, {MAY_BE_CUT}", self.lines.number()));
        }
        if let Some(lanes) =
            access.lanes.as_ref().filter(|lanes| [1111, 11_111_111].contains(&lanes.mask))
        {
            self.notes.warn(format!(
                "the mask {} is read as decimal: write 0b before a binary one",
                lanes.mask
            ));
        }
    }

    fn error(&self, cause: String) -> ReadError {
        self.lines.error(if self.lines.is_cut() {
            format!("{cause}; the line {MAY_BE_CUT}")
        } else {
            cause
        })
    }
}

impl Iterator for Reader<'_> {
    type Item = Result<Log, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_ended { None } else { self.read().transpose() }
    }
}

/// Passes over a banner, up to the line that gives the format away.
fn recognize(lines: &mut Lines, notes: &mut Notes) -> Result<Syntax, ReadError> {
    let (mut banner, mut length) = (None, 0);
    while length <= LONGEST_BANNER && lines.advance()? {
        let Some(line) = lines.content() else { continue };
        let is_first = banner.is_none();
        if line.starts_with(b"{") && (is_first || jsonl::is_operation(line)) {
            return Ok(Syntax::JsonLines);
        } else if axe::begins_statement(line) || (is_first && axe::resembles(line)) {
            return Ok(Syntax::Axe);
        } else if let Some(table) = Table::from_header(lines, notes) {
            return table
                .map(|table| Syntax::Csv(Box::new(table)))
                .map_err(|cause| lines.error(cause));
        } else if may_be_operation(line, None) {
            return Err(lines.error(unrecognized(line)));
        }
        banner.get_or_insert_with(|| lines.error(unrecognized(line)));
        notes.pass_over(lines.number(), line);
        length += 1;
    }
    Err(banner.unwrap_or(ReadError::Empty))
}

fn unrecognized(line: &[u8]) -> String {
    format!(
        "{} begins no trace: expected a JSON object a line, a CSV header \
         (core,op,addr,value,ts,pt), or Axe's format (0: M[1] := 2). If other text marks the trace's lines, give that as --prefix",
        quote(line)
    )
}
