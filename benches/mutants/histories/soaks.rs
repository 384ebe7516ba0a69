//! Soaks: something goes wrong after thousands of operations in one run.

use tardis_core::tardis::State::M;
use tardis_core::tardis::feature::{
    DOWNGRADE, EX_REQ_S, Fired, Firing, L2_RESP, LOAD_HIT, MEMORY, REQ_M, RMW_HIT, Row, SH_REQ_S,
    STORE_HIT, WRITE_BACK_REQ, WRITE_BACK_RESP,
};
use tardis_core::tardis::{Get, L2Line, MemRq, Message, P2c, Paper, Rules};
use tardis_core::{Fault, Overflow};

use super::{Hosted, Ledger, Replaced, Variant, variants};

/// Counts an event, and returns the new count.
pub(super) fn tick(count: &mut u32) -> u32 {
    *count = count.wrapping_add(1);
    *count
}

/// The replies to an L1 are numbered from 1 in 11 bits, and 0 marks an empty slot. The 2,048th is
/// ignored, and its line stays busy for ever.
pub(super) const REPLY_TAG_WRAPS: Hosted<Ledger> = Hosted::new(
    "reply-tag-wraps",
    "an L1 ignores its 2,048th reply",
    &[Row::around(&[L2_RESP], |at| {
        if tick(at.core_fields()).is_multiple_of(2048) { Ok(()) } else { at.proceed() }
    })],
);

/// A WBRq takes one of 512 credits, and one that has crossed a Downgrade never returns it. After
/// 512 such races the L2 can recall nothing, and the next request for an owned line deadlocks.
pub(super) const RECALL_CREDIT_LEAK: Hosted<Ledger> = Hosted::new(
    "recall-credit-leak",
    "a WBRq that finds no owner leaks one of 512 credits",
    &[
        Row::only_if(&[REQ_M], |at| at.cache_fields().count < 512),
        Row::around(&[WRITE_BACK_REQ], |at| {
            if at.l1().state != M {
                at.cache_fields().count = 512.min(at.cache_fields().count + 1);
            }
            at.proceed()
        }),
    ],
);

/// Every 3,000th request scrubs its line, and the scrubber writes `wts` into both timestamps. If a
/// reader still holds a lease on that line, the next store lands inside it.
pub(super) const SCRUB_DROPS_LEASE: Hosted<Ledger> = Hosted::new(
    "scrub-drops-lease",
    "every 3,000th request resets its line's rts",
    &[Row::around(&[SH_REQ_S, EX_REQ_S], |at| {
        if tick(&mut at.cache_fields().count).is_multiple_of(3000) {
            at.l2().block.rts = at.l2().block.wts;
        }
        at.proceed()
    })],
);

/// To level wear, every 1,024th write moves its line in memory, and the old contents are copied
/// over the new. If that eviction was of a dirty line, the next fetch is stale.
pub(super) const REMAP_LOSES_WRITE: Hosted<Ledger> = Hosted::new(
    "remap-loses-write",
    "memory loses every 1,024th write",
    &[Row::around(&[MEMORY], |at| {
        let is_write = matches!(at.received(), Some(Message::MemRq(MemRq::Write(_))));
        let is_lost = is_write && tick(&mut at.cache_fields().count).is_multiple_of(1024);
        if is_lost { Ok(()) } else { at.proceed() }
    })],
);

/// A line that sits out 2,048 of its core's hits is taken to be dead, and goes back without its
/// data. A core stores, works that long on other lines, and then a reader misses the store.
pub(super) const DIRTY_LINE_DECAYS: Hosted<Ledger> = Hosted::new(
    "dirty-line-decays",
    "an owned line that is idle for 2,048 hits loses its data",
    &[
        Row::around(&[LOAD_HIT, STORE_HIT, RMW_HIT], |at| {
            *at.l1_fields() = tick(at.core_fields());
            at.proceed()
        }),
        Row::around(&[DOWNGRADE, WRITE_BACK_REQ], write_back_unless_decayed),
    ],
);

fn write_back_unless_decayed(at: &mut Firing<Ledger>) -> Fired {
    let idle = at.view().core_fields().wrapping_sub(*at.view().l1_fields());
    let old = at.view().l2().block.data;
    at.proceed()?;
    if let Some(block) = at.sent_block().filter(|_| idle >= 2048) {
        block.data = old;
    }
    Ok(())
}

/// A recall times out once the L2 has served 1,024 other requests, and the data of its WBRp is then
/// discarded. An owner that is that slow while other cores run on loses its stores.
pub(super) const RECALL_TIMES_OUT: Hosted<Ledger> = Hosted::new(
    "recall-times-out",
    "a WBRp that is 1,024 requests late loses its data",
    &[
        Row::around(&[SH_REQ_S, EX_REQ_S], |at| {
            tick(&mut at.cache_fields().count);
            at.proceed()
        }),
        Row::around(&[REQ_M], |at| {
            *at.l2_fields() = Some(at.view().cache_fields().count);
            at.proceed()
        }),
        Row::around(&[WRITE_BACK_RESP], |at| {
            let (now, old) = (at.view().cache_fields().count, at.l2().block.data);
            let is_late = at.l2_fields().take().is_some_and(|sent| now.wrapping_sub(sent) >= 1024);
            at.proceed()?;
            if is_late {
                at.l2().block.data = old;
            }
            Ok(())
        }),
    ],
);

/// A line's lease doubles with every 64 GetS, up to 2^44, and never shrinks. After some 2,500 of
/// them it is endless, and a reader that spins on the line never ticks far enough to see a store.
struct LeaseKeepsDoubling;

impl Rules for LeaseKeepsDoubling {
    fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
        line.note = (44 * 64).min(line.note + 1);
        Paper.sh_req_s(line, get, lease.saturating_add((1 << (line.note / 64)) - 1))
    }
}

pub(super) const RULES: &[Replaced] = &[(
    Fault::new("lease-keeps-doubling", "a line's lease doubles with every 64 GetS"),
    &LeaseKeepsDoubling,
)];

pub(super) fn all() -> Vec<Variant> {
    let hosted = [
        REPLY_TAG_WRAPS.variant(),
        RECALL_CREDIT_LEAK.variant(),
        SCRUB_DROPS_LEASE.variant(),
        REMAP_LOSES_WRITE.variant(),
        DIRTY_LINE_DECAYS.variant(),
        RECALL_TIMES_OUT.variant(),
    ];
    hosted.into_iter().chain(variants(RULES)).collect()
}
