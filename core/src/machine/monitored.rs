//! Checks the claims that a protocol declares, and that its rows say all that its rules read and write.
//!
//! A *claim* is a property of the protocol's own, such as a lemma of its proof. Its *monitor* checks
//! those around each rule, and enters the results in a *ledger*. A *row* is a rule's entry in the table
//! of rules.

use super::Machine;
use crate::internal::{Theorem1, Theorem1Breach};
use crate::protocol::NEVER;
use crate::{Addr, AnyProtocol, Claim, CoreId, Halt, Ledger, Moment, Param, Scope, Step};

/// What the monitor sees of `$machine`, leaving its engine free to borrow.
macro_rules! moment {
    ($machine:ident, $step:ident) => {
        Moment {
            step: $step,
            ports: &$machine.ports,
            history: &$machine.history,
            answered: $machine.stalled == 0,
            fired_at: $machine.fired_at,
            seen_at: NEVER,
        }
    };
}

/// Checks those of a protocol's claims that the user wants, and counts how often each is exercised.
#[derive(Debug)]
pub struct ClaimChecker {
    ledger: Ledger,
    /// Whether any claim that a monitor could check is wanted. If not, the monitor is never called.
    is_monitored: bool,
    /// It is there if the protocol has this claim and the user wants it.
    theorem_1: Option<Theorem1>,
}

impl ClaimChecker {
    /// A checker of those claims of `machine`'s protocol that are `wanted`. The Tardis paper's Theorem 1
    /// is kept apart from the monitor's claims, as it is about a whole trace and not one step.
    pub fn new(machine: &Machine, wanted: impl Fn(Claim) -> bool) -> Self {
        let ledger = Ledger::new(&machine.claims(), &wanted);
        let has_theorem_1 = Self::trace_claims(machine.protocol).contains(&Theorem1::CLAIM);
        let theorem_1 = (has_theorem_1 && wanted(Theorem1::CLAIM)).then(Theorem1::default);
        Self { is_monitored: ledger.wants_any(), ledger, theorem_1 }
    }

    /// The claims of `protocol` that are about a whole trace. Each operation exercises them.
    ///
    /// A monitor cannot add to these. A search merges states whose traces differ, which is sound
    /// only for the claims that it has been designed to preserve.
    pub fn trace_claims(protocol: AnyProtocol) -> &'static [Claim] {
        if protocol.logical_time() { &[Theorem1::CLAIM] } else { &[] }
    }

    /// [Takes](Machine::take) `step`, showing the monitor the state before and after it, and returns
    /// whether that broke any claim. A processor's move is taken unchecked, as monitors see only the
    /// protocol's rules.
    #[inline(always)]
    pub fn take(&mut self, machine: &mut Machine, step: &Step) -> Result<bool, Halt> {
        if self.is_monitored && step.rule.in_protocol().is_some() {
            let ledger = &mut self.ledger;
            ledger.broken.clear();
            machine.engine.before(&mut moment!(machine, step), ledger);
            machine.take(step)?;
            machine.engine.after(&moment!(machine, step), ledger);
            Ok(ledger.has_failed())
        } else {
            machine.take(step)?;
            Ok(false)
        }
    }

    /// The claim to report, once [`take`](Self::take) has said that some are broken.
    pub fn broken(&self) -> Claim {
        self.ledger.first_failure().expect("the last step broke a claim")
    }

    /// Checks the loads and stores of `machine`'s run against the [trace claims](Self::trace_claims), of
    /// which the only one is the Tardis paper's Theorem 1. It passes if that is not wanted. `order` lists
    /// the accesses by timestamp and then physical time.
    pub fn check_trace(
        &mut self,
        machine: &Machine,
        order: impl Iterator<Item = u32>,
    ) -> Result<(), (Claim, Theorem1Breach)> {
        let Some(theorem_1) = &mut self.theorem_1 else { return Ok(()) };
        let checked = theorem_1.check(machine.trace(), order, machine.timing());
        checked.map_err(|breach| (Theorem1::CLAIM, breach))
    }

    /// Each claim of the monitor's, with how often its premise has been met since the last call.
    pub fn take_counts(&mut self) -> impl Iterator<Item = (Claim, u64)> {
        self.ledger.take_counts()
    }
}

impl Machine {
    /// What the protocol's monitor checks after each rule.
    pub fn claims(&self) -> Vec<Claim> {
        self.engine.claims()
    }

    /// See [`Monitor::citation`](crate::Monitor::citation).
    pub fn citation(&self, property: &str) -> Option<&'static str> {
        self.engine.citation(property)
    }

    /// What `claim`, which `step` has just broken, says, and what contradicts it.
    pub fn explain(&self, step: &Step, claim: Claim) -> String {
        self.engine.explain(&moment!(self, step), claim)
    }

    /// The protocol's [own check](crate::Protocol::invariant) after `step`, unless it has none.
    pub fn invariant(&self, step: Step) -> Option<Result<(), String>> {
        self.engine.invariant(step)
    }

    /// Evaluates every guard, with the leases that are multiples of `stride`, and returns a step on
    /// which its guard and the agenda disagree. Then some row has not said all that it reads or writes.
    pub fn audit(&self, stride: u64) -> Option<Step> {
        let holds = |step| self.engine.guard(&self.ports, step);
        let mut rules = self.protocol.rules().filter(|(rule, _)| rule.in_protocol().is_some());
        rules.find_map(|(rule, info)| {
            let cores = CoreId::all(if info.scope == Scope::Addr { 1 } else { self.cores });
            let mut places = Addr::all(self.addrs())
                .flat_map(|addr| cores.clone().map(move |core| Step::new(rule, core, addr)));
            places.find_map(|place| {
                let is_listed = self.agenda.contains(place);
                match info.param {
                    Param::Lease => (0..=self.config.lease / stride)
                        .map(|strides| place.with(strides * stride))
                        .find(|&step| holds(step) != is_listed),
                    Param::Choice(names) => {
                        let can_fire = (0..names.len() as u64).any(|arg| holds(place.with(arg)));
                        (can_fire != is_listed).then_some(place)
                    }
                    _ => (holds(place) != is_listed).then_some(place),
                }
            })
        })
    }
}
