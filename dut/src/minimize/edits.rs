//! Runs that are smaller or plainer than a given one.

use std::collections::HashMap;

use tardis_checker::internal::exchange::{Cue, Stimulus};
use tardis_core::program::{Instr, Operand, Place};
use tardis_core::{Addr, CoreId, Program};

const FEW_SITES: usize = 64;

/// A core, and a position in its thread.
type Site = (usize, usize);

#[derive(Clone, PartialEq)]
pub(super) struct Run {
    pub(super) program: Program,
    pub(super) stimulus: Stimulus,
}

impl Run {
    pub(super) fn size(&self) -> usize {
        self.code().count() + self.stimulus.read_back.len()
    }

    fn code(&self) -> impl Iterator<Item = &Instr> {
        self.program.threads.iter().flat_map(|thread| &thread.code)
    }

    fn code_mut(&mut self) -> impl Iterator<Item = &mut Instr> {
        self.program.threads.iter_mut().flat_map(|thread| &mut thread.code)
    }

    pub(super) fn sites(&self) -> Vec<Site> {
        self.sites_where(|_, _| true)
    }

    fn sites_where(&self, wanted: impl Fn(usize, &Instr) -> bool) -> Vec<Site> {
        let threads = self.program.threads.iter().enumerate();
        let all =
            threads.flat_map(|(core, it)| it.code.iter().enumerate().map(move |at| (core, at)));
        all.filter(|&(core, (_, instr))| wanted(core, instr))
            .map(|(core, (pc, _))| (core, pc))
            .collect()
    }

    fn edited(&self, edit: impl FnOnce(&mut Self)) -> Self {
        let mut run = self.clone();
        edit(&mut run);
        run
    }

    pub(super) fn without(mut self, sites: &[Site]) -> Self {
        let mut sites = sites.to_vec();
        sites.sort_unstable();
        for (core, of_core) in sites.chunk_by(|one, next| one.0 == next.0).map(|it| (it[0].0, it)) {
            let (code, cues) =
                (&mut self.program.threads[core].code, &mut self.stimulus.cues[core]);
            let is_kept = |&pc: &usize| of_core.binary_search(&(core, pc)).is_err();
            (*code, *cues) = (0..code.len()).filter(is_kept).map(|pc| (code[pc], cues[pc])).unzip();
            for instr in code {
                if let Instr::Branch { target, .. } = instr {
                    *target -= of_core.partition_point(|site| site.1 < *target as usize) as u32;
                }
            }
        }
        self
    }

    pub(super) fn without_rendezvous(self) -> Self {
        let sites = self.sites_where(|_, instr| *instr == Instr::Rendezvous);
        self.without(&sites)
    }

    /// Without all the accesses of a litmus test's warm-up, or those of one core, or one of them.
    pub(super) fn with_less_warm_up(&self) -> Vec<Self> {
        let mut sites = self.sites_where(|_, instr| *instr != Instr::Rendezvous);
        sites.retain(|&(core, pc)| pc < self.program.threads[core].warm_up());
        let parts = sites.chunk_by(|one, next| one.0 == next.0).chain(sites.chunks(1));
        let mut runs = vec![self.clone().without(&sites).without_rendezvous()];
        runs.extend(parts.map(|part| self.clone().without(part)));
        runs.retain(|run| run.size() < self.size());
        runs
    }

    /// The sites that are simplified one at a time: none of a long run.
    fn few_sites(&self) -> Vec<Site> {
        if self.size() <= FEW_SITES { self.sites() } else { Vec::new() }
    }

    /// With less read back, or without a core, or without an address.
    pub(super) fn without_parts(&self) -> Vec<Self> {
        let read_back = &self.stimulus.read_back;
        let (early, late) = read_back.split_at(read_back.len() / 2);
        let singly =
            (0..read_back.len()).map(|at| [&read_back[..at], &read_back[at + 1..]].concat());
        let lists = [Vec::new(), early.into(), late.into()].into_iter().chain(singly.take(8));
        let reading = lists.map(|list| self.edited(|run| run.stimulus.read_back = list));
        let cores = (0..self.program.threads.len())
            .map(|core| self.clone().without(&self.sites_where(|of, _| of == core)));
        let addrs = Addr::all(self.program.memory.len().min(FEW_SITES)).map(|addr| {
            let run = self.edited(|run| run.stimulus.read_back.retain(|&it| it != addr));
            run.without(&self.sites_where(|_, instr| instr.place() == Some(Place::At(addr))))
        });
        reading.chain(cores).chain(addrs).filter(|run| run.size() < self.size()).collect()
    }

    /// Without one instruction, and with another moved to its address. That may reach the same
    /// state of the caches by a shorter way.
    pub(super) fn merged(&self) -> Vec<Self> {
        let (sites, mut runs) = (self.sites_where(|_, instr| instr.place().is_some()), Vec::new());
        for (&gone, &other) in sites.iter().flat_map(|gone| sites.iter().map(move |it| (gone, it)))
        {
            let at = |(core, pc): Site| self.program.threads[core].code[pc];
            if let (Some(place), true) = (at(gone).place(), at(gone).place() != at(other).place()) {
                let moved = self.edited(|run| {
                    *run.program.threads[other.0].code[other.1].place_mut().expect("it has one") =
                        place;
                });
                runs.push(moved.without(&[gone]));
            }
        }
        runs
    }

