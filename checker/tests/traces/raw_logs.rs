//! A simulator's output as it comes.

use tardis_checker::logs::{Log, Options, Reader, Verdict};
use tardis_core::Model;

use crate::{AMPLE, allows, minimized, read};

const AXE: &str = "0: M[1] := 5\n0: M[1] == 0\n";
const CSV: &str = "core,op,addr,value\n0,st,1,5\n0,ld,1,0\n";
const JSON: &str = "{\"core\":0,\"op\":\"st\",\"addr\":1,\"value\":5}\n{\"core\":0,\"op\":\"ld\",\"addr\":1,\"value\":0}\n";

/// The logs and the notes.
fn read_with(text: &[u8], adjust: impl FnOnce(&mut Options)) -> Result<(Vec<Log>, String), String> {
    let mut options = Options::default();
    adjust(&mut options);
    let mut reader = Reader::with(text, options).map_err(|error| error.to_string())?;
    let logs = reader.by_ref().collect::<Result<_, _>>().map_err(|error| error.to_string())?;
    Ok((logs, reader.take_notes().join("\n")))
}

fn notes(text: &str) -> String {
    read_with(text.as_bytes(), |_| ()).unwrap().1
}

fn error(text: &str) -> String {
    read_with(text.as_bytes(), |_| ()).expect_err(text)
}

#[test]
fn a_simulators_own_lines_are_passed_over_with_a_note() {
    let banner = "=== Simulator 5.0, built 12:30:01 ===\nchecking the design, 4 cores\n";
    let finish = "- tb.sv:40: Verilog $finish\n- Report: 0.1 s on 1 threads; \"done\n";
    for trace in [AXE, CSV, JSON] {
        let text = format!("{banner}{trace}{finish}");
        assert!(
            notes(&text).starts_with("note: passed over 4 lines with no operation, from line 1")
        );
        assert_eq!(minimized(Model::Sc, &text).replace("check\n", ""), trace);
        assert_eq!(notes(trace), "");
    }
    let twice = format!("{CSV}{CSV}");
    assert_eq!(read(&twice).trace().ops.len(), 4);
    assert!(notes(&twice).contains("from line 4: `core,op,addr,value`"));
}

#[test]
fn a_line_that_may_be_an_operation_is_never_passed_over() {
    for (trace, damaged) in [
        (
            AXE,
            &[
                "[7] 1: M[1] := 6",
                "] == 5",
                "core 1: sync",
                "1: M[1] := 6- tb.sv:40: Verilog $finish",
            ][..],
        ),
        (CSV, &["st,1,5", "0,stor,1,5,7", "0,st,1,5- tb.sv:40: Verilog $finish"]),
        (JSON, &["5: {\"op\":\"fence\"}", "dr\":1,\"value\":5}"]),
    ] {
        for line in damaged {
            assert!(error(&format!("A banner\n{line}\n{trace}")).starts_with("line 2: "), "{line}");
            error(&format!("{trace}$finish\n{line}\n"));
        }
        // Amid the operations, it may be the design's complaint.
        error(&format!("{trace}%Error: assertion failed\n"));
    }
}

#[test]
fn a_prefix_picks_the_lines_and_they_keep_their_numbers() {
    for trace in [AXE, CSV, JSON] {
        let text = String::from_iter(
            trace.lines().map(|line| format!("9: M[1] := 9\n[3 ns] ### T {line}\n")),
        );
        let (logs, _) = read_with(text.as_bytes(), |it| it.prefix = Some("### T".into())).unwrap();
        assert_eq!((logs[0].trace().ops.len(), logs[0].line(1)), (2, 2 * trace.lines().count()));
        let mut copy = Vec::new();
        logs[0].copy_excerpt(&[0, 1], text.as_bytes(), &mut copy).unwrap();
        assert!(!allows(Model::Sc, str::from_utf8(&copy).unwrap()));
    }
}

#[test]
fn a_last_line_with_no_end_may_be_cut() {
    assert!(notes(AXE.trim_end()).contains("the last line, 2, has no end"));
    assert!(notes(CSV.trim_end()).contains("may have been cut"));
    assert_eq!(notes(JSON.trim_end()) + &notes(&format!("{AXE}check")), "");
    assert!(error("0: M[1] := 5\n0: M[").ends_with("the file may have been cut short"));
}

