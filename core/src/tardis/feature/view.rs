//! The state, as a feature's guards and lemmas see it.
//!
//! A *feature* is an optional addition to Tardis, with fields, messages or rules of its own. Each part
//! of the state that a guard reads here is reported, so that it can be checked against what the guard's
//! rule declares.

use super::declared::{Named, is_checked};
use super::store::Store;
use super::{C2P_RQ, CACHE, CORE, Feature, L1_LINE, L2_LINE, REQUEST, Slot, WANTED};
use crate::tardis::{Get, L1Line, L2Line, Message, P2c, Paper, Place};
use crate::{Addr, Channel, Config, CoreId, Parameter, Request, RuleId, Step};

/// The state, seen from one core and address. A rule with no core of its own sees it from core 0.
pub struct View<'a, F: Feature> {
    pub(super) place: Place<'a>,
    pub(super) store: &'a Store<F>,
    /// The step whose guard is looking, if its reads are checked.
    pub(super) guard_of: Option<Step>,
}

impl<'a, F: Feature> View<'a, F> {
    /// Reports that `part` is being read, at this core and address.
    #[inline(always)]
    fn read(&self, part: Named) {
        if let Some(declared) = self.guard_of.and_then(|step| self.store.plan.declared(step)) {
            declared.read(part, self.core(), self.addr());
        }
    }

    /// The core.
    pub fn core(&self) -> CoreId {
        self.place.step.core
    }

    /// The address.
    pub fn addr(&self) -> Addr {
        self.place.step.addr
    }

    /// The same state, seen from another address.
    #[must_use]
    pub fn at(&self, addr: Addr) -> Self {
        let step = Step { addr, ..self.place.step };
        Self { place: Place { step, ..self.place }, ..*self }
    }

    /// The same state, seen from another core.
    #[must_use]
    pub fn of(&self, core: CoreId) -> Self {
        let step = Step { core, ..self.place.step };
        Self { place: Place { step, ..self.place }, ..*self }
    }

    /// Every core.
    pub fn cores(&self) -> impl Iterator<Item = CoreId> + use<F> {
        CoreId::all(self.place.caches.cores)
    }

    /// Every address.
    pub fn addrs(&self) -> impl Iterator<Item = Addr> + use<F> {
        self.place.caches.addrs()
    }

    /// The system.
    pub fn config(&self) -> &'a Config {
        &self.place.caches.config
    }

    /// The value of one of the feature's parameters.
    pub fn parameter(&self, parameter: Parameter) -> u64 {
        self.store.parameter(parameter)
    }

    /// The L1's line.
    pub fn l1(&self) -> &'a L1Line {
        self.read(named!(L1_LINE));
        self.place.l1()
    }

    /// The L2's line.
    pub fn l2(&self) -> &'a L2Line {
        self.read(named!(L2_LINE));
        self.place.l2()
    }

    /// The feature's fields on the L1's line.
    pub fn l1_fields(&self) -> &'a F::L1Line {
        self.read(named!(L1_LINE));
        &self.store.l1_lines[self.store.line(self.core(), self.addr())]
    }

    /// Its fields on the L2's line.
    pub fn l2_fields(&self) -> &'a F::L2Line {
        self.read(named!(L2_LINE));
        &self.store.l2_lines[self.addr().index()]
    }

    /// Its fields in the core: [`CORE`](super::CORE).
    pub fn core_fields(&self) -> &'a F::Core {
        self.read(named!(CORE));
        &self.store.cores[self.core().index()]
    }

    /// Its fields in the L2: [`CACHE`](super::CACHE).
    pub fn cache_fields(&self) -> &'a F::Cache {
        self.read(named!(CACHE));
        &self.store.cache
    }

    /// The request at the head of mRq: [`REQUEST`](super::REQUEST).
    pub fn request(&self) -> Option<&'a Request> {
        self.read(named!(REQUEST));
        self.place.request()
    }

    /// The addresses for which the core has a request in mRq.
    pub fn requested(&self) -> impl Iterator<Item = Addr> + use<'a, F> {
        if is_checked::<F>() {
            self.addrs().for_each(|addr| self.at(addr).read(named!(REQUEST)));
        }
        self.place.ports.m_rq(self.core()).messages().iter().map(|entry| entry.0)
    }

    /// Whether that request hits the L1's line, by the paper's guards.
    pub fn hits(&self) -> bool {
        self.read(named!(REQUEST));
        self.read(named!(L1_LINE));
        self.place.can_hit(&Paper)
    }

    /// Whether any request for the address, a feature's too, heads a c2pRq: [`WANTED`](super::WANTED).
    pub fn is_wanted(&self) -> bool {
        self.read(named!(WANTED));
        self.place.is_wanted()
    }

    /// The GetS and GetM among those.
    pub fn waiting(&self) -> impl Iterator<Item = &'a Get> + use<'a, F> {
        self.read(named!(WANTED));
        let (caches, addr) = (self.place.caches, self.addr());
        let heads = self.cores().filter_map(move |core| caches.ready_request(core, addr));
        heads.filter(|&get| *get != Get::FEATURE)
    }

    /// The GetS or GetM for the address that is at the head of the core's c2pRq, its buffer of requests
    /// to the L2, if there is one. A feature may send requests of its own through that buffer, each held
    /// there as the placeholder `Get::FEATURE`. If one of those is at the head, this is `None`.
    pub fn get(&self) -> Option<&'a Get> {
        self.read((C2P_RQ.head(), "C2P_RQ.head()"));
        self.place
            .caches
            .ready_request(self.core(), self.addr())
            .filter(|&get| *get != Get::FEATURE)
    }

    /// The feature's part of the oldest message for the address in the core's `channel`. In c2c, it is
    /// that of the message which the rule would receive.
    pub fn message(&self, channel: Channel) -> Option<F::Message> {
        self.store.mail.get(Slot::received_by(self.place.step, channel))
    }

    /// The feature's part of each message for the address between the core and the L2, or in its c2c.
    pub fn own_in_flight(&self) -> impl Iterator<Item = F::Message> + use<'a, F> {
        self.store.mail.of_line(self.core(), self.addr()).map(|(_, message)| *message)
    }

    /// The paper's messages among those.
    pub fn in_flight(&self) -> impl Iterator<Item = Message> + use<'a, F> {
        let (link, addr) = (self.place.link(), self.addr());
        let from_l2 = link.p2c.of(addr).filter(|&&message| message != P2c::Feature);
        (link.gets(addr).copied().map(Message::Get))
            .chain(link.wb_rps(addr).copied().map(Message::WbRp))
            .chain(from_l2.copied().map(Message::P2c))
    }

    /// For a lemma: the rule that has just fired. After one of the paper's that also writes other
    /// addresses, an invariant is asked at those too, and there this is none of the paper's.
    pub fn rule(&self) -> RuleId {
        self.place.step.rule
    }

    /// For a lemma: whether the rule that has just fired is the feature's own of this name.
    ///
    /// # Panics
    /// If it has none of this name. The lemma would otherwise never say anything.
    pub fn has_fired(&self, name: &str) -> bool {
        let unknown = || panic!("{} has no rule named `{name}`", F::NAME);
        self.store.plan.own_rule(name).unwrap_or_else(unknown) == self.place.step.rule
    }
}
