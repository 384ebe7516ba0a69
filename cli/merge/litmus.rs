//! The summary of a litmus suite's merged shards.

use anyhow::ensure;
use serde_json::{Value, json};
use tardis_checker::Verdict;
use tardis_fuzz::folder::{Flags, Record, TestResult, TestVerdict};

use crate::litmus::kept;
use crate::output::{Status, count};

pub(super) struct Suite<'a> {
    flags: &'a Flags,
    tests: Vec<&'a TestResult>,
    seconds: f64,
    complete: bool,
    /// False under `--model-only`.
    ran: bool,
}

impl<'a> Suite<'a> {
    pub(super) fn new(
        flags: &'a Flags,
        record: &'a Record,
        complete: bool,
    ) -> anyhow::Result<Self> {
        let tests = record.tests();
        ensure!(!complete || !tests.is_empty(), "no shard ran any test");
        let (seconds, ran) = (record.time().as_secs_f64(), record.checks().is_some());
        Ok(Self { flags, tests, seconds, complete, ran })
    }

    /// A refusal is bad input. Where only the reference model ran, an answer is all that was asked.
    pub(super) fn status(&self, verdict: &Verdict) -> Status {
        let answered = self.complete && self.ended(TestVerdict::Limit) == 0;
        let refused =
            if self.ended(TestVerdict::Refused) > 0 { Status::BadInput } else { Status::Held };
        if !self.ran && answered { refused } else { refused.max(verdict.into()) }
    }

    fn ended(&self, verdict: TestVerdict) -> usize {
        self.tests.iter().filter(|test| test.verdict == verdict).count()
    }

    /// A line a test, as `litmus --json` prints them.
    pub(super) fn print_json(&self) {
        self.tests.iter().for_each(|test| say!("{}", kept::json(test)));
    }

    /// The keys of fuzz's summary. Litmus runs do not count their firings.
    pub(super) fn json(&self) -> Value {
        let runs = self.tests.iter().filter_map(|test| test.line.get("runs")?.as_u64());
        json!({
            "seed": self.flags.get("seed"),
            "runs": runs.fold(0, u64::saturating_add),
            "firings": null,
            "seconds": self.seconds,
            "complete": self.complete,
            "rules": null,
            "failures": self.tests.iter().flat_map(|test| kept::failures(test)).collect::<Value>(),
            "tests": self.tests.len(),
            "held": self.ended(TestVerdict::Held),
            "failed": self.ended(TestVerdict::Violated),
            "refused": self.ended(TestVerdict::Refused),
            "limited": self.ended(TestVerdict::Limit),
        })
    }

    pub(super) fn print(&self) {
        self.tests.iter().for_each(|test| kept::print(test));
        say!(
            "{} in {:.2} s: {} {}, {} failed, {} refused, {} reached a limit.",
            count(self.tests.len(), "test"),
            self.seconds,
            self.ended(TestVerdict::Held),
            if self.ran { "held" } else { "answered" },
            self.ended(TestVerdict::Violated),
            self.ended(TestVerdict::Refused),
            self.ended(TestVerdict::Limit),
        );
    }
}
