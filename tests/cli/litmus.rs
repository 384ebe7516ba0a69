//! `tardis litmus`

use std::fs;
use std::path::Path;

use assert_cmd::cargo::cargo_bin_cmd;
use serde_json::{Value, json};
use tempfile::{TempDir, tempdir};

const SB: &str = "X86 SB\n{ }\n P0 | P1 ;\n MOV [x],$1 | MOV [y],$1 ;\n MOV EAX,[y] | MOV EAX,[x] ;
~exists (0:EAX=0 /\\ 1:EAX=0)\n";
const ENDLESS: &str = "C Endless\n{ }\nP0(int *x) { while (!*x); }\n";

/// A folder with these files.
fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    folder
}

/// Standard output and standard error, with `SB` on standard input.
#[track_caller]
fn tardis(folder: impl AsRef<Path>, args: &str, status: i32) -> (String, String) {
    let mut command = cargo_bin_cmd!("tardis");
    let run =
        command.current_dir(&folder).args(args.split(' ')).write_stdin(SB).assert().code(status);
    let text = |bytes: &[u8]| String::from_utf8(bytes.into()).unwrap();
    (text(&run.get_output().stdout), text(&run.get_output().stderr))
}

#[track_caller]
fn lines(folder: impl AsRef<Path>, args: &str, status: i32) -> Vec<Value> {
    let (out, _) = tardis(folder, &format!("litmus --json {args}"), status);
    out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn column<'a>(lines: &'a [Value], key: &str) -> Vec<&'a str> {
    lines.iter().map(|line| line[key].as_str().unwrap()).collect()
}

#[test]
fn the_built_in_suite_holds() {
    let (out, _) = tardis(folder(&[]), "litmus --runs 20", 0);
    assert!(out.contains("Seqlock") && out.contains("All held"), "{out}");
}

#[test]
fn json_gives_the_allowed_and_the_observed_states() {
    let states = json!(["0:EAX=0; 1:EAX=1;", "0:EAX=1; 1:EAX=0;", "0:EAX=1; 1:EAX=1;"]);
    for (flags, observed) in
        [("-", &states), ("- --exhaustive", &states), ("- --model-only", &json!([]))]
    {
        let line = &lines(folder(&[]), flags, 0)[0];
        assert_eq!(
            (&line["name"], &line["allowed"], &line["observed"]),
            (&json!("SB"), &states, observed)
        );
    }
    assert_eq!(lines(folder(&[]), "- --processor tso", 0)[0]["observed"][0], "0:EAX=0; 1:EAX=0;");
}

#[test]
fn a_histogram_marks_the_condition_and_a_forbidden_state_is_saved() {
    let folder = folder(&[]);
    let flags = "- --processor tso --model sc --checks progress";
    let (out, _) = tardis(&folder, &format!("litmus {flags}"), 1);
    assert!(out.contains("* 0:EAX=0; 1:EAX=0;  forbidden"), "{out}");
    let case = lines(&folder, flags, 1)[0]["failures"][0]["case"].clone();
    let (out, _) = tardis(&folder, &format!("replay {}", case.as_str().unwrap()), 1);
    assert!(out.contains("forbidden-state"), "{out}");
}

#[test]
fn folders_and_indexes_list_their_tests_in_order() {
    let index = "# Indexes nest, even in circles.\r\nb.litmus\r\n\r\n../@all\r\n";
    let folder = folder(&[
        ("@all", "z.litmus\nsub/@more"),
        ("sub/@more", index),
        ("sub/b.litmus", SB),
        ("z.litmus", SB),
        ("list", "z.litmus"),
    ]);
    let files = |paths| column(&lines(&folder, &format!("--runs 1 {paths}"), 0), "file").join(" ");
    assert_eq!(files("."), "./sub/b.litmus ./z.litmus");
    assert_eq!(files("@all @list"), "z.litmus sub/b.litmus z.litmus");
}

#[test]
fn one_bad_file_does_not_stop_a_suite() {
    let folder = folder(&[
        ("a.litmus", &SB.replace("MOV [y]", "FROB [y]")),
        ("b.litmus", ENDLESS),
        ("c.litmus", SB),
        ("empty/notes", ""),
    ]);
    let found = lines(&folder, ". absent.litmus empty", 2);
    assert_eq!(column(&found, "verdict"), ["refused", "limit", "held", "refused", "refused"]);
    let (_, errors) = tardis(&folder, "litmus a.litmus", 2);
    assert!(errors.contains("a.litmus:4:") && errors.contains("| FROB [y],$1 ;"), "{errors}");
    assert!(tardis(&folder, "litmus b.litmus c.litmus", 3).1.contains("cannot end"));
}

