//! Edits that make a program smaller or plainer, for the minimizers to try.
//!
//! A protocol's schedule and a design's stimulus refer to cores, addresses and instructions by
//! number. So an edit that removes any of those returns a [`Renumbering`], by which the caller keeps
//! its schedule or stimulus in line with the program.

use std::collections::HashMap;

use super::{Instr, Operand, Place, Program};
use crate::Addr;

/// A constant that no program is likely to store already.
const UNUSUAL_VALUE: u64 = 0x5eed;

/// Where an instruction is in a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Site {
    /// The number of its thread.
    pub core: usize,
    /// Its position in that thread.
    pub pc: usize,
}

/// Which items of a list an edit has kept, and what their positions now are.
#[derive(Debug)]
pub struct Renumbering {
    /// For each new position, the old one.
    old: Vec<usize>,
    /// For each old position, the new one.
    new: Vec<Option<usize>>,
}

impl Renumbering {
    /// The renumbering of a list of `len` items that keeps only the old positions in `kept`, in the order
    /// that they first come there. Repeats are ignored.
    fn keeping(len: usize, kept: impl IntoIterator<Item = usize>) -> Self {
        let mut renumbering = Self { old: Vec::new(), new: vec![None; len] };
        for old in kept {
            if renumbering.new[old].is_none() {
                renumbering.new[old] = Some(renumbering.old.len());
                renumbering.old.push(old);
            }
        }
        renumbering
    }

    /// The new position of an item. One that was removed is taken for the first.
    pub fn position(&self, old: usize) -> usize {
        self.new.get(old).copied().flatten().unwrap_or(0)
    }

    /// Makes the same edit to `list`, which has an entry for each item.
    pub fn apply<T: Default>(&self, list: &mut Vec<T>) {
        *list = self.old.iter().map(|&old| std::mem::take(&mut list[old])).collect();
    }
}

/// Every instruction with its site, thread by thread, for a minimizer to choose what to edit.
pub fn instrs(program: &Program) -> impl Iterator<Item = (Site, &Instr)> + Clone {
    program.threads.iter().enumerate().flat_map(|(core, thread)| {
        thread.code.iter().enumerate().map(move |(pc, instr)| (Site { core, pc }, instr))
    })
}

fn instrs_mut(program: &mut Program) -> impl Iterator<Item = &mut Instr> {
    program.threads.iter_mut().flat_map(|thread| &mut thread.code)
}

/// Removes the `unwanted` instructions, and returns the renumbering of each thread. A branch to one
/// of them then goes to the next instruction that stays.
pub fn remove_instrs(
    program: &mut Program,
    unwanted: impl Fn(Site, &Instr) -> bool,
) -> Vec<Renumbering> {
    let mut renumberings = Vec::with_capacity(program.threads.len());
    for (core, thread) in program.threads.iter_mut().enumerate() {
        let code = &mut thread.code;
        let kept = (0..code.len()).filter(|&pc| !unwanted(Site { core, pc }, &code[pc]));
        let pcs = Renumbering::keeping(code.len(), kept);
        *code = pcs.old.iter().map(|&pc| code[pc]).collect();
        for instr in code {
            if let Instr::Branch { target, .. } = instr {
                *target = pcs.old.partition_point(|&pc| pc < *target as usize) as u32;
            }
        }
        renumberings.push(pcs);
    }
    renumberings
}

/// Removes every thread but those of the `kept` cores, which are renumbered from 0 in the order of
/// `kept`.
pub fn keep_cores(program: &mut Program, kept: impl IntoIterator<Item = usize>) -> Renumbering {
    let cores = Renumbering::keeping(program.threads.len(), kept);
    cores.apply(&mut program.threads);
    cores
}

/// Removes every address but the `kept` ones, which are renumbered from 0 in the order of `kept`. An
/// instruction that named a removed address then accesses address 0.
pub fn keep_addrs(program: &mut Program, kept: impl IntoIterator<Item = usize>) -> Renumbering {
    let addrs = Renumbering::keeping(program.memory.len(), kept);
    renumber_addrs(program, &addrs);
    addrs
}

/// Removes the address `gone`, and makes the instructions that named it access `into` instead. A
/// minimizer tries this to see whether a failure needs both addresses.
pub fn merge_addr(program: &mut Program, gone: Addr, into: Addr) -> Renumbering {
    let len = program.memory.len();
    let mut addrs = Renumbering::keeping(len, (0..len).filter(|&addr| addr != gone.index()));
    addrs.new[gone.index()] = addrs.new[into.index()];
    renumber_addrs(program, &addrs);
    addrs
}

/// Applies `addrs` to the initial memory, and to each instruction that names a fixed address. An access
/// through a register is left as it is.
fn renumber_addrs(program: &mut Program, addrs: &Renumbering) {
    addrs.apply(&mut program.memory);
    for place in instrs_mut(program).filter_map(Instr::place_mut) {
        if let Place::At(addr) = place {
            *addr = Addr(addrs.position(addr.index()) as u32);
        }
    }
}

/// A copy of `instr` that accesses `place` instead, for a minimizer to try. An instruction that does not
/// access memory is returned as it is.
pub fn moved_to(mut instr: Instr, place: Place) -> Instr {
    if let Some(own) = instr.place_mut() {
        *own = place;
    }
    instr
}

