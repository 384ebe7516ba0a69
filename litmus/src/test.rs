//! A litmus test, ready to run.

use std::fmt::{self, Write};
use std::io::Read;
use std::str::FromStr;

use tardis_core::program::Place;
use tardis_core::{Addr, Model, Program};

use crate::condition::{Name, Prop, Quantifier, Term};
use crate::emit::{Packing, Site, Symbols};
use crate::error::{Error, Result};
use crate::frame::{Frame, Question, with_frame};
use crate::limits;
use crate::lower::{Line, Lowered, Observable, Source, lower};
use crate::value::Type;

/// A litmus test in any dialect. It parses from, and displays as, a `.litmus` file.
#[derive(Clone, Debug)]
pub struct Test {
    pub(crate) name: String,
    pub(crate) info: Vec<(String, String)>,
    pub(crate) text: String,
    pub(crate) program: Program,
    /// For each instruction of each thread.
    pub(crate) sites: Vec<Vec<Site>>,
    pub(crate) symbols: Symbols,
    /// By address.
    pub(crate) lines: Vec<Line>,
    /// A state shows the first `shown` of these. Only the filter reads the others.
    pub(crate) observables: Vec<Observable>,
    pub(crate) shown: usize,
    pub(crate) question: Question,
}

/// The final values of the registers and locations that a test names. [`Test::spell`] shows it.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct State(pub(crate) Vec<i64>);

impl Test {
    /// A line for each location makes the plainest program, so memory is packed in words only if need be.
    fn of(frame: &Frame, text: &str) -> Result<Self> {
        match Self::packed(frame, text, Packing::Locations) {
            Ok(test) if !test.needs_words() => Ok(test),
            Err(error) if !error.needs_words => Err(error),
            _ => Self::packed(frame, text, Packing::Words),
        }
    }

    fn packed(frame: &Frame, text: &str, packing: Packing) -> Result<Self> {
        let Lowered { program, sites, symbols, lines, observables, shown } = lower(frame, packing)?;
        let (name, text, question) =
            (frame.header.name.to_owned(), text.to_owned(), frame.question.clone());
        let info =
            frame.header.info.iter().map(|&(key, value)| (key.into(), value.into())).collect();
        Ok(Self { name, info, text, program, sites, symbols, lines, observables, shown, question })
    }

    /// What an access through a pointer touches shows only in a search. TSO has SC's executions too,
    /// but may fill a store buffer first.
    fn needs_words(&self) -> bool {
        let mut code = self.program.threads.iter().flat_map(|thread| &thread.code);
        let probe = |model| self.allowed_within(model, limits::PROBED_STATES).err();
        code.any(|instr| matches!(instr.place(), Some(Place::Via(_))))
            && probe(Model::Tso).is_some_and(|error| {
                error.needs_words || probe(Model::Sc).is_some_and(|it| it.needs_words)
            })
    }

    /// Reads a test, in whatever encoding it was saved.
    pub fn read(source: impl Read) -> Result<Self> {
        tardis_core::internal::text::read(source, limits::FILE_BYTES)?.parse()
    }

    /// The name on its first line.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The value of an info line such as `Hash=...`.
    pub fn info(&self, key: &str) -> Option<&str> {
        self.info.iter().find(|(known, _)| known == key).map(|(_, value)| value.as_str())
    }

    /// Its code and initial state.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// Whether it says `exists`, `~exists` or `forall`.
    pub fn quantifier(&self) -> Quantifier {
        self.question.quantifier
    }

    /// Its final condition, such as `exists (0:rax=0 /\ 1:rax=0)`.
    pub fn condition(&self) -> String {
        format!("{} ({})", self.question.quantifier, self.question.condition)
    }

    /// Whether `state` satisfies the proposition that follows the quantifier.
    pub fn satisfies(&self, state: &State) -> bool {
        self.holds(&self.question.condition, state)
    }

