//! Steers towards the coverage points that runs have reached least.

use super::{Scheduler, Weighted};
use crate::{Machine, Protocol, RuleSet, Step};

/// How many steps are drawn to choose one from.
const CANDIDATES: usize = 2;

/// How often runs have reached each coverage point.
#[derive(Clone, Debug)]
pub struct Visits(Vec<u32>);

impl Default for Visits {
    fn default() -> Self {
        Self(vec![0; RuleSet::CAPACITY * 64])
    }
}

impl Visits {
    /// Forgets them all.
    pub fn clear(&mut self) {
        self.0.fill(0);
    }
}

/// Draws a few steps by weight, and takes the one whose [point](Protocol::situation) is rarest.
#[derive(Debug)]
pub struct Guided<'a> {
    weighted: Weighted,
    visits: &'a mut Visits,
}

impl<'a> Guided<'a> {
    /// The scheduler of one run of `P`, which adds to the `visits` of earlier runs.
    pub fn new<P: Protocol>(seed: u64, visits: &'a mut Visits) -> Self {
        Self { weighted: Weighted::new::<P>(seed), visits }
    }
}

impl Scheduler for Guided<'_> {
    fn choose<P: Protocol>(&mut self, machine: &Machine<P>) -> Option<Step> {
        let point = |step: Step| step.rule.index() * 64 + usize::from(machine.situation(step));
        let candidates = (0..CANDIDATES).filter_map(|_| self.weighted.choose(machine));
        let (step, point) = candidates
            .map(|step| (step, point(step)))
            .min_by_key(|&(_, point)| self.visits.0[point])?;
        self.visits.0[point] = self.visits.0[point].saturating_add(1);
        Some(step)
    }
}
