//! Races, queues, core and address numbers, values, atomics and memory.

use tardis_core::tardis::State::{I, M, S};
use tardis_core::tardis::feature::{
    EX_REQ_S, Fired, Firing, L2_RESP, MEM_RESP, REQ_M, Row, SH_REQ_S, WRITE_BACK_RESP,
};
use tardis_core::tardis::{Block, L1Line, L2Line, P2c, Paper, Rules, State};
use tardis_core::{Addr, Data, Fault, Fifo, Overflow, Request, Response, Timestamp};

use super::{Arbiter, Hosted, Ledger, Replaced, Variant, variants};

/// The L2 sends no data to a last writer that still has a copy, and knows it by three bits of its
/// number. Core 0 reads a line, core 8 writes it, and core 0 renews its old data.
pub(super) const ALIASED_LAST_WRITER: Hosted<Arbiter> = Hosted::new(
    "aliased-last-writer",
    "the last writer, who needs no data, is known by three bits",
    &[
        Row::around(&[SH_REQ_S], spare_last_writer),
        Row::around(&[EX_REQ_S], |at| {
            spare_last_writer(at)?;
            at.l2_fields().last = Some(at.view().core());
            Ok(())
        }),
    ],
);

fn spare_last_writer(at: &mut Firing<Arbiter>) -> Fired {
    let (core, copy) = (at.view().core(), *at.view().l1());
    let wrote = at.l2_fields().last.is_some_and(|last| last.0 % 8 == core.0 % 8);
    at.proceed()?;
    if let Some(block) = at.sent_block().filter(|_| wrote && copy.state == S) {
        block.data = copy.block.data;
    }
    Ok(())
}

/// The L2 counts a line's waiters in three bits, and recalls it only if the count is not 0. If
/// eight cores ask before the WBRq is sent, and no other comes, they all wait for ever.
pub(super) const EIGHT_WAITERS: Hosted<Arbiter> = Hosted::new(
    "eight-waiters",
    "a line with eight waiters looks unwanted to Req_M",
    &[Row::only_if(&[REQ_M], |at| !at.waiting().count().is_multiple_of(8))],
);

/// The L2 records leases in six slots for each line, one for each reader since the last GetM. A
/// seventh reader's is not recorded, and if it is the longest the next store lands inside it.
pub(super) const SEVENTH_SHARER: Hosted<Arbiter> = Hosted::new(
    "seventh-sharer",
    "the lease of a line's seventh reader is not recorded",
    &[
        Row::around(&[SH_REQ_S], |at| {
            let (core, rts) = (at.view().core(), at.l2().block.rts);
            at.proceed()?;
            let readers = &mut at.l2_fields().readers;
            match (readers.contains(&core), readers.len()) {
                (true, _) => {}
                (false, ..6) => readers.push(core),
                (false, _) => at.l2().block.rts = rts,
            }
            Ok(())
        }),
        Row::around(&[EX_REQ_S], |at| {
            at.l2_fields().readers.clear();
            at.proceed()
        }),
    ],
);

/// A WBRp that was never asked for, and finds a reader and a writer both waiting, takes a bypass
/// with no room for `rts`. The writer's store then goes before the old owner's last load.
pub(super) const CROWDED_WRITE_BACK: Hosted<Arbiter> = Hosted::new(
    "crowded-write-back",
    "an unasked WBRp that meets a GetS and a GetM loses its rts",
    &[Row::around(&[WRITE_BACK_RESP], |at| {
        let view = at.view();
        let waits = |kind| view.waiting().any(|get| get.kind == kind);
        let is_bypassed = !view.l2().busy && waits(S) && waits(M);
        at.proceed()?;
        if is_bypassed {
            at.l2().block.rts = at.l2().block.wts;
        }
        Ok(())
    })],
);

/// An L1 matches a reply to the lowest busy line with the same five address bits. With misses on
/// lines 0 and 32, a reply for 32 that comes first is thrown away, and that line stays busy.
pub(super) const ALIASED_MISS_ENTRY: Hosted<Arbiter> = Hosted::new(
    "aliased-miss-entry",
    "a reply is matched to its miss by five address bits",
    &[Row::around(&[L2_RESP], |at| {
        let view = at.view();
        let mut lower = (view.addr().0 % 32..view.addr().0).step_by(32);
        if lower.any(|addr| view.at(Addr(addr)).l1().busy) { Ok(()) } else { at.proceed() }
    })],
);

/// The L2 tracks 20 owned lines for each core, and marks any more as busy. A core writes 21 lines
/// and keeps them all, and another's request for the last never causes a recall.
pub(super) const OWNER_TABLE_FULL: Hosted<Arbiter> = Hosted::new(
    "owner-table-full",
    "a core's 21st owned line is never recalled",
    &[Row::around(&[EX_REQ_S], |at| {
        let view = at.view();
        let owned = view.addrs().filter(|&addr| view.at(addr).l2().owner == Some(view.core()));
        let is_full = owned.count() >= 20;
        at.proceed()?;
        at.l2().busy |= is_full;
        Ok(())
    })],
);

