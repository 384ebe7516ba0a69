//! A feature's part of the messages in flight. The buffers themselves hold only the paper's part,
//! so that the proof's protocol pays nothing for features.

use educe::Educe;

use crate::{Addr, Channel, CoreId, Step};

/// Where a message is: in which buffer, and where among that buffer's messages for its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::tardis) struct Slot {
    pub(in crate::tardis) core: CoreId,
    pub(in crate::tardis) addr: Addr,
    pub(in crate::tardis) channel: Channel,
    /// How many older messages for the address the buffer has.
    pub(in crate::tardis) ahead: usize,
}

impl Slot {
    /// The message that `step` would receive from `channel`: the oldest, unless the scheduler chooses.
    pub(super) fn received_by(step: Step, channel: Channel) -> Self {
        let ahead = if channel.is_unordered { step.arg as usize } else { 0 };
        Self { core: step.core, addr: step.addr, channel, ahead }
    }

    fn shares_queue(self, other: Self) -> bool {
        Self { ahead: other.ahead, ..self } == other
    }
}

/// One feature's parts of the messages in flight, sorted by slot.
#[derive(Educe)]
#[educe(Clone)]
pub(super) struct Mail<M>(Vec<(Slot, M)>);

impl<M: Copy> Mail<M> {
    pub(super) const EMPTY: Self = Self(Vec::new());

    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    fn position(&self, slot: Slot) -> Result<usize, usize> {
        self.0.binary_search_by_key(&slot, |entry| entry.0)
    }

    pub(super) fn get(&self, slot: Slot) -> Option<M> {
        self.position(slot).ok().map(|position| self.0[position].1)
    }

    pub(super) fn of_line(&self, core: CoreId, addr: Addr) -> impl Iterator<Item = &(Slot, M)> {
        let first = self.0.partition_point(|(slot, _)| (slot.core, slot.addr) < (core, addr));
        self.0[first..].iter().take_while(move |(slot, _)| (slot.core, slot.addr) == (core, addr))
    }

    /// The message at `head` has been dequeued. Returns the feature's part of it.
    pub(super) fn dequeued(&mut self, head: Slot) -> Option<M> {
        let (Ok(position) | Err(position)) = self.position(head);
        let message = self.get(head).inspect(|_| _ = self.0.remove(position));
        self.behind(position, head).for_each(|slot| slot.ahead -= 1);
        message
    }

    /// A message has been enqueued at `slot`, and this is the feature's part of it.
    pub(super) fn enqueued(&mut self, slot: Slot, message: Option<M>) {
        let (Ok(position) | Err(position)) = self.position(slot);
        self.behind(position, slot).for_each(|slot| slot.ahead += 1);
        message.inspect(|&message| self.0.insert(position, (slot, message)));
    }

    /// The slots from `position` on that are in the same queue as `slot`.
    fn behind(&mut self, position: usize, slot: Slot) -> impl Iterator<Item = &mut Slot> {
        let later = self.0[position..].iter_mut().map(|entry| &mut entry.0);
        later.take_while(move |later| later.shares_queue(slot))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_follows_its_message_through_the_queue() {
        let slot = |addr, ahead| Slot {
            core: CoreId(0),
            addr: Addr(addr),
            channel: Channel::of_core(0),
            ahead,
        };
        let mut mail = Mail::EMPTY;
        mail.enqueued(slot(1, 0), Some('z'));
        [None, Some('a'), Some('b')].into_iter().zip(0..).for_each(|(part, ahead)| {
            mail.enqueued(slot(0, ahead), part);
        });
        mail.enqueued(slot(0, 0), Some('!'));
        let parts = [(); 4].map(|()| mail.dequeued(slot(0, 0)));
        assert_eq!(parts, [Some('!'), None, Some('a'), Some('b')]);
        assert_eq!(mail.get(slot(1, 0)), Some('z'));
    }
}
