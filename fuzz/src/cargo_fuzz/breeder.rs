//! Makes a target's next input: an edit of one in the corpus, or a new draw.

use fastrand::Rng;
use tardis_core::internal::long_tailed;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{FuzzTarget, warn_of};
use crate::generate::Generator;
use crate::input::encode;
use crate::mutate::Mutator;
use crate::scenario::Scenario;
use crate::{Input, Strategy};

/// New draws find shallow faults soonest. They start as every input, are down to about half after
/// this many runs, and stay at an eighth.
const EARLY_RUNS: u64 = 2000;
/// Inputs that are `n` times as long as this are edited `n` times less often.
const SHORT_INPUT: usize = 200;
/// About how many bytes an operation takes with its steps.
const BYTES_AN_OPERATION: usize = 20;
/// How many draws may be too long for `-max_len`, before the mutator gives up.
const DRAWS: usize = 16;

#[derive(Default)]
pub(super) struct Breeder {
    /// The input that libFuzzer last took from its corpus, and its scenario once that is needed.
    parent: (Vec<u8>, Option<Scenario>),
    /// The last input made. libFuzzer hands it back a few times if it showed nothing new. Edits of
    /// edits would drift away from the corpus, so each is of the parent.
    child: Vec<u8>,
    has_shrunk: bool,
}

impl FuzzTarget {
    /// Replaces the `size` bytes of `data`, and returns their new size: at most `most`, or 0 for none.
    pub fn mutate(&mut self, data: &mut [u8], size: usize, most: usize, seed: u32) -> usize {
        let rng = &mut Rng::with_seed(xxh3_64_with_seed(&data[..size], seed.into()));
        // Only `tmin` asks for less than it gives. It asks many times, for the same answer.
        if most < size {
            let is_first = !std::mem::replace(&mut self.breeder.has_shrunk, true);
            let shortest = is_first.then(|| self.shortest(&data[..size])).flatten();
            return self.deliver(shortest.filter(|bytes| bytes.len() <= most), data);
        }
        self.adopt(&data[..size]);
        let is_draw = rng.u8(..8) == 0 || rng.u64(..self.runs + EARLY_RUNS) < EARLY_RUNS;
        let edit = match rng.u8(..8) {
            _ if is_draw => None,
            0 => self.edit_of_parent(rng),
            _ => self.edit_at_frontier(rng),
        };
        let edit = edit.and_then(|scenario| encode(&scenario, most));
        self.deliver(edit.or_else(|| self.draw(most, rng)), data)
    }

    /// Writes a splice of two inputs to `out`, and returns its size, or 0 for none.
    pub fn cross(&mut self, one: &[u8], other: &[u8], out: &mut [u8], seed: u32) -> usize {
        let rng = &mut Rng::with_seed(xxh3_64_with_seed(other, seed.into()));
        // libFuzzer would have every second input be a splice.
        if rng.u8(..16) > 0 || !is_affordable(one.len() + other.len(), rng) {
            return 0;
        }
        self.adopt(one);
        let (mut scenario, other) = (self.parent().clone(), self.scenario(other));
        Mutator { scenario: &mut scenario, generator: self.generator(), rng }.splice(&other);
        self.deliver(encode(&scenario, out.len()), out)
    }

    fn generator(&self) -> Generator<'_> {
        Generator {
            protocol: self.trials.protocol(),
            setup: &self.setup,
            space: &self.space,
            strategy: Strategy::Weighted,
        }
    }

    fn scenario(&mut self, bytes: &[u8]) -> Scenario {
        let input = Input::from_bytes(bytes);
        let memory = self.space.memory.unwrap_or(self.memory_of(&input));
        input.into_scenario(&mut self.trials, &self.setup, memory)
    }

    fn adopt(&mut self, bytes: &[u8]) {
        if bytes != self.breeder.child {
            self.breeder.parent = (bytes.into(), None);
        }
    }

    fn parent(&mut self) -> &Scenario {
        let (bytes, scenario) = std::mem::take(&mut self.breeder.parent);
        let scenario = scenario.unwrap_or_else(|| {
            let scenario = self.scenario(&bytes);
            self.trials.spell_out(scenario)
        });
        self.breeder.parent.0 = bytes;
        self.breeder.parent.1.insert(scenario)
    }

    fn deliver(&mut self, child: Option<Vec<u8>>, out: &mut [u8]) -> usize {
        let Some(child) = child else { return 0 };
        out[..child.len()].copy_from_slice(&child);
        self.breeder.child = child;
        self.breeder.child.len()
    }

    fn edit_of_parent(&mut self, rng: &mut Rng) -> Option<Scenario> {
        let mut scenario =
            is_affordable(self.breeder.parent.0.len(), rng).then(|| self.parent().clone())?;
        // A phase takes few bytes, however long it runs.
        let repeated: usize = scenario.phases().map(|(phase, ops)| phase.laps * ops.len()).sum();
        is_affordable(BYTES_AN_OPERATION * repeated, rng).then_some(())?;
        let mut mutator = Mutator { scenario: &mut scenario, generator: self.generator(), rng };
        mutator.mutate();
        mutator.mutate_further();
        Some(scenario)
    }

    /// Goes on from a rare feature, or from just before it: its last steps may have spoilt the next.
    fn edit_at_frontier(&mut self, rng: &mut Rng) -> Option<Scenario> {
        let way = self.frontier.choose(rng)?;
        let back = if rng.bool() { long_tailed(16, rng) as usize } else { 0 };
        let mut scenario = Scenario::clone(&way.scenario);
        let mut mutator = Mutator { scenario: &mut scenario, generator: self.generator(), rng };
        mutator.go_on_from(way.steps.saturating_sub(back));
        mutator.mutate_further();
        Some(scenario)
    }

    fn draw(&self, most: usize, rng: &mut Rng) -> Option<Vec<u8>> {
        let mut scenario = Scenario::default();
        let drawn = (0..DRAWS).find_map(|_| {
            self.generator().draw(&mut scenario, self.runs, rng);
            encode(&scenario, most)
        });
        if drawn.is_none() {
            warn_of(format_args!("few programs fit in {most} bytes, so raise -max_len"));
        }
        drawn
    }
}

fn is_affordable(bytes: usize, rng: &mut Rng) -> bool {
    rng.usize(..=bytes) <= SHORT_INPUT
}
