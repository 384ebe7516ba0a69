//! Each guard over all of its inputs, and each action on values that tell its fields apart.

use super::*;
use crate::data::Condition;
use crate::ports::Origin;
use crate::{Config, Update};

const OLD: Data = Data { value: 7, writer: 1 };
const NEW: Data = Data { value: 8, writer: 2 };
/// No rule may change it.
const NOTE: u16 = 7;
const OWNER: Option<CoreId> = Some(CoreId(3));

fn block(data: Data, wts: u64, rts: u64) -> Block {
    Block { data, wts: Timestamp(wts), rts: Timestamp(rts) }
}

/// A line whose lease runs from 10 to 20.
fn l1(state: State, busy: bool) -> L1Line {
    L1Line { state, busy, block: block(OLD, 10, 20), note: NOTE }
}

fn l2(state: State, busy: bool) -> L2Line {
    L2Line {
        state,
        busy,
        owner: OWNER.filter(|_| state == M),
        block: block(OLD, 10, 20),
        note: NOTE,
    }
}

fn request(access: Access, pts: u64) -> Request {
    Request { access, pts: Timestamp(pts), origin: Origin::StoreBuffer }
}

fn cas(expected: u64) -> Access {
    Access::Rmw(Update::swap(Condition::Value(expected), NEW))
}

fn get(kind: State, pts: u64) -> Get {
    Get { kind, pts: Timestamp(pts), note: None }
}

/// The lines for which `guard` holds, such as `S M M!`, where `!` is busy.
fn holds(guard: impl Fn(State, bool) -> bool) -> String {
    let lines = [I, S, M].into_iter().flat_map(|state| [(state, false), (state, true)]);
    let held = lines.filter(|&(state, busy)| guard(state, busy));
    held.map(|(state, busy)| format!("{state:?}{}", if busy { "!" } else { "" }))
        .collect::<Vec<_>>()
        .join(" ")
}

/// What `action` returns, and the line that it leaves.
fn after<L, T>(mut line: L, action: impl FnOnce(&mut L) -> T) -> (T, L) {
    (action(&mut line), line)
}

#[test]
fn a_request_meets_exactly_one_of_the_l1_guards() {
    type Guard = fn(&Paper, &L1Line, &Request) -> bool;
    let guards: [Guard; 4] =
        [Paper::load_hit_guard, Paper::store_hit_guard, Paper::rmw_hit_guard, Paper::l1_miss_guard];
    for (access, pts, expected) in [
        (Access::Load, 5, ["S M", "", "", "I"]),
        (Access::Load, 20, ["S M", "", "", "I"]),
        (Access::Load, 21, ["M", "", "", "I S"]),
        (Access::Store(NEW), 20, ["", "M", "", "I S"]),
        (Access::Store(NEW), 21, ["", "M", "", "I S"]),
        (cas(0), 20, ["", "", "M", "I S"]),
    ] {
        let lines = guards.map(|guard| {
            holds(|state, busy| guard(&Paper, &l1(state, busy), &request(access, pts)))
        });
        assert_eq!(lines, expected, "{access:?} at {pts}");
    }
}

#[test]
fn a_line_goes_down_only_when_no_hit_can_fire() {
    let downgrade = |to, hit| holds(|state, busy| Paper.downgrade_guard(&l1(state, busy), to, hit));
    assert_eq!([downgrade(I, false), downgrade(S, false), downgrade(I, true)], ["S M", "M", ""]);
    let write_back = |hit| holds(|state, busy| Paper.write_back_req_guard(&l1(state, busy), hit));
    assert_eq!([write_back(false), write_back(true)], ["I I! S S! M M!", ""]);
}

#[test]
fn the_l2_guards() {
    let by_kind = |guard: fn(&Paper, &L2Line, State) -> bool| {
        [S, M].map(|kind| holds(|state, busy| guard(&Paper, &l2(state, busy), kind)))
    };
    assert_eq!(by_kind(Paper::sh_req_s_guard), ["S S!", ""]);
    assert_eq!(by_kind(Paper::ex_req_s_guard), ["", "S S!"]);
    let by_wanted = |guard: fn(&Paper, &L2Line, bool) -> bool| {
        [false, true].map(|wanted| holds(|state, busy| guard(&Paper, &l2(state, busy), wanted)))
    };
    assert_eq!(by_wanted(Paper::req_m_guard), ["", "M"]);
    assert_eq!(by_wanted(Paper::l2_miss_guard), ["", "I"]);
    assert_eq!(by_wanted(Paper::l2_evict_guard), ["S S!", ""]);
    assert_eq!(holds(|state, busy| Paper.l2_downgrade_guard(&l2(state, busy))), "M");
}

#[test]
fn a_load_happens_no_earlier_than_wts_and_raises_rts_only_in_m() {
    for (state, pts, ts, rts) in
        [(S, 5, 10, 20), (S, 15, 15, 20), (S, 25, 25, 20), (M, 15, 15, 20), (M, 25, 25, 25)]
    {
        let (response, line) =
            after(l1(state, false), |line| Paper.load_hit(line, &request(Access::Load, pts)));
        assert_eq!(
            (response, line.block),
            (Response { data: OLD, ts: Timestamp(ts) }, block(OLD, 10, rts))
        );
    }
}

