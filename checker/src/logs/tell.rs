//! Says why a log fails.

use tardis_core::{Op, OpKind};

use super::history::{History, Timing};
use super::judge::Evidence;
use super::{Failure, Log};
use crate::counted;
use crate::history::black_box::{Budget, Proof, Refutation};
use crate::history::explain::{EFFORT, Explanation, Finding, Legality, nearby};
use crate::history::interleaving::Suspects;
use crate::witness::Breach;

/// A sentence, and the operations that it rests on.
type Blame = (String, Vec<usize>);

impl Failure<'_> {
    /// The offending operations, their lines, and the edges between them.
    pub fn explain(&self) -> Explanation {
        let (log, model, history) = (self.log, self.model, &self.log.history);
        let budget = &mut self.budget.follow_up(1, EFFORT);
        let (blame, finding) = match &self.evidence {
            Evidence::Violation(violation) => {
                let stale = match violation.breach {
                    Breach::Value { load, .. } if !history.has_logical_time => log.misread(load),
                    _ => None,
                };
                let blame = stale.unwrap_or_else(|| self.breach(&violation.breach));
                (blame, violation.finding(log.trace(), budget))
            }
            Evidence::Refutation(refutation) if history.joined.is_empty() => {
                return history.execution(model).explain(refutation.clone(), log, budget);
            }
            Evidence::Refutation(refutation) => {
                let Refutation { ops, proof } =
                    history.execution(model).sharpen(refutation.clone(), budget);
                let finding = history.illegal(Vec::new(), proof);
                (self.no_order(history.whole(&ops), ""), finding)
            }
            Evidence::Suspects(Suspects(suspects)) => {
                let blame = self.blame(suspects, &mut budget.follow_up(1, EFFORT / 2));
                let finding = self.finding(&blame.1, budget);
                (blame, finding)
            }
        };
        finding.tell((log.trace(), model), blame, log)
    }

    fn breach(&self, breach: &Breach) -> Blame {
        (breach.summary(self.model, &|op| self.log.describe(op)), breach.ops())
    }

    /// The simplest fault that `suspects` show, or else the fewest operations around them that fail.
    fn blame(&self, suspects: &[usize], budget: &mut Budget) -> Blame {
        let (log, history) = (self.log, &self.log.history);
        if let [read] = *suspects
            && let Some(blame) = log.access(read).find_map(|read| log.misread(read))
        {
            return blame;
        }
        let cut = self.cut_around(suspects, budget);
        if let [earlier, later] = *suspects
            && history.window(later).precedes(history.window(earlier))
        {
            let (summary, ops) = self.breach(&Breach::ProgramOrder { earlier, later });
            let between = cut
                .ops
                .into_iter()
                .filter(|op| cut.limit.is_none() && (earlier..later).contains(op));
            return (summary, ops.into_iter().chain(between).collect());
        }
        let times = if history.timing == Timing::Untimed { "" } else { " at these times" };
        let held = cut.initial.iter().map(|&(addr, value)| {
            format!(", once {} holds {}", log.addr_name(addr), log.value_name(value))
        });
        let circumstances = String::from_iter([times.into()].into_iter().chain(held));
        self.no_order(cut.ops, &circumstances)
    }

    fn no_order(&self, ops: Vec<usize>, circumstances: &str) -> Blame {
        let count = ops.iter().filter(|&&op| self.log.access(op).start == op).count();
        let operations = counted(count, "operation");
        (format!("{} allows no order of these {operations}{circumstances}", self.model), ops)
    }

    /// What the values say, whatever the times.
    fn finding(&self, culprits: &[usize], budget: &mut Budget) -> Finding {
        let values = self.log.history.untimed();
        if let Some(read) = values.unwritten() {
            return values.illegal(vec![read], None);
        } else if self.log.timing() == Timing::Untimed {
            return values.illegal(Vec::new(), None);
        }
        let execution = values.execution(self.model);
        let around = nearby(&execution, &culprits[..culprits.len().min(64)]);
        let evidence = match execution.refute(&around, budget) {
            Ok(Some(refutation)) => Ok(Some(Evidence::Refutation(refutation))),
            _ => values.judge(self.model, &mut budget.follow_up(0, EFFORT / 8)),
        };
        let legality = match evidence {
            Ok(Some(Evidence::Refutation(refutation))) => {
                let Refutation { ops, proof } = execution.sharpen(refutation, budget);
                return values.illegal(ops, proof);
            }
            Ok(Some(_)) => Legality::Illegal,
            Ok(None) => Legality::Legal,
            Err(_) => Legality::Undecided,
        };
        Finding { legality, ops: Vec::new(), proof: None }
    }
}

