//! Writes a state down so that states with the same futures read the same.

use std::hash::{Hash, Hasher};

use crate::history::History;
use crate::{Addr, CoreId, Data, Fifo, Network};

/// A protocol's state in parts, so that `verify` can count as one the states that differ only in
/// the names of cores, of addresses, and of the values that stores wrote.
///
/// That is sound only if no rule treats one core or address unlike another, which a search cannot
/// check. So it is used for the built-in rules alone, and no other protocol need implement it.
pub trait Symmetry {
    /// Adds all that is no one core's own.
    fn shared(&self, print: &mut Fingerprint<'_>);

    /// Adds all that is `core`'s, with its entry in any table that has one for each core.
    fn of_core(&self, core: CoreId, print: &mut Fingerprint<'_>);
}

/// A state being written down. It renames each [`CoreId`], [`Addr`] and [`Data`] in what is hashed
/// into it, so a derived `Hash` will do.
pub struct Fingerprint<'a> {
    pub(crate) bytes: &'a mut Vec<u8>,
    /// The addresses in the order to list them. An address is named by its position here. One that is
    /// not here is settled, and its messages are left out.
    pub(crate) order: &'a [Addr],
    /// With a history, data is named by its store's place in it, whatever its writer.
    pub(crate) history: Option<&'a History>,
    /// Whether values and instructions count for nothing.
    pub(crate) is_anonymous: bool,
    /// Whether a store's place in the history is when it was written and overwritten, not its number.
    pub(crate) is_dated: bool,
    /// Whether a buffer that keeps no order between addresses is listed an address at a time.
    pub(crate) sorts_buffers: bool,
    /// Unless cores keep their numbers: those that the shared part has named, in that order.
    pub(crate) mentioned: Option<&'a mut Vec<CoreId>>,
    /// The core whose part this is, once the shared part is over.
    pub(crate) own: Option<CoreId>,
    /// Whether one core's part names another that the shared part does not. Then no renaming is known.
    pub(crate) entangled: bool,
}

impl<'a> Fingerprint<'a> {
    /// One that renames nothing.
    pub(crate) fn exact(bytes: &'a mut Vec<u8>, order: &'a [Addr]) -> Self {
        Self {
            bytes,
            order,
            history: None,
            is_anonymous: false,
            is_dated: false,
            sorts_buffers: false,
            mentioned: None,
            own: None,
            entangled: false,
        }
    }

    /// Every address. List a table that has an entry for each in this order.
    #[inline]
    pub fn addrs(&self) -> impl Iterator<Item = Addr> + use<'a> {
        self.order.iter().copied()
    }

    /// Adds anything but a buffer, or a table with an entry for each core or address.
    #[inline]
    pub fn add(&mut self, value: &impl Hash) {
        value.hash(self);
    }

    /// Adds a buffer.
    #[inline]
    pub fn fifo<T: Copy + Hash>(&mut self, fifo: &Fifo<T>) {
        self.fifo_with(fifo, |print, message| print.add(message));
    }

    #[inline]
    pub(crate) fn fifo_with<T: Copy>(&mut self, fifo: &Fifo<T>, add: impl Fn(&mut Self, &T)) {
        let messages = fifo.messages();
        if messages.is_empty() {
            return self.number(0);
        }
        let is_sorted = self.sorts_buffers && fifo.network() == Network::PerAddress;
        let passes = if is_sorted && messages.len() > 1 { self.order.len() } else { 1 };
        for pass in 0..passes {
            for (addr, message) in messages {
                match self.position(*addr) {
                    Some(position) if passes == 1 || position == pass => {
                        self.number(position as u64 + 1);
                        add(self, message);
                    }
                    _ => {}
                }
            }
        }
        self.number(0);
    }

    #[inline]
    pub(crate) fn number(&mut self, number: u64) {
        match u8::try_from(number) {
            Ok(small) if small < u8::MAX => self.bytes.push(small),
            _ => self.large_number(number),
        }
    }

    /// Adds each of `numbers`, but sooner.
    #[inline(always)]
    pub(crate) fn numbers<const N: usize>(&mut self, numbers: [u64; N]) {
        if numbers.iter().fold(0, |all, number| all | number) < u8::MAX.into() {
            self.bytes.extend_from_slice(&numbers.map(|small| small as u8));
        } else {
            self.large_numbers(&numbers);
        }
    }

    #[cold]
    fn large_numbers(&mut self, numbers: &[u64]) {
        numbers.iter().for_each(|&number| self.number(number));
    }

    #[cold]
    fn large_number(&mut self, number: u64) {
        self.bytes.push(u8::MAX);
        self.bytes.extend(number.to_le_bytes());
    }

    #[inline]
    pub(crate) fn addr(&mut self, addr: Addr) {
        let unlisted = self.order.len() + addr.index();
        self.number(self.position(addr).unwrap_or(unlisted) as u64);
    }

