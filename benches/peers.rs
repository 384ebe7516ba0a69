//! Measures tardis beside Rumur, herd7 and Axe, and prints the table of docs/benchmarks.md.

mod support;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use support::{Measured, measure, tardis};
use tardis_checker::logs::{Format, export};
use tardis_checker::{Runner, Setup};
use tardis_core::program::{Instr, Operand, Place, Thread};
use tardis_core::scheduler::Weighted;
use tardis_core::{Addr, Config, Model, Program, Tardis};

const VERIFY: &str =
    "verify --json --cores 2 --addrs 2 --ops 2 --lease 1 --capacity 2 --memory off";
const FUZZ: &str = "fuzz --json --seed 1 --addrs 4 --ops 16";

fn main() {
    let work = tempfile::tempdir().unwrap();
    println!("| Job | tardis | Beside | Ratio | Target | Met |\n|---|---|---|---|---|---|");
    // A child's peak memory starts from its parent's, so this goes while that is small.
    beside_rumur(work.path());
    let suite = x86_suite(work.path());
    if let Some(suite) = &suite {
        beside_herd(suite);
    }
    beside_axe(work.path());
    on_two_jobs(suite.as_deref());
}

/// The fastest of up to five runs, in about ten seconds. Each must succeed.
fn best(command: impl Fn() -> Command) -> Measured {
    let mut runs: Vec<Measured> = Vec::new();
    while runs.len() < 5 && runs.iter().map(|run| run.seconds).sum::<f64>() < 10.0 {
        let run = measure(command());
        assert!(run.success, "{:?} failed: {}", command(), run.output);
        runs.push(run);
    }
    runs.into_iter().min_by(|left, right| left.seconds.total_cmp(&right.seconds)).unwrap()
}

enum Target {
    AtLeast(f64),
    AtMost(f64),
}

fn row(job: &str, ours: &str, beside: &str, ratio: f64, target: Target) {
    let (target, met) = match target {
        Target::AtLeast(least) => (format!("at least {least}"), ratio >= least),
        Target::AtMost(most) => (format!("at most {most}"), ratio <= most),
    };
    println!(
        "| {job} | {ours} | {beside} | {ratio:.2} | {target} | {} |",
        if met { "yes" } else { "no" }
    );
}

/// A row for the time that `ours` takes, beside `theirs`.
fn faster(job: &str, ours: &Measured, (peer, theirs): (&str, &Measured), times: f64) {
    let (our_time, their_time) =
        (format!("{:.3} s", ours.seconds), format!("{peer}: {:.2} s", theirs.seconds));
    row(job, &our_time, &their_time, theirs.seconds / ours.seconds, Target::AtLeast(times));
}

/// A peer's program: the one that `variable` names, or else the one on PATH.
fn peer(name: &str, variable: Option<&str>) -> Option<PathBuf> {
    let on_path = || {
        env::split_paths(&env::var_os("PATH")?)
            .map(|folder| folder.join(name))
            .find(|path| path.is_file())
    };
    let found = variable
        .and_then(env::var_os)
        .map(PathBuf::from)
        .or_else(on_path)
        .filter(|path| path.is_file());
    if found.is_none() {
        let advice = variable.map_or(String::new(), |variable| format!(" or set {variable}"));
        println!("| {name} is missing, so its rows are too: put it on PATH{advice} | | | | | |");
    }
    found
}

fn firings_a_second(flags: &str) -> f64 {
    let run = best(|| tardis(&format!("{FUZZ} --jobs 1 {flags}")));
    run.json()["firings"].as_f64().unwrap() / run.seconds
}

fn beside_rumur(work: &Path) {
    let millions = |rate: f64| format!("{:.2} million firings/s", rate / 1e6);
    let whole = best(|| tardis(&format!("{VERIFY} --jobs 1 --no-reduction")));
    let states = whole.json()["states"].as_f64().unwrap();
    let idle = best(|| tardis("verify --jobs 1 --cores 1 --ops 1")).peak_bytes;
    let [ours, beside] = [whole.peak_bytes, idle].map(|bytes| format!("{:.1} MB", bytes / 1e6));
    let (job, beside) =
        ("`verify --no-reduction`: bytes a state", format!("A trivial search: {beside}"));
    row(job, &ours, &beside, (whole.peak_bytes - idle) / states, Target::AtMost(48.0));
    let order = firings_a_second("--cores 4 --runs 40000 --checks order");
    if peer("rumur", None).is_some() {
        let checker = work.join("rumur-checker");
        assert!(
            Command::new("model/rumur.sh").arg(&checker).arg("ADDRS=2").status().unwrap().success()
        );
        let rumur = best(|| Command::new(&checker));
        let counts = rumur.output.lines().rfind(|line| line.contains(" rules fired in ")).unwrap();
        let mut counts = counts.split_whitespace().filter_map(|word| word.parse::<f64>().ok());
        assert_eq!(counts.next(), Some(states), "Rumur and tardis searched different models");
        let baseline = counts.next().unwrap() / rumur.seconds;
        faster(
            "`verify`",
            &best(|| tardis(&format!("{VERIFY} --jobs 1"))),
            ("Rumur", &rumur),
            10.0,
        );
        let (time, ratio) = (whole.seconds, rumur.seconds / whole.seconds);
        println!("| `verify --no-reduction` | {time:.3} s | The same run | {ratio:.2} | None | |");
        let (all, beside) =
            (firings_a_second("--cores 4 --runs 20000"), format!("Rumur: {}", millions(baseline)));
        row(
            "`fuzz --checks order`",
            &millions(order),
            &beside,
            order / baseline,
            Target::AtLeast(50.0),
        );
        row("`fuzz`, all checks", &millions(all), &beside, all / baseline, Target::AtLeast(15.0));
    }
    let many = firings_a_second("--cores 256 --runs 500 --checks order");
    row(
        "`fuzz --checks order`, 256 cores: cost of a firing",
        &millions(many),
        "4 cores",
        order / many,
        Target::AtMost(3.0),
    );
}

