//! How soon each scheduler finds each seeded fault. Prints the tables of docs/benchmarks.md. SEEDS
//! sets how many seeds, and SMALL only shows that it works: it gives up a hunt much sooner.

mod support;

use std::env;
use std::path::Path;

use support::{measure, tardis};

/// How many runs one hunt may take. One that finds nothing counts with what it spent.
fn most_runs() -> u32 {
    if env::var_os("SMALL").is_some() { 2_000 } else { 200_000 }
}

#[derive(Clone, Copy)]
struct Hunt {
    runs: f64,
    seconds: f64,
    found: bool,
}

fn hunt(scheduler: &str, fault: &str, checks: &str, seed: u32, work: &Path) -> Hunt {
    let runs = most_runs();
    let mut command = tardis(&format!(
        "fuzz --json --jobs 1 --no-minimize --fail-fast --runs {runs} --seed {seed} --scheduler {scheduler} \
         --fault {fault} --checks {checks}"
    ));
    command.current_dir(work);
    let summary = measure(command).json();
    let [runs, seconds] = ["runs", "seconds"].map(|key| summary[key].as_f64().unwrap());
    Hunt { runs, seconds, found: summary["failures"].get(0).is_some() }
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

fn main() {
    let folder = tempfile::tempdir().unwrap();
    let work = folder.path();
    let seeds = env::var("SEEDS").map_or(20, |seeds| seeds.parse().unwrap());
    let listing = measure(tardis("faults --list")).output;
    let faults: Vec<_> = listing.lines().filter_map(|line| line.split(' ').next()).collect();
    let schedulers = ["uniform", "weighted", "pct"];
    // For each scheduler and fault, the median hunt.
    let compare = |checks| -> Vec<Vec<Hunt>> {
        let typical = |scheduler, fault| {
            let hunts: Vec<_> =
                (1..=seeds).map(|seed| hunt(scheduler, fault, checks, seed, work)).collect();
            Hunt {
                runs: median(hunts.iter().map(|hunt| hunt.runs)),
                seconds: median(hunts.iter().map(|hunt| hunt.seconds)),
                found: hunts.iter().all(|hunt| hunt.found),
            }
        };
        schedulers
            .iter()
            .map(|scheduler| faults.iter().map(|fault| typical(scheduler, fault)).collect())
            .collect()
    };
    std::thread::scope(|scope| {
        let comparisons =
            ["all", "order,progress"].map(|checks| (checks, scope.spawn(move || compare(checks))));
        for (checks, results) in comparisons {
            print_table(checks, &schedulers, &faults, &results.join().unwrap());
        }
    });
}

fn print_table(checks: &str, schedulers: &[&str], faults: &[&str], results: &[Vec<Hunt>]) {
    println!(
        "\n| `--checks {checks}` | Typical runs | Total runs | Total ms | Hardest fault: runs | Always found |\n|---|---|---|---|---|---|"
    );
    for (scheduler, hunts) in schedulers.iter().zip(results) {
        let runs = || hunts.iter().map(|hunt| hunt.runs);
        let (hardest, most) =
            faults.iter().zip(runs()).max_by(|left, right| left.1.total_cmp(&right.1)).unwrap();
        println!(
            "| {scheduler} | {:.1} | {:.0} | {:.0} | {hardest}: {most:.0} | {} of {} |",
            (runs().map(f64::ln).sum::<f64>() / faults.len() as f64).exp(),
            runs().sum::<f64>(),
            hunts.iter().map(|hunt| hunt.seconds * 1e3).sum::<f64>(),
            hunts.iter().filter(|hunt| hunt.found).count(),
            faults.len(),
        );
    }
}
