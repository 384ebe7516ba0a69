//! Reads a record, and refuses one that no campaign could have left.
//!
//! A *record* is the saved state of a campaign: its flags, and a *part* with the results of each
//! shard.
//!
//! A *shard* is one of the pieces that a campaign's runs are split into, and a *case* is one run, saved
//! in a file of its own.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tardis_checker::internal::Tally;
use tardis_checker::{Case, Property};
use tardis_core::internal::PROCESSOR_MOVES;
use tardis_core::{AnyProtocol, Protocol};

use super::stored::{Command, RECORD_FILE, Stored, StoredFailure, StoredPart, UNMINIMIZED};
use super::{Flags, FolderError, Part, Plan, Record, files};
use crate::{Campaign, Failure, Shard, Summary, Target, TestResult};

/// Years of work for one shard, and far enough below `u64::MAX` to add up.
const MAX_COUNT: u64 = 1 << 56;

impl Record {
    /// Reads the campaign of `P` that `folder` holds, even while it is running.
    pub fn open<P: Protocol>(folder: &Path) -> Result<Self, FolderError> {
        Self::find::<P>(folder)?.ok_or_else(|| FolderError::NoCampaign(folder.into()))
    }

    /// Like [`open`](Self::open), but `None` if there is no campaign, or no folder.
    pub fn find<P: Protocol>(folder: &Path) -> Result<Option<Self>, FolderError> {
        find_record(&AnyProtocol::of::<P>(), folder)
    }
}

/// The name of the target whose campaign `folder` holds, and the campaign's flags, if it holds one
/// that can be read.
pub fn stored_target(folder: &Path) -> Option<(String, Flags)> {
    Stored::find(folder).ok()?.map(|stored| (stored.protocol, stored.flags))
}

/// Reads the campaign that `folder` holds, with all the cases that it names, or gives `None` if there
/// is none. One that is damaged, or not of `target`, is an error. This is [`Record::find`] for a
/// target that is chosen at run time.
pub fn find_record(target: &dyn Target, folder: &Path) -> Result<Option<Record>, FolderError> {
    let Some(stored) = Stored::find(folder)? else { return Ok(None) };
    let unusable = |cause| FolderError::unusable(&folder.join(RECORD_FILE), cause);
    if stored.protocol != target.name() {
        let (theirs, ours) = (stored.protocol, target.name());
        return Err(unusable(format!(
            "this campaign is of the protocol `{theirs}`, and this program runs `{ours}`"
        )));
    }
    let cases = stored.files().map(|name| {
        let path = folder.join(name);
        let case = target.read_case(&files::read(&path)?);
        Ok((name.clone(), case.map_err(|error| FolderError::unusable(&path, error))?))
    });
    let cases = cases.collect::<Result<_, FolderError>>()?;
    Reader { target, folder, stored: &stored, cases }.record().map(Some).map_err(unusable)
}

/// Turns a stored record into a [`Record`]. Each error is the cause of a refusal.
struct Reader<'a> {
    target: &'a dyn Target,
    folder: &'a Path,
    stored: &'a Stored,
    /// Every case that `stored` names.
    cases: BTreeMap<PathBuf, Case>,
}

