//! Which property an exchange breaks, if any.
//!
//! An exchange is the record of every request and response in a run on a simulated design. The setup
//! writes the initial values, the program runs, and the read-back loads the final values. A witness is
//! an order of the accesses that the memory model allows and that explains every value read. `ts` is
//! the logical timestamp of a response, and `pts` the least that its request allows.

use tardis_core::{CoreId, Model, Op, OpKind, Program, Timestamp, Trace};

use super::{Access, Exchange, Opcode, Phase, Witnessed};
use crate::history::{self, Budget, Decision, EFFORT, History, Reason, Timing, decide};
use crate::verdict::extent::DutExtent;
use crate::witness::Span;
use crate::{Evidence, Limit, Property, Setup};

/// What it may cost to judge each access of a run, on top of a fixed effort for the run.
const STEPS_PER_ACCESS: u64 = 4096 + 64;

/// The accesses of an exchange that were answered, after the setup.
#[derive(Debug)]
pub struct Execution<'a> {
    pub(super) exchange: &'a Exchange,
    pub(super) model: Model,
    /// Its physical times are cycles: an instant that the witness allows, or else the response's.
    pub trace: Trace,
    /// For each operation, its place among the accesses.
    pub accesses: Vec<usize>,
    /// With only values, the read-back is one more core's, which comes after all others.
    pub observer: Option<CoreId>,
    pub(super) flaw: Result<Option<Flaw>, history::Limit>,
}

/// Why an execution has no witness.
#[derive(Debug)]
pub(super) enum Flaw {
    /// This operation's `ts` is below its request's `pts`.
    BelowPts(usize),
    /// These operations, which are all the accesses to one address, have no order at their times.
    NotLinearizable(Vec<usize>),
    /// The model allows no order of the values.
    IllegalValues(Reason),
}

impl Exchange {
    /// The property that this run of `program` breaks, if any. The error is the limit because of
    /// which the run proves nothing.
    pub fn broken(&self, program: &Program, setup: &Setup) -> Result<Option<Property>, Limit> {
        if self.failure.is_some() {
            return Ok(Some(Property::Assertion));
        } else if self.overdue().is_some() {
            let is_checked = setup.checks.contains(Property::Deadlock);
            return if is_checked { Ok(Some(Property::Deadlock)) } else { Err(Limit::Unanswered) };
        } else if !self.is_answered() {
            return Err(Limit::Unfinished);
        }
        if setup.checks.contains(Property::Order)
            && self.execution(program, setup).flaw.or(Err(Limit::Undecided))?.is_some()
        {
            return Ok(Some(Property::Order));
        }
        if self.end.is_some() { Ok(None) } else { Err(Limit::Steps) }
    }

    fn is_answered(&self) -> bool {
        self.accesses.iter().all(|access| access.answer.is_some())
    }

    /// The place of the first request that has waited too long.
    pub fn overdue(&self) -> Option<usize> {
        self.accesses.iter().position(|access| {
            let waited = self.cycles.saturating_sub(access.begin);
            access.answer.is_none() && waited > self.stimulus.max_latency
        })
    }

    /// Adds its work to `evidence`, but not how it ended.
    pub fn count(&self, program: &Program, setup: &Setup, evidence: &mut Evidence) {
        let accesses = self.accesses.iter().filter(|access| access.op != Opcode::Fence);
        let performed = accesses.filter(|access| access.answer.is_some()).count() as u64;
        evidence.operations += performed;
        evidence.meet(Property::Order, performed);
        evidence.meet(Property::Deadlock, self.accesses.len() as u64);
        evidence.cover_design(DutExtent::of(self, program, setup.model.unwrap_or_default()));
    }

