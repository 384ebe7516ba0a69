//! Splits a stream into lines of bounded length, however they end.

use std::io::{self, BufRead, Read};

use memchr::memmem::Finder;
use tardis_core::internal::text;

use crate::logs::ReadError;

const LONGEST_LINE: usize = 1 << 20;
/// How much of a line or a field a message quotes.
const LONGEST_QUOTE: usize = 40;

/// Never reads past the end of the current line, so that it can follow a pipe.
pub(crate) struct Lines<'a> {
    source: Box<dyn BufRead + 'a>,
    text: Vec<u8>,
    /// The number of the first line of `text`, and of the last.
    first: usize,
    last: usize,
    after_carriage_return: bool,
    /// If there is one, only what follows it on a line counts.
    prefix: Option<Finder<'static>>,
    /// Whether the file ended before the line did.
    is_cut: bool,
}

impl<'a> Lines<'a> {
    pub(crate) fn new(source: impl Read + 'a, prefix: Option<&str>) -> io::Result<Self> {
        let source = Box::new(text::stream(source)?);
        let prefix = prefix.map(|prefix| Finder::new(prefix).into_owned());
        let (text, first, last, after_carriage_return, is_cut) = Default::default();
        Ok(Self { source, text, first, last, after_carriage_return, prefix, is_cut })
    }

    /// Whether the text is of more than one line.
    pub(super) fn has_several(&self) -> bool {
        self.first < self.last
    }

    pub(super) fn is_cut(&self) -> bool {
        self.is_cut
    }

    pub(crate) fn text(&self) -> &[u8] {
        &self.text
    }

    /// The text without the space around it, unless it is blank or a comment.
    pub(super) fn content(&self) -> Option<&[u8]> {
        // Files that were joined end to end have a byte-order mark at each seam.
        let text = self.text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&self.text).trim_ascii();
        (!matches!(text, [] | [b'#', ..])).then_some(text)
    }

    pub(crate) fn number(&self) -> usize {
        self.first
    }

    pub(super) fn error(&self, cause: impl Into<String>) -> ReadError {
        ReadError::Malformed { line: self.first, cause: cause.into() }
    }

    /// Moves to the next line, if there is one.
    pub(crate) fn advance(&mut self) -> Result<bool, ReadError> {
        self.text.clear();
        let found = self.read_prefixed();
        self.first = self.last;
        found
    }

    /// Adds the next line to the text, if there is one.
    pub(super) fn extend(&mut self) -> Result<bool, ReadError> {
        self.text.push(b'\n');
        self.read_prefixed()
    }

    /// Adds lines up to one that is neither blank nor a comment, if there is one.
    pub(super) fn extend_to_content(&mut self) -> Result<bool, ReadError> {
        loop {
            let (start, was_cut) = (self.text.len(), self.is_cut);
            if !self.extend()? {
                self.is_cut = was_cut;
                return Ok(false);
            } else if !matches!(self.text[start..].trim_ascii(), [] | [b'#', ..]) {
                return Ok(true);
            }
        }
    }

    /// Forgets all but the last `length` bytes of the content, which begin on its last line.
    pub(super) fn keep_last(&mut self, length: usize) {
        let end = self.text.trim_ascii_end().len();
        self.text.drain(..end - length);
        self.first = self.last;
    }

    fn read_prefixed(&mut self) -> Result<bool, ReadError> {
        let start = self.text.len();
        while self.read_line()? {
            let Some(prefix) = &self.prefix else { return Ok(true) };
            match prefix.find(&self.text[start..]) {
                Some(at) => {
                    self.text.drain(start..start + at + prefix.needle().len());
                    return Ok(true);
                }
                None => self.text.truncate(start),
            }
        }
        Ok(false)
    }

    fn read_line(&mut self) -> Result<bool, ReadError> {
        self.last += 1;
        let start = self.text.len();
        loop {
            let bytes = match self.source.fill_buf() {
                // DOS ends a file with Ctrl-Z.
                Ok([]) => {
                    self.is_cut = !matches!(self.text[start..], [] | [0x1a]);
                    return Ok(self.is_cut);
                }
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
                let cause = format!("it is over the limit of {LONGEST_LINE} bytes");
                let line = if start == 0 { self.last } else { self.first };
                return Err(ReadError::Malformed { line, cause });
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
