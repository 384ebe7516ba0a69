//! `C`: a function for each thread, whose parameters point to the locations of the same names.

mod builtin;
mod expression;
mod syntax;
mod types;
mod values;

use tardis_core::program::{Operand, Reg};

use super::{Dialect, Layout, target};
use crate::condition::Register;
use crate::emit::{Emitter, Label, ONE};
use crate::error::{Error, Result};
use crate::text::Cursor;
use crate::value::Size;
use syntax::Expr;
use types::{CType, is_type};
use values::Lvalue;

pub(super) static C: Dialect = Dialect {
    names: &["C"],
    layout: Layout::Functions,
    word: Size::Bits64,
    number: |_| None,
    spell: |number| format!("r{number}"),
    lower,
};

#[derive(Clone, Copy)]
struct Variable<'a> {
    name: &'a str,
    reg: Reg,
    of: CType,
    /// One that is not takes the type of whatever it is given. herd7 needs no declarations.
    is_declared: bool,
}

/// Lowers one function. As in herd7, its variables start at 0 and keep their values to its end.
struct Function<'e, 's, 'a> {
    e: &'e mut Emitter<'s>,
    /// Those in scope, the innermost last, and where the innermost block's begin.
    variables: Vec<Variable<'a>>,
    block: usize,
    /// Where `continue` and `break` go, for each enclosing loop.
    loops: Vec<[Label; 2]>,
}

fn lower(e: &mut Emitter, cursor: &mut Cursor) -> Result<()> {
    let mut function = Function { e, variables: Vec::new(), block: 0, loops: Vec::new() };
    cursor.take();
    cursor.expect("(")?;
    while !cursor.eat(")") {
        if !function.variables.is_empty() {
            cursor.expect(",")?;
        }
        let of = CType::parse(cursor)?;
        if !cursor.at(")") {
            function.parameter(of, cursor)?;
        }
    }
    function.statement(cursor)
}

impl<'a> Function<'_, '_, 'a> {
    fn parameter(&mut self, mut of: CType, cursor: &mut Cursor<'a>) -> Result<()> {
        let name = cursor.name("a parameter")?;
        if cursor.eat("[") {
            cursor.try_read(|length| length.parse::<usize>().ok());
            of = cursor.expect("]").map(|()| of.pointer())?;
        }
        let of = if of.is_pointer() { of } else { of.pointer() };
        self.e.symbols.declare(
            name,
            (!of.pointee().is_void()).then(|| of.pointee().scalar()),
            false,
        )?;
        let (reg, pointer) = (self.declare(name, of), self.e.pointer_to(name)?);
        self.e.start_at(reg, pointer)
    }

    /// A variable that hides another has a register of its own, which no condition can name.
    fn declare(&mut self, name: &'a str, of: CType) -> Reg {
        let reg = match self.variables.iter().rposition(|it| it.name == name) {
            Some(outer) if outer < self.block && self.variables[outer].is_declared => {
                self.e.fresh()
            }
            _ => {
                self.e.types.insert(Register::Named(name.into()), of.scalar());
                self.e.reg(Register::Named(name.into()))
            }
        };
        self.variables.push(Variable { name, reg, of, is_declared: true });
        reg
    }

    /// Runs `lower` in a block of its own.
    fn scoped(&mut self, lower: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let outer = std::mem::replace(&mut self.block, self.variables.len());
        lower(self)?;
        self.variables.truncate(std::mem::replace(&mut self.block, outer));
        Ok(())
    }

