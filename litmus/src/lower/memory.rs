//! The locations of a test: their addresses, sizes and initial values.

use tardis_core::Addr;
use tardis_core::program::{Place, Thread};

use super::{Site, declared_type};
use crate::condition::{Name, Term};
use crate::error::{Error, Result};
use crate::limits;
use crate::syntax::{Frame, Initial, Target};
use crate::test::Location;
use crate::value::{self, MIXED_SIZES, Size, Type};

/// An array, each of whose elements is a location of its own.
struct Array {
    first: Addr,
    length: usize,
    element_bytes: u64,
}

/// The names of the locations, by address. The array `t` is `t`, `t[1]`, `t[2]` and so on.
#[derive(Default)]
pub(super) struct Symbols {
    names: Vec<String>,
    arrays: Vec<Array>,
}

impl Symbols {
    pub(super) fn addr(&mut self, name: &str) -> Result<Addr> {
        let index = self.names.iter().position(|known| known == name).unwrap_or_else(|| {
            self.names.push(name.to_owned());
            self.names.len() - 1
        });
        limits::check(self.names.len(), limits::LOCATIONS, "locations")?;
        Ok(Addr(index as u32))
    }

    /// Gives addresses to what `entry` declares.
    pub(super) fn declare(&mut self, entry: &Initial) -> Result<()> {
        match &entry.target {
            Target::One(Name::Location(name)) => self.addr(name).map(drop),
            Target::Array { name, .. } if self.names.contains(name) => {
                Err(Error::invalid(format!("the array `{name}` is declared twice")))
            }
            Target::Array { name, length, .. } => {
                let element_bytes = entry.declared.unwrap_or(Type::INT).size.bits() / 8;
                let first = self.addr(name)?;
                self.arrays.push(Array { first, length: *length, element_bytes });
                (1..*length).try_for_each(|index| self.addr(&format!("{name}[{index}]")).map(drop))
            }
            _ => Ok(()),
        }
    }

    fn array(&self, addr: Addr) -> Option<&Array> {
        self.arrays.iter().find(|array| array.first == addr)
    }

    /// The address of `name[index]`, and the pointer to it that a program would compute.
    fn element(&mut self, name: &str, index: usize) -> Result<(Addr, u64)> {
        let first = self.addr(name)?;
        let array = self.array(first).filter(|array| index < array.length);
        let array = array
            .ok_or_else(|| Error::invalid(format!("no array has an element `{name}[{index}]`")))?;
        Ok((Addr(first.0 + index as u32), first.pointer() + index as u64 * array.element_bytes))
    }

    /// Where the final value of `name` is, unless it is a register.
    pub(super) fn observed(&mut self, name: &Name) -> Result<Option<Addr>> {
        match name {
            Name::Register { .. } => Ok(None),
            Name::Element(name, index) => Ok(Some(self.element(name, *index)?.0)),
            Name::Location(name) => match self.addr(name)? {
                addr if self.array(addr).is_none() => Ok(Some(addr)),
                _ => Err(Error::unsupported(
                    "whole arrays as values",
                    format!("name `{name}[0]` and so on"),
                )),
            },
        }
    }

    pub(super) fn value(&mut self, term: &Term) -> Result<u64> {
        match term {
            Term::Integer(value) => Ok(*value),
            Term::PointerTo(name) => Ok(self.addr(name)?.pointer()),
            Term::ValueOf(Name::Element(name, index)) => Ok(self.element(name, *index)?.1),
            Term::ValueOf(_) => Ok(0),
        }
    }

    /// The location at which `pointer` points, if one starts there.
    pub(super) fn resolve(&self, pointer: u64) -> Option<Addr> {
        let (addr, offset) =
            value::pointee(pointer).filter(|(addr, _)| addr.index() < self.names.len())?;
        let (length, bytes) =
            self.array(addr).map_or((1, 1), |array| (array.length, array.element_bytes));
        let index = offset as u64 / bytes;
        (index < length as u64 && (offset as u64).is_multiple_of(bytes))
            .then(|| Addr(addr.0 + index as u32))
    }

    /// Each location and its initial value.
    pub(super) fn lay_out(
        mut self,
        frame: &Frame,
        threads: &[Thread],
        sites: &[Vec<Site>],
    ) -> Result<(Vec<Location>, Vec<u64>)> {
        // For each location, a value and the line that gives it.
        let mut initial = vec![(0, 1); self.names.len()];
        let mut declared = vec![None; self.names.len()];
        for entry in &frame.initial {
            let (name, length, values) = match &entry.target {
                Target::One(Name::Location(name)) => (name, 1, entry.value.as_slice()),
                Target::Array { name, length, values } => (name, *length, &values[..]),
                _ => continue,
            };
            let first = self.addr(name)?.index();
            if let Target::Array { .. } = entry.target {
                initial[first..first + length].fill((0, entry.tokens[0].line));
            }
            for (index, term) in (first..).zip(values) {
                initial[index] = (self.value(term)?, entry.tokens[0].line);
            }
            if let Some(Type { size, .. }) = declared_type(frame, entry) {
                declared[first..first + length].fill(Some(size));
            }
        }
        let accessed = self.access_sizes(threads, sites)?;
        let arrays = &self.arrays;
        let lay_out = |(index, name): (usize, String)| {
            let ((value, line), declared) =
                (initial[index], declared[index].unwrap_or(Size::Bits32));
            let size = accessed[index].unwrap_or(declared);
            let in_array = arrays.iter().any(|array| {
                (array.first.index()..array.first.index() + array.length).contains(&index)
            });
            let loses_bits = size.unsigned().cut(value) != declared.unsigned().cut(value)
                || value::pointee(value).is_some();
            if size < declared && loses_bits || size != declared && in_array {
                return Err(mixed_sizes(&name, declared, size).at(line));
            }
            // Unless an access has fixed the size, a value too wide for it is kept for the model to see.
            let fits = accessed[index].is_some() || size.unsigned().cut(value) == value;
            let location = Location {
                name,
                size,
                size_is_fixed: accessed[index].is_some() || in_array,
                in_array,
            };
            Ok((location, if fits { size.signed().cut(value) } else { value }))
        };
        self.names.into_iter().enumerate().map(lay_out).collect()
    }

    /// The size of the accesses at fixed addresses to each location. The model checks the others.
    fn access_sizes(&self, threads: &[Thread], sites: &[Vec<Site>]) -> Result<Vec<Option<Size>>> {
        let mut sizes = vec![None; self.names.len()];
        for (instr, site) in
            threads.iter().flat_map(|thread| &thread.code).zip(sites.iter().flatten())
        {
            if let (Some(Place::At(addr)), Some(size)) = (instr.place(), site.size) {
                let first = *sizes[addr.index()].get_or_insert(size);
                if first != size {
                    return Err(mixed_sizes(&self.names[addr.index()], first, size).at(site.line));
                }
            }
        }
        Ok(sizes)
    }
}

pub(crate) fn mixed_sizes(name: &str, one: Size, other: Size) -> Error {
    let (one, other) = (one.bits(), other.bits());
    Error::unsupported(MIXED_SIZES, format!("`{name}` is used as {one} bits and as {other} bits"))
}
