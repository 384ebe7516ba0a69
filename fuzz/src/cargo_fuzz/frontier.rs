//! The way to each feature, so that runs can go on from where a rare one showed. libFuzzer picks among
//! thousands of whole inputs, and so would seldom add one step to a long history.

use std::rc::Rc;

use fastrand::Rng;

use tardis_core::Signal;

use crate::feedback::{FEATURES, Feedback, KINDS, Sighting, kind, kind_of};
use crate::scenario::Scenario;

/// A longer way would make every run from it slow.
const LONGEST_WAY: usize = 512;
/// So would more L1 lines.
const MOST_LINES: usize = 256;
/// The shortest way may be a dead end, so after this many sightings another takes its place.
const TENURE: u64 = 32;
/// By how many steps that one may be longer.
const DETOUR: usize = 24;
/// Ways that are `n` times as long as this are taken `n` times less often.
const SHORT_WAY: usize = 96;
/// Of how many features the rarest is chosen.
const CANDIDATES: usize = 8;

/// The first `steps` of a scenario whose steps are spelt out.
#[derive(Clone)]
pub(super) struct Way {
    pub(super) scenario: Rc<Scenario>,
    pub(super) steps: usize,
}

#[derive(Clone, Default)]
struct Feature {
    sightings: u64,
    way: Option<Way>,
}

pub(super) struct Frontier {
    features: Vec<Feature>,
    /// For each signal, the features that have a way.
    reached: [Vec<usize>; KINDS],
}

impl Default for Frontier {
    fn default() -> Self {
        Self { features: vec![Feature::default(); FEATURES], reached: Default::default() }
    }
}

impl Frontier {
    /// Learns from a run of `scenario`.
    pub(super) fn record(&mut self, scenario: &Scenario, feedback: &Feedback) {
        // Operations that are added to a loop, or that take the read-back's place, change the way.
        let is_small = scenario.cores.all * scenario.addrs.all <= MOST_LINES;
        let own_steps = feedback
            .ended
            .filter(|_| is_small && !scenario.plot().loops() && scenario.phases.is_empty());
        let longest = own_steps.unwrap_or(0).min(LONGEST_WAY);
        let mut spelt_out = None;
        for &Sighting { feature, steps } in &feedback.sightings {
            let Feature { sightings, way } = &mut self.features[feature];
            *sightings += 1;
            let is_better = |way: &Way| {
                steps < way.steps || *sightings % TENURE == 0 && steps < way.steps + DETOUR
            };
            if steps <= longest && way.as_ref().is_none_or(is_better) {
                let spell_out = || Rc::new(scenario.clone().with_steps(feedback.steps.clone()));
                let scenario = spelt_out.get_or_insert_with(spell_out).clone();
                if way.replace(Way { scenario, steps }).is_none() {
                    self.reached[kind_of(feature)].push(feature);
                }
            }
        }
    }

    /// The way to a rare feature, unless those that it tries are all too long.
    pub(super) fn choose(&mut self, rng: &mut Rng) -> Option<Way> {
        (0..CANDIDATES)
            .find_map(|_| self.rare_way(rng).filter(|way| rng.usize(..=way.steps) <= SHORT_WAY))
    }

    /// The way to the rarest of a few features of one signal. A variant's own state is where its
    /// new behaviour is, so that has half of the turns.
    fn rare_way(&mut self, rng: &mut Rng) -> Option<Way> {
        let notes = kind(Signal::Fields);
        let has_notes = !self.reached[notes].is_empty();
        let signal = if has_notes && rng.bool() { notes } else { rng.usize(..notes) };
        let few = (0..CANDIDATES).filter_map(|_| rng.choice(&self.reached[signal]).copied());
        let rarest = few.min_by_key(|&feature| self.features[feature].sightings)?;
        // A way that no longer leads there must not stay the rarest.
        self.features[rarest].sightings += 1;
        self.features[rarest].way.clone()
    }
}
