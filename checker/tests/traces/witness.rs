//! The witness checker.

use fastrand::Rng;
use proptest::prelude::*;
use tardis_checker::logs::Format;
use tardis_checker::{Breach, Edge, Legality, Relation, Witness};
use tardis_core::{Model, Op, OpKind, Timestamp, Trace};

use crate::generate::{self, Shape, written};
use crate::{allows, assert_is_cycle, brute_force, export, models, seeded};

const STORE_BUFFERING: [&str; 4] =
    ["0 W x 1 @ 5 3", "0 R y 0 @ 0 1", "1 W y 1 @ 5 4", "1 R x 0 @ 0 2"];

fn precedes(trace: &Trace, a: usize, b: usize) -> bool {
    (trace.ops[a].memory_order(), a) < (trace.ops[b].memory_order(), b)
}

fn breach(ops: &[&str], model: Model) -> Option<Breach> {
    Witness::default().check(&written(ops), model).err().map(|violation| violation.breach)
}

/// A checker that has been used before, so that anything it fails to reset shows.
fn used(rng: &mut Rng) -> Witness {
    let (mut witness, trace) = (Witness::default(), generate::any(rng, |_| ()));
    let mut ordered = witness.of(&trace);
    let _ = (ordered.check(Model::Tso), ordered.check_acyclic(Model::Tso));
    let _ = (ordered.check_definition_2(), ordered.check_theorem_1());
    witness
}

/// Theorem 1, word for word.
fn meets_theorem_1(trace: &Trace) -> bool {
    let ops = trace.ops.iter().enumerate();
    let mut performed = ops.filter(|(_, op)| op.kind != OpKind::Fence && op.ts != Timestamp::NEVER);
    performed.all(|(index, op)| {
        let others = trace.ops.iter().enumerate().filter(|&(other, _)| other != index);
        let stores = others.filter(|(_, store)| store.kind.writes() && store.addr == op.addr);
        let buffered = |(at, s): (usize, &Op)| at < index && s.core == op.core && s.pt > op.pt;
        if !op.kind.writes() && stores.clone().any(buffered) {
            return true;
        }
        let stores = stores.map(|(_, store)| store);
        let latest = stores.clone().filter(|store| store.ts <= op.ts).max_by_key(|store| store.ts);
        let value = latest.map_or(trace.initial[op.addr.index()], |store| store.written);
        let mut simultaneous = stores.filter(|store| store.ts == op.ts);
        (!op.kind.reads() || op.read == value)
            && simultaneous.all(|store| !op.kind.writes() && store.pt < op.pt)
            && !(op.kind.writes() && op.ts == Timestamp(0))
    })
}

