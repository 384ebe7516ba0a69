//! A row for each rule: what it reads and writes, when it can fire, what it does with its messages,
//! and its coverage points. The conditions and actions themselves are in [`Rules`].

use super::State::{self, I, M, S};
use super::coverage::{ANY, Context, Points, Time, UNRELATED, UNTIL_RTS};
use super::{Caches, MemRq, Message, P2c, Place, Rules, Transfer};
use crate::protocol::Footprint;
use crate::{Channel, Overflow, Part, Rule, RuleId, Step};

/// An L1's line, with the features' fields on it.
pub const L1_LINE: Part = Part::of_line(0);
/// An L2's line, with the features' fields on it.
pub const L2_LINE: Part = Part::of_addr(1);
const MEMORY_CELL: Part = Part::of_addr(2);
const MTS: Part = Part::shared(3);
/// The first number that no part has.
pub(super) const PARTS: u8 = 4;

/// The requests of a processor.
pub const M_RQ: Channel = Channel::M_RQ;
/// From an L1 to the L2: requests, which need the L2's copy of their line.
pub const C2P_RQ: Channel = Channel::of_core(0);
/// From an L1 to the L2: responses, which the L2 always accepts.
pub const C2P_RP: Channel = Channel::of_core(1);
/// From the L2 to an L1.
pub const P2C: Channel = Channel::of_core(2);
/// With a shared c2pRq, whose request is where in it.
pub(super) const ARRIVALS: Channel = Channel::shared(3);
pub(super) const MEM_RQ: Channel = Channel::shared(4);
pub(super) const MEM_RP: Channel = Channel::shared(5);
/// To an L1 from any other, for features' own messages. It keeps no order.
pub const C2C: Channel = Channel::of_core(6).unordered();

/// The request at the head of the core's mRq.
pub const REQUEST: Part = M_RQ.head();
/// The requests for the address at the head of any c2pRq.
pub const WANTED: Part = C2P_RQ.head().of_any_core();

/// The position of a rule that is known only at run time.
pub(super) const ANY_RULE: u16 = u16::MAX;

const fn may_be(position: u16, rule: RuleId) -> bool {
    position == ANY_RULE || RuleId::of_protocol(position).index() == rule.index()
}

macro_rules! table {
    (|$rules:ident, $at:ident| $(
        $id:ident = $scope:ident($name:literal) $(.$mark:ident($($param:expr)?))* {
            when: $guard:expr,
            $(receiving: $message:pat,)?
            then: $action:expr,
            covers: $points:expr,
        }
    )*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Position { $($id),* }

        $(
            #[doc = concat!("The rule ", $name, ".")]
            pub const $id: RuleId = RuleId::of_protocol(Position::$id as u16);
        )*

        /// The rows, but for their guards and actions.
        pub(super) const ROWS: &[Rule<()>] =
            &[$(Rule::$scope($name, |_, _, _| false, |_, _, _| Ok(()))$(.$mark($($param)?))*),*];
        pub(super) const POINTS: &[Points] = &[$($points),*];

        /// `POSITION` is the rule's, or [`ANY_RULE`].
        #[inline(always)]
        pub(super) fn guard<const POSITION: u16>($rules: &(impl Rules + ?Sized), $at: Place<'_>) -> bool {
            $(if const { may_be(POSITION, $id) } && $at.step.rule == $id {
                return $guard;
            })*
            unreachable!("{:?} is not the paper's", $at.step.rule)
        }

        /// Changes the lines, and returns what to send.
        #[inline(always)]
        pub(super) fn action<const POSITION: u16>(
            $rules: &(impl Rules + ?Sized),
            $at: &mut Transfer<'_>,
        ) -> Result<Option<Message>, Overflow> {
            $(if const { may_be(POSITION, $id) } && $at.step.rule == $id {
                $(let Some($message) = $at.received else {
                    panic!(concat!($name, " received a message that is not for it"))
                };)?
                return Ok($action);
            })*
            unreachable!("{:?} is not the paper's", $at.step.rule)
        }
    };
}

