//! Vector clocks, which say in constant time whether one operation must precede another.
//!
//! A node is an operation or an initial value. A chain is a sequence of one core's operations that the
//! model keeps in order, and a node's clock has an entry for each chain. A mark is a point to which a
//! search can undo the clocks.

use crate::history::Limit;
use crate::history::index::Index;

/// A set of chains, each as the bit of its number modulo 64. With more than 64 chains it may hold
/// some that were never added, which only costs time.
pub(super) type ChainSet = u64;

pub(super) fn bit(chain: usize) -> ChainSet {
    1 << (chain % 64)
}

/// For each node and chain, one more than the latest operation of the chain that is the node or
/// precedes it, or 0.
#[derive(Debug)]
pub(super) struct Clocks<'a> {
    index: &'a Index,
    width: usize,
    cells: Vec<u32>,
    /// Each change since the first mark, as a cell and its old value.
    trail: Option<Vec<(u32, u32)>>,
}

impl<'a> Clocks<'a> {
    pub(super) fn new(index: &'a Index, nodes: usize) -> Result<Self, Limit> {
        let width = index.width();
        if nodes.saturating_mul(width) > Limit::CELLS {
            return Err(Limit::Size);
        }
        let mut cells = Vec::new();
        cells.try_reserve_exact(nodes * width).or(Err(Limit::Memory))?;
        cells.resize(nodes * width, 0);
        for chain in 0..width {
            for &node in index.chains.of(chain as u32) {
                cells[node as usize * width + chain] = node + 1;
            }
        }
        Ok(Self { index, width, cells, trail: None })
    }

    pub(super) fn get(&self, node: u32, chain: usize) -> u32 {
        self.cells[node as usize * self.width + chain]
    }

    /// Whether the operation `from` is `to`, or is known to precede it.
    pub(super) fn reaches(&self, from: u32, to: u32) -> bool {
        self.get(to, self.index.chain(from)) > from
    }

    /// Updates the clock of `to` for an edge from `from`: all that precedes `from` now precedes `to`.
    /// Returns the chains whose entries rose, so that inference need only revisit those. Before the
    /// first mark nothing is recorded for undoing, and any change is reported as all chains, which is
    /// quicker.
    pub(super) fn join(&mut self, from: u32, to: u32) -> ChainSet {
        let row = |node: u32| node as usize * self.width..(node as usize + 1) * self.width;
        let (source, target) = (row(from), row(to));
        let first_cell = target.start;
        let Ok([source, target]) = self.cells.get_disjoint_mut([source, target]) else { return 0 };
        // Neither this test nor the plain update has a branch, so both become vector instructions.
        if !source.iter().zip(&*target).fold(false, |any, (new, old)| any | (new > old)) {
            return 0;
        }
        let Some(trail) = &mut self.trail else {
            source.iter().zip(target).for_each(|(new, old)| *old = *new.max(old));
            return ChainSet::MAX;
        };
        let mut learned = 0;
        for (chain, (&mut new, old)) in source.iter_mut().zip(target).enumerate() {
            if new > *old {
                trail.push(((first_cell + chain) as u32, std::mem::replace(old, new)));
                learned |= bit(chain);
            }
        }
        learned
    }

    /// A point to which [`undo`](Self::undo) can return.
    pub(super) fn mark(&mut self) -> usize {
        self.trail.get_or_insert_default().len()
    }

    pub(super) fn undo(&mut self, mark: usize) {
        for (cell, old) in self.trail.iter_mut().flat_map(|trail| trail.drain(mark..).rev()) {
            self.cells[cell as usize] = old;
        }
    }
}
