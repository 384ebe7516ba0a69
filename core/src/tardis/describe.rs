//! The state in the paper's words.

use std::fmt::{self, Display};

use super::{Block, Caches, L1Line, L2Line, MemRq, P2c, State};
use crate::{CoreId, Node, Snapshot};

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

impl Caches {
    pub(super) fn describe(&self, snapshot: &mut Snapshot) {
        for (core, link) in CoreId::all(self.cores).zip(self.links()) {
            let (up, down) = ((Node::L1(core), Node::L2), (Node::L2, Node::L1(core)));
            for addr in self.addrs() {
                let line = self.l1(core, addr);
                snapshot.line(Node::L1(core), addr, line);
                if line.state != State::I {
                    snapshot.lease(core, addr, line.block.wts, line.block.rts);
                }
            }
            let gets = link.c2p_rq.messages().iter();
            let gets =
                gets.map(|(addr, get)| format!("Get{:?}({addr}, pts {})", get.kind, get.pts));
            snapshot.buffer(format_args!("{core}.c2pRq"), up, gets);
            let write_backs = link.c2p_rp.messages().iter();
            let write_backs = write_backs.map(|(addr, block)| format!("WBRp({addr}, {block})"));
            snapshot.buffer(format_args!("{core}.c2pRp"), up, write_backs);
            let from_l2 = link.p2c.messages().iter().map(|(addr, message)| match message {
                P2c::Resp(state, block) => format!("To{state:?}({addr}, {block})"),
                P2c::Req => format!("WBRq({addr})"),
            });
            snapshot.buffer(format_args!("{core}.p2c"), down, from_l2);
        }
        self.addrs().zip(&self.l2).for_each(|(addr, line)| snapshot.line(Node::L2, addr, line));
        if self.is_shared() {
            let turns =
                self.arrivals.messages().iter().map(|(addr, core)| format!("{core}:{addr}"));
            let turns = turns.collect::<Vec<_>>().join(" ");
            snapshot.register(Node::L2, "c2pRq order", format_args!("[{turns}]"));
        }
        if self.config.memory {
            self.describe_memory(snapshot);
        }
    }

    fn describe_memory(&self, snapshot: &mut Snapshot) {
        snapshot.register(Node::L2, "mts", self.mts);
        self.addrs()
            .zip(&self.mem)
            .for_each(|(addr, data)| snapshot.line(Node::Memory, addr, data));
        let requests = self.mem_rq.messages().iter().map(|(addr, request)| match request {
            MemRq::Read => format!("Read({addr})"),
            MemRq::Write(data) => format!("Write({addr}, data {data})"),
        });
        snapshot.buffer("MemRq", (Node::L2, Node::Memory), requests);
        let responses = self.mem_rp.messages().iter();
        let responses = responses.map(|(addr, data)| format!("Data({addr}, data {data})"));
        snapshot.buffer("MemRp", (Node::Memory, Node::L2), responses);
    }
}
