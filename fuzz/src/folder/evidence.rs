//! The evidence of a stored shard. Version 1 kept none, so there it is inferred.

use serde_json::Value;
use tardis_checker::{Evidence, Property};
use tardis_core::AnyProtocol;

use super::stored::{StoredPart, StoredTest};
use super::{Flags, TestVerdict};

impl StoredPart {
    pub(super) fn evidence(&self, protocol: AnyProtocol, flags: &Flags) -> Evidence {
        let mut evidence = self.evidence.clone().unwrap_or_else(|| self.inferred(protocol, flags));
        // What is listed counts, whatever the evidence says.
        evidence.unfinished.extend(self.inconclusive.clone());
        let failed_tests = self.ended(TestVerdict::Violated).count() as u64;
        evidence.failed = evidence.failed.max(self.failed_runs() + failed_tests);
        evidence
    }

    fn inferred(&self, protocol: AnyProtocol, flags: &Flags) -> Evidence {
        let mut evidence = Evidence::default();
        let of_held_tests = |key| {
            let counts = self.ended(TestVerdict::Held).filter_map(|it| it.line.get(key));
            counts.filter_map(Value::as_u64).fold(0, u64::saturating_add)
        };
        let stopped =
            self.inconclusive.values().copied().fold(self.failed_runs(), u64::saturating_add);
        let finished =
            [self.runs.saturating_sub(stopped), of_held_tests("runs"), of_held_tests("steered")];
        evidence.finished = finished.into_iter().fold(0, u64::saturating_add);
        evidence.states = of_held_tests("states");
        evidence.unrecorded = evidence.finished.saturating_add(evidence.states);
        let Some((setup, space)) = flags.systems() else { return evidence };
        if let Err(inapplicable) = setup.applies_to(protocol, &space) {
            evidence.unfinished.insert(inapplicable.to_string(), 0);
        } else if !setup.checks.contains(Property::Deadlock) && !self.answered_every_request() {
            let doubt = "the folder, of version 1, does not show that its runs finished";
            evidence.unfinished.insert(doubt.into(), 0);
        }
        evidence
    }

    /// Only Tardis's hits are known by name.
    fn answered_every_request(&self) -> bool {
        let fired = |rules: &[&str]| rules.iter().filter_map(|&it| self.rules.get(it)).sum::<u64>();
        fired(&["Issue", "Drain"]) <= fired(&["LoadHit", "StoreHit", "RmwHit"])
    }

    fn failed_runs(&self) -> u64 {
        self.failures.values().map(|failure| failure.count).sum()
    }

    fn ended(&self, verdict: TestVerdict) -> impl Iterator<Item = &StoredTest> {
        self.tests.iter().filter(move |test| test.verdict == verdict)
    }
}
