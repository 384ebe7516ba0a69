//! `tardis check`, and traces through `minimize` and `replay`.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use flate2::write::GzEncoder;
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
    check("--model pow", "").refuses("pow");
    check("", "### AXE 0: sync").refuses("--prefix");
    check("--prefix AX:", "### AXE 0: sync").refuses("no line has an operation after `AX:`");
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

#[test]
fn only_traces_are_held_to_the_weak_models() {
    let scratch = Scratch::new();
    scratch.write("run.axe", STALE_READ);
    scratch.tardis("check run.axe --model pso").exits(0);
    scratch.tardis("minimize run.axe --model wmo").exits(0);
    scratch.tardis("report run.axe --model wmo -o run.html").exits(0);
    assert!(scratch.read("run.html").contains("WMO allows this trace"));
    scratch.write("case.json", include_str!("../../corpus/errata/printed-l2miss.json"));
    for command in [
        "fuzz",
        "verify",
        "litmus",
        "litmus --model-only",
        "replay case.json",
        "minimize case.json",
        "report case.json -o a.svg",
    ] {
        scratch.tardis(&format!("{command} --model pso")).refuses("PSO is only for traces");
    }
}

#[cfg(unix)]
#[test]
fn a_zipped_trace_is_cut_and_drawn_from_a_file_or_a_pipe() {
    let mut zipped = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(format!("Simulator 1.0\n{STALE_READ}").as_bytes()).unwrap();
    let (zipped, scratch) = (zipped.finish().unwrap(), Scratch::new());
    scratch.write("run.axe.gz", &zipped);
    assert!(scratch.tardis("minimize run.axe.gz").exits(1).err.contains("passed over 1 line"));
    for pipe in ["-", "/dev/stdin"] {
        Ran::of(scratch.command(&format!("minimize {pipe}")).write_stdin(&zipped[..])).exits(1);
        assert_eq!(scratch.read("piped.min.axe"), scratch.read("run.min.axe"));
        Ran::of(scratch.command(&format!("report {pipe} -o run.dot")).write_stdin(&zipped[..]))
            .exits(0);
        assert!(scratch.read("run.dot").contains("SC allows no order"));
    }
    scratch.write("run.xz", b"\xfd7zXZ\0\0");
    for command in ["check run.xz", "minimize run.xz"] {
        scratch.tardis(command).refuses("compressed with xz");
    }
}

#[test]
fn an_access_counts_once_however_it_is_divided() {
    let scratch = Scratch::new();
    scratch.write(
        "run.csv",
        "core,op,addr,size,value,begin,end\n0,st,0x40,8,0x1100000022,1,2\n1,ld,0x44,4,0,5,9\n",
    );
    let line = scratch.tardis("check run.csv --json").exits(1).json();
    assert_eq!((&line["ops"], &line["explanation"]["lines"]), (&json!(2), &json!([2, 3])));
    assert_eq!(scratch.tardis("minimize run.csv --json").exits(1).json()["ops"], 2);
    scratch.tardis("report run.csv -o run.html").exits(0);
    assert!(scratch.read("run.html").contains("W[0x44..0x47]=0x11"));
}

#[test]
fn a_failure_outlasts_the_time_to_cut_it() {
    let scratch = Scratch::new();
    scratch.write("run.csv", "core,op,addr,value,pt\n0,st,1,1,1\n0,ld,2,0,2\n0,ld,1,0,3\n");
    assert!(scratch.tardis("minimize run.csv --time 0s").exits(1).out.contains("More might go"));
    scratch.tardis("check run.min.csv").exits(1);
}

#[test]
fn a_huge_case_is_refused_by_its_length() {
    let scratch = Scratch::new();
    File::create(scratch.path("huge.json")).unwrap().set_len(1 << 40).unwrap();
    scratch.tardis("replay huge.json").refuses("over the limit of 256 MiB");
}
