//! Writes a state down so that states with the same futures read the same.

use std::hash::Hasher;

use crate::history::History;
use crate::{Addr, Data, Fifo, Network};

/// A state being written as bytes, with its addresses in a chosen order.
pub(crate) struct Fingerprint<'a> {
    pub(crate) bytes: &'a mut Vec<u8>,
    /// The addresses in the order to list them. An address is named by its position here.
    pub(crate) order: &'a [Addr],
    /// With a history, data is named by its store's place in it, whatever its value and writer.
    pub(crate) anonymous: Option<&'a History>,
}

impl Fingerprint<'_> {
    #[inline]
    pub(crate) fn number(&mut self, number: u64) {
        match u8::try_from(number) {
            Ok(small) if small < u8::MAX => self.bytes.push(small),
            _ => self.large_number(number),
        }
    }

    #[cold]
    fn large_number(&mut self, number: u64) {
        self.bytes.push(u8::MAX);
        self.bytes.extend(number.to_le_bytes());
    }

    #[inline]
    pub(crate) fn addr(&mut self, addr: Addr) {
        let position = self.order.iter().position(|&listed| listed == addr);
        self.number(position.unwrap_or(usize::MAX) as u64);
    }

    /// Adds data that is held for `addr`.
    #[inline]
    pub(crate) fn data(&mut self, addr: Addr, data: Data) {
        if data == Data::NONE {
            return self.number(0);
        }
        let versions = self.anonymous.map_or(&[][..], |history| history.versions(addr));
        match versions.iter().position(|version| version.data == data) {
            Some(position) => self.number(position as u64 + 2),
            None => [1, data.value, data.writer].into_iter().for_each(|number| self.number(number)),
        }
    }

    /// Adds the data of a store that has not happened yet.
    #[inline]
    pub(crate) fn fresh_data(&mut self, data: Data) {
        if self.anonymous.is_none() {
            self.number(data.value);
            self.number(data.writer);
        }
    }

    /// Adds a buffer. Where it keeps no order between addresses, neither does this.
    #[inline]
    pub(crate) fn fifo<T: Copy>(&mut self, fifo: &Fifo<T>, add: impl Fn(&mut Self, Addr, &T)) {
        let messages = fifo.messages();
        self.number(messages.len() as u64);
        let passes = if messages.len() > 1 && fifo.network() == Network::PerAddress {
            self.order.len()
        } else {
            1
        };
        for pass in 0..passes {
            for (addr, message) in messages {
                if passes == 1 || *addr == self.order[pass] {
                    self.addr(*addr);
                    add(self, *addr, message);
                }
            }
        }
    }

    /// Hashes what was added, and starts afresh.
    pub(crate) fn take(&mut self) -> u128 {
        let hash = xxhash_rust::xxh3::xxh3_128(self.bytes);
        self.bytes.clear();
        hash
    }
}

impl Hasher for Fingerprint<'_> {
    fn write(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    fn finish(&self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(self.bytes)
    }
}
