//! Finds the repetitions in a long list of operations, so that it can be printed, and minimized, as
//! "these three operations, 64 times, then this one".
//!
//! It is run-length encoding, of patterns in place of single items. Each time that a pattern is done
//! is a lap.

use std::ops::Range;

use tardis_core::{Addr, CoreId};

/// The most operations of a pattern.
const LONGEST_PATTERN: usize = 8;
/// The fewest laps that count as a repetition.
const FEWEST_LAPS: usize = 4;
/// The most operations that are printed, with each pattern counted once.
const MOST_PRINTED: usize = 48;

/// A pattern of operations, and how often it is done in a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Repeat {
    /// The position of its first operation.
    pub start: usize,
    /// How many operations one lap has.
    pub length: usize,
    /// How many times the pattern is done.
    pub laps: usize,
}

impl Repeat {
    /// The positions of all its operations.
    pub fn range(self) -> Range<usize> {
        self.start..self.start + self.length * self.laps
    }

    /// Divides `ops`, each a kind and an address, into repetitions, greedily from the start. An
    /// operation that is in none is a pattern of one lap. From lap to lap an operation keeps its kind,
    /// and its address moves by a constant stride.
    pub fn find<K: PartialEq>(ops: &[(K, Addr)]) -> Vec<Self> {
        let mut repeats = Vec::new();
        let mut start = 0;
        while start < ops.len() {
            // `max_by_key` takes the last of equals, so with `rev` the shortest pattern wins a tie.
            let patterns = (1..=LONGEST_PATTERN).rev().map(|length| Self {
                start,
                length,
                laps: laps(&ops[start..], length),
            });
            let longest = patterns
                .filter(|repeat| repeat.laps >= FEWEST_LAPS)
                .max_by_key(|repeat| repeat.range().len());
            let repeat = longest.unwrap_or(Self { start, length: 1, laps: 1 });
            start = repeat.range().end;
            repeats.push(repeat);
        }
        repeats
    }

    /// How many operations there are, with each pattern counted once.
    pub fn folded_len(repeats: &[Self]) -> usize {
        repeats.iter().map(|repeat| repeat.length).sum()
    }
}

/// How many times in a row the first `length` operations of `ops` are done, counting the first time. In
/// each lap an operation must keep its kind, and move its address by the same stride.
fn laps<K: PartialEq>(ops: &[(K, Addr)], length: usize) -> usize {
    let stride = |at: usize| ops[at].1.0.wrapping_sub(ops[at - length].1.0);
    // The second lap sets each operation's stride, and the later ones must keep it.
    let follows = |&at: &usize| {
        ops[at].0 == ops[at - length].0 && (at < 2 * length || stride(at) == stride(at - length))
    };
    1 + (length..ops.len()).take_while(follows).count() / length
}

/// An operation and its text, for [`in_words`].
pub(super) struct Told<K> {
    pub(super) core: CoreId,
    pub(super) kind: K,
    pub(super) addr: Addr,
    pub(super) words: String,
}

/// `ops` as lines of text with each pattern printed once, or `None` if they repeat too little for
/// that. If `in_order` says that they are in the order that they happened, that order is tried first.
/// Otherwise they are listed core by core.
pub(super) fn in_words<K: Copy + PartialEq>(
    mut ops: Vec<Told<K>>,
    in_order: bool,
) -> Option<Vec<String>> {
    in_order.then(|| lines("In the order that they happened:", &ops)).flatten().or_else(|| {
        ops.sort_by_key(|op| op.core);
        lines("A core at a time:", &ops)
    })
}

/// Lists `ops` under `heading`, with each repeated pattern printed once below "N times:". An operation
/// that changes from lap to lap is shown as its first and its last. Returns `None` if that would still
/// print more than `MOST_PRINTED` operations, or more than half of `ops`.
fn lines<K: Copy + PartialEq>(heading: &str, ops: &[Told<K>]) -> Option<Vec<String>> {
    let repeats = Repeat::find(&Vec::from_iter(ops.iter().map(|op| ((op.core, op.kind), op.addr))));
    if Repeat::folded_len(&repeats) > MOST_PRINTED.min(ops.len() / 2) {
        return None;
    }
    let mut lines = vec![heading.to_owned()];
    for repeat @ Repeat { length, laps, .. } in repeats {
        let all = &ops[repeat.range()];
        lines.extend((laps > 1).then(|| format!("{laps} times:")));
        for (first, last) in all.iter().zip(&all[all.len() - length..]) {
            let Told { core, words, .. } = first;
            let indent = if laps > 1 { "  " } else { "" };
            let up_to =
                if *words == last.words { String::new() } else { format!(" ... {}", last.words) };
            lines.push(format!("{indent}{core}: {words}{up_to}"));
        }
    }
    Some(lines)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn told(ops: impl IntoIterator<Item = (u16, char, u32)>) -> Option<String> {
        let told = |(core, kind, addr)| Told {
            core: CoreId(core),
            kind,
            addr: Addr(addr),
            words: format!("{kind} {}", Addr(addr)),
        };
        in_words(ops.into_iter().map(told).collect(), true).map(|lines| lines[1..].join("|"))
    }

    #[test]
    fn a_pattern_is_told_once() {
        let counter =
            [(0, 'S', 0), (1, 'L', 0), (1, 'L', 1)].repeat(64).into_iter().chain([(2, 'S', 1)]);
        assert_eq!(told(counter).unwrap(), "64 times:|  P0: S x|  P1: L x|  P1: L y|P2: S y");
        assert_eq!(
            told((0..10).map(|nth| (0, 'L', 4 * nth))).unwrap(),
            "10 times:|  P0: L x ... L m36"
        );
        assert_eq!(told((0..10).map(|nth| (0, 'L', nth * nth))), None);
    }
}
