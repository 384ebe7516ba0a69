//! `--dut`, on the stand-in of tests/dut.

use std::path::Path;
use std::process::Stdio;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::support::{Ran, Scratch, in_repository};

const TIMESTAMPS: &str = "witness=timestamps clears=1 rise=8";
const VALUES: &str = "witness=values fences=1 settle=300";
const GREETING: &str = "echo tardis:hello 1 cores=1 width=8 size=8 witness=real-time clears=1";

/// The command for a stand-in with these arguments.
fn stand_in(keys: &str) -> String {
    let program = Path::new(env!("CARGO_BIN_EXE_tardis")).with_file_name("examples/stand-in");
    format!("'{}' {keys}", program.display())
}

impl Scratch {
    fn on(&self, command: &str, words: &str) -> Ran {
        Ran::of(self.command(words).args(["--dut", command]))
    }

    /// The first failure of a campaign, and the path of its case.
    fn find(&self, keys: &str, flags: &str) -> (Value, String) {
        let words = format!("fuzz --seed 1 --runs 2000 --fail-fast --json {flags}");
        let failure = self.on(&stand_in(keys), &words).exits(1).json()["failures"][0].clone();
        let case = failure["case"].as_str().unwrap().to_owned();
        (failure, case)
    }
}

#[test]
fn a_correct_design_passes_under_each_witness() {
    let scratch = Scratch::new();
    for (keys, flags, range) in [
        ("", "", "outstanding 1-2, atomics, in real time."),
        (
            "cores=9 width=8 base=0x100 stride=3 size=30 outstanding=5",
            "",
            "addrs 1-10, outstanding 1-5",
        ),
        ("width=8 atomics=none outstanding=16", "", "-16, no atomics"),
        (TIMESTAMPS, "", "by the design's timestamps."),
        (VALUES, "--model tso", "by the values under TSO."),
    ] {
        let fuzzed = scratch.on(&stand_in(keys), &format!("fuzz --seed 1 --runs 80 {flags}"));
        assert!(fuzzed.exits(0).out.contains(range), "{keys}");
        let suite = scratch.on(&stand_in(keys), &format!("litmus --runs 8 {flags}")).exits(0);
        assert_eq!(suite.out.contains("41 tests"), !keys.contains("atomics=none"), "{}", suite.out);
    }
    // More requests than the design's queue holds.
    scratch.on(&stand_in(""), "fuzz --seed 1 --runs 2 --ops 600 --cores 2").exits(0);
}

#[test]
fn each_bug_is_found_minimized_and_read_without_the_design() {
    let scratch = Scratch::new();
    let bug = |base: &str, name: &str| format!("{base} clears=1 bug={name}");
    for (keys, flags, property, most, words) in [
        (bug("", "no-invalidation"), "", "order", 3, "is stale: it comes after"),
        (bug("", "short-tag"), "", "order", 2, "order:"),
        (bug("atomics=none", "stuck-bit"), "", "order", 2, "never written"),
        (bug("atomics=cas", "narrow-cas"), "", "order", 3, "order:"),
        (bug("", "sc-always-writes"), "", "order", 4, "order:"),
        (bug(TIMESTAMPS, "store-in-lease"), "", "order", 3, "but not at these times"),
        (bug(TIMESTAMPS, "ts-below-pts"), "", "order", 2, "below its pts"),
        (bug(VALUES, "drain-out-of-order"), "--model tso", "order", 8, "-fr->"),
        (bug(VALUES, "none"), "", "order", 8, "SC allows no order"),
        (bug("", "no-answer"), "--max-latency 200", "deadlock", 2, "no answer in 200 cycles"),
        (bug("", "two-answers"), "", "assertion", 3, "to no request"),
        (bug("", "unknown-data"), "", "assertion", 2, "with an x or a z"),
        (bug("", "error"), "", "assertion", 2, "| ERROR: cache.sv:12"),
        (bug("", "panic"), "", "assertion", 2, "| a load raced a store"),
    ] {
        let (failure, case) = scratch.find(&keys, flags);
        assert_eq!(
            (&failure["property"], &failure["reproducible"]),
            (&property.into(), &true.into())
        );
        let recorded = scratch.tardis(&format!("replay {case}")).exits(1).out;
        assert!(
            failure["ops"].as_u64() <= Some(most) && recorded.contains(words),
            "{keys}: {recorded}"
        );
        let again = scratch.on(&stand_in(&keys), &format!("replay {case} --json")).exits(1);
        assert_eq!(again.json()["summary"], failure["summary"]);
        for drawing in ["it.html", "it.svg", "it.dot"] {
            scratch.tardis(&format!("report {case} -o {drawing}")).exits(0);
        }
        assert!(
            scratch.read("it.html").contains("At the ports")
                && scratch.read("it.svg").contains("#0")
        );
    }
    assert!(scratch.tardis("replay tardis-out").exits(1).out.contains("; 14 failed"));
}

