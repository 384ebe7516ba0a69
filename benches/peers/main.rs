//! Measures tardis beside Rumur, herd7, Axe, a testbench and an earlier build of its own, for
//! docs/benchmarks.md. ROUNDS sets how often each command runs, and SMALL only shows that they
//! work: it leaves out the longest jobs, and shrinks the others.

mod litmus;
mod protocol;
#[path = "../support/mod.rs"]
mod support;
mod table;
mod traces;

use std::path::Path;
use std::process::Command;

use litmus::litmus;
use protocol::{fuzz, verify};
use support::tardis;
use table::{Target, faster, peer, race, row};

fn main() {
    let folder = tempfile::tempdir().unwrap();
    let work = folder.path();
    println!("| Job | tardis | Beside | Ratio | Target | Met |\n|---|---|---|---|---|---|");
    // A child's peak memory starts from its parent's, so this goes while that is small.
    protocol::bytes_a_state();
    protocol::beside_rumur(work);
    protocol::on_256_cores();
    let suite = litmus::x86_suite(work);
    if let Some(suite) = &suite {
        litmus::beside_herd(suite, work);
    }
    traces::beside_axe(work);
    traces::many_threads(work);
    protocol::beside_a_testbench();
    on_two_jobs(suite.as_deref());
    beside_an_earlier_build(suite.as_deref(), work);
}

fn on_two_jobs(suite: Option<&Path>) {
    let compare = |job: &str, times, rounds, command: &dyn Fn(&str) -> Command| {
        let [one, two] = race(rounds, [&|| command("--jobs 1"), &|| command("--jobs 2")]);
        faster(&format!("`{job}`, two jobs"), &two, ("One job", &one), times);
    };
    compare("fuzz", 1.8, 10, &|jobs| fuzz(20_000, &format!("--cores 4 {jobs}")));
    if let Some(suite) = suite {
        compare("litmus", 1.8, 4, &|jobs| litmus(suite, jobs));
    }
    compare("verify", 1.6, 10, &|jobs| verify(&format!("--no-reduction {jobs}")));
}

/// A campaign's runs differ from one build to the next, so it is compared by the firing.
fn beside_an_earlier_build(suite: Option<&Path>, work: &Path) {
    let Some(earlier) = peer("tardis-earlier", Some("EARLIER")) else { return };
    let compare = |job: &str, rounds, command: &dyn Fn() -> Command| {
        let theirs = || {
            let mut theirs = Command::new(&earlier);
            theirs.args(command().get_args());
            theirs
        };
        let runs = race(rounds, [command, &theirs]);
        let [ours, theirs] = runs.each_ref().map(|run| format!("{:.3} s", run.seconds));
        let [now, then] = runs.each_ref().map(|run| {
            run.seconds
                / if job.starts_with("`fuzz") {
                    run.json()["firings"].as_f64().unwrap()
                } else {
                    1.0
                }
        });
        row(job, &ours, &format!("The earlier build: {theirs}"), now / then, Target::AtMost(1.1));
    };
    compare("`verify`", 10, &|| verify("--jobs 1"));
    compare("`verify --no-reduction`", 10, &|| verify("--jobs 1 --no-reduction"));
    compare("`fuzz --checks order`", 20, &|| fuzz(10_000, "--jobs 1 --cores 4 --checks order"));
    compare("`fuzz`, all checks", 10, &|| fuzz(10_000, "--jobs 1 --cores 4"));
    compare("`fuzz --checks order`, 256 cores", 10, &|| {
        fuzz(150, "--jobs 1 --cores 256 --checks order")
    });
    if let Some(suite) = suite {
        compare("`litmus --model-only`", 30, &|| litmus(suite, "--jobs 1 --model-only"));
        compare("`litmus`, 100 runs a test", 5, &|| litmus(suite, "--jobs 1 --runs 100"));
    }
    let paths = ["earlier.axe", "earlier.jsonl"].map(|name| work.join(name));
    traces::write_traces(paths.each_ref().map(|path| &**path));
    for (job, path) in ["`check`, Axe's format", "`check`, with timestamps"].iter().zip(&paths) {
        compare(job, 50, &|| tardis(&format!("check {}", path.display())));
    }
}
