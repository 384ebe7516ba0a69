//! Says why a log fails.
//!
//! An explanation has two parts. The *blame* is a sentence on what went wrong, with the operations at
//! fault. The *finding* says whether the values are illegal whatever the times, or only the times are
//! wrong. In a log of mixed sizes, one access may be several operations, its *pieces*.

use tardis_core::OpKind;

use super::{Failure, Log};
use crate::counted;
use crate::history::explain::{Blame, Explanation, Finding, Legality};
use crate::history::{Budget, Decision, EFFORT, History, Proof, Reason, Timing, decide};
use crate::witness::Breach;

/// A proof that the values are illegal is first looked for around this many of the blamed operations.
const MOST_SUSPECTS: usize = 64;

impl Failure<'_> {
    /// Explains to the user why the model forbids the log: the offending operations, their lines, and
    /// the edges between them. It may search for a smaller proof, with bounded effort.
    pub fn explain(&self) -> Explanation {
        let Self { log, model, .. } = *self;
        let history = &log.history;
        let budget = &mut self.budget.follow_up(1, EFFORT);
        let (blame, finding) = match &self.reason {
            // The log's times give an order, and that order breaks the model.
            Reason::Violation(violation) => {
                let misread = match violation.breach {
                    Breach::Value { load, .. } if !history.has_logical_time => log.misread(load),
                    _ => None,
                };
                let blame = misread.unwrap_or_else(|| self.blame_breach(&violation.breach));
                (blame, violation.finding(log.trace(), budget))
            }
            // The values alone rule out every order.
            Reason::Refutation(refutation) if history.joined.is_empty() => {
                return history.constraints(model).explain(refutation.clone(), log, budget);
            }
            // The same with mixed sizes, where the blame is widened from pieces to whole accesses.
            Reason::Refutation(refutation) => {
                let smallest = history.constraints(model).shrink(refutation.clone(), budget);
                let blame = self.blame_all(whole_accesses(history, &smallest.ops), "");
                let proof = smallest.proof.filter(|proof| can_be_shown(history, proof));
                (blame, Finding { proof, ..Finding::illegal(Vec::new()) })
            }
            // A search found no order, and has only suspects to show for it.
            Reason::NoOrder { suspects, .. } => {
                let blame = self.blame_suspects(suspects, &mut budget.follow_up(1, EFFORT / 2));
                let finding = self.finding(&blame.ops, budget);
                (blame, finding)
            }
        };
        finding.tell(log.trace(), model, blame, log)
    }

    fn blame_breach(&self, breach: &Breach) -> Blame {
        let summary = breach.summary(self.model, &|op| self.log.describe(op));
        Blame { summary, ops: breach.ops() }
    }

    /// The blame for a log in which a search found no order. `suspects` are the operations at which the
    /// search got stuck. One suspect that read a wrong value is blamed for that, and two whose times
    /// contradict program order are blamed for that. Otherwise the log is cut down to a small part around
    /// the suspects that still fails, and all of that part is blamed.
    fn blame_suspects(&self, suspects: &[usize], budget: &mut Budget) -> Blame {
        let log = self.log;
        let history = &log.history;
        if let [read] = *suspects
            && let Some(blame) = log.access(read).find_map(|piece| log.misread(piece))
        {
            return blame;
        }
        let cut = self.cut_around(suspects, budget);
        if let [earlier, later] = *suspects
            && history.window(later).precedes(history.window(earlier))
        {
            // What a finished cut keeps between the two is what holds them in program order.
            let mut blame = self.blame_breach(&Breach::ProgramOrder { earlier, later });
            if cut.limit.is_none() {
                blame.ops.extend(cut.ops.iter().filter(|op| (earlier..later).contains(op)));
            }
            return blame;
        }
        let times = if history.timing == Timing::Untimed { "" } else { " at these times" };
        let mut circumstances = String::from(times);
        for &(addr, value) in &cut.initial {
            circumstances +=
                &format!(", once {} holds {}", log.addr_name(addr), log.value_name(value));
        }
        self.blame_all(cut.ops, &circumstances)
    }

    /// A blame which says that the model allows no order of `ops`, and singles out none of them.
    /// `circumstances` ends the sentence. The pieces of one access are counted as one operation.
    fn blame_all(&self, ops: Vec<usize>, circumstances: &str) -> Blame {
        let accesses = ops.iter().filter(|&&op| self.log.access(op).start == op).count();
        let operations = counted(accesses, "operation");
        let summary =
            format!("{} allows no order of these {operations}{circumstances}", self.model);
        Blame { summary, ops }
    }

    /// Decides whether the log's values are illegal even with its times ignored, which tells the user a
    /// wrong value from a wrong time. A short proof is looked for first around `blamed`. The answer is
    /// undecided if `budget` runs out.
    fn finding(&self, blamed: &[usize], budget: &mut Budget) -> Finding {
        let values = self.log.history.untimed();
        if let Some(read) = values.unwritten() {
            return Finding::illegal(vec![read]);
        } else if self.log.history.timing == Timing::Untimed {
            // The log has failed, and has no times that could be the cause.
            return Finding::illegal(Vec::new());
        }
        let constraints = values.constraints(self.model);
        let suspects = &blamed[..blamed.len().min(MOST_SUSPECTS)];
        let decision = match constraints.refute_around(suspects, budget) {
            Some(refutation) => Ok(Decision::Forbidden(Reason::Refutation(refutation))),
            None => decide(&values, self.model, &mut budget.follow_up(0, EFFORT / 8)),
        };
        let legality = match decision {
            Ok(Decision::Forbidden(Reason::Refutation(refutation))) => {
                let mut smallest = constraints.shrink(refutation, budget);
                smallest.proof.take_if(|proof| !can_be_shown(&values, proof));
                return smallest.into();
            }
            Ok(Decision::Forbidden(_)) => Legality::Illegal,
            Ok(Decision::Allowed(_)) => Legality::Legal,
            Err(_) => Legality::Undecided,
        };
        Finding { legality, ops: Vec::new(), proof: None }
    }
}

