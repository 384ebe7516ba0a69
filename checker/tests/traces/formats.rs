//! The readers, on files as people save them and on broken ones.

use std::io::{self, Read};
use std::path::Path;

use tardis_checker::logs::{Format, Log, Reader, is_trace};
use tardis_core::{Model, OpKind};

use crate::{allows, minimized, read};

const JSON: &str = r#"{"op": "init", "addr": 64, "value": 9}
{"core": 700, "op": "rmw", "addr": 64, "old": 9, "value": 18446744073709551615, "ts": 11, "pt": 7}
{"core": 700, "op": "fence"}
{"core": 3, "op": "load", "addr": 64, "value": 9, "ts": 4, "pt": 9}
"#;

fn logs(source: impl Read) -> Result<Vec<Log>, String> {
    Reader::new(source).and_then(Iterator::collect).map_err(|error| error.to_string())
}

#[test]
fn every_spelling_of_a_timestamped_trace_reads_the_same() {
    let csv = "core,op,addr,value,old,ts,pt\n,init,64,9,,,\n700,rmw,64,-1,9,11,7\n700,fence\n3,load,64,9,,4,9";
    let spellings = [
        JSON.replace("64,", "\"0x40\","),
        JSON.replace("64,", "0X40 ,").replace(' ', "\t"),
        JSON.replace('}', r#", "note": {"a": [1, "\""]}, "pc": null}"#),
        JSON.to_uppercase().replace('\n', "\r\n\r\n"),
        format!("\u{feff}# a comment\n{}", JSON.replace('\n', "\r")),
        csv.into(),
        csv.replace("64", "64.0").replace('\n', "\n \n# a 5\" note, at last\n") + "\n\x1a",
        format!("Final run, 3 May\n\n{}\n;;;\n", csv.replace(',', " ; ").to_uppercase()),
        csv.replace(',', "\t"),
        format!("\"{}\"", csv.replace(',', "\", \"").replace('\n', "\"\r\n\"")),
        "pt,ts,note,old,value,addr,op,core\n,,,,9,0x40,init\n7,11,\"a,\n\"\"b\",9,-1,64,amo,700\n,,,,,,sync,700\n9,4,,,9,64,ld,3".into(),
    ];
    let expected = read(JSON);
    assert_eq!((expected.trace().cores, &expected.trace().initial[..]), (2, &[9][..]));
    assert_eq!(expected.describe(2), "core 3's load of [64] = 9");
    for text in spellings {
        assert_eq!(read(&text).trace(), expected.trace(), "{text}");
        let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(logs(&utf16[..]).unwrap()[0].trace(), expected.trace(), "{text}");
        assert!(is_trace(text.as_bytes()));
    }
}

#[test]
fn all_of_axes_syntax_is_read() {
    let text = b"# caf\xe9\n0: M[1] := 2 @ 5:\n9 :\tv1==2 @ :7 # seen\n0: SYNC @ 8:9\n\
        0: { m[ 1 ] == 2; v1 := 3 }\n0: <v1==3;v1:=4> @ :\nfinal M[1] == 4\ncheck\ncheck\n1: v0 == 0";
    let logs = logs(&text[..]).unwrap();
    assert_eq!(logs.iter().map(|log| log.trace().ops.len()).collect::<Vec<_>>(), [6, 0, 1]);
    let kinds: Vec<_> = logs[0].trace().ops.iter().map(|op| op.kind).collect();
    use OpKind::*;
    assert_eq!(kinds, [Store, Load, Fence, Rmw, Rmw, Load]);
    assert_eq!(logs[0].describe(4), "core 0's atomic update of M[1] from 3 to 4");
    assert_eq!((logs[0].describe(5), logs[0].line(5)), ("the final value of M[1] = 4".into(), 7));
    assert!(allows(Model::Sc, "check"));
}

#[test]
fn a_broken_file_is_refused_with_its_line_and_cause() {
    let header = "core,op,addr,value,ts,pt\n";
    for (text, message) in [
        ("", "it holds no operations"),
        ("# nothing\n", "it holds no operations"),
        (header, "it holds no operations"),
        ("\nhello\nworld", "line 2: `hello` begins no trace"),
        ("0: v0 := 1\n\n1: v0 := 1", "line 3: core 1's store of M[0] = 1 repeats line 1"),
        ("0: v0 := 0", "line 1: core 0's store of M[0] = 0 repeats the initial value"),
        ("check\r\n0: v0 == 1", "line 2: core 0's load of M[0] = 1 reads a value that was never"),
        ("final v0 == 1", "line 1: the final value of M[0] = 1 reads a value that was never"),
        ("0: v0 = 1", "line 1: expected `==` or `:=`, not `= 1`"),
        ("0: { v0 == 0; v1 := 1 }", "line 1: an atomic must read and write the same address"),
        ("0: { v0 == 0; v0 := 1", "line 1: expected `}`, but the line ends"),
        ("0: sync x", "line 1: expected the end of the line"),
        ("0: v0 := 18446744073709551616", "line 1: expected a whole number of at most 64 bits"),
        (&JSON.replace(", \"ts\": 4", ""), "line 4: `ts` is missing"),
        (&JSON.replace("\"old\": 9,", ""), "line 2: `old`, the value that the atomic read, is"),
        (&JSON.replace("11", "1.5"), "line 2: `ts` is `1.5`, not a whole number"),
        (&JSON.replace("700", "-7"), "line 2: `core` is `-7`, not a whole number"),
        (&JSON.replace("fence", "flush"), "line 3: `op` is `flush`, not load"),
        (&JSON.replace("\"pt\"", "\"ts\""), "line 2: `ts` is given twice"),
        (&JSON.repeat(2), "line 5: line 1 already gave this address its initial value"),
        (&JSON[..JSON.len() - 2], "line 4: each line must be one whole JSON object"),
        (&format!("{{\"a\": {}", "[".repeat(9999)), "line 1: each line must be one whole JSON"),
        ("core,op,addr,ts,pt\n", "line 1: the header has no `value`"),
        ("core,op,addr,value,ts,pt,TS\n", "line 1: the header has `ts` twice"),
        (&format!("{header}0,load,1,000,0,0,0"), "line 2: it has more than the header's 6 cells"),
        (&format!("{header}#REF!,load,1,0,0,0"), "line 2: `core` is `#REF!`, not a whole number"),
        (
            &format!("{header}0,load,9007199254740992.0,0,0,0"),
            "line 2: `addr` is `9007199254740992.0`",
        ),
        (&format!("{header}0,\"load,1\n\n"), "line 2: a quote is never closed"),
    ] {
        let error = logs(text.as_bytes()).unwrap_err();
        assert!(error.starts_with(message), "{error}");
    }
}

#[test]
fn limits_are_enforced() {
    assert_eq!(
        logs(io::repeat(b'0')).unwrap_err(),
        "line 1: it is over the limit of 1048576 bytes"
    );
    let crowd: String = (0..70_000).map(|core| format!("{core}: sync\n")).collect();
    let error = logs(crowd.as_bytes()).unwrap_err();
    assert_eq!(error, "line 65536: the trace is over the limit of 65535 cores");
}

#[test]
fn an_excerpt_keeps_the_files_own_lines() {
    let kept = [
        "Op;Core;Addr;Value;TS;PT;Note 5\"",
        "init;;8;5",
        "store;0;8;6;1;1;\"a\nb\"",
        "load;0;8;5;2;2;c",
    ];
    let text = ["Title", kept[0], "init;;16;7", kept[1], "load;1;16;7;0;0", kept[2], kept[3]];
    assert_eq!(minimized(Model::Sc, &text.join("\r\n")), kept.join("\n") + "\n");
}

#[test]
fn other_files_are_no_traces() {
    for other in
        ["", "{\n  \"version\": 1\n}", r#"{"version": 1, "steps": [{"op": 1}]}"#, "\x07\x01:"]
    {
        assert!(!is_trace(other.as_bytes()), "{other}");
    }
    assert!(is_trace(&br#"{"op": "flush"}"#[..]));
    assert_eq!(Format::of_path(Path::new("run.CSV")), Some(Format::Csv));
    assert_eq!(Format::of_path(Path::new("run.json")), None);
}
