//! `--protocol tardis-2` and `--with`.

use serde_json::Value;

use crate::support::{Ran, Scratch};

const FEATURES: [&str; 9] = [
    "renew",
    "flush",
    "exclusive",
    "private-write",
    "self-increment",
    "check",
    "predictor",
    "compression",
    "finite",
];

#[test]
fn each_feature_alone_verifies_and_changes_what_is_reached() {
    let scratch = Scratch::new();
    let verify = |with: &str, flags: &str| {
        let size = "--ops 2 --total-ops 3 --lease 0";
        let words = format!("verify --protocol tardis-2 --json --with {with} {size} {flags}");
        scratch.tardis(&words).exits(0).json()["states"].as_u64().unwrap()
    };
    let words = "verify --json --ops 2 --total-ops 3 --lease 0 --no-reduction";
    assert_eq!(verify("none", "--no-reduction"), scratch.tardis(words).exits(0).json()["states"]);
    let plain = verify("none", "");
    for feature in FEATURES {
        // `renew` changes only what the messages carry.
        assert_eq!(verify(feature, "") == plain, feature == "renew", "{feature}");
    }
    // Addresses in different sets are not interchangeable, but the cores still are.
    let (one_set, two_sets) = ("finite,sets=1,ways=2", "finite,sets=2,ways=2");
    let whole = verify(two_sets, "--no-reduction");
    assert_eq!(verify(one_set, "--no-reduction"), whole);
    assert!(verify(one_set, "") < verify(two_sets, "") && verify(two_sets, "") < whole);
}

/// These take longer to hunt and minimize than all the other faults together, so .ci/run does that
/// with a release build. Their cases in corpus/errata-2 are replayed by cases.rs.
const SLOW_FAULTS: [&str; 3] =
    ["rebase-drops-renewed", "recall-waits-for-rebase", "wanted-never-victim"];

#[test]
fn every_fault_is_caught_with_only_the_features_that_it_needs() {
    let scratch = Scratch::new();
    let listing = scratch.tardis("faults --protocol tardis-2 --list").exits(0).out;
    let faults = listing.lines().filter_map(|line| line.split(' ').next());
    let mut command = scratch.command("faults --protocol tardis-2 --json --time 60s --out cases");
    for fault in faults.filter(|fault| !SLOW_FAULTS.contains(fault)) {
        command.args(["--fault", fault]);
    }
    let hunts = Ran::of(&mut command).exits(0);
    let mut alone = Vec::new();
    for hunt in hunts.out.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        let case: Value =
            serde_json::from_str(&scratch.read(hunt["case"].as_str().unwrap())).unwrap();
        let with = case["config"]["with"].as_str().unwrap_or_default().to_owned();
        let features = Vec::from_iter(
            FEATURES.into_iter().filter(|&feature| with.split(',').any(|item| item == feature)),
        );
        let most = if hunt["fault"] == "check-always-installs" { 2 } else { 1 };
        assert!(features.len() <= most, "{} has {with}", hunt["fault"]);
        assert_eq!(case["version"] == 2, !features.is_empty() || hunt["property"] == "starvation");
        alone.extend(features.first().filter(|_| features.len() == 1).copied());
    }
    for feature in FEATURES {
        assert!(alone.iter().filter(|&&needed| needed == feature).count() >= 2, "{feature}");
    }
}

#[test]
fn a_wrong_list_is_refused() {
    let scratch = Scratch::new();
    for command in ["fuzz --runs 1", "litmus", "verify", "verify --ops 1"] {
        for (with, cause) in [
            ("renw", "no feature is named `renw`; there are renew; flush,wb-lease=N;"),
            ("ways=2", "`ways` is a parameter of finite"),
            ("finite,ways=0", "`ways` needs a number from 1 to 64"),
            ("finite,ways", "`ways` needs a number"),
            ("renew=1", "`renew` takes no number"),
            ("renew,renew", "listed twice"),
        ] {
            scratch.tardis(&format!("{command} --protocol tardis-2 --with {with}")).refuses(cause);
        }
        scratch.tardis(&format!("{command} --with renew")).refuses("this protocol has none");
    }
    scratch.tardis("fuzz --protocol tardis-3").refuses("tardis-2");
}

#[test]
fn what_a_campaign_leaves_names_its_protocol_and_features() {
    let scratch = Scratch::new();
    let fuzz = "fuzz --seed 1 --runs 300 --json --fault late-wb-extends-lease --out found";
    let first = format!("{fuzz} --protocol tardis-2 --with renew,flush --corpus inputs");
    let case =
        scratch.tardis(&first).exits(1).json()["failures"][0]["case"].as_str().unwrap().to_owned();
    assert!(scratch.tardis(&format!("replay {case}")).exits(1).out.contains("WBRq(x) [Wb(rts"));
    scratch.tardis(&format!("minimize {case} -o small.json")).exits(1);
    scratch
        .tardis(&format!("replay {case} --protocol tardis"))
        .refuses("of the protocol `tardis-2`");
    scratch.tardis("report found -o report.html").exits(0);
    scratch.tardis("merge found --out merged").exits(1);
    assert_eq!(
        scratch.tardis(&format!("{fuzz} --resume --with flush,renew")).exits(1).json()["runs"],
        300
    );
    scratch.tardis(&format!("{fuzz} --resume --with flush")).refuses("--with flush,renew");
    assert!(scratch.tardis("replay inputs").exits(0).out.contains("with flush/renew"));
    scratch.tardis("replay inputs --protocol tardis").exits(3);

    scratch.write("edited.json", scratch.read(&case).replace("\"flush,", "\"flash,"));
    scratch.tardis("replay edited.json").refuses("no feature is named `flash`");
}

#[test]
fn the_built_in_suite_passes_with_every_feature_at_once() {
    let (scratch, with) = (Scratch::new(), FEATURES.join(","));
    for processor in ["out-of-order", "tso"] {
        let words =
            format!("litmus --protocol tardis-2 --runs 20 --with {with} --processor {processor}");
        scratch.tardis(&words).exits(0);
    }
}

#[test]
fn msi_is_searched_whole_and_has_lemmas_of_its_own() {
    let scratch = Scratch::new();
    let verify =
        |example, flags| scratch.example(example, &format!("verify --json --ops 1 {flags}"));
    let states =
        |example, flags| verify(example, flags).exits(0).json()["states"].as_u64().unwrap();
    assert_eq!(states("msi", ""), states("msi", "--no-reduction"));
    // Only what its rows read and write sets it apart from the release's.
    assert_eq!(states("msi", "--values 1,2"), states("release-msi", "--values 1,2"));
    let found = verify("msi", "--fault early-grant --checks lemma-1").exits(1).json();
    let summary = found["failures"][0]["summary"].as_str().unwrap();
    assert!(
        summary.contains("Lemma 1, which says that a line that one cache has in M"),
        "{summary}"
    );
    verify("msi", "--checks lemma-4").refuses("not among the lemmas of msi");
}
