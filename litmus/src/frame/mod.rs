//! The frame that all dialects share: header, initial state, threads and final condition.

mod header;
mod print;
mod state;

pub(crate) use print::columns;
pub(crate) use state::{Initial, Question, Target};

use crate::dialect::Layout;
use crate::error::{Error, Result};
use crate::limits;
use crate::text::{Cursor, Scanner, Token, numbered};
use header::Header;
use state::{Reader, at_question};

/// A thread's code in pieces: the cells of its column, or one C function.
pub(crate) type Code<'a> = Vec<&'a [Token<'a>]>;

/// A test as written, with its code still in tokens.
pub(crate) struct Frame<'a> {
    pub(crate) header: Header<'a>,
    pub(crate) initial: Vec<Initial<'a>>,
    pub(crate) threads: Vec<Code<'a>>,
    pub(crate) question: Question,
    pub(crate) question_line: u32,
}

/// Parses `text`, and lends its frame to `then`.
pub(crate) fn with_frame<T>(text: &str, then: impl FnOnce(Frame) -> Result<T>) -> Result<T> {
    let mut scanner = Scanner { rest: text, line: 1 };
    let header = Header::parse(&mut scanner)?;
    let tokens = scanner.tokens(header.dialect.layout == Layout::Functions)?;
    let mut cursor = Cursor::new(&tokens);
    then(frame(header, &mut cursor).map_err(|error| error.at(cursor.last_line))?)
}

fn frame<'a>(header: Header<'a>, cursor: &mut Cursor<'a>) -> Result<Frame<'a>> {
    // The initial state is read after the code, once the threads have been counted.
    let mut state = *cursor;
    skip_block(cursor)?;
    cursor.eat(";");
    let threads = match header.dialect.layout {
        Layout::Columns => table(cursor)?,
        Layout::Functions => functions(cursor)?,
    };
    let reader = Reader { dialect: header.dialect, threads: threads.len() };
    state.take();
    let initial = reader.initial_state(&mut state).map_err(|error| error.at(state.line()))?;
    let question_line = cursor.line();
    Ok(Frame { header, initial, threads, question: reader.question(cursor)?, question_line })
}

fn skip_block(cursor: &mut Cursor) -> Result<()> {
    cursor.expect("{")?;
    let (line, mut depth) = (cursor.last_line, 1);
    while depth > 0 {
        match cursor.take() {
            "{" => depth += 1,
            "}" => depth -= 1,
            "" => return Err(Error::invalid("this `{` is never closed").at(line)),
            _ => {}
        }
    }
    Ok(())
}

fn thread_name(cursor: &mut Cursor, thread: usize) -> Result<()> {
    limits::check(thread + 1, limits::THREADS, "threads")?;
    match cursor.try_read(|text| numbered(text, "P", thread + 1).filter(|&found| found == thread)) {
        Some(_) => Ok(()),
        None if cursor.peek().ends_with(".F") => {
            let example = format!("the handler `{}`", cursor.take());
            Err(Error::unsupported("faults and exceptions", example))
        }
        None => Err(cursor.expected(&format!("`P{thread}`"))),
    }
}

fn table<'a>(cursor: &mut Cursor<'a>) -> Result<Vec<Code<'a>>> {
    let mut threads = Vec::new();
    while threads.is_empty() || cursor.eat("|") {
        thread_name(cursor, threads.len())?;
        threads.push(Code::new());
    }
    cursor.expect(";")?;
    while !at_question(cursor) && !cursor.at("(") {
        let (line, mut cells) = (cursor.line(), 0);
        while cells == 0 || cursor.eat("|") {
            let cell = cell(cursor);
            if let Some(code) = threads.get_mut(cells).filter(|_| !cell.is_empty()) {
                code.push(cell);
            }
            cells += 1;
        }
        if cells != threads.len() {
            let cause = format!("this row has {cells} columns, not {}", threads.len());
            return Err(Error::invalid(cause).at(line));
        }
        if !cursor.eat(";") {
            return Err(Error::invalid("this row does not end with `;`").at(line));
        }
    }
    Ok(threads)
}

fn cell<'a>(cursor: &mut Cursor<'a>) -> &'a [Token<'a>] {
    let start = *cursor;
    while !matches!(cursor.peek(), "|" | ";" | "") {
        // In x86's `lock; xadd` the semicolon ends nothing.
        let starts_instruction = cursor.since(start).last().is_none_or(|last| last.text == ":");
        let is_prefix = cursor.take().eq_ignore_ascii_case("lock") && starts_instruction;
        if is_prefix && cursor.rest().get(1).is_some_and(|next| next.line == cursor.last_line) {
            cursor.eat(";");
        }
    }
    cursor.since(start)
}

fn functions<'a>(cursor: &mut Cursor<'a>) -> Result<Vec<Code<'a>>> {
    let mut threads = Vec::new();
    while threads.is_empty() || !at_question(cursor) && !cursor.at("(") {
        if cursor.eat("void") {
            cursor.eat("*");
        }
        let start = *cursor;
        thread_name(cursor, threads.len())?;
        while !cursor.is_empty() && !cursor.at("{") {
            cursor.take();
        }
        skip_block(cursor)?;
        threads.push(vec![cursor.since(start)]);
        cursor.eat(";");
    }
    Ok(threads)
}
