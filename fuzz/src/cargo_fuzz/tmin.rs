//! `cargo fuzz tmin`, in one step.

use tardis_checker::{Property, Stop};

use super::FuzzTarget;
use crate::Input;
use crate::input::encode;
use crate::mutate::Simplifier;
use crate::scenario::{Policy, Scenario};

/// How many seeds are tried in place of the given steps, which take more bytes.
const SEEDS: u64 = 1 << 10;

impl FuzzTarget {
    /// The shortest input that it finds to break the property that `bytes` break.
    pub(super) fn shortest(&mut self, bytes: &[u8]) -> Option<Vec<u8>> {
        let input = Input::from_bytes(bytes);
        let memory = self.memory_of(&input);
        let scenario = input.into_scenario(&mut self.trials, &self.setup, memory);
        let broken = self.broken(&scenario)?;
        // Given steps let more be removed, and take more bytes than a seed does.
        let spelt_out = self.trials.spell_out(scenario.clone());
        let [as_it_is, spelt_out] = [scenario, spelt_out].map(|it| self.simplest(it, broken));
        let seeded = |seed| Scenario {
            steps: Vec::new(),
            policy: Policy::Uniform,
            seed,
            ..spelt_out.clone()
        };
        let seeded = (0..SEEDS).map(seeded).find(|it| self.broken(it) == Some(broken));
        let candidates = [as_it_is, spelt_out].into_iter().chain(seeded);
        candidates.filter_map(|it| encode(&it, usize::MAX)).min_by_key(Vec::len)
    }

    fn simplest(&mut self, scenario: Scenario, broken: Property) -> Scenario {
        let mut simplifier = Simplifier::new(scenario);
        while let Some(simpler) = simplifier.propose() {
            if self.broken(&simpler) == Some(broken) {
                simplifier.accept(simpler);
            }
        }
        simplifier.best
    }

    fn broken(&mut self, scenario: &Scenario) -> Option<Property> {
        let Err(Stop::Violated(violation)) = self.trials.run(scenario, &mut ()) else {
            return None;
        };
        Some(violation.property)
    }
}
