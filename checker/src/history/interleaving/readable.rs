//! When the value of each store to an address may be read.

use std::ops::Range;

use tardis_core::Op;

use super::{NEVER, Window};

/// A store or an initial value, from when it may take effect until it, and all those of its value
/// that begin earlier, must have been overwritten.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Readable {
    pub(crate) value: u64,
    pub(crate) window: Window,
    /// `None` for an initial value.
    pub(crate) store: Option<usize>,
}

impl Readable {
    /// Those of an address that may start at any of `initial`, by value and then by beginning.
    /// `accesses` are in order of beginning.
    pub(crate) fn all(
        (ops, windows): (&[Op], &[Window]),
        accesses: &[u32],
        initial: impl IntoIterator<Item = u64>,
    ) -> Vec<Self> {
        let stores = accesses.iter().map(|&op| op as usize).filter(|&op| ops[op].kind.writes());
        let stores = Vec::from_iter(stores.map(|op| (op, windows[op])));
        // From each store on, the earliest end.
        let mut ends = vec![NEVER; stores.len() + 1];
        (0..stores.len()).rev().for_each(|at| ends[at] = ends[at + 1].min(stores[at].1.end));
        let window = Window { begin: (0, 0), end: ends[0] };
        let mut all =
            Vec::from_iter(initial.into_iter().map(|value| Self { value, window, store: None }));
        all.extend(stores.iter().map(|&(op, window)| {
            let end = ends[stores.partition_point(|&(_, other)| !window.precedes(other))];
            Self { value: ops[op].written, window: Window { end, ..window }, store: Some(op) }
        }));
        all.sort_by_key(|readable| readable.value);
        for at in 1..all.len() {
            if all[at - 1].value == all[at].value {
                all[at].window.end = all[at].window.end.max(all[at - 1].window.end);
            }
        }
        all
    }

    /// Those of `all` that a read of `value` within `read` may have returned. If there are none,
    /// the range is where they would be.
    pub(crate) fn sources(all: &[Self], value: u64, read: Window) -> Range<usize> {
        let end = all.partition_point(|it| (it.value, it.window.begin) <= (value, read.end));
        all[..end].partition_point(|it| it.value < value || it.window.precedes(read))..end
    }
}
