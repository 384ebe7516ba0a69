//! Tables 1 and 5: the lines and the messages.

use crate::{Access, CoreId, Data, Request, Response, Timestamp};

/// A line's state, ordered `I < S < M`. As a request's type, `S` reads and `M` writes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum State {
    /// Invalid.
    #[default]
    I,
    /// Shared.
    S,
    /// Modified.
    M,
}

impl State {
    /// The paper's `type` of a request.
    #[inline]
    pub fn needed_by(request: &Request) -> Self {
        if matches!(request.access, Access::Load) { Self::S } else { Self::M }
    }
}

/// Data, and the logical times at which it is valid. It is also the message WBRp.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Block {
    /// The data.
    pub data: Data,
    /// When it was written.
    pub wts: Timestamp,
    /// Until when it may be read: the end of the lease.
    pub rts: Timestamp,
}

/// `L1[addr]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct L1Line {
    /// Its state.
    pub state: State,
    /// Whether a request to the L2 is outstanding.
    pub busy: bool,
    /// Its data and timestamps.
    pub block: Block,
    /// Room for a variant's own field, such as a predictor. The paper's rules never touch it.
    pub note: u16,
}

/// `L2[addr]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct L2Line {
    /// Its state.
    pub state: State,
    /// Whether a WBRq or a read of memory is outstanding.
    pub busy: bool,
    /// The L1 that has it in M.
    pub owner: Option<CoreId>,
    /// Its data and timestamps.
    pub block: Block,
    /// Room for a variant's own field, such as a predictor. The paper's rules never touch it.
    pub note: u16,
}

/// An entry of c2pRq: a GetS or a GetM.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Get {
    /// The paper's `type`: `S` or `M`.
    pub kind: State,
    /// The `pts` of the request that missed.
    pub pts: Timestamp,
    /// Room for a variant's own field. The paper's rules leave it `None`.
    pub note: Option<u64>,
}

impl Get {
    /// The place of a feature's own message. It has the one type that no request has.
    pub(super) const FEATURE: Self = Self { kind: State::I, pts: Timestamp(0), note: None };
}

/// An entry of p2c.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum P2c {
    /// A ToS or a ToM.
    Resp(State, Block),
    /// A WBRq.
    Req,
    /// The place of a [feature](super::Feature)'s own message.
    Feature,
}

/// An entry of MemRq.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MemRq {
    /// Type S: read.
    Read,
    /// Type M: write this.
    Write(Data),
}

/// Any of the paper's messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Message {
    /// In mRq.
    Request(Request),
    /// In mRp.
    Response(Response),
    /// In c2pRq.
    Get(Get),
    /// In c2pRp.
    WbRp(Block),
    /// In p2c.
    P2c(P2c),
    /// In MemRq.
    MemRq(MemRq),
    /// In MemRp.
    MemRp(Data),
}

impl Message {
    /// The block of a ToS, a ToM or a WBRp.
    pub fn block(&mut self) -> Option<&mut Block> {
        match self {
            Self::WbRp(block) | Self::P2c(P2c::Resp(_, block)) => Some(block),
            _ => None,
        }
    }
}
