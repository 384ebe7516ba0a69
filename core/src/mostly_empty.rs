//! A list that is empty most of the time.

use std::fmt;
use std::ops::{Deref, DerefMut};

/// A `Vec` that costs next to nothing to copy while it is empty. A search copies millions of
/// machines, and a plain one calls `memcpy` each time.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct MostlyEmpty<T>(Vec<T>);

impl<T: Clone> Clone for MostlyEmpty<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }

    #[inline(always)]
    fn clone_from(&mut self, source: &Self) {
        self.0.clear();
        if !source.0.is_empty() {
            self.0.extend_from_slice(&source.0);
        }
    }
}

impl<T: fmt::Debug> fmt::Debug for MostlyEmpty<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl<T> Default for MostlyEmpty<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Deref for MostlyEmpty<T> {
    type Target = Vec<T>;

    #[inline(always)]
    fn deref(&self) -> &Vec<T> {
        &self.0
    }
}

impl<T> DerefMut for MostlyEmpty<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Vec<T> {
        &mut self.0
    }
}
