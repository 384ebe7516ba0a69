//! Shrinks a failure that needs a long history, such as a counter's, to a pattern and a number of laps.
//!
//! To remove one operation or step at a time would take a time that is quadratic in the history, and
//! leave a list with no order in it. So the run is taken as a list of turns, an operation each. If it
//! can be, that list is made one of repetitions, and each edit then applies to every lap of one.

use std::mem::discriminant;
use std::ops::Range;

use tardis_checker::Case;
use tardis_checker::internal::Repeat;
use tardis_core::internal::scheduler::Scheduler;
use tardis_core::internal::{Machine, Param, RuleSet};
use tardis_core::program::{Instr, Operand, Place};
use tardis_core::{Addr, CoreId, Processor, RuleId, Step};

use super::repair::Repair;
use super::{Shrinker, edits};

/// A case with more operations than this is long.
pub(super) const SHORT: usize = 32;
/// A list with no pattern is cut into at most this many chunks.
const CHUNKS: usize = 16;
/// The most operations that are tried as a pattern, and at how many places of the run.
const LONGEST_PATTERN: usize = 6;
const PLACES: usize = 6;
/// How many of the last turns may be needed after the laps.
const ENDING: usize = 12;
/// How many instructions a core may have begun beyond those that it has performed.
const IN_FLIGHT: usize = 4;

/// An operation, and the steps from the one before until it was performed.
#[derive(Clone, PartialEq)]
struct Turn {
    core: CoreId,
    instr: Instr,
    steps: Vec<Step>,
}

/// A run, as a list of turns.
#[derive(Clone)]
struct History {
    turns: Vec<Turn>,
    /// Whether each operation is done before the next begins. A turn's steps are then only those that
    /// were chosen freely: the voluntary ones, and the lease.
    is_serial: bool,
}

impl History {
    fn repeats(&self) -> Vec<Repeat> {
        let kind = |turn: &Turn| match turn.instr.place() {
            Some(Place::At(addr)) => ((turn.core, discriminant(&turn.instr)), addr),
            _ => ((turn.core, discriminant(&turn.instr)), Addr(0)),
        };
        Repeat::find(&Vec::from_iter(self.turns.iter().map(kind)))
    }

    /// Whether it is short, with each pattern counted once.
    fn is_regular(&self) -> bool {
        Repeat::told(&self.repeats()) <= SHORT
    }

    fn without(&self, unwanted: impl Fn(usize) -> bool) -> Self {
        let kept = self.turns.iter().enumerate().filter(|&(at, _)| !unwanted(at));
        Self { turns: kept.map(|(_, turn)| turn.clone()).collect(), ..*self }
    }

    /// The turns of `pattern`, so many `laps` with new values on each, and then those from `ending` on.
    fn repeating(&self, pattern: Range<usize>, laps: usize, ending: usize) -> Self {
        let lap = self.turns[pattern.clone()].iter();
        let mut turns = Vec::from_iter(lap.cycle().take(laps * pattern.len()).cloned());
        for (turn, nth) in turns.iter_mut().zip(1..) {
            if let Instr::Store { value, .. } | Instr::Rmw { value, .. } = &mut turn.instr {
                *value = Operand::Imm(nth << 32);
            }
        }
        turns.extend_from_slice(&self.turns[ending..]);
        Self { turns, ..*self }
    }
}

impl Shrinker {
    /// Shrinks the best case, which is long. Returns whether it is now as regular as it can be made,
    /// and still long, so that no single operation or step is worth removing.
    pub(super) fn shrink_history(&mut self) -> bool {
        let Some(mut history) = self.history() else { return false };
        let original = self.best.clone();
        self.serialize(&mut history);
        loop {
            self.remove_chunks_of_turns(&mut history);
            let (size, is_regular) = (history.turns.len(), history.is_regular());
            self.serialize(&mut history);
            if !is_regular {
                self.find_pattern(&mut history);
            }
            self.simplify_instrs(&mut history);
            self.shrink_laps(&mut history);
            if history.turns.len() == size
                || history.turns.len() <= SHORT / 2
                || self.is_out_of_effort()
            {
                break;
            }
        }
        self.simplify_steps(&mut history);
        if !history.is_regular() && self.cost(&original) < self.cost(&self.best) {
            self.best = original;
        }
        history.is_regular() && self.best.program.ops() > SHORT
    }

