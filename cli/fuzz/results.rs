//! The summary of a campaign, or of its merged shards.

use std::path::Path;

use serde_json::{Value, json};
use tardis_checker::Verdict;
use tardis_core::internal::PROCESSOR_MOVES;
use tardis_fuzz::folder::Record;
use tardis_fuzz::internal::{Coverage, RuleCoverage, Target};
use tardis_fuzz::{Campaign, Failure, Shard, Summary};

use crate::output::{UNSURE, count};
use crate::render::{self, LISTED_POINTS};
use crate::verdict;

pub(crate) struct CampaignResults<'a> {
    target: &'a dyn Target,
    campaign: &'a Campaign,
    record: &'a Record,
    summary: Summary,
    coverage: Coverage,
    /// Whether the shards here did all that was asked for.
    pub(super) complete: bool,
    pub(crate) verdict: Verdict,
}

impl<'a> CampaignResults<'a> {
    /// Gathers from `record` the totals and the coverage that `fuzz` and `merge` print with `verdict`.
    pub(crate) fn new(
        target: &'a dyn Target,
        campaign: &'a Campaign,
        record: &'a Record,
        verdict: Verdict,
    ) -> Self {
        let summary = record.summary();
        let coverage = target.coverage(&summary.tally);
        let complete = record.unfinished().is_empty();
        Self { target, campaign, record, summary, coverage, complete, verdict }
    }

    /// Where the runs that reached a limit are saved.
    fn unfinished_files(&self) -> impl Iterator<Item = &Path> {
        self.summary.unfinished.keys().filter_map(|&run| self.record.file_of(run))
    }

    /// The whole summary as one JSON object, which `--json` prints last: the counts, the coverage, the
    /// failures and the verdict.
    pub(crate) fn json(&self) -> Value {
        let Summary { runs, failures, inconclusive, tally, .. } = &self.summary;
        let rules = self.coverage.0.iter().map(|rule| (rule.name, rule.fired));
        let moves = PROCESSOR_MOVES.iter().map(|info| info.name).zip(tally.fired);
        let failures = failures.iter().map(|failure| {
            let mut json = render::failure_json(&failure.case, self.record.file(failure));
            (json["run"], json["count"]) = (failure.run.into(), failure.count.into());
            json
        });
        let unfinished = self.unfinished_files().map(Path::to_string_lossy);
        let mut json = json!({
            "seed": self.campaign.seed,
            "runs": runs,
            "firings": self.coverage.firings(),
            "seconds": self.record.time().as_secs_f64(),
            "complete": self.complete,
            "rules": Value::from_iter(rules),
            "processor_steps": Value::from_iter(moves),
            "unreached": self.coverage.points(false),
            "inconclusive": inconclusive,
            "unfinished_cases": unfinished.collect::<Vec<_>>(),
            "failures": failures.collect::<Vec<_>>(),
        });
        verdict::add_json(&mut json, &self.verdict, &self.summary.evidence);
        json
    }

    /// Prints the summary for people: how much ran, how often each rule fired, the coverage, each
    /// failure, and the unfinished runs. The caller prints the verdict afterwards.
    pub(crate) fn print(&self) -> anyhow::Result<()> {
        let Summary { runs, failures, inconclusive, tally, .. } = &self.summary;
        let work = self.target.tell_work(&self.summary.evidence, tally);
        let (seconds, seed) = (self.record.time().as_secs_f64(), self.campaign.seed);
        say!("{} and {work} in {seconds:.2} s, with --seed {seed}", count(*runs, "run"));
        let fired = self.coverage.0.iter().map(|&RuleCoverage { name, fired, .. }| {
            format!("  {name:<14}{:>14}", indicatif::HumanCount(fired).to_string())
        });
        fired.collect::<Vec<_>>().chunks(3).for_each(|row| say!("{}", row.join("  ")));
        // How many unreached coverage points to list. None are for a campaign that stopped at a
        // failure, as it has had no time to reach much.
        let listed =
            if failures.is_empty() || !self.campaign.fail_fast { LISTED_POINTS } else { 0 };
        render::coverage(&self.coverage, listed);
        failures.iter().try_for_each(|failure| self.print_failure(failure))?;
        // These reasons are printed only beside a failure, as otherwise the verdict gives them.
        for (reason, runs) in inconclusive.iter().filter(|_| !failures.is_empty()) {
            say!("{UNSURE}{} proved nothing:{UNSURE:#} {reason}.", count(*runs, "run"));
        }
        if let Some(first) = self.unfinished_files().next() {
            let saved = self.unfinished_files().count();
            let all = count(inconclusive.values().sum::<u64>(), "unfinished run");
            say!("Saved {saved} of {all}. Replay the first: {}", render::replay_command(first));
        }
        Ok(())
    }

    /// Prints one failure, with how to replay it or, if it is not saved, how to find it again.
    fn print_failure(&self, failure: &Failure) -> anyhow::Result<()> {
        let case = &failure.case;
        say!();
        if let Some(path) = self.record.file(failure) {
            render::failure(self.target, case, path)?;
        } else {
            render::verdict(self.target, case)?;
            say!("In {}:\n{}", case.size(), case.setting());
            let (seed, runs) = (self.campaign.seed, failure.run + 1);
            say!("Not saved: the same flags with --seed {seed} --runs {runs} find it again.");
        }
        if self.summary.is_unminimized(failure) {
            say!("The campaign stopped before this case was minimized.");
        }
        if failure.count > 1 {
            say!("{} broke this property.", count(failure.count, "run"));
        }
        Ok(())
    }

    pub(super) fn warn_of_minimizer_errors(&self) {
        for failure in &self.summary.failures {
            if let Some(error) = self.summary.minimizer_error(failure) {
                render::not_minimized(&failure.case, error);
            }
        }
    }

    /// Prints the closing lines of `tardis fuzz`: whether the campaign stopped early, whether this was
    /// only one shard of it, and the verdict.
    pub(super) fn print_ending(&self) {
        if !self.complete {
            let goal = match (self.campaign.own_runs(), self.campaign.time) {
                (Some(runs), _) => count(runs, "run"),
                (None, time) => format!("{:.2} s", time.unwrap_or_default().as_secs_f64()),
            };
            say!("{UNSURE}Stopped early,{UNSURE:#} short of {goal}.");
        }
        if self.campaign.shard != Shard::WHOLE {
            say!("This is only shard {}.", self.campaign.shard);
        }
        verdict::print(self.target, &self.verdict);
    }
}
