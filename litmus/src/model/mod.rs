//! The reference model: the final states that SC or TSO allows, by a search of machine states.
//!
//! It shares only the program representation with the processors that drive a protocol.

mod future;
mod machine;
mod reduction;
mod sizes;
mod visited;

use std::collections::BTreeMap;

use tardis_core::program::Instr;
use tardis_core::{CoreId, Model};

use crate::emit::Role;
use crate::error::{Error, Result};
use crate::{State, Test, limits};
use future::Future;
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
        self.allowed_within(model, limits::MODEL_STATES)
    }

    /// The final states that `model` allows, or an error if the search needs more than this many machine
    /// `states`.
    pub fn allowed_within(&self, model: Model, states: usize) -> Result<Allowed> {
        // The search with partial-order reduction comes first. It relies on `futures`, a prediction of
        // the addresses that each thread may yet access. It gives `None` if a pointer leads to an address
        // that was not predicted, and then every interleaving is tried.
        let reduced = explore(self, model, states, Some(&future::futures(self))).transpose();
        reduced
            .unwrap_or_else(|| allowed_unreduced(self, model, states))
            .map_err(|error| error.quoting(&self.text))
    }

    /// For each loop, the role of its one instruction, or else of its branch.
    fn loops(&self) -> impl Iterator<Item = Role> {
        self.program.threads.iter().zip(&self.sites).flat_map(|(thread, sites)| {
            thread.code.iter().zip(0..).filter_map(|(instr, pc)| match *instr {
                Instr::Branch { target, .. } if target + 1 == pc => {
                    Some(sites[target as usize].role)
                }
                Instr::Branch { target, .. } if target <= pc => Some(sites[pc as usize].role),
                _ => None,
            })
        })
    }
}

/// [`Test::allowed_within`] by trying every interleaving, which the reduced search is tested against.
pub fn allowed_unreduced(test: &Test, model: Model, states: usize) -> Result<Allowed> {
    explore(test, model, states, None).map(|allowed| allowed.expect("it foresees nothing"))
}

/// With `futures` the search is reduced. It is `None` if a pointer leads where they did not foresee.
fn explore(
    test: &Test,
    model: Model,
    most: usize,
    futures: Option<&[Vec<Future>]>,
) -> Result<Option<Allowed>> {
    let (mut machine, mut words) = Machine::start(test, model, futures)?;
    let mut visited = Visited::new();
    visited.insert(&words);
    let has_loop = test.loops().next().is_some();
    let (mut parents, mut edges, mut ends) = (Vec::new(), Vec::new(), Vec::new());
    let (mut finals, mut state, mut moves) = (BTreeMap::new(), State::default(), Vec::new());
    let (mut before, mut cores, mut needs) = Default::default();
    let mut from = 0;
    while from < visited.len() {
        check_size(&visited, finals.len(), most)?;
        visited.get(from, &mut before);
        machine.moves(&before, &mut moves);
        if moves.is_empty() {
            ends.push(from as u32);
            if test.observe(&mut state, |source| machine.read(&before, source))
                && !finals.contains_key(&state)
            {
                finals.insert(state.clone(), from);
            }
        } else if let Some(futures) = futures {
            if !machine.outlooks(&before, futures, &mut cores)? {
                return Ok(None);
            }
            match moves.iter().copied().find(|&step| machine.is_private(&before, step)) {
                Some(private) => moves.retain(|&step| step == private),
                None if moves.len() == 1 => {}
                None => reduction::reduce(&mut moves, &cores, &mut needs),
            }
        }
        for &step in &moves {
            words.clone_from(&before);
            if machine.apply(&mut words, step)? {
                let to = visited.insert(&words);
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
    Ok(Some(Allowed { states: finals.into_iter().collect(), parents, may_hang }))
}

fn check_size(visited: &Visited, finals: usize, most: usize) -> Result<()> {
    let advice = "in the reference model; --model-states raises the limit";
    let sizes = [
        (visited.len(), most.min(u32::MAX as usize / 2), "states"),
        (visited.bytes(), most.saturating_mul(limits::BYTES_A_MODEL_STATE), "bytes of states"),
        (finals, most.max(limits::MODEL_STATES) / limits::MODEL_STATES_A_FINAL_ONE, "final states"),
    ];
    match sizes.into_iter().find(|(count, limit, _)| count > limit) {
        Some((count, limit, things)) => limits::check(count, limit, &format!("{things} {advice}")),
        None => Ok(()),
    }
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
