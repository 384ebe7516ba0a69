//! The lemmas that are false as printed, so that each erratum has a counterexample to replay.

use tardis_core::CoreId;
use tardis_core::tardis::State::{I, M};
use tardis_core::tardis::table::L2_RESP;

use super::At;
use crate::{Checks, Evidence, Property};

/// `lattice` has the lemmas of Table 4 that broke, if there was a request to follow.
#[cold]
pub(super) fn broken(at: &At<'_>, lattice: Option<Checks>, evidence: &mut Evidence) -> Checks {
    let heads_m_rq =
        at.ports.m_rq(at.core).messages().first().is_some_and(|head| head.0 == at.addr);
    let heads_a_c2p_rq = CoreId::all(at.caches.cores).zip(at.caches.links()).any(|(core, link)| {
        let first = link.c2p_rq.messages().first().is_some_and(|head| head.0 == at.addr);
        first && at.caches.ready_request(core, at.addr).is_some()
    });
    let memory = at.caches.mem[at.addr.index()];
    let of_lattice = |lemma| lattice.map(|broken| !broken.contains(Property::Lemma(lemma)));
    let lemmas = [
        (5, at.l2.busy.then_some(at.l2.state == M)),
        (7, at.l2.busy.then(|| at.is_writing_back())),
        (8, of_lattice(8)),
        (10, at.l1.busy.then_some(heads_m_rq)),
        (11, at.l2.busy.then_some(heads_a_c2p_rq)),
        (12, at.link.c2p_rq.of(at.addr).next().map(|_| heads_m_rq)),
        (14, (at.rule == L2_RESP).then_some(heads_m_rq)),
        (15, of_lattice(15)),
        (18, (at.l2.state == I).then(|| at.is_current(memory, at.caches.mts))),
    ];
    lemmas.into_iter().fold(Checks::NONE, |broken, (lemma, holds)| {
        evidence.meet(Property::PrintedLemma(lemma), holds.is_some().into());
        broken.with(Property::PrintedLemma(lemma), holds == Some(false))
    })
}
