//! A request says which version the L1 holds. If the L2 has the same, its reply carries no data: a
//! RENEW gives a new `rts`, and an UPGRADE gives ownership.

use tardis_core::tardis::Block;
use tardis_core::tardis::State::{M, S};
use tardis_core::tardis::feature::{
    C2P_RQ, EX_REQ_S, Feature, Fired, Firing, L1_MISS, L2_RESP, Row, SH_REQ_S, SeededFault, View,
};
use tardis_core::{Data, Fault, Timestamp};

pub struct Renew;

/// It goes with a GetS or a GetM from a line in S.
#[derive(Clone, Copy, Debug, Hash)]
pub struct Holds {
    wts: Timestamp,
}

impl Feature for Renew {
    const NAME: &str = "renew";
    const IS_BUILT_IN: bool = true;
    type L1Line = ();
    type L2Line = ();
    type Core = ();
    type Cache = ();
    type Message = Holds;

    const ROWS: &[Row<Self>] = &[
        Row::around(&[L1_MISS], ask),
        Row::around(&[SH_REQ_S, EX_REQ_S], |at| reply(at, |held, current| held == current)).covers(
            &[
                ("the L1's copy is current", |at| is_current(at) == Some(true)),
                ("the L1's copy is outdated", |at| is_current(at) == Some(false)),
            ],
        ),
        Row::around(&[L2_RESP], receive),
    ];

    const FAULTS: &[SeededFault<Self>] = &[
        SeededFault::new(
            Fault::new(
                "upgrade-keeps-timestamps",
                "an upgrade that brings new data keeps the old timestamps",
            ),
            &[Row::around(&[L2_RESP], |at| {
                let (old, brings_data) =
                    (*at.l1(), at.received_block().is_some_and(|block| block.data != Data::NONE));
                receive(at)?;
                if brings_data && (old.state, at.l1().state) == (S, M) {
                    at.l1().block = Block { data: at.l1().block.data, ..old.block };
                }
                Ok(())
            })],
        ),
        SeededFault::new(
            Fault::new("short-version-compare", "the L2 compares only 3 bits of a request's wts"),
            &[Row::around(&[SH_REQ_S, EX_REQ_S], |at| {
                reply(at, |held, current| held.0 % 8 == current.0 % 8)
            })],
        ),
    ];
}

fn ask(at: &mut Firing<Renew>) -> Fired {
    let line = *at.l1();
    if line.state == S {
        at.send(Holds { wts: line.block.wts });
    }
    at.proceed()
}

fn reply(at: &mut Firing<Renew>, same_version: fn(Timestamp, Timestamp) -> bool) -> Fired {
    at.proceed()?;
    if let (Some(Holds { wts }), Some(block)) = (at.message(), at.sent_block())
        && same_version(wts, block.wts)
    {
        block.data = Data::NONE;
    }
    Ok(())
}

fn receive(at: &mut Firing<Renew>) -> Fired {
    let held = at.l1().block.data;
    if let Some(block) = at.received_block().filter(|block| block.data == Data::NONE) {
        block.data = held;
    }
    at.proceed()
}

fn is_current(at: &View<Renew>) -> Option<bool> {
    at.message(C2P_RQ).map(|held| held.wts == at.l2().block.wts)
}
