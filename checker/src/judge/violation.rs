//! How a run ends.

use tardis_core::Halt;

use crate::{OrderViolation, Property};

/// A property that a run broke.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{summary}")]
#[non_exhaustive]
pub struct Violation {
    /// Which one.
    pub property: Property,
    /// What happened, in one sentence.
    pub summary: String,
    /// For a property of the whole trace, such as `order`, the operations at fault.
    pub order: Option<Box<OrderViolation>>,
    /// For a liveness property, how many steps come before the loop.
    pub loop_start: Option<usize>,
}

impl Violation {
    #[cold]
    pub(crate) fn new(property: Property, summary: String) -> Box<Self> {
        Box::new(Self { property, summary, order: None, loop_start: None })
    }

    #[cold]
    pub(crate) fn of_order(property: Property, order: Box<OrderViolation>) -> Box<Self> {
        Box::new(Self {
            property,
            summary: order.to_string(),
            order: Some(order),
            loop_start: None,
        })
    }
}

/// Why a run or a search proved nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Limit {
    /// The machine could not go on.
    #[error(transparent)]
    Halt(#[from] Halt),
    /// A run used up its steps.
    #[error("the step budget ran out")]
    Steps,
    /// A search reached its bound on states.
    #[error("the bound on states was reached")]
    States,
    /// A search reached its bound on memory.
    #[error("the bound on memory was reached")]
    Memory,
    /// A state has too many successors to search.
    #[error("a state has more than 65,535 successors")]
    Branching,
    /// The caller stopped it.
    #[error("it was stopped")]
    Stopped,
    /// A run deadlocked, and that was not among the checks.
    #[error("a request is pending and no rule can serve it, which --checks progress reports")]
    Stuck,
    /// A run can go round a loop for ever, and that was not among the checks.
    #[error("steps can repeat for ever, which --checks progress reports")]
    Loop,
    /// A case was saved as a run that reached a limit, and its steps still do not finish it.
    #[error(
        "the run is unfinished: the case reached a limit, and its steps end before its program does"
    )]
    Unfinished,
    /// A case did not fail again when it was saved, and does not now.
    #[error(
        "the failure is not reproducible: the rules keep state of their own, or depend on chance"
    )]
    Irreproducible,
    /// A check that was asked for never had anything to check.
    #[error("a check was never exercised")]
    Unexercised,
    /// A design left a request unanswered, and that was not among the checks.
    #[error("a request was never answered, which --checks progress reports")]
    Unanswered,
    /// The search for a witness of a design's run was too long.
    #[error("the search for a witness gave up")]
    Undecided,
    /// The checks have a name that the protocol does not. [`Setup::applies_to`](crate::Setup::applies_to)
    /// says which.
    #[error("a check is not among the protocol's properties")]
    UnknownCheck,
}

/// Why a run did not end with every check holding.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Stop {
    /// A check failed.
    #[error(transparent)]
    Violated(#[from] Box<Violation>),
    /// It proved nothing.
    #[error(transparent)]
    Limit(#[from] Limit),
}

impl From<Halt> for Stop {
    fn from(halt: Halt) -> Self {
        Self::Limit(halt.into())
    }
}
