//! Shrinks a failure that needs a long run, such as one that makes a counter wrap.
//!
//! To remove one operation at a time would take a time that is quadratic in the run, and would
//! leave a list that nobody can read. So the run is taken as a list of operations in the order that
//! they happened, and is made a few short patterns that repeat, if it can be. One edit then removes
//! many laps of a pattern, or changes every lap.
//!
//! A protocol and a design under test differ only in how they [replay](Replay) such a list.
//!
//! A *pattern* is a few operations in a row, a *lap* is one pass through them, and a *repetition*
//! (`Repeat`) is a pattern with all its consecutive laps. To *attempt* a list is to replay it, and to
//! keep it as the run if it still fails.

use std::collections::HashSet;
use std::mem::discriminant;
use std::ops::Range;

use tardis_core::internal::edit;
use tardis_core::program::{Instr, Operand, Place};
use tardis_core::{Addr, CoreId};

use super::Chunks;
use crate::case::Repeat;

/// A run with more operations than this is long.
pub const SHORT_RUN: usize = 32;
/// A list with no pattern is cut into at most this many chunks.
const MOST_CHUNKS: usize = 16;
/// The most operations in a row that are tried as a new pattern.
const LONGEST_PATTERN: usize = 6;
/// From how many places of the run a pattern of each length is taken.
const PATTERN_PLACES: usize = 6;
/// How many of the run's last operations follow a new pattern. They make the failure show.
const ENDING: usize = 12;
/// How many of a pattern's last laps may hold the failure itself: a store in one, and a stale load
/// in the next.
const FAILING_LAPS: usize = 2;

/// An operation of a run, and what decides when it happens.
#[derive(Clone, PartialEq)]
pub struct TimedOp<T> {
    /// The core that does it.
    pub core: CoreId,
    /// It is never a branch.
    pub instr: Instr,
    /// It goes wherever the operation is moved or copied to.
    pub timing: T,
}

/// Runs lists of operations on what is being tested.
pub trait Replay {
    /// Decides when an operation happens, relative to the one before it.
    type Timing: Clone;
    /// Why no more lists can be run.
    type Error;

    /// Whether `ops` fail as the original run did. If so, they are the best run from now on.
    fn fails(&mut self, ops: &[TimedOp<Self::Timing>]) -> Result<bool, Self::Error>;

    /// Retimes `ops` so that each ends before the next begins, if they then still fail. It is asked
    /// again whenever the run may have lost its need for a race.
    fn serialize(&mut self, _ops: &mut Vec<TimedOp<Self::Timing>>) -> Result<(), Self::Error> {
        Ok(())
    }
}

/// A failing run that is being shrunk.
pub struct LongRun<R: Replay> {
    /// In the order that they happen. They always fail.
    pub ops: Vec<TimedOp<R::Timing>>,
    /// What runs them.
    pub replay: R,
}

impl<R: Replay> LongRun<R> {
    /// Shrinks `ops` to a few patterns if it can, with as few laps and operations as still fail. It
    /// repeats its passes until they leave the length as it was, or the run is well short of
    /// `SHORT_RUN`.
    pub fn shrink(&mut self) -> Result<(), R::Error> {
        self.replay.serialize(&mut self.ops)?;
        loop {
            self.remove_repeats()?;
            let len = self.ops.len();
            self.replay.serialize(&mut self.ops)?;
            if !self.is_regular() {
                self.find_pattern()?;
            }
            self.simplify_instrs()?;
            self.shrink_laps()?;
            if self.ops.len() == len || self.ops.len() <= SHORT_RUN / 2 {
                return Ok(());
            }
        }
    }

    /// The run, divided into repetitions, which are the units that the passes remove and shorten. From
    /// lap to lap an operation keeps its core and kind, and its address stays or moves by a constant
    /// stride. Values and timing may differ. An operation that is in no pattern is a repetition of one
    /// lap.
    pub fn repeats(&self) -> Vec<Repeat> {
        let kind_and_addr = |op: &TimedOp<R::Timing>| {
            // An operation with no fixed address, such as a fence, counts as one on address 0.
            let addr = if let Some(Place::At(addr)) = op.instr.place() { addr } else { Addr(0) };
            ((op.core, discriminant(&op.instr)), addr)
        };
        Repeat::find(&Vec::from_iter(self.ops.iter().map(kind_and_addr)))
    }

