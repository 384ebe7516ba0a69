//! `fuzz`, `verify` and `faults`.

use std::process::{Command, Stdio};

use serde_json::json;

use crate::support::Scratch;

#[test]
fn a_clean_campaign_counts_its_runs_and_rules() {
    let summary = Scratch::new().tardis("fuzz --seed 1 --runs 2000 --json").exits(0).json();
    let fired = summary["rules"].as_object().unwrap().values().map(|count| count.as_u64().unwrap());
    assert!(fired.clone().all(|count| count > 0));
    assert_eq!(summary["firings"], fired.sum::<u64>());
    assert_eq!((&summary["runs"], &summary["failures"]), (&json!(2000), &json!([])));
}

#[test]
fn flags_pin_the_system_and_the_summary_says_what_that_left_out() {
    let summary =
        Scratch::new().tardis("fuzz --runs 300 --memory off --atomics off --json").exits(0).json();
    assert_eq!((&summary["rules"]["L2Miss"], &summary["rules"]["RmwHit"]), (&json!(0), &json!(0)));
    assert!(summary["unreached"].to_string().contains("L2Evict in S, mts = rts"));
}

#[test]
fn the_printed_rules_fail_and_their_cases_replay() {
    for (fault, checks, property, most_ops, most_firings) in [
        ("printed-loadhit", "progress", "deadlock", 4, 12),
        ("printed-l2miss", "order", "order", 3, 18),
        ("printed-l2evict", "progress", "livelock", 1, 16),
    ] {
        let scratch = Scratch::new();
        let words = format!("fuzz --seed 7 --fault {fault} --checks {checks} --json");
        let found = &scratch.tardis(&words).exits(1).json()["failures"][0];
        assert!(
            found["ops"].as_u64() <= Some(most_ops)
                && found["firings"].as_u64() <= Some(most_firings)
        );
        let replayed = scratch
            .tardis(&format!("replay --json {}", found["case"].as_str().unwrap()))
            .exits(1)
            .json();
        assert_eq!(
            (&replayed["property"], &replayed["firings"]),
            (&json!(property), &found["firings"])
        );
    }
}

#[test]
fn a_limit_is_exit_3() {
    let scratch = Scratch::new();
    let overflowed =
        scratch.tardis("fuzz --seed 1 --runs 100 --lease 18446744073709551615").exits(3);
    assert!(overflowed.out.contains("overflowed") && !overflowed.out.contains("All held"));
    assert_eq!(scratch.tardis("verify --max-states 100 --json").exits(3).json()["complete"], false);
    let missed = scratch.tardis("faults --fault store-at-rts --checks progress --time 0.05 --json");
    assert_eq!(missed.exits(3).json()["caught"], false);
}

#[test]
fn verify_is_complete_or_gives_a_case() {
    let scratch = Scratch::new();
    let clean = scratch.tardis("verify --addrs 1 --no-reduction --json").exits(0).json();
    assert_eq!((&clean["states"], &clean["complete"]), (&json!(19_829), &json!(true)));
    let broken = scratch.tardis("verify --ops 2 --fault printed-l2miss --json").exits(1).json();
    scratch.tardis(&format!("replay {}", broken["failures"][0]["case"].as_str().unwrap())).exits(1);
}

#[test]
fn a_livelock_shows_in_a_large_system() {
    let scratch = Scratch::new();
    let words =
        "verify --cores 1 --addrs 65 --ops 1 --fault printed-l2evict --checks progress --json";
    assert_eq!(scratch.tardis(words).exits(1).json()["failures"][0]["property"], "livelock");
    let words = "fuzz --seed 1 --cores 16 --ops 2 --scheduler uniform --fault unguarded-downgrade --checks progress";
    assert!(
        scratch.tardis(&format!("{words} --no-minimize")).exits(1).out.contains("FAILED livelock")
    );
}

