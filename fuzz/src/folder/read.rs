//! Reads a record, and refuses one that no campaign could have left.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tardis_checker::internal::Tally;
use tardis_checker::{Case, Property};
use tardis_core::{AnyProtocol, Protocol};

use super::stored::{Command, RECORD_FILE, Stored, StoredFailure, StoredPart, UNMINIMIZED};
use super::{FolderError, Part, Plan, Record, TestResult, files};
use crate::{Campaign, Failure, Shard, Summary};

/// Years of work for one shard, and far enough below `u64::MAX` to add up.
const MAX_COUNT: u64 = 1 << 56;

impl Record {
    /// Reads the campaign of `P` that `folder` holds, even while it is running.
    pub fn open<P: Protocol>(folder: &Path) -> Result<Self, FolderError> {
        Self::open_on(AnyProtocol::of::<P>(), folder)
    }

    /// Like [`open`](Self::open), but `None` if there is no campaign, or no folder.
    pub fn find<P: Protocol>(folder: &Path) -> Result<Option<Self>, FolderError> {
        Self::find_on(AnyProtocol::of::<P>(), folder)
    }

    /// The name of the protocol whose campaign `folder` holds, if it holds one that can be read.
    #[doc(hidden)]
    pub fn protocol_of(folder: &Path) -> Option<String> {
        Some(Stored::find(folder).ok()??.protocol)
    }

    #[doc(hidden)]
    pub fn open_on(protocol: AnyProtocol, folder: &Path) -> Result<Self, FolderError> {
        Self::find_on(protocol, folder)?.ok_or_else(|| FolderError::NoCampaign(folder.into()))
    }

    #[doc(hidden)]
    pub fn find_on(protocol: AnyProtocol, folder: &Path) -> Result<Option<Self>, FolderError> {
        let Some(stored) = Stored::find(folder)? else { return Ok(None) };
        let unusable = |cause| FolderError::unusable(&folder.join(RECORD_FILE), cause);
        if stored.protocol != protocol.name() {
            let (theirs, ours) = (stored.protocol, protocol.name());
            return Err(unusable(format!(
                "this campaign is of the protocol `{theirs}`, and this program runs `{ours}`"
            )));
        }
        let cases = stored.files().map(|name| {
            let path = folder.join(name);
            let case = Case::from_json_on(protocol, &files::read(&path)?);
            Ok((name.clone(), case.map_err(|error| FolderError::unusable(&path, error))?))
        });
        let cases = cases.collect::<Result<_, FolderError>>()?;
        Reader { folder, stored: &stored, cases }.record(protocol).map(Some).map_err(unusable)
    }
}

struct Reader<'a> {
    folder: &'a Path,
    stored: &'a Stored,
    /// Every case that `stored` names.
    cases: BTreeMap<PathBuf, Case>,
}

impl Reader<'_> {
    fn record(&self, protocol: AnyProtocol) -> Result<Record, String> {
        let Stored { command, flags, shards, cases, .. } = self.stored;
        if !(1..=Shard::MAX_COUNT).contains(shards) {
            return Err(format!("`shards` is not from 1 to {}", Shard::MAX_COUNT));
        }
        let mut parts = BTreeMap::new();
        for part in &self.stored.parts {
            if part.shard >= *shards
                || parts.insert(part.shard, self.part(protocol, part)?).is_some()
            {
                return Err(format!("shard {} is repeated, or not below `shards`", part.shard));
            }
        }
        let shard =
            Shard { index: *parts.keys().next().ok_or("`parts` is empty")?, count: *shards };
        let plan = match *command {
            Command::Fuzz { runs, seconds, fail_fast } => {
                let time =
                    seconds.map(|it| Duration::try_from_secs_f64(it).unwrap_or(Duration::MAX));
                let base = flags.campaign(protocol).map_err(|cause| format!("`flags`: {cause}"))?;
                Plan::Fuzz(Campaign { runs, time, fail_fast, shard, ..base })
            }
            Command::Litmus => Plan::Litmus(flags.clone()),
        };
        let failures = self.stored.parts.iter().flat_map(|part| &part.failures);
        let files = failures.map(|(broken, failure)| (&failure.run, &cases[broken]));
        let files = files.chain(&self.stored.unfinished);
        let files = files.map(|(&run, name)| (run, self.folder.join(name)));
        let submission = self.stored.submission.clone();
        Ok(Record { plan, submission, shards: *shards, parts, files: files.collect() })
    }

    fn part(&self, protocol: AnyProtocol, part: &StoredPart) -> Result<Part, String> {
        let time = Duration::try_from_secs_f64(part.seconds);
        let time = time.ok().filter(|time| time.as_secs() <= u32::MAX.into());
        let failed = part.failures.values().map(|failure| &failure.count);
        let counts = part.rules.values().chain(part.inconclusive.values()).chain(failed);
        if let Some(count) = counts.chain([&part.runs]).find(|&&count| count > MAX_COUNT) {
            return Err(format!("the count {count} is more than a campaign can reach"));
        }
        let own = |&(run, _): &(&u64, _)| run % self.stored.shards == part.shard;
        let unfinished = self.stored.unfinished.iter().filter(own);
        let mut summary = Summary {
            runs: part.runs,
            unfinished: unfinished.map(|(&run, name)| (run, self.cases[name].clone())).collect(),
            evidence: part.evidence(protocol, &self.stored.flags),
            inconclusive: part.inconclusive.clone(),
            tally: tally(protocol, part)?,
            ..Summary::default()
        };
        for (&property, failure) in &part.failures {
            self.add_failure(&mut summary, property, failure)?;
        }
        let tests = part.tests.iter().map(|test| {
            let cases = test.cases.iter().map(|it| (self.cases[it].clone(), self.folder.join(it)));
            let (position, verdict, line) = (test.position, test.verdict, test.line.clone());
            TestResult {
                position,
                verdict,
                line,
                cases: cases.collect(),
                problems: test.problems.clone(),
            }
        });
        let time = time.ok_or("`seconds` is not a time that a campaign can take")?;
        Ok(Part { finished: part.finished, time, summary, tests: tests.collect() })
    }

    fn add_failure(
        &self,
        summary: &mut Summary,
        property: Property,
        &StoredFailure { run, count }: &StoredFailure,
    ) -> Result<(), String> {
        let name = self.stored.cases.get(&property);
        let name = name.filter(|&name| self.cases[name].property.is_some());
        let name = name.ok_or_else(|| format!("`cases` names no failing case for {property}"))?;
        summary.failures.push(Failure { run, count, case: self.cases[name].clone() });
        summary.unminimized.extend(name.starts_with(UNMINIMIZED).then_some(run));
        summary.found_as.insert(run, property);
        Ok(())
    }
}

/// A coverage point that this release no longer has is left out.
fn tally(protocol: AnyProtocol, part: &StoredPart) -> Result<Tally, String> {
    let mut tally = Tally::default();
    for (name, &fired) in &part.rules {
        let found = protocol.rules().find(|(_, info)| info.name == name);
        let (rule, _) =
            found.ok_or_else(|| format!("{} has no rule named `{name}`", protocol.name()))?;
        tally.fired[rule.index()] = fired;
    }
    let rules = protocol.rules().filter(|(rule, _)| rule.in_protocol().is_some());
    let bits =
        rules.flat_map(|(rule, _)| protocol.points(rule).into_iter().map(move |it| (rule, it.0)));
    for ((rule, bit), (point, _)) in bits.zip(Tally::default().coverage(protocol)) {
        tally.situations[rule.index()] |= u64::from(part.reached.contains(&point)) << bit;
    }
    Ok(tally)
}
