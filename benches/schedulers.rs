//! How soon each scheduler, and cargo fuzz, finds each seeded fault. Prints the tables of
//! docs/benchmarks.md. SEEDS sets how many seeds, and LIBFUZZER names the built `protocol_memory`.

mod support;

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use support::{measure, tardis};

/// How many runs one hunt may take. One that finds nothing counts with what it spent.
const RUNS: u32 = 200_000;

#[derive(Clone, Copy)]
struct Hunt {
    runs: f64,
    seconds: f64,
    found: bool,
}

fn with_scheduler(scheduler: &str, fault: &str, checks: &str, seed: u32, work: &Path) -> Hunt {
    let mut command = tardis(&format!(
        "fuzz --json --jobs 1 --no-minimize --fail-fast --runs {RUNS} --seed {seed} --scheduler {scheduler} \
         --fault {fault} --checks {checks}"
    ));
    command.current_dir(work);
    let summary = measure(command).json();
    let [runs, seconds] = ["runs", "seconds"].map(|key| summary[key].as_f64().unwrap());
    Hunt { runs, seconds, found: summary["failures"].get(0).is_some() }
}

fn with_libfuzzer(target: &Path, fault: &str, checks: &str, seed: u32, work: &Path) -> Hunt {
    let mut command = Command::new(target);
    command.args([format!("-seed={seed}"), format!("-runs={RUNS}")]);
    command.args(["-len_control=0", "-max_len=484", "-print_final_stats=1"]);
    command
        .env("TARDIS_FAULT", fault)
        .env("TARDIS_CHECKS", checks)
        .env("RUST_BACKTRACE", "0")
        .current_dir(work);
    let run = measure(command);
    let runs =
        run.output.lines().find_map(|line| line.strip_prefix("stat::number_of_executed_units:"));
    Hunt { runs: runs.unwrap().trim().parse().unwrap(), seconds: run.seconds, found: !run.success }
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

fn main() {
    let work = tempfile::tempdir().unwrap();
    let seeds = env::var("SEEDS").map_or(20, |seeds| seeds.parse().unwrap());
    let libfuzzer =
        env::var_os("LIBFUZZER").map(|path| PathBuf::from(path).canonicalize().unwrap());
    let listing = measure(tardis("faults --list")).output;
    let faults: Vec<_> = listing.lines().filter_map(|line| line.split(' ').next()).collect();
    let mut hunters = vec!["uniform", "weighted", "pct"];
    match libfuzzer {
        Some(_) => hunters.push("cargo fuzz"),
        None => println!("LIBFUZZER is not set, so cargo fuzz is left out."),
    }
    let hunt = |hunter: &str, fault: &str, checks: &str, seed| match &libfuzzer {
        Some(target) if hunter == "cargo fuzz" => {
            with_libfuzzer(target, fault, checks, seed, work.path())
        }
        _ => with_scheduler(hunter, fault, checks, seed, work.path()),
    };
    // For each hunter and fault, the median hunt.
    let compare = |checks| -> Vec<Vec<Hunt>> {
        let typical = |hunter, fault| {
            let hunts: Vec<_> = (1..=seeds).map(|seed| hunt(hunter, fault, checks, seed)).collect();
            Hunt {
                runs: median(hunts.iter().map(|hunt| hunt.runs)),
                seconds: median(hunts.iter().map(|hunt| hunt.seconds)),
                found: hunts.iter().all(|hunt| hunt.found),
            }
        };
        hunters
            .iter()
            .map(|hunter| faults.iter().map(|fault| typical(hunter, fault)).collect())
            .collect()
    };
    std::thread::scope(|scope| {
        let comparisons =
            ["all", "order,progress"].map(|checks| (checks, scope.spawn(move || compare(checks))));
        for (checks, results) in comparisons {
            print_table(checks, &hunters, &faults, &results.join().unwrap());
        }
    });
    if let Some(target) = &libfuzzer {
        let Hunt { runs, seconds, found } = with_libfuzzer(target, "", "all", 1, work.path());
        assert!(!found, "cargo fuzz found a failure with no fault seeded");
        println!("\nWith no fault, cargo fuzz does {:.0} runs a second.", runs / seconds);
    }
}

fn print_table(checks: &str, hunters: &[&str], faults: &[&str], results: &[Vec<Hunt>]) {
    println!(
        "\n| `--checks {checks}` | Typical runs | Total runs | Total ms | Hardest fault: runs | Always found |\n|---|---|---|---|---|---|"
    );
    for (hunter, hunts) in hunters.iter().zip(results) {
        let runs = || hunts.iter().map(|hunt| hunt.runs);
        let (hardest, most) =
            faults.iter().zip(runs()).max_by(|left, right| left.1.total_cmp(&right.1)).unwrap();
        println!(
            "| {hunter} | {:.1} | {:.0} | {:.0} | {hardest}: {most:.0} | {} of {} |",
            (runs().map(f64::ln).sum::<f64>() / faults.len() as f64).exp(),
            runs().sum::<f64>(),
            hunts.iter().map(|hunt| hunt.seconds * 1e3).sum::<f64>(),
            hunts.iter().filter(|hunt| hunt.found).count(),
            faults.len(),
        );
    }
}
