//! `tardis check`, and traces through `minimize` and `replay`.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::Stdio;

use assert_cmd::Command;
use serde_json::{Value, json};

const STORE_BUFFERING: &str = include_str!("../examples/traces/store-buffering.axe");
const STALE_READ: &str = include_str!("../examples/traces/stale-read.axe");
const WRONG_TIMESTAMP: &str = include_str!("../examples/traces/wrong-timestamp.csv");

/// The exit status, standard output and standard error of a command line.
fn tardis(folder: &Path, words: &str, input: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tardis"));
    let output =
        command.current_dir(folder).args(words.split(' ')).write_stdin(input).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    (output.status.code().unwrap(), out, err)
}

fn check(flags: &str, input: &str) -> (i32, String, String) {
    tardis(Path::new("."), format!("check - {flags}").trim(), input)
}

#[test]
fn each_trace_gets_a_line_and_the_worst_gives_the_status() {
    assert_eq!(check("--model TSO", STORE_BUFFERING), (0, "OK\n".into(), String::new()));
    let (status, out, err) = check("", &format!("check\n{STORE_BUFFERING}0: v0 == 0"));
    assert_eq!((status, &*out), (1, "OK\nNO\nOK\n"));
    assert!(err.starts_with("standard input, trace 2: SC allows no order"), "{err}");
    assert!(err.contains("line 2 -po-> line 3 -fr-> line 4 -po-> line 5 -fr-> line 2"), "{err}");
}

#[test]
fn a_time_limit_is_no_verdict() {
    let (status, out, err) = check("--time 0s", STORE_BUFFERING);
    assert_eq!((status, &*out), (3, "LIMIT\n"));
    assert!(err.contains("--time"), "{err}");
}

#[test]
fn bad_input_is_named() {
    let (status, out, err) = check("", "check\n\n0: v0 == 7\ncheck\ncheck\n");
    assert_eq!((status, &*out), (2, "OK\n"));
    assert!(err.starts_with("error: standard input: line 3: "), "{err}");
    for (words, named) in [("check - --model pso", "pso"), ("check absent.axe", "absent.axe")] {
        let (status, _, err) = tardis(Path::new("."), words, "");
        assert!(status == 2 && err.contains(named), "{err}");
    }
}

#[test]
fn json_says_whether_the_execution_is_legal() {
    for (trace, execution, lines) in [
        (WRONG_TIMESTAMP, "legal", json!([2, 3])),
        (STORE_BUFFERING, "illegal", json!([1, 2, 3, 4])),
    ] {
        let line: Value = serde_json::from_str(&check("--json", trace).1).unwrap();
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
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("run.log"), format!("{STORE_BUFFERING}{STALE_READ}")).unwrap();
    let (status, out, _) = tardis(folder, "minimize run.log --model tso --json", "");
    let line: Value = serde_json::from_str(&out).unwrap();
    assert_eq!((status, &line["ops"], &line["case"]), (1, &json!(5), &json!("run.min.axe")));
    assert_eq!(tardis(folder, "check run.min.axe --model tso", "").1, "NO\n");

    assert_eq!(tardis(folder, "minimize run.log -o run.log", "").0, 1);
    assert_eq!(fs::read_to_string(folder.join("run.log")).unwrap(), STORE_BUFFERING);
    assert_eq!(tardis(folder, "minimize run.log --model tso", "").0, 0);
    assert_eq!(tardis(folder, "minimize run.log --time 0s", "").0, 3);
    assert!(tardis(folder, "replay run.log", "").2.contains("`check` judges it"));
}

#[test]
fn an_exported_run_gets_the_verdict_that_the_run_did() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let hunt = "fuzz --processor tso --model sc --seed 1 --runs 5000 --jobs 1 --json";
    let summary: Value =
        serde_json::from_str(tardis(folder, hunt, "").1.lines().last().unwrap()).unwrap();
    let case = summary["failures"][0]["case"].as_str().unwrap();
    for file in ["run.jsonl", "run.csv", "run.axe"] {
        assert_eq!(tardis(folder, &format!("replay {case} --export {file}"), "").0, 1);
        assert_eq!(tardis(folder, &format!("check {file} --model tso"), "").1, "OK\n");
        assert_eq!(tardis(folder, &format!("check {file} --model sc"), "").1, "NO\n");
    }
    assert_eq!(tardis(folder, &format!("replay {case} --export run.txt"), "").0, 2);
}
