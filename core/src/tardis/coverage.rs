//! Coverage points: rule x line state x timestamp relation x queue context.

use super::State::{self, I, M, S};
use super::table::*;
use super::{Block, Caches};
use crate::{Ports, RuleId, Step, Timestamp};

/// Where a timestamp lies against a block's lease.
const RELATIONS: [&str; 4] = ["< wts", "in wts..rts", "= rts", "> rts"];
const ANY: &[u8] = &[0, 1, 2, 3];
const UNTIL_RTS: &[u8] = &[0, 1, 2];
/// For a rule that compares no timestamps, or a line that has none.
const UNRELATED: &[u8] = &[0];

#[inline]
fn relation(time: Timestamp, block: &Block) -> u8 {
    u8::from(time >= block.wts) + u8::from(time >= block.rts) + u8::from(time > block.rts)
}

fn point(state: State, relation: u8, contended: bool) -> u8 {
    (state as u8) << 3 | relation << 1 | u8::from(contended)
}

/// The point at which `step` is about to fire.
#[inline]
pub(super) fn situation(caches: &Caches, ports: &Ports, step: Step) -> u8 {
    let Step { rule, core, addr, .. } = step;
    let (l1, l2, link) = (caches.l1(core, addr), &caches.l2[addr.index()], caches.link(core));
    let p2c = link.p2c.messages().len();
    let pts = || ports.request(core, addr).map_or(Timestamp(0), |request| request.pts);
    match rule {
        LOAD_HIT | STORE_HIT | RMW_HIT | L1_MISS => {
            point(l1.state, relation(pts(), &l1.block) * u8::from(l1.state != I), p2c > 0)
        }
        L2_RESP | WRITE_BACK_REQ => point(l1.state, 0, p2c > 1),
        DOWNGRADE => point(l1.state, 0, p2c > 0),
        SH_REQ_S | EX_REQ_S => point(l2.state, relation(pts(), &l2.block), p2c > 0),
        REQ_M | L2_DOWNGRADE => {
            let granted = l2.owner.is_some_and(|owner| caches.l1(owner, addr).state == M);
            point(l2.state, 0, !granted)
        }
        WRITE_BACK_RESP => point(l2.state, 0, l2.busy),
        L2_EVICT => {
            point(l2.state, relation(caches.mts, &l2.block), !caches.mem_rq.messages().is_empty())
        }
        MEMORY => point(l2.state, 0, caches.mem_rq.messages().len() > 1),
        _ => point(l2.state, 0, !caches.mem_rq.messages().is_empty()),
    }
}

/// The points of `rule` that the paper's rules can reach.
pub(super) fn situations(rule: RuleId) -> Vec<(u8, String)> {
    const P2C: [&str; 2] = ["p2c otherwise empty", "more in p2c"];
    const MEM_RQ: [&str; 2] = ["MemRq otherwise empty", "more in MemRq"];
    let (lines, contexts): (&[(State, &[u8])], _) = match rule {
        LOAD_HIT => (&[(S, UNTIL_RTS), (M, ANY)], P2C),
        STORE_HIT | RMW_HIT => (&[(M, ANY)], P2C),
        L1_MISS => (&[(I, UNRELATED), (S, ANY)], P2C),
        L2_RESP => (&[(I, UNRELATED), (S, UNRELATED)], P2C),
        DOWNGRADE => (&[(S, UNRELATED), (M, UNRELATED)], P2C),
        WRITE_BACK_REQ => (&[(I, UNRELATED), (S, UNRELATED), (M, UNRELATED)], P2C),
        SH_REQ_S | EX_REQ_S => (&[(S, ANY)], P2C),
        REQ_M | L2_DOWNGRADE => (&[(M, UNRELATED)], ["owner in M", "ToM or WBRp in flight"]),
        WRITE_BACK_RESP => (&[(M, UNRELATED)], ["not busy", "busy"]),
        L2_EVICT => (&[(S, ANY)], MEM_RQ),
        _ => (&[(I, UNRELATED)], MEM_RQ),
    };
    let time = if rule == L2_EVICT { "mts" } else { "pts" };
    let mut points = Vec::new();
    for &(state, relations) in lines {
        for &relation in relations {
            let timing = match relations {
                UNRELATED => String::new(),
                _ => format!(", {time} {}", RELATIONS[usize::from(relation)]),
            };
            for (contended, context) in [false, true].into_iter().zip(contexts) {
                points.push((
                    point(state, relation, contended),
                    format!("in {state:?}{timing}, {context}"),
                ));
            }
        }
    }
    points
}
