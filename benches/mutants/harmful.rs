//! Thirty changes to the rules, each of which breaks consistency, atomicity or progress.

use tardis_core::tardis::State::{I, M, S};
use tardis_core::tardis::{Block, Get, L1Line, L2Line, MemRq, P2c, Paper, Rules, State};
use tardis_core::{
    Access, Addr, CoreId, Data, Fault, Fifo, Overflow, Request, Response, Timestamp,
};

const LOW_32: u64 = 0xffff_ffff;

/// StoreHit's action, at the time `ts`.
fn write_at(line: &mut L1Line, request: &Request, ts: Timestamp) -> Response {
    let old = line.block.data;
    line.block = Block { data: request.access.apply(old).unwrap_or(old), wts: ts, rts: ts };
    Response { data: old, ts }
}

/// The lease adder drops the carry out of bit 31. A lease across a multiple of 2^32 pulls `rts`
/// back, and the next store lands inside older leases.
struct LostCarry;

impl Rules for LostCarry {
    fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
        Paper.sh_req_s(line, get, 0)?;
        let start = line.block.rts.0;
        line.block.rts = Timestamp(start & !LOW_32 | start.wrapping_add(lease) & LOW_32);
        Ok(P2c::Resp(S, line.block))
    }
}

/// The L1 tests expiry by the sign of a 16-bit difference. A copy that expired over 2^15 ticks ago
/// looks valid again, and a lease with 2^15 ticks left looks expired.
struct NarrowExpiry;

impl Rules for NarrowExpiry {
    fn load_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
        let left = line.block.rts.0.wrapping_sub(request.pts.0) as i16;
        !line.busy
            && request.access == Access::Load
            && (line.state == M || line.state == S && left >= 0)
    }

    fn l1_miss_guard(&self, line: &L1Line, request: &Request) -> bool {
        match request.access {
            Access::Load => !line.busy && !self.load_hit_guard(line, request),
            _ => Paper.l1_miss_guard(line, request),
        }
    }
}

/// A request carries only 40 bits of `pts`. A load beyond 2^40 to an old line gets leases that fall
/// short, and with a lease of 0 it misses for ever.
struct ShortGetPts;

impl Rules for ShortGetPts {
    fn l1_miss(&self, line: &mut L1Line, request: &Request) -> Get {
        let mut get = Paper.l1_miss(line, request);
        get.pts.0 &= (1 << 40) - 1;
        get
    }
}

/// StoreHit compares the low words of its two timestamps as signed. When they straddle 2^31 it
/// takes the earlier, so the store precedes its core's past or lands inside a lease.
struct SignedStoreMax;

impl Rules for SignedStoreMax {
    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        let key = |ts: Timestamp| (ts.0 >> 32, ts.0 as i32);
        let next = line.block.rts.plus(1)?;
        let ts = if key(request.pts) > key(next) { request.pts } else { next };
        Ok(write_at(line, request, ts))
    }
}

/// A WBRp holds `rts` as a saturating 10-bit distance from `wts`. The L2 forgets the end of a
/// longer span, and the next store goes before loads that missed it.
struct SaturatedDelta;

impl Rules for SaturatedDelta {
    fn write_back_resp(&self, line: &mut L2Line, block: Block) {
        let rts = Timestamp(block.rts.0.min(block.wts.0.saturating_add(1023)));
        Paper.write_back_resp(line, Block { rts, ..block });
    }
}

/// The lease is sign-extended from 8 bits. One of 128 to 255 moves `rts` backwards, so the load
/// that asked is never covered.
struct SignedLease;

impl Rules for SignedLease {
    fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
        let start = line.block.rts.max(get.pts);
        line.block.rts = match u64::try_from(lease as i8) {
            Ok(ticks) => start.plus(ticks)?,
            Err(_) => Timestamp(start.0.saturating_add_signed((lease as i8).into())),
        };
        Ok(P2c::Resp(S, line.block))
    }
}

/// A load in M hits only if the step in `rts` fits 12 bits, and nothing handles a longer one. A
/// load to a line that has long been idle is neither hit nor miss.
struct IdleOwnerStalls;

impl Rules for IdleOwnerStalls {
    fn load_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
        Paper.load_hit_guard(line, request) && request.pts.0.saturating_sub(line.block.rts.0) < 4096
    }
}

/// `mts` drops its low four bits. A refetched line can be written inside a lease from before its
/// eviction.
struct MtsRoundsDown;

impl Rules for MtsRoundsDown {
    fn l2_evict(&self, line: &mut L2Line, mts: &mut Timestamp) -> Option<Data> {
        let data = Paper.l2_evict(line, mts);
        mts.0 &= !15;
        data
    }
}

