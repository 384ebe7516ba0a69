//! The edges of the state graph.

use tardis_core::program::{AluOp, Instr, Operand, Place, Thread, Width};
use tardis_core::scheduler::{Prompt, Scheduler};
use tardis_core::{Addr, CoreId, Machine, Processor, Program, RuleId, Step};

use super::{Programs, Search};
use crate::{Limit, Stop, read_back};

/// Far more steps than it takes to read an address back.
const STEPS_A_READ: u64 = 1000;

#[derive(Clone, Copy, Debug)]
pub(super) enum Move {
    Step(Step),
    /// Chooses a core's next instruction.
    Fetch(CoreId, Instr),
    /// A core reads memory back, and nothing else happens meanwhile.
    ReadBack(CoreId),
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
    pub(super) fn moves(&self, machine: &Machine, moves: &mut Vec<Move>) {
        moves.clear();
        match self.programs {
            Programs::One(_) if self.has_ended(machine) => return,
            Programs::One(_) if machine.is_finished() => {
                return moves.extend(CoreId::all(machine.cores()).map(Move::ReadBack));
            }
            Programs::One(_) => {}
            Programs::All { ops, atomics, .. } => {
                let cores = CoreId::all(machine.cores());
                let fetched: usize = cores.clone().map(|core| machine.code(core).len()).sum();
                let has_room = |&core: &CoreId| {
                    fetched < self.total_ops
                        && machine.code(core).len() < ops
                        && machine.can_fetch(core)
                };
                for core in cores.filter(has_room) {
                    let unique = [(core.index() * ops + machine.code(core).len() + 1) as u64];
                    let values = if self.values.is_empty() { &unique } else { &self.values[..] };
                    self.instructions(machine.addrs(), values, atomics, |instr| {
                        moves.push(Move::Fetch(core, instr));
                    });
                    // A program's out-of-order window is always as full as it can be, unless its
                    // thread ends early to leave operations for the others.
                    if self.config.processor == Processor::OutOfOrder
                        && self.total_ops >= machine.cores() * ops
                    {
                        return;
                    }
                }
            }
        }
        machine.for_each_step(self.stride.get(), |step| {
            if step.rule != RuleId::RAISE_PTS
                || step.arg <= self.raise_pts.saturating_sub(machine.pts(step.core).0)
            {
                moves.push(Move::Step(step));
            }
        });
    }

    /// Whether one program has finished, and memory has been read back.
    pub(super) fn has_ended(&self, machine: &Machine) -> bool {
        let Programs::One(program) = &self.programs else { return false };
        let mut threads = CoreId::all(machine.cores()).zip(&program.threads);
        machine.is_finished()
            && (self.read_back.is_empty()
                || threads.any(|(core, thread)| machine.code(core).len() > thread.code.len()))
    }

    fn instructions(
        &self,
        addrs: usize,
        values: &[u64],
        atomics: bool,
        mut add: impl FnMut(Instr),
    ) {
        let values = || values.iter().copied().map(Operand::Imm);
        for addr in Addr::all(addrs).map(Place::At) {
            add(Instr::Load { addr, to: None });
            values().for_each(|value| add(Instr::Store { addr, value }));
            if atomics {
                let (alu, width, to) = (AluOp::Swap, Width::U64, None);
                values().for_each(|value| add(Instr::Rmw { addr, alu, width, value, to }));
                // Only values that have high bits can show a merge.
                let mask = Operand::Imm(u32::MAX.into());
                let parts = self.values.iter().map(|&value| Operand::Imm(value));
                parts.for_each(|value| add(Instr::PartialStore { addr, value, mask }));
                add(Instr::LoadReserved { addr, to });
                values()
                    .for_each(|value| add(Instr::StoreConditional { addr, value, failed: None }));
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
    pub(super) fn make(
        &self,
        chosen: Move,
        machine: &mut Machine,
        mut fire: impl FnMut(&mut Machine, Step) -> Result<(), Stop>,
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
            Move::ReadBack(core) => {
                if let Some(rise) = read_back::append_loads(machine, core, &self.read_back)? {
                    fire(machine, rise)?;
                }
                let deadline = machine.now() + STEPS_A_READ * self.read_back.len() as u64;
                while let Some(step) = Prompt.choose(machine) {
                    if machine.now() > deadline {
                        return Err(Limit::Steps.into());
                    }
                    fire(machine, step)?;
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
