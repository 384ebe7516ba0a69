//! After a step, asks again just the guards that read what it wrote.
//!
//! Every set of rules here is a constant once a step's rule is known, so a release build compiles
//! each set of readers to one straight piece of code. The rules share those pieces: a copy in each
//! would not fit the host's instruction cache.
//!
//! The *agenda* records which rules can fire at each *place*, which is a core and an address. To
//! *ask* a rule is to evaluate its guard and store the answer there. The *readers* of a buffer's
//! head, or of its room, are the rules whose guards look at that. A rule with no core of its own is
//! stored under core 0, and its *partner* is the core whose buffers it uses.

use std::hint::cold_path;

use super::readers::{Dependencies, MOST_SETS};
use super::{Channel, Protocol, Rule};
use crate::fifo::{QueueKind, count_messages};
use crate::{Addr, Agenda, CoreId, Param, Ports, Queue, RuleId, RuleSet, Scope, Step};

/// A loop over a set of rules, with one iteration written out for each star. Left to itself, the
/// compiler unrolls the loop too late to inline the guards. A debug build keeps the plain loop, which
/// compiles sooner.
macro_rules! unrolled {
    ([$($star:tt)*] $rule:ident in $rules:expr => $body:expr) => {{
        let mut rest = $rules;
        $(if !cfg!(debug_assertions) && !rest.is_empty() {
            let (_, $rule) = (stringify!($star), rest.take_first());
            $body;
        })*
        while !rest.is_empty() {
            let $rule = rest.take_first();
            $body;
        }
    }};
}

/// Brings an agenda up to date with a protocol's state.
pub(super) struct Update<'a, P> {
    pub(super) protocol: &'a P,
    pub(super) ports: &'a Ports,
    pub(super) agenda: &'a mut Agenda,
}

type Refresh<P> = fn(&P, &Ports, &mut Agenda, CoreId, Addr);

impl<'a, P: Protocol> Update<'a, P> {
    pub(super) const KNOWN: &'static Dependencies = &Dependencies::of(P::RULES);
    const ASK_SET: &'static [Refresh<P>; MOST_SETS] = &for_each_position!(Self::ask_set);

