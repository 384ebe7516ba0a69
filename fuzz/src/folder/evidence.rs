//! The evidence of a stored shard. Version 1 kept none, so there it is inferred.
//!
//! Evidence is the account of what the runs checked and how they ended, from which the verdict
//! follows. The version is that of the campaign folder's format. A reason listed in `unfinished`,
//! even with a count of 0, keeps the verdict from being that all held.
//!
//! A *shard* is one process's share of a campaign's runs or of a suite's litmus tests.

use tardis_checker::{Evidence, Property};

use super::Flags;
use super::stored::{StoredPart, StoredTest};
use crate::{Target, TestLine, TestVerdict};

impl StoredPart {
    /// The evidence of this shard: what was stored, or for version 1 what can be inferred.
    pub(super) fn evidence(&self, target: &dyn Target, flags: &Flags) -> Evidence {
        let mut evidence = self.evidence.clone().unwrap_or_else(|| self.inferred(target, flags));
        // The inconclusive runs and the failures that the shard lists count even if its evidence
        // omits them.
        evidence.unfinished.extend(self.inconclusive.clone());
        let failed_tests = self.ended(TestVerdict::Violated).count() as u64;
        evidence.failed = evidence.failed.max(self.failed_runs() + failed_tests);
        evidence
    }

    /// Rebuilds the evidence of a version 1 shard from its counts of runs and tests. That version
    /// could report a pass that proved nothing. So this adds a reason to `unfinished` if the checks
    /// do not apply to the systems, or if deadlock was not checked and a request may have gone
    /// unanswered.
    fn inferred(&self, target: &dyn Target, flags: &Flags) -> Evidence {
        let mut evidence = Evidence::default();
        let of_held_tests = |count: fn(&TestLine) -> Option<u64>| {
            let counts = self.ended(TestVerdict::Held).filter_map(|test| count(&test.line));
            counts.fold(0, u64::saturating_add)
        };
        let stopped =
            self.inconclusive.values().copied().fold(self.failed_runs(), u64::saturating_add);
        let finished = [
            self.runs.saturating_sub(stopped),
            of_held_tests(|line| line.runs),
            of_held_tests(|line| line.steered),
        ];
        evidence.finished = finished.into_iter().fold(0, u64::saturating_add);
        evidence.states = of_held_tests(|line| line.states.flatten());
        evidence.unrecorded = evidence.finished.saturating_add(evidence.states);
        let Some((setup, space)) = flags.systems() else { return evidence };
        if let Err(inapplicable) = target.accepts(&setup, &space) {
            evidence.unfinished.insert(inapplicable.to_string(), 0);
        } else if !setup.checks.contains(Property::Deadlock) && !self.answered_every_request() {
            let doubt = "the folder, of version 1, does not show that its runs finished";
            evidence.unfinished.insert(doubt.into(), 0);
        }
        evidence
    }

    /// Whether the counts of fired rules show an answer for every request, and so that no run was
    /// stuck. The moves Issue and Drain make requests, and Tardis's three hits answer them. A
    /// protocol whose answering rules have other names gets false.
    fn answered_every_request(&self) -> bool {
        let fired =
            |rules: &[&str]| rules.iter().filter_map(|&rule| self.rules.get(rule)).sum::<u64>();
        fired(&["Issue", "Drain"]) <= fired(&["LoadHit", "StoreHit", "RmwHit"])
    }

    fn failed_runs(&self) -> u64 {
        self.failures.values().map(|failure| failure.count).sum()
    }

    fn ended(&self, verdict: TestVerdict) -> impl Iterator<Item = &StoredTest> {
        self.tests.iter().filter(move |test| test.verdict == verdict)
    }
}
