//! Shrinks a failing case that has too many operations to edit one by one.
//!
//! A `LongRun` lists the operations in the order of time, and shrinks that list towards a few patterns
//! that repeat. This file makes the list from a case, replays each edited list on the protocol, and
//! simplifies the steps that go with its operations. The *best case* is the failing case that the
//! shrinker has got to so far. A *voluntary* rule fires of its own accord, as a downgrade does.

use std::ops::Range;

use tardis_checker::Case;
use tardis_checker::internal::{LongRun, Replay, SHORT_RUN, TimedOp};
use tardis_core::internal::{Param, edit};
use tardis_core::program::Instr;
use tardis_core::{CoreId, Processor, Step};

use super::Shrinker;
use super::repair::Repair;
use super::serial::Serial;

/// How many instructions a core may have begun beyond those that it has performed.
const IN_FLIGHT: usize = 4;
/// How many steps a replay may add for each operation.
const ADDED_STEPS: usize = 32;

/// An operation, and the steps from the one before until it was performed.
pub(super) type ScheduledOp = TimedOp<Vec<Step>>;

impl Shrinker {
    /// Shrinks the best case, which has many operations, as a list of repeating patterns. Returns true if
    /// the result is still long but is only a few such patterns, which the caller should then not break
    /// up.
    pub(super) fn shrink_long_run(&mut self) -> bool {
        if !self.remove_all_but_ops() {
            return false;
        }
        let original = self.best.clone();
        let ops = self.ops_in_time_order();
        let mut run = LongRun { ops, replay: Replayer { shrinker: self, is_serial: false } };
        // What has been done by the time that the effort runs out is still worth having.
        let _ = run.shrink().and_then(|()| simplify_steps(&mut run));
        let is_regular = run.is_regular();
        // A pattern is easier to read, so it may be the longer of the two.
        if !is_regular && self.cost(&original) < self.cost(&self.best) {
            self.best = original;
        }
        is_regular && self.best.program.ops() > SHORT_RUN
    }

    /// Strips the best case's program down to its memory accesses and fences, which are all that a
    /// `LongRun` can list. Returns false, and changes nothing, if the case would then no longer fail.
    fn remove_all_but_ops(&mut self) -> bool {
        let mut straight = self.best.clone();
        edit::remove_instrs(&mut straight.program, |_, instr| {
            instr.place().is_none() && *instr != Instr::Fence
        });
        straight.program == self.best.program
            || self.failing(straight).map(|failing| self.best = failing).is_some()
    }

    /// Replays the best case to make the list that a `LongRun` shrinks: its operations in the order that
    /// they are performed, each with the steps that led up to it. Last come the next few of each core,
    /// which may be under way when the case fails.
    fn ops_in_time_order(&mut self) -> Vec<ScheduledOp> {
        let threads = &self.best.program.threads;
        let mut ops = Vec::new();
        // For each core, how many of its instructions are in `ops`.
        let mut listed = vec![0; threads.len()];
        // The steps since the last operation was listed.
        let mut steps = Vec::new();
        let _ = self.runner.replay(&self.best, |machine, step| {
            let Some(step @ Step { core, .. }) = step else { return };
            steps.push(step);
            let performed =
                machine.committed(core) as usize + usize::from(machine.is_answered(core));
            let code = &threads[core.index()].code;
            for &instr in code.iter().take(performed).skip(listed[core.index()]) {
                ops.push(TimedOp { core, instr, timing: std::mem::take(&mut steps) });
                listed[core.index()] += 1;
            }
        });
        for (core, thread) in CoreId::all(threads.len()).zip(threads) {
            for &instr in thread.code.iter().skip(listed[core.index()]).take(IN_FLIGHT) {
                ops.push(TimedOp { core, instr, timing: std::mem::take(&mut steps) });
            }
        }
        if let Some(last) = ops.last_mut() {
            last.timing.extend(steps);
        }
        ops
    }
}

struct OutOfEffort;

struct Replayer<'a> {
    shrinker: &'a mut Shrinker,
    /// Whether each operation ends before the next begins. An operation's steps are then only those
    /// that were chosen freely: the voluntary ones, and the grant of a lease.
    is_serial: bool,
}

