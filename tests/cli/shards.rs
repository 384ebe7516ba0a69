//! `--shard` and `merge`.

use std::collections::HashSet;

use serde_json::{Value, json};

use crate::campaigns::result;
use crate::support::Scratch;

/// Runs `words` for each of `shards`, into the folders `s0`, `s1` and so on.
fn run_shards(scratch: &Scratch, words: &str, shards: &[&str]) {
    for shard in shards {
        let ran = scratch.tardis(&format!("{words} --shard {shard} --out s{}", &shard[..1]));
        assert!(ran.status <= 1, "{ran:?}");
    }
}

#[test]
fn merged_shards_equal_one_campaign_however_they_are_numbered_or_grouped() {
    let scratch = Scratch::new();
    let words = "fuzz --seed 1 --runs 3001 --fault mts-lowered --no-minimize";
    let whole = result(&scratch.tardis(&format!("{words} --json")).exits(1));
    run_shards(&scratch, words, &["0/3", "1/3", "2/3", "3/3"]);
    scratch.tardis("merge s1 s2 --out half").exits(1);
    for folders in ["s0 s1 s2", "s3 s2 s1", "s0 s1 s2 s3 s1", "half s2 s0", "all"] {
        let merged = scratch.tardis(&format!("merge {folders} --out all --json")).exits(1);
        assert_eq!(result(&merged), whole, "{folders}");
        assert!(scratch.path(merged.json()["failures"][0]["case"].as_str().unwrap()).exists());
    }
    assert!(!scratch.path("all/earlier-1").exists());
    scratch.tardis("fuzz --resume --out all").refuses("merged shards");
}

#[test]
fn runs_that_minimize_to_one_property_are_one_failure() {
    // Runs see this fault as a breach of Lemma 3, and the minimizer as an earlier one of Theorem 1.
    let (scratch, words) = (Scratch::new(), "fuzz --seed 1 --runs 2100 --fault store-at-rts");
    let whole = result(&scratch.tardis(&format!("{words} --json")).exits(1));
    let failures = whole["failures"].as_array().unwrap();
    let properties: HashSet<_> = failures.iter().map(|it| it["property"].as_str()).collect();
    assert_eq!(properties.len(), failures.len());
    let found = scratch.tardis(&format!("{words} --no-minimize --json")).exits(1).json();
    let failed_runs = |summary: &Value| -> u64 {
        summary["failures"].as_array().unwrap().iter().map(|it| it["count"].as_u64().unwrap()).sum()
    };
    assert_eq!(failed_runs(&whole), failed_runs(&found));
    run_shards(&scratch, words, &["0/2", "1/2"]);
    assert_eq!(result(&scratch.tardis("merge s1 s0 --out all --json").exits(1)), whole);
}

#[test]
fn missing_and_unfinished_shards_are_named() {
    let scratch = Scratch::new();
    run_shards(&scratch, "fuzz --seed 1 --runs 90", &["1/9", "3/9"]);
    let merged = scratch.tardis("merge s1 s2 s3 --out all").exits(3);
    assert!(merged.out.contains("Missing: shards 0/9 (or 9/9), 2/9, 4/9 to 8/9."), "{merged:?}");
    assert!(merged.err.contains("s2 holds no campaign") && !merged.out.contains("All held"));
    scratch.tardis("fuzz --resume --out s3 --runs 180").exits(0);
    let extended = scratch.tardis("merge all s3 --out all --json").exits(3).json();
    assert_eq!((&extended["runs"], &extended["unfinished"]), (&json!(30), &json!([1])));
    assert_eq!(extended["missing"], json!([0, 2, 4, 5, 6, 7, 8]));
}

