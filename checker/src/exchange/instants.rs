//! Decides whether each access to one address can be given an instant within its span, so that
//! every read returns the latest write: linearizability, which holds of a memory if it does of
//! each address (Herlihy and Wing, 1990).

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;

use crate::history::black_box::{Budget, Limit};

/// A timestamp, and then a cycle.
pub(super) type Instant = (u64, u64);

const NEVER: Instant = (u64::MAX, u64::MAX);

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

/// The accesses of one version: how many reads and writes are not yet placed, and whether it has
/// been written.
#[derive(Clone, Copy, Default)]
struct Demand {
    reads: i32,
    writes: i32,
    written: i32,
}

impl Demand {
    fn awaited(self) -> i32 {
        if self.written > 0 { self.reads } else { 0 }
    }
}

struct Search<'a> {
    /// By their beginnings, and with [versions] in place of values.
    spans: &'a [Span],
    placed: Vec<bool>,
    order: Vec<usize>,
    /// The first that is not placed.
    first: usize,
    version: u64,
    demand: Vec<Demand>,
    /// How many reads that are not placed are of a version that has been written.
    awaited: i32,
}

/// A state to come back to, and the writes that have yet to be tried from it.
struct Choice {
    length: usize,
    version: u64,
    untried: Vec<usize>,
}

/// An instant for each of `spans`, which are sorted by their beginnings, if there are such.
pub(super) fn find(
    spans: &[Span],
    initial: u64,
    budget: &mut Budget,
) -> Result<Option<Vec<Instant>>, Limit> {
    let (renamed, version) = versions(spans, initial, budget)?;
    let mut search = Search {
        spans: &renamed,
        placed: vec![false; spans.len()],
        order: Vec::with_capacity(spans.len()),
        first: 0,
        version,
        demand: vec![Demand::default(); 2 * spans.len() + 1],
        awaited: 0,
    };
    search.demand[version as usize].written = 1;
    for span in &renamed {
        search.change(span.read, |it| it.reads += 1);
        search.change(span.written, |it| it.writes += 1);
    }
    if search.solve(budget)? { verified(spans, initial, &search.order).map(Some) } else { Ok(None) }
}

/// `spans` and `initial`, with a number for each value that is the same only for a read and the
/// writes that it may have read. So a value that recurs after a while is a new version.
fn versions(spans: &[Span], initial: u64, budget: &mut Budget) -> Result<(Vec<Span>, u64), Limit> {
    // From each position on, the earliest end of a write.
    let mut next_write = vec![NEVER; spans.len() + 1];
    for (index, span) in spans.iter().enumerate().rev() {
        next_write[index] = next_write[index + 1].min(span.written.map_or(NEVER, |_| span.end));
    }
    // Each write's value, the times between which it may be read, and its number. Reads have the
    // numbers of their positions.
    let mut writes = vec![(initial, (0, 0), next_write[0], 2 * spans.len())];
    for (index, span) in spans.iter().enumerate() {
        let overwritten = next_write[spans.partition_point(|other| !span.precedes(other))];
        writes.extend(span.written.map(|it| (it, span.begin, overwritten, spans.len() + index)));
    }
    writes.sort_unstable();
    let mut same = UnionFind::new(2 * spans.len() + 1);
    for (index, span) in spans.iter().enumerate() {
        let from = writes.partition_point(|write| Some(write.0) < span.read);
        let rivals =
            writes[from..].iter().take_while(|it| Some(it.0) == span.read && it.1 <= span.end);
        for &(_, _, overwritten, write) in rivals {
            budget.spend(1)?;
            if overwritten >= span.begin {
                same.union(index, write);
            }
        }
    }
    let version = |number| same.find(number) as u64;
    let renamed = spans.iter().enumerate().map(|(index, span)| Span {
        read: span.read.map(|_| version(index)),
        written: span.written.map(|_| version(spans.len() + index)),
        ..*span
    });
    Ok((renamed.collect(), version(2 * spans.len())))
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
        let (mut choices, mut seen) = (Vec::<Choice>::new(), FxHashSet::default());
        loop {
            // To place a read that can go now never hurts.
            let reads_it =
                |span: &Span, version| span.written.is_none() && span.read == Some(version);
            while let Some(read) =
                { self.ready().find(|&it| reads_it(&self.spans[it], self.version)) }
            {
                self.place(read);
            }
            if self.first == self.spans.len() {
                return Ok(true);
            }
            // If any order would do, it still would without the accesses that have been placed.
            if self.awaited == 0 {
                choices.clear();
            }
            let mut untried = Vec::from_iter(self.ready());
            budget.spend(untried.len())?;
            // The accesses that are ready tell which are placed.
            if choices.is_empty() || seen.insert((untried.clone(), self.version)) {
                untried.retain(|&index| self.may_write(&self.spans[index]));
                untried.sort_by_key(|&index| std::cmp::Reverse(self.spans[index].end));
                choices.push(Choice { length: self.order.len(), version: self.version, untried });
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
        let mut deadline = NEVER;
        (self.first..self.spans.len()).filter(|&index| !self.placed[index]).take_while(move |&it| {
            deadline = deadline.min(self.spans[it].end);
            self.spans[it].begin <= deadline
        })
    }

    /// Whether it writes, can do so now, and would not lose for good a version that is awaited.
    fn may_write(&self, span: &Span) -> bool {
        let Demand { reads, writes, .. } = self.demand[self.version as usize];
        span.written.is_some()
            && span.read.is_none_or(|read| read == self.version)
            && (writes > 0 || reads == i32::from(span.read.is_some()))
    }

    fn change(&mut self, version: Option<u64>, change: impl FnOnce(&mut Demand)) {
        if let Some(demand) = version.map(|version| &mut self.demand[version as usize]) {
            self.awaited -= demand.awaited();
            change(demand);
            self.awaited += demand.awaited();
        }
    }

    fn mark(&mut self, index: usize, is_placed: bool) {
        let (Span { read, written, .. }, more) =
            (self.spans[index], if is_placed { 1 } else { -1 });
        self.placed[index] = is_placed;
        self.change(read, |it| it.reads -= more);
        self.change(written, |it| (it.writes, it.written) = (it.writes - more, it.written + more));
    }

    fn place(&mut self, index: usize) {
        self.mark(index, true);
        self.version = self.spans[index].written.unwrap_or(self.version);
        self.order.push(index);
        while self.placed.get(self.first) == Some(&true) {
            self.first += 1;
        }
    }

    fn go_back(&mut self, to: &Choice) {
        for index in self.order.split_off(to.length) {
            self.mark(index, false);
            self.first = self.first.min(index);
        }
        self.version = to.version;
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