impl History {
    /// A cycle that leads from one piece of an access to another is not shown: they have no order.
    fn illegal(&self, ops: Vec<usize>, proof: Option<Proof>) -> Finding {
        let is_between_accesses = |proof: &Proof| {
            let mut edges =
                proof.cycle.iter().chain(proof.reasons.iter().flat_map(|(_, path)| path));
            edges.all(|edge| edge.from == edge.to || !self.access(edge.from).contains(&edge.to))
        };
        Finding { legality: Legality::Illegal, ops, proof: proof.filter(is_between_accesses) }
    }

    /// All the pieces of the accesses that the sorted `ops` are part of.
    fn whole(&self, ops: &[usize]) -> Vec<usize> {
        let mut accesses = Vec::from_iter(ops.iter().map(|&op| self.access(op)));
        accesses.dedup();
        accesses.into_iter().flatten().collect()
    }
}

impl Log {
    /// Why `read` cannot have returned its value at its time, if one store shows it.
    fn misread(&self, read: usize) -> Option<Blame> {
        let (history, op) = (&self.history, self.trace().ops[read]);
        let (window, name) = (history.window(read), self.describe(read));
        let is_store = |&(index, other): &(usize, &Op)| {
            other.kind.writes() && other.addr == op.addr && index != read
        };
        let stores = history.accesses().filter(is_store).map(|(index, op)| (index, op.written));
        let same = stores.clone().filter(|&(_, value)| value == op.read).map(|(index, _)| index);
        let is_own = |store: usize| store < read && self.trace().ops[store].core == op.core;
        let (begun, late): (Vec<_>, Vec<_>) =
            same.partition(|&store| !window.precedes(history.window(store)));
        if !op.kind.reads()
            || history.open.get(read) == Some(&true)
            || late.iter().any(|&it| is_own(it))
        {
            return None;
        }
        let bytes = if self.access(read).len() > 1 {
            format!(" in {}", self.addr_name(op.addr))
        } else {
            String::new()
        };
        let source = begun.into_iter().max_by_key(|&store| history.window(store).end);
        if source.is_none() && self.trace().initial[op.addr.index()] != op.read {
            return Some(match late.into_iter().min_by_key(|&store| history.window(store).begin) {
                Some(store) => {
                    let summary = format!(
                        "{name} comes before {}, whose value it has{bytes}",
                        self.describe(store)
                    );
                    (summary, vec![store, read])
                }
                None => (format!("{name} returned a value never written{bytes}"), vec![read]),
            });
        }
        let is_between = |&store: &usize| {
            let other = history.window(store);
            other.precedes(window)
                && source.is_none_or(|source| history.window(source).precedes(other))
        };
        let overwriter = stores
            .map(|(index, _)| index)
            .filter(is_between)
            .min_by_key(|&it| history.window(it).end)?;
        let how_long = if history.has_logical_time {
            "earlier in logical time".into()
        } else {
            let cycles = counted(window.begin.1 - history.window(overwriter).end.1, "cycle");
            let bound = if history.timing == Timing::Intervals { "at least " } else { "" };
            format!("{bound}{cycles} before")
        };
        let stale = if op.kind == OpKind::Load { "is stale" } else { "read a stale value" };
        let summary = format!(
            "{name} {stale}{bytes}: the value was overwritten {how_long}, by {}",
            self.describe(overwriter)
        );
        Some((summary, source.into_iter().chain([overwriter, read]).collect()))
    }
}
