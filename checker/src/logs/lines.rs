//! Splits a stream into lines of bounded length, however they end.

use std::io::{self, BufRead, Read};

use tardis_core::text;

use super::ReadError;

const LONGEST_LINE: usize = 1 << 20;
/// How much of a line or a field a message quotes.
const LONGEST_QUOTE: usize = 40;

/// Never reads past the end of the current line, so that it can follow a pipe.
pub(super) struct Lines<'a> {
    source: Box<dyn BufRead + 'a>,
    text: Vec<u8>,
    /// The number of the first line of `text`, and of the last.
    first: usize,
    last: usize,
    after_carriage_return: bool,
}

impl<'a> Lines<'a> {
    pub(super) fn new(source: impl Read + 'a) -> io::Result<Self> {
        let source = Box::new(text::stream(source)?);
        Ok(Self { source, text: Vec::new(), first: 0, last: 0, after_carriage_return: false })
    }

    pub(super) fn text(&self) -> &[u8] {
        &self.text
    }

    /// The text without the space around it, unless it is blank or a comment.
    pub(super) fn content(&self) -> Option<&[u8]> {
        // Files that were joined end to end have a byte-order mark at each seam.
        let text = self.text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&self.text).trim_ascii();
        (!matches!(text, [] | [b'#', ..])).then_some(text)
    }

    pub(super) fn number(&self) -> usize {
        self.first
    }

    pub(super) fn error(&self, cause: impl Into<String>) -> ReadError {
        ReadError::Malformed { line: self.first, cause: cause.into() }
    }

    /// Moves to the next line, if there is one.
    pub(super) fn advance(&mut self) -> Result<bool, ReadError> {
        self.text.clear();
        self.first = self.last + 1;
        self.read_line()
    }

    /// Adds the next line to the text, if there is one.
    pub(super) fn extend(&mut self) -> Result<bool, ReadError> {
        self.text.push(b'\n');
        self.read_line()
    }

    fn read_line(&mut self) -> Result<bool, ReadError> {
        self.last += 1;
        let start = self.text.len();
        loop {
            let bytes = match self.source.fill_buf() {
                // DOS ends a file with Ctrl-Z.
                Ok([]) => return Ok(!matches!(self.text[start..], [] | [0x1a])),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                bytes => bytes?,
            };
            if std::mem::take(&mut self.after_carriage_return) && bytes[0] == b'\n' {
                self.source.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', bytes);
            self.text.extend_from_slice(&bytes[..end.unwrap_or(bytes.len())]);
            self.after_carriage_return = end.is_some_and(|end| bytes[end] == b'\r');
            let used = end.map_or(bytes.len(), |end| end + 1);
            self.source.consume(used);
            if self.text.len() > LONGEST_LINE {
                return Err(self.error(format!("it is over the limit of {LONGEST_LINE} bytes")));
            }
            if end.is_some() {
                return Ok(true);
            }
        }
    }
}

/// The start of `text`, made safe to print.
pub(super) fn quote(text: &[u8]) -> String {
    let start = String::from_utf8_lossy(&text[..text.len().min(LONGEST_QUOTE)]);
    let start = start.replace(char::is_control, "\u{fffd}");
    format!("`{start}{}`", if text.len() > LONGEST_QUOTE { "..." } else { "" })
}
