//! Reads a line of Axe's format.

use tardis_core::OpKind;

use super::lines::quote;
use super::record::{Access, NUMBER, Statement, number};

pub(super) fn statement(line: &[u8]) -> Result<Statement, String> {
    let mut line = Cursor(&line[..memchr::memchr(b'#', line).unwrap_or(line.len())]);
    let statement = if line.eat("check") {
        Statement::Check
    } else if line.eat("final") {
        let (addr, read) = line.access("==")?;
        Statement::Op(Access { addr, read, ..Access::new(None, OpKind::Load) })
    } else {
        Statement::Op(line.operation()?)
    };
    match line.rest() {
        [] => Ok(statement),
        _ => Err(line.expected("the end of the line")),
    }
}

/// Whether `line` is meant to be in this format, even if it has a mistake.
pub(super) fn resembles(line: &[u8]) -> bool {
    let mut cursor = Cursor(line);
    let has_thread = cursor.number().is_ok() && cursor.eat(":");
    let has_more = cursor.rest().first().is_none_or(|next| !next.is_ascii_digit());
    (has_thread && has_more) || statement(line).is_ok()
}

/// The rest of a line. Spaces may come between any two tokens, and letters in either case.
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn operation(&mut self) -> Result<Access, String> {
        let core =
            self.number().map_err(|_| self.expected("a thread number, `final` or `check`"))?;
        self.demand(":")?;
        let mut access = Access::new(Some(core), OpKind::Fence);
        if let Some((_, close)) = [("{", "}"), ("<", ">")].iter().find(|(open, _)| self.eat(open)) {
            access.kind = OpKind::Rmw;
            (access.addr, access.read) = self.access("==")?;
            self.demand(";")?;
            let addr;
            (addr, access.written) = self.access(":=")?;
            if addr != access.addr {
                return Err("an atomic must read and write the same address".into());
            }
            self.demand(close)?;
        } else if !self.eat("sync") {
            access.addr = self.address()?;
            if self.eat("==") {
                (access.kind, access.read) = (OpKind::Load, self.number()?);
            } else if self.eat(":=") {
                (access.kind, access.written) = (OpKind::Store, self.number()?);
            } else {
                return Err(self.expected("`==` or `:=`"));
            }
        }
        // These times order a thread's own operations, as SC and TSO do already.
        if self.eat("@") {
            self.optional_number()?;
            self.demand(":")?;
            self.optional_number()?;
        }
        Ok(access)
    }

    /// An address, `sign` and a value.
    fn access(&mut self, sign: &str) -> Result<(u64, u64), String> {
        let addr = self.address()?;
        self.demand(sign)?;
        Ok((addr, self.number()?))
    }

    fn address(&mut self) -> Result<u64, String> {
        if self.eat("v") {
            return self.number();
        }
        if !self.eat("M") {
            return Err(self.expected("an address, such as `M[1]` or `v1`"));
        }
        self.demand("[")?;
        let addr = self.number()?;
        self.demand("]")?;
        Ok(addr)
    }

    fn number(&mut self) -> Result<u64, String> {
        let rest = self.rest();
        let length = rest.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
        let number = number(&rest[..length]).ok_or_else(|| self.expected(NUMBER))?;
        self.0 = &rest[length..];
        Ok(number)
    }

    fn optional_number(&mut self) -> Result<(), String> {
        if self.rest().first().is_some_and(u8::is_ascii_digit) {
            self.number()?;
        }
        Ok(())
    }

    fn eat(&mut self, token: &str) -> bool {
        self.0 = self.0.trim_ascii_start();
        let split = self.0.split_at_checked(token.len());
        let found = split.filter(|(start, _)| start.eq_ignore_ascii_case(token.as_bytes()));
        found.map(|(_, rest)| self.0 = rest).is_some()
    }

    fn demand(&mut self, token: &str) -> Result<(), String> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    fn expected(&self, what: &str) -> String {
        match self.rest() {
            [] => format!("expected {what}, but the line ends"),
            rest => format!("expected {what}, not {}", quote(rest)),
        }
    }

    fn rest(&self) -> &'a [u8] {
        self.0.trim_ascii()
    }
}
