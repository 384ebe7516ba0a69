//! What a folder of results holds, gathered for its report.
//!
//! A folder's *record* is the `campaign.json` that `fuzz` or `litmus` keeps there when given `--out`. A
//! *doubt* is something other than a saved failure that keeps the results from being a success, such as
//! runs that reached a limit.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use serde_json::{Value, json};
use tardis_checker::Case;
use tardis_core::internal::text;
use tardis_fuzz::folder::{FolderError, Plan, Record};
use tardis_fuzz::internal::{Flags, RuleCoverage, Target, TestVerdict, find_record};

use super::story::{Severity, Verdict};
use crate::cases;
use crate::output::count;

#[derive(Default)]
pub(super) struct Campaign {
    /// Such as `1,000 runs`.
    work: String,
    /// The library's, unless the folder has only failing cases.
    verdict: Option<tardis_checker::Verdict>,
    pub(super) facts: Vec<(String, String)>,
    pub(super) failures: Vec<Failure>,
    /// A clause for each other thing that keeps it from being a success.
    pub(super) doubts: Vec<String>,
    pub(super) coverage: Vec<RuleCoverage>,
}

pub(super) struct Failure {
    pub(super) case: Case,
    pub(super) file: PathBuf,
    /// Such as `7 runs broke this property`.
    pub(super) history: String,
}

/// Gathers what the report of `folder` shows: from its record or, if it has none, from its failing
/// cases.
pub(super) fn open(target: &dyn Target, folder: &Path) -> anyhow::Result<Campaign> {
    match find_record(target, folder)? {
        Some(record) => Campaign::of(target, &record),
        None => Campaign::of_cases(target, folder),
    }
}

impl Failure {
    /// The headline of this failure, from what its case recorded when it was saved. Nothing is replayed.
    pub(super) fn verdict(&self) -> Verdict {
        let property = self.case.property.map(String::from).unwrap_or_default();
        let summary = self.case.summary.as_deref().unwrap_or("a check failed");
        Verdict::new(Severity::Failed, format_args!("FAILED {property}"), summary)
    }
}

impl Campaign {
    /// What to report of the `record` of a fuzz campaign or a litmus suite: its verdict, work and
    /// settings, its failures, and any shards that are missing or unfinished.
    fn of(target: &dyn Target, record: &Record) -> anyhow::Result<Self> {
        let mut campaign = match &record.plan {
            Plan::Fuzz(_) => Self::of_runs(target, record),
            Plan::Litmus(_) => Self::of_tests(record),
            _ => bail!("this kind of campaign has no report"),
        };
        campaign.verdict = Some(record.verdict());
        let work = format!("{} in {:.2} s", campaign.work, record.time().as_secs_f64());
        campaign.facts =
            vec![("Work".into(), work), ("Settings".into(), settings(&record.flags()))];
        if let Some(tardis_checker::Verdict::Held(pass)) = &campaign.verdict {
            let (_, range) = target.tell_pass(pass);
            campaign.facts.push(("Covered".into(), format!("All held {range}")));
        }
        campaign.doubts.extend(record.shortfalls());
        Ok(campaign)
    }

    /// The part of `of` for a fuzz campaign: a failure for each broken property, a doubt for each reason
    /// that runs were inconclusive, and the coverage.
    fn of_runs(target: &dyn Target, record: &Record) -> Self {
        let summary = record.summary();
        let failures = summary.failures.iter().map(|failure| Failure {
            case: failure.case.clone(),
            file: record.file(failure).map(Path::to_owned).unwrap_or_default(),
            history: format!("{} broke this property", count(failure.count, "run")),
        });
        let unfinished = summary.inconclusive.iter();
        let doubts =
            unfinished.map(|(reason, &runs)| format!("in {}, {reason}", count(runs, "run")));
        Self {
            work: count(summary.runs, "run"),
            failures: failures.collect(),
            doubts: doubts.collect(),
            coverage: target.coverage(&summary.tally).0,
            ..Self::default()
        }
    }

