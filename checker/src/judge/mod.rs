//! Takes a step and applies the checks, for runs and for exhaustive search alike.

pub(crate) mod liveness;
pub(crate) mod panics;
pub(crate) mod read_back;
pub(crate) mod runner;
pub(crate) mod tally;
pub(crate) mod violation;

use tardis_core::internal::{Machine, RuleSet, Scope};
use tardis_core::{AnyProtocol, Claim, CoreId, Ledger, Step, Timestamp, Timing};

use crate::judge::liveness::LAPS;
use crate::{Evidence, Property, Setup, Stop, Tally, Violation, Witness, step_in_words};

/// An audit asks a guard with each lease up to this. Of a longer one it tries only the two ends.
const MOST_AUDITED_LEASE: u64 = 8;

#[derive(Debug)]
pub(crate) struct Judge {
    pub(crate) setup: Setup,
    /// How many more times a lap must be taken to count as endless.
    pub(crate) laps: usize,
    witness: Witness,
    /// Whether any of the checks is one that a protocol's monitor could make.
    is_monitored: bool,
    ledger: Ledger,
    /// Whether to ask for the protocol's own invariant: until it turns out to have none.
    asks_invariant: bool,
    /// After every how many steps to hold the protocol's rows to what they say that they read and
    /// write, if at all.
    pub(crate) audits: Option<u64>,
    /// It lacks the monitor's part until it is [totalled](Self::totals).
    pub(crate) evidence: Evidence,
    pub(crate) tally: Tally,
    /// For each rule, the coverage points that it still looks for.
    sought: [u64; RuleSet::CAPACITY],
}

/// Whether the run or the state of this number is among those that are [audited](Judge::audits).
/// Asking every guard is some thirty times slower, and most wrong rows show at once.
pub(crate) fn is_audited(number: u64) -> bool {
    number < 32 || number.is_multiple_of(1021)
}

impl Judge {
    pub(crate) fn new(setup: &Setup) -> Self {
        let checks = setup.checks;
        Self {
            setup: setup.clone(),
            laps: LAPS,
            witness: Witness::default(),
            is_monitored: checks.iter().any(|property| property.index() < Claim::COUNT),
            ledger: Ledger::new(|claim| checks.contains(claim.into())),
            asks_invariant: setup.checks.contains(Property::Invariant),
            audits: None,
            evidence: Evidence::default(),
            tally: Tally::default(),
            sought: [0; _],
        }
    }

    /// All that it has checked.
    pub(crate) fn totals(&mut self) -> &mut Evidence {
        self.evidence.meet_each(self.ledger.take_counts());
        &mut self.evidence
    }

    /// Makes it note the coverage points that are reached.
    pub(crate) fn cover(&mut self, protocol: AnyProtocol) {
        self.sought = Tally::points(protocol);
    }

