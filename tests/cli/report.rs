//! `tardis report`. What needs a browser is tested in tests/browser.

use std::fmt::Write;
use std::fs;

use crate::support::{Scratch, in_repository};

/// A scratch folder with a copy of the repository's `file`, under its last name.
fn with(file: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write(file.rsplit('/').next().unwrap(), fs::read(in_repository(file)).unwrap());
    scratch
}

fn report(scratch: &Scratch, words: &str, extension: &str) -> String {
    scratch.tardis(&format!("report {words} -o out.{extension}")).exits(0);
    scratch.read(&format!("out.{extension}"))
}

#[track_caller]
fn shows(report: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(report.contains(phrase), "no {phrase:?} in {report}");
    }
}

/// The edges of a DOT file, such as `e0 -fr-> e1`, with `!` after a thick one.
fn edges(dot: &str) -> Vec<String> {
    let edges = dot.lines().filter_map(|line| {
        let (ends, rest) = line.trim().split_once(" [label=\"")?;
        let ((from, to), (relation, _)) = (ends.split_once(" -> ")?, rest.split_once('"')?);
        Some(format!(
            "{from} -{relation}-> {to}{}",
            if rest.contains("penwidth") { "!" } else { "" }
        ))
    });
    let mut edges: Vec<_> = edges.collect();
    edges.sort();
    edges
}

