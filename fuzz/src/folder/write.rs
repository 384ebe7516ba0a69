//! Writes a campaign's record to its folder: a file for each case, and the JSON that names them. Rules
//! and coverage points are stored by name.
//!
//! A *record* holds a campaign's settings and results, so that it can be resumed, merged or reported. It
//! has a *part* for each shard, which is the share of the campaign that one process runs.

use std::path::Path;

use tardis_core::internal::PROCESSOR_MOVES;

use super::stored::{Command, Stored, StoredFailure, StoredPart, StoredTest, UNMINIMIZED, VERSION};
use super::{FolderError, Part, Plan, Record, save_case};
use crate::Target;

impl Record {
    /// Saves the case of each failure and unfinished run in `folder`, unless it is there already, and
    /// notes its path for `to_json`. A failure that is not yet minimized goes in a subfolder.
    pub(super) fn save_cases(
        &mut self,
        target: &dyn Target,
        folder: &Path,
    ) -> Result<(), FolderError> {
        let (summary, as_found) = (self.joined(), folder.join(UNMINIMIZED));
        for failure in &summary.failures {
            let folder = if summary.is_unminimized(failure) { &as_found } else { folder };
            let path = save_case(target, folder, &failure.case)?;
            self.files.insert(failure.run, path);
        }
        for (&run, case) in &summary.unfinished {
            self.files.insert(run, save_case(target, folder, case)?);
        }
        let tests = self.parts.values_mut().flat_map(|part| &mut part.tests);
        for (case, path) in tests.flat_map(|test| &mut test.cases) {
            *path = save_case(target, folder, case)?;
        }
        Ok(())
    }

    /// The text of the record file for `folder`. `save_cases` must come first, since the text names the
    /// files of the cases.
    pub(super) fn to_json(&self, target: &dyn Target, folder: &Path) -> String {
        let command = match &self.plan {
            Plan::Fuzz(campaign) => Command::Fuzz {
                runs: campaign.runs,
                seconds: campaign.time.map(|time| time.as_secs_f64()),
                fail_fast: campaign.fail_fast,
            },
            Plan::Litmus(_) => Command::Litmus,
        };
        let summary = self.joined();
        let cases = summary.failures.iter().filter_map(|failure| {
            Some((summary.kind(failure)?, within(folder, self.file(failure)?).into()))
        });
        let unfinished = summary.unfinished.keys();
        let unfinished =
            unfinished.filter_map(|&run| Some((run, within(folder, self.file_of(run)?).into())));
        let parts =
            self.parts.iter().map(|(&shard, part)| stored_part(target, shard, part, folder));
        let stored = Stored {
            // Only an exhaustive search, which counts states, needs more than version 2 of the format.
            version: if summary.evidence.states > 0 { VERSION } else { 2 },
            protocol: target.name().into(),
            command,
            submission: self.submission.clone(),
            flags: self.flags(),
            shards: self.shards,
            cases: cases.collect(),
            unfinished: unfinished.collect(),
            parts: parts.collect(),
        };
        serde_json::to_string_pretty(&stored).expect("its keys and file names are text") + "\n"
    }
}

/// The name by which the record in `folder` knows the case at `path`.
fn within<'a>(folder: &Path, path: &'a Path) -> &'a Path {
    path.strip_prefix(folder).expect("the case was saved there")
}

/// The results of one shard, as the record in `folder` stores them.
fn stored_part(target: &dyn Target, shard: u64, part: &Part, folder: &Path) -> StoredPart {
    let Part { finished, time, summary, tests } = part;
    let failures = summary.failures.iter().filter_map(|failure| {
        Some((summary.kind(failure)?, StoredFailure { run: failure.run, count: failure.count }))
    });
    let coverage = target.coverage(&summary.tally);
    let moves = PROCESSOR_MOVES.iter().map(|info| info.name).zip(summary.tally.fired);
    let rules = moves.chain(coverage.0.iter().map(|rule| (rule.name, rule.fired)));
    let tests = tests.iter().map(|test| StoredTest {
        position: test.position,
        verdict: test.verdict,
        cases: test.cases.iter().map(|(_, path)| within(folder, path).into()).collect(),
        problems: test.problems.clone(),
        line: test.line(),
    });
    StoredPart {
        shard,
        finished: *finished,
        seconds: time.as_secs_f64(),
        runs: summary.runs,
        failures: failures.collect(),
        inconclusive: summary.evidence.unfinished.clone(),
        evidence: Some(summary.evidence.clone()),
        rules: rules
            .filter(|&(_, fired)| fired > 0)
            .map(|(name, fired)| (name.into(), fired))
            .collect(),
        reached: coverage.points(true),
        tests: tests.collect(),
    }
}
