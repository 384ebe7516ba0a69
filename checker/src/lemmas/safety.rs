//! Sections 3 and 5: the lemmas behind sequential consistency.

use tardis_core::tardis::MemRq;
use tardis_core::tardis::State::I;
use tardis_core::{Data, Timestamp};

use super::{At, Census};

impl At<'_> {
    /// Whether `data` comes from a store St, and no store has `St.ts < ts <= until`.
    #[inline(always)]
    pub(super) fn is_current(&self, data: Data, until: Timestamp) -> bool {
        if data == self.latest.data {
            return true;
        }
        let mut next = self.latest;
        for store in self.earlier.iter().rev() {
            if store.data == data {
                return next.ts > until || next.ts == store.ts;
            } else if next.ts > until {
                next = store;
            }
        }
        false
    }
}

/// The paper states "at most one", and its proofs use "exactly one". Lemma 17 has the rest.
#[inline(always)]
pub(super) fn lemma_1(at: &At<'_>, census: &Census) -> bool {
    census.clean == 1 || census.clean == 0 && at.l2.state == I
}

#[inline(always)]
pub(super) fn lemma_2(at: &At<'_>, census: &Census) -> bool {
    census.clean_rts >= census.greatest_rts && census.clean_rts >= at.latest.ts
}

#[inline(always)]
pub(super) fn lemma_3(census: &Census) -> bool {
    !census.outdated
}

#[inline(always)]
pub(super) fn lemma_17(at: &At<'_>, census: &Census) -> bool {
    at.l2.state != I || census.clean == 0
}

/// Its third claim is of the newest queued write, if there is one.
#[inline(always)]
pub(super) fn lemma_18(at: &At<'_>, census: &Census) -> bool {
    if at.l2.state != I {
        return true;
    }
    let queued = at.caches.mem_rq.of(at.addr).rev().find_map(|request| match request {
        MemRq::Write(data) => Some(*data),
        _ => None,
    });
    let (data, mts) = (queued.unwrap_or(at.caches.mem[at.addr.index()]), at.caches.mts);
    mts >= census.greatest_rts && mts >= at.latest.ts && at.is_current(data, mts)
}
