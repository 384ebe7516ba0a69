//! Seeded faults of the processors, which any protocol can be run with.

use super::{Buffered, Discipline};
use crate::Processor::{OutOfOrder, Tso};
use crate::data::Condition;
use crate::{Addr, Fault, Timestamp};

pub(crate) const FAULTS: &[(Fault, &dyn Discipline)] = seeded_faults! { Discipline:
    Fault::new("forgotten-pts", "a processor does not raise pts at commit") => {
        fn pts_after(&self, pts: Timestamp, _: Timestamp) -> Timestamp {
            pts
        }
    }

    Fault::new("skipped-replay", "an early load commits below pts").on(OutOfOrder) => {
        fn must_replay(&self, _: Timestamp, _: Timestamp) -> bool {
            false
        }
    }

    Fault::new("replay-off-by-one", "an early load commits one tick below pts").on(OutOfOrder) => {
        fn must_replay(&self, ts: Timestamp, pts: Timestamp) -> bool {
            ts.0 + 1 < pts.0
        }
    }

    Fault::new("rise-during-replay", "pts keeps rising while a load is replayed").on(OutOfOrder) => {
        fn may_rise_during_replay(&self) -> bool {
            true
        }
    }

    Fault::new("drain-out-of-order", "stores to different addresses drain in any order").on(Tso) => {
        fn drainable(&self, buffer: &[Buffered]) -> u64 {
            let first_for_addr = |at: usize| buffer[..at].iter().all(|older| older.addr != buffer[at].addr);
            (0..buffer.len()).map(|at| u64::from(!buffer[at].issued && first_for_addr(at)) << at).sum()
        }
    }

    Fault::new("forward-oldest", "a load is forwarded the oldest buffered store").on(Tso) => {
        fn forward(&self, buffer: &[Buffered], addr: Addr) -> Option<usize> {
            buffer.iter().position(|store| store.is_whole_at(addr) && !store.issued)
        }
    }

    Fault::new("forward-after-drain", "a store forwards after its pts is fixed in mRq").on(Tso) => {
        fn forward(&self, buffer: &[Buffered], addr: Addr) -> Option<usize> {
            buffer.iter().rposition(|store| store.is_whole_at(addr))
        }
    }

    Fault::new("store-ignores-lts", "a store is ordered only after earlier stores").on(Tso) => {
        fn store_pts(&self, _: Timestamp, sts: Timestamp) -> Timestamp {
            sts
        }
    }

    Fault::new("fence-skips-drain", "a fence does not wait for the store buffer").on(Tso) => {
        fn may_fence(&self, _: &[Buffered]) -> bool {
            true
        }
    }

    Fault::new("fence-skips-merge", "a fence does not merge the two timestamps").on(Tso) => {
        fn lts_after_fence(&self, lts: Timestamp, _: Timestamp) -> Timestamp {
            lts
        }
    }

    Fault::new("reservation-ignored", "a store-conditional ignores stores since its reservation")
        .with_atomics() => {
        fn reservation_holds(&self, _: u64) -> Condition {
            Condition::Always
        }
    }
};