#[test]
fn a_bug_that_needs_a_long_history_is_found_and_told_as_a_pattern() {
    let scratch = Scratch::new();
    for (bug, flags, property, words) in [
        ("sticky-after-300-loads", "", "order", "times:"),
        ("sticky-after-a-sweep", "", "order", "is stale"),
        ("leak", "--max-latency 200 --no-minimize", "deadlock", "no answer"),
        ("readers-first", "--max-latency 2000 --no-minimize", "deadlock", "no answer"),
    ] {
        let words_of_run = format!("fuzz --seed 1 --runs 4000 --fail-fast {flags}");
        let found =
            scratch.on(&stand_in(&format!("clears=1 bug={bug}")), &words_of_run).exits(1).out;
        assert!(
            found.contains(&format!("FAILED {property}")) && found.contains(words),
            "{bug}: {found}"
        );
    }
}

#[test]
fn a_litmus_test_meets_a_stale_copy_only_after_a_warm_up() {
    let (scratch, design) = (Scratch::new(), stand_in("clears=1 bug=always-sticky"));
    scratch.on(&design, "litmus --filter MP --exact --runs 200 --cold").exits(0);
    let failed =
        scratch.on(&design, "litmus --filter MP --exact --runs 200 --json").exits(1).json();
    assert_eq!(failed["failures"][0]["ops"], 3);
    // With the order unchecked, the test keeps its four accesses and needs one of its warm-up.
    let failed = scratch
        .on(&design, "litmus --filter MP --exact --runs 400 --json --checks progress")
        .exits(1)
        .json();
    assert_eq!(
        (&failed["failures"][0]["property"], &failed["failures"][0]["ops"]),
        (&"forbidden-state".into(), &5.into())
    );
}

#[test]
fn a_case_is_run_again_only_on_request() {
    let scratch = Scratch::new();
    let broken = format!("touch started; {}", stand_in("bug=no-invalidation"));
    let found =
        scratch.on(&broken, "fuzz --seed 1 --no-minimize --json --out found").exits(1).json();
    let case = found["failures"][0]["case"].as_str().unwrap();
    std::fs::remove_file(scratch.path("started")).unwrap();
    scratch.tardis(&format!("minimize {case}")).refuses("give --dut");
    scratch.tardis("fuzz --resume --out found").refuses("give --dut 'touch started;");
    scratch.tardis("report found -o found.html").exits(0);
    scratch.tardis("replay found").exits(1);
    assert!(!scratch.path("started").exists());

    let small =
        scratch.on(&broken, &format!("minimize {case} -o small.json --json")).exits(1).json();
    assert!(small["ops"].as_u64() < found["failures"][0]["ops"].as_u64());
    scratch.on(&broken, "replay small.json --wave nowhere/run.vcd").refuses("cannot write");
    scratch.on(&broken, "replay small.json --wave run.vcd").exits(1);
    assert_eq!(scratch.read("run.vcd"), "a waveform");
    for command in ["replay", "minimize"] {
        let mended = scratch.on(&stand_in(""), &format!("{command} small.json")).exits(0);
        assert!(mended.out.contains("The failure of order did not recur"));
    }
    scratch
        .on(&stand_in("cores=1"), &format!("replay {case}"))
        .refuses("cores=1, and 4 are needed");
    scratch.on(&stand_in("base=4096"), "replay small.json").refuses("no word at 0x");
}

