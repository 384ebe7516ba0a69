//! Where processors meet the protocol: each core's mRq and mRp.
//!
//! In the paper's names, mRq is the queue of a processor's requests to its L1, and mRp has the responses.

use educe::Educe;

use crate::mostly_empty::MostlyEmpty;
use crate::{Access, Addr, CoreId, Data, Fifo, Timestamp};

/// An entry of mRq.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Request {
    /// What to do to the line.
    pub access: Access,
    /// The operation's timestamp must be no less than this.
    pub pts: Timestamp,
    pub(crate) origin: Origin,
}

/// Which part of the processor waits for a response.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    /// The instruction with this number.
    Window(u32),
    /// The oldest buffered store to the address.
    StoreBuffer,
}

/// An entry of mRp.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Response {
    /// What the line held before the operation. A store's is ignored.
    pub data: Data,
    /// The operation's timestamp. A protocol without logical time gives 0.
    pub ts: Timestamp,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reply {
    pub(crate) core: CoreId,
    pub(crate) addr: Addr,
    pub(crate) origin: Origin,
    /// Whether the request was a read-modify-write, and what it wrote.
    pub(crate) atomic: bool,
    pub(crate) written: Option<Data>,
    pub(crate) response: Response,
}

/// The local buffers of every core. An mRq is FIFO for each address.
#[derive(Debug, Default, Educe)]
#[educe(Clone)]
pub struct Ports {
    m_rq: Vec<Fifo<Request>>,
    /// For each address and core, where in the mRq its oldest request is. Several guards in a row ask
    /// for it, and the compiler can merge repeated lookups in a table but not repeated searches.
    oldest: Vec<u16>,
    cores: usize,
    /// The responses of this step, which the machine hands to the processors.
    pub(crate) m_rp: MostlyEmpty<Reply>,
    pending: usize,
}

/// A position that no mRq has.
const NOWHERE: u16 = u16::MAX;

impl Ports {
    pub(crate) fn reset(&mut self, cores: usize, addrs: usize) {
        self.cores = cores;
        crate::refill(&mut self.oldest, cores * addrs, NOWHERE);
        crate::grow(&mut self.m_rq, cores).for_each(|m_rq| m_rq.reset(usize::MAX, m_rq.network()));
        self.m_rp.clear();
        self.pending = 0;
    }

    /// The request for `addr` at the head of `core`'s mRq.
    #[inline(always)]
    pub fn request(&self, core: CoreId, addr: Addr) -> Option<&Request> {
        let position = *self.oldest.get(addr.index() * self.cores + core.index())?;
        self.m_rq[core.index()].messages().get(usize::from(position)).map(|entry| &entry.1)
    }

    /// The last request that `core` put into its mRq, for [`Protocol::admit`](crate::Protocol::admit).
    pub fn newest_request(&mut self, core: CoreId) -> Option<&mut Request> {
        self.m_rq[core.index()].newest()
    }

    /// Dequeues the request at the head of mRq, and answers it. This is the operation's physical time.
    #[inline(always)]
    pub fn respond(&mut self, core: CoreId, addr: Addr, response: Response) {
        let m_rq = &mut self.m_rq[core.index()];
        let Request { access, origin, .. } = m_rq.deq(addr);
        self.oldest[addr.index() * self.cores + core.index()] = NOWHERE;
        for (position, (addr, _)) in m_rq.messages().iter().enumerate().rev() {
            self.oldest[addr.index() * self.cores + core.index()] = position as u16;
        }
        let (atomic, written) = (matches!(access, Access::Rmw(_)), access.apply(response.data));
        self.m_rp.push(Reply { core, addr, origin, atomic, written, response });
        self.pending -= 1;
    }

    /// Whether any processor has a pending request.
    #[inline(always)]
    pub fn has_pending(&self) -> bool {
        self.pending > 0
    }

    /// Adds a processor's `request` to the end of its mRq, where it is pending until `respond` answers
    /// it.
    #[inline(always)]
    pub(crate) fn issue(&mut self, core: CoreId, addr: Addr, request: Request) {
        let m_rq = &mut self.m_rq[core.index()];
        let oldest = &mut self.oldest[addr.index() * self.cores + core.index()];
        // This changes only `NOWHERE`: an earlier request for `addr` has a lower position, and stays
        // oldest.
        *oldest = (*oldest).min(m_rq.messages().len() as u16);
        m_rq.enq(addr, request);
        self.pending += 1;
    }
}

#[doc(hidden)]
impl Ports {
    /// How many requests are pending.
    #[inline(always)]
    pub fn pending(&self) -> usize {
        self.pending
    }

    /// The whole mRq of `core`.
    #[inline(always)]
    pub fn m_rq(&self, core: CoreId) -> &Fifo<Request> {
        &self.m_rq[core.index()]
    }
}
