//! After a step, asks again just the guards that it can have changed. They depend only on their
//! own line and buffers, whatever a variant makes of them.

use super::State::I;
use super::enabled::{Guards, OF_L2, OF_LINE, OF_MEM_RQ, OF_OWNER, OF_P2C};
use super::table::*;
use super::{Caches, Rules};
use crate::{Addr, Agenda, CoreId, RuleId, RuleSet, Step};

const OF_C2P_RP: RuleSet = RuleSet::of(&[WRITE_BACK_RESP]);
const OF_L1: RuleSet = RuleSet(OF_LINE.0 | OF_P2C.0);

impl Guards<'_, dyn Rules> {
    /// One copy of [`update`](Self::update) serves every fault.
    #[inline(never)]
    pub(super) fn update_faulty(&self, last: Option<Step>, agenda: &mut Agenda) {
        self.update(last, agenda);
    }
}

impl<R: Rules + ?Sized> Guards<'_, R> {
    #[inline(always)]
    pub(super) fn update(&self, last: Option<Step>, agenda: &mut Agenda) {
        let Some(Step { rule, core, addr, .. }) = last else {
            return self.update_all(agenda);
        };
        let (caches, link) = (self.caches, self.caches.link(core));
        match rule {
            RuleId::ISSUE | RuleId::DRAIN | LOAD_HIT | STORE_HIT | RMW_HIT => {
                self.update_l1(core, addr, agenda)
            }
            L1_MISS => {
                if link.c2p_rq.has_room() {
                    self.update_l1(core, addr, agenda);
                } else {
                    self.update_misses(core, agenda);
                }
                self.update_l2(addr, agenda);
            }
            L2_RESP => self.after_p2c_deq(core, addr, agenda),
            DOWNGRADE => {
                self.update_l1(core, addr, agenda);
                self.after_c2p_rp_enq(core, addr, agenda);
            }
            WRITE_BACK_REQ => {
                self.after_p2c_deq(core, addr, agenda);
                self.after_c2p_rp_enq(core, addr, agenda);
            }
            SH_REQ_S | EX_REQ_S => {
                self.update_l2(addr, agenda);
                self.after_p2c_enq(core, addr, agenda);
                if let Some((_, next)) = caches.uncovered_request(core, addr)
                    && next != addr
                {
                    self.update_l2(next, agenda);
                }
                if link.c2p_rq.was_full() {
                    self.update_misses(core, agenda);
                }
            }
            REQ_M | L2_DOWNGRADE => {
                self.update_l2(addr, agenda);
                if let Some(owner) = caches.l2[addr.index()].owner {
                    self.after_p2c_enq(owner, addr, agenda);
                }
            }
            WRITE_BACK_RESP => {
                self.update_l2(addr, agenda);
                self.update_c2p_rp(core, addr, agenda);
                if let Some(next) = link.c2p_rp.uncovered(addr) {
                    self.update_c2p_rp(core, next, agenda);
                }
                if link.c2p_rp.was_full() {
                    self.update_write_backs(core, agenda);
                }
            }
            _ => self.after_memory_rule(rule, addr, agenda),
        }
    }

    fn update_all(&self, agenda: &mut Agenda) {
        for addr in self.caches.addrs() {
            self.update_l2(addr, agenda);
            // Every L1 starts out the same, with nothing in its buffers.
            let enabled = self.of_line(CoreId(0), addr);
            if !enabled.is_empty() {
                CoreId::all(self.caches.cores)
                    .for_each(|core| agenda.set(core, addr, OF_LINE, enabled));
            }
        }
    }

    #[inline(never)]
    fn update_l1(&self, core: CoreId, addr: Addr, agenda: &mut Agenda) {
        agenda.set(core, addr, OF_L1, self.of_line(core, addr) | self.of_p2c(core, addr));
    }

    #[inline(always)]
    fn update_p2c(&self, core: CoreId, addr: Addr, agenda: &mut Agenda) {
        agenda.set(core, addr, OF_P2C, self.of_p2c(core, addr));
    }

    #[inline(always)]
    fn update_c2p_rp(&self, core: CoreId, addr: Addr, agenda: &mut Agenda) {
        agenda.set(core, addr, OF_C2P_RP, self.of_c2p_rp(core, addr));
    }

    #[inline(never)]
    fn update_l2(&self, addr: Addr, agenda: &mut Agenda) {
        let enabled = self.of_l2(addr);
        self.update_served(addr, 0, agenda);
        agenda.set(CoreId(0), addr, OF_L2, enabled);
        if self.caches.words > 1 {
            self.update_served_beyond_64(addr, agenda);
        }
    }

    #[inline(always)]
    fn update_served(&self, addr: Addr, word: usize, agenda: &mut Agenda) {
        let [shared, exclusive] = self.served(addr, word);
        agenda.set_cores(SH_REQ_S, addr, word, shared);
        agenda.set_cores(EX_REQ_S, addr, word, exclusive);
    }

    #[cold]
    fn update_served_beyond_64(&self, addr: Addr, agenda: &mut Agenda) {
        (1..self.caches.words).for_each(|word| self.update_served(addr, word, agenda));
    }

    /// Only memory or its buffers have changed, which matters to no request that waits for the line.
    fn update_l2_alone(&self, addr: Addr, agenda: &mut Agenda) {
        agenda.set(CoreId(0), addr, OF_L2, self.of_l2(addr));
    }

    /// The room in c2pRq has changed, which matters to the core's requests.
    fn update_misses(&self, core: CoreId, agenda: &mut Agenda) {
        self.ports
            .m_rq(core)
            .messages()
            .iter()
            .for_each(|entry| self.update_l1(core, entry.0, agenda));
    }

    /// The room in c2pRp has changed.
    fn update_write_backs(&self, core: CoreId, agenda: &mut Agenda) {
        for addr in self.caches.addrs().filter(|&addr| self.caches.l1(core, addr).state != I) {
            self.update_l1(core, addr, agenda);
        }
        for &(addr, _) in self.caches.link(core).p2c.messages() {
            self.update_p2c(core, addr, agenda);
        }
    }

    /// The room in p2c has changed, which matters to the lines that the core owns or asks for.
    fn update_senders(&self, core: CoreId, agenda: &mut Agenda) {
        for (addr, line) in self.caches.addrs().zip(&self.caches.l2) {
            if line.owner == Some(core) {
                let enabled = self.of_owner(line, self.caches.is_wanted(addr));
                agenda.set(CoreId(0), addr, OF_OWNER, enabled);
            }
        }
        for &(addr, _) in self.caches.link(core).c2p_rq.messages() {
            self.update_l2(addr, agenda);
        }
    }

    /// The room in MemRq has changed, which matters to every line.
    #[inline(never)]
    fn update_mem_rq_senders(&self, agenda: &mut Agenda) {
        for (addr, line) in self.caches.addrs().zip(&self.caches.l2) {
            let enabled = self.of_mem_rq(line, self.caches.is_wanted(addr));
            agenda.set(CoreId(0), addr, OF_MEM_RQ, enabled);
        }
    }

    #[inline(always)]
    fn after_c2p_rp_enq(&self, core: CoreId, addr: Addr, agenda: &mut Agenda) {
        self.update_c2p_rp(core, addr, agenda);
        if !self.caches.link(core).c2p_rp.has_room() {
            self.update_write_backs(core, agenda);
        }
    }

    #[inline(always)]
    fn after_p2c_enq(&self, core: CoreId, addr: Addr, agenda: &mut Agenda) {
        let p2c = &self.caches.link(core).p2c;
        self.update_p2c(core, addr, agenda);
        // A message that overtakes hides the one that was at the head.
        if let [(first, _), (second, _), ..] = *p2c.messages()
            && first == addr
        {
            self.update_p2c(core, second, agenda);
        }
        if !p2c.has_room() {
            self.update_senders(core, agenda);
        }
    }

    #[inline(always)]
    fn after_p2c_deq(&self, core: CoreId, addr: Addr, agenda: &mut Agenda) {
        let p2c = &self.caches.link(core).p2c;
        self.update_l1(core, addr, agenda);
        if let Some(next) = p2c.uncovered(addr).filter(|&next| next != addr) {
            self.update_p2c(core, next, agenda);
        }
        if p2c.was_full() {
            self.update_senders(core, agenda);
        }
    }

    #[inline(always)]
    fn after_memory_rule(&self, rule: RuleId, addr: Addr, agenda: &mut Agenda) {
        let Caches { mem_rq, mem_rp, .. } = self.caches;
        match rule {
            MEMORY => self.update_l2_alone(addr, agenda),
            _ => self.update_l2(addr, agenda),
        }
        let room_changed = match rule {
            MEMORY => mem_rq.was_full(),
            MEM_RESP => false,
            _ => !mem_rq.has_room(),
        };
        if room_changed {
            self.update_mem_rq_senders(agenda);
        }
        for &(other, _) in mem_rq.messages().iter().filter(|entry| entry.0 != addr) {
            self.update_l2_alone(other, agenda);
        }
        if let Some(next) = mem_rp.uncovered(addr).filter(|&next| next != addr) {
            self.update_l2_alone(next, agenda);
        }
    }
}
