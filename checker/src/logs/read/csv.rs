//! Reads the header and the rows of CSV.

use csv_core::{ReadRecordResult, ReaderBuilder};

use super::lines::Lines;
use super::notes::Notes;
use super::record::{Field, Record, Statement};
use crate::logs::ReadError;

pub(super) const DELIMITERS: [u8; 4] = *b",;\t|";

/// What a header says of the rows under it.
#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub(crate) line: usize,
    pub(super) delimiter: u8,
    columns: Vec<Option<Field>>,
}

impl Header {
    pub(crate) fn has(&self, field: Field) -> bool {
        self.columns.contains(&Some(field))
    }

    /// A row that has only these `cells`.
    pub(crate) fn row(&self, cells: &[(Field, String)]) -> String {
        let cell =
            |&column| cells.iter().find(|cell| Some(cell.0) == column).map_or("", |cell| &cell.1);
        Vec::from_iter(self.columns.iter().map(cell)).join(&char::from(self.delimiter).to_string())
    }

    fn fault(&self) -> Option<String> {
        let has_one_end = !self.has(Field::Pt) && self.has(Field::Begin) != self.has(Field::End);
        let ends = [Field::Begin, Field::End].into_iter().filter(|_| has_one_end);
        let missing = Field::REQUIRED.into_iter().chain(ends).find(|&field| !self.has(field));
        let fields = Vec::from_iter(self.columns.iter().flatten());
        let twice = (0..fields.len()).find(|&at| fields[..at].contains(&fields[at]));
        (missing.map(|field| format!("the header has no `{}`", field.name())))
            .or_else(|| twice.map(|at| format!("the header has `{}` twice", fields[at].name())))
    }
}

#[derive(Debug)]
pub(super) struct Table {
    pub(super) header: Header,
    /// The header as it was written.
    pub(super) text: Vec<u8>,
    splitter: Splitter,
}

impl Table {
    /// `None` if the line is no header: one names at least three of the fields.
    pub(super) fn from_header(lines: &Lines, notes: &mut Notes) -> Option<Result<Self, String>> {
        let (line, text) = (lines.number(), lines.text());
        let mut tables =
            DELIMITERS.into_iter().filter(|mark| text.contains(mark)).map(|delimiter| {
                let mut splitter = Splitter::new(delimiter);
                let header = Header {
                    line,
                    delimiter,
                    columns: splitter.split(text).map(Field::named).collect(),
                };
                Self { header, text: text.trim_ascii().into(), splitter }
            });
        let mut table = tables.find(|table| table.header.columns.iter().flatten().count() >= 3)?;
        table
            .splitter
            .split(text)
            .filter(|name| Field::named(name).is_none())
            .for_each(|name| notes.ignore(name));
        Some(table.header.fault().map_or(Ok(table), Err))
    }

    pub(super) fn statement(&mut self, row: &[u8]) -> Result<Statement, String> {
        let mut record = Record::default();
        let (mut blank, mut overlong) = (true, false);
        for (column, cell) in self.splitter.split(row).enumerate().filter(|(_, c)| !c.is_empty()) {
            blank = false;
            match self.header.columns.get(column) {
                Some(&Some(field)) => record.set(field, cell)?,
                Some(None) => {}
                None => overlong = true,
            }
        }
        // A row that names an operation is no comment: it may begin with a spreadsheet's `#REF!`.
        if blank || (may_be_comment(row) && record.kind().is_err()) {
            Ok(Statement::Nothing)
        } else if overlong {
            Err(format!("it has more than the header's {} cells", self.header.columns.len()))
        } else {
            record.statement()
        }
    }
}

fn may_be_comment(row: &[u8]) -> bool {
    row.trim_ascii_start().starts_with(b"#")
}

/// Takes in further lines for as long as a quoted cell is open.
pub(crate) fn complete_row(lines: &mut Lines) -> Result<(), ReadError> {
    let (mut scanned, mut quotes) = (0, 0);
    loop {
        quotes += memchr::memchr_iter(b'"', &lines.text()[scanned..]).count();
        scanned = lines.text().len();
        if quotes % 2 == 0 || may_be_comment(lines.text()) {
            return Ok(());
        }
        if !lines.extend()? {
            return Err(lines.error("a quote is never closed"));
        }
    }
}

#[derive(Debug)]
struct Splitter {
    reader: csv_core::Reader,
    cells: Vec<u8>,
    ends: Vec<usize>,
}

impl Splitter {
    fn new(delimiter: u8) -> Self {
        // Lines are already split, so no byte that text holds may end a row.
        let terminator = csv_core::Terminator::Any(b'\r');
        let reader = ReaderBuilder::new().delimiter(delimiter).terminator(terminator).build();
        Self { reader, cells: Vec::new(), ends: Vec::new() }
    }

    /// The cells of `row`, without their quotes and padding.
    fn split(&mut self, row: &[u8]) -> impl Iterator<Item = &[u8]> {
        self.cells.resize(row.len() + 1, 0);
        self.ends.resize(row.len() + 2, 0);
        self.reader.reset();
        let (result, _, length, mut count) =
            self.reader.read_record(row, &mut self.cells, &mut self.ends);
        if result == ReadRecordResult::InputEmpty {
            count +=
                self.reader.read_record(&[], &mut self.cells[length..], &mut self.ends[count..]).3;
        }
        let (cells, mut start) = (&self.cells, 0);
        self.ends[..count].iter().map(move |&end| {
            // A quote after padding opens no quoted cell, so it is still there.
            match cells[std::mem::replace(&mut start, end)..end].trim_ascii() {
                [b'"', inside @ .., b'"'] => inside.trim_ascii(),
                cell => cell,
            }
        })
    }
}
