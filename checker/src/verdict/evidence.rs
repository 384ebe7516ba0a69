//! What runs and searches have shown. A pass rests on this, and not on the absence of failures.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tardis_core::internal::Machine;
use tardis_core::{Claim, CoreId, With};

use crate::verdict::extent::DutExtent;
use crate::{Extent, Property, Stop};

/// How much was checked. [`verdict`](Self::verdict) says what that comes to.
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
    pub(crate) premises: Premises,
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
    /// How often `property` had something to say: its premise was met, so it could have failed.
    pub fn premise_met(&self, property: Property) -> u64 {
        self.premises.0[property.index()]
    }

    /// Adds that of other runs, in either order.
    pub fn add(&mut self, other: &Self) {
        let Self { finished, failed, states, operations, unrecorded, premises, .. } = self;
        let ours = [finished, failed, states, operations, unrecorded].into_iter();
        let theirs =
            [other.finished, other.failed, other.states, other.operations, other.unrecorded];
        let counts = ours.zip(theirs).chain(premises.0.iter_mut().zip(*other.premises.0));
        counts.for_each(|(ours, theirs)| *ours = ours.saturating_add(theirs));
        for (reason, &runs) in &other.unfinished {
            let ours = self.unfinished.entry(reason.clone()).or_default();
            *ours = ours.saturating_add(runs);
        }
        other.extent.inspect(|&extent| self.widen(extent));
        other.design.inspect(|&extent| self.cover_design(extent));
        self.features.extend(other.features.iter().cloned());
        if let Some(names) = &other.reductions {
            self.reductions.get_or_insert_default().extend(names.iter().cloned());
        }
    }

    /// The same, but it adds nothing to the range of a pass.
    #[doc(hidden)]
    #[must_use]
    pub fn without_range(self) -> Self {
        Self { extent: None, features: BTreeSet::new(), ..self }
    }

    /// Counts how a run ended.
    #[doc(hidden)]
    pub fn record(&mut self, ending: &Result<(), Stop>) {
        *match ending {
            Ok(()) => &mut self.finished,
            Err(Stop::Violated(_)) => &mut self.failed,
            Err(Stop::Limit(limit)) => self.unfinished.entry(limit.to_string()).or_default(),
        } += 1;
    }

    /// Counts `times` that the premise of `property` was met.
    #[inline(always)]
    #[doc(hidden)]
    pub fn meet(&mut self, property: Property, times: u64) {
        self.premises.0[property.index()] += times;
    }

    /// Counts so many for the claim at each index.
    pub(crate) fn meet_each(&mut self, times: [u64; Claim::COUNT]) {
        self.premises.0.iter_mut().zip(times).for_each(|(ours, more)| *ours += more);
    }

    /// Counts what `machine` has done since it had performed and been asked for so many operations.
    #[inline]
    pub(crate) fn count_work(&mut self, machine: &Machine, before: Work) {
        let now = Work::of(machine);
        let (performed, requested) =
            (now.performed - before.performed, now.requested - before.requested);
        self.operations += performed;
        self.meet(Property::Order, performed);
        self.meet(
            Property::Theorem1,
            if machine.protocol().logical_time() { performed } else { 0 },
        );
        self.meet(Property::Deadlock, requested);
        self.meet(Property::Livelock, requested);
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

    pub(crate) fn cover_design(&mut self, extent: DutExtent) {
        self.design = Some(self.design.map_or(extent, |so_far| so_far.with(extent)));
    }

    fn widen(&mut self, extent: Extent) {
        self.extent = Some(self.extent.map_or(extent, |so_far| so_far.with(extent)));
    }
}

/// How many operations a run has performed, and how many requests it has made.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Work {
    performed: u64,
    requested: u64,
}

impl Work {
    #[inline]
    pub(crate) fn of(machine: &Machine) -> Self {
        let buffered: usize = CoreId::all(machine.cores()).map(|core| machine.buffered(core)).sum();
        Self {
            performed: (machine.accesses() - buffered) as u64,
            requested: machine.dequeued() + machine.ports().pending() as u64,
        }
    }
}

/// A count for each property, at its index. It is stored by name.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "BTreeMap<Property, u64>", into = "BTreeMap<Property, u64>")]
pub(crate) struct Premises(Box<[u64; Property::COUNT]>);

impl Default for Premises {
    fn default() -> Self {
        Self(Box::new([0; _]))
    }
}

impl From<BTreeMap<Property, u64>> for Premises {
    fn from(by_name: BTreeMap<Property, u64>) -> Self {
        let mut premises = Self::default();
        by_name.into_iter().for_each(|(property, times)| premises.0[property.index()] = times);
        premises
    }
}

impl From<Premises> for BTreeMap<Property, u64> {
    fn from(premises: Premises) -> Self {
        let counts = Property::all().map(|property| (property, premises.0[property.index()]));
        counts.filter(|&(_, times)| times > 0).collect()
    }
}
