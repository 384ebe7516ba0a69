//! Tests on the protocol.

mod warm_starts;

use tardis_checker::{Checks, Limit, Property, Stop};
use tardis_core::{AnyProtocol, Model, Processor, Tardis};
use tardis_litmus::{Harness, Options, Report, Test, Verdict, classic_suite, export};

const PROCESSORS: [Processor; 3] = [Processor::InOrder, Processor::OutOfOrder, Processor::Tso];

fn classic(name: &str) -> Test {
    classic_suite().into_iter().find(|test| test.name() == name).unwrap()
}

fn run(test: &Test, edit: impl FnOnce(&mut Options)) -> Report {
    let mut options = Options::default();
    edit(&mut options);
    Harness::<Tardis>::new(options).unwrap().run(test).unwrap()
}

#[track_caller]
fn assert_exact(test: &Test, report: &Report) {
    assert_eq!(report.verdict(), Verdict::Held, "{test}{report:?}");
    assert!(report.outcomes.iter().all(|outcome| outcome.allowed && outcome.observed()), "{test}");
}

#[test]
fn every_processor_shows_exactly_the_allowed_states() {
    for (test, processor) in classic_suite().iter().flat_map(|test| PROCESSORS.map(|it| (test, it)))
    {
        let report =
            run(test, |options| (options.runs, options.space.processor) = (100, Some(processor)));
        assert_exact(test, &report);
        assert_eq!(report.outcomes.iter().map(|outcome| outcome.runs).sum::<u64>(), 100, "{test}");
    }
}

#[test]
fn steering_alone_reaches_every_allowed_state() {
    let reserved = "RISCV T\n{ %x=x; %one=1 }\nP0 | P1;
        sw %one,(%x)    | sw x0,(%x) ;
        lr.w x1,(%x)    | lw x1,(%x) ;
        sc.w x2,x1,(%x) |            ;
        locations [0:x1; 0:x2; 1:x1; x]";
    for test in classic_suite().iter().chain([&reserved.parse().unwrap()]) {
        for (processor, seed) in
            PROCESSORS.into_iter().flat_map(|it| (0..4).map(move |seed| (it, seed)))
        {
            let report = run(test, |options| {
                (options.runs, options.seed, options.space.processor) = (0, seed, Some(processor))
            });
            assert_exact(test, &report);
            assert!(
                report.outcomes.iter().all(|outcome| (outcome.runs, outcome.steered) == (0, 1))
            );
        }
    }
}

#[test]
fn a_seed_decides_the_runs_whatever_ran_before() {
    let (test, mut harness) =
        (classic("IRIW"), Harness::<Tardis>::new(Options::default()).unwrap());
    harness.run(&classic("Dekker")).unwrap();
    assert_eq!(harness.run(&test).unwrap(), run(&test, |_| {}));
    assert_ne!(run(&test, |options| options.seed = 1), run(&test, |_| {}));
}

#[test]
fn a_forbidden_state_fails_even_with_the_order_unchecked_and_its_case_replays() {
    let test = classic("SB");
    for exhaustive in [None, Some(100_000)] {
        let report = run(&test, |options| {
            (options.space.processor, options.exhaustive) = (Some(Processor::Tso), exhaustive);
            (options.setup.model, options.setup.checks) = (Some(Model::Sc), Checks::PROGRESS);
        });
        let forbidden = report.outcomes.iter().filter(|outcome| !outcome.allowed);
        assert_eq!(
            forbidden.map(|it| test.spell(&it.state)).collect::<Vec<_>>(),
            ["0:rax=0; 1:rax=0;"]
        );
        let Err(Stop::Violated(replayed)) = report.failures[0].replay::<Tardis>().unwrap() else {
            panic!()
        };
        assert_eq!(
            (report.verdict(), replayed.property),
            (Verdict::Violated, Property::ForbiddenState)
        );
    }
}

#[test]
fn a_stronger_processor_need_not_show_the_weaker_models_states() {
    let report = run(&classic("SB"), |options| {
        (options.space.processor, options.setup.model) =
            (Some(Processor::InOrder), Some(Model::Tso))
    });
    assert_eq!((report.verdict(), report.outcomes[0].observed()), (Verdict::Held, false));
}

#[test]
fn a_state_that_a_faulty_protocol_cannot_reach_is_missing() {
    let report = run(&classic("MP"), |options| {
        (options.runs, options.setup.fault) = (0, Some("writeback-loses-data".into()))
    });
    assert!(report.outcomes.iter().any(|outcome| outcome.missing));
    assert_eq!(report.verdict(), Verdict::Violated);
}

