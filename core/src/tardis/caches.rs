//! Every line and buffer of the system.

use educe::Educe;

use super::table::{ARRIVALS, C2P_RP, C2P_RQ, MEM_RP, MEM_RQ, P2C};
use super::{Block, Get, L1Line, L2Line, MemRq, P2c, Rules, State};
use crate::{Addr, Channel, Config, CoreId, Data, Fifo, Queue, Requests, Timestamp, bits};

/// The buffers between one L1 and the L2.
#[derive(Debug, Default, Educe)]
#[educe(Clone)]
pub(super) struct Link {
    /// With a shared c2pRq, this L1's part of it.
    pub(super) c2p_rq: Fifo<Get>,
    /// `None` is the place of a feature's own message.
    pub(super) c2p_rp: Fifo<Option<Block>>,
    pub(super) p2c: Fifo<P2c>,
}

impl Link {
    /// The GetS and GetM for `addr`, oldest first.
    #[inline(always)]
    pub(super) fn gets(&self, addr: Addr) -> impl Iterator<Item = &Get> {
        self.c2p_rq.of(addr).filter(|get| get.kind != State::I)
    }

    /// The ToS and ToM for `addr`.
    #[inline(always)]
    pub(super) fn responses(&self, addr: Addr) -> impl Iterator<Item = (State, &Block)> {
        self.p2c.of(addr).filter_map(|message| match message {
            P2c::Resp(state, block) => Some((*state, block)),
            P2c::Req | P2c::Feature => None,
        })
    }

    /// The WBRq for `addr`.
    #[inline(always)]
    pub(super) fn wb_rqs(&self, addr: Addr) -> impl Iterator<Item = &P2c> {
        self.p2c.of(addr).filter(|message| matches!(message, P2c::Req))
    }

    /// The WBRp for `addr`.
    #[inline(always)]
    pub(super) fn wb_rps(&self, addr: Addr) -> impl Iterator<Item = &Block> {
        self.c2p_rp.of(addr).flatten()
    }
}

#[derive(Debug, Default, Educe)]
#[educe(Clone)]
pub(super) struct Caches {
    pub(super) config: Config,
    pub(super) cores: usize,
    /// One address's lines are together, as the lemmas read them.
    l1: Vec<L1Line>,
    pub(super) l2: Vec<L2Line>,
    /// At least `cores` long. Spare ones keep their buffers for a later run.
    links: Vec<Link>,
    /// With a shared c2pRq, whose request is where in it.
    pub(super) arrivals: Fifo<CoreId>,
    pub(super) mem_rq: Fifo<MemRq>,
    pub(super) mem_rp: Fifo<Data>,
    pub(super) mem: Vec<Data>,
    pub(super) mts: Timestamp,
    /// An index of the c2pRqs: for each 64 cores, an entry for each address.
    heads: Vec<Heads>,
    words: usize,
    /// The cores whose p2c has room.
    pub(super) p2c_room: Vec<u64>,
}

/// The cores that have a request for an address at the head of a c2pRq: any, and the paper's two.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Heads {
    any: u64,
    pub(super) get_s: u64,
    pub(super) get_m: u64,
}

impl Caches {
    pub(super) fn reset(&mut self, config: &Config, cores: usize, memory: &[Data]) {
        let Config { capacity, network, .. } = *config;
        (self.config, self.cores, self.mts) = (*config, cores, Timestamp(0));
        crate::refill(&mut self.l1, cores * memory.len(), L1Line::default());
        self.l2.clear();
        self.l2.extend(memory.iter().map(|&data| {
            let cached = L2Line { state: State::S, ..L2Line::default() };
            let block = Block { data, ..Block::default() };
            if config.memory { L2Line::default() } else { L2Line { block, ..cached } }
        }));
        for link in crate::grow(&mut self.links, cores) {
            link.c2p_rq.reset(capacity, network);
            link.c2p_rp.reset(capacity, network);
            link.p2c.reset(capacity, network);
        }
        self.arrivals.reset(usize::MAX, network);
        self.mem_rq.reset(capacity, network);
        self.mem_rp.reset(capacity, network);
        memory.clone_into(&mut self.mem);
        self.words = cores.div_ceil(64);
        crate::refill(&mut self.heads, self.words * memory.len(), Heads::default());
        crate::refill(&mut self.p2c_room, self.words, u64::MAX);
    }

    pub(super) fn addrs(&self) -> impl Iterator<Item = Addr> + use<> {
        Addr::all(self.l2.len())
    }

    /// Every L1's line for `addr`.
    #[inline(always)]
    pub(super) fn l1_lines(&self, addr: Addr) -> &[L1Line] {
        &self.l1[addr.index() * self.cores..][..self.cores]
    }

    #[inline(always)]
    pub(super) fn l1(&self, core: CoreId, addr: Addr) -> &L1Line {
        &self.l1[addr.index() * self.cores + core.index()]
    }

