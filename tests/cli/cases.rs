//! `replay` and `minimize`, on the cases and artifacts that users have.

use std::fs;

use serde_json::{Value, json};

use crate::support::{Ran, Scratch, in_repository};

/// A shared c2pRq, St x, and wishes for Issue, L1Miss and two L2Misses.
const ARTIFACT: &[u8] = &[0, 0, 8, 0, 5, 0, 0, 64, 0, 0, 73, 0, 0, 81, 0, 0, 81, 0, 0];

fn with_case(path: &str) -> Scratch {
    let scratch = Scratch::new();
    fs::copy(in_repository(path), scratch.path("case.json")).unwrap();
    scratch
}

/// Files of every released version stay in these folders for good.
#[test]
fn every_stored_case_fails_as_it_says() {
    let (scratch, mut replayed) = (Scratch::new(), 0);
    for folder in ["corpus/errata", "tests/fixtures/cases"] {
        for path in fs::read_dir(in_repository(folder)).unwrap().map(|entry| entry.unwrap().path())
        {
            let stored: Value = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
            let ran = Ran::of(scratch.command("replay --json").arg(&path)).exits(1);
            assert_eq!(ran.json()["property"], stored["property"], "{path:?}");
            let steps = ["schedule", "loop"].map(|key| stored[key].as_array().map_or(0, Vec::len));
            assert_eq!(ran.out.lines().count(), steps[0] + steps[1] + 1, "{path:?}");
            replayed += 1;
        }
    }
    assert!(replayed > 15);
}

#[test]
fn a_case_holds_once_its_fault_is_gone() {
    let scratch = with_case("corpus/errata/printed-l2miss.json");
    let ran = scratch.tardis("replay case.json --fault none --json").exits(0);
    assert_eq!(ran.json(), json!({ "property": null }));
    assert!(ran.err.contains("could not fire"), "{}", ran.err);
    assert_eq!(
        scratch.tardis("minimize case.json --fault none --json").exits(0).json(),
        ran.json()
    );
}

#[test]
fn a_case_reads_the_same_however_it_was_saved() {
    let scratch = with_case("corpus/errata/printed-loadhit.json");
    let (text, expected) =
        (scratch.read("case.json"), scratch.tardis("replay case.json").exits(1).out);
    let utf16: Vec<u8> =
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let windows =
        format!("\u{feff}\r\n{}", text.trim_end().replace('\n', "\r\n").replace("  ", "\t"));
    for saved in [utf16, windows.into_bytes()] {
        scratch.write("saved", saved);
        assert_eq!(scratch.tardis("replay saved").exits(1).out, expected);
    }
}

#[test]
fn a_damaged_case_is_never_taken_for_an_artifact() {
    let scratch = with_case("corpus/errata/printed-loadhit.json");
    let text = scratch.read("case.json");
    for (name, contents) in
        [("cut", &text[..200]), ("empty", ""), ("notes.txt", "hello\n"), ("x.json.gz", "\x1f\0\0")]
    {
        scratch.write(name, contents);
        scratch.tardis(&format!("replay {name}")).refuses(&format!("{name}: line "));
    }
    scratch.tardis("minimize missing.json").refuses("missing.json");
}

#[test]
fn an_artifact_replays_and_minimizes_with_the_fault_of_its_environment() {
    let scratch = Scratch::new();
    scratch.write("crash", ARTIFACT);
    scratch.tardis("replay crash").exits(0);
    let faulty =
        |words| Ran::of(scratch.command(words).env("TARDIS_FAULT", "store-at-rts")).exits(1).json();
    assert_eq!(faulty("replay crash --json")["property"], "theorem-1");
    assert_eq!(faulty("minimize crash --json")["case"], "crash.min.json");
    scratch.tardis("replay crash.min.json").exits(1);
    // Only the target with memory can fail so.
    scratch.tardis("replay crash --fault printed-l2miss").exits(1);
    scratch.tardis("replay crash --fault printed-l2miss --memory off").exits(0);
}
