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

use std::hint::cold_path;

use tardis_core::tardis::table::L2_RESP;
use tardis_core::tardis::{Block, Caches, L1Line, L2Line, Link, P2c, State};
use tardis_core::{
    Addr, CoreId, Machine, Ports, Protocol, Request, RuleId, Scope, Step, Timestamp, Version,
};

use crate::{Checks, Property, Violation};
use blocks::Census;
use lattice::{Climb, Reading};

/// What the lemmas speak of: one address, and the L1 that the step involved.
struct At<'a> {
    caches: &'a Caches,
    ports: &'a Ports,
    /// The stores that have happened, by timestamp: the last, and those before it.
    latest: &'a Version,
    earlier: &'a [Version],
    rule: RuleId,
    core: CoreId,
    addr: Addr,
    l1: &'a L1Line,
    l2: &'a L2Line,
    link: &'a Link,
    /// The request for the address at the head of the core's mRq.
    request: Option<&'a Request>,
}

impl<'a> At<'a> {
    #[inline(always)]
    fn new<P: Protocol>(machine: &'a Machine<P>, caches: &'a Caches, step: Step) -> Self {
        let (Step { rule, core, addr, .. }, ports) = (step, machine.ports());
        let (l1, l2, link) = (caches.l1(core, addr), &caches.l2[addr.index()], caches.link(core));
        let (latest, earlier) =
            machine.versions(addr).split_last().expect("there is an initial value");
        let request = ports.request(core, addr);
        Self { caches, ports, latest, earlier, rule, core, addr, l1, l2, link, request }
    }
}

/// The ToS and ToM for `addr` in an L1's p2c.
#[inline(always)]
fn responses(link: &Link, addr: Addr) -> impl Iterator<Item = (State, &Block)> {
    link.p2c.of(addr).filter_map(|message| match message {
        P2c::Resp(state, block) => Some((*state, block)),
        _ => None,
    })
}

/// The WBRq for `addr` in an L1's p2c.
#[inline(always)]
fn wb_rqs(link: &Link, addr: Addr) -> impl Iterator<Item = &P2c> {
    link.p2c.of(addr).filter(|message| matches!(message, P2c::Req))
}

/// Table 4's `L1.miss`. It is spelled out here, so that a wrong guard cannot excuse itself.
#[inline(always)]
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
    everywhere.all(|at| safety::lemma_18(&at, &Census::take(&at, false)))
}

/// What the lemmas about transitions remember of the state before a step.
#[derive(Debug, Default)]
pub(crate) struct Monitor {
    missed: bool,
    fuel: usize,
    mts: Timestamp,
    climb: Climb,
    /// The time and the address of which `climb` is true.
    climbed: Option<(u64, Addr)>,
    printed_climb: Climb,
}

impl Monitor {
    /// Says that the next step does not follow the last.
    pub(crate) fn forget(&mut self) {
        self.climbed = None;
    }

    /// Looks at the state before `step`, a protocol rule.
    #[inline(always)]
    pub(crate) fn before<P: Protocol>(&mut self, machine: &Machine<P>, step: Step, checks: Checks) {
        let Some(caches) = machine.protocol().as_tardis() else { return };
        let Step { core, addr, .. } = step;
        if step.rule == L2_RESP {
            self.missed = machine
                .ports()
                .request(core, addr)
                .is_some_and(|request| misses(caches.l1(core, addr), request));
        } else if lattice::needs_fuel(step.rule) {
            self.fuel = lattice::fuel(caches, step);
        }
        self.mts = caches.mts;
        if caches.is_shared() && self.climbed != Some((machine.now(), step.addr)) {
            self.climb.start(caches, machine.ports(), step.addr, Reading::Corrected);
        }
        if checks.meets(Checks::PRINTED) {
            self.printed_climb.start(caches, machine.ports(), step.addr, Reading::Printed);
        }
    }

