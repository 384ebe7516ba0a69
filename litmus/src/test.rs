//! A litmus test, ready to run.

use std::fmt::{self, Write};
use std::io::Read;
use std::str::FromStr;

use tardis_core::{Addr, Program};

use crate::condition::{Name, Prop, Quantifier, Term};
use crate::emit::Site;
use crate::error::{Error, Result};
use crate::frame::{Frame, Question, with_frame};
use crate::limits;
use crate::lower::{Location, Lowered, Observable, Source, lower};
use crate::value;

/// A litmus test in any dialect. It parses from, and displays as, a `.litmus` file.
#[derive(Clone, Debug)]
pub struct Test {
    pub(crate) name: String,
    pub(crate) info: Vec<(String, String)>,
    pub(crate) text: String,
    pub(crate) program: Program,
    /// For each instruction of each thread.
    pub(crate) sites: Vec<Vec<Site>>,
    /// By address.
    pub(crate) locations: Vec<Location>,
    /// A state shows the first `shown` of these. Only the filter reads the others.
    pub(crate) observables: Vec<Observable>,
    pub(crate) shown: usize,
    pub(crate) question: Question,
}

/// The final values of the registers and locations that a test names. [`Test::spell`] shows it.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct State(pub(crate) Vec<i64>);

impl Test {
    fn of(frame: Frame, text: &str) -> Result<Self> {
        let Lowered { program, sites, locations, observables, shown } = lower(&frame)?;
        let Frame { header, question, .. } = frame;
        let (name, text) = (header.name.to_owned(), text.to_owned());
        let info = header.info.iter().map(|&(key, value)| (key.into(), value.into())).collect();
        Ok(Self { name, info, text, program, sites, locations, observables, shown, question })
    }

    /// Reads a test, in whatever encoding it was saved.
    pub fn read(source: impl Read) -> Result<Self> {
        tardis_core::text::read(source, limits::FILE_BYTES)?.parse()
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
        for (Observable { name, declared, .. }, &value) in self.observables.iter().zip(&state.0) {
            let pointee = value::pointee(value as u64);
            _ = match pointee
                .and_then(|(addr, offset)| Some((self.locations.get(addr.index())?, offset)))
            {
                Some((location, 0)) => write!(text, "{name}={}; ", location.name),
                Some((location, offset)) => write!(text, "{name}={}{offset:+}; ", location.name),
                None if declared.signed => write!(text, "{name}={value}; "),
                None => write!(text, "{name}={}; ", value as u64),
            };
        }
        text.pop();
        text
    }

    /// Fills `state` from the end of an execution, and says whether the filter keeps it.
    pub(crate) fn observe(&self, state: &mut State, read: impl Fn(Source) -> u64) -> bool {
        state.0.clear();
        state.0.extend(self.observables.iter().map(|&Observable { source, declared, .. }| {
            let value = match source {
                Source::Memory(addr) => {
                    self.locations[addr.index()].size.unsigned().cut(read(source))
                }
                Source::Register(..) => read(source),
            };
            declared.cut(value) as i64
        }));
        let kept = self.question.filter.as_ref().is_none_or(|filter| self.holds(filter, state));
        state.0.truncate(self.shown);
        kept
    }

    /// The addresses whose final values are part of a state.
    pub(crate) fn observed_addrs(&self) -> Vec<Addr> {
        let addrs = self.observables.iter().filter_map(|observable| match observable.source {
            Source::Memory(addr) => Some(addr),
            Source::Register(..) => None,
        });
        addrs.collect()
    }

    /// The summary of a run that ends in the forbidden `state`.
    pub(crate) fn forbids(&self, state: &State) -> String {
        format!("{} ends in a state that the model forbids: {}", self.name, self.spell(state))
    }

    fn holds(&self, prop: &Prop, state: &State) -> bool {
        let find = |name: &Name| {
            let mut values = self.observables.iter().zip(&state.0);
            let (observable, &value) = values.find(|(observable, _)| observable.name == *name)?;
            Some((observable.declared, value as u64))
        };
        prop.holds(&|name, term| {
            let wanted = match term {
                Term::Integer(value) => Some(*value),
                Term::PointerTo(name) => (self.locations.iter())
                    .position(|location| location.name == *name)
                    .map(|index| Addr(index as u32).pointer()),
                Term::ValueOf(other) => find(other).map(|(_, value)| value),
            };
            find(name)
                .zip(wanted)
                .is_some_and(|((declared, value), wanted)| value == declared.cut(wanted))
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
        with_frame(text, |frame| Self::of(frame, text)).map_err(|error| error.quoting(text))
    }
}

impl fmt::Display for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Printing is rare, so a test keeps its text rather than its tokens.
        with_frame(&self.text, |frame| Ok(frame.fmt(f))).unwrap_or(Err(fmt::Error))
    }
}
