//! Lemmas 1 to 18, each a monitor of the address that a step touched.
//!
//! A step changes the lines and messages of one address, and of at most one L1. So by induction,
//! as in the paper, a lemma about one L1 needs checking only there. A processor's move changes no
//! line and no message, and adds a request only behind those that the lemmas speak of. After a
//! feature's rule that writes the lines of other addresses, those are checked too.

mod blocks;
mod deadlock;
mod facts;
mod lattice;
mod livelock;
mod monitor;
mod printed;
mod safety;
mod statements;
pub(crate) mod theorem_1;

use super::{Block, Caches, L1Line, L2Line, Link, Place, State};
use crate::{Addr, CoreId, Data, Moment, Ports, Request, RuleId, Step, Version};

use blocks::{Census, OtherL1s};
pub(super) use monitor::Lemmas;

/// Whether a lemma holds; `None` if its premise is not met, so that it says nothing.
type Holds = Option<bool>;

/// What the lemmas speak of: one address, and the L1 that the step involved.
#[derive(Clone)]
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
    fn new(caches: &'a Caches, moment: &Moment<'a>, step: Step) -> Self {
        let (Step { rule, core, addr, .. }, ports) = (step, moment.ports);
        let place = Place { caches, ports, step };
        let (l1, l2, link, request) = (place.l1(), place.l2(), place.link(), place.request());
        let (latest, earlier) =
            moment.stores(addr).split_last().expect("there is an initial value");
        Self { caches, ports, latest, earlier, rule, core, addr, l1, l2, link, request }
    }
}

/// The block that a message stands for. One that carries no data leaves its receiver's, `held`.
#[inline(always)]
fn as_received(sent: &Block, held: &Block) -> Block {
    if sent.data == Data::NONE { Block { data: held.data, ..*sent } } else { *sent }
}

/// Table 4's `L1.miss`. It is spelled out here, so that a wrong guard cannot excuse itself.
#[inline(always)]
fn misses(line: &L1Line, request: &Request) -> bool {
    match State::needed_by(request) {
        State::M => line.state < State::M,
        _ => line.state == State::I || line.state == State::S && request.pts > line.block.rts,
    }
}
