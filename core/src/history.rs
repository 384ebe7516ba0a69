//! The record of a run so far, which no rule and no processor may consult.

use educe::Educe;

use crate::{Addr, CoreId, Data, Op, OpKind, Timestamp, Trace};

/// A store that has happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Version {
    /// Its timestamp.
    pub ts: Timestamp,
    /// What it wrote.
    pub data: Data,
    /// The greatest timestamp at which it has been read, or `ts`.
    pub read_until: Timestamp,
}

/// The trace, and each address's stores in the order of Definition 3.
#[derive(Debug, Default, Educe)]
#[educe(Clone)]
pub(crate) struct History {
    pub(crate) trace: Trace,
    versions: Vec<Vec<Version>>,
    /// The physical time: the number of steps taken.
    pub(crate) now: u64,
    /// How many of the trace's operations are fences.
    pub(crate) fences: usize,
    /// When the latest store happened.
    pub(crate) stored_at: u64,
}

/// Later than any step, so that stores still in their buffers come last, in program order.
const BUFFERED_PT: u64 = 1 << 62;

impl History {
    pub(crate) fn reset(&mut self, cores: usize, memory: &[Data]) {
        (self.now, self.fences, self.stored_at) = (0, 0, 0);
        self.trace.cores = cores;
        self.trace.ops.clear();
        self.trace.initial.clear();
        self.trace.initial.extend(memory.iter().map(|data| data.value));
        for (versions, &data) in crate::grow(&mut self.versions, memory.len()).zip(memory) {
            versions.clear();
            versions.push(Version { ts: Timestamp(0), data, read_until: Timestamp(0) });
        }
    }

    #[inline]
    pub(crate) fn versions(&self, addr: Addr) -> &[Version] {
        &self.versions[addr.index()]
    }

    /// Records an operation that happens now.
    #[inline(always)]
    pub(crate) fn record(
        &mut self,
        (core, kind, addr): (CoreId, OpKind, Addr),
        read: Option<Data>,
        written: Option<Data>,
        ts: Timestamp,
    ) {
        if let Some(data) = read {
            self.note_read(addr, data, ts);
        }
        if let Some(data) = written {
            self.insert(addr, Version { ts, data, read_until: ts });
        }
        self.fences += usize::from(kind == OpKind::Fence);
        let [read, written] = [read, written].map(|data| data.map_or(0, |data| data.value));
        self.trace.ops.push(Op { core, kind, addr, read, written, ts, pt: self.now });
    }

    /// Records a store that enters a store buffer, and returns its place in the trace.
    pub(crate) fn record_buffered(
        &mut self,
        (core, kind, addr): (CoreId, OpKind, Addr),
        data: Data,
    ) -> usize {
        let (ts, pt) = (Timestamp::NEVER, BUFFERED_PT + self.now);
        self.trace.ops.push(Op { core, kind, addr, read: 0, written: data.value, ts, pt });
        self.trace.ops.len() - 1
    }

    /// Records that the buffered store at `place` happens now, on a line that held `old`.
    pub(crate) fn record_drained(&mut self, place: usize, old: Data, version: Version) {
        let op = &mut self.trace.ops[place];
        (op.ts, op.pt) = (version.ts, self.now);
        let addr = op.addr;
        if op.kind == OpKind::BufferedMerge {
            (op.kind, op.read, op.written) = (OpKind::Merge, old.value, version.data.value);
            self.note_read(addr, old, version.ts);
        }
        self.insert(addr, version);
    }

    #[inline(always)]
    fn note_read(&mut self, addr: Addr, data: Data, ts: Timestamp) {
        let mut versions = self.versions[addr.index()].iter_mut().rev();
        if let Some(source) = versions.find(|version| version.data == data) {
            source.read_until = source.read_until.max(ts);
        }
    }

    #[inline]
    fn insert(&mut self, addr: Addr, new: Version) {
        self.stored_at = self.now;
        let versions = &mut self.versions[addr.index()];
        let later = versions.iter().rev().take_while(|version| version.ts > new.ts).count();
        versions.insert(versions.len() - later, new);
    }
}