    /// The run of the best case, unless it needs its branches.
    fn history(&mut self) -> Option<History> {
        let mut straight = self.best.clone();
        for core in 0..straight.program.threads.len() {
            edits::remove_instrs(&mut straight.program, core, |_, instr| {
                instr.place().is_none() && *instr != Instr::Fence
            });
        }
        if straight.program != self.best.program {
            self.best = self.failing(straight)?;
        }
        let (threads, mut turns, mut steps) = (&self.best.program.threads, Vec::new(), Vec::new());
        let mut performed = vec![0; threads.len()];
        let _ = self.runner.replay(&self.best, |machine, step| {
            let Some(step @ Step { core, .. }) = step else { return };
            steps.push(step);
            let done = machine.committed(core) as usize + usize::from(machine.is_answered(core));
            for &instr in threads[core.index()].code.iter().take(done).skip(performed[core.index()])
            {
                turns.push(Turn { core, instr, steps: std::mem::take(&mut steps) });
                performed[core.index()] += 1;
            }
        });
        for (core, thread) in CoreId::all(threads.len()).zip(threads) {
            for &instr in thread.code.iter().skip(performed[core.index()]).take(IN_FLIGHT) {
                turns.push(Turn { core, instr, steps: std::mem::take(&mut steps) });
            }
        }
        turns.last_mut()?.steps.extend(steps);
        Some(History { turns, is_serial: false })
    }

    /// Makes `candidate` the `history`, and its run the best case, if that breaks the property.
    fn adopt(&mut self, history: &mut History, candidate: History) -> bool {
        let mut case = Case::new(
            self.best.setup.clone(),
            self.best.config,
            self.best.program.clone(),
            Vec::new(),
        );
        case.property = self.best.property;
        case.program.threads.iter_mut().for_each(|thread| thread.code.clear());
        for turn in &candidate.turns {
            case.program.threads[turn.core.index()].code.push(turn.instr);
            case.schedule.extend(&turn.steps);
        }
        let budget = case.schedule.len() + 32 * (candidate.turns.len() + 1);
        let ending = match candidate.is_serial {
            _ if self.is_out_of_effort() => return false,
            true => self.runner.run_within(
                &case.config,
                &case.program,
                &mut Serial::new(&candidate.turns),
                budget,
            ),
            false => self.runner.run_within(
                &case.config,
                &case.program,
                &mut Repair::new(&case.schedule),
                budget,
            ),
        };
        case.schedule = self.runner.schedule().to_vec();
        self.spend(&case);
        let Some(failing) = ending.is_err().then(|| self.failing(case)).flatten() else {
            return false;
        };
        (self.best, *history) = (failing, candidate);
        true
    }

    /// Does one operation at a time, on in-order cores if it can, unless the failure needs a race.
    fn serialize(&mut self, history: &mut History) {
        let (protocol, processor, mut serial) =
            (self.protocol(), self.best.config.processor, history.clone());
        for turn in &mut serial.turns {
            turn.steps.retain(|step| {
                protocol.rule(step.rule).voluntary || protocol.rule(step.rule).param == Param::Lease
            });
        }
        serial.is_serial = true;
        if history.is_serial && processor == Processor::InOrder {
            return;
        }
        self.best.config.processor = Processor::InOrder;
        if !self.adopt(history, serial.clone()) {
            self.best.config.processor = processor;
            self.adopt(history, serial);
        }
    }

    /// Delta debugging in time order. A repetition stays or goes whole, and a list with no pattern is
    /// only cut coarsely.
    fn remove_chunks_of_turns(&mut self, history: &mut History) {
        let mut size = history.repeats().len().next_power_of_two() / 2;
        while size > 0 && (history.is_regular() || size * CHUNKS >= history.repeats().len()) {
            for chunk in history.repeats().rchunks(size) {
                let range = chunk[0].start..chunk[chunk.len() - 1].range().end;
                self.adopt(history, history.without(|at| range.contains(&at)));
            }
            size /= 2;
        }
    }

    /// Tries a few short stretches of the run as the pattern of a new one.
    fn find_pattern(&mut self, history: &mut History) {
        let size = history.turns.len();
        for length in 1..=LONGEST_PATTERN.min(size) {
            for start in (1..=PLACES).rev().map(|place| (size - length) * place / PLACES) {
                // A lap may do less to the counter than so many turns of the run did.
                let candidate =
                    history.repeating(start..start + length, size, size.saturating_sub(ENDING));
                if self.adopt(history, candidate) {
                    return;
                }
            }
        }
    }

