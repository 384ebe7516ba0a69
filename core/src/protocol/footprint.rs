//! What a rule reads and writes.
//!
//! Each rule declares this, its *footprint*, in its *row* of the protocol's table of rules. From the
//! footprints the engine works out which guards to ask again after a step.

/// Which places an access concerns, besides the rule's own core and address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reach {
    Here,
    AnyCore,
    AnyAddr,
    Anywhere,
}

impl Reach {
    pub(super) const ALL: [Self; 4] = [Self::Here, Self::AnyCore, Self::AnyAddr, Self::Anywhere];

    /// The narrowest reach that includes both. Bit 0 of a variant's number means any core, and bit 1
    /// any address.
    pub(super) const fn or(self, other: Self) -> Self {
        Self::ALL[self as usize | other as usize]
    }
}

/// A piece of a protocol's state, as a rule sees it from its own core and address. The protocol
/// numbers its parts from 0 to 63.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    /// Its bit in a [`Parts`]: 0 to 63 for a protocol's own parts, then one for the head of each channel,
    /// then one for the room in each.
    bit: u8,
    reach: Reach,
}

impl Part {
    const COUNT: u8 = 64;

    const fn numbered(number: u8, reach: Reach) -> Self {
        assert!(number < Self::COUNT, "parts are numbered from 0 to 63");
        Self { bit: number, reach }
    }

    /// There is one for each core and address, such as an L1's line.
    pub const fn of_line(number: u8) -> Self {
        Self::numbered(number, Reach::Here)
    }

    /// There is one for each address, such as a directory's entry.
    pub const fn of_addr(number: u8) -> Self {
        Self::numbered(number, Reach::AnyCore)
    }

    /// There is one for each core, such as a counter.
    pub const fn of_core(number: u8) -> Self {
        Self::numbered(number, Reach::AnyAddr)
    }

    /// There is only one, such as `mts`.
    pub const fn shared(number: u8) -> Self {
        Self::numbered(number, Reach::Anywhere)
    }

    /// This part of every core, and not only the rule's own.
    #[must_use]
    pub const fn of_any_core(self) -> Self {
        Self { reach: self.reach.or(Reach::AnyCore), ..self }
    }

    /// This part of every address, and not only the rule's own.
    #[must_use]
    pub const fn of_any_addr(self) -> Self {
        Self { reach: self.reach.or(Reach::AnyAddr), ..self }
    }
}

/// A kind of buffer, which [`Protocol::buffer`](crate::Protocol::buffer) finds. The protocol numbers
/// its channels from 0 to 14.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Channel {
    number: u8,
    pub(super) shared: bool,
    pub(crate) is_unordered: bool,
}

impl Channel {
    pub(super) const COUNT: usize = 16;

    /// A core's mRq, in [`Ports`](crate::Ports).
    pub const M_RQ: Self =
        Self { number: Self::COUNT as u8 - 1, shared: false, is_unordered: false };

    /// Each core has one.
    pub const fn of_core(number: u8) -> Self {
        assert!(number < Self::M_RQ.number, "channels are numbered from 0 to 14");
        Self { number, shared: false, is_unordered: false }
    }

    /// There is only one.
    pub const fn shared(number: u8) -> Self {
        Self { shared: true, ..Self::of_core(number) }
    }

    /// Its buffers are [`Unordered`](crate::Unordered). The scheduler then chooses which message a
    /// rule receives, so such a rule cannot also have a lease or a choice.
    #[must_use]
    pub const fn unordered(self) -> Self {
        Self { is_unordered: true, ..self }
    }

    /// The number that it was given.
    #[inline(always)]
    pub const fn number(self) -> usize {
        self.number as usize
    }

    /// The messages for the rule's address that can be dequeued now.
    pub const fn head(self) -> Part {
        let reach = if self.shared { Reach::AnyCore } else { Reach::Here };
        Part { bit: Part::COUNT + self.number, reach }
    }

    /// Whether another message fits.
    pub const fn room(self) -> Part {
        let head = self.head();
        Part { bit: head.bit + Self::COUNT as u8, ..head }.of_any_addr()
    }
}

/// For each [`Reach`], a bit for each part.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parts(pub(super) [u128; 4]);

impl Parts {
    pub(super) const NONE: Self = Self([0; 4]);
    const EVERYTHING: Self = Self([0, 0, 0, u128::MAX]);

