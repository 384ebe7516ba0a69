//! An exchange, and what is wrong with it, in words.
//!
//! An exchange is the record of every request and response in a run on a simulated design. Its witness
//! is an order of the accesses that the memory model allows and that explains every value read. To
//! blame is to pick the operations at fault, and say in a sentence what is wrong with them.
//!
//! Around the program's own accesses, the *setup* stores the initial values and the *read-back* loads
//! the final ones. An `lr` is a load-reserved, and an `sc` a store-conditional.

use tardis_core::{CoreId, Op, Program};

use super::judge::{Execution, Flaw};
use super::{Access, Exchange, Opcode, Phase, Witnessed};
use crate::history::explain::{Blame, Names, list};
use crate::history::{Budget, EFFORT, Reason, Window};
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

    /// When an access was requested and answered, as text for a report: `cycles 3-9`, or for a design
    /// that reports logical timestamps `cycles 3-9, pts 0, ts 2`.
    pub fn times(&self, &Access { begin, pts, answer, .. }: &Access) -> String {
        match (answer, self.design.witness) {
            (Some(answer), Witnessed::Timestamps) => {
                format!("cycles {begin}-{}, pts {pts}, ts {}", answer.cycle, answer.ts)
            }
            (Some(answer), _) => format!("cycles {begin}-{}", answer.cycle),
            (None, _) => format!("from cycle {begin}, never answered"),
        }
    }

    /// The listing of the run for a report: a line for each access, with its number, its request, what
    /// it returned and its times.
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
            let label = format!("#{place}");
            let what = Self::request(access) + &returned;
            format!("{label:>4}  {what:<24} {}{phase}", self.times(access))
        })
    }

    /// Such as `x at 0x40, y at 0x80`.
    pub fn addresses(&self, program: &Program) -> String {
        let names = tardis_core::Addr::all(program.memory.len()).zip(&self.stimulus.addresses);
        Vec::from_iter(names.map(|(addr, number)| format!("{addr} at {number:#x}"))).join(", ")
    }

    /// The summary of a deadlock: a sentence on the first request that went unanswered for more than
    /// `max_latency` cycles, if one did.
    pub(crate) fn lateness(&self) -> Option<String> {
        let access = &self.accesses[self.overdue()?];
        let request = Self::request(access);
        let bound = counted(self.stimulus.max_latency, "cycle");
        Some(format!("`{request}`, issued in cycle {}, had no answer in {bound}", access.begin))
    }
}

