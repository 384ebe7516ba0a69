//! Coverage points: rule x line state x timestamp relation x queue context. Also what cargo fuzz
//! steers by.
//!
//! A point is a situation in which a rule fires, and a campaign reports which ones its runs reached. Each
//! rule numbers its points from 0 to 63. A `Place` is a step together with the state in which it fires,
//! and a `Stack` holds the features, the optional extensions of the paper's protocol.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::State::{self, I, M};
use super::table::{self, MEM_RQ, P2C, POINTS};
use super::{Block, Caches, Place, Stack};
use crate::{RuleId, Signal, Step, Timestamp};

/// Where a timestamp lies against a block's lease.
const RELATIONS: [&str; 4] = ["< wts", "in wts..rts", "= rts", "> rts"];
pub(super) const ANY: &[u8] = &[0, 1, 2, 3];
pub(super) const UNTIL_RTS: &[u8] = &[0, 1, 2];
/// For a rule that compares no timestamps, or a line that has none.
pub(super) const UNRELATED: &[u8] = &[0];
/// The paper's points are numbered below this, and those that features add from it.
pub(super) const OF_PAPER: u8 = 24;

/// The timestamp that a rule compares with its line's.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Time {
    None,
    Pts,
    Mts,
}

/// What else may be going on when a rule fires.
#[derive(Clone, Copy)]
pub(super) enum Context {
    P2c,
    MemRq,
    Owner,
    Busy,
}

/// The points of one rule that the paper's rules can reach.
pub(super) struct Points {
    of_l1: bool,
    lines: &'static [(State, &'static [u8])],
    time: Time,
    context: Context,
}

impl Points {
    pub(super) const fn of_l1(
        lines: &'static [(State, &[u8])],
        time: Time,
        context: Context,
    ) -> Self {
        Self { of_l1: true, lines, time, context }
    }

    pub(super) const fn of_l2(
        lines: &'static [(State, &[u8])],
        time: Time,
        context: Context,
    ) -> Self {
        Self { of_l1: false, lines, time, context }
    }

    /// The number of the point that the step at `at` reaches. It encodes the line's state, where the
    /// rule's timestamp lies against the line's lease, and whether there is contention of the kind that
    /// the rule's `Context` names, such as other messages in a buffer.
    fn reached(&self, at: Place<'_>) -> u8 {
        let (state, block) = if self.of_l1 {
            (at.l1().state, &at.l1().block)
        } else {
            (at.l2().state, &at.l2().block)
        };
        let time = match self.time {
            Time::None => None,
            Time::Pts => Some(at.request().map_or(Timestamp(0), |request| request.pts)),
            Time::Mts => Some(at.caches.mts),
        };
        let relation = time.filter(|_| state != I).map_or(0, |time| relation(time, block));
        // The message that the rule itself is to receive does not count as other traffic.
        let own = |channel| usize::from(table::footprint(at.step.rule).source == Some(channel));
        let contended = match self.context {
            Context::P2c => at.link().p2c.messages().len() > own(P2C),
            Context::MemRq => at.caches.mem_rq.messages().len() > own(MEM_RQ),
            Context::Owner => {
                at.l2().owner.is_none_or(|owner| at.caches.l1(owner, at.step.addr).state != M)
            }
            Context::Busy => at.l2().busy,
        };
        point(state, relation, contended)
    }

    fn list(&self) -> Vec<(u8, String)> {
        let contexts = match self.context {
            Context::P2c => ["p2c otherwise empty", "more in p2c"],
            Context::MemRq => ["MemRq otherwise empty", "more in MemRq"],
            Context::Owner => ["owner in M", "ToM or WBRp in flight"],
            Context::Busy => ["not busy", "busy"],
        };
        let time = if self.time == Time::Mts { "mts" } else { "pts" };
        let mut points = Vec::new();
        for &(state, relations) in self.lines {
            for &relation in relations {
                let timing = match relations {
                    UNRELATED => String::new(),
                    _ => format!(", {time} {}", RELATIONS[usize::from(relation)]),
                };
                for (contended, context) in [false, true].into_iter().zip(contexts) {
                    let words = format!("in {state:?}{timing}, {context}");
                    points.push((point(state, relation, contended), words));
                }
            }
        }
        points
    }
}

fn relation(time: Timestamp, block: &Block) -> u8 {
    u8::from(time >= block.wts) + u8::from(time >= block.rts) + u8::from(time > block.rts)
}

fn point(state: State, relation: u8, contended: bool) -> u8 {
    (state as u8) << 3 | relation << 1 | u8::from(contended)
}

/// A feature's own rule has only point 0, that it fires, and those that the feature adds.
fn of_paper(rule: RuleId) -> Option<&'static Points> {
    POINTS.get(rule.in_protocol()?)
}

pub(super) fn points(stack: &Stack, rule: RuleId) -> Vec<(u8, String)> {
    let points = of_paper(rule).map_or_else(|| vec![(0, String::new())], Points::list);
    [points, stack.points(rule)].concat()
}

/// The coverage points that the step at `at` reaches, as a mask with one bit for each. One bit is for the
/// situation as the paper's rules see it, and is bit 0 if the rule has no such points. The features may
/// set more.
pub(super) fn reached(stack: &Stack, at: Place<'_>) -> u64 {
    1 << of_paper(at.step.rule).map_or(0, |points| points.reached(at)) | stack.reached(at)
}

/// Each depth up to this is a fact of its own, and beyond it each power of two.
const EXACT_DEPTH: usize = 16;

pub(super) fn signals(
    caches: &Caches,
    stack: &Stack,
    Step { rule, core, addr, .. }: Step,
    pts: Timestamp,
    see: &mut dyn FnMut(Signal, u64),
) {
    let (l1, l2, link) = (caches.l1(core, addr), &caches.l2[addr.index()], caches.link(core));
    let depths = [
        link.p2c.messages().len(),
        link.c2p_rq.messages().len(),
        link.c2p_rp.messages().len(),
        caches.mem_rq.messages().len(),
    ];
    for (buffer, depth) in depths.into_iter().enumerate().filter(|&(_, depth)| depth > 1) {
        let depth = if depth <= EXACT_DEPTH { depth } else { depth.next_power_of_two() };
        see(Signal::Depths, FxBuildHasher.hash_one((buffer, depth)));
    }
    let (own, shared) = (l1.block, l2.block);
    let compared = [
        (pts, own.rts),
        (pts, shared.rts),
        (own.wts, shared.wts),
        (own.rts, shared.rts),
        (shared.rts, caches.mts),
    ];
    let order = compared.map(|(one, other)| one.cmp(&other));
    see(Signal::Timestamps, FxBuildHasher.hash_one((rule, order)));
    if l1.note | l2.note != 0 {
        see(Signal::Fields, FxBuildHasher.hash_one(("L1", l1.note)));
        see(Signal::Fields, FxBuildHasher.hash_one(("L2", l2.note)));
    }
    stack.stores().for_each(|store| store.signals(core, addr, see));
}
