//! What a campaign, or a part of one, has found.

use std::collections::{BTreeMap, BTreeSet};

use tardis_checker::{Case, Evidence, Property, Tally};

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
    /// The earliest of those runs for each reason, by their numbers.
    pub unfinished: BTreeMap<u64, Case>,
    /// What the runs checked. Its [verdict](Evidence::verdict) says whether all held.
    pub evidence: Evidence,
    #[doc(hidden)]
    pub tally: Tally,
    /// The failures, by run, whose cases have yet to be minimized.
    pub(crate) unminimized: BTreeSet<u64>,
    /// What each failure's run broke. Its case is replayed, and so may name a property that broke
    /// sooner. Replaying every failing run to count it would be too slow.
    pub(crate) found_as: BTreeMap<u64, Property>,
}

impl Summary {
    /// How many [unfinished](Self::unfinished) runs are kept for each reason. A broken protocol may
    /// have millions, of a megabyte each.
    pub(crate) const UNFINISHED_CASES: u64 = 20;

    /// What the runs of `failure` broke, by which later runs are counted with them.
    pub(crate) fn kind(&self, failure: &Failure) -> Option<Property> {
        self.found_as.get(&failure.run).copied().or(failure.case.property)
    }

    pub(super) fn position(&self, kind: Option<Property>) -> Option<usize> {
        self.failures.iter().position(|failure| self.kind(failure) == kind)
    }

    /// Whether the campaign ended before it could minimize `failure`.
    #[doc(hidden)]
    pub fn is_unminimized(&self, failure: &Failure) -> bool {
        self.unminimized.contains(&failure.run)
    }

    /// Adds the result of other runs, in either order.
    #[doc(hidden)]
    pub fn merge(&mut self, mut other: Self) {
        self.runs += other.runs;
        self.tally.add(&other.tally);
        self.evidence.add(&other.evidence);
        self.inconclusive.clone_from(&self.evidence.unfinished);
        self.unfinished.append(&mut other.unfinished);
        let mut kept = BTreeMap::new();
        self.unfinished.retain(|_, case| {
            let earlier = kept.entry(case.summary.clone()).or_insert(0);
            *earlier += 1;
            *earlier <= Self::UNFINISHED_CASES
        });
        for mut new in std::mem::take(&mut other.failures) {
            if let Some(position) = self.position(other.kind(&new)) {
                if self.failures[position].run <= new.run {
                    self.failures[position].count += new.count;
                    continue;
                }
                let later = self.failures.remove(position);
                new.count += later.count;
                self.unminimized.remove(&later.run);
                self.found_as.remove(&later.run);
            }
            self.unminimized.extend(other.unminimized.get(&new.run));
            self.found_as.extend(other.found_as.get_key_value(&new.run));
            self.failures.push(new);
        }
        self.failures.sort_by_key(|failure| failure.run);
    }

    /// With one failure for each property that a case breaks. It can then no longer be resumed.
    pub(crate) fn distinct(mut self) -> Self {
        self.found_as.clear();
        let mut distinct = Self::default();
        distinct.merge(self);
        distinct
    }
}
