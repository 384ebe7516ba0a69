//! Splits everything after a test's header into words, numbers and punctuation.

use crate::error::{Error, Result};

const PAIRS: [&str; 6] = ["/\\", "\\/", "=>", "==", "!=", "<>"];
const C_OPERATORS: [&str; 20] = [
    "<<=", ">>=", "==", "!=", "<=", ">=", "&&", "||", "<<", ">>", "++", "--", "+=", "-=", "*=",
    "/=", "%=", "&=", "|=", "^=",
];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token<'a> {
    pub(crate) text: &'a str,
    pub(crate) line: u32,
    /// Whether space or a comment comes before it.
    pub(crate) spaced: bool,
}

/// A position in a file.
pub(crate) struct Scanner<'a> {
    pub(crate) rest: &'a str,
    pub(crate) line: u32,
}

impl<'a> Scanner<'a> {
    pub(crate) fn take(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.line += taken.bytes().filter(|&byte| byte == b'\n').count() as u32;
        self.rest = rest;
        taken
    }

    pub(crate) fn take_until(&mut self, stop: impl Fn(char) -> bool) -> &'a str {
        self.take(self.rest.find(stop).unwrap_or(self.rest.len()))
    }

    /// Skips space and comments. In C code `(*` opens no comment, as in `READ_ONCE(*x)`.
    pub(crate) fn skip_blanks(&mut self, in_c: bool) -> Result<()> {
        loop {
            match self.rest.as_bytes() {
                [b' ' | b'\t' | b'\r', ..] => self.rest = &self.rest[1..],
                [b'(', b'*', ..] if !in_c => self.skip_comment(Some(b"(*"), b"*)")?,
                [b'/', b'*', ..] => self.skip_comment(None, b"*/")?,
                [b'/', b'/', ..] => _ = self.take_until(|c| c == '\n'),
                _ => match self.rest.chars().next() {
                    Some(c) if c.is_whitespace() => _ = self.take(c.len_utf8()),
                    _ => return Ok(()),
                },
            }
        }
    }

    fn skip_comment(&mut self, nested: Option<&[u8]>, close: &[u8]) -> Result<()> {
        let (mut depth, mut at) = (1, 2);
        while depth > 0 {
            let Some(pair) = self.rest.as_bytes().get(at..at + 2) else {
                return Err(Error::invalid("this comment is never closed").at(self.line));
            };
            let change = i32::from(Some(pair) == nested) - i32::from(pair == close);
            depth += change;
            at += if change == 0 { 1 } else { 2 };
        }
        self.take(at);
        Ok(())
    }

    /// The remaining tokens. If `has_c`, every outer `{ }` after the first holds C code.
    pub(crate) fn tokens(mut self, has_c: bool) -> Result<Vec<Token<'a>>> {
        let mut tokens = Vec::with_capacity(self.rest.len().min(1024) / 2);
        let (mut depth, mut blocks) = (0_u32, 0);
        loop {
            let in_c = has_c && depth > 0 && blocks > 1;
            let before = self.rest.len();
            self.skip_blanks(in_c)?;
            // Old tests end with `<< ... >>`, which holds drawing options.
            if self.rest.is_empty() || depth == 0 && self.rest.starts_with("<<") {
                return Ok(tokens);
            }
            let spaced = self.rest.len() < before;
            let text;
            (text, self.rest) = self.rest.split_at(token_length(self.rest, in_c));
            match text {
                "{" => (blocks, depth) = (blocks + u32::from(depth == 0), depth + 1),
                "}" => depth = depth.saturating_sub(1),
                _ => {}
            }
            tokens.push(Token { text, line: self.line, spaced });
        }
    }
}

fn token_length(text: &str, in_c: bool) -> usize {
    let in_word = |byte: &u8| {
        byte.is_ascii_alphanumeric() || *byte == b'_' || !in_c && matches!(byte, b'.' | b'%')
    };
    match text.bytes().take_while(in_word).count() {
        0 => {
            let operators = if in_c { &C_OPERATORS[..] } else { &PAIRS };
            let operator = operators.iter().find(|&operator| text.starts_with(operator));
            operator.map_or_else(|| text.ceil_char_boundary(1), |operator| operator.len())
        }
        word => word,
    }
}
