//! The decisions by which a processor keeps its consistency model.

use super::Buffered;
use crate::data::Condition;
use crate::{Addr, Timestamp};

/// One method a decision. A processor's fault replaces one.
pub(crate) trait Discipline: Sync {
    /// Definition 2: `pts` once an operation with timestamp `ts` has committed.
    fn pts_after(&self, pts: Timestamp, ts: Timestamp) -> Timestamp {
        pts.max(ts)
    }

    /// Whether a load that was performed early, at `ts`, is too old to commit.
    fn must_replay(&self, ts: Timestamp, pts: Timestamp) -> bool {
        ts < pts
    }

    /// Whether `pts` may rise while a load is being replayed. That could force another replay,
    /// and so on for ever.
    fn may_rise_during_replay(&self) -> bool {
        false
    }

    /// The buffered stores that may go to the L1, a bit each.
    fn drainable(&self, buffer: &[Buffered]) -> u64 {
        buffer.first().is_some_and(|oldest| !oldest.issued).into()
    }

    /// The whole buffered store that a load of `addr` reads. One that is in mRq already forwards
    /// nothing: its `pts` is fixed, so it could land below the load with another store between.
    /// The load then follows it through mRq.
    fn forward(&self, buffer: &[Buffered], addr: Addr) -> Option<usize> {
        let newest = buffer.iter().rposition(|store| store.is_whole_at(addr));
        newest.filter(|&newest| !buffer[newest].issued)
    }

    /// The least timestamp of a write, from the load timestamp and the store timestamp.
    fn store_pts(&self, lts: Timestamp, sts: Timestamp) -> Timestamp {
        lts.max(sts)
    }

    /// Whether a fence may commit.
    fn may_fence(&self, buffer: &[Buffered]) -> bool {
        buffer.is_empty()
    }

    /// The load timestamp after a fence.
    fn lts_after_fence(&self, lts: Timestamp, sts: Timestamp) -> Timestamp {
        lts.max(sts)
    }

    /// When a store-conditional writes, given who wrote what its reservation read.
    fn reservation_holds(&self, writer: u64) -> Condition {
        Condition::Writer(writer)
    }
}

pub(crate) struct Correct;

impl Discipline for Correct {}
