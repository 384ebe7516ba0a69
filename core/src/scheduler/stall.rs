//! Long delays. Other schedulers hold a message back for a few steps, and a time-out needs thousands.

use fastrand::Rng;

use super::{Scheduler, Weighted, live_rules};
use crate::{Addr, Machine, Step, long_tailed};

/// How many steps are drawn in search of one that is not stalled, before all are looked at.
const DRAWS: usize = 4;

/// Schedules by rule weights, but again and again stalls every rule on one address, for up to half
/// of the run or until nothing else can happen.
#[derive(Clone, Debug)]
pub struct Stall {
    weighted: Option<Weighted>,
    rng: Rng,
    addr: Addr,
    /// The physical times at which the next stall begins and ends.
    stall: (u64, u64),
    /// About how many steps the run takes.
    length: u64,
}

impl Stall {
    /// The scheduler of one run of about `length` steps, which stalls `addr`.
    pub fn new(seed: u64, length: usize, addr: Addr) -> Self {
        Self {
            weighted: None,
            rng: Rng::with_seed(seed),
            addr,
            stall: (0, 0),
            length: length as u64,
        }
    }
}

impl Scheduler for Stall {
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        let (Self { weighted, rng, addr, stall, length }, now) = (self, machine.now());
        let weighted =
            weighted.get_or_insert_with(|| Weighted::new(machine.protocol(), rng.u64(..)));
        if now >= stall.1 {
            let begins = now + rng.u64(1..64);
            *stall = (begins, begins + *length / (1 + long_tailed(16, rng)));
        }
        if now < stall.0 {
            return weighted.choose(machine);
        }
        let is_free = |step: &Step| step.rule.in_protocol().is_none() || step.addr != *addr;
        let obliged = live_rules(machine)? & machine.protocol().obliged();
        let Some(free) = obliged.iter().flat_map(|rule| machine.places(rule)).find(is_free) else {
            stall.1 = now;
            return weighted.choose(machine);
        };
        let drawn = (0..DRAWS).filter_map(|_| weighted.choose(machine)).find(is_free);
        drawn.or_else(|| Some(machine.complete(free, 0)))
    }
}