/// The simpler instructions that a minimizer tries in place of `instr`, such as a load or a store for an
/// atomic. Each has a lower [`complexity`].
pub fn plainer(instr: Instr) -> Vec<Instr> {
    match instr {
        Instr::Rmw { addr, value, to, .. } | Instr::Cas { addr, value, to, .. } => {
            vec![Instr::Load { addr, to }, Instr::Store { addr, value }]
        }
        Instr::LoadReserved { addr, to } => vec![Instr::Load { addr, to }],
        Instr::PartialStore { addr, value, .. } | Instr::StoreConditional { addr, value, .. } => {
            vec![Instr::Store { addr, value }]
        }
        Instr::Store { addr, value: Operand::Reg(_) } => {
            vec![Instr::Store { addr, value: Operand::Imm(UNUSUAL_VALUE) }]
        }
        Instr::Branch { when: Operand::Reg(_), target } => {
            vec![Instr::Branch { when: Operand::Imm(1), target }]
        }
        _ => Vec::new(),
    }
}

/// A rank of how hard `instr` is to follow, from 0 for a load or a store of a constant to 2. The
/// minimizer sums it over a program, to prefer the plainer of two that are equally long.
pub fn complexity(instr: &Instr) -> usize {
    match instr {
        Instr::Load { .. } | Instr::Store { value: Operand::Imm(_), .. } => 0,
        Instr::Store { .. } | Instr::Branch { when: Operand::Imm(_), .. } => 1,
        _ => 2,
    }
}

/// The constant that `instr` writes to memory, or combines with what is there, for a minimizer to change.
/// There is none if it writes nothing, or a register's value.
pub fn written_constant(instr: &mut Instr) -> Option<&mut u64> {
    match instr {
        Instr::Store { value: Operand::Imm(value), .. }
        | Instr::PartialStore { value: Operand::Imm(value), .. }
        | Instr::Rmw { value: Operand::Imm(value), .. }
        | Instr::Cas { value: Operand::Imm(value), .. }
        | Instr::StoreConditional { value: Operand::Imm(value), .. } => Some(value),
        _ => None,
    }
}

/// Visits each constant that can be in memory, or may be compared with a value from there, so that a
/// minimizer can replace a value in all the places where it occurs.
pub fn for_each_value(program: &mut Program, mut visit: impl FnMut(&mut u64)) {
    program.memory.iter_mut().for_each(&mut visit);
    for instr in instrs_mut(program) {
        if let Instr::Cas { expected: Operand::Imm(value), .. }
        | Instr::Compute { right: Operand::Imm(value), .. } = instr
        {
            visit(value);
        }
        written_constant(instr).map(&mut visit);
    }
}

/// Replaces the values with 1, 2, 3 and so on, to make a minimized program easier to read. Equal values
/// stay equal, and 0 stays 0.
pub fn renumber_values(program: &mut Program) {
    let mut numbers = HashMap::from([(0, 0)]);
    for_each_value(program, |value| {
        let next = numbers.len() as u64;
        *value = *numbers.entry(*value).or_insert(next);
    });
}

/// Starts memory at 0, and gives each write of a constant a value of its own: 1, 2, 3 and so on. A reader
/// of the minimized case can then tell from a load's value which write it saw.
pub fn number_writes(program: &mut Program) {
    program.memory.fill(0);
    for (value, number) in instrs_mut(program).filter_map(written_constant).zip(1..) {
        *value = number;
    }
}

/// If a thread only loads into its registers and never uses any, removes them all, to make a minimized
/// case easier to read. The loads stay, and discard their results.
pub fn drop_unused_registers(program: &mut Program) {
    for thread in &mut program.threads {
        let mut alone = Program { memory: program.memory.clone(), threads: vec![thread.clone()] };
        alone.threads[0].registers.clear();
        instrs_mut(&mut alone).filter_map(Instr::result_mut).for_each(|result| *result = None);
        // The copy has no registers, so it is invalid if any instruction still needs one.
        if alone.validate().is_ok() {
            *thread = alone.threads.remove(0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::Thread;

    fn store(addr: u32, value: u64) -> Instr {
        Instr::Store { addr: Place::At(Addr(addr)), value: Operand::Imm(value) }
    }

    fn goto(target: u32) -> Instr {
        Instr::Branch { when: Operand::Imm(1), target }
    }

    fn program(memory: &[u64], code: &[Instr]) -> Program {
        let thread = Thread { registers: Vec::new(), code: code.into() };
        Program { memory: memory.into(), threads: vec![thread] }
    }

    #[test]
    fn a_branch_to_a_removed_instruction_goes_to_the_next() {
        let mut edited = program(&[0], &[store(0, 1), goto(5), store(0, 2), store(0, 3), goto(2)]);
        let threads = remove_instrs(&mut edited, |site, _| [0, 2].contains(&site.pc));
        assert_eq!(edited, program(&[0], &[goto(3), store(0, 3), goto(1)]));

        let mut cues = vec!['a', 'b', 'c', 'd', 'e'];
        threads[0].apply(&mut cues);
        assert_eq!(cues, ['b', 'd', 'e']);
    }

    #[test]
    fn accesses_and_initial_values_follow_their_addresses() {
        let mut edited = program(&[10, 11, 12, 13], &[store(3, 1), store(1, 2), store(2, 3)]);
        merge_addr(&mut edited, Addr(1), Addr(2));
        assert_eq!(edited, program(&[10, 12, 13], &[store(2, 1), store(1, 2), store(1, 3)]));
        keep_addrs(&mut edited, [2, 1, 1]);
        assert_eq!(edited, program(&[13, 12], &[store(0, 1), store(1, 2), store(1, 3)]));
    }

    #[test]
    fn renumbered_values_are_equal_where_they_were() {
        let mut edited = program(&[70], &[store(0, 90), store(0, 0), store(0, 70)]);
        renumber_values(&mut edited);
        assert_eq!(edited, program(&[1], &[store(0, 2), store(0, 0), store(0, 1)]));
    }
}
