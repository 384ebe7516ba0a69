//! Sections 3 and 5: the lemmas behind sequential consistency.

use tardis_core::tardis::State::I;
use tardis_core::tardis::{Block, MemRq};
use tardis_core::{Data, Timestamp};

use super::{At, Census};

impl At<'_> {
    fn latest_store(&self) -> Timestamp {
        self.stores.last().map_or(Timestamp(0), |store| store.ts)
    }

    /// Whether `data` comes from a store St, and no store has `St.ts < ts <= until`.
    #[inline]
    pub(super) fn is_current(&self, data: Data, until: Timestamp) -> bool {
        let mut newest_within = None;
        for store in self.stores.iter().rev() {
            if store.data == data {
                return newest_within.is_none_or(|ts| ts == store.ts);
            }
            newest_within = newest_within.or((store.ts <= until).then_some(store.ts));
        }
        false
    }
}

/// The paper states "at most one", and its proofs use "exactly one". Lemma 17 has the rest.
#[inline]
pub(super) fn lemma_1(at: &At<'_>, census: &Census) -> bool {
    census.clean == 1 || census.clean == 0 && at.l2.state == I
}

#[inline]
pub(super) fn lemma_2(at: &At<'_>, census: &Census) -> bool {
    census.clean_rts >= census.greatest_rts && census.clean_rts >= at.latest_store()
}

/// Only a store can make the lemma false of a block that the step did not touch.
#[inline]
pub(super) fn lemma_3(at: &At<'_>, dequeued: bool) -> bool {
    let current = |block: &Block| at.is_current(block.data, block.rts);
    let mut held = at.l2.state == I || current(&at.l2.block);
    let mut check_l1 = |line: &tardis_core::tardis::L1Line, link| {
        // A variant's ToS may carry no data, which is then no block.
        at.blocks_of(line, link, |block, clean| {
            let dataless = !clean && block.data == Data::NONE && !std::ptr::eq(block, &line.block);
            held &= dataless || current(block);
        });
    };
    if dequeued {
        at.l1s().for_each(|(_, line, link)| check_l1(line, link));
    } else {
        check_l1(at.l1, at.link);
    }
    held
}

#[inline]
pub(super) fn lemma_17(at: &At<'_>, census: &Census) -> bool {
    at.l2.state != I || census.clean == 0
}

/// Its third claim is of the newest queued write, if there is one.
#[inline]
pub(super) fn lemma_18(at: &At<'_>, census: &Census) -> bool {
    if at.l2.state != I {
        return true;
    }
    let queued = at.among(&at.caches.mem_rq).rev().find_map(|request| match request {
        MemRq::Write(data) => Some(*data),
        _ => None,
    });
    let (data, mts) = (queued.unwrap_or(at.caches.mem[at.addr.index()]), at.caches.mts);
    mts >= census.greatest_rts && mts >= at.latest_store() && at.is_current(data, mts)
}
