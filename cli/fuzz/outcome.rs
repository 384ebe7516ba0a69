//! The summary of a campaign, or of its merged shards.

use serde_json::{Map, Value, json};
use tardis_core::{Machine, Protocol};
use tardis_fuzz::folder::Record;
use tardis_fuzz::{Campaign, Failure, Shard, Summary};

use crate::output::{GOOD, Status, UNSURE, count};
use crate::render;

/// How many unreached coverage points a summary lists.
const LISTED_POINTS: usize = 6;

pub(crate) struct Outcome<'a> {
    campaign: &'a Campaign,
    record: &'a Record,
    summary: Summary,
    /// Whether all that was asked for was done.
    pub(super) complete: bool,
}

impl<'a> Outcome<'a> {
    pub(crate) fn new(campaign: &'a Campaign, record: &'a Record, complete: bool) -> Self {
        Self { campaign, record, summary: record.summary(), complete }
    }

    pub(crate) fn status(&self) -> Status {
        if !self.summary.failures.is_empty() {
            Status::Violated
        } else if self.complete && self.summary.inconclusive.is_empty() {
            Status::Held
        } else {
            Status::Limit
        }
    }

    /// How often each protocol rule, or else each processor move, fired.
    fn fired<P: Protocol>(&self, of_protocol: bool) -> impl Iterator<Item = (&'static str, u64)> {
        let rules = Machine::<P>::rules()
            .filter(move |(rule, _)| rule.in_protocol().is_some() == of_protocol);
        rules.map(|(rule, info)| (info.name, self.summary.tally.fired[rule.index()]))
    }

    fn unreached<P: Protocol>(&self) -> Vec<String> {
        let coverage = self.summary.tally.coverage::<P>();
        coverage.filter_map(|(point, reached)| (!reached).then_some(point)).collect()
    }

    pub(crate) fn json<P: Protocol>(&self) -> Value {
        let Summary { runs, failures, inconclusive, tally, .. } = &self.summary;
        let counts = |of_protocol| -> Map<_, _> {
            self.fired::<P>(of_protocol).map(|(name, count)| (name.into(), count.into())).collect()
        };
        let failures = failures.iter().map(|failure| {
            let mut json = render::failure_json(&failure.case, self.record.file(failure));
            (json["run"], json["count"]) = (failure.run.into(), failure.count.into());
            json
        });
        json!({
            "seed": self.campaign.seed,
            "runs": runs,
            "firings": tally.firings::<P>(),
            "seconds": self.record.time().as_secs_f64(),
            "complete": self.complete,
            "rules": counts(true),
            "processor_steps": counts(false),
            "unreached": self.unreached::<P>(),
            "inconclusive": inconclusive,
            "failures": failures.collect::<Vec<_>>(),
        })
    }

    /// Everything but the last word.
    pub(crate) fn print<P: Protocol>(&self) -> anyhow::Result<()> {
        let Summary { runs, failures, inconclusive, tally, .. } = &self.summary;
        let (firings, seed) = (count(tally.firings::<P>(), "rule firing"), self.campaign.seed);
        let seconds = self.record.time().as_secs_f64();
        say!("{} and {firings} in {seconds:.2} s, with --seed {seed}", count(*runs, "run"));
        let fired = self.fired::<P>(true).map(|(name, fired)| {
            format!("  {name:<14}{:>14}", indicatif::HumanCount(fired).to_string())
        });
        fired.collect::<Vec<_>>().chunks(3).for_each(|row| say!("{}", row.join("  ")));
        let (points, unreached) = (tally.coverage::<P>().count(), self.unreached::<P>());
        say!("{} of {points} coverage points reached", points - unreached.len());
        // A campaign that stopped at a failure has had no time to reach much.
        if failures.is_empty() || !self.campaign.fail_fast {
            unreached.iter().take(LISTED_POINTS).for_each(|point| say!("  never: {point}"));
            if unreached.len() > LISTED_POINTS {
                say!("  and {} more, which --json lists", unreached.len() - LISTED_POINTS);
            }
        }
        failures.iter().try_for_each(|failure| self.print_failure::<P>(failure))?;
        for (reason, runs) in inconclusive {
            say!("{UNSURE}{} proved nothing:{UNSURE:#} {reason}.", count(*runs, "run"));
        }
        Ok(())
    }

    fn print_failure<P: Protocol>(&self, failure: &Failure) -> anyhow::Result<()> {
        let case = &failure.case;
        say!();
        if let Some(path) = self.record.file(failure) {
            render::failure::<P>(case, path)?;
        } else {
            render::verdict::<P>(case)?;
            say!("In {}:", render::size(case));
            render::setting(case);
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

    /// The last word on one process's work.
    pub(super) fn print_ending(&self) {
        let Campaign { shard, setup, .. } = self.campaign;
        if !self.complete {
            let goal = match (self.campaign.own_runs(), self.campaign.time) {
                (Some(runs), _) => count(runs, "run"),
                (None, time) => format!("{:.2} s", time.unwrap_or_default().as_secs_f64()),
            };
            say!("{UNSURE}Stopped early:{UNSURE:#} this campaign of {goal} is unfinished.");
        } else if self.status() == Status::Held {
            let part =
                if *shard == Shard::WHOLE { "".into() } else { format!(" in shard {shard}") };
            say!("{GOOD}All held{GOOD:#} ({}){part}.", setup.checks);
        }
    }
}
