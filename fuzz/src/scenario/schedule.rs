//! Chooses the steps of a scenario: those that it gives, and then by its policy.

use std::collections::VecDeque;

use fastrand::Rng;
use tardis_checker::Stop;
use tardis_checker::internal::Run;
use tardis_core::internal::scheduler::{
    Adversary, Burst, Fair, Pct, Prompt, Scheduler, Stall, Uniform, Weighted, Weights, live_rules,
};
use tardis_core::internal::{Machine, Param, Scope};
use tardis_core::{Addr, CoreId, Step};

use super::{Plot, Scenario};

/// About how many steps an operation takes.
const STEPS_PER_OP: usize = 7;
/// How many steps an endless program takes at the least.
const ENDLESS_STEPS: u64 = 128;
/// How many given steps may wait at once. Those that need a delayed message wait for it.
const WAITING_STEPS: usize = 8;

/// Who chooses a step that is not given.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Policy {
    #[default]
    Uniform,
    Weighted(Weights),
    Burst,
    Pct,
    Prompt,
    Adversary,
    /// It stalls the first address in use.
    Stall,
}

enum Chooser {
    Uniform(Uniform),
    Weighted(Weighted),
    Burst(Burst),
    Pct(Pct),
    Prompt(Prompt),
    Adversary(Box<Adversary>),
    Stall(Stall),
}

impl Scenario {
    /// What chooses about `length` steps by its policy.
    fn chooser(&self, seed: u64, length: usize) -> Chooser {
        match self.policy {
            Policy::Uniform => Chooser::Uniform(Uniform::new(seed)),
            Policy::Weighted(weights) => {
                Chooser::Weighted(Weighted::with(weights, Rng::with_seed(seed)))
            }
            Policy::Burst => Chooser::Burst(Burst::new(seed, length)),
            Policy::Pct => Chooser::Pct(Pct::new(seed, length)),
            Policy::Prompt => Chooser::Prompt(Prompt),
            Policy::Adversary => Chooser::Adversary(Adversary::new(seed).into()),
            Policy::Stall => {
                Chooser::Stall(Stall::new(seed, length, Addr(self.addrs.first as u32)))
            }
        }
    }
}

impl Scheduler for Chooser {
    #[inline(always)]
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        match self {
            Self::Uniform(uniform) => uniform.choose(machine),
            Self::Weighted(weighted) => weighted.choose(machine),
            Self::Burst(burst) => burst.choose(machine),
            Self::Pct(pct) => pct.choose(machine),
            Self::Prompt(prompt) => prompt.choose(machine),
            Self::Adversary(adversary) => adversary.choose(machine),
            Self::Stall(stall) => stall.choose(machine),
        }
    }
}

/// Sees each step that a [`Schedule`] chooses, before it fires.
pub(crate) trait Observer {
    fn observe(&mut self, machine: &Machine, step: Step);

    /// The steps from here on are those of the read-back.
    fn program_ended(&mut self) {}
}

impl Observer for () {
    fn observe(&mut self, _: &Machine, _: Step) {}
}

impl Observer for Vec<Step> {
    fn observe(&mut self, _: &Machine, step: Step) {
        self.push(step);
    }
}

/// The scheduler of one run of a scenario.
pub(crate) struct Schedule<'a, O> {
    scenario: &'a Scenario,
    given: VecDeque<Step>,
    rest: Fair<Chooser>,
    /// If the threads never end: after how many steps the run may.
    endless: Option<u64>,
    /// How many rendezvous had been passed at the last step.
    rendezvous: usize,
    pub(crate) observer: &'a mut O,
}

