//! Traces without timestamps.

use std::fmt::Write;
use std::time::Duration;

use fastrand::Rng;
use proptest::prelude::*;
use tardis_checker::Witness;
use tardis_checker::logs::{Format, Limit, Reader, Verdict};
use tardis_core::{CoreId, Model, Op, OpKind, Trace};

use crate::generate::{self, Shape, misread};
use crate::{
    AMPLE, allows, assert_is_cycle, brute_force, excerpt, export, minimized, models, read, seeded,
};

fn axe(trace: &Trace) -> String {
    export(trace, Model::Sc, Format::Axe)
}

/// Asserts that `text` fails, and would pass or be malformed without any one of its operations.
fn assert_is_minimal(model: Model, text: &str) {
    assert!(!allows(model, text), "{text}");
    let log = read(text);
    for left_out in 0..log.trace().ops.len() {
        let kept: Vec<_> = (0..log.trace().ops.len()).filter(|&op| op != left_out).collect();
        let smaller = excerpt(&log, &kept, text);
        let malformed = Reader::new(smaller.as_bytes()).unwrap().any(|log| log.is_err());
        assert!(malformed || allows(model, &smaller), "{text}");
    }
}

/// A trace that inference alone cannot decide. Store `s`, of `s % 2 + 1` to address `s / 2`, has a
/// core to itself, as has its one reader. A link `(s, t)` puts store `s` before the reader of `t`.
fn riddle(addrs: usize, links: &[(usize, usize)]) -> String {
    let mut text = String::new();
    for store in 0..2 * addrs {
        let (addr, value, flag) = (100 + store / 2, store % 2 + 1, 200 + store);
        let (writer, reader) = (100 + store, 200 + store);
        writeln!(text, "{writer}: M[{addr}] := {value}\n{writer}: M[{flag}] := 1").unwrap();
        for (before, _) in links.iter().filter(|link| link.1 == store) {
            writeln!(text, "{reader}: M[{}] == 1", 200 + before).unwrap();
        }
        writeln!(text, "{reader}: M[{addr}] == {value}").unwrap();
    }
    text
}

/// Tries each choice of first stores. The reader of each comes before its address's other store.
fn riddle_has_answer(addrs: usize, links: &[(usize, usize)]) -> bool {
    (0..1_usize << addrs).any(|choice| {
        let mut waiting: Vec<_> = (0..addrs).map(|addr| 2 * addr + (choice >> addr & 1)).collect();
        let is_free = |waiting: &[usize], t| !waiting.iter().any(|s| links.contains(&(s ^ 1, t)));
        while let Some(free) = waiting.iter().position(|&store| is_free(&waiting, store)) {
            waiting.swap_remove(free);
        }
        waiting.is_empty()
    })
}

