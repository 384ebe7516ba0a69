//! Measures tardis beside Rumur, herd7, Axe and a testbench, and prints the table of docs/benchmarks.md.
//! ROUNDS sets how often each command runs.

mod support;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use support::{Measured, measure, tardis};
use tardis_checker::logs::{Format, export};
use tardis_checker::{Runner, Setup};
use tardis_core::program::{Instr, Operand, Place, Thread};
use tardis_core::scheduler::Weighted;
use tardis_core::{Addr, AnyProtocol, Config, Model, Program, Tardis};

const VERIFY: &str =
    "verify --json --cores 2 --addrs 2 --ops 2 --lease 1 --capacity 2 --memory off";
const FUZZ: &str = "fuzz --json --seed 1 --addrs 4 --ops 16";

fn main() {
    let work = tempfile::tempdir().unwrap();
    println!("| Job | tardis | Beside | Ratio | Target | Met |\n|---|---|---|---|---|---|");
    // A child's peak memory starts from its parent's, so this goes while that is small.
    bytes_a_state();
    beside_rumur(work.path());
    on_256_cores();
    let suite = x86_suite(work.path());
    if let Some(suite) = &suite {
        beside_herd(suite);
    }
    beside_axe(work.path());
    beside_a_testbench();
    on_two_jobs(suite.as_deref());
}

