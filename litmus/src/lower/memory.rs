//! The memory of a test: its objects, the sizes of its lines, and their initial values.

use tardis_core::Addr;
use tardis_core::program::{Place, Thread};

use super::declared_type;
use crate::condition::{Name, Term};
use crate::emit::{Cell, Packing, Role, Site, Symbols};
use crate::error::{Error, Result};
use crate::frame::{Frame, Initial, Target};
use crate::value::{self, Size, Type};

/// A line that holds one location.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Line {
    /// That of its accesses at a fixed address, or else of its type.
    pub(crate) size: Size,
}

/// Gives addresses to all that the initial state declares or points to.
pub(super) fn declare(frame: &Frame, packing: Packing) -> Result<Symbols> {
    let mut symbols = Symbols::new(packing, frame.header.dialect.is_big_endian());
    let on_line =
        |entry: &Initial, result: Result<_>| result.map_err(|error| error.at(entry.tokens[0].line));
    for entry in &frame.initial {
        let declared = declared_type(frame, entry);
        on_line(
            entry,
            match &entry.target {
                Target::One(Name::Location(name)) => symbols.declare(name, declared, true),
                Target::Array { name, length, .. } => {
                    symbols.declare_array(name, *length, declared.unwrap_or(Type::INT))
                }
                _ => Ok(()),
            },
        )?;
    }
    for entry in &frame.initial {
        values(entry).iter().try_for_each(|term| on_line(entry, symbols.value(term).map(drop)))?;
    }
    Ok(symbols)
}

fn values<'a>(entry: &'a Initial) -> &'a [Term] {
    if let Target::Array { values, .. } = &entry.target { values } else { entry.value.as_slice() }
}

/// Each line, and its initial value.
pub(super) fn lay_out(
    symbols: &mut Symbols,
    frame: &Frame,
    threads: &[Thread],
    sites: &[Vec<Site>],
) -> Result<(Vec<Line>, Vec<u64>)> {
    // For each line, a value and the line of the file that gives it.
    let mut initial = vec![(0, 1); symbols.lines()];
    for entry in &frame.initial {
        let (Target::One(Name::Location(name)) | Target::Array { name, .. }) = &entry.target else {
            continue;
        };
        for (index, term) in values(entry).iter().enumerate() {
            let value = symbols.value(term)?;
            let object = symbols.find(name).expect("it was declared");
            let Cell { addr, shift } = symbols.cell(object, index);
            let is_packed = symbols.packing == Packing::Words && object.declared.is_some();
            let mask = if is_packed { object.element().size.mask() << shift } else { u64::MAX };
            let (word, line) = &mut initial[addr.index()];
            (*word, *line) = (*word & !mask | value << shift & mask, entry.tokens[0].line);
        }
    }
    if symbols.packing == Packing::Words {
        return Ok(initial
            .into_iter()
            .map(|(word, _)| (Line { size: Size::Bits64 }, word))
            .unzip());
    }
    let accessed = access_sizes(symbols, threads, sites)?;
    let lay_out = |addr: Addr| {
        let ((value, line), accessed) = (initial[addr.index()], accessed[addr.index()]);
        let object = symbols.at(addr).expect("every line is some object's");
        let declared = object.element().size;
        let size = accessed.unwrap_or(declared);
        let loses_bits = symbols.is_big_endian
            || size.unsigned().cut(value) != declared.unsigned().cut(value)
            || value::pointee(value).is_some() && size < Size::Bits32;
        if size < declared && loses_bits || size != declared && object.length.is_some() {
            return Err(mixed_sizes(&object.name, declared, size).at(line));
        }
        // Unless an access has fixed the size, a value too wide for it is kept for the model to see.
        let fits = accessed.is_some() || size.unsigned().cut(value) == value;
        Ok((Line { size }, if fits { size.signed().cut(value) } else { value }))
    };
    Addr::all(symbols.lines()).map(lay_out).collect()
}

/// The size of the accesses at fixed addresses to each line. The model checks the others.
fn access_sizes(
    symbols: &Symbols,
    threads: &[Thread],
    sites: &[Vec<Site>],
) -> Result<Vec<Option<Size>>> {
    let mut sizes = vec![None; symbols.lines()];
    for (instr, site) in threads.iter().flat_map(|thread| &thread.code).zip(sites.iter().flatten())
    {
        if let (Some(Place::At(addr)), Role::Access(size)) = (instr.place(), site.role) {
            let first = *sizes[addr.index()].get_or_insert(size);
            if let Some(object) = symbols.at(addr).filter(|_| first != size) {
                return Err(mixed_sizes(&object.name, first, size).at(site.line));
            }
        }
    }
    Ok(sizes)
}

pub(crate) fn mixed_sizes(name: &str, one: Size, other: Size) -> Error {
    Error::needs_words(format!(
        "`{name}` is used as {} bits and as {} bits",
        one.bits(),
        other.bits()
    ))
}
