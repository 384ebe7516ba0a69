//! Describes the state in the paper's words, as a `Snapshot` for reports.
//!
//! A *feature* is an optional extension of the protocol, and the `Stack` holds the features' state. A
//! feature may add fields to one of the paper's messages, or send a message of its own. The feature keeps
//! the contents in both cases, so for its own message the buffer has only a placeholder.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use super::feature::Slot;
use super::table::{C2C, C2P_RP, C2P_RQ, P2C};
use super::{Block, Caches, Get, L1Line, L2Line, MemRq, P2c, Stack, State};
use crate::{Addr, Channel, CoreId, Node, Snapshot};

impl Display for Block {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "data {}, wts {}, rts {}", self.data, self.wts, self.rts)
    }
}

impl Display for L1Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { state, busy, block, note } = *self;
        L2Line { state, busy, owner: None, block, note }.fmt(f)
    }
}

impl Display for L2Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.state)?;
        match self.owner {
            Some(owner) => write!(f, "(owner {owner}, {})", self.block)?,
            None if self.state != State::I => write!(f, "({})", self.block)?,
            None => {}
        }
        if self.note != 0 {
            write!(f, " note {}", self.note)?;
        }
        f.write_str(if self.busy { " busy" } else { "" })
    }
}

pub(super) fn all(caches: &Caches, stack: &Stack, snapshot: &mut Snapshot) {
    for core in CoreId::all(caches.cores) {
        for addr in caches.addrs() {
            let line = caches.l1(core, addr);
            let fields = beside(stack.stores().map(|store| store.l1_text(core, addr)));
            snapshot.line(Node::L1(core), addr, format_args!("{line}{fields}"));
            if line.state != State::I {
                snapshot.lease(core, addr, line.block.wts, line.block.rts);
            }
        }
        link(caches, stack, core, snapshot);
    }
    for (addr, line) in caches.addrs().zip(&caches.l2) {
        let fields = beside(stack.stores().map(|store| store.l2_text(addr)));
        snapshot.line(Node::L2, addr, format_args!("{line}{fields}"));
    }
    stack.stores().for_each(|store| store.registers(snapshot));
    if caches.is_shared() {
        let turns = caches.arrivals.messages().iter().map(|(addr, core)| format!("{core}:{addr}"));
        let turns = turns.collect::<Vec<_>>().join(" ");
        snapshot.register(Node::L2, "c2pRq order", format_args!("[{turns}]"));
    }
    if caches.config.memory {
        memory(caches, snapshot);
    }
}

/// What the features add to a line or a message.
fn beside(texts: impl Iterator<Item = Option<String>>) -> String {
    match texts.flatten().collect::<Vec<_>>().join(", ") {
        none if none.is_empty() => none,
        texts => format!(" [{texts}]"),
    }
}

/// Adds to `snapshot` the buffers between the L1 of `core` and the L2, and its c2c (from other L1s)
/// if features use one, with each message in words.
fn link(caches: &Caches, stack: &Stack, core: CoreId, snapshot: &mut Snapshot) {
    let (link, up, down) =
        (caches.link(core), (Node::L1(core), Node::L2), (Node::L2, Node::L1(core)));
    let gets = messages(stack, (C2P_RQ, core), link.c2p_rq.messages(), |addr, get| {
        (*get != Get::FEATURE).then(|| format!("Get{:?}({addr}, pts {})", get.kind, get.pts))
    });
    snapshot.buffer(format_args!("{core}.c2pRq"), up, gets);
    let write_backs = messages(stack, (C2P_RP, core), link.c2p_rp.messages(), |addr, block| {
        block.map(|block| format!("WBRp({addr}, {block})"))
    });
    snapshot.buffer(format_args!("{core}.c2pRp"), up, write_backs);
    let from_l2 =
        messages(stack, (P2C, core), link.p2c.messages(), |addr, message| match message {
            P2c::Resp(state, block) => Some(format!("To{state:?}({addr}, {block})")),
            P2c::Req => Some(format!("WBRq({addr})")),
            P2c::Feature => None,
        });
    snapshot.buffer(format_args!("{core}.p2c"), down, from_l2);
    if stack.has_c2c() {
        let from_l1s = messages(stack, (C2C, core), stack.c2c(core).messages(), |_, ()| None);
        // A report draws a buffer between two fixed ends, so these are drawn as passing the L2.
        snapshot.buffer(format_args!("{core}.c2c"), down, from_l1s);
    }
}

/// Each message of a buffer in words, with what the features add to it. `in_words` gives `None` for an
/// entry that only holds the place of a feature's own message.
fn messages<T: Copy>(
    stack: &Stack,
    (channel, core): (Channel, CoreId),
    buffer: &[(Addr, T)],
    in_words: impl Fn(Addr, &T) -> Option<String>,
) -> Vec<String> {
    let mut counts = BTreeMap::<Addr, usize>::new();
    let texts = buffer.iter().map(|&(addr, ref message)| {
        // Features keep their parts of a message under how many for its address are ahead of it.
        let count = counts.entry(addr).or_default();
        let slot = Slot { core, channel, addr, ahead: std::mem::replace(count, *count + 1) };
        let mut added = stack.stores().filter_map(|store| store.message_text(slot));
        // A feature's own message gets the address as its first field, as the paper's messages have.
        let text = in_words(addr, message).unwrap_or_else(|| {
            let own = added.next().unwrap_or_default();
            match own.split_once('(') {
                Some((name, fields)) => format!("{name}({addr}, {fields}"),
                None => format!("{own}({addr})"),
            }
        });
        text + &beside(added.map(Some))
    });
    texts.collect()
}

fn memory(caches: &Caches, snapshot: &mut Snapshot) {
    snapshot.register(Node::L2, "mts", caches.mts);
    caches
        .addrs()
        .zip(&caches.mem)
        .for_each(|(addr, data)| snapshot.line(Node::Memory, addr, data));
    let requests = caches.mem_rq.messages().iter().map(|(addr, request)| match request {
        MemRq::Read => format!("Read({addr})"),
        MemRq::Write(data) => format!("Write({addr}, data {data})"),
    });
    snapshot.buffer("MemRq", (Node::L2, Node::Memory), requests);
    let responses = caches.mem_rp.messages().iter();
    let responses = responses.map(|(addr, data)| format!("Data({addr}, data {data})"));
    snapshot.buffer("MemRp", (Node::Memory, Node::L2), responses);
}
