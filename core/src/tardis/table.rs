//! Connects each rule to its buffers: what it dequeues, and where what it returns is enqueued.

use super::{Caches, MemRq, P2c, Rules, State, Tardis};
use crate::{Addr, CoreId, Overflow, Ports, Request, Rule, RuleId, Step};

macro_rules! table {
    (|$rules:ident, $caches:ident, $ports:ident, $core:ident, $addr:ident, $arg:ident|
        $($id:ident: $scope:ident $name:literal $(.$mark:ident($($param:expr)?))* => $action:block)*
    ) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Position { $($id),* }

        $(#[doc(hidden)] pub const $id: RuleId = RuleId::of_protocol(Position::$id as u16);)*

        impl<R: Rules> Tardis<R> {
            pub(super) const TABLE: &[Rule<Self>] =
                &[$(Rule::$scope($name, Self::allows, Self::act)$(.$mark($($param)?))*),*];
        }

        /// Takes the action of a step.
        #[inline(always)]
        pub(super) fn act(
            $rules: &(impl Rules + ?Sized),
            $caches: &mut Caches,
            $ports: &mut Ports,
            Step { rule, $core, $addr, $arg }: Step,
        ) -> Result<(), Overflow> {
            match rule {
                $($id => $action)*
                _ => unreachable!("processors make their own moves"),
            }
            Ok(())
        }
    };
}

table! {
    |rules, caches, ports, core, addr, arg|

    LOAD_HIT: per_line "LoadHit" => {
        let response = rules.load_hit(caches.l1_mut(core, addr), head(ports, core, addr));
        ports.respond(core, addr, response)
    }
    STORE_HIT: per_line "StoreHit" => {
        let response = rules.store_hit(caches.l1_mut(core, addr), head(ports, core, addr))?;
        ports.respond(core, addr, response)
    }
    RMW_HIT: per_line "RmwHit" => {
        let response = rules.rmw_hit(caches.l1_mut(core, addr), head(ports, core, addr))?;
        ports.respond(core, addr, response)
    }
    L1_MISS: per_line "L1Miss" => {
        let get = rules.l1_miss(caches.l1_mut(core, addr), head(ports, core, addr));
        caches.enq_request(core, addr, get)
    }
    L2_RESP: per_line "L2Resp" => {
        if let Some(&P2c::Resp(state, block)) = caches.link(core).p2c.head(addr) {
            rules.l2_resp(caches.l1_mut(core, addr), state, block);
        }
        caches.deq_p2c(core, addr)
    }
    DOWNGRADE: per_line "Downgrade".voluntary().with_choice(&["I", "S"]) => {
        if let Some(block) = rules.downgrade(caches.l1_mut(core, addr), downgrade_target(arg)) {
            caches.link_mut(core).c2p_rp.enq(addr, block);
        }
    }
    WRITE_BACK_REQ: per_line "WriteBackReq" => {
        caches.deq_p2c(core, addr);
        if let Some(block) = rules.write_back_req(caches.l1_mut(core, addr)) {
            caches.link_mut(core).c2p_rp.enq(addr, block);
        }
    }

    SH_REQ_S: per_line "ShReq_S".with_lease() => {
        let get = caches.deq_request(core, addr);
        let response = rules.sh_req_s(&mut caches.l2[addr.index()], &get, arg)?;
        caches.enq_p2c(rules, core, addr, response)
    }
    EX_REQ_S: per_line "ExReq_S" => {
        let get = caches.deq_request(core, addr);
        let response = rules.ex_req_s(&mut caches.l2[addr.index()], &get, core);
        caches.enq_p2c(rules, core, addr, response)
    }
    REQ_M: per_addr "Req_M" => {
        rules.req_m(&mut caches.l2[addr.index()]);
        send_wb_rq(rules, caches, addr)
    }
    WRITE_BACK_RESP: per_line "WriteBackResp" => {
        let block = caches.link_mut(core).c2p_rp.deq(addr);
        rules.write_back_resp(&mut caches.l2[addr.index()], block)
    }

    L2_MISS: per_addr "L2Miss" => {
        rules.l2_miss(&mut caches.l2[addr.index()]);
        rules.enq_mem_rq(&mut caches.mem_rq, addr, MemRq::Read)
    }
    MEM_RESP: per_addr "MemResp" => {
        let data = caches.mem_rp.deq(addr);
        rules.mem_resp(&mut caches.l2[addr.index()], data, caches.mts)
    }
    L2_DOWNGRADE: per_addr "L2Downgrade".voluntary() => {
        rules.l2_downgrade(&mut caches.l2[addr.index()]);
        send_wb_rq(rules, caches, addr)
    }
    L2_EVICT: per_addr "L2Evict".voluntary() => {
        if let Some(data) = rules.l2_evict(&mut caches.l2[addr.index()], &mut caches.mts) {
            rules.enq_mem_rq(&mut caches.mem_rq, addr, MemRq::Write(data));
        }
    }
    MEMORY: per_addr "Memory" => {
        let request = caches.mem_rq.deq(addr);
        if let Some(data) = rules.memory(&mut caches.mem[addr.index()], request) {
            caches.mem_rp.enq(addr, data);
        }
    }
}

#[inline(always)]
fn head(ports: &Ports, core: CoreId, addr: Addr) -> &Request {
    ports.request(core, addr).expect("the guard saw a request")
}

#[inline]
pub(super) fn downgrade_target(arg: u64) -> State {
    if arg == 0 { State::I } else { State::S }
}

#[inline(always)]
fn send_wb_rq(rules: &(impl Rules + ?Sized), caches: &mut Caches, addr: Addr) {
    if let Some(owner) = caches.l2[addr.index()].owner {
        caches.enq_p2c(rules, owner, addr, P2c::Req);
    }
}
