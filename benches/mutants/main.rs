//! How the default campaign does on changes that a model wrote from the paper and
//! docs/own-protocol.md alone, and labelled each harmful or correct.
//!
//! It fails if a correct one raises an alarm, or a harmful one escapes that is not a known miss.
//! SEEDS sets how many seeds, and ONLY a part of the names to try. With SECONDS_A_HUNT, each hunt is
//! bounded by time and not by runs.

mod correct;
mod harmful;
mod histories;

use std::env;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use tardis_checker::{Checks, Verdict};
use tardis_core::tardis::Rules;
use tardis_core::{AnyProtocol, Fault, Space, Tardis};
use tardis_fuzz::{Campaign, Summary};

use histories::Variant;

/// A bound in runs gives the same answer on any machine.
const HUNTING_RUNS: u64 = 1_000_000;
const CLEAN_RUNS: u64 = 50_000;

/// Whether docs/benchmarks.md reports that it escapes. Such a one is hunted only briefly.
fn is_known_miss(fault: &str, checks: Checks) -> bool {
    fault == "recalls-before-fetches" || fault == "renewal-wraps-in-page" && checks != Checks::ALL
}

#[derive(Clone, Default)]
struct Mutants;

impl Rules for Mutants {
    fn name(&self) -> &'static str {
        "mutants"
    }

    fn faults(&self) -> Vec<(Fault, &'static dyn Rules)> {
        [harmful::all(), correct::all()].concat()
    }
}

/// Those of both sets that are to be tried.
fn chosen(first: Vec<(Fault, &dyn Rules)>, second: Vec<Variant>) -> impl Iterator<Item = Variant> {
    let protocol = AnyProtocol::of::<Tardis<Mutants>>();
    let first = first.into_iter().map(move |(fault, _)| Variant { protocol, fault: fault.name });
    let only = env::var("ONLY").unwrap_or_default();
    first
        .chain(second)
        .filter(move |variant| only.split(',').any(|part| variant.fault.contains(part)))
}

/// A campaign on every core, as `tardis fuzz --fault` runs it, and its seconds.
fn hunt(variant: &Variant, checks: Checks, seed: u64, runs: u64) -> (Summary, f64) {
    let mut campaign = Campaign::default();
    (campaign.setup.fault, campaign.setup.checks) = (Some(variant.fault.into()), checks);
    campaign.space = Space::OPEN.or(variant.protocol.fault(variant.fault).unwrap().needs);
    campaign.time = env::var("SECONDS_A_HUNT")
        .ok()
        .map(|seconds| Duration::from_secs(seconds.parse().unwrap()));
    (campaign.seed, campaign.runs) = (seed, campaign.time.is_none().then_some(runs));
    (campaign.minimize, campaign.jobs) =
        (false, std::thread::available_parallelism().map_or(1, usize::from));
    let started = Instant::now();
    (
        tardis_fuzz::internal::run_campaign(&variant.protocol, &campaign).unwrap(),
        started.elapsed().as_secs_f64(),
    )
}

fn main() -> ExitCode {
    let seeds = 1..=env::var("SEEDS").map_or(5, |seeds| seeds.parse().unwrap());
    let (without_lemmas, mut wrong) = (Checks::ORDER | Checks::PROGRESS, 0);
    println!(
        "| Harmful | All checks: slowest seed | `order,progress`: slowest seed |\n|---|---|---|"
    );
    for variant in chosen(harmful::all(), histories::harmful()) {
        let cells = [Checks::ALL, without_lemmas].map(|checks| {
            let is_known_miss = is_known_miss(variant.fault, checks);
            let runs = if is_known_miss { CLEAN_RUNS } else { HUNTING_RUNS };
            let hunts = seeds.clone().map(|seed| hunt(&variant, checks, seed, runs));
            let caught =
                hunts.map(|(summary, time)| Some((summary.failures.first()?.case.property?, time)));
            let Some(caught) = caught.collect::<Option<Vec<_>>>() else {
                wrong += usize::from(!is_known_miss);
                return "ESCAPED".into();
            };
            let (property, time) = caught.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
            format!("{property}, {time:.3} s")
        });
        println!("| {} | {} |", variant.fault, cells.join(" | "));
    }
    println!("\n| Correct | `order,progress` |\n|---|---|");
    for variant in chosen(correct::all(), histories::correct()) {
        let mut summaries =
            seeds.clone().map(|seed| hunt(&variant, without_lemmas, seed, CLEAN_RUNS).0);
        let alarm = summaries.find_map(|summary| match summary.evidence.verdict(without_lemmas) {
            Verdict::Held(_) => None,
            Verdict::Violated => summary.failures[0].case.summary.clone(),
            Verdict::Unproven(doubts) => Some(doubts.join("; ")),
        });
        wrong += usize::from(alarm.is_some());
        println!(
            "| {} | {} |",
            variant.fault,
            alarm.map_or("held".into(), |alarm| format!("ALARM: {alarm}"))
        );
    }
    if wrong == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
