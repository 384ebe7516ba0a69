//! Watches that no location with a line to itself is accessed at two sizes that read it differently.

use tardis_core::Addr;

use crate::Test;
use crate::emit::{Packing, Role};
use crate::error::Result;
use crate::lower::mixed_sizes;
use crate::value::Size;

pub(super) struct Sizes<'a> {
    test: &'a Test,
    /// For each line, its least and its greatest size so far, and all the bits of its values.
    lines: Vec<(Size, Size, u64)>,
}

impl<'a> Sizes<'a> {
    pub(super) fn new(test: &'a Test) -> Self {
        let lines = test
            .lines
            .iter()
            .zip(&test.program.memory)
            .filter(|_| test.symbols.packing == Packing::Locations);
        Self { test, lines: lines.map(|(line, &value)| (line.size, line.size, value)).collect() }
    }

    /// Takes an access of `addr`, and what it has `written`. Sizes may differ while every value is
    /// small and not negative, except in an array, where a wide access reaches the next element,
    /// and where a narrow one has the high bytes.
    pub(super) fn note(&mut self, addr: Addr, role: Role, written: Option<u64>) -> Result<()> {
        let Some((least, greatest, bits)) = self.lines.get_mut(addr.index()) else { return Ok(()) };
        if let Role::Access(size) = role {
            (*least, *greatest) = (size.min(*least), size.max(*greatest));
        }
        *bits |= written.unwrap_or(0);
        match (least < greatest).then(|| self.test.symbols.at(addr)).flatten() {
            Some(object)
                if *bits > least.mask() / 2
                    || object.length.is_some()
                    || self.test.symbols.is_big_endian && *least < object.element().size =>
            {
                Err(mixed_sizes(&object.name, *least, *greatest))
            }
            _ => Ok(()),
        }
    }
}
