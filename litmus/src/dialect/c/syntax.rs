//! C expressions and types.

use tardis_core::program::{AluOp, Width};

use super::builtin::Builtin;
use crate::error::{Error, Result};
use crate::text::Cursor;
use crate::value::{self, Type};

/// It bounds the depth of an expression's tree.
const EXPRESSION_TOKENS: usize = 1000;

pub(super) enum Expr<'a> {
    Constant(u64),
    Variable(&'a str),
    AddressOf(&'a str),
    Deref(Box<Self>),
    Binary(Operator, Box<[Self; 2]>),
    /// `a ? b : c`, which `&&` and `||` also become.
    Conditional(Box<[Self; 3]>),
    /// `a = b` or `a += b`. As `a++` it yields the old value.
    Assign {
        operator: Option<Operator>,
        yields_old: bool,
        sides: Box<[Self; 2]>,
    },
    Call(Builtin, Vec<Self>),
}

#[derive(Clone, Copy)]
pub(super) enum Operator {
    Alu(AluOp),
    Remainder,
    Greater,
    AtLeast,
    AtMost,
}

/// The operator, and how tightly it binds.
fn operator(text: &str) -> Option<(Operator, u8)> {
    Some(match text {
        "|" => (Operator::Alu(AluOp::Or), 3),
        "^" => (Operator::Alu(AluOp::Xor), 4),
        "&" => (Operator::Alu(AluOp::And), 5),
        "==" => (Operator::Alu(AluOp::Equal), 6),
        "!=" => (Operator::Alu(AluOp::NotEqual), 6),
        "<" => (Operator::Alu(AluOp::LessSigned), 7),
        ">" => (Operator::Greater, 7),
        "<=" => (Operator::AtMost, 7),
        ">=" => (Operator::AtLeast, 7),
        "<<" => (Operator::Alu(AluOp::ShiftLeft), 8),
        ">>" => (Operator::Alu(AluOp::ShiftRightSigned), 8),
        "+" => (Operator::Alu(AluOp::Add), 9),
        "-" => (Operator::Alu(AluOp::Sub), 9),
        "*" => (Operator::Alu(AluOp::Mul), 10),
        "/" => (Operator::Alu(AluOp::DivSigned), 10),
        "%" => (Operator::Remainder, 10),
        _ => return None,
    })
}

pub(super) fn is_type(word: &str) -> bool {
    word == "struct" || value::is_qualifier(word) || Type::named(word).is_some()
}

/// Skips a type. As in herd7, every C value is a 32-bit integer or a pointer.
pub(super) fn skip_type(cursor: &mut Cursor) -> Result<()> {
    if !is_type(cursor.peek()) {
        return Err(value::unknown_type(cursor.name("a type")?));
    }
    while is_type(cursor.peek()) || cursor.at("*") {
        match cursor.take() {
            "struct" => return Err(value::unknown_type(cursor.take())),
            "_Atomic" if cursor.eat("(") => {
                cursor.nested(skip_type).and_then(|()| cursor.expect(")"))?
            }
            _ => {}
        }
    }
    Ok(())
}

impl<'a> Expr<'a> {
    pub(super) fn parse(cursor: &mut Cursor<'a>) -> Result<Self> {
        cursor.nested(|cursor| {
            let left = Self::binary(cursor, 1)?;
            if cursor.eat("?") {
                let then = Self::parse(cursor)?;
                cursor.expect(":")?;
                return Ok(Self::Conditional(Box::new([left, then, Self::parse(cursor)?])));
            }
            let assignment = |text: &str| match text.strip_suffix('=')? {
                "" => Some(None),
                compound => operator(compound).map(|(operator, _)| Some(operator)),
            };
            let Some(operator) = cursor.try_read(assignment) else { return Ok(left) };
            Ok(Self::Assign {
                operator,
                yields_old: false,
                sides: Box::new([left, Self::parse(cursor)?]),
            })
        })
    }

    fn binary(cursor: &mut Cursor<'a>, loosest: u8) -> Result<Self> {
        let start = *cursor;
        let mut left = Self::unary(cursor)?;
        let binding = |text| match text {
            "||" => Some((None, 1)),
            "&&" => Some((None, 2)),
            _ => operator(text).map(|(operator, binds)| (Some(operator), binds)),
        };
        while let Some((operator, binds)) =
            cursor.try_read(|text| binding(text).filter(|it| it.1 >= loosest))
        {
            if cursor.since(start).len() > EXPRESSION_TOKENS {
                return Err(Error::invalid(format!(
                    "an expression of over {EXPRESSION_TOKENS} tokens"
                )));
            }
            let right = cursor.nested(|cursor| Self::binary(cursor, binds + 1))?;
            left = match operator {
                None if binds == 2 => Self::Conditional(Box::new([
                    left,
                    right.with(AluOp::NotEqual, 0),
                    Self::Constant(0),
                ])),
                None => Self::Conditional(Box::new([
                    left,
                    Self::Constant(1),
                    right.with(AluOp::NotEqual, 0),
                ])),
                Some(operator) => Self::Binary(operator, Box::new([left, right])),
            };
        }
        Ok(left)
    }

    pub(super) fn with(self, alu: AluOp, constant: i64) -> Self {
        Self::Binary(Operator::Alu(alu), Box::new([self, Self::Constant(constant as u64)]))
    }

    fn stepped(self, step: &str, yields_old: bool) -> Self {
        let operator = Some(Operator::Alu(if step == "++" { AluOp::Add } else { AluOp::Sub }));
        Self::Assign { operator, yields_old, sides: Box::new([self, Self::Constant(1)]) }
    }

    fn unary(cursor: &mut Cursor<'a>) -> Result<Self> {
        let operand = |cursor: &mut Cursor<'a>| cursor.nested(Self::unary);
        let is_cast = cursor.at("(") && is_type(cursor.ahead(1));
        let is_prefix =
            |text| is_cast || ["-", "+", "!", "~", "*", "&", "++", "--"].contains(&text);
        let Some(prefix) = cursor.try_read(|text| is_prefix(text).then_some(text)) else {
            let primary = Self::primary(cursor)?;
            return match cursor.peek() {
                "++" | "--" => Ok(primary.stepped(cursor.take(), true)),
                "[" | "." => {
                    Err(Error::unsupported("arrays and structures", format!("`{}`", cursor.take())))
                }
                _ => Ok(primary),
            };
        };
        if is_cast {
            skip_type(cursor)?;
            cursor.expect(")")?;
        }
        Ok(match (prefix, operand(cursor)?) {
            ("-", inner) => inner.with(AluOp::Mul, -1),
            ("!", inner) => inner.with(AluOp::Equal, 0),
            ("~", inner) => inner.with(AluOp::Xor, -1),
            ("*", inner) => Self::Deref(Box::new(inner)),
            ("&", Self::Variable(name)) => Self::AddressOf(name),
            ("&", Self::Deref(pointer)) => *pointer,
            ("&", _) => return Err(Error::invalid("`&` needs a variable")),
            ("++" | "--", inner) => inner.stepped(prefix, false),
            (_, inner) => inner,
        })
    }

    fn primary(cursor: &mut Cursor<'a>) -> Result<Self> {
        if cursor.eat("(") {
            let inner = Self::parse(cursor)?;
            return cursor.expect(")").map(|()| inner);
        }
        if cursor.at_number() {
            return match cursor.number()? {
                wide if wide >> 32 != 0 => {
                    Err(Error::unsupported("C values of over 32 bits", format!("{wide}")))
                }
                value => Ok(Self::Constant(Width::I32.cut(value))),
            };
        }
        Ok(match cursor.name("an expression")? {
            "true" => Self::Constant(1),
            "false" | "NULL" => Self::Constant(0),
            name if cursor.eat("(") => {
                let mut args = Vec::new();
                while !cursor.eat(")") {
                    if !args.is_empty() {
                        cursor.expect(",")?;
                    }
                    args.push(Self::parse(cursor)?);
                }
                Builtin::call(name, args)?
            }
            name => Self::Variable(name),
        })
    }

    /// How many times evaluating it may touch memory.
    pub(super) fn accesses(&self) -> usize {
        let within = |parts: &[Self]| parts.iter().map(Self::accesses).sum::<usize>();
        match self {
            Self::Constant(_) | Self::Variable(_) | Self::AddressOf(_) => 0,
            Self::Deref(pointer) => 1 + pointer.accesses(),
            Self::Binary(_, sides) => within(&**sides),
            Self::Conditional(parts) => within(&**parts),
            Self::Assign { operator, sides, .. } => {
                within(&**sides)
                    + usize::from(operator.is_some() && matches!(sides[0], Self::Deref(_)))
            }
            Self::Call(builtin, args) => builtin.accesses() + within(args),
        }
    }
}
