//! The lines of the protocol, against docs/dut-protocol.md.

use tardis_checker::internal::exchange::{Access, Cue, Opcode, Phase, Stimulus};
use tardis_core::{Addr, CoreId};

use super::design;
use crate::thread::request;
use crate::wire::{Commands, Message, is_complaint};

fn parse(line: &str) -> Result<Message, String> {
    Message::split(line.as_bytes()).1.expect("the line has a message")
}

#[test]
fn commands_are_lines_of_hex_numbers() {
    let stimulus = Stimulus {
        seed: 5,
        window: 1,
        max_latency: 10_000,
        addresses: Vec::new(),
        cues: Vec::new(),
        reader: CoreId(0),
        read_back: Vec::new(),
    };
    let cas = request(CoreId(17), Opcode::Cas, Addr(0), Phase::Program);
    let mut commands = Commands::default();
    commands.wave("my run.vcd".as_ref());
    commands.reset(&stimulus);
    commands.queue(
        &Access { value: u64::MAX, expected: 15, ..cas },
        256,
        Cue { cycle: 4, rise: 0 },
    );
    commands.go(0b101);
    let lines = "W my run.vcd\nR 5 1 2710\nQ 11 8 100 ffffffffffffffff f 4 0\nG 5\n";
    assert_eq!(String::from_utf8(commands.0).unwrap(), lines);
}

#[test]
fn each_kind_of_message_is_read() {
    let greeting = parse("tardis:hello 1 cores=12 size=64 width=8 witness=real-time\n");
    assert!(matches!(greeting, Ok(Message::Hello(read)) if read == design("cores=12 size=64")));
    assert!(matches!(
        parse("tardis:issue 1 A 10\r\n"),
        Ok(Message::Issue { core: 1, tag: 10, cycle: 16 })
    ));
    assert!(matches!(
        parse("tardis:answer 1  2\t3 ffffffffffffffff 00000000000000000005\n"),
        Ok(Message::Answer { core: 1, tag: Some(2), cycle: 3, data: Some(u64::MAX), ts: Some(5) })
    ));
    assert!(matches!(parse("tardis:pause 7\n"), Ok(Message::Pause { cycle: 7 })));
}

#[test]
fn an_answer_may_have_unknown_bits() {
    assert!(matches!(
        parse("tardis:answer 0 z 3 1X0 0xxx\n"),
        Ok(Message::Answer { core: 0, tag: None, cycle: 3, data: None, ts: None })
    ));
}

#[test]
fn a_malformed_message_says_what_is_wrong() {
    for (line, cause) in [
        ("tardis:goodbye", "not one of hello, issue, answer and pause"),
        ("tardis:answer 0 0 0 0", "it has no ts"),
        ("tardis:pause 1 2", "too many fields"),
        ("tardis:pause x", "an x or a z"),
        ("tardis:pause -1", "its cycle is not up to 64 bits of hex"),
        ("tardis:pause 10000000000000000", "its cycle is not up to 64 bits of hex"),
        // Otherwise its `x` would be taken for an unknown digit.
        ("tardis:answer 0 0 0 0x1f 0", "its data is not up to 64 bits of hex, with no 0x"),
        ("tardis:hello 2 cores=1", "version `2`"),
        ("tardis:hello", "version ``"),
    ] {
        let error = parse(line).unwrap_err();
        assert!(error.contains(cause), "{line}: {error}");
    }
}

#[test]
fn what_comes_before_a_message_is_the_designs_own() {
    let (own, message) = Message::split(b"# 10 ns: tardis:pause 7\n");
    assert_eq!(own, b"# 10 ns: ");
    assert!(matches!(message, Some(Ok(Message::Pause { cycle: 7 }))));
    for line in ["VCD opened\n", "top.tardis: reset done\n", "rtl/tardis:12: warning\n"] {
        let (own, message) = Message::split(line.as_bytes());
        assert!(own == line.as_bytes() && message.is_none(), "{line}");
    }
}

#[test]
fn a_failed_assertion_is_told_from_other_output() {
    for line in [
        "[120] %Error: l1.sv:40: Assertion failed",
        "ERROR: l1.sv:40: two owners",
        "# ** Fatal: two owners",
        "xmsim: *E,ASRTST (l1.sv,40)",
        "UVM_ERROR @ 120: two owners",
        "[120] Error: two owners",
    ] {
        assert!(is_complaint(line), "{line}");
    }
    for line in ["Error count: 0", "no ERROR so far", "%Warning-WIDTH: l1.sv:40", ""] {
        assert!(!is_complaint(line), "{line}");
    }
}
