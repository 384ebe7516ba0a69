//! Which L1 held which lease, and when, for the boxes of a report's plot.
//!
//! A *story* is the run that a report shows. Its *frames* are the states after its steps, and its
//! *excerpt* is the operations that are drawn. The *culprits* are the operations that the explanation of
//! a failure blames.

use std::fmt::{self, Display};

use tardis_core::internal::Lease;

use super::story::{Event, Story};

/// With more leases than this, only those on the culprits' addresses are drawn.
const FEW: usize = 12;
/// The most leases that are drawn.
const MOST: usize = 48;

/// A lease, and the physical times between which it was held.
pub(super) struct Tenure {
    pub(super) lease: Lease,
    pub(super) from: u64,
    pub(super) until: u64,
}

impl Display for Tenure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Lease { core, addr, wts, rts } = self.lease;
        write!(f, "{core}'s lease on {addr}: ts {wts}")?;
        if rts == wts { Ok(()) } else { write!(f, " to {rts}") }
    }
}

/// The leases to draw, each with when it was held, found by comparing the story's consecutive states.
/// They are in the order that they ended, and only the last `MOST` are kept.
pub(super) fn tenures(Story { frames, excerpt, .. }: &Story) -> Vec<Tenure> {
    let (mut ended, mut held) = (Vec::new(), Vec::<Tenure>::new());
    let is_drawn = |lease: &&Lease| excerpt.cores.iter().any(|named| named.0 == lease.core);
    for frame in frames {
        let mut leases: Vec<_> = frame.snapshot.leases().iter().filter(is_drawn).collect();
        held.iter_mut().for_each(|tenure| tenure.until = frame.now);
        ended.extend(held.extract_if(.., |tenure| !leases.contains(&&tenure.lease)));
        leases.retain(|&lease| held.iter().all(|tenure| tenure.lease != *lease));
        held.extend(leases.iter().map(|&&lease| Tenure {
            lease,
            from: frame.now,
            until: frame.now,
        }));
    }
    let mut tenures: Vec<_> = ended.into_iter().chain(held).collect();
    // Of many, keep those that last until the first drawn operation, and are on a culprit's address or,
    // with no culprits, on that of any drawn operation.
    if tenures.len() > FEW {
        let all_matter = !excerpt.has_culprits();
        let matter: Vec<&Event> =
            excerpt.events.iter().filter(|it| it.blamed || all_matter).collect();
        let start = excerpt.events.iter().map(|event| event.op.pt).min().unwrap_or(0);
        tenures.retain(|Tenure { lease, until, .. }| {
            *until >= start && matter.iter().any(|event| event.op.addr == lease.addr)
        });
    }
    tenures.split_off(tenures.len().saturating_sub(MOST))
}
