//! A litmus test, ready to run.

use std::fmt::{self, Write};
use std::io::Read;
use std::str::FromStr;

use tardis_core::program::Reg;
use tardis_core::{Addr, CoreId, Program};

use crate::condition::{Name, Prop, Quantifier, Term};
use crate::error::{Error, Result};
use crate::limits;
use crate::lower::{self, Site};
use crate::syntax::{self, Question};
use crate::value::{self, Size, Type};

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

/// The final values of the registers and locations that a test names. [`Test::spell`] shows it.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct State(pub(crate) Vec<i64>);

impl Test {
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
        syntax::with_frame(text, |frame| lower::lower(frame, text))
            .map_err(|error| error.quoting(text))
    }
}

impl fmt::Display for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Printing is rare, so a test keeps its text rather than its tokens.
        syntax::with_frame(&self.text, |frame| Ok(frame.fmt(f))).unwrap_or(Err(fmt::Error))
    }
}
