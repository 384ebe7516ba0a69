//! Reads a line of JSON Lines.

use serde_json::{Map, Value};

use super::notes::Notes;
use super::record::{Field, Record, Statement};

pub(super) fn statement(line: &[u8], notes: &mut Notes) -> Result<Statement, String> {
    let mut record = Record::default();
    match flat(line, &mut record, notes) {
        Some(filled) => filled.and_then(|()| record.statement()),
        None => general(line, notes),
    }
}

/// Whether `line` is an object with an `op`, as no other file of ours begins with.
pub(super) fn is_operation(line: &[u8]) -> bool {
    let mut record = Record::default();
    (flat(line, &mut record, &mut Notes::default()) == Some(Ok(())) && record.kind().is_ok())
        || object(line).is_ok_and(|keys| keys.keys().any(|key| key.eq_ignore_ascii_case("op")))
}

/// The usual line, several times faster than `general`: no escapes and nothing nested.
/// It also takes hex numbers without quotes, as a testbench finds them easiest to print.
fn flat<'a>(
    line: &'a [u8],
    record: &mut Record<'a>,
    notes: &mut Notes,
) -> Option<Result<(), String>> {
    let mut rest = line.strip_prefix(b"{")?;
    loop {
        let (key, after) = string(rest.trim_ascii_start())?;
        let after = after.trim_ascii_start().strip_prefix(b":")?.trim_ascii_start();
        let (value, after) = string(after).or_else(|| bare_number(after))?;
        match Field::named(key).map(|field| record.set(field, value)) {
            Some(Ok(())) => {}
            Some(Err(cause)) => return Some(Err(cause)),
            None => notes.ignore(key),
        }
        match after.trim_ascii_start() {
            [b',', more @ ..] => rest = more,
            b"}" => return Some(Ok(())),
            _ => return None,
        }
    }
}

fn string(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let text = text.strip_prefix(b"\"")?;
    let (inside, after) = text.split_at(text.iter().position(|byte| matches!(byte, b'"' | b'\\'))?);
    Some((inside, after.strip_prefix(b"\"")?))
}

fn bare_number(text: &[u8]) -> Option<(&[u8], &[u8])> {
    text.first().filter(|byte| matches!(byte, b'0'..=b'9' | b'-' | b'x' | b'X' | b'z' | b'Z'))?;
    let length = 1 + text[1..].iter().position(|byte| !byte.is_ascii_alphanumeric())?;
    Some(text.split_at(length))
}

fn general(line: &[u8], notes: &mut Notes) -> Result<Statement, String> {
    let fields = object(line)?.into_iter().filter_map(|(key, value)| {
        let text = match value {
            Value::Null => return None,
            Value::String(text) => text,
            other => other.to_string(),
        };
        let field = Field::named(key.as_bytes());
        if field.is_none() {
            notes.ignore(key.as_bytes());
        }
        Some((field?, text))
    });
    let fields: Vec<_> = fields.collect();
    let mut record = Record::default();
    fields.iter().try_for_each(|(field, text)| record.set(*field, text.as_bytes()))?;
    record.statement()
}

fn object(line: &[u8]) -> Result<Map<String, Value>, String> {
    serde_json::from_str(&String::from_utf8_lossy(line)).map_err(|error| {
        let cause = error.to_string().replace("line 1 column", "column");
        format!("each line must be one whole JSON object: {cause}")
    })
}
