//! `tardis axe`

use crate::support::{Ran, Scratch};

/// Message passing, in which only the reader's times order its loads.
const DEPENDENT: &str = "0: v0 := 1\n0: sync\n0: v1 := 1\n1: v1 == 1 @ 1:5\n1: v0 == 0 @ 6:9\n";

fn axe(words: &str, input: &str) -> Ran {
    Ran::of(Scratch::new().command(&format!("axe {words}")).write_stdin(input))
}

#[test]
fn check_prints_only_verdicts_and_succeeds_either_way() {
    for (words, verdict) in
        [("wmo -", "NO\n"), ("WMO - -g", "NO\n"), ("Wmo - -g -i", "OK\n"), ("PSO - -i", "NO\n")]
    {
        let Ran { out, err, .. } = axe(&format!("check {words}"), DEPENDENT).exits(0);
        assert_eq!((&*out, &*err), (verdict, ""));
    }
    assert_eq!(axe("check sc -", "").exits(0).out, "OK\n");
    let unchecked = axe("check sc -", &format!("check\n{DEPENDENT}")).exits(0);
    assert!(unchecked.out == "OK\n" && unchecked.err.contains("not checked"));
    assert_eq!(axe("check sc -", "0: v0 := 1 @ 1: 1\n: v0 == 1\n").exits(0).out, "OK\n");
}

#[test]
fn what_axe_refuses_is_refused() {
    for (words, input, cause) in [
        ("POW -", "", "POW is not supported"),
        ("SC - -x", "", "no option -x"),
        ("SC absent", "", "absent"),
        ("SC -", "core,op,addr,value\n", "line 1"),
        ("SC -", "0: sync @ 4:5\n0: sync @ 4:6\n", "begin times must rise"),
        ("SC -", "0: v0 == 0 @ 4:4\n", "not after it begins"),
        ("SC -", "0: v0 := 1 @ 4:5\n", "no store may"),
        ("SC -", "final v0 == 0\nfinal v0 == 0\n", "the second for its address"),
    ] {
        let Ran { out, err, .. } = axe(&format!("check {words}"), input).exits(1);
        assert!(out.is_empty() && err.contains(cause), "{err}");
    }
    axe("check SC - -i", "0: sync @ 4:5\n0: sync @ 3:6\n").exits(0);
    assert!(axe("check SC", "").exits(255).out.starts_with("Usage:"));
}

#[test]
fn test_stops_at_the_first_wrong_answer() {
    let scratch = Scratch::new();
    scratch.write("traces", format!("check\n{DEPENDENT}check\n"));
    for (answers, status, end) in [
        ("OK\nNO\n", 0, "0\r1\rOk, passed 2 tests.\n"),
        ("OK\nOK MP+dep\n", 255, "Test 1 failed\nTest name: MP+dep\n"),
        ("OK\nNO\nNO\n", 1, "2\r"),
        ("yes\n", 1, "0\r"),
    ] {
        scratch.write("answers", answers);
        assert!(scratch.tardis("axe test wmo traces answers").exits(status).out.ends_with(end));
    }
}

#[cfg(unix)]
#[test]
fn it_is_axe_when_it_is_called_so() {
    let scratch = Scratch::new();
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_tardis"), scratch.path("axe")).unwrap();
    let mut command = assert_cmd::Command::new(scratch.path("axe"));
    assert_eq!(
        Ran::of(command.args(["check", "wmo", "-"]).write_stdin(DEPENDENT)).exits(0).out,
        "NO\n"
    );
}
