//! Every monitor fires on a protocol that breaks it, with the others off.

use tardis_checker::{Checks, Conclusion, Programs, Property, Search, Setup, Stop};
use tardis_core::tardis::{Block, L1Line, Paper, Rules, State};
use tardis_core::{Config, Fault, Machine, Request, Requests, Tardis};

struct IgnoresResponse;

impl Rules for IgnoresResponse {
    fn l2_resp(&self, _: &mut L1Line, _: State, _: Block) {}
}

struct MissesTwice;

impl Rules for MissesTwice {
    fn l1_miss_guard(&self, line: &L1Line, request: &Request) -> bool {
        line.state < State::needed_by(request)
    }
}

struct NeverGoesDown;

impl Rules for NeverGoesDown {
    fn downgrade(&self, _: &mut L1Line, _: State) -> Option<Block> {
        None
    }
}

struct Panics;

impl Rules for Panics {
    fn write_back_req(&self, _: &mut L1Line) -> Option<Block> {
        panic!("no write-backs here")
    }
}

/// The paper's faults, and some that only these tests need.
#[derive(Clone, Default)]
struct MoreFaults;

impl Rules for MoreFaults {
    fn faults(&self) -> Vec<(Fault, &'static dyn Rules)> {
        let more: [(_, &dyn Rules); 4] = [
            ("ignores-response", &IgnoresResponse),
            ("misses-twice", &MissesTwice),
            ("never-goes-down", &NeverGoesDown),
            ("panics", &Panics),
        ];
        Paper
            .faults()
            .into_iter()
            .chain(more.map(|(name, rules)| (Fault::new(name, ""), rules)))
            .collect()
    }
}

type Subject = Tardis<MoreFaults>;

#[test]
fn each_monitor_fires() {
    use Property::*;
    for (property, fault) in [
        (Lemma(1), "silent-m-drop"),
        (Lemma(1), "writeback-keeps-m"),
        (Lemma(2), "lease-not-recorded"),
        (Lemma(3), "writeback-loses-data"),
        (Lemma(3), "store-in-s"),
        (Lemma(4), "ignores-response"),
        (Lemma(5), "writeback-stays-busy"),
        (Lemma(6), "owner-not-recorded"),
        (Lemma(7), "wbrq-overtakes-tom"),
        (Lemma(8), "unguarded-downgrade"),
        (Lemma(8), "reqm-not-busy"),
        (Lemma(8), "never-goes-down"),
        (Lemma(9), "misses-twice"),
        (Lemma(10), "l2resp-stays-busy"),
        (Lemma(11), "shared-during-recall"),
        (Lemma(12), "l1miss-drops-pts"),
        (Lemma(13), "l1miss-drops-pts"),
        (Lemma(14), "ignores-response"),
        (Lemma(15), "ignores-response"),
        (Lemma(16), "misses-twice"),
        (Lemma(17), "evict-owned"),
        (Lemma(18), "mts-not-raised"),
        (Lemma(18), "memory-write-lost"),
        (Theorem1, "store-at-rts"),
        (Order, "tom-drops-rts"),
        (Deadlock, "silent-m-drop"),
        (Livelock, "printed-l2evict"),
        (Panic, "panics"),
    ] {
        let mut setup = Setup::default();
        (setup.fault, setup.checks) = (Some(fault.into()), Checks::only(property));
        let mut config = Machine::<Subject>::fault(fault).unwrap().needs.config(Config::default());
        config.requests = Requests::Shared;
        let programs = Programs::All { cores: 2, addrs: 2, ops: 2, atomics: false };
        let found = Search::new(setup, config, programs).run::<Subject>().unwrap();

        let Conclusion::Violated(case) = found.conclusion else {
            panic!("{fault} kept {property}")
        };
        let Ok(Err(Stop::Violated(replayed))) = case.replay::<Subject>() else {
            panic!("{case:?}")
        };
        assert_eq!((case.property, replayed.property), (Some(property), property), "{fault}");
    }
}
