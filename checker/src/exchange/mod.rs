//! A run on a design under test, as its ports saw it. It can be judged without the simulator.

mod design;
mod judge;
mod tell;

use std::fmt;

use serde::{Deserialize, Serialize};
use tardis_core::program::AluOp;
use tardis_core::{Addr, CoreId, Program};

pub use design::{Design, Witnessed};
pub use judge::Execution;

pub use crate::case::of_design::{explain_case, judge_case, new_case, of, read_case, write_case};
use crate::{FinalState, Inapplicable, Pass, Property, Setup};

/// What the cases and campaign folders of any design have in place of a protocol's name.
pub const TARGET_NAME: &str = "dut";

/// The properties that `--checks` can choose and that a design's ports can show.
const SEEN_AT_PORTS: [Property; 2] = [Property::Order, Property::Deadlock];

/// Says why, if `setup` asks by name for a check that a design's ports cannot show.
pub fn applies_to_ports(setup: &Setup) -> Result<(), Inapplicable> {
    let unseen = || "cannot be seen at a design's ports".into();
    setup.applies_with(&[], |property| (!SEEN_AT_PORTS.contains(&property)).then(unseen))
}

/// The checks of `pass` that a design's ports can show, but that never had anything to check.
pub fn unexercised_at_ports(pass: &Pass) -> Vec<Property> {
    pass.idle_among(&[]).filter(|property| SEEN_AT_PORTS.contains(property)).collect()
}

/// All that decides a run, besides its program.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stimulus {
    /// For the design's own random choices. It is not 0.
    pub seed: u32,
    /// How many requests a core may have outstanding.
    pub window: usize,
    /// The most cycles that a request may wait for its response.
    pub max_latency: u64,
    /// The design's address for each of the program's.
    pub addresses: Vec<u64>,
    /// For each instruction of each thread.
    pub cues: Vec<Vec<Cue>>,
    /// The core that writes the initial values before the program, and reads back after it.
    pub reader: CoreId,
    pub read_back: Vec<Addr>,
}

/// When an instruction's request may be issued, and how far `pts` rises first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "(u64, u64)", into = "(u64, u64)")]
pub struct Cue {
    /// The earliest, counted from the start of the program or from its last rendezvous.
    pub cycle: u64,
    pub rise: u64,
}

impl From<(u64, u64)> for Cue {
    fn from((cycle, rise): (u64, u64)) -> Self {
        Self { cycle, rise }
    }
}

impl From<Cue> for (u64, u64) {
    fn from(cue: Cue) -> Self {
        (cue.cycle, cue.rise)
    }
}

impl Stimulus {
    /// The most that a count of cycles may be. The adapters add such counts in 31 bits.
    pub const MOST_CYCLES: u64 = 100_000_000;

    /// Says what is wrong, unless it goes with `program`.
    pub fn validate(&self, program: &Program) -> Result<(), String> {
        let (addrs, mut distinct) = (program.memory.len(), self.addresses.clone());
        distinct.sort_unstable();
        distinct.dedup();
        let lengths = program.threads.iter().map(|thread| thread.code.len());
        let is_small = |cue: &Cue| cue.cycle.max(cue.rise) <= Self::MOST_CYCLES;
        let cause = if self.seed == 0 || self.window == 0 {
            "`seed` and `window` must be at least 1"
        } else if !(1..=Self::MOST_CYCLES).contains(&self.max_latency) {
            "`max_latency` must be from 1 to 100,000,000"
        } else if (self.addresses.len(), distinct.len()) != (addrs, addrs) {
            "`addresses` must have a different number for each address of the program"
        } else if !self.cues.iter().map(Vec::len).eq(lengths) {
            "`cues` must have one for each instruction of each thread"
        } else if !self.cues.iter().flatten().all(is_small) {
            "a cue's cycle and rise must be at most 100,000,000"
        } else if self.reader.index() >= program.threads.len() {
            "`reader` is not among the program's cores"
        } else if self.read_back.iter().any(|addr| addr.index() >= addrs) {
            "`read_back` has an address that the program does not"
        } else {
            return Ok(());
        };
        Err(cause.into())
    }
}

/// What a request asks for, by its number on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Opcode {
    Load,
    Store,
    Fence,
    Swap,
    Add,
    And,
    Or,
    Xor,
    Cas,
    Lr,
    Sc,
}

impl Opcode {
    /// The atomics that always write, and their functions.
    pub const UPDATES: [(Self, AluOp); 5] = [
        (Self::Swap, AluOp::Swap),
        (Self::Add, AluOp::Add),
        (Self::And, AluOp::And),
        (Self::Or, AluOp::Or),
        (Self::Xor, AluOp::Xor),
    ];

    /// Its function, if it is one of [those](Self::UPDATES).
    pub fn alu(self) -> Option<AluOp> {
        Self::UPDATES.iter().find(|update| update.0 == self).map(|update| update.1)
    }

    /// Whether its response has data.
    pub fn returns(self) -> bool {
        !matches!(self, Self::Store | Self::Fence)
    }
}

impl fmt::Display for Opcode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// A part of a run. Each begins once all of the one before is visible to every core.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Phase {
    /// The initial values are written.
    Setup,
    #[default]
    Program,
    ReadBack,
}

/// A request that was issued, and its response.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Access {
    pub core: CoreId,
    pub op: Opcode,
    pub addr: Addr,
    /// What a store writes, or an atomic's operand.
    #[serde(default, skip_serializing_if = "is_default")]
    pub value: u64,
    /// What a `cas` compares with, or what an `sc`'s core last saw or wrote at the address.
    #[serde(default, skip_serializing_if = "is_default")]
    pub expected: u64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub pts: u64,
    /// The first cycle in which it was on its port.
    pub begin: u64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub answer: Option<Answer>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub phase: Phase,
    /// The instruction that it came of, while the run is in memory.
    #[serde(skip)]
    pub pc: Option<usize>,
    /// The cycle from which its [cue](Cue::cycle) counts, while the run is in memory.
    #[serde(skip)]
    pub round_began: u64,
}

/// A response.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Answer {
    pub cycle: u64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub data: u64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub ts: u64,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// The design's own failure: an assertion, a crash, or a breach of its ports' rules.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DesignFailure {
    pub what: String,
    /// The last lines that it printed of its own.
    pub output: Vec<String>,
}

/// A run on a design.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Exchange {
    pub design: Design,
    pub stimulus: Stimulus,
    /// In the order of their issue.
    pub accesses: Vec<Access>,
    /// How many it lasted.
    pub cycles: u64,
    pub failure: Option<DesignFailure>,
    /// The registers, and the values that were read back, if the program ended.
    pub end: Option<FinalState>,
}

impl Exchange {
    /// Says what is wrong, unless `access` could be part of a run of `program`.
    pub(crate) fn validate(access: &Access, program: &Program) -> Result<(), String> {
        let cause = if access.core.index() >= program.threads.len() {
            "its core is not among the program's"
        } else if access.op != Opcode::Fence && access.addr.index() >= program.memory.len() {
            "its address is not among the program's"
        } else if access.answer.is_some_and(|answer| answer.cycle < access.begin) {
            "its response comes before it"
        } else {
            return Ok(());
        };
        Err(format!("no run has this access: {cause}"))
    }
}