impl Reader<'_> {
    /// Validates the stored record and converts it: its shards' results, the plan of what to run, and
    /// the file of each kept run's case.
    fn record(&self) -> Result<Record, String> {
        let Stored { command, flags, shards, cases, .. } = self.stored;
        if !(1..=Shard::MAX_COUNT).contains(shards) {
            return Err(format!("`shards` is not from 1 to {}", Shard::MAX_COUNT));
        }
        let mut parts = BTreeMap::new();
        for part in &self.stored.parts {
            if part.shard >= *shards || parts.insert(part.shard, self.part(part)?).is_some() {
                return Err(format!("shard {} is repeated, or not below `shards`", part.shard));
            }
        }
        // The plan is for the first shard that the folder has.
        let shard =
            Shard { index: *parts.keys().next().ok_or("`parts` is empty")?, count: *shards };
        let bad_flags = |cause| format!("`flags`: {cause}");
        let plan = match *command {
            Command::Fuzz { runs, seconds, fail_fast } => {
                let time = seconds.map(Duration::try_from_secs_f64);
                let time = time.map(|time| time.unwrap_or(Duration::MAX));
                let base = flags.campaign(self.target).map_err(bad_flags)?;
                Plan::Fuzz(Campaign { runs, time, fail_fast, shard, ..base })
            }
            Command::Litmus => Plan::Litmus(flags.parse().map_err(bad_flags)?),
        };
        // The flags that are not the plan's describe the target.
        let target_flags = flags.clone().except(&plan.flags());
        let failures = self.stored.parts.iter().flat_map(|part| &part.failures);
        let files = failures.map(|(broken, failure)| (&failure.run, &cases[broken]));
        let files = files.chain(&self.stored.unfinished);
        let files = files.map(|(&run, name)| (run, self.folder.join(name)));
        let submission = self.stored.submission.clone();
        Ok(Record {
            plan,
            target_flags,
            submission,
            shards: *shards,
            parts,
            files: files.collect(),
        })
    }

    /// Converts one shard's stored results: its summary, with its cases, and its litmus tests. Counts
    /// or a time that no campaign could reach are refused, since adding them up could overflow.
    fn part(&self, part: &StoredPart) -> Result<Part, String> {
        let time = Duration::try_from_secs_f64(part.seconds);
        let time = time.ok().filter(|time| time.as_secs() <= u32::MAX.into());
        let failed = part.failures.values().map(|failure| &failure.count);
        let counts = part.rules.values().chain(part.inconclusive.values()).chain(failed);
        if let Some(count) = counts.chain([&part.runs]).find(|&&count| count > MAX_COUNT) {
            return Err(format!("the count {count} is more than a campaign can reach"));
        }
        // Runs are dealt to the shards in turn, by their numbers.
        let own = |&(run, _): &(&u64, _)| run % self.stored.shards == part.shard;
        let unfinished = self.stored.unfinished.iter().filter(own);
        let mut summary = Summary {
            runs: part.runs,
            unfinished: unfinished.map(|(&run, name)| (run, self.cases[name].clone())).collect(),
            evidence: part.evidence(self.target, &self.stored.flags),
            inconclusive: part.inconclusive.clone(),
            tally: tally(self.target, part)?,
            ..Summary::default()
        };
        for (&property, failure) in &part.failures {
            self.add_failure(&mut summary, property, failure)?;
        }
        let tests = part.tests.iter().map(|test| {
            let case_and_path = |name: &PathBuf| (self.cases[name].clone(), self.folder.join(name));
            TestResult {
                position: test.position,
                verdict: test.verdict,
                line: test.line.clone(),
                cases: test.cases.iter().map(case_and_path).collect(),
                problems: test.problems.clone(),
            }
        });
        let time = time.ok_or("`seconds` is not a time that a campaign can take")?;
        Ok(Part { finished: part.finished, time, summary, tests: tests.collect() })
    }

    /// Adds the runs that broke `property`, with the case that the record names for it.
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

/// Rebuilds how often each rule fired in `part`, and which coverage points it reached. The file has
/// them by name, and a `Tally` by number. An unknown rule is an error, but a point that this release
/// no longer has is left out.
fn tally(target: &dyn Target, part: &StoredPart) -> Result<Tally, String> {
    let mut tally = Tally::default();
    let coverage = target.coverage(&tally);
    let positions = BTreeMap::from_iter(
        (PROCESSOR_MOVES.iter().map(|info| info.name).zip(0..))
            .chain(coverage.0.iter().map(|rule| (rule.name, rule.id.index()))),
    );
    for (name, &fired) in &part.rules {
        let unknown = || format!("{} has no rule named `{name}`", target.name());
        tally.fired[*positions.get(name.as_str()).ok_or_else(unknown)?] = fired;
    }
    for rule in &coverage.0 {
        for point in rule.points.iter().filter(|point| part.reached.contains(&rule.name_of(point)))
        {
            tally.situations[rule.id.index()] |= 1 << point.bit;
        }
    }
    Ok(tally)
}
