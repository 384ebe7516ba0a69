//! Which guards each step can change, worked out from the rows when the protocol is compiled.
//!
//! A *row* is a rule's entry in the protocol's table, and declares what the rule reads and writes. After
//! a step, only the guards that the step may have changed are *asked*, or evaluated, again.

use super::footprint::{Parts, Reach};
use super::{Channel, Footprint, Rule};
use crate::list::List;
use crate::{RuleId, RuleSet, Scope};

/// The rules whose guards read something that was written, by where their instances are.
#[derive(Clone, Copy, Default)]
pub(super) struct Readers {
    /// At the writer's own core and address.
    pub(super) here: RuleSet,
    /// At its address, for every core.
    pub(super) of_addr: RuleSet,
    /// At its core, for every address.
    pub(super) of_core: RuleSet,
    pub(super) everywhere: RuleSet,
}

impl Readers {
    const NONE: Self =
        Self { here: RuleSet(0), of_addr: RuleSet(0), of_core: RuleSet(0), everywhere: RuleSet(0) };

    /// The `rules` whose guards read what is `written`. Each is asked at least as widely as `least`.
    const fn of<P>(written: Parts, least: Reach, rules: &[Rule<P>]) -> Self {
        let (mut readers, mut position) = (Self::NONE, 0);
        while position < rules.len() {
            let (row, rule) = (&rules[position], RuleId::of_protocol(position as u16));
            each!(wrote in Reach::ALL => if written.0[wrote as usize] != 0 {
                each!(read in Reach::ALL => {
                    if written.0[wrote as usize] & row.footprint.reads.0[read as usize] != 0 {
                        let set = readers.at(instances(row, wrote.or(read).or(least)));
                        *set = set.with(rule, true);
                    }
                });
            });
            position += 1;
        }
        let Self { here, of_addr, of_core, everywhere } = readers;
        let (of_addr, of_core) = (of_addr.except(everywhere), of_core.except(everywhere));
        Self { here: here.except(of_addr).except(everywhere), of_addr, of_core, everywhere }
    }

    const fn or(self, other: Self) -> Self {
        Self {
            here: RuleSet(self.here.0 | other.here.0),
            of_addr: RuleSet(self.of_addr.0 | other.of_addr.0),
            of_core: RuleSet(self.of_core.0 | other.of_core.0),
            everywhere: RuleSet(self.everywhere.0 | other.everywhere.0),
        }
    }

    const fn is(self, other: Self) -> bool {
        self.here.0 == other.here.0
            && self.of_addr.0 == other.of_addr.0
            && self.of_core.0 == other.of_core.0
            && self.everywhere.0 == other.everywhere.0
    }

    const fn at(&mut self, reach: Reach) -> &mut RuleSet {
        match reach {
            Reach::Here => &mut self.here,
            Reach::AnyCore => &mut self.of_addr,
            Reach::AnyAddr => &mut self.of_core,
            Reach::Anywhere => &mut self.everywhere,
        }
    }
}

/// Where the instances of `row` are that can see a write within `reach` of them.
const fn instances<P>(row: &Rule<P>, reach: Reach) -> Reach {
    match (row.info.scope, reach) {
        (Scope::Addr, Reach::AnyAddr) if row.partner.is_some() => reach,
        (Scope::Addr, _) => reach.or(Reach::AnyCore),
        _ => reach,
    }
}

/// The set of the `rules` whose source is the buffer `channel`, which means that they can fire only at
/// an address for which it holds a message. They are grouped so that, after a step, one pass over the
/// buffer's messages serves to evaluate all of their guards.
const fn with_source<P>(channel: Channel, rules: &[Rule<P>]) -> RuleSet {
    let (mut set, mut position) = (RuleSet(0), 0);
    while position < rules.len() {
        let has_it =
            matches!(rules[position].source(), Some(source) if source.number() == channel.number());
        set = set.with(RuleId::of_protocol(position as u16), has_it);
        position += 1;
    }
    set
}

/// How many different sets of readers are told apart.
pub(super) const MOST_SETS: usize = 58;

/// All that the agenda's update needs to know of a table.
pub(super) struct Dependencies {
    /// Each different set once, starting with the empty one. The next three are positions in it.
    pub(super) readers: List<Readers, MOST_SETS>,
    /// For each rule, the readers of what it always writes. Issue stands for any new request.
    pub(super) after: [usize; RuleSet::CAPACITY],
    /// For each channel, the readers of its head, and of its room.
    pub(super) head: [usize; Channel::COUNT],
    pub(super) room: [usize; Channel::COUNT],
    pub(super) all: RuleSet,
    pub(super) per_addr: RuleSet,
    /// The rules that have a guard for many cores at once.
    pub(super) of_many: RuleSet,
    /// The rules that have a source or a partner, and so can fire at only a few addresses.
    pub(super) selective: RuleSet,
    pub(super) partnered: RuleSet,
    /// For each rule that has a source, all that have that one.
    pub(super) same_source: [RuleSet; RuleSet::CAPACITY],
}

