//! Bytes as runs.

use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestError, TestRunner};
use tardis_checker::internal::step_in_words;
use tardis_checker::{Checks, Setup};
use tardis_core::{AnyProtocol, Space, Tardis};
use tardis_fuzz::Input;
use xxhash_rust::xxh3::xxh3_64;

const TARDIS: AnyProtocol = AnyProtocol::of::<Tardis>();

const TAG: &[u8] = b"\0tardis\x01";

fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(1);
    ProptestConfig {
        cases,
        rng_seed,
        failure_persistence: None,
        max_shrink_iters: 1024,
        ..<_>::default()
    }
}

/// Users keep libFuzzer corpora, which mean what the decoder says they mean.
#[test]
fn the_untagged_decoding_is_pinned() {
    let header = [0b0001, 2, 0b1101, 1];
    let ops = [5, 0x00, 0, 0, 0x10, 0, 13, 0x00, 2];
    let steps =
        [66, 0, 225, 65, 0, 0, 64, 0, 0, 73, 0x10, 0, 81, 0x10, 0, 85, 0, 0, 82, 0, 0, 77, 0x10, 5];
    let case = Input::from_bytes(&[&header[..], &ops, &steps].concat())
        .run::<Tardis>(&Setup::default(), true)
        .unwrap();
    assert_eq!(
        case.config.to_string(),
        "--lease 2 --capacity 1 --memory on --network per-address --requests shared --processor tso"
    );
    assert_eq!(
        serde_json::to_string(&case.program).unwrap(),
        concat!(
            r#"{"memory":[0,0],"threads":[{"code":[{"op":"store","addr":0,"value":1},"#,
            r#"{"op":"load","addr":1},{"op":"cas","addr":0,"expected":2,"value":3}]}]}"#
        )
    );
    let schedule: Vec<_> = case.schedule.iter().map(|&step| step_in_words(TARDIS, step)).collect();
    assert_eq!(
        schedule[..9].join("; "),
        "RaisePts P0 by 8; Commit P0; Issue P0 y; L1Miss P0 y; L2Miss y; Memory y; MemResp y; \
         ShReq_S P0 y lease 2; Drain P0 x"
    );
}

/// Two cores of four and two addresses, with this plot, and this policy with its weights.
fn tagged(plot: u8, policy: &[u8]) -> Input {
    let (system, spreads) = ([3, 1, 1, 1, 0, 2], [3, 1, 1, 2, 2, 0]);
    let (seed, initial) = ([9], [0, 0x81, 1, 0]);
    let ops = [4, 1, 0, 0, 5, 0, 0, 1, 5, 7, 1, 1, 8, 0, 1, 0];
    let steps = [64 + 2, 1, 3, 1, 1];
    let fields = [&system, &spreads, &[plot, 2, 1][..], policy, &seed, &initial, &ops, &steps];
    Input::from_bytes(&[TAG, &fields.concat()].concat())
}

#[test]
fn a_tagged_input_reads_as_its_program() {
    let input = tagged(2, &[2]);
    assert_eq!(
        format!("{input:?}"),
        "--cores 4 --addrs 3 --lease 3 --capacity 2 --memory on --network per-address \
         --requests per-core --processor tso\n\
         At first: y=129\n\
         P1: St x=5; Ld y\n\
         P3: Cas y,7,8; Ld x\n\
         Then P2 polls y, and reads memory back.\n\
         After 2 given steps, the rest are chosen in bursts, with seed 9."
    );
    let steps = input.play::<Tardis>(&Setup::default()).unwrap().schedule;
    assert_eq!(
        [0, 1].map(|at| step_in_words(TARDIS, steps[at])),
        ["RaisePts P1 by 3", "Commit P1"]
    );
}

/// A stored input must go on as it did. If a scheduler, an idiom or the read-back has to change,
/// keep the old one for version 1.
#[test]
fn what_follows_the_given_steps_is_pinned() {
    let policies = [&[0][..], &[1, 0x4c, 4, 4, 0, 0x42], &[2], &[3], &[4]];
    let inputs = (0..9).flat_map(|plot| policies.map(|policy| tagged(plot, policy)));
    let runs = inputs.chain([Input::from_bytes(&[])]).map(|input| {
        let case = input.play::<Tardis>(&Setup::default()).unwrap();
        assert_eq!((case.property, case.limit), (None, None), "{input:?}");
        let steps = case.schedule.iter().map(|&step| step_in_words(TARDIS, step));
        steps.collect::<String>() + &serde_json::to_string(&case.program).unwrap()
    });
    assert_eq!(xxh3_64(runs.collect::<String>().as_bytes()), 9170765992036939312);
}

