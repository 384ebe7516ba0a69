//! `tardis merge`
//!
//! A *shard* is one part of a campaign that `--shard` has split. Its folder has a *record* of its
//! results.

mod litmus;

use std::path::PathBuf;

use serde_json::Value;
use tardis_fuzz::Shard;
use tardis_fuzz::folder::{Folder, FolderError, Plan, Record};
use tardis_fuzz::internal::{Target, find_record};

use crate::fuzz::{self, CampaignResults};
use crate::output::{Status, UNSURE, count};

/// Join the shards of a campaign, or of a litmus suite
///
/// A shard that is given twice counts once. A missing or unfinished shard is named, and is exit
/// status 3 unless something failed.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tardis fuzz --seed 1 --runs 4000 --shard 1/2 --out shard-1
  tardis fuzz --seed 1 --runs 4000 --shard 2/2 --out shard-2
  tardis merge shard-1 shard-2 --out merged")]
pub(crate) struct Args {
    /// The --out folders of shards, or of earlier merges
    #[arg(value_name = "DIR", required = true)]
    pub(crate) folders: Vec<PathBuf>,
    /// The folder for the joined results
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Print JSON Lines
    #[arg(long)]
    json: bool,
}

impl Args {
    /// Reads the record in each of the given folders, and merges them into one. A folder with no record
    /// is an error, unless the merged record lacks a shard: the folder may then be that shard's, and
    /// gets only a warning.
    fn read(&self, target: &dyn Target) -> Result<Record, FolderError> {
        let (mut merged, mut empty) = (None::<Record>, Vec::new());
        for folder in &self.folders {
            match (find_record(target, folder)?, &mut merged) {
                (Some(record), Some(merged)) => merged.merge(record, folder)?,
                (Some(record), None) => merged = Some(record),
                (None, _) => empty.push(FolderError::NoCampaign(folder.clone())),
            }
        }
        // A shard that never started leaves no record. If no shard is missing, the path must be wrong.
        let merged = merged.filter(|merged| empty.is_empty() || !merged.missing().is_empty());
        let Some(merged) = merged else { return Err(empty.remove(0)) };
        empty.iter().for_each(|error| note!("{UNSURE}warning:{UNSURE:#} {error}"));
        Ok(merged)
    }

    /// Locks `--out` and saves `merged` there. If that folder has a campaign which `merged` does not
    /// include, it is first moved to a subfolder, so that no result is lost.
    fn write(&self, target: &dyn Target, merged: &mut Record) -> anyhow::Result<()> {
        let mut folder = Folder::claim(&self.out)?;
        let held = find_record(target, &self.out).ok().flatten();
        if !held.is_some_and(|held| merged.includes(&held)) {
            fuzz::set_aside(&folder)?;
        }
        Ok(folder.save_on(target, merged)?)
    }

    /// Merges the folders into `--out`, and prints the joint results and which shards are missing or
    /// unfinished. A failure to save is returned last, so that the results are still printed.
    pub(crate) fn run(self, target: &dyn Target) -> anyhow::Result<Status> {
        let mut merged = self.read(target)?;
        let (missing, unfinished) = (merged.missing(), merged.unfinished());
        let complete = missing.is_empty() && unfinished.is_empty();
        let written = self.write(target, &mut merged);
        let verdict = merged.verdict();
        let (status, mut json) = match &merged.plan {
            Plan::Fuzz(campaign) => {
                let results = CampaignResults::new(target, campaign, &merged, verdict.clone());
                if !self.json {
                    results.print()?;
                }
                (Status::from(&verdict), results.json())
            }
            Plan::Litmus(suite) => litmus::report(suite, &merged, &verdict, complete, self.json)?,
            _ => anyhow::bail!("this kind of campaign cannot be merged"),
        };
        if self.json {
            let indices =
                |shards: &[Shard]| shards.iter().map(|shard| shard.index).collect::<Value>();
            (json["shards"], json["complete"]) = (merged.shards().into(), complete.into());
            (json["missing"], json["unfinished"]) = (indices(&missing), indices(&unfinished));
            say!("{json}");
        } else {
            let present = merged.shards() - missing.len() as u64;
            say!("Merged {present} of {}.", count(merged.shards(), "shard"));
        }
        for (state, shards) in [("Missing", missing), ("Unfinished", unfinished)] {
            let line = format!("{UNSURE}{state}:{UNSURE:#} {}.", in_words(&shards));
            match (shards.is_empty(), self.json) {
                (true, _) => {}
                (false, true) => note!("{line}"),
                (false, false) => say!("{line}"),
            }
        }
        if merged.checks().is_some() && !self.json {
            crate::verdict::print(target, &verdict);
        }
        written.map(|()| status)
    }
}

/// Such as `shards 0/16 (or 16/16), 2/16, 5/16 to 15/16`.
fn in_words(shards: &[Shard]) -> String {
    // Shard 0 starts no range, as some know it for the last.
    let ranges = shards.chunk_by(|shard, next| shard.index > 0 && shard.index + 1 == next.index);
    let ranges = ranges.flat_map(|range| match range {
        [first, _, _, _, .., last] => vec![format!("{first} to {last}")],
        _ => range.iter().map(Shard::to_string).collect(),
    });
    let noun = if shards.len() == 1 { "shard" } else { "shards" };
    format!("{noun} {}", ranges.collect::<Vec<_>>().join(", "))
}
