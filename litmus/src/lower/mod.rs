//! Turns a parsed frame into a [`Test`], whose code is in the one program representation.

mod emitter;
mod flags;
mod simplify;

pub(crate) use emitter::{ALL_ONES, Access, Emitter, Label, ONE, ZERO};
pub(crate) use flags::{Carry, Flag};

use tardis_core::program::{Operand, Place, Reg, Thread};
use tardis_core::{Addr, CoreId, Program};

use crate::condition::{Name, Prop, Register, Term};
use crate::error::{Error, Result};
use crate::syntax::{Cursor, Frame, Initial, Target};
use crate::test::{Location, Observable, Source};
use crate::value::{MIXED_SIZES, Size, Type};
use crate::{Test, limits};

/// Where an instruction came from, and the size of its access.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Site {
    pub(crate) line: u32,
    pub(crate) size: Option<Size>,
}

/// The names of the locations, by address.
#[derive(Default)]
struct Symbols {
    names: Vec<String>,
}

impl Symbols {
    fn addr(&mut self, name: &str) -> Result<Addr> {
        let index = self.names.iter().position(|known| known == name).unwrap_or_else(|| {
            self.names.push(name.to_owned());
            self.names.len() - 1
        });
        limits::check(self.names.len(), limits::LOCATIONS, "locations")?;
        Ok(Addr(index as u32))
    }

    fn value(&mut self, term: Option<&Term>) -> Result<u64> {
        match term {
            Some(Term::Integer(value)) => Ok(*value),
            Some(Term::PointerTo(name)) => Ok(self.addr(name)?.pointer()),
            Some(Term::ValueOf(_)) | None => Ok(0),
        }
    }
}

pub(crate) fn lower(frame: Frame, text: &str) -> Result<Test> {
    let mut symbols = Symbols::default();
    let mut values = Vec::with_capacity(frame.initial.len());
    for entry in &frame.initial {
        let at_entry = |error: Error| error.at(entry.tokens[0].line);
        if let Target::One(Name::Location(name)) = &entry.target {
            symbols.addr(name).map_err(at_entry)?;
        }
        values.push(symbols.value(entry.value.as_ref()).map_err(at_entry)?);
    }
    let (mut observables, shown) =
        observables(&frame, &mut symbols).map_err(|error| error.at(frame.question_line))?;
    let (mut program, mut sites) = (Program::default(), Vec::new());
    for thread in 0..frame.threads.len() {
        let lowered = lower_thread(&frame, thread, &values, &mut symbols, &mut observables)?;
        program.threads.push(lowered.0);
        sites.push(lowered.1);
    }
    let sizes = access_sizes(&program, &sites, &symbols.names)?;
    let mut locations = Vec::with_capacity(sizes.len());
    for (name, accessed) in symbols.names.into_iter().zip(sizes) {
        let (location, value) = location(&frame, &values, name, accessed)?;
        locations.push(location);
        program.memory.push(value);
    }
    Ok(Test {
        name: frame.header.name.to_owned(),
        info: frame.header.info.iter().map(|&(key, value)| (key.into(), value.into())).collect(),
        text: text.to_owned(),
        program,
        sites,
        locations,
        observables,
        shown,
        question: frame.question,
    })
}

/// What a state shows, in order, and how many those are; after them, what only the filter reads.
fn observables(frame: &Frame, symbols: &mut Symbols) -> Result<(Vec<Observable>, usize)> {
    let question = &frame.question;
    let mut shown = names_in(&question.condition, symbols)?;
    shown.extend(&question.locations);
    let filtered = question.filter.as_ref().map(|filter| names_in(filter, symbols)).transpose()?;
    let mut hidden = filtered.unwrap_or_default();
    for names in [&mut shown, &mut hidden] {
        names.sort();
        names.dedup();
        limits::check(names.len(), limits::REGISTERS, "values in a final state")?;
    }
    hidden.retain(|name| shown.binary_search(name).is_err());
    let observable = |&name: &&Name| {
        let source = match name {
            // `lower_thread` fills in the register.
            Name::Register { thread, .. } => Source::Register(CoreId(*thread as u16), Reg(0)),
            Name::Location(name) => Source::Memory(symbols.addr(name)?),
        };
        let declared = declared_type(frame, |declared| declared == name);
        Ok(Observable { name: name.clone(), source, declared: declared.unwrap_or(Type::INT) })
    };
    Ok((shown.iter().chain(&hidden).map(observable).collect::<Result<_>>()?, shown.len()))
}

