//! The initial state and the final condition, which name things alike.

use crate::condition::{Name, Prop, Quantifier, Register, Term};
use crate::dialect::Dialect;
use crate::error::{Error, Result};
use crate::limits;
use crate::text::{Cursor, Token, numbered};
use crate::value::Type;

/// One entry of the initial state.
pub(crate) struct Initial<'a> {
    pub(crate) tokens: &'a [Token<'a>],
    pub(crate) target: Target<'a>,
    pub(crate) declared: Option<Type>,
    pub(crate) value: Option<Term>,
}

pub(crate) enum Target<'a> {
    One(Name),
    /// A symbolic register such as `%x0`, in whichever threads use it.
    Symbolic(&'a str),
    Array {
        name: String,
        length: usize,
        values: Vec<Term>,
    },
}

/// Everything after the code.
#[derive(Clone, Debug)]
pub(crate) struct Question {
    pub(crate) locations: Vec<Name>,
    pub(crate) filter: Option<Prop>,
    pub(crate) quantifier: Quantifier,
    pub(crate) condition: Prop,
}

/// Whether the code ends here.
pub(crate) fn at_question(cursor: &Cursor) -> bool {
    let keywords = ["exists", "~", "forall", "locations", "filter", "final", "observed", "not"];
    let is_keyword = keywords.iter().any(|keyword| cursor.at(keyword)) && cursor.ahead(1) != ":";
    let negates = !cursor.at("not") || cursor.ahead(1).eq_ignore_ascii_case("exists");
    let is_scopes = (cursor.at("scopes") || cursor.at("regions")) && cursor.ahead(1) == ":";
    cursor.is_empty() || is_keyword && negates || is_scopes
}

/// Reads names and values in a dialect, for a test with this many threads.
#[derive(Clone, Copy)]
pub(super) struct Reader {
    pub(super) dialect: &'static Dialect,
    pub(super) threads: usize,
}

