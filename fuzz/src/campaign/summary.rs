//! What a campaign, or a part of one, has found.

use std::collections::{BTreeMap, BTreeSet};

use tardis_checker::{Case, Property, Tally};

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
    /// The properties whose cases have yet to be minimized.
    pub(crate) unminimized: BTreeSet<Property>,
}

impl Summary {
    /// The position of the failure that `other` repeats.
    fn like(&self, other: &Failure) -> Option<usize> {
        self.failures.iter().position(|failure| failure.case.property == other.case.property)
    }

    /// Whether the campaign ended before it could minimize `failure`.
    #[doc(hidden)]
    pub fn is_unminimized(&self, failure: &Failure) -> bool {
        failure.case.property.is_some_and(|property| self.unminimized.contains(&property))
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
            let property = new.case.property;
            match self.like(&new).map(|position| &mut self.failures[position]) {
                Some(known) if known.run <= new.run => {
                    known.count += new.count;
                    continue;
                }
                Some(known) => *known = Failure { count: known.count + new.count, ..new },
                None => self.failures.push(new),
            }
            self.unminimized.retain(|&known| Some(known) != property);
            self.unminimized.extend(property.filter(|new| other.unminimized.contains(new)));
        }
        self.failures.sort_by_key(|failure| failure.run);
    }

    /// Takes away the counts of `first`, which are its own first runs.
    pub(super) fn discount(&mut self, first: &Self) {
        self.runs -= first.runs;
        self.tally.fired.iter_mut().zip(first.tally.fired).for_each(|(all, some)| *all -= some);
        for (reason, runs) in &mut self.inconclusive {
            *runs -= first.inconclusive.get(reason).unwrap_or(&0);
        }
        for failure in &mut self.failures {
            failure.count -= first.like(failure).map_or(0, |known| first.failures[known].count);
        }
        self.inconclusive.retain(|_, runs| *runs > 0);
        self.failures.retain(|failure| failure.count > 0);
    }
}