impl Replayer<'_> {
    /// Builds a case from `ops` on cores of the kind `processor`, runs it, and says whether it breaks the
    /// property. If so it becomes the best case, whatever it costs. With `is_serial` the operations run
    /// one at a time; otherwise their saved steps are followed, and any that are missing are added.
    fn fails_on(
        &mut self,
        ops: &[ScheduledOp],
        processor: Processor,
        is_serial: bool,
    ) -> Result<bool, OutOfEffort> {
        if self.shrinker.is_out_of_effort() {
            return Err(OutOfEffort);
        }
        let Shrinker { runner, best, .. } = self.shrinker;
        let mut case = Case::new(best.setup.clone(), best.config, best.program.clone(), Vec::new());
        case.property = best.property;
        case.config.processor = processor;
        case.program.threads.iter_mut().for_each(|thread| thread.code.clear());
        for op in ops {
            case.program.threads[op.core.index()].code.push(op.instr);
            case.schedule.extend(&op.timing);
        }
        let Case { config, program, schedule, .. } = &case;
        let most_steps = schedule.len() + ADDED_STEPS * (ops.len() + 1);
        let ending = match is_serial {
            true => runner.run_within(config, program, &mut Serial::new(ops), most_steps),
            false => runner.run_within(config, program, &mut Repair::new(schedule), most_steps),
        };
        case.schedule = runner.schedule().to_vec();
        self.shrinker.spend(&case);
        if ending.is_err()
            && let Some(failing) = self.shrinker.failing(case)
        {
            self.shrinker.best = failing;
            return Ok(true);
        }
        Ok(false)
    }
}

impl Replay for Replayer<'_> {
    type Timing = Vec<Step>;
    type Error = OutOfEffort;

    fn fails(&mut self, ops: &[ScheduledOp]) -> Result<bool, OutOfEffort> {
        self.fails_on(ops, self.shrinker.best.config.processor, self.is_serial)
    }

    /// Tries to simplify the case by running `ops` one at a time, with no races: on in-order cores first,
    /// and then on the case's own. If the failure survives, later replays are serial too, and `ops` keep
    /// only the steps that are free choices: voluntary steps and lease grants.
    fn serialize(&mut self, ops: &mut Vec<ScheduledOp>) -> Result<(), OutOfEffort> {
        let protocol = self.shrinker.protocol();
        let own = self.shrinker.best.config.processor;
        let is_free_choice = |step: &Step| {
            let rule = protocol.rule(step.rule);
            rule.voluntary || rule.param == Param::Lease
        };
        let mut serial = ops.clone();
        serial.iter_mut().for_each(|op| op.timing.retain(is_free_choice));
        if own != Processor::InOrder && self.fails_on(&serial, Processor::InOrder, true)?
            || !self.is_serial && self.fails_on(&serial, own, true)?
        {
            *ops = serial;
            self.is_serial = true;
        }
        Ok(())
    }
}

/// Simplifies the schedule of `run` as far as it still fails. Rule by rule, it tries to drop all the
/// steps of a voluntary rule, and to cap leases and rises of `pts` at 2 or less: first in the whole run,
/// and then within each stretch that repeats.
fn simplify_steps(run: &mut LongRun<Replayer<'_>>) -> Result<(), OutOfEffort> {
    let protocol = run.replay.shrinker.protocol();
    let repeats = run.repeats().into_iter().take(SHORT_RUN).map(|repeat| repeat.range());
    for ops in std::iter::once(0..run.ops.len()).chain(repeats) {
        for (rule, info) in protocol.rules() {
            if info.voluntary {
                attempt_steps(run, &ops, |steps| steps.retain(|step| step.rule != rule))?;
            }
            let small_amounts = match info.param {
                Param::Lease => 0..3,
                Param::Ticks => 1..3,
                _ => continue,
            };
            for most in small_amounts {
                let lower = |steps: &mut Vec<Step>| {
                    for step in steps.iter_mut().filter(|step| step.rule == rule) {
                        step.arg = step.arg.min(most);
                    }
                };
                if attempt_steps(run, &ops, lower)? {
                    break;
                }
            }
        }
    }
    Ok(())
}

/// Applies `change` to the steps of each operation in the range `ops`, and keeps the result if the run
/// still fails. Says whether it was kept. A change that alters nothing is not run.
fn attempt_steps(
    run: &mut LongRun<Replayer<'_>>,
    ops: &Range<usize>,
    change: impl Fn(&mut Vec<Step>),
) -> Result<bool, OutOfEffort> {
    let mut candidate = run.ops.clone();
    candidate[ops.clone()].iter_mut().for_each(|op| change(&mut op.timing));
    Ok(candidate != run.ops && run.attempt(candidate)?)
}
