//! What an execution did: its loads and stores, each with a timestamp and a physical time.

use educe::Educe;

use crate::{Addr, CoreId, Timestamp};

/// What an operation does to memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum OpKind {
    /// Reads. A compare-and-swap that fails is one too.
    Load,
    /// Writes.
    Store,
    /// Reads and writes in one indivisible step. Under TSO it is also a fence.
    Rmw,
    /// Reads, and opens a reservation.
    LoadReserved,
    /// Writes, with no other core's store since the one that its core's last
    /// [`LoadReserved`](Self::LoadReserved) read. One that fails is not recorded.
    /// Under TSO it is also a fence.
    StoreConditional,
    /// Orders its core's earlier operations before the later ones. It has no address.
    Fence,
}

impl OpKind {
    /// Whether [`Op::read`] has a meaning.
    #[inline]
    pub fn reads(self) -> bool {
        matches!(self, Self::Load | Self::Rmw | Self::LoadReserved)
    }

    /// Whether [`Op::written`] has a meaning.
    #[inline]
    pub fn writes(self) -> bool {
        matches!(self, Self::Store | Self::Rmw | Self::StoreConditional)
    }
}

/// One load, store, atomic or fence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Op {
    /// The core that ran it.
    pub core: CoreId,
    /// What it does.
    pub kind: OpKind,
    /// The address it accessed.
    pub addr: Addr,
    /// The value it read, or 0.
    pub read: u64,
    /// The value it wrote, or 0.
    pub written: u64,
    /// Its logical time.
    pub ts: Timestamp,
    /// Its physical time.
    pub pt: u64,
}

impl Op {
    /// Its place in the global memory order of Definition 3.
    #[inline]
    pub fn memory_order(&self) -> (Timestamp, u64) {
        (self.ts, self.pt)
    }
}

/// An execution.
#[derive(Debug, Default, PartialEq, Eq, Educe)]
#[educe(Clone)]
pub struct Trace {
    /// How many cores there are. Every [`Op::core`] is below it.
    pub cores: usize,
    /// Each address's value before the first store. Every [`Op::addr`] but a fence's indexes it.
    pub initial: Vec<u64>,
    /// The operations. Each core's are in program order; cores interleave in any way.
    pub ops: Vec<Op>,
}
