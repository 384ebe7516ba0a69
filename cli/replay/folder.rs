//! `tardis replay DIR`: a corpus or a folder of cases, as a regression suite.
//!
//! A *case* is a saved run, and a *corpus* is a folder of inputs of cargo fuzz, each of which also
//! describes a run.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tardis_checker::internal::Tally;
use tardis_checker::{Case, Checks, Evidence, Stop};
use tardis_fuzz::internal::{Replayed, Target, setup_from_env};
use walkdir::{DirEntry, WalkDir};

use crate::cases::{Source, note_no_fault};
use crate::output::{self, BAD, Status, UNSURE, count};
use crate::render::{self, LISTED_POINTS};
use crate::verdict;

/// What the files so far have come to.
struct Replays {
    json: bool,
    /// All that any of them checks.
    checks: Checks,
    evidence: Evidence,
    tally: Tally,
    replayed: u64,
    /// How many had steps that could not fire.
    diverged: u64,
    /// How many broke a property when they were saved, and do not now.
    mended: u64,
    /// The first artifact of a crash that passes with no fault.
    faultless_crash: Option<PathBuf>,
    unreadable: u64,
    passed_over: Vec<PathBuf>,
}

/// Replays every case and fuzz input under the path of `folder`, with the flags that `folder` carries,
/// and prints the failures and a summary. A file that cannot be read is reported, and the rest still run.
pub(super) fn replay(target: &dyn Target, folder: &Source, json: bool) -> anyhow::Result<Status> {
    // The flags and the environment are checked first, so that a mistake is not reported for each file.
    let setup = folder.testing.setup(target)?;
    if let Ok(protocol) = target.protocol() {
        setup_from_env(protocol, setup).map_err(anyhow::Error::msg)?;
    }
    let mut replays = Replays::new(json);
    let entries = WalkDir::new(&folder.path).follow_links(true).sort_by_file_name().into_iter();
    for entry in entries.filter_entry(|entry| entry.depth() == 0 || !is_bookkeeping(entry)) {
        if let Err(error) =
            entry.map_err(Into::into).and_then(|entry| replays.visit(target, &entry, folder))
        {
            replays.unreadable += 1;
            output::report(&error);
        }
    }
    Ok(replays.conclude(target, folder.testing.named()))
}

/// Hidden files, and a campaign's record.
fn is_bookkeeping(entry: &DirEntry) -> bool {
    let name = entry.file_name().to_string_lossy();
    name.starts_with('.') || name == "campaign.json"
}

impl Replays {
    fn new(json: bool) -> Self {
        Self {
            json,
            checks: Checks::NONE,
            evidence: Evidence::default(),
            tally: Tally::default(),
            replayed: 0,
            diverged: 0,
            mended: 0,
            faultless_crash: None,
            unreadable: 0,
            passed_over: Vec::new(),
        }
    }

    /// Judges `entry` with the flags of `folder`, if it is a case or an input of cargo fuzz. Any other
    /// file is noted as passed over.
    fn visit(
        &mut self,
        target: &dyn Target,
        entry: &DirEntry,
        folder: &Source,
    ) -> anyhow::Result<()> {
        let mut file = folder.clone();
        file.path = entry.path().into();
        // Only regular files are opened, as reading a pipe might never end.
        match if entry.file_type().is_file() { file.find(target)? } else { None } {
            Some(case) => self.judge(target, &case, &file.path)?,
            None if entry.file_type().is_dir() => {}
            None => self.passed_over.push(file.path),
        }
        Ok(())
    }

    /// Replays `saved`, the case that was read from `path`, adds its result to the folder's totals, and
    /// has `tell` report how it ended.
    fn judge(&mut self, target: &dyn Target, saved: &Case, path: &Path) -> anyhow::Result<()> {
        let Replayed { case, ending, evidence, tally, skipped_steps, .. } =
            target.replay(saved, &mut |_, _| {})?;
        self.diverged += u64::from(ending.is_ok() && skipped_steps > 0);
        self.mended += u64::from(ending.is_ok() && saved.property.is_some());
        // cargo fuzz names a failing input `crash-…`, and does not record the seeded fault in it. If one
        // passes with no fault, `conclude` reminds the user to give the fault again.
        let is_crash =
            path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("crash-"));
        if is_crash && ending.is_ok() && saved.property.is_none() && saved.setup.fault.is_none() {
            self.faultless_crash.get_or_insert(path.into());
        }
        self.evidence.add(&evidence);
        self.evidence.record(&ending);
        self.tally.add(&tally);
        self.tell(&ending, &case, path);
        Ok(())
    }

    /// Prints how the file at `path` ended. `case` is that run.
    fn tell(&mut self, ending: &Result<(), Stop>, case: &Case, path: &Path) {
        self.replayed += 1;
        self.checks = self.checks | case.setup.checks;
        let name = path.display();
        match (ending, self.json) {
            (Ok(()), false) => {}
            (Ok(()), true) => say!("{}", json!({ "property": null, "case": name.to_string() })),
            (Err(Stop::Limit(limit)), false) => say!("{UNSURE}{name}:{UNSURE:#} {limit}"),
            (Err(Stop::Limit(limit)), true) => {
                let (case, limit) = (name.to_string(), limit.to_string());
                say!("{}", json!({ "property": null, "case": case, "limit": limit }))
            }
            (Err(Stop::Violated(violation)), false) => {
                say!("{name}: {BAD}FAILED {}:{BAD:#} {violation}", violation.property)
            }
            (Err(_), true) => say!("{}", render::failure_json(case, Some(path))),
        }
    }

    /// Prints the notes, the summary and the verdict of the whole folder, and returns the exit status.
    /// `named` has the checks that the user asked for by name. An unreadable file rules out a pass, and
    /// makes the status that of bad input unless something failed.
    fn conclude(self, target: &dyn Target, named: Checks) -> Status {
        let Self { evidence, tally, replayed, diverged, unreadable, passed_over, .. } = &self;
        if let Some(first) = passed_over.first() {
            let (files, first) = (count(passed_over.len(), "file"), first.display());
            note!("note: passed over {files}, such as {first}, which is no case or fuzz input");
        }
        self.faultless_crash.as_deref().inspect(|artifact| note_no_fault(artifact));
        if self.mended > 0 {
            let cases = count(self.mended, "case");
            note!(
                "note: {cases} failed when saved: either the rules have changed, or that is not reproducible"
            );
        }
        if *diverged > 0 {
            let cases = count(*diverged, "case");
            note!(
                "{UNSURE}warning:{UNSURE:#} in {cases}, some steps could not fire under these rules"
            );
        }
        let unread =
            (*unreadable > 0).then(|| format!("{} could not be read", count(*unreadable, "file")));
        let verdict = evidence.verdict_naming(self.checks, named).despite(unread);
        let coverage = target.coverage(tally);
        if self.json {
            let passed_over = passed_over.iter().map(|path| path.to_string_lossy());
            let mut summary = json!({
                "runs": replayed,
                "failed": evidence.failed,
                "unreadable": unreadable,
                "passed_over": passed_over.collect::<Value>(),
                "firings": coverage.firings(),
                "unreached": coverage.points(false),
            });
            verdict::add_json(&mut summary, &verdict, evidence);
            say!("{summary}");
        } else {
            let work = target.tell_work(evidence, tally);
            say!("{} and {work}; {} failed", count(*replayed, "file"), evidence.failed);
            render::coverage(&coverage, LISTED_POINTS);
            verdict::print(target, &verdict);
        }
        match Status::from(&verdict) {
            Status::Limit if *unreadable > 0 => Status::BadInput,
            status => status,
        }
    }
}
