//! `tardis check`, and traces through `minimize` and `replay`.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::json;

use crate::support::{Ran, Scratch};

const STORE_BUFFERING: &str = include_str!("../../examples/traces/store-buffering.axe");
const STALE_READ: &str = include_str!("../../examples/traces/stale-read.axe");
const WRONG_TIMESTAMP: &str = include_str!("../../examples/traces/wrong-timestamp.csv");

fn check(flags: &str, input: &str) -> Ran {
    Ran::of(Scratch::new().command(&format!("check - {flags}")).write_stdin(input))
}

#[test]
fn each_trace_gets_a_line_and_the_worst_gives_the_status() {
    assert_eq!(check("--model TSO", STORE_BUFFERING).exits(0).out, "OK\n");
    let Ran { out, err, .. } = check("", &format!("check\n{STORE_BUFFERING}0: v0 == 0")).exits(1);
    assert_eq!(out, "OK\nNO\nOK\n");
    assert!(err.starts_with("standard input, trace 2: SC allows no order"), "{err}");
    assert!(err.contains("line 2 -po-> line 3 -fr-> line 4 -po-> line 5 -fr-> line 2"), "{err}");
}

#[test]
fn a_time_limit_is_no_verdict() {
    let Ran { out, err, .. } = check("--time 0s", STORE_BUFFERING).exits(3);
    assert_eq!(out, "LIMIT\n");
    assert!(err.contains("--time"), "{err}");
}

#[test]
fn bad_input_is_named() {
    let malformed = check("", "check\n\n0: v0 == 7\ncheck\ncheck\n");
    assert_eq!(malformed.out, "OK\n");
    malformed.refuses("standard input: line 3: ");
    check("--model pso", "").refuses("pso");
    Scratch::new().tardis("check absent.axe").refuses("absent.axe");
}

#[test]
fn json_says_whether_the_execution_is_legal() {
    for (trace, execution, lines) in [
        (WRONG_TIMESTAMP, "legal", json!([2, 3])),
        (STORE_BUFFERING, "illegal", json!([1, 2, 3, 4])),
    ] {
        let line = check("--json", trace).exits(1).json();
        assert_eq!(line["verdict"], "NO");
        assert_eq!(line["explanation"]["execution"], execution);
        assert_eq!(line["explanation"]["lines"], lines);
    }
}

#[test]
fn verdicts_come_while_the_pipe_is_open() {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_tardis"));
    command.args(["check", "-"]).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut child = command.spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut verdicts = BufReader::new(child.stdout.take().unwrap()).lines();
    for (trace, verdict) in [("check\r\n", "OK"), (STORE_BUFFERING, "NO")] {
        input.write_all(trace.as_bytes()).unwrap();
        assert_eq!(verdicts.next().unwrap().unwrap(), verdict);
    }
    drop(verdicts);
    input.write_all(b"check\n").unwrap();
    drop(input);
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn minimize_cuts_the_first_trace_that_fails() {
    let scratch = Scratch::new();
    scratch.write("run.log", format!("{STORE_BUFFERING}{STALE_READ}"));
    let line = scratch.tardis("minimize run.log --model tso --json").exits(1).json();
    assert_eq!((&line["ops"], &line["case"]), (&json!(5), &json!("run.min.axe")));
    scratch.tardis("check run.min.axe --model tso").exits(1);

    scratch.tardis("minimize run.log -o run.log").exits(1);
    assert_eq!(scratch.read("run.log"), STORE_BUFFERING);
    scratch.tardis("minimize run.log --model tso").exits(0);
    scratch.tardis("minimize run.log --time 0s").exits(3);
    scratch.tardis("replay run.log").refuses("`check` judges it");
}

#[test]
fn an_exported_run_gets_the_verdict_that_the_run_did() {
    let scratch = Scratch::new();
    let hunt = "fuzz --processor tso --model sc --seed 1 --runs 5000 --jobs 1 --json";
    let summary = scratch.tardis(hunt).exits(1).json();
    let case = summary["failures"][0]["case"].as_str().unwrap();
    for file in ["run.jsonl", "run.csv", "run.axe"] {
        scratch.tardis(&format!("replay {case} --export {file}")).exits(1);
        scratch.tardis(&format!("check {file} --model tso")).exits(0);
        scratch.tardis(&format!("check {file} --model sc")).exits(1);
    }
    scratch.tardis(&format!("replay {case} --export run.txt")).refuses(".jsonl, .csv or .axe");
}
