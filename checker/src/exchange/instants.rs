//! Decides whether each access to one address can be given an instant within its span, so that
//! every read returns the latest write: linearizability, which holds of a memory if it does of
//! each address (Herlihy and Wing, 1990).

use rustc_hash::{FxHashMap, FxHashSet};

use crate::black_box::{Budget, Limit};

/// A timestamp, and then a cycle.
pub(super) type Instant = (u64, u64);

/// An access, and when it may have taken effect.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    /// Its place in the trace.
    pub(super) op: usize,
    pub(super) begin: Instant,
    pub(super) end: Instant,
    pub(super) read: Option<u64>,
    pub(super) written: Option<u64>,
}

impl Span {
    pub(super) fn precedes(&self, other: &Self) -> bool {
        self.end < other.begin
    }
}

/// How many of the accesses that are not yet placed read a value, and how many write it.
#[derive(Clone, Copy, Default)]
struct Demand {
    reads: i32,
    writes: i32,
}

struct Search<'a> {
    /// By their beginnings.
    spans: &'a [Span],
    placed: Vec<bool>,
    order: Vec<usize>,
    /// The first that is not placed.
    first: usize,
    value: u64,
    demand: FxHashMap<u64, Demand>,
}

/// A state to come back to, and the writes that have yet to be tried from it.
struct Choice {
    length: usize,
    value: u64,
    untried: Vec<usize>,
}

/// An instant for each of `spans`, which are sorted by their beginnings, if there are such.
pub(super) fn find(
    spans: &[Span],
    initial: u64,
    budget: &mut Budget,
) -> Result<Option<Vec<Instant>>, Limit> {
    let (placed, order) = (vec![false; spans.len()], Vec::with_capacity(spans.len()));
    let mut search =
        Search { spans, placed, order, first: 0, value: initial, demand: FxHashMap::default() };
    spans.iter().for_each(|span| search.count(span, 1));
    if search.solve(budget)? { verified(spans, initial, &search.order).map(Some) } else { Ok(None) }
}

/// Plays `order` out, with none of the search's reasoning.
fn verified(spans: &[Span], mut value: u64, order: &[usize]) -> Result<Vec<Instant>, Limit> {
    let (mut instants, mut now) = (vec![None; spans.len()], (0, 0));
    for &index in order {
        let Span { begin, end, read, written, .. } = spans[index];
        now = now.max(begin);
        instants[index] = (now <= end && read.is_none_or(|read| read == value)).then_some(now);
        value = written.unwrap_or(value);
    }
    instants.into_iter().collect::<Option<_>>().ok_or(Limit::Unverified)
}

