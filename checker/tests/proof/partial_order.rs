//! A search that puts steps off, against one of every order.
//!
//! Only the built-in rules are reduced so. They fail nowhere, so these tests have faulty rules
//! trusted as those are: a mistake in an edit of the built-in rules should not hide behind a reduction.

use std::cell::Cell;
use std::hash::{DefaultHasher, Hash, Hasher};

use fastrand::Rng;
use tardis_checker::{Checks, Conclusion, Programs, Search, Setup};
use tardis_core::tardis::State::{self, I, M, S};
use tardis_core::tardis::{Block, Get, L1Line, L2Line, P2c, Paper, Rules};
use tardis_core::{
    Addr, AnyProtocol, Config, CoreId, Data, Fifo, Network, Overflow, Protocol, Request, Requests,
    Response, Tardis, Timestamp,
};

thread_local! {
    /// Decides how [`Erratic`] errs.
    static SEED: Cell<u64> = const { Cell::new(0) };
}

/// The paper's rules, but one or two of them go wrong in a few situations.
#[derive(Clone, Default)]
struct Erratic;

const SITES: u64 = 15;

/// Random numbers, if the rule at `site` errs in this `situation`.
fn errs(site: u64, situation: impl Hash) -> Option<Rng> {
    let (seed, mut hasher) = (SEED.get(), DefaultHasher::new());
    if ![seed % SITES, seed / SITES % (2 * SITES)].contains(&site) {
        return None;
    }
    (seed, site, situation).hash(&mut hasher);
    let mut rng = Rng::with_seed(hasher.finish());
    (rng.u8(..6) == 0).then_some(rng)
}

/// What a rule may go by. Names and values are left out, as other reductions need.
fn looks(line: &L1Line) -> impl Hash + use<> {
    (line.state, line.busy, line.block.wts, line.block.rts, line.note)
}

fn spoil(state: &mut State, note: &mut u16, block: &mut Block, mut rng: Rng) {
    match rng.u8(..6) {
        0 => *state = [I, S, M][rng.usize(..3)],
        1 => block.rts = Timestamp(rng.u64(..4)),
        2 => block.wts = Timestamp(rng.u64(..4)),
        _ => *note ^= 1,
    }
}

/// Runs an `action` of the paper's on `line`, and may then spoil that.
fn on_l1<T>(site: u64, line: &mut L1Line, action: impl FnOnce(&mut L1Line) -> T) -> T {
    let (before, sent) = (looks(line), action(line));
    if let Some(rng) = errs(site, (before, looks(line))) {
        spoil(&mut line.state, &mut line.note, &mut line.block, rng);
    }
    sent
}

fn on_l2<T>(site: u64, line: &mut L2Line, action: impl FnOnce(&mut L2Line) -> T) -> T {
    let (was_busy, sent) = (line.busy, action(line));
    if let Some(rng) = errs(site, (was_busy, line.block.wts, line.block.rts, line.note)) {
        spoil(&mut line.state, &mut line.note, &mut line.block, rng);
    }
    sent
}

