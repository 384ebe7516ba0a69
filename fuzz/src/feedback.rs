//! What a run did, in the protocol's own terms. A fuzzer keeps the runs that show a new feature.
//! Edge coverage is spent after a few hundred runs; these go on telling runs apart.

use std::hash::{BuildHasher, Hash};

use rustc_hash::FxBuildHasher;
use tardis_core::tardis::Caches;
use tardis_core::{CoreId, Machine, Protocol, RuleId, Step, Timestamp};

use crate::scenario::Observer;

/// A kind of feature. docs/benchmarks.md says what each is worth.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Signal {
    /// Two coverage points in a row on one address, and whether they were at one core.
    Pairs,
    /// How many messages a buffer holds.
    Depths,
    /// The order of a core's `pts`, its line's timestamps, the L2's and `mts`, after a rule.
    Timestamps,
    /// The value of a line's `note`, which is all the state that a variant adds.
    Notes,
}

impl Signal {
    pub(crate) const COUNT: usize = 4;
    /// Each has this many features to itself, so that none can flood the corpus.
    const FEATURES: usize = 1 << 12;

    /// The number of the signal that has `feature`.
    pub(crate) fn of(feature: usize) -> usize {
        feature / Self::FEATURES
    }
}

/// Every feature is below this.
pub(crate) const FEATURES: usize = Signal::COUNT * Signal::FEATURES;
/// Each depth up to this is a feature, and beyond it each power of two.
const EXACT_DEPTH: usize = 16;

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
    /// For each address, the rule that last fired on it, in which situation, and at which core.
    last_points: Vec<Option<(RuleId, u8, CoreId)>>,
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

    fn see(&mut self, signal: Signal, fact: impl Hash) {
        let slot = FxBuildHasher.hash_one(fact) as usize % Signal::FEATURES;
        let feature = signal as usize * Signal::FEATURES + slot;
        self.sightings.push(Sighting { feature, steps: self.steps.len() });
    }

    /// `step` is about to fire.
    fn see_pair<P: Protocol>(&mut self, machine: &Machine<P>, step: Step) {
        self.last_points.resize(machine.addrs(), None);
        let point = (step.rule, machine.situation(step), step.core);
        let last = self.last_points[step.addr.index()].replace(point);
        let last = last.map(|(rule, situation, core)| (rule, situation, core == step.core));
        self.see(Signal::Pairs, (last, point.0, point.1));
    }

    /// `step` has just fired, and its core is at `pts`.
    fn see_caches(&mut self, caches: &Caches, step: Step, pts: Timestamp) {
        let Step { rule, core, addr, .. } = step;
        let (l1, l2, link) = (caches.l1(core, addr), &caches.l2[addr.index()], caches.link(core));
        let depths = [
            link.p2c.messages().len(),
            link.c2p_rq.messages().len(),
            link.c2p_rp.messages().len(),
            caches.mem_rq.messages().len(),
        ];
        for (buffer, depth) in depths.into_iter().enumerate().filter(|&(_, depth)| depth > 1) {
            let depth = if depth <= EXACT_DEPTH { depth } else { depth.next_power_of_two() };
            self.see(Signal::Depths, (buffer, depth));
        }
        let (own, shared) = (l1.block, l2.block);
        let compared = [
            (pts, own.rts),
            (pts, shared.rts),
            (own.wts, shared.wts),
            (own.rts, shared.rts),
            (shared.rts, caches.mts),
        ];
        self.see(Signal::Timestamps, (rule, compared.map(|(one, other)| one.cmp(&other))));
        if l1.note | l2.note != 0 {
            self.see(Signal::Notes, ("L1", l1.note));
            self.see(Signal::Notes, ("L2", l2.note));
        }
    }
}

impl Observer for Feedback {
    fn observe<P: Protocol>(&mut self, machine: &Machine<P>, step: Step) {
        if let Some(&last) = self.steps.last()
            && last.rule.in_protocol().is_some()
            && let Some(caches) = machine.protocol().as_tardis()
        {
            self.see_caches(caches, last, machine.pts(last.core));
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
