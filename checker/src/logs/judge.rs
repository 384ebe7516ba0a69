//! Gives a log its verdict, and explains and shrinks a failure.

use std::time::Duration;

use tardis_core::{Model, Trace};

use super::{Format, Limit, Log, ties};
use crate::black_box::{Budget, Candidates, Execution, Outcome, Refutation, excerpt};
use crate::explain::{EFFORT, Explanation};
use crate::witness::{OrderViolation, Witness};

/// Whether a model allows a log.
#[derive(Debug)]
pub enum Verdict<'a> {
    /// `OK`: its timestamps are a witness, or if it has none, there is one.
    Allowed,
    /// `NO`.
    Forbidden(Box<Failure<'a>>),
}

/// A log that a model forbids. What is done with it shares the time limit of its check.
#[derive(Debug)]
pub struct Failure<'a> {
    log: &'a Log,
    model: Model,
    evidence: Evidence,
    budget: Budget,
}

#[derive(Debug)]
enum Evidence {
    /// The timestamps fail, in this order of their ties, which is as good as any.
    Violation(Box<OrderViolation>, Vec<u32>),
    Refutation(Refutation),
}

impl Log {
    /// Judges the log exactly, or says which limit stood in the way.
    ///
    /// `time` bounds the searches: for a witness, or for an order of operations that tie in both
    /// timestamp and physical time. A witness that is given is always verified to the end.
    pub fn check(&self, model: Model, time: Duration) -> Result<Verdict<'_>, Limit> {
        let mut budget = Budget::time(time);
        let evidence = match self.format {
            Format::Axe => refute(self.execution(model, &self.sources), &mut budget)?,
            _ => verify(&self.trace, model, &mut budget)?,
        };
        let failure = |evidence| Box::new(Failure { log: self, model, evidence, budget });
        Ok(evidence.map(failure).map_or(Verdict::Allowed, Verdict::Forbidden))
    }

    fn execution<'a>(&'a self, model: Model, sources: &'a [u32]) -> Execution<'a> {
        Execution { trace: &self.trace, model, sources, observer: self.observer() }
    }
}

fn refute(execution: Execution, budget: &mut Budget) -> Result<Option<Evidence>, Limit> {
    match execution.solve(budget)? {
        Outcome::Allowed(mut order) => execution.verify(&mut order).or(Err(Limit::Unverified))?,
        Outcome::Forbidden(proof) => {
            let ops = (0..execution.trace.ops.len()).collect();
            return Ok(Some(Evidence::Refutation(Refutation { ops, proof })));
        }
    }
    Ok(None)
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
    Ok(violation.map(|violation| Evidence::Violation(violation, order)))
}

impl Failure<'_> {
    /// The offending operations, their lines, and the edges between them.
    pub fn explain(&self) -> Explanation {
        let Self { log, model, .. } = *self;
        let mut budget = self.budget.follow_up(1, EFFORT);
        let refutation = match &self.evidence {
            Evidence::Violation(violation, _) => {
                return violation.explain_with(&log.trace, log, &mut budget);
            }
            Evidence::Refutation(refutation) => refutation.clone(),
        };
        log.execution(model, &log.sources).explain(refutation, log, &mut budget)
    }

    /// The sorted operations of a sub-trace that still fails, and would not with any one fewer.
    ///
    /// A read is kept only with the store that it returned, and an illegal execution stays illegal.
    /// [`Log::copy_excerpt`] writes them out.
    pub fn minimize(&self) -> Result<Vec<usize>, Limit> {
        let Self { log, model, mut budget, .. } = *self;
        let (trace, blamed) = (&log.trace, self.explain().ops);
        let (certain, likeliest);
        let (by_value, by_time) = match &self.evidence {
            Evidence::Refutation(_) => (&log.sources, &log.sources),
            Evidence::Violation(_, order) => {
                certain = Candidates::new(trace).certain();
                likeliest = Witness::default().arranged(trace, order).sources(model);
                (&certain, &likeliest)
            }
        };
        let (by_value, by_time) = (log.execution(model, by_value), log.execution(model, by_time));
        let mut ops = by_time.with_sources(blamed);
        let illegal = by_value.refute(&ops, &mut budget)?.is_some();
        if matches!(self.evidence, Evidence::Refutation(_)) {
            // A shorter argument is worth a few checks' time, and no more.
            let _ = by_value.improve(&mut ops, &mut budget.follow_up(6, EFFORT / 64));
        }
        let mut fails = |kept: &[usize]| {
            if illegal {
                return Ok(by_value.refute(kept, &mut budget)?.is_some());
            }
            budget.spend(kept.len())?;
            Ok(verify(&excerpt(trace, kept), model, &mut budget)?.is_some())
        };
        // The blamed operations may have an order of ties that the whole trace rules out.
        if !fails(&ops)? {
            ops = (0..trace.ops.len()).collect();
        }
        by_time.minimize(&mut ops, fails)?;
        Ok(ops)
    }
}