/// A fill that leaves two more outstanding latches `mts` for the next. If a leased line is evicted
/// and fetched again in such a burst, it comes back at the old `mts` and is written in its lease.
pub(super) const LATCHED_MTS: Hosted<Ledger> = Hosted::new(
    "latched-mts",
    "a burst of fills shares the mts of its first",
    &[Row::around(&[MEM_RESP], |at| {
        at.proceed()?;
        let mts = at.cache_fields().latch.unwrap_or(at.l2().block.rts);
        (at.l2().block.wts, at.l2().block.rts) = (mts, mts);
        let view = at.view();
        let lines = view.addrs().map(|addr| view.at(addr).l2());
        let outstanding = lines.filter(|line| line.state == I && line.busy).count();
        at.cache_fields().latch = (outstanding >= 2).then_some(mts);
        Ok(())
    })],
);

/// The L2 skips the data of a WBRp whose low byte and whose sum of bytes are those of its own copy.
/// A store that only moves a bit between upper bytes, as from 2^8 to 2^32, is lost.
struct ChecksumFilter;

impl Rules for ChecksumFilter {
    fn write_back_resp(&self, line: &mut L2Line, block: Block) {
        let (old, new) = (line.block.data.value(), block.data.value());
        let sum = |value: u64| value.to_le_bytes().into_iter().fold(0, u8::wrapping_add);
        let collides = old != new && old as u8 == new as u8 && sum(old) == sum(new);
        let data = if collides { line.block.data } else { block.data };
        Paper.write_back_resp(line, Block { data, ..block });
    }
}

/// After four WBRqs in a row have crossed its Downgrades, an L1 ignores the next, expecting to give
/// the line up anyway. Nothing makes it do so, and the core that asked waits for ever.
struct RecallPresumedStale;

impl Rules for RecallPresumedStale {
    fn write_back_req(&self, line: &mut L1Line) -> Option<Block> {
        if line.state != M {
            line.note = 4.min(line.note + 1);
        } else if std::mem::take(&mut line.note) == 4 {
            return None;
        }
        Paper.write_back_req(line)
    }
}

/// A WBRq jumps a p2c that holds four messages. If one of those is its line's ToM, the L1 ignores
/// the WBRq, becomes the owner, and is never asked again.
struct RecallJumpsBacklog;

impl Rules for RecallJumpsBacklog {
    fn enq_p2c(&self, p2c: &mut Fifo<P2c>, addr: Addr, message: P2c) {
        if message == P2c::Req && p2c.messages().len() >= 4 {
            p2c.overtake(addr, message);
        } else {
            p2c.enq(addr, message);
        }
    }
}

/// An atomic that succeeds after two have failed on the same copy takes them to have stepped past
/// `rts`. It writes at the last tick of a reader's lease, where the reader then sees the old value.
struct RetrySkipsTick;

impl Rules for RetrySkipsTick {
    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        line.note = 0;
        Paper.l2_resp(line, state, block);
    }

    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        line.note = 0;
        Paper.store_hit(line, request)
    }

    fn rmw_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        if request.access.apply(line.block.data).is_none() {
            line.note = 2.min(line.note + 1);
        } else if std::mem::take(&mut line.note) == 2 && line.block.rts > line.block.wts {
            line.block.rts.0 -= 1;
        }
        Paper.rmw_hit(line, request)
    }
}

/// Each WBRp sets the L2's dirty bit afresh. A store is written back, another core's atomic fails
/// and returns the line clean, and the eviction that follows loses the store.
struct DirtyBitOverwritten;

impl Rules for DirtyBitOverwritten {
    fn write_back_resp(&self, line: &mut L2Line, block: Block) {
        line.note = u16::from(block.wts != line.block.wts);
        Paper.write_back_resp(line, block);
    }

    fn l2_evict(&self, line: &mut L2Line, mts: &mut Timestamp) -> Option<Data> {
        let is_dirty = std::mem::take(&mut line.note) == 1;
        Paper.l2_evict(line, mts).filter(|_| is_dirty)
    }
}

pub(super) const RULES: &[Replaced] = &[
    (Fault::new("checksum-filter", "the L2 compares data by a checksum"), &ChecksumFilter),
    (Fault::new("recall-presumed-stale", "four stale WBRqs hide the next"), &RecallPresumedStale),
    (Fault::new("recall-jumps-backlog", "a WBRq jumps a p2c of four"), &RecallJumpsBacklog),
    (Fault::new("retry-skips-tick", "an atomic's third try writes at rts"), &RetrySkipsTick),
    (Fault::new("dirty-bit-overwritten", "a clean WBRp cleans the line"), &DirtyBitOverwritten),
];

pub(super) fn all() -> Vec<Variant> {
    let hosted = [
        ALIASED_LAST_WRITER.variant(),
        EIGHT_WAITERS.variant(),
        SEVENTH_SHARER.variant(),
        CROWDED_WRITE_BACK.variant(),
        ALIASED_MISS_ENTRY.variant(),
        OWNER_TABLE_FULL.variant(),
        LATCHED_MTS.variant(),
    ];
    hosted.into_iter().chain(variants(RULES)).collect()
}