/// The names whose values `prop` reads. It also gives an address to whatever `prop` points to.
fn names_in<'a>(prop: &'a Prop, symbols: &mut Symbols) -> Result<Vec<&'a Name>> {
    let mut names = Vec::new();
    for (name, term) in prop.equations() {
        symbols.value(Some(term))?;
        names.push(name);
        if let Term::ValueOf(other) = term {
            names.push(other);
        }
    }
    Ok(names)
}

fn declared_type(frame: &Frame, is_wanted: impl Fn(&Name) -> bool) -> Option<Type> {
    let declared = frame.initial.iter().rev().find_map(|entry| match &entry.target {
        Target::One(name) if is_wanted(name) => entry.declared,
        _ => None,
    })?;
    Some(Type { size: declared.size.min(frame.header.dialect.word), ..declared })
}

fn lower_thread(
    frame: &Frame,
    index: usize,
    values: &[u64],
    symbols: &mut Symbols,
    observables: &mut [Observable],
) -> Result<(Thread, Vec<Site>)> {
    let dialect = frame.header.dialect;
    let mut emitter = Emitter::new(symbols);
    for (entry, &value) in
        frame.initial.iter().zip(values).filter(|(entry, _)| entry.value.is_some())
    {
        let reg = emitter.reg(match &entry.target {
            Target::One(Name::Register { thread, register, .. }) if *thread == index => {
                register.clone()
            }
            Target::Symbolic(name) => Register::Named((*name).to_owned()),
            Target::One(_) => continue,
        });
        let value = Operand::Imm(dialect.word.signed().cut(value));
        emitter.start_at(reg, value).map_err(|error| error.at(entry.tokens[0].line))?;
    }
    for piece in &frame.threads[index] {
        let mut cursor = Cursor::new(piece);
        dialect
            .lower_piece(&mut emitter, &mut cursor)
            .map_err(|error| error.at(cursor.last_line))?;
    }
    let mut own: Vec<_> = (observables.iter_mut())
        .filter_map(|observable| match (&observable.name, &mut observable.source) {
            (Name::Register { thread, register, .. }, Source::Register(_, reg))
                if *thread == index =>
            {
                Some((register.clone(), reg))
            }
            _ => None,
        })
        .collect();
    let mut regs: Vec<_> = own.iter().map(|(register, _)| emitter.reg(register.clone())).collect();
    emitter.link()?;
    let Emitter { mut thread, mut sites, .. } = emitter;
    simplify::simplify(&mut thread, &mut sites, &mut regs, symbols.names.len());
    own.iter_mut().zip(regs).for_each(|((_, slot), reg)| **slot = reg);
    Ok((thread, sites))
}

/// The first sized access at a fixed address to each location. The model checks the others.
fn access_sizes(
    program: &Program,
    sites: &[Vec<Site>],
    names: &[String],
) -> Result<Vec<Option<Size>>> {
    let mut sizes = vec![None; names.len()];
    let code = program.threads.iter().flat_map(|thread| &thread.code);
    for (instr, site) in code.zip(sites.iter().flatten()) {
        if let (Some(Place::At(addr)), Some(size)) = (instr.place(), site.size) {
            let first = *sizes[addr.index()].get_or_insert(size);
            if first != size {
                return Err(mixed_sizes(&names[addr.index()], first, size).at(site.line));
            }
        }
    }
    Ok(sizes)
}

pub(crate) fn mixed_sizes(name: &str, one: Size, other: Size) -> Error {
    let (one, other) = (one.bits(), other.bits());
    Error::unsupported(MIXED_SIZES, format!("`{name}` is used as {one} bits and as {other} bits"))
}

/// A location and its initial value.
fn location(
    frame: &Frame,
    values: &[u64],
    name: String,
    accessed: Option<Size>,
) -> Result<(Location, u64)> {
    let is_it = |other: &Name| matches!(other, Name::Location(other) if *other == name);
    let sets_it = |entry: &Initial| {
        entry.value.is_some() && matches!(&entry.target, Target::One(other) if is_it(other))
    };
    let entry = frame.initial.iter().rposition(sets_it);
    let value = entry.map_or(0, |entry| values[entry]);
    let declared = declared_type(frame, is_it).unwrap_or(Type::INT).size;
    let size = accessed.unwrap_or(declared);
    if let Some(entry) = entry
        && size < declared
        && size.unsigned().cut(value) != declared.unsigned().cut(value)
    {
        return Err(mixed_sizes(&name, declared, size).at(frame.initial[entry].tokens[0].line));
    }
    // Unless an access has fixed the size, a value too wide for it is kept for the model to see.
    let fits = accessed.is_some() || size.unsigned().cut(value) == value;
    let value = if fits { size.signed().cut(value) } else { value };
    Ok((Location { name, size, size_is_fixed: accessed.is_some() }, value))
}