    /// Turns the answered accesses into a trace of operations, to be judged or explained. If every
    /// request was answered, it also searches for a witness, and records in `flaw` why there is none.
    /// The search goes by the values alone or by the times too, as the design declares.
    pub fn execution(&self, program: &Program, setup: &Setup) -> Execution<'_> {
        let cores = program.threads.len();
        let by_values = self.design.witness == Witnessed::Values;
        // By values alone, the read-back's loads go to an extra core, which is ordered after all others.
        let observer = by_values.then_some(CoreId(cores as u16));
        let initial = program.memory.clone();
        let ops = Vec::with_capacity(self.accesses.len());
        let mut execution = Execution {
            exchange: self,
            model: setup.model.unwrap_or_default(),
            trace: Trace { cores: cores + usize::from(by_values), initial, ops },
            accesses: Vec::with_capacity(self.accesses.len()),
            observer,
            flaw: Ok(None),
        };
        for (place, access) in self.accesses.iter().enumerate() {
            if let Some(op) = self.op(access, observer) {
                execution.trace.ops.push(op);
                execution.accesses.push(place);
            }
        }
        if self.is_answered() {
            let budget =
                &mut Budget::steps(2 * EFFORT + STEPS_PER_ACCESS * self.accesses.len() as u64);
            execution.flaw = if by_values {
                execution.decide_values(budget).map(|reason| reason.map(Flaw::IllegalValues))
            } else {
                execution.decide_times(budget)
            };
        }
        execution
    }

    /// What `access` did. The setup's stores are the initial values, and an `sc` that fails is nothing.
    fn op(&self, access: &Access, observer: Option<CoreId>) -> Option<Op> {
        let Access { core, addr, value, expected, .. } = *access;
        let answer = access.answer.filter(|_| access.phase != Phase::Setup)?;
        let (kind, read, written) = match (access.op, access.op.alu()) {
            (_, Some(alu)) => {
                (OpKind::Rmw, answer.data, alu.apply(answer.data, value) & self.design.mask())
            }
            (Opcode::Store, _) => (OpKind::Store, 0, value),
            (Opcode::Fence, _) => (OpKind::Fence, 0, 0),
            (Opcode::Cas, _) if answer.data == expected => (OpKind::Rmw, expected, value),
            (Opcode::Sc, _) if answer.data == 0 => (OpKind::Rmw, expected, value),
            (Opcode::Sc, _) => return None,
            _ => (OpKind::Load, answer.data, 0),
        };
        let core = observer.filter(|_| access.phase == Phase::ReadBack).unwrap_or(core);
        Some(Op { core, kind, addr, read, written, ts: Timestamp(answer.ts), pt: answer.cycle })
    }
}

impl Execution<'_> {
    /// The request of the operation at `op` in the trace.
    pub fn access(&self, op: usize) -> &Access {
        &self.exchange.accesses[self.accesses[op]]
    }

    /// Judges the values that were read and written, ignoring all times. Returns why the model allows
    /// no order of them, or `None` if it allows one.
    pub(super) fn decide_values(
        &self,
        budget: &mut Budget,
    ) -> Result<Option<Reason>, history::Limit> {
        Ok(match decide(&self.values(), self.model, budget)? {
            Decision::Allowed(_) => None,
            Decision::Forbidden(reason) => Some(reason),
        })
    }

    /// Its history without the times.
    pub(super) fn values(&self) -> History {
        History { trace: self.trace.clone(), observer: self.observer, ..History::default() }
    }

    /// Judges the accesses by their timestamps and cycles, and returns the flaw, if any. It looks for an
    /// instant for each access, which is its `ts` and a cycle between its request and its response, such
    /// that every read returns the latest store. The cycles that it finds replace the physical times in
    /// the trace.
    ///
    /// A request's `pts` is at least the `ts` of every response that its core has had. So program order
    /// needs no other check than that no `ts` is below its `pts`.
    fn decide_times(&mut self, budget: &mut Budget) -> Result<Option<Flaw>, history::Limit> {
        let mut spans = Vec::with_capacity(self.trace.ops.len());
        for (index, op) in self.trace.ops.iter().enumerate() {
            let request = self.access(index);
            if op.kind != OpKind::Fence && op.ts.0 < request.pts {
                return Ok(Some(Flaw::BelowPts(index)));
            }
            spans.push(Span { begin: Some(request.begin), end: Some(op.pt) });
        }
        let history = History {
            trace: self.trace.clone(),
            timing: Timing::Intervals,
            ignores_program_order: true,
            spans,
            ..History::default()
        };
        let mut set_times = |order: &[u32]| {
            history.instants(order).for_each(|(op, (_, cycle))| self.trace.ops[op].pt = cycle);
        };
        Ok(match decide(&history, self.model, budget)? {
            Decision::Allowed(order) => {
                set_times(&order);
                None
            }
            Decision::Forbidden(Reason::NoOrder { suspects, partial_order }) => {
                set_times(&partial_order);
                Some(Flaw::NotLinearizable(suspects))
            }
            Decision::Forbidden(reason) => Some(Flaw::IllegalValues(reason)),
        })
    }
}
