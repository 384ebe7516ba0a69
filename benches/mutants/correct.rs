//! Ten variants of the rules that differ from the paper but keep consistency and progress.

use tardis_core::tardis::State::{I, M, S};
use tardis_core::tardis::{Block, Get, L1Line, L2Line, P2c, Paper, Rules, State};
use tardis_core::{Access, Data, Fault, Overflow, Request, Response, Timestamp};

/// The first multiple of `step` from `ts` on, or `ts` if that would overflow.
fn round_up(ts: Timestamp, step: u64) -> Timestamp {
    ts.0.checked_next_multiple_of(step).map_or(ts, Timestamp)
}

/// A store's time is rounded up to a multiple of 8. Any time from `pts` on and after `rts` will do.
struct AlignedStores;

impl Rules for AlignedStores {
    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        let Response { data, ts } = Paper.store_hit(line, request)?;
        let ts = round_up(ts, 8);
        (line.block.wts, line.block.rts) = (ts, ts);
        Ok(Response { data, ts })
    }
}

/// A lease grows with the age of the data, by 100 ticks at most. The L2 records all of it, and a
/// spinning reader still reaches its end.
struct GrowingLease;

impl Rules for GrowingLease {
    fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
        let age = line.block.rts.0.saturating_sub(line.block.wts.0);
        Paper.sh_req_s(line, get, lease.saturating_add(age.min(100)))
    }
}

/// An atomic that fails writes the old data back at a new time. The data was current until then,
/// and keeps its writer, so reservations stand.
struct FailureRewrites;

impl Rules for FailureRewrites {
    fn rmw_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        Paper.store_hit(line, request)
    }
}

/// `mts` is rounded up to a multiple of 16. It need only be no less than every evicted `rts`.
struct CoarseMts;

impl Rules for CoarseMts {
    fn l2_evict(&self, line: &mut L2Line, mts: &mut Timestamp) -> Option<Data> {
        let data = Paper.l2_evict(line, mts);
        *mts = round_up(*mts, 16);
        data
    }
}

/// The L2 takes a WBRp's `rts` for its `wts` too. That is a part of the time in which the data is
/// valid, so readers are only ordered later.
struct OneStampWriteBack;

impl Rules for OneStampWriteBack {
    fn write_back_resp(&self, line: &mut L2Line, block: Block) {
        Paper.write_back_resp(line, Block { wts: block.rts, ..block });
    }
}

/// A load in S takes the last tick of its lease. The data is valid then, and every later store
/// comes after it.
struct LateLoads;

impl Rules for LateLoads {
    fn load_hit(&self, line: &mut L1Line, request: &Request) -> Response {
        let response = Paper.load_hit(line, request);
        if line.state == S { Response { ts: line.block.rts, ..response } } else { response }
    }
}

/// An atomic that would fail on a valid shared copy fails there, as the load that it is. The copy
/// is then dropped, so that a retry sees the newest data.
struct LocalFailure;

impl Rules for LocalFailure {
    fn rmw_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
        let fails = matches!(request.access, Access::Rmw(_))
            && request.access.apply(line.block.data).is_none();
        let valid = !line.busy && line.state == S && request.pts <= line.block.rts;
        Paper.rmw_hit_guard(line, request) || valid && fails
    }

    fn rmw_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        let response = Paper.rmw_hit(line, request)?;
        if line.state == S {
            Paper.downgrade(line, I);
        }
        Ok(response)
    }

    fn l1_miss_guard(&self, line: &L1Line, request: &Request) -> bool {
        Paper.l1_miss_guard(line, request) && !self.rmw_hit_guard(line, request)
    }
}

/// A ToS with the data of the very same store keeps the earlier `wts`, which a trip to memory had
/// raised. No store came between the two leases, so the data is valid across both.
struct JoinedLeases;

impl Rules for JoinedLeases {
    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        let same = (line.state, state) == (S, S) && line.block.data == block.data;
        let wts = if same { line.block.wts.min(block.wts) } else { block.wts };
        Paper.l2_resp(line, state, Block { wts, ..block });
    }
}

/// The L2 recalls an owned line whether or not it is wanted, as L2Downgrade does. The WBRq follows
/// the ToM and waits for a hit, so each grant still serves a request.
struct EagerRecall;

impl Rules for EagerRecall {
    fn req_m_guard(&self, line: &L2Line, _wanted: bool) -> bool {
        line.state == M && !line.busy
    }
}

/// A recalled owner gives itself 12 more ticks of lease. It still owns the line, and the WBRp tells
/// the L2.
struct PartingLease;

impl Rules for PartingLease {
    fn write_back_req(&self, line: &mut L1Line) -> Option<Block> {
        if line.state == M {
            line.block.rts = line.block.rts.plus(12).unwrap_or(line.block.rts);
        }
        Paper.write_back_req(line)
    }
}

pub(crate) fn all() -> Vec<(Fault, &'static dyn Rules)> {
    vec![
        (Fault::new("aligned-stores", "a store's time is rounded up to 8"), &AlignedStores),
        (
            Fault::new("growing-lease", "a lease grows with the line's age, by 100 at most"),
            &GrowingLease,
        ),
        (
            Fault::new("failure-rewrites", "a failed atomic writes the old data back"),
            &FailureRewrites,
        ),
        (Fault::new("coarse-mts", "mts is rounded up to 16"), &CoarseMts),
        (
            Fault::new("one-stamp-write-back", "the L2 takes a WBRp's rts for its wts"),
            &OneStampWriteBack,
        ),
        (Fault::new("late-loads", "a load in S takes the last tick of its lease"), &LateLoads),
        (Fault::new("local-failure", "an atomic may fail once on a valid copy"), &LocalFailure),
        (
            Fault::new("joined-leases", "a ToS of the same store keeps the earlier wts"),
            &JoinedLeases,
        ),
        (Fault::new("eager-recall", "the L2 recalls a line that nobody wants"), &EagerRecall),
        (Fault::new("parting-lease", "a recalled owner gives itself a lease"), &PartingLease),
    ]
}
