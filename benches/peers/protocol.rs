//! `verify`, `fuzz` and `litmus --exhaustive`, beside Rumur and a testbench.

use std::path::Path;
use std::process::Command;

use crate::support::{Measured, measure, tardis};
use crate::table::{Target, faster, peer, race, row, wants_large};

const VERIFY: &str = "verify --json --cores 2 --ops 2 --lease 1 --capacity 2 --memory off";
const FUZZ: &str = "fuzz --json --seed 1 --addrs 4 --ops 16";

/// How many addresses the searched system has.
fn addrs() -> u32 {
    if wants_large() { 2 } else { 1 }
}

/// `count` of runs or operations, or a tenth of it under SMALL.
fn scaled(count: u32) -> u32 {
    if wants_large() { count } else { count / 10 }
}

pub(crate) fn verify(flags: &str) -> Command {
    tardis(&format!("{VERIFY} --addrs {} {flags}", addrs()))
}

pub(crate) fn fuzz(runs: u32, flags: &str) -> Command {
    tardis(&format!("{FUZZ} --runs {} {flags}", scaled(runs)))
}

fn firings_a_second(run: &Measured) -> f64 {
    run.json()["firings"].as_f64().unwrap() / run.seconds
}

fn millions(rate: f64) -> String {
    format!("{:.2} million firings/s", rate / 1e6)
}

pub(crate) fn bytes_a_state() {
    let trivial = || tardis("verify --jobs 1 --cores 1 --ops 1");
    let [whole, trivial] = race(1, [&|| verify("--jobs 1 --no-reduction"), &trivial]);
    let bytes = (whole.peak_bytes - trivial.peak_bytes) / whole.json()["states"].as_f64().unwrap();
    let [ours, beside] = [whole, trivial].map(|run| format!("{:.1} MB", run.peak_bytes / 1e6));
    let job = "`verify --no-reduction`: bytes a state";
    row(job, &ours, &format!("A trivial search: {beside}"), bytes, Target::AtMost(48.0));
}

pub(crate) fn beside_rumur(work: &Path) {
    let Some(_) = peer("rumur", None) else { return };
    let checker = work.join("rumur-checker");
    let built =
        Command::new("model/rumur.sh").arg(&checker).arg(format!("ADDRS={}", addrs())).status();
    assert!(built.unwrap().success());
    let [rumur, reduced, whole, order, all] = race(
        5,
        [
            &|| Command::new(&checker),
            &|| verify("--jobs 1"),
            &|| verify("--jobs 1 --no-reduction"),
            &|| fuzz(40_000, "--jobs 1 --cores 4 --checks order"),
            &|| fuzz(20_000, "--jobs 1 --cores 4"),
        ],
    );
    let counts = rumur.output.lines().rfind(|line| line.contains(" rules fired in ")).unwrap();
    let mut counts = counts.split_whitespace().filter_map(|word| word.parse::<f64>().ok());
    assert_eq!(counts.next(), whole.json()["states"].as_f64(), "they searched different models");
    let baseline = counts.next().unwrap() / rumur.seconds;
    faster("`verify`", &reduced, ("Rumur", &rumur), 10.0);
    let (time, ratio) = (whole.seconds, rumur.seconds / whole.seconds);
    println!("| `verify --no-reduction` | {time:.3} s | The same run | {ratio:.2} | None | |");
    for (job, run, times) in
        [("`fuzz --checks order`", order, 50.0), ("`fuzz`, all checks", all, 15.0)]
    {
        let (rate, beside) = (firings_a_second(&run), format!("Rumur: {}", millions(baseline)));
        row(job, &millions(rate), &beside, rate / baseline, Target::AtLeast(times));
    }
    if wants_large() {
        large_searches(&rumur);
    }
}

fn large_searches(rumur: &Measured) {
    let in_rumurs = |job: &str, run: &Measured, most| {
        let (ours, beside) = (
            format!("{:.1} s", run.seconds),
            format!("Rumur at 2 x 2 x 2: {:.2} s", rumur.seconds),
        );
        row(job, &ours, &beside, run.seconds / rumur.seconds, Target::AtMost(most));
    };
    let search =
        |size: &str| tardis(&format!("verify --json --jobs 1 --addrs 2 --raise-pts 0 {size}"));
    let [longer] = race(3, [&|| search("--cores 2 --ops 3")]);
    in_rumurs("`verify` at 2 x 2 x 3", &longer, 1.0);
    let [wider] = race(1, [&|| search("--cores 3 --ops 2")]);
    in_rumurs("`verify` at 3 x 2 x 2", &wider, 10.0);
    let gigabytes = wider.peak_bytes / 1e9;
    row("The same, memory", &format!("{gigabytes:.2} GB"), "1 GB", gigabytes, Target::AtMost(2.0));

    let (looping, straight): (Vec<_>, Vec<_>) =
        tardis_litmus::classic_suite().into_iter().partition(|test| test.program().has_loop());
    // A spin that stores has no end of timestamps, and nor has any spin if a lease can be extended.
    let spinning = looping.into_iter().filter(|test| test.name() != "TAS-lock");
    let jobs =
        [(straight.clone(), ""), (straight, " --cold"), (spinning.collect(), " --cold --lease 0")];
    for (tests, flags) in jobs {
        let filters =
            String::from_iter(tests.iter().map(|test| format!(" --filter {}", test.name())));
        let [run] =
            race(1, [&|| tardis(&format!("litmus --exhaustive --jobs 1 --exact{flags}{filters}"))]);
        let kind = if flags.contains("--lease") { "spin on loads" } else { "have no loop" };
        in_rumurs(
            &format!(
                "`litmus --exhaustive{flags}`, the {} built-in tests that {kind}",
                tests.len()
            ),
            &run,
            10.0,
        );
    }
}

pub(crate) fn on_256_cores() {
    for (checks, most) in [("order", 3.0), ("all", 2.5)] {
        let few = || fuzz(20_000, &format!("--jobs 1 --checks {checks} --cores 4"));
        let many = || fuzz(250, &format!("--jobs 1 --checks {checks} --cores 256"));
        let [few, many] = race(3, [&few, &many]).each_ref().map(firings_a_second);
        let job = format!("`fuzz --checks {checks}`, 256 cores: cost of a firing");
        row(&job, &millions(many), "4 cores", few / many, Target::AtMost(most));
    }
}

/// The RTL of examples/rtl, under a campaign and under a testbench that only keeps it busy.
pub(crate) fn beside_a_testbench() {
    let ops = f64::from(scaled(400_000));
    let Some(_) = peer("verilator", None) else { return };
    assert!(measure(Command::new("examples/rtl/build.sh")).success);
    let campaign = || {
        tardis(&format!(
            "fuzz --json --seed 1 --jobs 1 --runs {} --dut target/rtl/tardis-rtl",
            scaled(1200)
        ))
    };
    let testbench = || {
        let mut command = Command::new("target/rtl/free-running");
        command.arg(format!("+ops={ops}"));
        command
    };
    let [campaign, testbench] = race(7, [&campaign, &testbench]);
    let ours = campaign.json()["evidence"]["operations"].as_f64().unwrap() / campaign.seconds;
    let [ours_in_words, theirs] =
        [ours, ops / testbench.seconds].map(|rate| format!("{rate:.0} operations/s"));
    let beside = format!("A free-running testbench: {theirs}");
    row(
        "`fuzz --dut`",
        &ours_in_words,
        &beside,
        ours * testbench.seconds / ops,
        Target::AtLeast(0.5),
    );
}
