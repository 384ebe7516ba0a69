//! Faults that keep the memory order and never deadlock, and in which no state recurs.

use crate::tardis::State::{M, S};
use crate::tardis::{Block, Get, L1Line, L2Line, P2c, Paper, Rules};
use crate::{CoreId, Fault, Overflow, Request};

pub(super) const FAULTS: &[(Fault, &dyn Rules)] = seeded_faults! { Rules:
    Fault::new("creeping-ping-pong", "WriteBackReq fires although a hit can, and adds a tick to rts") => {
        fn write_back_req_guard(&self, _: &L1Line, _: bool) -> bool {
            true
        }

        fn write_back_req(&self, line: &mut L1Line) -> Option<Block> {
            line.block.rts.0 += u64::from(line.state == M);
            Paper.write_back_req(line)
        }
    }

    Fault::new("upgrade-refused", "a GetM from an outdated copy gets a ToS, and must try again") => {
        fn l1_miss(&self, line: &mut L1Line, request: &Request) -> Get {
            let note = (line.state == S).then_some(line.block.wts.0);
            Get { note, ..Paper.l1_miss(line, request) }
        }

        fn ex_req_s(&self, line: &mut L2Line, get: &Get, id: CoreId) -> P2c {
            let outdated = get.note.is_some_and(|wts| wts != line.block.wts.0);
            if outdated { P2c::Resp(S, line.block) } else { Paper.ex_req_s(line, get, id) }
        }
    }

    Fault::new("endless-lease", "every lease is 2^32 ticks longer than was asked") => {
        fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
            Paper.sh_req_s(line, get, lease.saturating_add(1 << 32))
        }
    }
};