impl<'a, O> Schedule<'a, O> {
    /// For `scenario`, whose program has so many `ops`.
    pub(crate) fn new(scenario: &'a Scenario, ops: usize, observer: &'a mut O) -> Self {
        let (seed, plot, length) = (scenario.seed, scenario.plot(), STEPS_PER_OP * ops);
        let least =
            if scenario.policy == Policy::Adversary { Adversary::STEPS } else { ENDLESS_STEPS };
        let patience = if plot.loops() { least + 2 * length as u64 } else { u64::MAX };
        Self {
            scenario,
            given: scenario.steps.clone().into(),
            rest: Fair {
                first: scenario.chooser(seed, length),
                patience,
                rng: Rng::with_seed(!seed),
            },
            endless: (plot == Plot::Endless).then_some(least),
            rendezvous: 0,
            observer,
        }
    }

    /// After a rendezvous the policy starts afresh, with random numbers that depend only on the phase.
    #[inline(never)]
    fn start_lap(&mut self, machine: &Machine) {
        let Self { scenario, .. } = *self;
        self.rendezvous = machine.rendezvous_passed();
        let number = scenario.phase_after(self.rendezvous);
        let ops = scenario
            .phases()
            .nth(number)
            .map_or(scenario.ops.len(), |(phase, _)| phase.ops * phase.laps / phase.rendezvous());
        let seed = Rng::with_seed(scenario.seed ^ number as u64).u64(..);
        self.rest.first =
            scenario.chooser(if number == 0 { scenario.seed } else { seed }, STEPS_PER_OP * ops);
    }

    /// The first of the waiting steps that can fire. While none can, the oldest is dropped.
    #[inline(never)]
    fn next_given(&mut self, machine: &Machine) -> Option<Step> {
        live_rules(machine)?;
        loop {
            let mut waiting = self.given.iter().take(WAITING_STEPS).enumerate();
            if let Some((at, step)) = waiting.find_map(|(at, &it)| Some((at, fit(it, machine)?))) {
                self.given.remove(at);
                return Some(step);
            }
            self.given.pop_front()?;
        }
    }
}

impl<O: Observer> Schedule<'_, O> {
    /// Takes its steps in `run`, until it has no more.
    pub(crate) fn conduct(&mut self, run: &mut Run<'_>) -> Result<(), Stop> {
        match &mut self.rest {
            // Most runs are such, and are spared asking at each step who chooses.
            Fair { first: Chooser::Weighted(weighted), patience: u64::MAX, .. }
                if self.given.is_empty() && self.scenario.phases.is_empty() =>
            {
                run.follow(&mut Observed(weighted, self.observer))
            }
            _ => run.follow(self),
        }
    }
}

struct Observed<'a, O>(&'a mut Weighted, &'a mut O);

impl<O: Observer> Scheduler for Observed<'_, O> {
    #[inline(always)]
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        self.0.choose(machine).inspect(|&step| self.1.observe(machine, step))
    }
}

impl<O: Observer> Scheduler for Schedule<'_, O> {
    #[inline(always)]
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        let has_gone_round = |core| {
            let done = machine.committed(core) as usize + machine.rendezvous_passed();
            done >= machine.code(core).len()
        };
        if self.endless.is_some_and(|least| machine.now() >= least)
            && CoreId::all(machine.cores()).all(has_gone_round)
        {
            return None;
        }
        if self.rendezvous != machine.rendezvous_passed() {
            self.start_lap(machine);
        }
        let given = if self.given.is_empty() { None } else { self.next_given(machine) };
        let step = if let Some(step) = given { step } else { self.rest.choose(machine)? };
        self.observer.observe(machine, step);
        Some(step)
    }
}

/// `step` if it can fire. It may have been made for another system, or another protocol.
fn fit(mut step: Step, machine: &Machine) -> Option<Step> {
    if step.rule.index() >= machine.protocol().rules().len() {
        return None;
    }
    let info = machine.protocol().rule(step.rule);
    if info.scope == Scope::Addr {
        step.core = CoreId(0);
    }
    if info.param == Param::Lease {
        step.arg = step.arg.min(machine.config().lease);
    }
    machine.resolve(step)
}
