//! `tardis faults`
//!
//! A *fault* is a bug that can be put into the protocol on purpose, or *seeded*. To *hunt* it is to
//! fuzz with it until a check fails, which shows that the checks would notice such a bug.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde_json::json;
use tardis_checker::{Case, Checks};
use tardis_core::{AnyProtocol, Fault};
use tardis_fuzz::Campaign;
use tardis_fuzz::internal::{run_campaign, save_case};

use crate::flags::{CheckList, Jobs};
use crate::fuzz::Scheduling;
use crate::output::{BAD, GOOD, Status};

/// Hunt each seeded fault, and print what caught it and how fast
///
/// The exit status is 0 if every fault is caught, and 3 if the time for one runs out.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tardis faults --list
  tardis faults --fault mts-lowered --checks order,progress")]
pub(crate) struct Args {
    /// Only name and describe them
    #[arg(long)]
    list: bool,
    /// Only this fault; may be repeated
    #[arg(long, value_name = "NAME")]
    fault: Vec<String>,
    /// What to check: any of order, progress and lemmas [default: all]
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    checks: Option<CheckList>,
    /// The seed of each campaign
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// How long to hunt each fault
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = crate::fuzz::duration)]
    time: Duration,
    #[command(flatten)]
    scheduling: Scheduling,
    #[command(flatten)]
    jobs: Jobs,
    /// Save each minimized case in this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print JSON Lines
    #[arg(long)]
    json: bool,
}

/// How the hunt for one fault went.
struct Hunt {
    runs: u64,
    seconds: f64,
    minimizing_seconds: f64,
    case: Option<Case>,
}

impl Args {
    /// Hunts each fault of `protocol`, or each that `--fault` names, and prints a line for it. The
    /// status is a success only if all are caught. With `--list`, it only describes them.
    pub(crate) fn run(self, protocol: AnyProtocol) -> anyhow::Result<Status> {
        let named =
            self.fault.iter().map(|name| protocol.fault(name)).collect::<Result<Vec<_>, _>>()?;
        let checks = match &self.checks {
            Some(list) => list.for_target(&protocol)?,
            None => Checks::ALL,
        };
        let faults = if named.is_empty() { protocol.faults() } else { named };
        if self.list {
            for Fault { name, summary, .. } in faults {
                match self.json {
                    true => say!("{}", json!({ "fault": name, "summary": summary })),
                    false => say!("{name:<26}{summary}"),
                }
            }
            return Ok(Status::Held);
        }
        if !self.json {
            say!(
                "{:<26}{:<12}{:>10}{:>10}{:>12}{:>9}",
                "fault",
                "caught by",
                "runs",
                "seconds",
                "operations",
                "firings"
            );
        }
        let mut caught = 0;
        for fault in &faults {
            let hunt = self.hunt(protocol, fault, checks)?;
            caught += usize::from(hunt.case.is_some());
            self.print(protocol, fault, &hunt)?;
        }
        let (status, style) =
            if caught == faults.len() { (Status::Held, GOOD) } else { (Status::Limit, BAD) };
        if !self.json {
            say!("{style}{caught} of {} caught.{style:#}", faults.len());
        }
        Ok(status)
    }

    /// Runs a campaign with `fault` seeded until it fails or the time is up, and minimizes the failure.
    fn hunt(&self, protocol: AnyProtocol, fault: &Fault, checks: Checks) -> anyhow::Result<Hunt> {
        let mut campaign = Campaign::default();
        campaign.setup.fault = Some(fault.name.into());
        campaign.setup.checks = checks;
        campaign.strategy = self.scheduling.scheduler.unwrap_or_default();
        campaign.seed = self.seed;
        campaign.time = Some(self.time);
        campaign.jobs = self.jobs.count();
        // The failure is minimized below, so that finding it and minimizing it are timed separately.
        campaign.minimize = false;
        campaign.setup.applies_to(protocol, &campaign.space)?;
        let started = Instant::now();
        let summary = run_campaign(&protocol, &campaign)?;
        let seconds = started.elapsed().as_secs_f64();
        let case = summary
            .failures
            .first()
            .map(|failure| tardis_fuzz::internal::minimize_on(protocol, &failure.case));
        let case = case.transpose()?.flatten();
        Ok(Hunt {
            runs: summary.runs,
            seconds,
            minimizing_seconds: started.elapsed().as_secs_f64() - seconds,
            case,
        })
    }

    /// Prints how the hunt for `fault` went, as a row of the table or a line of JSON. With `--out`, it
    /// also saves the failing case there.
    fn print(&self, protocol: AnyProtocol, fault: &Fault, hunt: &Hunt) -> anyhow::Result<()> {
        let Hunt { runs, seconds, minimizing_seconds, case } = hunt;
        let name = fault.name;
        let path = self
            .out
            .as_ref()
            .zip(case.as_ref())
            .map(|(folder, case)| save_case(&protocol, folder, case));
        let path = path.transpose()?;
        let property = case.as_ref().and_then(|case| case.property);
        let (ops, firings) = case.as_ref().map(|case| (case.program.ops(), case.firings())).unzip();
        if self.json {
            let line = json!({
                "fault": name,
                "caught": case.is_some(),
                "property": property,
                "runs": runs,
                "seconds": seconds,
                "minimizing_seconds": minimizing_seconds,
                "ops": ops,
                "firings": firings,
                "case": path.as_ref().map(|path| path.to_string_lossy()),
            });
            say!("{line}");
        } else if let (Some(property), Some(ops), Some(firings)) = (property, ops, firings) {
            say!("{name:<26}{property:<12}{runs:>10}{seconds:>10.4}{ops:>12}{firings:>9}");
        } else {
            say!("{name:<26}{BAD}{:<12}{BAD:#}{runs:>10}{seconds:>10.4}", "nothing");
        }
        Ok(())
    }
}