impl Rules for Erratic {
    fn load_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
        let is_load = State::needed_by(request) == S;
        Paper.load_hit_guard(line, request)
            != (is_load && errs(0, (looks(line), request.pts)).is_some())
    }

    fn load_hit(&self, line: &mut L1Line, request: &Request) -> Response {
        on_l1(1, line, |line| Paper.load_hit(line, request))
    }

    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        on_l1(2, line, |line| Paper.store_hit(line, request))
    }

    fn l1_miss_guard(&self, line: &L1Line, request: &Request) -> bool {
        Paper.l1_miss_guard(line, request)
            != (!line.busy && errs(3, (looks(line), request.pts)).is_some())
    }

    fn l1_miss(&self, line: &mut L1Line, request: &Request) -> Get {
        on_l1(4, line, |line| Paper.l1_miss(line, request))
    }

    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        on_l1(5, line, |line| Paper.l2_resp(line, state, block));
    }

    fn downgrade_guard(&self, line: &L1Line, to: State, hit: bool) -> bool {
        Paper.downgrade_guard(line, to, hit)
            != (to <= line.state && errs(6, (looks(line), to, hit)).is_some())
    }

    fn downgrade(&self, line: &mut L1Line, to: State) -> Option<Block> {
        on_l1(7, line, |line| Paper.downgrade(line, to))
    }

    fn write_back_req_guard(&self, line: &L1Line, hit: bool) -> bool {
        hit == errs(8, (looks(line), hit)).is_some()
    }

    fn write_back_req(&self, line: &mut L1Line) -> Option<Block> {
        on_l1(9, line, |line| Paper.write_back_req(line))
    }

    fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
        on_l2(10, line, |line| Paper.sh_req_s(line, get, lease))
    }

    fn req_m_guard(&self, line: &L2Line, wanted: bool) -> bool {
        Paper.req_m_guard(line, wanted != errs(11, (wanted, line.block.rts, line.note)).is_some())
    }

    fn req_m(&self, line: &mut L2Line) {
        on_l2(12, line, |line| Paper.req_m(line));
    }

    fn write_back_resp(&self, line: &mut L2Line, block: Block) {
        on_l2(13, line, |line| Paper.write_back_resp(line, block));
    }

    fn enq_p2c(&self, p2c: &mut Fifo<P2c>, addr: Addr, message: P2c) {
        match errs(14, (p2c.messages().len(), message == P2c::Req)).map(|mut rng| rng.bool()) {
            None => p2c.enq(addr, message),
            Some(true) => p2c.overtake(addr, message),
            Some(false) => {}
        }
    }
}

fn small_search(rng: &mut Rng) -> Search {
    let (cores, addrs, ops, atomics) =
        [(2, 2, 2, false), (2, 1, 2, false), (3, 1, 1, false), (1, 2, 3, false), (2, 1, 1, true)]
            [rng.usize(..5)];
    let mut config = Config::default();
    (config.lease, config.capacity) = (rng.u64(..2), 1 + usize::from(rng.u8(..4) > 0));
    config.memory = rng.u8(..8) == 0 && cores * addrs < 3;
    config.network = if rng.bool() { Network::Fifo } else { Network::PerAddress };
    config.requests = if rng.bool() { Requests::Shared } else { Requests::PerCore };
    let mut search =
        Search::new(Setup::default(), config, Programs::All { cores, addrs, ops, atomics });
    search.setup.checks = [Checks::ALL, Checks::ORDER | Checks::PROGRESS][rng.usize(..2)];
    (search.total_ops, search.raise_pts) = (3, (rng.u8(..8) == 0).into());
    search.max_states = 30_000;
    search
}

/// Whether `search` fails, with reduction and without alike, unless the latter has too many states.
fn fails_either_way<P: Protocol>(search: &Search, name: &str) -> Option<bool> {
    let fails = |reduction| {
        let mut search = search.clone();
        (search.reduction, search.tuning.trusts_rules) = (reduction, reduction);
        match search.run::<P>().unwrap().conclusion {
            Conclusion::Held => Some(false),
            Conclusion::Violated(_) => Some(true),
            Conclusion::Limit(_) => None,
        }
    };
    let whole = fails(false)?;
    assert_eq!(fails(true), Some(whole), "{name}: {}, {search}", search.setup.checks);
    Some(whole)
}

#[test]
fn no_seeded_fault_hides_among_the_steps_put_off() {
    let (mut rng, mut failures) = (Rng::with_seed(1), 0);
    for fault in AnyProtocol::of::<Tardis>().faults().iter().flat_map(|fault| [fault; 3]) {
        let mut search = small_search(&mut rng);
        search.setup.fault = Some(fault.name.into());
        failures += usize::from(fails_either_way::<Tardis>(&search, fault.name) == Some(true));
    }
    assert!(failures > 40, "{failures}");
}

