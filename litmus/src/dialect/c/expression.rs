//! Lowers C expressions.

use tardis_core::program::{AluOp, Operand, Reg};

use super::builtin::Builtin;
use super::syntax::{Expr, Operator};
use super::{Function, INT, Lvalue};
use crate::condition::Register;
use crate::emit::{ONE, ZERO};
use crate::error::{Error, Result};

impl Function<'_, '_> {
    pub(super) fn value(&mut self, expr: &Expr) -> Result<Operand> {
        self.e.check_size()?;
        Ok(match expr {
            Expr::Constant(value) => Operand::Imm(*value),
            Expr::Variable(name) => Operand::Reg(self.variable(name)?),
            Expr::AddressOf(name) if self.variable(name).is_err() => self.e.pointer_to(name)?,
            Expr::AddressOf(name) => {
                return Err(Error::unsupported(
                    "pointers to local variables",
                    format!("`&{name}`"),
                ));
            }
            Expr::Deref(pointer) => Lvalue::Memory(self.value(pointer)?).read(self.e),
            Expr::Binary(operator, sides) => {
                let values = self.unsequenced(&sides.each_ref())?;
                self.apply(*operator, values[0], values[1])
            }
            Expr::Conditional(parts) => {
                let (result, otherwise, done) = (self.e.scratch(), self.e.label(), self.e.label());
                let holds = self.value(&parts[0])?;
                self.e.branch_unless(holds, otherwise);
                self.value_into(result, &parts[1])?;
                self.e.branch(ONE, done);
                self.e.place(otherwise);
                self.value_into(result, &parts[2])?;
                self.e.place(done);
                Operand::Reg(result)
            }
            Expr::Assign { operator, yields_old, sides } => {
                let (target, value) = self.sides(sides)?;
                let old = if operator.is_some() { target.read(self.e) } else { ZERO };
                let new = operator.map_or(value, |operator| self.apply(operator, old, value));
                target.write(self.e, new);
                if *yields_old { old } else { new }
            }
            Expr::Call(builtin, args) => self.call(*builtin, args)?,
        })
    }

    fn value_into(&mut self, to: Reg, expr: &Expr) -> Result<()> {
        self.value(expr).map(|value| Lvalue::Variable(to).write(self.e, value))
    }

    fn variable(&mut self, name: &str) -> Result<Reg> {
        let register = Register::Named(name.to_owned());
        if !self.e.has(&register) {
            return Err(Error::invalid(format!("`{name}` is neither a parameter nor a variable")));
        }
        Ok(self.e.reg(register))
    }

    /// The target of an assignment, and the value on its right.
    fn sides(&mut self, [target, value]: &[Expr; 2]) -> Result<(Lvalue, Operand)> {
        match target {
            // herd7 needs no declaration.
            Expr::Variable(name) => Ok((Lvalue::Variable(self.declare(name)), self.value(value)?)),
            Expr::Deref(pointer) => {
                let values = self.unsequenced(&[pointer, value])?;
                Ok((Lvalue::Memory(values[0]), values[1]))
            }
            _ => Err(Error::invalid("only a variable or `*pointer` can be assigned to")),
        }
    }

    fn call(&mut self, builtin: Builtin, args: &[Expr]) -> Result<Operand> {
        let (mut args, mut local): (Vec<_>, _) = (args.iter().collect(), None);
        if let (Builtin::CompareExchange { .. }, [_, Expr::AddressOf(name), _]) =
            (builtin, &args[..])
        {
            local = self.variable(name).ok().map(Lvalue::Variable);
        }
        if local.is_some() {
            args[1] = &Expr::Constant(0);
        }
        let mut values = self.unsequenced(&args)?;
        if let Builtin::FetchEitherWay(_) = builtin
            && !self.is_parameter(values[0])
            && (self.is_parameter(values[1])
                || !matches!(args[0], Expr::Variable(_) | Expr::AddressOf(_)))
        {
            values.reverse();
        }
        Ok(builtin.lower(self.e, &values, local))
    }

    fn is_parameter(&self, value: Operand) -> bool {
        matches!(value, Operand::Reg(reg) if self.parameters.contains(&reg))
    }

    /// Evaluates operands whose order C leaves open. If two access memory, either may go first.
    fn unsequenced(&mut self, operands: &[&Expr]) -> Result<Vec<Operand>> {
        let accesses: Vec<_> =
            operands.iter().map(|operand| operand.accesses()).filter(|&count| count > 0).collect();
        if accesses.len() < 2 {
            return operands.iter().map(|operand| self.value(operand)).collect();
        }
        if accesses != [1, 1] || !self.loops.is_empty() {
            let advice = "give each access a statement of its own";
            return Err(Error::unsupported("this many orders of evaluation", advice));
        }
        let mut results: Vec<_> =
            operands.iter().map(|&operand| (self.e.scratch(), operand)).collect();
        let values = results.iter().map(|&(reg, _)| Operand::Reg(reg)).collect();
        let (choice, backwards, done) = (self.e.choice()?, self.e.label(), self.e.label());
        self.e.branch(choice, backwards);
        for end in [backwards, done] {
            results.iter().try_for_each(|&(reg, operand)| self.value_into(reg, operand))?;
            results.reverse();
            self.e.branch(ONE, done);
            self.e.place(end);
        }
        Ok(values)
    }

    fn apply(&mut self, operator: Operator, a: Operand, b: Operand) -> Operand {
        let (a, b) =
            if matches!(operator, Operator::Greater | Operator::AtMost) { (b, a) } else { (a, b) };
        match operator {
            Operator::Alu(alu) => self.e.op(alu, INT, a, b),
            Operator::Remainder => self.e.remainder(AluOp::DivSigned, INT, [a, b]),
            Operator::Greater => self.e.wide(AluOp::LessSigned, a, b),
            Operator::AtLeast | Operator::AtMost => {
                let less = self.e.wide(AluOp::LessSigned, a, b);
                self.e.is_zero(less)
            }
        }
    }
}
