//! The lemmas that are false as printed, so that each erratum has a counterexample to replay.

use crate::CoreId;
use crate::tardis::State::{I, M};
use crate::tardis::table::L2_RESP;

use super::At;
use super::lattice::LatticeLemmas;
use crate::{Claim, Ledger};

/// After a step, checks the lemmas that the Tardis paper states wrongly, in its uncorrected wording, at
/// the core and address of `at`. It records each in `ledger` under the paper's number. A result is `None`
/// if the lemma's premise is not met. Lemmas 8 and 15 rest on the paper's Table 4 of a request's stages,
/// and `lattice` has their results.
#[cold]
pub(super) fn check(at: &At<'_>, lattice: LatticeLemmas, ledger: &mut Ledger) {
    // As printed, a request is at the head of a whole buffer, and not just first for its address.
    let heads_m_rq =
        at.ports.m_rq(at.core).messages().first().is_some_and(|head| head.0 == at.addr);
    let heads_a_c2p_rq = CoreId::all(at.caches.cores).zip(at.caches.links()).any(|(core, link)| {
        let first = link.c2p_rq.messages().first().is_some_and(|head| head.0 == at.addr);
        first && at.caches.ready_request(core, at.addr).is_some()
    });
    let memory = at.caches.mem[at.addr.index()];
    let lemmas = [
        (5, at.l2.busy.then_some(at.l2.state == M)),
        (7, at.l2.busy.then(|| at.is_writing_back())),
        (8, lattice.lemma_8),
        (10, at.l1.busy.then_some(heads_m_rq)),
        (11, at.l2.busy.then_some(heads_a_c2p_rq)),
        (12, at.link.gets(at.addr).next().map(|_| heads_m_rq)),
        (14, (at.rule == L2_RESP).then_some(heads_m_rq)),
        (15, lattice.lemma_15),
        (18, (at.l2.state == I).then(|| at.is_current(memory, at.caches.mts))),
    ];
    lemmas.into_iter().for_each(|(lemma, holds)| ledger.check(Claim::Printed(lemma), holds));
}
