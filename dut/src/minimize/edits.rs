//! Runs that are smaller or plainer than a given one: the edits of a program, with its stimulus
//! kept in line, and those of the stimulus alone.
//!
//! These are the candidates that the minimizer tries. The *stimulus* is all that decides a run
//! besides its program. It has a *cue* for each instruction: the earliest cycle of its request, and
//! how far `pts` rises first. The *read-back* is the loads with which one core, the reader, ends the
//! run. A *warm-up* is the part of a litmus run that only puts lines in the caches.

use tardis_checker::internal::exchange::{Cue, Stimulus};
use tardis_core::internal::edit::{self, Site};
use tardis_core::program::{Instr, Place};
use tardis_core::{Addr, CoreId, Program};

/// The most instructions, or addresses, that are edited one at a time.
const MOST_SINGLE_EDITS: usize = 64;
/// How many of the addresses that are read back are left out one at a time.
const MOST_SINGLE_READS: usize = 8;

/// All that decides a run on a design.
#[derive(Clone, PartialEq)]
pub(super) struct Run {
    pub(super) program: Program,
    pub(super) stimulus: Stimulus,
}

impl Run {
    /// How many instructions and loads of the read-back it has.
    pub(super) fn size(&self) -> usize {
        edit::instrs(&self.program).count() + self.stimulus.read_back.len()
    }

    /// A copy of this run with `change` made to it, as a candidate for the minimizer.
    fn edited(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut run = self.clone();
        change(&mut run);
        run
    }

    /// The run without the `unwanted` instructions and their cues.
    pub(super) fn without(mut self, unwanted: impl Fn(Site, &Instr) -> bool) -> Self {
        let threads = edit::remove_instrs(&mut self.program, unwanted);
        for (pcs, cues) in threads.iter().zip(&mut self.stimulus.cues) {
            pcs.apply(cues);
        }
        self
    }

    pub(super) fn without_rendezvous(self) -> Self {
        self.without(|_, instr| *instr == Instr::Rendezvous)
    }

    /// Candidates that shorten only a litmus test's warm-up: one without all of it, one without each
    /// core's part of it, and one without each of its accesses.
    pub(super) fn with_less_warm_up(&self) -> Vec<Self> {
        let warms_up = |&(site, instr): &(Site, &Instr)| {
            *instr != Instr::Rendezvous && site.pc < self.program.threads[site.core].warm_up()
        };
        let sites = edit::instrs(&self.program).filter(warms_up).map(|(site, _)| site);
        let sites = Vec::from_iter(sites);
        let without =
            |part: &[Site]| self.clone().without(|site, _| part.binary_search(&site).is_ok());
        let mut runs = vec![without(&sites).without_rendezvous()];
        runs.extend(sites.chunk_by(|one, next| one.core == next.core).map(without));
        runs.extend(sites.chunks(1).map(without));
        runs.retain(|run| run.size() < self.size());
        runs
    }

    /// Candidates that each lose one large part: some or all of the read-back, all of one core's
    /// instructions, or all accesses to one address. Only those that are smaller than this run are
    /// returned.
    pub(super) fn without_parts(&self) -> Vec<Self> {
        let read_back = &self.stimulus.read_back;
        let (early, late) = read_back.split_at(read_back.len() / 2);
        let all_but_one = (0..read_back.len().min(MOST_SINGLE_READS))
            .map(|at| [&read_back[..at], &read_back[at + 1..]].concat());
        let shorter_lists = [Vec::new(), early.into(), late.into()].into_iter().chain(all_but_one);
        let reads = shorter_lists.map(|list| self.edited(|run| run.stimulus.read_back = list));
        let cores = (0..self.program.threads.len())
            .map(|core| self.clone().without(|site, _| site.core == core));
        let addrs = Addr::all(self.program.memory.len().min(MOST_SINGLE_EDITS)).map(|addr| {
            self.edited(|run| run.stimulus.read_back.retain(|&read| read != addr))
                .without(|_, instr| instr.place() == Some(Place::At(addr)))
        });
        reads.chain(cores).chain(addrs).filter(|run| run.size() < self.size()).collect()
    }

    /// Candidates that each replace two accesses to different addresses by one: the first is removed,
    /// and the second moves to its address. That may reach the same state of the caches by a shorter
    /// way.
    pub(super) fn with_accesses_merged(&self) -> Vec<Self> {
        let mut runs = Vec::new();
        for (gone, gone_instr) in edit::instrs(&self.program) {
            let Some(place) = gone_instr.place() else { continue };
            for (Site { core, pc }, &instr) in edit::instrs(&self.program) {
                let moved = edit::moved_to(instr, place);
                if moved != instr {
                    let run = self.edited(|run| run.program.threads[core].code[pc] = moved);
                    runs.push(run.without(|site, _| site == gone));
                }
            }
        }
        runs
    }

