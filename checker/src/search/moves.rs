//! The edges of the state graph.

use tardis_core::program::{AluOp, Instr, Operand, Place, Thread, Width};
use tardis_core::{Addr, CoreId, Machine, Processor, Program, Protocol, RuleId, Step};

use super::{Programs, Search};
use crate::Stop;

#[derive(Clone, Copy, Debug)]
pub(super) enum Move {
    Step(Step),
    /// Chooses a core's next instruction.
    Fetch(CoreId, Instr),
}

impl Search {
    /// The program before any instruction has been chosen.
    pub(super) fn initial_program(&self) -> Program {
        match self.programs {
            Programs::One(ref program) => program.clone(),
            Programs::All { cores, addrs, .. } => {
                Program { memory: vec![0; addrs], threads: vec![Thread::default(); cores] }
            }
        }
    }

    /// Lists the moves from a state.
    pub(super) fn moves<P: Protocol>(&self, machine: &Machine<P>, moves: &mut Vec<Move>) {
        moves.clear();
        match self.programs {
            Programs::One(_) if machine.is_finished() => return,
            Programs::One(_) => {}
            Programs::All { ops, atomics, .. } => {
                let cores = CoreId::all(machine.cores());
                for core in
                    cores.filter(|&core| machine.can_fetch(core) && machine.code(core).len() < ops)
                {
                    // Unique, as the checker needs.
                    let value = (core.index() * ops + machine.code(core).len() + 1) as u64;
                    self.instructions(machine.addrs(), value, atomics, |instr| {
                        moves.push(Move::Fetch(core, instr));
                    });
                    // A program's out-of-order window is always as full as it can be.
                    if self.config.processor == Processor::OutOfOrder {
                        return;
                    }
                }
            }
        }
        machine.for_each_step(|step| {
            if step.rule != RuleId::RAISE_PTS || machine.pts(step.core).0 < self.raise_pts {
                moves.push(Move::Step(step));
            }
        });
    }

    fn instructions(&self, addrs: usize, value: u64, atomics: bool, mut add: impl FnMut(Instr)) {
        let value = Operand::Imm(value);
        for addr in Addr::all(addrs).map(Place::At) {
            add(Instr::Load { addr, to: None });
            add(Instr::Store { addr, value });
            if atomics {
                add(Instr::Rmw { addr, alu: AluOp::Swap, width: Width::U64, value, to: None });
                add(Instr::LoadReserved { addr, to: None });
                add(Instr::StoreConditional { addr, value, failed: None });
            }
        }
        if self.config.processor == Processor::Tso {
            add(Instr::Fence);
        }
    }

    /// Makes a move, with `fire` taking each of its steps.
    ///
    /// Two steps need no state of their own, as nothing else can tell when they happen: choosing
    /// an instruction, until it starts; and an in-order commit, once its response has come.
    pub(super) fn make<P: Protocol>(
        &self,
        chosen: Move,
        machine: &mut Machine<P>,
        mut fire: impl FnMut(&mut Machine<P>, Step) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let (processor, own) = (self.config.processor, |rule, core| Step::new(rule, core, Addr(0)));
        match chosen {
            Move::Fetch(core, instr) => {
                machine.append(core, instr)?;
                // A store-conditional may fail instead, and `pts` may rise first.
                let forced =
                    !matches!(instr, Instr::StoreConditional { .. }) && self.raise_pts == 0;
                let mut starts = [RuleId::ISSUE, RuleId::COMMIT].into_iter();
                if forced
                    && processor != Processor::OutOfOrder
                    && let Some(start) = starts.find_map(|rule| machine.resolve(own(rule, core)))
                {
                    fire(machine, start)?;
                }
            }
            Move::Step(step) => {
                fire(machine, step)?;
                if processor == Processor::InOrder && machine.is_answered(step.core) {
                    fire(machine, own(RuleId::COMMIT, step.core))?;
                }
            }
        }
        Ok(())
    }
}
