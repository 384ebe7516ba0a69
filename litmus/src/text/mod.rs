//! A test's text as tokens, whatever its dialect.

mod cursor;
mod lexer;

pub(crate) use cursor::{Cursor, numbered, position};
pub(crate) use lexer::{Scanner, Token};
