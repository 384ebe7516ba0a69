//! Makes a case that is as small as it gets easier to read.

use tardis_checker::Case;
use tardis_core::Program;
use tardis_core::program::{Instr, Operand};

use super::edits::code_mut;
use super::{LONG_SCHEDULE, Shrinker};

/// The most different values that are simplified one at a time.
const FEW_VALUES: usize = 32;

impl Shrinker {
    pub(super) fn tidy(&mut self) {
        if self.best.forbidden.is_some() {
            return;
        }
        self.try_edit(drop_unused_registers);
        let counted = self.try_edit(|program| {
            program.memory.fill(0);
            code_mut(program).filter_map(written).zip(1..).for_each(|(value, nth)| *value = nth);
        });
        if !counted && self.best.schedule.len() <= LONG_SCHEDULE {
            self.simplify_values();
        }
    }

    /// The failure depends on the values. Makes each the least that will do, wherever it stands.
    fn simplify_values(&mut self) {
        let mut values = Vec::new();
        for_each_value(&mut self.best.program, |value| values.push(*value));
        values.sort_unstable();
        values.dedup();
        for &old in values.iter().take(FEW_VALUES) {
            let plainer = (0..=values.len() as u64).chain((0..64).map(|bit| 1 << bit));
            plainer.filter(|&new| new < old).any(|new| {
                self.try_edit(|program| {
                    for_each_value(program, |value| {
                        *value = if *value == old { new } else { *value }
                    })
                })
            });
        }
    }

    /// Keeps `edit` if the case still fails, in no more steps.
    fn try_edit(&mut self, edit: impl FnOnce(&mut Program)) -> bool {
        let mut candidate: Case = self.best.clone();
        edit(&mut candidate.program);
        self.failing(candidate).map(|failing| self.best = failing).is_some()
    }
}

/// The constant that `instr` writes or adds.
fn written(instr: &mut Instr) -> Option<&mut u64> {
    match instr {
        Instr::Store { value: Operand::Imm(value), .. }
        | Instr::PartialStore { value: Operand::Imm(value), .. }
        | Instr::Rmw { value: Operand::Imm(value), .. }
        | Instr::Cas { value: Operand::Imm(value), .. }
        | Instr::StoreConditional { value: Operand::Imm(value), .. } => Some(value),
        _ => None,
    }
}

/// Visits each constant that can be in memory, or is compared with what is.
fn for_each_value(program: &mut Program, mut visit: impl FnMut(&mut u64)) {
    program.memory.iter_mut().for_each(&mut visit);
    for instr in code_mut(program) {
        written(instr).map(&mut visit);
        if let Instr::Cas { expected: Operand::Imm(value), .. }
        | Instr::Compute { right: Operand::Imm(value), .. } = instr
        {
            visit(value);
        }
    }
}

/// Takes the registers from each thread that never reads one.
fn drop_unused_registers(program: &mut Program) {
    for thread in &mut program.threads {
        let mut plain = Program { memory: program.memory.clone(), threads: vec![thread.clone()] };
        plain.threads[0].registers.clear();
        code_mut(&mut plain).filter_map(Instr::result_mut).for_each(|result| *result = None);
        if plain.validate().is_ok() {
            *thread = plain.threads.remove(0);
        }
    }
}
