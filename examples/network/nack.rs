//! A feature in which the L2 refuses a request for a busy line, and the L1 asks again.
//!
//! A request may be refused any number of times. None starves, because the L2 keeps the refused
//! cores in a queue and serves them in that order.

use tardis_core::tardis::feature::{
    EX_REQ_S, Feature, Fired, Firing, L1_LINE, L2_LINE, Lemma, P2C, Row, SH_REQ_S, SeededFault,
    View,
};
use tardis_core::{CoreId, Fault};

#[derive(Clone, Copy, Debug, Hash)]
pub(crate) struct Nack;

#[derive(Clone, Debug, Default, Hash, PartialEq)]
pub(crate) struct AtL2 {
    /// The cores that have been refused and not served since, in the order of their first refusals.
    refused: Vec<CoreId>,
}

impl Feature for Nack {
    const NAME: &str = "nack";
    const ALWAYS_ON: bool = true;
    type L1Line = ();
    type L2Line = AtL2;
    type Core = ();
    type Cache = ();
    type Message = Nack;

    const ROWS: &[Row<Self>] = &[
        Row::per_request("Refuse", must_refuse, refuse).refuses().updates(&[L2_LINE]).sends(P2C),
        Row::per_line("Retry", |_| true, retry).receives(P2C).writes(&[L1_LINE]),
        Row::only_if(&[SH_REQ_S, EX_REQ_S], |at| !must_refuse(at)),
        Row::around(&[SH_REQ_S, EX_REQ_S], |at| {
            let served = at.view().core();
            at.l2_fields().refused.retain(|&core| core != served);
            at.proceed()
        }),
    ];

    const LEMMAS: &[Lemma<Self>] = &[
        Lemma::unless(4, "a NACK is on its way", has_nack),
        Lemma::unless(9, "a NACK is on its way", has_nack),
        Lemma::unless(8, "a request has been refused", has_refused),
        Lemma::unless(11, "a request has been refused", has_refused),
        Lemma::unless(15, "a request has been refused", has_refused),
    ];

    const FAULTS: &[SeededFault<Self>] = &[
        SeededFault::new(
            Fault::new("no-queue", "the L2 does not remember whom it has refused"),
            &[Row::per_request("Refuse", must_refuse, |at| {
                at.send(Nack);
                Ok(())
            })],
        ),
        SeededFault::new(
            Fault::new("stays-in-queue", "a core that has been served keeps its turn"),
            &[Row::around(&[SH_REQ_S, EX_REQ_S], |at| at.proceed())],
        ),
    ];
}

/// The core whose turn it is waits for a busy line, as in the paper. Any other is refused.
fn must_refuse(at: &View<Nack>) -> bool {
    at.l2_fields().refused.first().map_or(at.l2().busy, |&next| next != at.core())
}

fn refuse(at: &mut Firing<Nack>) -> Fired {
    let core = at.view().core();
    if !at.l2_fields().refused.contains(&core) {
        at.l2_fields().refused.push(core);
    }
    at.send(Nack);
    Ok(())
}

/// The processor's request is still in mRq, so L1Miss sends it again once the line is not busy.
fn retry(at: &mut Firing<Nack>) -> Fired {
    at.l1().busy = false;
    Ok(())
}

fn has_nack(at: &View<Nack>) -> bool {
    at.own_in_flight().next().is_some()
}

fn has_refused(at: &View<Nack>) -> bool {
    !at.l2_fields().refused.is_empty()
}