#[test]
fn a_failure_that_needs_an_earlier_run_is_reported_as_such() {
    let scratch = Scratch::new();
    let (failure, case) = scratch.find("clears=1 bug=wrong-after-a-run", "--jobs 1");
    assert_eq!(failure["reproducible"], false);
    scratch.tardis(&format!("replay {case}")).exits(1);
    scratch.on(&stand_in("clears=1 bug=wrong-after-a-run"), &format!("replay {case}")).exits(3);
}

#[test]
fn what_is_not_checked_is_no_pass() {
    let scratch = Scratch::new();
    let words = "fuzz --seed 1 --runs 20 --max-latency 100 --checks order";
    assert!(scratch.on(&stand_in("bug=no-answer"), words).exits(3).out.contains("never answered"));
    let unreserved =
        scratch.on(&stand_in("atomics=lr-sc bug=sc-never-writes"), "fuzz --seed 1 --runs 30");
    assert!(unreserved.exits(3).out.contains("`sc` requests wrote"));
    let words = "litmus --filter SB --exact --runs 300 --checks progress --json";
    let failure = &scratch.on(&stand_in(VALUES), words).exits(1).json()["failures"][0];
    assert_eq!(failure["property"], "forbidden-state");
    let case = failure["case"].as_str().unwrap();
    scratch.on(&stand_in(VALUES), &format!("minimize {case} -o small.json")).exits(1);
    assert!(scratch.tardis("replay small.json").exits(1).out.contains("SB ends in a state"));
}

#[test]
fn litmus_reports_what_a_design_does_not_show_or_cannot_run() {
    let scratch = Scratch::new();
    let sb = scratch
        .on(&stand_in(""), "litmus --filter SB --exact --model tso --runs 200 --json")
        .exits(0);
    assert_eq!(sb.json()["unseen"], json!(["0:rax=0; 1:rax=0;"]));
    let few = scratch.on(&stand_in("cores=2 atomics=none"), "litmus --runs 2").exits(0);
    assert!(
        few.out.contains("tests that the design cannot run")
            && few.err.contains("cores=2, and 4 are needed")
    );
    assert!(few.err.contains("the design has no `swap`"));
    scratch.on(&stand_in("cores=1"), "litmus --filter IRIW").exits(3);
    scratch.on(&stand_in("bug=no-invalidation"), "litmus --filter MP+stale --runs 200").exits(1);
}

#[test]
fn a_command_that_misbehaves_is_bad_input() {
    let scratch = Scratch::new();
    let after_greeting =
        |line: &str| format!("{GREETING}; read line && echo {line}; cat >/dev/null");
    for (command, cause) in [
        ("./no-such-simulator".into(), "exited with status 127 before it greeted\n  | "),
        ("echo No licence >&2; exit 3".into(), "status 3 before it greeted\n  | No licence"),
        ("echo tardis:hello 2 cores=1".into(), "speaks version 1"),
        ("echo tardis:hello 1 width=8".into(), "as its line 1, and `cores` is missing"),
        (format!("{GREETING} colour=red"), "`colour` is unknown"),
        (format!("{GREETING} atomics=max"), "not one of swap, add"),
        ("echo tardis:pause 0".into(), "before the greeting"),
        (after_greeting("tardis:nonsense"), "printed `tardis:nonsense` as its line 2"),
        (after_greeting("tardis:issue 0 0"), "it has no cycle"),
        (after_greeting("tardis:issue 0 0 0x10"), "with no 0x"),
        (after_greeting("tardis:issue 7 0 0"), "no request queued"),
        (after_greeting("tardis:pause 5"), "no core that it waits for is idle"),
        (format!("echo ERROR: no ROM; {GREETING}"), "reported an error before it greeted"),
        (format!("{GREETING}; read line && kill -9 $$; exit 0"), "was ended by signal 9"),
    ] {
        scratch.on(&command, "fuzz --runs 1").refuses(cause);
    }
    for (command, cause) in
        [("yes".into(), "did not greet in 0.5 s"), (stand_in("bug=hang"), "hung for 0.5 s")]
    {
        scratch.on(&command, "fuzz --seed 1 --jobs 1 --dut-timeout 0.5").refuses(cause);
    }
    scratch
        .on(&after_greeting("tardis:nonsense"), "litmus --filter CoWW")
        .refuses("tardis:nonsense");
    for (flags, cause) in [
        ("--lease 3", "--lease is about a model"),
        ("--protocol tardis-2", "--protocol is about a model"),
        ("--checks lemmas", "cannot be seen at a design's ports"),
        ("--cores 5", "cores=4, and --cores is 5"),
        ("--addrs 300", "256 words"),
    ] {
        scratch.on(&stand_in(""), &format!("fuzz --out none {flags}")).refuses(cause);
    }
    assert!(!scratch.path("none").exists());
}

