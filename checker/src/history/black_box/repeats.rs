//! Decides executions in which several stores may have written the value that a read returned.

use rustc_hash::FxHashMap;
use tardis_core::{Addr, CoreId, Model, Op, Trace};

use super::{Budget, Execution, Limit, Outcome};
use crate::history::interleaving::{Problem, Window};
use crate::witness::{Breach, NONE, initial_store};

/// The steps of the first turn at a search, beyond those that go with the size of the trace.
const SHORTEST_TURN: u64 = 1 << 12;

/// The stores of each value to each address, with the initial ones.
#[derive(Debug)]
pub(crate) struct Candidates<'a> {
    trace: &'a Trace,
    /// The latest store of each value.
    latest: FxHashMap<(Addr, u64), u32>,
    /// For each store, the one before it of the same value.
    earlier: Vec<u32>,
}

impl<'a> Candidates<'a> {
    pub(crate) fn new(trace: &'a Trace) -> Self {
        let initial = Addr::all(trace.initial.len()).zip(&trace.initial);
        let mut latest: FxHashMap<_, _> =
            initial.map(|(addr, &value)| ((addr, value), initial_store(trace, addr))).collect();
        latest.reserve(trace.ops.iter().filter(|op| op.kind.writes()).count());
        let earlier = trace.ops.iter().zip(0..).map(|(op, node)| {
            op.kind.writes().then(|| latest.insert((op.addr, op.written), node))?
        });
        let earlier = earlier.map(|store| store.unwrap_or(NONE)).collect();
        Self { trace, latest, earlier }
    }

    /// The store before `store` that wrote the same value to the same address.
    pub(crate) fn repeated(&self, store: u32) -> Option<u32> {
        self.earlier.get(store as usize).copied().filter(|&earlier| earlier != NONE)
    }

    /// The stores that `op` may have read.
    pub(crate) fn of(&self, op: usize) -> impl Iterator<Item = u32> {
        let op = &self.trace.ops[op];
        let latest = op.kind.reads().then(|| self.latest.get(&(op.addr, op.read))).flatten();
        std::iter::successors(latest.copied(), |&store| self.repeated(store))
    }

    /// Each read's store, where there is just one that it may have read.
    pub(crate) fn certain(&self) -> Vec<u32> {
        let only = |op| {
            let mut stores = self.of(op);
            stores.next().filter(|_| stores.next().is_none()).unwrap_or(NONE)
        };
        (0..self.trace.ops.len()).map(only).collect()
    }

    /// A verified witness, if there is one. There may be none only with the `sources` that are
    /// given, or none at all.
    ///
    /// Inference suits values that seldom repeat, and interleaving those that often do. So the two
    /// take turns, for ever longer.
    pub(crate) fn witness(
        &self,
        model: Model,
        observer: Option<CoreId>,
        sources: Vec<u32>,
        budget: &mut Budget,
    ) -> Result<Option<Vec<u32>>, Limit> {
        let ops = &self.trace.ops;
        let is_free = |(op, &source): (&Op, &u32)| op.kind.reads() && source == NONE;
        let (free, mut too_large) =
            (ops.iter().zip(&sources).filter(|&it| is_free(it)).count(), false);
        let mut turn = if free > 0 { SHORTEST_TURN + 64 * ops.len() as u64 } else { u64::MAX };
        // Where few reads have a certain source, inference has little to go on.
        let share = if 4 * free > ops.len() { 16 } else { 1 };
        let window = |op: &Op| Window::at((u64::from(Some(op.core) == observer), 0));
        loop {
            let infer = |budget: &mut _| self.by_sources(model, observer, sources.clone(), budget);
            match if too_large { Ok(None) } else { budget.lend(turn / share, infer) } {
                Ok(Some(found)) => return Ok(found),
                Ok(None) => {}
                Err(Limit::Size) => (too_large, turn) = (true, u64::MAX),
                Err(limit) => return Err(limit),
            }
            let windows = Vec::from_iter(ops.iter().map(window));
            let problem = Problem::new(self.trace, model, &windows);
            if let Some(found) = budget.lend(turn, |budget| problem.solve(budget))? {
                return Ok(found.ok());
            }
            turn = turn.saturating_mul(4);
        }
    }

    /// The stores that `load` may have read, by how far from it `order` has them.
    fn nearest_first(&self, load: usize, order: &[u32]) -> impl Iterator<Item = u32> + use<> {
        let mut ranks = vec![0_usize; self.trace.ops.len() + self.trace.initial.len()];
        order.iter().enumerate().for_each(|(rank, &op)| ranks[op as usize] = rank);
        let mut stores = Vec::from_iter(self.of(load));
        stores.sort_by_key(|&store| ranks[store as usize].abs_diff(ranks[load]));
        stores.into_iter()
    }

    /// Leaves the reads without a source free, and ties each to its stores in turn only once it
    /// goes wrong.
    fn by_sources(
        &self,
        model: Model,
        observer: Option<CoreId>,
        mut sources: Vec<u32>,
        budget: &mut Budget,
    ) -> Result<Option<Vec<u32>>, Limit> {
        let mut choices = Vec::new();
        loop {
            let execution = Execution { observer, ..Execution::new(self.trace, model, &sources) };
            if let Outcome::Allowed(mut order) = execution.solve(budget)? {
                match execution.verify(&mut order) {
                    Ok(()) => return Ok(Some(order)),
                    Err(Some(Breach::Value { load, .. })) if sources[load] == NONE => {
                        choices.push((load, self.nearest_first(load, &order)));
                    }
                    Err(_) => return Err(Limit::Unverified),
                }
            }
            loop {
                let Some((load, stores)) = choices.last_mut() else { return Ok(None) };
                sources[*load] = stores.next().unwrap_or(NONE);
                if sources[*load] != NONE {
                    break;
                }
                choices.pop();
            }
        }
    }
}