#[test]
fn jobs_and_shards_do_not_change_the_results() {
    let run = |flags| lines(folder(&[]), &format!("--generate 5 --runs 30 --seed 7 {flags}"), 0);
    let whole = run("--jobs 1");
    assert_eq!((whole.len(), &run("--jobs 3")), (12, &whole));
    let [even, odd] = ["--shard 0/2", "--shard 1/2"].map(run);
    assert_eq!(even.into_iter().zip(odd).flat_map(<[_; 2]>::from).collect::<Vec<_>>(), whole);
}

#[test]
fn filters_select_by_name() {
    let names = |filter| {
        column(&lines(folder(&[]), &format!("--model-only --filter {filter}"), 0), "name").join(" ")
    };
    assert_eq!(names("CoRW"), "CoRW CoRW1");
    assert_eq!(names("CoRW --filter SB --exact"), "SB CoRW");
    assert_eq!(names("*-lock"), "TAS-lock Ticket-lock");
    for flags in ["--filter nothing", "--shard 3/2", "--generate 3", "--model-only --exhaustive"] {
        tardis(folder(&[]), &format!("litmus {flags}"), 2);
    }
}

#[test]
fn generated_files_read_back() {
    let folder = folder(&[]);
    let mut written = lines(&folder, "--generate 4 --write cycles --model-only", 0);
    written.sort_by_key(|line| line["file"].to_string());
    assert_eq!(lines(&folder, "cycles --model-only", 0), written);
}

#[test]
fn the_herd_log_counts_random_runs_as_litmus7_does() {
    let (log, _) = tardis(folder(&[]), "litmus - --format herd --runs 0 --processor tso", 0);
    let start = "Test SB Forbidden\nHistogram (4 states)\n0     *>0:EAX=0; 1:EAX=0;\n0     :>0:EAX=0; 1:EAX=1;\n";
    assert!(log.starts_with(start), "{log}");
    assert!(log.contains("NOT validated\nSteered=4\nObservation SB Sometimes 0 0\n"), "{log}");
    let (log, _) = tardis(folder(&[]), "litmus - --format herd --runs 1", 0);
    assert!(log.contains("Ok\n\nWitnesses\nPositive: 1, Negative: 0\n"), "{log}");
    assert!(log.contains("Steered=2\nObservation SB Never 0 1\n"), "{log}");
}

#[test]
fn the_models_herd_log_ends_as_herd7s_does() {
    let folder = folder(&[("a.litmus", &SB.replace("{ }", "Hash=c0ffee\n{ }"))]);
    let (log, _) = tardis(folder, "litmus a.litmus --format herd --model-only", 0);
    let footer = "Ok\nWitnesses\nPositive: 3 Negative: 0\nCondition ~exists (0:EAX=0 /\\ 1:EAX=0)\n\
        Observation SB Never 0 3\nTime SB ";
    assert!(log.contains(footer) && log.ends_with("\nHash=c0ffee\n\n"), "{log}");
}

#[test]
fn junit_classes_tests_by_file_and_skips_what_did_not_run() {
    let folder = folder(&[("v1.2/3.SB.litmus", SB)]);
    let (xml, _) = tardis(folder, "litmus v1.2 --format junit --model-only", 0);
    assert!(xml.contains(r#"classname="v1_2.3_SB""#), "{xml}");
    assert!(xml.contains(r#"skipped="1""#) && xml.contains("<skipped "), "{xml}");
}

#[test]
fn a_failure_is_minimized() {
    let size = |flag: &str| {
        let args = format!("--filter Dekker --fault writeback-loses-data --checks order{flag}");
        lines(folder(&[]), &args, 1)[0]["failures"][0]["ops"].as_u64().unwrap()
    };
    assert!(size("") <= 3 && size(" --no-minimize") > 10);
}

#[test]
fn a_flag_sets_the_limit_of_the_reference_model() {
    for flags in ["-", "- --model-only"] {
        let line = &lines(folder(&[]), &format!("{flags} --model-states 3"), 3)[0];
        assert!(line["error"].as_str().unwrap().contains("--model-states"), "{line}");
    }
}

#[test]
fn junit_keeps_names_as_text() {
    let folder = folder(&[("a.litmus", &SB.replace("SB", "<b>&")), ("b.litmus", "<x>")]);
    let (xml, _) = tardis(folder, "litmus . --format junit --processor tso --model sc", 1);
    assert!(
        xml.contains(r#"tests="2" failures="1" errors="1""#)
            && xml.contains(r#"name="&#60;b&#62;&#38;""#),
        "{xml}"
    );
    assert!(!xml.contains("<b>") && !xml.contains("<x>"), "{xml}");
}

#[test]
fn junit_has_an_error_for_a_suite_that_proves_nothing() {
    let (xml, _) = tardis(folder(&[]), "litmus - --format junit --checks propagation", 3);
    assert!(
        xml.contains(r#"errors="1""#) && xml.contains("propagation was never exercised"),
        "{xml}"
    );
}