#[test]
fn what_goes_wrong_outside_a_run_is_no_pass() {
    let scratch = Scratch::new();
    // Only a process that has done a run complains.
    for last in ["echo %Error: a line is still busy", "exit 1"] {
        let command =
            format!("tee asked$$ | {}; if test -s asked$$; then {last}; fi", stand_in(""));
        for words in ["fuzz --runs 3 --out ended", "litmus --filter CoWW --runs 2"] {
            let ran = scratch.on(&command, words);
            assert!(!ran.out.contains("All held"), "{}", ran.out);
            ran.refuses("after its last run");
        }
        scratch.on(&command, "fuzz --resume --out ended").exits(3);
    }
    // It hangs until its time is over.
    let (command, fuzz) =
        (stand_in("bug=hang"), "fuzz --seed 1 --jobs 1 --dut-timeout 1 --out hung");
    scratch.on(&command, &format!("{fuzz} --time 0.5")).refuses("hung");
    scratch.tardis("merge hung --out merged").exits(3);
    scratch.on(&command, &format!("{fuzz} --resume")).refuses("hung");

    let holding_output = format!("sleep 100 & exec {}", stand_in("bug=panic"));
    scratch.on(&holding_output, "fuzz --seed 1 --no-minimize").exits(1);
    let unended = format!(
        "{GREETING}; read line && printf ERROR: && echo tardis:issue 0 0 0; cat >/dev/null"
    );
    assert!(scratch.on(&unended, "fuzz --runs 1 --no-minimize").exits(1).out.contains("| ERROR:"));
    scratch.on(&format!("echo Error count: 0; {}", stand_in("")), "fuzz --runs 1").exits(0);
}

#[test]
fn no_child_outlives_a_kill() {
    let scratch = Scratch::new();
    let command = "timeout 100 sh -c 'while :; do echo >>beats; sleep 0.02; done' & wait";
    let mut tardis = std::process::Command::new(env!("CARGO_BIN_EXE_tardis"));
    tardis.args(["fuzz", "--dut", command]).current_dir(scratch.path("")).stderr(Stdio::null());
    let (mut tardis, started) = (tardis.spawn().unwrap(), Instant::now());
    let wait_until = |is_done: &dyn Fn() -> bool| {
        while !is_done() {
            assert!(started.elapsed() < Duration::from_secs(60));
            std::thread::sleep(Duration::from_millis(10));
        }
    };
    wait_until(&|| scratch.path("beats").exists());
    tardis.kill().and_then(|()| tardis.wait()).unwrap();
    wait_until(&|| {
        let before = scratch.read("beats");
        std::thread::sleep(Duration::from_millis(500));
        scratch.read("beats") == before
    });
}

