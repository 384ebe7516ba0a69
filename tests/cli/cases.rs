//! `replay` and `minimize`, on the cases and artifacts that users have.

use std::fs;
use std::io::Read;

use flate2::Compression;
use flate2::read::GzEncoder;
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
    for folder in ["corpus/errata", "corpus/errata-2", "tests/fixtures/cases"] {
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

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut zipped = Vec::new();
    GzEncoder::new(bytes, Compression::fast()).read_to_end(&mut zipped).unwrap();
    zipped
}

#[test]
fn a_gzipped_file_is_read_as_what_it_holds() {
    let scratch = with_case("corpus/errata/printed-loadhit.json");
    scratch.write("case", gzipped(scratch.read("case.json").as_bytes()));
    scratch.tardis("replay case").exits(1);
    let trace = fs::read(in_repository("examples/traces/stale-read.axe")).unwrap();
    for name in ["run.axe.gz", "run", &"5".repeat(40)] {
        scratch.write(name, gzipped(&trace));
        scratch.tardis(&format!("replay {name}")).refuses("`check` judges it");
        scratch.tardis(&format!("minimize {name} -o small.axe")).exits(1);
        scratch.tardis("check small.axe").exits(1);
    }
    scratch.write("cut", &gzipped(&trace)[..30]);
    scratch.tardis("replay cut").refuses("cut: ");
}

#[test]
fn a_file_of_another_format_is_never_taken_for_an_artifact() {
    let scratch = Scratch::new();
    let packed = |magic: &[u8]| [magic, ARTIFACT, &[0; 64]].concat();
    for (name, contents) in [
        ("zstd", packed(b"\x28\xb5\x2f\xfd")),
        ("xz", packed(b"\xfd7zXZ\0")),
        ("bzip2", packed(b"BZh9")),
        ("zlib", packed(b"\x78\x9c")),
        ("zip", packed(b"PK\x03\x04")),
        ("elf", packed(b"\x7fELF")),
        ("run.axe.br", packed(b"")),
        ("dump", ARTIFACT.repeat(1000)),
        ("coloured", "\x1b[31mFAILED\x1b[0m\n".into()),
        ("notes", "ошибка в протоколе\n".into()),
    ] {
        scratch.write(name, contents);
        for command in ["replay", "minimize", "report -o report.html"] {
            scratch.tardis(&format!("{command} {name}")).refuses("not a case");
        }
    }
}
