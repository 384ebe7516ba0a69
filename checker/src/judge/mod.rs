//! Checks a machine as it runs, for single runs and for exhaustive search alike.
//!
//! A protocol's own claims and deadlock are checked after each step. The memory order is checked on
//! the whole trace, and [`liveness`] looks for loops.
//!
//! A protocol's *claims* are the lemmas and invariants that it declares of itself. A rule's *row*
//! declares what the rule reads and writes. *Evidence* counts how often each property had something to
//! check, so that a pass can say what it rests on.

mod failures;
pub(crate) mod liveness;
pub(crate) mod panics;
pub(crate) mod read_back;
pub(crate) mod runner;
pub(crate) mod tally;
pub(crate) mod violation;

use tardis_core::internal::{ClaimChecker, Machine, RuleSet, overlaid_loads};
use tardis_core::{AnyProtocol, CoreId, Step, Timestamp};

pub(crate) use failures::wrong_row;

use crate::verdict::declared::Declared;
use crate::{
    Evidence, Limit, OrderViolation, OrderedTrace, Property, Setup, Stop, Tally, Violation,
    Witness, released,
};

/// An audit tries a guard with each lease up to this. Of a longer range it tries only the two ends.
const MOST_AUDITED_LEASE: u64 = 8;

/// Applies the checks of one [`Setup`], and gathers the evidence of what they exercised.
#[derive(Debug)]
pub(crate) struct Judge {
    setup: Setup,
    /// Whether the protocol has every name in the checks. If not, no run may pass.
    knows_every_check: bool,
    checks_order: bool,
    checks_deadlock: bool,
    /// Whether to call the protocol's own `invariant`. It turns off if the protocol proves to have none.
    checks_invariant: bool,
    claims: ClaimChecker,
    witness: Witness,
    /// After every how many steps to audit, if at all. An audit evaluates every guard, to find a
    /// rule whose row does not declare all that it reads and writes.
    audit_period: Option<u64>,
    /// It lacks what `claims`, `work` and `invariants` have counted, until [`totals`](Self::totals) adds that.
    evidence: Evidence,
    work: Work,
    /// How often the protocol's own `invariant` has been checked.
    invariants: u64,
    /// The protocol's claims about a whole trace, which each operation exercises.
    trace_properties: Vec<Property>,
    pub(crate) tally: Tally,
    /// For each rule, a bit for each coverage point that it has yet to reach.
    unreached: [u64; RuleSet::CAPACITY],
}

/// Whether to audit the run or the state of this number. An audit makes a step some thirty times
/// slower, and most wrong rows show at once, so it takes the first few and then a sample.
pub(crate) fn is_audited(number: u64) -> bool {
    number < 32 || number.is_multiple_of(1021)
}

impl Judge {
    /// A judge that applies the checks of `setup` to runs of the protocol of `machine`.
    pub(crate) fn new(machine: &Machine, setup: &Setup) -> Self {
        let checks = setup.checks;
        let trace_claims = ClaimChecker::trace_claims(machine.protocol());
        Self {
            setup: setup.clone(),
            knows_every_check: Declared::of(machine).ensure_names_are_known(checks).is_ok(),
            checks_order: checks.contains(Property::Order),
            checks_deadlock: checks.contains(Property::Deadlock),
            checks_invariant: checks.contains(Property::Invariant),
            claims: ClaimChecker::new(machine, |claim| checks.wants(claim)),
            witness: Witness::default(),
            audit_period: None,
            evidence: Evidence::default(),
            work: Work::default(),
            invariants: 0,
            trace_properties: trace_claims.iter().map(|&claim| claim.into()).collect(),
            tally: Tally::default(),
            unreached: [0; _],
        }
    }

    /// A misspelt name that got past [`Setup::applies_to`] must not let a run pass with a check missing.
    pub(crate) fn ensure_checks_are_known(&self) -> Result<(), Limit> {
        if self.knows_every_check { Ok(()) } else { Err(Limit::UnknownCheck) }
    }