    pub(super) const fn with(mut self, parts: &[Part]) -> Self {
        each!(part in parts => self.0[part.reach as usize] |= 1 << part.bit);
        self
    }

    const fn or(mut self, other: Self) -> Self {
        each!(reach in Reach::ALL => self.0[reach as usize] |= other.0[reach as usize]);
        self
    }

    /// Whether it has each of `other`, at the same reach or a wider one.
    fn includes(&self, other: &Self) -> bool {
        Reach::ALL.into_iter().all(|needed| {
            let wide_enough = Reach::ALL.into_iter().filter(|&reach| reach.or(needed) == reach);
            let ours = wide_enough.fold(0, |bits, reach| bits | self.0[reach as usize]);
            other.0[needed as usize] & !ours == 0
        })
    }

    /// A bit for each part that it has at any reach.
    fn anywhere(&self) -> u128 {
        self.0.iter().fold(0, |all, bits| all | bits)
    }

    /// Moves the bit of the part `old` to that of `new`, at each reach.
    const fn renumbered(mut self, old: Part, new: Part) -> Self {
        each!(reach in Reach::ALL => {
            let bits = &mut self.0[reach as usize];
            *bits = *bits & !(1 << old.bit) | (*bits >> old.bit & 1) << new.bit;
        });
        self
    }
}

/// The channels that a rule dequeues from, or enqueues to.
pub(crate) type Channels = [Option<Channel>; 3];

/// `channels`, with `channel` added unless it is there already.
const fn with_channel(mut channels: Channels, channel: Channel) -> Channels {
    let mut slot = 0;
    while let Some(taken) = channels[slot]
        && taken.number != channel.number
    {
        slot += 1;
        assert!(slot < channels.len(), "a rule receives from, or sends to, at most 3 channels");
    }
    channels[slot] = Some(channel);
    channels
}

/// What a rule's guard reads and its action writes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Footprint {
    /// Whether the row has said anything. Until it does, it may read and write everything.
    declared: bool,
    pub(super) reads: Parts,
    pub(super) writes: Parts,
    /// The guard fails unless this has a message for the rule's address. If the rule reads an unordered
    /// channel, it is that one.
    pub(crate) source: Option<Channel>,
    pub(crate) receives: Channels,
    pub(crate) sends: Channels,
    /// The channels in which it may enqueue at any core, and not only at its own.
    pub(crate) sends_to_any_core: Channels,
}

impl Footprint {
    pub(crate) const EMPTY: Self = Self {
        declared: true,
        reads: Parts::NONE,
        writes: Parts::NONE,
        source: None,
        receives: [None; _],
        sends: [None; _],
        sends_to_any_core: [None; _],
    };
    pub(crate) const UNKNOWN: Self = Self {
        declared: false,
        reads: Parts::EVERYTHING,
        writes: Parts::EVERYTHING,
        ..Self::EMPTY
    };

    /// The footprint to add a declaration to. The first one replaces "everything".
    const fn declaring(self) -> Self {
        if self.declared { self } else { Self::EMPTY }
    }

    pub(crate) const fn reading(self, parts: &[Part]) -> Self {
        let known = self.declaring();
        Self { reads: known.reads.with(parts), ..known }
    }

    pub(crate) const fn writing(self, parts: &[Part]) -> Self {
        let known = self.declaring();
        Self { writes: known.writes.with(parts), ..known }
    }

    /// This footprint, for a rule whose guard also needs a message at the head of `channel`.
    ///
    /// One such channel is recorded as the rule's `source`, so that the engine can skip the addresses
    /// that have no message there. It is the first, unless a later one is unordered: the scheduler must
    /// choose among that one's messages. A step can carry only one such choice, so a second unordered
    /// channel panics.
    pub(crate) const fn peeking(self, channel: Channel) -> Self {
        if let Some(earlier) = self.unordered_source() {
            let is_second = channel.is_unordered && channel.number != earlier.number;
            assert!(!is_second, "a rule receives from at most one unordered channel");
        }
        let is_source = self.source.is_none() || channel.is_unordered;
        let source = if is_source { Some(channel) } else { self.source };
        Self { source, ..self.reading(&[channel.head()]) }
    }