fn access(core: u64, op: &str, value: u64, (ts, pt): (u64, u64)) -> String {
    format!(r#"{{"core":{core},"op":"{op}","addr":8,"value":{value},"ts":{ts},"pt":{pt}}}"#) + "\n"
}

#[test]
fn a_case_is_told_in_every_format() {
    let scratch = with("corpus/errata/printed-l2miss.json");
    let sentence = "P0's load of x = 0 should have returned the value of P1's store of x = 2.";
    let [page, plot, graph] =
        ["html", "SVG", "dot"].map(|format| report(&scratch, "printed-l2miss.json", format));
    shows(&page, &[&format!("<h1>{sentence}</h1>"), "WBRp(x, data 2, wts 1, rts 1), in P1.c2pRp"]);
    shows(&plot, &[sentence, "P1's lease on x: ts 1", "a: Rx=0 (#1, ts 1, pt 20)"]);
    assert_eq!(edges(&graph), ["e0 -fr-> e1!", "init0 -rf-> e0"]);
}

#[test]
fn every_saved_failure_is_reported_as_that_failure() {
    let scratch = Scratch::new();
    for file in fs::read_dir(in_repository("corpus/errata")).unwrap() {
        let case = fs::read_to_string(file.unwrap().path()).unwrap();
        scratch.write("case.json", &case);
        let case: serde_json::Value = serde_json::from_str(&case).unwrap();
        let page = report(&scratch, "case.json", "html");
        shows(&page, &[&format!(">FAILED {}<", case["property"].as_str().unwrap())]);
        assert_eq!(page.contains("and then for ever"), case["property"] == "livelock");
    }
}

#[test]
fn a_case_that_holds_says_so_and_what_it_skipped() {
    let scratch = with("corpus/errata/printed-l2miss.json");
    let page = report(&scratch, "printed-l2miss.json --fault none", "html");
    shows(&page, &["<h1>No check failed", "badge held", "could not fire", "When it was saved"]);
}

#[test]
fn a_cycle_is_drawn_with_herds_edges() {
    let scratch = with("examples/traces/message-passing.jsonl");
    let graph = report(&scratch, "message-passing.jsonl", "dot");
    shows(&graph, &[r"a: W[0x40]=1\nline 1", r"d: R[0x40]=0\nline 4"]);
    let cycle = ["e0 -po-> e1!", "e1 -rf-> e2!", "e2 -po-> e3!", "e3 -fr-> e0!"];
    assert_eq!(edges(&graph), [&cycle[..], &["init3 -rf-> e3"]].concat());
}

#[test]
fn no_coherence_order_is_made_up_from_the_order_of_lines() {
    let scratch = Scratch::new();
    scratch.write("t.axe", "0: M[0] := 1\n1: M[0] := 2\n1: M[0] == 1\n");
    let ops = [(0, "store", 1, (1, 1)), (1, "store", 2, (1, 1)), (1, "load", 1, (1, 2))];
    scratch
        .write("tied.jsonl", ops.map(|(core, op, value, at)| access(core, op, value, at)).concat());
    for file in ["t.axe", "tied.jsonl"] {
        let graph = report(&scratch, file, "dot");
        shows(&graph, &["OK: SC allows this trace."]);
        assert_eq!(edges(&graph), ["e0 -rf-> e2", "e1 -po-> e2"]);
    }
}

#[test]
fn of_several_traces_the_worst_is_told() {
    let scratch = with("examples/traces/store-buffering.axe");
    let (legal, illegal) = ("0: M[0] := 1\ncheck\n", scratch.read("store-buffering.axe"));
    scratch.write("t.axe", [legal, &illegal, legal].concat());
    shows(&report(&scratch, "t.axe", "html"), &[">NO<", "2 of 3, the first that fails"]);
    shows(&report(&scratch, "t.axe --model tso", "html"), &[">OK<", "all of which are OK"]);
}

#[test]
fn a_limit_is_not_a_success() {
    let scratch = Scratch::new();
    let stores = (1..5000).map(|value| format!("{}: M[0] := {value}\n", value % 7));
    scratch.write("t.axe", stores.collect::<String>());
    for extension in ["html", "svg", "dot"] {
        shows(&report(&scratch, "t.axe --time 0s", extension), &["LIMIT", "Nothing is proven"]);
    }
}

#[test]
fn a_huge_trace_shows_the_part_around_the_failure() {
    let (scratch, mut trace) = (Scratch::new(), String::new());
    for time in 1..=10_000 {
        let read = if time == 6000 { 17 } else { time };
        let store = access(time % 5, "store", time, (time, time));
        write!(trace, "{store}{}", access(5, "load", read, (time, time + 1))).unwrap();
    }
    scratch.write("t.jsonl", trace);
    let page = report(&scratch, "t.jsonl", "html");
    shows(
        &page,
        &["of 20,000 operations: those around", "R[8]=17 (line 12000,", "W[8]=17 (line 33,"],
    );
    assert!(page.len() < 100_000);
}

#[test]
fn a_long_run_shows_the_steps_that_lead_to_the_failure() {
    let scratch = Scratch::new();
    let flags = "--seed 7 --jobs 1 --cores 8 --ops 100 --addrs 32 --no-minimize --checks order";
    let found = scratch.tardis(&format!("fuzz {flags} --fault lease-not-recorded --json")).exits(1);
    let page = report(&scratch, found.json()["failures"][0]["case"].as_str().unwrap(), "html");
    let (_, chart) = page.split_once(r#"<figure class="chart">"#).unwrap();
    shows(&page, &["Showing steps", "those around the failure"]);
    shows(chart.split_once("</figure>").unwrap().0, &[" blamed"]);
}

#[test]
fn a_buffered_store_has_no_times_yet() {
    let scratch = Scratch::new();
    scratch.write(
        "t.jsonl",
        access(0, "store", 1, (u64::MAX, 1 << 62)) + &access(0, "load", 1, (2, 3)),
    );
    let plot = report(&scratch, "t.jsonl --model tso", "svg");
    shows(&plot, &["line 1, still buffered", "none yet"]);
    assert!(!plot.contains(&u64::MAX.to_string()) && !plot.contains(&(1_u64 << 62).to_string()));
}

#[test]
fn a_campaign_shows_its_coverage_and_each_failure() {
    let scratch = Scratch::new();
    let flags = "--seed 1 --runs 100 --memory off --fault lease-not-recorded --out c --json";
    let summary = scratch.tardis(&format!("fuzz {flags}")).exits(1).json();
    let page = report(&scratch, "c", "html");
    let [failures, unreached] =
        ["failures", "unreached"].map(|key| summary[key].as_array().unwrap());
    assert_eq!(page.matches(r#"class="stepper""#).count(), failures.len());
    failures.iter().for_each(|failure| shows(&page, &[failure["case"].as_str().unwrap()]));
    shows(
        &page,
        &[&format!("<b>{} of 90 coverage points", 90 - unreached.len()), "It never fired"],
    );
    shows(&report(&scratch, "c", "dot"), &["FAILED"]);
}

#[test]
fn a_campaign_holds_only_if_it_is_whole() {
    let scratch = Scratch::new();
    scratch.tardis("fuzz --seed 1 --runs 20 --out whole").exits(0);
    shows(&report(&scratch, "whole", "html"), &["<h1>All held in 20 runs"]);
    scratch.tardis("report whole -o out.svg").refuses("no failing case");
    scratch.tardis("fuzz --seed 1 --runs 20 --shard 1/2 --out half").exits(0);
    shows(&report(&scratch, "half", "html"), &["<h1>Nothing is proven", "missing: 1 of 2 shards"]);
    scratch.tardis("report . -o out.html").refuses("holds no campaign");
}

#[test]
fn a_litmus_suite_shows_what_failed_and_what_was_refused() {
    let scratch = with("litmus/suite/MP.litmus");
    scratch.write("bad.litmus", "nonsense");
    scratch.tardis("litmus MP.litmus --runs 50 --fault lease-not-recorded --out failed").exits(1);
    shows(&report(&scratch, "failed", "html"), &["badge failed", "found by MP.litmus"]);
    scratch.tardis("litmus MP.litmus bad.litmus --runs 50 --out refused").exits(2);
    shows(&report(&scratch, "refused", "html"), &["proven: the test bad.litmus was refused"]);
    scratch.tardis("litmus MP.litmus --model-only --out model").exits(0);
    shows(&report(&scratch, "model", "html"), &["proven: only the reference model ran"]);
}

/// Other systems allow no such characters in a file's name.
#[cfg(unix)]
#[test]
fn names_from_files_stay_text() {
    const HOSTILE: &str = r#"<img>&"];\N"#;
    const ESCAPED: &str = r"&lt;img&gt;&amp;&quot;];\N";

    let scratch = with("corpus/errata/printed-l2miss.json");
    let mut case: serde_json::Value =
        serde_json::from_str(&scratch.read("printed-l2miss.json")).unwrap();
    case["summary"] = HOSTILE.into();
    let name = format!("{HOSTILE}.json");
    fs::remove_file(scratch.path("printed-l2miss.json")).unwrap();
    scratch.write(&name, case.to_string());
    for (input, output, mentions) in
        [(&*name, "out.html", 3), (&name, "out.svg", 2), (".", "out.html", 4)]
    {
        scratch.command("report -o").args([output, input]).assert().success();
        let report = scratch.read(output);
        assert_eq!((report.matches(ESCAPED).count(), report.contains("<img")), (mentions, false));
    }
    scratch.command("report -o out.dot").arg(&name).assert().success();
    shows(&scratch.read("out.dot"), &[r#"<img>&amp;\"];\\N.json";"#]);
    scratch.write("t.csv", "core,op,addr,value,ts,pt\n<b>,load,<i>,0,1,1\n");
    scratch.tardis("report t.csv -o t.html").refuses("t.csv: line 2");
}

#[test]
fn bad_input_writes_nothing() {
    let scratch = with("examples/traces/legal.jsonl");
    scratch.write("case.json", "{");
    scratch.write("late.axe", "0: M[0] := 1\ncheck\n0: nonsense\n");
    scratch.tardis("report legal.jsonl -o out.pdf").refuses(".html, .svg or .dot");
    scratch.tardis("report legal.jsonl -o nowhere/out.html").refuses("cannot write");
    for (file, cause) in
        [("gone.json", "gone.json"), ("case.json", "case.json"), ("late.axe", "line 3")]
    {
        scratch.tardis(&format!("report {file} -o out.html")).refuses(cause);
    }
    assert!(!scratch.path("out.html").exists());
}
