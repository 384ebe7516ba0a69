//! Faults in Table 3 and in p2c.

use crate::tardis::State::{M, S};
use crate::tardis::{Block, Get, L2Line, P2c, Paper, Rules, State};
use crate::{Addr, CoreId, Fault, Fifo, Overflow};

pub(super) const FAULTS: &[(Fault, &dyn Rules)] = seeded_faults! { Rules:
    Fault::new("lease-not-recorded", "ShReq_S grants a lease without raising the L2's rts") => {
        fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
            Paper.sh_req_s(&mut line.clone(), get, lease)
        }
    }

    Fault::new("lease-shortened", "ShReq_S overwrites a longer lease with a shorter one") => {
        fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
            line.block.rts = line.block.wts;
            Paper.sh_req_s(line, get, lease)
        }
    }

    Fault::new("shared-during-recall", "ShReq_S serves the L2's old copy while a WBRq is out") => {
        fn sh_req_s_guard(&self, line: &L2Line, kind: State) -> bool {
            kind == S && (line.state == S || line.state == M && line.busy)
        }
    }

    Fault::new("tom-drops-rts", "a ToM carries wts in place of rts") => {
        fn ex_req_s(&self, line: &mut L2Line, get: &Get, id: CoreId) -> P2c {
            Paper.ex_req_s(line, get, id);
            P2c::Resp(M, Block { rts: line.block.wts, ..line.block })
        }
    }

    Fault::new("owner-not-recorded", "ExReq_S does not record the owner") => {
        fn ex_req_s(&self, line: &mut L2Line, _: &Get, _: CoreId) -> P2c {
            line.state = M;
            P2c::Resp(M, line.block)
        }
    }

    Fault::new("reqm-not-busy", "Req_M does not set busy") => {
        fn req_m(&self, _: &mut L2Line) {}
    }

    Fault::new("writeback-loses-data", "WriteBackResp keeps the L2's old data") => {
        fn write_back_resp(&self, line: &mut L2Line, block: Block) {
            Paper.write_back_resp(line, Block { data: line.block.data, ..block });
        }
    }

    Fault::new("writeback-loses-wts", "WriteBackResp keeps the L2's old wts") => {
        fn write_back_resp(&self, line: &mut L2Line, block: Block) {
            Paper.write_back_resp(line, Block { wts: line.block.wts, ..block });
        }
    }

    Fault::new("writeback-loses-rts", "WriteBackResp forgets the owner's loads: rts becomes wts") => {
        fn write_back_resp(&self, line: &mut L2Line, block: Block) {
            Paper.write_back_resp(line, Block { rts: block.wts, ..block });
        }
    }

    Fault::new("writeback-stays-busy", "WriteBackResp does not clear busy") => {
        fn write_back_resp(&self, line: &mut L2Line, block: Block) {
            let busy = line.busy;
            Paper.write_back_resp(line, block);
            line.busy = busy;
        }
    }

    Fault::new("wbrq-overtakes-tom", "a WBRq overtakes the messages in p2c") => {
        fn enq_p2c(&self, p2c: &mut Fifo<P2c>, addr: Addr, message: P2c) {
            match message {
                P2c::Req => p2c.overtake(addr, message),
                P2c::Resp(..) | P2c::Feature => p2c.enq(addr, message),
            }
        }
    }
};