#[test]
fn shards_and_a_resumed_campaign_equal_the_whole() {
    let (scratch, command) = (Scratch::new(), stand_in("clears=1 bug=no-invalidation"));
    let fuzz =
        |flags: &str| scratch.on(&command, &format!("fuzz --seed 1 --no-minimize --json {flags}"));
    let result = |ran: Ran| {
        let json = ran.exits(1).json();
        json!([
            json["runs"],
            json["evidence"],
            json["failures"][0]["run"],
            json["failures"][0]["count"]
        ])
    };
    let whole = result(fuzz("--runs 60 --jobs 1"));
    fuzz("--runs 25 --out parts").exits(1);
    assert_eq!(result(fuzz("--runs 60 --out parts --resume --jobs 3")), whole);
    scratch.on(&stand_in(""), "fuzz --resume --out parts").refuses("cannot be resumed with --dut");
    fuzz("--runs 60 --shard 1/2 --out one").exits(1);
    fuzz("--runs 60 --shard 2/2 --out two").exits(1);
    assert_eq!(result(scratch.tardis("merge one two --out both --json")), whole);

    for shard in [1, 2] {
        scratch
            .on(&stand_in(""), &format!("litmus --runs 2 --shard {shard}/2 --out suite-{shard}"))
            .exits(0);
    }
    assert_eq!(
        scratch.tardis("merge suite-1 suite-2 --out suite --json").exits(0).json()["held"],
        41
    );
}

#[test]
fn an_edited_case_is_judged_afresh_or_refused() {
    let scratch = Scratch::new();
    let text = std::fs::read_to_string(in_repository("corpus/dut/lost-store.json")).unwrap();
    let edited = |pointer: &str, value: Value| {
        let mut case: Value = serde_json::from_str(&text).unwrap();
        *case.pointer_mut(pointer).unwrap() = value;
        scratch.write("case.json", case.to_string());
        scratch.tardis("replay case.json")
    };
    edited("/accesses/0/core", 99.into()).refuses("its core is not among");
    edited("/accesses/0/begin", 99999.into()).refuses("its response comes before it");
    edited("/stimulus/cues", json!([])).refuses("`cues` must have one for each");
    edited("/stimulus/reader", 99.into()).refuses("`reader`");
    edited("/design", "cores=1".into()).refuses("`width` is missing");
    edited("/version", 99.into()).refuses("a newer tardis");
    edited("/accesses", json!([])).exits(3);
}

#[test]
fn a_resumed_campaign_keeps_its_latency() {
    let (scratch, design) = (Scratch::new(), stand_in(""));
    scratch.on(&design, "fuzz --seed 1 --runs 2 --max-latency 5000 --out a").exits(0);
    scratch.on(&design, "fuzz --runs 4 --out a --resume").exits(0);
    assert!(scratch.read("a/campaign.json").contains(r#""max-latency": 5000"#));
    let other = scratch.on(&design, "fuzz --max-latency 6000 --out a --resume");
    other.refuses("has --max-latency 5000, so it cannot be resumed with --max-latency 6000");
}

#[test]
fn minimizing_judges_the_run_that_did_not_fail() {
    let scratch = Scratch::new();
    let (_, case) = scratch.find("clears=1 bug=no-invalidation", "--no-minimize");
    let (hanging, sound) = (stand_in("clears=1 bug=no-answer"), stand_in("clears=1"));
    let hangs_once = format!("test -e seen && exec {sound}; touch seen; exec {hanging}");
    let minimized = scratch.on(&hangs_once, &format!("minimize {case} --checks order"));
    assert!(minimized.exits(3).out.contains("never answered"));
}

#[test]
fn a_case_does_not_pass_if_one_of_its_checks_had_nothing_to_check() {
    let scratch = Scratch::new();
    let text = std::fs::read_to_string(in_repository("corpus/dut/lost-store.json")).unwrap();
    let mut case: Value = serde_json::from_str(&text).unwrap();
    case["checks"] = "order,deadlock".into();
    case["accesses"] =
        json!([{ "core": 0, "op": "fence", "addr": 0, "begin": 0, "answer": { "cycle": 3 } }]);
    case["end"] = json!({ "registers": [], "memory": [] });
    scratch.write("case.json", case.to_string());
    assert!(scratch.tardis("replay case.json").exits(3).out.contains("order was never exercised"));
}
