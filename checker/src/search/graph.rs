//! The states found so far. With its path, each takes under 48 bytes.

use hashbrown::HashTable;

use super::paths::Paths;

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
    /// Move number `choice` leads to this state. It may stall.
    Move { key: Key, choice: u16, stalls: bool },
    /// That was the last move of the state.
    End,
}

/// States are numbered as they are found, and expanded in that order.
#[derive(Default)]
pub(super) struct StateGraph {
    numbers: HashTable<u32>,
    keys: Vec<Key>,
    /// The edges that stall: no other can be part of a loop in which no operation completes.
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
        self.numbers.allocation_size() + size_of_val(&*self.keys) + edges
    }

    fn find(&self, key: Key) -> Option<u32> {
        self.numbers.find(key.hash(), |&state| self.keys[state as usize] == key).copied()
    }

    /// Numbers a state that is new.
    pub(super) fn insert(&mut self, key: Key) -> u32 {
        if self.len() == self.numbers.capacity() {
            self.grow();
        }
        let state = self.len() as u32;
        self.keys.push(key);
        self.number(state);
        state
    }

    fn number(&mut self, state: u32) {
        let hash = |&state: &u32| self.keys[state as usize].hash();
        self.numbers.insert_unique(hash(&state), state, hash);
    }

    /// The table's own growth would keep both tables for a time, and read the keys at random.
    fn grow(&mut self) {
        self.numbers = HashTable::new();
        self.numbers = HashTable::with_capacity(2 * self.len());
        (0..self.len() as u32).for_each(|state| self.number(state));
    }

    /// Adds the successors of the next states to be expanded, and to `paths` those that are new.
    pub(super) fn merge(&mut self, found: &[Found], paths: &mut Paths) {
        for &found in found {
            match found {
                Found::Move { key, choice, stalls } => {
                    let state = self.find(key).unwrap_or_else(|| {
                        paths.push(self.expanded() as u32, choice);
                        self.insert(key)
                    });
                    self.stalls.extend(stalls.then_some(state));
                }
                Found::End => self.stall_ends.push(self.stalls.len() as u32),
            }
        }
    }

    pub(super) fn stalls_from(&self, state: u32) -> &[u32] {
        let start = state.checked_sub(1).and_then(|before| self.stall_ends.get(before as usize));
        match self.stall_ends.get(state as usize) {
            Some(&end) => &self.stalls[start.map_or(0, |&start| start as usize)..end as usize],
            None => &[],
        }
    }
}
