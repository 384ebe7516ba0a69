//! Finds the repetitions in a long list of operations, so that it can be told, and minimized, as
//! "these three operations, 64 times, then this one".

use std::ops::Range;

use tardis_core::{Addr, CoreId};

/// The most operations of a pattern, and the fewest laps that count as a repetition.
const LONGEST_PATTERN: usize = 8;
const FEWEST_LAPS: usize = 4;
/// The most operations that are told, with each pattern counted once.
const MOST_TOLD: usize = 48;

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
        let (mut repeats, mut start) = (Vec::new(), 0);
        while start < ops.len() {
            let patterns = (1..=LONGEST_PATTERN).rev().map(|length| Self {
                start,
                length,
                laps: laps(&ops[start..], length),
            });
            let longest =
                patterns.filter(|it| it.laps >= FEWEST_LAPS).max_by_key(|it| it.range().len());
            let repeat = longest.unwrap_or(Self { start, length: 1, laps: 1 });
            start = repeat.range().end;
            repeats.push(repeat);
        }
        repeats
    }

    /// How many operations there are, with each pattern counted once.
    pub fn told(repeats: &[Self]) -> usize {
        repeats.iter().map(|repeat| repeat.length).sum()
    }
}

/// How many laps of so many operations `ops` begins with.
fn laps<K: PartialEq>(ops: &[(K, Addr)], length: usize) -> usize {
    let stride = |at: usize| ops[at].1.0.wrapping_sub(ops[at - length].1.0);
    let follows = |&at: &usize| {
        ops[at].0 == ops[at - length].0 && (at < 2 * length || stride(at) == stride(at - length))
    };
    1 + (length..ops.len()).take_while(follows).count() / length
}

/// An operation, for [`in_words`].
pub(super) struct Told<K> {
    pub(super) core: CoreId,
    pub(super) kind: K,
    pub(super) addr: Addr,
    pub(super) words: String,
}

/// A line for each of `ops`, but each repetition only once, if that is few enough and saves half. They
/// stay in the order that they happened if they are `in_order` and that has a pattern.
pub(super) fn in_words<K: Copy + PartialEq>(
    mut ops: Vec<Told<K>>,
    in_order: bool,
) -> Option<Vec<String>> {
    in_order.then(|| lines("In the order that they happened:", &ops)).flatten().or_else(|| {
        ops.sort_by_key(|op| op.core);
        lines("A core at a time:", &ops)
    })
}

fn lines<K: Copy + PartialEq>(heading: &str, ops: &[Told<K>]) -> Option<Vec<String>> {
    let repeats = Repeat::find(&Vec::from_iter(ops.iter().map(|op| ((op.core, op.kind), op.addr))));
    if Repeat::told(&repeats) > MOST_TOLD.min(ops.len() / 2) {
        return None;
    }
    let mut lines = vec![heading.to_owned()];
    for repeat @ Repeat { length, laps, .. } in repeats {
        let all = &ops[repeat.range()];
        lines.extend((laps > 1).then(|| format!("{laps} times:")));
        for (first, last) in all.iter().zip(&all[all.len() - length..]) {
            let (indent, Told { core, words, .. }) = (if laps > 1 { "  " } else { "" }, first);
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
