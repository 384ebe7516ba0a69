//! Table 4, and Lemmas 8, 15 and 16.
//!
//! The table is a *lattice* of the stages, or entries, that a request goes through. Every request is
//! in some entry (Lemma 15) and in only one (Lemma 16), and rules move requests only down (Lemma 8).

use std::hint::cold_path;

use crate::tardis::State::{I, M, S};
use crate::tardis::table::{
    DOWNGRADE, L2_DOWNGRADE, L2_EVICT, L2_MISS, MEM_RESP, MEMORY, REQ_M, ROWS, WRITE_BACK_REQ,
    WRITE_BACK_RESP,
};
use crate::tardis::{Caches, Get, P2c};
use crate::{Addr, CoreId, Ports, Request, RuleId, Step};

use super::{Holds, misses};
use Entry::*;

/// Which version of Table 4 to use.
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

/// The entries that hold of a request, a bit each, in the order of [`Entry`]. By Lemmas 15 and 16
/// just one is set, so a greater number is further down the lattice.
type Entries = u16;

impl Entry {
    /// The set of just this entry if it `holds`, or else the empty set.
    #[inline(always)]
    fn when(self, holds: bool) -> Entries {
        Entries::from(holds) << self as u16
    }
}

/// The entries of a request for which `c2pRq_rdy` holds.
#[inline(always)]
fn entries_at_l2(caches: &Caches, addr: Addr, reading: Reading) -> Entries {
    let (line, corrected) = (&caches.l2[addr.index()], reading == Reading::Corrected);
    match (line.state, line.busy, line.owner) {
        (S, ..) => E8.when(true),
        (I, busy, _) => E2a.when(corrected & !busy) | E2b.when(corrected & busy),
        (M, false, _) => E3.when(true),
        (M, true, None) => E7.when(true),
        (M, true, Some(owner)) => {
            let (link, owner_in_m) = (caches.link(owner), caches.l1(owner, addr).state == M);
            let at_head = matches!(link.p2c.head(addr), Some(P2c::Req));
            let wb_rqs = link.wb_rqs(addr).take(2).count();
            let (p2c_rq_exist, p2c_rq_rdy) = (wb_rqs > 0, at_head & (wb_rqs == 1 || !corrected));
            E4.when(p2c_rq_exist & !p2c_rq_rdy)
                | E5.when(p2c_rq_rdy & owner_in_m)
                | E6.when(p2c_rq_rdy & !owner_in_m)
                | E7.when(!p2c_rq_exist)
        }
    }
}

/// The entries that hold of the `request` of `core` for `addr`.
#[inline(never)]
fn entries(
    caches: &Caches,
    core: CoreId,
    addr: Addr,
    request: &Request,
    reading: Reading,
) -> Entries {
    let line = caches.l1(core, addr);
    if !misses(line, request) {
        return E11.when(true);
    } else if !line.busy {
        return E1.when(true);
    }
    let (link, mut entries) = (caches.link(core), 0);
    if caches.ready_request(core, addr).is_some_and(|&get| get != Get::FEATURE) {
        entries |= entries_at_l2(caches, addr, reading);
    } else if link.gets(addr).next().is_some() {
        entries |= E2.when(true);
    }
    if link.responses(addr).next().is_some() {
        let p2c_rp_rdy = matches!(link.p2c.head(addr), Some(P2c::Resp(..)));
        entries |= E9.when(!p2c_rp_rdy) | E10.when(p2c_rp_rdy);
    }
    entries
}

/// Whether each of the three lemmas holds after one step.
#[derive(Clone, Copy)]
pub(super) struct LatticeLemmas {
    pub(super) lemma_8: Holds,
    pub(super) lemma_15: Holds,
    pub(super) lemma_16: Holds,
}

/// Where in Table 4 the requests for an address are.
#[derive(Debug, Default)]
pub(super) struct Positions {
    reading: Reading,
    requests: Vec<(CoreId, Entries)>,
    /// A request that the last step moved up: its core, and its entries before and after.
    moved_up: Option<(CoreId, Entries, Entries)>,
}

impl Positions {
    /// Before a step, records where every request for `addr` is.
    #[inline(never)]
    pub(super) fn start(&mut self, caches: &Caches, ports: &Ports, addr: Addr, reading: Reading) {
        self.reading = reading;
        self.start_with(caches, ports, addr, CoreId::all(caches.cores));
    }

    /// Like [`start`](Self::start), for only the requests that the step can move: its own core's, the
    /// owner's, the one at the L2 and the next to get there.
    pub(super) fn start_near(
        &mut self,
        caches: &Caches,
        ports: &Ports,
        Step { core, addr, .. }: Step,
    ) {
        let mut arrivals = caches.arrivals.of(addr).copied();
        let near = [Some(core), caches.l2[addr.index()].owner, arrivals.next(), arrivals.next()];
        let distinct = (0..near.len()).filter(|&nth| !near[..nth].contains(&near[nth]));
        self.start_with(caches, ports, addr, distinct.filter_map(|nth| near[nth]));
    }

    /// Before a step, records which entries of Table 4 the requests of `cores` for `addr` are in, for
    /// `finish` to compare with. It forgets what was recorded before.
    #[inline(always)]
    fn start_with(
        &mut self,
        caches: &Caches,
        ports: &Ports,
        addr: Addr,
        cores: impl Iterator<Item = CoreId>,
    ) {
        self.moved_up = None;
        self.requests.clear();
        for core in cores {
            if let Some(request) = ports.request(core, addr) {
                self.requests.push((core, entries(caches, core, addr, request, self.reading)));
            }
        }
    }

