//! Runs on designs that are a few lines of `sh`, most of which misbehave.

use std::io::ErrorKind;
use std::time::{Duration, Instant};

use tardis_checker::internal::exchange::{Answer, Cue, Exchange, Stimulus};
use tardis_core::program::{Instr, Place, Reg, Thread};
use tardis_core::{Addr, CoreId, Program};

use super::design;
use crate::process::Process;
use crate::simulator::Simulator;
use crate::{Dut, Error};

const GREET: &str = "echo tardis:hello 1 cores=1 width=8 size=8 witness=real-time clears=1";
/// Serves the load of [`play`] with the value 42.
const SERVE: &str = "echo tardis:issue 0 0 1; echo tardis:answer 0 0 3 2a 0; echo tardis:pause 4";

/// A design that greets, runs `script` at each `G`, and exits at the end of its input.
fn mock(script: &str) -> Dut {
    Dut::new(format!(r#"{GREET}; while read -r c _; do if [ "$c" = G ]; then {script}; fi; done"#))
}

/// Runs a program of one load, whose response is due in 10 cycles.
fn play(simulator: &mut Simulator) -> Result<Exchange, Error> {
    let code = vec![Instr::Load { addr: Place::At(Addr(0)), to: Some(Reg(0)) }];
    let program = Program { memory: vec![0], threads: vec![Thread { registers: vec![0], code }] };
    let stimulus = Stimulus {
        seed: 1,
        window: 1,
        max_latency: 10,
        addresses: vec![4],
        cues: vec![vec![Cue::default()]],
        reader: CoreId(0),
        read_back: Vec::new(),
    };
    simulator.play(&program, &stimulus, 0)
}

fn play_on(dut: &Dut) -> Result<Exchange, Error> {
    play(&mut Simulator::start(dut)?)
}

#[track_caller]
fn assert_broken(dut: &Dut, ending: &str) {
    match play_on(dut) {
        Err(Error::Broken(message)) => assert!(message.ends_with(ending), "{message}"),
        other => panic!("`{}` gave {other:?}", dut.command),
    }
}

#[test]
fn a_working_design_greets_serves_each_run_and_ends() {
    let mut simulator = Simulator::start(&mock(SERVE)).unwrap();
    assert_eq!(*simulator.design(), design("cores=1 size=8 clears=1"));
    for _ in 0..2 {
        let exchange = play(&mut simulator).unwrap();
        let [load] = exchange.accesses[..] else { panic!("{exchange:?}") };
        assert_eq!((load.begin, load.answer), (1, Some(Answer { cycle: 3, data: 42, ts: 0 })));
        assert_eq!(exchange.end.unwrap().registers, [[42]]);
    }
    assert_eq!(simulator.close(), Ok(()));
}

#[test]
fn a_design_must_greet_first() {
    for (command, ending) in [
        ("echo No licence >&2; exit 3", "exited with status 3 before it greeted\n  | No licence"),
        ("echo tardis:pause 0", "line 1, and it comes before the greeting, `tardis:hello`"),
        // A line with no end may have been cut short, so it is no message.
        ("printf 'tardis:hello 1'", "status 0 before it greeted\n  | tardis:hello 1"),
    ] {
        assert_broken(&Dut::new(command.into()), ending);
    }
}

#[test]
fn a_message_that_cannot_be_true_is_refused() {
    for (script, cause) in [
        (GREET, "as its line 2, and it has greeted already"),
        ("echo tardis:issue 0 0 0; echo tardis:issue 0 1 0", "that core has no request queued"),
        ("echo tardis:issue 0 0 5; echo tardis:pause 4", "earlier than the line before's"),
        ("echo tardis:issue 0 0 0; echo tardis:pause 5", "nor is a response overdue"),
        ("echo tardis:issue 0 0 0; echo tardis:answer 0 0 1 100 0", "than the greeting says"),
    ] {
        assert_broken(&mock(script), cause);
    }
}

#[test]
fn a_silent_design_times_out() {
    let mut dut = Dut::new("read -r line".into());
    dut.timeout = Duration::from_millis(50);
    assert_broken(&dut, "did not greet in 0.05 s (--dut-timeout); a greeting must be flushed");
}

/// The wait for the first line is long, so that the test cannot fail on a busy machine.
#[test]
fn a_design_that_hangs_after_its_greeting_misses_the_deadline() {
    let mut process = Process::start(&mock(SERVE).command).unwrap();
    let greeting = process.next_line(Instant::now() + Dut::TIMEOUT).unwrap();
    assert!(greeting.unwrap().starts_with(b"tardis:hello"));
    let silence = process.next_line(Instant::now() + Duration::from_millis(20));
    assert_eq!(silence.unwrap_err().kind(), ErrorKind::TimedOut);
}

#[test]
fn an_overdue_response_ends_the_run() {
    let exchange = play_on(&mock("echo tardis:issue 0 0 0; echo tardis:pause 20")).unwrap();
    assert!(exchange.overdue().is_some() && exchange.end.is_none(), "{exchange:?}");
}

#[test]
fn a_designs_own_failure_is_the_result_of_the_run() {
    for (script, what) in [
        // A shell reports its child's signal as 128 more than its number.
        ("exit 134", "aborted"),
        ("exit 139", "crashed with a segmentation fault"),
        ("exit 0", "exited with status 0"),
        ("echo %Error: two owners; exit 1", "reported an error and exited with status 1"),
        ("echo %Error: two owners >&2; echo tardis:issue 0 0 0", "reported an error"),
        ("echo tardis:answer 0 0 2 0 0", "gave P0 a response in cycle 2, to no request"),
    ] {
        let failure = play_on(&mock(script)).unwrap().failure.unwrap();
        assert_eq!(failure.what, format!("the design {what}"));
    }
}

#[test]
fn a_signal_from_outside_is_not_blamed_on_the_design() {
    assert_broken(&mock("kill -s KILL $$"), "was ended by signal 9");
}

#[test]
fn the_first_complaint_is_kept_however_much_follows_it() {
    let chatter = "i=0; while [ $i -lt 50 ]; do echo line $((i += 1)); done";
    let script = format!("{chatter}; echo ERROR: two owners; {chatter}; exit 1");
    let output = play_on(&mock(&script)).unwrap().failure.unwrap().output;
    assert_eq!(output[..2], ["ERROR: two owners", "line 1"]);
    assert!(output.len() < 50);
}

#[test]
fn a_design_that_failed_is_started_again_for_the_next_run() {
    let script = format!(r#"[ -z "$served" ] || exit 1; served=yes; {SERVE}"#);
    let mut simulator = Simulator::start(&mock(&script)).unwrap();
    let failed = [(); 3].map(|()| play(&mut simulator).unwrap().failure.is_some());
    assert_eq!(failed, [false, true, false]);
}

#[test]
fn a_failure_after_the_last_run_is_reported() {
    for last in ["exit 1", "echo %Error: a line is still busy"] {
        let dut = Dut::new(format!("{}; {last}", mock(SERVE).command));
        let mut simulator = Simulator::start(&dut).unwrap();
        assert!(play(&mut simulator).unwrap().end.is_some());
        assert!(matches!(simulator.close(), Err(Error::FailedAtEnd(_))), "{last}");
    }
}