table! {
    |rules, at|

    // Table 2: the L1.

    LOAD_HIT = per_line("LoadHit").receives(M_RQ).updates(&[L1_LINE]) {
        when: at.has_request(|line, request| rules.load_hit_guard(line, request)),
        then: Some(Message::Response(at.serve(|line, request| rules.load_hit(line, request)))),
        covers: Points::of_l1(&[(S, UNTIL_RTS), (M, ANY)], Time::Pts, Context::P2c),
    }
    STORE_HIT = per_line("StoreHit").receives(M_RQ).updates(&[L1_LINE]) {
        when: at.has_request(|line, request| rules.store_hit_guard(line, request)),
        then: Some(Message::Response(at.serve(|line, request| rules.store_hit(line, request))?)),
        covers: Points::of_l1(&[(M, ANY)], Time::Pts, Context::P2c),
    }
    RMW_HIT = per_line("RmwHit").receives(M_RQ).updates(&[L1_LINE]) {
        when: at.has_request(|line, request| rules.rmw_hit_guard(line, request)),
        then: Some(Message::Response(at.serve(|line, request| rules.rmw_hit(line, request))?)),
        covers: Points::of_l1(&[(M, ANY)], Time::Pts, Context::P2c),
    }
    L1_MISS = per_line("L1Miss").peeks(M_RQ).updates(&[L1_LINE]).sends(C2P_RQ) {
        when: at.has_request(|line, request| rules.l1_miss_guard(line, request))
            && at.link().c2p_rq.has_room(),
        then: Some(Message::Get(at.serve(|line, request| rules.l1_miss(line, request)))),
        covers: Points::of_l1(&[(I, UNRELATED), (S, ANY)], Time::Pts, Context::P2c),
    }
    L2_RESP = per_line("L2Resp").receives(P2C).writes(&[L1_LINE]) {
        when: matches!(at.link().p2c.head(at.step.addr), Some(P2c::Resp(..))),
        receiving: Message::P2c(P2c::Resp(state, block)),
        then: {
            rules.l2_resp(at.l1(), state, block);
            None
        },
        covers: Points::of_l1(&[(I, UNRELATED), (S, UNRELATED)], Time::None, Context::P2c),
    }
    DOWNGRADE = per_line("Downgrade").voluntary().with_choice(&["I", "S"])
        .reads(&[REQUEST]).updates(&[L1_LINE]).sends(C2P_RP)
    {
        when: rules.downgrade_guard(at.l1(), target(at.step), at.can_hit(rules))
            && at.fits_c2p_rp(|line| rules.downgrade(line, target(at.step))),
        then: {
            let to = target(at.step);
            rules.downgrade(at.l1(), to).map(Message::WbRp)
        },
        covers: Points::of_l1(&[(S, UNRELATED), (M, UNRELATED)], Time::None, Context::P2c),
    }
    WRITE_BACK_REQ = per_line("WriteBackReq")
        .receives(P2C).reads(&[REQUEST]).updates(&[L1_LINE]).sends(C2P_RP)
    {
        when: matches!(at.link().p2c.head(at.step.addr), Some(P2c::Req))
            && rules.write_back_req_guard(at.l1(), at.can_hit(rules))
            && at.fits_c2p_rp(|line| rules.write_back_req(line)),
        then: rules.write_back_req(at.l1()).map(Message::WbRp),
        covers: Points::of_l1(&[(I, UNRELATED), (S, UNRELATED), (M, UNRELATED)], Time::None, Context::P2c),
    }

    // Table 3: the L2.

    SH_REQ_S = per_line("ShReq_S").with_lease().receives(C2P_RQ).updates(&[L2_LINE]).sends(P2C) {
        when: is_served(rules, at),
        receiving: Message::Get(get),
        then: {
            let lease = at.step.arg;
            Some(Message::P2c(rules.sh_req_s(at.l2(), &get, lease)?))
        },
        covers: Points::of_l2(&[(S, ANY)], Time::Pts, Context::P2c),
    }
    EX_REQ_S = per_line("ExReq_S").receives(C2P_RQ).updates(&[L2_LINE]).sends(P2C) {
        when: is_served(rules, at),
        receiving: Message::Get(get),
        then: {
            let id = at.step.core;
            Some(Message::P2c(rules.ex_req_s(at.l2(), &get, id)))
        },
        covers: Points::of_l2(&[(S, ANY)], Time::Pts, Context::P2c),
    }
    REQ_M = per_addr("Req_M").reads(&[WANTED]).updates(&[L2_LINE]).sends(P2C) {
        when: at.reaches_owner() && rules.req_m_guard(at.l2(), at.is_wanted()),
        then: {
            rules.req_m(at.l2());
            at.for_owner(Message::P2c(P2c::Req))
        },
        covers: Points::of_l2(&[(M, UNRELATED)], Time::None, Context::Owner),
    }
    WRITE_BACK_RESP = per_line("WriteBackResp").receives(C2P_RP).writes(&[L2_LINE]) {
        when: matches!(at.link().c2p_rp.head(at.step.addr), Some(Some(_))),
        receiving: Message::WbRp(block),
        then: {
            rules.write_back_resp(at.l2(), block);
            None
        },
        covers: Points::of_l2(&[(M, UNRELATED)], Time::None, Context::Busy),
    }

    // Table 6: main memory.

    L2_MISS = per_addr("L2Miss").reads(&[WANTED]).updates(&[L2_LINE]).sends(MEM_RQ) {
        when: at.reaches_memory() && rules.l2_miss_guard(at.l2(), at.is_wanted()),
        then: {
            rules.l2_miss(at.l2());
            Some(Message::MemRq(MemRq::Read))
        },
        covers: Points::of_l2(&[(I, UNRELATED)], Time::None, Context::MemRq),
    }
    MEM_RESP = per_addr("MemResp").receives(MEM_RP).writes(&[L2_LINE]) {
        when: at.caches.mem_rp.head(at.step.addr).is_some(),
        receiving: Message::MemRp(data),
        then: {
            let mts = at.caches.mts;
            rules.mem_resp(at.l2(), data, mts);
            None
        },
        covers: Points::of_l2(&[(I, UNRELATED)], Time::None, Context::MemRq),
    }
    L2_DOWNGRADE = per_addr("L2Downgrade").voluntary().updates(&[L2_LINE]).sends(P2C) {
        when: at.reaches_owner() && at.caches.config.memory && rules.l2_downgrade_guard(at.l2()),
        then: {
            rules.l2_downgrade(at.l2());
            at.for_owner(Message::P2c(P2c::Req))
        },
        covers: Points::of_l2(&[(M, UNRELATED)], Time::None, Context::Owner),
    }
    L2_EVICT = per_addr("L2Evict").voluntary()
        .reads(&[WANTED]).updates(&[L2_LINE]).writes(&[MTS]).sends(MEM_RQ)
    {
        when: at.reaches_memory() && rules.l2_evict_guard(at.l2(), at.is_wanted()),
        then: {
            let Caches { l2, mts, .. } = at.caches;
            let written = rules.l2_evict(&mut l2[at.step.addr.index()], mts);
            written.map(|data| Message::MemRq(MemRq::Write(data)))
        },
        covers: Points::of_l2(&[(S, ANY)], Time::Mts, Context::MemRq),
    }
    MEMORY = per_addr("Memory").receives(MEM_RQ).updates(&[MEMORY_CELL]).sends(MEM_RP) {
        when: at.caches.mem_rq.head(at.step.addr).is_some_and(|&request| {
            at.caches.mem_rp.has_room()
                || rules.memory(&mut at.caches.mem[at.step.addr.index()].clone(), request).is_none()
        }),
        receiving: Message::MemRq(request),
        then: rules.memory(&mut at.caches.mem[at.step.addr.index()], request).map(Message::MemRp),
        covers: Points::of_l2(&[(I, UNRELATED)], Time::None, Context::MemRq),
    }
}