    /// With as many operations, but plainer ones, on fewer cores and addresses, with small values.
    pub(super) fn simpler_programs(&self) -> Vec<Self> {
        let mut runs =
            vec![self.edited(|run| run.stimulus.window = 1), self.without_unused_addrs()];
        for (core, pc) in self.few_sites() {
            let plainer = match self.program.threads[core].code[pc] {
                Instr::Rmw { addr, value, to, .. } | Instr::Cas { addr, value, to, .. } => {
                    vec![Instr::Load { addr, to }, Instr::Store { addr, value }]
                }
                Instr::LoadReserved { addr, to } => vec![Instr::Load { addr, to }],
                Instr::StoreConditional { addr, value, .. } => vec![Instr::Store { addr, value }],
                _ => Vec::new(),
            };
            runs.extend(
                plainer
                    .iter()
                    .map(|&it| self.edited(|run| run.program.threads[core].code[pc] = it)),
            );
        }
        runs.extend([self.on_first_cores(), self.renumbered()]);
        runs.retain(|run| run != self);
        runs
    }

    fn without_unused_addrs(&self) -> Self {
        let mut run = self.clone();
        let places = Vec::from_iter(self.code().filter_map(Instr::place));
        let mut used = self.stimulus.read_back.clone();
        for place in places.into_iter().rev() {
            let Place::At(addr) = place else { return run };
            used.insert(0, addr);
        }
        let mut kept = Vec::new();
        for addr in used {
            kept.extend((!kept.contains(&addr)).then_some(addr));
        }
        let rename = |addr: &mut Addr| {
            addr.0 = kept.iter().position(|it| it == addr).expect("it is used") as u32
        };
        for place in run.code_mut().filter_map(Instr::place_mut) {
            if let Place::At(addr) = place {
                rename(addr);
            }
        }
        run.stimulus.read_back.iter_mut().for_each(rename);
        run.program.memory = kept.iter().map(|addr| self.program.memory[addr.index()]).collect();
        run.stimulus.addresses =
            kept.iter().map(|addr| self.stimulus.addresses[addr.index()]).collect();
        run
    }

    fn on_first_cores(&self) -> Self {
        let (mut run, reader) = (self.clone(), self.stimulus.reader.index());
        let reads = !self.stimulus.read_back.is_empty();
        let is_used =
            |&core: &usize| !self.stimulus.cues[core].is_empty() || reads && core == reader;
        let kept = Vec::from_iter((0..self.program.threads.len()).filter(is_used));
        run.program.threads = kept.iter().map(|&core| self.program.threads[core].clone()).collect();
        run.stimulus.cues = kept.iter().map(|&core| self.stimulus.cues[core].clone()).collect();
        run.stimulus.reader =
            CoreId(kept.iter().position(|&core| core == reader).unwrap_or(0) as u16);
        run
    }

    /// With 1, 2, 3 and so on for its constants, unless it computes with values.
    fn renumbered(&self) -> Self {
        let (mut run, mut numbers) = (self.clone(), HashMap::from([(0, 0)]));
        if self.program.threads.iter().any(|thread| !thread.registers.is_empty()) {
            return run;
        }
        for instr in run.code_mut() {
            let operands = match instr {
                Instr::Cas { expected, value, .. } => vec![expected, value],
                Instr::Store { value, .. }
                | Instr::Rmw { value, .. }
                | Instr::StoreConditional { value, .. } => vec![value],
                _ => Vec::new(),
            };
            for operand in operands {
                if let Operand::Imm(value) = operand {
                    let next = numbers.len() as u64;
                    *value = *numbers.entry(*value).or_insert(next);
                }
            }
        }
        run
    }

    /// With shorter delays, or smaller rises of `pts`.
    pub(super) fn simpler_stimuli(&self) -> Vec<Self> {
        let all = |edit: &dyn Fn(&mut Cue)| {
            self.edited(|run| run.stimulus.cues.iter_mut().flatten().for_each(edit))
        };
        let mut runs = vec![all(&|cue| cue.rise = 0), all(&|cue| cue.cycle = 0)];
        let cycle = |(core, pc): Site| self.stimulus.cues[core][pc].cycle;
        let mut cycles = Vec::from_iter(self.few_sites().into_iter().map(cycle));
        cycles.push(0);
        cycles.sort_unstable();
        // Close a gap, and keep what follows it together.
        for (from, gap) in cycles.windows(2).map(|pair| (pair[1], pair[1] - pair[0])) {
            for cut in [gap, gap / 2, gap.min(1)] {
                runs.push(all(&|cue| cue.cycle -= if cue.cycle >= from { cut } else { 0 }));
            }
        }
        for (core, pc) in self.few_sites() {
            let Cue { cycle, rise } = self.stimulus.cues[core][pc];
            for cue in [(0, rise), (cycle, 0), (cycle / 2, rise), (cycle, rise / 2)] {
                runs.push(self.edited(|run| run.stimulus.cues[core][pc] = cue.into()));
            }
        }
        runs.retain(|run| run != self);
        runs.dedup();
        runs
    }
}
