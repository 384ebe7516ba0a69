//! Reads tokens one at a time.

use super::Token;
use crate::error::{Error, Result};
use crate::{limits, value};

/// The tokens that are still to be read. Past the last one, it reads empty strings.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a> {
    tokens: &'a [Token<'a>],
    /// The line of the token read last.
    pub(crate) last_line: u32,
    depth: usize,
}

impl<'a> Cursor<'a> {
    pub(crate) fn new(tokens: &'a [Token<'a>]) -> Self {
        Self { tokens, last_line: tokens.first().map_or(1, |token| token.line), depth: 0 }
    }

    pub(crate) fn rest(&self) -> &'a [Token<'a>] {
        self.tokens
    }

    /// The tokens read since this cursor was `earlier`.
    pub(crate) fn since(&self, earlier: Self) -> &'a [Token<'a>] {
        &earlier.tokens[..earlier.tokens.len() - self.tokens.len()]
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.tokens.is_empty()
    }

    pub(crate) fn line(&self) -> u32 {
        self.tokens.first().map_or(self.last_line, |token| token.line)
    }

    pub(crate) fn peek(&self) -> &'a str {
        self.ahead(0)
    }

    pub(crate) fn ahead(&self, count: usize) -> &'a str {
        self.tokens.get(count).map_or("", |token| token.text)
    }

    pub(crate) fn take(&mut self) -> &'a str {
        let Some(token) = self.tokens.split_off_first() else { return "" };
        self.last_line = token.line;
        token.text
    }

    /// Whether `text` comes next, in either case.
    pub(crate) fn at(&self, text: &str) -> bool {
        self.peek().eq_ignore_ascii_case(text)
    }

    pub(crate) fn eat(&mut self, text: &str) -> bool {
        self.at(text) && !self.take().is_empty()
    }

    pub(crate) fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    pub(crate) fn expected(&self, what: &str) -> Error {
        let error = match self.peek() {
            "" => Error::invalid(format!("expected {what}, found nothing")),
            found => Error::invalid(format!("expected {what}, found `{found}`")),
        };
        error.at(self.line())
    }

    /// Reads the next token if `read` makes something of it.
    pub(crate) fn try_read<T>(&mut self, read: impl FnOnce(&'a str) -> Option<T>) -> Option<T> {
        read(self.peek()).inspect(|_| _ = self.take())
    }

    pub(crate) fn read<T>(
        &mut self,
        what: &str,
        read: impl FnOnce(&'a str) -> Option<T>,
    ) -> Result<T> {
        self.try_read(read).ok_or_else(|| self.expected(what))
    }

    pub(crate) fn at_name(&self) -> bool {
        self.peek().starts_with(|c: char| c.is_ascii_alphabetic() || "_.%".contains(c))
    }

    pub(crate) fn name(&mut self, what: &str) -> Result<&'a str> {
        if self.at_name() { Ok(self.take()) } else { Err(self.expected(what)) }
    }

    pub(crate) fn at_number(&self) -> bool {
        self.at("-") || self.peek().starts_with(|c: char| c.is_ascii_digit())
    }

    /// A decimal, hexadecimal or binary integer, in two's complement.
    pub(crate) fn number(&mut self) -> Result<u64> {
        let negative = self.eat("-");
        let magnitude = self.read("a number of at most 64 bits", |text| {
            let text = text.trim_end_matches(['u', 'U', 'l', 'L']);
            match text.split_at_checked(2) {
                Some(("0x" | "0X", digits)) => u64::from_str_radix(digits, 16).ok(),
                Some(("0b" | "0B", digits)) => u64::from_str_radix(digits, 2).ok(),
                _ => text.parse().ok(),
            }
        })?;
        value::integer(if negative { magnitude.wrapping_neg() } else { magnitude })
    }

    /// Runs `parse` a level deeper, so that no input overflows the stack.
    pub(crate) fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == limits::NESTING {
            let cause = format!("nested more than {} levels deep", limits::NESTING);
            return Err(Error::invalid(cause).at(self.line()));
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }
}

/// The number in `text`, if it is `prefix` (in either case) and a number below `count`.
pub(crate) fn numbered(text: &str, prefix: &str, count: usize) -> Option<usize> {
    let (start, digits) = text.split_at_checked(prefix.len())?;
    let number = digits.parse().ok().filter(|&number| number < count);
    number.filter(|_| start.eq_ignore_ascii_case(prefix))
}

/// Where `text` is in `names`, in either case.
pub(crate) fn position(names: &[&str], text: &str) -> Option<usize> {
    names.iter().position(|name| name.eq_ignore_ascii_case(text))
}