#[inline(always)]
pub(super) fn footprint(rule: RuleId) -> &'static Footprint {
    &ROWS[rule.in_protocol().expect("processors make their own moves")].footprint
}

/// The state that a Downgrade goes to.
#[inline(always)]
fn target(step: Step) -> State {
    if step.arg == 0 { I } else { S }
}

#[inline(always)]
fn is_served(rules: &(impl Rules + ?Sized), Place { caches, step, .. }: Place<'_>) -> bool {
    served(rules, caches, step) >> (step.core.index() % 64) & 1 == 1
}

/// The cores, among the 64 that the step's is one of, for which ShReq_S or ExReq_S can fire.
#[inline(always)]
pub(super) fn served(rules: &(impl Rules + ?Sized), caches: &Caches, step: Step) -> u64 {
    let (line, word) = (&caches.l2[step.addr.index()], step.core.index() / 64);
    let accepted = |kind, cores: u64| {
        let holds = match step.rule {
            SH_REQ_S => rules.sh_req_s_guard(line, kind),
            _ => rules.ex_req_s_guard(line, kind),
        };
        if holds { cores } else { 0 }
    };
    let heads = caches.heads(step.addr, word);
    (accepted(S, heads.get_s) | accepted(M, heads.get_m)) & caches.p2c_room[word]
}
