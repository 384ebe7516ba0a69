//! Makes a failing case as small as it can be while the same property fails.
//!
//! A [`Shrinker`] holds the best case so far. Each pass proposes an edit of it, and the shrinker
//! keeps the edit if a replay still fails and the [`Cost`] is lower.
//!
//! Effort is the number of steps spent on running long schedules. It is capped, so that a huge case is
//! minimized in bounded time.

mod alternatives;
mod cost;
mod edits;
mod long_run;
mod passes;
mod probe;
mod repair;
mod serial;
mod tidy;
mod visible;

use tardis_checker::internal::Runner;
use tardis_checker::{Case, Legality, OrderViolation, Property, Stop};
use tardis_core::internal::scheduler::Script;
use tardis_core::{AnyProtocol, Protocol, UnknownFault};

use cost::Cost;
use repair::Repair;
pub use visible::{Visible, visible};

/// A schedule with more steps than this is long.
const LONG_SCHEDULE: usize = 512;
/// How many steps all the runs of long schedules may take together, which is some seconds' worth.
/// It is a count and not a time, so that the result is the same on any machine.
const MOST_EFFORT: usize = 1 << 25;

/// The smallest case that breaks the property which `case` breaks; `None` if it breaks none.
///
/// It [shrinks](shrink) `case`, then looks among small programs for a shorter way to break the
/// same property. The result has no more operations or firings than `case`, unless it has fewer
/// [features](tardis_core::Config::with), or is long and has become a short pattern that repeats.
pub fn minimize<P: Protocol>(case: &Case) -> Result<Option<Case>, UnknownFault> {
    minimize_on(AnyProtocol::of::<P>(), case)
}

/// The smallest case that it finds to break the same property as `case`, or `None` if `case` breaks none.
/// It shrinks `case`, and then tries other small programs. It is `minimize` for a protocol that is chosen
/// at run time.
pub fn minimize_on(protocol: AnyProtocol, case: &Case) -> Result<Option<Case>, UnknownFault> {
    reduce(protocol, case, |shrinker| {
        shrinker.shrink();
        // A final state is forbidden only of its own program, so no other can take its place.
        if shrinker.property != Property::ForbiddenState {
            shrinker.try_alternatives(case);
        }
    })
}

/// `case` with all that it does not need removed, until no single removal helps; `None` if it
/// breaks no property.
pub fn shrink<P: Protocol>(case: &Case) -> Result<Option<Case>, UnknownFault> {
    shrink_on(AnyProtocol::of::<P>(), case)
}

/// [`shrink`], for a protocol that is chosen at run time.
pub fn shrink_on(protocol: AnyProtocol, case: &Case) -> Result<Option<Case>, UnknownFault> {
    reduce(protocol, case, Shrinker::shrink)
}

/// The common frame of minimizing and shrinking: replays `case` to learn which property it breaks, lets
/// `passes` make it smaller, and tidies the result. It is `None` if `case` breaks no property.
fn reduce(
    protocol: AnyProtocol,
    case: &Case,
    passes: impl FnOnce(&mut Shrinker),
) -> Result<Option<Case>, UnknownFault> {
    let mut runner = Runner::new(protocol, &case.setup)?;
    let ending = runner.replay(case, |_, _| {});
    let Err(stop @ Stop::Violated(violation)) = &ending else { return Ok(None) };
    let found = runner.case(&case.program, Some(stop));
    let property = violation.property;
    let mut shrinker =
        Shrinker { runner, property, must_be_visible: false, best: found.clone(), effort: 0 };
    passes(&mut shrinker);
    shrinker.tidy();
    // If the rules keep state between runs, the small case may have failed only because of the runs
    // before it. So it is replayed afresh, and the unshrunk case is returned if it does not fail again.
    let smallest = shrinker.best.replayed(protocol);
    Ok(Some(if smallest.is_reproducible() { smallest } else { found.replayed(protocol) }))
}

struct Shrinker {
    runner: Runner,
    /// What every case that is kept must break.
    property: Property,
    /// Whether such a case must also run to its end, with values that no order of the model explains.
    must_be_visible: bool,
    /// The smallest case so far. It replays exactly: every step fires, and the last one fails.
    best: Case,
    /// How many steps have gone into runs of long schedules.
    effort: usize,
}

impl Shrinker {
    fn protocol(&self) -> AnyProtocol {
        self.runner.machine().protocol()
    }