#[test]
fn a_failed_check_is_a_case_that_exports_as_a_test_of_what_it_read() {
    let report = run(&classic("SB"), |options| {
        (options.setup.fault, options.setup.checks) = (Some("store-at-rts".into()), Checks::ORDER)
    });
    let case = &report.failures[0];
    assert_eq!(case.property, Some(Property::Order));
    let mut runner =
        tardis_checker::internal::Runner::new(AnyProtocol::of::<Tardis>(), &case.setup).unwrap();
    runner.replay(case, |_, _| {}).unwrap_err();
    let trace = runner.machine().trace();
    let exported = export("SB", &case.program, Some(trace)).unwrap();
    for op in trace.ops.iter().filter(|op| op.kind.reads()) {
        assert!(
            exported.condition().contains(&format!("{}:X0={}", op.core.0, op.read)),
            "{exported}"
        );
    }
}

#[test]
fn an_exhaustive_search_is_complete_or_reaches_a_limit() {
    let test = classic("MP");
    let report = run(&test, |options| options.exhaustive = Some(100_000));
    assert_exact(&test, &report);
    assert_eq!((report.runs, report.steered), (0, 0));
    assert!(matches!(
        run(&test, |options| options.exhaustive = Some(10)).verdict(),
        Verdict::Limit(_)
    ));
}

#[test]
#[ignore = "slow: the stage slow-tests of .ci/run runs it"]
fn an_exhaustive_search_of_a_spin_ends_and_is_complete_if_leases_cannot_grow() {
    let test = classic("MP+spin");
    let search = |lease| {
        run(&test, |options| {
            (options.exhaustive, options.space.lease) = (Some(100_000), Some(lease))
        })
    };
    assert_exact(&test, &search(0));
    let endless = search(1);
    assert_eq!(endless.verdict(), Verdict::Limit(Limit::Steps));
    assert!(endless.problems(&test, &[]).last().unwrap().contains("--lease"));
}

#[test]
fn runs_that_spin_forever_are_counted_if_the_test_itself_can() {
    let text =
        "C T\n{}\nP0(int *x) { *x = 1; *x = 2; }\nP1(int *x) { while (*x != 1); }\nexists x=2";
    let report = run(&text.parse().unwrap(), |options| options.runs = 10);
    assert_eq!(report.verdict(), Verdict::Held);
    assert!(report.unfinished > 0);
}

#[test]
fn final_values_are_read_back_through_the_protocol() {
    for exhaustive in [None, Some(1_000_000)] {
        let report = run(&classic("2+2W"), |options| {
            options.setup.fault = Some("writeback-loses-data".into());
            (options.setup.checks, options.exhaustive) = (Checks::PROGRESS, exhaustive);
        });
        assert_eq!(report.failures[0].property, Some(Property::ForbiddenState));
        assert!(report.failures[0].is_reproducible());
    }
}

#[test]
fn a_deadlock_that_is_not_checked_is_a_limit_with_a_case() {
    let report = run(&classic("MP"), |options| {
        (options.setup.fault, options.setup.checks) =
            (Some("l2resp-stays-busy".into()), Checks::ORDER)
    });
    assert_eq!(report.verdict(), Verdict::Limit(Limit::Stuck));
    assert_eq!(report.unfinished_case.unwrap().replay::<Tardis>(), Ok(Err(Limit::Stuck.into())));
}

#[test]
fn partial_stores_merge_in_the_line_on_every_processor() {
    let test = "AArch64 T\n{ %x=x; 0:X0=1; 1:X0=2 }\nP0 | P1;
        STRB W0,[%x] | STRB W0,[%x,#1] ;
        LDRH W1,[%x] | LDRH W1,[%x]    ;
        locations [0:X1; 1:X1; x]";
    let test = test.parse().unwrap();
    for processor in PROCESSORS {
        assert_exact(&test, &run(&test, |options| options.space.processor = Some(processor)));
    }
    let faulty = run(&test, |options| options.setup.fault = Some("merge-into-zero".into()));
    assert!(faulty.outcomes.iter().any(|outcome| !outcome.allowed) || !faulty.failures.is_empty());
}

#[test]
fn a_load_over_its_own_buffered_bytes_breaks_no_sc() {
    let test = "AArch64 T\n{ %x=x; 0:X0=1 }\nP0;\nSTRB W0,[%x];\nLDRH W1,[%x];\nlocations [0:X1]";
    let test = test.parse().unwrap();
    let report = run(&test, |options| {
        (options.space.processor, options.setup.model) = (Some(Processor::Tso), Some(Model::Sc))
    });
    assert_exact(&test, &report);
}
