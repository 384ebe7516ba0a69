//! Lemmas 1 to 18, each a monitor of the address that a step touched.
//!
//! A step changes the lines and messages of one address, and of at most one L1. So by induction,
//! as in the paper, a lemma about one L1 needs checking only there. A processor's move changes no
//! line and no message, and adds a request only behind those that the lemmas speak of.

mod blocks;
mod deadlock;
mod lattice;
mod livelock;
mod printed;
mod safety;
mod statements;

use tardis_core::tardis::table::L2_RESP;
use tardis_core::tardis::{Caches, L1Line, L2Line, Link, P2c, State};
use tardis_core::{
    Addr, CoreId, Fifo, Machine, Ports, Protocol, Request, RuleId, RuleInfo, Scope, Step,
    Timestamp, Version,
};

use crate::{Checks, Property, Violation};
use blocks::Census;
use lattice::{Climb, Reading};

/// What the lemmas speak of: one address, and the L1 that the step involved.
struct At<'a> {
    caches: &'a Caches,
    ports: &'a Ports,
    /// The stores that have happened, by timestamp.
    stores: &'a [Version],
    rule: RuleId,
    core: CoreId,
    addr: Addr,
    l1: &'a L1Line,
    l2: &'a L2Line,
    link: &'a Link,
}

impl<'a> At<'a> {
    #[inline(always)]
    fn new<P: Protocol>(machine: &'a Machine<P>, caches: &'a Caches, step: Step) -> Self {
        let (Step { rule, core, addr, .. }, ports) = (step, machine.ports());
        let (l1, l2, link) = (caches.l1(core, addr), &caches.l2[addr.index()], caches.link(core));
        Self { caches, ports, stores: machine.versions(addr), rule, core, addr, l1, l2, link }
    }

    /// The request for the address at the head of the core's mRq.
    #[inline]
    fn request(&self) -> Option<&'a Request> {
        self.ports.request(self.core, self.addr)
    }

    /// The messages for the address in `fifo`.
    #[inline]
    fn among<T: Copy>(
        &self,
        fifo: &'a Fifo<T>,
    ) -> impl DoubleEndedIterator<Item = &'a T> + use<'a, T> {
        let addr = self.addr;
        fifo.messages().iter().filter(move |entry| entry.0 == addr).map(|entry| &entry.1)
    }

    /// How many GetS and GetM, and how many ToS and ToM, `link` has for the address.
    #[inline(always)]
    fn in_flight(&self, link: &'a Link) -> (usize, usize) {
        let responses = self.among(&link.p2c).filter(|message| matches!(message, P2c::Resp(..)));
        (self.among(&link.c2p_rq).count(), responses.count())
    }

    #[inline]
    fn wb_rqs(&self, link: &'a Link) -> usize {
        self.among(&link.p2c).filter(|message| matches!(message, P2c::Req)).count()
    }
}

/// Table 4's `L1.miss`. It is spelled out here, so that a wrong guard cannot excuse itself.
#[inline]
fn misses(line: &L1Line, request: &Request) -> bool {
    match State::needed_by(request) {
        State::M => line.state < State::M,
        _ => line.state == State::I || line.state == State::S && request.pts > line.block.rts,
    }
}

/// `mts` belongs to every address, so one that falls can break the lemma for any.
#[cold]
fn lemma_18_everywhere<P: Protocol>(machine: &Machine<P>, caches: &Caches, step: Step) -> bool {
    let mut everywhere =
        caches.addrs().map(|addr| At::new(machine, caches, Step::new(step.rule, step.core, addr)));
    everywhere.all(|at| safety::lemma_18(&at, &Census::take(&at)))
}

/// What the lemmas about transitions remember of the state before a step.
#[derive(Debug, Default)]
pub(crate) struct Monitor {
    missed: bool,
    fuel: usize,
    mts: Timestamp,
    dequeued: u64,
    climb: Climb,
    printed_climb: Climb,
}

