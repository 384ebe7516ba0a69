//! Connects each rule to its buffers: what it dequeues, and where what it returns is enqueued.

use super::{MemRq, P2c, Rules, State, Tardis};
use crate::{Addr, CoreId, Overflow, Ports, Request, Rule, RuleId, Step};

macro_rules! table {
    ($($id:ident: $scope:ident $name:literal $(.$mark:ident($($arg:expr)?))*
        => |$tardis:pat_param, $ports:pat_param, $step:pat_param| $action:block)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Position { $($id),* }

        $(#[doc(hidden)] pub const $id: RuleId = RuleId::of_protocol(Position::$id as u8);)*

        impl<R: Rules> Tardis<R> {
            pub(super) const TABLE: &[Rule<Self>] =
                &[$(Rule::$scope($name, Self::allows, Self::act)$(.$mark($($arg)?))*),*];

            /// Takes the action of `step`, then calls `then` where the rule is known, so that
            /// each rule compiles to one straight piece of code.
            #[inline(always)]
            pub(super) fn act_then(
                &mut self,
                ports: &mut Ports,
                step: Step,
                mut then: impl FnMut(&Self, &Ports, RuleId),
            ) -> Result<(), Overflow> {
                match step.rule {
                    $($id => {
                        let ($tardis, $ports, $step) = (&mut *self, &mut *ports, step);
                        $action;
                        then(self, ports, $id);
                    })*
                    _ => unreachable!("processors make their own moves"),
                }
                Ok(())
            }
        }
    };
}

table! {
    LOAD_HIT: per_line "LoadHit" => |tardis, ports, Step { core, addr, .. }| {
        let (line, request) = (tardis.caches.l1_mut(core, addr), head(ports, core, addr));
        let response = with_rules!(tardis, |rules| rules.load_hit(line, request));
        ports.respond(core, addr, response)
    }
    STORE_HIT: per_line "StoreHit" => |tardis, ports, Step { core, addr, .. }| {
        let (line, request) = (tardis.caches.l1_mut(core, addr), head(ports, core, addr));
        let response = with_rules!(tardis, |rules| rules.store_hit(line, request))?;
        ports.respond(core, addr, response)
    }
    RMW_HIT: per_line "RmwHit" => |tardis, ports, Step { core, addr, .. }| {
        let (line, request) = (tardis.caches.l1_mut(core, addr), head(ports, core, addr));
        let response = with_rules!(tardis, |rules| rules.rmw_hit(line, request))?;
        ports.respond(core, addr, response)
    }
    L1_MISS: per_line "L1Miss" => |tardis, ports, Step { core, addr, .. }| {
        let (line, request) = (tardis.caches.l1_mut(core, addr), head(ports, core, addr));
        let get = with_rules!(tardis, |rules| rules.l1_miss(line, request));
        tardis.caches.enq_request(core, addr, get)
    }
    L2_RESP: per_line "L2Resp" => |tardis, _, Step { core, addr, .. }| {
        if let P2c::Resp(state, block) = tardis.caches.with_p2c(core, |p2c| p2c.deq(addr)) {
            let line = tardis.caches.l1_mut(core, addr);
            with_rules!(tardis, |rules| rules.l2_resp(line, state, block));
        }
    }
    DOWNGRADE: per_line "Downgrade".voluntary().with_choice(&["I", "S"]) => |tardis, _, step| {
        let (line, to) = (tardis.caches.l1_mut(step.core, step.addr), downgrade_target(step));
        if let Some(block) = with_rules!(tardis, |rules| rules.downgrade(line, to)) {
            tardis.caches.link_mut(step.core).c2p_rp.enq(step.addr, block);
        }
    }
    WRITE_BACK_REQ: per_line "WriteBackReq" => |tardis, _, Step { core, addr, .. }| {
        tardis.caches.with_p2c(core, |p2c| p2c.deq(addr));
        let line = tardis.caches.l1_mut(core, addr);
        if let Some(block) = with_rules!(tardis, |rules| rules.write_back_req(line)) {
            tardis.caches.link_mut(core).c2p_rp.enq(addr, block);
        }
    }

    SH_REQ_S: per_line "ShReq_S".with_lease() => |tardis, _, Step { core, addr, arg, .. }| {
        let get = tardis.caches.deq_request(core, addr);
        let line = &mut tardis.caches.l2[addr.index()];
        let response = with_rules!(tardis, |rules| rules.sh_req_s(line, &get, arg))?;
        tardis.send_to_l1(core, addr, response)
    }
    EX_REQ_S: per_line "ExReq_S" => |tardis, _, Step { core, addr, .. }| {
        let get = tardis.caches.deq_request(core, addr);
        let line = &mut tardis.caches.l2[addr.index()];
        let response = with_rules!(tardis, |rules| rules.ex_req_s(line, &get, core));
        tardis.send_to_l1(core, addr, response)
    }
    REQ_M: per_addr "Req_M" => |tardis, _, Step { addr, .. }| {
        let line = &mut tardis.caches.l2[addr.index()];
        with_rules!(tardis, |rules| rules.req_m(line));
        tardis.send_wb_rq(addr)
    }
    WRITE_BACK_RESP: per_line "WriteBackResp" => |tardis, _, Step { core, addr, .. }| {
        let block = tardis.caches.link_mut(core).c2p_rp.deq(addr);
        let line = &mut tardis.caches.l2[addr.index()];
        with_rules!(tardis, |rules| rules.write_back_resp(line, block))
    }

    L2_MISS: per_addr "L2Miss" => |tardis, _, Step { addr, .. }| {
        let line = &mut tardis.caches.l2[addr.index()];
        with_rules!(tardis, |rules| rules.l2_miss(line));
        tardis.send_to_memory(addr, MemRq::Read)
    }
    MEM_RESP: per_addr "MemResp" => |tardis, _, Step { addr, .. }| {
        let (data, mts) = (tardis.caches.mem_rp.deq(addr), tardis.caches.mts);
        let line = &mut tardis.caches.l2[addr.index()];
        with_rules!(tardis, |rules| rules.mem_resp(line, data, mts))
    }
    L2_DOWNGRADE: per_addr "L2Downgrade".voluntary() => |tardis, _, Step { addr, .. }| {
        let line = &mut tardis.caches.l2[addr.index()];
        with_rules!(tardis, |rules| rules.l2_downgrade(line));
        tardis.send_wb_rq(addr)
    }
    L2_EVICT: per_addr "L2Evict".voluntary() => |tardis, _, Step { addr, .. }| {
        let (line, mts) = (&mut tardis.caches.l2[addr.index()], &mut tardis.caches.mts);
        if let Some(data) = with_rules!(tardis, |rules| rules.l2_evict(line, mts)) {
            tardis.send_to_memory(addr, MemRq::Write(data));
        }
    }
    MEMORY: per_addr "Memory" => |tardis, _, Step { addr, .. }| {
        let (request, cell) = (tardis.caches.mem_rq.deq(addr), &mut tardis.caches.mem[addr.index()]);
        if let Some(data) = with_rules!(tardis, |rules| rules.memory(cell, request)) {
            tardis.caches.mem_rp.enq(addr, data);
        }
    }
}

#[inline]
fn head(ports: &Ports, core: CoreId, addr: Addr) -> &Request {
    ports.request(core, addr).expect("the guard saw a request")
}

#[inline]
pub(super) fn downgrade_target(step: Step) -> State {
    if step.arg == 0 { State::I } else { State::S }
}

impl<R: Rules> Tardis<R> {
    fn act(&mut self, ports: &mut Ports, step: Step) -> Result<(), Overflow> {
        self.act_then(ports, step, |_, _, _| {})
    }

    #[inline]
    fn send_to_l1(&mut self, core: CoreId, addr: Addr, message: P2c) {
        self.caches
            .with_p2c(core, |p2c| with_rules!(self, |rules| rules.enq_p2c(p2c, addr, message)));
    }

    #[inline]
    fn send_wb_rq(&mut self, addr: Addr) {
        if let Some(owner) = self.caches.l2[addr.index()].owner {
            self.send_to_l1(owner, addr, P2c::Req);
        }
    }

    #[inline]
    fn send_to_memory(&mut self, addr: Addr, request: MemRq) {
        let mem_rq = &mut self.caches.mem_rq;
        with_rules!(self, |rules| rules.enq_mem_rq(mem_rq, addr, request));
    }
}
