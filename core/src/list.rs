//! A list that constants can build.

/// Up to `N` items. The rest of the array is filler.
#[derive(Clone, Copy, Debug)]
pub(crate) struct List<T, const N: usize> {
    items: [T; N],
    len: usize,
}

impl<T, const N: usize> List<T, N> {
    pub(crate) const fn new(filler: T) -> Self
    where
        T: Copy,
    {
        Self::over([filler; N])
    }

    /// An empty list, for items that cannot be copied.
    pub(crate) const fn over(filler: [T; N]) -> Self {
        Self { items: filler, len: 0 }
    }

    /// `excess` is the compiler's error if there is no room.
    pub(crate) const fn push(&mut self, item: T, excess: &str) {
        assert!(self.len < N, "{}", excess);
        // A constant cannot drop the filler.
        std::mem::forget(std::mem::replace(&mut self.items[self.len], item));
        self.len += 1;
    }

    pub(crate) const fn as_slice(&self) -> &[T] {
        self.items.split_at(self.len).0
    }

    pub(crate) const fn as_mut_slice(&mut self) -> &mut [T] {
        self.items.split_at_mut(self.len).0
    }
}
