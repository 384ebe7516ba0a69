//! Long campaigns: `--out`, `--resume`, signals and full disks.

use std::fs;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::support::{Ran, Scratch, in_repository};

const FAULTY: &str = "fuzz --seed 1 --fault store-at-rts";
const ENDLESS: &str = "--runs 1000000000000 --jobs 1";

/// A summary without what may differ between equal results: times, folders and shards.
pub(crate) fn result(ran: &Ran) -> Value {
    let mut summary = ran.json();
    let varying = ["seconds", "shard", "shards", "missing", "unfinished"];
    summary.as_object_mut().unwrap().retain(|key, _| !varying.contains(&key.as_str()));
    for failure in summary["failures"].as_array_mut().unwrap() {
        failure["case"] = failure["case"].as_str().unwrap().rsplit('/').next().into();
    }
    summary
}

fn record(scratch: &Scratch, folder: &str) -> Option<Value> {
    let text = fs::read_to_string(scratch.path(folder).join("campaign.json")).ok()?;
    Some(serde_json::from_str(&text).unwrap())
}

fn runs_saved(scratch: &Scratch, folder: &str) -> u64 {
    record(scratch, folder).map_or(0, |record| record["parts"][0]["runs"].as_u64().unwrap())
}

fn wait_until(condition: impl Fn() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < Duration::from_secs(120));
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// A `tardis` in the background, which is killed when dropped.
struct Running(Option<Child>);

impl Running {
    fn start(scratch: &Scratch, words: &str) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tardis"));
        command
            .current_dir(scratch.path(""))
            .args(words.split_whitespace())
            .env("TARDIS_SEED", "1");
        Self(Some(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()))
    }

    #[cfg(unix)]
    fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.0.as_ref().unwrap().id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    /// Its status is -1 if a signal killed it.
    fn wait(mut self) -> Ran {
        let output = self.0.take().unwrap().wait_with_output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        Ran { status: output.status.code().unwrap_or(-1), out, err }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            child.kill().and_then(|()| child.wait()).unwrap();
        }
    }
}

#[test]
fn without_out_only_failures_leave_files() {
    let scratch = Scratch::new();
    scratch.tardis("fuzz --runs 100").exits(0);
    assert_eq!(fs::read_dir(scratch.path("")).unwrap().count(), 0);
    let together = [0, 1].map(|_| Running::start(&scratch, FAULTY));
    together.into_iter().for_each(|running| drop(running.wait().exits(1)));
    assert_eq!(fs::read_dir(scratch.path("tardis-out")).unwrap().count(), 1);
}

#[test]
fn an_extended_campaign_equals_an_uninterrupted_one() {
    for scheduler in ["weighted", "pct"] {
        let (scratch, flags) =
            (Scratch::new(), format!("{FAULTY} --no-minimize --scheduler {scheduler}"));
        let whole = scratch.tardis(&format!("{flags} --runs 2500 --json")).exits(1);
        scratch.tardis(&format!("{flags} --runs 1300 --out a --resume")).exits(1);
        for again in ["--runs 2500", ""] {
            let resumed = scratch.tardis(&format!("fuzz --out a --resume {again} --json")).exits(1);
            assert_eq!(result(&resumed), result(&whole));
        }
    }
}

#[test]
fn resuming_refuses_other_flags_and_changes_nothing() {
    let scratch = Scratch::new();
    scratch.tardis("fuzz --seed 1 --runs 100 --cores 2 --shard 2/2 --out a").exits(0);
    let before = record(&scratch, "a");
    for (flags, cause) in [
        ("--seed 2", "has --seed 1, so it cannot be resumed with --seed 2"),
        ("--cores 3", "--cores 2"),
        ("--memory on", "has no --memory, so it cannot be resumed with --memory on"),
        ("--fault store-at-rts", "no --fault"),
        ("--shard 1/2", "has --shard 0/2 (or 2/2)"),
        ("--runs 99", "has --runs 100"),
    ] {
        scratch.tardis(&format!("fuzz --resume --out a {flags}")).refuses(cause);
    }
    assert_eq!(record(&scratch, "a"), before);
    scratch.tardis("fuzz --resume --out a --shard 0/2").exits(0);
    scratch.tardis("fuzz --resume").refuses("--out");
}