    /// Charges one run of `case` to the effort, which is capped at `MOST_EFFORT`. Short schedules are
    /// free.
    fn spend(&mut self, case: &Case) {
        if case.schedule.len() > LONG_SCHEDULE {
            self.effort += case.schedule.len();
        }
    }

    /// Whether the best case is long, and has had all the effort that it can have.
    fn is_out_of_effort(&self) -> bool {
        self.effort > MOST_EFFORT && self.best.schedule.len() > LONG_SCHEDULE
    }

    fn cost(&self, case: &Case) -> Cost {
        Cost::of(case, self.protocol(), self.must_be_visible)
    }

    /// Tests whether an edited case still fails, without changing the best case. If `candidate` breaks
    /// the shrinker's property, it is returned with just the steps that fired and with its failure
    /// noted. With `must_be_visible`, wrong timestamps are not enough: the values that it read must be
    /// illegal too.
    fn failing(&mut self, mut candidate: Case) -> Option<Case> {
        self.place_loop(&mut candidate);
        self.spend(&candidate);
        let Case { config, program, schedule, .. } = &candidate;
        // A replay would stop at the first wrong timestamp, before the values can show it.
        let ending = match self.must_be_visible {
            true => self.runner.run_within(config, program, &mut Script::new(schedule), usize::MAX),
            false => self.runner.replay(&candidate, |_, _| {}),
        };
        let Err(stop @ Stop::Violated(violation)) = &ending else { return None };
        if violation.property != self.property
            || self.must_be_visible && !is_visible(&self.runner, stop)
        {
            return None;
        }
        candidate.schedule = self.runner.schedule().to_vec();
        candidate.note(stop);
        Some(candidate)
    }

    /// If the best case ends in a loop, has `candidate` end in one of as many steps. An edit moves
    /// the start of a loop, but seldom changes its length.
    fn place_loop(&self, candidate: &mut Case) {
        let lap = self.best.loop_start.map(|start| self.best.schedule.len() - start);
        candidate.loop_start = lap.and_then(|lap| candidate.schedule.len().checked_sub(lap));
    }

    /// Makes `candidate` the best if it breaks the property and costs less, and says whether it did.
    fn attempt(&mut self, mut candidate: Case) -> bool {
        // A liveness failure is a loop, which takes many laps to confirm. So a quick replay of a few laps
        // first weeds out the candidates that pass or cost no less.
        if self.property.is_liveness() {
            self.place_loop(&mut candidate);
            self.spend(&candidate);
            let may_fail = matches!(self.runner.glance(&candidate), Err(Stop::Violated(_)));
            if !may_fail
                || self.cost(&self.runner.case(&candidate.program, None)) >= self.cost(&self.best)
            {
                return false;
            }
        }
        let Some(failing) = self.failing(candidate) else { return false };
        let is_smaller = self.cost(&failing) < self.cost(&self.best);
        if is_smaller {
            self.best = failing;
        }
        is_smaller
    }

    /// Like [`attempt`](Self::attempt), but if need be adds the steps that an edit made necessary.
    fn attempt_repaired(&mut self, candidate: Case) -> bool {
        if self.is_out_of_effort() {
            return false;
        }
        self.attempt(candidate.clone()) || {
            let repaired = self.repaired(candidate);
            self.attempt(repaired)
        }
    }

    /// Mends the schedule of `case` after an edit has left gaps in it, as when a removed load took with
    /// it the miss that a later load relied on. Missing steps are added, those that still cannot fire
    /// are dropped, and more follow to finish the program.
    fn repaired(&mut self, mut case: Case) -> Case {
        self.spend(&case);
        // This leaves room for the added steps, but ends a run that would never finish.
        let most_steps = 2 * case.schedule.len() + 32;
        let mut repair = Repair::new(&case.schedule);
        // Only the steps that this run takes matter. The caller replays them for a verdict.
        let _ = self.runner.run_within(&case.config, &case.program, &mut repair, most_steps);
        case.schedule = self.runner.schedule().to_vec();
        case
    }
}

/// Whether the failure that `stop` reports is one that the program itself could see: the runner's last
/// run finished, and no order that the consistency model allows explains the values that it read. Wrong
/// timestamps alone are not visible. It is the extra test for `must_be_visible`, which is set when the
/// case is to become a litmus test.
fn is_visible(runner: &Runner, stop: &Stop) -> bool {
    let Stop::Violated(violation) = stop else { return false };
    let machine = runner.machine();
    let is_illegal = |order: &OrderViolation| order.legality(machine.trace()) == Legality::Illegal;
    machine.is_finished() && violation.order.as_deref().is_some_and(is_illegal)
}
