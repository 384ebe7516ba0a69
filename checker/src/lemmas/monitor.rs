//! Applies the lemmas around a step.

use std::hint::cold_path;

use tardis_core::tardis::table::{L1_MISS, L2_RESP, LOAD_HIT};
use tardis_core::tardis::{Caches, L1Line};
use tardis_core::{Addr, Machine, Protocol, RuleId, Scope, Step, Timestamp};

use super::lattice::{self, Climb, Reading};
use super::{
    At, Census, Holds, deadlock, facts, livelock, misses, printed, responses, safety, statements,
};
use crate::{Checks, Evidence, Property, Violation};

/// What the lemmas about transitions remember of the state before a step.
#[derive(Debug, Default)]
pub(crate) struct Monitor {
    /// Before a rule that [moves no block](moves_no_block), the L1's line.
    line: L1Line,
    /// Before L2Resp, whether the request missed.
    missed: bool,
    fuel: usize,
    mts: Timestamp,
    climb: Climb,
    /// The time and the address of which `climb` is true.
    climbed: Option<(u64, Addr)>,
    printed_climb: Climb,
}

/// Whether `rule` neither sends nor receives a block, whatever a variant makes of it.
#[inline(always)]
fn moves_no_block(rule: RuleId) -> bool {
    matches!(rule, L1_MISS | LOAD_HIT)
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
        let (Step { rule, core, addr, .. }, ports) = (step, machine.ports());
        if moves_no_block(rule) {
            self.line = *caches.l1(core, addr);
        } else if rule == L2_RESP {
            let request = ports.request(core, addr);
            self.missed = request.is_some_and(|request| misses(caches.l1(core, addr), request));
        } else if lattice::needs_fuel(rule) {
            self.fuel = lattice::fuel(caches, step);
        }
        self.mts = caches.mts;
        if caches.is_shared() && self.climbed != Some((machine.now(), addr)) {
            self.climb.start(caches, ports, addr, Reading::Corrected);
        }
        if checks.meets(Checks::PRINTED) {
            self.printed_climb.start(caches, ports, addr, Reading::Printed);
        }
    }

    /// Looks at the state after it.
    #[inline(always)]
    pub(crate) fn after<P: Protocol>(
        &mut self,
        machine: &Machine<P>,
        step: Step,
        checks: Checks,
        evidence: &mut Evidence,
    ) -> Result<(), Box<Violation>> {
        let Some(caches) = machine.protocol().as_tardis() else { return Ok(()) };
        let broken = self.broken_lemmas(machine, caches, step, evidence);
        if (broken | Checks::PRINTED).meets(checks) || caches.mts < self.mts {
            return self.look_closer(machine, caches, step, (broken, checks), evidence);
        }
        Ok(())
    }

    #[inline(never)]
    fn broken_lemmas<P: Protocol>(
        &mut self,
        machine: &Machine<P>,
        caches: &Caches,
        step: Step,
        evidence: &mut Evidence,
    ) -> Checks {
        let mut broken = Checks::NONE;
        // The proof of Lemma 8 needs one c2pRq. Elsewhere Theorem 4 is checked directly.
        if caches.is_shared() {
            let dequeued = machine.stalled() == 0;
            broken = self.climb.finish(caches, machine.ports(), step, dequeued);
            for lemma in [8, 15, 16] {
                evidence.meet(Property::Lemma(lemma), (!self.climb.is_empty()).into());
            }
            // A dequeue may bring a new request to the head.
            self.climbed = (!dequeued).then_some((machine.now(), step.addr));
        }
        broken =
            broken.with(Property::Lemma(8), !lattice::lemma_8_finitely(caches, step, self.fuel));
        let mut check = |lemma, holds: Holds| {
            evidence.meet(Property::Lemma(lemma), holds.is_some().into());
            if holds == Some(false) {
                cold_path();
                broken = broken.with(Property::Lemma(lemma), true);
            }
        };

        let (at, stored) = (&At::new(machine, caches, step), machine.has_stored());
        let same_line = || self.line.state == at.l1.state && self.line.block == at.l1.block;
        // These speak only of blocks and stores, so they hold for as long as neither changes.
        if stored || !(moves_no_block(step.rule) && same_line()) {
            let census = &Census::take(at, stored);
            check(1, safety::lemma_1(at, census));
            check(2, safety::lemma_2(at, census));
            check(3, safety::lemma_3(census));
            check(6, deadlock::lemma_6(at, census));
            check(17, safety::lemma_17(at, census));
            check(18, safety::lemma_18(at, census));
        }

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
        evidence: &mut Evidence,
    ) -> Result<(), Box<Violation>> {
        let mut at = At::new(machine, caches, step);
        let uncovered = (caches.mts < self.mts).then(|| against_lemma_18(machine, caches, step));
        let uncovered = uncovered.flatten();
        broken = broken.with(Property::Lemma(18), uncovered.is_some());
        if checks.meets(Checks::PRINTED) {
            let lattice = self.printed_climb.finish(caches, at.ports, step, machine.stalled() == 0);
            let said_something = !self.printed_climb.is_empty() || lattice != Checks::NONE;
            broken = broken | printed::broken(&at, said_something.then_some(lattice), evidence);
        }
        let Some(property) = broken.among(checks).iter().next() else { return Ok(()) };
        if property == Property::Lemma(18) {
            at = uncovered.unwrap_or(at);
        }
        let rule = Machine::<P>::rule(step.rule);
        let place = match rule.scope {
            Scope::Addr => step.addr.to_string(),
            _ => format!("{} at {}", step.addr, step.core),
        };
        let facts = match property {
            Property::Lemma(8) if caches.is_shared() => self.climb.in_words(),
            Property::Lemma(15 | 16) => self.climb.entries_in_words(),
            Property::PrintedLemma(8) => self.printed_climb.in_words(),
            Property::PrintedLemma(15) => self.printed_climb.entries_in_words(),
            _ => facts::against(property, &at),
        };
        let claim = statements::summary(property, rule.name, &place);
        Err(Violation::new(property, format!("{claim}: {facts}")))
    }
}

/// An address of which Lemma 18 fails. `mts` belongs to all, so one that falls can break any.
#[cold]
fn against_lemma_18<'a, P: Protocol>(
    machine: &'a Machine<P>,
    caches: &'a Caches,
    step: Step,
) -> Option<At<'a>> {
    let mut everywhere =
        caches.addrs().map(|addr| At::new(machine, caches, Step::new(step.rule, step.core, addr)));
    everywhere.find(|at| safety::lemma_18(at, &Census::take(at, false)) == Some(false))
}
