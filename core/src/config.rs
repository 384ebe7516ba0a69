//! The system under test: one configuration, and the space that configurations are drawn from.

use std::fmt;

use fastrand::Rng;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{AnyProtocol, Model, With, long_tailed, one_of};

/// The most cores that a system may have.
pub const MAX_CORES: usize = 1024;
/// The most addresses that a program may use.
pub const MAX_ADDRS: usize = 1024;
/// It passes 32 bits, and the longest run still cannot overflow a timestamp with it.
const LONGEST_DRAWN_LEASE: u64 = 1 << 36;

/// The order that a network buffer keeps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Network {
    /// All messages stay in order.
    #[default]
    Fifo,
    /// Only messages for the same address stay in order.
    PerAddress,
}

/// How requests reach the L2.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Requests {
    /// A c2pRq for each L1, as Section 2.1 has it.
    #[default]
    PerCore,
    /// One c2pRq for all, as the proof of Lemma 8 has it.
    Shared,
}

/// The kind of processor above each L1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Processor {
    /// One operation at a time.
    #[default]
    InOrder,
    /// Performs loads early, and replays those whose timestamp is below `pts` at commit.
    OutOfOrder,
    /// A FIFO store buffer with forwarding, and a timestamp each for loads and stores.
    Tso,
}

impl Processor {
    /// The consistency model that it should provide.
    pub fn model(self) -> Model {
        match self {
            Self::InOrder | Self::OutOfOrder => Model::Sc,
            Self::Tso => Model::Tso,
        }
    }
}

/// One system. The program gives its numbers of cores and addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    /// The most that one request may extend a lease beyond what it needs.
    pub lease: u64,
    /// How many messages a buffer holds. A shared c2pRq holds as many from each L1.
    pub capacity: usize,
    /// Whether there is a main memory behind the L2 (Section 5).
    pub memory: bool,
    /// The order that buffers keep.
    pub network: Network,
    /// How requests reach the L2.
    pub requests: Requests,
    /// The kind of processor.
    pub processor: Processor,
    /// The protocol's features that are on, and their parameters.
    #[serde(default, skip_serializing_if = "With::is_empty")]
    pub with: With,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            lease: 1,
            capacity: 2,
            memory: false,
            network: Network::Fifo,
            requests: Requests::PerCore,
            processor: Processor::InOrder,
            with: With::NONE,
        }
    }
}

/// Parses `flags` as a `Config` prints them, such as `--lease 1 --capacity 2 …`. A litmus test that
/// records a run gives its system in that form.
pub fn config_from_flags(flags: &str) -> Result<Config, String> {
    // Each flag becomes a field of a JSON object, so that serde checks the names and the values.
    let fields = flags.split("--").skip(1).map(|flag| {
        let (name, value) = flag.split_once(' ').unwrap_or((flag, ""));
        let value = match value.trim() {
            switch @ ("on" | "off") => (switch == "on").into(),
            value => value.parse::<u64>().map_or(value.into(), Value::from),
        };
        (name, value)
    });
    let config: Config =
        serde_json::from_value(fields.collect()).map_err(|cause| cause.to_string())?;
    if config.capacity > 0 { Ok(config) } else { Err("--capacity must be at least 1".into()) }
}

impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn name(value: impl Serialize) -> String {
            serde_json::to_string(&value).unwrap_or_default().replace('"', "")
        }
        write!(
            f,
            "--lease {} --capacity {} --memory {} --network {} --requests {} --processor {}",
            self.lease,
            self.capacity,
            if self.memory { "on" } else { "off" },
            name(self.network),
            name(self.requests),
            name(self.processor),
        )?;
        if self.with.is_relevant() { write!(f, " --with {}", self.with) } else { Ok(()) }
    }
}