/// The length of the shortest cycle under SC, from the relations in full. Values must be unique.
fn girth(trace: &Trace) -> Option<usize> {
    let ops = &trace.ops;
    let nodes: Vec<_> = (0..ops.len()).filter(|&op| ops[op].kind != OpKind::Fence).collect();
    let stores = |a: usize, b: usize| ops[a].kind.writes() && ops[a].addr == ops[b].addr;
    let rf =
        |a: usize, b: usize| stores(a, b) && ops[b].kind.reads() && ops[a].written == ops[b].read;
    let co = |a, b| stores(a, b) && stores(b, a) && precedes(trace, a, b);
    let fr = |a: usize, b: usize| {
        let source = nodes.iter().find(|&&store| rf(store, a));
        a != b && ops[a].kind.reads() && stores(b, a) && source.is_none_or(|&store| co(store, b))
    };
    let edge = |a: usize, b: usize| {
        (a < b && ops[a].core == ops[b].core) || rf(a, b) || co(a, b) || fr(a, b)
    };
    let through = |&start: &usize| {
        let mut reached = vec![start];
        (1..=nodes.len()).find(|_| {
            reached =
                nodes.iter().copied().filter(|&b| reached.iter().any(|&a| edge(a, b))).collect();
            reached.contains(&start)
        })
    };
    nodes.iter().filter_map(through).min()
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn it_accepts_just_the_orders_that_a_machine_can_run(seed: u64, model in models()) {
        let rng = &mut Rng::with_seed(seed);
        let trace = generate::any(rng, |_| ());
        let runs = brute_force::has_run(&trace, model, |a, b| precedes(&trace, a, b));
        prop_assert_eq!(used(rng).check(&trace, model).is_ok(), runs, "{:#?}", trace);
    }

    #[test]
    fn explanations_tell_illegal_values_from_wrong_times(seed: u64, model in models()) {
        let trace = generate::any(&mut Rng::with_seed(seed), |_| ());
        let Err(violation) = Witness::default().check(&trace, model) else { return Ok(()) };
        let (explanation, legal) = (violation.explain(&trace), brute_force::is_legal(&trace, model));
        let reserves = trace.ops.iter().any(|op| op.kind == OpKind::StoreConditional);
        if !reserves || explanation.legality != Legality::Undecided {
            let expected = if legal { Legality::Legal } else { Legality::Illegal };
            prop_assert_eq!(explanation.legality, expected, "{:#?}", trace);
        }
        if !reserves && explanation.legality == Legality::Illegal {
            assert_is_cycle(&trace, &explanation.cycle);
        }
    }

    #[test]
    fn a_cycle_means_that_no_run_has_that_order_of_stores(seed: u64, repeats: bool, model in models()) {
        let rng = &mut Rng::with_seed(seed);
        let trace = generate::any(rng, |shape| shape.repeats = repeats);
        let co = |a: usize, b: usize| {
            let (first, second) = (trace.ops[a], trace.ops[b]);
            first.kind.writes() && second.kind.writes() && first.addr == second.addr && precedes(&trace, a, b)
        };
        let runs = brute_force::has_run(&trace, model, co);
        let acyclic = used(rng).of(&trace).check_acyclic(model).is_ok();
        prop_assert!(acyclic == runs || (repeats && acyclic), "{:#?}", trace);
    }

    #[test]
    fn the_cycle_is_a_shortest_one(seed: u64) {
        let rng = &mut Rng::with_seed(seed);
        let trace = generate::any(rng, |shape| *shape = Shape::plain(4, 3, 16));
        match Witness::default().of(&trace).check_acyclic(Model::Sc).map_err(|found| found.breach) {
            Ok(()) => prop_assert_eq!(girth(&trace), None),
            Err(Breach::Cycle { edges }) => {
                assert_is_cycle(&trace, &edges);
                prop_assert_eq!(girth(&trace), Some(edges.len()), "{:?} {:#?}", edges, trace);
            }
            Err(breach) => prop_assert!(matches!(breach, Breach::Unwritten { .. }), "{:?}", breach),
        }
    }

    #[test]
    fn definition_2_and_theorem_1_are_checked_as_worded(seed: u64, model in models()) {
        let rng = &mut Rng::with_seed(seed);
        let mut trace = generate::any(rng, |shape| shape.ops = shape.ops.min(6));
        if model == Model::Sc {
            trace.ops.sort_by_key(Op::memory_order);
            trace.ops.iter_mut().zip(0..).for_each(|(op, pt)| op.pt = pt + rng.u64(..2));
        }
        let ops: Vec<_> = trace.ops.iter().filter(|op| op.kind != OpKind::Fence).collect();
        let in_order = ops.iter().enumerate().all(|(at, y)| {
            ops[..at].iter().all(|x| x.core != y.core || (x.ts <= y.ts && x.pt < y.pt))
        });
        let mut witness = used(rng);
        let mut ordered = witness.of(&trace);
        prop_assert_eq!(ordered.check_definition_2().is_ok(), in_order, "{:#?}", trace);
        prop_assert_eq!(ordered.check_theorem_1().is_ok(), meets_theorem_1(&trace), "{:#?}", trace);
    }
}

#[test]
fn long_runs_are_witnesses() {
    for model in [Model::Sc, Model::Tso] {
        let shape = Shape { repeats: true, reservations: true, ..Shape::plain(256, 8, 4096) };
        let (trace, mut witness) = (shape.run(model, &mut Rng::with_seed(1)), Witness::default());
        let mut ordered = witness.of(&trace);
        assert_eq!((ordered.check(model), ordered.check_acyclic(model)), (Ok(()), Ok(())));
    }
}

#[test]
fn a_log_is_held_to_the_same_witness() {
    let text = export(&written(&STORE_BUFFERING), Model::Tso, Format::Csv);
    assert_eq!([allows(Model::Sc, &text), allows(Model::Tso, &text)], [false, true]);
    let repeats = written(&["0 W x 7 @ 1 1", "0 W x 7 @ 2 2", "1 R x 7 @ 3 3", "2 R x 7 @ 1 2"]);
    let renumbered = "0: M[0] := 1\n0: M[0] := 2\n1: M[0] == 2\n2: M[0] == 1\ncheck\n";
    assert_eq!(export(&repeats, Model::Sc, Format::Axe), renumbered);
}

