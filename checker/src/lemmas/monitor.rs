//! Applies the lemmas around a step.

use std::hint::cold_path;

use tardis_core::tardis::table::{L1_MISS, L2_RESP, LOAD_HIT};
use tardis_core::tardis::{Caches, L1Line};
use tardis_core::{Addr, Machine, Protocol, RuleId, Scope, Step, Timestamp};

use super::lattice::{self, Climb, Reading};
use super::{At, Census, deadlock, livelock, misses, printed, responses, safety, statements};
use crate::{Checks, Property, Violation};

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
    ) -> Result<(), Box<Violation>> {
        let Some(caches) = machine.protocol().as_tardis() else { return Ok(()) };
        let broken = self.broken_lemmas(machine, caches, step);
        if (broken | Checks::PRINTED).meets(checks) || caches.mts < self.mts {
            return self.look_closer(machine, caches, step, (broken, checks));
        }
        Ok(())
    }

    #[inline(never)]
    fn broken_lemmas<P: Protocol>(
        &mut self,
        machine: &Machine<P>,
        caches: &Caches,
        step: Step,
    ) -> Checks {
        let mut broken = Checks::NONE;
        // The proof of Lemma 8 needs one c2pRq. Elsewhere Theorem 4 is checked directly.
        if caches.is_shared() {
            let dequeued = machine.stalled() == 0;
            broken = self.climb.finish(caches, machine.ports(), step, dequeued);
            // A dequeue may bring a new request to the head.
            self.climbed = (!dequeued).then_some((machine.now(), step.addr));
        }
        let mut check = |lemma, held: bool| {
            if !held {
                cold_path();
                broken = broken.with(Property::Lemma(lemma), true);
            }
        };
        check(8, lattice::lemma_8_finitely(caches, step, self.fuel));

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

/// `mts` belongs to every address, so one that falls can break the lemma for any.
#[cold]
fn lemma_18_everywhere<P: Protocol>(machine: &Machine<P>, caches: &Caches, step: Step) -> bool {
    let mut everywhere =
        caches.addrs().map(|addr| At::new(machine, caches, Step::new(step.rule, step.core, addr)));
    everywhere.all(|at| safety::lemma_18(&at, &Census::take(&at, false)))
}
