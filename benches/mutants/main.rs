//! How the default campaign does on changes that it was not tuned on. A model wrote them from the
//! paper and docs/own-protocol.md alone, and labelled each harmful or correct.
//!
//! It fails if a harmful one escapes or a correct one raises an alarm. SEEDS sets how many seeds.

mod correct;
mod harmful;

use std::env;
use std::process::ExitCode;
use std::time::Instant;

use tardis_checker::{Checks, Verdict};
use tardis_core::tardis::Rules;
use tardis_core::{Fault, Tardis};
use tardis_fuzz::{Campaign, Summary};

/// A bound in runs gives the same answer on any machine.
const HUNTING_RUNS: u64 = 1_000_000;
const CLEAN_RUNS: u64 = 100_000;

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

/// A campaign on one thread, and its seconds.
fn hunt(fault: &Fault, checks: Checks, seed: u64, runs: u64) -> (Summary, f64) {
    let mut campaign = Campaign::default();
    (campaign.setup.fault, campaign.setup.checks) = (Some(fault.name.into()), checks);
    (campaign.seed, campaign.runs, campaign.time) = (seed, Some(runs), None);
    campaign.minimize = false;
    let started = Instant::now();
    (campaign.run::<Tardis<Mutants>>().unwrap(), started.elapsed().as_secs_f64())
}

fn main() -> ExitCode {
    let seeds = 1..=env::var("SEEDS").map_or(5, |seeds| seeds.parse().unwrap());
    let (without_lemmas, mut wrong) = (Checks::ORDER | Checks::PROGRESS, 0);
    println!(
        "| Harmful | All checks: slowest seed | `order,progress`: slowest seed |\n|---|---|---|"
    );
    for (fault, _) in harmful::all() {
        let cells = [Checks::ALL, without_lemmas].map(|checks| {
            let hunts = seeds.clone().map(|seed| hunt(&fault, checks, seed, HUNTING_RUNS));
            let caught =
                hunts.map(|(summary, time)| Some((summary.failures.first()?.case.property?, time)));
            let Some(caught) = caught.collect::<Option<Vec<_>>>() else {
                wrong += 1;
                return "ESCAPED".into();
            };
            let (property, time) = caught.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
            format!("{property}, {time:.3} s")
        });
        println!("| {} | {} |", fault.name, cells.join(" | "));
    }
    println!("\n| Correct | `order,progress`, {CLEAN_RUNS} runs a seed |\n|---|---|");
    for (fault, _) in correct::all() {
        let mut summaries =
            seeds.clone().map(|seed| hunt(&fault, without_lemmas, seed, CLEAN_RUNS).0);
        let alarm = summaries.find_map(|summary| match summary.evidence.verdict(without_lemmas) {
            Verdict::Held(_) => None,
            Verdict::Violated => summary.failures[0].case.summary.clone(),
            Verdict::Unproven(doubts) => Some(doubts.join("; ")),
        });
        wrong += usize::from(alarm.is_some());
        println!(
            "| {} | {} |",
            fault.name,
            alarm.map_or("held".into(), |it| format!("ALARM: {it}"))
        );
    }
    if wrong == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
