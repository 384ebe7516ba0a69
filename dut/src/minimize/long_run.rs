//! Replays a [`LongRun`] on a design, one request at a time.
//!
//! Some failures need a pattern of accesses to repeat many times, as when a counter must wrap.
//! `LongRun` shrinks such a run by finding the pattern and cutting its operations and its *laps*, or
//! repetitions. The *best* run is the smallest so far that still fails.
//!
//! Each instruction has a *cue*: the earliest cycle for its request, and how far its core's timestamp
//! `pts` rises first. A *rendezvous* is a barrier among the threads, and the *read-back* is the loads
//! that end a run.

use tardis_checker::internal::exchange::Cue;
use tardis_checker::internal::{LongRun, Replay, TimedOp};
use tardis_core::CoreId;
use tardis_core::internal::edit::{self, Site};
use tardis_core::program::Instr;

use super::edits::Run;
use super::{SHORT_WAIT, Shrinker};
use crate::Error;

impl Shrinker<'_> {
    /// Shrinks the best run as a repeating pattern, if it has no branch and still fails when its
    /// requests are spaced out to come one at a time. It then needs no race, so a removal does not
    /// upset the timing of the rest.
    pub(super) fn shrink_long_run(&mut self) -> Result<(), Error> {
        let is_branch = |(_, instr): (Site, &Instr)| matches!(instr, Instr::Branch { .. });
        if edit::instrs(&self.best.run.program).any(is_branch) {
            return Ok(());
        }
        // Over twice the slowest response so far, up to a cap, so that each request should be
        // answered before the next is due.
        let gap = (2 * self.best.longest_wait() + 2).min(SHORT_WAIT);
        let ops = self.ops_in_time_order();
        if !(OneAtATime { shrinker: self, gap }).fails(&ops)? {
            return Ok(());
        }
        // First remove the read-back and other whole parts, if the run fails without them. A failure
        // that shows only in the read-back is harder to shrink, since its loads have no cues to edit.
        self.apply_all(Run::without_parts, 0)?;
        let before = self.best.clone();
        let ops = self.ops_in_time_order();
        LongRun { ops, replay: OneAtATime { shrinker: self, gap } }.shrink()?;
        // A new pattern begins with more laps than it needs, and time may have run out by then.
        if self.best.run.size() > before.run.size() {
            self.best = before;
        }
        Ok(())
    }

    /// The best run as the single list that `LongRun` edits: its instructions in the order of their
    /// issue, each with its core and its rise of `pts`, and without any rendezvous.
    fn ops_in_time_order(&self) -> Vec<TimedOp<u64>> {
        let Run { program, stimulus } = &self.best.run;
        let timed = |Site { core, pc }| TimedOp {
            core: CoreId(core as u16),
            instr: program.threads[core].code[pc],
            timing: stimulus.cues[core][pc].rise,
        };
        let ops = self.best.sites_in_time_order().into_iter().map(timed);
        ops.filter(|op| op.instr != Instr::Rendezvous).collect()
    }
}

struct OneAtATime<'a, 'b> {
    shrinker: &'a mut Shrinker<'b>,
    /// The cycles from one request to the next.
    gap: u64,
}

impl Replay for OneAtATime<'_, '_> {
    /// How far `pts` rises before the operation.
    type Timing = u64;
    type Error = Error;

    /// Whether the design still fails when given just `ops`, in order and `gap` cycles apart. If it
    /// does, that run becomes the shrinker's best.
    fn fails(&mut self, ops: &[TimedOp<u64>]) -> Result<bool, Error> {
        // Keep the best run's memory, addresses and read-back, and none of its instructions.
        let mut run = self.shrinker.best.run.clone().without(|_, _| true);
        for (op, nth) in ops.iter().zip(0..) {
            run.program.threads[op.core.index()].code.push(op.instr);
            run.stimulus.cues[op.core.index()].push(Cue { cycle: nth * self.gap, rise: op.timing });
        }
        self.shrinker.attempt(&run)
    }
}
