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
    /// A store of part of a word: it read the word, and wrote it back merged, in one indivisible step.
    /// It is ordered as a store. A load that passes it records the word beneath it.
    Merge,
    /// A [`Merge`](Self::Merge) that is still in its store buffer, and so has read nothing.
    BufferedMerge,
}

impl OpKind {
    /// Whether [`Op::read`] has a meaning.
    #[inline]
    pub fn reads(self) -> bool {
        matches!(self, Self::Load | Self::Rmw | Self::LoadReserved | Self::Merge)
    }

    /// Whether [`Op::written`] has a meaning.
    #[inline]
    pub fn writes(self) -> bool {
        self.is_store() || matches!(self, Self::Rmw | Self::StoreConditional)
    }

    /// Whether it is a store, whole or partial, and no atomic.
    #[inline]
    #[doc(hidden)]
    pub fn is_store(self) -> bool {
        matches!(self, Self::Store | Self::Merge | Self::BufferedMerge)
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

/// For each operation, whether it is a load that was performed while its core's earlier partial store to
/// the same address was still buffered. The trace records the word that such a load found in memory, but
/// the load returned that word with the buffered bytes laid over it. So checks and exports that need a
/// load's true value leave these loads out.
pub fn overlaid_loads(trace: &Trace) -> Vec<bool> {
    let mut merged_at = std::collections::HashMap::new();
    let is_overlaid = |op: &Op| {
        if matches!(op.kind, OpKind::Merge | OpKind::BufferedMerge) {
            merged_at.insert((op.core, op.addr), op.pt);
        }
        op.kind == OpKind::Load && merged_at.get(&(op.core, op.addr)).is_some_and(|&pt| pt > op.pt)
    };
    trace.ops.iter().map(is_overlaid).collect()
}
