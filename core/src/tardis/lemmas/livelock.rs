//! Section 4.2: the lemmas behind livelock freedom. "At the head" is read for each address.

use crate::tardis::table::L2_RESP;
use crate::tardis::{Block, Get, State};
use crate::{CoreId, Request};

use super::{At, Holds, misses};

#[inline(always)]
pub(super) fn lemma_9(at: &At<'_>, in_flight: usize) -> Holds {
    Some(in_flight == usize::from(at.l1.busy))
}

#[inline(always)]
pub(super) fn lemma_10(at: &At<'_>) -> Holds {
    at.l1.busy.then(|| at.request.is_some_and(|request| misses(at.l1, request)))
}

/// With main memory, L2Downgrade makes a line in M busy that nobody asked for.
#[inline(always)]
pub(super) fn lemma_11(at: &At<'_>) -> Holds {
    let may_be_unasked = at.caches.config.memory && at.l2.state == State::M;
    (at.l2.busy && !may_be_unasked).then(|| {
        CoreId::all(at.caches.cores).any(|core| at.caches.ready_request(core, at.addr).is_some())
    })
}

#[inline(always)]
pub(super) fn lemma_12(at: &At<'_>, get: &Get) -> Holds {
    let matches =
        |request: &Request| (get.kind, get.pts) == (State::needed_by(request), request.pts);
    Some(at.request.is_some_and(matches))
}

#[inline(always)]
pub(super) fn lemma_13(at: &At<'_>, state: State, block: &Block) -> Holds {
    Some(at.request.is_some_and(|request| {
        state == State::needed_by(request) && (state == State::M || block.rts >= request.pts)
    }))
}

/// `missed` says whether the request missed before the step.
#[inline(always)]
pub(super) fn lemma_14(at: &At<'_>, missed: bool) -> Holds {
    (at.rule == L2_RESP)
        .then(|| missed && at.request.is_some_and(|request| !misses(at.l1, request)))
}
