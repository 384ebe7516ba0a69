//! Reads the header and the rows of CSV.

use csv_core::{ReadRecordResult, ReaderBuilder};

use super::ReadError;
use super::lines::Lines;
use super::record::{Field, Record, Statement};

const DELIMITERS: [u8; 4] = *b",;\t|";

/// What a header said of the rows under it.
#[derive(Debug)]
pub(super) struct Table {
    splitter: Splitter,
    columns: Vec<Option<Field>>,
}

impl Table {
    /// `None` if `line` is no header: one names at least three of the fields.
    pub(super) fn from_header(line: &[u8]) -> Option<Result<Self, String>> {
        let mut tables =
            DELIMITERS.into_iter().filter(|mark| line.contains(mark)).map(|delimiter| {
                let mut splitter = Splitter::new(delimiter);
                Self { columns: splitter.split(line).map(Field::named).collect(), splitter }
            });
        let table = tables.find(|table| table.columns.iter().flatten().count() >= 3)?;
        let fault = Field::ALL.into_iter().find_map(|field| {
            match table.columns.iter().filter(|&&column| column == Some(field)).count() {
                0 if field != Field::Old => Some(format!("the header has no `{}`", field.name())),
                0 | 1 => None,
                _ => Some(format!("the header has `{}` twice", field.name())),
            }
        });
        Some(fault.map_or(Ok(table), Err))
    }

    pub(super) fn statement(&mut self, row: &[u8]) -> Result<Statement, String> {
        let mut record = Record::default();
        let (mut blank, mut overlong) = (true, false);
        for (column, cell) in self.splitter.split(row).enumerate().filter(|(_, c)| !c.is_empty()) {
            blank = false;
            match self.columns.get(column) {
                Some(&Some(field)) => record.set(field, cell)?,
                Some(None) => {}
                None => overlong = true,
            }
        }
        // A row that names an operation is no comment: it may begin with a spreadsheet's `#REF!`.
        if blank || (may_be_comment(row) && record.kind().is_err()) {
            Ok(Statement::Nothing)
        } else if overlong {
            Err(format!("it has more than the header's {} cells", self.columns.len()))
        } else {
            record.statement()
        }
    }
}

fn may_be_comment(row: &[u8]) -> bool {
    row.trim_ascii_start().starts_with(b"#")
}

/// Takes in further lines for as long as a quoted cell is open.
pub(super) fn complete_row(lines: &mut Lines) -> Result<(), ReadError> {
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
