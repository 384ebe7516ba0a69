//! The edges of the state graph, which are called moves.
//!
//! A search of all programs does not list them first. To choose a core's next instruction is one more
//! kind of move, so programs that begin alike share their states.
//!
//! A search of one program may end with a *read-back*, in which a core loads the addresses so that a
//! lost store shows. Under partial-order reduction, the protocol's `Movers` say which steps can be *put
//! off*: tried only later, as they commute with the steps between.

use tardis_core::internal::scheduler::{Prompt, Scheduler};
use tardis_core::internal::{Machine, Urgency};
use tardis_core::program::{AluOp, Instr, Operand, Place, Thread, Width};
use tardis_core::{Addr, CoreId, Processor, Program, RuleId, Step};

use super::{Programs, Search};
use crate::judge::read_back;
use crate::{Limit, Stop};

/// Far more steps than it takes to read an address back.
const STEPS_A_READ: u64 = 1000;

#[derive(Clone, Copy, Debug)]
pub(super) enum Move {
    /// A rule fires, or a processor moves.
    Step(Step),
    /// Chooses a core's next instruction.
    Fetch(CoreId, Instr),
    /// A core reads memory back, and nothing else happens meanwhile.
    ReadBack(CoreId),
    /// A step that was put off, followed by the issue that it was waiting for. If the instruction to
    /// issue has yet to be chosen, it is given here.
    Awaited(Step, Option<Instr>),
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

