//! The states found so far, in under 48 bytes each.

use hashbrown::HashTable;

/// 96 bits of a state's identity. Among a billion states, two collide with odds of 1 in 10^11.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Key([u32; 3]);

impl Key {
    pub(super) fn new(identity: u128) -> Self {
        Self([identity as u32, (identity >> 32) as u32, (identity >> 64) as u32])
    }

    fn hash(self) -> u64 {
        u64::from(self.0[0]) | u64::from(self.0[1]) << 32
    }
}

/// What a worker learned, in order.
#[derive(Clone, Copy)]
pub(super) enum Found {
    /// Move number `choice` leads to a state that was not known. It may stall.
    New { key: Key, choice: u16, stalls: bool },
    /// A move that stalls leads to this known state.
    Stall(u32),
    /// That was the last move of the state.
    End,
}

/// States are numbered as they are found, and expanded in that order.
#[derive(Default)]
pub(super) struct StateGraph {
    numbers: HashTable<u32>,
    keys: Vec<Key>,
    parents: Vec<u32>,
    /// Which of its parent's moves led to each state.
    choices: Vec<u16>,
    /// The edges that stall: rules that dequeue nothing while a request is pending.
    /// No other edge can be part of a livelock.
    stalls: Vec<u32>,
    /// Where each expanded state's edges end in `stalls`.
    stall_ends: Vec<u32>,
}

impl StateGraph {
    pub(super) fn len(&self) -> usize {
        self.keys.len()
    }

    pub(super) fn expanded(&self) -> usize {
        self.stall_ends.len()
    }

    /// Whether 32-bit numbers are about to run out.
    pub(super) fn is_nearly_full(&self) -> bool {
        self.len().max(self.stalls.len()) > (u32::MAX - (1 << 28)) as usize
    }

    pub(super) fn bytes(&self) -> usize {
        let edges = size_of_val(&*self.stalls) + size_of_val(&*self.stall_ends);
        let paths = size_of_val(&*self.parents) + size_of_val(&*self.choices);
        self.numbers.allocation_size() + size_of_val(&*self.keys) + paths + edges
    }

    pub(super) fn find(&self, key: Key) -> Option<u32> {
        self.numbers.find(key.hash(), |&state| self.keys[state as usize] == key).copied()
    }

    pub(super) fn insert(&mut self, key: Key, parent: u32, choice: u16) -> u32 {
        self.find(key).unwrap_or_else(|| {
            let state = self.keys.len() as u32;
            self.keys.push(key);
            self.parents.push(parent);
            self.choices.push(choice);
            self.numbers
                .insert_unique(key.hash(), state, |&state| self.keys[state as usize].hash());
            state
        })
    }

    /// Adds the successors of the next states to be expanded.
    pub(super) fn merge(&mut self, found: &[Found]) {
        for &found in found {
            match found {
                Found::New { key, choice, stalls } => {
                    let state = self.insert(key, self.expanded() as u32, choice);
                    self.stalls.extend(stalls.then_some(state));
                }
                Found::Stall(state) => self.stalls.push(state),
                Found::End => self.stall_ends.push(self.stalls.len() as u32),
            }
        }
    }

    /// The state that `state` was first reached from, and by which move. The first has none.
    pub(super) fn parent(&self, state: u32) -> Option<(u32, usize)> {
        (state > 0).then(|| (self.parents[state as usize], self.choices[state as usize].into()))
    }

    /// How many moves lead to the last state that was expanded.
    pub(super) fn depth(&self) -> usize {
        let last = self.expanded().saturating_sub(1) as u32;
        std::iter::successors(self.parent(last), |&(parent, _)| self.parent(parent)).count()
    }

    pub(super) fn stalls_from(&self, state: u32) -> &[u32] {
        let start = state.checked_sub(1).and_then(|before| self.stall_ends.get(before as usize));
        match self.stall_ends.get(state as usize) {
            Some(&end) => &self.stalls[start.map_or(0, |&start| start as usize)..end as usize],
            None => &[],
        }
    }
}
