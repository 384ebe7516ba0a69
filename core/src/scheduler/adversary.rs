//! A fair scheduler that picks a victim and works against it.
//!
//! A request can starve under a fair schedule only if the rule that would serve it is disabled again
//! and again. That takes timing: each reader must ask before the last has been answered. Chance
//! seldom keeps that up for a whole lap.
//!
//! So the victim is a rule, at one core or at all. Of the steps that can fire, this takes the one that
//! it has taken least recently, but passes over those after which the victim could fire. To take steps
//! in turn is fair, and soon falls into a lap that repeats, for the liveness checks to judge.

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;

use super::{Scheduler, live_rules};
use crate::{CoreId, Machine, Param, RuleId, RuleSet, Step, one_of};

/// After so many steps it turns to another victim, unless some core has got nowhere in that time.
const TURN: u64 = 64;
/// A step that is not voluntary is taken, whatever it does for the victim, after it has waited so long.
const LONGEST_WAIT: u64 = 40;

/// The scheduler of one run.
pub struct Adversary {
    rng: Rng,
    /// How many steps it has chosen. A run may decline a rise of `pts`, so this is not the machine's time.
    now: u64,
    plan: Option<Plan>,
    /// Each place that has been able to fire.
    places: Vec<Place>,
    /// Which of those can fire now, in the order to try them.
    candidates: Vec<usize>,
    /// How many operations each core had retired when this turn began.
    committed: Vec<u64>,
    /// The copy on which a step is tried.
    trial: Option<Machine>,
}

/// What it does for one turn. Leases and rises are constant, so that a lap can repeat exactly.
#[derive(Clone, Copy)]
struct Plan {
    victim: RuleId,
    /// The victim's core, unless it is every core.
    core: Option<CoreId>,
    /// A rule that is tried last, so that its messages queue up ahead of the victim's.
    held: Option<RuleId>,
    /// The voluntary rules that it may fire, at addresses whose numbers have each remainder.
    voluntary: [RuleSet; 4],
    lease: u64,
    rise: u64,
    /// Decides between the slots or the choices of a step.
    entropy: u16,
    until: u64,
}

struct Place {
    step: Step,
    /// When it was last taken.
    taken_at: u64,
    /// When it could first fire after that.
    enabled_at: Option<u64>,
}

impl Adversary {
    /// How many steps it needs, to try a few victims.
    pub const STEPS: u64 = 4 * TURN;

    /// The scheduler of one run.
    pub fn new(seed: u64) -> Self {
        let (places, candidates, committed) = Default::default();
        Self {
            rng: Rng::with_seed(seed),
            now: 0,
            plan: None,
            places,
            candidates,
            committed,
            trial: None,
        }
    }

    fn plan(&mut self, machine: &Machine) -> Plan {
        if let Some(plan) = self.plan.filter(|plan| self.now < plan.until) {
            return plan;
        }
        let cores = CoreId::all(machine.cores());
        let is_starving = |(core, &before): (CoreId, &u64)| {
            machine.oldest_access(core).is_some() && machine.committed(core) == before
        };
        let is_working = cores.clone().zip(&self.committed).any(is_starving);
        let plan = match self.plan {
            Some(plan) if is_working && self.rng.bool() => plan,
            _ => self.draw_plan(machine),
        };
        self.committed.clear();
        self.committed.extend(cores.map(|core| machine.committed(core)));
        *self.plan.insert(Plan { until: self.now + TURN, ..plan })
    }

