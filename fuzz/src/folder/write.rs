//! Writes a record, with rules and coverage points by name.

use std::path::Path;

use tardis_core::AnyProtocol;

use super::stored::{Command, Stored, StoredFailure, StoredPart, StoredTest, UNMINIMIZED, VERSION};
use super::{FolderError, Part, Plan, Record, save_case};

impl Record {
    pub(super) fn save_cases(
        &mut self,
        protocol: AnyProtocol,
        folder: &Path,
    ) -> Result<(), FolderError> {
        let (summary, as_found) = (self.joined(), folder.join(UNMINIMIZED));
        for failure in &summary.failures {
            let folder = if summary.is_unminimized(failure) { &as_found } else { folder };
            let path = save_case(protocol, folder, &failure.case)?;
            self.files.insert(failure.run, path);
        }
        for (&run, case) in &summary.unfinished {
            self.files.insert(run, save_case(protocol, folder, case)?);
        }
        let tests = self.parts.values_mut().flat_map(|part| &mut part.tests);
        for (case, path) in tests.flat_map(|test| &mut test.cases) {
            *path = save_case(protocol, folder, case)?;
        }
        Ok(())
    }

    /// The text of its file in `folder`, where its cases have been saved.
    pub(super) fn to_json(&self, protocol: AnyProtocol, folder: &Path) -> String {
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
            self.parts.iter().map(|(&shard, part)| stored_part(protocol, shard, part, folder));
        let stored = Stored {
            version: if summary.evidence.states > 0 { VERSION } else { 2 },
            protocol: protocol.name().into(),
            command,
            submission: self.submission.clone(),
            flags: self.plan.flags(),
            shards: self.shards,
            cases: cases.collect(),
            unfinished: unfinished.collect(),
            parts: parts.collect(),
        };
        serde_json::to_string_pretty(&stored).expect("its keys and file names are text") + "\n"
    }
}

fn within<'a>(folder: &Path, path: &'a Path) -> &'a Path {
    path.strip_prefix(folder).expect("the case was saved there")
}

fn stored_part(protocol: AnyProtocol, shard: u64, part: &Part, folder: &Path) -> StoredPart {
    let Part { finished, time, summary, tests } = part;
    let failures = summary.failures.iter().filter_map(|failure| {
        Some((summary.kind(failure)?, StoredFailure { run: failure.run, count: failure.count }))
    });
    let rules = protocol
        .rules()
        .map(|(rule, info)| (info.name.to_owned(), summary.tally.fired[rule.index()]));
    let coverage = summary.tally.coverage(protocol);
    let tests = tests.iter().map(|test| StoredTest {
        position: test.position,
        verdict: test.verdict,
        cases: test.cases.iter().map(|(_, path)| within(folder, path).into()).collect(),
        problems: test.problems.clone(),
        line: test.line.clone(),
    });
    StoredPart {
        shard,
        finished: *finished,
        seconds: time.as_secs_f64(),
        runs: summary.runs,
        failures: failures.collect(),
        inconclusive: summary.evidence.unfinished.clone(),
        evidence: Some(summary.evidence.clone()),
        rules: rules.filter(|&(_, fired)| fired > 0).collect(),
        reached: coverage.filter_map(|(point, reached)| reached.then_some(point)).collect(),
        tests: tests.collect(),
    }
}
