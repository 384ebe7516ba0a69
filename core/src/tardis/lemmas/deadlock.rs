//! Section 4.1: the lemmas behind deadlock freedom.

use crate::tardis::State::{M, S};

use super::{At, Census, Holds};

#[inline(always)]
pub(super) fn lemma_4(at: &At<'_>, in_flight: usize) -> Holds {
    at.l1.busy.then_some(in_flight > 0)
}

/// With main memory, L2Miss makes a line in I busy.
#[inline(always)]
pub(super) fn lemma_5(at: &At<'_>) -> Holds {
    at.l2.busy.then_some(at.l2.state != S)
}

#[inline(always)]
pub(super) fn lemma_6(at: &At<'_>, census: &Census) -> Holds {
    (at.l2.state == M).then(|| at.l2.owner.is_some() && census.clean_id == at.l2.owner)
}

/// It speaks of lines in M.
#[inline(always)]
pub(super) fn lemma_7(at: &At<'_>) -> Holds {
    (at.l2.busy && at.l2.state == M).then(|| at.is_writing_back())
}

impl At<'_> {
    /// Whether a WBRq or a WBRp has the owner's `id`.
    #[inline(always)]
    pub(super) fn is_writing_back(&self) -> bool {
        self.l2.owner.map(|owner| self.caches.link(owner)).is_some_and(|link| {
            link.wb_rqs(self.addr).next().is_some() || link.wb_rps(self.addr).next().is_some()
        })
    }
}
