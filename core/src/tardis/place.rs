//! The state, as a guard sees it from one core and address.

use super::{Block, Caches, L1Line, L2Line, Link, Rules};
use crate::{Ports, Request, Step};

#[derive(Clone, Copy)]
pub(super) struct Place<'a> {
    pub(super) caches: &'a Caches,
    pub(super) ports: &'a Ports,
    pub(super) step: Step,
}

impl<'a> Place<'a> {
    #[inline(always)]
    pub(super) fn l1(self) -> &'a L1Line {
        self.caches.l1(self.step.core, self.step.addr)
    }

    #[inline(always)]
    pub(super) fn l2(self) -> &'a L2Line {
        &self.caches.l2[self.step.addr.index()]
    }

    #[inline(always)]
    pub(super) fn link(self) -> &'a Link {
        self.caches.link(self.step.core)
    }

    #[inline(always)]
    pub(super) fn request(self) -> Option<&'a Request> {
        self.ports.request(self.step.core, self.step.addr)
    }

    /// Whether there is a request, and `guard` holds of the L1's line and it.
    #[inline(always)]
    pub(super) fn has_request(self, guard: impl FnOnce(&L1Line, &Request) -> bool) -> bool {
        self.request().is_some_and(|request| guard(self.l1(), request))
    }

    /// Whether LoadHit, StoreHit or RmwHit can fire.
    #[inline(always)]
    pub(super) fn can_hit(self, rules: &(impl Rules + ?Sized)) -> bool {
        self.has_request(|line, request| {
            rules.load_hit_guard(line, request)
                || rules.store_hit_guard(line, request)
                || rules.rmw_hit_guard(line, request)
        })
    }

    /// Whether a request for the address is at the head of a c2pRq.
    #[inline(always)]
    pub(super) fn is_wanted(self) -> bool {
        self.caches.is_wanted(self.step.addr)
    }

    /// Whether c2pRp has room, or `action` sends nothing, as a trial on a copy of the line shows.
    #[inline(always)]
    pub(super) fn fits_c2p_rp(self, action: impl FnOnce(&mut L1Line) -> Option<Block>) -> bool {
        self.link().c2p_rp.has_room() || action(&mut self.l1().clone()).is_none()
    }

    /// Whether the line has an owner, with room in its p2c.
    #[inline(always)]
    pub(super) fn reaches_owner(self) -> bool {
        self.l2().owner.is_some_and(|owner| self.caches.link(owner).p2c.has_room())
    }

    /// Whether there is a main memory, with room in MemRq.
    #[inline(always)]
    pub(super) fn reaches_memory(self) -> bool {
        self.caches.config.memory && self.caches.mem_rq.has_room()
    }
}
