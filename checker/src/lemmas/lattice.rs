//! Table 4, and Lemmas 8, 15 and 16.

use tardis_core::tardis::State::{I, M, S};
use tardis_core::tardis::table::{
    DOWNGRADE, L2_DOWNGRADE, L2_EVICT, MEMORY, WRITE_BACK_REQ, WRITE_BACK_RESP,
};
use tardis_core::tardis::{L1Line, Link, P2c};
use tardis_core::{CoreId, Request};

use super::{At, misses};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Reading {
    /// `p2cRq_rdy` is of the newest WBRq, and there are two entries for main memory.
    #[default]
    Corrected,
    Printed,
}

/// The entries of Table 4 that hold of a request, a bit each. A greater bit is further down.
type Entries = u16;

const ENTRY_NAMES: [&str; 13] =
    ["1", "2", "2a", "2b", "3", "4", "5", "6", "7", "8", "9", "10", "11"];

#[inline]
fn bits<const N: usize>(entries: [bool; N]) -> Entries {
    entries.into_iter().rev().fold(0, |bits, holds| bits << 1 | Entries::from(holds))
}

/// The parts of entries 2a to 8 that speak of the L2, which all requests for a line share.
#[inline]
fn entries_at_l2(at: &At<'_>, reading: Reading) -> Entries {
    let (state, busy, corrected) = (at.l2.state, at.l2.busy, reading == Reading::Corrected);
    let (mut p2c_rq_exist, mut p2c_rq_rdy, mut owner_in_m) = (false, false, false);
    let recalled = state == M && busy;
    if recalled && let Some(owner) = at.l2.owner {
        let link = at.caches.link(owner);
        let (count, at_head) = (at.wb_rqs(link), link.p2c.head(at.addr) == Some(&P2c::Req));
        (p2c_rq_exist, p2c_rq_rdy) = (count > 0, at_head && (count == 1 || !corrected));
        owner_in_m = at.caches.l1(owner, at.addr).state == M;
    }
    bits([
        /* 2a */ corrected & (state == I) & !busy,
        /* 2b */ corrected & (state == I) & busy,
        /* 3 */ (state == M) & !busy,
        /* 4 */ recalled & p2c_rq_exist & !p2c_rq_rdy,
        /* 5 */ recalled & p2c_rq_rdy & owner_in_m,
        /* 6 */ recalled & p2c_rq_rdy & !owner_in_m,
        /* 7 */ recalled & !p2c_rq_exist,
        /* 8 */ state == S,
    ])
}

#[inline]
fn entries(
    at: &At<'_>,
    l1: (CoreId, &L1Line, &Link),
    request: &Request,
    at_l2: Entries,
) -> Entries {
    let (core, line, link) = l1;
    let miss = misses(line, request);
    let waits = miss & line.busy;
    let (requests, responses) = at.in_flight(link);
    let c2p_rq_rdy = requests > 0 && at.caches.ready_request(core, at.addr).is_some();
    let p2c_rp_rdy = responses > 0 && matches!(link.p2c.head(at.addr), Some(P2c::Resp(..)));
    let above =
        bits([/* 1 */ miss & !line.busy, /* 2 */ waits & (requests > 0) & !c2p_rq_rdy]);
    let below = bits([
        /* 9 */ waits & (responses > 0) & !p2c_rp_rdy,
        /* 10 */ waits & p2c_rp_rdy,
        /* 11 */ !miss,
    ]);
    above | (at_l2 * Entries::from(waits & c2p_rq_rdy)) << 2 | below << 10
}

/// Visits each core that has a request for the address, with the entries that hold of it.
#[inline]
fn for_each_request(at: &At<'_>, reading: Reading, mut visit: impl FnMut(CoreId, Entries)) {
    let at_l2 = entries_at_l2(at, reading);
    for l1 in at.l1s() {
        if let Some(request) = at.ports.request(l1.0, at.addr) {
            visit(l1.0, entries(at, l1, request, at_l2));
        }
    }
}

/// Where the requests for an address were before a step.
#[derive(Debug, Default)]
pub(super) struct Climb {
    reading: Reading,
    /// For each core; 0 if it had no request.
    before: Vec<Entries>,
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
        self.before.resize(at.caches.cores, 0);
        for_each_request(at, reading, |core, entries| self.before[core.index()] = entries);
    }

    #[inline]
    pub(super) fn finish(&self, at: &At<'_>, dequeued: bool) -> Moves {
        let excused = match at.rule {
            DOWNGRADE | WRITE_BACK_REQ | WRITE_BACK_RESP => true,
            L2_DOWNGRADE | L2_EVICT | MEMORY => self.reading == Reading::Corrected,
            rule => dequeued || rule.in_protocol().is_none(),
        };
        let mut moves =
            Moves { up: None, down_or_excused: excused, uncovered: false, overlapping: false };
        for_each_request(at, self.reading, |core, after| {
            let before = self.before[core.index()];
            let same_request = before != 0 && !(dequeued && core == at.core);
            moves.uncovered |= after == 0;
            moves.overlapping |= after & after.wrapping_sub(1) != 0;
            if same_request & (after != 0) & (after < before) {
                moves.up = Some((core, before, after));
            }
            moves.down_or_excused |= same_request & (after > before);
        });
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