impl Names for Execution<'_> {
    fn label(&self, op: usize) -> String {
        format!("#{}", self.accesses[op])
    }

    /// What an explanation calls `op`, such as `P0's read-back of x = 1`. An `sc` is judged as an atomic
    /// that read what its `lr` did, so both values are shown.
    fn name(&self, op: usize) -> String {
        let access = self.access(op);
        let op = &self.trace.ops[op];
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
    /// Explains to the user why the run has no witness. Returns `None` if no flaw was found, or the
    /// search for a witness reached a limit.
    pub fn explain(&self) -> Option<Explanation> {
        let budget = &mut Budget::steps(EFFORT);
        let blame = match self.flaw.as_ref().ok()?.as_ref()? {
            Flaw::IllegalValues(reason) => {
                let mut explanation = self.explain_values(reason, budget);
                let Exchange { accesses, design, .. } = self.exchange;
                // `settle` is the number of idle cycles after which stores are taken to be visible. If
                // it is too low, a correct design can fail, so the text mentions it.
                if accesses.iter().any(|access| access.phase != Phase::Program) {
                    explanation.text +=
                        &format!("The setup and the read-back rely on settle={}.\n", design.settle);
                }
                return Some(explanation);
            }
            &Flaw::BelowPts(op) => {
                let ts = self.trace.ops[op].ts;
                let pts = self.access(op).pts;
                let summary = format!("{} has ts {ts}, below its pts {pts}", self.name(op));
                Blame { summary, ops: vec![op] }
            }
            Flaw::NotLinearizable(accesses) => self.blame_address(accesses),
        };
        Some(self.explain_times(blame, budget))
    }

    /// Explains a flaw in the times. It lists the blamed accesses with their times, and then judges the
    /// values alone, to tell the user whether only the times are wrong or no times could make the
    /// values legal. That is left undecided if a core overlapped its requests, or `budget` runs out.
    fn explain_times(&self, Blame { summary, mut ops }: Blame, budget: &mut Budget) -> Explanation {
        let model = self.model;
        let mut cycle = Vec::new();
        let mut argument = Vec::new();
        let legality = match self.has_program_order().then(|| self.decide_values(budget)) {
            Some(Ok(None)) => {
                argument.push(format!("{model} allows the values, but not at these times."));
                Legality::Legal
            }
            Some(Ok(Some(reason))) => {
                argument.push(format!("Whatever the times, {model} forbids the values."));
                let proof = self.explain_values(&reason, budget);
                if !proof.cycle.is_empty() {
                    // Its text begins with an indented list of its operations, which join ours.
                    let lines = proof.text.lines().skip_while(|line| line.starts_with(' '));
                    argument.extend(lines.map(String::from));
                    ops.extend(proof.ops);
                    cycle = proof.cycle;
                }
                Legality::Illegal
            }
            Some(Err(_)) | None => Legality::Undecided,
        };
        ops.sort_unstable();
        ops.dedup();
        let mut lines = list(ops.iter().map(|&op| {
            let times = self.exchange.times(self.access(op));
            format!("  {}: {}, in {times}", self.label(op), self.name(op))
        }));
        lines.extend(argument);
        Explanation { summary, legality, cycle, ops, text: lines.join("\n") + "\n" }
    }

    /// Whether each core waited for each response before its next request. Requests that are
    /// outstanding together have no program order. The values can be judged without the times only if
    /// this holds.
    fn has_program_order(&self) -> bool {
        CoreId::all(self.trace.cores).all(|core| {
            let own = self.exchange.accesses.iter().filter(|access| access.core == core);
            let mut pairs = own.clone().zip(own.skip(1));
            pairs.all(|(one, next)| one.answer.is_some_and(|answer| answer.cycle < next.begin))
        })
    }

    /// Explains why the model allows no order of the values: by a read of a value that was never
    /// written, or else by the refutation in `reason`, a set of operations that contradict each other.
    /// Where values repeat there may be neither, and the explanation says only that there is no order.
    fn explain_values(&self, reason: &Reason, budget: &mut Budget) -> Explanation {
        let values = self.values();
        let Blame { summary, ops } = match (values.unwritten(), reason) {
            (Some(read), _) => self.blame_unwritten(read),
            (None, Reason::Refutation(refutation)) => {
                return values.constraints(self.model).explain(refutation.clone(), self, budget);
            }
            (None, _) => {
                let summary = format!("{} allows no order of the values", self.model);
                Blame { summary, ops: Vec::new() }
            }
        };
        let legality = Legality::Illegal;
        Explanation { summary, legality, cycle: Vec::new(), ops, text: String::new() }
    }

    /// Blames `read` for a value that its address never held. If a store wrote that value to
    /// another address, it is named too, as that says much of the cause.
    fn blame_unwritten(&self, read: usize) -> Blame {
        let ops = &self.trace.ops;
        let name = self.name(read);
        let value = ops[read].read;
        // A read of 0 is never traced to a store to another address.
        match ops.iter().position(|op| op.kind.writes() && op.written == value && value != 0) {
            Some(store) => {
                let summary = format!("{name} has the value of {}", self.name(store));
                Blame { summary, ops: vec![store, read] }
            }
            None => {
                let summary = format!("{name} has a value that was never written there");
                Blame { summary, ops: vec![read] }
            }
        }
    }

    /// Finds what to blame at an address whose `accesses` have no order that their times allow: the
    /// earliest read that `blame_read` can show to be wrong by itself, or else all of the accesses.
    fn blame_address(&self, accesses: &[usize]) -> Blame {
        let mut accesses = accesses.to_vec();
        accesses.sort_by_key(|&op| self.window(op).begin);
        let mut reads = accesses.iter().filter(|&&op| self.trace.ops[op].kind.reads());
        reads.find_map(|&read| self.blame_read(read, &accesses)).unwrap_or_else(|| {
            let addr = self.trace.ops[accesses[0]].addr;
            let summary = format!("the accesses to {addr} have no order that their times allow");
            Blame { summary, ops: accesses }
        })
    }

    /// Blames `read` if the `accesses` to its address show that its value was never written, was
    /// written only after the read ended, or was overwritten before the read began. Returns `None` if
    /// they show none of these.
    fn blame_read(&self, read: usize, accesses: &[usize]) -> Option<Blame> {
        let ops = &self.trace.ops;
        let value = ops[read].read;
        let precedes = |one: usize, other: usize| self.window(one).precedes(self.window(other));
        // An atomic that leaves the value as it was is no more than a load.
        let changes_value = |op: usize| match ops[op].kind.reads() {
            true => ops[op].kind.writes() && ops[op].written != ops[op].read,
            false => true,
        };
        // The value that the address holds just after `op`.
        let leaves = |op: usize| if changes_value(op) { ops[op].written } else { ops[op].read };
        let others = accesses.iter().copied().filter(|&op| op != read);
        let stores = others.clone().filter(|&op| changes_value(op) && leaves(op) == value);
        let (in_time, late): (Vec<_>, Vec<_>) = stores.partition(|&store| !precedes(read, store));
        if in_time.is_empty() && value != self.trace.initial[ops[read].addr.index()] {
            let Some(&store) = late.first() else { return Some(self.blame_unwritten(read)) };
            let summary = format!("{} comes before {}", self.name(read), self.name(store));
            return Some(Blame { summary, ops: vec![store, read] });
        }
        // The read is stale if an access left another value before it, and after every store that it
        // may have read. Of such accesses a store is preferred, as the clearest to show.
        let is_between = |&op: &usize| {
            leaves(op) != value
                && precedes(op, read)
                && in_time.iter().all(|&store| precedes(store, op))
        };
        let newer = others.filter(is_between).max_by_key(|&op| changes_value(op))?;
        let fault = match self.access(read).op {
            Opcode::Load | Opcode::Lr => "is stale",
            Opcode::Sc => "should have failed",
            _ => "read a stale value",
        };
        let summary = format!("{} {fault}: it comes after {}", self.name(read), self.name(newer));
        Some(Blame { summary, ops: in_time.into_iter().chain([newer, read]).collect() })
    }

    /// When `op` may have taken effect. It must be of an address for which no order was found, so
    /// that its physical time is still that of its response.
    fn window(&self, op: usize) -> Window {
        let Op { ts, pt, .. } = self.trace.ops[op];
        Window { begin: (ts.0, self.access(op).begin), end: (ts.0, pt) }
    }
}
