//! A minimized case is near the shortest that a search finds, and no single step of it can go.

use tardis_checker::{Case, Checks, Conclusion, Programs, Search, Stop};
use tardis_core::{AnyProtocol, Config, Tardis};
use tardis_fuzz::{Campaign, minimize, shrink};

fn a_large_failure(fault: &str, checks: Checks, seed: u64) -> Case {
    let mut campaign = Campaign::default();
    (campaign.setup.fault, campaign.setup.checks) = (Some(fault.into()), checks);
    (campaign.space.cores, campaign.space.addrs, campaign.space.ops) = (Some(4), Some(3), Some(8));
    (campaign.seed, campaign.minimize, campaign.time) = (seed, false, None);
    campaign.run::<Tardis>().unwrap().failures.remove(0).case
}

/// The fewest firings that break the property of `case` on two cores, if a small search finds any.
fn shortest(case: &Case, fault: &str, max_states: usize) -> Option<usize> {
    let (mut setup, needs) =
        (case.setup.clone(), AnyProtocol::of::<Tardis>().fault(fault).unwrap().needs);
    setup.checks = Checks::only(case.property?);
    let programs =
        Programs::All { cores: 2, addrs: 2, ops: 2, atomics: needs.atomics.unwrap_or(false) };
    let mut search = Search::new(setup, needs.config(Config::default()), programs);
    (search.max_states, search.tuning.trusts_rules) = (max_states, true);
    match search.run::<Tardis>().unwrap().conclusion {
        Conclusion::Violated(shortest) => Some(shortest.firings()),
        _ => None,
    }
}

/// How many minimized cases could be compared with the shortest. Each is within a quarter of it.
fn compare_with_search(faults: &[&str], seeds: u64, max_states: usize) -> usize {
    let (mut compared, mut too_long) = (0, Vec::new());
    for (fault, seed) in faults.iter().flat_map(|fault| (0..seeds).map(move |seed| (fault, seed))) {
        let found = a_large_failure(fault, Checks::ORDER | Checks::PROGRESS, seed);
        let case = minimize::<Tardis>(&found).unwrap().unwrap();
        if let Some(shortest) = shortest(&case, fault, max_states) {
            compared += 1;
            too_long.extend((case.firings() * 4 > shortest * 5).then_some((
                fault,
                seed,
                case.firings(),
                shortest,
            )));
        }
    }
    assert_eq!(too_long, []);
    compared
}

#[test]
fn it_lands_near_the_shortest_counterexample() {
    let faults = [
        "printed-l2miss",
        "printed-l2evict",
        "store-at-rts",
        "lease-shortened",
        "wbrq-overtakes-tom",
    ];
    assert_eq!(compare_with_search(&faults, 2, 200_000), 10);
}

#[test]
#[ignore = "takes minutes"]
fn it_lands_near_the_shortest_counterexample_of_every_fault() {
    let faults: Vec<_> =
        AnyProtocol::of::<Tardis>().faults().iter().map(|fault| fault.name).collect();
    let compared = compare_with_search(&faults, 5, 500_000);
    println!("{compared} cases compared");
    assert!(compared > 3 * faults.len());
}

#[test]
fn no_single_step_can_be_removed() {
    for fault in ["printed-loadhit", "mts-lowered", "stale-wbrq-answered", "fence-skips-merge"] {
        let case = shrink::<Tardis>(&a_large_failure(fault, Checks::ALL, 0)).unwrap().unwrap();
        for position in 0..case.schedule.len() {
            let mut smaller = case.clone();
            smaller.schedule.remove(position);
            if let Ok(Err(Stop::Violated(violation))) = smaller.replay::<Tardis>() {
                assert_ne!(Some(violation.property), case.property, "{fault} step {position}");
            }
        }
    }
}

#[test]
fn a_case_that_holds_has_no_minimum() {
    let mut case = a_large_failure("store-at-rts", Checks::ALL, 0);
    case.setup.fault = None;
    assert_eq!(minimize::<Tardis>(&case), Ok(None));
}
