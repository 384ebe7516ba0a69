//! Mutations for cargo fuzz that edit a scenario's system, and its plot: whether the run reads memory
//! back, polls an address or loops for ever.

use tardis_core::internal::one_of;
use tardis_core::{Config, CoreId, MAX_ADDRS, MAX_CORES, Space};

use super::Mutator;
use crate::scenario::{Plot, Spread};

/// Each takes one field of a configuration from another.
pub(super) const FIELDS: [fn(&mut Config, &Config); 7] = [
    |config, other| config.processor = other.processor,
    |config, other| config.memory = other.memory,
    |config, other| config.network = other.network,
    |config, other| config.requests = other.requests,
    |config, other| config.capacity = other.capacity,
    |config, other| config.lease = other.lease,
    |config, other| config.with = other.with,
];

impl Mutator<'_> {
    /// A mutation that keeps the scenario's operations and changes their setting: it draws one field of
    /// the system's configuration anew. One time in four it instead draws a new plot, with the core that
    /// reads back and the address that is polled.
    pub(super) fn change_system(&mut self) {
        let Self { scenario, generator, rng } = self;
        let protocol = generator.protocol;
        match rng.u8(..4) {
            0 => {
                scenario.plot = one_of(&[Plot::ReadBack, Plot::Poll, Plot::Endless], rng);
                scenario.reader = CoreId(rng.usize(..scenario.cores.all) as u16);
                scenario.polled = rng.usize(..scenario.addrs.used);
            }
            _ => {
                let other =
                    generator.space.draw(protocol, generator.setup.processors(protocol), rng);
                // The last field is the features, so it is left out for a protocol that has none.
                let fields =
                    FIELDS.len() - usize::from(protocol.config(&Space::OPEN).with.is_empty());
                one_of(&FIELDS[..fields], rng)(&mut scenario.config, &other);
            }
        }
    }

    /// Adds a core, an address or room in the buffers. Every step that could fire still can.
    pub(super) fn grow(&mut self) {
        let Self { scenario, rng, .. } = self;
        match rng.u8(..3) {
            0 => scenario.cores.grow(MAX_CORES),
            1 => {
                scenario.addrs.grow(MAX_ADDRS);
                scenario.initial.resize(scenario.addrs.used, 0);
            }
            _ => scenario.config.capacity += usize::from(scenario.config.capacity < MAX_ADDRS),
        }
    }
}

impl Spread {
    /// Puts one more in use, if those in use can keep their numbers.
    fn grow(&mut self, most: usize) {
        let all = (self.used + 1) * self.stride();
        if (self.all..=most).contains(&all) {
            (self.used, self.all) = (self.used + 1, all);
        }
    }
}
