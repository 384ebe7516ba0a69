//! Shrinks a failing run of a design, by giving the design smaller ones.
//!
//! It is delta debugging over the instructions in the order of their issue, in rounds. Each round
//! tries every smaller program with more timings than the round before, since a removal often loses
//! a race that another timing finds again. What is left is then made plainer.
//!
//! A *design* is a memory system in a simulator. A run *fails* if it breaks the same property as the
//! original case, and the *best* run is the latest candidate that did. An *effort* is about how many
//! operations may be simulated to try one candidate with other timings. A *pinned* run has each request
//! held to the cycle that it had. The *read-back* is the loads with which one core ends a run. A
//! *rendezvous* is a barrier of all the threads, and a thread's *warm-up* is its instructions up to the
//! last one.

mod edits;
mod long_run;
mod timing;

use std::time::{Duration, Instant};

use fastrand::Rng;
use tardis_checker::internal::{Chunks, exchange};
use tardis_checker::{Case, Property};

use crate::{Dut, Error, Simulator};
use edits::Run;
use timing::Played;

/// The effort of each round: about how many operations are simulated to try one smaller program
/// with other timings.
const EFFORTS: [usize; 4] = [0, 256, 2048, 8192];
/// With this few accesses, the last and costliest round is not worth its time.
const SHORT_ENOUGH: usize = 4;
/// The largest run in which every two accesses are merged.
const MOST_MERGED: usize = 12;
/// In the first round, about how many operations may be simulated to try each chunk of one size.
const OPS_PER_PASS: usize = 1 << 17;
/// In the later rounds, the most chunks that a run is cut into.
const MOST_RETIMED_CHUNKS: usize = 64;
/// A run with more accesses than this is first tried as a pattern that repeats.
const LONG_RUN: usize = 64;
/// The fewest cycles after which a request is taken to be lost.
const SHORT_WAIT: u64 = 300;

/// Shrinks the failing `case` of the design `dut` for about `time`, and returns the smallest case found
/// that breaks the same property in a fresh simulator process.
///
/// The first try takes shortcuts: it reuses one process, and gives up early on a deadlock. If its result
/// does not reproduce, a second try does without them. If that result does not either, `case` is
/// returned.
pub fn minimize(dut: &Dut, case: &Case, time: Duration) -> Result<Case, Error> {
    let started = Instant::now();
    let mut simulator = Simulator::start(dut)?;
    let exchange = exchange::of(case);
    let run = Run { program: case.program.clone(), stimulus: exchange.stimulus.clone() };
    for is_careful in [false, true] {
        let best = Played { run: run.clone(), exchange: exchange.clone() };
        let rng = Rng::with_seed(0);
        let mut shrinker =
            Shrinker { simulator: &mut simulator, case, is_careful, started, time, best, rng };
        shrinker.shrink()?;
        let mut best = shrinker.best;
        // `shrink` may have cut the time limit on responses. Confirm with the original one.
        best.exchange.stimulus.max_latency = run.stimulus.max_latency;
        let mut small = case.clone();
        small.program = best.run.program;
        small.exchange = Some(best.exchange.into());
        simulator.restart();
        let confirmed = simulator.rerun(&small)?;
        if confirmed.property == case.property {
            return Ok(confirmed);
        }
    }
    Ok(case.clone())
}

struct Shrinker<'a> {
    simulator: &'a mut Simulator,
    /// The failure as it was found.
    case: &'a Case,
    /// Whether it does without two shortcuts that can mislead it. One is to use a process for many
    /// runs, though a reset may leave state behind. The other is to give up on a request early,
    /// though the answer may only be slow.
    is_careful: bool,
    started: Instant,
    /// How long it may take.
    time: Duration,
    /// The smallest run so far that fails as `case` does.
    best: Played,
    rng: Rng,
}