    #[inline]
    fn position(&self, addr: Addr) -> Option<usize> {
        self.order.iter().position(|&listed| listed == addr)
    }

    fn core(&mut self, core: CoreId) {
        let Some(mentioned) = &mut self.mentioned else { return self.number(core.0.into()) };
        let name = match (mentioned.iter().position(|&listed| listed == core), self.own) {
            (_, Some(own)) if own == core => 0,
            (Some(position), _) => position + 1,
            (None, None) => {
                mentioned.push(core);
                mentioned.len()
            }
            (None, Some(_)) => {
                self.entangled = true;
                0
            }
        };
        self.number(name as u64);
    }

    /// Starts the part of `core` with the name that the shared part gave it, if any.
    pub(crate) fn start_core(&mut self, core: CoreId) {
        self.own = Some(core);
        if let Some(mentioned) = &self.mentioned {
            let position = mentioned.iter().position(|&listed| listed == core);
            self.number(position.map_or(0, |position| position as u64 + 1));
        }
    }

    #[inline]
    pub(crate) fn data(&mut self, data: Data) {
        if data == Data::NONE { self.number(0) } else { self.some_data(data) }
    }

    fn some_data(&mut self, data: Data) {
        if let Some(history) = self.history.filter(|_| self.is_dated) {
            for (name, &addr) in (2..).zip(self.order) {
                let versions = history.versions(addr);
                if let Some(nth) = versions.iter().rposition(|version| version.data == data) {
                    // The latest has been added already.
                    let Some(next) = versions.get(nth + 1) else { return self.numbers([name, 0]) };
                    self.numbers([name, next.ts.0, versions[nth].ts.0]);
                    return self.fresh_data(data);
                }
            }
        } else if let Some(history) = self.history {
            let mut first = 2;
            for &addr in self.order {
                let versions = history.versions(addr);
                if let Some(nth) = versions.iter().position(|version| version.data == data) {
                    return self.number((first + nth) as u64);
                }
                first += versions.len();
            }
        }
        self.numbers([1, data.value, data.writer]);
    }

    /// Adds the value that a compare-and-swap expects at `addr`, by how many stores have followed it.
    pub(crate) fn expected(&mut self, addr: Addr, value: u64) {
        let versions = self.history.map_or(&[][..], |history| history.versions(addr));
        let age = versions.iter().rev().position(|version| version.data.value == value);
        self.number(age.map_or(1, |age| age as u64 + 2));
    }

    /// Adds the data of a store that has not happened yet.
    #[inline]
    pub(crate) fn fresh_data(&mut self, data: Data) {
        if !self.is_anonymous {
            self.number(data.value);
        }
        if self.history.is_none() {
            self.number(data.writer);
        }
    }

    /// Hashes what was added, and starts afresh.
    pub(crate) fn take(&mut self) -> u128 {
        let hash = xxhash_rust::xxh3::xxh3_128(self.bytes);
        self.bytes.clear();
        hash
    }
}

// A name hashes as 128 bits with one of these marks in its upper half, where no field of a
// protocol's own has one. Data's mark is mixed with its writer, which is far smaller than they differ.
const CORE_MARK: u64 = 0x9e37_79b9_7f4a_7c15;
const ADDR_MARK: u64 = 0xc2b2_ae3d_27d4_eb4f;
const DATA_MARK: u64 = 0x5851_f42d_4c95_7f2d;

#[inline(always)]
fn marked(mark: u64, number: u64) -> u128 {
    u128::from(mark) << 64 | u128::from(number)
}

impl Hash for CoreId {
    #[inline(always)]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u128(marked(CORE_MARK, self.0.into()));
    }
}

impl Hash for Addr {
    #[inline(always)]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u128(marked(ADDR_MARK, self.0.into()));
    }
}

impl Hash for Data {
    #[inline(always)]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u128(marked(DATA_MARK ^ self.writer, self.value()));
    }
}

/// Most numbers are small, and take a byte.
macro_rules! write_numbers {
    ($($method:ident: $type:ty),*) => {$(
        #[inline(always)]
        fn $method(&mut self, number: $type) {
            self.number(number as u64);
        }
    )*};
}

impl Hasher for Fingerprint<'_> {
    write_numbers!(write_u8: u8, write_u16: u16, write_u32: u32, write_u64: u64);
    write_numbers!(write_usize: usize, write_isize: isize);

    #[inline(always)]
    fn write_u128(&mut self, bits: u128) {
        match ((bits >> 64) as u64, bits as u64) {
            (CORE_MARK, core) => self.core(CoreId(core as u16)),
            (ADDR_MARK, addr) => self.addr(Addr(addr as u32)),
            (mixed, value) => self.data(Data { value, writer: mixed ^ DATA_MARK }),
        }
    }

    fn write(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    fn finish(&self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(self.bytes)
    }
}
