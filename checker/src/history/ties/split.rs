//! Splits the ties into components, and works out what memory holds before and after each.
//!
//! A *tie* is a set of accesses with the same timestamp and physical time. An address is *contested* in a
//! tie if several of its accesses have that address and one writes it. A *component* is a part of a tie
//! that shares no core or contested address with the rest, and so can be ordered by itself. The times do
//! not order a tie, so the checker must search for an order that explains its values. A *race* is a tie's
//! stores of different values to one address, of which any may come last.

use petgraph::unionfind::UnionFind;
use tardis_core::{Model, Op, OpKind, Trace};

use super::component::{Component, Contested};
use crate::witness::ProgramOrder;

/// Tied stores of different values to one address, of which any may come last.
#[derive(Debug)]
pub(super) struct Race {
    /// Sorted.
    values: Vec<u64>,
    /// The value that a later read can get from nowhere else.
    pub(super) needed: Option<u64>,
    /// Failing that, the value that a later component has chosen to ask for.
    pub(super) request: Option<Request>,
}

/// That a race end in `value`, as asked by the component with the index `by`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Request {
    pub(super) value: u64,
    pub(super) by: usize,
}

/// What an address holds between ties.
#[derive(Clone, Copy, Debug)]
enum Held {
    Value(u64),
    Race(usize),
}

/// The components whose order matters, in memory order, and the races that link them.
#[derive(Debug)]
pub(super) struct Ties<'a> {
    pub(super) trace: &'a Trace,
    pub(super) components: Vec<Component>,
    pub(super) races: Vec<Race>,
    /// For each operation, whether it is a load from its store buffer in any order of the ties.
    pub(super) forwarded: Vec<bool>,
    /// For each operation, how many fences its core ran before it.
    pub(super) fences: Vec<u32>,
    /// What each address holds after the ties that have been added.
    memory: Vec<Held>,
}

impl<'a> Ties<'a> {
    /// Prepares the search for an order within each tie. It splits the ties of `order`, which is sorted
    /// by time, into components, and rearranges `order` so that each component's accesses are together.
    pub(super) fn new(trace: &'a Trace, model: Model, order: &mut [u32]) -> Self {
        let time = |op: u32| trace.ops[op as usize].memory_order();
        let mut program_order = ProgramOrder::new(model, trace.cores);
        let mut fence_counts = vec![0; trace.cores];
        let mut ties = Self {
            trace,
            components: Vec::new(),
            races: Vec::new(),
            forwarded: Vec::with_capacity(trace.ops.len()),
            fences: Vec::with_capacity(trace.ops.len()),
            memory: trace.initial.iter().map(|&value| Held::Value(value)).collect(),
        };
        // A load is forwarded if its core's latest store to the address takes effect after it.
        for (op, node) in trace.ops.iter().zip(0..) {
            let own_store = program_order.place(op, node, |_| ());
            ties.forwarded.push(own_store.is_some_and(|own| time(own) > time(node)));
            fence_counts[op.core.index()] += u32::from(op.kind == OpKind::Fence);
            ties.fences.push(fence_counts[op.core.index()]);
        }
        let mut start = 0;
        for tie in order.chunk_by_mut(|&a, &b| time(a) == time(b)) {
            ties.add_tie(tie, start);
            start += tie.len();
        }
        ties
    }

