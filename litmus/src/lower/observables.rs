//! The values that a final state has, and where each is found.

use tardis_core::program::Reg;
use tardis_core::{Addr, CoreId};

use super::Line;
use crate::condition::{Name, Prop, Term};
use crate::emit::{Cell, Packing, Symbols};
use crate::error::{Error, Result};
use crate::frame::Frame;
use crate::limits;
use crate::value::Type;

/// A register, a location or an element. A whole array is one for each element, all with its name.
#[derive(Clone, Debug)]
pub(crate) struct Observable {
    pub(crate) name: Name,
    pub(crate) source: Source,
    pub(crate) declared: Type,
    pub(crate) is_listed: bool,
    /// Which bits of the source it is.
    shift: u64,
    mask: u64,
}

/// Where a final value is found.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Source {
    Register(CoreId, Reg),
    Memory(Addr),
}

impl Observable {
    /// Its value, if its source holds `word`.
    pub(crate) fn value(&self, word: u64) -> i64 {
        self.declared.cut(word >> self.shift & self.mask) as i64
    }

    /// Takes a location's type and size, which are known only once the threads have been lowered.
    pub(super) fn settle(&mut self, symbols: &Symbols, lines: &[Line]) {
        if let Source::Memory(addr) = self.source
            && let Some(object) = symbols.at(addr)
        {
            self.declared = object.element();
            self.mask = match symbols.packing {
                Packing::Locations => lines[addr.index()].size.mask(),
                Packing::Words => self.declared.size.mask(),
            };
        }
    }
}

/// What a state shows, in order, and how many those are; after them, what only the filter reads.
/// Lowering a thread fills in its registers.
pub(super) fn of(frame: &Frame, symbols: &mut Symbols) -> Result<(Vec<Observable>, usize)> {
    let question = &frame.question;
    let mut shown = names_in(&question.condition, symbols)?;
    shown.extend(&question.locations);
    let filtered = question.filter.as_ref().map(|filter| names_in(filter, symbols)).transpose()?;
    let mut hidden = filtered.unwrap_or_default();
    for names in [&mut shown, &mut hidden] {
        names.sort();
        names.dedup();
    }
    hidden.retain(|name| shown.binary_search(name).is_err());
    let mut all = Vec::new();
    shown.iter().try_for_each(|name| add(&mut all, name, symbols))?;
    let count = all.len();
    hidden.iter().try_for_each(|name| add(&mut all, name, symbols))?;
    Ok((all, count))
}

fn add(all: &mut Vec<Observable>, name: &Name, symbols: &mut Symbols) -> Result<()> {
    let (source, declared) = (Source::Register(CoreId(0), Reg(0)), Type::INT);
    let whole = Observable {
        name: name.clone(),
        source,
        declared,
        is_listed: false,
        shift: 0,
        mask: u64::MAX,
    };
    let in_memory = |Cell { addr, shift }, is_listed| Observable {
        source: Source::Memory(addr),
        shift,
        is_listed,
        ..whole.clone()
    };
    match name {
        Name::Register { .. } => all.push(whole),
        Name::Element(name, index) => {
            all.push(in_memory(symbols.cell(symbols.array_with(name, *index)?, *index), false))
        }
        Name::Location(name) => {
            let addr = symbols.addr(name)?;
            let object = symbols.at(addr).expect("it has just been given an address");
            let cells = (0..object.length.unwrap_or(1)).map(|index| symbols.cell(object, index));
            all.extend(cells.map(|cell| in_memory(cell, object.length.is_some())));
        }
    }
    limits::check(all.len(), limits::REGISTERS, "values in a final state")
}

/// The names whose values `prop` reads. It also gives an address to whatever `prop` points to.
fn names_in<'a>(prop: &'a Prop, symbols: &mut Symbols) -> Result<Vec<&'a Name>> {
    let mut names = Vec::new();
    for (name, term) in prop.equations() {
        symbols.value(term)?;
        let length = |name: &Name| match name {
            Name::Location(name) => symbols.find(name).and_then(|object| object.length),
            _ => None,
        };
        let given = match term {
            Term::List(terms) => Some(terms.len()),
            Term::ValueOf(other) => length(other),
            _ => None,
        };
        if given != length(name) {
            let cause = format!(
                "`{name}` cannot equal `{term}`: only an array has a list of values, one for each element"
            );
            return Err(Error::invalid(cause));
        }
        names.push(name);
        if let Term::ValueOf(other) = term {
            names.push(other);
        }
    }
    Ok(names)
}