#[test]
fn a_write_happens_after_the_lease() {
    let hit = |access, pts| {
        let action = if let Access::Rmw(_) = access { Paper::rmw_hit } else { Paper::store_hit };
        let (response, line) =
            after(l1(M, false), |line| action(&Paper, line, &request(access, pts)));
        (response.map(|response| (response.data, response.ts.0)), line.block)
    };
    assert_eq!(hit(Access::Store(NEW), 20), (Ok((OLD, 21)), block(NEW, 21, 21)));
    assert_eq!(hit(Access::Store(NEW), 30), (Ok((OLD, 30)), block(NEW, 30, 30)));
    assert_eq!(hit(cas(OLD.value), 5), (Ok((OLD, 21)), block(NEW, 21, 21)));
    assert_eq!(hit(cas(NEW.value), 25), (Ok((OLD, 25)), block(OLD, 10, 25)));
}

#[test]
fn a_timestamp_never_wraps() {
    let mut line = L1Line { block: block(OLD, 0, u64::MAX - 1), ..l1(M, false) };
    assert_eq!(Paper.store_hit(&mut line, &request(Access::Store(NEW), 0)), Err(Overflow));
    assert_eq!(Paper.sh_req_s(&mut l2(S, false), &get(S, 0), u64::MAX - 5), Err(Overflow));
}

#[test]
fn a_miss_is_busy_until_its_response() {
    let miss = |access| after(l1(S, false), |line| Paper.l1_miss(line, &request(access, 25)));
    assert_eq!(miss(Access::Load), (get(S, 25), l1(S, true)));
    assert_eq!(miss(Access::Store(NEW)), (get(M, 25), l1(S, true)));
    let ((), line) = after(l1(S, true), |line| Paper.l2_resp(line, M, block(NEW, 21, 30)));
    assert_eq!(line, L1Line { block: block(NEW, 21, 30), ..l1(M, false) });
}

#[test]
fn only_a_line_in_m_is_written_back() {
    let dirty = Some(block(OLD, 10, 20));
    let downgrade = |from, to| after(l1(from, false), |line| Paper.downgrade(line, to));
    assert_eq!(downgrade(M, S), (dirty, l1(S, false)));
    assert_eq!(downgrade(M, I), (dirty, L1Line { note: NOTE, ..L1Line::default() }));
    assert_eq!(downgrade(S, I), (None, L1Line { note: NOTE, ..L1Line::default() }));
    let write_back = |from| after(l1(from, true), |line| Paper.write_back_req(line));
    assert_eq!(
        [M, S, I].map(write_back),
        [(dirty, l1(S, true)), (None, l1(S, true)), (None, l1(I, true))]
    );
}

#[test]
fn a_lease_covers_the_old_one_and_the_request() {
    for (pts, lease, rts) in [(5, 0, 20), (5, 3, 23), (25, 0, 25), (25, 3, 28)] {
        let (response, line) =
            after(l2(S, false), |line| Paper.sh_req_s(line, &get(S, pts), lease));
        assert_eq!(
            (response, line.block),
            (Ok(P2c::Resp(S, block(OLD, 10, rts))), block(OLD, 10, rts))
        );
    }
}

#[test]
fn ownership_goes_out_and_comes_back() {
    let granted = after(l2(S, false), |line| Paper.ex_req_s(line, &get(M, 0), CoreId(3)));
    assert_eq!(granted, (P2c::Resp(M, block(OLD, 10, 20)), l2(M, false)));
    assert_eq!(after(l2(M, false), |line| Paper.req_m(line)).1, l2(M, true));
    assert_eq!(after(l2(M, false), |line| Paper.l2_downgrade(line)).1, l2(M, true));
    let ((), line) = after(l2(M, true), |line| Paper.write_back_resp(line, block(NEW, 21, 30)));
    assert_eq!(line, L2Line { block: block(NEW, 21, 30), ..l2(S, false) });
}

#[test]
fn mts_stands_in_for_the_timestamps_of_memory() {
    for (before, raised) in [(15, 20), (25, 25)] {
        let mut mts = Timestamp(before);
        assert_eq!(
            after(l2(S, false), |line| Paper.l2_evict(line, &mut mts)),
            (Some(OLD), L2Line { note: NOTE, ..L2Line::default() })
        );
        assert_eq!(mts, Timestamp(raised));
    }
    assert_eq!(after(l2(I, false), |line| Paper.l2_miss(line)).1, l2(I, true));
    assert_eq!(after(OLD, |cell| Paper.memory(cell, MemRq::Read)), (Some(OLD), OLD));
    assert_eq!(after(OLD, |cell| Paper.memory(cell, MemRq::Write(NEW))), (None, NEW));
    let ((), line) = after(l2(I, true), |line| Paper.mem_resp(line, NEW, Timestamp(25)));
    assert_eq!(line, L2Line { block: block(NEW, 25, 25), ..l2(S, false) });
}

#[test]
fn the_network_keeps_order() {
    let (mut p2c, mut mem_rq) = (Fifo::new(&Config::default()), Fifo::new(&Config::default()));
    let (to_l1, to_memory) =
        ([P2c::Resp(M, block(OLD, 0, 0)), P2c::Req], [MemRq::Write(NEW), MemRq::Read]);
    to_l1.into_iter().for_each(|message| Paper.enq_p2c(&mut p2c, Addr(0), message));
    to_memory.into_iter().for_each(|request| Paper.enq_mem_rq(&mut mem_rq, Addr(0), request));
    assert_eq!([p2c.deq(Addr(0)), p2c.deq(Addr(0))], to_l1);
    assert_eq!([mem_rq.deq(Addr(0)), mem_rq.deq(Addr(0))], to_memory);
}

#[test]
fn a_variant_has_its_own_name_and_none_of_the_papers_faults() {
    struct Variant;
    impl Rules for Variant {}
    assert!(Variant.name().ends_with("::Variant") && Variant.faults().is_empty());
    assert!(Paper.name() == "tardis" && Paper.faults().len() >= 24);
}
