//! Solves one puzzle, as a small trace without timestamps.

use std::ops::Range;

use rustc_hash::FxHashSet;
use tardis_core::{Addr, CoreId, Op, OpKind, Trace};

use super::survey::Survey;
use crate::history::black_box::{Budget, Candidates, Limit};
use crate::witness::NONE;

/// Tied operations whose order depends on each other's, and on no others in their tie.
#[derive(Debug)]
pub(super) struct Puzzle {
    /// Where they are in the memory order.
    pub(super) places: Range<usize>,
    /// Sorted by address.
    pub(super) cells: Vec<Cell>,
}

/// An address that several of a puzzle's operations access, and some write.
#[derive(Debug)]
pub(super) struct Cell {
    pub(super) addr: Addr,
    /// What it holds before, unless that is up to `open_race`.
    pub(super) input: Option<u64>,
    pub(super) open_race: Option<usize>,
    /// The values of `open_race` that some read here could use.
    pub(super) options: Vec<u64>,
    /// The race that its own stores make.
    pub(super) race: Option<usize>,
}

impl Puzzle {
    /// What the `choice`th way to settle the open races asks of each cell's. The first asks nothing.
    pub(super) fn inputs(&self, mut choice: usize) -> Option<Vec<Option<u64>>> {
        let digits = self.cells.iter().map(|cell| {
            let (base, digit) = (cell.options.len() + 1, choice % (cell.options.len() + 1));
            choice /= base;
            digit.checked_sub(1).map(|option| cell.options[option])
        });
        let inputs = digits.collect();
        (choice == 0).then_some(inputs)
    }
}

impl Survey<'_> {
    /// Orders the puzzle's part of `order`, if it can be done with the `asked` values as inputs.
    pub(super) fn solve(
        &self,
        puzzle: &Puzzle,
        asked: &[Option<u64>],
        order: &mut [u32],
        budget: &mut Budget,
    ) -> Result<bool, Limit> {
        let tied = &mut order[puzzle.places.clone()];
        let (small, originals) = self.restate(puzzle, asked, tied);
        let candidates = Candidates::new(&small);
        let observer = Some(CoreId(small.cores as u16 - 1));
        let found = candidates.witness(self.model, observer, candidates.certain(), budget)?;
        let solution = found.iter().flatten().map(|&op| originals[op as usize]);
        tied.iter_mut().zip(solution.filter(|&op| op != NONE)).for_each(|(place, op)| *place = op);
        Ok(found.is_some())
    }

    /// The puzzle as a trace whose last core reads the values that must be left in memory,
    /// and which operation of the whole trace each of its own is.
    fn restate(&self, puzzle: &Puzzle, asked: &[Option<u64>], tied: &[u32]) -> (Trace, Vec<u32>) {
        let op = |op: u32| self.trace.ops[op as usize];
        let mut by_core = tied.to_vec();
        by_core.sort_unstable_by_key(|&node| (op(node).core, node));
        let ops = tied.iter().map(|&node| op(node));
        let written: FxHashSet<_> =
            ops.clone().filter(|op| op.kind.writes()).map(|op| (op.addr, op.written)).collect();
        let read: FxHashSet<_> = ops.map(|op| op.read).collect();
        let useless = (0..).find(|value| !read.contains(value)).unwrap_or_default();

        let inputs = puzzle.cells.iter().zip(asked).map(|(cell, &asked)| cell.input.or(asked));
        let initial = inputs.map(|input| input.unwrap_or(useless)).collect();
        let (mut small, mut originals) = (Trace { cores: 0, initial, ops: Vec::new() }, Vec::new());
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
                // An operation that no order can make right or wrong gets an address to itself.
                let cell = puzzle.cells.binary_search_by_key(&op.addr, |cell| cell.addr).ok();
                let cell = cell.filter(|&cell| {
                    let possible =
                        small.initial[cell] == op.read || written.contains(&(op.addr, op.read));
                    op.kind.writes() || (possible && !self.forwarded[node as usize])
                });
                let addr = cell.unwrap_or_else(|| {
                    small.initial.push(op.read);
                    small.initial.len() - 1
                });
                small.ops.push(Op { core, addr: Addr(addr as u32), ..op });
                originals.push(node);
            }
        }
        for (cell, addr) in puzzle.cells.iter().zip(Addr::all(puzzle.cells.len())) {
            let Some(race) = cell.race.map(|race| &self.races[race]) else { continue };
            if let Some(read) = race.needed.or(race.asked.map(|(value, _)| value)) {
                let core = CoreId(small.cores as u16);
                small.ops.push(Op { core, kind: OpKind::Load, addr, read, ..op(tied[0]) });
                originals.push(NONE);
            }
        }
        small.cores += 1;
        (small, originals)
    }
}
