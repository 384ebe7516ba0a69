//! The features of a system, one around the next, with the paper's rules innermost.
//!
//! A *feature* is an optional extension of Tardis, and a `Layer` is one feature's state. A feature may
//! narrow a rule's guard with an `only_if`, or widen it with an `also_if`. It may add to one of the
//! paper's messages, or send a message of its own, for which the buffer holds only a placeholder. The
//! *layout* lists all the features and rules, and an `Entry` describes one rule.

use super::layout::{Entry, Layout};
use super::store::AnyStore;
use super::{C2C, C2P_RP, C2P_RQ, Fired, M_RQ, P2C, Slot, declared};
use crate::fifo::count_messages;
use crate::mostly_empty::MostlyEmpty;
use crate::tardis::coverage::OF_PAPER;
use crate::tardis::table::{self, ANY_RULE, MEM_RP, MEM_RQ};
use crate::tardis::{Caches, Get, Message, P2c, Paper, Place, Rules, Transfer};
use crate::{
    Addr, Channel, Config, CoreId, Fault, Ports, RuleId, RuleSet, Scope, Step, Timing, Unordered,
};

/// One feature's state, and which rules it has a say in.
pub(super) struct Layer {
    /// Its position in the layout.
    pub(super) feature: usize,
    pub(super) is_built_in: bool,
    pub(super) timing: Timing,
    /// The rules for which its plan has an entry of each kind.
    pub(super) only_if: RuleSet,
    pub(super) also_if: RuleSet,
    pub(super) actions: RuleSet,
    pub(super) store: Box<dyn AnyStore>,
}

impl Clone for Layer {
    fn clone(&self) -> Self {
        Self { store: self.store.copy(), ..*self }
    }
}

pub(in crate::tardis) struct Stack {
    layout: &'static Layout,
    /// The first `on` are those that the system has, in the layout's order.
    layers: Vec<Layer>,
    on: usize,
    /// The rules in whose guards any of those has a say.
    guarded: RuleSet,
    /// Each core's c2c, or none if no rule uses it. It only holds places: the features keep the messages,
    /// and their hashes cover all that is here but the order between addresses, which no rule can see.
    c2c: MostlyEmpty<Unordered<()>>,
    uses_c2c: bool,
}

impl Clone for Stack {
    fn clone(&self) -> Self {
        Self { layers: self.layers.clone(), c2c: self.c2c.clone(), ..*self }
    }

    /// Copies `source`, which has the same layout, into the existing allocations. The state of a
    /// feature that is off is never read, so it need not be copied.
    #[inline]
    fn clone_from(&mut self, source: &Self) {
        self.on = source.on;
        self.guarded = source.guarded;
        self.c2c.clone_from(&source.c2c);
        // `reset` sorts the features that are on to the front, so the two orders may differ.
        for (ours, theirs) in self.layers.iter_mut().zip(&source.layers) {
            if ours.feature != theirs.feature {
                *ours = theirs.clone();
            }
        }
        for (ours, theirs) in self.layers.iter_mut().zip(source.layers()) {
            ours.store.copy_from(&*theirs.store);
        }
    }
}

/// The actions that are yet to run for one firing.
pub(in crate::tardis) struct Chain<'a> {
    layers: &'a mut [Layer],
    /// The rules to end with, unless it is not one of the paper's that fires.
    rules: Option<&'a dyn Rules>,
}

impl Chain<'_> {
    /// A chain with nothing left to run.
    pub(super) fn end() -> Self {
        Self { layers: &mut [], rules: None }
    }

    /// Runs the action of the next feature that has one for this rule, or else the paper's.
    pub(super) fn run(&mut self, transfer: &mut Transfer<'_>) -> Fired {
        let next = self.layers.iter().position(|layer| layer.actions.contains(transfer.step.rule));
        if let Some((layer, layers)) = next.and_then(|next| self.layers[next..].split_first_mut()) {
            return layer.store.act(transfer, Chain { layers, rules: self.rules });
        }
        if let Some(rules) = self.rules {
            transfer.sent = table::action::<ANY_RULE>(rules, transfer)?;
        }
        Ok(())
    }
}

