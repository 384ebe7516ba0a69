//! Takes a step and applies the checks, for runs and for exhaustive search alike.

use tardis_core::{CoreId, Machine, Model, Protocol, RuleSet, Step, Timestamp};

use crate::lemmas::Monitor;
use crate::liveness::LAPS;
use crate::{Checks, Evidence, Property, Setup, Stop, Tally, Violation, Witness};

#[derive(Debug)]
pub(crate) struct Judge {
    pub(crate) setup: Setup,
    /// How many more times a lap must be taken to count as endless.
    pub(crate) laps: usize,
    witness: Witness,
    monitor: Monitor,
    pub(crate) evidence: Evidence,
    pub(crate) tally: Tally,
    /// For each rule, the coverage points that it still looks for.
    sought: [u64; RuleSet::CAPACITY],
}

impl Judge {
    pub(crate) fn new(setup: &Setup) -> Self {
        Self {
            setup: setup.clone(),
            laps: LAPS,
            witness: Witness::default(),
            monitor: Monitor::default(),
            evidence: Evidence::default(),
            tally: Tally::default(),
            sought: [0; _],
        }
    }

    /// Makes it note the coverage points that are reached.
    pub(crate) fn cover<P: Protocol>(&mut self) {
        self.sought = Tally::points::<P>();
    }

    /// Says that the next step does not follow the last.
    pub(crate) fn forget(&mut self) {
        self.monitor.forget();
    }

    /// Fires `step`, then checks the lemmas and Theorem 3.
    #[inline(always)]
    pub(crate) fn step<P: Protocol>(
        &mut self,
        machine: &mut Machine<P>,
        step: Step,
    ) -> Result<(), Stop> {
        let (checks, rule) = (self.setup.checks, step.rule.index());
        self.tally.fired[rule] += 1;
        if self.sought[rule] != 0 {
            let point = 1 << machine.situation(step) & self.sought[rule];
            self.sought[rule] ^= point;
            self.tally.situations[rule] |= point;
        }
        if checks.meets(Checks::MONITORS | Checks::PRINTED) && step.rule.in_protocol().is_some() {
            self.monitor.before(machine, step, checks);
            machine.fire(step)?;
            self.monitor.after(machine, step, checks, &mut self.evidence)?;
        } else {
            machine.fire(step)?;
        }
        // Tardis has the lemmas instead, and is spared the asking.
        if checks.contains(Property::Invariant)
            && machine.protocol().as_tardis().is_none()
            && let Some(invariant) = machine.invariant(step)
        {
            self.evidence.meet(Property::Invariant, 1);
            invariant.map_err(|summary| Violation::new(Property::Invariant, summary))?;
        }
        if checks.contains(Property::Deadlock) {
            theorem_3(machine)?;
        }
        Ok(())
    }

    /// Checks Theorems 1 and 2 of the operations so far. No later operation can mend a breach.
    pub(crate) fn trace<P: Protocol>(
        &mut self,
        machine: &Machine<P>,
    ) -> Result<(), Box<Violation>> {
        let (checks, config, trace) = (self.setup.checks, machine.config(), machine.trace());
        let mut ordered = self.witness.of(trace);
        if checks.contains(Property::Order) {
            let model = self.setup.model(config);
            let theorem_2 = if self.setup.asks_too_much(config) {
                // Until the buffers have drained there is no co.
                let drained = trace.ops.iter().all(|op| op.ts != Timestamp::NEVER);
                if drained { ordered.check_acyclic(model) } else { Ok(()) }
            } else if model == Model::Sc {
                ordered.check(model).and_then(|()| ordered.check_definition_2())
            } else {
                ordered.check(model)
            };
            theorem_2.map_err(|order| Violation::of_order(Property::Order, order))?;
        }
        if checks.contains(Property::Theorem1) && P::LOGICAL_TIME {
            let theorem_1 = ordered.check_theorem_1();
            theorem_1.map_err(|order| Violation::of_order(Property::Theorem1, order))?;
        }
        Ok(())
    }
}

#[inline]
fn theorem_3<P: Protocol>(machine: &Machine<P>) -> Result<(), Box<Violation>> {
    if machine.is_deadlocked() { Err(deadlock(machine)) } else { Ok(()) }
}

#[cold]
fn deadlock<P: Protocol>(machine: &Machine<P>) -> Box<Violation> {
    let voluntary = machine.enabled_rules().iter().filter(|rule| rule.in_protocol().is_some());
    let names: Vec<_> = voluntary.map(|rule| Machine::<P>::rule(rule).name).collect();
    let rules =
        if names.is_empty() { "rule".into() } else { format!("rule but {}", names.join(" or ")) };
    let summary =
        format!("{} is pending and no {rules} can fire, against Theorem 3", a_request(machine));
    Violation::new(Property::Deadlock, summary)
}

/// Names a pending request.
#[cold]
pub(crate) fn a_request<P: Protocol>(machine: &Machine<P>) -> String {
    let mut requests = CoreId::all(machine.cores())
        .filter_map(|core| Some((core, machine.ports().m_rq(core).messages().first()?.0)));
    requests
        .next()
        .map_or("a request".into(), |(core, addr)| format!("{core}'s request for {addr}"))
}

#[cfg(test)]
mod tests {
    use tardis_core::program::{Instr, Operand, Place, Thread};
    use tardis_core::scheduler::{Scheduler, Weighted};
    use tardis_core::{Addr, Program, Requests, Space, Tardis};

    use super::*;

    fn racy_program(rng: &mut fastrand::Rng) -> Program {
        let mut instr = |_| match Place::At(Addr(rng.u32(..2))) {
            addr if rng.bool() => Instr::Load { addr, to: None },
            addr => Instr::Store { addr, value: Operand::Imm(rng.u64(..)) },
        };
        let mut thread = |_| Thread { registers: vec![], code: (0..4).map(&mut instr).collect() };
        Program { memory: vec![0; 2], threads: (0..3).map(&mut thread).collect() }
    }

    #[test]
    fn what_it_remembers_of_the_last_step_changes_no_verdict() {
        let (mut rng, mut failures) = (fastrand::Rng::with_seed(1), 0);
        for fault in Machine::<Tardis>::faults().iter().cycle().take(1000) {
            let lattice = [8, 15, 16].map(|lemma| Checks::only(Property::Lemma(lemma)));
            let setup = Setup { checks: lattice[rng.usize(..3)], ..Setup::default() };
            let mut config = Space::OPEN.draw(Machine::<Tardis>::processors(), &mut rng);
            config.requests = Requests::Shared;
            let mut machine = Machine::<Tardis>::new(Some(fault.name)).unwrap();
            machine.reset(&config, &racy_program(&mut rng)).unwrap();
            let (mut judge, mut scheduler) =
                (Judge::new(&setup), Weighted::new::<Tardis>(rng.u64(..)));
            while let Some(step) = scheduler.choose(&machine).filter(|_| machine.now() < 200) {
                let afresh = Judge::new(&setup).step(&mut machine.clone(), step);
                assert_eq!(judge.step(&mut machine, step), afresh, "{}", fault.name);
                if afresh.is_err() {
                    failures += 1;
                    break;
                }
            }
        }
        assert!(failures > 20, "only {failures} runs broke the lattice");
    }
}
