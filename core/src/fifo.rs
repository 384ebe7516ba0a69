//! A bounded network buffer.

use crate::seldom::Seldom;
use crate::{Addr, Config, Network};

/// A bounded buffer of messages, each for an address, in the order that [`Config::network`] sets.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Fifo<T> {
    messages: Seldom<(Addr, T)>,
    capacity: usize,
    network: Network,
}

/// Any [`Fifo`], as the engine sees it: where its messages are, and not what they say.
pub trait Queue: sealed::Sealed {
    /// The address of the message with so many ahead of it.
    fn addr(&self, position: usize) -> Option<Addr>;

    /// The same, if the buffer keeps messages for different addresses in order.
    fn in_line(&self, position: usize) -> Option<Addr>;

    /// How many more messages fit.
    fn spare(&self) -> usize;
}

mod sealed {
    pub trait Sealed {}
}

impl<T> sealed::Sealed for Fifo<T> {}

impl<T> Queue for Fifo<T> {
    #[inline(always)]
    fn addr(&self, position: usize) -> Option<Addr> {
        self.messages.get(position).map(|entry| entry.0)
    }

    #[inline(always)]
    fn in_line(&self, position: usize) -> Option<Addr> {
        self.addr(position).filter(|_| self.network == Network::Fifo)
    }

    #[inline(always)]
    fn spare(&self) -> usize {
        self.capacity.saturating_sub(self.messages.len())
    }
}

impl<T: Clone> Clone for Fifo<T> {
    fn clone(&self) -> Self {
        Self { messages: self.messages.clone(), ..*self }
    }

    #[inline]
    fn clone_from(&mut self, source: &Self) {
        self.messages.clone_from(&source.messages);
        (self.capacity, self.network) = (source.capacity, source.network);
    }
}

impl<T> Default for Fifo<T> {
    fn default() -> Self {
        Self { messages: Seldom::default(), capacity: usize::MAX, network: Network::PerAddress }
    }
}

impl<T: Copy> Fifo<T> {
    /// An empty buffer with the capacity and order of `config`.
    pub fn new(config: &Config) -> Self {
        Self { messages: Seldom::default(), capacity: config.capacity, network: config.network }
    }

    pub(crate) fn reset(&mut self, capacity: usize, network: Network) {
        self.messages.clear();
        (self.capacity, self.network) = (capacity, network);
    }

    /// Whether another message fits. A rule that would enqueue cannot fire otherwise.
    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.messages.len() < self.capacity
    }

    /// Every message, oldest first.
    #[inline(always)]
    pub fn messages(&self) -> &[(Addr, T)] {
        &self.messages
    }

    /// The messages for `addr`, oldest first.
    #[inline(always)]
    pub fn of(&self, addr: Addr) -> impl DoubleEndedIterator<Item = &T> {
        self.messages.iter().filter(move |entry| entry.0 == addr).map(|entry| &entry.1)
    }

    /// The paper's `get_msg()`: the message for `addr` that can be dequeued now, if there is one.
    #[inline(always)]
    pub fn head(&self, addr: Addr) -> Option<&T> {
        match &self.messages[..] {
            [(first, message), ..] if *first == addr => Some(message),
            [_, rest @ ..] if self.network == Network::PerAddress => {
                rest.iter().find(|entry| entry.0 == addr).map(|entry| &entry.1)
            }
            _ => None,
        }
    }

    /// Adds a message behind the others.
    #[inline(always)]
    pub fn enq(&mut self, addr: Addr, message: T) {
        self.messages.push((addr, message));
    }

    /// Adds a message ahead of the others, as no correct network does.
    pub fn overtake(&mut self, addr: Addr, message: T) {
        self.messages.insert(0, (addr, message));
    }

    /// Removes the oldest message for `addr`.
    ///
    /// # Panics
    /// If there is none: the rule's guard should have asked [`head`](Self::head).
    #[inline(always)]
    pub fn deq(&mut self, addr: Addr) -> T {
        // Most buffers hold one message, and then nothing has to move.
        if !matches!(self.messages[..], [(only, _)] if only == addr) {
            self.move_to_back(addr);
        }
        self.messages.pop().expect("it holds the message").1
    }

    #[inline(never)]
    fn move_to_back(&mut self, addr: Addr) {
        let position = self.messages.iter().position(|entry| entry.0 == addr);
        let position = position.expect("a rule dequeued a message that is not there");
        match &mut self.messages[position..] {
            // Swaps are quicker for a few messages, and one move for many.
            few if few.len() <= 8 => (1..few.len()).for_each(|next| few.swap(next - 1, next)),
            many => many.rotate_left(1),
        }
    }

    /// The address whose head may have changed when a message for `addr` was dequeued.
    #[inline(always)]
    pub(crate) fn uncovered(&self, addr: Addr) -> Option<Addr> {
        let next = self.messages.first()?.0;
        Some(if self.network == Network::Fifo { next } else { addr })
    }

    pub(crate) fn newest(&mut self) -> Option<&mut T> {
        self.messages.last_mut().map(|entry| &mut entry.1)
    }

    pub(crate) fn network(&self) -> Network {
        self.network
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filled(network: Network) -> Fifo<char> {
        let mut fifo = Fifo::new(&Config { capacity: 3, network, ..Config::default() });
        for (addr, message) in [(0, 'a'), (1, 'b'), (1, 'c')] {
            assert!(fifo.has_room());
            fifo.enq(Addr(addr), message);
        }
        assert!(!fifo.has_room());
        fifo
    }

    #[test]
    fn a_plain_fifo_shows_only_its_oldest_message() {
        let mut fifo = filled(Network::Fifo);
        assert_eq!((fifo.head(Addr(0)), fifo.head(Addr(1))), (Some(&'a'), None));
        assert_eq!(fifo.deq(Addr(0)), 'a');
        assert_eq!(fifo.head(Addr(1)), Some(&'b'));
    }

    #[test]
    fn a_per_address_fifo_shows_the_oldest_for_each_address() {
        let mut fifo = filled(Network::PerAddress);
        assert_eq!(fifo.deq(Addr(1)), 'b');
        assert_eq!((fifo.head(Addr(0)), fifo.head(Addr(1))), (Some(&'a'), Some(&'c')));
    }
}
