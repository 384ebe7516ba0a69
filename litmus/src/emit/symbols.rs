//! The names of a test's locations, and the lines that they are in.

use std::ops::Range;

use tardis_core::Addr;
use tardis_core::program::{AluOp, Width};

use super::Role;
use crate::condition::{Name, Term};
use crate::error::{Error, Result};
use crate::limits;
use crate::value::{self, Size, Type};

/// How locations are put in the protocol's lines, each of which holds 64 bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Packing {
    /// A line for each location and each element, which is accessed at one size and a fixed index.
    #[default]
    Locations,
    /// Words, which narrow accesses and the elements of an array share.
    Words,
}

/// A location or an array. A pointer into it is that of its first line, plus so many bytes.
#[derive(Clone, Debug)]
pub(crate) struct Object {
    pub(crate) name: String,
    pub(crate) lines: Range<u32>,
    /// How many elements it has, if it is an array.
    pub(crate) length: Option<usize>,
    /// Its own type, or that of its elements.
    pub(crate) declared: Option<Type>,
}

impl Object {
    pub(crate) fn element(&self) -> Type {
        self.declared.unwrap_or(Type::INT)
    }
}

/// Where a value is: its line, and its lowest bit there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell {
    pub(crate) addr: Addr,
    pub(crate) shift: u64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Symbols {
    pub(crate) packing: Packing,
    pub(crate) is_big_endian: bool,
    objects: Vec<Object>,
}

impl Symbols {
    pub(crate) fn new(packing: Packing, is_big_endian: bool) -> Self {
        Self { packing, is_big_endian, objects: Vec::new() }
    }

    pub(crate) fn lines(&self) -> usize {
        self.objects.last().map_or(0, |last| last.lines.end as usize)
    }

    pub(crate) fn find(&self, name: &str) -> Option<&Object> {
        self.objects.iter().find(|object| object.name == name)
    }

    /// The object that has the line `addr`.
    pub(crate) fn at(&self, addr: Addr) -> Option<&Object> {
        self.objects.get(self.objects.partition_point(|object| object.lines.end <= addr.0))
    }

    /// The first line of `name`, which becomes a location if it is new.
    pub(crate) fn addr(&mut self, name: &str) -> Result<Addr> {
        match self.find(name) {
            Some(object) => Ok(Addr(object.lines.start)),
            None => self.add(name, 1, None),
        }
    }

    fn add(&mut self, name: &str, lines: usize, length: Option<usize>) -> Result<Addr> {
        let first = self.lines();
        limits::check(first.saturating_add(lines), limits::LOCATIONS, "lines of memory")
            .map_err(Error::or_words)?;
        let lines = first as u32..(first + lines) as u32;
        self.objects.push(Object { name: name.into(), lines, length, declared: None });
        Ok(Addr(first as u32))
    }

    /// Gives `name` a type. Its own declaration `overrides` what a thread takes it for.
    pub(crate) fn declare(
        &mut self,
        name: &str,
        declared: Option<Type>,
        overrides: bool,
    ) -> Result<()> {
        self.addr(name)?;
        for object in self.objects.iter_mut().filter(|it| it.name == name) {
            object.declared =
                if overrides { declared.or(object.declared) } else { object.declared.or(declared) };
        }
        Ok(())
    }

    pub(crate) fn declare_array(&mut self, name: &str, length: usize, element: Type) -> Result<()> {
        if self.find(name).is_some() {
            return Err(Error::invalid(format!("the array `{name}` is declared twice")));
        }
        let bytes = length.saturating_mul(element.size.bytes() as usize);
        limits::check(bytes, limits::ARRAY_BYTES, "bytes in an array")?;
        self.add(
            name,
            if self.packing == Packing::Words { bytes.div_ceil(8) } else { length },
            Some(length),
        )?;
        self.declare(name, Some(element), true)
    }

    /// How far an access may reach. Anything but an array has a whole word, unless its value would
    /// then be in the word's high bytes.
    fn bytes(&self, object: &Object) -> u64 {
        match object.length {
            None if !(self.is_big_endian && self.packing == Packing::Words) => 8,
            length => length.unwrap_or(1) as u64 * object.element().size.bytes(),
        }
    }

