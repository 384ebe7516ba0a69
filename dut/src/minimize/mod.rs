//! Shrinks a failing run by running smaller ones on the design.

mod edits;

use std::time::{Duration, Instant};

use fastrand::Rng;
use tardis_checker::internal::exchange::{Access, Exchange};
use tardis_checker::{Case, Property};
use tardis_core::internal::one_of;
use tardis_core::program::Instr;

use crate::draw::draw_cues;
use crate::{Dut, Error, Simulator};
use edits::Run;

/// In each round, about how many operations are simulated to give one edit its chance. To remove
/// an operation changes the timing of the rest, so a race must often be found again.
const EFFORTS: [usize; 4] = [0, 256, 2048, 8192];
/// With this few operations, the last and costliest round is not worth its time.
const SHORT_ENOUGH: usize = 4;
/// About how many operations are simulated to try each chunk of one size once.
const OPS_A_PASS: usize = 1 << 17;
/// Into how many chunks a run is cut at the most, where each is tried with other timings too.
const FEW_CHUNKS: usize = 64;
/// The fewest cycles after which a request is first taken to be lost.
const SHORT_WAIT: u64 = 300;

/// The smallest case that `time` allows which breaks what `case` does, in a process of its own. It
/// is `case` itself if there is no smaller one.
pub fn minimize(dut: &Dut, case: &Case, time: Duration) -> Result<Case, Error> {
    let (started, mut simulator) = (Instant::now(), Simulator::start(dut)?);
    for is_careful in [false, true] {
        let mut shrinker = Shrinker::new(&mut simulator, case, is_careful, (started, time));
        let max_latency = shrinker.best.stimulus.max_latency;
        shrinker.shrink()?;
        shrinker.exchange.stimulus.max_latency = max_latency;
        let mut small = case.clone();
        (small.program, small.exchange) = (shrinker.best.program, Some(shrinker.exchange.into()));
        simulator.restart();
        let small = simulator.rerun(&small)?;
        if small.property == case.property {
            return Ok(small);
        }
    }
    Ok(case.clone())
}

struct Shrinker<'a> {
    simulator: &'a mut Simulator,
    case: &'a Case,
    /// Whether each run has a process of its own, as a reset may leave state behind, and the case's
    /// whole bound on latency, as a slow answer may look like none.
    is_careful: bool,
    /// When it began, and how long it may take.
    time: (Instant, Duration),
    best: Run,
    /// That of `best`.
    exchange: Exchange,
    rng: Rng,
}

impl<'a> Shrinker<'a> {
    fn new(
        simulator: &'a mut Simulator,
        case: &'a Case,
        is_careful: bool,
        time: (Instant, Duration),
    ) -> Self {
        let exchange = case.exchange.as_deref().expect("it is a case of a design").clone();
        let best = Run { program: case.program.clone(), stimulus: exchange.stimulus.clone() };
        Self { simulator, case, is_careful, time, best, exchange, rng: Rng::with_seed(0) }
    }

    fn shrink(&mut self) -> Result<(), Error> {
        let mut run = self.best.clone();
        if !self.is_careful && self.case.property == Some(Property::Deadlock) {
            let waits =
                self.exchange.accesses.iter().flat_map(|it| Some(it.answer?.cycle - it.begin));
            let ample = waits.max().unwrap_or(0).saturating_mul(2).max(SHORT_WAIT);
            run.stimulus.max_latency = ample.min(run.stimulus.max_latency);
        }
        // A saved exchange does not say which instruction each access came of.
        self.adopt(&run)?;
        // A forbidden state is forbidden only of its own program.
        let keeps_program = self.case.property == Some(Property::ForbiddenState);
        if keeps_program {
            while self.first_that_fails(Run::with_less_warm_up, EFFORTS[1])? {}
        } else {
            if self.best.program.threads.iter().any(|thread| thread.warm_up() > 0) {
                self.adopt(&self.without_rendezvous())?;
            }
        }
        if !keeps_program && self.size() > FEW_CHUNKS {
            self.adopt(&self.one_at_a_time())?;
        }
        for effort in EFFORTS.into_iter().filter(|_| !keeps_program) {
            // So little effort would try no other timing of so long a run.
            if (1..self.size()).contains(&effort) {
                continue;
            }
            let is_last = Some(&effort) == EFFORTS.last();
            while !(is_last && self.size() <= SHORT_ENOUGH) && self.remove(effort)? {}
        }
        if !keeps_program {
            while self.first_that_fails(Run::simpler_programs, EFFORTS[1])? {}
        }
        while self.first_that_fails(Run::simpler_stimuli, 0)? {}
        Ok(())
    }

    fn size(&self) -> usize {
        self.exchange.accesses.len()
    }

    /// One pass of delta debugging, from the end. Says whether it removed anything.
    fn remove(&mut self, effort: usize) -> Result<bool, Error> {
        let before = self.best.size();
        while self.first_that_fails(Run::without_parts, effort)? {}
        let mut chunk = self.best.size().div_ceil(2);
        // A failure that needs a long history would take hours to try each operation of.
        let most_chunks =
            if effort == 0 { (OPS_A_PASS / self.size().max(1)).max(8) } else { FEW_CHUNKS };
        while chunk > 0 && chunk * most_chunks >= self.best.size() {
            let mut end = usize::MAX;
            while end > 0 && !self.is_late() {
                let sites = self.sites();
                end = end.min(sites.len());
                let start = end.saturating_sub(chunk);
                if start < end {
                    self.attempt(self.pinned().without(&sites[start..end]), effort)?;
                }
                end = start;
            }
            chunk /= 2;
        }
        while self.best.size() <= 12 && self.first_that_fails(Run::merged, effort / 4)? {}
        Ok(self.best.size() < before)
    }

