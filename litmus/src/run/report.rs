//! What running a test showed.

use tardis_checker::{Case, Checks, Evidence, Limit};
use tardis_core::Model;

use crate::{Allowed, State};

/// A final state, and how often the protocol ended in it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// The state.
    pub state: State,
    /// Whether the consistency model allows it.
    pub allowed: bool,
    /// Whether it is allowed and the processor should show it, but never did.
    pub missing: bool,
    /// How many random runs ended in it. An exhaustive search counts its final states instead.
    pub runs: u64,
    /// How many steered runs ended in it.
    pub steered: u64,
}

impl Outcome {
    /// Whether any run ended in it.
    pub fn observed(&self) -> bool {
        self.runs + self.steered > 0
    }

    /// Whether it is allowed and no run ended in it, but that is no failure.
    #[doc(hidden)]
    pub fn is_unseen(&self) -> bool {
        self.allowed && !self.observed() && !self.missing
    }
}

/// Whether the protocol passed a test. It says nothing of the test's own condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Every check held, and the protocol showed the allowed states and no others.
    Held,
    /// A check failed, a forbidden state was seen, or an allowed one could not be.
    Violated,
    /// Nothing failed, but a limit was reached.
    Limit(Limit),
}

/// What running a test showed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The model that the protocol was held to.
    pub model: Model,
    /// Every state that is allowed or was observed, in order.
    pub outcomes: Vec<Outcome>,
    /// For each property that failed, the shortest run that broke it.
    pub failures: Vec<Case>,
    /// How many random runs there were.
    pub runs: u64,
    /// How many steered runs there were.
    pub steered: u64,
    /// How many runs ended in a state that the test's filter drops.
    pub filtered: u64,
    /// How many runs used up their steps.
    pub unfinished: u64,
    /// How many states an exhaustive search reached.
    pub states: Option<usize>,
    /// What the runs checked. Its [verdict](Evidence::verdict) also says whether each check that
    /// was named was exercised, which one test of a suite need not do.
    pub evidence: Evidence,
    /// The first run that reached a limit.
    pub unfinished_case: Option<Case>,
    pub(super) limit: Option<Limit>,
    /// What was checked, unless only the reference model ran.
    pub(super) checks: Option<Checks>,
}

impl Report {
    /// The allowed states, none of them observed yet.
    pub fn of_model(model: Model, allowed: &Allowed) -> Self {
        let unseen = |state: &State| Outcome {
            state: state.clone(),
            allowed: true,
            missing: false,
            runs: 0,
            steered: 0,
        };
        let outcomes = allowed.states().map(unseen).collect();
        Self {
            model,
            outcomes,
            failures: Vec::new(),
            runs: 0,
            steered: 0,
            filtered: 0,
            unfinished: 0,
            states: None,
            evidence: Evidence::default(),
            unfinished_case: None,
            limit: None,
            checks: None,
        }
    }

    /// Whether the protocol passed.
    pub fn verdict(&self) -> Verdict {
        use tardis_checker::Verdict::{Held, Unproven, Violated};
        match self.checks.map(|checks| self.evidence.verdict_naming(checks, Checks::NONE)) {
            None | Some(Held(_)) => Verdict::Held,
            Some(Violated) => Verdict::Violated,
            Some(Unproven(_)) => Verdict::Limit(self.limit.unwrap_or(Limit::Unexercised)),
        }
    }

    pub(super) fn find(&self, state: &State) -> Result<usize, usize> {
        self.outcomes.binary_search_by(|outcome| outcome.state.cmp(state))
    }

    /// The entry for `state`, which is forbidden if it has none yet.
    pub(super) fn outcome(&mut self, state: &State) -> &mut Outcome {
        let index = self.find(state).unwrap_or_else(|index| {
            let forbidden = Outcome {
                state: state.clone(),
                allowed: false,
                missing: false,
                runs: 0,
                steered: 0,
            };
            self.outcomes.insert(index, forbidden);
            index
        });
        &mut self.outcomes[index]
    }

    pub(super) fn fail(&mut self, case: Case) {
        let length = |case: &Case| (case.schedule.len(), case.ops());
        match self.failures.iter_mut().find(|known| known.property == case.property) {
            Some(known) if length(&case) < length(known) => *known = case,
            Some(_) => {}
            None => self.failures.push(case),
        }
    }
}
