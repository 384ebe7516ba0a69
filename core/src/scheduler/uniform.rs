//! Every enabled rule is equally likely.

use fastrand::Rng;

use super::{Amounts, Scheduler, live_rules};
use crate::{Machine, Step};

/// Picks an enabled rule uniformly, then one of the places where it can fire.
#[derive(Clone, Debug)]
pub struct Uniform {
    rng: Rng,
    amounts: Amounts,
}

impl Uniform {
    /// The scheduler of one run.
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        Self { amounts: Amounts::new(&mut rng), rng }
    }
}

impl Scheduler for Uniform {
    #[inline]
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        let entropy = self.rng.u64(..);
        let place = machine.pick(live_rules(machine)?.pick((entropy >> 48) as u16), entropy as u32);
        Some(self.amounts.complete(place, machine, &mut self.rng))
    }
}
