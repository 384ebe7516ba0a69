//! Cuts a failing log down to the accesses that make it fail.

mod needs;

use rustc_hash::{FxHashMap, FxHashSet};
use tardis_core::{Addr, Model, OpKind};

use super::history::{History, Timing};
use super::judge::Evidence;
use super::{Failure, Limit};
use crate::history::black_box::{Budget, with_fences};
use crate::history::explain::EFFORT;
use crate::witness::Witness;
use needs::{Needs, reach};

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

    pub(super) fn cut_around(&self, blamed: &[usize], budget: &mut Budget) -> Cut {
        self.cut_with(blamed, self.log.timing() != Timing::Unique, budget)
    }

    fn blamed(&self) -> Vec<usize> {
        let (blamed, history) = (self.explain().ops, &self.log.history);
        if !matches!(self.evidence, Evidence::Refutation(_)) {
            return blamed;
        }
        let execution = history.execution(self.model);
        let mut ops = execution.with_sources(blamed);
        // A shorter argument is worth a few checks' time, and no more.
        let _ = execution.improve(&mut ops, &mut self.budget.follow_up(6, EFFORT / 64));
        ops
    }

    fn cut_with(&self, blamed: &[usize], may_rebase: bool, budget: &mut Budget) -> Cut {
        let history = &self.log.history;
        let kept = Vec::from_iter(
            (0..history.trace.ops.len()).filter(|&op| history.access(op).start == op),
        );
        let (needs, model) = (Needs::new(history), self.model);
        let mut cutter =
            Cutter { history, model, needs, budget, kept, initial: Vec::new(), is_illegal: false };
        let cut = cutter.start(blamed).and_then(|()| cutter.shrink());
        let limit = cut.and_then(|()| if may_rebase { cutter.rebase() } else { Ok(()) }).err();
        Cut { ops: pieces(history, &cutter.kept), initial: cutter.initial, limit }
    }
}

fn pieces(history: &History, accesses: &[usize]) -> Vec<usize> {
    accesses.iter().flat_map(|&access| history.access(access)).collect()
}

/// Accesses go by their first operations here.
struct Cutter<'a> {
    history: &'a History,
    model: Model,
    needs: Needs<'a>,
    budget: &'a mut Budget,
    /// Sorted. With `initial` they fail, at all times.
    kept: Vec<usize>,
    initial: Vec<(Addr, u64)>,
    /// Whether their values alone are refuted, as they then must stay.
    is_illegal: bool,
}