/// The L1 skips the fill if the low byte of `wts` matches its copy's. It keeps stale data when the
/// line has moved on by a multiple of 256 ticks.
struct ShortVersionTag;

impl Rules for ShortVersionTag {
    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        let renewal = line.state == S && line.block.wts.0 as u8 == block.wts.0 as u8;
        let data = if renewal { line.block.data } else { block.data };
        Paper.l2_resp(line, state, Block { data, ..block });
    }
}

/// A store of the value that is already there leaves the line's timestamps alone. A later store can
/// then be ordered before it and still overwrite it.
struct SilentStore;

impl Rules for SilentStore {
    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        let old = line.block;
        let response = Paper.store_hit(line, request)?;
        if line.block.data.value() == old.data.value() {
            line.block = Block { data: line.block.data, ..old };
        }
        Ok(response)
    }
}

/// A ToS with the value of the expired copy keeps that copy's `wts`. After A, B, A the second A can
/// be read at a time when the line held B.
struct RenewalByValue;

impl Rules for RenewalByValue {
    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        let same = (line.state, state) == (S, S) && line.block.data.value() == block.data.value();
        let wts = if same { line.block.wts } else { block.wts };
        Paper.l2_resp(line, state, Block { wts, ..block });
    }
}

/// Memory skips a write that changes nothing, but looks only at the low word. A change to the upper
/// word alone is lost.
struct HalfWriteFilter;

impl Rules for HalfWriteFilter {
    fn memory(&self, cell: &mut Data, request: MemRq) -> Option<Data> {
        if let MemRq::Write(data) = request {
            let changed = data.value() ^ cell.value();
            if changed != 0 && changed & LOW_32 == 0 {
                return None;
            }
        }
        Paper.memory(cell, request)
    }
}

/// The L2 takes all ones in a WBRp to mean that it has no data. A store of -1 is lost.
struct AllOnesIsEmpty;

impl Rules for AllOnesIsEmpty {
    fn write_back_resp(&self, line: &mut L2Line, block: Block) {
        let data = if block.data.value() == u64::MAX { line.block.data } else { block.data };
        Paper.write_back_resp(line, Block { data, ..block });
    }
}

/// An owner takes a freshly written 1 for a held lock and defers WBRqs, with no timeout. If it was
/// a flag, its readers wait for ever.
struct HeldLockStays;

impl Rules for HeldLockStays {
    fn write_back_req_guard(&self, line: &L1Line, hit: bool) -> bool {
        let Block { data, wts, rts } = line.block;
        let locked = line.state == M && data.value() == 1 && wts == rts;
        !hit && !locked
    }
}

/// An atomic that fails its comparison does not raise `rts`. The next store can be ordered before
/// it, although it saw the older value.
struct TracelessFailure;

impl Rules for TracelessFailure {
    fn rmw_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        match request.access.apply(line.block.data) {
            Some(_) => Paper.store_hit(line, request),
            None => Ok(Response { data: line.block.data, ts: request.pts.max(line.block.wts) }),
        }
    }
}

/// An atomic that would fail on a shared copy fails there, without a look at the lease. It reads
/// stale data, and a core that retries it never sees the lock released.
struct ExpiredFailure;

impl Rules for ExpiredFailure {
    fn rmw_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
        let fails = matches!(request.access, Access::Rmw(_))
            && request.access.apply(line.block.data).is_none();
        Paper.rmw_hit_guard(line, request) || !line.busy && line.state == S && fails
    }

    fn l1_miss_guard(&self, line: &L1Line, request: &Request) -> bool {
        Paper.l1_miss_guard(line, request) && !self.rmw_hit_guard(line, request)
    }
}

/// The path for a WBRp of an unwritten line, as after a failed atomic, forgets to clear `busy`. The
/// next owner is never asked to give the line back.
struct CleanReturnBusy;

impl Rules for CleanReturnBusy {
    fn write_back_resp(&self, line: &mut L2Line, block: Block) {
        let busy = line.busy && block.wts == line.block.wts;
        Paper.write_back_resp(line, block);
        line.busy = busy;
    }
}

/// An atomic that finds its line in I fetches it in S and then upgrades. Nothing holds the copy in
/// between, so Downgrade can send it back to the start for ever.
struct TwoStepAtomic;

impl Rules for TwoStepAtomic {
    fn l1_miss(&self, line: &mut L1Line, request: &Request) -> Get {
        let mut get = Paper.l1_miss(line, request);
        if line.state == I && matches!(request.access, Access::Rmw(_)) {
            get.kind = S;
        }
        get
    }
}

/// The owner field has four bits. The WBRq for a line owned by core 16 or above goes to another
/// core, which ignores it.
struct NarrowOwner;

