//! From a failure to a litmus test that shows its harm.

use std::time::Duration;

use tardis_checker::internal::Runner;
use tardis_checker::{Legality, Stop};
use tardis_core::{AnyProtocol, Space, Tardis};
use tardis_fuzz::{Campaign, Visible, visible};
use tardis_litmus::{Harness, Options, Test, Verdict};

const TARDIS: AnyProtocol = AnyProtocol::of::<Tardis>();

fn harm_of(fault: &str, time: Duration) -> Option<Visible> {
    let mut campaign = Campaign::default();
    (campaign.setup.fault, campaign.minimize, campaign.time) = (Some(fault.into()), false, None);
    let failure = campaign.run::<Tardis>().unwrap().failures.remove(0).case;
    visible(TARDIS, &failure, &Space::OPEN, time).unwrap()
}

/// Checks that `fault` has a test which fails with it and holds without. Returns how many operations
/// that has.
fn assert_shows_harm(fault: &str) -> usize {
    let Visible { case, test, .. } = harm_of(fault, Duration::MAX).unwrap();
    let mut runner = Runner::new(TARDIS, &case.setup).unwrap();
    let Err(Stop::Violated(violation)) = runner.replay(&case, |_, _| {}) else { panic!("{fault}") };
    let explanation = violation.order.unwrap().explain(runner.machine().trace());
    assert_eq!(explanation.legality, Legality::Illegal, "{fault}");

    let test: Test = test.to_string().parse().unwrap();
    let [faulty, sound] = [Some(fault.into()), None].map(|fault| {
        let mut options = Options::default();
        (options.setup.fault, options.runs) = (fault, 20);
        options.space.processor = Some(case.config.processor);
        Harness::<Tardis>::new(options).unwrap().run(&test).unwrap()
    });
    let mut forbidden = faulty.outcomes.iter().filter(|outcome| !outcome.allowed);
    assert!(forbidden.any(|outcome| test.satisfies(&outcome.state)), "{test}");
    assert_eq!((faulty.verdict(), sound.verdict()), (Verdict::Violated, Verdict::Held), "{test}");
    case.program.ops()
}

#[test]
fn the_harm_is_a_small_test_that_only_the_fault_fails() {
    for (fault, ops) in [("lease-not-recorded", 2), ("narrow-data", 2), ("reservation-ignored", 3)]
    {
        assert_eq!(assert_shows_harm(fault), ops, "{fault}");
    }
}

#[test]
fn a_fault_that_harms_only_progress_has_none() {
    assert!(harm_of("printed-loadhit", Duration::from_millis(200)).is_none());
}
