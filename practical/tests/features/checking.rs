//! A restated lemma still catches what the paper's does, and the harness holds a feature to its rows.

use tardis_checker::{Checks, Conclusion, Limit, Programs, Property, Search, Setup};
use tardis_core::tardis::State::{I, M, S};
use tardis_core::tardis::feature::{CORE, Feature, L1_LINE, L1_MISS, LOAD_HIT, REQUEST, Row};
use tardis_core::tardis::{Paper, Tardis};
use tardis_core::{AnyProtocol, Config, CoreId, Network, Processor, Protocol, Requests};
use tardis_fuzz::Campaign;
use tardis_practical::All;

/// The nine features over the paper's rules, whose faults they then have too.
type Faulty = Tardis<Paper, All>;

fn search(fault: Option<&str>, checks: Checks, with: &str) -> Search {
    let (mut setup, mut config) = (Setup::default(), Config::default());
    (setup.fault, setup.checks) = (fault.map(Into::into), checks);
    (config.with, config.requests) = (with.parse().unwrap(), Requests::Shared);
    Search::new(setup, config, Programs::All { cores: 2, addrs: 2, ops: 2, atomics: false })
}

fn summary<P: Protocol>(search: &Search) -> (Option<Property>, String) {
    match search.run::<P>().unwrap().conclusion {
        Conclusion::Violated(case) => (case.property, case.summary.unwrap()),
        other => panic!("{other:?} of {search}"),
    }
}

#[test]
fn a_restated_claim_is_not_switched_off() {
    for (with, fault, property, exception) in [
        ("exclusive", "l1miss-drops-pts", Property::Lemma(13), "unless a ToM answers a load"),
        ("compression", "l1miss-drops-pts", Property::Lemma(12), "unless a load's GetS"),
        ("compression", "unguarded-downgrade", Property::Lemma(8), "unless a rebase drops"),
        ("finite", "unguarded-writebackreq", Property::Lemma(8), "unless a wanted line"),
        ("check", "reqm-not-busy", Property::Lemma(8), ""),
        ("exclusive", "writeback-loses-data", Property::Lemma(3), ""),
        ("renew", "renewal-keeps-data", Property::Lemma(3), ""),
        ("private-write", "modified-outlives-owner", Property::Theorem1, ""),
        ("private-write", "store-at-rts", Property::Theorem1, ""),
    ] {
        let mut search = search(Some(fault), Checks::only(property), with);
        (search.raise_pts, search.tuning.trusts_rules) = (1, true);
        let (broken, summary) = summary::<Faulty>(&search);
        assert!(broken == Some(property) && summary.contains(exception), "{with}: {summary}");
    }
}

#[test]
fn a_repaired_design_holds_where_its_fault_does_not() {
    let mut search = search(Some("load-ordered-by-ts-alone"), Checks::ALL, "private-write");
    search.config.processor = Processor::OutOfOrder;
    search.programs = Programs::All { cores: 1, addrs: 1, ops: 3, atomics: false };
    assert_eq!(summary::<Faulty>(&search).0, Some(Property::Order));
    search.setup.fault = None;
    assert_eq!(search.run::<Faulty>().unwrap().conclusion, Conclusion::Held);
}

#[test]
fn a_feature_that_the_protocol_lacks_proves_nothing() {
    let conclusion = search(None, Checks::ALL, "unknown").run::<Faulty>().unwrap().conclusion;
    assert!(matches!(conclusion, Conclusion::Limit(Limit::Halt(_))), "{conclusion:?}");
}

/// Each load lets a shared line of its core be dropped. Its row says so only if it is `HONEST`.
struct Sweep<const HONEST: bool>;

impl<const HONEST: bool> Feature for Sweep<HONEST> {
    const NAME: &str = "sweep";
    type L1Line = ();
    type L2Line = ();
    type Core = bool;
    type Cache = ();
    type Message = ();

