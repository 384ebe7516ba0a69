//! Sections 3 and 5: the lemmas behind sequential consistency.

use crate::tardis::MemRq;
use crate::tardis::State::I;
use crate::{Data, Timestamp};

use super::{At, Census, Holds};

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

    /// What memory holds once MemRq has been served.
    #[inline(always)]
    pub(super) fn data_in_memory(&self) -> Data {
        let queued = self.caches.mem_rq.of(self.addr).rev().find_map(|request| match request {
            MemRq::Write(data) => Some(*data),
            _ => None,
        });
        queued.unwrap_or(self.caches.mem[self.addr.index()])
    }
}

/// The paper states "at most one", and its proofs use "exactly one". Lemma 17 has the rest.
#[inline(always)]
pub(super) fn lemma_1(at: &At<'_>, census: &Census) -> Holds {
    Some(census.clean == 1 || census.clean == 0 && at.l2.state == I)
}

#[inline(always)]
pub(super) fn lemma_2(at: &At<'_>, census: &Census) -> Holds {
    (census.clean > 0).then_some(census.clean_rts >= census.greatest_rts.max(at.latest.ts))
}

#[inline(always)]
pub(super) fn lemma_3(census: &Census) -> Holds {
    Some(!census.outdated)
}

#[inline(always)]
pub(super) fn lemma_17(at: &At<'_>, census: &Census) -> Holds {
    (at.l2.state == I).then_some(census.clean == 0)
}

/// Its third claim is of the newest queued write, if there is one.
#[inline(always)]
pub(super) fn lemma_18(at: &At<'_>, census: &Census) -> Holds {
    let mts = at.caches.mts;
    if at.l2.state != I {
        return None;
    }
    Some(mts >= census.greatest_rts.max(at.latest.ts) && at.is_current(at.data_in_memory(), mts))
}
