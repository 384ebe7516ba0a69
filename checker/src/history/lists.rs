//! A list of numbers for each key, all in one allocation.

#[derive(Debug)]
pub(crate) struct Lists {
    /// The items of a key are those from its start up to the next key's.
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl Lists {
    /// Groups `pairs` of a key and an item by counting sort. Each key's items stay in the order
    /// that `pairs` has them.
    pub(crate) fn new(
        keys: usize,
        pairs: impl DoubleEndedIterator<Item = (u32, u32)> + Clone,
    ) -> Self {
        let mut starts = vec![0; keys + 1];
        pairs.clone().for_each(|(key, _)| starts[key as usize] += 1);
        for key in 0..keys {
            starts[key + 1] += starts[key];
        }
        let mut items = vec![0; starts[keys] as usize];
        for (key, item) in pairs.rev() {
            starts[key as usize] -= 1;
            items[starts[key as usize] as usize] = item;
        }
        Self { starts, items }
    }

    pub(crate) fn keys(&self) -> usize {
        self.starts.len() - 1
    }

    /// All the lists, one after another.
    pub(crate) fn items(&self) -> &[u32] {
        &self.items
    }

    pub(crate) fn of(&self, key: u32) -> &[u32] {
        &self.items[self.starts[key as usize] as usize..self.starts[key as usize + 1] as usize]
    }
}