    /// Makes each operation of each pattern a plain load or store, on every lap at once.
    fn simplify_instrs(&mut self, history: &mut History) {
        for repeat in history.repeats().into_iter().take(SHORT) {
            for first in repeat.start..repeat.start + repeat.length {
                (0..edits::plainer(history.turns[first].instr).len()).any(|choice| {
                    let mut candidate = history.clone();
                    for turn in
                        candidate.turns[first..repeat.range().end].iter_mut().step_by(repeat.length)
                    {
                        turn.instr =
                            edits::plainer(turn.instr).get(choice).copied().unwrap_or(turn.instr);
                    }
                    self.adopt(history, candidate)
                });
            }
        }
    }

    /// Removes laps from either end of each repetition, and each operation from every lap.
    fn shrink_laps(&mut self, history: &mut History) {
        for Repeat { start, mut length, mut laps } in
            history.repeats().into_iter().rev().filter(|it| it.laps > 1)
        {
            let mut fewer = laps.next_power_of_two() / 2;
            while fewer > 0 {
                let firsts = [start, start + laps.saturating_sub(fewer) * length];
                let is_removed = fewer <= laps
                    && firsts.into_iter().any(|first| {
                        self.adopt(
                            history,
                            history.without(|at| (first..first + fewer * length).contains(&at)),
                        )
                    });
                if is_removed { laps -= fewer } else { fewer /= 2 }
            }
            for nth in (0..length).rev() {
                let range = Repeat { start, length, laps }.range();
                let candidate =
                    history.without(|at| range.contains(&at) && (at - start) % length == nth);
                length -= usize::from(length > 1 && self.adopt(history, candidate));
            }
        }
    }

    /// Leaves out each voluntary rule, and makes each lease or rise the least: everywhere, or else in
    /// one repetition at a time.
    fn simplify_steps(&mut self, history: &mut History) {
        let protocol = self.protocol();
        let repeats = history.repeats().into_iter().map(Repeat::range).take(SHORT);
        for range in std::iter::once(0..history.turns.len()).chain(repeats) {
            for (rule, info) in protocol.rules() {
                let mut edit = |edit: &dyn Fn(&mut Vec<Step>)| {
                    let mut candidate = history.clone();
                    candidate.turns[range.clone()]
                        .iter_mut()
                        .for_each(|turn| edit(&mut turn.steps));
                    candidate.turns != history.turns && self.adopt(history, candidate)
                };
                if info.voluntary {
                    edit(&|steps| steps.retain(|step| step.rule != rule));
                }
                let mut amounts = match info.param {
                    Param::Lease => 0..3,
                    Param::Ticks => 1..3,
                    _ => continue,
                };
                amounts.any(|most| {
                    edit(&|steps| {
                        steps
                            .iter_mut()
                            .filter(|step| step.rule == rule)
                            .for_each(|step| step.arg = step.arg.min(most))
                    })
                });
            }
        }
    }
}

/// Schedules a serial history: a turn's voluntary steps, and then its operation from start to end.
struct Serial<'a> {
    turns: &'a [Turn],
    /// How many steps of the first turn have been tried.
    tried: usize,
    /// How many operations its core had retired when it began.
    began: Option<u64>,
}

impl<'a> Serial<'a> {
    fn new(turns: &'a [Turn]) -> Self {
        Self { turns, tried: 0, began: None }
    }
}

impl Scheduler for Serial<'_> {
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        loop {
            let (Turn { core, steps, .. }, protocol) = (self.turns.first()?, machine.protocol());
            let has_lease = |step: &Step| protocol.rule(step.rule).param == Param::Lease;
            let began = *self.began.get_or_insert(machine.committed(*core));
            if let Some(rule) =
                (machine.enabled_rules() & protocol.obliged()).except(RuleSet::MOVES).iter().next()
            {
                let step = machine.complete(machine.pick(rule, 0), 0);
                let lease = steps.iter().rfind(|step| has_lease(step)).map_or(0, |step| step.arg);
                return Some(if has_lease(&step) { step.with(lease) } else { step });
            }
            while let Some(&step) = steps.get(self.tried) {
                self.tried += 1;
                if let Some(step) = machine.resolve(step).filter(|step| !has_lease(step)) {
                    return Some(step);
                }
            }
            let moves: &[RuleId] = match machine.committed(*core) == began {
                true => &[RuleId::COMMIT, RuleId::REPLAY, RuleId::ISSUE, RuleId::FAIL_SC],
                false => &[RuleId::DRAIN],
            };
            if let Some(step) =
                moves.iter().find_map(|&rule| machine.resolve(Step::new(rule, *core, Addr(0))))
            {
                return Some(step);
            }
            *self = Self::new(&self.turns[1..]);
        }
    }
}
