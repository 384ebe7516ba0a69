//! Gives a log its verdict, by whichever way suits what it says.

use std::time::Duration;

use tardis_core::{Model, Trace};

use super::history::{History, Timing};
use super::{Limit, Log, ties};
use crate::history::black_box::{Budget, Candidates, Execution, Outcome, Refutation};
use crate::history::explain::EFFORT;
use crate::history::interleaving::Suspects;
use crate::witness::{OrderViolation, Witness};

/// Whether a model allows a log.
#[derive(Debug)]
pub enum Verdict<'a> {
    /// `OK`: some order that its times allow is a witness.
    Allowed,
    /// `NO`.
    Forbidden(Box<Failure<'a>>),
}

/// A log that a model forbids. What is done with it shares the time limit of its check.
#[derive(Debug)]
pub struct Failure<'a> {
    pub(super) log: &'a Log,
    pub(super) model: Model,
    pub(super) evidence: Evidence,
    pub(super) budget: Budget,
}

#[derive(Debug)]
pub(super) enum Evidence {
    /// The timestamps fail, in an order of their ties that is as good as any.
    Violation(Box<OrderViolation>),
    /// The values contradict each other.
    Refutation(Refutation),
    /// A search found no order.
    Suspects(Suspects),
}

impl Log {
    /// Judges the log exactly, or says which limit stood in the way.
    ///
    /// `time` bounds the search for what its times leave open. A witness that is given is always
    /// verified to the end.
    pub fn check(&self, model: Model, time: Duration) -> Result<Verdict<'_>, Limit> {
        let mut budget = Budget::time(time);
        let evidence = self.history.judge(model, &mut budget)?;
        let failure = |evidence| Box::new(Failure { log: self, model, evidence, budget });
        Ok(evidence.map(failure).map_or(Verdict::Allowed, Verdict::Forbidden))
    }
}

impl History {
    /// What speaks against it, if `model` forbids it.
    pub(super) fn judge(
        &self,
        model: Model,
        budget: &mut Budget,
    ) -> Result<Option<Evidence>, Limit> {
        let is_plain = self.joined.is_empty() && self.unknown.is_empty();
        match self.timing {
            Timing::Unique => return refute(self.execution(model), budget),
            Timing::Instants if is_plain && !model.orders_by_address() => {
                return verify(&self.trace, model, budget);
            }
            _ => {}
        }
        let windows = self.windows();
        let problem = self.problem(model, &windows);
        if problem.is_witness(&Vec::from_iter(Witness::default().of(&self.trace).order())) {
            return Ok(None);
        }
        let mut times = self.accesses().map(|(op, _)| windows[op]);
        if times.next().is_some_and(|first| times.all(|window| window == first)) {
            if let Some(refutation) = self.refutation(model, budget)? {
                return Ok(Some(Evidence::Refutation(refutation)));
            }
            if self.joined.is_empty() && problem.spans.is_empty() {
                let candidates = Candidates::new(&self.trace);
                match candidates.witness(model, None, candidates.certain(), budget)? {
                    Some(_) => return Ok(None),
                    None if self.open.is_empty() => {
                        return Ok(Some(Evidence::Suspects(Suspects(Vec::from_iter(
                            self.unwritten(),
                        )))));
                    }
                    None => {}
                }
            }
        }
        Ok(problem.solve(budget)?.err().map(Evidence::Suspects))
    }

    /// An argument from the values alone, if inference finds one with modest effort.
    pub(super) fn refutation(
        &self,
        model: Model,
        budget: &mut Budget,
    ) -> Result<Option<Refutation>, Limit> {
        let effort = EFFORT + 64 * self.trace.ops.len() as u64;
        match budget.lend(effort, |budget| self.execution(model).solve(budget)) {
            Ok(Some(Outcome::Forbidden(proof))) => {
                Ok(Some(Refutation { ops: (0..self.trace.ops.len()).collect(), proof }))
            }
            Ok(_) | Err(Limit::Size | Limit::Memory) => Ok(None),
            Err(limit) => Err(limit),
        }
    }
}

fn refute(execution: Execution, budget: &mut Budget) -> Result<Option<Evidence>, Limit> {
    match execution.decide(budget)? {
        Ok(mut order) => execution.verify(&mut order).map(|()| None).or(Err(Limit::Unverified)),
        Err(refutation) => Ok(Some(Evidence::Refutation(refutation))),
    }
}

fn verify(trace: &Trace, model: Model, budget: &mut Budget) -> Result<Option<Evidence>, Limit> {
    let mut witness = Witness::default();
    let mut ordered = witness.of(trace);
    if ordered.check_in_passing(model).is_ok() {
        return Ok(None);
    }
    let mut order: Vec<_> = ordered.order().collect();
    ties::resolve(trace, model, &mut order, budget)?;
    let violation = witness.arranged(trace, &order).check_in_passing(model).err();
    Ok(violation.map(Evidence::Violation))
}