#[test]
fn other_campaigns_and_bad_shards_are_refused() {
    let scratch = Scratch::new();
    run_shards(&scratch, "fuzz --seed 1 --runs 10", &["1/2"]);
    for (words, cause) in [
        ("fuzz --seed 2 --runs 10 --shard 2/2", "it has --seed 2, and the folders before it"),
        ("fuzz --seed 1 --runs 10 --shard 2/3", "--shard I/3"),
        ("fuzz --seed 1 --runs 10 --shard 2/2 --checks order", "--checks order"),
        ("litmus --model-only --shard 2/2", "litmus tests"),
    ] {
        scratch.tardis(&format!("{words} --out other")).exits(0);
        scratch.tardis("merge s1 other --out all").refuses(cause);
    }
    scratch.tardis("merge nowhere --out all").refuses("nowhere holds no campaign");
    scratch.tardis("fuzz --shard 1/2 --out all").refuses("--shard needs --seed");
    for shard in ["3/2", "0/0", "1", "a/2"] {
        scratch.tardis(&format!("fuzz --seed 1 --shard {shard}")).refuses("expected I/N");
    }
    assert!(!scratch.path("all").exists());
}

#[test]
fn merged_litmus_shards_equal_one_suite() {
    for (flags, status) in [("--filter SB", 0), ("--filter MP --fault store-at-rts", 1)] {
        let (scratch, words) = (Scratch::new(), format!("litmus --runs 30 {flags}"));
        let whole = scratch.tardis(&format!("{words} --json --out all")).exits(status);
        run_shards(&scratch, &words, &["1/2", "2/2"]);
        let merged = scratch.tardis("merge s2 s1 s2 --out all --json").exits(status);
        assert_eq!(merged.out.trim_end().rsplit_once('\n').unwrap().0, whole.out.trim_end());
        assert_eq!(merged.json()["tests"], whole.out.lines().count());
        let again = scratch.tardis("merge all --out again").exits(status);
        assert_eq!(again.out.contains("All held"), status == 0);
        let half = scratch.tardis("merge s1 --out half");
        assert!(half.status != 0 && half.out.contains("Missing: shard 0/2 (or 2/2)."));
    }
}

#[test]
fn litmus_shards_of_other_tests_are_refused() {
    let scratch = Scratch::new();
    run_shards(&scratch, "litmus --model-only", &["1/2"]);
    run_shards(&scratch, "litmus --model-only --generate 4", &["2/2"]);
    scratch.tardis("merge s1 s2 --out all").refuses("tests with the hash");
}

#[test]
fn merged_litmus_shards_have_a_verdict_in_json() {
    let scratch = Scratch::new();
    run_shards(&scratch, "litmus --filter SB --runs 100", &["0/2", "1/2"]);
    let whole = scratch.tardis("merge s0 s1 --out all --json").exits(0).json();
    assert_eq!((&whole["verdict"], &whole["doubts"]), (&json!("held"), &json!([])));
    assert!(whole["evidence"].is_object(), "{whole}");
    let half = scratch.tardis("merge s0 --out half --json").exits(3).json();
    assert!(half["verdict"] == "unproven" && half["doubts"][0].is_string(), "{half}");
}

#[test]
fn a_suite_of_the_first_release_is_merged_and_resumed() {
    let scratch = Scratch::new();
    let litmus = "litmus --filter SB --exact --runs 50 --json --out old";
    let mut expected = scratch.tardis(litmus).exits(0).json();
    // That release had none of these keys.
    let remove = |object: &mut Value, key| object.as_object_mut().unwrap().remove(key).unwrap();
    let mut record: Value = serde_json::from_str(&scratch.read("old/campaign.json")).unwrap();
    record["version"] = 1.into();
    remove(&mut record["parts"][0], "evidence");
    remove(&mut record["parts"][0]["tests"][0]["line"], "unseen");
    remove(&mut expected, "unseen");
    scratch.write("old/campaign.json", record.to_string());

    let merged = scratch.tardis("merge old --out all --json").exits(0);
    assert_eq!((&merged.json()["held"], &merged.json()["runs"]), (&json!(1), &json!(50)));
    assert_eq!(scratch.tardis(&format!("{litmus} --resume")).exits(0).json(), expected);
    record["parts"][0]["tests"][0]["line"]["runs"] = "many".into();
    scratch.write("old/campaign.json", record.to_string());
    scratch.tardis("merge old --out all").refuses("not a campaign");
}