    #[inline(always)]
    pub(super) fn row(rule: RuleId) -> &'static Rule<P> {
        &P::RULES[rule.in_protocol().expect("processors make their own moves")]
    }

    /// The agenda is empty, so a rule needs asking only where it could fire.
    pub(super) fn after_reset(&mut self) {
        let at_once = Self::KNOWN.per_addr | Self::KNOWN.of_many;
        self.ask_everywhere(at_once);
        for core in CoreId::all(self.agenda.size.0) {
            self.ask_of_core(Self::KNOWN.all.except(at_once), core);
        }
    }

    /// A request has entered an mRq.
    #[inline(always)]
    pub(super) fn after_request(&mut self, core: CoreId, addr: Addr) {
        self.refresh(Self::KNOWN.after[RuleId::ISSUE.index()], core, addr);
    }

    /// The rule at `POSITION` has fired.
    #[inline(always)]
    pub(super) fn after<const POSITION: usize>(&mut self, core: CoreId, addr: Addr) {
        self.refresh(Self::KNOWN.after[RuleId::of_protocol(POSITION as u16).index()], core, addr);
        self.after_using::<POSITION, 0>(core, addr);
        self.after_using::<POSITION, 1>(core, addr);
        self.after_using::<POSITION, 2>(core, addr);
    }

    /// Accounts for the `NTH` channel that the rule at `POSITION` receives from, and for the `NTH` that
    /// it sends to.
    #[inline(always)]
    fn after_using<const POSITION: usize, const NTH: usize>(&mut self, core: CoreId, addr: Addr) {
        let row = &P::RULES[POSITION];
        if const { POSITION < P::RULES.len() && P::RULES[POSITION].footprint.receives[NTH].is_some() }
            && let Some(channel) = row.footprint.receives[NTH]
        {
            for core in self.cores(row, channel, core, addr) {
                self.after_partners_use(row, channel, core, addr);
                self.after_dequeue(channel, core, addr);
            }
        }
        if const { POSITION < P::RULES.len() && P::RULES[POSITION].footprint.sends[NTH].is_some() }
            && let Some(channel) = row.footprint.sends[NTH]
        {
            for core in self.cores(row, channel, core, addr) {
                self.after_partners_use(row, channel, core, addr);
                self.after_enqueue(channel, core, addr);
            }
        }
    }

    /// The cores whose `channel` a step of `row` may have used.
    #[inline(always)]
    fn cores(
        &self,
        row: &Rule<P>,
        channel: Channel,
        core: CoreId,
        addr: Addr,
    ) -> impl Iterator<Item = CoreId> + use<P> {
        let (first, count) = match row.partner {
            _ if row.info.scope != Scope::Addr || channel.shared => (core.index(), 1),
            Some(partner) => partner(self.protocol, addr).map_or((0, 0), |core| (core.index(), 1)),
            None => (0, self.agenda.size.0),
        };
        (0..count).map(move |nth| CoreId((first + nth) as u16))
    }

    /// A `per_addr` rule has used the buffer of `core`. That is not the step's own core, so the readers
    /// of that buffer's head have not been asked yet.
    #[inline(always)]
    fn after_partners_use(&mut self, row: &Rule<P>, channel: Channel, core: CoreId, addr: Addr) {
        if row.info.scope == Scope::Addr && !channel.shared {
            self.refresh(Self::KNOWN.head[channel.number()], core, addr);
        }
    }

    /// Asks the guards that a dequeue for `addr` may have changed: it can bring another address's
    /// message to the head, and make room in a full buffer.
    #[inline(always)]
    fn after_dequeue(&mut self, channel: Channel, core: CoreId, addr: Addr) {
        // An mRq is never full, and keeps no order between addresses.
        if channel == Channel::M_RQ {
            return;
        }
        let buffer = self.buffer(channel, core);
        if buffer.kind() == QueueKind::Unknown {
            return self.after_unknown_change(channel, core, addr);
        }
        if let Some(uncovered) = buffer.in_line(0).filter(|&first| first != addr) {
            self.refresh(Self::KNOWN.head[channel.number()], core, uncovered);
        }
        // With just one free entry now, the buffer was full before.
        if buffer.spare() == 1 {
            self.refresh(Self::KNOWN.room[channel.number()], core, addr);
        }
    }

    /// Asks the guards that an enqueue for `addr` may have changed: it can displace another address's
    /// message from the head, and fill the buffer.
    #[inline(always)]
    fn after_enqueue(&mut self, channel: Channel, core: CoreId, addr: Addr) {
        let buffer = self.buffer(channel, core);
        if buffer.kind() == QueueKind::Unknown {
            return self.after_unknown_change(channel, core, addr);
        }
        // A message that overtakes hides the one that was at the head.
        if let Some(second) = buffer.in_line(1).filter(|&second| second != addr)
            && buffer.in_line(0) == Some(addr)
        {
            cold_path();
            self.refresh(Self::KNOWN.head[channel.number()], core, second);
        }
        if buffer.spare() == 0 {
            self.refresh(Self::KNOWN.room[channel.number()], core, addr);
        }
    }

    /// Asks the readers of a buffer's head at every address, and the readers of its room. This is the
    /// fallback when `Protocol::buffer` does not expose the buffer, so that what a step changed in it
    /// cannot be seen.
    #[inline(never)]
    fn after_unknown_change(&mut self, channel: Channel, core: CoreId, addr: Addr) {
        for other in Addr::all(self.agenda.size.1) {
            self.refresh(Self::KNOWN.head[channel.number()], core, other);
        }
        self.refresh(Self::KNOWN.room[channel.number()], core, addr);
    }

    /// The buffer of `core` for `channel`, to see which messages wait in it and how much room is left.
    /// The engine's ports hold mRq, the queue of a processor's requests, and the protocol holds the rest.
    #[inline(always)]
    fn buffer(&self, channel: Channel, core: CoreId) -> &'a dyn Queue {
        if channel == Channel::M_RQ {
            self.ports.m_rq(core)
        } else {
            checked_buffer(self.protocol, channel, core)
        }
    }

    /// Asks the set of readers at position `set`, after a write at `core` and `addr`.
    #[inline(always)]
    fn refresh(&mut self, set: usize, core: CoreId, addr: Addr) {
        Self::ASK_SET[set](self.protocol, self.ports, self.agenda, core, addr);
    }

    /// [`refresh`](Self::refresh), compiled for one set.
    fn ask_set<const SET: usize>(
        protocol: &P,
        ports: &Ports,
        agenda: &mut Agenda,
        core: CoreId,
        addr: Addr,
    ) {
        if const { SET < Update::<P>::KNOWN.readers.as_slice().len() } {
            let readers = &Self::KNOWN.readers.as_slice()[SET];
            let mut update = Update { protocol, ports, agenda };
            update.ask(readers.here, core, addr);
            update.ask_of_addr(readers.of_addr, addr);
            update.ask_of_core(readers.of_core, core);
            update.ask_everywhere(readers.everywhere);
        }
    }

    #[inline(always)]
    fn ask_everywhere(&mut self, rules: RuleSet) {
        if !rules.is_empty() {
            for addr in Addr::all(self.agenda.size.1) {
                self.ask_of_addr(rules, addr);
            }
        }
    }

    #[inline(always)]
    fn ask_of_addr(&mut self, rules: RuleSet, addr: Addr) {
        let (cores, of_many) = (self.agenda.size.0, rules & Self::KNOWN.of_many);
        let at_once = rules & Self::KNOWN.per_addr | of_many;
        self.ask(at_once, CoreId(0), addr);
        if !of_many.is_empty() && cores > 64 {
            self.ask_beyond_64(addr);
        }
        if rules != at_once {
            for core in CoreId::all(cores) {
                self.ask(rules.except(at_once), core, addr);
            }
        }
    }

    #[inline(never)]
    fn ask_beyond_64(&mut self, addr: Addr) {
        for first in (64..self.agenda.size.0 as u16).step_by(64) {
            self.ask(Self::KNOWN.of_many, CoreId(first), addr);
        }
    }

    /// Asks `rules` at every address of `core`. A rule that needs a message is asked only where there
    /// is one: at any other address it was asked, and found disabled, when the last message left.
    #[inline(always)]
    fn ask_of_core(&mut self, rules: RuleSet, core: CoreId) {
        let (addrs, anywhere) = (self.agenda.size.1, rules.except(Self::KNOWN.selective));
        if !anywhere.is_empty() {
            for addr in Addr::all(addrs) {
                self.ask(anywhere, core, addr);
            }
        }
        let of_partners = rules & Self::KNOWN.partnered;
        if !of_partners.is_empty() {
            for addr in Addr::all(addrs) {
                self.ask_of_partner(of_partners, core, addr);
            }
        }
        let sourced = (rules & Self::KNOWN.selective).except(of_partners);
        let mut rest = sourced;
        unrolled!([* * * *] rule in sourced => {
            let alike = rest & Self::KNOWN.same_source[rule.index()];
            rest = rest.except(alike);
            if let Some(source) = Self::row(rule).source().filter(|_| !alike.is_empty()) {
                self.ask_along(alike, source, core);
            }
        });
    }

    /// After a change at `core`, asks those of `rules` whose partner at `addr` is that core. They
    /// have no core of their own, so they are asked and stored at core 0.
    #[inline(always)]
    fn ask_of_partner(&mut self, rules: RuleSet, core: CoreId, addr: Addr) {
        let (mut asked, mut enabled) = (RuleSet(0), RuleSet(0));
        unrolled!([* *] rule in rules => {
            if Self::row(rule).partner.and_then(|partner| partner(self.protocol, addr)) == Some(core) {
                (asked, enabled) = (asked.with(rule, true), enabled | self.holds(rule, CoreId(0), addr));
            }
        });
        if !asked.is_empty() {
            self.agenda.set(CoreId(0), addr, asked, enabled);
        }
    }

    /// Asks `rules`, which all need a message in `source`, at the address of each message in that
    /// buffer of `core`. That spares asking at every address, unless the protocol does not expose the
    /// buffer.
    #[inline(always)]
    fn ask_along(&mut self, rules: RuleSet, source: Channel, core: CoreId) {
        let buffer = self.buffer(source, core);
        if buffer.kind() == QueueKind::Unknown {
            return self.ask_each_addr(rules, core);
        }
        let mut position = 0;
        while let Some(addr) = buffer.addr(position) {
            self.ask(rules, core, addr);
            position += 1;
        }
    }

    #[inline(never)]
    fn ask_each_addr(&mut self, rules: RuleSet, core: CoreId) {
        Addr::all(self.agenda.size.1).for_each(|addr| self.ask(rules, core, addr));
    }

    /// Asks `rules` at one place.
    #[inline(always)]
    fn ask(&mut self, rules: RuleSet, core: CoreId, addr: Addr) {
        let (singly, mut enabled) = (rules.except(Self::KNOWN.of_many), RuleSet(0));
        unrolled!([* * * * * * *] rule in singly => enabled = enabled | self.holds(rule, core, addr));
        unrolled!([* *] rule in rules & Self::KNOWN.of_many => self.ask_many(rule, core, addr));
        if !singly.is_empty() {
            self.agenda.set(core, addr, singly, enabled);
        }
    }

    /// Asks `rule` for the 64 cores that `core` is among.
    #[inline(always)]
    fn ask_many(&mut self, rule: RuleId, core: CoreId, addr: Addr) {
        if let Some(guard) = Self::row(rule).guard_of_many {
            let cores = guard(self.protocol, Step::new(rule, CoreId(core.0 & !63), addr));
            self.agenda.set_cores(rule, addr, core.index() / 64, cores);
        }
    }

    /// Whether `rule` can fire at a place, by its guard. If the rule takes an argument, such as which
    /// message of an unordered buffer to receive, it is enough that one value passes. The result is the
    /// set of just `rule`, or the empty set, so that callers can unite results.
    #[inline(always)]
    fn holds(&self, rule: RuleId, core: CoreId, addr: Addr) -> RuleSet {
        let (row, step) = (Self::row(rule), Step::new(rule, core, addr));
        let holds = match row.info.param {
            _ if row.footprint.unordered_source().is_some() => {
                next_slot(self.protocol, self.ports, step).is_some()
            }
            // The same as the next arm, written out for two choices.
            Param::Choice([_, _]) => {
                (row.guard)(self.protocol, self.ports, step)
                    || (row.guard)(self.protocol, self.ports, step.with(1))
            }
            Param::Choice(names) => (0..names.len() as u64)
                .any(|arg| (row.guard)(self.protocol, self.ports, step.with(arg))),
            _ => (row.guard)(self.protocol, self.ports, step),
        };
        RuleSet(0).with(rule, holds)
    }
}