impl Stack {
    pub(in crate::tardis) fn new(layout: &'static Layout, fault: Option<&Fault>) -> Self {
        Self {
            layout,
            layers: layout.layers(fault, &mut [OF_PAPER; RuleSet::CAPACITY]),
            on: 0,
            guarded: RuleSet(0),
            c2c: MostlyEmpty::default(),
            uses_c2c: layout.uses_c2c(),
        }
    }

    pub(in crate::tardis) fn reset(&mut self, config: &Config, cores: usize, addrs: usize) {
        let infos = self.layout.infos().iter().enumerate();
        let on = infos.filter(|(_, info)| info.is_always_on || config.with.has(info.name));
        let on: u32 = on.map(|(feature, _)| 1 << feature).sum();
        self.layers.sort_unstable_by_key(|layer| (on >> layer.feature & 1 == 0, layer.feature));
        self.on = on.count_ones() as usize;
        self.guarded = RuleSet(0);
        for layer in &mut self.layers[..self.on] {
            layer.store.reset(&config.with, cores, addrs);
            self.guarded = self.guarded | layer.only_if | layer.also_if;
        }
        if self.uses_c2c {
            crate::refill(&mut self.c2c, cores, Unordered::new(config.capacity));
        }
    }

    pub(in crate::tardis) fn has_c2c(&self) -> bool {
        self.uses_c2c
    }

    pub(in crate::tardis) fn c2c(&self, core: CoreId) -> &Unordered<()> {
        &self.c2c[core.index()]
    }

    #[inline]
    fn layers(&self) -> &[Layer] {
        &self.layers[..self.on]
    }

    /// Whether every feature, on or off, is the project's own and has no fault seeded.
    pub(in crate::tardis) fn is_built_in(&self) -> bool {
        self.layers.iter().all(|layer| layer.is_built_in)
    }

    /// Whether the system has no feature.
    #[inline]
    pub(in crate::tardis) fn is_empty(&self) -> bool {
        self.on == 0
    }

    #[inline]
    pub(in crate::tardis) fn stores(&self) -> impl Iterator<Item = &dyn AnyStore> {
        self.layers().iter().map(|layer| &*layer.store)
    }

    pub(in crate::tardis) fn timing(&self) -> Timing {
        self.layers().iter().fold(Timing::PAPER, |timing, layer| timing.and(layer.timing))
    }

    pub(in crate::tardis) fn points(&self, rule: RuleId) -> Vec<(u8, String)> {
        self.layers.iter().flat_map(|layer| layer.store.points(rule)).collect()
    }

    #[inline]
    pub(in crate::tardis) fn reached(&self, at: Place<'_>) -> u64 {
        self.stores().map(|store| store.reached(at)).sum()
    }

    /// Whether a feature that the system has adds `rule`, or changes its guard.
    #[inline(always)]
    pub(in crate::tardis) fn guards(&self, rule: RuleId) -> bool {
        self.guarded.contains(rule)
    }

    /// The guard of any rule.
    pub(in crate::tardis) fn allows(&self, rules: &dyn Rules, at: Place<'_>) -> bool {
        let entry = self.layout.entry(at.step.rule);
        let Some(feature) = entry.feature else { return self.allows_papers(rules, entry, at) };
        let Some(layer) = self.layers().iter().find(|layer| layer.feature == feature) else {
            return false;
        };
        if entry.acts_as != at.step.rule {
            let step = Step { rule: entry.acts_as, ..at.step };
            return self.allows_papers(rules, entry, Place { step, ..at })
                && layer.store.only_if(at);
        }
        let is_own = |channel| layer.store.has_message(Slot::received_by(at.step, channel));
        let reaches_addressee = |channel| match (channel, layer.store.addressee(at)) {
            (_, None) => false,
            (C2C, Some(core)) => self.c2c(core).has_room(),
            (_, Some(core)) => at.caches.link(core).p2c.has_room(),
        };
        is_ready(entry, at, if entry.takes_gets { None } else { Some(&is_own) })
            && layer.store.only_if(at)
            && entry.footprint.sends_to_any_core[0].is_none_or(reaches_addressee)
    }

