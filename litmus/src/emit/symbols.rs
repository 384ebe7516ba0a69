//! The names of a test's locations, and their addresses.

use tardis_core::Addr;

use crate::condition::{Name, Term};
use crate::error::{Error, Result};
use crate::{limits, value};

/// An array, each of whose elements is a location of its own.
struct Array {
    first: Addr,
    length: usize,
    element_bytes: u64,
}

/// The names of the locations, by address. The array `t` is `t`, `t[1]`, `t[2]` and so on.
#[derive(Default)]
pub(crate) struct Symbols {
    names: Vec<String>,
    arrays: Vec<Array>,
}

impl Symbols {
    pub(crate) fn addr(&mut self, name: &str) -> Result<Addr> {
        let index = self.names.iter().position(|known| known == name).unwrap_or_else(|| {
            self.names.push(name.to_owned());
            self.names.len() - 1
        });
        limits::check(self.names.len(), limits::LOCATIONS, "locations")?;
        Ok(Addr(index as u32))
    }

    pub(crate) fn declare_array(
        &mut self,
        name: &str,
        length: usize,
        element_bytes: u64,
    ) -> Result<()> {
        if self.names.iter().any(|known| known == name) {
            return Err(Error::invalid(format!("the array `{name}` is declared twice")));
        }
        let first = self.addr(name)?;
        self.arrays.push(Array { first, length, element_bytes });
        (1..length).try_for_each(|index| self.addr(&format!("{name}[{index}]")).map(drop))
    }

    pub(crate) fn names(&self) -> &[String] {
        &self.names
    }

    pub(crate) fn is_in_array(&self, addr: Addr) -> bool {
        self.arrays.iter().any(|array| {
            (array.first.index()..array.first.index() + array.length).contains(&addr.index())
        })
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
    pub(crate) fn observed(&mut self, name: &Name) -> Result<Option<Addr>> {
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

    pub(crate) fn value(&mut self, term: &Term) -> Result<u64> {
        match term {
            Term::Integer(value) => Ok(*value),
            Term::PointerTo(name) => Ok(self.addr(name)?.pointer()),
            Term::ValueOf(Name::Element(name, index)) => Ok(self.element(name, *index)?.1),
            Term::ValueOf(_) => Ok(0),
        }
    }

    /// The location at which `pointer` points, if one starts there.
    pub(crate) fn resolve(&self, pointer: u64) -> Option<Addr> {
        let (addr, offset) =
            value::pointee(pointer).filter(|(addr, _)| addr.index() < self.names.len())?;
        let (length, bytes) =
            self.array(addr).map_or((1, 1), |array| (array.length, array.element_bytes));
        let index = offset as u64 / bytes;
        (index < length as u64 && (offset as u64).is_multiple_of(bytes))
            .then(|| Addr(addr.0 + index as u32))
    }
}
