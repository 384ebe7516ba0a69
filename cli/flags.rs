//! The flags that several commands share.
//!
//! A `Space` is the set of programs and systems that runs are drawn from: a flag fixes one of its
//! fields, and the rest stay open to vary. A *target* is what is tested: a protocol, or with `--dut` a
//! design.

use std::num::NonZero;
use std::str::FromStr;

use anyhow::{Context, ensure};
use clap::builder::{PossibleValuesParser, RangedU64ValueParser, TypedValueParser};
use tardis_checker::internal::read_stored_checks;
use tardis_checker::{Checks, Setup, UnknownCheck};
use tardis_core::{MAX_ADDRS, MAX_CORES, Model, Network, Processor, Requests, Space, With};
use tardis_fuzz::internal::Target;

use crate::output::UNSURE;

const MAX_JOBS: u64 = 1024;
/// The most operations of a run, over all cores. Such a run takes about a gigabyte.
const MAX_OPS: usize = 1 << 22;

/// A parser of one of some names.
pub(crate) fn one_of<T: Copy + Send + Sync + 'static>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).map(|name| {
        let chosen = choices.iter().find(|choice| choice.0.eq_ignore_ascii_case(&name));
        chosen.expect("clap checked the name").1
    })
}

/// A parser of a number from 1 to `most`.
pub(crate) fn up_to(most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most)
}

/// A parser of `on` and `off`.
pub(crate) fn switch() -> impl TypedValueParser<Value = bool> {
    one_of(&[("on", true), ("off", false)])
}

pub(crate) const MODELS: [(&str, Model); 4] =
    [("sc", Model::Sc), ("tso", Model::Tso), ("pso", Model::Pso), ("wmo", Model::Wmo)];

pub(crate) fn model() -> impl TypedValueParser<Value = Model> {
    one_of(&MODELS)
}

#[derive(clap::Args)]
#[command(next_help_heading = "Programs")]
pub(crate) struct Size {
    /// The number of cores
    #[arg(long, value_name = "N", value_parser = up_to(MAX_CORES as u64))]
    cores: Option<usize>,
    /// The number of addresses
    #[arg(long, value_name = "N", value_parser = up_to(MAX_ADDRS as u64))]
    addrs: Option<usize>,
    /// The number of operations on each core
    #[arg(long, value_name = "N", value_parser = up_to(1 << 16))]
    ops: Option<usize>,
    /// Whether programs have atomics
    #[arg(long, value_parser = switch())]
    atomics: Option<bool>,
}

impl Size {
    /// The space with the program sizes that these flags fix, and all else open. Fails if a run would
    /// have too many operations.
    pub(crate) fn space(&self) -> anyhow::Result<Space> {
        let ops = self.cores.unwrap_or(1) * self.ops.unwrap_or(1);
        ensure!(ops <= MAX_OPS, "--cores times --ops is {ops}, and the limit is {MAX_OPS}");
        let mut space = Space::OPEN;
        space.cores = self.cores;
        space.addrs = self.addrs;
        space.ops = self.ops;
        space.atomics = self.atomics;
        Ok(space)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "System under test")]
pub(crate) struct System {
    /// The longest extension of a lease
    #[arg(long, value_name = "N")]
    lease: Option<u64>,
    /// How many messages a buffer holds
    #[arg(long, value_name = "N", value_parser = up_to(u32::MAX.into()))]
    capacity: Option<usize>,
    /// Whether there is a main memory behind the L2
    #[arg(long, value_parser = switch())]
    memory: Option<bool>,
    /// The order that buffers keep
    #[arg(long, value_parser = one_of(&[("fifo", Network::Fifo), ("per-address", Network::PerAddress)]))]
    network: Option<Network>,
    /// A c2pRq for each L1, or one for all
    #[arg(long, value_parser = one_of(&[("per-core", Requests::PerCore), ("shared", Requests::Shared)]))]
    requests: Option<Requests>,
    /// The kind of processor
    #[arg(long, value_parser = one_of(&[
        ("in-order", Processor::InOrder),
        ("out-of-order", Processor::OutOfOrder),
        ("tso", Processor::Tso),
    ]))]
    processor: Option<Processor>,
    /// The features to have, such as renew,finite,ways=2; or none. A wrong name lists them all
    #[arg(long, value_name = "LIST")]
    with: Option<With>,
    #[command(flatten)]
    pub(crate) testing: Testing,
}