    /// Every instruction, by when it was first issued. A rendezvous goes with what is before it.
    fn sites(&self) -> Vec<(usize, usize)> {
        let (mut sites, mut issued) = (self.best.sites(), self.cued(|access| access.begin));
        for (cues, thread) in issued.stimulus.cues.iter_mut().zip(&self.best.program.threads) {
            for pc in (1..cues.len()).filter(|&pc| thread.code[pc] == Instr::Rendezvous) {
                cues[pc] = cues[pc - 1];
            }
        }
        sites.sort_by_key(|&(core, pc)| issued.stimulus.cues[core][pc].cycle);
        sites
    }

    /// The best run, with each request held to the cycle that it had.
    fn pinned(&self) -> Run {
        self.cued(|access| access.begin.saturating_sub(access.round_began))
    }

    /// The same, with no rendezvous: the cycles alone keep the rounds apart.
    fn without_rendezvous(&self) -> Run {
        let first = self.exchange.accesses.iter().find(|access| access.pc.is_some());
        let start = first.map_or(0, |access| access.round_began);
        self.cued(|access| access.begin.saturating_sub(start)).without_rendezvous()
    }

    /// The best run, with each request answered before the next is due. If that still fails, no race is
    /// needed, and to remove one operation does not upset the timing of the rest.
    fn one_at_a_time(&self) -> Run {
        let accesses = &self.exchange.accesses;
        let waits = accesses.iter().flat_map(|access| Some(access.answer?.cycle - access.begin));
        let gap = (2 * waits.max().unwrap_or(0) + 2).min(SHORT_WAIT);
        let place = |access: &Access| accesses.partition_point(|it| it.begin < access.begin) as u64;
        self.cued(|access| place(access) * gap).without_rendezvous()
    }

    /// The best run, with the cue of each instruction at the `cycle` of its first access, or else at the end.
    fn cued(&self, cycle: impl Fn(&Access) -> u64) -> Run {
        let mut run = self.best.clone();
        run.stimulus.cues.iter_mut().flatten().for_each(|cue| cue.cycle = self.exchange.cycles);
        for access in self.exchange.accesses.iter().rev() {
            if let Some(pc) = access.pc {
                run.stimulus.cues[access.core.index()][pc].cycle = cycle(access);
            }
        }
        run
    }

    fn first_that_fails(
        &mut self,
        edits: fn(&Run) -> Vec<Run>,
        effort: usize,
    ) -> Result<bool, Error> {
        for run in edits(&if effort > 0 { self.pinned() } else { self.best.clone() }) {
            if self.attempt(run, effort)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Tries `run` as it is, and then with other timings.
    fn attempt(&mut self, run: Run, effort: usize) -> Result<bool, Error> {
        let mut is_adopted = self.adopt(&run)?;
        for _ in 0..effort / (run.size() + 4) {
            if is_adopted || self.is_late() {
                break;
            }
            let retimed = self.retimed(run.clone());
            is_adopted = self.adopt(&retimed)?;
        }
        Ok(is_adopted)
    }

    fn retimed(&mut self, mut run: Run) -> Run {
        let (rng, design) = (&mut self.rng, self.exchange.design);
        let Run { program, stimulus } = &mut run;
        if rng.bool() {
            stimulus.seed = rng.u32(1..);
        }
        if rng.u8(..4) == 0 {
            stimulus.cues = draw_cues(&design, program, rng);
            return run;
        }
        let cues = stimulus.cues.iter().flatten();
        let idle = cues.map(|cue| cue.cycle).min().unwrap_or(0) * rng.u64(..2);
        let (reach, leaps) = (one_of(&[1, 2, 4, 16], rng), rng.u8(..4) == 0);
        for cues in &mut stimulus.cues {
            let mut shift = 0;
            for cue in cues {
                if rng.bool() {
                    shift = rng.i64(-reach..=reach);
                }
                cue.cycle = (cue.cycle - idle).saturating_add_signed(shift);
                // A rise can stand for all the accesses that once moved time on.
                if leaps && rng.u8(..4) == 0 {
                    let most = design.rise << rng.u32(..6);
                    cue.rise = rng.u64(..=most);
                }
            }
        }
        run
    }

    fn is_late(&self) -> bool {
        self.time.0.elapsed() >= self.time.1
    }

    /// Makes `run` the best, if it fails as the case does.
    fn adopt(&mut self, run: &Run) -> Result<bool, Error> {
        let (Run { program, stimulus }, Case { setup, property, forbidden, .. }) = (run, self.case);
        if self.is_late() || stimulus.validate(program).is_err() {
            return Ok(false);
        } else if self.is_careful {
            self.simulator.restart();
        }
        let exchange = match self.simulator.play(program, stimulus, 2 * self.size()) {
            Err(Error::Lacks(_)) => return Ok(false),
            played => played?,
        };
        let fails = match exchange.broken(program, setup) {
            Ok(None) => forbidden.is_some() && *forbidden == exchange.end,
            broken => broken == Ok(*property),
        };
        if fails {
            (self.best, self.exchange) = (run.clone(), exchange);
        }
        Ok(fails)
    }
}
