//! A feature in which one L1 sends to another: an owner forwards its data straight to a reader.

use tardis_core::tardis::State::{M, S};
use tardis_core::tardis::feature::{
    C2C, C2P_RP, DOWNGRADE, Feature, Fired, Firing, L1_LINE, L2_LINE, Lemma, P2C, REQUEST, Row,
    SeededFault, View, WRITE_BACK_RESP,
};
use tardis_core::tardis::{Block, Message};
use tardis_core::{CoreId, Fault, Timestamp};

pub(crate) struct Forward;

#[derive(Clone, Debug, Default, Hash, PartialEq)]
pub(crate) struct AtL2 {
    /// Set from when a GetS is forwarded until the owner's write-back arrives.
    forwarded: bool,
}

#[derive(Clone, Copy, Debug, Hash)]
pub(crate) enum Own {
    /// From the L2 to the owner.
    Forward { reader: CoreId, pts: Timestamp },
    /// From the owner to the reader.
    Data(Block),
}

impl Feature for Forward {
    const NAME: &str = "forward";
    const ALWAYS_ON: bool = true;
    type L1Line = ();
    type L2Line = AtL2;
    type Core = ();
    type Cache = ();
    type Message = Own;

    const ROWS: &[Row<Self>] = &[
        Row::per_request("Forward", can_forward, forward)
            .updates(&[L2_LINE])
            .sends_to(P2C, |at| at.l2().owner),
        Row::per_line("Supply", |at| reader(at).is_some() && !at.hits(), supply)
            .receives(P2C)
            .reads(&[REQUEST])
            .updates(&[L1_LINE])
            .sends(C2P_RP)
            .sends_to(C2C, reader),
        Row::per_line("Install", |_| true, install).receives(C2C).writes(&[L1_LINE]),
        Row::around(&[WRITE_BACK_RESP], |at| {
            at.l2_fields().forwarded = false;
            at.proceed()
        }),
        // An owner keeps its line until it is asked for it, so a Forward always finds the data.
        Row::only_if(&[DOWNGRADE], |at| at.l1().state != M),
    ];

    const LEMMAS: &[Lemma<Self>] = &[
        Lemma::unless(4, "the request was forwarded", awaits_owner),
        Lemma::unless(9, "the request was forwarded", awaits_owner),
        Lemma::unless(15, "a request was forwarded", |at| {
            at.cores().any(|core| awaits_owner(&at.of(core)))
        }),
    ];

    const FAULTS: &[SeededFault<Self>] = &[SeededFault::new(
        Fault::new("lease-not-written-back", "the owner tells the L2 of no lease that it grants"),
        &[Row::per_line(
            "Supply",
            |at| reader(at).is_some() && !at.hits(),
            |at| {
                let before = at.l1().block;
                supply(at)?;
                *at.sent() = Some(Message::WbRp(before));
                Ok(())
            },
        )],
    )];
}

fn can_forward(at: &View<Forward>) -> bool {
    let is_read = at.get().is_some_and(|get| get.kind == S);
    is_read && at.l2().state == M && !at.l2().busy && !at.l2_fields().forwarded
}

fn forward(at: &mut Firing<Forward>) -> Fired {
    let Some(Message::Get(get)) = *at.received() else { unreachable!("it takes a GetS") };
    at.l2_fields().forwarded = true;
    at.send(Own::Forward { reader: at.view().core(), pts: get.pts });
    Ok(())
}

/// The core that the Forward at the head of p2c is on behalf of.
fn reader(at: &View<Forward>) -> Option<CoreId> {
    let Own::Forward { reader, .. } = at.message(P2C)? else { return None };
    Some(reader)
}

/// The owner grants the lease itself, sends the block to the reader, and writes it back.
fn supply(at: &mut Firing<Forward>) -> Fired {
    let Some(Own::Forward { pts, .. }) = at.message() else { unreachable!("the guard saw one") };
    let line = at.l1();
    line.state = S;
    line.block.rts = line.block.rts.max(pts);
    let block = line.block;
    at.send(Own::Data(block));
    *at.sent() = Some(Message::WbRp(block));
    Ok(())
}

fn install(at: &mut Firing<Forward>) -> Fired {
    let Some(Own::Data(block)) = at.message() else { unreachable!("c2c has nothing else") };
    let line = at.l1();
    line.state = S;
    line.busy = false;
    line.block = block;
    Ok(())
}

/// Whether this core's GetS is on its way to the owner, or the owner's answer on its way here.
fn awaits_owner(at: &View<Forward>) -> bool {
    at.cores().any(|core| {
        at.of(core).own_in_flight().any(|message| match message {
            Own::Forward { reader, .. } => reader == at.core(),
            Own::Data(_) => core == at.core(),
        })
    })
}