#[test]
fn a_column_that_may_matter_is_warned_of_once() {
    for name in ["wstrb", "byte_en", "reqLen", "Cycle", "t_start", "success"] {
        let in_json = notes(&JSON.replace('}', &format!(",\"{name}\":1}}")));
        assert!(
            in_json.starts_with(&format!("warning: `{name}` is ignored"))
                && in_json.lines().count() == 1,
            "{name}"
        );
        assert_eq!(notes(&CSV.replace("value", &format!("value,{name}"))), in_json);
    }
    assert_eq!(notes(&CSV.replace("value", "value,pc,id,note,tag")), "");
    assert!(notes("core,op,addr,value,be\n0,st,0,1,1111\n").contains("read as decimal"));
}

#[test]
fn what_cannot_be_judged_is_named() {
    let row = |columns: &str, cells: &str| format!("core,op,addr,{columns}\n0,ld,0,{cells}\n");
    for (text, message) in [
        ("0: M[1] == x\n".into(), "`x`, which has x or z bits"),
        ("0: M[0x4Z] == 0\n".into(), "`0x4Z`, which has x or z bits"),
        (row("value", "32'hxxxx"), "has x or z bits"),
        (row("value,be", "0x1z00,2"), "has x or z bits"),
        (JSON.replace(":5", ":X"), "has x or z bits"),
        (row("value,size", "0x100,1"), "does not fit its `size` of 1"),
        (row("value,size", "0,65"), "`size` is 65, not 1 to 64"),
        (row("value,be", "0,0"), "does not say which bytes"),
        (row("value,be", "0,0011"), "write 0b"),
        (row("value,size", "0,4\n0,ld,0,0,"), "line 3: `size` or `mask` is missing"),
        (row("value,pt", "0,\n0,ld,0,0,4"), "line 3: it has `pt`, which line 2 has not"),
        (row("value,begin", "0,4"), "the header has no `end`"),
        (row("value,begin,end", "0,4,"), "`end` is missing"),
        (row("value,begin,end", "0,4,3"), "it ends at 3, before it begins at 4"),
        (
            row("value,size", "0,2").replace("ld,0", "ld,0xffffffffffffffff"),
            "past the end of memory",
        ),
        (row("value,size", "0,2\n,init,0,1,4\n,init,3,1,1"), "line 4: line 3 already gave"),
        (
            "0: v0 := 1 @ 9:\n1: v0 == 1 @ 1:\n0: sync @ 3:5\n".into(),
            "line 3: core 0's fence begins at 3, and line 1 at 9",
        ),
        ("0: v0 == 0 @ 1:2\n@ 3:4\n".into(), "line 2: these times follow no operation"),
    ] {
        assert!(error(&text).contains(message), "{}", error(&text));
    }
    let zstd = read_with(b"\x28\xb5\x2f\xfd\x04\x58", |_| ()).unwrap_err();
    assert!(zstd.contains("compressed with zstd"), "{zstd}");
}

#[test]
fn axes_statements_may_share_lines_and_span_them() {
    let text = "0: v0 := 1 @ 1: 0:sync0: v1\n# a note\n\n := 0x1 1:v1==1\n @ 1:5 1: v0 == 0 @\n6:7check 2: sync check\n";
    let (logs, _) = read_with(text.as_bytes(), |_| ()).unwrap();
    assert_eq!(Vec::from_iter((0..5).map(|op| logs[0].line(op))), [1, 1, 1, 4, 5]);
    assert_eq!((logs.len(), logs[1].line(0)), (2, 6));
    assert_eq!(
        minimized(Model::Wmo, text),
        "0: M[0] := 0x1 @ 1:\n0: sync\n0: M[1] := 0x1\n1: M[1] == 0x1 @ 1:5\n1: M[0] == 0x0 @ 6:7\ncheck\n"
    );
}

#[test]
fn numbers_are_printed_in_the_files_radix() {
    assert_eq!(
        read("0: M[0x80000040] := 0xdead").describe(0),
        "core 0's store of M[0x80000040] = 0xdead"
    );
    assert_eq!(read("0: M[0x40] := 17").describe(0), "core 0's store of M[0x40] = 17");
}

#[test]
fn unknown_memory_starts_at_one_value_unless_a_line_gives_it() {
    let allows = |text: &str| {
        let (logs, _) = read_with(text.as_bytes(), |it| it.unknown_initial = true).unwrap();
        matches!(logs[0].check(Model::Sc, AMPLE), Ok(Verdict::Allowed))
    };
    assert!(allows("0: v0 == 7\n0: v0 := 0\n1: v0 == 7\n") && !allows("0: v0 := 0\n0: v0 == 7\n"));
    let rows = "core,op,addr,value\n0,ld,1,7\n";
    assert!(
        allows(rows)
            && !allows(&format!("{rows}1,ld,1,8\n"))
            && !allows(&format!("{rows},init,1,0\n"))
    );
}