#[test]
fn kills_lose_nothing() {
    let (scratch, words) = (Scratch::new(), format!("{FAULTY} {ENDLESS} --out a --resume"));
    let mut saved = 0;
    for delay in [0, 2, 5, 10, 20, 40, 80] {
        let running = Running::start(&scratch, &words);
        std::thread::sleep(Duration::from_millis(delay));
        drop(running);
        assert!(runs_saved(&scratch, "a") >= saved);
        saved = runs_saved(&scratch, "a");
    }
    let running = Running::start(&scratch, &words);
    wait_until(|| runs_saved(&scratch, "a") > saved);
    drop(running);
    let mut killed = record(&scratch, "a").unwrap();
    assert!(!killed["cases"].as_object().unwrap().is_empty());
    for case in killed["cases"].as_object().unwrap().values() {
        scratch.tardis(&format!("replay a/{}", case.as_str().unwrap())).exits(1);
    }
    // The campaign was endless so that no kill could come too late.
    let runs = runs_saved(&scratch, "a") + 100;
    killed["command"]["fuzz"]["runs"] = runs.into();
    scratch.write("a/campaign.json", killed.to_string());
    let resumed = scratch.tardis("fuzz --out a --resume --json").exits(1);
    let whole = scratch.tardis(&format!("{FAULTY} --runs {runs} --json")).exits(1);
    assert_eq!(result(&resumed), result(&whole));
}

#[test]
fn a_case_is_saved_before_it_is_minimized_and_resuming_minimizes_it() {
    let scratch = Scratch::new();
    let whole = scratch.tardis(&format!("{FAULTY} --out a --json")).exits(1);
    let found = fs::read_dir(scratch.path("a/unminimized")).unwrap().next().unwrap().unwrap();
    let found = format!("unminimized/{}", found.file_name().display());
    scratch.tardis(&format!("replay a/{found}")).exits(1);
    let mut killed = record(&scratch, "a").unwrap();
    *killed["cases"].as_object_mut().unwrap().values_mut().next().unwrap() = found.into();
    scratch.write("a/campaign.json", killed.to_string());
    assert_eq!(result(&scratch.tardis("fuzz --out a --resume --json")), result(&whole));
}

#[cfg(unix)]
#[test]
fn a_signal_stops_it_cleanly_and_that_proves_nothing() {
    for (signal, limit) in [("INT", ENDLESS), ("TERM", "--time 1h --jobs 1")] {
        let scratch = Scratch::new();
        let running = Running::start(&scratch, &format!("fuzz {limit} --out a"));
        wait_until(|| record(&scratch, "a").is_some());
        running.signal(signal);
        let Ran { out, .. } = running.wait().exits(3);
        assert!(out.contains("rule firings") && out.contains("Stopped early"), "{out}");
        assert!(!out.contains("All held"));
        assert!(scratch.tardis("merge a --out b").exits(3).out.contains("Unfinished"));
        let saved = runs_saved(&scratch, "a");
        scratch.tardis("fuzz --out a --resume --time 0.01 --jobs 1").exits(0);
        assert!(runs_saved(&scratch, "a") > saved);
    }
}

#[cfg(unix)]
#[test]
fn a_second_signal_kills() {
    let scratch = Scratch::new();
    // The first signal waits for this run to end.
    let running = Running::start(&scratch, "fuzz --cores 1024 --ops 1024 --jobs 1 --out a");
    wait_until(|| record(&scratch, "a").is_some_and(|it| it["parts"][0]["seconds"] != 0.0));
    for _ in 0..4 {
        std::thread::sleep(Duration::from_millis(250));
        running.signal("INT");
    }
    assert_eq!(running.wait().exits(-1).out, "");
}

