//! Which rules can fire: the guard holds, the message is at a head, and there is room to send.

use super::State::{I, M, S};
use super::table::*;
use super::{Caches, MemRq, P2c, Rules};
use crate::{Addr, Agenda, CoreId, Ports, RuleId, RuleSet, Step};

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
                let (line, hit) = (self.caches.l1(core, addr), !self.hits(core, addr).is_empty());
                self.can_write_back(core, addr)
                    && self.rules.downgrade_guard(line, downgrade_target(step), hit)
            }
            REQ_M | L2_MISS | MEM_RESP | L2_DOWNGRADE | L2_EVICT | MEMORY => {
                self.at_l2(addr).contains(rule)
            }
            _ => self.at_l1(core, addr).contains(rule),
        }
    }

    #[inline]
    fn hits(&self, core: CoreId, addr: Addr) -> RuleSet {
        let line = self.caches.l1(core, addr);
        self.ports.request(core, addr).map_or(RuleSet::default(), |request| {
            RuleSet::default()
                .with(LOAD_HIT, self.rules.load_hit_guard(line, request))
                .with(STORE_HIT, self.rules.store_hit_guard(line, request))
                .with(RMW_HIT, self.rules.rmw_hit_guard(line, request))
        })
    }

    /// Whether the line can leave M, if that is where it is.
    #[inline]
    fn can_write_back(&self, core: CoreId, addr: Addr) -> bool {
        (self.caches.l1(core, addr).state != M) | self.caches.link(core).c2p_rp.has_room()
    }

    /// The rules that can fire on one L1's line and buffers.
    #[inline]
    fn at_l1(&self, core: CoreId, addr: Addr) -> RuleSet {
        let (rules, line, link) = (self.rules, self.caches.l1(core, addr), self.caches.link(core));
        let hits = self.hits(core, addr);
        let hit = !hits.is_empty();
        let miss = self.ports.request(core, addr).is_some_and(|rq| rules.l1_miss_guard(line, rq));
        let downgrade = rules.downgrade_guard(line, I, hit) | rules.downgrade_guard(line, S, hit);
        let from_l2 = link.p2c.head(addr);
        let write_back = matches!(from_l2, Some(P2c::Req)) & rules.write_back_req_guard(line, hit);
        hits.with(L1_MISS, miss & link.c2p_rq.has_room())
            .with(L2_RESP, matches!(from_l2, Some(P2c::Resp(..))))
            .with(DOWNGRADE, downgrade & self.can_write_back(core, addr))
            .with(WRITE_BACK_REQ, write_back & self.can_write_back(core, addr))
            .with(WRITE_BACK_RESP, link.c2p_rp.head(addr).is_some())
    }

    /// The cores, among the 64 of `word`, for which ShReq_S and for which ExReq_S can fire.
    #[inline]
    fn served(&self, addr: Addr, word: usize) -> [u64; 2] {
        let (line, heads) = (&self.caches.l2[addr.index()], self.caches.heads(addr)[word]);
        let cores = |get_s: bool, get_m: bool| {
            (if get_s { heads.get_s } else { 0 } | if get_m { heads.get_m } else { 0 })
                & self.caches.p2c_room[word]
        };
        [
            cores(self.rules.sh_req_s_guard(line, S), self.rules.sh_req_s_guard(line, M)),
            cores(self.rules.ex_req_s_guard(line, S), self.rules.ex_req_s_guard(line, M)),
        ]
    }

    /// The rules that can fire on an L2 line, for no core in particular.
    #[inline]
    fn at_l2(&self, addr: Addr) -> RuleSet {
        let (rules, caches) = (self.rules, self.caches);
        let (line, wanted) = (&caches.l2[addr.index()], caches.is_wanted(addr));
        let reaches_owner = line.owner.is_some_and(|owner| caches.link(owner).p2c.has_room());
        let enabled =
            RuleSet::default().with(REQ_M, rules.req_m_guard(line, wanted) & reaches_owner);
        if !caches.config.memory {
            return enabled;
        }
        let served = |request: &MemRq| *request != MemRq::Read || caches.mem_rp.has_room();
        enabled
            .with(L2_MISS, rules.l2_miss_guard(line, wanted) & caches.mem_rq.has_room())
            .with(MEM_RESP, caches.mem_rp.head(addr).is_some())
            .with(L2_DOWNGRADE, rules.l2_downgrade_guard(line) & reaches_owner)
            .with(L2_EVICT, rules.l2_evict_guard(line, wanted) & caches.mem_rq.has_room())
            .with(MEMORY, caches.mem_rq.head(addr).is_some_and(served))
    }

    /// Asks again just the guards that `last` can have changed. They depend only on their own
    /// line and buffers, whatever a variant makes of them.
    #[inline]
    pub(super) fn update(&self, last: Option<Step>, agenda: &mut Agenda) {
        let caches = self.caches;
        let Some(Step { rule, core, addr, .. }) = last else {
            return self.update_all(agenda);
        };
        match rule {
            RuleId::ISSUE | RuleId::DRAIN | LOAD_HIT | STORE_HIT | RMW_HIT => {
                self.update_l1(core, addr, agenda);
            }
            L1_MISS => {
                self.update_l1(core, addr, agenda);
                self.update_l2(addr, agenda);
                if !caches.link(core).c2p_rq.has_room() {
                    self.update_misses(core, addr, agenda);
                }
            }
            L2_RESP => self.after_p2c_deq(core, addr, agenda),
            DOWNGRADE | WRITE_BACK_REQ => {
                if rule == DOWNGRADE {
                    self.update_l1(core, addr, agenda);
                } else {
                    self.after_p2c_deq(core, addr, agenda);
                }
                if !caches.link(core).c2p_rp.has_room() {
                    self.update_m_lines(core, agenda);
                }
            }
            SH_REQ_S | EX_REQ_S => {
                self.after_p2c_enq(core, addr, agenda);
                if let Some((_, next)) = caches.uncovered_request(core, addr)
                    && next != addr
                {
                    self.update_l2(next, agenda);
                }
                if caches.link(core).c2p_rq.was_full() {
                    self.update_misses(core, addr, agenda);
                }
            }
            REQ_M | L2_DOWNGRADE => match caches.l2[addr.index()].owner {
                Some(owner) => self.after_p2c_enq(owner, addr, agenda),
                None => self.update_l2(addr, agenda),
            },
            WRITE_BACK_RESP => {
                let c2p_rp = &caches.link(core).c2p_rp;
                self.update_l1(core, addr, agenda);
                self.update_l2(addr, agenda);
                c2p_rp
                    .uncovered(addr)
                    .into_iter()
                    .for_each(|next| self.update_l1(core, next, agenda));
                if c2p_rp.was_full() {
                    self.update_m_lines(core, agenda);
                }
            }
            _ => self.after_memory_rule(rule, addr, agenda),
        }
    }

    fn update_all(&self, agenda: &mut Agenda) {
        for addr in self.caches.addrs() {
            self.update_l2(addr, agenda);
            // Every L1 starts out the same.
            let rules = self.at_l1(CoreId(0), addr);
            if !rules.is_empty() {
                CoreId::all(self.caches.cores).for_each(|core| agenda.set_line(core, addr, rules));
            }
        }
    }

    fn update_l1(&self, core: CoreId, addr: Addr, agenda: &mut Agenda) {
        agenda.set_line(core, addr, self.at_l1(core, addr));
    }

    fn update_l2(&self, addr: Addr, agenda: &mut Agenda) {
        agenda.set_addr(addr, self.at_l2(addr));
        for word in 0..self.caches.words {
            let [shared, exclusive] = self.served(addr, word);
            agenda.set_cores(SH_REQ_S, addr, word, shared);
            agenda.set_cores(EX_REQ_S, addr, word, exclusive);
        }
    }

    /// The room in c2pRq has changed, which matters to the core's requests for other addresses.
    #[inline]
    fn update_misses(&self, core: CoreId, done: Addr, agenda: &mut Agenda) {
        for &(addr, _) in self.ports.m_rq(core).messages().iter().filter(|entry| entry.0 != done) {
            self.update_l1(core, addr, agenda);
        }
    }

    /// The room in c2pRp has changed.
    fn update_m_lines(&self, core: CoreId, agenda: &mut Agenda) {
        for addr in self.caches.addrs().filter(|&addr| self.caches.l1(core, addr).state == M) {
            self.update_l1(core, addr, agenda);
        }
    }

    #[inline]
    fn after_p2c_enq(&self, core: CoreId, addr: Addr, agenda: &mut Agenda) {
        let p2c = &self.caches.link(core).p2c;
        self.update_l2(addr, agenda);
        self.update_l1(core, addr, agenda);
        // A message that overtakes hides the one that was at the head.
        if let [(first, _), (second, _), ..] = *p2c.messages()
            && first == addr
        {
            self.update_l1(core, second, agenda);
        }
        if !p2c.has_room() {
            self.update_senders(core, agenda);
        }
    }

    #[inline]
    fn after_p2c_deq(&self, core: CoreId, addr: Addr, agenda: &mut Agenda) {
        let p2c = &self.caches.link(core).p2c;
        self.update_l1(core, addr, agenda);
        if let Some(next) = p2c.uncovered(addr).filter(|&next| next != addr) {
            self.update_l1(core, next, agenda);
        }
        if p2c.was_full() {
            self.update_senders(core, agenda);
        }
    }

    /// The room in p2c has changed, which matters to the lines that the core owns or asks for.
    fn update_senders(&self, core: CoreId, agenda: &mut Agenda) {
        for (addr, line) in self.caches.addrs().zip(&self.caches.l2) {
            if line.owner == Some(core) {
                agenda.set_addr(addr, self.at_l2(addr));
            }
        }
        for &(addr, _) in self.caches.link(core).c2p_rq.messages() {
            self.update_l2(addr, agenda);
        }
    }

    fn after_memory_rule(&self, rule: RuleId, addr: Addr, agenda: &mut Agenda) {
        let Caches { mem_rq, mem_rp, .. } = self.caches;
        self.update_l2(addr, agenda);
        let room_changed = match rule {
            MEMORY => mem_rq.was_full(),
            MEM_RESP => false,
            _ => !mem_rq.has_room(),
        };
        let mut update = |addr| agenda.set_addr(addr, self.at_l2(addr));
        if room_changed {
            self.caches.addrs().for_each(update);
        } else {
            mem_rq.messages().iter().for_each(|entry| update(entry.0));
            mem_rp.messages().first().into_iter().for_each(|entry| update(entry.0));
        }
    }
}