impl Shrinker<'_> {
    /// Does the whole minimization, leaving the result in `best`: first the program, and then its
    /// timing.
    fn shrink(&mut self) -> Result<(), Error> {
        let mut run = self.best.run.clone();
        // Every run that deadlocks waits out `max_latency`, so cut that to save time.
        if !self.is_careful && self.case.property == Some(Property::Deadlock) {
            let ample = self.best.longest_wait().saturating_mul(2).max(SHORT_WAIT);
            run.stimulus.max_latency = ample.min(run.stimulus.max_latency);
        }
        // It is run again, since a saved exchange does not say which instruction made each access.
        self.attempt(&run)?;
        if self.case.property == Some(Property::ForbiddenState) {
            // The state is forbidden only of this litmus test, so only its warm-up may go.
            self.apply_all(Run::with_less_warm_up, EFFORTS[1])?;
        } else {
            self.shrink_program()?;
        }
        self.apply_all(Run::simpler_stimuli, 0)
    }

    /// Removes as many instructions as it can, in rounds of rising effort, and then makes the rest
    /// plainer.
    fn shrink_program(&mut self) -> Result<(), Error> {
        // If the threads have a rendezvous, first try to do without it.
        if self.best.run.program.threads.iter().any(|thread| thread.warm_up() > 0) {
            self.attempt(&self.best.pinned_without_rendezvous())?;
        }
        if self.accesses() > LONG_RUN {
            self.shrink_long_run()?;
        }
        for effort in EFFORTS {
            // So little effort would try no other timing of so long a run.
            if effort > 0 && effort < self.accesses() {
                continue;
            }
            let is_last = Some(&effort) == EFFORTS.last();
            while !(is_last && self.accesses() <= SHORT_ENOUGH) && self.remove_parts(effort)? {}
        }
        self.apply_all(Run::simpler_programs, EFFORTS[1])
    }

    /// How many accesses the best run made.
    fn accesses(&self) -> usize {
        self.best.exchange.accesses.len()
    }

    /// One pass of removals from the best run: whole cores, addresses or loads of the read-back, then
    /// chunks of instructions, and then, in a short run, one of each pair of accesses. Pairs are
    /// many, so each gets less effort. Returns whether the run got smaller.
    fn remove_parts(&mut self, effort: usize) -> Result<bool, Error> {
        let before = self.best.run.size();
        self.apply_all(Run::without_parts, effort)?;
        self.remove_chunks(effort)?;
        if self.best.run.size() <= MOST_MERGED {
            self.apply_all(Run::with_accesses_merged, effort / 4)?;
        }
        Ok(self.best.run.size() < before)
    }

    /// Delta debugging: tries the best run without each chunk of instructions, in the order of their
    /// issue, and keeps each removal that still fails. Chunks start at half of the run, and shrink
    /// until there would be more than `most_chunks`.
    fn remove_chunks(&mut self, effort: usize) -> Result<(), Error> {
        // It would take hours to try a long run without each of its operations.
        let most_chunks = match effort {
            0 => (OPS_PER_PASS / self.accesses().max(1)).max(8),
            _ => MOST_RETIMED_CHUNKS,
        };
        let mut sites = self.best.sites_in_time_order();
        let mut chunks = Chunks::starting_at(self.best.run.size().div_ceil(2));
        while let Some(chunk) = chunks.next(sites.len())
            && chunks.size() * most_chunks >= self.best.run.size()
            && !self.is_out_of_time()
        {
            let mut unwanted = sites[chunk].to_vec();
            unwanted.sort_unstable();
            let run = self.best.pinned().without(|site, _| unwanted.binary_search(&site).is_ok());
            if self.attempt_retimed(&run, effort)? {
                sites = self.best.sites_in_time_order();
            }
        }
        Ok(())
    }

    /// Applies one kind of edit for as long as it helps. It tries the `candidates` of the best run in
    /// order. The first that still fails becomes the best, and it starts again from that, until none
    /// fails.
    fn apply_all(&mut self, candidates: fn(&Run) -> Vec<Run>, effort: usize) -> Result<(), Error> {
        'edited: loop {
            // Other timings are drawn around the cycles that the requests really had.
            let best = if effort > 0 { self.best.pinned() } else { self.best.run.clone() };
            for run in candidates(&best) {
                if self.attempt_retimed(&run, effort)? {
                    continue 'edited;
                }
            }
            return Ok(());
        }
    }

    /// Attempts `run` as it is, and then with as many random timings as `effort` pays for, since an
    /// edit may have lost the race. Returns whether one of them failed, and so became the best.
    fn attempt_retimed(&mut self, run: &Run, effort: usize) -> Result<bool, Error> {
        let mut fails = self.attempt(run)?;
        // To begin a run costs about as much as four operations.
        for _ in 0..effort / (run.size() + 4) {
            if fails || self.is_out_of_time() {
                break;
            }
            let retimed = run.clone().retimed(&self.best.exchange.design, &mut self.rng);
            fails = self.attempt(&retimed)?;
        }
        Ok(fails)
    }

    fn is_out_of_time(&self) -> bool {
        self.started.elapsed() >= self.time
    }

    /// Plays `run` on the design, makes it the best if it fails as the case does, and says whether it
    /// does. It is false too if time is up, or if the run is invalid or needs something that the
    /// design lacks.
    fn attempt(&mut self, run: &Run) -> Result<bool, Error> {
        let Run { program, stimulus } = run;
        if self.is_out_of_time() || stimulus.validate(program).is_err() {
            return Ok(false);
        }
        if self.is_careful {
            self.simulator.restart();
        }
        // Loops may add up to twice as many accesses as the best run made.
        let exchange = match self.simulator.play(program, stimulus, 2 * self.accesses()) {
            Err(Error::Lacks(_)) => return Ok(false),
            played => played?,
        };
        let Case { setup, property, forbidden, .. } = self.case;
        let fails = match exchange.broken(program, setup) {
            // No check objects, but a litmus test still fails if it ends in its forbidden state.
            Ok(None) => forbidden.is_some() && *forbidden == exchange.end,
            broken => broken == Ok(*property),
        };
        if fails {
            self.best = Played { run: run.clone(), exchange };
        }
        Ok(fails)
    }
}
