//! When the requests of a smaller run are issued.
//!
//! To remove an operation changes the timing of the rest, and a race may then be lost. So the rest
//! are first held to the cycles that they had, and are then tried at other cycles at random.
//!
//! An instruction's *cue* has the earliest cycle of its request. That counts from the start of its
//! *round*, which is the start of the program or the last rendezvous, a barrier of all the threads.

use fastrand::Rng;
use tardis_checker::internal::exchange::{Access, Design, Exchange};
use tardis_core::internal::edit::{self, Site};
use tardis_core::internal::one_of;
use tardis_core::program::Instr;

use super::edits::Run;
use crate::draw::draw_cues;

/// A run, and what happened when the design was given it.
#[derive(Clone)]
pub(super) struct Played {
    pub(super) run: Run,
    pub(super) exchange: Exchange,
}

impl Played {
    /// The most cycles that any response took.
    pub(super) fn longest_wait(&self) -> u64 {
        let wait = |access: &Access| Some(access.answer?.cycle - access.begin);
        self.exchange.accesses.iter().filter_map(wait).max().unwrap_or(0)
    }

    /// When each instruction ran, indexed by core and then by pc: the time that `cycle` gives for its
    /// first access. An instruction that made no access gets the end of the run.
    fn cycles(&self, cycle: impl Fn(&Access) -> u64) -> Vec<Vec<u64>> {
        let threads = self.run.program.threads.iter();
        let mut cycles =
            Vec::from_iter(threads.map(|thread| vec![self.exchange.cycles; thread.code.len()]));
        // Backwards, so that the first access of an instruction in a loop is written last.
        for access in self.exchange.accesses.iter().rev() {
            if let Some(pc) = access.pc {
                cycles[access.core.index()][pc] = cycle(access);
            }
        }
        cycles
    }

    /// A copy of the run in which each instruction's cue is the time that `cycle` gives for its first
    /// access. Each request then waits for its old time, even if those before it are removed.
    fn cued_at(&self, cycle: impl Fn(&Access) -> u64) -> Run {
        let mut run = self.run.clone();
        let cues = run.stimulus.cues.iter_mut().flatten();
        for (cue, cycle) in cues.zip(self.cycles(cycle).into_iter().flatten()) {
            cue.cycle = cycle;
        }
        run
    }

    /// The run, with each request held to the cycle that it had.
    pub(super) fn pinned(&self) -> Run {
        self.cued_at(|access| access.begin.saturating_sub(access.round_began))
    }

    /// A candidate for the minimizer that has no rendezvous. Each request is instead held to the cycle
    /// that it had, counted from the start of the first round, so that the cycles alone keep the rounds
    /// apart.
    pub(super) fn pinned_without_rendezvous(&self) -> Run {
        let first = self.exchange.accesses.iter().find(|access| access.pc.is_some());
        let start = first.map_or(0, |access| access.round_began);
        self.cued_at(|access| access.begin.saturating_sub(start)).without_rendezvous()
    }

    /// The core and pc of every instruction, by when it was first issued, so that the minimizer can
    /// remove instructions that ran together. Those of a thread stay in program order.
    pub(super) fn sites_in_time_order(&self) -> Vec<Site> {
        let program = &self.run.program;
        let mut cycles = self.cycles(|access| access.begin);
        for (cycles, thread) in cycles.iter_mut().zip(&program.threads) {
            // An instruction that made no access goes with the next, but a rendezvous goes with
            // the round that it ends.
            for pc in (1..cycles.len()).rev() {
                cycles[pc - 1] = cycles[pc - 1].min(cycles[pc]);
            }
            for pc in (1..cycles.len()).filter(|&pc| thread.code[pc] == Instr::Rendezvous) {
                cycles[pc] = cycles[pc - 1];
            }
        }
        let mut sites = Vec::from_iter(edit::instrs(program).map(|(site, _)| site));
        sites.sort_by_key(|site| cycles[site.core][site.pc]);
        sites
    }
}

impl Run {
    /// The same program with a random other timing, which may find again a race that an edit lost.
    /// One time in four all the cues are drawn afresh. Otherwise each request moves by a few cycles.
    /// Half of the time the design also gets a new seed for its own random choices.
    pub(super) fn retimed(mut self, design: &Design, rng: &mut Rng) -> Self {
        let Self { program, stimulus } = &mut self;
        if rng.bool() {
            stimulus.seed = rng.u32(1..);
        }
        if rng.u8(..4) == 0 {
            stimulus.cues = draw_cues(design, program, rng);
            return self;
        }
        let first_cycle = stimulus.cues.iter().flatten().map(|cue| cue.cycle).min().unwrap_or(0);
        // Half of the time, the idle cycles before the first request are skipped.
        let skipped = first_cycle * rng.u64(..2);
        let most_shift = one_of(&[1, 2, 4, 16], rng);
        let redraws_rises = rng.u8(..4) == 0;
        for cues in &mut stimulus.cues {
            let mut shift = 0;
            for cue in cues {
                if rng.bool() {
                    shift = rng.i64(-most_shift..=most_shift);
                }
                cue.cycle = (cue.cycle - skipped).saturating_add_signed(shift);
                // One large rise of `pts` can stand for the removed accesses that moved it on.
                if redraws_rises && rng.u8(..4) == 0 {
                    let most_rise = design.rise << rng.u32(..6);
                    cue.rise = rng.u64(..=most_rise);
                }
            }
        }
        self
    }
}
