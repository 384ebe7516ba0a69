//! Prints a frame, tidily and without its comments.

use std::fmt::{self, Write};

use super::Frame;
use crate::condition::Name;
use crate::dialect::Layout;
use crate::text::Token;

impl fmt::Display for Frame<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { header, question, .. } = self;
        writeln!(f, "{} {}", header.dialect.names[0], header.name)?;
        if let Some(description) = header.description {
            writeln!(f, "\"{description}\"")?;
        }
        for (key, value) in &header.info {
            writeln!(f, "{key}={value}")?;
        }
        writeln!(f, "{{")?;
        for entry in &self.initial {
            writeln!(f, "  {};", joined(entry.tokens, " "))?;
        }
        writeln!(f, "}}")?;
        match header.dialect.layout {
            Layout::Columns => {
                let column = |code: &Vec<_>| code.iter().map(|&cell| joined(cell, " ")).collect();
                f.write_str(&columns(&self.threads.iter().map(column).collect::<Vec<_>>()))?;
            }
            Layout::Functions => {
                for function in self.threads.iter().flatten() {
                    let mut depth = 0_usize;
                    for line in joined(function, "\n").lines() {
                        let indent = depth.saturating_sub(line.starts_with('}').into());
                        writeln!(f, "{:1$}{line}", "", 2 * indent)?;
                        depth = (depth + line.matches('{').count())
                            .saturating_sub(line.matches('}').count());
                    }
                }
            }
        }
        if !question.locations.is_empty() {
            f.write_str("locations [")?;
            for name in &question.locations {
                match name {
                    Name::Location(name) => write!(f, "{name}; ")?,
                    register => write!(f, "{register}; ")?,
                }
            }
            writeln!(f, "]")?;
        }
        if let Some(filter) = &question.filter {
            writeln!(f, "filter ({filter})")?;
        }
        writeln!(f, "{} ({})", question.quantifier, question.condition)
    }
}

/// The tokens as they were spaced, with `newline` where they changed lines.
fn joined(tokens: &[Token], newline: &str) -> String {
    let mut text = String::new();
    for (index, token) in tokens.iter().enumerate() {
        if index > 0 && token.spaced {
            text += if token.line == tokens[index - 1].line { " " } else { newline };
        }
        text += token.text;
    }
    text
}

/// Lays out each thread's instructions as a column under its name.
pub(crate) fn columns(threads: &[Vec<String>]) -> String {
    let widths: Vec<_> = threads
        .iter()
        .map(|code| code.iter().map(String::len).fold(3, usize::max).min(60))
        .collect();
    let mut table = String::new();
    for row in 0..=threads.iter().map(Vec::len).max().unwrap_or(0) {
        for (thread, (code, width)) in threads.iter().zip(&widths).enumerate() {
            let name = format!("P{thread}");
            let cell = if row == 0 { &name } else { code.get(row - 1).map_or("", String::as_str) };
            let end = if thread + 1 == threads.len() { ";\n" } else { "|" };
            _ = write!(table, " {cell:width$} {end}");
        }
    }
    table
}
