//! The reference model: the final states that SC or TSO allows, by a search of machine states.
//!
//! It shares only the program representation with the processors that drive a protocol.

mod machine;
mod visited;

use std::collections::BTreeMap;

use tardis_core::program::Instr;
use tardis_core::{CoreId, Model};

use crate::error::{Error, Result};
use crate::{State, Test, limits};
use machine::Machine;
use visited::Visited;

/// A step of the reference model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Move {
    /// The core runs its next memory instruction or fence. Under TSO a store enters its buffer.
    Run(CoreId),
    /// The core's next instruction is a store-conditional, which fails.
    Fail(CoreId),
    /// The core's oldest buffered store reaches memory.
    Drain(CoreId),
}

impl Move {
    /// The core that moves.
    pub fn core(self) -> CoreId {
        let (Self::Run(core) | Self::Fail(core) | Self::Drain(core)) = self;
        core
    }
}

/// The final states that a consistency model allows a test.
#[derive(Clone, Debug)]
pub struct Allowed {
    /// In order, each with the number of a machine state that shows it.
    states: Vec<(State, usize)>,
    /// How each machine state but the first was reached: from which, and by what.
    parents: Vec<(u32, Move)>,
    may_hang: bool,
}

impl Allowed {
    /// The states, in order.
    pub fn states(&self) -> impl ExactSizeIterator<Item = &State> {
        self.states.iter().map(|(state, _)| state)
    }

    /// Where `state` is among [`Allowed::states`], if it is allowed.
    pub fn position(&self, state: &State) -> Option<usize> {
        self.states.binary_search_by(|(known, _)| known.cmp(state)).ok()
    }

    /// A shortest interleaving that ends in `state`, if it is allowed.
    pub fn interleaving(&self, state: &State) -> Option<Vec<Move>> {
        let mut at = self.states[self.position(state)?].1;
        let mut moves = Vec::new();
        while at > 0 {
            let (parent, step) = self.parents[at - 1];
            moves.push(step);
            at = parent as usize;
        }
        moves.reverse();
        Some(moves)
    }

    /// How many moves the longest of the interleavings has.
    pub(crate) fn depth(&self) -> usize {
        let last = self.states.iter().max_by_key(|(_, found)| found);
        last.and_then(|(state, _)| self.interleaving(state)).map_or(0, |moves| moves.len())
    }

    /// Whether some execution gets where it can never end, as when it spins on a value it missed.
    pub fn may_hang(&self) -> bool {
        self.may_hang
    }
}

impl Test {
    /// The final states that `model` allows. Loops are explored in full, never cut off.
    pub fn allowed(&self, model: Model) -> Result<Allowed> {
        explore(self, model).map_err(|error| error.quoting(&self.text))
    }

    fn has_loop(&self) -> bool {
        let mut code = self.program.threads.iter().flat_map(|thread| thread.code.iter().zip(0..));
        code.any(|(instr, pc)| matches!(*instr, Instr::Branch { target, .. } if target <= pc))
    }
}

fn explore(test: &Test, model: Model) -> Result<Allowed> {
    let (mut machine, mut words) = Machine::start(test, model)?;
    let mut visited = Visited::new();
    visited.insert(&words)?;
    let has_loop = test.has_loop();
    let (mut parents, mut edges, mut ends) = (Vec::new(), Vec::new(), Vec::new());
    let (mut finals, mut state, mut moves) = (BTreeMap::new(), State::default(), Vec::new());
    let mut from = 0;
    while from < visited.len() {
        machine.moves(visited.get(from), &mut moves);
        if moves.is_empty() {
            ends.push(from as u32);
            let kept = test.observe(&mut state, |source| machine.read(visited.get(from), source));
            if kept && !finals.contains_key(&state) {
                finals.insert(state.clone(), from);
                limits::check(finals.len(), limits::FINAL_STATES, "final states")?;
            }
        }
        for &step in &moves {
            words.clear();
            words.extend_from_slice(visited.get(from));
            if machine.apply(&mut words, step)? {
                let to = visited.insert(&words)?;
                if to > parents.len() {
                    parents.push((from as u32, step));
                }
                if has_loop {
                    edges.push((to as u32, from as u32));
                }
            }
        }
        from += 1;
    }
    if ends.is_empty() {
        return Err(Error::limit(
            "the test cannot end: in every execution some thread loops forever",
        ));
    }
    let may_hang = has_loop && !all_reach(ends, edges, visited.len());
    Ok(Allowed { states: finals.into_iter().collect(), parents, may_hang })
}

/// Whether each of `count` states leads to one of `ends`, given edges as `(to, from)`.
fn all_reach(mut ends: Vec<u32>, mut edges: Vec<(u32, u32)>, count: usize) -> bool {
    edges.sort_unstable();
    let mut reaches = vec![false; count];
    while let Some(state) = ends.pop() {
        if !std::mem::replace(&mut reaches[state as usize], true) {
            let incoming = edges[edges.partition_point(|edge| edge.0 < state)..].iter();
            ends.extend(incoming.take_while(|edge| edge.0 == state).map(|edge| edge.1));
        }
    }
    !reaches.contains(&false)
}
