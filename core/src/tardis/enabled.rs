//! Which rules can fire: the guard holds, the message is at a head, and there is room to send.

use super::State::{I, M, S};
use super::table::*;
use super::{Block, Caches, L1Line, L2Line, MemRq, P2c, Rules, State};
use crate::{Addr, CoreId, Ports, Request, RuleSet, Step};

/// The rules that look at an L1 line and its mRq.
pub(super) const OF_LINE: RuleSet =
    RuleSet::of(&[LOAD_HIT, STORE_HIT, RMW_HIT, L1_MISS, DOWNGRADE]);
/// The rules that dequeue from p2c.
pub(super) const OF_P2C: RuleSet = RuleSet::of(&[L2_RESP, WRITE_BACK_REQ]);
/// The rules that send to the owner of an L2 line.
pub(super) const OF_OWNER: RuleSet = RuleSet::of(&[REQ_M, L2_DOWNGRADE]);
/// The rules that send to MemRq.
pub(super) const OF_MEM_RQ: RuleSet = RuleSet::of(&[L2_MISS, L2_EVICT]);
/// The rules on an L2 line that are for no core in particular.
pub(super) const OF_L2: RuleSet =
    RuleSet::of(&[REQ_M, L2_MISS, MEM_RESP, L2_DOWNGRADE, L2_EVICT, MEMORY]);

/// The state, seen through a set of rules.
pub(super) struct Guards<'a, R: ?Sized> {
    pub(super) rules: &'a R,
    pub(super) caches: &'a Caches,
    pub(super) ports: &'a Ports,
}

