//! Bounded network buffers: one that keeps its messages in order, and one that does not.

use std::cell::Cell;

use crate::mostly_empty::MostlyEmpty;
use crate::{Addr, Config, Network, Step};

/// A bounded buffer of messages, each for an address, in the order that [`Config::network`] sets.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Fifo<T> {
    messages: MostlyEmpty<(Addr, T)>,
    capacity: usize,
    network: Network,
}

/// A [`Fifo`] or an [`Unordered`], as the engine sees it: where its messages are, and not what they say.
pub trait Queue: sealed::Sealed {
    /// The address of the message at `position`, where the oldest is at 0.
    fn addr(&self, position: usize) -> Option<Addr>;

    /// The same, if the buffer keeps messages for different addresses in order.
    fn in_line(&self, position: usize) -> Option<Addr>;

    /// How many more messages fit.
    fn spare(&self) -> usize;
}

mod sealed {
    /// What a [`Queue`](super::Queue) really is.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub enum Kind {
        Fifo,
        Unordered,
        Unknown,
    }

    pub trait Sealed {
        fn kind(&self) -> Kind;
    }
}

pub(crate) use sealed::Kind as QueueKind;

impl<T> sealed::Sealed for Fifo<T> {
    #[inline(always)]
    fn kind(&self) -> QueueKind {
        QueueKind::Fifo
    }
}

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
    /// An empty buffer with no bound, which keeps only the messages for one address in order.
    fn default() -> Self {
        Self {
            messages: MostlyEmpty::default(),
            capacity: usize::MAX,
            network: Network::PerAddress,
        }
    }
}

impl<T: Copy> Fifo<T> {
    /// An empty buffer with the capacity and order of `config`.
    pub fn new(config: &Config) -> Self {
        Self {
            messages: MostlyEmpty::default(),
            capacity: config.capacity,
            network: config.network,
        }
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

    /// Moves the oldest message for `addr` to the end, where it can be popped.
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

/// A bounded buffer that keeps no order: any message may be delivered next, even among those for one
/// address. Its [`Channel`](crate::Channel) must be [`unordered`](crate::Channel::unordered).
///
/// The scheduler chooses the message. [`Step::arg`] is its *slot*: how many older messages for the
/// step's address the buffer has.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Unordered<T>(Fifo<T>);

impl<T> Default for Unordered<T> {
    /// An empty buffer with no bound.
    fn default() -> Self {
        Self(Fifo::default())
    }
}

impl<T: Copy> Unordered<T> {
    /// An empty buffer with room for `capacity` messages, such as [`Config::capacity`].
    pub fn new(capacity: usize) -> Self {
        Self(Fifo { capacity, ..Fifo::default() })
    }

    /// Whether another message fits.
    pub fn has_room(&self) -> bool {
        self.0.has_room()
    }

    /// Every message, oldest first.
    pub fn messages(&self) -> &[(Addr, T)] {
        self.0.messages()
    }

    /// Adds a message.
    pub fn enq(&mut self, addr: Addr, message: T) {
        self.0.enq(addr, message);
    }

    /// The message that `step` would receive, if there is one. This is for guards.
    pub fn chosen(&self, step: Step) -> Option<&T> {
        self.0.of(step.addr).nth(step.arg as usize)
    }

    /// Removes and returns the message that the scheduler chose for `step`: of those for the step's
    /// address, the one in slot `step.arg`, where 0 is the oldest.
    ///
    /// # Panics
    /// If there is none: the rule's guard should have asked [`chosen`](Self::chosen).
    pub fn deq(&mut self, step: Step) -> T {
        // This lets the engine catch a rule that dequeues here without declaring an unordered channel.
        LEFT_UNORDERED.set(true);
        let messages = &mut self.0.messages;
        let mut positions = (0..messages.len()).filter(|&at| messages[at].0 == step.addr);
        let position = positions.nth(step.arg as usize);
        messages.remove(position.expect("a rule dequeued a message that is not there")).1
    }
}

thread_local! {
    /// Whether a message has left an [`Unordered`] since the engine last looked.
    pub(crate) static LEFT_UNORDERED: Cell<bool> = const { Cell::new(false) };
}

impl<T> sealed::Sealed for Unordered<T> {
    fn kind(&self) -> QueueKind {
        QueueKind::Unordered
    }
}

impl<T> Queue for Unordered<T> {
    fn addr(&self, position: usize) -> Option<Addr> {
        self.0.addr(position)
    }

    fn in_line(&self, _: usize) -> Option<Addr> {
        None
    }

    fn spare(&self) -> usize {
        self.0.spare()
    }
}

/// What [`Protocol::buffer`](crate::Protocol::buffer) returns by default. The engine goes by its kind
/// alone, and assumes that a step may have changed any message in it.
pub(crate) struct UnknownBuffer;

impl sealed::Sealed for UnknownBuffer {
    fn kind(&self) -> QueueKind {
        QueueKind::Unknown
    }
}

impl Queue for UnknownBuffer {
    fn addr(&self, _: usize) -> Option<Addr> {
        None
    }

    fn in_line(&self, _: usize) -> Option<Addr> {
        None
    }

    fn spare(&self) -> usize {
        usize::MAX
    }
}

/// How many messages for `addr` are in `buffer`.
pub(crate) fn count_messages(buffer: &dyn Queue, addr: Addr) -> usize {
    (0..).map_while(|position| buffer.addr(position)).filter(|&of| of == addr).count()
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
