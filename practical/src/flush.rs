//! The L2 recalls a line in two ways. For a writer the owner goes to I. For a reader it raises its
//! `rts` to the lease that is wanted, and stays in S, so that it need not renew at once.

use tardis_core::tardis::Block;
use tardis_core::tardis::State::{I, M};
use tardis_core::tardis::feature::{
    Feature, Fired, Firing, P2C, REQ_M, Row, SeededFault, View, WRITE_BACK_REQ, WRITE_BACK_RESP,
};
use tardis_core::{Fault, Parameter, Timestamp};

pub struct Flush;

/// How far past its `pts` a reader wants its lease to last.
const WB_LEASE: Parameter = Parameter::new("wb-lease", 0..=1024, &[1, 0, 2, 10]);

/// It goes with a WBRq.
#[derive(Clone, Copy, Debug, Hash)]
pub enum Recall {
    Flush,
    Wb { rts: Timestamp },
}

impl Feature for Flush {
    const NAME: &str = "flush";
    const IS_BUILT_IN: bool = true;
    type L1Line = ();
    type L2Line = ();
    type Core = ();
    type Cache = ();
    type Message = Recall;

    const PARAMETERS: &[Parameter] = &[WB_LEASE];

    const ROWS: &[Row<Self>] = &[
        Row::around(&[REQ_M], recall),
        Row::around(&[WRITE_BACK_REQ], give_back).covers(&[
            ("a FLUSH reaches the owner", |at| at.l1().state == M && is_flush(at) == Some(true)),
            ("a WB reaches the owner", |at| at.l1().state == M && is_flush(at) == Some(false)),
            ("a FLUSH comes too late", |at| at.l1().state != M && is_flush(at) == Some(true)),
            ("a WB comes too late", |at| at.l1().state != M && is_flush(at) == Some(false)),
        ]),
    ];

    const FAULTS: &[SeededFault<Self>] = &[
        SeededFault::new(
            Fault::new(
                "flush-drops-timestamps",
                "ownership passes from one L1 to another without its timestamps",
            ),
            &[
                Row::around(&[WRITE_BACK_REQ], |at| {
                    give_back(at)?;
                    if let (Some(Recall::Flush), Some(_)) = (at.message(), at.sent()) {
                        at.send(Recall::Flush);
                    }
                    Ok(())
                }),
                Row::around(&[WRITE_BACK_RESP], |at| {
                    let old = at.l2().block;
                    if let (Some(_), Some(block)) = (at.message(), at.received_block()) {
                        *block = Block { data: block.data, ..old };
                    }
                    at.proceed()
                }),
            ],
        ),
        SeededFault::new(
            Fault::new(
                "late-wb-extends-lease",
                "a WB raises the rts of a line that is no longer owned",
            ),
            &[Row::around(&[WRITE_BACK_REQ], |at| {
                if at.l1().state != I {
                    extend(at);
                }
                give_back(at)
            })],
        ),
    ];
}

/// A request that is neither a GetS nor a GetM gets the paper's WBRq.
fn recall(at: &mut Firing<Flush>) -> Fired {
    let view = at.view();
    let (for_writer, lease) = (view.waiting().any(|get| get.kind == M), view.parameter(WB_LEASE));
    match view.waiting().map(|get| get.pts).max() {
        Some(_) if for_writer => at.send(Recall::Flush),
        Some(pts) => at.send(Recall::Wb { rts: pts.plus(lease)? }),
        None => {}
    }
    at.proceed()
}

/// A recall that has crossed a Downgrade finds no owner, and must change nothing.
fn give_back(at: &mut Firing<Flush>) -> Fired {
    let is_owner = at.l1().state == M;
    if is_owner {
        extend(at);
    }
    at.proceed()?;
    if is_owner && matches!(at.message(), Some(Recall::Flush)) {
        (at.l1().state, at.l1().block) = (I, Block::default());
    }
    Ok(())
}

fn extend(at: &mut Firing<Flush>) {
    if let Some(Recall::Wb { rts }) = at.message() {
        at.l1().block.rts = at.l1().block.rts.max(rts);
    }
}

fn is_flush(at: &View<Flush>) -> Option<bool> {
    at.message(P2C).map(|recall| matches!(recall, Recall::Flush))
}
