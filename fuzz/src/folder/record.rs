//! What a campaign folder holds.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tardis_checker::internal::counted;
use tardis_checker::{Case, Checks, Verdict};

use super::{Flags, FolderError};
use crate::{Campaign, Failure, Shard, Summary};

const MERGED: &str = "it holds merged shards: resume each in its own folder";

/// A campaign, and the results of one or more of its shards.
#[derive(Clone, Debug)]
pub struct Record {
    /// What was to be done.
    pub plan: Plan,
    /// The batch job that last ran it, which has been given its time.
    #[doc(hidden)]
    pub submission: Option<String>,
    pub(super) shards: u64,
    /// By the shard's index. Kept apart, so that no merge can count one twice.
    pub(super) parts: BTreeMap<u64, Part>,
    /// Where the case of each failure and unfinished run is saved, by its run.
    pub(super) files: BTreeMap<u64, PathBuf>,
}

/// What a campaign was to do.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "a folder has one plan")]
pub enum Plan {
    /// Fuzzing.
    Fuzz(Campaign),
    /// A suite of litmus tests.
    #[doc(hidden)]
    Litmus(Flags),
}

/// How far one shard got.
#[derive(Clone, Debug, Default)]
#[doc(hidden)]
pub struct Part {
    pub finished: bool,
    pub time: Duration,
    /// For litmus tests, only the evidence.
    pub summary: Summary,
    /// Empty for fuzzing.
    pub tests: Vec<TestResult>,
}

/// How one litmus test ended.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct TestResult {
    /// Its place in the whole suite.
    pub position: u64,
    pub verdict: TestVerdict,
    /// What `litmus --json` prints for it.
    pub line: Map<String, Value>,
    /// Its failing cases and its unfinished one, and where each is saved.
    pub cases: Vec<(Case, PathBuf)>,
    /// A sentence for each other thing that went wrong.
    pub problems: Vec<String>,
}

