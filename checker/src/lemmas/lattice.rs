//! Table 4, and Lemmas 8, 15 and 16.

use tardis_core::tardis::State::{I, M, S};
use tardis_core::tardis::table::{
    DOWNGRADE, L2_DOWNGRADE, L2_EVICT, MEMORY, WRITE_BACK_REQ, WRITE_BACK_RESP,
};
use tardis_core::tardis::{L1Line, Link, P2c};
use tardis_core::{CoreId, Request};

use super::{At, misses};
use Entry::*;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Reading {
    /// `p2cRq_rdy` is of the newest WBRq, and there are two entries for main memory.
    #[default]
    Corrected,
    Printed,
}

/// The entries of Table 4, from the top. Main memory adds 2a and 2b, for an L2 line in I.
#[derive(Clone, Copy)]
#[rustfmt::skip]
enum Entry { E1, E2, E2a, E2b, E3, E4, E5, E6, E7, E8, E9, E10, E11 }

const ENTRY_NAMES: [&str; 13] =
    ["1", "2", "2a", "2b", "3", "4", "5", "6", "7", "8", "9", "10", "11"];

/// The entries that hold of a request, a bit each.
type Entries = u16;

impl Entry {
    #[inline(always)]
    fn when(self, holds: bool) -> Entries {
        Entries::from(holds) << self as u16
    }
}

/// The entries of a request for which `c2pRq_rdy` holds.
#[inline]
fn entries_at_l2(at: &At<'_>, reading: Reading) -> Entries {
    let (state, busy, corrected) = (at.l2.state, at.l2.busy, reading == Reading::Corrected);
    if state != M || !busy {
        let absent = corrected & (state == I);
        return E2a.when(absent & !busy)
            | E2b.when(absent & busy)
            | E3.when(state == M)
            | E8.when(state == S);
    }
    let Some(owner) = at.l2.owner else { return E7.when(true) };
    let (link, owner_in_m) = (at.caches.link(owner), at.caches.l1(owner, at.addr).state == M);
    let (wb_rqs, at_head) = (at.wb_rqs(link), matches!(link.p2c.head(at.addr), Some(P2c::Req)));
    let (p2c_rq_exist, p2c_rq_rdy) = (wb_rqs > 0, at_head & (wb_rqs == 1 || !corrected));
    E4.when(p2c_rq_exist & !p2c_rq_rdy)
        | E5.when(p2c_rq_rdy & owner_in_m)
        | E6.when(p2c_rq_rdy & !owner_in_m)
        | E7.when(!p2c_rq_exist)
}

#[inline(always)]
fn entries(
    at: &At<'_>,
    l1: (CoreId, &L1Line, &Link),
    request: &Request,
    reading: Reading,
) -> Entries {
    let (core, line, link) = l1;
    let miss = misses(line, request);
    let mut entries = E1.when(miss & !line.busy) | E11.when(!miss);
    if miss & line.busy {
        if at.among(&link.c2p_rq).next().is_some() {
            let c2p_rq_rdy = at.caches.ready_request(core, at.addr).is_some();
            entries |= if c2p_rq_rdy { entries_at_l2(at, reading) } else { E2.when(true) };
        }
        if at.among(&link.p2c).any(|message| matches!(message, P2c::Resp(..))) {
            let p2c_rp_rdy = matches!(link.p2c.head(at.addr), Some(P2c::Resp(..)));
            entries |= E9.when(!p2c_rp_rdy) | E10.when(p2c_rp_rdy);
        }
    }
    entries
}

/// Where the requests for an address were before a step.
#[derive(Debug, Default)]
pub(super) struct Climb {
    reading: Reading,
    before: Vec<(CoreId, Entries)>,
}

/// What a step did to the requests for its address.
#[derive(Clone, Copy)]
pub(super) struct Moves {
    /// A request that moved up: its core, and its entries before and after.
    up: Option<(CoreId, Entries, Entries)>,
    down_or_excused: bool,
    uncovered: bool,
    overlapping: bool,
}

impl Climb {
    #[inline]
    pub(super) fn start(&mut self, at: &At<'_>, reading: Reading) {
        self.reading = reading;
        self.before.clear();
        for l1 in at.l1s() {
            if let Some(request) = at.ports.request(l1.0, at.addr) {
                self.before.push((l1.0, entries(at, l1, request, reading)));
            }
        }
    }

    #[inline]
    pub(super) fn finish(&self, at: &At<'_>, dequeued: bool) -> Moves {
        let excused = match at.rule {
            DOWNGRADE | WRITE_BACK_REQ | WRITE_BACK_RESP => true,
            L2_DOWNGRADE | L2_EVICT | MEMORY => self.reading == Reading::Corrected,
            _ => dequeued,
        };
        let mut moves =
            Moves { up: None, down_or_excused: excused, uncovered: false, overlapping: false };
        // A rule makes no new request, though a dequeue may bring one to the head.
        for &(core, before) in &self.before {
            let Some(request) = at.ports.request(core, at.addr) else { continue };
            let l1 = (core, at.caches.l1(core, at.addr), at.caches.link(core));
            let after = entries(at, l1, request, self.reading);
            let same_request = before != 0 && !(dequeued && core == at.core);
            moves.uncovered |= after == 0;
            moves.overlapping |= after & after.wrapping_sub(1) != 0;
            if same_request & (after != 0) & (after < before) {
                moves.up = Some((core, before, after));
            }
            moves.down_or_excused |= same_request & (after > before);
        }
        moves
    }
}

impl Moves {
    /// Its first two claims.
    pub(super) fn lemma_8(self) -> bool {
        self.up.is_none() && self.down_or_excused
    }

    /// How Lemma 8 failed.
    pub(super) fn in_words(self) -> String {
        let name = |entries: Entries| ENTRY_NAMES[entries.ilog2() as usize];
        match self.up {
            Some((core, from, to)) => {
                format!("{core}'s request moved up from entry {} to entry {}", name(from), name(to))
            }
            None => "it made none".into(),
        }
    }

    pub(super) fn lemma_15(self) -> bool {
        !self.uncovered
    }

    pub(super) fn lemma_16(self) -> bool {
        !self.overlapping
    }
}

/// For the three rules of Lemma 8's last claim, a number that each must lower; else 0.
#[inline]
pub(super) fn fuel(at: &At<'_>) -> usize {
    if !matches!(at.rule, DOWNGRADE | WRITE_BACK_REQ | WRITE_BACK_RESP) {
        return 0;
    }
    1 + 2 * at.l1.state as usize + at.wb_rqs(at.link) + at.among(&at.link.c2p_rp).count()
}

/// Its last claim: those three rules fire only finitely often by themselves.
#[inline]
pub(super) fn lemma_8_finitely(at: &At<'_>, fuel_before: usize) -> bool {
    fuel_before == 0 || fuel(at) < fuel_before
}