impl Search<'_> {
    fn solve(&mut self, budget: &mut Budget) -> Result<bool, Limit> {
        let is_unique =
            |(&value, demand): (&u64, &Demand)| demand.writes + i32::from(value == self.value) <= 1;
        let unique = self.demand.iter().all(is_unique);
        let (mut choices, mut seen) = (Vec::<Choice>::new(), FxHashSet::default());
        loop {
            // To place a read that can go now never hurts.
            let reads_it = |span: &Span, value| span.written.is_none() && span.read == Some(value);
            while let Some(read) =
                { self.ready().find(|&it| reads_it(&self.spans[it], self.value)) }
            {
                self.place(read);
            }
            if self.first == self.spans.len() {
                return Ok(true);
            }
            // With no value repeated and none awaited, what has been placed constrains nothing more.
            if unique && self.demand_for(self.value).reads == 0 {
                choices.clear();
            }
            let ready = Vec::from_iter(self.ready());
            budget.spend(ready.len())?;
            // The accesses that are ready tell which are placed.
            if unique || seen.insert((ready.clone(), self.value)) {
                let mut untried = ready;
                untried.retain(|&index| self.may_write(&self.spans[index]));
                untried.sort_by_key(|&index| std::cmp::Reverse(self.spans[index].end));
                choices.push(Choice { length: self.order.len(), value: self.value, untried });
            }
            loop {
                let Some(choice) = choices.last_mut() else { return Ok(false) };
                if let Some(write) = choice.untried.pop() {
                    self.go_back(choice);
                    self.place(write);
                    break;
                }
                choices.pop();
            }
        }
    }

    /// The accesses that are not placed, and that no such other precedes.
    fn ready(&self) -> impl Iterator<Item = usize> {
        let mut deadline = (u64::MAX, u64::MAX);
        (self.first..self.spans.len()).filter(|&index| !self.placed[index]).take_while(move |&it| {
            deadline = deadline.min(self.spans[it].end);
            self.spans[it].begin <= deadline
        })
    }

    /// Whether it writes, can do so now, and would not lose for good a value that is still awaited.
    fn may_write(&self, span: &Span) -> bool {
        let Demand { reads, writes } = self.demand_for(self.value);
        span.written.is_some()
            && span.read.is_none_or(|read| read == self.value)
            && (writes > 0 || reads == i32::from(span.read.is_some()))
    }

    fn demand_for(&self, value: u64) -> Demand {
        self.demand.get(&value).copied().unwrap_or_default()
    }

    fn count(&mut self, span: &Span, change: i32) {
        span.read.inspect(|&value| self.demand.entry(value).or_default().reads += change);
        span.written.inspect(|&value| self.demand.entry(value).or_default().writes += change);
    }

    fn place(&mut self, index: usize) {
        let span = self.spans[index];
        self.count(&span, -1);
        (self.placed[index], self.value) = (true, span.written.unwrap_or(self.value));
        self.order.push(index);
        while self.placed.get(self.first) == Some(&true) {
            self.first += 1;
        }
    }

    fn go_back(&mut self, to: &Choice) {
        for index in self.order.split_off(to.length) {
            self.count(&self.spans[index].clone(), 1);
            (self.placed[index], self.first) = (false, self.first.min(index));
        }
        self.value = to.value;
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    fn by_trying_every_order(spans: &[Span], value: u64) -> bool {
        spans.is_empty()
            || (0..spans.len()).any(|next| {
                let (span, rest) = (spans[next], [&spans[..next], &spans[next + 1..]].concat());
                !rest.iter().any(|other| other.precedes(&span))
                    && span.read.is_none_or(|read| read == value)
                    && by_trying_every_order(&rest, span.written.unwrap_or(value))
            })
    }

    #[test]
    fn it_agrees_with_trying_every_order() {
        let (mut rng, mut answers) = (Rng::with_seed(1), [[0; 2]; 2]);
        for _ in 0..40_000 {
            let (unique, mut values) = (rng.bool(), vec![0]);
            let mut spans = Vec::from_iter((0..rng.usize(1..8)).map(|op| {
                let (ts, cycle, kind) = (rng.u64(..5) / 4, rng.u64(..8), rng.u8(..5));
                let written = (kind < 3).then(|| if unique { op as u64 + 1 } else { rng.u64(..3) });
                let read = (kind > 1).then(|| values[rng.usize(..values.len())]);
                values.extend(written);
                Span { op, begin: (ts, cycle), end: (ts, cycle + rng.u64(..6)), read, written }
            }));
            spans.sort_by_key(|span| span.begin);
            let found = find(&spans, 0, &mut Budget::steps(1 << 20)).unwrap().is_some();
            assert_eq!(found, by_trying_every_order(&spans, 0), "{spans:#?}");
            answers[usize::from(unique)][usize::from(found)] += 1;
        }
        assert!(answers.as_flattened().iter().all(|&count| count > 4000), "{answers:?}");
    }

    #[test]
    fn many_overlapping_stores_need_no_search() {
        let store =
            |op| Span { op, begin: (0, 0), end: (0, 9), read: None, written: Some(op as u64) };
        let mut spans = Vec::from_iter((1..=64).map(store));
        spans.extend([(10, 1), (20, 2)].map(|(cycle, value)| Span {
            op: 0,
            begin: (0, cycle),
            end: (0, cycle),
            read: Some(value),
            written: None,
        }));
        assert_eq!(find(&spans, 0, &mut Budget::steps(10_000)), Ok(None));
    }
}
