//! The machine states found so far, numbered in the order in which they were found.

use std::hash::BuildHasher;

use hashbrown::hash_table::{Entry, HashTable};
use rustc_hash::FxBuildHasher;

/// A word below this is stored as one byte, and any other as this and its eight.
const ESCAPE: u8 = u8::MAX;

pub(super) struct Visited {
    /// All the states, end to end.
    bytes: Vec<u8>,
    /// Where each state starts, and where the last one ends.
    bounds: Vec<usize>,
    /// Each state's hash and number.
    index: HashTable<(u32, u32)>,
}

impl Visited {
    pub(super) fn new() -> Self {
        Self {
            bytes: Vec::with_capacity(4096),
            bounds: vec![0],
            index: HashTable::with_capacity(128),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.index.len()
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes.len()
    }

    /// Makes `words` the state with this `number`.
    pub(super) fn get(&self, number: usize, words: &mut Vec<u64>) {
        words.clear();
        let mut bytes = &self.bytes[self.bounds[number]..self.bounds[number + 1]];
        while let Some(&byte) = bytes.split_off_first() {
            words.push(match bytes.split_first_chunk().filter(|_| byte == ESCAPE) {
                Some((word, rest)) => {
                    bytes = rest;
                    u64::from_le_bytes(*word)
                }
                None => byte.into(),
            });
        }
    }

    /// The number of `state`, which is the next one if it is new.
    pub(super) fn insert(&mut self, state: &[u64]) -> usize {
        let Self { bytes, bounds, index } = self;
        let start = bytes.len();
        for &word in state {
            bytes.push(word.min(ESCAPE.into()) as u8);
            if word >= ESCAPE.into() {
                bytes.extend(word.to_le_bytes());
            }
        }
        let hash = FxBuildHasher.hash_one(&bytes[start..]) as u32;
        let widen = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        let is_it = |&(known, number): &(u32, u32)| {
            known == hash
                && bytes[bounds[number as usize]..bounds[number as usize + 1]] == bytes[start..]
        };
        match index.entry(widen(hash), is_it, |&(hash, _)| widen(hash)) {
            Entry::Occupied(entry) => {
                bytes.truncate(start);
                entry.get().1 as usize
            }
            Entry::Vacant(entry) => {
                entry.insert((hash, bounds.len() as u32 - 1));
                bounds.push(bytes.len());
                bounds.len() - 2
            }
        }
    }
}
