//! The range of systems that a pass speaks of.
//!
//! A pass holds only for what ran, so it prints the sizes and settings that did. Each run gives a range
//! of one system, and `union` merges those.

use std::fmt;

use serde::{Deserialize, Serialize};
use tardis_core::program::Instr;
use tardis_core::{Config, Model, Processor, Program};

use crate::exchange::{Access, Exchange, Opcode, Witnessed};

use crate::verdict::settings::Setting;
use crate::verdict::{counted, with_commas};

/// The least and the greatest of each size, and which features were there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Extent {
    cores: Span,
    addrs: Span,
    lease: Span,
    capacity: Span,
    /// 0 is off, and 1 is on.
    memory: Span,
    in_order: bool,
    out_of_order: bool,
    tso: bool,
    programs: Workload,
}

/// What the processors did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Workload {
    /// The most operations that one core retired.
    pub(crate) ops: u64,
    pub(crate) atomics: bool,
    /// Whether `pts` rose of its own accord, so that leases expired.
    pub(crate) rises: bool,
}

impl Workload {
    /// The workload that covers both: the greater number of operations, and whatever either did.
    fn union(self, other: Self) -> Self {
        Self {
            ops: self.ops.max(other.ops),
            atomics: self.atomics | other.atomics,
            rises: self.rises | other.rises,
        }
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [atomics, rises] = [self.atomics, self.rises].map(|any| if any { "" } else { "no " });
        let ops = counted(self.ops, "operation");
        write!(f, "{atomics}atomics, {rises}rises of pts, and up to {ops} on a core")
    }
}

/// The least and the greatest value of a setting.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Span(u64, u64);

impl Span {
    fn just(value: u64) -> Self {
        Self(value, value)
    }

    /// The smallest span that includes the values of both.
    fn union(self, other: Self) -> Self {
        Self(self.0.min(other.0), self.1.max(other.1))
    }
}

impl Extent {
    /// The range that covers just one system, with its size and what its `programs` did. `union` widens
    /// it into the range that a pass prints.
    pub(crate) fn of(config: &Config, cores: usize, addrs: usize, programs: Workload) -> Self {
        Self {
            cores: Span::just(cores as u64),
            addrs: Span::just(addrs as u64),
            programs,
            lease: Span::just(config.lease),
            capacity: Span::just(config.capacity as u64),
            memory: Span::just(config.memory.into()),
            in_order: config.processor == Processor::InOrder,
            out_of_order: config.processor == Processor::OutOfOrder,
            tso: config.processor == Processor::Tso,
        }
    }

    /// The smallest range that covers both, for adding up the evidence of several runs.
    pub(crate) fn union(self, other: Self) -> Self {
        Self {
            cores: self.cores.union(other.cores),
            addrs: self.addrs.union(other.addrs),
            programs: self.programs.union(other.programs),
            lease: self.lease.union(other.lease),
            capacity: self.capacity.union(other.capacity),
            memory: self.memory.union(other.memory),
            in_order: self.in_order | other.in_order,
            out_of_order: self.out_of_order | other.out_of_order,
            tso: self.tso | other.tso,
        }
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 != self.1 {
            write!(f, "{}-", with_commas(self.0))?;
        }
        f.write_str(&with_commas(self.1))
    }
}

impl Extent {
    /// The range as a pass prints it, such as `cores 2-4, addrs 1-3, lease 0-5, ...`. It leaves out the
    /// `ignored` settings, which make no difference to the protocol.
    pub(crate) fn in_words(&self, ignored: &[Setting]) -> String {
        let Self { cores, addrs, programs, lease, capacity, memory, in_order, out_of_order, tso } =
            *self;
        let names_seen = |choices: &[(bool, &str)]| {
            let seen = choices.iter().filter(|&&(was_seen, _)| was_seen).map(|&(_, name)| name);
            seen.collect::<Vec<_>>().join("/")
        };
        let settings = [
            (Setting::Lease, format!("lease {lease}, ")),
            (Setting::Capacity, format!("capacity {capacity}, ")),
            (
                Setting::Memory,
                format!(
                    "memory {}, ",
                    names_seen(&[(memory.0 == 0, "off"), (memory.1 == 1, "on")])
                ),
            ),
        ];
        let settings = settings.into_iter().filter(|(setting, _)| !ignored.contains(setting));
        format!(
            "cores {cores}, addrs {addrs}, {}{}, {programs}",
            String::from_iter(settings.map(|(_, words)| words)),
            names_seen(&[(in_order, "in-order"), (out_of_order, "out-of-order"), (tso, "tso")]),
        )
    }
}

/// The range of the runs on a design under test.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct DutExtent {
    cores: Span,
    addrs: Span,
    outstanding: Span,
    atomics: bool,
    /// How many store-conditionals there were, and whether any wrote.
    conditionals: (u64, bool),
    witness: Witnessed,
    model: Model,
}

impl DutExtent {
    /// The range of one run of `program` on a design, whose requests and responses `exchange` records.
    /// A core with no instructions is not counted.
    pub(crate) fn of(exchange: &Exchange, program: &Program, model: Model) -> Self {
        let busy = program.threads.iter().filter(|thread| !thread.code.is_empty());
        let conditionals = exchange.accesses.iter().filter(|access| access.op == Opcode::Sc);
        // A store-conditional is answered with 0 if it wrote.
        let wrote = |access: &Access| access.answer.is_some_and(|answer| answer.data == 0);
        Self {
            conditionals: (conditionals.clone().count() as u64, conditionals.clone().any(wrote)),
            cores: Span::just(busy.count() as u64),
            addrs: Span::just(program.memory.len() as u64),
            outstanding: Span::just(exchange.stimulus.window as u64),
            atomics: program.threads.iter().flat_map(|thread| &thread.code).any(Instr::is_atomic),
            witness: exchange.design.witness,
            model,
        }
    }

    /// Why these runs are no pass, if there is a reason. Any one store-conditional may fail.
    /// If a hundred do and none writes, they went untested.
    pub(crate) fn doubt(&self) -> Option<String> {
        let (all, any_wrote) = self.conditionals;
        (all >= 100 && !any_wrote)
            .then(|| format!("none of {} wrote", counted(all, "`sc` request")))
    }

    /// The range that covers the runs of both. Where they were judged by different witnesses or models,
    /// it has the weaker, as only that holds of all the runs.
    pub(crate) fn union(self, other: Self) -> Self {
        Self {
            cores: self.cores.union(other.cores),
            addrs: self.addrs.union(other.addrs),
            outstanding: self.outstanding.union(other.outstanding),
            atomics: self.atomics | other.atomics,
            conditionals: (
                self.conditionals.0.saturating_add(other.conditionals.0),
                self.conditionals.1 | other.conditionals.1,
            ),
            witness: self.witness.max(other.witness),
            model: if self.model.buffers_stores() { self.model } else { other.model },
        }
    }
}

impl fmt::Display for DutExtent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { cores, addrs, outstanding, witness, model, .. } = self;
        let atomics = if self.atomics { "atomics" } else { "no atomics" };
        write!(f, "cores {cores}, addrs {addrs}, outstanding {outstanding}, {atomics}, ")?;
        match witness {
            Witnessed::Timestamps => f.write_str("by the design's timestamps"),
            Witnessed::RealTime => f.write_str("in real time"),
            Witnessed::Values => write!(f, "by the values under {}", model),
        }
    }
}
