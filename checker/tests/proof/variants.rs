//! Variants that each break what some reduction would assume, and what a pass says of a variant.

use tardis_checker::{Checks, Conclusion, Programs, Property, Search, Setup, Verdict};
use tardis_core::tardis::State::{self, I, M, S};
use tardis_core::tardis::feature::{
    CORE, Feature, L1_LINE, L2_LINE, LOAD_HIT, REQUEST, Row, STORE_HIT,
};
use tardis_core::tardis::{Block, Get, L1Line, L2Line, Message, P2c, Paper, Rules};
use tardis_core::{
    Addr, AnyProtocol, CoreId, Fifo, Network, Overflow, Protocol, Request, Response, Space, Tardis,
    Timestamp,
};

fn search<P: Protocol>([cores, addrs, ops]: [usize; 3]) -> Search {
    let config = AnyProtocol::of::<P>().config(&Space::OPEN);
    Search::new(Setup::default(), config, Programs::All { cores, addrs, ops, atomics: false })
}

/// The property that `search` finds broken, and how.
fn failure<P: Protocol>(search: &Search) -> (Property, String) {
    match search.run::<P>().unwrap().conclusion {
        Conclusion::Violated(case) if case.is_reproducible() => {
            (case.property.unwrap(), case.summary.unwrap())
        }
        other => panic!("{other:?} of {search}"),
    }
}

fn pass<P: Protocol>(search: &Search) -> String {
    match search.run::<P>().unwrap().evidence.verdict(Checks::ALL) {
        Verdict::Held(pass) => pass.of(AnyProtocol::of::<P>()).to_string(),
        other => panic!("{other:?} of {search}"),
    }
}

/// A WBRq jumps to the front if the last message is another WBRq, and so may pass its own ToM.
#[derive(Clone, Default)]
struct JumpsBehindRecall;

impl Rules for JumpsBehindRecall {
    fn enq_p2c(&self, p2c: &mut Fifo<P2c>, addr: Addr, message: P2c) {
        match p2c.messages() {
            [.., (_, P2c::Req)] if message == P2c::Req => p2c.overtake(addr, message),
            _ => p2c.enq(addr, message),
        }
    }
}

#[test]
fn a_rule_may_see_the_order_of_a_per_address_buffer() {
    type Variant = Tardis<JumpsBehindRecall>;
    let mut search = search::<Variant>([3, 2, 2]);
    (search.config.network, search.config.capacity, search.config.lease) =
        (Network::PerAddress, 3, 0);
    search.total_ops = 4;
    assert_eq!(failure::<Variant>(&search).0, Property::Lemma(7));
}

/// A miss may be sent a second time. The second response is lost if it comes before the hit.
#[derive(Clone, Default)]
struct Retries;

impl Rules for Retries {
    fn l1_miss_guard(&self, line: &L1Line, request: &Request) -> bool {
        Paper.l1_miss_guard(line, request)
            || line.busy && line.note == 0 && State::needed_by(request) == S
    }

    fn l1_miss(&self, line: &mut L1Line, request: &Request) -> Get {
        line.note = line.busy.into();
        Paper.l1_miss(line, request)
    }

    fn load_hit(&self, line: &mut L1Line, request: &Request) -> Response {
        line.note = 0;
        Paper.load_hit(line, request)
    }

    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        let is_second_before_hit = !line.busy && line.note == 1;
        let data = if is_second_before_hit { Block::default().data } else { block.data };
        Paper.l2_resp(line, state, Block { data, ..block });
    }
}

#[test]
fn a_second_response_may_come_between_the_first_and_its_hit() {
    let mut search = search::<Tardis<Retries>>([1, 1, 1]);
    (search.setup.checks, search.config.capacity) = (Checks::ORDER, 3);
    assert_eq!(failure::<Tardis<Retries>>(&search).0, Property::Order);
}

/// The core with this parity gets a ToM without its lease, if the line has been written twice and leased.
#[derive(Clone, Default)]
struct SlightsCore<const PARITY: u16>;

