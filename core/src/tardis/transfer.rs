//! A firing in three parts: a message is dequeued, the action runs, and its message is enqueued.

use super::table::{C2P_RP, C2P_RQ, MEM_RP, MEM_RQ, P2C};
use super::{Caches, L1Line, L2Line, Message, Place, Rules};
use crate::protocol::Footprint;
use crate::{CoreId, Ports, Request, Step};

/// A rule that is firing.
pub(super) struct Transfer<'a> {
    pub(super) caches: &'a mut Caches,
    pub(super) ports: &'a mut Ports,
    pub(super) step: Step,
    pub(super) received: Option<Message>,
    pub(super) sent: Option<Message>,
}

impl<'a> Transfer<'a> {
    /// Dequeues what the row receives. A request stays in mRq until its response is sent.
    #[inline(always)]
    pub(super) fn receive(
        caches: &'a mut Caches,
        ports: &'a mut Ports,
        step @ Step { core, addr, .. }: Step,
        row: &Footprint,
    ) -> Self {
        let received = match row.receives[0] {
            Some(C2P_RQ) => Some(Message::Get(caches.deq_request(core, addr))),
            Some(C2P_RP) => caches.link_mut(core).c2p_rp.deq(addr).map(Message::WbRp),
            Some(P2C) => Some(Message::P2c(caches.deq_p2c(core, addr))),
            Some(MEM_RQ) => Some(Message::MemRq(caches.mem_rq.deq(addr))),
            Some(MEM_RP) => Some(Message::MemRp(caches.mem_rp.deq(addr))),
            Some(_) | None => None,
        };
        Self { caches, ports, step, received, sent: None }
    }

    /// Enqueues what the action sent, in the buffer for its kind.
    #[inline(always)]
    pub(super) fn send(&mut self, rules: &(impl Rules + ?Sized)) {
        let (Step { core, addr, .. }, caches) = (self.step, &mut *self.caches);
        match self.sent {
            Some(Message::Response(response)) => self.ports.respond(core, addr, response),
            Some(Message::Get(get)) => caches.enq_request(core, addr, get),
            Some(Message::WbRp(block)) => caches.link_mut(core).c2p_rp.enq(addr, Some(block)),
            Some(Message::P2c(message)) => caches.enq_p2c(rules, core, addr, message),
            Some(Message::MemRq(request)) => rules.enq_mem_rq(&mut caches.mem_rq, addr, request),
            Some(Message::MemRp(data)) => caches.mem_rp.enq(addr, data),
            Some(Message::Request(_)) => panic!("only a processor sends a request"),
            None => {}
        }
    }

    /// A rule with no core of its own sends `message` to the line's owner, if it has one.
    #[inline(always)]
    pub(super) fn for_owner(&mut self, message: Message) -> Option<Message> {
        let owner: CoreId = self.l2().owner?;
        self.step.core = owner;
        Some(message)
    }

    #[inline(always)]
    pub(super) fn place(&self) -> Place<'_> {
        Place { caches: self.caches, ports: self.ports, step: self.step }
    }

    #[inline(always)]
    pub(super) fn l1(&mut self) -> &mut L1Line {
        self.caches.l1_mut(self.step.core, self.step.addr)
    }

    #[inline(always)]
    pub(super) fn l2(&mut self) -> &mut L2Line {
        &mut self.caches.l2[self.step.addr.index()]
    }

    /// Calls `action` with the L1's line and the request at the head of mRq.
    #[inline(always)]
    pub(super) fn serve<T>(&mut self, action: impl FnOnce(&mut L1Line, &Request) -> T) -> T {
        let Step { core, addr, .. } = self.step;
        let request = self.ports.request(core, addr).expect("the guard saw a request");
        action(self.caches.l1_mut(core, addr), request)
    }
}
