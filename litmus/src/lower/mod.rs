//! Turns a parsed frame into the one program representation.

mod memory;
mod observables;
mod simplify;

pub(crate) use memory::{Line, mixed_sizes};
pub(crate) use observables::{Observable, Source};
pub(crate) use simplify::Parts;

use tardis_core::program::{Operand, Thread};
use tardis_core::{CoreId, Program};

use crate::condition::{Name, Register};
use crate::emit::{Emitter, Packing, Rcu, Site, Symbols};
use crate::error::Result;
use crate::frame::{Frame, Initial, Target};
use crate::text::{Cursor, Token};
use crate::value::Type;

/// A test's code and memory, and where its final values are.
pub(crate) struct Lowered {
    pub(crate) program: Program,
    pub(crate) sites: Vec<Vec<Site>>,
    pub(crate) symbols: Symbols,
    pub(crate) lines: Vec<Line>,
    pub(crate) observables: Vec<Observable>,
    pub(crate) shown: usize,
}

pub(crate) fn lower(frame: &Frame, packing: Packing) -> Result<Lowered> {
    let mut symbols = memory::declare(frame, packing)?;
    let on_question = |error: crate::Error| error.at(frame.question_line);
    let (mut observables, shown) = observables::of(frame, &mut symbols).map_err(on_question)?;
    let rcu = rcu(frame);
    let (threads, sites): (Vec<_>, Vec<_>) = (0..frame.threads.len())
        .map(|thread| lower_thread(frame, thread, &rcu, &mut symbols, &mut observables))
        .collect::<Result<_>>()?;
    let (lines, memory) = memory::lay_out(&mut symbols, frame, &threads, &sites)?;
    observables.iter_mut().for_each(|observable| observable.settle(&symbols, &lines));
    Ok(Lowered { program: Program { memory, threads }, sites, symbols, lines, observables, shown })
}

/// No type is wider than the dialect's registers.
fn declared_type(frame: &Frame, entry: &Initial) -> Option<Type> {
    let declared = entry.declared?;
    Some(Type { size: declared.size.min(frame.header.dialect.word), ..declared })
}

/// A thread must know what the others do with RCU before they are lowered, so this goes by the
/// calls and LISA's annotations among their tokens.
fn rcu(frame: &Frame) -> Rcu {
    let uses = |thread: &usize, is_it: fn(&str) -> bool| {
        let mut pairs = frame.threads[*thread].iter().flat_map(|piece| piece.windows(2));
        pairs.any(|pair| is_it(pair[0].text) && ["(", "]", ","].contains(&pair[1].text))
    };
    let mut threads = 0..frame.threads.len();
    Rcu {
        readers: threads
            .clone()
            .filter(|thread| uses(thread, |word| word == "rcu_read_lock"))
            .collect(),
        has_grace_period: threads
            .any(|it| uses(&it, |word| word == "sync" || word.starts_with("synchronize_rcu"))),
    }
}

/// Whether some label is named again after it is placed.
fn goes_back(code: &[&[Token]]) -> bool {
    let mut placed = Vec::new();
    code.iter().any(|piece| {
        piece.iter().enumerate().any(|(at, token)| {
            let is_label = piece.get(at + 1).is_some_and(|next| next.text == ":");
            placed.extend(is_label.then_some(token.text));
            !is_label && placed.contains(&token.text)
        })
    })
}

fn lower_thread(
    frame: &Frame,
    index: usize,
    rcu: &Rcu,
    symbols: &mut Symbols,
    observables: &mut [Observable],
) -> Result<(Thread, Vec<Site>)> {
    let dialect = frame.header.dialect;
    let mut emitter = Emitter::new(symbols, index);
    (emitter.rcu, emitter.loops) = (rcu.clone(), goes_back(&frame.threads[index]));
    for entry in &frame.initial {
        let register = match &entry.target {
            Target::One(Name::Register { thread, register, .. }) if *thread == index => {
                register.clone()
            }
            Target::Symbolic(name) => Register::Named((*name).to_owned()),
            _ => continue,
        };
        emitter
            .types
            .extend(declared_type(frame, entry).map(|declared| (register.clone(), declared)));
        let Some(value) = &entry.value else { continue };
        let (reg, value) = (emitter.reg(register), emitter.symbols.value(value)?);
        let value = Operand::Imm(dialect.word.signed().cut(value));
        emitter.start_at(reg, value).map_err(|error| error.at(entry.tokens[0].line))?;
    }
    for piece in &frame.threads[index] {
        let mut cursor = Cursor::new(piece);
        let lowered = dialect.lower_piece(&mut emitter, &mut cursor);
        lowered.map_err(|error| error.at(cursor.last_line))?;
    }
    let (mut regs, mut sources) = (Vec::new(), Vec::new());
    for Observable { name, source, declared, .. } in observables {
        if let Name::Register { thread, register, .. } = name
            && *thread == index
        {
            *declared = emitter.types.get(register).copied().unwrap_or(Type::INT);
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
