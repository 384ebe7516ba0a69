//! Timestamped logs, in which operations may tie.

use fastrand::Rng;
use proptest::prelude::*;
use tardis_checker::Legality;
use tardis_checker::logs::{Format, Verdict};
use tardis_core::{Model, Timestamp, Trace};

use crate::generate::{self, Shape, written};
use crate::{AMPLE, allows, brute_force, export, minimized, models, read, seeded};

/// Reads the times off a clock that ticks once in `period` operations.
fn coarsen(trace: &mut Trace, period: u64) {
    let mut order: Vec<_> = trace.ops.iter_mut().collect();
    order.sort_by_key(|op| op.memory_order());
    order.into_iter().zip(0..).for_each(|(op, at)| (op.ts, op.pt) = (Timestamp(0), at / period));
}

fn json(trace: &Trace) -> String {
    export(trace, Model::Sc, Format::JsonLines)
}

fn has_witness(trace: &Trace, model: Model) -> bool {
    let time = |op: usize| trace.ops[op].memory_order();
    brute_force::has_run(trace, model, |a, b| time(a) < time(b))
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn a_log_passes_just_if_some_order_of_its_ties_does(seed: u64, period in 1..6_u64, model in models()) {
        let mut trace = generate::any(&mut Rng::with_seed(seed), |shape| {
            (shape.reservations, shape.cores, shape.ops) = (false, 2 * shape.cores, 2 * shape.ops);
        });
        coarsen(&mut trace, period);
        let text = json(&trace);
        prop_assert_eq!(allows(model, &text), has_witness(&trace, model), "{}", text);
        if !allows(model, &text) {
            prop_assert!(!has_witness(read(&minimized(model, &text)).trace(), model), "{}", text);
        }
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn long_logs_full_of_ties_pass(seed: u64, repeats: bool, period in 2..12_u64, model in models()) {
        let shape = Shape { repeats, ..Shape::plain(16, 3, 2000) };
        let mut trace = shape.run(model, &mut Rng::with_seed(seed));
        coarsen(&mut trace, period);
        prop_assert!(allows(model, &json(&trace)));
    }
}

#[test]
fn an_earlier_race_is_settled_as_a_later_tie_needs() {
    // The atomics can run in either order, but only from 2 do they leave the 2 that is read last.
    let race = ["0 W x 1 @ 0 1", "1 W x 2 @ 0 1"];
    let swaps = ["2 RMW x 1 2 @ 0 2", "3 RMW x 2 1 @ 0 2"];
    for last in ["0 R x 1 @ 0 3", "0 R x 2 @ 0 3"] {
        assert!(allows(Model::Sc, &json(&written(&[&race[..], &swaps, &[last]].concat()))));
    }
    // Core 1 sees the 1 before it writes, so the race can end only in 2.
    let fixed = ["0 W x 1 @ 0 1", "1 R x 1 @ 0 1", "1 W x 2 @ 0 1"];
    for (last, allowed) in [("0 R x 1 @ 0 3", false), ("0 R x 2 @ 0 3", true)] {
        let trace = written(&[&fixed[..], &swaps, &[last]].concat());
        assert_eq!(allows(Model::Sc, &json(&trace)), allowed);
    }
}

#[test]
fn one_fault_in_a_long_log_is_told_apart_and_cut_out() {
    let legal = Shape::plain(8, 4, 6000).run(Model::Sc, &mut Rng::with_seed(3));
    let load = (5000..).find(|&op| legal.ops[op].kind == tardis_core::OpKind::Load).unwrap();
    let (mut stale, mut early) = (legal.clone(), legal);
    stale.ops[load].read = 0;
    early.ops[load].ts = Timestamp(0);
    for (mut trace, legality) in [(stale, Legality::Illegal), (early, Legality::Legal)] {
        coarsen(&mut trace, 4);
        let (text, line) = (json(&trace), format!("line {}:", load + 1));
        let log = read(&text);
        let Ok(Verdict::Forbidden(failure)) = log.check(Model::Sc, AMPLE) else { panic!() };
        let explanation = failure.explain();
        assert_eq!(explanation.legality, legality);
        assert!(explanation.text.contains(&line), "{}", explanation.text);
        assert!(minimized(Model::Sc, &text).lines().count() <= 6);
    }
}

#[test]
fn a_value_from_nowhere_is_illegal() {
    let log = read(&json(&written(&["0 W x 1 @ 1 1", "1 R x 9 @ 1 1"])));
    let Ok(Verdict::Forbidden(failure)) = log.check(Model::Sc, AMPLE) else { panic!() };
    assert!(failure.explain().text.ends_with("illegal: nothing wrote what line 2 read.\n"));
}
