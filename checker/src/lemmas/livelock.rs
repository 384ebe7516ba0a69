//! Section 4.2: the lemmas behind livelock freedom. "At the head" is read for each address.

use tardis_core::tardis::table::L2_RESP;
use tardis_core::tardis::{P2c, State};

use super::{At, misses};

#[inline]
pub(super) fn lemma_9(at: &At<'_>, (requests, responses): (usize, usize)) -> bool {
    requests + responses == usize::from(at.l1.busy)
}

#[inline]
pub(super) fn lemma_10(at: &At<'_>) -> bool {
    !at.l1.busy || at.request().is_some_and(|request| misses(at.l1, request))
}

/// With main memory, L2Downgrade makes a line in M busy that nobody asked for.
#[inline]
pub(super) fn lemma_11(at: &At<'_>) -> bool {
    !at.l2.busy
        || at.caches.config.memory && at.l2.state == State::M
        || at.l1s().any(|(core, ..)| at.caches.ready_request(core, at.addr).is_some())
}

#[inline]
pub(super) fn lemma_12(at: &At<'_>) -> bool {
    at.among(&at.link.c2p_rq).all(|get| {
        at.request()
            .is_some_and(|request| (get.kind, get.pts) == (State::needed_by(request), request.pts))
    })
}

#[inline]
pub(super) fn lemma_13(at: &At<'_>) -> bool {
    at.among(&at.link.p2c).all(|message| match message {
        P2c::Resp(state, block) => at.request().is_some_and(|request| {
            *state == State::needed_by(request) && (*state == State::M || block.rts >= request.pts)
        }),
        _ => true,
    })
}

/// `missed` says whether the request missed before the step.
#[inline]
pub(super) fn lemma_14(at: &At<'_>, missed: bool) -> bool {
    at.rule != L2_RESP || missed && at.request().is_some_and(|request| !misses(at.l1, request))
}
