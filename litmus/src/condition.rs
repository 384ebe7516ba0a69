//! What a test asks of its final state.

use std::fmt;

/// A register of some thread.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Register {
    /// An architectural register, numbered in the order in which herd7 lists them.
    Numbered(u8),
    /// A C variable, a symbolic register such as `%x0`, or a flag.
    Named(String),
}

/// Something that has a value. The derived order is the one that herd7 shows states in.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Name {
    Register {
        thread: usize,
        register: Register,
        spelling: String,
    },
    Location(String),
    /// An element of an array.
    Element(String, usize),
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Register { thread, spelling, .. } => write!(f, "{thread}:{spelling}"),
            Self::Location(name) => write!(f, "[{name}]"),
            Self::Element(name, index) => write!(f, "{name}[{index}]"),
        }
    }
}

/// The right-hand side of an `=`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Term {
    Integer(u64),
    PointerTo(String),
    /// In an initial state, it is a pointer to an element.
    ValueOf(Name),
    /// The elements of an array.
    List(Vec<Term>),
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(value) => (*value as i64).fmt(f),
            Self::PointerTo(name) => name.fmt(f),
            Self::ValueOf(name) => name.fmt(f),
            Self::List(terms) => {
                write!(f, "{{{}}}", Vec::from_iter(terms.iter().map(Self::to_string)).join(","))
            }
        }
    }
}

/// A proposition about a final state. `All` of nothing is true, and `Any` of nothing is false.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Prop {
    Equal(Name, Term),
    Not(Box<Prop>),
    All(Vec<Prop>),
    Any(Vec<Prop>),
    Implies(Box<[Prop; 2]>),
}

impl Prop {
    pub(crate) fn holds(&self, equal: &impl Fn(&Name, &Term) -> bool) -> bool {
        match self {
            Self::Equal(name, term) => equal(name, term),
            Self::Not(prop) => !prop.holds(equal),
            Self::All(props) => props.iter().all(|prop| prop.holds(equal)),
            Self::Any(props) => props.iter().any(|prop| prop.holds(equal)),
            Self::Implies(pair) => !pair[0].holds(equal) || pair[1].holds(equal),
        }
    }

    /// Every `name = term` in it.
    pub(crate) fn equations(&self) -> Vec<(&Name, &Term)> {
        let (mut found, mut pending) = (Vec::new(), vec![self]);
        while let Some(prop) = pending.pop() {
            match prop {
                Self::Equal(name, term) => found.push((name, term)),
                Self::Not(prop) => pending.push(prop),
                Self::All(props) | Self::Any(props) => pending.extend(props),
                Self::Implies(pair) => pending.extend(&**pair),
            }
        }
        found
    }

    /// How tightly its operator binds. As in herd7, `=>` binds tighter than `/\`.
    fn precedence(&self) -> u8 {
        match self {
            Self::Any(props) if !props.is_empty() => 0,
            Self::All(props) if !props.is_empty() => 1,
            Self::Implies(_) => 2,
            _ => 3,
        }
    }
}

impl fmt::Display for Prop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (operands, operator) = match self {
            Self::Equal(name, term) => return write!(f, "{name}={term}"),
            Self::Not(prop) if matches!(**prop, Self::Not(_)) => return write!(f, "not {prop}"),
            Self::Not(prop) => return write!(f, "not ({prop})"),
            Self::All(props) if props.is_empty() => return f.write_str("true"),
            Self::Any(props) if props.is_empty() => return f.write_str("false"),
            Self::All(props) => (&props[..], " /\\ "),
            Self::Any(props) => (&props[..], " \\/ "),
            Self::Implies(pair) => (&pair[..], " => "),
        };
        for (index, operand) in operands.iter().enumerate() {
            f.write_str(if index == 0 { "" } else { operator })?;
            if operand.precedence() <= self.precedence() {
                write!(f, "({operand})")?;
            } else {
                write!(f, "{operand}")?;
            }
        }
        Ok(())
    }
}

/// How many final states a test expects to satisfy its condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    /// `exists`: at least one.
    Exists,
    /// `~exists`: none.
    NotExists,
    /// `forall`: all.
    Forall,
}

impl Quantifier {
    /// Whether it is true, given how many states do and do not satisfy the condition.
    pub fn holds(self, satisfying: u64, others: u64) -> bool {
        match self {
            Self::Exists => satisfying > 0,
            Self::NotExists => satisfying == 0,
            Self::Forall => others == 0,
        }
    }
}

impl fmt::Display for Quantifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Exists => "exists",
            Self::NotExists => "~exists",
            Self::Forall => "forall",
        })
    }
}