/// A set of systems and program sizes: what is `None` is left open.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Space {
    /// The number of cores.
    pub cores: Option<usize>,
    /// The number of addresses.
    pub addrs: Option<usize>,
    /// The number of operations on each core.
    pub ops: Option<usize>,
    /// Whether programs have atomics.
    pub atomics: Option<bool>,
    /// See [`Config::lease`].
    pub lease: Option<u64>,
    /// See [`Config::capacity`].
    pub capacity: Option<usize>,
    /// See [`Config::memory`].
    pub memory: Option<bool>,
    /// See [`Config::network`].
    pub network: Option<Network>,
    /// See [`Config::requests`].
    pub requests: Option<Requests>,
    /// See [`Config::processor`].
    pub processor: Option<Processor>,
    /// See [`Config::with`]. The parameters that it does not give are left open.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub with: Option<With>,
}

impl Space {
    /// Everything left open.
    pub const OPEN: Self = Self {
        cores: None,
        addrs: None,
        ops: None,
        atomics: None,
        lease: None,
        capacity: None,
        memory: None,
        network: None,
        requests: None,
        processor: None,
        with: None,
    };

    /// This space, narrowed by `other` wherever it is open.
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        Self {
            cores: self.cores.or(other.cores),
            addrs: self.addrs.or(other.addrs),
            ops: self.ops.or(other.ops),
            atomics: self.atomics.or(other.atomics),
            lease: self.lease.or(other.lease),
            capacity: self.capacity.or(other.capacity),
            memory: self.memory.or(other.memory),
            network: self.network.or(other.network),
            requests: self.requests.or(other.requests),
            processor: self.processor.or(other.processor),
            with: self.with.or(other.with),
        }
    }

    /// The configuration with the settings that this space fixes, and those of `open` for the rest. It
    /// turns a space, in which any setting may be left open, into one system that can run.
    pub fn config(&self, open: Config) -> Config {
        Config {
            lease: self.lease.unwrap_or(open.lease),
            capacity: self.capacity.unwrap_or(open.capacity),
            memory: self.memory.unwrap_or(open.memory),
            network: self.network.unwrap_or(open.network),
            requests: self.requests.unwrap_or(open.requests),
            processor: self.processor.unwrap_or(open.processor),
            with: self.with.unwrap_or(open.with),
        }
    }
}

#[doc(hidden)]
impl Space {
    /// Whether some system is in both this and `needs`, with at least the features of `needs`.
    pub fn allows(&self, needs: &Self) -> bool {
        let [ours, theirs] = [self, needs].map(|space| Self { with: None, ..*space });
        let mut features = needs.with.iter().flat_map(With::names);
        ours.or(theirs) == theirs.or(ours)
            && self.with.is_none_or(|with| features.all(|feature| with.has(feature)))
    }

    /// Whether `config` is one of its systems.
    pub fn includes(&self, config: &Config) -> bool {
        Config { with: config.with, ..self.config(*config) } == *config
            && self.with.is_none_or(|with| with.leaves_open(&config.with))
    }

    /// A random configuration of `protocol`, whose processor is one of `processors` unless it is set.
    pub fn draw(&self, protocol: AnyProtocol, processors: &[Processor], rng: &mut Rng) -> Config {
        // Neither costs time, so each has its long tail in any system.
        let lease = match one_of(&[0, 1, 1, 2, 3, 5, 10, 100], rng) {
            100 => long_tailed(LONGEST_DRAWN_LEASE, rng),
            short => short,
        };
        let capacity = match one_of(&[1, 2, 3, 8], rng) {
            8 => 3 + long_tailed(MAX_ADDRS as u64, rng) as usize,
            shallow => shallow,
        };
        let config = self.config(Config {
            lease,
            capacity,
            memory: rng.bool(),
            network: one_of(&[Network::Fifo, Network::PerAddress], rng),
            requests: one_of(&[Requests::PerCore, Requests::Shared], rng),
            processor: one_of(processors, rng),
            with: With::NONE,
        });
        Config { with: protocol.catalogue().draw(self.with, rng), ..config }
    }
}
