//! Cuts a failing log down to the accesses that make it fail, by [delta debugging](crate::shrink).
//!
//! A store goes only together with the reads that may have returned it. Otherwise every log would
//! shrink to one read of a value that was never written.
//!
//! The stores that a read may have returned are its *sources*, and it is their *reader*. A log is
//! *illegal* if its values break the model whatever its times. A cut of an illegal log must stay illegal.
//! A *refutation* is a proof of that. The *cut* is the part of the log that is kept.

mod needs;

use rustc_hash::{FxHashMap, FxHashSet};
use tardis_core::{Addr, Model, OpKind};

use super::{Failure, Limit};
use crate::history::{Budget, Decision, EFFORT, History, Reason, Timing, decide, with_fences};
use crate::shrink::Chunks;
use needs::Needs;

/// When no more accesses than this are without a reader, each is tried alone.
const FEW_LEAVES: usize = 32;

/// A part of a log that still fails. [`Log::write_cut`](super::Log::write_cut) writes it out.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Cut {
    /// Sorted.
    pub ops: Vec<usize>,
    /// The addresses that start at another value, in place of the atomics that led up to it.
    pub initial: Vec<(Addr, u64)>,
    /// What stopped the cutting, if more might have gone.
    pub limit: Option<Limit>,
}

impl Failure<'_> {
    /// The sorted operations of a sub-trace that still fails, and would not with any one fewer.
    ///
    /// A read is kept only with the stores that it may have returned, and an illegal execution stays
    /// illegal. [`Log::copy_excerpt`](super::Log::copy_excerpt) writes them out.
    pub fn minimize(&self) -> Result<Vec<usize>, Limit> {
        let cut = self.cut_with(&self.blamed(), false, &mut self.budget.clone());
        cut.limit.map_or(Ok(cut.ops), Err)
    }

    /// Like [`minimize`](Self::minimize), but it gives the best so far at a limit, and where the
    /// format has initial values it puts one in place of a chain of atomics.
    pub fn cut(&self) -> Cut {
        self.cut_around(&self.blamed(), &mut self.budget.clone())
    }

    /// [`cut`](Self::cut), starting from the operations `blamed`.
    pub(super) fn cut_around(&self, blamed: &[usize], budget: &mut Budget) -> Cut {
        self.cut_with(blamed, self.log.history.timing != Timing::Unique, budget)
    }

    /// The operations that the cutting starts from: those that the explanation of the failure names. If
    /// the failure was proved from the values (a refutation), a shorter proof near them is preferred.
    fn blamed(&self) -> Vec<usize> {
        let blamed = self.explain().ops;
        if !matches!(self.reason, Reason::Refutation(_)) {
            return blamed;
        }
        // A shorter proof is worth six times the steps of the check and a little over, and no more.
        let budget = &mut self.budget.follow_up(6, EFFORT / 64);
        self.log.history.constraints(self.model).shortest_near(blamed, budget)
    }

    /// Cuts the log down to a small part that still fails: finds a failing part around the operations
    /// `blamed`, and removes from it all that can go. With `may_rebase`, initial values may then take
    /// the place of chains of atomics. If `budget` runs out, the cut is the best so far, and holds the
    /// limit.
    fn cut_with(&self, blamed: &[usize], may_rebase: bool, budget: &mut Budget) -> Cut {
        let history = &self.log.history;
        let kept = Vec::from_iter(
            (0..history.trace.ops.len()).filter(|&op| history.access(op).start == op),
        );
        let mut cutter = Cutter {
            history,
            model: self.model,
            needs: Needs::new(history),
            budget,
            kept,
            needed: FxHashSet::default(),
            initial: Vec::new(),
            is_illegal: false,
        };
        let cut = cutter.start(blamed).and_then(|()| cutter.shrink());
        let limit = cut.and_then(|()| if may_rebase { cutter.rebase() } else { Ok(()) }).err();
        Cut { ops: pieces(history, &cutter.kept), initial: cutter.initial, limit }
    }
}

/// All the operations of `accesses`.
fn pieces(history: &History, accesses: &[usize]) -> Vec<usize> {
    accesses.iter().flat_map(|&access| history.access(access)).collect()
}