impl TestResult {
    pub fn failures(&self) -> impl Iterator<Item = &(Case, PathBuf)> {
        self.cases.iter().filter(|(case, _)| case.property.is_some())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[doc(hidden)]
pub enum TestVerdict {
    Held,
    Limit,
    Refused,
    Violated,
}

impl Plan {
    pub(super) fn flags(&self) -> Flags {
        match self {
            Self::Fuzz(campaign) => Flags::of(campaign),
            Self::Litmus(flags) => flags.clone(),
        }
    }
}

impl Record {
    /// A campaign that has not begun.
    pub fn of(campaign: Campaign) -> Self {
        let shard = campaign.shard;
        Self::new(Plan::Fuzz(campaign), shard)
    }

    #[doc(hidden)]
    pub fn new(plan: Plan, shard: Shard) -> Self {
        let parts = [(shard.index, Part::default())].into();
        Self { plan, submission: None, shards: shard.count, parts, files: BTreeMap::new() }
    }

    #[doc(hidden)]
    pub fn part_mut(&mut self, shard: Shard) -> &mut Part {
        self.parts.entry(shard.index).or_default()
    }

    /// The campaign, if this record of `folder` is one that can be resumed.
    #[doc(hidden)]
    pub fn campaign(&self, folder: &Path) -> Result<&Campaign, FolderError> {
        let cause = match &self.plan {
            Plan::Fuzz(campaign) if self.parts.len() == 1 => return Ok(campaign),
            Plan::Fuzz(_) => MERGED,
            Plan::Litmus(_) => "it holds litmus tests, which `litmus --resume` resumes",
        };
        Err(FolderError::unusable(folder, cause))
    }

    /// The flags and the shard of the litmus suite, if this record of `folder` is one that can be
    /// resumed.
    #[doc(hidden)]
    pub fn suite(&self, folder: &Path) -> Result<(&Flags, Shard), FolderError> {
        let cause = match (&self.plan, &Vec::from_iter(self.parts.keys())[..]) {
            (Plan::Litmus(flags), &[&index]) => {
                return Ok((flags, Shard { index, count: self.shards }));
            }
            (Plan::Litmus(_), _) => MERGED,
            (Plan::Fuzz(_), _) => "it holds fuzzing, which `fuzz --resume` resumes",
        };
        Err(FolderError::unusable(folder, cause))
    }

    /// What fuzzing has found, over all the shards here.
    pub fn summary(&self) -> Summary {
        self.joined().distinct()
    }

    pub(super) fn joined(&self) -> Summary {
        let mut summary = Summary::default();
        self.parts.values().for_each(|part| summary.merge(part.summary.clone()));
        summary
    }

    /// Where the case of one of the summary's failures is saved, if it is.
    pub fn file(&self, failure: &Failure) -> Option<&Path> {
        self.file_of(failure.run)
    }

    /// Where the case of a run that failed or is unfinished is saved, if it is.
    pub fn file_of(&self, run: u64) -> Option<&Path> {
        self.files.get(&run).map(PathBuf::as_path)
    }

    /// What was checked, unless only the reference model ran.
    #[doc(hidden)]
    pub fn checks(&self) -> Option<Checks> {
        let flags = self.plan.flags();
        flags.get("checks").as_str().filter(|_| flags.get("model-only").is_null())?.parse().ok()
    }

    /// Whether all held in the whole campaign, which takes every shard.
    pub fn verdict(&self) -> Verdict {
        self.verdict_so_far().despite(self.shortfalls())
    }

    /// A clause for the shards that are missing, and one for those that are unfinished.
    #[doc(hidden)]
    pub fn shortfalls(&self) -> impl Iterator<Item = String> {
        let missing = self.lacking("missing", &self.missing());
        missing.into_iter().chain(self.lacking("unfinished", &self.unfinished()))
    }

    /// Whether all held in the shards that are here.
    #[doc(hidden)]
    pub fn verdict_here(&self) -> Verdict {
        self.verdict_so_far().despite(self.lacking("unfinished", &self.unfinished()))
    }

    fn verdict_so_far(&self) -> Verdict {
        let verdict = match self.checks() {
            Some(checks) => self.joined().evidence.verdict(checks),
            None => Verdict::Unproven(vec!["only the reference model ran".into()]),
        };
        let fates = [(TestVerdict::Refused, "refused"), (TestVerdict::Limit, "at a limit")];
        let unanswered = fates.into_iter().filter_map(|(fate, words)| {
            let tests = self.tests().iter().filter(|test| test.verdict == fate).count();
            (tests > 0).then(|| format!("{words}: {}", counted(tests, "test")))
        });
        verdict.despite(unanswered)
    }

    fn lacking(&self, state: &str, shards: &[Shard]) -> Option<String> {
        (!shards.is_empty()).then(|| match self.shards {
            1 => format!("the campaign is {state}"),
            all => format!("{state}: {} of {}", shards.len(), counted(all, "shard")),
        })
    }

    /// The litmus tests of all the shards here, in the suite's order.
    #[doc(hidden)]
    pub fn tests(&self) -> Vec<&TestResult> {
        let mut tests: Vec<_> = self.parts.values().flat_map(|part| &part.tests).collect();
        tests.sort_by_key(|test| test.position);
        tests
    }

    /// How long the shards here have run, added up.
    pub fn time(&self) -> Duration {
        self.parts.values().map(|part| part.time).sum()
    }

    /// How many shards the campaign is split into.
    pub fn shards(&self) -> u64 {
        self.shards
    }

    /// The shards that are not here.
    pub fn missing(&self) -> Vec<Shard> {
        self.shards_where(|part| part.is_none())
    }

    /// The shards that are here, but were stopped early or are still running.
    pub fn unfinished(&self) -> Vec<Shard> {
        self.shards_where(|part| part.is_some_and(|part| !part.finished))
    }

    fn shards_where(&self, wanted: impl Fn(Option<&Part>) -> bool) -> Vec<Shard> {
        let indices = (0..self.shards).filter(|index| wanted(self.parts.get(index)));
        indices.map(|index| Shard { index, count: self.shards }).collect()
    }
}
