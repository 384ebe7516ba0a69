//! Cuts a list that fails some test down to the items that make it fail.
//!
//! This is delta debugging: the form of Zeller and Hildebrandt's `ddmin` that tests only
//! complements. It tries the list without each of its chunks in turn, keeps every removal after
//! which the test still fails, and then halves the size of a chunk.
//!
//! [`ddmin`] does all of that to a `Vec`. [`Chunks`] is the same search for a caller that keeps the
//! list itself, because the list is part of something larger or because other items must go with a
//! chunk.

mod long_run;

use std::ops::Range;

pub use long_run::{LongRun, Replay, SHORT_RUN, TimedOp};

/// Removes items for as long as the rest still `fails`, until no single one can go.
///
/// `fails` may remove more from the list that it is given, if it knows that what it leaves fails
/// too. Its first error, such as a budget that has run out, ends the search. `items` is then the
/// shortest failing list so far.
pub fn ddmin<T: Clone, E>(
    items: &mut Vec<T>,
    mut fails: impl FnMut(&mut Vec<T>) -> Result<bool, E>,
) -> Result<(), E> {
    let mut chunks = Chunks::starting_at(items.len().div_ceil(2));
    let mut removed_single = false;
    loop {
        while let Some(chunk) = chunks.next(items.len()) {
            let mut rest = [&items[..chunk.start], &items[chunk.end..]].concat();
            if fails(&mut rest)? {
                *items = rest;
                removed_single |= chunks.size() == 1;
            }
        }
        // An item that had to stay may have been needed only by one that went after it was tried.
        if !std::mem::take(&mut removed_single) {
            return Ok(());
        }
        chunks = Chunks::starting_at(1);
    }
}

/// The chunks that delta debugging tries to remove from a list, while that list gets shorter.
///
/// Each pass covers the list from its end to its start, so that a removal moves no item that the
/// pass has yet to try. The next pass has chunks of half the size, and the last has single items.
#[derive(Clone, Debug)]
pub struct Chunks {
    /// How many items a chunk of this pass has. It is 0 after the last pass.
    size: usize,
    /// This pass has yet to try the items before this position.
    untried: usize,
}

impl Chunks {
    /// The first pass has chunks of `size` items.
    pub fn starting_at(size: usize) -> Self {
        Self { size, untried: usize::MAX }
    }

    /// The positions to try to remove next, from a list that now has `len` items. The caller may
    /// have removed any items since the last chunk. The range is never empty.
    pub fn next(&mut self, len: usize) -> Option<Range<usize>> {
        if self.untried == 0 {
            *self = Self::starting_at(self.size / 2);
        }
        if self.size == 0 || len == 0 {
            return None;
        }
        let end = self.untried.min(len);
        self.untried = end.saturating_sub(self.size);
        Some(self.untried..end)
    }

    /// The size of a chunk in the pass that the latest chunk belongs to. The chunk at the start of
    /// the list may be shorter.
    pub fn size(&self) -> usize {
        self.size
    }
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use super::*;

    fn minimized(len: u32, mut fails: impl FnMut(&mut Vec<u32>) -> bool) -> Vec<u32> {
        let mut items = Vec::from_iter(0..len);
        let Ok(()) = ddmin(&mut items, |rest| Ok::<_, Infallible>(fails(rest)));
        items
    }

    #[test]
    fn each_pass_covers_the_list_from_its_end() {
        let mut chunks = Chunks::starting_at(4);
        let tried = Vec::from_iter(std::iter::from_fn(|| chunks.next(5)));
        assert_eq!(tried, [1..5, 0..1, 3..5, 1..3, 0..1, 4..5, 3..4, 2..3, 1..2, 0..1]);
    }

    #[test]
    fn exactly_the_needed_items_stay() {
        for len in 0..=8 {
            for subset in 0..1 << len {
                let needed = Vec::from_iter((0..len).filter(|item| subset >> item & 1 == 1));
                let has_all = |rest: &mut Vec<u32>| needed.iter().all(|item| rest.contains(item));
                assert_eq!(minimized(len, has_all), needed);
            }
        }
    }

    #[test]
    fn one_item_among_many_takes_few_tests() {
        let mut tests = 0;
        let has_the_item = |rest: &mut Vec<u32>| {
            tests += 1;
            rest.contains(&700)
        };
        assert_eq!(minimized(1024, has_the_item), [700]);
        assert!(tests <= 21, "{tests}");
    }

    #[test]
    fn an_item_is_tried_again_once_what_needed_it_has_gone() {
        // 2 can go only after 0 has, and a pass comes to 0 last.
        assert_eq!(minimized(3, |rest| rest == &[1, 2] || rest == &[1]), [1]);
    }

    #[test]
    fn the_test_may_remove_more_than_was_proposed() {
        let mut lengths = Vec::new();
        let knows_the_cause = |rest: &mut Vec<u32>| {
            lengths.push(rest.len());
            rest.retain(|item| [3, 5].contains(item));
            rest.len() == 2
        };
        assert_eq!(minimized(1000, knows_the_cause), [3, 5]);
        assert!(lengths[1..].iter().all(|&len| len < 2), "{lengths:?}");
    }

    #[test]
    fn an_error_leaves_the_shortest_failing_list_so_far() {
        let mut items = Vec::from_iter(0..16);
        let mut answers = [Ok(true), Ok(false), Err("out of budget")].into_iter();
        assert_eq!(ddmin(&mut items, |_| answers.next().unwrap()), Err("out of budget"));
        assert_eq!(items, Vec::from_iter(0..8));
    }
}
