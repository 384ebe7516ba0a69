//! When an access may have taken effect, and when the value of a store may be read.
//!
//! A log or a design may give only a range of times for each access, its *window*. Several stores may
//! write the same value, so the windows are used to narrow down which of them a read returned.

use std::ops::Range;

use tardis_core::Op;

/// A timestamp, and then a cycle.
pub(crate) type Instant = (u64, u64);

pub(super) const NEVER: Instant = (u64::MAX, u64::MAX);

/// A range of instants, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Window {
    pub(crate) begin: Instant,
    pub(crate) end: Instant,
}

impl Window {
    pub(super) const ALWAYS: Self = Self { begin: (0, 0), end: NEVER };

    pub(crate) fn at(instant: Instant) -> Self {
        Self { begin: instant, end: instant }
    }

    /// Whether it ends before `other` begins.
    pub(crate) fn precedes(self, other: Self) -> bool {
        self.end < other.begin
    }
}

/// When a read may have returned the value of a store, or an initial value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Readable {
    pub(crate) value: u64,
    /// From when the store begins, until it must have been overwritten. So that the ends are sorted
    /// like the beginnings, it lasts at least as long as that of any earlier store of the value.
    pub(crate) window: Window,
    /// `None` for an initial value.
    pub(crate) store: Option<usize>,
}

impl Readable {
    /// Works out when each value of one address may be read, as the table that `sources` searches.
    /// There is an entry for each store among `accesses` and for each of the possible `initial` values,
    /// sorted by value and then by beginning.
    ///
    /// `accesses` are indices into `ops` and `windows`, and must be sorted by when they begin.
    pub(crate) fn all(
        ops: &[Op],
        windows: &[Window],
        accesses: &[u32],
        initial: impl IntoIterator<Item = u64>,
    ) -> Vec<Self> {
        let stores = accesses.iter().map(|&op| op as usize).filter(|&op| ops[op].kind.writes());
        let stores = Vec::from_iter(stores.map(|op| (op, windows[op])));
        // For each position, the earliest end of the stores from there on.
        let mut ends = vec![NEVER; stores.len() + 1];
        (0..stores.len()).rev().for_each(|at| ends[at] = ends[at + 1].min(stores[at].1.end));
        let window = Window { begin: (0, 0), end: ends[0] };
        let mut all =
            Vec::from_iter(initial.into_iter().map(|value| Self { value, window, store: None }));
        all.extend(stores.iter().map(|&(op, window)| {
            // It has been overwritten once any store that began after it ended has ended too.
            let end = ends[stores.partition_point(|&(_, other)| !window.precedes(other))];
            Self { value: ops[op].written, window: Window { end, ..window }, store: Some(op) }
        }));
        all.sort_by_key(|readable| readable.value);
        // Make the ends of each value rise like its beginnings, so that `sources` can bisect on both.
        for at in 1..all.len() {
            if all[at - 1].value == all[at].value {
                all[at].window.end = all[at].window.end.max(all[at - 1].window.end);
            }
        }
        all
    }

    /// The range of `all`, a table from `Readable::all`, whose stores a read of `value` within the
    /// window `read` may have returned. If there are none, the range is empty, and is where they would
    /// be.
    pub(crate) fn sources(all: &[Self], value: u64, read: Window) -> Range<usize> {
        let has_begun = |store: &Self| (store.value, store.window.begin) <= (value, read.end);
        let is_over = |store: &Self| store.value < value || store.window.precedes(read);
        let end = all.partition_point(has_begun);
        all[..end].partition_point(is_over)..end
    }
}
