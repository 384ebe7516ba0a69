//! Decides executions in which several stores may have written the value that a read returned.

use rustc_hash::FxHashMap;
use tardis_core::{Addr, CoreId, Model, Trace};

use super::{Budget, Execution, Limit, Outcome};
use crate::witness::{Breach, NONE, initial_store};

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

    /// A verified witness, if there is one in which the reads have the `sources` that are given.
    /// The others are left free, and tied to each of their stores in turn only once they go wrong.
    pub(crate) fn witness(
        &self,
        model: Model,
        observer: Option<CoreId>,
        mut sources: Vec<u32>,
        budget: &mut Budget,
    ) -> Result<Option<Vec<u32>>, Limit> {
        let mut choices = Vec::new();
        loop {
            let execution = Execution { trace: self.trace, model, sources: &sources, observer };
            if let Outcome::Allowed(mut order) = execution.solve(budget)? {
                match execution.verify(&mut order) {
                    Ok(()) => return Ok(Some(order)),
                    Err(Some(Breach::Value { load, .. })) if sources[load] == NONE => {
                        choices.push((load, self.of(load)));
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
