//! Keeps a suite's results in `--out`, for `tardis merge` and `--resume`.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::bail;
use serde_json::{Value, json};
use tardis_core::AnyProtocol;
use tardis_fuzz::Shard;
use tardis_fuzz::folder::{Flags, Folder, Part, Plan, Record, TestResult, TestVerdict};
use tardis_litmus::Options;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::finding::Finding;
use super::select::Input;
use super::{Args, formats};
use crate::fuzz::{set_aside, shard_difference};
use crate::output::{Status, count};

pub(super) struct Keeper {
    folder: Folder,
    record: Record,
    shard: Shard,
    /// How long it had run before it was resumed.
    spent: Duration,
    started: Instant,
}

impl Keeper {
    /// Claims `path` for one shard of `suite`.
    pub(super) fn begin(
        protocol: AnyProtocol,
        path: &Path,
        args: &Args,
        options: &Options,
        suite: &[Input],
    ) -> anyhow::Result<Self> {
        let Args { selection, model_only, model_states, .. } = args;
        let own = json!({
            "seed": options.seed,
            "runs": options.runs,
            "exhaustive": options.exhaustive.map(|states| format!("--max-states {states}")),
            "model-only": model_only.then_some(true),
            "model-states": model_states,
            "cold": args.cold.then_some(true),
            "dut": args.dut.get().map(|dut| dut.command),
            "max-latency": args.dut.get().map(|dut| dut.max_latency),
            "filter": selection.patterns(),
            "tests": format!("{} with the hash {:016x}", count(suite.len(), "test"), hash(suite)),
        });
        let flags = Flags::new([own, json!(options.setup), json!(options.space)]);
        let (mut folder, shard) = (Folder::claim(path)?, selection.shard());
        let saved = if args.resume { Record::find_on(protocol, path)? } else { None };
        let mut record = if let Some(record) = saved {
            let (was, own) = record.suite(path)?;
            if let Some([was, is]) = was.difference(&flags).or(shard_difference([own, shard])) {
                let name = path.display();
                bail!("the suite in {name} has {was}, so it cannot be resumed with {is}");
            }
            record
        } else {
            set_aside(&folder)?;
            Record::new(Plan::Litmus(flags), shard)
        };
        folder.save_on(protocol, &mut record)?;
        Ok(Self { folder, spent: record.time(), record, shard, started: Instant::now() })
    }

    /// What the shard has done so far.
    pub(super) fn part(&mut self) -> &Part {
        self.record.part_mut(self.shard)
    }

    /// How many of the shard's tests are behind it.
    pub(super) fn done(&mut self) -> usize {
        let count = self.shard.count;
        self.part().tests.last().map_or(0, |test| (test.position / count + 1) as usize)
    }

    /// Adds the finding of the shard's `nth` test, from 0.
    pub(super) fn add(
        &mut self,
        protocol: AnyProtocol,
        nth: u64,
        finding: &Finding,
    ) -> anyhow::Result<()> {
        let verdict = match finding.status() {
            Status::Held => TestVerdict::Held,
            Status::Limit => TestVerdict::Limit,
            Status::BadInput => TestVerdict::Refused,
            Status::Violated => TestVerdict::Violated,
        };
        let (cases, problems) = match &finding.answer {
            Ok(answer) => {
                let cases = answer.report.failures.iter().cloned().zip(answer.cases.clone());
                let unfinished =
                    answer.report.unfinished_case.clone().zip(answer.unfinished.clone());
                (
                    cases.chain(unfinished).collect(),
                    answer.problems().into_iter().skip(answer.cases.len()).collect(),
                )
            }
            Err(error) => (Vec::new(), vec![error.to_string()]),
        };
        let Value::Object(line) = formats::json(finding) else { unreachable!("it has keys") };
        let position = nth * self.shard.count + self.shard.index;
        let test = TestResult { position, verdict, line, cases, problems };
        let part = self.record.part_mut(self.shard);
        part.tests.push(test);
        if let Ok(answer) = &finding.answer {
            part.summary.evidence.add(&answer.report.evidence);
        }
        if self.folder.is_due() { self.save(protocol, false) } else { Ok(()) }
    }

    pub(super) fn save(&mut self, protocol: AnyProtocol, finished: bool) -> anyhow::Result<()> {
        let part = self.record.part_mut(self.shard);
        (part.finished, part.time) = (finished, self.spent + self.started.elapsed());
        Ok(self.folder.save_on(protocol, &mut self.record)?)
    }
}

/// By names and contents, but not folders, which differ from machine to machine.
fn hash(suite: &[Input]) -> u64 {
    suite.iter().fold(0, |hash, input| {
        let mut bytes = input.stem().into_bytes();
        // A file that cannot be read is reported when it is run.
        bytes.extend(input.contents().unwrap_or_default());
        xxh3_64_with_seed(&bytes, hash)
    })
}
