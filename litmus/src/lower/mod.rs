//! Turns a parsed frame into the one program representation.

mod memory;
mod simplify;

pub(crate) use memory::mixed_sizes;

use tardis_core::program::{Operand, Reg, Thread};
use tardis_core::{Addr, CoreId, Program};

use crate::condition::{Name, Prop, Register, Term};
use crate::emit::{Emitter, Site, Symbols};
use crate::error::Result;
use crate::frame::{Frame, Initial, Target};
use crate::limits;
use crate::text::Cursor;
use crate::value::{Size, Type};

/// A test's code and memory, and where its final values are.
pub(crate) struct Lowered {
    pub(crate) program: Program,
    pub(crate) sites: Vec<Vec<Site>>,
    pub(crate) locations: Vec<Location>,
    pub(crate) observables: Vec<Observable>,
    pub(crate) shown: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Location {
    pub(crate) name: String,
    pub(crate) size: Size,
    /// Whether `size` comes from an access, rather than from the declared type.
    pub(crate) size_is_fixed: bool,
    pub(crate) in_array: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Observable {
    pub(crate) name: Name,
    pub(crate) source: Source,
    pub(crate) declared: Type,
}

/// Where a final value is found.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Source {
    Register(CoreId, Reg),
    Memory(Addr),
}

pub(crate) fn lower(frame: &Frame) -> Result<Lowered> {
    let mut symbols = Symbols::default();
    for entry in &frame.initial {
        memory::declare(entry, &mut symbols).map_err(|error| error.at(entry.tokens[0].line))?;
    }
    for entry in &frame.initial {
        let listed =
            if let Target::Array { values, .. } = &entry.target { &values[..] } else { &[] };
        for term in entry.value.iter().chain(listed) {
            symbols.value(term).map_err(|error| error.at(entry.tokens[0].line))?;
        }
    }
    let (mut observables, shown) =
        observables(frame, &mut symbols).map_err(|error| error.at(frame.question_line))?;
    let (threads, sites): (Vec<_>, Vec<_>) = (0..frame.threads.len())
        .map(|thread| lower_thread(frame, thread, &mut symbols, &mut observables))
        .collect::<Result<_>>()?;
    let (locations, memory) = memory::lay_out(symbols, frame, &threads, &sites)?;
    Ok(Lowered { program: Program { memory, threads }, sites, locations, observables, shown })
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
        // `lower_thread` fills in the registers.
        let source =
            symbols.observed(name)?.map_or(Source::Register(CoreId(0), Reg(0)), Source::Memory);
        let declares = |entry: &&Initial| match (&entry.target, name) {
            (Target::Array { name: array, .. }, Name::Element(name, _)) => array == name,
            (target, _) => matches!(target, Target::One(declared) if declared == name),
        };
        let declared = frame
            .initial
            .iter()
            .rev()
            .filter(declares)
            .find_map(|entry| declared_type(frame, entry));
        Ok(Observable { name: name.clone(), source, declared: declared.unwrap_or(Type::INT) })
    };
    Ok((shown.iter().chain(&hidden).map(observable).collect::<Result<_>>()?, shown.len()))
}

/// The names whose values `prop` reads. It also gives an address to whatever `prop` points to.
fn names_in<'a>(prop: &'a Prop, symbols: &mut Symbols) -> Result<Vec<&'a Name>> {
    let mut names = Vec::new();
    for (name, term) in prop.equations() {
        symbols.value(term)?;
        names.push(name);
        if let Term::ValueOf(other) = term {
            names.push(other);
        }
    }
    Ok(names)
}

/// No type is wider than the dialect's registers.
fn declared_type(frame: &Frame, entry: &Initial) -> Option<Type> {
    let declared = entry.declared?;
    Some(Type { size: declared.size.min(frame.header.dialect.word), ..declared })
}

fn lower_thread(
    frame: &Frame,
    index: usize,
    symbols: &mut Symbols,
    observables: &mut [Observable],
) -> Result<(Thread, Vec<Site>)> {
    let dialect = frame.header.dialect;
    let mut emitter = Emitter::new(symbols);
    for entry in &frame.initial {
        let Some(value) = &entry.value else { continue };
        let reg = emitter.reg(match &entry.target {
            Target::One(Name::Register { thread, register, .. }) if *thread == index => {
                register.clone()
            }
            Target::Symbolic(name) => Register::Named((*name).to_owned()),
            _ => continue,
        });
        let value = Operand::Imm(dialect.word.signed().cut(emitter.symbols.value(value)?));
        emitter.start_at(reg, value).map_err(|error| error.at(entry.tokens[0].line))?;
    }
    for piece in &frame.threads[index] {
        let mut cursor = Cursor::new(piece);
        let lowered = dialect.lower_piece(&mut emitter, &mut cursor);
        lowered.map_err(|error| error.at(cursor.last_line))?;
    }
    let (mut regs, mut sources) = (Vec::new(), Vec::new());
    for Observable { name, source, .. } in observables {
        if let Name::Register { thread, register, .. } = name
            && *thread == index
        {
            regs.push(emitter.reg(register.clone()));
            sources.push(source);
        }
    }
    emitter.link()?;
    let Emitter { mut thread, mut sites, .. } = emitter;
    simplify::simplify(&mut thread, &mut sites, &mut regs, symbols);
    for (source, reg) in sources.into_iter().zip(regs) {
        *source = Source::Register(CoreId(index as u16), reg);
    }
    Ok((thread, sites))
}