/// An index of the x86 suite, unpacked.
fn x86_suite(work: &Path) -> Option<PathBuf> {
    let archive =
        env::var_os("X86_SUITE").map_or("../shared/litmus/x86.tar.gz".into(), PathBuf::from);
    if !archive.is_file() {
        println!(
            "| The x86 suite is missing, so the litmus rows are too: set X86_SUITE | | | | | |"
        );
        return None;
    }
    let listing =
        Command::new("tar").arg("-xvzf").arg(archive).arg("-C").arg(work).output().unwrap();
    assert!(listing.status.success());
    let listing = String::from_utf8(listing.stdout).unwrap();
    let tests: String =
        listing.split_inclusive('\n').filter(|name| name.ends_with(".litmus\n")).collect();
    fs::write(work.join("@x86"), tests).unwrap();
    Some(work.join("@x86"))
}

fn litmus(suite: &Path, flags: &str) -> Measured {
    best(|| {
        let mut command = tardis(&format!("litmus --json {flags}"));
        command.arg(suite);
        command
    })
}

fn beside_herd(suite: &Path) {
    let Some(herd) = peer("herd7", Some("HERD7")) else { return };
    let herd = best(|| {
        let mut command = Command::new(&herd);
        command.args(["-model", "sc.cat"]).arg(suite);
        command
    });
    let model_only = litmus(suite, "--jobs 1 --model-only");
    // herd7 skips a test whose name it has seen.
    let (answered, tests) = (
        herd.output
            .matches(
                "
Observation ",
            )
            .count(),
        model_only.output.lines().count(),
    );
    assert!(answered * 20 > tests * 19, "herd7 answered only {answered} of {tests} tests");
    faster("`litmus --model-only`, x86 suite", &model_only, ("herd7", &herd), 50.0);
    faster(
        "`litmus`, 1,000 checked runs a test",
        &litmus(suite, "--jobs 1 --runs 1000"),
        ("herd7", &herd),
        2.0,
    );
}

/// Writes a run of Tardis, with 32,768 loads and stores on 32 cores and 32 addresses, in each format.
fn write_traces(paths: [&Path; 2]) {
    let (mut rng, mut stores) = (fastrand::Rng::with_seed(1), 0);
    let mut instr = |_| {
        let addr = Place::At(Addr(rng.u32(..32)));
        stores += 1;
        if rng.bool() {
            Instr::Load { addr, to: None }
        } else {
            Instr::Store { addr, value: Operand::Imm(stores) }
        }
    };
    let mut thread =
        |_| Thread { registers: Vec::new(), code: (0..1024).map(&mut instr).collect() };
    let program = Program { memory: vec![0; 32], threads: (0..32).map(&mut thread).collect() };
    let mut runner = Runner::<Tardis>::new(&Setup::default()).unwrap();
    runner.run(&Config::default(), &program, &mut Weighted::new::<Tardis>(1)).unwrap();
    for path in paths {
        let (format, file) = (Format::of_path(path).unwrap(), fs::File::create(path).unwrap());
        export(runner.machine().trace(), Model::Sc, format, file).unwrap();
    }
}

fn beside_axe(work: &Path) {
    let Some(axe) = peer("axe", Some("AXE")) else { return };
    let (plain, timestamped) = (work.join("run.axe"), work.join("run.jsonl"));
    write_traces([&plain, &timestamped]);
    let judge = |program: &Path, words: &[&str], trace: &Path| {
        let run = best(|| {
            let mut command = Command::new(program);
            command.args(words).arg(trace);
            command
        });
        assert_eq!(run.output, "OK\n");
        run
    };
    let axe = judge(&axe, &["check", "SC"], &plain);
    let [plain, timestamped] = [plain, timestamped]
        .map(|trace| judge(env!("CARGO_BIN_EXE_tardis").as_ref(), &["check"], &trace));
    faster("`check`, Axe's format", &plain, ("Axe", &axe), 5.0);
    let [ours, theirs] = [&plain, &axe].map(|run| format!("{:.0} MB", run.peak_bytes / 1e6));
    row(
        "The same, memory",
        &ours,
        &format!("Axe: {theirs}"),
        plain.peak_bytes / axe.peak_bytes,
        Target::AtMost(0.5),
    );
    faster("`check`, with timestamps", &timestamped, ("Axe", &axe), 100.0);
}

fn on_two_jobs(suite: Option<&Path>) {
    let compare = |job: &str, times, run: &dyn Fn(&str) -> Measured| {
        faster(
            &format!("`{job}`, two jobs"),
            &run("--jobs 2"),
            ("One job", &run("--jobs 1")),
            times,
        );
    };
    compare("fuzz", 1.8, &|jobs| best(|| tardis(&format!("{FUZZ} --cores 4 --runs 20000 {jobs}"))));
    if let Some(suite) = suite {
        compare("litmus", 1.8, &|jobs| litmus(suite, &format!("--runs 200 {jobs}")));
    }
    compare("verify", 1.6, &|jobs| best(|| tardis(&format!("{VERIFY} --no-reduction {jobs}"))));
}
