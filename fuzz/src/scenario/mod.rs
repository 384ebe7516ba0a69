//! All that decides one run. A campaign draws it, a fuzz input stores it, and a mutator edits it.
//! Whatever its operations and steps are, the run is one that a correct protocol passes.

mod idioms;
mod operation;
mod phase;
mod schedule;

use tardis_core::internal::refill;
use tardis_core::program::{Instr, Operand, Thread};
use tardis_core::{Addr, Config, CoreId, Program, Step};

pub(crate) use idioms::Idiom;
pub(crate) use operation::{Kind, Operation, PARTS};
pub(crate) use phase::{LONGEST_PHASE, MOST_PHASES, Phase};
pub(crate) use schedule::{Observer, Policy, Schedule};

/// A lap is tried on a copy of the machine, which takes too long beyond this many L1 lines.
pub(crate) const MOST_LINES_WITH_LOOPS: usize = 1 << 12;
/// More cores that spin, or more to do in a loop, and a run could use up its steps.
pub(crate) const MOST_CORES_WITH_LOOPS: usize = 8;
const MOST_OPS_WITH_LOOPS: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Scenario {
    pub(crate) config: Config,
    pub(crate) cores: Spread,
    pub(crate) addrs: Spread,
    /// The first value of each address in use.
    pub(crate) initial: Vec<u64>,
    /// Each core's are in program order.
    pub(crate) ops: Vec<Operation>,
    /// How the first of them repeat. Most scenarios have no phase.
    pub(crate) phases: Vec<Phase>,
    pub(crate) plot: Plot,
    /// The core that polls and reads back. It need not be in use otherwise.
    pub(crate) reader: CoreId,
    /// Which of the addresses in use it polls.
    pub(crate) polled: usize,
    /// The first steps, as far as they can fire.
    pub(crate) steps: Vec<Step>,
    /// What chooses the rest, and its seed.
    pub(crate) policy: Policy,
    pub(crate) seed: u64,
}

/// What a run makes of its operations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Plot {
    /// They race, and nothing more.
    Race,
    /// They race, and then a core reads every address back.
    #[default]
    ReadBack,
    /// The same, but first that core spins on one address until it sees the last store.
    Poll,
    /// Each thread repeats its own for ever. Only then can one core be overtaken for ever.
    Endless,
    /// Each stands for adding 1 to a counter in this way, so the outcome is known.
    Count(Idiom),
}

impl Plot {
    /// Whether the threads have loops.
    pub(crate) fn loops(self) -> bool {
        matches!(self, Self::Endless | Self::Count(_))
    }
}

/// The cores or the addresses of a system. Those in use lie evenly among them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Spread {
    /// From 1 to `all`.
    pub(crate) used: usize,
    pub(crate) all: usize,
    /// The number of the first in use: less than the [stride](Self::stride).
    pub(crate) first: usize,
}

impl Default for Spread {
    fn default() -> Self {
        Self::dense(1)
    }
}

impl Spread {
    pub(crate) fn dense(used: usize) -> Self {
        Self { used, all: used, first: 0 }
    }

    pub(crate) fn stride(self) -> usize {
        self.all / self.used
    }

    /// The number of the `nth` in use.
    pub(crate) fn number(self, nth: usize) -> usize {
        self.first + nth * self.stride()
    }

    /// Which of those in use has this `number`, if any has.
    pub(crate) fn position(self, number: usize) -> Option<usize> {
        let offset = number.checked_sub(self.first).filter(|offset| offset % self.stride() == 0)?;
        Some(offset / self.stride()).filter(|&nth| nth < self.used)
    }
}

impl Scenario {
    /// The addresses in use.
    pub(crate) fn addrs(&self) -> impl Iterator<Item = Addr> + use<> {
        let addrs = self.addrs;
        (0..addrs.used).map(move |nth| Addr(addrs.number(nth) as u32))
    }

    /// Its plot, unless it is too large for that.
    pub(crate) fn plot(&self) -> Plot {
        let crowded =
            self.cores.used > MOST_CORES_WITH_LOOPS || self.ops.len() > MOST_OPS_WITH_LOOPS;
        match self.plot {
            Plot::Race => Plot::Race,
            _ if self.cores.all * self.addrs.all > MOST_LINES_WITH_LOOPS => Plot::ReadBack,
            plot if plot.loops() && crowded => Plot::ReadBack,
            Plot::Count(idiom) if idiom.addrs() > self.addrs.used => Plot::Count(Idiom::Turns),
            plot => plot,
        }
    }

    pub(crate) fn program(&self) -> Program {
        let mut builder = Builder::default();
        builder.build(self);
        builder.program
    }
}

/// Makes one program after another in the same buffers.
#[derive(Debug, Default)]
pub(crate) struct Builder {
    pub(crate) program: Program,
    /// The addresses that it uses.
    pub(crate) addrs: Vec<Addr>,
    spare_threads: Vec<Thread>,
}

impl Builder {
    pub(crate) fn build(&mut self, scenario: &Scenario) {
        self.clear(scenario.cores.all, scenario.addrs.all);
        let Self { program: Program { threads, memory }, addrs, .. } = self;
        addrs.clear();
        addrs.extend(scenario.addrs());
        let (plot, cores) = (scenario.plot(), scenario.cores);
        if let Plot::Count(idiom) = plot {
            for (op, turn) in scenario.ops.iter().zip(0..) {
                idiom.increment(&mut threads[cores.number(op.core)], turn, addrs);
            }
            return;
        }
        addrs.iter().zip(&scenario.initial).for_each(|(addr, &value)| memory[addr.index()] = value);
        let mut rest = &scenario.ops[..];
        for (phase, ops) in scenario.phases() {
            rest = &rest[ops.len()..];
            for lap in 0..phase.laps {
                for op in ops.iter().map(|&op| phase.on_lap(op, lap, addrs.len())) {
                    threads[cores.number(op.core)].code.push(op.instr(addrs[op.addr]));
                }
                if phase.in_lockstep || lap + 1 == phase.laps {
                    (0..cores.used)
                        .for_each(|core| threads[cores.number(core)].code.push(Instr::Rendezvous));
                }
            }
        }
        for of_core in rest.chunk_by(|op, next| op.core == next.core) {
            let code = &mut threads[cores.number(of_core[0].core)].code;
            code.extend(of_core.iter().map(|op| op.instr(addrs[op.addr])));
        }
        if plot == Plot::Endless {
            for thread in threads.iter_mut().filter(|thread| thread.code.len() > thread.warm_up()) {
                thread
                    .code
                    .push(Instr::Branch { when: Operand::Imm(1), target: thread.warm_up() as u32 });
            }
        }
    }

    /// Starts a program with no instructions.
    fn clear(&mut self, cores: usize, addrs: usize) {
        let Program { threads, memory } = &mut self.program;
        let surplus = threads.drain(cores.min(threads.len())..);
        self.spare_threads.extend(surplus.filter(|thread| thread.code.capacity() > 0));
        threads.resize_with(cores, || self.spare_threads.pop().unwrap_or_default());
        for thread in threads {
            thread.code.clear();
            thread.registers.clear();
        }
        refill(memory, addrs, 0);
    }
}
