//! Writes a part of a log as a trace in the file's own format.

use std::io::{self, Read, Write};

use rustc_hash::{FxHashMap, FxHashSet};
use tardis_core::{Addr, OpKind};

use super::names::in_radix;
use super::read::{Field, Lines, complete_row};
use super::{Cut, Format, Log, ReadError};

impl Log {
    /// Copies the lines of `ops`, with the header and the initial values that they need, from the
    /// `source` that this log was read from. The copy is a trace in the same format, with no prefix.
    pub fn copy_excerpt(
        &self,
        ops: &[usize],
        source: impl Read,
        out: impl Write,
    ) -> Result<(), ReadError> {
        self.write_cut(&Cut { ops: ops.into(), ..Cut::default() }, source, out)
    }

    /// Like [`copy_excerpt`](Self::copy_excerpt), with the initial values of `cut`.
    pub fn write_cut(
        &self,
        cut: &Cut,
        source: impl Read,
        mut out: impl Write,
    ) -> Result<(), ReadError> {
        let accesses = cut.ops.iter().map(|&op| &self.trace().ops[op]);
        let used =
            FxHashSet::from_iter(accesses.filter(|op| op.kind != OpKind::Fence).map(|op| op.addr));
        let given = self.initial_lines.iter().filter(|(_, addr)| used.contains(addr));
        let header = self.layout.header.as_ref().map(|header| header.line);
        let mut lines = Lines::new(source, self.layout.prefix.as_deref())?;
        let mut wanted = Vec::from_iter(cut.ops.iter().map(|&op| self.lines[op]));
        header.into_iter().try_for_each(|line| copy(&mut lines, line, false, &mut out))?;
        if cut.initial.is_empty() {
            wanted.extend(given.map(|&(line, _)| line));
        } else {
            // One line may give several addresses their values, so all are given anew.
            let given = given.map(|&(_, addr)| (addr, self.trace().initial[addr.index()]));
            let mut values =
                Vec::from_iter(FxHashMap::from_iter(given.chain(cut.initial.iter().copied())));
            values.sort_unstable();
            values.into_iter().try_for_each(|(addr, value)| {
                writeln!(out, "{}", self.initial_line(addr, value))
            })?;
        }
        if self.layout.is_free_form {
            cut.ops.iter().try_for_each(|&op| writeln!(out, "{}", self.axe_statement(op)))?;
        } else {
            wanted.sort_unstable();
            wanted.dedup();
            wanted
                .into_iter()
                .try_for_each(|line| copy(&mut lines, line, header.is_some(), &mut out))?;
        }
        if self.format() == Format::Axe {
            out.write_all(b"check\n")?;
        }
        Ok(out.flush()?)
    }

    fn initial_line(&self, addr: Addr, value: u64) -> String {
        let mut cells = vec![
            (Field::Op, "init".into()),
            (Field::Addr, in_radix(self.addrs[addr.index()], self.radix.addrs)),
            (Field::Value, self.value_name(value)),
        ];
        let header = self.layout.header.as_ref();
        cells.extend(self.widths.get(addr.index()).map(|&width| match header {
            Some(header) if !header.has(Field::Size) => {
                (Field::Mask, format!("{:#x}", u8::MAX >> (8 - width)))
            }
            _ => (Field::Size, width.to_string()),
        }));
        if let Some(header) = header {
            return header.row(&cells);
        }
        let members = cells.iter().map(|(field, text)| match text.parse::<u64>() {
            Ok(number) => format!("\"{}\": {number}", field.name()),
            Err(_) => format!("\"{}\": \"{text}\"", field.name()),
        });
        format!("{{{}}}", Vec::from_iter(members).join(", "))
    }

    fn axe_statement(&self, index: usize) -> String {
        let op = &self.trace().ops[index];
        let addr = format!("M{}", self.addr_name(op.addr));
        let read = format!("{addr} == {}", self.value_name(op.read));
        let written = format!("{addr} := {}", self.value_name(op.written));
        let Some(core) = self.core_number(op.core) else { return format!("final {read}") };
        let action = match op.kind {
            OpKind::Load => read,
            OpKind::Store => written,
            OpKind::Rmw => format!("{{ {read}; {written} }}"),
            _ => "sync".into(),
        };
        let span = self.history.spans.get(index).copied().unwrap_or_default();
        match [span.begin, span.end].map(|time| time.map_or(String::new(), |time| time.to_string()))
        {
            [begin, end] if begin.is_empty() && end.is_empty() => format!("{core}: {action}"),
            [begin, end] => format!("{core}: {action} @ {begin}:{end}"),
        }
    }
}

fn copy(
    lines: &mut Lines,
    line: usize,
    is_row: bool,
    out: &mut impl Write,
) -> Result<(), ReadError> {
    while lines.number() < line {
        if !lines.advance()? {
            return Err(io::Error::other("the file changed while it was being read").into());
        }
    }
    if is_row {
        complete_row(lines)?;
    }
    out.write_all(lines.text())?;
    Ok(out.write_all(b"\n")?)
}