impl Dependencies {
    pub(super) const fn of<P>(rules: &[Rule<P>]) -> Self {
        let mut all = Self {
            readers: List::new(Readers::NONE),
            after: [0; _],
            head: [0; _],
            room: [0; _],
            all: RuleSet(0),
            per_addr: RuleSet(0),
            of_many: RuleSet(0),
            selective: RuleSet(0),
            partnered: RuleSet(0),
            same_source: [RuleSet(0); _],
        };
        all.enter(Readers::NONE);
        let request = Parts::NONE.with(&[Channel::M_RQ.head()]);
        all.after[RuleId::ISSUE.index()] = all.enter(Readers::of(request, Reach::Here, rules));
        let (mut position, mut known_channels) = (0, [false; Channel::COUNT]);
        while position < rules.len() {
            let (row, rule) = (&rules[position], RuleId::of_protocol(position as u16));
            let Footprint { mut writes, receives, sends, .. } = row.footprint;
            let per_addr = matches!(row.info.scope, Scope::Addr);
            each!(channels in [receives, sends] => each!(used in channels => if let Some(channel) = used {
                // Otherwise it is a partner's, whose head is not at the step's own place.
                if !per_addr || channel.shared {
                    writes = writes.with(&[channel.head()]);
                }
                if !known_channels[channel.number()] {
                    known_channels[channel.number()] = true;
                    all.add_channel(channel, rules);
                }
            }));
            let least = if per_addr { Reach::AnyCore } else { Reach::Here };
            all.after[rule.index()] = all.enter(Readers::of(writes, least, rules));
            all.all = all.all.with(rule, true);
            all.per_addr = all.per_addr.with(rule, per_addr);
            all.of_many = all.of_many.with(rule, row.guard_of_many.is_some());
            all.selective =
                all.selective.with(rule, row.source().is_some() || row.partner.is_some());
            all.partnered = all.partnered.with(rule, row.partner.is_some());
            if let Some(source) = row.source() {
                all.same_source[rule.index()] = with_source(source, rules);
            }
            position += 1;
        }
        all
    }

    /// Adds `new` to the sets of readers unless it is there, and returns its position. If the list is
    /// full, `new` is merged into the last set, which is safe since that only asks more guards.
    const fn enter(&mut self, new: Readers) -> usize {
        let (known, mut position) = (self.readers.as_mut_slice(), 0);
        while position < known.len() && !known[position].is(new) {
            position += 1;
        }
        if position == MOST_SETS {
            position -= 1;
            known[position] = known[position].or(new);
        } else if position == known.len() {
            self.readers.push(new, "there is room");
        }
        position
    }

    const fn add_channel<P>(&mut self, channel: Channel, rules: &[Rule<P>]) {
        let [head, room] =
            [Parts::NONE.with(&[channel.head()]), Parts::NONE.with(&[channel.room()])];
        self.head[channel.number()] = self.enter(Readers::of(head, Reach::Here, rules));
        self.room[channel.number()] = self.enter(Readers::of(room, Reach::Here, rules));
    }

    /// Whether some step always has the guards of every core asked, one at a time, and whether
    /// some step has those of every address asked.
    pub(super) const fn breadth(&self) -> Reach {
        let mut breadth = Reach::Here;
        each!(position in &self.after => {
            let readers = self.readers.as_slice()[position];
            let one_by_one = RuleSet(readers.of_addr.0 | readers.everywhere.0);
            if one_by_one.except(self.per_addr).except(self.of_many).0 != 0 {
                breadth = breadth.or(Reach::AnyCore);
            }
            if readers.of_core.0 | readers.everywhere.0 != 0 {
                breadth = breadth.or(Reach::AnyAddr);
            }
        });
        breadth
    }
}

impl<P> Rule<P> {
    /// The buffer that lists the only addresses at which an instance can fire.
    #[inline(always)]
    pub(super) const fn source(&self) -> Option<Channel> {
        match (self.footprint.source, self.info.scope) {
            (Some(Channel { shared: false, .. }), Scope::Addr) => None,
            (source, _) => source,
        }
    }
}