    /// Whether one of the paper's rules can fire, given the features that are on. Either the paper's
    /// guard holds, or the rule has its message and room to send and some feature's `also_if` holds.
    /// In both cases every feature's `only_if` must hold too.
    fn allows_papers(&self, rules: &dyn Rules, entry: &Entry, at: Place<'_>) -> bool {
        let mut widening =
            self.layers().iter().filter(|layer| layer.also_if.contains(at.step.rule));
        let mut narrowing =
            self.layers().iter().filter(|layer| layer.only_if.contains(at.step.rule));
        (table::guard::<ANY_RULE>(rules, at)
            || widening.any(|layer| is_ready(entry, at, None) && layer.store.also_if(at)))
            && narrowing.all(|layer| layer.store.only_if(at))
    }

    /// The action of any rule: it dequeues the rule's message, runs the features' actions around the
    /// paper's, and enqueues what they send.
    pub(in crate::tardis) fn act(
        &mut self,
        rules: &dyn Rules,
        caches: &mut Caches,
        ports: &mut Ports,
        step: Step,
    ) -> Fired {
        let entry = self.layout.entry(step.rule);
        let row = &entry.footprint;
        let step = Step { rule: entry.acts_as, ..step };
        let layers = &mut self.layers[..self.on];
        let destination = row.sends_to_any_core[0].and_then(|channel| {
            let layer = layers.iter().find(|layer| Some(layer.feature) == entry.feature)?;
            Some((channel, layer.store.addressee(Place { caches, ports, step })?))
        });

        let transfer = &mut Transfer::receive(caches, ports, step, row);
        if row.receives[0] == Some(C2C) {
            self.c2c[step.core.index()].deq(step);
        }
        // An entry that only holds the place of a feature's message is no message of the paper's.
        if let Some(Message::Get(Get::FEATURE) | Message::P2c(P2c::Feature)) = transfer.received {
            transfer.received = None;
        }
        let dequeued = row.receives[0].map(|channel| Slot::received_by(step, channel));
        layers.iter_mut().for_each(|layer| layer.store.begin(dequeued));
        Chain { layers, rules: entry.is_papers().then_some(rules) }.run(transfer)?;
        if let Some(Slot { channel, .. }) = dequeued {
            layers
                .iter_mut()
                .try_for_each(|layer| layer.store.after_receiving(channel, transfer))?;
        }
        if let Some(message) = transfer.sent
            && layers.iter().any(|layer| !layer.is_built_in)
        {
            declared::check_sent(entry, message);
        }

        if let Some((channel, core)) = destination
            && layers.iter().any(|layer| layer.store.is_sending())
        {
            let Step { addr, .. } = step;
            let ahead;
            if channel == C2C {
                ahead = count_messages(&self.c2c[core.index()], addr);
                self.c2c[core.index()].enq(addr, ());
            } else {
                ahead = count(transfer.caches, P2C, core, addr);
                transfer.caches.enq_p2c(&Paper, core, addr, P2c::Feature);
            }
            let slot = Slot { core, addr, channel, ahead };
            layers.iter_mut().for_each(|layer| layer.store.enqueued(slot));
        }
        if entry.is_for_owner() {
            let Some(owner) = transfer.l2().owner else { return Ok(()) };
            transfer.step.core = owner;
        }
        let is_sending = layers.iter().any(|layer| layer.store.is_sending());
        match send(transfer, rules, row.sends[0].filter(|_| is_sending)) {
            Some(slot) => layers.iter_mut().for_each(|layer| layer.store.enqueued(slot)),
            None => assert!(
                !is_sending || row.sends[0] == Some(P2C),
                "a feature's message travels only in c2pRq, c2pRp, p2c or c2c, from a row that sends there"
            ),
        }
        Ok(())
    }

    /// Lets the features change the request that `step` has put into mRq.
    pub(in crate::tardis) fn admit(&mut self, caches: &mut Caches, ports: &mut Ports, step: Step) {
        let sent = ports.newest_request(step.core).copied().map(Message::Request);
        let step = Step { rule: RuleId::ISSUE, ..step };
        let transfer = &mut Transfer { caches, ports, step, received: None, sent };
        // If a timestamp overflows, the request stays as it was.
        let changed = Chain { layers: &mut self.layers[..self.on], rules: None }.run(transfer);
        if let (Ok(()), Some(Message::Request(request)), Some(newest)) =
            (changed, transfer.sent, transfer.ports.newest_request(step.core))
        {
            *newest = request;
        }
    }
}

