//! Runs litmus tests on a protocol, and compares their final states with those that the reference model
//! allows. The reference model lists the states that a consistency model permits, without any protocol.

mod log;
mod on_dut;
mod report;
mod schedule;
mod trial;
mod warm_up;

pub use on_dut::DutHarness;
pub use report::{Outcome, Report, Verdict};

use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use fastrand::Rng;
use tardis_checker::Setup;
use tardis_checker::internal::Runner;
use tardis_core::{AnyProtocol, Model, Processor, Protocol, Space, UnknownFault};

use crate::error::{Error, Result};
use crate::{Test, limits};
use trial::Trial;

/// How to run tests.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The fault, the checks and the model.
    pub setup: Setup,
    /// The systems. What it leaves open varies from run to run; each test gives the sizes.
    pub space: Space,
    /// How many random runs each test gets.
    pub runs: u64,
    /// With a test's name, it decides that test's runs.
    pub seed: u64,
    /// Instead of random runs, search up to this many states of one system.
    pub exhaustive: Option<usize>,
    /// Whether some runs and searches start with lines in the caches. Otherwise all start cold.
    pub warm_starts: bool,
    /// The most states that the reference model may search.
    pub model_states: usize,
    /// Once it is set, a test that is running ends in an error.
    #[doc(hidden)]
    pub stop: Arc<AtomicBool>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            setup: Setup::default(),
            space: Space::OPEN,
            runs: 1000,
            seed: 0,
            exhaustive: None,
            warm_starts: true,
            model_states: limits::MODEL_STATES,
            stop: Arc::default(),
        }
    }
}

impl Options {
    /// The model that tests are held to: the one that is set, or the processor's, or SC.
    pub fn model(&self) -> Model {
        self.setup.model.or(self.space.processor.map(Processor::model)).unwrap_or_default()
    }

    /// Fails once the caller has asked it to [stop](Self::stop).
    fn go_on(&self) -> Result<()> {
        if self.stop.load(Ordering::Relaxed) { Err(Error::limit("it was stopped")) } else { Ok(()) }
    }

    /// Whether the random run of this number, from 0, starts warm.
    fn starts_warm(&self, run: u64) -> bool {
        self.warm_starts && run % 5 == 1
    }

    /// The random numbers of the runs of `test`.
    fn rng(&self, test: &Test) -> Rng {
        let mix = |seed, byte| Rng::with_seed(seed ^ u64::from(byte)).u64(..);
        Rng::with_seed(test.name.bytes().fold(self.seed, mix))
    }
}

/// Runs tests on the protocol `P`, one after another.
pub struct Harness<P: Protocol>(AnyHarness, PhantomData<P>);

impl<P: Protocol> Harness<P> {
    /// A harness that runs tests on `P` as `options` say. It fails if they name a seeded fault that `P`
    /// does not have.
    pub fn new(options: Options) -> std::result::Result<Self, UnknownFault> {
        Ok(Self(AnyHarness::new(AnyProtocol::of::<P>(), options)?, PhantomData))
    }

    /// How it runs tests.
    pub fn options(&self) -> &Options {
        &self.0.options
    }

    /// Runs `test` on `P`, and reports its final states against those that the reference model allows.
    /// For each state that the processor should reach but has not, it then tries one run that follows the
    /// reference model's interleaving to it.
    pub fn run(&mut self, test: &Test) -> Result<Report> {
        self.0.run(test)
    }
}

/// Runs tests on what is tested, one after another.
pub trait TestRunner: Send {
    /// Runs `test`, and holds the states that it shows against the reference model.
    fn run(&mut self, test: &Test) -> Result<Report>;

    /// Does any checks that follow its last test.
    fn close(&mut self) -> Result<()> {
        Ok(())
    }
}

/// A [`Harness`] of a protocol that is chosen at run time.
pub struct AnyHarness {
    protocol: AnyProtocol,
    options: Options,
    /// Those to choose from. They all provide the same model.
    processors: Vec<Processor>,
    runner: Runner,
}

impl AnyHarness {
    /// A harness that runs tests on `protocol`, with the processor that `options` sets, or else with any
    /// of the protocol's that provides the consistency model under test. It fails if `protocol` has no
    /// such fault as `options` names.
    pub fn new(protocol: AnyProtocol, options: Options) -> std::result::Result<Self, UnknownFault> {
        let provides_model = |processor: &Processor| processor.model() == options.model();
        let suitable = protocol.processors().iter().copied().filter(provides_model);
        let processors =
            options.space.processor.map_or_else(|| suitable.collect(), |set| vec![set]);
        Ok(Self { protocol, runner: Runner::new(protocol, &options.setup)?, processors, options })
    }
}

impl TestRunner for AnyHarness {
    /// Runs `test` on the protocol, and reports its final states against those that the reference model
    /// allows. First comes the run that the test records, if any, and then the random runs or the search.
    /// Last, for each state that the processor should reach but has not, one run follows the reference
    /// model's interleaving to it.
    fn run(&mut self, test: &Test) -> Result<Report> {
        let model = self.options.model();
        let allowed_by = |model| test.allowed_within(model, self.options.model_states);
        let allowed = allowed_by(model)?;
        let report = Report::of_model(model, &allowed);
        // The reference model has by now refused any model that no processor provides.
        let provided = self.processors[0].model();
        // Under a weaker model than its own, a processor need show only the states of its own.
        let reachable = if provided == model { allowed } else { allowed_by(provided)? };
        let mut rng = self.options.rng(test);
        let mut trial = Trial::new(self, test, &reachable, report);
        trial.replay_recorded_run(&mut rng)?;
        trial.explore(&mut rng)?;
        reachable.states().for_each(|state| trial.steer_to(state, &mut rng));
        Ok(trial.finish())
    }
}
