//! Solves one component of a tie, as a small history with no times.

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
    /// The `choice`th way to pick, for each contested address, one of its options or none. The first
    /// picks none at all. It counts like an odometer with a wheel for each address.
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
    /// Puts the component's part of `order` in a legal order, if it has one when the earlier races
    /// end in the values `asked`. Returns whether it has.
    pub(super) fn reorder(
        &self,
        component: &Component,
        asked: &[Option<u64>],
        order: &mut [u32],
        solve: impl FnOnce(&History) -> Result<Option<LegalOrder>, Limit>,
    ) -> Result<bool, Limit> {
        let tied = &mut order[component.places.clone()];
        let (trace, originals) = self.restate(component, asked, tied);
        let observer = Some(CoreId(trace.cores as u16 - 1));
        let Some(found) = solve(&History { trace, observer, ..History::default() })? else {
            return Ok(false);
        };
        let solution = found.iter().map(|&op| originals[op as usize]).filter(|&op| op != NONE);
        tied.iter_mut().zip(solution).for_each(|(place, op)| *place = op);
        Ok(true)
    }

    /// The component as a trace of its own, whose last core reads the values that must be left in
    /// memory. With it comes, for each of its operations, the index in the whole trace, or [`NONE`]
    /// for those reads and for fences.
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

    /// What each contested address holds before the accesses `tied`. If that is up to a race of
    /// which nothing is `asked`, it is a value that no read can use.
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
