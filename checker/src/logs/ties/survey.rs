//! Finds the ties whose order matters, and what memory holds before and after each.

use petgraph::unionfind::UnionFind;
use tardis_core::{Model, Op, OpKind, Trace};

use super::puzzle::{Cell, Puzzle};
use crate::witness::ProgramOrder;

/// Tied stores of different values to one address, of which any may come last.
#[derive(Debug)]
pub(super) struct Race {
    /// Sorted.
    values: Vec<u64>,
    /// The value that a later read can get from nowhere else.
    pub(super) needed: Option<u64>,
    /// Failing that, the value that a later puzzle has chosen to ask for, and which puzzle.
    pub(super) asked: Option<(u64, usize)>,
}

/// What an address holds between ties.
#[derive(Clone, Copy, Debug)]
enum Held {
    Value(u64),
    Race(usize),
}

#[derive(Debug)]
pub(super) struct Survey<'a> {
    pub(super) trace: &'a Trace,
    pub(super) model: Model,
    pub(super) puzzles: Vec<Puzzle>,
    pub(super) races: Vec<Race>,
    /// For each operation, whether it is a load from its store buffer in any order of the ties.
    pub(super) forwarded: Vec<bool>,
    /// For each operation, how many fences its core ran before it.
    pub(super) fences: Vec<u32>,
    memory: Vec<Held>,
}

impl<'a> Survey<'a> {
    /// Also brings the operations of each puzzle together in `order`.
    pub(super) fn new(trace: &'a Trace, model: Model, order: &mut [u32]) -> Self {
        let time = |op: u32| trace.ops[op as usize].memory_order();
        let mut program_order = ProgramOrder::new(model, trace.cores);
        let mut fence_counts = vec![0; trace.cores];
        let places = trace.ops.iter().zip(0..).map(|(op, node)| {
            let fences = &mut fence_counts[op.core.index()];
            *fences += u32::from(op.kind == OpKind::Fence);
            (
                program_order.place(op, node, |_| ()).is_some_and(|own| time(own) > time(node)),
                *fences,
            )
        });
        let (forwarded, fences) = places.unzip();
        let memory = trace.initial.iter().map(|&value| Held::Value(value)).collect();
        let (puzzles, races) = Default::default();
        let mut survey = Self { trace, model, puzzles, races, forwarded, fences, memory };
        let mut start = 0;
        for tie in order.chunk_by_mut(|&a, &b| time(a) == time(b)) {
            survey.add_tie(tie, start);
            start += tie.len();
        }
        survey
    }

    fn op(&self, op: u32) -> &'a Op {
        &self.trace.ops[op as usize]
    }

    fn add_tie(&mut self, tie: &mut [u32], start: usize) {
        let op = |op: u32| &self.trace.ops[op as usize];
        tie.sort_unstable_by_key(|&node| op(node).addr);
        let (mut cells, mut first) = (Vec::new(), 0);
        for accesses in tie.chunk_by(|&a, &b| op(a).addr == op(b).addr) {
            let range = first..first + accesses.len();
            first = range.end;
            cells.extend(self.add_accesses(accesses).map(|cell| (cell, range)));
        }
        if cells.is_empty() {
            return tie.sort_unstable();
        }

        // A puzzle is what hangs together through contested addresses and through cores.
        let mut linked = UnionFind::<usize>::new(tie.len());
        let mut places: Vec<_> = (0..tie.len()).collect();
        places.sort_unstable_by_key(|&place| op(tie[place]).core);
        for pair in places.windows(2).filter(|pair| op(tie[pair[0]]).core == op(tie[pair[1]]).core)
        {
            linked.union(pair[0], pair[1]);
        }
        for (_, range) in &cells {
            range.clone().for_each(|place| _ = linked.union(range.start, place));
        }
        let labels = linked.into_labeling();
        let mut labelled: Vec<_> = labels.iter().copied().zip(tie.iter().copied()).collect();
        labelled.sort_unstable();
        tie.iter_mut().zip(&labelled).for_each(|(op, &(_, moved))| *op = moved);
        cells.sort_by_key(|(_, range)| labels[range.start]);
        for (cell, range) in cells {
            let label = labels[range.start];
            let first = start + labelled.partition_point(|&(other, _)| other < label);
            let end = start + labelled.partition_point(|&(other, _)| other <= label);
            match self.puzzles.last_mut().filter(|puzzle| puzzle.places.start == first) {
                Some(puzzle) => puzzle.cells.push(cell),
                None => self.puzzles.push(Puzzle { places: first..end, cells: vec![cell] }),
            }
        }
    }

    /// Takes tied accesses to one address. Returns their cell, if their order matters.
    fn add_accesses(&mut self, accesses: &[u32]) -> Option<Cell> {
        let addr = self.op(accesses[0]).addr;
        let ops =
            accesses.iter().filter(|&&op| !self.forwarded[op as usize]).map(|&op| self.op(op));
        let mut written: Vec<_> =
            ops.clone().filter(|op| op.kind.writes()).map(|op| op.written).collect();
        written.sort_unstable();

        let mut cell = Cell { addr, input: None, open_race: None, options: Vec::new(), race: None };
        match self.memory[addr.index()] {
            Held::Value(value) => cell.input = Some(value),
            Held::Race(id) => {
                let values = &self.races[id].values;
                let reads =
                    ops.filter(|op| op.kind.reads() && values.binary_search(&op.read).is_ok());
                let needed = reads.clone().find(|op| {
                    let first = written.partition_point(|&value| value < op.read);
                    let itself = usize::from(op.kind.writes() && op.written == op.read);
                    written.get(first + itself) != Some(&op.read)
                });
                cell.input = self.races[id].needed.or(needed.map(|op| op.read));
                if cell.input.is_none() {
                    cell.open_race = Some(id);
                    cell.options = reads.map(|op| op.read).collect();
                    cell.options.sort_unstable();
                    cell.options.dedup();
                }
                self.races[id].needed = cell.input;
            }
        }

        written.dedup();
        self.memory[addr.index()] = match written[..] {
            [] => return None,
            [value] => Held::Value(value),
            _ => {
                cell.race = Some(self.races.len());
                self.races.push(Race { values: written, needed: None, asked: None });
                Held::Race(self.races.len() - 1)
            }
        };
        (accesses.len() > 1).then_some(cell)
    }
}