impl System {
    /// The space with the system settings that these flags fix, and all else open. Fails if `target`
    /// cannot run the kind of processor that `--processor` asks for.
    pub(crate) fn space(&self, target: &dyn Target) -> anyhow::Result<Space> {
        if let Some(processor) = self.processor {
            let runs = target.protocol()?.processors().contains(&processor);
            ensure!(runs, "{} has no logical time, which that --processor needs", target.name());
        }
        let mut space = Space::OPEN;
        space.lease = self.lease;
        space.capacity = self.capacity;
        space.memory = self.memory;
        space.network = self.network;
        space.requests = self.requests;
        space.processor = self.processor;
        space.with = self.with;
        Ok(space)
    }
}

/// The value of `--checks`. The flags are parsed before the protocol is known, and only that can tell
/// one of its own names from a misspelt one.
#[derive(Clone)]
pub(crate) struct CheckList {
    text: String,
    /// What the list means if it has no misspelt name.
    unverified: Checks,
}

impl FromStr for CheckList {
    type Err = UnknownCheck;

    fn from_str(text: &str) -> Result<Self, UnknownCheck> {
        Ok(Self { text: text.into(), unverified: read_stored_checks(&text.to_ascii_lowercase())? })
    }
}

impl CheckList {
    /// Parses the list again now that `target` is known, and fails on a name that is neither built in
    /// nor one of its protocol's own. A design has no protocol, and so only the built-in names.
    pub(crate) fn for_target(&self, target: &dyn Target) -> anyhow::Result<Checks> {
        let checks = match target.protocol() {
            Ok(protocol) => Checks::parse_for(protocol, &self.text),
            Err(_) => self.text.parse(),
        };
        checks.context("--checks")
    }
}

/// The flags that make a [`Setup`].
#[derive(Clone, clap::Args)]
pub(crate) struct Testing {
    /// A seeded fault to inject; `faults --list` names them, and `none` is no fault
    #[arg(long, value_name = "NAME")]
    fault: Option<String>,
    /// What to check: any of order, progress, lemmas, or single ones such as lemma-3; a minus leaves
    /// one out, as in all,-lemma-13 [default: all]
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    checks: Option<CheckList>,
    /// The consistency model to hold runs to; pso and wmo are only for traces [default: the processor's own]
    #[arg(long, value_parser = model(), ignore_case = true)]
    pub(crate) model: Option<Model>,
}

impl Testing {
    /// Applies `--fault`, `--checks` and `--model` to the setup `base`, which keeps whatever no flag
    /// sets. `--fault none` removes its fault. Fails if `target` does not know the fault or a check.
    pub(crate) fn over(&self, target: &dyn Target, mut base: Setup) -> anyhow::Result<Setup> {
        match self.fault.as_deref() {
            Some("none") => base.fault = None,
            Some(name) => base.fault = Some(target.protocol()?.fault(name)?.name.into()),
            None => {}
        }
        if let Some(list) = &self.checks {
            base.checks = list.for_target(target)?;
        }
        base.model = self.model.or(base.model);
        Ok(base)
    }

    /// The checks that the user asked for, and not a case or a default.
    pub(crate) fn named(&self) -> Checks {
        self.checks.as_ref().map_or(Checks::NONE, |list| list.unverified)
    }

    /// The default setup, with whatever these flags set.
    pub(crate) fn setup(&self, target: &dyn Target) -> anyhow::Result<Setup> {
        self.over(target, Setup::default())
    }
}

/// The settings that a system needs for the seeded fault of `setup` to have any effect, such as a main
/// memory. With no fault, nothing is needed. Prints a warning if `space` or the model rules them out,
/// as the runs would then pass without reaching the bug.
pub(crate) fn fault_needs(
    target: &dyn Target,
    setup: &Setup,
    space: Space,
) -> anyhow::Result<Space> {
    let Some(name) = &setup.fault else { return Ok(Space::OPEN) };
    let protocol = target.protocol()?;
    let needs = protocol.fault(name)?.needs;
    // Without `--processor`, runs use only the processors that provide the model.
    let drawn = |needed| space.processor.is_some() || setup.processors(protocol).contains(&needed);
    if !space.allows(&needs) || !needs.processor.is_none_or(drawn) {
        note!("{UNSURE}warning:{UNSURE:#} with these flags, the faulty code of {name} never runs");
    }
    Ok(needs)
}

#[derive(clap::Args)]
pub(crate) struct Jobs {
    /// How many threads to use [default: all cores]
    #[arg(long, short, value_name = "N", value_parser = up_to(MAX_JOBS))]
    jobs: Option<usize>,
}

impl Jobs {
    pub(crate) fn count(&self) -> usize {
        self.jobs.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, NonZero::get))
    }
}