impl<const PARITY: u16> Rules for SlightsCore<PARITY> {
    fn ex_req_s(&self, line: &mut L2Line, get: &Get, id: CoreId) -> P2c {
        if id.0 % 2 == PARITY && line.block.wts.0 == 2 && line.block.rts.0 == 3 {
            line.block.rts = line.block.wts;
        }
        Paper.ex_req_s(line, get, id)
    }
}

#[test]
fn a_rule_may_tell_the_cores_apart_in_a_rare_state() {
    let search = search::<Tardis>([2, 1, 2]);
    assert_eq!(failure::<Tardis<SlightsCore<0>>>(&search).0, Property::Lemma(2));
    assert_eq!(failure::<Tardis<SlightsCore<1>>>(&search).0, Property::Lemma(2));
}

/// A store of this value over the initial one is lost.
#[derive(Clone, Default)]
struct LosesValue<const VALUE: u64>;

impl<const VALUE: u64> Rules for LosesValue<VALUE> {
    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        let response = Paper.store_hit(line, request)?;
        if (response.data.value(), line.block.data.value()) == (0, VALUE) {
            line.block.data = response.data;
        }
        Ok(response)
    }
}

#[test]
fn a_rule_may_look_at_the_value_of_any_store() {
    let search = search::<Tardis>([2, 1, 2]);
    assert_eq!(failure::<Tardis<LosesValue<2>>>(&search).0, Property::Lemma(3));
    assert_eq!(failure::<Tardis<LosesValue<4>>>(&search).0, Property::Lemma(3));
}

/// A compare-and-swap that fails does not extend `rts`, or else is answered at `wts`.
#[derive(Clone, Default)]
struct MishandlesFailure<const KEEPS_RTS: bool>;

impl<const KEEPS_RTS: bool> Rules for MishandlesFailure<KEEPS_RTS> {
    fn rmw_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        // A store-conditional that fails does so without a value that it could have matched.
        let is_failing_cas = format!("{:?}", request.access).contains("Value")
            && request.access.apply(line.block.data).is_none();
        match (is_failing_cas, KEEPS_RTS) {
            (false, _) => Paper.rmw_hit(line, request),
            (true, true) => Paper.rmw_hit(&mut line.clone(), request),
            (true, false) => Ok(Response { data: line.block.data, ts: line.block.wts }),
        }
    }
}

#[test]
fn the_atomics_include_a_compare_and_swap_that_fails() {
    let mut search = search::<Tardis>([2, 1, 1]);
    (search.programs, search.raise_pts) =
        (Programs::All { cores: 2, addrs: 1, ops: 2, atomics: true }, 2);
    (search.setup.checks, search.total_ops) = (Checks::ORDER, 2);
    assert_eq!(failure::<Tardis<MishandlesFailure<true>>>(&search).0, Property::Order);
    assert_eq!(failure::<Tardis<MishandlesFailure<false>>>(&search).0, Property::Order);
}

/// It has one row that leaves something out, unless `LEAVES_OUT` is [`NOTHING`].
struct Careless<const LEAVES_OUT: u8>;

const NOTHING: u8 = 0;
const A_READ: u8 = 1;
const A_READ_ELSEWHERE: u8 = 2;
const A_WRITE_ELSEWHERE: u8 = 3;
const A_FIELD: u8 = 4;
const A_SEND: u8 = 5;

impl<const LEAVES_OUT: u8> Feature for Careless<LEAVES_OUT> {
    const NAME: &str = "careless";
    type L1Line = ();
    type L2Line = ();
    type Core = bool;
    type Cache = ();
    type Message = ();

