//! PCT, of Burckhardt, Kothari, Musuvathi and Nagarakatte: "A Randomized Scheduler with
//! Probabilistic Guarantees of Finding Bugs".
//!
//! It departs from PCT in two ways, and so from its bound. A protocol has no threads, so a
//! "thread" is one rule at one core or address. And a voluntary rule can be enabled for ever,
//! so such rules have no priority: they fire now and then, at a rate drawn for the run. The same
//! goes for a rule that refuses a request, since each retry enables it again.

use fastrand::Rng;

use super::{Amounts, Scheduler, live_rules};
use crate::{Machine, RuleSet, Scope, Step};

/// The most change points in a run: PCT's depth, less one.
const MOST_CHANGES: usize = 3;

/// Always runs the enabled thread of highest priority, and demotes it at a few random steps.
#[derive(Clone, Debug)]
pub struct Pct {
    rng: Rng,
    amounts: Amounts,
    /// A thread's initial priority is a hash of it and this.
    salt: u64,
    /// The steps at which the running thread is demoted.
    change_points: [u32; MOST_CHANGES],
    /// The thread demoted at each change point. Its priority is its position here.
    demoted: [Option<u64>; MOST_CHANGES],
    /// A voluntary rule fires at one step in this many.
    voluntary_period: u32,
    steps: u32,
}

impl Pct {
    /// The scheduler of one run of about `length` steps.
    pub fn new(seed: u64, length: usize) -> Self {
        let mut rng = Rng::with_seed(seed);
        let (changes, length) = (rng.usize(..=MOST_CHANGES), length.clamp(1, 1 << 30) as u32);
        Self {
            amounts: Amounts::new(&mut rng),
            salt: rng.u64(..),
            change_points: std::array::from_fn(
                |n| if n < changes { rng.u32(1..=length) } else { 0 },
            ),
            demoted: [None; MOST_CHANGES],
            voluntary_period: 2 << rng.u32(..6),
            steps: 0,
            rng,
        }
    }

    fn thread(machine: &Machine, place: Step) -> u64 {
        let agent = match machine.protocol().rule(place.rule).scope {
            Scope::Addr => place.addr.index(),
            Scope::Core | Scope::Line => place.core.index(),
        };
        (agent * RuleSet::CAPACITY + place.rule.index()) as u64
    }

    fn priority(&self, thread: u64) -> u64 {
        match self.demoted.iter().position(|&demoted| demoted == Some(thread)) {
            Some(position) => position as u64,
            None => Rng::with_seed(self.salt ^ thread).u64(..).max(MOST_CHANGES as u64),
        }
    }
}

impl Scheduler for Pct {
    /// Takes the step of the enabled thread of highest priority, and demotes that thread if this is one
    /// of the run's change points. Now and then, or if nothing else can fire, it instead takes a random
    /// rule that has no priority: a voluntary one, such as an eviction, or one that refuses a request.
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        let enabled = live_rules(machine)?;
        let voluntary = enabled & (machine.protocol().voluntary() | machine.protocol().refusals());
        let obliged = enabled.except(voluntary);
        self.steps += 1;
        let volunteers = !voluntary.is_empty() && self.rng.u32(..self.voluntary_period) == 0;
        let place = if volunteers || obliged.is_empty() {
            machine.pick(voluntary.pick(self.rng.u16(..)), self.rng.u32(..))
        } else {
            let places = obliged.iter().flat_map(|rule| machine.places(rule));
            let place = places.max_by_key(|&place| self.priority(Self::thread(machine, place)))?;
            if let Some(change) = self.change_points.iter().position(|&at| at == self.steps) {
                self.demoted[change] = Some(Self::thread(machine, place));
            }
            place
        };
        Some(self.amounts.complete(place, machine, &mut self.rng))
    }
}