impl Monitor {
    /// Looks at the state before `step`, a protocol rule.
    #[inline]
    pub(crate) fn before<P: Protocol>(&mut self, machine: &Machine<P>, step: Step, checks: Checks) {
        let Some(caches) = machine.protocol().as_tardis() else { return };
        let at = At::new(machine, caches, step);
        self.missed =
            step.rule == L2_RESP && at.request().is_some_and(|request| misses(at.l1, request));
        self.fuel = lattice::fuel(&at);
        (self.dequeued, self.mts) = (machine.dequeued(), caches.mts);
        if caches.is_shared() {
            self.climb.start(&at, Reading::Corrected);
        }
        if checks.meets(Checks::PRINTED) {
            self.printed_climb.start(&at, Reading::Printed);
        }
    }

    #[inline]
    pub(crate) fn after<P: Protocol>(
        &mut self,
        machine: &Machine<P>,
        step: Step,
        checks: Checks,
    ) -> Result<(), Box<Violation>> {
        let Some(caches) = machine.protocol().as_tardis() else { return Ok(()) };
        let at = At::new(machine, caches, step);
        let dequeued = machine.dequeued() > self.dequeued;
        let mut broken = self.broken_lemmas(&at, dequeued);
        if caches.mts < self.mts {
            broken = broken.with(Property::Lemma(18), !lemma_18_everywhere(machine, caches, step));
        }
        if checks.meets(Checks::PRINTED) {
            broken = broken | printed::broken(&at, self.printed_climb.finish(&at, dequeued));
        }
        match broken.meets(checks).then(|| broken.first_of(checks)).flatten() {
            Some(property) => {
                Err(self.violation(property, Machine::<P>::rule(step.rule), &at, dequeued))
            }
            None => Ok(()),
        }
    }

    #[cold]
    fn violation(
        &self,
        property: Property,
        rule: &RuleInfo,
        at: &At<'_>,
        dequeued: bool,
    ) -> Box<Violation> {
        let place = match rule.scope {
            Scope::Addr => at.addr.to_string(),
            _ => format!("{} at {}", at.addr, at.core),
        };
        let mut summary = statements::summary(property, rule.name, &place);
        let climb = match property {
            Property::Lemma(8) if at.caches.is_shared() => Some(&self.climb),
            Property::PrintedLemma(8) => Some(&self.printed_climb),
            _ => None,
        };
        if let Some(climb) = climb {
            summary += &format!(": {}", climb.finish(at, dequeued).in_words());
        }
        Violation::new(property, summary)
    }

    #[inline(always)]
    fn broken_lemmas(&self, at: &At<'_>, dequeued: bool) -> Checks {
        let (census, in_flight) = (Census::take(at), at.in_flight(at.link));
        // The proof of Lemma 8 needs one c2pRq. Elsewhere Theorem 4 is checked directly.
        let moves = at.caches.is_shared().then(|| self.climb.finish(at, dequeued));
        let held = [
            safety::lemma_1(at, &census),
            safety::lemma_2(at, &census),
            safety::lemma_3(at, dequeued),
            deadlock::lemma_4(at, in_flight),
            deadlock::lemma_5(at),
            deadlock::lemma_6(at, &census),
            deadlock::lemma_7(at),
            moves.is_none_or(|moves| moves.lemma_8()) && lattice::lemma_8_finitely(at, self.fuel),
            livelock::lemma_9(at, in_flight),
            livelock::lemma_10(at),
            livelock::lemma_11(at),
            livelock::lemma_12(at),
            livelock::lemma_13(at),
            livelock::lemma_14(at, self.missed),
            moves.is_none_or(|moves| moves.lemma_15()),
            moves.is_none_or(|moves| moves.lemma_16()),
            safety::lemma_17(at, &census),
            safety::lemma_18(at, &census),
        ];
        if held.into_iter().fold(true, |all, held| all & held) {
            return Checks::NONE;
        }
        let numbered = (1..).map(Property::Lemma).zip(held);
        numbered.fold(Checks::NONE, |broken, (lemma, held)| broken.with(lemma, !held))
    }
}