/// A cut in progress. An access is known by the index of its first operation.
struct Cutter<'a> {
    history: &'a History,
    model: Model,
    needs: Needs<'a>,
    budget: &'a mut Budget,
    /// Sorted. Together with `initial` these always fail, so a limit leaves a valid cut.
    kept: Vec<usize>,
    /// The accesses that are known to have to stay.
    needed: FxHashSet<usize>,
    initial: Vec<(Addr, u64)>,
    /// Whether their values alone are refuted, as they then must stay.
    is_illegal: bool,
}

impl Cutter<'_> {
    /// The history of just `accesses`, with these `initial` values.
    fn part(&mut self, accesses: &[usize], initial: &[(Addr, u64)]) -> Result<History, Limit> {
        self.budget.spend(accesses.len())?;
        Ok(self.history.excerpt(&pieces(self.history, accesses), initial))
    }

    /// Whether `part`, a candidate for the cut, still fails. If the cut is illegal, `part` must be proved
    /// illegal too, so that a wrong value does not shrink to a mere wrong time. Otherwise it is enough
    /// that the model forbids `part` with its times.
    fn fails(&mut self, part: &History) -> Result<bool, Limit> {
        if self.is_illegal {
            return part.constraints(self.model).is_refuted(self.budget);
        }
        Ok(matches!(decide(part, self.model, self.budget)?, Decision::Forbidden(_)))
    }

    /// Sets `kept` to a first failing part of the log, so that the shrinking need not begin with all of
    /// it. It tries `blamed` with its sources, and then ever more of the accesses near it in time. It
    /// also sets `is_illegal` for that part.
    fn start(&mut self, blamed: &[usize]) -> Result<(), Limit> {
        let mut radius = 0;
        loop {
            let accesses =
                self.needs.closure(&around(self.history, blamed, radius), self.budget)?;
            let part = self.part(&accesses, &[])?;
            self.is_illegal = part.constraints(self.model).is_refuted(self.budget)?;
            if self.is_illegal || accesses.len() == self.kept.len() || self.fails(&part)? {
                self.kept = accesses;
                return Ok(());
            }
            radius = 8 * radius.max(2);
        }
    }

    /// Tries to remove ever smaller chunks of the kept accesses, until no single one can go with the
    /// rest still failing. At each new size of chunk, it first tries the accesses that have no reader.
    fn shrink(&mut self) -> Result<(), Limit> {
        let mut chunks = Chunks::starting_at(self.kept.len().div_ceil(2));
        let mut last_size = 0;
        while let Some(chunk) = chunks.next(self.kept.len()) {
            let chunk = self.kept[chunk].to_vec();
            if std::mem::replace(&mut last_size, chunks.size()) != chunks.size() {
                self.try_each_leaf()?;
            }
            self.try_without(&chunk)?;
        }
        Ok(())
    }

    /// Tries to remove each leaf, a kept access that has no reader, if the leaves are few. It is a
    /// short cut: one that must stay keeps all its sources too, so a long chain of atomics is settled
    /// by one try.
    fn try_each_leaf(&mut self) -> Result<(), Limit> {
        let is_leaf = |access: &usize| {
            !self.needed.contains(access) && self.readers(*access).next().is_none()
        };
        let leaves = Vec::from_iter(self.kept.iter().rev().copied().filter(is_leaf));
        if leaves.len() > FEW_LEAVES {
            return Ok(());
        }
        leaves.into_iter().try_for_each(|leaf| self.try_without(&[leaf]))
    }

    /// Removes `accesses` and their readers from `kept`, if the rest still fail. Those already known to
    /// be `needed` are not tried. If a single access cannot go, it and its sources are marked as
    /// needed.
    fn try_without(&mut self, accesses: &[usize]) -> Result<(), Limit> {
        let may_go = |access: &usize| self.has(*access) && !self.needed.contains(access);
        let accesses = Vec::from_iter(accesses.iter().copied().filter(may_go));
        if accesses.is_empty() {
            return Ok(());
        }
        let rest =
            without(&self.kept, &self.needs.with_readers(&accesses, |reader| self.has(reader)));
        let part = self.part(&rest, &[])?;
        if self.fails(&part)? {
            self.kept = rest;
        } else if accesses.len() == 1 {
            let needed = self.needs.with_sources(&accesses, |store| !self.needed.contains(&store));
            self.needed.extend(needed);
        }
        Ok(())
    }

    fn has(&self, access: usize) -> bool {
        self.kept.binary_search(&access).is_ok()
    }

    /// The accesses that are kept, and may have read `store`.
    fn readers(&self, store: usize) -> impl Iterator<Item = usize> {
        self.needs.readers(store).filter(|&reader| self.has(reader))
    }

    /// Shortens the cut by dropping the start of each chain of atomics, and making the value that it
    /// left the address's initial value. So a counter that fails at 1000 need not keep the increments
    /// before. It finds by bisection how much of each chain can go with the rest still failing.
    fn rebase(&mut self) -> Result<(), Limit> {
        let had_unwritten = self.part(&self.kept.clone(), &[])?.unwritten().is_some();
        for chain in self.chains() {
            let kept = self.kept.clone();
            let initial = self.initial.clone();
            // The first access alone is no chain, and stays as the file has it.
            let mut possible = 1;
            let mut impossible = chain.len() + 1;
            let mut length = chain.len();
            while length > possible {
                let rest = without(&kept, &chain[..length].iter().copied().collect());
                let stores = pieces(self.history, &chain[..length])
                    .into_iter()
                    .map(|op| self.history.trace.ops[op]);
                let values = initial.iter().copied().chain(stores.map(|op| (op.addr, op.written)));
                let mut values = Vec::from_iter(FxHashMap::from_iter(values));
                values.sort_unstable();
                let part = self.part(&rest, &values)?;
                // The part must not fail merely because a read has lost the store of its value.
                if (had_unwritten || part.unwritten().is_none()) && self.fails(&part)? {
                    self.kept = rest;
                    self.initial = values;
                    possible = length;
                } else {
                    impossible = length;
                }
                length = possible.midpoint(impossible);
            }
        }
        Ok(())
    }

    /// The chains of kept accesses that `rebase` may replace by an initial value. A chain begins with
    /// an address's only plain store, or with an atomic that read no store. Each later link is an
    /// atomic that is the only reader of the link before, and has no other source.
    fn chains(&self) -> Vec<Vec<usize>> {
        let op = |access: usize| &self.history.trace.ops[access];
        let mut plain_stores = FxHashMap::<Addr, usize>::default();
        for store in pieces(self.history, &self.kept)
            .into_iter()
            .map(op)
            .filter(|op| op.kind == OpKind::Store)
        {
            *plain_stores.entry(store.addr).or_default() += 1;
        }
        let is_root = |&access: &usize| match op(access).kind {
            OpKind::Store => plain_stores[&op(access).addr] == 1,
            kind => kind.writes() && self.needs.sources(access).next().is_none(),
        };
        let next = |&store: &usize| {
            let mut readers = self.readers(store);
            let reader = readers.next().filter(|_| readers.next().is_none())?;
            (op(reader).kind.writes() && self.needs.sources(reader).eq([store])).then_some(reader)
        };
        let roots = self.kept.iter().copied().filter(is_root);
        roots.map(|root| std::iter::successors(Some(root), next).collect()).collect()
    }
}

fn without(accesses: &[usize], gone: &FxHashSet<usize>) -> Vec<usize> {
    accesses.iter().copied().filter(|access| !gone.contains(access)).collect()
}

/// The operations that `Cutter::start` tries as a failing part: `blamed`, the accesses within `radius`
/// places of one of those in the order of time, and the fences among them. It is everything once
/// `radius` is the length of the trace.
fn around(history: &History, blamed: &[usize], radius: usize) -> Vec<usize> {
    let ops = &history.trace.ops;
    if radius == 0 {
        return blamed.into();
    } else if radius >= ops.len() {
        return (0..ops.len()).collect();
    }
    let order = Vec::from_iter(history.order_by_time().into_iter().map(|op| op as usize));
    let blamed = FxHashSet::from_iter(blamed.iter().copied());
    let mut near = vec![false; ops.len()];
    let mut marked = 0;
    for place in (0..order.len()).filter(|&place| blamed.contains(&order[place])) {
        let from = place.saturating_sub(radius).max(marked);
        marked = order.len().min(place + radius);
        order[from..marked].iter().for_each(|&op| near[op] = true);
    }
    with_fences(&history.trace, &near)
}