    fn draw_plan(&mut self, machine: &Machine) -> Plan {
        let (protocol, rng) = (machine.protocol(), &mut self.rng);
        let is_serving =
            |rule: &RuleId| rule.in_protocol().is_some() && protocol.obliged().contains(*rule);
        // Mostly a step that this program has needed, as many rules never fire in a given system.
        let known = Vec::from_iter(
            self.places.iter().map(|place| place.step).filter(|step| is_serving(&step.rule)),
        );
        let any = Vec::from_iter(protocol.rules().map(|(rule, _)| rule).filter(is_serving));
        let (victim, core) = match rng.choice(&known).filter(|_| rng.u8(..4) > 0) {
            Some(step) => (step.rule, Some(step.core).filter(|_| rng.bool())),
            None => (rng.choice(any).unwrap_or(RuleId::ISSUE), None),
        };
        let lease = one_of(&[0, 0, machine.config().lease], rng);
        Plan {
            victim,
            core,
            held: rng.choice(&known).map(|step| step.rule),
            voluntary: [(); 4].map(|()| RuleSet(rng.u64(..))),
            lease,
            rise: one_of(&[1, 1 + lease.min(1 << 36) * machine.cores() as u64], rng),
            entropy: one_of(&[0, rng.u16(..)], rng),
            until: 0,
        }
    }

    /// Lists the places that can fire: those that have waited too long, and then by when each was last
    /// taken, but those of the held rule last.
    fn list_candidates(&mut self, machine: &Machine, plan: &Plan) {
        let (enabled, obliged) = (machine.enabled_rules(), machine.protocol().obliged());
        let may_fire = |step: &Step| {
            (obliged | plan.voluntary[step.addr.index() % 4]).contains(step.rule)
                || (enabled & obliged).is_empty()
        };
        self.candidates.clear();
        for step in enabled.iter().flat_map(|rule| machine.places(rule)).filter(may_fire) {
            let known = self.places.iter().position(|place| place.step == step);
            let position = known.unwrap_or_else(|| {
                self.places.push(Place {
                    step,
                    taken_at: self.rng.u64(..=self.now),
                    enabled_at: None,
                });
                self.places.len() - 1
            });
            self.places[position].enabled_at.get_or_insert(self.now);
            self.candidates.push(position);
        }
        self.candidates.sort_by_key(|&at| {
            let place = &self.places[at];
            (
                !place.is_overdue(machine, self.now),
                Some(place.step.rule) == plan.held,
                place.taken_at,
            )
        });
    }

    /// Whether the victim can fire after `step`. A step that panics is taken, so that the run shows it.
    fn would_help(&mut self, machine: &Machine, plan: &Plan, step: Step) -> bool {
        self.trial.iter_mut().for_each(|trial| trial.clone_from(machine));
        let trial = self.trial.get_or_insert_with(|| machine.clone());
        let helps = || {
            trial.fire(step).is_err()
                || trial.places(plan.victim).any(|place| plan.is_victim(place))
        };
        catch_unwind(AssertUnwindSafe(helps)).unwrap_or(false)
    }
}

impl Place {
    fn is_overdue(&self, machine: &Machine, now: u64) -> bool {
        machine.protocol().obliged().contains(self.step.rule)
            && self.enabled_at.is_some_and(|since| now - since >= LONGEST_WAIT)
    }
}

impl Plan {
    fn is_victim(&self, step: Step) -> bool {
        step.rule == self.victim && self.core.is_none_or(|core| core == step.core)
    }

    fn complete(&self, place: Step, machine: &Machine) -> Step {
        match machine.protocol().rule(place.rule).param {
            Param::Lease => place.with(self.lease),
            Param::Ticks => place.with(self.rise),
            _ => machine.complete(place, self.entropy),
        }
    }
}

impl Scheduler for Adversary {
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        live_rules(machine)?;
        let plan = self.plan(machine);
        self.list_candidates(machine, &plan);
        let candidates = std::mem::take(&mut self.candidates);
        let is_victim = |places: &[Place], at: usize| plan.is_victim(places[at].step);
        let harmless = candidates.iter().copied().find(|&at| {
            self.places[at].is_overdue(machine, self.now)
                || !is_victim(&self.places, at)
                    && !self.would_help(
                        machine,
                        &plan,
                        plan.complete(self.places[at].step, machine),
                    )
        });
        let other = || candidates.iter().copied().find(|&at| !is_victim(&self.places, at));
        let chosen = harmless.or_else(other).unwrap_or(candidates[0]);
        self.candidates = candidates;
        self.now += 1;
        let place = &mut self.places[chosen];
        (place.taken_at, place.enabled_at) = (self.now, None);
        Some(plan.complete(place.step, machine))
    }
}
