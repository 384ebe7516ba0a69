//! Reads the statements of Axe's format, which may share a line or have several.

use tardis_core::OpKind;

use super::lines::quote;
use super::number::{NUMBER, is_hex, number, undriven};
use super::record::{Access, Statement};
use crate::logs::Radix;
use crate::witness::Span;

#[derive(Debug)]
pub(super) struct Mistake {
    pub(super) cause: String,
    /// Whether only the rest of the statement is missing.
    pub(super) is_unfinished: bool,
}

/// The statement that `text` begins with, and how many bytes come after it and its comments.
/// Read `as_axe` does, no space may come before an end time.
pub(super) fn statement(text: &[u8], as_axe: bool) -> Result<(Statement, usize), Mistake> {
    let mut cursor = Cursor { rest: text, as_axe, ..Cursor::default() };
    let statement = cursor.statement()?;
    cursor.skip_space();
    match cursor.rest {
        [] | [b'0'..=b'9', ..] => Ok((statement, cursor.rest.len())),
        _ if cursor.clone().eat("check") || cursor.clone().eat("final") => {
            Ok((statement, cursor.rest.len()))
        }
        _ => Err(cursor.expected("the end of the line")),
    }
}

/// Whether `line` begins with a statement, or is the beginning of one.
pub(super) fn begins_statement(line: &[u8]) -> bool {
    statement(line, false).map_or_else(|mistake| mistake.is_unfinished, |_| true)
}

/// Whether `line` is meant to be in this format, even if it has a mistake.
pub(super) fn resembles(line: &[u8]) -> bool {
    let mut cursor = Cursor { rest: line, ..Cursor::default() };
    let has_thread = cursor.number().is_ok() && cursor.eat(":");
    let has_more = cursor.rest.trim_ascii().first().is_none_or(|next| !next.is_ascii_digit());
    (has_thread && has_more) || statement(line, false).is_ok()
}

/// Whether any part of `line` looks like a part of a statement.
pub(super) fn has_trace_of_statement(line: &[u8]) -> bool {
    let tight = Vec::from_iter(
        line.iter().filter(|byte| !byte.is_ascii_whitespace()).map(u8::to_ascii_lowercase),
    );
    let is_telling = |at: usize| {
        matches!(
            tight[at..],
            [b'0'..=b'9' | b']', b':' | b'=', b'=', ..]
                | [b'0'..=b'9', b':', b'm', b'[', ..]
                | [b'0'..=b'9', b':', b's', b'y', b'n', b'c', ..]
        ) && !tight[at + 1..].starts_with(b"===")
    };
    begins_statement(line) || resembles(line) || (0..tight.len()).any(is_telling)
}

/// The rest of a text. Spaces and comments may come between any two tokens, and letters in either case.
#[derive(Clone, Default)]
struct Cursor<'a> {
    rest: &'a [u8],
    radix: Radix,
    as_axe: bool,
}

