//! A pass needs evidence.

use std::fs;

use serde_json::{Value, json};

use crate::support::{Scratch, in_repository};

#[track_caller]
fn assert_unproven(scratch: &Scratch, words: &str, reason: &str) {
    let ran = scratch.tardis(words).exits(3);
    let said = ran.out + &ran.err;
    assert!(said.contains(reason) && !said.contains("All held"), "{words}: {said}");
}

#[test]
fn runs_that_cannot_finish_prove_nothing_and_are_saved() {
    let (scratch, stuck) = (Scratch::new(), "--checks order --fault l2resp-stays-busy");
    for command in
        ["fuzz --seed 1 --runs 50 --out a", "verify --ops 1", "litmus --filter MP --exact"]
    {
        assert_unproven(&scratch, &format!("{command} {stuck}"), "no rule can serve it");
    }
    assert_unproven(&scratch, "merge a --out b", "no rule can serve it");
    let summary = scratch.tardis("fuzz --resume --out b --json").exits(3).json();
    let cases = summary["unfinished_cases"].as_array().unwrap();
    let kept = summary["inconclusive"]
        .as_object()
        .unwrap()
        .values()
        .map(|runs| runs.as_u64().unwrap().min(20));
    assert_eq!((cases.len() as u64, &summary["verdict"]), (kept.sum(), &json!("unproven")));
    let replay = format!("replay {}", cases[0].as_str().unwrap());
    assert_unproven(&scratch, &replay, "no rule can serve it");
    scratch.tardis(&format!("{replay} --checks progress")).exits(1);
    scratch.tardis("report a -o a.html").exits(0);
    assert!(scratch.read("a.html").contains("Nothing is proven"));
}

#[test]
fn a_run_that_used_up_its_steps_stays_unproven_until_it_is_checked_for_progress() {
    let scratch = Scratch::new();
    let words = "fuzz --seed 1 --runs 8 --lease 0 --fault l1miss-drops-pts --checks order --json";
    let case = scratch.tardis(words).exits(3).json()["unfinished_cases"][0].clone();
    let replay = format!("replay {}", case.as_str().unwrap());
    assert_unproven(&scratch, &replay, "the run is unfinished");
    scratch.tardis(&format!("{replay} --checks progress")).exits(1);
}

#[test]
fn an_empty_shard_proves_nothing_by_itself() {
    let scratch = Scratch::new();
    for words in ["fuzz --seed 1 --runs 1", "litmus --filter SB --exact"] {
        assert_unproven(&scratch, &format!("{words} --shard 1/2 --out a"), "nothing ran");
        scratch.tardis(&format!("{words} --shard 0/2 --out b")).exits(0);
        scratch.tardis("merge a b --out c").exits(0);
    }
}

#[test]
fn a_check_that_cannot_apply_is_refused_before_anything_runs() {
    let scratch = Scratch::new();
    fs::copy(in_repository("corpus/errata/printed-loadhit.json"), scratch.path("case.json"))
        .unwrap();
    for command in ["fuzz --out a", "verify", "verify --ops 1", "litmus", "replay case.json"] {
        scratch.tardis(&format!("{command} --checks lemma-17 --memory off")).refuses("--memory on");
        scratch
            .tardis(&format!("{command} --checks all,lemma-18 --memory off"))
            .refuses("--memory on");
        scratch.tardis(&format!("{command} --checks invariant")).refuses("tardis has none");
    }
    assert!(!scratch.path("a").exists());
}

#[test]
fn a_named_check_must_be_exercised_but_a_member_of_a_group_need_not() {
    // None of these has a core that spins.
    let scratch = Scratch::new();
    for command in
        ["fuzz --runs 5 --cores 5 --addrs 1024", "verify --cores 1", "litmus --filter CoWW --exact"]
    {
        let named = format!("{command} --checks order,propagation");
        assert_unproven(&scratch, &named, "propagation was never exercised");
        let passed = scratch.tardis(&format!("{command} --checks all,-lemma-13")).exits(0).out;
        let [.., idle, pass] = passed.lines().collect::<Vec<_>>()[..] else { panic!("{passed}") };
        assert!(idle.starts_with("Never exercised:") && idle.contains("propagation"), "{passed}");
        assert!(pass.starts_with("All held (order,progress,lemmas,-lemma-13) in "), "{passed}");
        assert!(pass.contains(": cores ") && pass.contains(", addrs "), "{passed}");
    }
}

#[test]
fn a_check_that_is_left_out_is_off_and_a_case_remembers_that() {
    let scratch = Scratch::new();
    let words = "fuzz --seed 1 --fault l1miss-drops-pts --checks all,-lemma-12 --json";
    let failure = &scratch.tardis(words).exits(1).json()["failures"][0];
    assert_eq!(failure["property"], "lemma-13");
    let replay = format!("replay --json {}", failure["case"].as_str().unwrap());
    assert_eq!(scratch.tardis(&replay).exits(1).json()["property"], "lemma-13");
}

#[test]
fn a_version_1_folder_holds_only_if_its_runs_finished_and_checked_something() {
    let scratch = Scratch::new();
    let path = in_repository("tests/fixtures/campaign-v1/campaign.json");
    let mut record: Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
    (record["cases"], record["parts"][0]["failures"]) = (json!({}), json!({}));
    fs::create_dir(scratch.path("v1")).unwrap();
    scratch.write("v1/campaign.json", record.to_string());
    assert!(
        scratch.tardis("merge v1 --out a").exits(0).out.contains("2,000 of an unrecorded range")
    );
    for (checks, doubt) in
        [("order", "does not show that its runs finished"), ("invariant", "has none")]
    {
        record["flags"]["checks"] = checks.into();
        scratch.write("v1/campaign.json", record.to_string());
        assert_unproven(&scratch, "merge v1 --out b", doubt);
    }
    // That is how version 1 stored this list.
    record["flags"]["checks"] = "progress".into();
    scratch.write("v1/campaign.json", record.to_string());
    scratch.tardis("fuzz --resume --out v1 --checks deadlock,livelock --runs 2010").exits(0);
}

#[test]
fn a_failure_that_did_not_recur_is_never_a_pass() {
    let scratch = Scratch::new();
    let path = in_repository("corpus/errata/printed-loadhit.json");
    let mut case: Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
    (case["version"], case["unproven"]) = (2.into(), "not-reproducible".into());
    scratch.write("case.json", case.to_string());
    for command in ["replay", "minimize"] {
        assert_unproven(&scratch, &format!("{command} case.json --fault none"), "not reproducible");
    }
    scratch.tardis("replay case.json").exits(1);
}