impl Rules for NarrowOwner {
    fn ex_req_s(&self, line: &mut L2Line, get: &Get, id: CoreId) -> P2c {
        Paper.ex_req_s(line, get, CoreId(id.0 & 15))
    }
}

/// MemRq takes a write for a duplicate if a queued one matches in four address bits. Of two lines
/// 16 apart that are evicted together, the second loses its data.
struct PartialTagMerge;

impl Rules for PartialTagMerge {
    fn enq_mem_rq(&self, mem_rq: &mut Fifo<MemRq>, addr: Addr, request: MemRq) {
        let is_write = |request: MemRq| matches!(request, MemRq::Write(_));
        let alias =
            |&(other, queued): &(Addr, MemRq)| other.0 & 15 == addr.0 & 15 && is_write(queued);
        if !(is_write(request) && mem_rq.messages().iter().any(alias)) {
            mem_rq.enq(addr, request);
        }
    }
}

/// A read goes to the front of MemRq unless one of the first four entries is for its line. It
/// passes a write that lies deeper, and fetches stale data.
struct ShallowHazardCheck;

impl Rules for ShallowHazardCheck {
    fn enq_mem_rq(&self, mem_rq: &mut Fifo<MemRq>, addr: Addr, request: MemRq) {
        let hazard = mem_rq.messages().iter().take(4).any(|entry| entry.0 == addr);
        if request == MemRq::Read && !hazard {
            mem_rq.overtake(addr, request);
        } else {
            mem_rq.enq(addr, request);
        }
    }
}

/// p2c has six slots, whatever its credits say. A seventh message is lost, and its line stays busy.
struct P2cOverrun;

impl Rules for P2cOverrun {
    fn enq_p2c(&self, p2c: &mut Fifo<P2c>, addr: Addr, message: P2c) {
        if p2c.messages().len() < 6 {
            p2c.enq(addr, message);
        }
    }
}

/// A WBRq is dropped if one for its line is already queued. If that one is stale, with a ToM behind
/// it, the new owner is never asked.
struct MergedRecalls;

impl Rules for MergedRecalls {
    fn enq_p2c(&self, p2c: &mut Fifo<P2c>, addr: Addr, message: P2c) {
        if message != P2c::Req || !p2c.messages().contains(&(addr, P2c::Req)) {
            p2c.enq(addr, message);
        }
    }
}

/// A WBRq waits while its line is busy. One that crossed a Downgrade blocks the reply to the next
/// miss, which it is waiting for.
struct RecallWaitsForMiss;

impl Rules for RecallWaitsForMiss {
    fn write_back_req_guard(&self, line: &L1Line, hit: bool) -> bool {
        !hit && !line.busy
    }
}

/// L2Evict takes a line as soon as its WBRq is sent, and frees the entry. A miss that beats the
/// WBRp is served the data from before the owner's stores.
struct EvictDuringRecall;

impl Rules for EvictDuringRecall {
    fn l2_evict_guard(&self, line: &L2Line, wanted: bool) -> bool {
        !wanted && (line.state == S || line.state == M && line.busy)
    }

    fn l2_evict(&self, line: &mut L2Line, mts: &mut Timestamp) -> Option<Data> {
        line.busy = false;
        line.owner = None;
        Paper.l2_evict(line, mts)
    }
}

/// A line with `wts` below `mts` is taken to be clean. If another line's eviction raised `mts`, a
/// dirty line is dropped unwritten.
struct CleanByMts;

impl Rules for CleanByMts {
    fn l2_evict(&self, line: &mut L2Line, mts: &mut Timestamp) -> Option<Data> {
        let dirty = line.block.wts >= *mts;
        Paper.l2_evict(line, mts).filter(|_| dirty)
    }
}

/// A store takes `wts == rts` to mean that nobody has read the line, and does not step past `rts`.
/// A sharer with a lease of no length reads the old value at the store's own time.
struct UnreadLineReuse;

impl Rules for UnreadLineReuse {
    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        let Block { wts, rts, .. } = line.block;
        let least = if wts == rts { rts } else { rts.plus(1)? };
        Ok(write_at(line, request, request.pts.max(least)))
    }
}

/// A line that was never written is taken to be read-only, and leased until 2^62. Order holds, but
/// a reader that spins on it never ticks far enough to see the first store.
struct EndlessLease;

impl Rules for EndlessLease {
    fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
        if line.block.wts.0 == 0 {
            line.block.rts = line.block.rts.max(Timestamp(1 << 62));
        }
        Paper.sh_req_s(line, get, lease)
    }
}

