//! The lemmas that are false as printed, so that each erratum has a counterexample to replay.

use tardis_core::CoreId;
use tardis_core::tardis::State::{I, M};
use tardis_core::tardis::table::L2_RESP;

use super::At;
use crate::{Checks, Property};

#[cold]
pub(super) fn broken(at: &At<'_>, lattice: Checks) -> Checks {
    let heads_m_rq =
        at.ports.m_rq(at.core).messages().first().is_some_and(|head| head.0 == at.addr);
    let heads_a_c2p_rq = CoreId::all(at.caches.cores).zip(at.caches.links()).any(|(core, link)| {
        let first = link.c2p_rq.messages().first().is_some_and(|head| head.0 == at.addr);
        first && at.caches.ready_request(core, at.addr).is_some()
    });
    let memory = at.caches.mem[at.addr.index()];
    let held = [
        (5, !at.l2.busy || at.l2.state == M),
        (7, !at.l2.busy || at.is_writing_back()),
        (8, !lattice.contains(Property::Lemma(8))),
        (10, !at.l1.busy || heads_m_rq),
        (11, !at.l2.busy || heads_a_c2p_rq),
        (12, at.link.c2p_rq.of(at.addr).next().is_none() || heads_m_rq),
        (14, at.rule != L2_RESP || heads_m_rq),
        (15, !lattice.contains(Property::Lemma(15))),
        (18, at.l2.state != I || at.is_current(memory, at.caches.mts)),
    ];
    held.into_iter().fold(Checks::NONE, |broken, (lemma, held)| {
        broken.with(Property::PrintedLemma(lemma), !held)
    })
}
