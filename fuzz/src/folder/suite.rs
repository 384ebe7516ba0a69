//! Keeps the results of a litmus suite in a folder, so that it can be resumed and merged.
//!
//! A *shard* is the part of a suite that one process runs. The *record* is what the folder keeps: the
//! suite's settings and the results so far.

use std::ops::Not;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use tardis_checker::{Checks, Evidence, Setup};
use tardis_core::Space;

use super::record::MERGED;
use super::{Folder, FolderError, Part, Plan, Record};
use crate::{Shard, Target, TestResult};

/// All that decides the results of a suite, under the names of the flags.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Suite {
    /// With a test's name, it decides that test's runs.
    pub seed: u64,
    /// How many random runs each test gets.
    pub runs: u64,
    /// For an exhaustive search, its bound as a flag: `--max-states N`.
    pub exhaustive: Option<String>,
    /// Whether only the reference model runs.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub model_only: bool,
    /// The bound on the reference model's states, if one was given.
    pub model_states: Option<usize>,
    /// Whether every run starts with empty caches.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub cold: bool,
    /// What follows `--filter`.
    pub filter: Option<String>,
    /// How many tests there are, and a hash of their names and contents.
    pub tests: String,
    /// The fault, the checks and the model.
    #[serde(flatten)]
    pub setup: Setup,
    /// The systems.
    #[serde(flatten)]
    pub space: Space,
}

impl Suite {
    /// What is checked, unless only the reference model runs.
    pub fn checks(&self) -> Option<Checks> {
        (!self.model_only).then_some(self.setup.checks)
    }
}

/// A folder that one shard of a suite is adding its results to.
pub struct SuiteFolder<'a> {
    target: &'a dyn Target,
    folder: Folder,
    record: Record,
    shard: Shard,
    /// How long it had run before it was resumed.
    spent: Duration,
    started: Instant,
}

impl<'a> SuiteFolder<'a> {
    /// Begins `shard` of `suite` in `folder`, or goes on from the record that was `saved` there, and
    /// writes the record at once. It refuses a saved record of fuzzing, of merged shards, or with other
    /// flags.
    pub fn open(
        target: &'a dyn Target,
        mut folder: Folder,
        saved: Option<Record>,
        suite: Suite,
        shard: Shard,
    ) -> Result<Self, FolderError> {
        let new = Record::new(Plan::Litmus(suite), target.flags(), shard);
        if let Some(saved) = &saved {
            let cause = match saved.plan {
                Plan::Fuzz(_) => Some("it holds fuzzing, which `fuzz --resume` resumes"),
                Plan::Litmus(_) => (saved.parts.len() > 1).then_some(MERGED),
            };
            cause.map_or(Ok(()), |cause| Err(FolderError::unusable(&folder.path, cause)))?;
            if let Some([was, is]) = saved.conflict(&new) {
                let cause = format!("its suite has {was}, so it cannot be resumed with {is}");
                return Err(FolderError::unusable(&folder.path, cause));
            }
        }
        let mut record = saved.unwrap_or(new);
        // A full disk shows now, and not after the first test.
        folder.save_on(target, &mut record)?;
        Ok(Self { target, folder, spent: record.time(), record, shard, started: Instant::now() })
    }

    /// All that the shard has done so far.
    pub fn record(&self) -> &Record {
        &self.record
    }

    /// How many of the shard's tests are behind it, with those that were filtered out or skipped.
    pub fn done(&self) -> usize {
        let last = self.record.tests().last().map(|test| test.position);
        last.map_or(0, |position| (position / self.shard.count + 1) as usize)
    }

    /// Adds the result of the shard's next test, and the `evidence` of what its runs checked. It also
    /// saves the record, if a checkpoint is due.
    pub fn add(
        &mut self,
        test: TestResult,
        evidence: Option<&Evidence>,
    ) -> Result<(), FolderError> {
        let part = self.part();
        part.tests.push(test);
        evidence.inspect(|evidence| part.summary.evidence.add(evidence));
        if self.folder.is_due() { self.save(false) } else { Ok(()) }
    }

    /// Writes the record and its cases to the folder, with the time spent so far and whether the shard
    /// has now `finished`.
    pub fn save(&mut self, finished: bool) -> Result<(), FolderError> {
        self.part().finished = finished;
        self.part().time = self.spent + self.started.elapsed();
        self.folder.save_on(self.target, &mut self.record)
    }

    fn part(&mut self) -> &mut Part {
        self.record.parts.entry(self.shard.index).or_default()
    }
}