    fn op(&self, op: u32) -> &'a Op {
        &self.trace.ops[op as usize]
    }

    /// Splits `tie` into components, sorts it by component, and records those that have a contested
    /// address, as only they need a search. It also moves `memory` on past the tie. `start` is where the
    /// tie begins in the memory order.
    fn add_tie(&mut self, tie: &mut [u32], start: usize) {
        let op = |op: u32| &self.trace.ops[op as usize];
        tie.sort_unstable_by_key(|&node| op(node).addr);
        // Each contested address, and where its accesses are in the tie.
        let mut addresses = Vec::new();
        let mut first = 0;
        for accesses in tie.chunk_by(|&a, &b| op(a).addr == op(b).addr) {
            let range = first..first + accesses.len();
            first = range.end;
            addresses.extend(self.add_accesses(accesses).map(|contested| (contested, range)));
        }
        if addresses.is_empty() {
            // With nothing contested, the order of the trace will do, as it keeps program order.
            return tie.sort_unstable();
        }

        // Two accesses are connected if they share a core or a contested address.
        let mut linked = UnionFind::<usize>::new(tie.len());
        let mut places: Vec<_> = (0..tie.len()).collect();
        places.sort_unstable_by_key(|&place| op(tie[place]).core);
        for pair in places.windows(2).filter(|pair| op(tie[pair[0]]).core == op(tie[pair[1]]).core)
        {
            linked.union(pair[0], pair[1]);
        }
        for (_, range) in &addresses {
            range.clone().for_each(|place| _ = linked.union(range.start, place));
        }
        // Bring each component's accesses together, and record those that have a contested address.
        let labels = linked.into_labeling();
        let mut labelled: Vec<_> = labels.iter().copied().zip(tie.iter().copied()).collect();
        labelled.sort_unstable();
        tie.iter_mut().zip(&labelled).for_each(|(op, &(_, moved))| *op = moved);
        addresses.sort_by_key(|(_, range)| labels[range.start]);
        for (contested, range) in addresses {
            let label = labels[range.start];
            let first = start + labelled.partition_point(|&(other, _)| other < label);
            let end = start + labelled.partition_point(|&(other, _)| other <= label);
            match self.components.last_mut().filter(|component| component.places.start == first) {
                Some(component) => component.contested.push(contested),
                None => self
                    .components
                    .push(Component { places: first..end, contested: vec![contested] }),
            }
        }
    }

    /// Takes the `accesses` of one tie to one address, and updates `memory` with what they leave there:
    /// a value, or a new race. If one of them can have read its value only from an earlier race, that
    /// race is marked as needing to end in it. Returns the address as contested if their order matters.
    fn add_accesses(&mut self, accesses: &[u32]) -> Option<Contested> {
        let addr = self.op(accesses[0]).addr;
        let ops =
            accesses.iter().filter(|&&op| !self.forwarded[op as usize]).map(|&op| self.op(op));
        let mut written: Vec<_> =
            ops.clone().filter(|op| op.kind.writes()).map(|op| op.written).collect();
        written.sort_unstable();

        let mut contested = Contested {
            addr,
            input: None,
            earlier_race: None,
            options: Vec::new(),
            own_race: None,
        };
        match self.memory[addr.index()] {
            Held::Value(value) => contested.input = Some(value),
            Held::Race(id) => {
                let values = &self.races[id].values;
                let reads =
                    ops.filter(|op| op.kind.reads() && values.binary_search(&op.read).is_ok());
                // A read needs the race to end in its value if no other store of this tie writes it.
                let needed = reads.clone().find(|op| {
                    let first = written.partition_point(|&value| value < op.read);
                    let itself = usize::from(op.kind.writes() && op.written == op.read);
                    written.get(first + itself) != Some(&op.read)
                });
                contested.input = self.races[id].needed.or(needed.map(|op| op.read));
                if contested.input.is_none() {
                    contested.earlier_race = Some(id);
                    contested.options = reads.map(|op| op.read).collect();
                    contested.options.sort_unstable();
                    contested.options.dedup();
                }
                self.races[id].needed = contested.input;
            }
        }

        written.dedup();
        self.memory[addr.index()] = match written[..] {
            [] => return None,
            [value] => Held::Value(value),
            _ => {
                contested.own_race = Some(self.races.len());
                self.races.push(Race { values: written, needed: None, request: None });
                Held::Race(self.races.len() - 1)
            }
        };
        (accesses.len() > 1).then_some(contested)
    }
}
