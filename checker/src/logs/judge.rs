//! Gives a log its verdict. A *log* is a trace of memory accesses that was read from a file.

use std::time::Duration;

use tardis_core::Model;

use super::{Limit, Log};
use crate::history::{Budget, Decision, Reason, decide};

/// Whether a model allows a log.
#[derive(Debug)]
pub enum Verdict<'a> {
    /// `OK`: some order that its times allow is a witness.
    Allowed,
    /// `NO`.
    Forbidden(Box<Failure<'a>>),
}

/// A log that a model forbids. What is done with it shares the time limit of its check.
#[derive(Debug)]
pub struct Failure<'a> {
    pub(super) log: &'a Log,
    pub(super) model: Model,
    pub(super) reason: Reason,
    pub(super) budget: Budget,
}

impl Log {
    /// Decides whether `model` allows the log: whether its accesses have an order that fits the model,
    /// their values and their times. The answer is exact, or else the error says which limit stood in
    /// the way.
    ///
    /// `time` bounds the search for whatever order the log's times leave open. An order that the times
    /// give is always verified to the end.
    pub fn check(&self, model: Model, time: Duration) -> Result<Verdict<'_>, Limit> {
        let mut budget = Budget::time(time);
        Ok(match decide(&self.history, model, &mut budget)? {
            Decision::Allowed(_) => Verdict::Allowed,
            Decision::Forbidden(reason) => {
                Verdict::Forbidden(Box::new(Failure { log: self, model, reason, budget }))
            }
        })
    }
}
