//! Lowers C expressions.

use tardis_core::program::{Operand, Reg, Width};

use super::builtin::Builtin;
use super::syntax::Expr;
use super::types::CType;
use super::values::{Lvalue, Value};
use super::{Function, Variable};
use crate::condition::Register;
use crate::emit::ONE;
use crate::error::{Error, Result};
use crate::value::Type;

impl<'a> Function<'_, '_, 'a> {
    pub(super) fn value(&mut self, expr: &Expr<'a>) -> Result<Value> {
        self.e.check_size()?;
        Ok(match *expr {
            Expr::Constant(value, of) => Value { operand: Operand::Imm(value), of },
            Expr::Variable(name) => {
                let unknown =
                    || Error::invalid(format!("`{name}` is neither a parameter nor a variable"));
                let Variable { reg, of, .. } = self.variable(name).ok_or_else(unknown)?;
                Value { operand: Operand::Reg(reg), of }
            }
            Expr::AddressOf(name) if self.variable(name).is_none() => {
                let operand = self.e.pointer_to(name)?;
                let of = self.e.symbols.find(name).map_or(Type::INT, |object| object.element());
                Value { operand, of: CType::integer(of).pointer() }
            }
            Expr::AddressOf(name) => {
                return Err(Error::unsupported(
                    "pointers to local variables",
                    format!("`&{name}`"),
                ));
            }
            Expr::Deref(ref pointer) => Lvalue::Memory(self.value(pointer)?).read(self.e),
            Expr::Cast(of, ref inner) => self.value(inner)?.to(self.e, of),
            Expr::Binary(operator, ref sides) => {
                let values = self.unsequenced(&sides.each_ref())?;
                values[0].apply(self.e, operator, values[1])
            }
            Expr::Conditional(ref parts) => {
                let (result, otherwise, done) = (self.e.scratch(), self.e.label(), self.e.label());
                let holds = self.value(&parts[0])?;
                self.e.branch_unless(holds.operand, otherwise);
                let first = self.value_into(result, &parts[1])?;
                self.e.branch(ONE, done);
                self.e.place(otherwise);
                let of = self.value_into(result, &parts[2])?.of.common(first.of);
                self.e.place(done);
                Value { operand: self.e.cut(of.scalar().width(), first.operand), of }
            }
            Expr::Assign { operator, yields_old, ref sides } => {
                let (target, value) = self.sides(sides, operator.is_none())?;
                match operator {
                    Some(operator) => {
                        target.update(self.e, operator, value)[usize::from(!yields_old)]
                    }
                    None => target.write(self.e, value),
                }
            }
            Expr::Call(builtin, ref args) => self.call(builtin, args)?,
        })
    }

    fn value_into(&mut self, to: Reg, expr: &Expr<'a>) -> Result<Value> {
        let Value { operand, of } = self.value(expr)?;
        self.e.set(to, Width::U64, operand);
        Ok(Value { operand: Operand::Reg(to), of })
    }

    /// One that is out of scope, or that only the initial state has, can still be used.
    fn variable(&mut self, name: &'a str) -> Option<Variable<'a>> {
        self.variables.iter().rfind(|it| it.name == name).copied().or_else(|| {
            let register = Register::Named(name.to_owned());
            let declared = self.e.types.get(&register).copied();
            let of = declared.map_or(CType::INT, CType::integer);
            (declared.is_some() || self.e.has(&register)).then(|| Variable {
                name,
                reg: self.e.reg(register),
                of,
                is_declared: false,
            })
        })
    }

    /// The target of an assignment, and the value on its right, which may be all that the target `becomes`.
    fn sides(&mut self, [target, value]: &[Expr<'a>; 2], becomes: bool) -> Result<(Lvalue, Value)> {
        match *target {
            Expr::Variable(name) => {
                let (known, register) = (self.variable(name), Register::Named(name.to_owned()));
                let reg = known.map_or_else(|| self.e.reg(register.clone()), |known| known.reg);
                let value = self.value(value)?;
                if let Some(known) = known.filter(|it| it.is_declared || !becomes) {
                    return Ok((Lvalue::Variable(reg, known.of), value));
                }
                // It is shown as the widest type that it has had.
                let of = value.of.promoted();
                let shown = self.e.types.entry(register).or_insert(of.scalar());
                *shown = std::cmp::max_by_key(of.scalar(), *shown, |it| it.size);
                self.variables.push(Variable { name, reg, of, is_declared: false });
                Ok((Lvalue::Variable(reg, of), value))
            }
            Expr::Deref(ref pointer) => {
                let values = self.unsequenced(&[pointer, value])?;
                Ok((Lvalue::Memory(values[0]), values[1]))
            }
            _ => Err(Error::invalid("only a variable or `*pointer` can be assigned to")),
        }
    }

    fn call(&mut self, builtin: Builtin, args: &[Expr<'a>]) -> Result<Value> {
        let (mut args, mut local): (Vec<_>, _) = (args.iter().collect(), None);
        if let (Builtin::CompareExchange { .. }, [_, Expr::AddressOf(name), _]) =
            (builtin, &args[..])
        {
            local = self.variable(name).map(|it| Lvalue::Variable(it.reg, it.of));
        }
        if local.is_some() {
            args[1] = &Expr::Constant(0, CType::INT);
        }
        let mut values = self.unsequenced(&args)?;
        if let Builtin::FetchEitherWay(_) = builtin {
            let is_constant = |nth: usize| matches!(args[nth], Expr::Constant(..));
            match [0, 1].map(|nth| values[nth].of.is_pointer() || is_constant(1 - nth)) {
                [true, _] => {}
                [false, true] => values.reverse(),
                [false, false] => {
                    return Err(Error::invalid("one of these two arguments must be a pointer"));
                }
            }
        }
        builtin.lower(self.e, &values, local)
    }

    /// Evaluates operands whose order C leaves open. If two access memory, either may go first.
    fn unsequenced(&mut self, operands: &[&Expr<'a>]) -> Result<Vec<Value>> {
        let (racing, calm): (Vec<_>, Vec<_>) =
            (0..operands.len()).partition(|&nth| operands[nth].accesses() > 0);
        if racing.len() < 2 {
            return operands.iter().map(|operand| self.value(operand)).collect();
        }
        if racing.iter().map(|&nth| operands[nth].accesses()).sum::<usize>() > 2
            || !self.loops.is_empty()
        {
            let advice = "give each access a statement of its own";
            return Err(Error::unsupported("this many orders of evaluation", advice));
        }
        let regs = Vec::from_iter(operands.iter().map(|_| self.e.scratch()));
        let mut values = vec![Value::int(ONE); operands.len()];
        let (choice, backwards, done) = (self.e.choice()?, self.e.label(), self.e.label());
        self.e.branch(choice, backwards);
        for (order, end) in [([racing[0], racing[1]], backwards), ([racing[1], racing[0]], done)] {
            for nth in order.into_iter().chain(calm.iter().copied()) {
                values[nth] = self.value_into(regs[nth], operands[nth])?;
            }
            self.e.branch(ONE, done);
            self.e.place(end);
        }
        Ok(values)
    }
}
