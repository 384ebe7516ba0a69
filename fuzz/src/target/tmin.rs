//! `cargo fuzz tmin`, in one step.

use tardis_checker::{Property, Stop};
use tardis_core::Protocol;

use super::Target;
use crate::Input;
use crate::input::encode;
use crate::mutate::Simplifier;
use crate::scenario::{Policy, Scenario};

/// How many seeds are tried in place of the given steps, which take more bytes.
const SEEDS: u64 = 1 << 10;

impl<P: Protocol> Target<P> {
    /// The shortest input that it finds to break the property that `bytes` break.
    pub(super) fn shortest(&mut self, bytes: &[u8]) -> Option<Vec<u8>> {
        let input = Input::from_bytes(bytes);
        let memory = self.memory_of(&input);
        let scenario = input.into_scenario(&mut self.trials, &self.setup, memory);
        let broken = Some(self.broken(&scenario)?);
        let mut simplifier = Simplifier::new(self.trials.spell_out(scenario));
        while let Some(simpler) = simplifier.propose() {
            if self.broken(&simpler) == broken {
                simplifier.accept(simpler);
            }
        }
        let best = simplifier.best;
        let by_seed =
            |seed| Scenario { steps: Vec::new(), policy: Policy::Uniform, seed, ..best.clone() };
        let seeded = (0..SEEDS).map(by_seed).find(|it| self.broken(it) == broken);
        let candidates = seeded.iter().chain([&best]).filter_map(|it| encode(it, usize::MAX));
        candidates.min_by_key(Vec::len)
    }

    fn broken(&mut self, scenario: &Scenario) -> Option<Property> {
        let Err(Stop::Violated(violation)) = self.trials.run(scenario, &mut ()) else {
            return None;
        };
        Some(violation.property)
    }
}