    const ROWS: &[Row<Self>] = &[
        Row::<Self>::around(&[LOAD_HIT], |at| {
            *at.core_fields() = at.l2().state == S;
            at.proceed()
        })
        .writes(if LEAVES_OUT == A_FIELD { &[] } else { &[CORE] }),
        Row::<Self>::around(&[STORE_HIT], |at| {
            for addr in at.view().addrs() {
                at.l1_at(addr).note = 1;
            }
            at.proceed()
        })
        .writes(&[if LEAVES_OUT == A_WRITE_ELSEWHERE {
            L1_LINE
        } else {
            L1_LINE.of_any_addr()
        }]),
        Row::<Self>::per_line(
            "Drop",
            |at| {
                let is_idle = *at.core_fields() && at.l1().state == S && at.request().is_none();
                is_idle && at.l2().state == M && at.cores().any(|core| at.of(core).l1().state == M)
            },
            |at| {
                *at.sent() = (LEAVES_OUT == A_SEND).then_some(Message::WbRp(at.l1().block));
                (at.l1().state, at.l1().block) = (I, Block::default());
                Ok(())
            },
        )
        .reads(&[CORE, REQUEST])
        .updates(&[L1_LINE])
        .reads(if LEAVES_OUT == A_READ { &[] } else { &[L2_LINE] })
        .reads(&[if LEAVES_OUT == A_READ_ELSEWHERE {
            L1_LINE
        } else {
            L1_LINE.of_any_core()
        }]),
    ];
}

#[test]
fn a_row_that_touches_what_it_does_not_declare_is_named() {
    fn complaint<const LEAVES_OUT: u8>(row: &str, remedy: &str) {
        let search = search::<Tardis<Paper, Careless<NOTHING>>>([2, 2, 1]);
        let (property, summary) = failure::<Tardis<Paper, Careless<LEAVES_OUT>>>(&search);
        let names_both =
            summary.contains(&format!("the row for {row} ")) && summary.ends_with(remedy);
        assert!(property == Property::Panic && names_both, "{summary}");
    }
    complaint::<A_READ>("Drop", "add .reads(&[L2_LINE])");
    complaint::<A_READ_ELSEWHERE>("Drop", "add .reads(&[L1_LINE.of_any_core()])");
    complaint::<A_WRITE_ELSEWHERE>("StoreHit", "add .writes(&[L1_LINE.of_any_addr()])");
    complaint::<A_FIELD>("LoadHit", "add .writes(&[CORE])");
    complaint::<A_SEND>("Drop", "add .sends(C2P_RP)");
    type Careful = Tardis<Paper, Careless<NOTHING>>;
    pass::<Careful>(&search::<Careful>([2, 2, 1]));
}

/// Every lease is one tick, whatever the scheduler chose.
#[derive(Clone, Default)]
struct FixedLease;

impl Rules for FixedLease {
    fn sh_req_s(&self, line: &mut L2Line, get: &Get, _: u64) -> Result<P2c, Overflow> {
        line.block.rts = line.block.rts.max(Timestamp(get.pts.0 + 1));
        Ok(P2c::Resp(S, line.block))
    }
}

#[test]
fn a_pass_names_its_reductions_and_no_setting_that_is_ignored() {
    let mut search = search::<Tardis>([2, 2, 1]);
    let [built_in, variant] = [pass::<Tardis>(&search), pass::<Tardis<FixedLease>>(&search)];
    assert!(
        built_in.ends_with("; reductions: data independence, partial order, symmetry"),
        "{built_in}"
    );
    assert!(built_in.contains("addrs 2, lease 1, capacity 2, memory off,"), "{built_in}");
    assert!(variant.ends_with("; reductions: data independence"), "{variant}");
    assert!(variant.contains("addrs 2, capacity 2, memory off,"), "{variant}");
    search.reduction = false;
    assert!(pass::<Tardis>(&search).ends_with("; reductions: data independence"));
    (search.reduction, search.setup.fault) = (true, Some("narrow-owner".into()));
    assert!(pass::<Tardis>(&search).ends_with("; reductions: data independence"));
    assert!(
        pass::<Tardis<LosesValue<9>>>(&self::search::<Tardis>([2, 1, 1]))
            .ends_with("; no reductions")
    );
}
