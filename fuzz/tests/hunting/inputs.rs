//! Bytes as runs.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tardis_checker::{Setup, step_in_words};
use tardis_core::Tardis;
use tardis_fuzz::Input;

/// Users keep libFuzzer corpora, which mean what the decoder says they mean.
#[test]
fn the_decoding_is_pinned() {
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
    let schedule: Vec<_> =
        case.schedule.iter().map(|&step| step_in_words::<Tardis>(step)).collect();
    assert_eq!(
        schedule[..9].join("; "),
        "RaisePts P0 by 8; Commit P0; Issue P0 y; L1Miss P0 y; L2Miss y; Memory y; MemResp y; \
         ShReq_S P0 y lease 2; Drain P0 x"
    );
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_bytes_are_a_run_that_holds(bytes in prop::collection::vec(any::<u8>(), 0..400), memory: bool) {
        let case = Input::from_bytes(&bytes).run::<Tardis>(&Setup::default(), memory)?;
        prop_assert_eq!((&case.summary, case.limit), (&None, None));
        prop_assert_eq!(case.program.validate(), Ok(()));
        prop_assert_eq!(case.replay::<Tardis>()?, Ok(()));
    }
}
