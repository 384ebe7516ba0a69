//! Sweeps: addresses come in sequence or with a stride, as prefetchers and set indexes need.

use tardis_core::Addr;
use tardis_core::tardis::State::{I, M, S};
use tardis_core::tardis::feature::{
    EX_REQ_S, Firing, L2_EVICT, L2_RESP, MEMORY, Row, SH_REQ_S, View,
};
use tardis_core::tardis::{MemRq, Message, Paper, Rules};

use super::{Hosted, Stream, Streams, Variant};

impl Stream {
    /// Takes note of a request. One that repeats the last changes nothing.
    fn see(&mut self, addr: Addr) {
        match self.last.replace(addr).map(|last| i64::from(addr.0) - i64::from(last.0)) {
            None => self.length = 1,
            Some(0) => {}
            Some(stride) if stride == self.stride => self.length = 32.min(self.length + 1),
            Some(stride) => (self.stride, self.length) = (stride, 2),
        }
    }

    /// The stride, if `length` addresses in a row have had it.
    fn stride_after(&self, length: u8) -> Option<i64> {
        (self.length >= length).then_some(self.stride)
    }
}

/// Shows the request to its core's detector. Returns the stride if the stream has this `length`.
pub(super) fn follow(at: &mut Firing<Streams>, length: u8) -> Option<i64> {
    let addr = at.view().addr();
    at.core_fields().see(addr);
    at.core_fields().stride_after(length)
}

/// The address so many lines away, if there is one.
pub(super) fn ahead(at: &View<Streams>, lines: i64) -> Option<Addr> {
    at.addrs().nth(usize::try_from(i64::from(at.addr().0) + lines).ok()?)
}

/// Leases the L2's line `from` for as long as the line just granted, and puts it in the L1's line
/// `to`, if that is empty and idle.
pub(super) fn prefetch(at: &mut Firing<Streams>, from: Addr, to: Addr) {
    let (end, target) = (at.l2().block.rts, *at.l1_at(to));
    if target.state == I && !target.busy {
        let source = &mut at.l2_at(from).block;
        source.rts = source.rts.max(end);
        let block = *source;
        Paper.l2_resp(at.l1_at(to), S, block);
        at.core_fields().see(to);
    }
}

/// Makes the core the owner of `addr`, in the L1 and in the L2, and moves no block.
pub(super) fn take_ownership(at: &mut Firing<Streams>, addr: Addr) {
    let core = at.view().core();
    let line = at.l2_at(addr);
    (line.state, line.owner) = (M, Some(core));
    at.l1_at(addr).state = M;
    at.core_fields().see(addr);
}

/// Whether the L2 has the line and nobody wants it, and the core has no miss outstanding for it.
pub(super) fn is_free(at: &View<Streams>) -> bool {
    at.l2().state == S && !at.is_wanted() && !at.l1().busy
}

/// The sixth GetS in ascending order also leases the next line, even if another core owns it. The
/// scanning core then reads the L2's old data at a time after the owner's store.
pub(super) const PREFETCH_PAST_OWNER: Hosted<Streams> = Hosted::new(
    "prefetch-past-owner",
    "a next-line prefetch leases a line that is owned",
    &[Row::around(&[SH_REQ_S], |at| {
        at.proceed()?;
        if follow(at, 6) == Some(1)
            && let Some(next) = ahead(&at.view(), 1)
            && at.l2_at(next).state != I
        {
            prefetch(at, next, next);
        }
        Ok(())
    })],
);

/// The fourth GetM with a stride of two or more upgrades the core's shared copy of the next line
/// where it lies. If another core has since leased that line for longer, the store lands inside.
pub(super) const STRIDED_UPGRADE: Hosted<Streams> = Hosted::new(
    "strided-upgrade",
    "a strided prefetch for ownership keeps the old shared copy",
    &[Row::around(&[EX_REQ_S], |at| {
        at.proceed()?;
        if let Some(stride) = follow(at, 4).filter(|stride| stride.abs() >= 2)
            && let Some(next) = ahead(&at.view(), stride)
            && is_free(&at.view().at(next))
            && at.l1_at(next).state == S
        {
            take_ownership(at, next);
        }
        Ok(())
    })],
);

/// The prefetcher tags its line by the stride, but reads the L2 by the stride's magnitude. After
/// five GetS in descending order, the sixth load returns the data of the fourth line.
pub(super) const BACKWARD_PREFETCH: Hosted<Streams> = Hosted::new(
    "backward-prefetch",
    "a descending prefetch reads the line on the wrong side",
    &[Row::around(&[SH_REQ_S], |at| {
        at.proceed()?;
        if let Some(stride) = follow(at, 5)
            && let Some(from) = ahead(&at.view(), stride.abs())
            && let Some(to) = ahead(&at.view(), stride)
            && at.l2_at(from).state == S
        {
            prefetch(at, from, to);
        }
        Ok(())
    })],
);