    /// Looks at the state after it.
    #[inline(always)]
    pub(crate) fn after<P: Protocol>(
        &mut self,
        machine: &Machine<P>,
        step: Step,
        checks: Checks,
    ) -> Result<(), Box<Violation>> {
        let Some(caches) = machine.protocol().as_tardis() else { return Ok(()) };
        let mut broken = self.broken_lemmas(machine, caches, step);
        // The proof of Lemma 8 needs one c2pRq. Elsewhere Theorem 4 is checked directly.
        if caches.is_shared() {
            let dequeued = machine.stalled() == 0;
            broken = broken | self.climb.finish(caches, machine.ports(), step, dequeued);
            // A dequeue may bring a new request to the head.
            self.climbed = (!dequeued).then_some((machine.now(), step.addr));
        }
        if (broken | Checks::PRINTED).meets(checks) || caches.mts < self.mts {
            return self.look_closer(machine, caches, step, (broken, checks));
        }
        Ok(())
    }

    #[inline(never)]
    fn broken_lemmas<P: Protocol>(
        &self,
        machine: &Machine<P>,
        caches: &Caches,
        step: Step,
    ) -> Checks {
        let mut broken = Checks::NONE;
        let mut check = |lemma, held: bool| {
            if !held {
                cold_path();
                broken = broken.with(Property::Lemma(lemma), true);
            }
        };
        let dequeued = machine.stalled() == 0;
        check(8, lattice::lemma_8_finitely(caches, step, self.fuel));
        let at = &At::new(machine, caches, step);
        let census = &Census::take(at, dequeued);
        check(1, safety::lemma_1(at, census));
        check(2, safety::lemma_2(at, census));
        check(3, safety::lemma_3(census));
        check(6, deadlock::lemma_6(at, census));
        check(17, safety::lemma_17(at, census));
        check(18, safety::lemma_18(at, census));
        check(5, deadlock::lemma_5(at));
        check(7, deadlock::lemma_7(at));
        check(11, livelock::lemma_11(at));
        let mut in_flight = 0;
        for get in at.link.c2p_rq.of(at.addr) {
            check(12, livelock::lemma_12(at, get));
            in_flight += 1;
        }
        for (state, block) in responses(at.link, at.addr) {
            check(13, livelock::lemma_13(at, state, block));
            in_flight += 1;
        }
        check(4, deadlock::lemma_4(at, in_flight));
        check(9, livelock::lemma_9(at, in_flight));
        check(10, livelock::lemma_10(at));
        check(14, livelock::lemma_14(at, self.missed));
        broken
    }

    /// Adds the checks that a healthy step does not need, and reports the first that failed.
    #[cold]
    fn look_closer<P: Protocol>(
        &mut self,
        machine: &Machine<P>,
        caches: &Caches,
        step: Step,
        (mut broken, checks): (Checks, Checks),
    ) -> Result<(), Box<Violation>> {
        if caches.mts < self.mts {
            broken = broken.with(Property::Lemma(18), !lemma_18_everywhere(machine, caches, step));
        }
        if checks.meets(Checks::PRINTED) {
            let at = At::new(machine, caches, step);
            let lattice = self.printed_climb.finish(caches, at.ports, step, machine.stalled() == 0);
            broken = broken | printed::broken(&at, lattice);
        }
        let Some(property) = broken.meets(checks).then(|| broken.first_of(checks)).flatten() else {
            return Ok(());
        };
        let rule = Machine::<P>::rule(step.rule);
        let place = match rule.scope {
            Scope::Addr => step.addr.to_string(),
            _ => format!("{} at {}", step.addr, step.core),
        };
        let mut summary = statements::summary(property, rule.name, &place);
        let climb = match property {
            Property::Lemma(8) if caches.is_shared() => Some(&self.climb),
            Property::PrintedLemma(8) => Some(&self.printed_climb),
            _ => None,
        };
        if let Some(climb) = climb {
            summary += &format!(": {}", climb.in_words());
        }
        Err(Violation::new(property, summary))
    }
}