    /// The part of `of` for a litmus suite: a failure for each saved case, and a doubt for each test that
    /// did not hold, unless its cases already tell all that went wrong.
    fn of_tests(record: &Record) -> Self {
        let tests = record.tests();
        let mut suite = Self { work: count(tests.len(), "litmus test"), ..Self::default() };
        for test in tests {
            let name = test.file();
            suite.failures.extend(test.failures().cloned().map(|(case, file)| Failure {
                case,
                file,
                history: format!("found by {name}"),
            }));
            let fate = match test.verdict {
                TestVerdict::Held => continue,
                TestVerdict::Violated if !test.cases.is_empty() && test.problems.is_empty() => {
                    continue;
                }
                TestVerdict::Violated => "failed",
                TestVerdict::Limit => "reached a limit",
                TestVerdict::Refused => "was refused",
            };
            let problems: String =
                test.problems.iter().map(|problem| format!("; {problem}")).collect();
            suite.doubts.push(format!("the test {name} {fate}{problems}"));
        }
        suite
    }

    /// Gathers the failing cases among the `.json` files of a `folder` that has no record, as commands
    /// leave one without `--out`. It is an error if there are none.
    fn of_cases(target: &dyn Target, folder: &Path) -> anyhow::Result<Self> {
        let files = fs::read_dir(folder)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut files: Vec<PathBuf> = files.with_context(|| folder.display().to_string())?;
        files.retain(|file| {
            file.is_file() && file.extension().is_some_and(|extension| extension == "json")
        });
        files.sort();
        let mut failures = Vec::new();
        for file in files {
            let read = || {
                anyhow::Ok(target.read_case(&text::read(File::open(&file)?, cases::MAX_BYTES)?)?)
            };
            let case = read().with_context(|| file.display().to_string())?;
            if case.property.is_some() {
                failures.push(Failure { case, file, history: "a saved case".into() });
            }
        }
        ensure!(!failures.is_empty(), FolderError::NoCampaign(folder.into()));
        let facts =
            vec![("Coverage".into(), "not recorded; `tardis fuzz --out DIR` keeps it".into())];
        Ok(Self { work: "this folder".into(), facts, failures, ..Self::default() })
    }

    /// The headline of the campaign's page: that all held, why nothing is proven, or what failed first.
    pub(super) fn verdict(&self) -> Verdict {
        use tardis_checker::Verdict::{Held, Unproven};
        let (work, failures) = (&self.work, count(self.failures.len(), "failure"));
        match (&self.verdict, &self.failures[..]) {
            (Some(Held(_)), _) => {
                Verdict::new(Severity::Held, "HELD", format_args!("all held in {work}"))
            }
            // `self.doubts` is preferred as it names the tests, where the checker's doubts only count
            // them.
            (Some(Unproven(doubts)), _) => {
                Verdict::limit(self.doubts.first().unwrap_or(&doubts[0]))
            }
            (_, [only]) => only.verdict(),
            (_, [first, ..]) => {
                let first = first.case.summary.as_deref().unwrap_or("a check failed");
                let clause = format!("{failures} in {work}, the first being that {first}");
                Verdict::new(Severity::Failed, "FAILED", clause)
            }
            // A litmus test can fail without leaving a case, and is then among the doubts.
            (_, []) => Verdict::new(
                Severity::Failed,
                "FAILED",
                format_args!("of {work}, {}", self.doubts.join("; ")),
            ),
        }
    }
}

/// Such as `seed 1, scheduler weighted`.
fn settings(flags: &Flags) -> String {
    let flags = json!(flags);
    let settings = flags.as_object().into_iter().flatten().map(|(name, value)| match value {
        Value::Bool(on) => format!("{name} {}", if *on { "on" } else { "off" }),
        Value::String(value) => format!("{name} {value}"),
        value => format!("{name} {value}"),
    });
    settings.collect::<Vec<_>>().join(", ")
}