    /// What turns, by exclusive or, the offset of `size` in a word into the number of its lowest byte.
    pub(crate) fn byte_flip(&self, size: Size) -> u64 {
        if self.is_big_endian { 8 - size.bytes() } else { 0 }
    }

    /// Where element `index` of `object` is. A location is its own element 0.
    pub(crate) fn cell(&self, object: &Object, index: usize) -> Cell {
        let offset = index as u64 * object.element().size.bytes();
        match self.packing {
            Packing::Locations => Cell { addr: Addr(object.lines.start + index as u32), shift: 0 },
            Packing::Words => {
                let byte = (offset % 8) ^ self.byte_flip(object.element().size);
                Cell { addr: Addr(object.lines.start + offset as u32 / 8), shift: 8 * byte }
            }
        }
    }

    pub(crate) fn array_with(&self, name: &str, index: usize) -> Result<&Object> {
        let array =
            self.find(name).filter(|array| array.length.is_some_and(|length| index < length));
        array.ok_or_else(|| Error::invalid(format!("no array has an element `{name}[{index}]`")))
    }

    pub(crate) fn value(&mut self, term: &Term) -> Result<u64> {
        match term {
            Term::Integer(value) => Ok(*value),
            Term::PointerTo(name) => Ok(self.addr(name)?.pointer()),
            Term::ValueOf(Name::Element(name, index)) => {
                let array = self.array_with(name, *index)?;
                Ok(Addr(array.lines.start).pointer() + *index as u64 * array.element().size.bytes())
            }
            Term::List(terms) => terms.iter().try_fold(0, |_, term| self.value(term)),
            Term::ValueOf(_) => Ok(0),
        }
    }

    /// The object that `pointer` points into or near, and how many bytes past its start.
    pub(crate) fn pointee(&self, pointer: u64) -> Option<(&Object, i64)> {
        let (addr, offset) = value::pointee(pointer)?;
        self.at(addr).map(|object| (object, offset))
    }

    /// The line that `pointer` points at, if a whole one starts there.
    pub(crate) fn resolve(&self, pointer: u64) -> Option<Addr> {
        let ((addr, offset), (object, _)) = (value::pointee(pointer)?, self.pointee(pointer)?);
        let bytes = object.element().size.bytes();
        let index = offset as u64 / bytes;
        let is_element = self.packing == Packing::Locations
            && (offset as u64).is_multiple_of(bytes)
            && object.length.is_some_and(|length| index < length as u64);
        (offset == 0 || is_element).then(|| Addr(addr.0 + index as u32))
    }

    /// `alu` on `operands`, cut to `width`, unless an instruction in this `role` may not do that.
    pub(crate) fn compute(
        &self,
        role: Role,
        alu: AluOp,
        width: Width,
        [left, right]: [u64; 2],
    ) -> Result<u64> {
        match role {
            Role::Locates(size) => self.check_access(left, size)?,
            Role::Packs => {}
            _ if (alu, width) == (AluOp::Swap, Width::U64) => {}
            _ => return value::compute(alu, width, left, right),
        }
        Ok(width.cut(alu.apply(left, right)))
    }

    /// Refuses an access of `size` at `pointer`, unless it is aligned and within an object.
    pub(crate) fn check_access(&self, pointer: u64, size: Size) -> Result<()> {
        let Some((object, offset)) = self.pointee(pointer) else {
            let cause = format!("this can access address {}, which is no location", pointer as i64);
            return Err(Error::invalid(cause));
        };
        let access = format!(
            "{} at `{}{offset:+}`",
            tardis_checker::internal::counted(size.bytes(), "byte"),
            object.name
        );
        if offset < 0 || offset as u64 + size.bytes() > self.bytes(object) {
            Err(Error::invalid(format!("this can access {access}, which is out of bounds")))
        } else if !(offset as u64).is_multiple_of(size.bytes()) {
            Err(Error::unsupported("misaligned accesses", access))
        } else {
            Ok(())
        }
    }
}