    /// Whether the run is short once each pattern is counted only once.
    pub fn is_regular(&self) -> bool {
        Repeat::folded_len(&self.repeats()) <= SHORT_RUN
    }

    /// Replays `candidate`, and says whether it fails as the original did. If so, it replaces `ops`.
    pub fn attempt(&mut self, candidate: Vec<TimedOp<R::Timing>>) -> Result<bool, R::Error> {
        let fails = self.replay.fails(&candidate)?;
        if fails {
            self.ops = candidate;
        }
        Ok(fails)
    }

    /// Attempts the run without the operations at the `unwanted` positions.
    fn attempt_without(&mut self, unwanted: impl Fn(usize) -> bool) -> Result<bool, R::Error> {
        let kept = (0..self.ops.len()).filter(|&at| !unwanted(at));
        self.attempt(kept.map(|at| self.ops[at].clone()).collect())
    }

    /// Removes the repetitions that the failure does not need, by delta debugging in which each stays
    /// or goes whole. While the run is long even with each pattern counted once, only large chunks are
    /// tried, as small ones would take too many replays.
    fn remove_repeats(&mut self) -> Result<(), R::Error> {
        let mut repeats = self.repeats();
        let mut chunks = Chunks::starting_at(repeats.len().next_power_of_two() / 2);
        while let Some(chunk) = chunks.next(repeats.len()) {
            let is_coarse = chunks.size() * MOST_CHUNKS >= repeats.len();
            if !is_coarse && Repeat::folded_len(&repeats) > SHORT_RUN {
                break;
            }
            let unwanted = repeats[chunk.start].start..repeats[chunk.end - 1].range().end;
            if self.attempt_without(|at| unwanted.contains(&at))? {
                repeats = self.repeats();
            }
        }
        Ok(())
    }

