//! The built-in campaign beside cargo fuzz, from an empty corpus. Prints the tables of
//! docs/benchmarks.md. It needs cargo-fuzz. SEEDS sets how many seeds, and SECONDS_A_HUNT how long
//! a fault that needs a long history is hunted.

#[path = "../fuzz/fuzz_targets/deep/mod.rs"]
mod deep;
mod support;

use std::env;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use support::{measure, tardis};
use tardis_core::tardis::Rules;
use tardis_core::{AnyProtocol, Tardis};
use tardis_fuzz::Campaign;

/// How long a seeded fault is hunted.
const SECONDS_A_SEEDED_FAULT: u64 = 120;

/// One hunt, or the sum of several. It ends at the first failure, before that is minimized.
#[derive(Clone, Copy, Default)]
struct Hunt {
    runs: u64,
    seconds: f64,
    found: u64,
}

impl std::iter::Sum for Hunt {
    fn sum<I: Iterator<Item = Self>>(hunts: I) -> Self {
        hunts.fold(Self::default(), |sum, hunt| Self {
            runs: sum.runs + hunt.runs,
            seconds: sum.seconds + hunt.seconds,
            found: sum.found + hunt.found,
        })
    }
}

#[derive(Clone, Copy)]
struct Quarry<'a> {
    fault: &'a str,
    checks: &'a str,
    seconds: u64,
}

/// Builds the fuzz targets with no flag but `-s none`, and returns their folder.
fn build_targets(names: &[&str]) -> PathBuf {
    let (root, host) = (Path::new(env!("CARGO_MANIFEST_DIR")), host());
    for name in names {
        let mut build = Command::new("cargo");
        build.args(["fuzz", "build", "-s", "none", "--target", &host, name]).current_dir(root);
        assert!(build.status().unwrap().success(), "cargo fuzz could not build {name}");
    }
    Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name(host).join("release")
}

fn host() -> String {
    let printed = Command::new("rustc").args(["--print", "host-tuple"]).output().unwrap().stdout;
    String::from_utf8(printed).unwrap().trim().into()
}

fn with_cargo_fuzz(target: &Path, quarry: Quarry<'_>, seed: u64, work: &Path) -> Hunt {
    let mut command = Command::new(target);
    command.args([format!("-seed={seed}"), format!("-max_total_time={}", quarry.seconds)]);
    command.env("TARDIS_FAULT", quarry.fault).env("TARDIS_CHECKS", quarry.checks);
    let started = Instant::now();
    let mut child = command.current_dir(work).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    let ending = lines.find_map(|line| {
        let failed = line.strip_prefix("A check failed after ");
        let runs = failed.or(line.strip_prefix("Done "))?.split(' ').next()?;
        Some((runs.replace(',', "").parse().unwrap(), failed.is_some().into()))
    });
    let (seconds, (runs, found)) =
        (started.elapsed().as_secs_f64(), ending.expect("it ended badly"));
    child.kill().and_then(|()| child.wait()).unwrap();
    Hunt { runs, seconds, found }
}

fn with_campaign(Quarry { fault, checks, seconds }: Quarry<'_>, seed: u64, work: &Path) -> Hunt {
    let mut command = tardis(&format!(
        "fuzz --json --jobs 1 --no-minimize --time {seconds} --seed {seed} --fault {fault} --checks {checks}"
    ));
    command.current_dir(work);
    let run = measure(command);
    let found = run.json()["failures"].get(0).is_some().into();
    Hunt { runs: run.json()["runs"].as_u64().unwrap(), seconds: run.seconds, found }
}

/// The binary does not have these faults, so the campaign runs here.
fn with_deep_campaign(quarry: Quarry<'_>, seed: u64) -> Hunt {
    let mut campaign = Campaign::default();
    campaign.setup.fault = Some(quarry.fault.into());
    campaign.setup.checks = quarry.checks.parse().unwrap();
    (campaign.seed, campaign.minimize) = (seed, false);
    campaign.time = Some(Duration::from_secs(quarry.seconds));
    let started = Instant::now();
    let summary = campaign.run::<Tardis<deep::Deep>>().unwrap();
    let found = (!summary.failures.is_empty()).into();
    Hunt { runs: summary.runs, seconds: started.elapsed().as_secs_f64(), found }
}

