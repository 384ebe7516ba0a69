//! Any bytes as a run, for cargo fuzz and proptest.
//!
//! A tagged input begins with a fixed tag and a format version, and encodes a whole scenario. Any other
//! bytes are an untagged input, which has a decoding of its own, so that no input is invalid.

mod tagged;
mod text;
mod untagged;

use arbitrary::{Arbitrary, Unstructured};
use tardis_checker::{Case, Setup, Stop};
use tardis_core::internal::scheduler::Weights;
use tardis_core::{AnyProtocol, Processor, Protocol, UnknownFault, With};

pub(crate) use tagged::encode;
use untagged::Untagged;

use crate::scenario::{Kind, Observer, Operation, Policy, Scenario, Spread};
use crate::trial::Trials;

/// A system, a program and a schedule. Its `Debug` form shows the program.
#[derive(Clone, PartialEq, Eq)]
pub struct Input(Format);

#[derive(Clone, PartialEq, Eq)]
enum Format {
    Empty,
    Tagged(Box<Scenario>),
    Untagged(Untagged),
}

/// An input that only a later release can read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "this fuzz input has format version {0}, and this tardis reads up to version {max}: it needs a \
     newer tardis",
    max = tagged::VERSION
)]
pub struct NewerInput(u8);

impl<'a> Arbitrary<'a> for Input {
    /// Decodes all of `bytes` as a tagged input if they begin with the tag and a known version. Otherwise
    /// reads an untagged input, or the empty one if there are no bytes.
    fn arbitrary(bytes: &mut Unstructured<'a>) -> arbitrary::Result<Self> {
        let header = tagged::TAG.len() + 1;
        Ok(Self(if bytes.is_empty() {
            Format::Empty
        } else if let Some(version @ 1..=tagged::VERSION) =
            bytes.peek_bytes(header).and_then(input_version)
        {
            Format::Tagged(Box::new(tagged::decode(version, &bytes.bytes(bytes.len())?[header..])))
        } else {
            Format::Untagged(bytes.arbitrary()?)
        }))
    }
}

impl From<Scenario> for Input {
    fn from(scenario: Scenario) -> Self {
        Self(Format::Tagged(Box::new(scenario)))
    }
}

impl Input {
    /// Decodes `bytes`. Any that are not a tagged input of a known version are an untagged one.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self::arbitrary(&mut Unstructured::new(bytes)).expect("missing bytes read as 0")
    }

    /// Decodes `bytes` as [`from_bytes`](Self::from_bytes) does, but refuses a tagged input of a later
    /// format version, which that would misread as an untagged input and so as a different run.
    pub fn read(bytes: &[u8]) -> Result<Self, NewerInput> {
        match input_version(bytes) {
            Some(version) if version > tagged::VERSION => Err(NewerInput(version)),
            _ => Ok(Self::from_bytes(bytes)),
        }
    }

    /// The file that cargo fuzz, `replay` and `minimize` take for it.
    pub fn to_bytes(&self) -> Vec<u8> {
        match &self.0 {
            Format::Empty => Vec::new(),
            Format::Tagged(scenario) => encode(scenario, usize::MAX).expect("there is no limit"),
            Format::Untagged(untagged) => untagged.to_bytes(),
        }
    }

    /// Whether its system has main memory. Only a tagged input says.
    pub fn memory(&self) -> Option<bool> {
        if let Format::Tagged(scenario) = &self.0 { Some(scenario.config.memory) } else { None }
    }

    /// The features that its system has. Only a tagged input has any.
    pub fn with(&self) -> With {
        if let Format::Tagged(scenario) = &self.0 { scenario.config.with } else { With::NONE }
    }

    /// Runs it on `P`, with main memory if it [says so](Self::memory). The case has a
    /// [property](Case::property) if a check failed, and a [limit](Case::limit) if the run
    /// proved nothing.
    pub fn play<P: Protocol>(&self, setup: &Setup) -> Result<Case, UnknownFault> {
        self.run::<P>(setup, self.memory().unwrap_or(false))
    }

    /// Like [`play`](Self::play), with or without main memory, whatever it says.
    pub fn run<P: Protocol>(&self, setup: &Setup, memory: bool) -> Result<Case, UnknownFault> {
        run_input(self, AnyProtocol::of::<P>(), setup, memory)
    }

    /// `observer` does not see the steps of an untagged input.
    pub(crate) fn run_with(
        self,
        trials: &mut Trials,
        setup: &Setup,
        memory: bool,
        observer: &mut impl Observer,
    ) -> Result<(), Stop> {
        if let Format::Untagged(untagged) = &self.0 {
            return untagged.run(trials, setup, memory);
        }
        let scenario = self.into_scenario(trials, setup, memory);
        trials.run(&scenario, observer)
    }

    /// The same run as a scenario, on a processor that the protocol can run.
    pub(crate) fn into_scenario(
        self,
        trials: &mut Trials,
        setup: &Setup,
        memory: bool,
    ) -> Scenario {
        let mut scenario = match self.0 {
            Format::Empty => of_no_bytes(),
            Format::Tagged(scenario) => *scenario,
            Format::Untagged(untagged) => {
                // Only the steps matter.
                let _ = untagged.run(trials, setup, memory);
                let steps = trials.runner.schedule().to_vec();
                Scenario { steps, ..untagged.scenario(setup.processors(trials.protocol()), memory) }
            }
        };
        scenario.config.memory = memory;
        if !trials.protocol().processors().contains(&scenario.config.processor) {
            scenario.config.processor = Processor::InOrder;
        }
        scenario
    }
}

/// The version that `bytes` are tagged with, if they are tagged.
pub fn input_version(bytes: &[u8]) -> Option<u8> {
    bytes.strip_prefix(tagged::TAG)?.first().copied()
}

/// Runs `input` once on `protocol`, with or without main `memory`, and returns the run as a case, which
/// says whether a check failed. It is `Input::run` for a protocol that is chosen at run time.
pub fn run_input(
    input: &Input,
    protocol: AnyProtocol,
    setup: &Setup,
    memory: bool,
) -> Result<Case, UnknownFault> {
    let mut trials = Trials::new(protocol, setup)?;
    let ending = input.clone().run_with(&mut trials, setup, memory, &mut ());
    Ok(trials.case(ending.err().as_ref()))
}

/// The empty input: three cores store to, load and swap two addresses, under even weights.
fn of_no_bytes() -> Scenario {
    let kinds = [Kind::Load, Kind::Store, Kind::Load, Kind::Store, Kind::Swap];
    let op = |nth: usize| Operation::new(nth % 3, nth / 2 % 2, kinds[nth % 5], nth as u64);
    Scenario {
        cores: Spread::dense(3),
        addrs: Spread::dense(2),
        initial: vec![0; 2],
        ops: (0..24).map(op).collect(),
        policy: Policy::Weighted(Weights::EVEN),
        ..Scenario::default()
    }
}
