//! The locations of a test: their addresses, sizes and initial values.

use tardis_core::Addr;
use tardis_core::program::{Place, Thread};

use super::{Location, declared_type};
use crate::condition::Name;
use crate::emit::{Site, Symbols};
use crate::error::{Error, Result};
use crate::frame::{Frame, Initial, Target};
use crate::value::{self, MIXED_SIZES, Size, Type};

/// Gives addresses to what `entry` declares.
pub(super) fn declare(entry: &Initial, symbols: &mut Symbols) -> Result<()> {
    match &entry.target {
        Target::One(Name::Location(name)) => symbols.addr(name).map(drop),
        Target::Array { name, length, .. } => symbols.declare_array(
            name,
            *length,
            entry.declared.unwrap_or(Type::INT).size.bits() / 8,
        ),
        _ => Ok(()),
    }
}

/// Each location and its initial value.
pub(super) fn lay_out(
    mut symbols: Symbols,
    frame: &Frame,
    threads: &[Thread],
    sites: &[Vec<Site>],
) -> Result<(Vec<Location>, Vec<u64>)> {
    // For each location, a value and the line that gives it.
    let mut initial = vec![(0, 1); symbols.names().len()];
    let mut declared = vec![None; symbols.names().len()];
    for entry in &frame.initial {
        let (name, length, values) = match &entry.target {
            Target::One(Name::Location(name)) => (name, 1, entry.value.as_slice()),
            Target::Array { name, length, values } => (name, *length, &values[..]),
            _ => continue,
        };
        let first = symbols.addr(name)?.index();
        if let Target::Array { .. } = entry.target {
            initial[first..first + length].fill((0, entry.tokens[0].line));
        }
        for (index, term) in (first..).zip(values) {
            initial[index] = (symbols.value(term)?, entry.tokens[0].line);
        }
        if let Some(Type { size, .. }) = declared_type(frame, entry) {
            declared[first..first + length].fill(Some(size));
        }
    }
    let accessed = access_sizes(&symbols, threads, sites)?;
    let lay_out = |(index, name): (usize, String)| {
        let ((value, line), declared) = (initial[index], declared[index].unwrap_or(Size::Bits32));
        let size = accessed[index].unwrap_or(declared);
        let in_array = symbols.is_in_array(Addr(index as u32));
        let loses_bits = size.unsigned().cut(value) != declared.unsigned().cut(value)
            || value::pointee(value).is_some();
        if size < declared && loses_bits || size != declared && in_array {
            return Err(mixed_sizes(&name, declared, size).at(line));
        }
        // Unless an access has fixed the size, a value too wide for it is kept for the model to see.
        let fits = accessed[index].is_some() || size.unsigned().cut(value) == value;
        let location =
            Location { name, size, size_is_fixed: accessed[index].is_some() || in_array, in_array };
        Ok((location, if fits { size.signed().cut(value) } else { value }))
    };
    symbols.names().iter().cloned().enumerate().map(lay_out).collect()
}

/// The size of the accesses at fixed addresses to each location. The model checks the others.
fn access_sizes(
    symbols: &Symbols,
    threads: &[Thread],
    sites: &[Vec<Site>],
) -> Result<Vec<Option<Size>>> {
    let mut sizes = vec![None; symbols.names().len()];
    for (instr, site) in threads.iter().flat_map(|thread| &thread.code).zip(sites.iter().flatten())
    {
        if let (Some(Place::At(addr)), Some(size)) = (instr.place(), site.size) {
            let first = *sizes[addr.index()].get_or_insert(size);
            if first != size {
                return Err(mixed_sizes(&symbols.names()[addr.index()], first, size).at(site.line));
            }
        }
    }
    Ok(sizes)
}

pub(crate) fn mixed_sizes(name: &str, one: Size, other: Size) -> Error {
    let (one, other) = (one.bits(), other.bits());
    Error::unsupported(MIXED_SIZES, format!("`{name}` is used as {one} bits and as {other} bits"))
}
