//! What runs and searches have shown. A pass rests on this, and not on the absence of failures.
//!
//! A property's *premise* is the condition under which it says anything. A property whose premise was
//! never met could not have failed. The *range* is the sizes and settings of the systems that ran.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tardis_core::With;

use crate::verdict::extent::DutExtent;
use crate::{Extent, Property, Stop};

/// How much was checked. [`verdict`](Self::verdict) says whether that is a pass.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Evidence {
    /// How many runs went to their end with every check holding.
    pub finished: u64,
    /// How many runs broke a property.
    pub failed: u64,
    /// How many runs proved nothing, for each reason. A search or a replay that fell short has
    /// its reason here too, with a count of 0.
    pub unfinished: BTreeMap<String, u64>,
    /// How many states searches reached.
    pub states: u64,
    /// How many loads, stores and atomics were performed.
    pub operations: u64,
    /// For each property whose premise has been met, how often.
    pub(crate) premises: BTreeMap<Property, u64>,
    /// The systems that ran, unless none did.
    pub(crate) extent: Option<Extent>,
    /// The runs on a design under test, unless there were none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) design: Option<DutExtent>,
    /// The features that were on in any of them.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) features: BTreeSet<String>,
    /// The reductions that any search used, unless there was no search or it did not record them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) reductions: Option<BTreeSet<String>>,
    /// How many of the finished runs come from a version 1 campaign folder, which kept no premises.
    #[doc(hidden)]
    pub unrecorded: u64,
}

impl Evidence {
    /// How often `property` was exercised: its premise was met, so it could have failed.
    pub fn premise_met(&self, property: Property) -> u64 {
        self.premises.get(&property).copied().unwrap_or(0)
    }

    /// Adds the evidence of other runs. The order in which they are added makes no difference.
    pub fn add(&mut self, other: &Self) {
        let add_to = |ours: &mut u64, theirs: u64| *ours = ours.saturating_add(theirs);
        add_to(&mut self.finished, other.finished);
        add_to(&mut self.failed, other.failed);
        add_to(&mut self.states, other.states);
        add_to(&mut self.operations, other.operations);
        add_to(&mut self.unrecorded, other.unrecorded);
        for (reason, &runs) in &other.unfinished {
            add_to(self.unfinished.entry(reason.clone()).or_default(), runs);
        }
        for (&property, &times) in &other.premises {
            self.meet(property, times);
        }
        if let Some(extent) = other.extent {
            self.widen(extent);
        }
        if let Some(extent) = other.design {
            self.cover_design(extent);
        }
        self.features.extend(other.features.iter().cloned());
        if let Some(names) = &other.reductions {
            self.reductions.get_or_insert_default().extend(names.iter().cloned());
        }
    }

    /// Adds a system, which has the features `with`, to the range.
    #[inline]
    pub(crate) fn cover(&mut self, extent: Extent, with: &With) {
        self.widen(extent);
        for name in with.names() {
            if !self.features.contains(name) {
                self.features.insert(name.into());
            }
        }
    }

    /// Adds a run on a design under test to the range.
    pub(crate) fn cover_design(&mut self, extent: DutExtent) {
        self.design = Some(self.design.map_or(extent, |so_far| so_far.union(extent)));
    }

    fn widen(&mut self, extent: Extent) {
        self.extent = Some(self.extent.map_or(extent, |so_far| so_far.union(extent)));
    }
}

#[doc(hidden)]
impl Evidence {
    /// Counts one run as finished, as failed, or as unfinished because of the limit that stopped it.
    pub fn record(&mut self, ending: &Result<(), Stop>) {
        match ending {
            Ok(()) => self.finished += 1,
            Err(Stop::Violated(_)) => self.failed += 1,
            Err(Stop::Limit(limit)) => *self.unfinished.entry(limit.to_string()).or_default() += 1,
        }
    }

    /// Records that the premise of `property` was met `times` more times, which shows that its check
    /// had something to check. A property that was never met gets no entry.
    pub fn meet(&mut self, property: Property, times: u64) {
        if times > 0 {
            let count = self.premises.entry(property).or_default();
            *count = count.saturating_add(times);
        }
    }
}

/// The same counts as `evidence`, but they add nothing to the range of a pass.
pub fn without_range(evidence: Evidence) -> Evidence {
    Evidence { extent: None, features: BTreeSet::new(), ..evidence }
}