/// VARIANTS sets how many.
#[test]
#[ignore = "slow: the stage slow-tests of .ci/run runs it"]
fn nor_does_the_fault_of_a_random_variant() {
    let variants = std::env::var("VARIANTS").map_or(300, |count| count.parse().unwrap());
    let verdicts = (0..variants).filter_map(|seed| {
        SEED.set(seed);
        let search = small_search(&mut Rng::with_seed(seed));
        fails_either_way::<Tardis<Erratic>>(&search, &format!("variant {seed}"))
    });
    let (failing, holding): (Vec<_>, Vec<_>) = verdicts.partition(|&fails| fails);
    assert!(failing.len().min(holding.len()) as u64 > variants / 5, "{}", failing.len());
}

/// Variants that each come close to what a step that is put off relies on.
#[derive(Clone, Default)]
struct Sly<const KIND: u8>;

/// A GetM from I gets a ToS, and the L1 must ask again.
const UPGRADES_TWICE: u8 = 0;
/// A load of 0 is a tick early.
const LOADS_ZERO_EARLY: u8 = 1;
/// A line that no store has changed is written back with no data.
const OMITS_CLEAN_DATA: u8 = 2;
/// It is correct, and its action asserts its guard.
const NEVER_EVICTS: u8 = 3;

impl<const KIND: u8> Rules for Sly<KIND> {
    fn load_hit(&self, line: &mut L1Line, request: &Request) -> Response {
        let mut response = Paper.load_hit(line, request);
        let is_early = KIND == LOADS_ZERO_EARLY && response.data.value() == 0 && response.ts.0 >= 2;
        response.ts.0 -= u64::from(is_early && request.pts < response.ts);
        response
    }

    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        line.note = (KIND == OMITS_CLEAN_DATA).into();
        Paper.store_hit(line, request)
    }

    fn l1_miss(&self, line: &mut L1Line, request: &Request) -> Get {
        let mut get = Paper.l1_miss(line, request);
        get.note = (KIND == UPGRADES_TWICE && line.state == I).then_some(1);
        get
    }

    fn downgrade_guard(&self, line: &L1Line, to: State, hit: bool) -> bool {
        Paper.downgrade_guard(line, to, hit) && (KIND, to) != (NEVER_EVICTS, I)
    }

    fn downgrade(&self, line: &mut L1Line, to: State) -> Option<Block> {
        assert_ne!((KIND, to), (NEVER_EVICTS, I));
        let omits = KIND == OMITS_CLEAN_DATA && line.note == 0;
        Paper
            .downgrade(line, to)
            .map(|block| if omits { Block { data: Data::NONE, ..block } } else { block })
    }

    fn ex_req_s(&self, line: &mut L2Line, get: &Get, id: CoreId) -> P2c {
        if get.note.is_some() { P2c::Resp(S, line.block) } else { Paper.ex_req_s(line, get, id) }
    }
}

#[test]
fn nor_does_one_that_is_aimed_at_the_reduction() {
    fn fails<const KIND: u8>([cores, addrs, ops]: [usize; 3], adjust: fn(&mut Search)) -> bool {
        let programs = Programs::All { cores, addrs, ops, atomics: KIND == OMITS_CLEAN_DATA };
        let mut search = Search::new(Setup::default(), Config::default(), programs);
        search.total_ops = 3;
        adjust(&mut search);
        fails_either_way::<Tardis<Sly<KIND>>>(&search, &KIND.to_string()).unwrap()
    }
    assert!(fails::<UPGRADES_TWICE>([1, 1, 1], |search| search.setup.checks =
        Checks::ORDER | Checks::PROGRESS));
    assert!(fails::<LOADS_ZERO_EARLY>([2, 1, 2], |search| search.values = vec![0, 1]));
    assert!(fails::<OMITS_CLEAN_DATA>([2, 1, 2], |_| {}));
    assert!(!fails::<NEVER_EVICTS>([2, 1, 2], |_| {}));
}
