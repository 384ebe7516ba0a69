//! A schedule that is already written down.

use super::Scheduler;
use crate::{Machine, Step};

/// Takes the steps in order, and skips those that cannot fire when their turn comes.
#[derive(Clone, Debug)]
pub struct Script<'a>(std::slice::Iter<'a, Step>);

impl<'a> Script<'a> {
    /// The scheduler of one run.
    pub fn new(steps: &'a [Step]) -> Self {
        Self(steps.iter())
    }
}

impl Scheduler for Script<'_> {
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        self.0.find_map(|&step| machine.resolve(step))
    }
}