#[cfg(unix)]
#[test]
fn a_full_disk_is_an_error_and_a_failure_is_still_printed() {
    let scratch = Scratch::new();
    let with_no_room = |words: &str| {
        let script = format!("ulimit -f 0; exec \"$0\" {words}");
        let mut shell = assert_cmd::Command::new("sh");
        Ran::of(shell.current_dir(scratch.path("")).args([
            "-c",
            &script,
            env!("CARGO_BIN_EXE_tardis"),
        ]))
    };
    with_no_room(&format!("fuzz {ENDLESS} --out a")).refuses("cannot write a/campaign.json");
    let failed = with_no_room(FAULTY);
    assert!(failed.out.contains("FAILED") && failed.out.contains("Not saved"), "{failed:?}");
    failed.refuses("cannot write tardis-out/");
    scratch.write("file", "");
    scratch.tardis("fuzz --out file").refuses("cannot make file");
}

#[test]
fn a_folder_takes_one_campaign_at_a_time_and_loses_none() {
    let scratch = Scratch::new();
    let first =
        scratch.tardis(&format!("{FAULTY} --no-minimize --runs 1500 --out a --json")).exits(1);
    let _second = Running::start(&scratch, &format!("fuzz {ENDLESS} --out a"));
    wait_until(|| record(&scratch, "a/earlier-1").is_some());
    scratch.tardis("fuzz --out a").refuses("in use by another campaign");
    assert!(scratch.path(first.json()["failures"][0]["case"].as_str().unwrap()).exists());
    assert_eq!(result(&scratch.tardis("fuzz --resume --out a/earlier-1 --json")), result(&first));
}

fn with_fixture() -> Scratch {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("v1")).unwrap();
    for file in fs::read_dir(in_repository("tests/fixtures/campaign-v1")).unwrap().flatten() {
        fs::copy(file.path(), scratch.path("v1").join(file.file_name())).unwrap();
    }
    scratch
}

#[test]
fn a_version_1_folder_is_read_for_good() {
    let scratch = with_fixture();
    let stored = &record(&scratch, "v1").unwrap()["parts"][0];
    let read = scratch.tardis("merge v1 --out a --json").exits(1).json();
    assert_eq!((&read["runs"], &read["complete"]), (&json!(2000), &json!(true)));
    assert_eq!(read["rules"]["LoadHit"], stored["rules"]["LoadHit"]);
    scratch.tardis(&format!("replay {}", read["failures"][0]["case"].as_str().unwrap())).exits(1);
    let extended = scratch.tardis("fuzz --resume --out v1 --runs 2100 --json").exits(1);
    assert_eq!(extended.json()["runs"], 2100);
}

#[test]
fn a_newer_or_damaged_folder_is_refused_and_left_alone() {
    let scratch = with_fixture();
    let sound = record(&scratch, "v1").unwrap();
    for (pointer, value, cause) in [
        ("/protocol", json!("MSI"), "of the protocol `MSI`"),
        ("/flags/seed", json!("one"), "`flags`"),
        ("/shards", json!(0), "`shards`"),
        ("/parts", json!([]), "`parts` is empty"),
        ("/parts/0/runs", json!(u64::MAX), "more than a campaign can reach"),
        ("/parts/0/seconds", json!(-1), "`seconds`"),
        ("/cases", json!({}), "names no failing case"),
        ("/cases", json!({"order": "../x.json"}), "outside the folder"),
        ("/version", json!(4), "it needs a newer tardis"),
    ] {
        let mut damaged = sound.clone();
        *damaged.pointer_mut(pointer).unwrap() = value;
        scratch.write("v1/campaign.json", damaged.to_string());
        scratch.tardis("fuzz --resume --out v1").refuses(cause);
        scratch.tardis("merge v1 --out a").refuses(cause);
        assert_eq!(record(&scratch, "v1"), Some(damaged));
    }
    scratch.tardis("fuzz --out v1").refuses("it needs a newer tardis");
    scratch.write("v1/campaign.json", "{\n\"version\": 1,");
    scratch.tardis("fuzz --resume --out v1").refuses("line 2");
}

