//! What a campaign, or a part of one, has found.

use std::collections::{BTreeMap, BTreeSet};

use tardis_checker::internal::Tally;
use tardis_checker::{Case, Evidence, Property, Stop};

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
    /// Why the cases of some failures, by run, could not be minimized. A folder does not keep this.
    pub(crate) minimizer_errors: BTreeMap<u64, String>,
    /// What each failure's run broke. Its case is replayed, and so may name a property that broke
    /// sooner. Replaying every failing run to count it would be too slow.
    pub(crate) found_as: BTreeMap<u64, Property>,
    /// Why a design under test could do no more runs.
    pub(crate) error: Option<tardis_dut::Error>,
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

    /// Counts the run numbered `run`, which passed, hit a limit or broke a property, as `ending`
    /// says. It calls `case` only for a run that is kept: the first to break each property, and the
    /// first few to hit each limit.
    pub(crate) fn record(
        &mut self,
        run: u64,
        ending: &Result<(), Stop>,
        case: impl FnOnce(&Stop) -> Case,
    ) {
        self.runs += 1;
        self.evidence.record(ending);
        match ending {
            Ok(()) => {}
            Err(stop @ Stop::Limit(limit)) => {
                if self.evidence.unfinished[&limit.to_string()] <= Self::UNFINISHED_CASES {
                    let mut case = case(stop);
                    case.summary = Some(limit.to_string());
                    self.unfinished.insert(run, case);
                }
            }
            Err(stop @ Stop::Violated(violation)) => {
                match self.position(Some(violation.property)) {
                    Some(known) => self.failures[known].count += 1,
                    None => {
                        self.failures.push(Failure { run, count: 1, case: case(stop) });
                        self.found_as.insert(run, violation.property);
                    }
                }
            }
        }
    }

    /// Why the case of `failure` is as it was found, if the minimizer met an error.
    pub fn minimizer_error(&self, failure: &Failure) -> Option<&str> {
        self.minimizer_errors.get(&failure.run).map(String::as_str)
    }

    /// Turns a finished campaign's summary into the one to report, with one failure for each property
    /// that a saved case breaks. Until now, failures were grouped by the property that the original run
    /// broke. A case is a replay of that run and may break another property sooner, so two groups can
    /// end up with the same one, and are merged here. The result cannot be resumed.
    pub(crate) fn distinct(mut self) -> Self {
        self.found_as.clear();
        let mut distinct = Self::default();
        distinct.merge(self);
        distinct
    }
}

#[doc(hidden)]
impl Summary {
    /// Whether the campaign ended before it could minimize `failure`.
    pub fn is_unminimized(&self, failure: &Failure) -> bool {
        self.unminimized.contains(&failure.run)
    }

    /// Adds the result of other runs, in either order.
    pub fn merge(&mut self, mut other: Self) {
        self.runs += other.runs;
        self.error = self.error.take().or(other.error.take());
        self.minimizer_errors.append(&mut other.minimizer_errors);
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
}
