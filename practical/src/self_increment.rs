//! A core's `pts` rises by 1 after every so many accesses, and never otherwise of its own accord.
//! That is what ends a spin on a leased line.
//!
//! The tick is added to the core's next load, and so reaches `pts` when that commits. Under TSO it
//! is thus the load timestamp that rises, and out of order no tick can force a replay.

use tardis_core::tardis::Message;
use tardis_core::tardis::State::S;
use tardis_core::tardis::feature::{
    Feature, Fired, Firing, ISSUE, L1_MISS, LOAD_HIT, Row, SeededFault,
};
use tardis_core::{Access, Fault, Parameter, Timing};

pub struct SelfIncrement;

/// The most is half of the laps after which a spin counts as endless.
const PERIOD: Parameter = Parameter::new("period", 1..=500, &[2, 1, 3, 100]);

#[derive(Clone, Debug, Default, Hash, PartialEq)]
pub struct Counter {
    /// Since the last tick, up to the period.
    accesses: u64,
}

impl Feature for SelfIncrement {
    const NAME: &str = "self-increment";
    const IS_BUILT_IN: bool = true;
    type L1Line = ();
    type L2Line = ();
    type Core = Counter;
    type Cache = ();
    type Message = ();

    const PARAMETERS: &[Parameter] = &[PERIOD];
    const TIMING: Timing = Timing::SELF_TIMED;

    const ROWS: &[Row<Self>] = &[
        Row::around(&[ISSUE], issue),
        Row::watching(&[L1_MISS]).covers(&[("a tick ends a lease", |at| {
            let is_load = at.request().is_some_and(|request| request.access == Access::Load);
            is_load && at.l1().state == S && at.core_fields().accesses == 0
        })]),
    ];

    const FAULTS: &[SeededFault<Self>] = &[
        SeededFault::new(
            Fault::new("hit-restarts-period", "a load that hits starts the count afresh"),
            &[Row::around(&[LOAD_HIT], |at| {
                at.core_fields().accesses = 0;
                at.proceed()
            })],
        ),
        SeededFault::new(
            Fault::new("tick-after-lookup", "the tick is added after the lease has been checked"),
            &[
                Row::around(&[ISSUE], |at| at.proceed()),
                Row::around(&[LOAD_HIT], |at| {
                    at.proceed()?;
                    let tick = u64::from(count(at, true));
                    at.response().into_iter().for_each(|response| response.ts.0 += tick);
                    Ok(())
                }),
            ],
        ),
    ];
}

fn issue(at: &mut Firing<SelfIncrement>) -> Fired {
    if let Some(Message::Request(mut request)) = *at.sent() {
        request.pts = request.pts.plus(count(at, request.access == Access::Load).into())?;
        *at.sent() = Some(Message::Request(request));
    }
    at.proceed()
}

/// Counts an access, and returns whether it takes the tick.
fn count(at: &mut Firing<SelfIncrement>, is_load: bool) -> bool {
    let period = at.view().parameter(PERIOD);
    let accesses = &mut at.core_fields().accesses;
    *accesses = period.min(*accesses + 1);
    let ticks = is_load && *accesses == period;
    if ticks {
        *accesses = 0;
    }
    ticks
}