/// The sums over the seeds, for the campaign and for cargo fuzz. They take turns, on two threads.
fn compare(seeds: u64, both: impl Fn(u64) -> [Hunt; 2] + Sync) -> [Hunt; 2] {
    let half = |first| (first..=seeds).step_by(2).map(&both).collect::<Vec<_>>();
    let hunts = std::thread::scope(|scope| {
        let even = scope.spawn(|| half(2));
        [half(1), even.join().unwrap()].concat()
    });
    [0, 1].map(|hunter| hunts.iter().map(|both| both[hunter]).sum())
}

fn seeded_faults(target: &Path, seeds: u64, work: &Path) {
    let faults = AnyProtocol::of::<Tardis>().faults();
    println!("| `--checks` | Hunter | Found | Runs | Seconds |\n|---|---|---|---|---|");
    for checks in ["all", "order,progress"] {
        let by_fault = faults.iter().map(|fault| {
            let quarry = Quarry { fault: fault.name, checks, seconds: SECONDS_A_SEEDED_FAULT };
            compare(seeds, |seed| {
                [with_campaign(quarry, seed, work), with_cargo_fuzz(target, quarry, seed, work)]
            })
        });
        let by_fault: Vec<_> = by_fault.collect();
        let [campaign, fuzzer]: [Hunt; 2] =
            [0, 1].map(|hunter| by_fault.iter().map(|both| both[hunter]).sum());
        let hunts = seeds * faults.len() as u64;
        for (name, Hunt { runs, seconds, found }) in
            [("campaign", campaign), ("cargo fuzz", fuzzer)]
        {
            println!("| `{checks}` | {name} | {found} of {hunts} | {runs} | {seconds:.1} |");
        }
        let (runs, time) =
            (fuzzer.runs as f64 / campaign.runs as f64, fuzzer.seconds / campaign.seconds);
        println!("| | Ratio | | {runs:.2}, of at most 3 | {time:.1}, of at most 10 |");
        assert_eq!([campaign.found, fuzzer.found], [hunts; 2], "a seeded fault escaped");
    }
}

fn deep_faults(target: &Path, seeds: u64, seconds: u64, work: &Path) {
    println!(
        "\n| Fault | Campaign: found | Seconds a find | cargo fuzz: found | Seconds a find | Ratio |"
    );
    println!("|---|---|---|---|---|---|");
    for (fault, _) in deep::Deep.faults() {
        let quarry = Quarry { fault: fault.name, checks: "order,progress", seconds };
        let hunts = compare(seeds, |seed| {
            [with_deep_campaign(quarry, seed), with_cargo_fuzz(target, quarry, seed, work)]
        });
        // With no find, all the time that was spent is a lower bound.
        let [campaign, fuzzer] = hunts.map(|hunt| hunt.seconds / hunt.found.max(1) as f64);
        let [campaign_bound, fuzzer_bound] =
            hunts.map(|hunt| if hunt.found == 0 { "over " } else { "" });
        let ratio = match hunts[1].found {
            0 => "None".into(),
            _ => format!("{campaign_bound}{:.1}", campaign / fuzzer),
        };
        println!(
            "| {} | {} of {seeds} | {campaign_bound}{campaign:.1} | {} of {seeds} | {fuzzer_bound}{fuzzer:.1} | {ratio} |",
            fault.name, hunts[0].found, hunts[1].found
        );
    }
}

fn main() {
    let number = |name, default| env::var(name).map_or(default, |text| text.parse().unwrap());
    let (seeds, seconds) = (number("SEEDS", 20), number("SECONDS_A_HUNT", 10));
    let (targets, work) =
        (build_targets(&["protocol_memory", "deep_faults"]), tempfile::tempdir().unwrap());
    seeded_faults(&targets.join("protocol_memory"), seeds, work.path());
    deep_faults(&targets.join("deep_faults"), seeds, seconds, work.path());
}