/// A hit on the last tick of a long lease adds a tick without telling the L2. A reader whose `pts`
/// rises a tick at a time keeps its stale copy for ever.
struct SlidingLease;

impl Rules for SlidingLease {
    fn load_hit(&self, line: &mut L1Line, request: &Request) -> Response {
        let Block { wts, rts, .. } = line.block;
        if line.state == S && request.pts == rts && rts.0.saturating_sub(wts.0) >= 32 {
            line.block.rts = rts.plus(1).unwrap_or(rts);
        }
        Paper.load_hit(line, request)
    }
}

/// A line with no lease on it counts as unused, and may be evicted even if it is wanted. A line
/// just fetched is such a line, so it can be fetched and evicted for ever.
struct EvictUnleasedFirst;

impl Rules for EvictUnleasedFirst {
    fn l2_evict_guard(&self, line: &L2Line, wanted: bool) -> bool {
        line.state == S && (!wanted || line.block.wts == line.block.rts)
    }
}

pub(crate) fn all() -> Vec<(Fault, &'static dyn Rules)> {
    vec![
        (Fault::new("lost-carry", "the lease adder drops the carry out of bit 31"), &LostCarry),
        (Fault::new("narrow-expiry", "the L1 tests expiry modulo 2^16"), &NarrowExpiry),
        (Fault::new("short-get-pts", "a request carries only 40 bits of pts"), &ShortGetPts),
        (Fault::new("signed-store-max", "StoreHit compares timestamps as signed"), &SignedStoreMax),
        (Fault::new("saturated-delta", "a WBRp holds rts - wts in 10 bits"), &SaturatedDelta),
        (Fault::new("signed-lease", "the lease is sign-extended from 8 bits"), &SignedLease),
        (
            Fault::new("idle-owner-stalls", "a load in M can raise rts by 4095 at most"),
            &IdleOwnerStalls,
        ),
        (Fault::new("mts-rounds-down", "mts drops its low four bits"), &MtsRoundsDown),
        (
            Fault::new("short-version-tag", "a renewal is recognized by 8 bits of wts"),
            &ShortVersionTag,
        ),
        (
            Fault::new("silent-store", "a store of the same value keeps the timestamps"),
            &SilentStore,
        ),
        (
            Fault::new("renewal-by-value", "a ToS with the same value keeps the old wts"),
            &RenewalByValue,
        ),
        (
            Fault::new("half-write-filter", "memory sees no change in an upper word"),
            &HalfWriteFilter,
        ),
        (
            Fault::new("all-ones-is-empty", "a WBRp of all ones is taken to have no data"),
            &AllOnesIsEmpty,
        ),
        (
            Fault::new("held-lock-stays", "an owner defers a WBRq while it holds a fresh 1"),
            &HeldLockStays,
        ),
        (Fault::new("traceless-failure", "a failed atomic does not raise rts"), &TracelessFailure),
        (Fault::new("expired-failure", "an atomic may fail on an expired copy"), &ExpiredFailure),
        (
            Fault::new("clean-return-busy", "an unwritten WBRp leaves the L2 line busy"),
            &CleanReturnBusy,
        ),
        (Fault::new("two-step-atomic", "an atomic that finds I asks for S first"), &TwoStepAtomic),
        (Fault::new("narrow-owner", "the owner field has four bits"), &NarrowOwner),
        (
            Fault::new("partial-tag-merge", "MemRq merges writes by four address bits"),
            &PartialTagMerge,
        ),
        (
            Fault::new("shallow-hazard-check", "a read checks only four entries of MemRq"),
            &ShallowHazardCheck,
        ),
        (Fault::new("p2c-overrun", "p2c drops a message when it holds six"), &P2cOverrun),
        (
            Fault::new("merged-recalls", "a WBRq is dropped if one is already queued"),
            &MergedRecalls,
        ),
        (
            Fault::new("recall-waits-for-miss", "a WBRq waits while the L1 line is busy"),
            &RecallWaitsForMiss,
        ),
        (
            Fault::new("evict-during-recall", "L2Evict does not wait for the WBRp"),
            &EvictDuringRecall,
        ),
        (Fault::new("clean-by-mts", "a line with wts below mts is evicted as clean"), &CleanByMts),
        (
            Fault::new("unread-line-reuse", "a store reuses the time of a line with wts = rts"),
            &UnreadLineReuse,
        ),
        (Fault::new("endless-lease", "a line never written is leased until 2^62"), &EndlessLease),
        (Fault::new("sliding-lease", "a hit on a lease's last tick adds a tick"), &SlidingLease),
        (
            Fault::new("evict-unleased-first", "a line with no lease is evicted although wanted"),
            &EvictUnleasedFirst,
        ),
    ]
}
