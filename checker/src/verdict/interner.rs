//! Gives a value that was made at run time a `'static` copy, so that a `Copy` type can refer to it.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

/// Keeps one copy of each distinct value for the life of the process.
pub(super) struct Interner<T: ?Sized + 'static>(Mutex<BTreeSet<&'static T>>);

impl<T: ?Sized + Ord> Interner<T> {
    pub(super) const fn new() -> Self {
        Self(Mutex::new(BTreeSet::new()))
    }

    /// The `'static` copy of `value`. It is leaked on the first call, and reused for every equal value.
    pub(super) fn intern(&self, value: &T) -> &'static T
    where
        Box<T>: for<'a> From<&'a T>,
    {
        let mut copies = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        copies.get(value).copied().unwrap_or_else(|| {
            let copy = &*Box::leak(Box::from(value));
            copies.insert(copy);
            copy
        })
    }
}