impl Cutter<'_> {
    fn part(&mut self, accesses: &[usize], initial: &[(Addr, u64)]) -> Result<History, Limit> {
        self.budget.spend(accesses.len())?;
        Ok(self.history.excerpt(&pieces(self.history, accesses), initial))
    }

    fn fails(&mut self, part: &History) -> Result<bool, Limit> {
        Ok(match self.is_illegal {
            true => part.refutation(self.model, self.budget)?.is_some(),
            false => part.judge(self.model, self.budget)?.is_some(),
        })
    }

    /// Keeps `blamed`, and as much around it in time as it takes to fail.
    fn start(&mut self, blamed: &[usize]) -> Result<(), Limit> {
        let mut radius = 0;
        loop {
            let accesses =
                self.needs.closure(&around(self.history, blamed, radius), self.budget)?;
            let part = self.part(&accesses, &[])?;
            self.is_illegal = part.refutation(self.model, self.budget)?.is_some();
            if self.is_illegal || accesses.len() == self.kept.len() || self.fails(&part)? {
                self.kept = accesses;
                return Ok(());
            }
            radius = 8 * radius.max(2);
        }
    }

    /// Delta debugging: removes ever shorter runs, with their readers, until no one access can go.
    /// An access that cannot go keeps its sources too, so a long chain costs one try.
    fn shrink(&mut self) -> Result<(), Limit> {
        let (mut needed, mut run) = (FxHashSet::default(), self.kept.len());
        while run > 0 {
            run = if run > 1 { run.min(self.kept.len()).div_ceil(2).max(1) } else { 0 };
            let open =
                Vec::from_iter(self.kept.iter().rev().copied().filter(|it| !needed.contains(it)));
            let leaves = Vec::from_iter(
                open.iter().copied().filter(|&it| self.readers(it).next().is_none()),
            );
            let leaves = if leaves.len() <= FEW_LEAVES { &leaves[..] } else { &[] };
            for doomed in leaves.chunks(1).chain(open.chunks(run.max(1))) {
                let is_open = |it: &usize| self.has(*it) && !needed.contains(it);
                let doomed = Vec::from_iter(doomed.iter().copied().filter(is_open));
                if doomed.is_empty() {
                    continue;
                }
                let gone = reach(&self.needs.readers, &doomed, |reader| self.has(reader));
                let rest =
                    Vec::from_iter(self.kept.iter().copied().filter(|it| !gone.contains(it)));
                let part = self.part(&rest, &[])?;
                if self.fails(&part)? {
                    self.kept = rest;
                } else if doomed.len() == 1 {
                    needed.extend(reach(&self.needs.sources, &doomed, |it| !needed.contains(&it)));
                }
            }
        }
        Ok(())
    }

    fn has(&self, access: usize) -> bool {
        self.kept.binary_search(&access).is_ok()
    }

    fn readers(&self, store: usize) -> impl Iterator<Item = usize> {
        self.needs.readers.get(&store).into_iter().flatten().copied().filter(|&it| self.has(it))
    }

    /// Puts initial values in place of as much of each chain of atomics as can go.
    fn rebase(&mut self) -> Result<(), Limit> {
        let had_unwritten = self.part(&self.kept.clone(), &[])?.unwritten().is_some();
        for chain in self.chains() {
            let (kept, initial) = (self.kept.clone(), self.initial.clone());
            // The first access alone is no chain, and stays as the file has it.
            let (mut possible, mut impossible, mut length) = (1, chain.len() + 1, chain.len());
            while length > possible {
                let gone = FxHashSet::from_iter(&chain[..length]);
                let rest = Vec::from_iter(kept.iter().copied().filter(|it| !gone.contains(it)));
                let stores = pieces(self.history, &chain[..length])
                    .into_iter()
                    .map(|op| self.history.trace.ops[op]);
                let values = initial.iter().copied().chain(stores.map(|op| (op.addr, op.written)));
                let mut values = Vec::from_iter(FxHashMap::from_iter(values));
                values.sort_unstable();
                let part = self.part(&rest, &values)?;
                if (had_unwritten || part.unwritten().is_none()) && self.fails(&part)? {
                    (self.kept, self.initial, possible) = (rest, values, length);
                } else {
                    impossible = length;
                }
                length = possible.midpoint(impossible);
            }
        }
        Ok(())
    }

    /// The runs of stores that must come first at their address, each read only by the next.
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
            kind => kind.writes() && self.needs.sources[&access].is_empty(),
        };
        let next = |&store: &usize| {
            let mut readers = self.readers(store);
            let reader = readers.next().filter(|_| readers.next().is_none())?;
            (op(reader).kind.writes() && self.needs.sources[&reader] == [store]).then_some(reader)
        };
        let roots = self.kept.iter().copied().filter(is_root);
        roots.map(|root| std::iter::successors(Some(root), next).collect()).collect()
    }
}

/// `blamed`, the accesses within `radius` of it in time, and the fences among those. It is everything
/// once `radius` is the length of the trace.
fn around(history: &History, blamed: &[usize], radius: usize) -> Vec<usize> {
    let ops = &history.trace.ops;
    if radius == 0 {
        return blamed.into();
    } else if radius >= ops.len() {
        return (0..ops.len()).collect();
    }
    let order = Vec::from_iter(Witness::default().of(&history.trace).order().map(|op| op as usize));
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
