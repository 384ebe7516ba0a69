//! A processor's state from outside: its parts, its description and its fingerprint.

use std::hash::Hash;

use super::{Cpu, Design, Status, WINDOW};
use crate::data::Condition;
use crate::ports::Origin;
use crate::program::Instr;
use crate::{
    Access, Addr, Data, Fingerprint, Node, OpKind, Ports, Processor, Request, Snapshot, Timestamp,
    Update,
};

impl Cpu {
    pub(crate) fn pts(&self) -> Timestamp {
        self.pts
    }

    pub(crate) fn code(&self) -> &[Instr] {
        &self.context.code
    }

    pub(crate) fn pc(&self) -> usize {
        self.context.pc
    }

    pub(crate) fn registers(&self) -> &[u64] {
        &self.context.registers
    }

    pub(crate) fn committed(&self) -> u64 {
        self.committed
    }

    pub(crate) fn in_flight(&self) -> usize {
        self.window.len()
    }

    pub(crate) fn buffered(&self) -> usize {
        self.buffer.len()
    }

    pub(crate) fn reservation(&self) -> Option<(Addr, Data)> {
        self.reservation
    }

    pub(crate) fn oldest_access(&self) -> Option<Addr> {
        self.window.first().filter(|oldest| oldest.kind != OpKind::Fence).map(|oldest| oldest.addr)
    }

    pub(crate) fn oldest_buffered(&self) -> Option<Addr> {
        self.buffer.first().map(|oldest| oldest.addr)
    }

    /// Whether the oldest instruction has its response.
    pub(crate) fn is_answered(&self) -> bool {
        self.window.first().is_some_and(|oldest| oldest.status == Status::Answered)
    }

    pub(crate) fn describe(&self, ports: &Ports, design: &Design, snapshot: &mut Snapshot) {
        let (id, node, l1) = (self.id, Node::Core(self.id), Node::L1(self.id));
        if design.processor == Processor::Tso {
            snapshot.register(node, format_args!("{id}.lts"), self.pts);
            snapshot.register(node, format_args!("{id}.sts"), self.sts);
            let stores = self.buffer.iter().map(|store| {
                let bits = store.mask.map(|mask| format!(" in {mask:#x}")).unwrap_or_default();
                format!("St {}={}{bits}", store.addr, store.data)
            });
            snapshot.buffer(format_args!("{id}.buffer"), (node, node), stores);
        } else {
            snapshot.register(node, format_args!("{id}.pts"), self.pts);
        }
        let requests =
            ports.m_rq(id).messages().iter().map(|(addr, request)| match request.access {
                Access::Load => format!("LdRq({addr}, pts {})", request.pts),
                Access::Store(data) => format!("StRq({addr}={data}, pts {})", request.pts),
                Access::Rmw(Update { when: Condition::Bits(mask), operand, .. }) => {
                    format!("StRq({addr}={operand} in {mask:#x}, pts {})", request.pts)
                }
                Access::Rmw(update) => {
                    format!("RmwRq({addr}, {}, pts {})", update.operand, request.pts)
                }
            });
        snapshot.buffer(format_args!("{id}.mRq"), (node, l1), requests);
        let answered = self.window.iter().filter(|slot| slot.status == Status::Answered);
        let responses = answered.map(|slot| match slot.kind {
            OpKind::Rmw => format!("RmwRp({}={}, ts {})", slot.addr, slot.data, slot.ts),
            OpKind::Load | OpKind::LoadReserved => {
                format!("LdRp({}={}, ts {})", slot.addr, slot.data, slot.ts)
            }
            _ => format!("StRp({}, ts {})", slot.addr, slot.ts),
        });
        snapshot.buffer(format_args!("{id}.mRp"), (l1, node), responses);
    }

    /// Adds all that decides what it does next, but for its `pc`. Of its code, that is the part in its window:
    /// the rest is either not chosen yet, or the same in every state.
    pub(crate) fn fingerprint(&self, ports: &Ports, print: &mut Fingerprint<'_>) {
        let sizes = (self.buffer.len() * (WINDOW + 1) + self.window.len()) as u64;
        print.numbers([self.pts.0, self.sts.0, sizes, self.reservation.is_some().into()]);
        self.context.registers.iter().for_each(|&value| print.number(value));
        for slot in &self.window {
            let flags = [slot.overwritten, slot.replayed, slot.wrote];
            let kind = (slot.kind as u64) << 2 | slot.status as u64;
            print.number(flags.into_iter().fold(kind, |bits, flag| bits << 1 | u64::from(flag)));
            if slot.kind != OpKind::Fence {
                print.addr(slot.addr);
            }
            match self.context.code[slot.pc as usize] {
                instr if !print.is_anonymous => instr.hash(print),
                Instr::Cas { expected, .. } => {
                    print.expected(slot.addr, self.context.value(expected))
                }
                _ if slot.kind == OpKind::Rmw => print.number(0),
                _ => {}
            }
            if slot.status == Status::Answered {
                print.data(slot.data);
                print.number(slot.ts.0);
            }
        }
        for store in self.buffer.iter() {
            print.addr(store.addr);
            print.fresh_data(store.data);
            print.number(u64::from(store.issued) | u64::from(store.mask.is_some()) << 1);
            store.mask.inspect(|&mask| print.number(mask));
            print.number(store.read_until.0);
        }
        if let Some((addr, data)) = self.reservation {
            print.addr(addr);
            print.data(data);
        }
        print.fifo_with(ports.m_rq(self.id), fingerprint_request);
    }
}

fn fingerprint_request(print: &mut Fingerprint<'_>, request: &Request) {
    let origin = match request.origin {
        Origin::Window(pc) => u64::from(pc) + 1,
        Origin::StoreBuffer => 0,
    };
    print.numbers([request.pts.0, origin]);
    match request.access {
        Access::Load => print.number(0),
        Access::Store(data) => {
            print.number(1);
            print.fresh_data(data);
        }
        Access::Rmw(update) => {
            print.number(2);
            print.fresh_data(update.operand);
            // A store-conditional's condition is its reservation, which is there already.
            (update.when == Condition::Always, update.alu, update.width).hash(print);
        }
    }
}