fn impossible_riddle() -> String {
    let links = (0..4).flat_map(|s| (0..4).map(move |t| (s, t)));
    riddle(2, &links.filter(|(s, t)| s / 2 != t / 2).collect::<Vec<_>>())
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn it_agrees_with_brute_force_and_with_the_witness(seed: u64, model in models()) {
        let rng = &mut Rng::with_seed(seed);
        let shape = Shape::plain(rng.usize(1..=4), rng.usize(1..=3), rng.usize(1..=12));
        let mut trace = shape.run(Model::Tso, rng);
        (0..rng.usize(..3)).for_each(|_| misread(&mut trace, rng));
        let text = axe(&trace);
        let allowed = allows(model, &text);
        prop_assert_eq!(allowed, brute_force::is_legal(&trace, model), "{}", text);
        prop_assert!(allowed || Witness::default().check(&trace, model).is_err());
        let log = read(&text);
        if let Verdict::Forbidden(failure) = log.check(model, AMPLE).unwrap() {
            let cycle = failure.explain().cycle;
            prop_assert!(!cycle.is_empty(), "{}", text);
            assert_is_cycle(log.trace(), &cycle);
            assert_is_minimal(model, &minimized(model, &text));
        }
    }

    #[test]
    fn final_values_are_reads_after_everything(seed: u64, model in models()) {
        let rng = &mut Rng::with_seed(seed);
        let mut trace = Shape::plain(3, 2, 7).run(model, rng);
        let mut text = axe(&trace).replace("check\n", "");
        for _ in 0..2 {
            let op = trace.ops[rng.usize(..7)];
            text.insert_str(0, &format!("final v{} == {}\n", op.addr.0, op.written));
            trace.ops.push(Op { core: CoreId(3), kind: OpKind::Load, read: op.written, ..op });
        }
        trace.cores += 1;
        let runs = brute_force::has_run(&trace, model, |a, b| a < 7 && b >= 7);
        prop_assert_eq!(allows(model, &text), runs, "{}", text);
        if !runs {
            assert_is_minimal(model, &minimized(model, &text));
        }
    }

    #[test]
    fn a_legal_run_stays_legal_in_every_format(seed: u64, model in models()) {
        let rng = &mut Rng::with_seed(seed);
        let trace = Shape { ops: 20, ..Shape::small(rng) }.run(model, rng);
        for format in [Format::JsonLines, Format::Csv, Format::Axe] {
            let text = export(&trace, model, format);
            prop_assert!(allows(model, &text), "{}", text);
        }
    }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn the_search_is_exact(seed: u64, addrs in 2..9_usize, percent in 20..70_u8, model in models()) {
        let rng = &mut Rng::with_seed(seed);
        let links = (0..2 * addrs).flat_map(|s| (0..2 * addrs).map(move |t| (s, t)));
        let links: Vec<_> = links.filter(|(s, t)| s / 2 != t / 2 && rng.u8(..100) < percent).collect();
        prop_assert_eq!(allows(model, &riddle(addrs, &links)), riddle_has_answer(addrs, &links));
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn long_runs_pass_until_a_stale_read_is_planted(seed: u64, cores in 2..24_usize, model in models()) {
        let mut trace = Shape::plain(cores, 8, 3000).run(model, &mut Rng::with_seed(seed));
        prop_assert!(allows(model, &axe(&trace)));
        let load = trace.ops.iter().rposition(|op| op.kind == OpKind::Load).unwrap();
        let addr = trace.ops[load].addr;
        let old = trace.ops.iter().find(|op| op.kind == OpKind::Store && op.addr == addr);
        trace.ops[load].read = old.unwrap().written;
        let small = minimized(model, &axe(&trace));
        assert_is_minimal(model, &small);
        prop_assert!(read(&small).trace().ops.len() <= 10, "{}", small);
    }
}

#[test]
fn a_contradiction_behind_many_free_choices_is_found() {
    let run = Shape::plain(16, 8, 2000).run(Model::Sc, &mut Rng::with_seed(1));
    let mut text = axe(&run).replace("check\n", "");
    // The riddle's stores wait for every core of the run.
    for core in 0..16 {
        writeln!(text, "{core}: M[{}] := 1", 300 + core).unwrap();
        (100..104).for_each(|writer| writeln!(text, "{writer}: M[{}] == 1", 300 + core).unwrap());
    }
    text += &impossible_riddle();
    let log = read(&text);
    let Ok(Verdict::Forbidden(failure)) = log.check(Model::Sc, AMPLE) else { panic!() };
    let explanation = failure.explain();
    assert_eq!((explanation.ops.len(), explanation.cycle.len()), (20, 0));
    assert!(explanation.text.contains("Every order of the stores"), "{}", explanation.text);
}

#[test]
fn running_out_of_time_is_no_verdict() {
    assert!(matches!(
        read(&impossible_riddle()).check(Model::Sc, Duration::ZERO),
        Err(Limit::Time)
    ));
}

#[test]
fn threads_too_many_for_inference_get_a_verdict() {
    let text: String = (1..30_000).map(|core| format!("{core}: v0 := {core}\n")).collect();
    assert!(allows(Model::Sc, &text));
    assert!(!allows(Model::Sc, &(text + &impossible_riddle().replace("M[0]", "M[999]"))));
}

#[test]
fn a_fence_after_stores_to_many_addresses_is_passed() {
    let each = |sign| String::from_iter((0..40_000).map(|addr| format!("0: M[{addr}] {sign} 1\n")));
    assert!(allows(Model::Wmo, &(each(":=") + "0: sync\n" + &each("=="))));
}

#[test]
fn a_long_run_of_many_threads_passes_and_one_wrong_read_does_not() {
    let rng = &mut Rng::with_seed(1);
    for model in [Model::Sc, Model::Tso] {
        let run = Shape::plain(128, 4, 40_000).run(model, rng);
        assert!(allows(model, &export(&run, model, Format::Axe)));
        for _ in 0..3 {
            let mut wrong = run.clone();
            crate::generate::misread(&mut wrong, rng);
            let small = minimized(model, &export(&wrong, model, Format::Axe));
            assert!(!allows(model, &small) && small.lines().count() < 100, "{small}");
        }
    }
}

#[test]
fn an_inferred_edge_comes_with_its_reason() {
    let log = read("0: v0 := 1\n0: v0 := 2\n0: v1 := 1\n\n7: v2 == 0\n7: v1 == 1\n7: v0 == 1\n");
    let Ok(Verdict::Forbidden(failure)) = log.check(Model::Tso, AMPLE) else { panic!() };
    let explanation = failure.explain();
    assert_eq!(explanation.summary, "TSO allows no order of these 5 operations");
    assert_eq!(
        explanation.text,
        "  line 1: core 0's store of M[0] = 1
  line 2: core 0's store of M[0] = 2
  line 3: core 0's store of M[1] = 1
  line 6: core 7's load of M[1] = 1
  line 7: core 7's load of M[0] = 1
Each operation on this cycle must come before the next:
  line 2 -po-> line 3 -rf-> line 6 -po-> line 7 -fr-> line 2
  line 7 -fr-> line 2, because line 7 read line 1, and line 1 -po-> line 2
"
    );
}

#[test]
fn a_failing_run_still_fails_once_its_values_are_renumbered() {
    let trace =
        generate::written(&["0 W x 0 @ 1 1", "0 W x 5 @ 2 2", "0 W x 5 @ 3 3", "0 R x 0 @ 4 4"]);
    assert_eq!(axe(&trace), "0: M[0] := 1\n0: M[0] := 2\n0: M[0] := 3\n0: M[0] == 0\ncheck\n");
    assert!(!allows(Model::Tso, &axe(&trace)));
}