    /// After `step`, finds each recorded request's new entries, stores them, and returns whether the
    /// three lemmas hold. Each request must be in exactly one entry (Lemmas 15 and 16). None may have
    /// moved up, and unless the rule is exempt, one must have moved down or been answered (Lemma 8).
    /// `dequeued` says whether the step answered its core's request.
    #[inline(always)]
    pub(super) fn finish(
        &mut self,
        caches: &Caches,
        ports: &Ports,
        step: Step,
        dequeued: bool,
    ) -> LatticeLemmas {
        let mut progressed = dequeued;
        // With no request, the premise of none of the three is met.
        let any = (!self.is_empty()).then_some(true);
        let mut lemmas = LatticeLemmas { lemma_8: any, lemma_15: any, lemma_16: any };
        for (core, known) in &mut self.requests {
            let Some(request) = ports.request(*core, step.addr) else { continue };
            let after = entries(caches, *core, step.addr, request, self.reading);
            let before = std::mem::replace(known, after);
            if !(lemma_15(after) && lemma_16(after)) {
                cold_path();
                lemmas.lemma_15 = lemmas.lemma_15.min(Some(lemma_15(after)));
                lemmas.lemma_16 = lemmas.lemma_16.min(Some(lemma_16(after)));
            }
            // There is nothing to compare if the request was in no entry, or if it was answered and
            // this is the core's next one.
            if before == 0 || (dequeued && *core == step.core) {
                continue;
            } else if after > before {
                progressed = true;
            } else if after < before && after != 0 {
                cold_path();
                self.moved_up = Some((*core, before, after));
                lemmas.lemma_8 = Some(false);
            }
        }
        if !progressed && !self.is_excused(step.rule) && !serves_a_feature(caches, step) {
            cold_path();
            lemmas.lemma_8 = Some(false);
        }
        lemmas
    }

    /// Whether Lemma 8 lets `rule` leave every request where it was.
    #[inline(always)]
    fn is_excused(&self, rule: RuleId) -> bool {
        let of_memory = matches!(rule, L2_DOWNGRADE | L2_EVICT | MEMORY);
        lowers_rank(rule) || of_memory && self.reading == Reading::Corrected
    }

    /// Whether there is no request to follow.
    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.requests.is_empty()
    }

    /// Where each request is.
    pub(super) fn entries_in_words(&self) -> String {
        let places = self.requests.iter().map(|&(core, entries)| {
            let held = (0..).zip(ENTRY_NAMES).filter(|(bit, _)| entries >> bit & 1 == 1);
            match held.map(|(_, name)| name).collect::<Vec<_>>()[..] {
                [] => format!("{core}'s request is at no entry"),
                ref names => format!("{core}'s request is at entry {}", names.join(" and ")),
            }
        });
        places.collect::<Vec<_>>().join("; ")
    }

    /// The end of the report that Lemma 8 failed: which request moved up the lattice, or else that the
    /// step made no progress. It is printed after the lemma's statement, to whose "progress" the words
    /// "it made none" refer.
    pub(super) fn in_words(&self) -> String {
        let name = |entries: Entries| ENTRY_NAMES[entries.ilog2() as usize];
        match self.moved_up {
            Some((core, from, to)) => {
                format!("{core}'s request moved up from entry {} to entry {}", name(from), name(to))
            }
            None if self.is_empty() => "it made none".into(),
            None => format!("it made none, and {}", self.entries_in_words()),
        }
    }
}

/// Whether the rule is a feature's own, or may be the L2's work on a request of a feature's own.
/// Table 4 follows neither.
#[cold]
fn serves_a_feature(caches: &Caches, Step { rule, addr, .. }: Step) -> bool {
    let is_waiting = |core| caches.ready_request(core, addr) == Some(&Get::FEATURE);
    rule.in_protocol() >= Some(ROWS.len())
        || matches!(rule, REQ_M | L2_MISS | MEM_RESP) && CoreId::all(caches.cores).any(is_waiting)
}

#[inline(always)]
fn lemma_15(entries: Entries) -> bool {
    entries != 0
}

#[inline(always)]
fn lemma_16(entries: Entries) -> bool {
    entries & entries.wrapping_sub(1) == 0
}

/// Whether `rule` is one of the three that, by Lemma 8's last claim, cannot fire for ever by themselves.
#[inline(always)]
pub(super) fn lowers_rank(rule: RuleId) -> bool {
    matches!(rule, DOWNGRADE | WRITE_BACK_REQ | WRITE_BACK_RESP)
}

/// The ranking function that proves that claim: each of the three rules must lower it.
#[inline]
pub(super) fn rank(caches: &Caches, Step { core, addr, .. }: Step) -> usize {
    let (line, link) = (caches.l1(core, addr), caches.link(core));
    2 * line.state as usize + link.wb_rqs(addr).count() + link.wb_rps(addr).count()
}

/// Lemma 8's last claim: if `step` is one of those three rules, it lowered the [`rank`].
#[inline(always)]
pub(super) fn lemma_8_finitely(caches: &Caches, step: Step, rank_before: usize) -> bool {
    !lowers_rank(step.rule) || rank(caches, step) < rank_before
}
