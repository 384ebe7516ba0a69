//! What a campaign, or a part of one, has found.

use std::collections::BTreeMap;

use tardis_checker::{Case, Tally};

/// All the failures of one property.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Failure {
    /// The number of the first run that failed so, from 0.
    pub run: u64,
    /// How many runs did.
    pub count: u64,
    /// The first, minimized.
    pub case: Case,
}

/// The result of some runs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// How many runs there were.
    pub runs: u64,
    /// One for each property that failed, earliest first.
    pub failures: Vec<Failure>,
    /// How many runs proved nothing, for each reason.
    pub inconclusive: BTreeMap<String, u64>,
    #[doc(hidden)]
    pub tally: Tally,
}

impl Summary {
    /// The position of the failure that `other` repeats.
    pub(super) fn like(&self, other: &Failure) -> Option<usize> {
        self.failures.iter().position(|failure| failure.case.property == other.case.property)
    }

    /// Adds the result of other runs, in either order.
    #[doc(hidden)]
    pub fn merge(&mut self, other: Self) {
        self.runs += other.runs;
        self.tally.add(&other.tally);
        for (reason, runs) in other.inconclusive {
            *self.inconclusive.entry(reason).or_default() += runs;
        }
        for new in other.failures {
            match self.like(&new).map(|position| &mut self.failures[position]) {
                Some(known) if known.run <= new.run => known.count += new.count,
                Some(known) => *known = Failure { count: known.count + new.count, ..new },
                None => self.failures.push(new),
            }
        }
        self.failures.sort_by_key(|failure| failure.run);
    }
}
