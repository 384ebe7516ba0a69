//! The machine states found so far, numbered in the order in which they were found.

use std::hash::BuildHasher;

use hashbrown::hash_table::{Entry, HashTable};
use rustc_hash::FxBuildHasher;

use crate::error::Result;
use crate::limits;

pub(super) struct Visited {
    /// All the states, end to end.
    words: Vec<u64>,
    /// Where each state starts, and where the last one ends.
    bounds: Vec<u32>,
    /// Each state's hash and number.
    index: HashTable<(u32, u32)>,
}

impl Visited {
    pub(super) fn new() -> Self {
        Self {
            words: Vec::with_capacity(4096),
            bounds: vec![0],
            index: HashTable::with_capacity(256),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.index.len()
    }

    pub(super) fn get(&self, number: usize) -> &[u64] {
        slice(&self.words, &self.bounds, number)
    }

    /// The number of `state`, which is the next one if it is new.
    pub(super) fn insert(&mut self, state: &[u64]) -> Result<usize> {
        let Self { words, bounds, index } = self;
        let hash = FxBuildHasher.hash_one(state) as u32;
        let widen = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        let is_it =
            |&(known, number): &_| known == hash && slice(words, bounds, number as usize) == state;
        match index.entry(widen(hash), is_it, |&(hash, _): &(u32, u32)| widen(hash)) {
            Entry::Occupied(entry) => Ok(entry.get().1 as usize),
            Entry::Vacant(entry) => {
                let number = bounds.len() - 1;
                limits::check(number + 1, limits::MODEL_STATES, "states in the reference model")?;
                let bytes = size_of_val(&words[..]) + size_of_val(state);
                limits::check(
                    bytes,
                    limits::MODEL_BYTES,
                    "bytes of states in the reference model",
                )?;
                entry.insert((hash, number as u32));
                words.extend_from_slice(state);
                bounds.push(words.len() as u32);
                Ok(number)
            }
        }
    }
}

fn slice<'a>(words: &'a [u64], bounds: &[u32], number: usize) -> &'a [u64] {
    &words[bounds[number] as usize..bounds[number + 1] as usize]
}