impl Cursor<'_> {
    fn statement(&mut self) -> Result<Statement, Mistake> {
        self.skip_space();
        if self.rest.first().is_some_and(u8::is_ascii_digit) {
            self.operation().map(Statement::Op)
        } else if self.eat("check") {
            Ok(Statement::Check)
        } else if self.eat("final") {
            let (addr, read) = self.access("==")?;
            Ok(Statement::Op(Access {
                addr,
                read,
                radix: self.radix,
                ..Access::new(None, OpKind::Load)
            }))
        } else if self.eat("@") {
            self.times().map(Statement::Times)
        } else {
            Err(self.expected("a thread number, `final` or `check`"))
        }
    }

    fn operation(&mut self) -> Result<Access, Mistake> {
        let mut access = Access::new(Some(self.number()?), OpKind::Fence);
        self.demand(":")?;
        let close = if self.eat("{") { Some("}") } else { self.eat("<").then_some(">") };
        if let Some(close) = close {
            access.kind = OpKind::Rmw;
            (access.addr, access.read) = self.access("==")?;
            self.demand(";")?;
            let addr;
            (addr, access.written) = self.access(":=")?;
            if addr != access.addr {
                let cause = "an atomic must read and write the same address".into();
                return Err(Mistake { cause, is_unfinished: false });
            }
            self.demand(close)?;
        } else if !self.eat("sync") {
            access.addr = self.address()?;
            if self.eat("==") {
                (access.kind, access.read) = (OpKind::Load, self.value()?);
            } else if self.eat(":=") {
                (access.kind, access.written) = (OpKind::Store, self.value()?);
            } else {
                return Err(self.expected("`==` or `:=`"));
            }
        }
        if self.eat("@") {
            access.span = self.times()?;
        }
        access.radix = self.radix;
        Ok(access)
    }

    /// Parses the `begin:end` that follows an `@`: the times of an operation's request and response.
    /// Either number may be missing.
    fn times(&mut self) -> Result<Span, Mistake> {
        let begin = if self.eat(":") {
            None
        } else {
            Some(self.number().and_then(|number| self.demand(":").map(|()| number))?)
        };
        // Look ahead for the end time without consuming it. Axe itself allows no space before it. After a
        // space, a number followed by a colon is not an end time, but the next statement's thread.
        let mut ahead = self.clone();
        if !self.as_axe {
            ahead.skip_space();
        }
        let end = ahead
            .rest
            .first()
            .is_some_and(u8::is_ascii_digit)
            .then(|| ahead.number())
            .transpose()?;
        let end = end.filter(|_| self.rest[0].is_ascii_digit() || !ahead.clone().eat(":"));
        if end.is_some() {
            *self = ahead;
        }
        Ok(Span { begin, end })
    }

    /// An address, `sign` and a value.
    fn access(&mut self, sign: &str) -> Result<(u64, u64), Mistake> {
        let addr = self.address()?;
        self.demand(sign)?;
        Ok((addr, self.value()?))
    }

    #[inline(always)]
    fn address(&mut self) -> Result<u64, Mistake> {
        let is_short = self.eat("v");
        if !is_short && !self.eat("M") {
            return Err(self.expected("an address, such as `M[1]` or `v1`"));
        } else if !is_short {
            self.demand("[")?;
        }
        self.skip_space();
        self.radix.addrs |= is_hex(self.rest);
        let addr = self.number()?;
        if is_short { Ok(addr) } else { self.demand("]").map(|()| addr) }
    }

    #[inline(always)]
    fn value(&mut self) -> Result<u64, Mistake> {
        self.skip_space();
        self.radix.values |= is_hex(self.rest);
        self.number()
    }

    /// Most are decimal and short, and take one pass.
    #[inline(always)]
    fn number(&mut self) -> Result<u64, Mistake> {
        self.skip_space();
        let (mut number, mut rest) = (0_u64, self.rest);
        while let [digit @ b'0'..=b'9', after @ ..] = rest {
            (number, rest) = (number.wrapping_mul(10).wrapping_add((digit - b'0').into()), after);
        }
        let is_short = (1..20).contains(&(self.rest.len() - rest.len()));
        if !is_short || rest.first().is_some_and(u8::is_ascii_alphabetic) {
            return self.any_number();
        }
        self.rest = rest;
        Ok(number)
    }

    #[inline(never)]
    fn any_number(&mut self) -> Result<u64, Mistake> {
        let mut length = self.rest.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
        let word = &self.rest[..length];
        let number = number(word).or_else(|| {
            // A keyword needs no space before it.
            length = word.iter().take_while(|byte| byte.is_ascii_digit()).count();
            let after = &word[length..];
            number(&word[..length])
                .filter(|_| after.starts_with(b"check") || after.starts_with(b"final"))
        });
        let number = number.ok_or_else(|| match undriven(word) {
            Some(value) => Mistake { cause: format!("it has {value}"), is_unfinished: false },
            None => self.expected(NUMBER),
        })?;
        self.rest = &self.rest[length..];
        Ok(number)
    }

    #[inline(always)]
    fn skip_space(&mut self) {
        loop {
            self.rest = match self.rest {
                [b' ' | b'\t'..=b'\r', rest @ ..] => rest,
                [b'#', rest @ ..] => &rest[memchr::memchr(b'\n', rest).unwrap_or(rest.len())..],
                _ => return,
            };
        }
    }

    #[inline(always)]
    fn eat(&mut self, token: &str) -> bool {
        self.skip_space();
        let split = self.rest.split_at_checked(token.len());
        let found = split.filter(|(start, _)| start.eq_ignore_ascii_case(token.as_bytes()));
        found.map(|(_, rest)| self.rest = rest).is_some()
    }

    #[inline(always)]
    fn demand(&mut self, token: &str) -> Result<(), Mistake> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    #[cold]
    fn expected(&self, what: &str) -> Mistake {
        let cause = match self.rest.trim_ascii() {
            [] => format!("expected {what}, but the line ends"),
            rest => format!("expected {what}, not {}", quote(rest)),
        };
        Mistake { cause, is_unfinished: self.rest.is_empty() }
    }
}
