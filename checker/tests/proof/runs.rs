//! Single runs, and their files.

use tardis_checker::internal::{FinalState, Runner};
use tardis_checker::{Case, Checks, Limit, Property, Setup, Stop};
use tardis_core::internal::scheduler::{Uniform, Weighted};
use tardis_core::program::{AluOp, Instr, Operand, Place, Reg, Thread, Width};
use tardis_core::{Addr, AnyProtocol, Config, CoreId, Halt, Processor, Program, Tardis};

const TARDIS: AnyProtocol = AnyProtocol::of::<Tardis>();

const X: Place = Place::At(Addr(0));

fn program(threads: &[&[Instr]]) -> Program {
    let threads = threads.iter().map(|code| Thread { registers: vec![0], code: code.to_vec() });
    Program { memory: vec![0], threads: threads.collect() }
}

fn run(setup: &Setup, config: &Config, program: &Program, seed: u64) -> (Result<(), Stop>, Runner) {
    let mut runner = Runner::new(TARDIS, setup).unwrap();
    (runner.run(config, program, &mut Weighted::new(TARDIS, seed)), runner)
}

#[test]
fn a_budget_that_runs_out_is_no_livelock_and_no_success() {
    let spin = program(&[&[
        Instr::Load { addr: X, to: None },
        Instr::Branch { when: Operand::Imm(1), target: 0 },
    ]]);
    assert_eq!(run(&Setup::default(), &Config::default(), &spin, 0).0, Err(Limit::Steps.into()));
}

#[test]
fn a_program_that_cannot_go_on_is_a_limit() {
    let wild = program(&[&[Instr::Load { addr: Place::Via(Reg(0)), to: None }]]);
    let endless = program(&[&[Instr::Branch { when: Operand::Imm(1), target: 0 }]]);
    for (program, halt) in [(wild, Halt::BadPointer(0)), (endless, Halt::EndlessLoop)] {
        assert_eq!(run(&Setup::default(), &Config::default(), &program, 0).0, Err(halt.into()));
    }
}

/// Three cores each add 1 to x by reservation, and then one reads it back.
fn count_to_three(setup: &Setup, seed: u64) -> (Result<(), Stop>, Case) {
    let (r0, count) = (Reg(0), Operand::Reg(Reg(0)));
    let (alu, width, right) = (AluOp::Add, Width::U64, Operand::Imm(1));
    let increment = [
        Instr::LoadReserved { addr: X, to: Some(r0) },
        Instr::Compute { to: r0, alu, width, left: count, right },
        Instr::StoreConditional { addr: X, value: count, failed: Some(r0) },
        Instr::Branch { when: count, target: 0 },
    ];
    let (program, mut config) = (program(&[&increment, &increment, &increment]), Config::default());
    config.processor = TARDIS.processors()[seed as usize % 3];
    let (mut runner, scheduler) = (Runner::new(TARDIS, setup).unwrap(), &mut Uniform::new(seed));
    let ending = runner.conduct(&config, &program, 20_000, |run| {
        run.follow(scheduler)?;
        run.read_back(CoreId(0), &[Addr(0)])?;
        run.follow(scheduler)?;
        run.expect(Addr(0), run.machine().registers(CoreId(0))[1], 3)
    });
    let case = runner.case(&program, ending.as_ref().err());
    (ending, case)
}

#[test]
fn increments_by_reservation_lose_nothing_on_any_processor() {
    (0..60).for_each(|seed| assert_eq!(count_to_three(&Setup::default(), seed).0, Ok(())));
}

#[test]
fn a_lost_increment_is_a_forbidden_state_that_replays() {
    let mut setup = Setup::default();
    (setup.fault, setup.checks) = (Some("reservation-ignored".into()), Checks::PROGRESS);
    let mut runs = (0..60).map(|seed| count_to_three(&setup, seed));
    let (_, case) = runs.find(|(ending, _)| ending.is_err()).unwrap();
    assert!(case.summary.as_ref().unwrap().contains("must leave 3 in x"), "{case:?}");
    let Ok(Err(Stop::Violated(replayed))) = case.replay::<Tardis>() else { panic!("{case:?}") };
    assert_eq!(replayed.property, Property::ForbiddenState);
}

fn racy_case(seed: u64) -> Case {
    let code = [
        Instr::Load { addr: X, to: Some(Reg(0)) },
        Instr::Store { addr: X, value: Operand::Imm(5) },
    ];
    let (program, mut config) = (program(&[&code, &code]), Config::default());
    (config.memory, config.processor) = (true, TARDIS.processors()[seed as usize % 3]);
    let (verdict, runner) = run(&Setup::default(), &config, &program, seed);
    assert_eq!((verdict, runner.machine().committed(CoreId(1))), (Ok(()), 2));
    runner.case(&program, None)
}

#[test]
fn a_case_reads_back_as_it_was_written() {
    for case in (0..100).map(racy_case) {
        assert_eq!(Case::from_json::<Tardis>(&case.to_json::<Tardis>()), Ok(case));
    }
}

#[test]
fn a_forbidden_state_fails_only_a_run_that_ends_in_it() {
    let mut case = racy_case(0);
    case.setup.checks = Checks::PROGRESS;
    let mut runner = Runner::new(TARDIS, &case.setup).unwrap();
    runner.replay(&case, |_, _| {}).unwrap();
    case.forbidden = Some(FinalState::of(runner.machine()));
    let Err(Stop::Violated(violation)) = runner.replay(&case, |_, _| {}) else { panic!() };
    assert_eq!(violation.property, Property::ForbiddenState);
    case.forbidden.as_mut().unwrap().memory[0] += 1;
    assert_eq!(runner.replay(&case, |_, _| {}), Ok(()));
}

#[test]
fn a_bad_case_is_refused_with_its_line_and_cause() {
    let mut case = racy_case(0);
    (case.setup.fault, case.config.processor) = (Some("store-at-rts".into()), Processor::InOrder);
    let text = case.to_json::<Tardis>();
    for (good, bad, cause) in [
        ("\"version\": 1", "\"version\": 4, \"future\": []", "needs a newer tardis"),
        ("\"tardis\"", "\"msi\"", "of the protocol `msi`"),
        ("store-at-rts", "store-at-rst", "did you mean `store-at-rts`?"),
        ("order,progress", "odrer,progress", "`odrer` is not one of"),
        ("\"capacity\":2", "\"capacity\":0", "at least 1"),
        ("\"L1Miss\"", "\"L3Miss\"", "no rule named `L3Miss`"),
        ("\"L1Miss\",\"core\":", "\"L1Miss\",\"core\":9", "is not among the program's 2"),
        ("\"L2Miss\",\"addr\":0", "\"L2Miss\"", "L2Miss needs `addr`"),
        (
            "\"program\": {\n    \"memory\": [0]",
            "\"program\": {\n    \"memory\": []",
            "address 0 is not among",
        ),
        ("\"to\":\"r0\"", "\"too\":\"r0\"", "unknown field `too`"),
    ] {
        let line = text[..text.find(good).unwrap()].matches('\n').count() + 1;
        let error = Case::from_json::<Tardis>(&text.replacen(good, bad, 1)).unwrap_err();
        assert!(
            error.cause.contains(cause) && error.line.abs_diff(line) <= 1,
            "{bad} at {line}: {error}"
        );
    }
    for length in 0..text.trim_end().len() {
        assert!(Case::from_json::<Tardis>(&text[..length]).is_err());
    }
}
