//! An exchange, and what is wrong with it, in words.

use tardis_core::{CoreId, Program};

use super::instants::Span;
use super::judge::{Execution, Flaw};
use super::{Access, Exchange, Opcode, Phase, Witnessed};
use crate::history::black_box::{self, Budget, Candidates};
use crate::history::explain::{EFFORT, Names, list};
use crate::witness::action;
use crate::{Explanation, Legality, counted};

impl Exchange {
    /// Such as `P0 cas x from 1 to 2`.
    pub fn request(access: &Access) -> String {
        let Access { core, op, addr, value, expected, .. } = access;
        match op {
            Opcode::Fence => format!("{core} {op}"),
            Opcode::Load | Opcode::Lr => format!("{core} {op} {addr}"),
            Opcode::Store | Opcode::Sc => format!("{core} {op} {addr} = {value}"),
            Opcode::Cas => format!("{core} {op} {addr} from {expected} to {value}"),
            _ => format!("{core} {op} {addr} with {value}"),
        }
    }

    /// Such as `cycles 3-9, pts 0, ts 2`.
    pub fn times(&self, &Access { begin, pts, answer, .. }: &Access) -> String {
        match (answer, self.design.witness) {
            (Some(it), Witnessed::Timestamps) => {
                format!("cycles {begin}-{}, pts {pts}, ts {}", it.cycle, it.ts)
            }
            (Some(answer), _) => format!("cycles {begin}-{}", answer.cycle),
            (None, _) => format!("from cycle {begin}, never answered"),
        }
    }

    /// A line for each access.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        self.accesses.iter().enumerate().map(|(place, access)| {
            let returned = match access.answer.filter(|_| access.op.returns()) {
                Some(answer) if access.op == Opcode::Sc => {
                    if answer.data == 0 { " -> wrote" } else { " -> failed" }.into()
                }
                Some(answer) => format!(" -> {}", answer.data),
                None => String::new(),
            };
            let phase = match access.phase {
                Phase::Setup => "; setup",
                Phase::Program => "",
                Phase::ReadBack => "; read-back",
            };
            let (label, what) = (format!("#{place}"), Self::request(access) + &returned);
            format!("{label:>4}  {what:<24} {}{phase}", self.times(access))
        })
    }

    /// Such as `x at 0x40, y at 0x80`.
    pub fn addresses(&self, program: &Program) -> String {
        let names = tardis_core::Addr::all(program.memory.len()).zip(&self.stimulus.addresses);
        Vec::from_iter(names.map(|(addr, number)| format!("{addr} at {number:#x}"))).join(", ")
    }

    /// What happened, if a request has waited too long.
    pub(crate) fn lateness(&self) -> Option<String> {
        let (access, bound) = (&self.accesses[self.overdue()?], self.stimulus.max_latency);
        let (request, bound) = (Self::request(access), counted(bound, "cycle"));
        Some(format!("`{request}`, issued in cycle {}, had no answer in {bound}", access.begin))
    }
}

impl Names for Execution<'_> {
    fn label(&self, op: usize) -> String {
        format!("#{}", self.accesses[op])
    }

    fn name(&self, op: usize) -> String {
        let (access, op) = (self.access(op), &self.trace.ops[op]);
        match access.phase {
            _ if access.op == Opcode::Sc => {
                format!(
                    "{}'s sc of {} = {} (its lr read {})",
                    access.core, op.addr, op.written, op.read
                )
            }
            Phase::ReadBack => format!("{}'s read-back of {} = {}", access.core, op.addr, op.read),
            _ => format!("{}'s {}", access.core, action(op, &op.addr)),
        }
    }
}