    /// Moves the judge's running counts of operations, requests, invariants and claims into its
    /// evidence, and returns that evidence, which covers all that it has checked so far. The counts go
    /// back to zero, so a second call adds nothing twice.
    pub(crate) fn totals(&mut self) -> &mut Evidence {
        let evidence = &mut self.evidence;
        let Work { performed, requested } = std::mem::take(&mut self.work);
        evidence.operations += performed;
        for &property in [Property::Order].iter().chain(&self.trace_properties) {
            evidence.meet(property, performed);
        }
        evidence.meet(Property::Deadlock, requested);
        evidence.meet(Property::Livelock, requested);
        evidence.meet(Property::Invariant, std::mem::take(&mut self.invariants));
        for (claim, times) in self.claims.take_counts().filter(|&(_, times)| times > 0) {
            evidence.meet(claim.into(), times);
        }
        evidence
    }

    /// Adds to the judge's counts the operations and requests of `machine` since `before`, which is an
    /// earlier count of the same run. `totals` turns them into evidence that the memory order, deadlock
    /// and livelock were put to the test.
    #[inline]
    pub(crate) fn count_work(&mut self, machine: &Machine, before: Work) {
        let now = Work::of(machine);
        self.work.performed += now.performed - before.performed;
        self.work.requested += now.requested - before.requested;
    }

    /// Makes it record the coverage points that are reached.
    pub(crate) fn cover(&mut self, protocol: AnyProtocol) {
        self.unreached = Tally::points(protocol);
    }

    /// Fires `step` on `machine`, and makes the checks that follow every step: the protocol's own
    /// claims, its rows and its invariant if those are on, and deadlock. It also tallies the rule, and
    /// any coverage point that the rule reaches for the first time.
    #[inline(always)]
    pub(crate) fn step(&mut self, machine: &mut Machine, step: &Step) -> Result<(), Stop> {
        let rule = step.rule.index();
        self.tally.fired[rule] += 1;
        if self.unreached[rule] != 0 {
            let new_points = machine.reached(step) & self.unreached[rule];
            self.unreached[rule] ^= new_points;
            self.tally.situations[rule] |= new_points;
        }
        // `take` fires the step, and returns true if that broke a claim.
        if self.claims.take(machine, step)? {
            return Err(failures::broken_claim(machine, step, &self.claims).into());
        }
        if self.checks_invariant | self.audit_period.is_some() {
            self.check_rows_and_invariant(machine, step)?;
        }
        if self.checks_deadlock && machine.is_deadlocked() {
            return Err(failures::deadlock(machine).into());
        }
        Ok(())
    }

    /// After `step`, checks the protocol's own invariant, or turns that check off if the protocol proves
    /// to have none. Before that, if an audit is due, it evaluates every guard to find a rule whose row
    /// does not declare all that it reads and writes. Most steps need neither, so this is kept out of the
    /// inlined `step`.
    #[inline(never)]
    fn check_rows_and_invariant(
        &mut self,
        machine: &Machine,
        &step: &Step,
    ) -> Result<(), Box<Violation>> {
        if self.audit_period.is_some_and(|period| machine.now().is_multiple_of(period)) {
            let lease = machine.config().lease;
            let stride = if lease <= MOST_AUDITED_LEASE { 1 } else { lease };
            if let Some(missed) = machine.audit(stride) {
                return Err(wrong_row(machine, Some(step), missed));
            }
        }
        let invariant = if self.checks_invariant { machine.invariant(step) } else { None };
        let Some(invariant) = invariant else {
            self.checks_invariant = false;
            return Ok(());
        };
        self.invariants += 1;
        invariant.map_err(|summary| Violation::new(Property::Invariant, summary))
    }

    /// Checks the memory order of the operations so far, and the protocol's claims about a whole
    /// trace. No later operation can undo such a failure, so this may be called at any step.
    pub(crate) fn check_trace(&mut self, machine: &Machine) -> Result<(), Box<Violation>> {
        let mut ordered = self.witness.of(machine.trace());
        if self.checks_order {
            check_order(&mut ordered, machine, &self.setup)
                .map_err(|order| Violation::of_order(Property::Order, order))?;
        }
        self.claims.check_trace(machine, ordered.order()).map_err(|(claim, breach)| {
            Violation::of_order(claim.into(), released::order_violation(breach, machine.trace()))
        })
    }
}

