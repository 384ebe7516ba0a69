//! What a campaign folder holds.
//!
//! A campaign is a set of fuzzing runs or a suite of litmus tests. It may be split into shards, which run
//! apart and are merged later. Its record is saved as it goes, so that it can be resumed. A litmus suite
//! may run only the *reference model*, which lists each test's allowed states and tests no protocol.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tardis_checker::internal::counted;
use tardis_checker::{Checks, Verdict};

use super::merge::progress;
use super::{Flags, FolderError};
use crate::{Campaign, Failure, Shard, Suite, Summary, Target, TestResult, Totals};

pub(super) const MERGED: &str = "it holds merged shards: resume each in its own folder";

/// A campaign, and the results of one or more of its shards.
#[derive(Clone, Debug)]
pub struct Record {
    /// What was to be done.
    pub plan: Plan,
    /// What the target adds to the flags of the plan.
    pub(super) target_flags: Flags,
    /// The batch job that last ran it, which has been given its time.
    pub(super) submission: Option<String>,
    pub(super) shards: u64,
    /// By the shard's index. Kept apart, so that no merge can count one twice.
    pub(super) parts: BTreeMap<u64, Part>,
    /// Where the case of each failure and unfinished run is saved, by its run.
    pub(super) files: BTreeMap<u64, PathBuf>,
}

/// What a campaign was to do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Plan {
    /// Fuzzing.
    Fuzz(Campaign),
    /// A suite of litmus tests.
    #[doc(hidden)]
    Litmus(Suite),
}

/// How far one shard got.
#[derive(Clone, Debug, Default)]
pub(super) struct Part {
    pub(super) finished: bool,
    pub(super) time: Duration,
    /// For litmus tests, only the evidence.
    pub(super) summary: Summary,
    /// Empty for fuzzing.
    pub(super) tests: Vec<TestResult>,
}

impl Part {
    /// The progress to save for a fuzzing shard of `campaign` that has reached `summary` after running
    /// for `time`. It is finished only if the campaign is over, every failure is minimized, and no
    /// simulator error stopped it. The error itself is not kept.
    pub(super) fn of_runs(campaign: &Campaign, summary: &Summary, time: Duration) -> Self {
        let finished = campaign.is_over(summary, time) && summary.unminimized.is_empty();
        let mut part = Self { finished, time, summary: summary.clone(), tests: Vec::new() };
        if part.summary.error.take().is_some() {
            // Some time must be left, or `--resume` would pass without trying the design again.
            let nearly_all = campaign.time.map_or(time, |all| all - all / 100);
            part.time = time.min(nearly_all);
            part.finished = false;
        }
        part
    }
}

impl Plan {
    /// The plan's settings that decide what each run does, under the names of their command-line flags.
    /// They are compared before records are resumed or merged, so that unlike runs are never added up.
    pub(super) fn flags(&self) -> Flags {
        match self {
            Self::Fuzz(campaign) => Flags::of_campaign(campaign),
            Self::Litmus(suite) => Flags::of(suite),
        }
    }
}

impl Record {
    /// A campaign that has not begun.
    pub fn of(campaign: Campaign) -> Self {
        let shard = campaign.shard;
        Self::new(Plan::Fuzz(campaign), Flags::default(), shard)
    }