    const ROWS: &[Row<Self>] = &[
        Row::<Self>::around(&[LOAD_HIT], |at| {
            *at.core_fields() = true;
            at.proceed()
        })
        .writes(if HONEST { &[CORE] } else { &[] }),
        Row::<Self>::per_line(
            "Sweep",
            |at| *at.core_fields() && at.l1().state == S && at.request().is_none(),
            |at| {
                (at.l1().state, *at.core_fields()) = (I, false);
                Ok(())
            },
        )
        .reads(&[REQUEST])
        .updates(&[CORE, L1_LINE]),
    ];
}

#[test]
fn a_row_that_leaves_something_out_is_reported() {
    type Run<const HONEST: bool> = Tardis<Paper, Sweep<HONEST>>;
    let mut campaign = Campaign::default();
    (campaign.runs, campaign.time) = (Some(100), None);
    campaign.space.with = "sweep".parse().ok();
    (campaign.space.cores, campaign.space.addrs, campaign.space.ops) = (Some(2), Some(3), Some(8));
    assert!(campaign.run::<Run<true>>().unwrap().failures.is_empty());
    let summary = campaign.run::<Run<false>>().unwrap().failures.remove(0).case.summary.unwrap();
    assert!(summary.contains("the row for LoadHit in the feature sweep writes"), "{summary}");
}

/// Each L1 remembers who owned the line that it last missed on, so one core's part names another.
struct Hearsay;

impl Feature for Hearsay {
    const NAME: &str = "hearsay";

    type L1Line = ();
    type L2Line = ();
    type Core = Option<CoreId>;
    type Cache = ();
    type Message = ();

    const ROWS: &[Row<Self>] = &[Row::around(&[L1_MISS], |at| {
        *at.core_fields() = at.l2().owner.filter(|_| at.l2().state == M);
        at.proceed()
    })];
}

#[test]
fn renaming_merges_no_more_states_than_there_are_orders_of_the_cores() {
    let mut search = search(None, Checks::ORDER, "hearsay");
    search.programs = Programs::All { cores: 3, addrs: 1, ops: 1, atomics: false };
    search.tuning.trusts_rules = true;
    let [reduced, whole] = [true, false].map(|reduction| {
        search.reduction = reduction;
        search.run::<Tardis<Paper, Hearsay>>().unwrap().states
    });
    assert!(reduced < whole / 2 && whole <= 6 * reduced, "{reduced} of {whole}");
}

/// A miss marks every line of its L1, which harms nothing.
struct MarksAll;

impl Feature for MarksAll {
    const NAME: &str = "marks-all";
    type L1Line = ();
    type L2Line = ();
    type Core = ();
    type Cache = ();
    type Message = ();

    const ROWS: &[Row<Self>] = &[Row::<Self>::around(&[L1_MISS], |at| {
        at.view().addrs().for_each(|addr| at.l1_at(addr).note = 1);
        at.proceed()
    })
    .writes(&[L1_LINE.of_any_addr()])];
}

#[test]
fn an_invariant_about_a_miss_is_not_asked_of_the_other_lines_that_the_miss_writes() {
    let mut campaign = Campaign::default();
    (campaign.runs, campaign.time, campaign.minimize) = (Some(3000), None, false);
    campaign.space.with = "compression,bits=1,marks-all".parse().ok();
    (campaign.space.addrs, campaign.space.ops) = (Some(3), Some(8));
    let summary = campaign.run::<Tardis<Paper, (All, MarksAll)>>().unwrap();
    assert_eq!(summary.failures.first().map(|failure| &failure.case.summary), None);
}

/// The search of a built-in feature is reduced. It must still reach every coverage point that one
/// with no reduction does.
#[test]
fn no_feature_loses_a_situation_to_the_reductions() {
    let protocol = AnyProtocol::of::<Faulty>();
    for with in protocol.catalogue().alone_and_together() {
        let mut search = search(None, Checks::ALL, &with.to_string());
        (search.total_ops, search.config.network) = (2, Network::PerAddress);
        let [reduced, whole] = [true, false].map(|reduction| {
            search.reduction = reduction;
            search.run::<Faulty>().unwrap()
        });
        assert!(reduced.conclusion == Conclusion::Held && reduced.states * 2 < whole.states);
        assert!(reduced.tally.coverage(protocol).eq(whole.tally.coverage(protocol)), "{with}");
    }
}
