//! Which stores must stay in an excerpt for its reads to mean what they did.

use rustc_hash::{FxHashMap, FxHashSet};
use tardis_core::Addr;

use crate::history::black_box::{Budget, Limit};
use crate::history::interleaving::{Readable, Window};
use crate::history::lists::Lists;
use crate::logs::history::History;
use crate::witness::NONE;

/// With more pairs of a read and a store that it may have read, nothing is cut.
const MOST_PAIRS: usize = 1 << 26;

/// Accesses go by their first operations here.
pub(super) struct Needs<'a> {
    history: &'a History,
    windows: Vec<Window>,
    accesses: Lists,
    /// For each operation, its core's latest store to the address before it.
    own: Vec<u32>,
    readable: FxHashMap<Addr, Vec<Readable>>,
    /// For each access so far, the stores that it may have read, and the reverse.
    pub(super) sources: FxHashMap<usize, Vec<usize>>,
    pub(super) readers: FxHashMap<usize, Vec<usize>>,
    pairs: usize,
}

impl<'a> Needs<'a> {
    pub(super) fn new(history: &'a History) -> Self {
        let (mut own, mut latest) = (vec![NONE; history.trace.ops.len()], FxHashMap::default());
        let mut pairs = Vec::new();
        for (index, op) in history.accesses() {
            let latest = latest.entry((op.core, op.addr)).or_insert(NONE);
            own[index] = *latest;
            if op.kind.writes() {
                *latest = index as u32;
                pairs.push((op.addr.0, index as u32));
            }
        }
        let accesses = Lists::new(history.trace.initial.len(), pairs.into_iter());
        let (readable, sources, readers) = Default::default();
        Self {
            history,
            windows: history.windows(),
            accesses,
            own,
            readable,
            sources,
            readers,
            pairs: 0,
        }
    }

    /// The sorted accesses of `ops`, the stores that they may have read, and so on.
    pub(super) fn closure(
        &mut self,
        ops: &[usize],
        budget: &mut Budget,
    ) -> Result<Vec<usize>, Limit> {
        let history = self.history;
        let mut pending = Vec::from_iter(ops.iter().map(|&op| history.access(op).start));
        let mut closed = FxHashSet::from_iter(pending.iter().copied());
        while let Some(access) = pending.pop() {
            if !self.sources.contains_key(&access) {
                let stores = history.access(access).flat_map(|read| self.stores_read_by(read));
                let mut stores = Vec::from_iter(stores.map(|store| history.access(store).start));
                stores.sort_unstable();
                stores.dedup();
                self.pairs += stores.len();
                stores
                    .iter()
                    .for_each(|&store| self.readers.entry(store).or_default().push(access));
                self.sources.insert(access, stores);
            }
            if self.pairs > MOST_PAIRS {
                return Err(Limit::Memory);
            }
            budget.spend(1 + self.sources[&access].len() / 8)?;
            pending.extend(self.sources[&access].iter().filter(|&&store| closed.insert(store)));
        }
        let mut closed = Vec::from_iter(closed);
        closed.sort_unstable();
        Ok(closed)
    }

    /// The stores that `read` may have returned. If none can be right, the nearest of its value.
    fn stores_read_by(&mut self, read: usize) -> Vec<usize> {
        let (trace, own) = (&self.history.trace, self.own[read] as usize);
        let op = &trace.ops[read];
        if !op.kind.reads() {
            return Vec::new();
        }
        let all = self.readable.entry(op.addr).or_insert_with(|| {
            let mut stores = self.accesses.of(op.addr.0).to_vec();
            stores.sort_by_key(|&store| self.windows[store as usize].begin);
            Readable::all((&trace.ops, &self.windows), &stores, [trace.initial[op.addr.index()]])
        });
        let in_time = Readable::sources(all, op.read, self.windows[read]);
        let is_foreign =
            |it: &&Readable| it.store.is_none_or(|store| trace.ops[store].core != op.core);
        let mut found =
            Vec::from_iter(all[in_time.clone()].iter().filter(is_foreign).map(|it| it.store));
        if trace.ops.get(own).is_some_and(|own| own.written == op.read) {
            let is_in_time = all[in_time.clone()].iter().any(|it| it.store == Some(own));
            found.extend(
                (is_in_time || self.windows[read].precedes(self.windows[own])).then_some(Some(own)),
            );
        }
        if found.is_empty() {
            let has_value = |it: &&Readable| it.value == op.read;
            let (before, after) = all.split_at(in_time.end);
            let nearest =
                before.iter().rev().take_while(has_value).chain(after.iter().take_while(has_value));
            found.extend(nearest.map(|it| it.store).find(|&store| store != Some(read)));
        }
        found.into_iter().flatten().collect()
    }
}

/// `start`, and all that `edges` lead to from there through accesses that are `inside`.
pub(super) fn reach(
    edges: &FxHashMap<usize, Vec<usize>>,
    start: &[usize],
    inside: impl Fn(usize) -> bool,
) -> FxHashSet<usize> {
    let (mut reached, mut pending) = (FxHashSet::from_iter(start.iter().copied()), start.to_vec());
    while let Some(access) = pending.pop() {
        let next = edges.get(&access).into_iter().flatten();
        pending.extend(next.filter(|&&next| inside(next) && reached.insert(next)));
    }
    reached
}