/// Likewise for version 3, with its phases and its two further policies.
#[test]
fn version_3_is_pinned() {
    // No features, and one phase: two operations, three laps, next address and value, in lockstep.
    let phases = [0, 1, 2, 2, 1, 16, 1];
    let (system, spreads, ops) = ([3, 1, 1, 1, 0, 0], [1, 1, 0, 1, 1, 0], [2, 1, 0, 0, 5, 0, 1, 1]);
    let runs = [(0, 0), (0, 6), (3, 5)].map(|(plot, policy)| {
        let rest = [plot, 0, 0, policy, 9, 0, 0];
        let bytes = [&b"\0tardis\x03"[..], &phases, &system, &spreads, &rest, &ops].concat();
        let case = Input::from_bytes(&bytes).play::<Tardis>(&Setup::default()).unwrap();
        assert_eq!((case.property, case.limit), (None, None));
        let steps = case.schedule.iter().map(|&step| step_in_words(TARDIS, step));
        case.program.lines().chain(steps).collect::<Vec<_>>().join("\n")
    });
    assert!(
        runs[0].starts_with("P0: St x=5; Rendezvous; St y=21; Rendezvous; St x=37"),
        "{}",
        runs[0]
    );
    assert_eq!(xxh3_64(runs.concat().as_bytes()), 2269980965596516794);
}

#[test]
fn the_empty_input_is_a_good_run() {
    let mut setup = Setup::default();
    (setup.fault, setup.checks) = (Some("writeback-loses-data".into()), Checks::ORDER);
    assert!(Input::from_bytes(&[]).play::<Tardis>(&setup).unwrap().property.is_some());
}

#[test]
fn a_later_version_is_refused() {
    assert!(Input::read(b"\0tardis\x04").unwrap_err().to_string().contains("a newer tardis"));
    assert!(Input::read(TAG).is_ok());
}

#[test]
fn the_strategy_shrinks_to_a_few_operations() {
    for fault in ["lease-not-recorded", "writeback-loses-data", "printed-l2miss", "narrow-owner"] {
        let mut setup = Setup::default();
        (setup.fault, setup.checks) = (Some(fault.into()), Checks::ORDER | Checks::PROGRESS);
        let play = |input: &Input| input.play::<Tardis>(&setup).unwrap();
        let result = TestRunner::new(seeded(5000)).run(
            &tardis_fuzz::inputs::<Tardis>(&setup, Space::OPEN),
            |input| {
                prop_assert_eq!(play(&input).property, None);
                Ok(())
            },
        );
        let Err(TestError::Fail(_, input)) = result else { panic!("{fault} escaped") };
        let case = play(&input);
        assert!(case.property.is_some() && case.program.ops() <= 5, "{fault}: {input:?}");
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    /// Its rule weights may be so bad that it runs out of steps.
    #[test]
    fn any_bytes_after_the_tag_are_a_run_that_breaks_nothing(
        bytes in prop::collection::vec(prop_oneof![9 => 0..8u8, 1 => any::<u8>()], 0..100),
    ) {
        let input = Input::from_bytes(&[TAG, &bytes].concat());
        prop_assert_eq!(&Input::from_bytes(&input.to_bytes()), &input);
        let case = input.play::<Tardis>(&Setup::default())?;
        prop_assert_eq!((case.summary, case.program.validate()), (None, Ok(())));
    }

    #[test]
    fn any_bytes_are_a_run_that_holds(bytes in prop::collection::vec(any::<u8>(), 0..400), memory: bool) {
        let case = Input::from_bytes(&bytes).run::<Tardis>(&Setup::default(), memory)?;
        prop_assert_eq!((&case.summary, case.limit), (&None, None));
        prop_assert_eq!(case.program.validate(), Ok(()));
        prop_assert_eq!(case.replay::<Tardis>()?, Ok(()));
    }
}
