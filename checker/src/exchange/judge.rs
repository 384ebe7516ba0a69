//! Which property an exchange breaks, if any.

use tardis_core::{Addr, CoreId, Model, Op, OpKind, Program, Timestamp, Trace};

use super::instants::{self, Span};
use super::{Access, Exchange, Opcode, Phase, Witnessed};
use crate::history::black_box::{self, Budget, Candidates};
use crate::history::explain::EFFORT;
use crate::verdict::extent::DutExtent;
use crate::{Evidence, Limit, Property, Setup};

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
    pub(super) flaw: Result<Option<Flaw>, black_box::Limit>,
}

/// Why an execution has no witness.
#[derive(Debug)]
pub(super) enum Flaw {
    /// This operation's `ts` is below its request's `pts`.
    BelowPts(usize),
    /// These accesses, which are all of one address, have no instants.
    NoInstants(Vec<Span>),
    /// The model allows no order of the values.
    NoOrder,
}

impl Exchange {
    /// The property that this run of `program` breaks, unless it proves nothing.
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

    /// Its operations, with a witness looked for if every request was answered.
    pub fn execution(&self, program: &Program, setup: &Setup) -> Execution<'_> {
        let (cores, by_values) = (program.threads.len(), self.design.witness == Witnessed::Values);
        let observer = by_values.then_some(CoreId(cores as u16));
        let (initial, ops) = (program.memory.clone(), Vec::with_capacity(self.accesses.len()));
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
            let budget = &mut Budget::steps(EFFORT + 4096 * self.accesses.len() as u64);
            execution.flaw =
                if by_values { execution.by_values(budget) } else { execution.by_times(budget) };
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

    pub(super) fn by_values(&self, budget: &mut Budget) -> Result<Option<Flaw>, black_box::Limit> {
        let candidates = Candidates::new(&self.trace);
        let order = candidates.witness(self.model, self.observer, candidates.certain(), budget)?;
        Ok(order.is_none().then_some(Flaw::NoOrder))
    }

    /// A request's `pts` is at least the `ts` of all that its core has been answered, so a `ts` that
    /// is no lower keeps program order.
    fn by_times(&mut self, budget: &mut Budget) -> Result<Option<Flaw>, black_box::Limit> {
        let mut spans: Vec<(Addr, Span)> = Vec::with_capacity(self.trace.ops.len());
        for (index, op) in self.trace.ops.iter().enumerate() {
            if op.kind == OpKind::Fence {
                continue;
            } else if op.ts.0 < self.access(index).pts {
                return Ok(Some(Flaw::BelowPts(index)));
            }
            let (begin, end) = ((op.ts.0, self.access(index).begin), (op.ts.0, op.pt));
            let read = op.kind.reads().then_some(op.read);
            // An atomic that leaves the value as it was is no more than a load.
            let written = op.kind.writes().then_some(op.written).filter(|&it| Some(it) != read);
            spans.push((op.addr, Span { op: index, begin, end, read, written }));
        }
        spans.sort_by_key(|(addr, span)| (*addr, span.begin));
        for of_addr in spans.chunk_by(|one, next| one.0 == next.0) {
            let (addr, spans) = (of_addr[0].0, Vec::from_iter(of_addr.iter().map(|it| it.1)));
            match instants::find(&spans, self.trace.initial[addr.index()], budget)? {
                Some(instants) => (spans.iter().zip(instants))
                    .for_each(|(span, (_, cycle))| self.trace.ops[span.op].pt = cycle),
                None => return Ok(Some(Flaw::NoInstants(spans))),
            }
        }
        Ok(None)
    }
}