    fn statement(&mut self, cursor: &mut Cursor<'a>) -> Result<()> {
        self.e.begin(cursor.line())?;
        cursor.nested(|cursor| match cursor.peek() {
            "{" => self.scoped(|this| {
                cursor.take();
                while !cursor.eat("}") {
                    this.statement(cursor)?;
                }
                Ok(())
            }),
            "if" => self.conditional(cursor),
            "while" | "do" | "for" => self.scoped(|this| this.repetition(cursor)),
            "break" | "continue" | "return" | "goto" => {
                let keyword = cursor.take();
                let to = match (keyword, self.loops.last()) {
                    ("return", _) => Emitter::END,
                    ("goto", _) => target(self.e, cursor)?,
                    (_, Some(labels)) => labels[usize::from(keyword == "break")],
                    _ => return Err(Error::invalid(format!("`{keyword}` is outside a loop"))),
                };
                self.e.branch(ONE, to);
                cursor.expect(";")
            }
            "switch" | "asm" => {
                Err(Error::unsupported("this statement", format!("`{}`", cursor.take())))
            }
            _ if cursor.at_name() && cursor.ahead(1) == ":" => {
                self.e.place_named(cursor.take())?;
                cursor.expect(":")
            }
            _ => self.simple(cursor),
        })
    }

    /// A declaration, an expression or nothing, and a semicolon.
    fn simple(&mut self, cursor: &mut Cursor<'a>) -> Result<()> {
        let next = cursor.ahead(1);
        let may_declare =
            next == "*" || next == "(" || next.starts_with(|c: char| c.is_alphabetic() || c == '_');
        if is_type(cursor.peek()) && may_declare {
            let base = CType::parse_base(cursor)?;
            loop {
                let (of, name) = (base.with_stars(cursor), cursor.name("a variable")?);
                let variable = Lvalue::Variable(self.declare(name, of), of);
                if cursor.at("[") {
                    return Err(Error::unsupported("local arrays", format!("`{name}[`")));
                }
                if cursor.eat("=") {
                    let value = self.value(&Expr::parse(cursor)?)?;
                    variable.write(self.e, value);
                }
                if !cursor.eat(",") {
                    break;
                }
            }
        } else if !cursor.at(";") {
            self.value(&Expr::parse(cursor)?)?;
        }
        cursor.expect(";")
    }

    fn condition(&mut self, cursor: &mut Cursor<'a>) -> Result<Operand> {
        self.value(&Expr::parse(cursor)?).map(|value| value.operand)
    }

    /// Reads `(condition)`, and goes to `otherwise` if it is false.
    fn guard(&mut self, cursor: &mut Cursor<'a>, otherwise: Label) -> Result<()> {
        cursor.expect("(")?;
        let holds = self.condition(cursor)?;
        self.e.branch_unless(holds, otherwise);
        cursor.expect(")")
    }

    fn conditional(&mut self, cursor: &mut Cursor<'a>) -> Result<()> {
        let (otherwise, done) = (self.e.label(), self.e.label());
        cursor.take();
        self.guard(cursor, otherwise)?;
        self.statement(cursor)?;
        self.e.branch(ONE, done);
        self.e.place(otherwise);
        if cursor.eat("else") {
            self.statement(cursor)?;
        }
        self.e.place(done);
        Ok(())
    }

    fn repetition(&mut self, cursor: &mut Cursor<'a>) -> Result<()> {
        let [top, next, done] = [(); 3].map(|()| self.e.label());
        let keyword = cursor.take();
        if keyword == "for" {
            cursor.expect("(")?;
            self.simple(cursor)?;
        }
        self.loops.push([next, done]);
        self.e.place(top);
        let mut step = None;
        if keyword == "while" {
            self.guard(cursor, done)?;
        } else if keyword == "for" {
            let holds = if cursor.at(";") { ONE } else { self.condition(cursor)? };
            self.e.branch_unless(holds, done);
            cursor.expect(";")?;
            step = (!cursor.at(")")).then(|| Expr::parse(cursor)).transpose()?;
            cursor.expect(")")?;
        }
        self.statement(cursor)?;
        self.e.place(next);
        if let Some(step) = step {
            self.value(&step)?;
        } else if keyword == "do" {
            cursor.expect("while")?;
            self.guard(cursor, done)?;
            cursor.expect(";")?;
        }
        self.e.branch(ONE, top);
        self.e.place(done);
        self.loops.pop();
        Ok(())
    }
}
