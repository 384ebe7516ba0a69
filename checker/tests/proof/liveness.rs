//! What counts as a fair loop.

use tardis_checker::internal::{Runner, step_from_words};
use tardis_checker::{Case, Checks, Limit, Property, Setup, Stop};
use tardis_core::internal::scheduler::Weighted;
use tardis_core::program::{Instr, Operand, Place, Thread};
use tardis_core::{Addr, AnyProtocol, Config, Processor, Program, Tardis};

const X: Place = Place::At(Addr(0));
const LOAD: Instr = Instr::Load { addr: X, to: None };
const STORE: Instr = Instr::Store { addr: X, value: Operand::Imm(1) };
const MERGE: Instr = Instr::PartialStore { addr: X, value: Operand::Imm(1), mask: Operand::Imm(1) };
const AGAIN: Instr = Instr::Branch { when: Operand::Imm(1), target: 0 };

/// What fails if the steps of `prefix` are followed by a few of `lap`.
fn broken(
    fault: Option<&str>,
    threads: [&[Instr]; 2],
    prefix: &str,
    lap: &str,
) -> Option<Property> {
    let (mut setup, mut config) = (Setup::default(), Config::default());
    (setup.fault, setup.checks, config.lease) = (fault.map(Into::into), Checks::PROGRESS, 1 << 40);
    let threads = threads.map(|code| Thread { registers: Vec::new(), code: code.into() });
    let words = [prefix, lap, lap, lap].into_iter().flat_map(|steps| steps.split(';'));
    let steps = words.map(|words| {
        step_from_words(AnyProtocol::of::<Tardis>(), words, |_| Some(Addr(0))).unwrap()
    });
    let program = Program { memory: vec![0], threads: threads.into() };
    let case = Case::new(setup, config, program, steps.collect());
    let mut taken = 0;
    let mut runner = Runner::new(AnyProtocol::of::<Tardis>(), &case.setup).unwrap();
    match runner.replay(&case, |_, step| taken += usize::from(step.is_some())) {
        Err(Stop::Violated(violation)) => Some(violation.property),
        ending => {
            assert_eq!((ending, taken), (Ok(()), case.schedule.len()));
            None
        }
    }
}

const P1_STORES: &str =
    "Issue P1; L1Miss P1 x; ExReq_S P1 x; L2Resp P1 x; StoreHit P1 x; Commit P1";

#[test]
fn a_request_that_the_scheduler_passes_over_is_not_starved() {
    // WriteBackReq can fire between the hits, and never does.
    let prefix = format!("{P1_STORES}; Issue P0; L1Miss P0 x; Req_M x");
    let lap = "Issue P1; StoreHit P1 x; Commit P1";
    assert_eq!(broken(None, [&[LOAD], &[STORE, AGAIN]], &prefix, lap), None);
}

/// WriteBackReq waits while a request can hit, so each processor must leave it a gap.
#[test]
fn no_short_loop_keeps_a_line_from_another_core() {
    let (tardis, mut setup, mut config) =
        (AnyProtocol::of::<Tardis>(), Setup::default(), Config::default());
    setup.checks = Checks::PROGRESS;
    let mut runner = Runner::new(tardis, &setup).unwrap();
    let ops = [LOAD, STORE, MERGE];
    for lap in ops.into_iter().flat_map(|first| ops.map(|second| vec![first, second, AGAIN])) {
        let threads = [lap, vec![LOAD]].map(|code| Thread { registers: Vec::new(), code });
        let program = Program { memory: vec![0], threads: threads.into() };
        for processor in [Processor::InOrder, Processor::OutOfOrder, Processor::Tso] {
            config.processor = processor;
            for seed in 0..500 {
                let ending = runner.conduct(&config, &program, 128, |run| {
                    run.look_for_loops();
                    run.follow(&mut Weighted::new(tardis, seed))
                });
                assert_eq!(ending, Err(Limit::Steps.into()), "{processor:?} {seed}: {program:?}");
            }
        }
    }
}

#[test]
fn a_lease_may_be_as_long_as_was_asked_but_not_endless() {
    let spin = |fault, lease: u64, lap| {
        let leased = format!("Issue P0; L1Miss P0 x; ShReq_S P0 x lease {lease}; L2Resp P0 x");
        let prefix = format!("{leased}; LoadHit P0 x; Commit P0; {P1_STORES}");
        broken(fault, [&[LOAD, AGAIN], &[STORE]], &prefix, lap)
    };
    let ticking = "RaisePts P0 by 1; Issue P0; LoadHit P0 x; Commit P0";
    assert_eq!(spin(None, 1 << 40, ticking), None);
    assert_eq!(spin(Some("endless-lease"), 0, ticking), Some(Property::Propagation));
    // A reader whose `pts` never rises has no claim to a new value.
    assert_eq!(spin(Some("endless-lease"), 0, "Issue P0; LoadHit P0 x; Commit P0"), None);
}