    /// The unordered channel that the rule reads, if it reads one. Any message there may come next, so
    /// the scheduler chooses which the rule gets.
    #[inline(always)]
    pub(crate) const fn unordered_source(&self) -> Option<Channel> {
        match self.source {
            Some(channel) if channel.is_unordered => Some(channel),
            _ => None,
        }
    }

    pub(crate) const fn receiving(self, channel: Channel) -> Self {
        Self { receives: with_channel(self.receives, channel), ..self.peeking(channel) }
    }

    pub(crate) const fn sending(self, channel: Channel) -> Self {
        Self { sends: with_channel(self.sends, channel), ..self.reading(&[channel.room()]) }
    }

    /// This footprint, for a rule that may also send on `channel` to any core, and not only its own. The
    /// engine does not know which core's buffer gets the message, so the rule counts as reading the room
    /// in all of them, and as changing every one.
    pub(crate) const fn sending_to_any_core(self, channel: Channel) -> Self {
        let heads = channel.head().of_any_core().of_any_addr();
        let room = channel.room().of_any_core();
        let sends_to_any_core = with_channel(self.sends_to_any_core, channel);
        Self { sends_to_any_core, ..self.reading(&[room]).writing(&[heads, room]) }
    }

    /// This, and also what `other` reads, writes and sends.
    pub(crate) const fn and(mut self, other: &Self) -> Self {
        each!(sent in other.sends => if let Some(channel) = sent {
            self.sends = with_channel(self.sends, channel);
        });
        Self { reads: self.reads.or(other.reads), writes: self.writes.or(other.writes), ..self }
    }

    pub(crate) const fn renumbered(self, old: Part, new: Part) -> Self {
        let (reads, writes) = (self.reads.renumbered(old, new), self.writes.renumbered(old, new));
        Self { reads, writes, ..self }
    }

    /// The same, but if it reads `part` it reads `alias` too.
    pub(crate) const fn aliasing(self, part: Part, alias: Part) -> Self {
        let mut reads = self.reads;
        each!(reach in Reach::ALL => if self.reads.0[reach as usize] >> part.bit & 1 == 1 {
            reads = reads.with(&[Part { reach: alias.reach.or(reach), ..alias }]);
        });
        Self { reads, ..self }
    }

    /// Whether it reads and writes all the parts that `other` does.
    pub(crate) fn includes(&self, other: &Self) -> bool {
        self.reads.includes(&other.reads) && self.writes.includes(&other.writes)
    }

    /// Whether it reads any part that `other` writes.
    pub(crate) fn reads_from(&self, other: &Self) -> bool {
        self.reads.anywhere() & other.writes.anywhere() != 0
    }

    /// Whether it writes `part` at addresses other than its own.
    pub(crate) const fn writes_elsewhere(&self, part: Part) -> bool {
        let wide = self.writes.0[Reach::AnyAddr as usize] | self.writes.0[Reach::Anywhere as usize];
        wide >> part.bit & 1 == 1
    }
}

/// The methods that `Rule` and a feature's `Row` share, by which each fills in its `footprint`.
macro_rules! footprint_methods {
    () => {
        /// Its guard reads these.
        #[must_use]
        pub const fn reads(mut self, parts: &[Part]) -> Self {
            self.footprint = self.footprint.reading(parts);
            self
        }

        /// Its action writes these.
        #[must_use]
        pub const fn writes(mut self, parts: &[Part]) -> Self {
            self.footprint = self.footprint.writing(parts);
            self
        }

        /// It both reads and writes these.
        #[must_use]
        pub const fn updates(self, parts: &[Part]) -> Self {
            self.reads(parts).writes(parts)
        }

        /// It fires only with a message for its address at the head of `channel`, and leaves that.
        #[must_use]
        pub const fn peeks(mut self, channel: Channel) -> Self {
            self.footprint = self.footprint.peeking(channel);
            self
        }

        /// It fires only with a message for its address at the head of `channel`, and dequeues that.
        #[must_use]
        pub const fn receives(mut self, channel: Channel) -> Self {
            self.footprint = self.footprint.receiving(channel);
            self
        }

        /// Its guard asks whether `channel` has room, and it may enqueue a message for its address.
        #[must_use]
        pub const fn sends(mut self, channel: Channel) -> Self {
            self.footprint = self.footprint.sending(channel);
            self
        }
    };
}
