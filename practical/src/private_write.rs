//! Once an owner has stored to a line, nobody else can hold a lease on what it wrote. So a further
//! store takes `max(pts, rts)`, and not `rts + 1`, and physical time orders the two.

use tardis_core::tardis::feature::{
    Feature, Fired, Firing, L2_RESP, RMW_HIT, Row, STORE_HIT, SeededFault,
};
use tardis_core::{Fault, Processor, Timestamp, Timing};

pub struct PrivateWrite;

#[derive(Clone, Debug, Default, Hash, PartialEq)]
pub struct Ownership {
    /// Whether the core has stored to the line since the line last arrived.
    modified: bool,
}

impl Feature for PrivateWrite {
    const NAME: &str = "private-write";
    const IS_BUILT_IN: bool = true;
    type L1Line = Ownership;
    type L2Line = ();
    type Core = ();
    type Cache = ();
    type Message = ();

    /// The first restates Theorem 1. Without the second, a load that an out-of-order core performs
    /// between two such stores has the timestamp of both, and commits after the later one.
    const TIMING: Timing = Timing::TIED_STORES.and(Timing::REPLAY_AFTER_OWN_STORE);

    const ROWS: &[Row<Self>] = &[
        Row::around(&[STORE_HIT, RMW_HIT], |at| store(at, Ord::max)).covers(&[
            ("the first store", |at| !at.l1_fields().modified),
            ("a further store", |at| at.l1_fields().modified),
        ]),
        Row::around(&[L2_RESP], |at| {
            at.l1_fields().modified = false;
            at.proceed()
        }),
    ];

    const FAULTS: &[SeededFault<Self>] = &[
        SeededFault::new(
            Fault::new(
                "modified-outlives-owner",
                "the modified bit stays set when the line comes back",
            ),
            &[Row::around(&[L2_RESP], |at| at.proceed())],
        ),
        SeededFault::new(
            Fault::new(
                "further-store-ignores-pts",
                "a further store ignores the core's load timestamp",
            ),
            &[Row::around(&[STORE_HIT, RMW_HIT], |at| store(at, |_, rts| rts))],
        ),
        SeededFault::new(
            Fault::new(
                "load-ordered-by-ts-alone",
                "as designed: only timestamps order a load after its own store",
            )
            .on(Processor::OutOfOrder),
            &[],
        )
        .with_timing(Timing::TIED_STORES),
    ];
}

/// `further` gives the timestamp of a further store, from `pts` and `rts`.
fn store(at: &mut Firing<PrivateWrite>, further: fn(Timestamp, Timestamp) -> Timestamp) -> Fired {
    let (old, pts) = (at.l1().block, at.view().request().map(|request| request.pts));
    at.proceed()?;
    let has_stored = at.l1().block.data != old.data;
    if has_stored && std::mem::replace(&mut at.l1_fields().modified, true) {
        let ts = further(pts.unwrap_or_default(), old.rts);
        (at.l1().block.wts, at.l1().block.rts) = (ts, ts);
        at.response().into_iter().for_each(|response| response.ts = ts);
    }
    Ok(())
}
