//! What a run did, in the protocol's own terms. A fuzzer keeps the runs that show a new feature.
//! Edge coverage is spent after a few hundred runs; these go on telling runs apart.

use std::hash::{BuildHasher, Hash};

use rustc_hash::FxBuildHasher;
use tardis_core::internal::Machine;
use tardis_core::{CoreId, RuleId, Signal, Step};

use crate::scenario::Observer;

/// The kinds of feature: two coverage points in a row on one address, and whether they were at one
/// core; and then each [`Signal`] of the protocol. docs/benchmarks.md says what each is worth.
pub(crate) const KINDS: usize = 4;
const PAIRS: usize = 0;
/// Each kind has this many features to itself, so that none can flood the corpus.
const OF_A_KIND: usize = 1 << 12;
/// Every feature is below this.
pub(crate) const FEATURES: usize = KINDS * OF_A_KIND;

pub(crate) fn kind(signal: Signal) -> usize {
    (signal as usize + 1) % KINDS
}

pub(crate) fn kind_of(feature: usize) -> usize {
    feature / OF_A_KIND
}

/// A feature, and how many steps the run had taken when it showed.
#[derive(Clone, Copy)]
pub(crate) struct Sighting {
    pub(crate) feature: usize,
    pub(crate) steps: usize,
}

/// Gathers the features of one run after another.
#[derive(Default)]
pub(crate) struct Feedback {
    /// Those of this run, with repeats.
    pub(crate) sightings: Vec<Sighting>,
    pub(crate) steps: Vec<Step>,
    /// How many of the steps were its program's, if that ended.
    pub(crate) ended: Option<usize>,
    /// For each address, the rule that last fired on it, at which points, and at which core.
    last_points: Vec<Option<(RuleId, u64, CoreId)>>,
}

impl Feedback {
    pub(crate) fn start(&mut self) {
        self.sightings.clear();
        self.steps.clear();
        self.last_points.clear();
        self.ended = None;
    }

    pub(crate) fn features(&self) -> impl Iterator<Item = usize> {
        self.sightings.iter().map(|sighting| sighting.feature)
    }

    fn see(&mut self, kind: usize, fact: impl Hash) {
        let feature = kind * OF_A_KIND + FxBuildHasher.hash_one(fact) as usize % OF_A_KIND;
        self.sightings.push(Sighting { feature, steps: self.steps.len() });
    }

    /// `step` is about to fire.
    fn see_pair(&mut self, machine: &Machine, step: Step) {
        self.last_points.resize(machine.addrs(), None);
        let point = (step.rule, machine.reached(&step), step.core);
        let last = self.last_points[step.addr.index()].replace(point);
        let last = last.map(|(rule, reached, core)| (rule, reached, core == step.core));
        self.see(PAIRS, (last, point.0, point.1));
    }
}

impl Observer for Feedback {
    fn observe(&mut self, machine: &Machine, step: Step) {
        if let Some(&last) = self.steps.last().filter(|last| last.rule.in_protocol().is_some()) {
            machine.signals(last, &mut |signal, fact| self.see(kind(signal), fact));
        }
        self.steps.push(step);
        if step.rule.in_protocol().is_some() {
            self.see_pair(machine, step);
        }
    }

    fn program_ended(&mut self) {
        self.ended = Some(self.steps.len());
    }
}