/// The protocol's buffer for `channel`, checked to agree with the channel on whether it is unordered.
///
/// # Panics
/// If only one of the two is unordered. A rule would then always receive the oldest message, and a
/// pass would say nothing of the other orders.
#[inline(always)]
fn checked_buffer<P: Protocol>(protocol: &P, channel: Channel, core: CoreId) -> &dyn Queue {
    let buffer = protocol.buffer(channel, core);
    assert!(
        channel.is_unordered == (buffer.kind() == QueueKind::Unordered),
        "a channel must be marked `unordered` exactly if `Protocol::buffer` gives an `Unordered` for it"
    );
    buffer
}

/// For a rule that reads an unordered channel, where any waiting message may come next, finds one that
/// the rule can receive. The messages for the step's address are numbered from 0, and that number is a
/// *slot*. Returns the first slot, from `step.arg` on, for which the rule's guard holds.
#[inline(never)]
pub(super) fn next_slot<P: Protocol>(protocol: &P, ports: &Ports, step: Step) -> Option<u64> {
    let row = Update::<P>::row(step.rule);
    let buffer = checked_buffer(protocol, row.footprint.unordered_source()?, step.core);
    let slots = count_messages(buffer, step.addr) as u64;
    (step.arg..slots).find(|&slot| (row.guard)(protocol, ports, step.with(slot)))
}
