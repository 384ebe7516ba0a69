//! Faults in Table 2.

use crate::tardis::State::{I, M, S};
use crate::tardis::{Block, Get, L1Line, Paper, Rules, State};
use crate::{Access, Fault, Overflow, Request, Response, Timestamp};

type Stored = Result<Response, Overflow>;

pub(super) const FAULTS: &[(Fault, &dyn Rules)] = seeded_faults! { Rules:
    Fault::new("printed-loadhit", "LoadHit as printed: it needs pts <= rts in M too") => {
        fn load_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
            Paper.load_hit_guard(line, request) && request.pts <= line.block.rts
        }
    }

    Fault::new("expired-lease", "LoadHit honours a lease one tick after it ends") => {
        fn load_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
            let pts = Timestamp(request.pts.0.saturating_sub(1));
            Paper.load_hit_guard(line, &Request { pts, ..*request })
        }
    }

    Fault::new("load-keeps-rts", "a load in M does not raise rts") => {
        fn load_hit(&self, line: &mut L1Line, request: &Request) -> Response {
            Paper.load_hit(&mut line.clone(), request)
        }
    }

    Fault::new("load-below-wts", "a load's timestamp is pts, even below wts") => {
        fn load_hit(&self, line: &mut L1Line, request: &Request) -> Response {
            Response { ts: request.pts, ..Paper.load_hit(line, request) }
        }
    }

    Fault::new("store-at-rts", "a store happens at rts, not rts + 1") => {
        fn store_hit(&self, line: &mut L1Line, request: &Request) -> Stored {
            let ts = request.pts.max(line.block.rts);
            Ok(restamp(Paper.store_hit(line, request)?, line, ts))
        }
    }

    Fault::new("store-ignores-pts", "a store happens at rts + 1, even below pts") => {
        fn store_hit(&self, line: &mut L1Line, request: &Request) -> Stored {
            Paper.store_hit(line, &Request { pts: Timestamp(0), ..*request })
        }
    }

    Fault::new("store-keeps-wts", "a store does not raise wts") => {
        fn store_hit(&self, line: &mut L1Line, request: &Request) -> Stored {
            let wts = line.block.wts;
            Paper.store_hit(line, request).inspect(|_| line.block.wts = wts)
        }
    }

    Fault::new("store-in-s", "a store hits in S") => {
        fn store_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
            !line.busy && matches!(request.access, Access::Store(_)) && line.state >= S
        }
    }

    Fault::new("narrow-timestamps", "a store's timestamp wraps at 8 bits") => {
        fn store_hit(&self, line: &mut L1Line, request: &Request) -> Stored {
            let response = Paper.store_hit(line, request)?;
            Ok(restamp(response, line, Timestamp(response.ts.0 % 256)))
        }
    }

    Fault::new("rmw-in-s", "an atomic hits in S").with_atomics() => {
        fn rmw_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
            !line.busy && matches!(request.access, Access::Rmw(_)) && line.state >= S
        }
    }

    Fault::new("rmw-returns-new", "an atomic returns the data that it wrote").with_atomics() => {
        fn rmw_hit(&self, line: &mut L1Line, request: &Request) -> Stored {
            Paper.rmw_hit(line, request).map(|response| Response { data: line.block.data, ..response })
        }
    }

    Fault::new("rmw-timed-as-load", "an atomic writes at a load's timestamp").with_atomics() => {
        fn rmw_hit(&self, line: &mut L1Line, request: &Request) -> Stored {
            let response = Paper.load_hit(line, request);
            line.block.data = request.access.apply(response.data).unwrap_or(response.data);
            Ok(response)
        }
    }

    Fault::new("l2resp-stays-busy", "L2Resp does not clear busy") => {
        fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
            *line = L1Line { state, block, ..*line };
        }
    }

    Fault::new("l1miss-drops-pts", "a GetS does not carry its pts") => {
        fn l1_miss(&self, line: &mut L1Line, request: &Request) -> Get {
            Get { pts: Timestamp(0), ..Paper.l1_miss(line, request) }
        }
    }

    Fault::new("renewal-keeps-data", "a ToS to a line in S renews it but keeps the old data") => {
        fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
            let data = if (line.state, state) == (S, S) { line.block.data } else { block.data };
            Paper.l2_resp(line, state, Block { data, ..block });
        }
    }

    Fault::new("silent-m-drop", "Downgrade from M to I sends no WBRp") => {
        fn downgrade(&self, line: &mut L1Line, to: State) -> Option<Block> {
            Paper.downgrade(line, to).filter(|_| to != I)
        }
    }

    Fault::new("unguarded-downgrade", "Downgrade fires although a hit can") => {
        fn downgrade_guard(&self, line: &L1Line, to: State, _: bool) -> bool {
            Paper.downgrade_guard(line, to, false)
        }
    }

    Fault::new("unguarded-writebackreq", "WriteBackReq fires although a hit can") => {
        fn write_back_req_guard(&self, _: &L1Line, _: bool) -> bool {
            true
        }
    }

    Fault::new("writeback-keeps-m", "WriteBackReq leaves the line in M") => {
        fn write_back_req(&self, line: &mut L1Line) -> Option<Block> {
            (line.state == M).then_some(line.block)
        }
    }

    Fault::new("stale-wbrq-answered", "WriteBackReq answers from S, after a Downgrade has") => {
        fn write_back_req(&self, line: &mut L1Line) -> Option<Block> {
            Paper.write_back_req(line);
            (line.state == S).then_some(line.block)
        }
    }
};

/// Moves a store that has just happened to `ts`.
fn restamp(response: Response, line: &mut L1Line, ts: Timestamp) -> Response {
    (line.block.wts, line.block.rts) = (ts, ts);
    Response { ts, ..response }
}