    #[inline(always)]
    pub(super) fn l1_mut(&mut self, core: CoreId, addr: Addr) -> &mut L1Line {
        &mut self.l1[addr.index() * self.cores + core.index()]
    }

    #[inline(always)]
    pub(super) fn links(&self) -> &[Link] {
        &self.links[..self.cores]
    }

    #[inline(always)]
    pub(super) fn link(&self, core: CoreId) -> &Link {
        &self.links[core.index()]
    }

    #[inline(always)]
    pub(super) fn link_mut(&mut self, core: CoreId) -> &mut Link {
        &mut self.links[core.index()]
    }

    #[inline(always)]
    pub(super) fn buffer(&self, channel: Channel, core: CoreId) -> &dyn Queue {
        match channel {
            C2P_RQ => &self.link(core).c2p_rq,
            C2P_RP => &self.link(core).c2p_rp,
            P2C => &self.link(core).p2c,
            ARRIVALS => &self.arrivals,
            MEM_RQ => &self.mem_rq,
            MEM_RP => &self.mem_rp,
            _ => panic!("Tardis has no {channel:?}"),
        }
    }

    #[inline(always)]
    pub(super) fn is_shared(&self) -> bool {
        self.config.requests == Requests::Shared
    }

    /// The request of `core` for `addr`, if it is at the head of its c2pRq.
    #[inline(always)]
    pub(super) fn ready_request(&self, core: CoreId, addr: Addr) -> Option<&Get> {
        let its_turn = !self.is_shared() || self.arrivals.head(addr) == Some(&core);
        self.link(core).c2p_rq.head(addr).filter(|_| its_turn)
    }

    /// The heads for `addr` among the 64 cores of `word`.
    #[inline(always)]
    pub(super) fn heads(&self, addr: Addr, word: usize) -> Heads {
        self.heads[word * self.l2.len() + addr.index()]
    }

    /// Whether a request for `addr` is at the head of a c2pRq.
    #[inline(always)]
    pub(super) fn is_wanted(&self, addr: Addr) -> bool {
        let wanted = |word| self.heads(addr, word).any != 0;
        if self.words == 1 { wanted(0) } else { (0..self.words).any(wanted) }
    }

    #[inline(always)]
    pub(super) fn enq_request(&mut self, core: CoreId, addr: Addr, get: Get) {
        self.link_mut(core).c2p_rq.enq(addr, get);
        if self.is_shared() {
            self.arrivals.enq(addr, core);
        }
        self.index_request(core, addr);
    }

    #[inline(always)]
    pub(super) fn deq_request(&mut self, core: CoreId, addr: Addr) -> Get {
        let get = self.link_mut(core).c2p_rq.deq(addr);
        if self.is_shared() {
            self.arrivals.deq(addr);
        }
        self.set_head(core, addr, None);
        if let Some((core, addr)) = self.uncovered_request(core, addr) {
            self.index_request(core, addr);
        }
        get
    }

    /// The request that may have come to the head when that of `core` for `addr` was dequeued.
    #[inline(always)]
    fn uncovered_request(&self, core: CoreId, addr: Addr) -> Option<(CoreId, Addr)> {
        if self.is_shared() {
            let addr = self.arrivals.uncovered(addr)?;
            Some((*self.arrivals.head(addr)?, addr))
        } else {
            Some((core, self.link(core).c2p_rq.uncovered(addr)?))
        }
    }

    #[inline(always)]
    fn index_request(&mut self, core: CoreId, addr: Addr) {
        self.set_head(core, addr, self.ready_request(core, addr).map(|get| get.kind));
    }

    #[inline(always)]
    fn set_head(&mut self, core: CoreId, addr: Addr, kind: Option<State>) {
        let heads = &mut self.heads[core.index() / 64 * self.l2.len() + addr.index()];
        let bit = core.index() % 64;
        bits::assign(std::slice::from_mut(&mut heads.any), bit, kind.is_some());
        bits::assign(std::slice::from_mut(&mut heads.get_s), bit, kind == Some(State::S));
        bits::assign(std::slice::from_mut(&mut heads.get_m), bit, kind == Some(State::M));
    }

    #[inline(always)]
    pub(super) fn enq_p2c(
        &mut self,
        rules: &(impl Rules + ?Sized),
        core: CoreId,
        addr: Addr,
        message: P2c,
    ) {
        let p2c = &mut self.links[core.index()].p2c;
        rules.enq_p2c(p2c, addr, message);
        if !p2c.has_room() {
            bits::assign(&mut self.p2c_room, core.index(), false);
        }
    }

    #[inline(always)]
    pub(super) fn deq_p2c(&mut self, core: CoreId, addr: Addr) -> P2c {
        let p2c = &mut self.links[core.index()].p2c;
        let message = p2c.deq(addr);
        if p2c.spare() == 1 {
            bits::assign(&mut self.p2c_room, core.index(), true);
        }
        message
    }
}