impl Execution<'_> {
    /// Why it has no witness, if it has none.
    pub fn explain(&self) -> Option<Explanation> {
        let budget = &mut Budget::steps(EFFORT);
        let (summary, mut ops) = match self.flaw.as_ref().ok()?.as_ref()? {
            Flaw::NoOrder => return Some(self.explain_values(budget)),
            &Flaw::BelowPts(op) => {
                let (name, pts) = (self.name(op), self.access(op).pts);
                (format!("{name} has ts {}, below its pts {pts}", self.trace.ops[op].ts), vec![op])
            }
            Flaw::NoInstants(spans) => self.blame(spans),
        };
        let (model, mut cycle) = (self.model, Vec::new());
        // Requests that are outstanding together have no program order.
        let (legality, mut argument) =
            match self.has_program_order().then(|| self.by_values(budget)) {
                Some(Ok(None)) => (
                    Legality::Legal,
                    vec![format!("{model} allows the values, but not at these times.")],
                ),
                Some(Ok(Some(_))) => (
                    Legality::Illegal,
                    vec![format!("Whatever the times, {model} forbids the values.")],
                ),
                _ => (Legality::Undecided, Vec::new()),
            };
        if legality == Legality::Illegal
            && let Some(proof) = self.refute(budget).filter(|it| !it.cycle.is_empty())
        {
            // It begins with a list of its operations, which join ours.
            argument
                .extend(proof.text.lines().skip_while(|it| it.starts_with(' ')).map(String::from));
            ops.extend(proof.ops);
            cycle = proof.cycle;
        }
        ops.sort_unstable();
        ops.dedup();
        let mut lines = list(ops.iter().map(|&op| {
            let times = self.exchange.times(self.access(op));
            format!("  {}: {}, in {times}", self.label(op), self.name(op))
        }));
        lines.extend(argument);
        Some(Explanation { summary, legality, cycle, ops, text: lines.join("\n") + "\n" })
    }

    fn explain_values(&self, budget: &mut Budget) -> Explanation {
        let mut explanation = self.refute(budget).unwrap_or_else(|| self.unproved());
        let Exchange { accesses, design, .. } = self.exchange;
        if accesses.iter().any(|access| access.phase != Phase::Program) {
            let settle = design.settle;
            explanation.text += &format!("The setup and the read-back rely on settle={settle}.\n");
        }
        explanation
    }

    fn has_program_order(&self) -> bool {
        CoreId::all(self.trace.cores).all(|core| {
            let own = Vec::from_iter(self.exchange.accesses.iter().filter(|it| it.core == core));
            own.windows(2).all(|pair| pair[0].answer.is_some_and(|it| it.cycle < pair[1].begin))
        })
    }

    /// An argument from the values, unless their repeats stand in its way.
    fn refute(&self, budget: &mut Budget) -> Option<Explanation> {
        let Self { trace, model, observer, .. } = self;
        let candidates = Candidates::new(trace);
        let is_unwritten =
            |&op: &usize| trace.ops[op].kind.reads() && candidates.of(op).count() == 0;
        if let Some(op) = (0..trace.ops.len()).find(is_unwritten) {
            let (summary, ops) = self.unwritten(op);
            return Some(Explanation { summary, ops, ..self.unproved() });
        }
        let (sources, all) = (&candidates.certain(), Vec::from_iter(0..trace.ops.len()));
        let execution = black_box::Execution {
            observer: *observer,
            ..black_box::Execution::new(trace, *model, sources)
        };
        Some(execution.explain(execution.refute(&all, budget).ok()??, self, budget))
    }

    fn unproved(&self) -> Explanation {
        let summary = format!("{} allows no order of the values", self.model);
        let (cycle, ops, text) = Default::default();
        Explanation { summary, legality: Legality::Illegal, cycle, ops, text }
    }

    /// A value that belongs to another address says much of the cause.
    fn unwritten(&self, load: usize) -> (String, Vec<usize>) {
        let (ops, name) = (&self.trace.ops, self.name(load));
        let value = Some(ops[load].read).filter(|&value| value != 0);
        match ops.iter().position(|op| op.kind.writes() && Some(op.written) == value) {
            Some(store) => {
                (format!("{name} has the value of {}", self.name(store)), vec![store, load])
            }
            None => (format!("{name} has a value that was never written there"), vec![load]),
        }
    }

    /// The first read that one other access refutes, or else all of `spans`.
    fn blame(&self, spans: &[Span]) -> (String, Vec<usize>) {
        let addr = self.trace.ops[spans[0].op].addr;
        let initial = self.trace.initial[addr.index()];
        let refuted = spans.iter().find_map(|load| {
            let (value, name) = (load.read?, || self.name(load.op));
            let stores = spans.iter().filter(|it| it.written == Some(value) && it.op != load.op);
            let (in_time, late): (Vec<&Span>, Vec<_>) = stores.partition(|it| !load.precedes(it));
            if in_time.is_empty() && value != initial {
                let Some(store) = late.first() else { return Some(self.unwritten(load.op)) };
                let summary = format!("{} comes before {}", name(), self.name(store.op));
                return Some((summary, vec![store.op, load.op]));
            }
            // An access that left another value, after every store of this one.
            let between = |it: &&Span| {
                it.written.or(it.read) != Some(value)
                    && it.precedes(load)
                    && in_time.iter().all(|store| store.precedes(it))
            };
            let newer = spans.iter().filter(between).max_by_key(|it| it.written.is_some())?;
            let ops = in_time.iter().map(|store| store.op).chain([newer.op, load.op]);
            let what = match self.access(load.op).op {
                Opcode::Load | Opcode::Lr => "is stale",
                Opcode::Sc => "should have failed",
                _ => "read a stale value",
            };
            Some((
                format!("{} {what}: it comes after {}", name(), self.name(newer.op)),
                ops.collect(),
            ))
        });
        refuted.unwrap_or_else(|| {
            let summary = format!("the accesses to {addr} have no order that their times allow");
            (summary, spans.iter().map(|span| span.op).collect())
        })
    }
}
