//! Prints a replay as it goes: a line for each step of a model, or for each access at a design's ports.

use serde_json::json;
use tardis_checker::Case;
use tardis_checker::internal::step_in_words;
use tardis_core::internal::Machine;
use tardis_core::{Snapshot, Step};

use crate::output::FAINT;

/// The most L1 lines for which every step's changes are listed, as that reads them all.
const DESCRIBED_LINES: usize = 4096;

pub(super) struct Listing<'a> {
    saved: &'a Case,
    json: bool,
    /// How many steps have been listed, and the state after the last.
    steps: usize,
    state: Snapshot,
}

impl<'a> Listing<'a> {
    pub(super) fn new(saved: &'a Case, json: bool) -> Self {
        Self { saved, json, steps: 0, state: Snapshot::default() }
    }

    /// Prints `step`, which has just been taken, and what it changed in `machine`. The replay first calls
    /// this with no step, to give the initial state, and the system and the program are printed then.
    pub(super) fn step(&mut self, machine: &Machine, step: Option<Step>) {
        let is_small = machine.cores() * machine.addrs() <= DESCRIBED_LINES;
        let after = if is_small { machine.describe() } else { Snapshot::default() };
        let before = std::mem::replace(&mut self.state, after);
        let Some(step) = step else {
            if !self.json {
                say!("{}\n", self.saved.setting());
            }
            return;
        };
        let begins_loop = self.saved.loop_start == Some(self.steps);
        self.steps += 1;
        let words = step_in_words(machine.protocol(), step);
        let changes = self.state.changes_since(&before);
        if self.json {
            return say!("{}", json!({ "step": self.steps, "action": words, "changes": changes }));
        }
        if begins_loop {
            say!("{FAINT}     and then for ever:{FAINT:#}");
        }
        say!("{}", format!("{:>3}  {words:<24} {}", self.steps, changes.join("; ")).trim_end());
    }

    /// Ends the listing. A `run` on a design, which is an external simulator, has no steps to list as it
    /// goes, so the accesses that were recorded at its ports are printed here.
    pub(super) fn finish(self, run: &Case) {
        match &run.exchange {
            Some(exchange) if self.json => {
                for (access, words) in exchange.accesses.iter().zip(exchange.lines()) {
                    say!("{}", json!({ "action": words.trim_start(), "access": access }));
                }
            }
            Some(exchange) => {
                say!("  {}", exchange.design);
                say!("  seed {}; {}\n", exchange.stimulus.seed, exchange.addresses(&run.program));
                exchange.lines().for_each(|line| say!("{line}"));
            }
            None => {}
        }
        if !self.json {
            say!();
        }
    }
}
