//! The L2 chooses each line's lease. A write resets it to the least, and a renewal by an L1 that
//! held the current lease doubles it, up to the most.

use tardis_core::tardis::State::S;
use tardis_core::tardis::feature::{
    C2P_RQ, EX_REQ_S, Feature, Fired, Firing, L1_MISS, L2_RESP, Row, SH_REQ_S, SeededFault, View,
    WRITE_BACK_RESP,
};
use tardis_core::{Fault, Parameter, Timestamp};

pub struct Predictor;

const LEAST: Parameter = Parameter::new("least-lease", 1..=1024, &[1, 2, 8]);
/// If it is below the least, no lease grows.
const MOST: Parameter = Parameter::new("most-lease", 1..=1024, &[2, 8, 64]);

#[derive(Clone, Debug, Default, Hash, PartialEq)]
pub struct Prediction {
    /// The current lease, once it has grown.
    lease: Option<u64>,
}

#[derive(Clone, Debug, Default, Hash, PartialEq)]
pub struct Granted {
    /// The lease that came with the line.
    held: u64,
}

/// With a request, the lease that the L1 held. With a reply, the one that it gets.
#[derive(Clone, Copy, Debug, Hash)]
pub struct Lease(u64);

impl Feature for Predictor {
    const NAME: &str = "predictor";
    const IS_BUILT_IN: bool = true;
    type L1Line = Granted;
    type L2Line = Prediction;
    type Core = ();
    type Cache = ();
    type Message = Lease;

    const PARAMETERS: &[Parameter] = &[LEAST, MOST];

    const ROWS: &[Row<Self>] = &[
        Row::around(&[L1_MISS], |at| {
            let held = std::mem::take(&mut at.l1_fields().held);
            if at.l1().state == S {
                at.send(Lease(held));
            }
            at.proceed()
        }),
        Row::around(&[SH_REQ_S], grant).covers(&[
            ("the lease doubles", |at| renews_current(at) && current(at) < at.parameter(MOST)),
            ("the lease is at its most", |at| {
                renews_current(at) && current(at) >= at.parameter(MOST)
            }),
        ]),
        Row::around(&[EX_REQ_S], reset)
            .covers(&[("the lease had grown", |at| at.l2_fields().lease.is_some())]),
        // An owner that was granted E writes with no GetM.
        Row::around(&[WRITE_BACK_RESP], |at| {
            let old = at.l2().block.wts;
            at.proceed()?;
            let is_written = at.l2().block.wts != old;
            at.l2_fields().lease.take_if(|_| is_written);
            Ok(())
        }),
        Row::around(&[L2_RESP], |at| {
            at.l1_fields().held = at.message().map_or(0, |lease| lease.0);
            at.proceed()
        }),
    ];

    const FAULTS: &[SeededFault<Self>] = &[
        SeededFault::new(
            Fault::new(
                "doubled-too-late",
                "the L2 records the old lease, and grants the doubled one",
            ),
            &[Row::around(&[SH_REQ_S], |at| {
                let old = current(&at.view());
                grant(at)?;
                at.l2().block.rts.0 -= current(&at.view()) - old;
                Ok(())
            })],
        ),
        SeededFault::new(
            Fault::new(
                "reset-cuts-lease",
                "a write resets not only the prediction, but the lease that is out",
            ),
            &[Row::around(&[EX_REQ_S], |at| {
                let excess = current(&at.view()) - at.view().parameter(LEAST);
                let block = &mut at.l2().block;
                block.rts = block.wts.max(Timestamp(block.rts.0.saturating_sub(excess)));
                reset(at)
            })],
        ),
    ];
}

fn current(at: &View<Predictor>) -> u64 {
    at.l2_fields().lease.unwrap_or(at.parameter(LEAST))
}

fn renews_current(at: &View<Predictor>) -> bool {
    at.message(C2P_RQ).is_some_and(|held| held.0 == current(at))
}

fn grant(at: &mut Firing<Predictor>) -> Fired {
    let (mut lease, most) = (current(&at.view()), at.view().parameter(MOST));
    if at.message().is_some_and(|held| held.0 == lease) && lease < most {
        lease = most.min(2 * lease);
        at.l2_fields().lease = Some(lease);
    }
    *at.lease() = lease;
    at.send(Lease(lease));
    at.proceed()
}

fn reset(at: &mut Firing<Predictor>) -> Fired {
    at.l2_fields().lease = None;
    at.proceed()
}