    /// A record of `plan` that holds only `shard`, with no results yet.
    pub(super) fn new(plan: Plan, target_flags: Flags, shard: Shard) -> Self {
        let parts = [(shard.index, Part::default())].into();
        let files = BTreeMap::new();
        Self { plan, target_flags, submission: None, shards: shard.count, parts, files }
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

    /// Whether all held in the whole campaign, which takes every shard.
    pub fn verdict(&self) -> Verdict {
        self.verdict_so_far().despite(self.shortfalls())
    }

    /// The verdict on the runs and tests that are recorded here. It ignores that shards may be missing or
    /// unfinished, which the callers add as reasons for doubt.
    fn verdict_so_far(&self) -> Verdict {
        let totals = self.totals();
        match self.checks() {
            Some(checks) => totals.verdict(checks),
            None => Verdict::Unproven(vec!["only the reference model ran".into()])
                .despite(totals.unanswered()),
        }
    }

    /// A clause that says how many `shards` are in this `state`, unless none is.
    fn lacking(&self, state: &str, shards: &[Shard]) -> Option<String> {
        (!shards.is_empty()).then(|| match self.shards {
            1 => format!("the campaign is {state}"),
            all => format!("{state}: {} of {}", shards.len(), counted(all, "shard")),
        })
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

/// What the command line needs, to resume, merge and print a record.
#[doc(hidden)]
impl Record {
    /// A campaign on `target` that has not begun.
    pub fn on(target: &dyn Target, campaign: Campaign) -> Self {
        Self { target_flags: target.flags(), ..Self::of(campaign) }
    }

    /// The fuzzing campaign to resume from this record. It fails, naming `folder`, if the record holds
    /// merged shards or litmus tests.
    pub fn campaign(&self, folder: &Path) -> Result<&Campaign, FolderError> {
        let cause = match &self.plan {
            Plan::Fuzz(campaign) if self.parts.len() == 1 => return Ok(campaign),
            Plan::Fuzz(_) => MERGED,
            Plan::Litmus(_) => "it holds litmus tests, which `litmus --resume` resumes",
        };
        Err(FolderError::unusable(folder, cause))
    }

    /// The batch job that last ran it, if that had a name.
    pub fn submission(&self) -> Option<&String> {
        self.submission.as_ref()
    }

    /// Prepares a saved record to be resumed as `campaign`, which may ask for more runs or time: its
    /// shard keeps its results, but is unfinished again. `submission` names the batch job that resumes
    /// it; with `None`, the old name stays.
    pub fn reopen(&mut self, campaign: Campaign, submission: Option<String>) {
        self.parts.entry(campaign.shard.index).or_default().finished = false;
        self.plan = Plan::Fuzz(campaign);
        self.submission = submission.or(self.submission.take());
    }

    /// All the command-line flags that decide what its runs do: the plan's and the target's. Records must
    /// agree on them to be resumed or merged.
    pub fn flags(&self) -> Flags {
        self.plan.flags().and(&self.target_flags)
    }

    /// Why this saved record cannot be resumed as `new`, if it cannot: a flag that differs, spelled as it
    /// is here and as it is in `new`, for the error message. Each record must hold one shard.
    pub fn conflict(&self, new: &Self) -> Option<[String; 2]> {
        let shards = [self, new].map(|record| record.shards_where(|part| part.is_some())[0]);
        let as_flag = |shard| match shard {
            Shard::WHOLE => "no --shard".into(),
            shard => format!("--shard {shard}"),
        };
        let other_shard = (shards[0] != shards[1]).then(|| shards.map(as_flag));
        self.flags().difference(&new.flags()).or(other_shard)
    }

    /// Whether merging `other` would add nothing.
    pub fn includes(&self, other: &Self) -> bool {
        let has = |(index, part)| self.parts.get(index).map(progress) >= Some(progress(part));
        self.difference(other).is_none() && other.parts.iter().all(has)
    }

    /// The checks that its runs make. It is `None` for a litmus suite in which only the reference model
    /// ran.
    pub fn checks(&self) -> Option<Checks> {
        match &self.plan {
            Plan::Fuzz(campaign) => Some(campaign.setup.checks),
            Plan::Litmus(suite) => suite.checks(),
        }
    }

    /// A clause for the shards that are missing, and one for those that are unfinished.
    pub fn shortfalls(&self) -> impl Iterator<Item = String> {
        let missing = self.lacking("missing", &self.missing());
        missing.into_iter().chain(self.lacking("unfinished", &self.unfinished()))
    }

    /// Whether all held in the shards that are here.
    pub fn verdict_here(&self) -> Verdict {
        self.verdict_so_far().despite(self.lacking("unfinished", &self.unfinished()))
    }

    /// The litmus tests of all the shards here, in the suite's order.
    pub fn tests(&self) -> Vec<&TestResult> {
        let mut tests: Vec<_> = self.parts.values().flat_map(|part| &part.tests).collect();
        tests.sort_by_key(|test| test.position);
        tests
    }

    /// The counts of the litmus tests here, and the evidence of what all the shards here have checked.
    /// For fuzzing there are no tests, so only the evidence is filled in.
    pub fn totals(&self) -> Totals {
        let mut totals = Totals { evidence: self.joined().evidence, ..Totals::default() };
        self.tests().into_iter().for_each(|test| totals.count(test));
        totals
    }
}