/// A proof with an edge from one piece of an access to another is not shown, as both are one line.
fn can_be_shown(history: &History, proof: &Proof) -> bool {
    proof.edges().all(|edge| edge.from == edge.to || !history.access(edge.from).contains(&edge.to))
}

/// Widens the sorted `ops` to all the pieces of their accesses, so that a report names whole lines of
/// the log.
fn whole_accesses(history: &History, ops: &[usize]) -> Vec<usize> {
    let mut accesses = Vec::from_iter(ops.iter().map(|&op| history.access(op)));
    accesses.dedup();
    accesses.into_iter().flatten().collect()
}

impl Log {
    /// Blames `read` in simple terms, if it cannot have returned its value at its time: the value was
    /// never written, or not yet, or had been overwritten. Returns `None` if none of those is certain.
    fn misread(&self, read: usize) -> Option<Blame> {
        let history = &self.history;
        let ops = &history.trace.ops;
        let op = ops[read];
        let window = |op: usize| history.window(op);
        let stores = (0..ops.len()).filter(|&other| {
            ops[other].kind.writes() && ops[other].addr == op.addr && other != read
        });
        // The stores of the value that was read: those that had begun when the read ended, and the
        // rest.
        let (begun, late): (Vec<_>, Vec<_>) = (stores.clone())
            .filter(|&store| ops[store].written == op.read)
            .partition(|&store| !window(read).precedes(window(store)));
        // A read may take a value early from its own store buffer. An *open* one may have seen an
        // initial value that is not known. Neither can be blamed.
        let may_be_forwarded = late.iter().any(|&store| store < read && ops[store].core == op.core);
        if !op.kind.reads() || history.is_open(read) || may_be_forwarded {
            return None;
        }
        let name = self.describe(read);
        let bytes = match self.access(read).len() {
            1 => String::new(),
            _ => format!(" in {}", self.addr_name(op.addr)),
        };
        let source = begun.into_iter().max_by_key(|&store| window(store).end);
        if source.is_none() && history.trace.initial[op.addr.index()] != op.read {
            let Some(store) = late.into_iter().min_by_key(|&store| window(store).begin) else {
                let summary = format!("{name} returned a value never written{bytes}");
                return Some(Blame { summary, ops: vec![read] });
            };
            let summary =
                format!("{name} comes before {}, whose value it has{bytes}", self.describe(store));
            return Some(Blame { summary, ops: vec![store, read] });
        }
        // The value is stale if another store came wholly between its source and the read.
        let is_between = |&store: &usize| {
            window(store).precedes(window(read))
                && source.is_none_or(|source| window(source).precedes(window(store)))
        };
        let overwriter = stores.filter(is_between).min_by_key(|&store| window(store).end)?;
        let how_long = if history.has_logical_time {
            "earlier in logical time".into()
        } else {
            let cycles = counted(window(read).begin.1 - window(overwriter).end.1, "cycle");
            let bound = if history.timing == Timing::Intervals { "at least " } else { "" };
            format!("{bound}{cycles} before")
        };
        let stale = if op.kind == OpKind::Load { "is stale" } else { "read a stale value" };
        let summary = format!(
            "{name} {stale}{bytes}: the value was overwritten {how_long}, by {}",
            self.describe(overwriter)
        );
        Some(Blame { summary, ops: source.into_iter().chain([overwriter, read]).collect() })
    }
}
