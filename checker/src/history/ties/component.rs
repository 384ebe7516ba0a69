//! Solves one component of a tie, as a small history with no times.
//!
//! A *tie* is a set of accesses with the same timestamp and physical time, which the times therefore
//! leave unordered. A *component* is a part of a tie that can be ordered by itself. A *race* is a tie's
//! stores of different values to one address, of which any may come last. A component may *ask* that an
//! earlier race end in a value that one of its reads returned. The caller tries one such choice after
//! another, until every component has a legal order.

use std::ops::Range;

use rustc_hash::FxHashSet;
use tardis_core::{Addr, CoreId, Op, OpKind, Trace};

use super::split::Ties;
use crate::history::verify::LegalOrder;
use crate::history::{History, Limit};
use crate::witness::NONE;

/// Tied accesses whose order depends on each other's, and on no others in their tie.
#[derive(Debug)]
pub(super) struct Component {
    /// Where they are in the memory order.
    pub(super) places: Range<usize>,
    /// Sorted by address.
    pub(super) contested: Vec<Contested>,
}

/// An address that several of a component's accesses have, and some of them write.
#[derive(Debug)]
pub(super) struct Contested {
    pub(super) addr: Addr,
    /// What it holds before the tie, unless that is up to `earlier_race`.
    pub(super) input: Option<u64>,
    pub(super) earlier_race: Option<usize>,
    /// The values of `earlier_race` that some read here could use.
    pub(super) options: Vec<u64>,
    /// The race that the component's own stores to it make.
    pub(super) own_race: Option<usize>,
}

impl Component {
    /// The `choice`th combination of values that the component can ask of earlier races, or `None` once
    /// all have been tried. For each contested address it holds one of the `options`, or `None` to ask
    /// nothing. Choice 0 asks nothing at all, and the rest count like an odometer with a wheel for each
    /// address.
    pub(super) fn nth_inputs(&self, mut choice: usize) -> Option<Vec<Option<u64>>> {
        let inputs = Vec::from_iter(self.contested.iter().map(|Contested { options, .. }| {
            let digit = choice % (options.len() + 1);
            choice /= options.len() + 1;
            digit.checked_sub(1).map(|option| options[option])
        }));
        (choice == 0).then_some(inputs)
    }
}

impl Ties<'_> {
    /// Looks for a legal order of the component's accesses, supposing that the earlier races end in the
    /// values `asked`, and returns whether there is one. If so, it is written into the component's part
    /// of `order`, the memory order of the whole trace. `solve` does the search, on a small history of
    /// just those accesses.
    pub(super) fn reorder(
        &self,
        component: &Component,
        asked: &[Option<u64>],
        order: &mut [u32],
        solve: impl FnOnce(&History) -> Result<Option<LegalOrder>, Limit>,
    ) -> Result<bool, Limit> {
        let tied = &mut order[component.places.clone()];
        let (trace, originals) = self.restate(component, asked, tied);
        // `restate` puts the reads of the final values on the last core.
        let observer = Some(CoreId(trace.cores as u16 - 1));
        let Some(found) = solve(&History { trace, observer, ..History::default() })? else {
            return Ok(false);
        };
        let solution = found.iter().map(|&op| originals[op as usize]).filter(|&op| op != NONE);
        tied.iter_mut().zip(solution).for_each(|(place, op)| *place = op);
        Ok(true)
    }

    /// Rewrites the component's accesses, `tied`, as a small trace of their own for a solver to order.
    /// An extra last core reads the values that later reads need the component to leave in memory.
    ///
    /// Also returns, for each operation of the small trace, its index in the whole trace, or [`NONE`]
    /// for those extra reads and for fences.
    fn restate(
        &self,
        component: &Component,
        asked: &[Option<u64>],
        tied: &[u32],
    ) -> (Trace, Vec<u32>) {
        let op = |op: u32| self.trace.ops[op as usize];
        let mut by_core = tied.to_vec();
        by_core.sort_unstable_by_key(|&node| (op(node).core, node));
        let stores = tied.iter().map(|&node| op(node)).filter(|op| op.kind.writes());
        let written = FxHashSet::from_iter(stores.map(|op| (op.addr, op.written)));

        // The contested addresses are numbered from 0, and any others after them.
        let initial = self.initial_values(component, asked, tied);
        let mut small = Trace { cores: 0, initial, ops: Vec::new() };
        let mut originals = Vec::new();
        for program in by_core.chunk_by(|&a, &b| op(a).core == op(b).core) {
            let core = CoreId(small.cores as u16);
            small.cores += 1;
            let mut fences = self.fences[program[0] as usize];
            for &node in program {
                let op = op(node);
                // One fence stands for all that the core ran since its last access here.
                if std::mem::replace(&mut fences, self.fences[node as usize]) != fences {
                    small.ops.push(Op { core, kind: OpKind::Fence, ..op });
                    originals.push(NONE);
                }
                // A read that no order of the tie can make right or wrong gets an address to itself,
                // which holds its value. Only its place in program order still counts.
                let depends_on_order = |&addr: &usize| {
                    let is_possible =
                        small.initial[addr] == op.read || written.contains(&(op.addr, op.read));
                    op.kind.writes() || (is_possible && !self.forwarded[node as usize])
                };
                let position = component.contested.binary_search_by_key(&op.addr, |at| at.addr);
                let addr = position.ok().filter(depends_on_order).unwrap_or_else(|| {
                    small.initial.push(op.read);
                    small.initial.len() - 1
                });
                small.ops.push(Op { core, addr: Addr(addr as u32), ..op });
                originals.push(node);
            }
        }
        let observer = CoreId(small.cores as u16);
        small.cores += 1;
        for (contested, addr) in component.contested.iter().zip((0..).map(Addr)) {
            let Some(race) = contested.own_race.map(|race| &self.races[race]) else { continue };
            if let Some(read) = race.needed.or(race.request.map(|request| request.value)) {
                small.ops.push(Op {
                    core: observer,
                    kind: OpKind::Load,
                    addr,
                    read,
                    ..op(tied[0])
                });
                originals.push(NONE);
            }
        }
        (small, originals)
    }

    /// The initial memory of the component's small trace: for each contested address, the value that it
    /// is known to hold before the tie, or else the one `asked` of the earlier race. With neither, it
    /// is a value that none of the accesses `tied` read, so that no solution relies on how that race
    /// ends.
    fn initial_values(
        &self,
        component: &Component,
        asked: &[Option<u64>],
        tied: &[u32],
    ) -> Vec<u64> {
        let read = FxHashSet::from_iter(tied.iter().map(|&op| self.trace.ops[op as usize].read));
        let unread = (0..).find(|value| !read.contains(value)).unwrap_or_default();
        let inputs = component.contested.iter().zip(asked);
        inputs.map(|(contested, &asked)| contested.input.or(asked).unwrap_or(unread)).collect()
    }
}