/// Whether the buffers let a rule fire: the message that it receives is at the head, and there is
/// room for what it sends. Features' guards leave that to this function.
///
/// `is_own` is `None` for a rule that receives the paper's messages. Otherwise the rule receives only a
/// feature's own messages, and `is_own` says whether the one at the head of a channel belongs to the
/// rule's feature.
fn is_ready(entry: &Entry, at: Place<'_>, is_own: Option<&dyn Fn(Channel) -> bool>) -> bool {
    let (Step { core, addr, rule, .. }, caches) = (at.step, at.caches);
    // `is_features` says whether the head is a feature's own message. It is `None` if there is no
    // head.
    let suits = |channel, is_features: Option<bool>| {
        is_features == Some(is_own.is_some()) && is_own.is_none_or(|is_own| is_own(channel))
    };
    let has_message = entry.footprint.source.is_none_or(|channel| match channel {
        C2P_RQ => suits(channel, caches.ready_request(core, addr).map(|&get| get == Get::FEATURE)),
        C2P_RP => suits(channel, at.link().c2p_rp.head(addr).map(Option::is_none)),
        P2C => at.link().p2c.head(addr).is_some_and(|message| match message {
            P2c::Resp(..) => rule == table::L2_RESP,
            P2c::Req => rule == table::WRITE_BACK_REQ,
            P2c::Feature => suits(channel, Some(true)),
        }),
        C2C => suits(channel, Some(true)),
        M_RQ => at.request().is_some(),
        MEM_RQ => caches.mem_rq.head(addr).is_some(),
        MEM_RP => caches.mem_rp.head(addr).is_some(),
        _ => panic!("Tardis has no {channel:?}"),
    });
    has_message
        && entry.footprint.sends.iter().flatten().all(|&channel| match channel {
            P2C if entry.info.scope == Scope::Addr => at.reaches_owner(),
            MEM_RQ => at.reaches_memory(),
            _ => caches.buffer(channel, core).spare() > 0,
        })
}

/// Enqueues the paper's message or, if there is none, a place for the features' in `alone`. Returns
/// where it is, if it is between an L1 and the L2.
fn send(transfer: &mut Transfer<'_>, rules: &dyn Rules, alone: Option<Channel>) -> Option<Slot> {
    let Step { core, addr, .. } = transfer.step;
    let channel = match (transfer.sent, alone) {
        (Some(Message::Get(_)), _) | (None, Some(C2P_RQ)) => Some(C2P_RQ),
        (Some(Message::WbRp(_)), _) | (None, Some(C2P_RP)) => Some(C2P_RP),
        (Some(Message::P2c(_)), _) | (None, Some(P2C)) => Some(P2C),
        _ => None,
    };
    let Some(channel) = channel else {
        transfer.send(rules);
        return None;
    };
    let ahead = count(transfer.caches, channel, core, addr);
    match (transfer.sent, channel) {
        (Some(_), _) => transfer.send(rules),
        (None, C2P_RQ) => transfer.caches.enq_request(core, addr, Get::FEATURE),
        (None, C2P_RP) => transfer.caches.link_mut(core).c2p_rp.enq(addr, None),
        (None, _) => transfer.caches.enq_p2c(&Paper, core, addr, P2c::Feature),
    }
    // A variant's p2c may lose a message, or put it first.
    let last = transfer.caches.link(core).p2c.of(addr).next_back();
    let overtook = matches!(transfer.sent, Some(Message::P2c(sent)) if last != Some(&sent));
    let slot = Slot { core, addr, channel, ahead: if overtook { 0 } else { ahead } };
    (count(transfer.caches, channel, core, addr) > ahead).then_some(slot)
}

/// How many messages for `addr` a buffer has.
fn count(caches: &Caches, channel: Channel, core: CoreId, addr: Addr) -> usize {
    count_messages(caches.buffer(channel, core), addr)
}
