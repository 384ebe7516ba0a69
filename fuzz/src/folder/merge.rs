//! Joins the shards of a campaign.
//!
//! A *shard* is the share of a campaign that one process runs, and a *record* holds the campaign's
//! settings and the results of its shards.

use std::path::Path;

use super::{FolderError, Part, Plan, Record};
use crate::Shard;

impl Record {
    /// Adds the shards of `other`, which was read from `folder`. Of two copies of a shard, the one
    /// that got further counts, as it has done all the runs of the other.
    pub fn merge(&mut self, mut other: Self, folder: &Path) -> Result<(), FolderError> {
        if let Some([ours, theirs]) = self.difference(&other) {
            let cause = format!(
                "it is of another campaign: it has {theirs}, and the folders before it have {ours}"
            );
            return Err(FolderError::unusable(folder, cause));
        }
        if let (Plan::Fuzz(ours), Plan::Fuzz(theirs)) = (&self.plan, &other.plan)
            && let Some(runs) = ours.runs.max(theirs.runs)
        {
            self.extend(runs);
            other.extend(runs);
        }
        for (index, part) in other.parts {
            if self.parts.get(&index).is_none_or(|known| progress(known) < progress(&part)) {
                self.parts.insert(index, part);
            }
        }
        // Only saving can say where the cases that now count are.
        self.files.clear();
        Ok(())
    }

    /// `None` if the two records are of the same campaign, so that their shards can be merged.
    /// Otherwise the first thing that differs (the kind of work, the number of shards or a flag) in
    /// words for an error: as it is in `self`, and as it is in `other`.
    pub(super) fn difference(&self, other: &Self) -> Option<[String; 2]> {
        let both = [self, other];
        let work = both.map(|record| match record.plan {
            Plan::Fuzz(_) => "fuzzing runs".to_owned(),
            Plan::Litmus(_) => "litmus tests".to_owned(),
        });
        let split = both.map(|record| match record.shards {
            1 => "no --shard".to_owned(),
            count => format!("--shard I/{count}"),
        });
        let differing = [work, split].into_iter().find(|[ours, theirs]| ours != theirs);
        differing.or_else(|| self.flags().difference(&other.flags()))
    }

    /// Once one shard has been given more runs, the others are unfinished until they have too.
    fn extend(&mut self, runs: u64) {
        if let Plan::Fuzz(campaign) = &mut self.plan
            && campaign.runs.replace(runs) != Some(runs)
        {
            for (&index, part) in &mut self.parts {
                part.finished &=
                    part.summary.runs >= Shard { index, count: self.shards }.share(runs);
            }
        }
    }
}

/// How far `part` got, so that the further of two copies compares greater.
pub(super) fn progress(part: &Part) -> (u64, usize, bool) {
    (part.summary.runs, part.tests.len(), part.finished)
}
