//! Every monitor fires on a protocol that breaks it, with the others off.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use tardis_checker::{Case, Checks, Conclusion, Limit, Programs, Property, Search, Setup, Stop};
use tardis_core::tardis::{Block, Get, L1Line, L2Line, P2c, Paper, Rules, State};
use tardis_core::{
    AnyProtocol, Config, Data, Fault, Overflow, Processor, Request, Requests, Response, Tardis,
    Timestamp,
};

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

struct MissClaimsLine;

impl Rules for MissClaimsLine {
    fn l1_miss(&self, line: &mut L1Line, request: &Request) -> Get {
        line.state = State::M;
        Paper.l1_miss(line, request)
    }
}

struct LoadExtendsLease;

impl Rules for LoadExtendsLease {
    fn load_hit(&self, line: &mut L1Line, request: &Request) -> Response {
        line.block.rts.0 += 1;
        Paper.load_hit(line, request)
    }
}

/// The line is as it was, but the processor has its store answered.
struct StoreHitsAsLoad;

impl Rules for StoreHitsAsLoad {
    fn load_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
        Paper.load_hit_guard(line, request) || Paper.store_hit_guard(line, request)
    }

    fn load_hit(&self, line: &mut L1Line, _: &Request) -> Response {
        Response { data: line.block.data, ts: Timestamp(line.block.rts.0 + 1) }
    }
}

/// It leaves out the data whenever the L1 has a copy, however old.
struct RenewsAnyCopy;

impl Rules for RenewsAnyCopy {
    fn l1_miss(&self, line: &mut L1Line, request: &Request) -> Get {
        let mut get = Paper.l1_miss(line, request);
        get.note = (line.state == State::S).then_some(0);
        get
    }

    fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
        let reply = Paper.sh_req_s(line, get, lease)?;
        let renewal = P2c::Resp(State::S, Block { data: Data::NONE, ..line.block });
        Ok(if get.note.is_some() { renewal } else { reply })
    }

    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        let data = if block.data == Data::NONE { line.block.data } else { block.data };
        Paper.l2_resp(line, state, Block { data, ..block });
    }
}

/// A load's timestamp is that of the data, so an early one is too old however often it is replayed.
struct LoadsAtWts;

impl Rules for LoadsAtWts {
    fn load_hit(&self, line: &mut L1Line, request: &Request) -> Response {
        Response { ts: line.block.wts, ..Paper.load_hit(line, request) }
    }
}

/// It keeps state: only its first store is wrong.
struct WrongOnce(AtomicBool);

static WRONG_ONCE: WrongOnce = WrongOnce(AtomicBool::new(true));

impl Rules for WrongOnce {
    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        let response = Paper.store_hit(line, request)?;
        let ts = if self.0.swap(false, Relaxed) { Timestamp(0) } else { response.ts };
        Ok(Response { ts, ..response })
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
        let more: [(_, &dyn Rules); 10] = [
            ("wrong-once", &WRONG_ONCE),
            ("renews-any-copy", &RenewsAnyCopy),
            ("loads-at-wts", &LoadsAtWts),
            ("miss-claims-line", &MissClaimsLine),
            ("load-extends-lease", &LoadExtendsLease),
            ("store-hits-as-load", &StoreHitsAsLoad),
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
        let mut config =
            AnyProtocol::of::<Subject>().fault(fault).unwrap().needs.config(Config::default());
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
        let facts = replayed.summary.split_once(": ").map(|(_, facts)| facts);
        assert!(facts.is_some() || !matches!(property, Lemma(_)), "{}", replayed.summary);
    }
}

#[test]
fn a_rule_that_should_change_no_block_is_blamed_if_it_does() {
    for (fault, lemma, rule) in [
        ("miss-claims-line", 1, "L1Miss"),
        ("load-extends-lease", 2, "LoadHit"),
        ("store-hits-as-load", 2, "LoadHit"),
    ] {
        let mut setup = Setup::default();
        (setup.fault, setup.checks) = (Some(fault.into()), Checks::only(Property::Lemma(lemma)));
        let programs = Programs::All { cores: 1, addrs: 1, ops: 1, atomics: false };
        let found = Search::new(setup, Config::default(), programs).run::<Subject>().unwrap();
        let Conclusion::Violated(case) = found.conclusion else { panic!("{fault} escaped") };
        assert!(case.summary.unwrap().starts_with(rule), "{fault}");
    }
}

/// The summary of the shortest failure on two cores and one address.
fn shortest(fault: &str, property: Property, processor: Processor) -> String {
    let (mut setup, mut config) = (Setup::default(), Config::default());
    (setup.fault, setup.checks) = (Some(fault.into()), Checks::only(property));
    (config.processor, config.lease) = (processor, 0);
    let programs = Programs::All { cores: 2, addrs: 1, ops: 2, atomics: false };
    let mut search = Search::new(setup, config, programs);
    search.raise_pts = 2;
    match search.run::<Subject>().unwrap().conclusion {
        Conclusion::Violated(case) => case.summary.unwrap(),
        other => panic!("{fault}: {other:?}"),
    }
}

#[test]
fn a_lemma_gives_the_values_that_break_it() {
    for (fault, lemma, facts) in [
        ("lease-not-recorded", 2, "L2[x] has rts 0, but the ToS for P0 has rts 1"),
        ("writeback-loses-data", 3, "L2[x] holds 0 until rts 1, but x became 1 at ts 1"),
        ("silent-m-drop", 1, "L2[x] = M(owner P0, data 0, wts 0, rts 0), and no block is clean"),
        ("l1miss-drops-pts", 12, "of type S and pts 1 in mRq and GetS(pts 0) in flight"),
    ] {
        let summary = shortest(fault, Property::Lemma(lemma), Processor::InOrder);
        assert!(summary.ends_with(facts), "{summary}");
    }
}

#[test]
fn a_reply_with_no_data_answers_for_the_copy_that_it_renews() {
    let summary = shortest("renews-any-copy", Property::Lemma(3), Processor::InOrder);
    assert!(summary.starts_with("ShReq_S") && summary.contains("the copy renewed by"), "{summary}");
}

#[test]
fn a_search_finds_a_load_that_is_replayed_for_ever() {
    let summary = shortest("loads-at-wts", Property::Starvation, Processor::OutOfOrder);
    assert!(summary.ends_with("is replayed"), "{summary}");
}

#[test]
fn a_failure_that_does_not_recur_says_so_for_good() {
    let mut setup = Setup::default();
    setup.fault = Some("wrong-once".into());
    let programs = Programs::All { cores: 1, addrs: 1, ops: 1, atomics: false };
    let found = Search::new(setup, Config::default(), programs).run::<Subject>().unwrap();
    let Conclusion::Violated(case) = found.conclusion else { panic!("{found:?}") };
    let saved = Case::from_json::<Subject>(&case.to_json::<Subject>()).unwrap();
    assert!(saved.property.is_some() && !saved.is_reproducible());
    assert_eq!(saved.replay::<Subject>(), Ok(Err(Limit::Irreproducible.into())));
}