impl<R: Rules + ?Sized> Guards<'_, R> {
    pub(super) fn allow(&self, step: Step) -> bool {
        let Step { rule, core, addr, .. } = step;
        match rule {
            SH_REQ_S | EX_REQ_S => {
                let served = self.served(addr, core.index() / 64)[usize::from(rule == EX_REQ_S)];
                served >> (core.index() % 64) & 1 == 1
            }
            DOWNGRADE => {
                let (line, hit) = self.line_and_hit(core, addr);
                self.can_downgrade(core, line, downgrade_target(step.arg), hit)
            }
            WRITE_BACK_RESP => self.of_c2p_rp(core, addr).contains(rule),
            _ if OF_LINE.contains(rule) => self.of_line(core, addr).contains(rule),
            _ if OF_P2C.contains(rule) => self.of_p2c(core, addr).contains(rule),
            _ => self.of_l2(addr).contains(rule),
        }
    }

    #[inline(always)]
    fn hits(&self, line: &L1Line, request: &Request) -> RuleSet {
        RuleSet::default()
            .with(LOAD_HIT, self.rules.load_hit_guard(line, request))
            .with(STORE_HIT, self.rules.store_hit_guard(line, request))
            .with(RMW_HIT, self.rules.rmw_hit_guard(line, request))
    }

    /// A line, and whether a hit can fire on it.
    #[inline(always)]
    fn line_and_hit(&self, core: CoreId, addr: Addr) -> (&L1Line, bool) {
        let line = self.caches.l1(core, addr);
        (
            line,
            self.ports
                .request(core, addr)
                .is_some_and(|request| !self.hits(line, request).is_empty()),
        )
    }

    /// Whether c2pRp has room, or `action` sends nothing, as a trial on a copy of the line shows.
    #[inline(always)]
    fn fits_c2p_rp(
        &self,
        core: CoreId,
        line: &L1Line,
        action: impl FnOnce(&mut L1Line) -> Option<Block>,
    ) -> bool {
        self.caches.link(core).c2p_rp.has_room() || action(&mut line.clone()).is_none()
    }

    #[inline(always)]
    fn can_downgrade(&self, core: CoreId, line: &L1Line, to: State, hit: bool) -> bool {
        self.rules.downgrade_guard(line, to, hit)
            && self.fits_c2p_rp(core, line, |line| self.rules.downgrade(line, to))
    }

    #[inline(always)]
    pub(super) fn of_line(&self, core: CoreId, addr: Addr) -> RuleSet {
        let (rules, line, link) = (self.rules, self.caches.l1(core, addr), self.caches.link(core));
        let (mut enabled, mut hit) = (RuleSet::default(), false);
        if let Some(request) = self.ports.request(core, addr) {
            enabled = self.hits(line, request);
            hit = !enabled.is_empty();
            if rules.l1_miss_guard(line, request) {
                enabled = enabled.with(L1_MISS, link.c2p_rq.has_room());
            }
        }
        let downgrade =
            self.can_downgrade(core, line, I, hit) || self.can_downgrade(core, line, S, hit);
        enabled.with(DOWNGRADE, downgrade)
    }

    #[inline(always)]
    pub(super) fn of_p2c(&self, core: CoreId, addr: Addr) -> RuleSet {
        match self.caches.link(core).p2c.head(addr) {
            Some(P2c::Req) => {
                let (line, hit) = self.line_and_hit(core, addr);
                let enabled = self.rules.write_back_req_guard(line, hit)
                    && self.fits_c2p_rp(core, line, |line| self.rules.write_back_req(line));
                RuleSet::default().with(WRITE_BACK_REQ, enabled)
            }
            head => RuleSet::default().with(L2_RESP, head.is_some()),
        }
    }

    #[inline(always)]
    pub(super) fn of_c2p_rp(&self, core: CoreId, addr: Addr) -> RuleSet {
        RuleSet::default().with(WRITE_BACK_RESP, self.caches.link(core).c2p_rp.head(addr).is_some())
    }

    /// The cores, among the 64 of `word`, for which ShReq_S and for which ExReq_S can fire.
    #[inline(always)]
    pub(super) fn served(&self, addr: Addr, word: usize) -> [u64; 2] {
        let (line, heads) = (&self.caches.l2[addr.index()], self.caches.heads(addr, word));
        let cores = |get_s: bool, get_m: bool| {
            (if get_s { heads.get_s } else { 0 } | if get_m { heads.get_m } else { 0 })
                & self.caches.p2c_room[word]
        };
        [
            cores(self.rules.sh_req_s_guard(line, S), self.rules.sh_req_s_guard(line, M)),
            cores(self.rules.ex_req_s_guard(line, S), self.rules.ex_req_s_guard(line, M)),
        ]
    }

    #[inline(always)]
    pub(super) fn of_owner(&self, line: &L2Line, wanted: bool) -> RuleSet {
        let (rules, caches) = (self.rules, self.caches);
        if !line.owner.is_some_and(|owner| caches.link(owner).p2c.has_room()) {
            return RuleSet::default();
        }
        RuleSet::default()
            .with(REQ_M, rules.req_m_guard(line, wanted))
            .with(L2_DOWNGRADE, caches.config.memory && rules.l2_downgrade_guard(line))
    }

    #[inline(always)]
    pub(super) fn of_mem_rq(&self, line: &L2Line, wanted: bool) -> RuleSet {
        if !self.caches.mem_rq.has_room() {
            return RuleSet::default();
        }
        RuleSet::default()
            .with(L2_MISS, self.rules.l2_miss_guard(line, wanted))
            .with(L2_EVICT, self.rules.l2_evict_guard(line, wanted))
    }

    #[inline(always)]
    pub(super) fn of_l2(&self, addr: Addr) -> RuleSet {
        let (rules, caches) = (self.rules, self.caches);
        let (line, wanted) = (&caches.l2[addr.index()], caches.is_wanted(addr));
        let enabled = self.of_owner(line, wanted);
        if !caches.config.memory {
            return enabled;
        }
        let served = |request: &MemRq| {
            caches.mem_rp.has_room()
                || rules.memory(&mut caches.mem[addr.index()].clone(), *request).is_none()
        };
        (enabled | self.of_mem_rq(line, wanted))
            .with(MEM_RESP, caches.mem_rp.head(addr).is_some())
            .with(MEMORY, caches.mem_rq.head(addr).is_some_and(served))
    }
}
