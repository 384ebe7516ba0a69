//! A state in words, for replays and reports.

use std::fmt::{self, Display};

use crate::{Addr, CoreId, Timestamp};

/// A part of the system that holds state and exchanges messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Node {
    /// A processor.
    Core(CoreId),
    /// Its private cache.
    L1(CoreId),
    /// The shared cache or directory.
    L2,
    /// Main memory.
    Memory,
}

impl Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Core(core) => core.fmt(f),
            Self::L1(core) => write!(f, "{core}.L1"),
            Self::L2 => f.write_str("L2"),
            Self::Memory => f.write_str("Mem"),
        }
    }
}

/// Every line and buffer of a state, as [`Protocol::describe`](crate::Protocol::describe) lists them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Snapshot {
    cells: Vec<Cell>,
    buffers: Vec<Buffer>,
    leases: Vec<Lease>,
}

/// A line or a register, such as `L2[x]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cell {
    /// Which part of the system has it.
    pub node: Node,
    /// Such as `L2[x]`.
    pub name: String,
    /// Its contents, in words.
    pub text: String,
}

/// A buffer and its messages, oldest first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Buffer {
    /// Such as `P0.p2c`.
    pub name: String,
    /// Who sends into it.
    pub from: Node,
    /// Who receives from it.
    pub to: Node,
    /// Each message, in words.
    pub messages: Vec<String>,
}

/// The logical times at which an L1's copy is valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lease {
    /// Whose L1 has the copy.
    pub core: CoreId,
    /// What it is a copy of.
    pub addr: Addr,
    /// The first time at which it is valid.
    pub wts: Timestamp,
    /// The last time at which it is valid.
    pub rts: Timestamp,
}

impl Snapshot {
    /// Adds the line that `node` has for `addr`. List the same lines in every state.
    pub fn line(&mut self, node: Node, addr: Addr, text: impl Display) {
        self.register(node, format_args!("{node}[{addr}]"), text);
    }

    /// Adds state that belongs to no address, such as `mts`.
    pub fn register(&mut self, node: Node, name: impl Display, text: impl Display) {
        self.cells.push(Cell { node, name: name.to_string(), text: text.to_string() });
    }

    /// Adds a buffer, oldest message first. List the same buffers in every state.
    pub fn buffer(
        &mut self,
        name: impl Display,
        (from, to): (Node, Node),
        messages: impl IntoIterator<Item = impl Display>,
    ) {
        let messages = messages.into_iter().map(|message| message.to_string()).collect();
        self.buffers.push(Buffer { name: name.to_string(), from, to, messages });
    }

    /// Adds the logical times at which `core`'s copy of `addr` is valid, for the report's plot.
    pub fn lease(&mut self, core: CoreId, addr: Addr, wts: Timestamp, rts: Timestamp) {
        self.leases.push(Lease { core, addr, wts, rts });
    }
}

#[doc(hidden)]
impl Snapshot {
    /// What differs from `before`, a phrase each: new contents of lines, and messages sent.
    pub fn changes_since(&self, before: &Self) -> Vec<String> {
        let mut changes = Vec::new();
        for (index, cell) in self.cells.iter().enumerate() {
            if before.cells.get(index) != Some(cell) {
                changes.push(format!("{} = {}", cell.name, cell.text));
            }
        }
        for (index, buffer) in self.buffers.iter().enumerate() {
            let sent = before.buffers.get(index).map_or_else(Vec::new, |old| buffer.not_in(old));
            changes.extend(sent.iter().map(|message| format!("{} <- {message}", buffer.name)));
        }
        changes
    }

    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    pub fn buffers(&self) -> &[Buffer] {
        &self.buffers
    }

    pub fn leases(&self) -> &[Lease] {
        &self.leases
    }
}

impl Buffer {
    /// The messages here that `other` lacks, counting repeats.
    pub fn not_in(&self, other: &Self) -> Vec<&str> {
        let mut extra: Vec<&str> = self.messages.iter().map(String::as_str).collect();
        for message in &other.messages {
            if let Some(position) = extra.iter().position(|ours| ours == message) {
                extra.remove(position);
            }
        }
        extra
    }
}
