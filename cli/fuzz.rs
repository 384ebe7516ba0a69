//! `tardis fuzz`

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};
use tardis_core::{Machine, Protocol};
use tardis_fuzz::{Campaign, Strategy, Summary};

use crate::flags::{self, Jobs, Size, System};
use crate::output::{GOOD, Status, UNSURE, count};
use crate::{cases, progress, render};

/// How many unreached coverage points a summary lists.
const LISTED_POINTS: usize = 6;

/// Run random programs under random schedules, and minimize what fails
///
/// Whatever the flags leave unset varies from run to run.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tardis fuzz --time 1s
  tardis fuzz --seed 1 --runs 1000 --processor tso
  tardis fuzz --fault printed-l2miss --checks order")]
pub(crate) struct Args {
    /// With --runs, it decides the result [default: random]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Do this many runs, whatever fails
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..1 << 60))]
    runs: Option<u64>,
    /// End after this long, such as 90s or 8h [default: 10s, without --runs]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    time: Option<Duration>,
    /// End at the first failure [default, without --runs]
    #[arg(long, conflicts_with = "keep_going")]
    fail_fast: bool,
    /// Go on after a failure [default, with --runs]
    #[arg(long)]
    keep_going: bool,
    /// Save failures as they were found
    #[arg(long)]
    no_minimize: bool,
    #[command(flatten)]
    scheduling: Scheduling,
    #[command(flatten)]
    jobs: Jobs,
    /// The folder for results
    #[arg(long, value_name = "DIR", default_value = cases::DEFAULT_FOLDER)]
    out: PathBuf,
    /// Print JSON Lines
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    size: Size,
    #[command(flatten)]
    system: System,
}

#[derive(clap::Args)]
pub(crate) struct Scheduling {
    /// How steps are chosen [default: weighted]
    #[arg(long, value_parser = flags::one_of(&[
        ("uniform", Strategy::Uniform),
        ("weighted", Strategy::Weighted),
        ("pct", Strategy::Pct),
        ("guided", Strategy::Guided),
    ]))]
    pub(crate) scheduler: Option<Strategy>,
}

/// A time such as `90s`; a bare number is seconds.
pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let time = seconds.map_or_else(|| humantime::parse_duration(text), Ok);
    Some(time.map_err(|error| error.to_string())?)
        .filter(|time| !time.is_zero())
        .ok_or("it must not be 0".into())
}

impl Args {
    fn campaign<P: Protocol>(&self) -> anyhow::Result<Campaign> {
        let mut campaign = Campaign::default();
        campaign.setup = self.system.testing.setup::<P>()?;
        campaign.space = self.size.space()?.or(self.system.space::<P>()?);
        flags::fault_needs::<P>(&campaign.setup, campaign.space)?;
        campaign.strategy = self.scheduling.scheduler.unwrap_or_default();
        campaign.seed = self.seed.unwrap_or_else(|| fastrand::u32(..).into());
        campaign.runs = self.runs;
        campaign.time = self.time.or(campaign.time.filter(|_| self.runs.is_none()));
        campaign.fail_fast = self.fail_fast || self.runs.is_none() && !self.keep_going;
        campaign.minimize = !self.no_minimize;
        campaign.jobs = self.jobs.count();
        Ok(campaign)
    }

    pub(crate) fn run<P: Protocol>(self) -> anyhow::Result<Status> {
        let (campaign, started) = (self.campaign::<P>()?, Instant::now());
        let bar = progress::bar(campaign.own_runs());
        let summary = campaign.resume::<P>(Summary::default(), &mut |summary| {
            let (runs, failures) =
                (count(summary.runs, "run"), count(summary.failures.len(), "failure"));
            bar.set_position(summary.runs);
            bar.set_message(format!("{runs}, {failures}"));
            ControlFlow::Continue(())
        })?;
        drop(bar);
        let seconds = started.elapsed().as_secs_f64();
        let saved =
            summary.failures.iter().map(|failure| cases::save::<P>(&self.out, &failure.case));
        let paths = saved.collect::<anyhow::Result<Vec<_>>>()?;
        let outcome = Outcome { campaign: &campaign, summary: &summary, paths: &paths, seconds };
        if self.json {
            say!("{}", outcome.json::<P>());
        } else {
            outcome.print::<P>()?;
        }
        Ok(outcome.status())
    }
}

/// A campaign that has ended.
struct Outcome<'a> {
    campaign: &'a Campaign,
    summary: &'a Summary,
    /// Where each failure is saved.
    paths: &'a [PathBuf],
    seconds: f64,
}

impl Outcome<'_> {
    fn status(&self) -> Status {
        match self.summary {
            Summary { failures, .. } if !failures.is_empty() => Status::Violated,
            Summary { inconclusive, .. } if !inconclusive.is_empty() => Status::Limit,
            _ => Status::Held,
        }
    }

    /// How often each protocol rule, or else each processor move, fired.
    fn fired<P: Protocol>(&self, of_protocol: bool) -> impl Iterator<Item = (&'static str, u64)> {
        let rules = Machine::<P>::rules()
            .filter(move |(rule, _)| rule.in_protocol().is_some() == of_protocol);
        rules.map(|(rule, info)| (info.name, self.summary.tally.fired[rule.index()]))
    }

    fn unreached<P: Protocol>(&self) -> Vec<String> {
        self.summary
            .tally
            .coverage::<P>()
            .filter_map(|(point, reached)| (!reached).then_some(point))
            .collect()
    }

    fn json<P: Protocol>(&self) -> Value {
        let Summary { runs, failures, inconclusive, tally, .. } = self.summary;
        let counts = |of_protocol| -> Map<_, _> {
            self.fired::<P>(of_protocol).map(|(name, count)| (name.into(), count.into())).collect()
        };
        let failures = failures.iter().zip(self.paths).map(|(failure, path)| {
            let mut json = render::failure_json(&failure.case, Some(path));
            (json["run"], json["count"]) = (failure.run.into(), failure.count.into());
            json
        });
        json!({
            "seed": self.campaign.seed,
            "runs": runs,
            "firings": tally.firings::<P>(),
            "seconds": self.seconds,
            "rules": counts(true),
            "processor_steps": counts(false),
            "unreached": self.unreached::<P>(),
            "inconclusive": inconclusive,
            "failures": failures.collect::<Vec<_>>(),
        })
    }

    fn print<P: Protocol>(&self) -> anyhow::Result<()> {
        let Summary { runs, failures, inconclusive, tally, .. } = self.summary;
        let (firings, seed) = (count(tally.firings::<P>(), "rule firing"), self.campaign.seed);
        say!("{} and {firings} in {:.2} s, with --seed {seed}", count(*runs, "run"), self.seconds);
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
        for (failure, path) in failures.iter().zip(self.paths) {
            say!();
            render::failure::<P>(&failure.case, path)?;
            if failure.count > 1 {
                say!("{} broke this property.", count(failure.count, "run"));
            }
        }
        for (reason, runs) in inconclusive {
            say!("{UNSURE}{} proved nothing:{UNSURE:#} {reason}.", count(*runs, "run"));
        }
        if self.status() == Status::Held {
            say!("{GOOD}All held{GOOD:#} ({}).", self.campaign.setup.checks);
        }
        Ok(())
    }
}
