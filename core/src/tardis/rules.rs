//! Tables 2, 3 and 6: a guard and an action for each rule, as docs/errata.md reads them.

use super::State::{I, M, S};
use super::{Block, Get, L1Line, L2Line, MemRq, P2c, State};
use crate::{Access, Addr, CoreId, Data, Fault, Fifo, Overflow, Request, Response, Timestamp};

/// The rules of Tardis. Every method has the paper's behaviour; a variant replaces some.
///
/// A guard is the rule's condition. An action changes the line and returns what the rule sends.
/// [`Tardis`](super::Tardis) finds and dequeues the message, checks for room, and enqueues.
#[allow(missing_docs, reason = "each guard and action is named after its row in the paper")]
pub trait Rules: Send + Sync + 'static {
    /// The name that cases of this variant carry.
    fn name(&self) -> &'static str {
        std::any::type_name::<Self>()
    }

    /// The seeded faults of this variant, each with the rules that have it.
    fn faults(&self) -> Vec<(Fault, &'static dyn Rules)> {
        Vec::new()
    }

    /// Whether the project's tests hold these rules to what a search's reductions assume.
    #[doc(hidden)]
    fn is_built_in(&self) -> bool {
        false
    }

    // Table 2: the L1.

    /// Table 2 asks `pts <= rts` in M too, which deadlocks; the prose does not.
    fn load_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
        !line.busy
            && matches!(request.access, Access::Load)
            && (line.state == M || line.state == S && request.pts <= line.block.rts)
    }

    fn load_hit(&self, line: &mut L1Line, request: &Request) -> Response {
        let Block { data, wts, rts } = line.block;
        if line.state == M {
            line.block.rts = request.pts.max(rts);
        }
        Response { data, ts: request.pts.max(wts) }
    }

    fn store_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
        !line.busy && matches!(request.access, Access::Store(_)) && line.state == M
    }

    #[inline]
    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        let old = line.block.data;
        let ts = request.pts.max(line.block.rts.plus(1)?);
        line.block = Block { data: request.access.apply(old).unwrap_or(old), wts: ts, rts: ts };
        Ok(Response { data: old, ts })
    }

    /// Not in the paper: a read-modify-write runs in M.
    fn rmw_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
        !line.busy && matches!(request.access, Access::Rmw(_)) && line.state == M
    }

    /// It is a store that returns the old data or, if its comparison fails, a load.
    fn rmw_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        match request.access.apply(line.block.data) {
            Some(_) => self.store_hit(line, request),
            None => Ok(self.load_hit(line, request)),
        }
    }

    fn l1_miss_guard(&self, line: &L1Line, request: &Request) -> bool {
        let kind = State::needed_by(request);
        let expired = line.state == S && request.pts > line.block.rts;
        !line.busy && (line.state < kind || expired)
    }

    fn l1_miss(&self, line: &mut L1Line, request: &Request) -> Get {
        line.busy = true;
        Get { kind: State::needed_by(request), pts: request.pts, note: None }
    }

    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        *line = L1Line { state, busy: false, block, ..*line };
    }

    /// `hit` says whether LoadHit, StoreHit or RmwHit can fire on this line.
    fn downgrade_guard(&self, line: &L1Line, to: State, hit: bool) -> bool {
        !line.busy && to < line.state && !hit
    }

    /// Returns the WBRp, if it sends one.
    fn downgrade(&self, line: &mut L1Line, to: State) -> Option<Block> {
        let write_back = (line.state == M).then_some(line.block);
        line.state = to;
        if to == I {
            line.block = Block::default();
        }
        write_back
    }

    fn write_back_req_guard(&self, _line: &L1Line, hit: bool) -> bool {
        !hit
    }

    /// Returns the WBRp, if it sends one.
    fn write_back_req(&self, line: &mut L1Line) -> Option<Block> {
        let write_back = (line.state == M).then_some(line.block);
        line.state = line.state.min(S);
        write_back
    }

    // Table 3: the L2. `kind` is the type of a request at the head of a c2pRq, and `wanted` says
    // whether there is any such request for the line.

    fn sh_req_s_guard(&self, line: &L2Line, kind: State) -> bool {
        kind == S && line.state == S
    }

    /// The paper's `pts'` is the least that it allows, plus `lease`.
    #[inline]
    fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
        line.block.rts = line.block.rts.max(get.pts).plus(lease)?;
        Ok(P2c::Resp(S, line.block))
    }

    fn ex_req_s_guard(&self, line: &L2Line, kind: State) -> bool {
        kind == M && line.state == S
    }

    #[inline]
    fn ex_req_s(&self, line: &mut L2Line, _get: &Get, id: CoreId) -> P2c {
        line.state = M;
        line.owner = Some(id);
        P2c::Resp(M, line.block)
    }

    fn req_m_guard(&self, line: &L2Line, wanted: bool) -> bool {
        wanted && line.state == M && !line.busy
    }

    /// A WBRq goes to the owner.
    fn req_m(&self, line: &mut L2Line) {
        line.busy = true;
    }

    fn write_back_resp(&self, line: &mut L2Line, block: Block) {
        *line = L2Line { state: S, busy: false, owner: None, block, ..*line };
    }

    // Table 6: main memory.

    /// Table 6 lacks `!busy`, and then a second MemResp resets a line that has been granted.
    fn l2_miss_guard(&self, line: &L2Line, wanted: bool) -> bool {
        wanted && line.state == I && !line.busy
    }

    /// A read goes to MemRq.
    fn l2_miss(&self, line: &mut L2Line) {
        line.busy = true;
    }

    fn mem_resp(&self, line: &mut L2Line, data: Data, mts: Timestamp) {
        line.state = S;
        line.busy = false;
        line.block = Block { data, wts: mts, rts: mts };
    }

    fn l2_downgrade_guard(&self, line: &L2Line) -> bool {
        line.state == M && !line.busy
    }

    /// A WBRq goes to the owner.
    fn l2_downgrade(&self, line: &mut L2Line) {
        line.busy = true;
    }

    /// Table 6 lacks `!wanted`, and then a line can be fetched and evicted for ever.
    fn l2_evict_guard(&self, line: &L2Line, wanted: bool) -> bool {
        line.state == S && !wanted
    }

    /// Returns the data to write to memory, if it writes any.
    fn l2_evict(&self, line: &mut L2Line, mts: &mut Timestamp) -> Option<Data> {
        let evicted = std::mem::take(&mut line.block);
        line.state = I;
        *mts = evicted.rts.max(*mts);
        Some(evicted.data)
    }

    /// Not in the paper: memory serves MemRq. Returns the MemRp, if it sends one.
    fn memory(&self, cell: &mut Data, request: MemRq) -> Option<Data> {
        match request {
            MemRq::Read => Some(*cell),
            MemRq::Write(data) => {
                *cell = data;
                None
            }
        }
    }

    // The network.

    #[inline(always)]
    fn enq_p2c(&self, p2c: &mut Fifo<P2c>, addr: Addr, message: P2c) {
        p2c.enq(addr, message);
    }

    #[inline]
    fn enq_mem_rq(&self, mem_rq: &mut Fifo<MemRq>, addr: Addr, request: MemRq) {
        mem_rq.enq(addr, request);
    }
}

/// The rules with nothing replaced.
#[derive(Clone, Copy, Debug, Default)]
pub struct Paper;

impl Rules for Paper {
    fn name(&self) -> &'static str {
        "tardis"
    }

    fn faults(&self) -> Vec<(Fault, &'static dyn Rules)> {
        super::faults::all()
    }

    fn is_built_in(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests;
