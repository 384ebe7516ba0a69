//! `C`: a function for each thread, whose parameters point to the locations of the same names.

mod builtin;
mod expression;
mod syntax;

use tardis_core::program::{Operand, Reg, Width};

use super::{Dialect, Layout, target};
use crate::condition::Register;
use crate::emit::{Access, Emitter, Label, ONE};
use crate::error::{Error, Result};
use crate::text::Cursor;
use crate::value::Size;
use syntax::{Expr, is_type, skip_type};

pub(super) static C: Dialect = Dialect {
    names: &["C"],
    layout: Layout::Functions,
    word: INT,
    number: |_| None,
    spell: |number| format!("r{number}"),
    lower,
};

const INT: Size = Size::Bits32;

/// What can be assigned to.
#[derive(Clone, Copy)]
enum Lvalue {
    Variable(Reg),
    /// What this points to.
    Memory(Operand),
}

impl Lvalue {
    fn read(self, e: &mut Emitter) -> Operand {
        match self {
            Self::Variable(reg) => Operand::Reg(e.copy(Operand::Reg(reg))),
            Self::Memory(pointer) => e.load(Access(pointer, INT)),
        }
    }

    fn write(self, e: &mut Emitter, value: Operand) {
        match self {
            Self::Variable(reg) => e.set(reg, Width::U64, value),
            Self::Memory(pointer) => e.store(Access(pointer, INT), value),
        }
    }
}

/// Lowers one function. As in herd7, its variables share one scope and start at 0.
struct Function<'e, 's> {
    e: &'e mut Emitter<'s>,
    /// The parameters, which are pointers.
    parameters: Vec<Reg>,
    /// Where `continue` and `break` go, for each enclosing loop.
    loops: Vec<[Label; 2]>,
}

fn lower(e: &mut Emitter, cursor: &mut Cursor) -> Result<()> {
    let mut function = Function { e, parameters: Vec::new(), loops: Vec::new() };
    cursor.take();
    cursor.expect("(")?;
    while !cursor.eat(")") {
        if !function.parameters.is_empty() {
            cursor.expect(",")?;
        }
        skip_type(cursor)?;
        if !cursor.at(")") {
            let name = cursor.name("a parameter")?;
            let (reg, pointer) = (function.declare(name), function.e.pointer_to(name)?);
            function.e.start_at(reg, pointer)?;
            function.parameters.push(reg);
        }
    }
    function.statement(cursor)
}

impl Function<'_, '_> {
    fn declare(&mut self, name: &str) -> Reg {
        self.e.reg(Register::Named(name.to_owned()))
    }

    fn statement(&mut self, cursor: &mut Cursor) -> Result<()> {
        self.e.begin(cursor.line())?;
        cursor.nested(|cursor| match cursor.peek() {
            "{" => {
                cursor.take();
                while !cursor.eat("}") {
                    self.statement(cursor)?;
                }
                Ok(())
            }
            "if" => self.conditional(cursor),
            "while" | "do" | "for" => self.repetition(cursor),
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
    fn simple(&mut self, cursor: &mut Cursor) -> Result<()> {
        if is_type(cursor.peek()) {
            skip_type(cursor)?;
            loop {
                while cursor.eat("*") {}
                let name = cursor.name("a variable")?;
                let variable = Lvalue::Variable(self.declare(name));
                if cursor.at("[") {
                    return Err(Error::unsupported("arrays", format!("`{name}[`")));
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

    /// Reads `(condition)`, and goes to `otherwise` if it is false.
    fn guard(&mut self, cursor: &mut Cursor, otherwise: Label) -> Result<()> {
        cursor.expect("(")?;
        let holds = self.value(&Expr::parse(cursor)?)?;
        self.e.branch_unless(holds, otherwise);
        cursor.expect(")")
    }

    fn conditional(&mut self, cursor: &mut Cursor) -> Result<()> {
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

    fn repetition(&mut self, cursor: &mut Cursor) -> Result<()> {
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
            let holds = if cursor.at(";") { ONE } else { self.value(&Expr::parse(cursor)?)? };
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