/// The fastest run of each command. They take turns, so that a slow spell of the machine falls on
/// all alike. Each must succeed.
fn race<const N: usize>(rounds: usize, commands: [&dyn Fn() -> Command; N]) -> [Measured; N] {
    let rounds = env::var("ROUNDS").map_or(rounds, |rounds| rounds.parse().unwrap());
    let run = |command: &dyn Fn() -> Command| {
        let run = measure(command());
        assert!(run.success, "{:?} failed: {}", command(), run.output);
        run
    };
    let mut fastest = commands.map(run);
    for _ in 1..rounds {
        for (fastest, again) in fastest.iter_mut().zip(commands.map(run)) {
            if again.seconds < fastest.seconds {
                *fastest = again;
            }
        }
    }
    fastest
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

fn verify(flags: &str) -> Command {
    tardis(&format!("{VERIFY} {flags}"))
}

fn fuzz(flags: &str) -> Command {
    tardis(&format!("{FUZZ} {flags}"))
}

fn firings_a_second(run: &Measured) -> f64 {
    run.json()["firings"].as_f64().unwrap() / run.seconds
}

fn millions(rate: f64) -> String {
    format!("{:.2} million firings/s", rate / 1e6)
}

fn bytes_a_state() {
    let trivial = || tardis("verify --jobs 1 --cores 1 --ops 1");
    let [whole, trivial] = race(1, [&|| verify("--jobs 1 --no-reduction"), &trivial]);
    let bytes = (whole.peak_bytes - trivial.peak_bytes) / whole.json()["states"].as_f64().unwrap();
    let [ours, beside] = [whole, trivial].map(|run| format!("{:.1} MB", run.peak_bytes / 1e6));
    let job = "`verify --no-reduction`: bytes a state";
    row(job, &ours, &format!("A trivial search: {beside}"), bytes, Target::AtMost(48.0));
}

fn beside_rumur(work: &Path) {
    let Some(_) = peer("rumur", None) else { return };
    let checker = work.join("rumur-checker");
    let built = Command::new("model/rumur.sh").arg(&checker).arg("ADDRS=2").status();
    assert!(built.unwrap().success());
    let [rumur, reduced, whole, order, all] = race(
        5,
        [
            &|| Command::new(&checker),
            &|| verify("--jobs 1"),
            &|| verify("--jobs 1 --no-reduction"),
            &|| fuzz("--jobs 1 --cores 4 --runs 40000 --checks order"),
            &|| fuzz("--jobs 1 --cores 4 --runs 20000"),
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
}

fn on_256_cores() {
    let few = || fuzz("--jobs 1 --checks order --cores 4 --runs 20000");
    let many = || fuzz("--jobs 1 --checks order --cores 256 --runs 250");
    let [few, many] = race(3, [&few, &many]).each_ref().map(firings_a_second);
    let job = "`fuzz --checks order`, 256 cores: cost of a firing";
    row(job, &millions(many), "4 cores", few / many, Target::AtMost(3.0));
}

/// The RTL of examples/rtl, under a campaign and under a testbench that only keeps it busy.
fn beside_a_testbench() {
    const OPS: f64 = 400_000.0;
    let Some(_) = peer("verilator", None) else { return };
    assert!(measure(Command::new("examples/rtl/build.sh")).success);
    let campaign =
        || tardis("fuzz --json --seed 1 --jobs 1 --runs 1200 --dut target/rtl/tardis-rtl");
    let testbench = || {
        let mut command = Command::new("target/rtl/free-running");
        command.arg(format!("+ops={OPS}"));
        command
    };
    let [campaign, testbench] = race(3, [&campaign, &testbench]);
    let ours = campaign.json()["evidence"]["operations"].as_f64().unwrap() / campaign.seconds;
    let [ours_in_words, theirs] =
        [ours, OPS / testbench.seconds].map(|it| format!("{it:.0} operations/s"));
    let beside = format!("A free-running testbench: {theirs}");
    row(
        "`fuzz --dut`",
        &ours_in_words,
        &beside,
        ours * testbench.seconds / OPS,
        Target::AtLeast(0.5),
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

fn litmus(suite: &Path, flags: &str) -> Command {
    let mut command = tardis(&format!("litmus --json {flags}"));
    command.arg(suite);
    command
}

fn command(program: &Path, words: &str, file: &Path) -> Command {
    let mut command = Command::new(program);
    command.args(words.split(' ')).arg(file);
    command
}

fn beside_herd(suite: &Path) {
    let Some(herd) = peer("herd7", Some("HERD7")) else { return };
    let [herd, model_only, checked] = race(
        3,
        [
            &|| command(&herd, "-model sc.cat", suite),
            &|| litmus(suite, "--jobs 1 --model-only"),
            &|| litmus(suite, "--jobs 1 --runs 1000"),
        ],
    );
    // herd7 skips a test whose name it has seen.
    let answered = herd.output.matches("\nObservation ").count();
    let tests = model_only.output.lines().count();
    assert!(answered * 20 > tests * 19, "herd7 answered only {answered} of {tests} tests");
    faster("`litmus --model-only`, x86 suite", &model_only, ("herd7", &herd), 50.0);
    faster("`litmus`, 1,000 checked runs a test", &checked, ("herd7", &herd), 2.0);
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
    let mut runner = Runner::new(AnyProtocol::of::<Tardis>(), &Setup::default()).unwrap();
    runner
        .run(&Config::default(), &program, &mut Weighted::new(AnyProtocol::of::<Tardis>(), 1))
        .unwrap();
    for path in paths {
        let (format, file) = (Format::of_path(path).unwrap(), fs::File::create(path).unwrap());
        export(runner.machine().trace(), Model::Sc, format, file).unwrap();
    }
}

fn beside_axe(work: &Path) {
    let Some(axe) = peer("axe", Some("AXE")) else { return };
    let (plain, timestamped) = (work.join("run.axe"), work.join("run.jsonl"));
    write_traces([&plain, &timestamped]);
    let ours = Path::new(env!("CARGO_BIN_EXE_tardis"));
    let runs = race(
        3,
        [&|| command(&axe, "check SC", &plain), &|| command(ours, "check", &plain), &|| {
            command(ours, "check", &timestamped)
        }],
    );
    assert!(runs.iter().all(|run| run.output == "OK\n"));
    let [axe, plain, timestamped] = runs;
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
    let compare = |job: &str, times, rounds, command: &dyn Fn(&str) -> Command| {
        let [one, two] = race(rounds, [&|| command("--jobs 1"), &|| command("--jobs 2")]);
        faster(&format!("`{job}`, two jobs"), &two, ("One job", &one), times);
    };
    compare("fuzz", 1.8, 10, &|jobs| fuzz(&format!("--cores 4 --runs 20000 {jobs}")));
    if let Some(suite) = suite {
        compare("litmus", 1.8, 4, &|jobs| litmus(suite, jobs));
    }
    compare("verify", 1.6, 10, &|jobs| verify(&format!("--no-reduction {jobs}")));
}