    /// The instructions that are edited one at a time. A long run has too many, so none of them is.
    fn instrs_to_edit(&self) -> impl Iterator<Item = (Site, &Instr)> {
        let is_short = self.size() <= MOST_SINGLE_EDITS;
        edit::instrs(&self.program).take_while(move |_| is_short)
    }

    /// Candidates that have as many operations but are easier to read. Each makes one change: one
    /// outstanding request per core, no unused addresses, a plainer instruction for an atomic, no
    /// idle cores, or small values.
    pub(super) fn simpler_programs(&self) -> Vec<Self> {
        let mut runs =
            vec![self.edited(|run| run.stimulus.window = 1), self.edited(Self::drop_unused_addrs)];
        let atomics = self.instrs_to_edit().filter(|(_, instr)| instr.is_atomic());
        for (Site { core, pc }, &instr) in atomics {
            for plainer in edit::plainer(instr) {
                runs.push(self.edited(|run| run.program.threads[core].code[pc] = plainer));
            }
        }
        runs.push(self.edited(Self::drop_idle_cores));
        // A thread that has registers may compute with its values, or wait for one.
        if self.program.threads.iter().all(|thread| thread.registers.is_empty()) {
            runs.push(self.edited(|run| edit::renumber_values(&mut run.program)));
        }
        runs.retain(|run| run != self);
        runs
    }

    /// Keeps only the addresses that are accessed or read back, renumbered in the order of their
    /// first use in both the program and the stimulus. It changes nothing if any access is through a
    /// pointer.
    fn drop_unused_addrs(&mut self) {
        let Self { program, stimulus } = self;
        let mut used = Vec::new();
        for place in edit::instrs(program).filter_map(|(_, instr)| instr.place()) {
            // An access through a pointer may be to any address.
            let Place::At(addr) = place else { return };
            used.push(addr);
        }
        used.extend(&stimulus.read_back);
        let addrs = edit::keep_addrs(program, used.iter().map(|addr| addr.index()));
        addrs.apply(&mut stimulus.addresses);
        for addr in &mut stimulus.read_back {
            *addr = Addr(addrs.position(addr.index()) as u32);
        }
    }

    /// Keeps only the cores that have instructions or do the read-back, renumbered in both the
    /// program and the stimulus.
    fn drop_idle_cores(&mut self) {
        let Self { program, stimulus } = self;
        let reader = stimulus.reader.index();
        let is_used = |&core: &usize| {
            !stimulus.cues[core].is_empty() || core == reader && !stimulus.read_back.is_empty()
        };
        let cores = edit::keep_cores(program, (0..stimulus.cues.len()).filter(is_used));
        cores.apply(&mut stimulus.cues);
        stimulus.reader = CoreId(cores.position(reader) as u16);
    }

    /// Candidates with the same program and plainer timing: shorter delays, or smaller rises of
    /// `pts`. The boldest come first: those that zero every cue, then those that narrow a gap, then
    /// those that lower one cue.
    pub(super) fn simpler_stimuli(&self) -> Vec<Self> {
        let with_every_cue = |change: &dyn Fn(&mut Cue)| {
            self.edited(|run| run.stimulus.cues.iter_mut().flatten().for_each(change))
        };
        let mut runs =
            vec![with_every_cue(&|cue| cue.rise = 0), with_every_cue(&|cue| cue.cycle = 0)];
        let cue_at = |site: Site| self.stimulus.cues[site.core][site.pc];
        let mut cycles = vec![0];
        cycles.extend(self.instrs_to_edit().map(|(site, _)| cue_at(site).cycle));
        cycles.sort_unstable();
        // Narrow a gap between two cues, and keep all that follows it together.
        for &[before, after] in cycles.array_windows() {
            let gap = after - before;
            for cut in [gap, gap / 2, gap.min(1)] {
                let advance = |cue: &mut Cue| cue.cycle -= if cue.cycle >= after { cut } else { 0 };
                runs.push(with_every_cue(&advance));
            }
        }
        for (site, _) in self.instrs_to_edit() {
            let Cue { cycle, rise } = cue_at(site);
            for cue in [(0, rise), (cycle, 0), (cycle / 2, rise), (cycle, rise / 2)] {
                runs.push(self.edited(|run| run.stimulus.cues[site.core][site.pc] = cue.into()));
            }
        }
        runs.retain(|run| run != self);
        runs.dedup();
        runs
    }
}
