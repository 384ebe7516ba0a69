//! The reference model, the built-in suite and the generator.

use tardis_core::{CoreId, Model};
use tardis_litmus::{Move, Test, classic_suite, critical_cycles};

use crate::{allowed, reachable};

fn reachable_names(tests: &[Test], model: Model) -> Vec<&str> {
    tests.iter().filter(|test| reachable(test, model)).map(Test::name).collect()
}

#[test]
fn the_classic_suite_has_its_known_verdicts() {
    let suite = classic_suite();
    assert!(reachable_names(&suite, Model::Sc).is_empty());
    let weak =
        ["SB", "SB+mfence+po", "SB+rfi-pos", "R", "RWC", "WRW+WR", "W+RWC", "3.SB", "Peterson+po"];
    assert_eq!(reachable_names(&suite, Model::Tso), weak);
    assert!(suite.iter().all(|test| !test.allowed(Model::Tso).unwrap().may_hang()));
}

#[test]
fn every_file_in_the_suite_folder_is_built_in() {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/suite")).unwrap();
    assert_eq!(files.count(), classic_suite().len());
}

#[test]
fn tso_breaks_just_the_cycles_with_a_store_before_a_load() {
    assert_eq!([4, 5, 6].map(|edges| critical_cycles(edges).unwrap().len()), [6, 12, 26]);
    for test in critical_cycles(8).unwrap() {
        assert!(!reachable(&test, Model::Sc), "{test}");
        assert_eq!(
            reachable(&test, Model::Tso),
            test.info("Cycle").unwrap().contains("PodWR"),
            "{test}"
        );
    }
}

#[test]
fn a_generated_test_is_the_classic_one_of_its_name() {
    let suite = classic_suite();
    let shape = |test: &Test| {
        let states =
            [Model::Sc, Model::Tso].map(|model| test.allowed(model).unwrap().states().len());
        (test.program().threads.len(), test.program().ops(), states)
    };
    for test in critical_cycles(6).unwrap().iter().filter(|test| !test.name().starts_with("Pod")) {
        let classic = suite.iter().find(|classic| classic.name() == test.name()).unwrap();
        assert_eq!(shape(test), shape(classic), "{test}");
    }
}

#[test]
fn an_interleaving_explains_a_state() {
    let test = &classic_suite()[0];
    let allowed = test.allowed(Model::Tso).unwrap();
    let weak = allowed.states().find(|state| test.satisfies(state)).unwrap();
    let moves = allowed.interleaving(weak).unwrap();
    let last = |wanted| moves.iter().rposition(|&step| step == wanted).unwrap();
    assert_eq!(moves.len(), 6);
    assert!(last(Move::Run(CoreId(0))) < last(Move::Drain(CoreId(1))));
    assert!(last(Move::Run(CoreId(1))) < last(Move::Drain(CoreId(0))));
    assert_eq!(test.allowed(Model::Sc).unwrap().interleaving(weak), None);
}

#[test]
fn a_spin_that_can_miss_its_value_still_has_outcomes() {
    let text = "C T\n{}\nP0(int *x) { *x = 1; *x = 2; }\nP1(int *x) { while (*x != 1); int r = *x; }\nlocations [1:r]";
    assert_eq!(allowed(text), ["1:r=1;", "1:r=2;"]);
    assert!(text.parse::<Test>().unwrap().allowed(Model::Sc).unwrap().may_hang());
}

#[test]
fn another_cores_store_breaks_a_reservation_even_if_it_changes_nothing() {
    let text = "RISCV T\n{ %x=x; %y=y; %one=1 }\nP0 | P1;
        lr.w x1,(%x)      | lw x1,(%y)     ;
        sw %one,(%y)      | sw x0,(%x)     ;
        sc.w x2,%one,(%x) |                ;
        exists 0:x2=0 /\\ 1:x1=1 /\\ x=1";
    assert!(!reachable(&text.parse().unwrap(), Model::Tso));
}