    /// Replaces the contents of `moves` with every move that the search must try from the state of
    /// `machine`: the steps that can fire, the choices of a core's next instruction, and the read-backs
    /// once a program has finished. It leaves out the steps that can be put off, and those in which a
    /// core would raise its timestamp `pts` beyond the bound `raise_pts`.
    pub(super) fn moves(&self, machine: &Machine, moves: &mut Vec<Move>) {
        moves.clear();
        match self.programs {
            Programs::One(_) if self.has_ended(machine) => return,
            Programs::One(_) if machine.is_finished() => {
                moves.extend(CoreId::all(machine.cores()).map(Move::ReadBack));
                // A read-back may request any line, so the steps that were put off until a later request
                // must be tried now.
                let movers = self.movers(machine).filter(|_| !self.tuning.read_back.is_empty());
                let waits = |step: Step| {
                    movers.is_some_and(|movers| {
                        step.rule.in_protocol().is_some()
                            && movers.urgency(machine.ports(), step) != Urgency::Now
                    })
                };
                return machine.for_each_step(self.stride.get(), |step| {
                    moves.extend(waits(step).then_some(Move::Step(step)))
                });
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
                    // Unless values are given, a store writes one that no other instruction does.
                    let unique = [(core.index() * ops + machine.code(core).len() + 1) as u64];
                    let values = if self.values.is_empty() { &unique } else { &self.values[..] };
                    self.instructions(machine, values, atomics, |instr| {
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
        if let Some(movers) = self.movers(machine) {
            self.put_off(machine, movers, moves);
        }
        if let (Programs::One(program), true) = (&self.programs, self.tuning.starts_warm) {
            self.keep_to_warm_start(program, machine, moves);
        }
    }

    /// Whether to choose `instr` and to start it can be one move. They cannot if something else may
    /// come between: a store-conditional may fail instead, `pts` may rise, or a later instruction may start.
    pub(super) fn starts_at_once(&self, instr: Instr) -> bool {
        !matches!(instr, Instr::StoreConditional { .. })
            && self.raise_pts == 0
            && self.config.processor != Processor::OutOfOrder
    }

    /// Whether `machine` is in a final state of a search of one program: the program has finished, and
    /// memory has been read back if that was asked for. A core whose code has grown is the sign of a
    /// read-back. It is never true in a search of all programs.
    pub(super) fn has_ended(&self, machine: &Machine) -> bool {
        let Programs::One(program) = &self.programs else { return false };
        let mut threads = CoreId::all(machine.cores()).zip(&program.threads);
        machine.is_finished()
            && (self.tuning.read_back.is_empty()
                || threads.any(|(core, thread)| machine.code(core).len() > thread.code.len()))
    }

    /// Gives `add` each instruction that a core may run next, with each of `values` to store.
    fn instructions(
        &self,
        machine: &Machine,
        values: &[u64],
        atomics: bool,
        mut add: impl FnMut(Instr),
    ) {
        let values = || values.iter().copied().map(Operand::Imm);
        for addr in Addr::all(machine.addrs()) {
            let (latest, addr) = (machine.last_store(addr).data.value(), Place::At(addr));
            add(Instr::Load { addr, to: None });
            values().for_each(|value| add(Instr::Store { addr, value }));
            if atomics {
                let (alu, width, to) = (AluOp::Swap, Width::U64, None);
                values().for_each(|value| add(Instr::Rmw { addr, alu, width, value, to }));
                // One kind of compare-and-swap writes unless a store gets in first. The other never does.
                let cas = |expected, value| Instr::Cas {
                    addr,
                    expected: Operand::Imm(expected),
                    value,
                    to,
                };
                values().for_each(|value| add(cas(latest, value)));
                values().take(1).for_each(|value| add(cas(self.never_stored(), value)));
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

    /// A value that no address ever holds. No store's own value is so large, and no merge has its low half.
    fn never_stored(&self) -> u64 {
        let is_free = |&half: &u32| self.values.iter().all(|&value| value as u32 != half);
        (1..u32::MAX).rev().find(is_free).expect("there are few values").into()
    }

    /// Whether a move can be part of a loop in which no operation completes: a rule that dequeues
    /// nothing while a request is pending or put off, or a move of an early load on its way to a replay.
    pub(super) fn stalls(&self, before: &Machine, chosen: Move, after: &Machine) -> bool {
        let Move::Step(Step { rule, core, .. }) = chosen else { return false };
        let may_replay = before.config().processor == Processor::OutOfOrder
            && before.committed(core) == after.committed(core);
        match rule.in_protocol() {
            Some(_) => {
                (before.ports().has_pending() || self.movers(before).is_some())
                    && (may_replay || before.dequeued() == after.dequeued())
            }
            None => may_replay && rule != RuleId::RAISE_PTS,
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
        let (core, instr) = match chosen {
            Move::Step(step) => return self.take(step, machine, fire),
            Move::ReadBack(core) => return self.read_back(core, machine, fire),
            Move::Fetch(core, instr) => (core, Some(instr)),
            Move::Awaited(step, instr) => fire(machine, step).map(|()| (step.core, instr))?,
        };
        instr.map(|instr| machine.append(core, instr)).transpose()?;
        let mut starts = [RuleId::ISSUE, RuleId::COMMIT].into_iter();
        if instr.is_none_or(|instr| self.starts_at_once(instr))
            && let Some(start) =
                starts.find_map(|rule| machine.resolve(Step::new(rule, core, Addr(0))))
        {
            self.take(start, machine, fire)?;
        }
        Ok(())
    }

    /// Has `fire` take `step`, and then up to two more steps as part of the same move, so that the
    /// search need not store the states between them.
    ///
    /// The first is the *sequel* of `step`, which serves the request at the same line, such as the hit
    /// after a response arrives. It is taken only if partial-order reduction allows the two to be
    /// joined. The second is the commit of an in-order core that now has its response.
    fn take(
        &self,
        step: Step,
        machine: &mut Machine,
        mut fire: impl FnMut(&mut Machine, Step) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        // A request has the `pts` of its issue, so a rise may have to come between that and its hit.
        let leads_on = self.movers(machine).is_some_and(|movers| match step.rule {
            RuleId::ISSUE => self.raise_pts == 0,
            rule => rule.in_protocol().is_some() && movers.leads_on(machine.ports(), step),
        });
        fire(machine, step)?;
        let movers = self.movers(machine).filter(|_| leads_on);
        if let Some(sequel) = movers.and_then(|movers| movers.sequel(machine.ports(), step)) {
            fire(machine, sequel)?;
        }
        if self.config.processor == Processor::InOrder && machine.is_answered(step.core) {
            fire(machine, Step::new(RuleId::COMMIT, step.core, Addr(0)))?;
        }
        Ok(())
    }

    /// Makes the move `ReadBack`, which shows whether a finished program has lost a store. `core` first
    /// raises its `pts` past every store, so that no stale copy can serve it, and then loads each address
    /// of `tuning.read_back`. The loads are served in one fixed order, with `fire` taking each step.
    /// Fails with a limit if they take so many steps that they seem never to end.
    fn read_back(
        &self,
        core: CoreId,
        machine: &mut Machine,
        mut fire: impl FnMut(&mut Machine, Step) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        if let Some(rise) = read_back::append_loads(machine, core, &self.tuning.read_back)? {
            fire(machine, rise)?;
        }
        let deadline = machine.now() + STEPS_A_READ * self.tuning.read_back.len() as u64;
        while let Some(step) = Prompt.choose(machine) {
            if machine.now() > deadline {
                return Err(Limit::Steps.into());
            }
            fire(machine, step)?;
        }
        Ok(())
    }
}
