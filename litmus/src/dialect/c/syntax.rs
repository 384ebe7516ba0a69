//! C expressions.

use tardis_core::program::AluOp;

use super::builtin::Builtin;
use super::types::{CType, is_type};
use crate::error::{Error, Result};
use crate::text::Cursor;
use crate::value;

/// It bounds the depth of an expression's tree.
const EXPRESSION_TOKENS: usize = 1000;

pub(super) enum Expr<'a> {
    Constant(u64, CType),
    Variable(&'a str),
    AddressOf(&'a str),
    Deref(Box<Self>),
    Cast(CType, Box<Self>),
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

/// A shift to the right or a division is named as if unsigned; its operands' types decide.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Operator {
    Alu(AluOp),
    Remainder,
    Less { swapped: bool, negated: bool },
}

/// The operator, and how tightly it binds.
fn operator(text: &str) -> Option<(Operator, u8)> {
    Some(match text {
        "|" => (Operator::Alu(AluOp::Or), 3),
        "^" => (Operator::Alu(AluOp::Xor), 4),
        "&" => (Operator::Alu(AluOp::And), 5),
        "==" => (Operator::Alu(AluOp::Equal), 6),
        "!=" => (Operator::Alu(AluOp::NotEqual), 6),
        "<" | ">" | "<=" | ">=" => {
            (Operator::Less { swapped: matches!(text, ">" | "<="), negated: text.len() == 2 }, 7)
        }
        "<<" => (Operator::Alu(AluOp::ShiftLeft), 8),
        ">>" => (Operator::Alu(AluOp::ShiftRight), 8),
        "+" => (Operator::Alu(AluOp::Add), 9),
        "-" => (Operator::Alu(AluOp::Sub), 9),
        "*" => (Operator::Alu(AluOp::Mul), 10),
        "/" => (Operator::Alu(AluOp::Div), 10),
        "%" => (Operator::Remainder, 10),
        _ => return None,
    })
}

/// Whether a type in brackets comes next, and not a variable that has the name of one.
fn at_type_in_brackets(cursor: &Cursor) -> bool {
    let words =
        cursor.rest().iter().skip(1).take_while(|it| is_type(it.text) || it.text == "*").count();
    cursor.at("(")
        && is_type(cursor.ahead(1))
        && (cursor.ahead(1 + words) == ")" || ["struct", "_Atomic"].contains(&cursor.ahead(words)))
}

fn type_in_brackets(cursor: &mut Cursor) -> Result<CType> {
    cursor.expect("(")?;
    let of = CType::parse(cursor)?;
    cursor.expect(")").map(|()| of)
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
                    Self::int(0),
                ])),
                None => Self::Conditional(Box::new([
                    left,
                    Self::int(1),
                    right.with(AluOp::NotEqual, 0),
                ])),
                Some(operator) => Self::Binary(operator, Box::new([left, right])),
            };
        }
        Ok(left)
    }

    pub(super) fn int(value: i64) -> Self {
        Self::Constant(value as u64, CType::INT)
    }

    pub(super) fn with(self, alu: AluOp, constant: i64) -> Self {
        Self::Binary(Operator::Alu(alu), Box::new([self, Self::int(constant)]))
    }

    fn stepped(self, step: &str, yields_old: bool) -> Self {
        let operator = Some(Operator::Alu(if step == "++" { AluOp::Add } else { AluOp::Sub }));
        Self::Assign { operator, yields_old, sides: Box::new([self, Self::int(1)]) }
    }

    fn unary(cursor: &mut Cursor<'a>) -> Result<Self> {
        let operand = |cursor: &mut Cursor<'a>| cursor.nested(Self::unary);
        if at_type_in_brackets(cursor) {
            return Ok(Self::Cast(type_in_brackets(cursor)?, Box::new(operand(cursor)?)));
        }
        let is_prefix = |text| ["-", "+", "!", "~", "*", "&", "++", "--"].contains(&text);
        let Some(prefix) = cursor.try_read(|text| is_prefix(text).then_some(text)) else {
            let primary = Self::primary(cursor)?;
            return primary.postfix(cursor);
        };
        Ok(match (prefix, operand(cursor)?) {
            ("-", inner) => inner.with(AluOp::Mul, -1),
            ("!", inner) => inner.with(AluOp::Equal, 0),
            ("~", inner) => inner.with(AluOp::Xor, -1),
            ("*", inner) => Self::Deref(Box::new(inner)),
            ("&", Self::Variable(name)) => Self::AddressOf(name),
            ("&", Self::Deref(pointer)) => *pointer,
            ("&", _) => return Err(Error::invalid("`&` needs a variable")),
            ("++" | "--", inner) => inner.stepped(prefix, false),
            (_, inner) => inner.with(AluOp::Add, 0),
        })
    }

    fn postfix(self, cursor: &mut Cursor<'a>) -> Result<Self> {
        let longer = match cursor.peek() {
            "++" | "--" => self.stepped(cursor.take(), true),
            "[" => {
                cursor.take();
                let element =
                    Self::Binary(Operator::Alu(AluOp::Add), Box::new([self, Self::parse(cursor)?]));
                cursor.expect("]").map(|()| Self::Deref(Box::new(element)))?
            }
            "." => return Err(Error::unsupported("structures", "`.`")),
            _ => return Ok(self),
        };
        cursor.nested(|cursor| longer.postfix(cursor))
    }

    fn primary(cursor: &mut Cursor<'a>) -> Result<Self> {
        if cursor.eat("(") {
            let inner = Self::parse(cursor)?;
            return cursor.expect(")").map(|()| inner);
        }
        if cursor.at_number() {
            let text = cursor.peek();
            let digits = text.trim_end_matches(['u', 'U', 'l', 'L']);
            let value = match digits
                .strip_prefix('0')
                .filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
            {
                Some(octal) => value::integer(
                    cursor.read("an octal number", |_| u64::from_str_radix(octal, 8).ok())?,
                )?,
                None => cursor.number()?,
            };
            return Ok(Self::Constant(value, CType::of_constant(text, value)));
        }
        Ok(match cursor.name("an expression")? {
            "true" => Self::int(1),
            "false" | "NULL" => Self::int(0),
            "sizeof" if at_type_in_brackets(cursor) => {
                Self::Constant(type_in_brackets(cursor)?.bytes(), CType::SIZE)
            }
            "sizeof" => {
                return Err(Error::unsupported("the size of an expression", "name its type"));
            }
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
            Self::Constant(..) | Self::Variable(_) | Self::AddressOf(_) => 0,
            Self::Deref(pointer) => 1 + pointer.accesses(),
            Self::Cast(_, inner) => inner.accesses(),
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