    /// `state` as herd7 spells it: `0:rax=0; [x]=1;`.
    pub fn spell(&self, state: &State) -> String {
        let mut text = String::with_capacity(12 * state.0.len());
        let mut values = state.0.iter();
        for same in self.observables[..self.shown].chunk_by(|one, next| one.name == next.name) {
            _ = match &same[0] {
                Observable { name: Name::Location(name), is_listed: true, .. } => {
                    write!(text, "{name}={{")
                }
                Observable { name, .. } => write!(text, "{name}="),
            };
            for (observable, &value) in same.iter().zip(&mut values) {
                _ = match self.symbols.pointee(value as u64) {
                    Some((object, 0)) => write!(text, "{},", object.name),
                    Some((object, offset)) => write!(text, "{}{offset:+},", object.name),
                    // Most values are one digit, which needs no formatter.
                    None if (0..10).contains(&value) => {
                        text.push(char::from(b'0' + value as u8));
                        text.write_char(',')
                    }
                    None if observable.declared.signed => write!(text, "{value},"),
                    None => write!(text, "{},", value as u64),
                };
            }
            text.pop();
            text += if same[0].is_listed { "}; " } else { "; " };
        }
        text.pop();
        text
    }

    /// Fills `state` from the end of an execution, and says whether the filter keeps it.
    pub(crate) fn observe(&self, state: &mut State, read: impl Fn(Source) -> u64) -> bool {
        state.0.clear();
        state.0.extend(self.observables.iter().map(|it| it.value(read(it.source))));
        let kept = self.question.filter.as_ref().is_none_or(|filter| self.holds(filter, state));
        state.0.truncate(self.shown);
        kept
    }

    /// The addresses whose final values are part of a state.
    pub(crate) fn observed_addrs(&self) -> Vec<Addr> {
        let mut addrs = Vec::new();
        for observable in &self.observables {
            match observable.source {
                Source::Memory(addr) if !addrs.contains(&addr) => addrs.push(addr),
                _ => {}
            }
        }
        addrs
    }

    /// The summary of a run that ends in the forbidden `state`.
    pub(crate) fn forbids(&self, state: &State) -> String {
        format!("{} ends in a state that the model forbids: {}", self.name, self.spell(state))
    }

    /// The type and the value of `name` in `state`, or of each of its elements.
    fn values(&self, name: &Name, state: &State) -> impl Iterator<Item = (Type, u64)> {
        let all = self.observables.iter().zip(&state.0).skip_while(move |(it, _)| it.name != *name);
        all.take_while(move |(it, _)| it.name == *name)
            .map(|(it, &value)| (it.declared, value as u64))
    }

    fn holds(&self, prop: &Prop, state: &State) -> bool {
        let constant = |term: &Term| match term {
            Term::Integer(value) => Some(*value),
            Term::PointerTo(name) => {
                self.symbols.find(name).map(|object| Addr(object.lines.start).pointer())
            }
            Term::ValueOf(_) | Term::List(_) => None,
        };
        prop.holds(&|name, term| {
            let wanted = |index: usize| match term {
                Term::ValueOf(other) => {
                    self.values(other, state).nth(index).map(|(_, value)| value)
                }
                Term::List(terms) => constant(&terms[index]),
                _ => constant(term),
            };
            let mut found = self.values(name, state).enumerate();
            found.all(|(index, (declared, value))| {
                wanted(index).is_some_and(|it| value == declared.cut(it))
            })
        })
    }
}

impl FromStr for Test {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}');
        if !text.contains('\n') && text.contains('\r') {
            return text.replace('\r', "\n").parse();
        }
        with_frame(text, |frame| Self::of(&frame, text)).map_err(|error| error.quoting(text))
    }
}

impl fmt::Display for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Printing is rare, so a test keeps its text rather than its tokens.
        with_frame(&self.text, |frame| Ok(frame.fmt(f))).unwrap_or(Err(fmt::Error))
    }
}