    /// Gives a pattern to a run that has none, so that it can be shrunk by laps. Looks for a short
    /// stretch that still fails when it is repeated, and replaces the run with the first such
    /// repetition.
    fn find_pattern(&mut self) -> Result<(), R::Error> {
        let len = self.ops.len();
        for length in 1..=LONGEST_PATTERN.min(len) {
            // The stretches are taken at evenly spaced places, from the end of the run backward.
            for place in (1..=PATTERN_PLACES).rev() {
                let start = (len - length) * place / PATTERN_PLACES;
                if self.attempt(self.repeating(start..start + length))? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// A candidate run for `find_pattern`: many laps of the operations at `pattern`, and then the run's
    /// last operations, which make the failure show.
    ///
    /// The failure may need a counter to reach some value. Every operation of the run may have advanced
    /// it, and a lap may do so only once, so there are as many laps as the run has operations.
    fn repeating(&self, pattern: Range<usize>) -> Vec<TimedOp<R::Timing>> {
        let mut ending = self.ops[self.ops.len().saturating_sub(ENDING)..].to_vec();
        let taken = ending.iter_mut().filter_map(|op| edit::written_constant(&mut op.instr));
        let taken = HashSet::<u64>::from_iter(taken.map(|value| *value));
        let laps = std::iter::repeat_n(&self.ops[pattern], self.ops.len());
        let mut ops = Vec::from_iter(laps.flatten().cloned());
        // Each write gets a value of its own, so that no stale load passes for a fresh one.
        for (op, unused) in ops.iter_mut().zip((1..).filter(|value| !taken.contains(value))) {
            if let Instr::Store { value, .. } | Instr::Rmw { value, .. } = &mut op.instr {
                *value = Operand::Imm(unused);
            }
        }
        ops.append(&mut ending);
        ops
    }

    /// Tries a plainer instruction in place of each one, such as a load or a store for an atomic, and
    /// keeps the first that still fails. An operation of a pattern changes on every lap at once. Only
    /// the first `SHORT_RUN` repetitions are tried, which bounds the replays.
    fn simplify_instrs(&mut self) -> Result<(), R::Error> {
        for repeat in self.repeats().into_iter().take(SHORT_RUN) {
            for first in repeat.start..repeat.start + repeat.length {
                for choice in 0..edit::plainer(self.ops[first].instr).len() {
                    let mut candidate = self.ops.clone();
                    for op in candidate[first..repeat.range().end].iter_mut().step_by(repeat.length)
                    {
                        op.instr = edit::plainer(op.instr).get(choice).copied().unwrap_or(op.instr);
                    }
                    if self.attempt(candidate)? {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    /// Cuts each repetition to as few laps as still fail, and then its pattern to as few operations. It
    /// works from the end of the run, so that no removal moves a repetition that is still to come.
    fn shrink_laps(&mut self) -> Result<(), R::Error> {
        for mut repeat in self.repeats().into_iter().rev().filter(|repeat| repeat.laps > 1) {
            // How many laps to remove at once. It is halved whenever that many cannot go.
            let mut fewer = repeat.laps.next_power_of_two() / 2;
            while fewer > 0 {
                if fewer <= repeat.laps && self.remove_laps(repeat, fewer)? {
                    repeat.laps -= fewer;
                } else {
                    fewer /= 2;
                }
            }
            self.shorten_pattern(&mut repeat)?;
            // The last laps hold the failure itself, which may need an operation that the earlier laps
            // do not. So the earlier laps are shortened again, on their own.
            if repeat.laps > FAILING_LAPS {
                repeat.laps -= FAILING_LAPS;
                self.shorten_pattern(&mut repeat)?;
            }
        }
        Ok(())
    }

    /// Tries to remove each operation of the pattern of `repeat` from all of its laps at once. Keeps
    /// each removal after which the run still fails, and updates `repeat.length` to match.
    fn shorten_pattern(&mut self, repeat: &mut Repeat) -> Result<(), R::Error> {
        for nth in (0..repeat.length).rev() {
            let is_nth =
                |at| repeat.range().contains(&at) && (at - repeat.start) % repeat.length == nth;
            if repeat.length > 1 && self.attempt_without(is_nth)? {
                repeat.length -= 1;
            }
        }
        Ok(())
    }

    /// Removes the first `laps` laps of `repeat`, or else the last, if the run then still fails. Says
    /// whether it removed any. Both ends are tried because laps may differ in address, value and
    /// timing.
    fn remove_laps(&mut self, repeat: Repeat, laps: usize) -> Result<bool, R::Error> {
        let Range { start, end } = repeat.range();
        let count = laps * repeat.length;
        Ok(self.attempt_without(|at| (start..start + count).contains(&at))?
            || self.attempt_without(|at| (end - count..end).contains(&at))?)
    }
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use super::*;

    const LOAD: Instr = Instr::Load { addr: Place::At(Addr(0)), to: None };

    /// Fails if core 1 has a fence after core 0 has loaded 100 times.
    struct Counter;

    impl Replay for Counter {
        type Timing = ();
        type Error = Infallible;

        fn fails(&mut self, ops: &[TimedOp<()>]) -> Result<bool, Infallible> {
            let fence = ops.iter().rposition(|op| (op.core, op.instr) == (CoreId(1), Instr::Fence));
            let before = ops[..fence.unwrap_or(0)].iter();
            Ok(before.filter(|op| (op.core, op.instr) == (CoreId(0), LOAD)).count() >= 100)
        }
    }

    #[test]
    fn a_run_with_no_pattern_becomes_one_with_the_fewest_laps() {
        let op = |core, instr| TimedOp { core: CoreId(core), instr, timing: () };
        // Between the loads are those of other cores, in an order that does not repeat.
        let laps = (0..150).flat_map(|nth| [op(0, LOAD), op(2 + nth * nth % 13, LOAD)]);
        let ops = Vec::from_iter(laps.chain([op(1, Instr::Fence)]));
        let mut run = LongRun { ops, replay: Counter };
        assert!(!run.is_regular());
        let Ok(()) = run.shrink();
        assert!(run.ops == [vec![op(0, LOAD); 100], vec![op(1, Instr::Fence)]].concat());
    }
}