    /// Fires `step`, then checks the lemmas and Theorem 3.
    #[inline(always)]
    pub(crate) fn step(&mut self, machine: &mut Machine, step: &Step) -> Result<(), Stop> {
        let rule = step.rule.index();
        self.tally.fired[rule] += 1;
        if self.sought[rule] != 0 {
            let points = machine.reached(step) & self.sought[rule];
            self.sought[rule] ^= points;
            self.tally.situations[rule] |= points;
        }
        if self.is_monitored && step.rule.in_protocol().is_some() {
            let ledger = &mut self.ledger;
            machine.take_monitored(step, ledger)?;
            if let Some(claim) = ledger.failure() {
                return Err(broken_claim(machine, step, claim).into());
            }
        } else {
            machine.take(step)?;
        }
        if self.asks_invariant | self.audits.is_some() {
            self.look_closer(machine, step)?;
        }
        if self.setup.checks.contains(Property::Deadlock) {
            theorem_3(machine)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn look_closer(&mut self, machine: &Machine, &step: &Step) -> Result<(), Box<Violation>> {
        if self.audits.is_some_and(|period| machine.now().is_multiple_of(period)) {
            let lease = machine.config().lease;
            let missed = machine.audit(if lease <= MOST_AUDITED_LEASE { 1 } else { lease });
            missed.map_or(Ok(()), |missed| Err(wrong_row(machine, Some(step), missed)))?;
        }
        let invariant = self.asks_invariant.then(|| machine.invariant(step)).flatten();
        self.asks_invariant = invariant.is_some();
        self.evidence.meet(Property::Invariant, invariant.is_some().into());
        invariant.unwrap_or(Ok(())).map_err(|summary| Violation::new(Property::Invariant, summary))
    }

    /// Checks Theorems 1 and 2 of the operations so far. No later operation can mend a breach.
    pub(crate) fn trace(&mut self, machine: &Machine) -> Result<(), Box<Violation>> {
        let (checks, config, trace) = (self.setup.checks, machine.config(), machine.trace());
        let mut ordered = self.witness.of(trace);
        if checks.contains(Property::Order) {
            let model = self.setup.model(config);
            let theorem_2 = if self.setup.asks_too_much(config) {
                // Until the buffers have drained there is no co.
                let drained = trace.ops.iter().all(|op| op.ts != Timestamp::NEVER);
                // What such a load returned is newer than the word that it records.
                let overlaid = drained.then(|| trace.overlaid_loads());
                overlaid.map_or(Ok(()), |loads| ordered.check_acyclic_but(model, |op| loads[op]))
            } else if !model.buffers_stores() {
                ordered.check(model).and_then(|()| ordered.check_definition_2())
            } else {
                ordered.check(model)
            };
            theorem_2.map_err(|order| Violation::of_order(Property::Order, order))?;
        }
        if checks.contains(Property::Theorem1) && machine.protocol().logical_time() {
            let ties = machine.timing().has(Timing::TIED_STORES);
            let theorem_1 = ordered.check_theorem_1_allowing(ties);
            theorem_1.map_err(|order| Violation::of_order(Property::Theorem1, order))?;
        }
        Ok(())
    }
}

#[cold]
fn broken_claim(machine: &Machine, step: &Step, claim: Claim) -> Box<Violation> {
    let name = match claim.into() {
        Property::Lemma(number) => format!("Lemma {number}"),
        Property::PrintedLemma(number) => format!("Lemma {number} as printed"),
        _ => "an invariant".into(),
    };
    let (rule, addr) = (machine.protocol().rule(step.rule), step.addr);
    let core = if rule.scope == Scope::Addr { String::new() } else { format!(" at {}", step.core) };
    let says = machine.explain(step, claim);
    Violation::new(
        claim.into(),
        format!("{} on {addr}{core} broke {name}, which says that {says}", rule.name),
    )
}

/// The agenda is wrong about `missed`. It became so at `step`, if that is known.
#[cold]
pub(crate) fn wrong_row(machine: &Machine, step: Option<Step>, missed: Step) -> Box<Violation> {
    let in_words = |step| step_in_words(machine.protocol(), step);
    let summary = if missed.arg > 0 {
        format!(
            "whether {} can fire depends on its lease, which no guard may read",
            in_words(missed)
        )
    } else {
        format!(
            "{} changed whether {} can fire, but their rows do not say that the one writes what the other reads",
            step.map_or("a step".into(), in_words),
            in_words(missed),
        )
    };
    Violation::new(Property::Panic, summary)
}

#[inline]
fn theorem_3(machine: &Machine) -> Result<(), Box<Violation>> {
    if machine.is_deadlocked() { Err(deadlock(machine)) } else { Ok(()) }
}

#[cold]
fn deadlock(machine: &Machine) -> Box<Violation> {
    let voluntary = machine.enabled_rules().iter().filter(|rule| rule.in_protocol().is_some());
    let names: Vec<_> = voluntary.map(|rule| machine.protocol().rule(rule).name).collect();
    let rules =
        if names.is_empty() { "rule".into() } else { format!("rule but {}", names.join(" or ")) };
    let summary =
        format!("{} is pending and no {rules} can fire, against Theorem 3", a_request(machine));
    Violation::new(Property::Deadlock, summary)
}

/// Names a pending request.
#[cold]
pub(crate) fn a_request(machine: &Machine) -> String {
    let mut requests = CoreId::all(machine.cores())
        .filter_map(|core| Some((core, machine.ports().m_rq(core).messages().first()?.0)));
    requests
        .next()
        .map_or("a request".into(), |(core, addr)| format!("{core}'s request for {addr}"))
}

#[cfg(test)]
mod tests {
    use tardis_core::internal::scheduler::{Scheduler, Weighted};
    use tardis_core::program::{Instr, Operand, Place, Thread};
    use tardis_core::{Addr, Program, Requests, Space, Tardis};

    use super::*;
    use crate::Checks;

    const TARDIS: AnyProtocol = AnyProtocol::of::<Tardis>();

    fn racy_program(cores: usize, rng: &mut fastrand::Rng) -> Program {
        let mut instr = |_| match Place::At(Addr(rng.u32(..2))) {
            addr if rng.bool() => Instr::Load { addr, to: None },
            addr => Instr::Store { addr, value: Operand::Imm(rng.u64(..)) },
        };
        let mut thread = |_| Thread { registers: vec![], code: (0..4).map(&mut instr).collect() };
        Program { memory: vec![0; 2], threads: (0..cores).map(&mut thread).collect() }
    }

    /// Holds each step's verdict against that of a judge that remembers nothing, and counts the failures.
    fn compare_with_afresh(cores: usize, lemmas: &[u8]) -> usize {
        let (mut rng, mut failures) = (fastrand::Rng::with_seed(1), 0);
        for fault in TARDIS.faults().iter().cycle().take(1000) {
            let lemma = Property::Lemma(lemmas[rng.usize(..lemmas.len())]);
            let setup = Setup { checks: Checks::only(lemma), ..Setup::default() };
            let mut config = Space::OPEN.draw(TARDIS, TARDIS.processors(), &mut rng);
            config.requests = Requests::Shared;
            let mut machine = Machine::new(TARDIS, Some(fault.name)).unwrap();
            machine.reset(&config, &racy_program(cores, &mut rng)).unwrap();
            let (mut judge, mut scheduler) =
                (Judge::new(&setup), Weighted::new(TARDIS, rng.u64(..)));
            let mut forgetful = Judge::new(&setup);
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
