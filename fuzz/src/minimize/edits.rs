//! Small changes to a case. None knows whether the result still fails.

use std::ops::Range;

use tardis_checker::Case;
use tardis_core::internal::Scope;
use tardis_core::program::{Instr, Operand, Place};
use tardis_core::{Addr, AnyProtocol, CoreId, Program, Step};

/// A value that no program is likely to have.
const UNLIKE_ANY: u64 = 0x5eed;

pub(super) fn has_core(protocol: AnyProtocol, step: &Step) -> bool {
    protocol.rule(step.rule).scope != Scope::Addr
}

pub(super) fn code_mut(program: &mut Program) -> impl Iterator<Item = &mut Instr> {
    program.threads.iter_mut().flat_map(|thread| &mut thread.code)
}

pub(super) fn without_cores(
    protocol: AnyProtocol,
    case: &Case,
    cores: Range<usize>,
) -> Option<Case> {
    let mut case = case.clone();
    case.program.threads.drain(cores.clone());
    case.schedule.retain(|step| !(has_core(protocol, step) && cores.contains(&step.core.index())));
    for step in case.schedule.iter_mut().filter(|step| step.core.index() >= cores.end) {
        step.core = CoreId(step.core.0 - cores.len() as u16);
    }
    (!case.program.threads.is_empty()).then_some(case)
}

/// Removes the instructions of `core` for which `unwanted` holds, and keeps branches aimed.
pub(super) fn remove_instrs(
    program: &mut Program,
    core: usize,
    unwanted: impl Fn(usize, &Instr) -> bool,
) {
    let code = &mut program.threads[core].code;
    let mut kept_before = vec![0];
    for (pc, instr) in code.iter().enumerate() {
        kept_before.push(kept_before[pc] + u32::from(!unwanted(pc, instr)));
    }
    let mut kept = kept_before.windows(2).map(|pair| pair[1] > pair[0]);
    code.retain(|_| kept.next() == Some(true));
    for instr in code {
        if let Instr::Branch { target, .. } = instr {
            *target = kept_before[*target as usize];
        }
    }
}

/// Sends whatever touched `addrs` to `merged`, a lower address, and closes the gap.
pub(super) fn merge_addrs(case: &Case, addrs: Range<usize>, merged: Addr) -> Option<Case> {
    let mut case = case.clone();
    let rename = |addr: &mut Addr| match addr.index() {
        index if index >= addrs.end => addr.0 -= addrs.len() as u32,
        index if index >= addrs.start => *addr = merged,
        _ => {}
    };
    case.program.memory.drain(addrs.clone());
    for place in code_mut(&mut case.program).filter_map(Instr::place_mut) {
        if let Place::At(addr) = place {
            rename(addr);
        }
    }
    case.schedule.iter_mut().for_each(|step| rename(&mut step.addr));
    (!case.program.memory.is_empty()).then_some(case)
}

/// How far `instr` is from a load, or a store of a constant. Each [`plainer`] one is nearer.
pub(super) fn intricacy(instr: &Instr) -> usize {
    match instr {
        Instr::Load { .. } | Instr::Store { value: Operand::Imm(_), .. } => 0,
        Instr::Store { .. } | Instr::Branch { when: Operand::Imm(_), .. } => 1,
        _ => 2,
    }
}

/// Plainer instructions to try in place of `instr`.
pub(super) fn plainer(instr: Instr) -> Vec<Instr> {
    match instr {
        Instr::Rmw { addr, value, to, .. } | Instr::Cas { addr, value, to, .. } => {
            vec![Instr::Load { addr, to }, Instr::Store { addr, value }]
        }
        Instr::Store { addr, value: Operand::Reg(_) } => {
            vec![Instr::Store { addr, value: Operand::Imm(UNLIKE_ANY) }]
        }
        Instr::Branch { when: Operand::Reg(_), target } => {
            vec![Instr::Branch { when: Operand::Imm(1), target }]
        }
        Instr::PartialStore { addr, value, .. } => vec![Instr::Store { addr, value }],
        Instr::LoadReserved { addr, to } => vec![Instr::Load { addr, to }],
        Instr::StoreConditional { addr, value, .. } => vec![Instr::Store { addr, value }],
        _ => Vec::new(),
    }
}