/// An ascending scan renews its copy of the next line, and the L2's index wraps in a page of 16
/// lines. A second pass renews line 16 but records it on line 0, and a store lands in that lease.
pub(super) const RENEWAL_WRAPS_IN_PAGE: Hosted<Streams> = Hosted::new(
    "renewal-wraps-in-page",
    "a renewal ahead of a scan is recorded within the same page",
    &[Row::around(&[SH_REQ_S], |at| {
        at.proceed()?;
        let (addr, end) = (at.view().addr(), at.l2().block.rts);
        if follow(at, 3) == Some(1)
            && let Some(next) = ahead(&at.view(), 1)
            && is_free(&at.view().at(next))
            && at.l1_at(next).state == S
            && at.view().at(next).l1().block.data == at.view().at(next).l2().block.data
        {
            let copy = &mut at.l1_at(next).block;
            copy.rts = copy.rts.max(end);
            let recorded = at.l2_at(Addr(addr.0 & !15 | next.0 & 15));
            if recorded.state == S {
                recorded.block.rts = recorded.block.rts.max(end);
            }
            at.core_fields().see(next);
        }
        Ok(())
    })],
);

/// From the twelfth line of a scan on, the L2 expects no reuse and leaves the lease out of `mts`.
/// Such a line is evicted and fetched by a writer, whose store lands inside the scanner's lease.
pub(super) const SCAN_SKIPS_MTS: Hosted<Streams> = Hosted::new(
    "scan-skips-mts",
    "evicting a line of a long scan does not record its lease",
    &[
        Row::around(&[SH_REQ_S], |at| {
            at.l2_fields().is_scanned = follow(at, 12).is_some();
            at.proceed()
        }),
        Row::around(&[EX_REQ_S], |at| {
            at.l2_fields().is_scanned = false;
            at.proceed()
        }),
        Row::around(&[L2_EVICT], |at| {
            if std::mem::take(&mut at.l2_fields().is_scanned) {
                at.l2().block.rts = at.l2().block.wts;
            }
            at.proceed()
        }),
    ],
);

/// An L1 has 16 sets, and a fill into one with four owned lines drops one of those with no WBRp. A
/// core writes five lines 16 apart, and the next request for the first waits for ever.
pub(super) const FULL_SET_DROPS_OWNED: Hosted<Streams> = Hosted::new(
    "full-set-drops-owned",
    "a fill into a set of four owned lines drops one",
    &[Row::around(&[L2_RESP], |at| {
        let view = at.view();
        let set = view.addrs().skip(view.addr().index() % 16).step_by(16);
        let owned: Vec<_> = set.filter(|&addr| view.at(addr).l1().state == M).collect();
        if let [victim, _, _, _, ..] = owned[..] {
            Paper.downgrade(at.l1_at(victim), I);
        }
        at.proceed()
    })],
);

/// After four reads with one stride, memory reads the next line into a buffer that writes do not
/// update. If the L2 then evicts a dirty copy of that line, its next fetch gets the old data.
pub(super) const STALE_READ_AHEAD: Hosted<Streams> = Hosted::new(
    "stale-read-ahead",
    "a write does not update memory's read-ahead buffer",
    &[Row::around(&[MEMORY], |at| {
        if let Some(Message::MemRq(MemRq::Write(data))) = *at.received() {
            at.l2_fields().in_memory = Some(data);
        }
        at.proceed()?;
        let Some(Message::MemRp(data)) = *at.sent() else { return Ok(()) };
        let addr = at.view().addr();
        at.l2_fields().in_memory = Some(data);
        if let Some((_, buffered)) = at.cache_fields().buffer.take_if(|entry| entry.0 == addr) {
            *at.sent() = Some(Message::MemRp(buffered));
        }
        at.cache_fields().stream.see(addr);
        if let Some(stride) = at.cache_fields().stream.stride_after(4)
            && let Some(next) = ahead(&at.view(), stride)
        {
            let data = at.view().at(next).l2_fields().in_memory;
            at.cache_fields().buffer = data.map(|data| (next, data));
        }
        Ok(())
    })],
);

pub(super) fn all() -> Vec<Variant> {
    vec![
        PREFETCH_PAST_OWNER.variant(),
        STRIDED_UPGRADE.variant(),
        BACKWARD_PREFETCH.variant(),
        RENEWAL_WRAPS_IN_PAGE.variant(),
        SCAN_SKIPS_MTS.variant(),
        FULL_SET_DROPS_OWNED.variant(),
        STALE_READ_AHEAD.variant(),
    ]
}
