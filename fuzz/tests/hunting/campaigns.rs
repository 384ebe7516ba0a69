//! Campaigns: clean on the paper's rules, and quick to catch every fault.

use tardis_checker::{Case, Checks, Limit, Property, Stop, Verdict};
use tardis_core::program::Instr;
use tardis_core::{AnyProtocol, Model, Processor, Tardis};
use tardis_fuzz::{Campaign, Shard, Strategy, Summary};

const TARDIS: AnyProtocol = AnyProtocol::of::<Tardis>();

fn campaign(runs: u64) -> Campaign {
    let mut campaign = Campaign::default();
    (campaign.runs, campaign.time) = (Some(runs), None);
    campaign
}

fn run_clean(campaign: &Campaign) -> Summary {
    let summary = campaign.run::<Tardis>().unwrap();
    assert_eq!((&summary.failures[..], summary.inconclusive.len()), (&[][..], 0));
    assert_eq!((Some(summary.runs), summary.evidence.finished), (campaign.runs, summary.runs));
    summary
}

#[test]
fn the_protocol_holds_and_every_coverage_point_is_reached() {
    let mut campaign = campaign(40_000);
    campaign.jobs = 2;
    let Summary { tally, evidence, .. } = run_clean(&campaign);
    let Verdict::Held(pass) = evidence.verdict(Checks::ALL) else { panic!("{evidence:?}") };
    assert_eq!(pass.unexercised(TARDIS), []);
    assert!(evidence.premise_met(Property::ForbiddenState) > 100, "too few programs have loops");
    assert_eq!(tally.coverage(TARDIS).find(|(_, reached)| !reached), None);
    assert!(TARDIS.rules().all(|(rule, _)| tally.fired[rule.index()] > 0));
}

#[test]
fn it_holds_under_every_strategy() {
    for strategy in [Strategy::Uniform, Strategy::Pct] {
        let mut campaign = campaign(1000);
        campaign.strategy = strategy;
        run_clean(&campaign);
    }
}

#[test]
fn it_holds_on_1024_cores() {
    let mut campaign = campaign(3);
    (campaign.space.cores, campaign.space.ops) = (Some(1024), Some(1));
    run_clean(&campaign);
}

#[test]
fn overflow_proves_nothing() {
    let mut campaign = campaign(200);
    campaign.space.lease = Some(u64::MAX);
    let summary = campaign.run::<Tardis>().unwrap();
    let overflow = Limit::Halt(tardis_core::Overflow.into()).to_string();
    assert!(summary.failures.is_empty() && summary.inconclusive[&overflow] > 0);
}

#[test]
fn jobs_and_shards_do_not_change_the_result() {
    for fail_fast in [true, false] {
        let mut campaign = campaign(5000);
        (campaign.setup.fault, campaign.fail_fast) = (Some("mts-lowered".into()), fail_fast);
        campaign.minimize = false;
        let alone = campaign.run::<Tardis>().unwrap();
        assert!(!alone.failures.is_empty());
        campaign.jobs = 4;
        assert_eq!(campaign.run::<Tardis>().unwrap(), alone);
        if !fail_fast {
            let mut merged = Summary::default();
            for index in [2, 0, 1] {
                campaign.shard = Shard { index, count: 3 };
                merged.merge(campaign.run::<Tardis>().unwrap());
            }
            assert_eq!(merged, alone);
        }
    }
}

#[test]
fn every_fault_is_caught_and_shrunk_with_or_without_the_lemmas() {
    for fault in TARDIS.faults() {
        for checks in [Checks::ALL, Checks::ORDER | Checks::PROGRESS] {
            let mut campaign = campaign(200_000);
            (campaign.setup.fault, campaign.setup.checks) = (Some(fault.name.into()), checks);
            campaign.minimize = false;
            let failures = campaign.run::<Tardis>().unwrap().failures;
            let found =
                &failures.first().unwrap_or_else(|| panic!("{} escaped {checks}", fault.name)).case;
            let case = tardis_fuzz::shrink::<Tardis>(found).unwrap().unwrap();
            for case in [found, &case] {
                let Ok(Err(Stop::Violated(violation))) = case.replay::<Tardis>() else {
                    panic!("{case:?}")
                };
                assert_eq!(Some(violation.property), case.property);
            }
            let most_ops = if fault.name.starts_with("shallow-") { 24 } else { 6 };
            assert!(case.program.ops() <= most_ops, "{}", case.to_json::<Tardis>());
        }
    }
}

#[test]
fn tso_cores_held_to_sc_minimize_to_store_buffering() {
    for seed in 0..3 {
        let mut campaign = campaign(100_000);
        (campaign.space.processor, campaign.setup.model) = (Some(Processor::Tso), Some(Model::Sc));
        campaign.seed = seed;
        let case = campaign.run::<Tardis>().unwrap().failures.remove(0).case;
        assert_eq!((case.property, case.program.threads.len()), (Some(Property::Order), 2));
        for thread in &case.program.threads {
            let [Instr::Store { addr: stored, .. }, Instr::Load { addr: loaded, .. }] =
                thread.code[..]
            else {
                panic!("{thread:?}")
            };
            assert_ne!(stored, loaded);
        }
    }
}

#[test]
fn each_kind_of_liveness_fails_as_a_prefix_and_a_loop() {
    for (fault, property) in [
        ("creeping-ping-pong", Property::Livelock),
        ("upgrade-refused", Property::Starvation),
        ("rise-during-replay", Property::Starvation),
        ("endless-lease", Property::Propagation),
    ] {
        let mut campaign = campaign(100_000);
        (campaign.setup.fault, campaign.setup.checks) =
            (Some(fault.into()), Checks::only(property));
        (campaign.space.cores, campaign.space.ops, campaign.minimize) = (Some(5), Some(5), false);
        let found = campaign.run::<Tardis>().unwrap().failures.remove(0).case;
        let found = tardis_fuzz::shrink::<Tardis>(&found).unwrap().unwrap();
        let case = Case::from_json::<Tardis>(&found.to_json::<Tardis>()).unwrap();
        let Ok(Err(Stop::Violated(violation))) = case.replay::<Tardis>() else {
            panic!("{case:?}")
        };
        assert_eq!((violation.property, violation.loop_start), (property, case.loop_start));
        assert!(
            case.loop_start.is_some() && case.program.ops() <= 6 && case.firings() <= 48,
            "{case:?}"
        );
    }
}

#[test]
fn a_lone_store_that_is_lost_is_read_back() {
    let mut campaign = campaign(1000);
    (campaign.setup.fault, campaign.setup.checks) =
        (Some("writeback-loses-data".into()), Checks::ORDER);
    (campaign.space.cores, campaign.space.ops, campaign.minimize) = (Some(1), Some(1), false);
    campaign.space.addrs = Some(1);
    let case = campaign.run::<Tardis>().unwrap().failures.remove(0).case;
    assert_eq!((case.property, case.program.ops()), (Some(Property::Order), 2));
}
