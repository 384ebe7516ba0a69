//! Makes a failing case as small as it can be while the same property fails.

mod edits;
mod long;
mod passes;
mod probe;
mod repair;
mod rivals;
mod tidy;
mod visible;

use tardis_checker::internal::Runner;
use tardis_checker::{Case, Legality, OrderViolation, Property, Stop};
use tardis_core::internal::scheduler::Script;
use tardis_core::{AnyProtocol, Config, Processor, Protocol, UnknownFault};

use repair::Repair;
pub use visible::{Visible, visible};

/// A schedule with more steps than this is long. Runs of long ones may take so many steps in all,
/// which is some seconds' worth. It is a count, so that the result is the same on any machine.
const LONG_SCHEDULE: usize = 512;
const MOST_EFFORT: usize = 1 << 25;

/// The smallest case that breaks the property which `case` breaks; `None` if it breaks none.
///
/// It [shrinks](shrink) `case`, then looks among small programs for a shorter way to break the
/// same property. The result has no more operations or firings than `case`, unless it has fewer
/// [features](Config::with), or is long and has become a short pattern that repeats.
pub fn minimize<P: Protocol>(case: &Case) -> Result<Option<Case>, UnknownFault> {
    minimize_on(AnyProtocol::of::<P>(), case)
}

/// [`minimize`], for a protocol that is chosen at run time.
pub fn minimize_on(protocol: AnyProtocol, case: &Case) -> Result<Option<Case>, UnknownFault> {
    reduce(protocol, case, |shrinker| {
        shrinker.shrink();
        // A forbidden state belongs to its program.
        if shrinker.property != Property::ForbiddenState {
            shrinker.try_rivals(case);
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

fn reduce(
    protocol: AnyProtocol,
    case: &Case,
    passes: impl FnOnce(&mut Shrinker),
) -> Result<Option<Case>, UnknownFault> {
    let mut runner = Runner::new(protocol, &case.setup)?;
    let ending = runner.replay(case, |_, _| {});
    let Err(stop @ Stop::Violated(violation)) = &ending else { return Ok(None) };
    let found = runner.case(&case.program, Some(stop));
    let (property, best) = (violation.property, found.clone());
    let mut shrinker = Shrinker { runner, property, visible: false, best, effort: 0 };
    passes(&mut shrinker);
    shrinker.tidy();
    // Rules that keep state may have failed only for all the runs that came before.
    let least = shrinker.best.replayed(protocol);
    Ok(Some(if least.is_reproducible() { least } else { found.replayed(protocol) }))
}

struct Shrinker {
    runner: Runner,
    property: Property,
    /// Whether a case must also run to its end, with values that no order of the model explains.
    visible: bool,
    /// The least case so far. It replays exactly: every step fires, and the last one fails.
    best: Case,
    /// How many steps have gone into runs of long schedules.
    effort: usize,
}

impl Shrinker {
    fn protocol(&self) -> AnyProtocol {
        self.runner.machine().protocol()
    }

    /// Counts a run of `case` towards the effort.
    fn spend(&mut self, case: &Case) {
        self.effort +=
            Some(case.schedule.len()).filter(|&steps| steps > LONG_SCHEDULE).unwrap_or(0);
    }

    /// Whether the best case is long, and has had all the effort that it can have.
    fn is_out_of_effort(&self) -> bool {
        self.effort > MOST_EFFORT && self.best.schedule.len() > LONG_SCHEDULE
    }

    /// What is minimized, most important first.
    fn cost(&self, case: &Case) -> impl Ord + use<> {
        let Case { config, program, schedule, .. } = case;
        let (ops, plain) = (program.ops(), Config::default());
        // What is visible is a program, and under SC if it can be.
        let as_test = self.visible.then_some((config.processor == Processor::Tso, ops));
        let code = program.threads.iter().flat_map(|thread| &thread.code);
        let exotic: usize = code.map(edits::intricacy).sum();
        let unusual = [
            config.processor != plain.processor,
            config.memory,
            config.network != plain.network,
            config.requests != plain.requests,
        ];
        let amounts: u128 = schedule.iter().map(|step| u128::from(step.arg)).sum();
        let size = (program.threads.len(), program.memory.len(), schedule.len());
        let buffers = (config.lease, config.capacity.abs_diff(plain.capacity));
        let features = config.with.names().count();
        let parameters = self.protocol().catalogue().plainer(&config.with).len();
        (
            as_test,
            features,
            case.firings() + ops,
            ops,
            unusual,
            exotic,
            size,
            amounts,
            buffers,
            parameters,
        )
    }

    /// What `candidate` comes to, if it breaks the property.
    fn failing(&mut self, mut candidate: Case) -> Option<Case> {
        self.keep_lap(&mut candidate);
        self.spend(&candidate);
        let Case { config, program, schedule, .. } = &candidate;
        let ending = match self.visible {
            true => self.runner.run_within(config, program, &mut Script::new(schedule), usize::MAX),
            false => self.runner.replay(&candidate, |_, _| {}),
        };
        let Err(stop @ Stop::Violated(violation)) = &ending else { return None };
        let shown = !self.visible || is_visible(&self.runner, stop);
        (shown && violation.property == self.property).then(|| {
            candidate.schedule = self.runner.schedule().to_vec();
            candidate.note(stop);
            candidate
        })
    }

    /// An edit moves the start of a loop, but seldom changes its length.
    fn keep_lap(&self, candidate: &mut Case) {
        let lap = self.best.loop_start.map(|start| self.best.schedule.len() - start);
        candidate.loop_start = lap.and_then(|lap| candidate.schedule.len().checked_sub(lap));
    }

    /// Keeps `candidate` if it breaks the property and is smaller.
    fn attempt(&mut self, mut candidate: Case) -> bool {
        // Confirming a loop takes long, so it waits until the case is known to be smaller.
        if self.property.is_liveness() {
            self.keep_lap(&mut candidate);
            self.spend(&candidate);
            let fails = matches!(self.runner.glance(&candidate), Err(Stop::Violated(_)));
            if !fails
                || self.cost(&self.runner.case(&candidate.program, None)) >= self.cost(&self.best)
            {
                return false;
            }
        }
        let smaller = self.failing(candidate).filter(|it| self.cost(it) < self.cost(&self.best));
        smaller.map(|smaller| self.best = smaller).is_some()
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

    /// `case` with the gaps in its schedule filled, and the steps that finish it.
    fn repaired(&mut self, mut case: Case) -> Case {
        self.spend(&case);
        let (repair, budget) = (&mut Repair::new(&case.schedule), 2 * case.schedule.len() + 32);
        // Only the schedule matters: an attempt judges it.
        let _ = self.runner.run_within(&case.config, &case.program, repair, budget);
        case.schedule = self.runner.schedule().to_vec();
        case
    }
}

/// Whether the last run, which `stop` ended, finished with values that its model cannot explain.
fn is_visible(runner: &Runner, stop: &Stop) -> bool {
    let (Stop::Violated(violation), machine) = (stop, runner.machine()) else { return false };
    let is_illegal = |order: &OrderViolation| order.legality(machine.trace()) == Legality::Illegal;
    machine.is_finished() && violation.order.as_deref().is_some_and(is_illegal)
}
