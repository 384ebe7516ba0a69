//! `fuzz --corpus`, and `replay` of a folder.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs;
use std::path::Path;

use serde_json::json;

use crate::support::{Scratch, in_repository};

const CAMPAIGN: &str = "fuzz --seed 1 --runs 1500 --cores 2 --json";

fn names(scratch: &Scratch, folder: &str) -> BTreeSet<OsString> {
    fs::read_dir(scratch.path(folder)).unwrap().map(|entry| entry.unwrap().file_name()).collect()
}

fn with_folder() -> Scratch {
    let scratch = Scratch::new();
    fs::create_dir_all(scratch.path("cases/deeper")).unwrap();
    scratch
}

fn copy(scratch: &Scratch, from: &str, to: &str) {
    fs::copy(in_repository(from), scratch.path(to)).unwrap();
}

#[test]
fn a_corpus_keeps_what_its_campaign_covered() {
    let scratch = Scratch::new();
    let campaign = scratch.tardis(&format!("{CAMPAIGN} --corpus one -j1")).exits(0).json();
    let inputs = names(&scratch, "one");
    assert_eq!(campaign["corpus_added"], inputs.len());
    assert!((100..1000).contains(&inputs.len()), "{}", inputs.len());
    assert_eq!(campaign["firings"], scratch.tardis(CAMPAIGN).json()["firings"]);

    scratch.tardis(&format!("{CAMPAIGN} --corpus other -j3")).exits(0);
    assert_eq!(names(&scratch, "other"), inputs);
    assert_eq!(scratch.tardis(&format!("{CAMPAIGN} --corpus one")).json()["corpus_added"], 0);

    let suite = scratch.tardis("replay one --json").exits(0).json();
    assert_eq!(
        (&suite["runs"], &suite["unreached"]),
        (&json!(inputs.len()), &campaign["unreached"])
    );
    scratch.tardis("replay one --fault store-at-rts").exits(1);
}

#[test]
fn a_corpus_that_cannot_be_made_is_an_error() {
    let scratch = Scratch::new();
    scratch.write("file", "");
    scratch.tardis(&format!("{CAMPAIGN} --corpus file")).refuses("cannot make file");
    scratch.tardis(&format!("{CAMPAIGN} --corpus file --out out")).refuses("cannot make file");
    assert!(!scratch.path("out").exists());
}

#[test]
fn a_folder_of_cases_is_a_regression_suite() {
    let scratch = with_folder();
    scratch.tardis("replay cases").exits(3);
    copy(&scratch, "corpus/protocol/atomics", "cases/input");
    copy(&scratch, "corpus/errata/printed-loadhit.json", "cases/deeper/case.json");
    copy(&scratch, "examples/traces/legal.jsonl", "cases/trace.jsonl");
    scratch.write("cases/README", "Cases that once failed.");
    let failing = scratch.tardis("replay cases").exits(1);
    assert!(failing.out.contains("case.json: FAILED deadlock"), "{failing:?}");
    let mended = scratch.tardis("replay cases --fault none --json").exits(0).json();
    assert_eq!(mended["runs"], 2);
    let passed_over = ["README", "trace.jsonl"].map(|name| Path::new("cases").join(name));
    assert_eq!(mended["passed_over"], json!(passed_over));
    scratch.tardis("replay cases --fault nonesuch").refuses("no fault is named");
    scratch.tardis("replay cases --export run.csv").refuses("is a folder");
}

#[test]
fn a_file_that_cannot_be_read_keeps_a_folder_from_passing() {
    let scratch = with_folder();
    copy(&scratch, "corpus/protocol/atomics", "cases/input");
    for (contents, cause) in
        [(&b"{\"version\": 1,"[..], "line 1"), (b"\0tardis\x09", "a newer tardis")]
    {
        scratch.write("cases/damaged", contents);
        let ran = scratch.tardis("replay cases");
        assert!(ran.out.contains("Nothing is proven: 1 file could not be read"), "{ran:?}");
        ran.refuses(cause);
    }
}

#[test]
fn an_artifact_takes_its_fault_from_the_case_beside_it() {
    let scratch = Scratch::new();
    copy(&scratch, "corpus/protocol/store-buffering", "crash");
    scratch.tardis("replay crash").exits(0);
    scratch.tardis("minimize crash --fault store-at-rts -o crash.json").exits(1);
    scratch.tardis("replay crash").exits(1);
    scratch.tardis("replay crash --fault none").exits(0);
    scratch.write("crash.json", "{");
    scratch.tardis("replay crash").refuses("crash.json");
}

#[test]
fn an_input_is_not_lost_to_a_weak_magic_number() {
    let scratch = with_folder();
    for (name, header) in [("coff", [0, 2, 0, 0]), ("icon", [0, 0, 1, 0]), ("dos", *b"MZ\0\0")] {
        scratch.write(&format!("cases/{name}-like"), [&header[..], &[5, 0, 0, 0, 1, 0]].concat());
    }
    assert_eq!(scratch.tardis("replay cases --json").exits(0).json()["runs"], 3);
}

#[test]
fn a_tagged_input_keeps_its_processor_under_a_stronger_model() {
    let scratch = Scratch::new();
    scratch
        .tardis("fuzz --seed 1 --runs 3000 --processor tso --cores 2 --addrs 2 --corpus tso")
        .exits(0);
    scratch.tardis("replay tso --model sc").exits(1);
}