#[test]
fn a_submission_gets_its_time_once() {
    let scratch = Scratch::new();
    let time_after = |flags: &str| {
        scratch
            .tardis(&format!("fuzz --seed 1 -j1 --resume --out job --time 0.05s {flags}"))
            .exits(0);
        record(&scratch, "job").unwrap()["command"]["fuzz"]["seconds"].as_f64().unwrap()
    };
    assert_eq!([time_after("--submission 7"), time_after("--submission 7")], [0.05; 2]);
    let second = time_after("--submission 8");
    assert!(second >= 0.1);
    assert_eq!(time_after("--submission 8"), second);
    assert!(time_after("") >= second + 0.05);
}

#[cfg(unix)]
#[test]
fn a_litmus_shard_stops_on_a_signal_and_resumes() {
    let (scratch, suite) = (Scratch::new(), "litmus --generate 6 --shard 1/2 --runs 10000 --json");
    let suite = format!("{suite} --processor tso --model sc --checks order --no-minimize");
    let lines = |ran: Ran| ran.out.replace("whole/", "part/");
    let whole = lines(scratch.tardis(&format!("{suite} --out whole")).exits(1));

    let running = Running::start(&scratch, &format!("{suite} --jobs 1 --out part"));
    let kept = || record(&scratch, "part")?["parts"][0]["tests"].as_array().map(Vec::len);
    wait_until(|| kept() > Some(0));
    running.signal("TERM");
    let stopped = running.wait();
    assert!(stopped.status > 0, "{}", stopped.err);
    assert_eq!(kept(), Some(stopped.out.lines().count()));
    assert!(whole.starts_with(&stopped.out));

    let refused = scratch.tardis(&format!("{suite} --out part --resume --seed 7"));
    refused.refuses("has --seed 0, so it cannot be resumed with --seed 7");
    for _ in 0..2 {
        assert_eq!(lines(scratch.tardis(&format!("{suite} --out part --resume")).exits(1)), whole);
    }
}

#[cfg(unix)]
#[test]
fn a_litmus_test_that_a_signal_cuts_short_proves_nothing() {
    let scratch = Scratch::new();
    let running = Running::start(&scratch, &format!("litmus {ENDLESS} --out part"));
    wait_until(|| record(&scratch, "part").is_some());
    running.signal("TERM");
    let stopped = running.wait();
    assert!(stopped.status == 3 && stopped.err.contains("41 tests to go"), "{}", stopped.err);
    scratch.tardis("merge part --out merged").exits(3);
}

#[cfg(unix)]
#[test]
fn a_litmus_test_that_has_changed_anywhere_is_not_resumed() {
    let scratch = Scratch::new();
    let test = |value| {
        let comment = "(* A long preamble. *)\n".repeat(4000);
        format!("X86 long\n{{ }}\n P0 ;\n MOV [x],$1 ;\n{comment}exists (x={value})\n")
    };
    for file in ["long.litmus", "/dev/stdin"] {
        let run = |value, flag| {
            scratch.write("long.litmus", test(value));
            let mut command = scratch.command(&format!("litmus {file} --runs 20 --out a {flag}"));
            Ran::of(command.write_stdin(test(value)))
        };
        run(1, "").exits(0);
        run(1, "--resume").exits(0);
        run(2, "--resume").refuses("cannot be resumed");
    }
}

#[test]
fn the_environment_seeds_only_a_new_campaign_that_has_no_seed() {
    let scratch = Scratch::new();
    let fuzz = |seed: &str, flags: &str| {
        Ran::of(scratch.command(&format!("fuzz --runs 5 --json {flags}")).env("TARDIS_SEED", seed))
    };
    assert_eq!(fuzz("7", "--out a").exits(0).json()["seed"], 7);
    assert_eq!(fuzz("8", "--out a --resume").exits(0).json()["seed"], 7);
    assert_eq!(fuzz("8", "--seed 9").exits(0).json()["seed"], 9);
    fuzz("seven", "").refuses("TARDIS_SEED is `seven`");
}