/// Checks the operations of `machine` against the consistency model of `setup`. `ordered` is its trace
/// in the order of the timestamps, which normally must itself be an order that the model allows.
fn check_order(
    ordered: &mut OrderedTrace<'_>,
    machine: &Machine,
    setup: &Setup,
) -> Result<(), Box<OrderViolation>> {
    let trace = machine.trace();
    let model = setup.model(machine.config());
    if !setup.is_stronger_than_processor(machine.config()) {
        ordered.check(model)?;
        // Without store buffers, each core's times must also follow its program order (the paper's
        // Definition 2).
        return if model.buffers_stores() { Ok(()) } else { ordered.check_commit_order() };
    }
    // The timestamps are not meant to satisfy a model stronger than the processor's, so only a cycle
    // among the operations breaks it. That must wait while a store is buffered, as such a store has no
    // place in coherence order yet.
    if trace.ops.iter().any(|op| op.ts == Timestamp::NEVER) {
        return Ok(());
    }
    // A load that passed its core's buffered partial store returned those bytes too, which the trace does
    // not record. So such loads are left out.
    let is_overlaid = overlaid_loads(trace);
    ordered.check_acyclic_except(model, |load| is_overlaid[load])
}

/// How many operations have been performed, and how many requests have been made.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Work {
    performed: u64,
    requested: u64,
}

impl Work {
    /// Counts the operations performed and the requests made in the run of `machine` so far, for
    /// `Judge::count_work` to compare with a later count. A store that is still buffered has not been
    /// performed.
    #[inline]
    pub(crate) fn of(machine: &Machine) -> Self {
        let buffered: usize = CoreId::all(machine.cores()).map(|core| machine.buffered(core)).sum();
        Self {
            performed: (machine.accesses() - buffered) as u64,
            requested: machine.dequeued() + machine.ports().pending() as u64,
        }
    }
}

/// It changes whenever a step adds an operation to the trace or gives a buffered one its times, so
/// the trace needs checking again only if this has.
#[inline]
pub(crate) fn trace_version(machine: &Machine) -> (usize, u64) {
    (machine.trace().ops.len(), machine.dequeued())
}

#[cfg(test)]
mod tests {
    use tardis_core::internal::scheduler::{Scheduler, Weighted};
    use tardis_core::{Requests, Space, Tardis};

    use super::*;
    use crate::Checks;
    use crate::verdict::settings::racy_program;

    const TARDIS: AnyProtocol = AnyProtocol::of::<Tardis>();

    /// Compares each step's verdict with that on a copy of the machine, whose monitor remembers
    /// nothing. Returns how many runs failed.
    fn compare_with_afresh(cores: usize, lemmas: &[u8]) -> usize {
        let (mut rng, mut failures) = (fastrand::Rng::with_seed(1), 0);
        for fault in TARDIS.faults().iter().cycle().take(1000) {
            let lemma = Property::Lemma(lemmas[rng.usize(..lemmas.len())]);
            let setup = Setup { checks: Checks::only(lemma), ..Setup::default() };
            let mut config = Space::OPEN.draw(TARDIS, TARDIS.processors(), &mut rng);
            config.requests = Requests::Shared;
            let mut machine = Machine::new(TARDIS, Some(fault.name)).unwrap();
            machine.reset(&config, &racy_program(cores, 2, 4, &mut rng)).unwrap();
            let mut scheduler = Weighted::new(TARDIS, rng.u64(..));
            let mut judge = Judge::new(&machine, &setup);
            let mut forgetful = Judge::new(&machine, &setup);
            while let Some(step) = scheduler.choose(&machine).filter(|_| machine.now() < 200) {
                let afresh = forgetful.step(&mut machine.clone(), &step).is_err();
                assert_eq!(
                    judge.step(&mut machine, &step).is_err(),
                    afresh,
                    "{lemma}, {}",
                    fault.name
                );
                if afresh {
                    failures += 1;
                    break;
                }
            }
        }
        failures
    }

    #[test]
    fn what_it_remembers_of_the_last_step_changes_no_verdict() {
        assert!(compare_with_afresh(3, &[8, 15, 16]) > 20);
    }

    #[test]
    fn to_look_at_few_of_many_cores_changes_no_verdict() {
        assert!(compare_with_afresh(10, &[8, 15, 16]) > 20);
        assert!(compare_with_afresh(10, &[1, 2, 3, 6, 17, 18]) > 20);
    }
}