#[test]
fn each_breach_names_its_operations() {
    let stale = ["0 W x 1 @ 1 1", "1 R x 0 @ 2 2"];
    assert_eq!(breach(&stale, Model::Sc), Some(Breach::Value { load: 1, latest: Some(0) }));
    assert_eq!(
        breach(&["0 R y 1 @ 0 0"], Model::Sc),
        Some(Breach::Value { load: 0, latest: None })
    );
    let reordered = Breach::ProgramOrder { earlier: 0, later: 1 };
    assert_eq!(breach(&STORE_BUFFERING, Model::Sc), Some(reordered));
    assert_eq!(breach(&STORE_BUFFERING, Model::Tso), None);
    let broken = ["0 LR x 0 @ 0 1", "1 W x 0 @ 1 2", "0 SC x 1 @ 2 3"];
    assert_eq!(breach(&broken, Model::Sc), Some(Breach::Atomicity { store: 2, intruder: 1 }));
    assert_eq!(breach(&broken[1..], Model::Sc), Some(Breach::Unreserved { store: 1 }));
}

#[test]
fn theorem_1_names_the_invariant_and_the_model() {
    let check = |ops: &[&str]| {
        let violation = Witness::default().of(&written(ops)).check_theorem_1().err()?;
        Some((violation.breach, violation.model))
    };
    let stale = Breach::Invariant1 { load: 1, latest: Some(0) };
    assert_eq!(check(&["0 W x 1 @ 1 1", "0 R x 0 @ 1 2", "0 F - @ 0 0"]), Some((stale, Model::Sc)));
    let first = Breach::Invariant2 { first: None, second: 0 };
    assert_eq!(check(&["0 W x 1 @ 0 1", "0 R y 0 @ 0 1"]), Some((first.clone(), Model::Sc)));
    assert_eq!(check(&["0 W x 1 @ 0 2", "0 R y 0 @ 0 1"]), Some((first, Model::Tso)));
    let early = Breach::Invariant3 { store: 1, load: 0 };
    assert_eq!(check(&["0 R x 1 @ 1 1", "1 W x 1 @ 1 2"]), Some((early, Model::Sc)));
    let buffered = |pt: u64| format!("0 W x {pt} @ {} {pt}", u64::MAX);
    assert_eq!(check(&[&buffered(90), &buffered(91), "0 R x 91 @ 0 1"]), None);
}

#[test]
fn store_buffering_is_explained() {
    let trace = written(&STORE_BUFFERING);
    let violation = Witness::default().of(&trace).check_acyclic(Model::Sc).unwrap_err();
    assert_eq!(violation.breach.ops(), [0, 1, 2, 3]);
    let explanation = violation.explain(&trace);
    assert_eq!(explanation.summary, violation.to_string());
    assert_eq!(
        format!("{violation}\n{}", explanation.text),
        "\
SC allows no order of P0's store of x = 1, P0's load of y = 0, P1's store of y = 1, P1's load of x = 0
  #0: P0's store of x = 1 at ts 5, pt 3
  #1: P0's load of y = 0 at ts 0, pt 1
  #2: P1's store of y = 1 at ts 5, pt 4
  #3: P1's load of x = 0 at ts 0, pt 2
The execution itself is illegal: SC allows no order of it.
Each operation on this cycle must come before the next:
  #0 -po-> #1 -fr-> #2 -po-> #3 -fr-> #0
"
    );
}

#[test]
fn every_edge_is_there_to_draw() {
    let ops = ["0 W x 1 @ 3 3", "0 R x 1 @ 1 1", "0 F - @ 0 0", "1 W x 1 @ 4 4", "2 R x 1 @ 5 5"];
    let trace = written(&[&ops[..], &["0 RMW x 0 2 @ 6 6"]].concat());
    let edges = Witness::default().of(&trace).edges(Model::Tso);
    let spell = |&Edge { from, to, relation }: &Edge| format!("{from} {relation} {to}");
    let edges: Vec<_> = edges.iter().map(spell).collect();
    let expected =
        "0 po 1, 1 po 2, 2 po 5, 0 rfi 1, 1 fr 3, 0 co 3, 3 rf 4, 4 fr 5, 3 co 5, 5 fr 0";
    assert_eq!(edges.join(", "), expected);
    assert_eq!(Relation::PoLoc.to_string(), "po-loc");
}
