//! Makes a failing case as small as it can be while the same property fails.

mod edits;
mod passes;
mod repair;
mod rivals;

use tardis_checker::{Case, Property, Runner, Stop};
use tardis_core::program::Instr;
use tardis_core::{Config, Protocol, UnknownFault};

use repair::Repair;

/// The smallest case that breaks the property which `case` breaks; `None` if it breaks none.
///
/// It [shrinks](shrink) `case`, then looks among small programs for a shorter way to break the
/// same property. The result has no more operations or firings than `case`.
pub fn minimize<P: Protocol>(case: &Case) -> Result<Option<Case>, UnknownFault> {
    Ok(Shrinker::<P>::new(case)?.map(|mut shrinker| {
        shrinker.shrink();
        // A forbidden state belongs to its program.
        if shrinker.property != Property::ForbiddenState {
            shrinker.try_rivals(case);
        }
        shrinker.finish()
    }))
}

/// `case` with all that it does not need removed, until no single removal helps; `None` if it
/// breaks no property.
pub fn shrink<P: Protocol>(case: &Case) -> Result<Option<Case>, UnknownFault> {
    Ok(Shrinker::<P>::new(case)?.map(|mut shrinker| {
        shrinker.shrink();
        shrinker.finish()
    }))
}

/// What is minimized, most important first.
fn cost(case: &Case) -> impl Ord + use<> {
    let Case { config, program, schedule, .. } = case;
    let (ops, plain) = (program.ops(), Config::default());
    let code = || program.threads.iter().flat_map(|thread| &thread.code);
    let exotic = code().filter(|instr| !matches!(instr, Instr::Load { .. } | Instr::Store { .. }));
    let features = [
        config.processor != plain.processor,
        config.memory,
        config.network != plain.network,
        config.requests != plain.requests,
    ];
    let amounts: u128 = schedule.iter().map(|step| u128::from(step.arg)).sum();
    let size = (program.threads.len(), program.memory.len(), schedule.len());
    let buffers = (config.lease, config.capacity.abs_diff(plain.capacity));
    (case.firings() + ops, ops, features, exotic.count(), size, amounts, buffers)
}

struct Shrinker<P: Protocol> {
    runner: Runner<P>,
    property: Property,
    /// The least case so far. It replays exactly: every step fires, and the last one fails.
    best: Case,
}

impl<P: Protocol> Shrinker<P> {
    fn new(case: &Case) -> Result<Option<Self>, UnknownFault> {
        let mut runner = Runner::<P>::new(&case.setup)?;
        let Err(Stop::Violated(violation)) = runner.replay(case, |_, _| {}) else {
            return Ok(None);
        };
        let mut best = runner.case(&case.program, Some(&violation));
        best.forbidden =
            case.forbidden.clone().filter(|_| violation.property == Property::ForbiddenState);
        Ok(Some(Self { runner, property: violation.property, best }))
    }

    /// What `candidate` comes to, if it breaks the property.
    fn failing(&mut self, mut candidate: Case) -> Option<Case> {
        match self.runner.replay(&candidate, |_, _| {}) {
            Err(Stop::Violated(violation)) if violation.property == self.property => {
                candidate.schedule = self.runner.schedule().to_vec();
                candidate.note(Some(&violation));
                Some(candidate)
            }
            _ => None,
        }
    }

    /// Keeps `candidate` if it breaks the property and is smaller.
    fn attempt(&mut self, candidate: Case) -> bool {
        let smaller = self.failing(candidate).filter(|failing| cost(failing) < cost(&self.best));
        smaller.map(|smaller| self.best = smaller).is_some()
    }

    /// Like [`attempt`](Self::attempt), but if need be adds the steps that an edit made necessary.
    fn attempt_repaired(&mut self, mut candidate: Case) -> bool {
        if self.attempt(candidate.clone()) {
            return true;
        }
        let budget = 2 * candidate.schedule.len() + 32;
        let repair = &mut Repair::new(&candidate.schedule);
        // Only the schedule matters: the attempt judges it.
        let _ = self.runner.run_within(&candidate.config, &candidate.program, repair, budget);
        candidate.schedule = self.runner.schedule().to_vec();
        self.attempt(candidate)
    }

    fn finish(mut self) -> Case {
        let tidy = self.best.forbidden.is_none().then(|| edits::renumber_values(&self.best));
        tidy.and_then(|tidy| self.failing(tidy)).unwrap_or(self.best)
    }
}
