//! A cargo-fuzz target, with a loop of ours in libFuzzer's place. .ci/cargo-fuzz.sh has the real one.

use std::collections::HashSet;

use fastrand::Rng;
use tardis_checker::{Case, Checks, Setup};
use tardis_core::{AnyProtocol, Tardis};
use tardis_fuzz::Input;
use tardis_fuzz::internal::FuzzTarget;

const TARDIS: AnyProtocol = AnyProtocol::of::<Tardis>();

const MAX_LEN: usize = 4096;

fn setup(fault: &str) -> Setup {
    let mut setup = Setup::default();
    (setup.fault, setup.checks) = (Some(fault.into()), Checks::ORDER | Checks::PROGRESS);
    setup
}

/// Mutates and crosses recent inputs. Returns all that it ran, and the failure that ended it.
fn fuzz(setup: &Setup, runs: usize) -> (Vec<Vec<u8>>, Option<Case>) {
    let mut target = FuzzTarget::new(TARDIS, setup.clone(), Some(true)).unwrap();
    let untagged = (0..100).collect();
    let (mut rng, mut inputs) = (Rng::with_seed(1), vec![Vec::new(), untagged]);
    while inputs.len() < runs {
        let [one, other] =
            [(); 2].map(|()| &inputs[inputs.len() - rng.usize(1..=inputs.len().min(50))]);
        let mut data = one.clone();
        data.resize(MAX_LEN, 0);
        let size = match rng.bool() {
            true => target.mutate(&mut data, one.len(), MAX_LEN, rng.u32(..)),
            false => target.cross(one, other, &mut data, rng.u32(..)),
        };
        if size > 0 {
            inputs.push(data[..size].into());
            if let Some(failure) = target.failure(&data[..size]) {
                return (inputs, Some(failure));
            }
        }
    }
    (inputs, None)
}

#[test]
fn every_mutant_finishes_and_holds() {
    let (inputs, failure) = fuzz(&Setup::default(), 6000);
    assert_eq!(failure, None);
    assert!(HashSet::<_>::from_iter(&inputs).len() > 5700, "too many mutations change nothing");
    for input in inputs[4000..].iter().map(|bytes| Input::from_bytes(bytes)) {
        assert_eq!(input.memory(), Some(true));
        assert_eq!(input.play::<Tardis>(&Setup::default()).unwrap().limit, None, "{input:?}");
    }
}

#[test]
fn every_fault_is_found_and_its_artifact_replays() {
    for fault in TARDIS.faults() {
        let (inputs, failure) = fuzz(&setup(fault.name), 50_000);
        let artifact = Input::from_bytes(inputs.last().unwrap());
        assert_eq!(failure, artifact.play::<Tardis>(&setup(fault.name)).ok(), "{}", fault.name);
    }
}

#[test]
fn asked_for_less_it_gives_a_short_input_that_fails_alike() {
    for setup in ["mts-lowered", "printed-l2miss", "forward-after-drain"].map(setup) {
        let (mut inputs, failure) = fuzz(&setup, 50_000);
        let mut data = inputs.pop().unwrap();
        let (before, mut target) =
            (data.len(), FuzzTarget::new(TARDIS, setup.clone(), None).unwrap());
        let size = target.mutate(&mut data, before, before - 1, 0);
        let shorter = Input::from_bytes(&data[..size]);
        assert!((1..before.min(100)).contains(&size), "{before} became {size}: {shorter:?}");
        assert_eq!(shorter.play::<Tardis>(&setup).unwrap().property, failure.unwrap().property);
    }
}

#[test]
fn an_untagged_input_runs_as_it_always_has() {
    let (mut rng, setup) = (Rng::with_seed(1), setup("store-at-rts"));
    let mut target = FuzzTarget::new(TARDIS, setup.clone(), Some(true)).unwrap();
    let failures = (0..300).filter_map(|_| {
        let bytes: Vec<_> = (0..rng.usize(1..400)).map(|_| rng.u8(..)).collect();
        let case = Input::from_bytes(&bytes).run::<Tardis>(&setup, true).unwrap();
        let failure = target.failure(&bytes);
        assert_eq!(failure.as_ref(), case.property.map(|_| &case));
        failure
    });
    assert!(failures.count() > 10);
}

#[test]
fn a_check_that_cannot_apply_is_refused() {
    let mut setup = Setup::default();
    setup.checks = "lemma-17".parse().unwrap();
    assert!(FuzzTarget::new(TARDIS, setup.clone(), Some(false)).is_err());
    assert!(FuzzTarget::new(TARDIS, setup, None).is_ok());
}
