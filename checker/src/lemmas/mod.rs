//! Lemmas 1 to 18, each a monitor of the address that a step touched.
//!
//! A step changes the lines and messages of one address, and of at most one L1. So by induction,
//! as in the paper, a lemma about one L1 needs checking only there. A processor's move changes no
//! line and no message, and adds a request only behind those that the lemmas speak of.

mod blocks;
mod deadlock;
mod facts;
mod lattice;
mod livelock;
mod monitor;
mod printed;
mod safety;
mod statements;

use tardis_core::tardis::{Block, Caches, L1Line, L2Line, Link, P2c, State};
use tardis_core::{Addr, CoreId, Data, Machine, Ports, Protocol, Request, RuleId, Step, Version};

use blocks::Census;
pub(crate) use monitor::Monitor;

/// Whether a lemma holds; `None` if its premise is not met, so that it says nothing.
type Holds = Option<bool>;

/// What the lemmas speak of: one address, and the L1 that the step involved.
struct At<'a> {
    caches: &'a Caches,
    ports: &'a Ports,
    /// The stores that have happened, by timestamp: the last, and those before it.
    latest: &'a Version,
    earlier: &'a [Version],
    rule: RuleId,
    core: CoreId,
    addr: Addr,
    l1: &'a L1Line,
    l2: &'a L2Line,
    link: &'a Link,
    /// The request for the address at the head of the core's mRq.
    request: Option<&'a Request>,
}

impl<'a> At<'a> {
    #[inline(always)]
    fn new<P: Protocol>(machine: &'a Machine<P>, caches: &'a Caches, step: Step) -> Self {
        let (Step { rule, core, addr, .. }, ports) = (step, machine.ports());
        let (l1, l2, link) = (caches.l1(core, addr), &caches.l2[addr.index()], caches.link(core));
        let (latest, earlier) =
            machine.versions(addr).split_last().expect("there is an initial value");
        let request = ports.request(core, addr);
        Self { caches, ports, latest, earlier, rule, core, addr, l1, l2, link, request }
    }
}

/// The block that a ToS or a ToM stands for. A variant's may carry no data, and then it renews
/// the copy that `line` has.
#[inline(always)]
fn as_renewed(sent: &Block, line: &L1Line) -> Block {
    if sent.data == Data::NONE { Block { data: line.block.data, ..*sent } } else { *sent }
}

/// The ToS and ToM for `addr` in an L1's p2c.
#[inline(always)]
fn responses(link: &Link, addr: Addr) -> impl Iterator<Item = (State, &Block)> {
    link.p2c.of(addr).filter_map(|message| match message {
        P2c::Resp(state, block) => Some((*state, block)),
        _ => None,
    })
}

/// The WBRq for `addr` in an L1's p2c.
#[inline(always)]
fn wb_rqs(link: &Link, addr: Addr) -> impl Iterator<Item = &P2c> {
    link.p2c.of(addr).filter(|message| matches!(message, P2c::Req))
}

/// Table 4's `L1.miss`. It is spelled out here, so that a wrong guard cannot excuse itself.
#[inline(always)]
fn misses(line: &L1Line, request: &Request) -> bool {
    match State::needed_by(request) {
        State::M => line.state < State::M,
        _ => line.state == State::I || line.state == State::S && request.pts > line.block.rts,
    }
}
