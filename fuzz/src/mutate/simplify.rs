//! Ever simpler scenarios, for shrinkers that judge them themselves: proptest and `cargo fuzz tmin`.
//!
//! It is delta debugging turned inside out: the caller asks for a proposal, runs it, and says whether it
//! still fails. A *scenario* is all that decides one run: its system, its operations and its schedule. A
//! *phase* repeats some of the operations, and each repetition is a *lap*.

use std::ops::Range;

use tardis_checker::internal::Chunks;
use tardis_core::{Addr, Config, CoreId};

use super::system::FIELDS;
use crate::scenario::{Kind, Operation, Plot, Policy, Scenario, Spread};

/// Proposes one simplification after another, until a whole round of them is refused.
#[derive(Clone, Debug)]
pub(crate) struct Simplifier {
    /// The simplest scenario that is known to fail.
    pub(crate) best: Scenario,
    /// What is left to try of this round, the next last.
    round: Vec<Cut>,
    /// Whether `best` has changed since this round began.
    changed: bool,
}

/// One simplification. None can be undone by another, so the rounds come to an end.
#[derive(Clone, Debug)]
enum Cut {
    /// Runs the threads, and nothing after them.
    Plot,
    /// Does each operation once, in no phases.
    Phases,
    /// Takes laps from a phase.
    Laps { phase: usize, fewer: usize },
    /// Removes these operations.
    Ops(Range<usize>),
    /// Removes the cores and addresses that no operation uses.
    Idle,
    /// Gives this one of the [`FIELDS`] of the system its default.
    Field(usize),
    /// Starts memory at 0, and numbers the operations' values from 1.
    Values,
    /// Makes this operation a plain load or store.
    Atomic(usize),
    /// Leaves nothing to chance after the given steps.
    Policy,
    /// Removes these steps.
    Steps(Range<usize>),
}

impl Simplifier {
    pub(crate) fn new(best: Scenario) -> Self {
        Self { best, round: Vec::new(), changed: true }
    }

    /// The next scenario to judge, which is `best` with one cut. It is `None` when no cut is left.
    pub(crate) fn propose(&mut self) -> Option<Scenario> {
        loop {
            if self.round.is_empty() && std::mem::take(&mut self.changed) {
                self.round = cuts(&self.best);
            }
            let mut simpler = self.best.clone();
            simpler.cut(self.round.pop()?);
            if simpler != self.best {
                return Some(simpler);
            }
        }
    }

    /// Goes on from a proposal that still fails.
    pub(crate) fn accept(&mut self, simpler: Scenario) {
        (self.best, self.changed) = (simpler, true);
    }
}

/// Lists every simplification to try on `scenario` in one round. The list is reversed, since `propose`
/// pops from its end.
fn cuts(scenario: &Scenario) -> Vec<Cut> {
    let mut cuts = vec![Cut::Plot, Cut::Phases];
    // A phase loses laps by powers of two, the greatest first.
    for (nth, phase) in scenario.phases.iter().enumerate() {
        cuts.extend(
            (0..=phase.laps.ilog2()).rev().map(|bits| Cut::Laps { phase: nth, fewer: 1 << bits }),
        );
    }
    cuts.extend(chunks(scenario.ops.len()).map(Cut::Ops));
    cuts.extend([Cut::Idle, Cut::Values, Cut::Policy]);
    cuts.extend((0..FIELDS.len()).map(Cut::Field));
    cuts.extend((0..scenario.ops.len()).map(Cut::Atomic));
    cuts.extend(chunks(scenario.steps.len()).map(Cut::Steps));
    cuts.reverse();
    cuts
}

/// Every chunk that delta debugging would try of a list of `len` items, starting with the whole.
fn chunks(len: usize) -> impl Iterator<Item = Range<usize>> {
    let mut chunks = Chunks::starting_at(len.next_power_of_two());
    std::iter::from_fn(move || chunks.next(len))
}

impl Scenario {
    /// Applies the simplification `cut`, as far as it still fits: an earlier cut of its round may have
    /// shortened a list.
    fn cut(&mut self, cut: Cut) {
        let within =
            |range: Range<usize>, length: usize| range.start.min(length)..range.end.min(length);
        match cut {
            Cut::Plot => self.plot = Plot::Race,
            Cut::Phases => self.phases.clear(),
            Cut::Laps { phase, fewer } => {
                if let Some(phase) = self.phases.get_mut(phase).filter(|phase| phase.laps > fewer) {
                    phase.laps -= fewer;
                }
            }
            Cut::Ops(range) => {
                within(range, self.ops.len()).rev().for_each(|nth| self.remove_op(nth))
            }
            Cut::Idle => self.remove_idle(),
            Cut::Field(field) => FIELDS[field](&mut self.config, &Config::default()),
            Cut::Values => {
                self.initial.fill(0);
                for (op, nth) in self.ops.iter_mut().zip(1..) {
                    *op = Operation::new(op.core, op.addr, op.kind, nth);
                }
            }
            Cut::Atomic(nth) => {
                if let Some(op) = self.ops.get_mut(nth).filter(|op| op.kind != Kind::Fence) {
                    op.kind = if op.kind.has_value() { Kind::Store } else { Kind::Load };
                }
            }
            Cut::Policy => (self.policy, self.seed) = (Policy::Prompt, 0),
            Cut::Steps(range) => _ = self.steps.drain(within(range, self.steps.len())),
        }
    }

    /// Shrinks the system to the cores and addresses that its operations use, and the core that reads
    /// memory back after the program, if one does. They are renumbered from 0, and a step that named a
    /// removed one gets number 0.
    fn remove_idle(&mut self) {
        // A phase that moves on to other addresses with each lap uses more than its operations name.
        if self.ops.is_empty() || self.phases.iter().any(|phase| phase.addr_step > 0) {
            return;
        }
        let in_use = |mut numbers: Vec<usize>| {
            numbers.sort_unstable();
            numbers.dedup();
            numbers
        };
        let (old_cores, old_addrs) = (self.cores, self.addrs);
        let reader = self.reader.index();
        let reads = !matches!(self.plot(), Plot::Race | Plot::Endless);
        let cores = self.ops.iter().map(|op| old_cores.number(op.core));
        let cores = in_use(cores.chain(reads.then_some(reader)).collect());
        let addrs = in_use(self.ops.iter().map(|op| old_addrs.number(op.addr)).collect());
        let renumber = |kept: &[usize], number| kept.binary_search(&number).unwrap_or(0);
        for op in &mut self.ops {
            op.core = renumber(&cores, old_cores.number(op.core));
            op.addr = renumber(&addrs, old_addrs.number(op.addr));
        }
        for step in &mut self.steps {
            step.core = CoreId(renumber(&cores, step.core.index()) as u16);
            step.addr = Addr(renumber(&addrs, step.addr.index()) as u32);
        }
        let initial =
            addrs.iter().filter_map(|&addr| Some(self.initial[old_addrs.position(addr)?]));
        self.initial = initial.collect();
        self.reader = CoreId(renumber(&cores, reader) as u16);
        self.polled = renumber(&addrs, old_addrs.number(self.polled));
        (self.cores, self.addrs) = (Spread::dense(cores.len()), Spread::dense(addrs.len()));
    }
}
