//! One random run: a system, a program, a schedule, and a look at what it left in memory.

use fastrand::Rng;
use tardis_checker::{Case, Property, Run, Runner, Setup, Stop};
use tardis_core::scheduler::{Burst, Fair, Pct, Scheduler, Uniform, Weighted};
use tardis_core::{Addr, Config, CoreId, Machine, Protocol, Space, Step, UnknownFault};

use crate::Strategy;
use crate::generate::{Generator, Shape};

/// About how many steps an operation takes.
const STEPS_PER_OP: usize = 7;
/// How many steps an endless program takes at the least.
const ENDLESS_STEPS: u64 = 128;
/// A lap is tried on a copy of the machine, which takes too long beyond this many L1 lines.
const MOST_LINES_WITH_LOOPS: usize = 1 << 12;

/// What a run does besides its program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Plot {
    /// A racy program, and nothing more.
    Race,
    /// A racy program, and then a core reads every address back.
    ReadBack,
    /// The same, but first a core spins on one address until it sees the last store.
    Poll,
    /// A program with locks or retry loops, whose outcome is known.
    Idiom,
    /// Short loops that never end, until each has gone round.
    Endless,
}

impl Plot {
    /// Loops take more steps and more watching, so only a few runs have them, on a few cores.
    pub(crate) fn draw<P: Protocol>(space: &Space, rng: &mut Rng) -> (Shape, Self) {
        let shape = Shape::draw::<P>(space, rng);
        match rng.u8(..64) {
            _ if shape.all_cores * shape.all_addrs > MOST_LINES_WITH_LOOPS => {
                (shape, Self::ReadBack)
            }
            0 if space.ops.is_none() => (shape.focused(8, 3, shape.ops), Self::Idiom),
            1 | 2 => (shape.focused(rng.usize(2..=4), rng.usize(1..=3), 3), Self::Endless),
            3..7 => (shape, Self::Poll),
            _ => (shape, Self::ReadBack),
        }
    }
}

/// Does one run after another in the same buffers.
pub(crate) struct Trials<P: Protocol> {
    pub(crate) runner: Runner<P>,
    generator: Generator,
    setup: Setup,
    strategy: Strategy,
    /// The addresses that the last program may use.
    addrs: Vec<Addr>,
}

impl<P: Protocol> Trials<P> {
    pub(crate) fn new(setup: &Setup, strategy: Strategy) -> Result<Self, UnknownFault> {
        let (runner, generator) = (Runner::new(setup)?.covering(), Generator::default());
        Ok(Self { runner, generator, setup: setup.clone(), strategy, addrs: Vec::new() })
    }

    /// The last run, which ended so.
    pub(crate) fn case(&self, stop: &Stop) -> Case {
        self.runner.case(&self.generator.program, Some(stop))
    }

    pub(crate) fn run(
        &mut self,
        space: &Space,
        (shape, plot): (Shape, Plot),
        rng: &mut Rng,
    ) -> Result<(), Stop> {
        let config = self.system(space, shape, rng);
        let mut outcome = None;
        match plot {
            Plot::Idiom => outcome = Some(self.generator.idiom(shape, space, rng)),
            Plot::Endless => self.generator.endless(shape, space, &config, rng),
            _ => self.generator.racy(shape, space, &config, rng),
        }
        self.generator.spread(shape, &mut self.addrs, rng);
        let Self { runner, generator: Generator { program, .. }, setup, addrs, .. } = self;
        let (reader, polled) =
            (rng.usize(..program.threads.len()), addrs[rng.usize(..addrs.len())]);
        let (reader, length) = (CoreId(reader as u16), STEPS_PER_OP * program.ops());
        let first = Chooser::new::<P>(self.strategy, shape, length, rng);
        let loops = matches!(plot, Plot::Idiom | Plot::Endless);
        let patience = if loops { ENDLESS_STEPS + 2 * length as u64 } else { u64::MAX };
        let scheduler =
            &mut Until { fair: Fair { first, patience, rng }, endless: plot == Plot::Endless };
        runner.conduct(&config, program, Runner::<P>::budget(program), |run: &mut Run<'_, P>| {
            if plot == Plot::Endless {
                run.look_for_loops();
            }
            run.follow(scheduler)?;
            if matches!(plot, Plot::Race | Plot::Endless) {
                return Ok(());
            }
            if plot == Plot::Poll && setup.checks.contains(Property::Propagation) {
                run.poll(reader, polled)?;
            }
            run.read_back(reader, addrs)?;
            run.follow(scheduler)?;
            match outcome.filter(|_| setup.checks.contains(Property::Order)) {
                Some(outcome) => {
                    let registers = run.machine().registers(reader);
                    run.expect(addrs[0], registers[registers.len() - addrs.len()], outcome)
                }
                None => Ok(()),
            }
        })
    }

    fn system(&self, space: &Space, shape: Shape, rng: &mut Rng) -> Config {
        let mut space = *space;
        // Only a large program can fill a deep buffer, and most readily with evictions.
        if shape.is_large() && rng.u8(..4) > 0 {
            let deepest = 2 * shape.addrs.max(shape.cores);
            space.capacity = space.capacity.or(Some(rng.usize(deepest / 4..=deepest).max(1)));
            space.memory = space.memory.or(Some(true));
        }
        space.draw(self.setup.processors::<P>(), rng)
    }
}

/// The scheduler of a [`Strategy`].
enum Chooser {
    Uniform(Uniform),
    Weighted(Weighted),
    Burst(Burst),
    Pct(Pct),
}

impl Chooser {
    /// The scheduler of one run of about `length` steps.
    fn new<P: Protocol>(strategy: Strategy, shape: Shape, length: usize, rng: &mut Rng) -> Self {
        // Each address adds a message to a buffer, so bursts are for programs with many.
        let (seed, bursts) = (rng.u64(..), rng.u8(..16) < if shape.addrs > 4 { 12 } else { 1 });
        match strategy {
            Strategy::Uniform => Self::Uniform(Uniform::new(seed)),
            Strategy::Weighted if bursts => Self::Burst(Burst::new(seed, length)),
            Strategy::Weighted => Self::Weighted(Weighted::new::<P>(seed)),
            Strategy::Pct => Self::Pct(Pct::new(seed, length)),
        }
    }
}

impl Scheduler for Chooser {
    #[inline(always)]
    fn choose<P: Protocol>(&mut self, machine: &Machine<P>) -> Option<Step> {
        match self {
            Self::Uniform(uniform) => uniform.choose(machine),
            Self::Weighted(weighted) => weighted.choose(machine),
            Self::Burst(burst) => burst.choose(machine),
            Self::Pct(pct) => pct.choose(machine),
        }
    }
}

/// Ends the run of an endless program once every thread has gone round.
struct Until<'a> {
    fair: Fair<'a, Chooser>,
    endless: bool,
}

impl Scheduler for Until<'_> {
    #[inline(always)]
    fn choose<P: Protocol>(&mut self, machine: &Machine<P>) -> Option<Step> {
        let has_gone_round = |core| machine.committed(core) >= machine.code(core).len() as u64;
        let over = self.endless
            && machine.now() >= ENDLESS_STEPS
            && CoreId::all(machine.cores()).all(has_gone_round);
        if over { None } else { self.fair.choose(machine) }
    }
}