impl Reader {
    /// The entries up to the closing `}`.
    pub(super) fn initial_state<'a>(self, cursor: &mut Cursor<'a>) -> Result<Vec<Initial<'a>>> {
        let mut entries = Vec::new();
        while !cursor.eat("}") {
            if !cursor.eat(";") {
                entries.push(self.initial(cursor)?);
                limits::check(entries.len(), limits::INITIAL_ENTRIES, "initial values")?;
                if !cursor.at("}") {
                    cursor.expect(";")?;
                }
            }
        }
        Ok(entries)
    }

    fn initial<'a>(self, cursor: &mut Cursor<'a>) -> Result<Initial<'a>> {
        let start = *cursor;
        let starts_target =
            |text: &str| text.starts_with(|c: char| c.is_alphanumeric() || "_%*".contains(c));
        while cursor.at("*")
            || cursor.at_name() && starts_target(cursor.ahead(1))
            || cursor.ahead(1) == "["
                && Type::is_named(cursor.peek())
                && cursor.ahead(2).parse::<usize>().is_err()
        {
            cursor.take();
        }
        let words = cursor.since(start).iter().map(|token| token.text);
        let declared = (words.len() > 0)
            .then(|| Type::declared(words.filter(|&word| word != "struct"), self.dialect.long()))
            .transpose()?;
        let target = match cursor.try_read(|text| text.starts_with('%').then_some(text)) {
            Some(symbol) => Target::Symbolic(symbol),
            None => match self.name(cursor)? {
                Name::Element(name, length) => {
                    Target::Array { name, length, values: elements(cursor, length)? }
                }
                name => Target::One(name),
            },
        };
        let value = if !cursor.eat("=") {
            None
        } else if cursor.eat("ATOMIC_INIT") {
            cursor.expect("(")?;
            let value = constant(cursor)?;
            cursor.expect(")")?;
            Some(value)
        } else if cursor.ahead(1) == "[" || cursor.at("&") && cursor.ahead(2) == "[" {
            cursor.eat("&");
            Some(Term::ValueOf(self.name(cursor)?))
        } else {
            Some(constant(cursor)?)
        };
        Ok(Initial { tokens: cursor.since(start), target, declared, value })
    }

    pub(super) fn question(self, cursor: &mut Cursor) -> Result<Question> {
        // Scopes only weaken fences, and every model here is at least as strong as the widest.
        while cursor.eat("scopes") || cursor.eat("regions") {
            while !at_question(cursor) {
                cursor.take();
            }
        }
        let locations = if cursor.eat("locations") { self.locations(cursor)? } else { Vec::new() };
        let filter = cursor.eat("filter").then(|| self.any(cursor)).transpose()?;
        let (quantifier, condition) = if cursor.is_empty() {
            (Quantifier::Forall, Prop::All(Vec::new()))
        } else if cursor.eat("observed") {
            (Quantifier::Exists, self.observed(cursor)?)
        } else {
            (quantifier(cursor)?, self.any(cursor)?)
        };
        cursor.eat(";");
        // What follows `with` is the verdict that various models give.
        if !cursor.is_empty() && !cursor.at("with") {
            return Err(cursor.expected("the end of the test"));
        }
        Ok(Question { locations, filter, quantifier, condition })
    }

    fn locations(self, cursor: &mut Cursor) -> Result<Vec<Name>> {
        cursor.expect("[")?;
        let mut names = Vec::new();
        while !cursor.eat("]") {
            names.push(self.name(cursor)?);
            cursor.try_read(|word| Type::is_named(word).then_some(()));
            cursor.eat("*");
            if !cursor.at("]") {
                cursor.expect(";")?;
            }
        }
        Ok(names)
    }

    /// A list of states, as in `observed x=1; y=1; and x=2; y=2;`.
    fn observed(self, cursor: &mut Cursor) -> Result<Prop> {
        joined(cursor, "and", Prop::Any, |cursor| {
            let mut equations = Vec::new();
            while !cursor.is_empty() && !cursor.at("and") {
                equations.push(self.equation(cursor)?);
                cursor.expect(";")?;
            }
            Ok(Prop::All(equations))
        })
    }

    fn any(self, cursor: &mut Cursor) -> Result<Prop> {
        joined(cursor, "\\/", Prop::Any, |cursor| {
            joined(cursor, "/\\", Prop::All, |cursor| self.implication(cursor))
        })
    }

    fn implication(self, cursor: &mut Cursor) -> Result<Prop> {
        let premise = self.unary(cursor)?;
        if !cursor.eat("=>") {
            return Ok(premise);
        }
        Ok(Prop::Implies(Box::new([premise, cursor.nested(|cursor| self.implication(cursor))?])))
    }

    fn unary(self, cursor: &mut Cursor) -> Result<Prop> {
        if ["=", "==", "!=", "<>"].contains(&cursor.ahead(1)) {
            self.equation(cursor)
        } else if cursor.eat("~") || cursor.eat("not") {
            Ok(Prop::Not(Box::new(cursor.nested(|cursor| self.unary(cursor))?)))
        } else if cursor.eat("(") {
            let inner = cursor.nested(|cursor| self.any(cursor))?;
            cursor.expect(")")?;
            Ok(inner)
        } else if cursor.eat("true") {
            Ok(Prop::All(Vec::new()))
        } else if cursor.eat("false") {
            Ok(Prop::Any(Vec::new()))
        } else {
            self.equation(cursor)
        }
    }

    fn equation(self, cursor: &mut Cursor) -> Result<Prop> {
        let name = self.name(cursor)?;
        let differs = cursor.eat("!=") || cursor.eat("<>");
        if !differs && !cursor.eat("==") {
            cursor.expect("=")?;
        }
        let term = if cursor.eat("*") || cursor.at("[") || thread_prefix(cursor).is_some() {
            Term::ValueOf(self.name(cursor)?)
        } else if cursor.at("{") && matches!(name, Name::Location(_)) {
            Term::List(list(cursor)?)
        } else {
            constant(cursor)?
        };
        let equation = Prop::Equal(name, term);
        Ok(if differs { Prop::Not(Box::new(equation)) } else { equation })
    }

    /// `0:r1`, `P0:r1`, `x` or `[x]`.
    fn name(self, cursor: &mut Cursor) -> Result<Name> {
        if let Some(thread) = thread_prefix(cursor) {
            cursor.take();
            cursor.take();
            if thread >= self.threads {
                return Err(Error::invalid(format!("there is no thread P{thread}")));
            }
            let register = self.dialect.register(cursor)?;
            let spelling = match &register {
                Register::Numbered(number) => (self.dialect.spell)(*number),
                Register::Named(name) => name.clone(),
            };
            return Ok(Name::Register { thread, register, spelling });
        }
        let bracketed = cursor.eat("[");
        let name = location(cursor)?;
        if bracketed {
            cursor.expect("]")?;
        } else if cursor.eat("[") {
            let index = cursor.read("an index", |text| text.parse().ok())?;
            return cursor.expect("]").map(|()| Name::Element(name, index));
        }
        Ok(Name::Location(name))
    }
}