#[test]
fn bad_flags_name_their_cause() {
    let scratch = Scratch::new();
    for (words, cause) in [
        ("fuzz --fault printed-lodhit", "did you mean `printed-loadhit`?"),
        ("fuzz --cores 1025", "1..=1024"),
        ("fuzz --capacity 0", "--capacity"),
        ("fuzz --runs 0", "--runs"),
        ("fuzz --time soon", "--time"),
        ("fuzz --cores 1024 --ops 65536", "the limit is"),
        ("verify --checks oder", "`oder` is not one of"),
        ("verify --ops 2 --checks lemma-15", "needs --requests shared"),
        ("faults --fault x", "faults --list"),
    ] {
        scratch.tardis(words).refuses(cause);
    }
}

#[test]
fn a_closed_pipe_changes_no_exit_status() {
    let scratch = Scratch::new();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Command::new(env!("CARGO_BIN_EXE_tardis"))
        .args(["verify", "--fault", "store-at-rts"])
        .current_dir(scratch.path(""))
        .stdout(writer)
        .stderr(Stdio::piped())
        .output()
        .unwrap();
    assert_eq!((output.status.code(), &*output.stderr), (Some(1), &[][..]));
}

#[test]
fn colour_needs_a_terminal_or_asking_for() {
    let scratch = Scratch::new();
    let coloured = |variables: &[&str]| {
        let mut command = scratch.command("verify --cores 1");
        command.env_remove("NO_COLOR").envs(variables.iter().map(|name| (name, "1")));
        command.output().unwrap().stdout.contains(&0x1b)
    };
    assert!(
        coloured(&["CLICOLOR_FORCE"])
            && !coloured(&["CLICOLOR_FORCE", "NO_COLOR"])
            && !coloured(&[])
    );
}

#[test]
fn bare_verify_finds_what_one_plain_system_cannot() {
    let scratch = Scratch::new();
    for fault in
        ["printed-loadhit", "narrow-lease", "narrow-data", "skipped-replay", "printed-l2miss"]
    {
        let found = scratch.tardis(&format!("verify --fault {fault} --json")).exits(1).json();
        let systems = found["systems"].as_array().unwrap();
        let states = systems.iter().map(|system| system["states"].as_u64().unwrap());
        assert_eq!(found["states"], states.sum::<u64>());
        scratch
            .tardis(&format!("replay {}", found["failures"][0]["case"].as_str().unwrap()))
            .exits(1);
    }
}

#[test]
fn visible_writes_a_test_that_litmus_fails_or_says_that_it_found_none() {
    let scratch = Scratch::new();
    let found =
        scratch.tardis("fuzz --seed 1 --fault store-at-rts --visible --json").exits(1).json();
    let case = found["failures"][0]["case"].as_str().unwrap();
    scratch.tardis(&format!("minimize {case} --visible -o harm.litmus")).exits(1);
    for test in [found["visible"]["litmus"].as_str().unwrap(), "harm.litmus"] {
        let ran = scratch.tardis(&format!("litmus {test} --runs 10 --fault store-at-rts")).exits(1);
        assert!(ran.out.contains("forbidden, and seen"), "{ran:?}");
        scratch.tardis(&format!("litmus {test} --runs 10")).exits(0);
    }
    let none =
        scratch.tardis("fuzz --seed 1 --fault printed-loadhit --visible --time 0.2").exits(1);
    assert!(none.out.contains("No program that can tell was found"), "{none:?}");
}

#[test]
fn the_command_that_visible_prints_runs_the_same_protocol() {
    let scratch = Scratch::new();
    let words = "fuzz --protocol tardis-2 --seed 1 --fault forgotten-pts --visible";
    let found = scratch.tardis(words).exits(1).out;
    let (_, command) = found.split_once("tardis litmus ").unwrap();
    let command = command.lines().next().unwrap();
    assert!(command.contains("--protocol tardis-2"), "{found}");
    scratch.tardis(&format!("litmus {command} --runs 10")).exits(1);
}