/// What follows the declaration of an array: nothing, or `= {1, 2}`.
fn elements(cursor: &mut Cursor, length: usize) -> Result<Vec<Term>> {
    let is_listed = cursor.eat("=");
    let values = if is_listed { list(cursor)? } else { Vec::new() };
    if length == 0 || is_listed && values.len() != length {
        return Err(Error::invalid(format!(
            "an array of {length} cannot have {} values",
            values.len()
        )));
    }
    Ok(values)
}

fn list(cursor: &mut Cursor) -> Result<Vec<Term>> {
    cursor.expect("{")?;
    let mut values = vec![constant(cursor)?];
    while cursor.eat(",") {
        values.push(constant(cursor)?);
    }
    cursor.expect("}").map(|()| values)
}

fn quantifier(cursor: &mut Cursor) -> Result<Quantifier> {
    if cursor.eat("forall") {
        Ok(Quantifier::Forall)
    } else if cursor.eat("~") || cursor.eat("not") {
        cursor.expect("exists").map(|()| Quantifier::NotExists)
    } else if cursor.eat("exists") || cursor.eat("final") || cursor.at("(") {
        Ok(Quantifier::Exists)
    } else {
        Err(cursor.expected("`exists`, `~exists` or `forall`"))
    }
}

/// One `item`, or several with `operator` between them.
fn joined<'a>(
    cursor: &mut Cursor<'a>,
    operator: &str,
    join: fn(Vec<Prop>) -> Prop,
    item: impl Fn(&mut Cursor<'a>) -> Result<Prop>,
) -> Result<Prop> {
    let first = item(cursor)?;
    if !cursor.at(operator) {
        return Ok(first);
    }
    let mut items = vec![first];
    while cursor.eat(operator) {
        items.push(item(cursor)?);
    }
    Ok(join(items))
}

fn thread_prefix(cursor: &Cursor) -> Option<usize> {
    let number = |prefix| numbered(cursor.peek(), prefix, usize::MAX);
    (cursor.ahead(1) == ":").then(|| number("").or_else(|| number("P"))).flatten()
}

fn constant(cursor: &mut Cursor) -> Result<Term> {
    if thread_prefix(cursor).is_some()
        || (cursor.at("instr") || cursor.at("label")) && cursor.ahead(1) == ":"
    {
        let example = "an instruction or a label as a value";
        return Err(Error::unsupported("self-modifying code and indirect branches", example));
    }
    match cursor.peek() {
        "(" => Err(Error::unsupported("virtual memory", "a page-table entry")),
        "{" => Err(Error::unsupported("vectors", "a list of values")),
        _ if cursor.at_number() => cursor.number().map(Term::Integer),
        _ => {
            cursor.eat("&");
            location(cursor).map(Term::PointerTo)
        }
    }
}

/// The name of a plain location.
fn location(cursor: &mut Cursor) -> Result<String> {
    let name = cursor.read("a location, a register or a value", |text| {
        text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_').then_some(text)
    })?;
    let feature = match (cursor.peek(), name) {
        ("(", "PTE" | "TTD" | "PA") => "virtual memory",
        ("(", "fault" | "Fault") => "faults and exceptions",
        ("(", "tag" | "TAG") | (":", _) => "memory tags",
        ("(", _) => "pointer authentication and shadow stacks",
        ("+", _) => "an offset from a location outside the code",
        _ => return Ok(name.to_owned()),
    };
    Err(Error::unsupported(feature, format!("`{name}{}`", cursor.peek())))
}
