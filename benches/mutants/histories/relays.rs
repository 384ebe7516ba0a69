//! Starvation by relay: some cores take turns, and a request waits for ever under a fair schedule.

use tardis_core::tardis::State::{M, S};
use tardis_core::tardis::feature::{
    EX_REQ_S, Fired, Firing, L1_MISS, L2_MISS, REQ_M, Row, SH_REQ_S, View,
};
use tardis_core::tardis::{Get, Message, P2c};
use tardis_core::{Access, CoreId};

use super::{Arbiter, Hosted, Pipeline, Variant};

/// L1Miss notes the core in its request, above a bit that marks an atomic.
fn sign(at: &mut Firing<Arbiter>) -> Fired {
    let core = u64::from(at.view().core().0);
    let is_atomic =
        at.view().request().is_some_and(|request| matches!(request.access, Access::Rmw(_)));
    at.proceed()?;
    if let Some(Message::Get(get)) = at.sent() {
        get.note = Some(core << 1 | u64::from(is_atomic));
    }
    Ok(())
}

fn is_from(get: &Get, core: CoreId) -> bool {
    get.note.is_some_and(|note| note >> 1 == u64::from(core.0))
}

/// Whether no waiting request has a lower `rank` than the core's own.
fn ranks_first(at: &View<Arbiter>, rank: impl Fn(&Get) -> u64) -> bool {
    let own = at.waiting().find(|get| is_from(get, at.core()));
    own.is_none_or(|own| at.waiting().all(|get| rank(own) <= rank(get)))
}

/// Readers go ahead of a writer four times at most, but the count starts again with each new
/// reader. Two readers that miss in turn, each before the other is served, keep a writer out.
pub(super) const PATIENCE_PER_READER: Hosted<Arbiter> = Hosted::new(
    "patience-per-reader",
    "a writer's patience starts again with each new reader",
    &[
        Row::only_if(&[EX_REQ_S], is_writers_turn),
        Row::around(&[EX_REQ_S], forget_passes),
        Row::around(&[SH_REQ_S], |at| {
            let core = Some(at.view().core());
            if std::mem::replace(&mut at.l2_fields().last, core) != core {
                at.l2_fields().passes = 0;
            }
            count_pass(at)
        }),
    ],
);

pub(super) fn is_writers_turn(at: &View<Arbiter>) -> bool {
    at.l2_fields().passes >= 4 || at.waiting().all(|get| get.kind != S)
}

pub(super) fn count_pass(at: &mut Firing<Arbiter>) -> Fired {
    if at.view().waiting().any(|get| get.kind == M) {
        at.l2_fields().passes = 4.min(at.l2_fields().passes + 1);
    }
    at.proceed()
}

pub(super) fn forget_passes(at: &mut Firing<Arbiter>) -> Fired {
    at.l2_fields().passes = 0;
    at.proceed()
}

/// The L2 serves the least `pts` first, as if that were the oldest request. Two readers that drop
/// the line and ask again in turn stay at their `pts`, and a core at a later one is never served.
pub(super) const EARLIEST_PTS_FIRST: Hosted<Arbiter> = Hosted::new(
    "earliest-pts-first",
    "the L2 serves the request with the least pts",
    &[
        Row::around(&[L1_MISS], sign),
        Row::only_if(&[SH_REQ_S, EX_REQ_S], |at| ranks_first(at, |get| get.pts.0)),
    ],
);

/// Atomics go ahead of loads and plain stores. Two cores that spin on a lock with swaps each ask
/// again before the line is back at the L2, and the holder's store never releases it.
pub(super) const ATOMICS_FIRST: Hosted<Arbiter> = Hosted::new(
    "atomics-first",
    "the L2 serves atomics before other requests",
    &[
        Row::around(&[L1_MISS], sign),
        Row::only_if(&[SH_REQ_S, EX_REQ_S], |at| ranks_first(at, |get| !get.note.unwrap_or(0) & 1)),
    ],
);

/// A line goes back to the owner before last if that core wants it, to speed up a producer and its
/// consumer. Two writers that each ask again as soon as they are recalled shut out a third core.
pub(super) const PARTNER_FIRST: Hosted<Arbiter> = Hosted::new(
    "partner-first",
    "the owner before last has the first claim on a line",
    &[
        Row::around(&[L1_MISS], sign),
        Row::only_if(&[SH_REQ_S, EX_REQ_S], |at| {
            at.l2_fields().previous.is_none_or(|partner| {
                partner == at.core()
                    || !at.waiting().any(|get| get.kind == M && is_from(get, partner))
            })
        }),
        Row::around(&[EX_REQ_S], |at| {
            let core = Some(at.view().core());
            let users = at.l2_fields();
            if users.last != core {
                (users.previous, users.last) = (users.last, core);
            }
            at.proceed()
        }),
    ],
);

/// A GetM gets only a shared copy if two cores have read the line since the last GetM. Two readers
/// that both renew between a writer's tries have it refused for ever.
pub(super) const READ_MOSTLY_REFUSAL: Hosted<Arbiter> = Hosted::new(
    "read-mostly-refusal",
    "a GetM is refused if two cores have read since the last",
    &[
        Row::around(&[SH_REQ_S], note_reader),
        Row::per_request("Refuse", wants_read_mostly_line, refuse),
        Row::only_if(&[EX_REQ_S], |at| !wants_read_mostly_line(at)),
        Row::around(&[EX_REQ_S], |at| {
            at.l2_fields().readers.clear();
            at.proceed()
        }),
    ],
);

pub(super) fn note_reader(at: &mut Firing<Arbiter>) -> Fired {
    let core = at.view().core();
    let readers = &mut at.l2_fields().readers;
    if readers.len() < 2 && !readers.contains(&core) {
        readers.push(core);
    }
    at.proceed()
}

/// Whether the core's request is a GetM that could be served, and two cores have read the line.
pub(super) fn wants_read_mostly_line(at: &View<Arbiter>) -> bool {
    let is_write = at.get().is_some_and(|get| get.kind == M);
    is_write && at.l2().state == S && at.l2_fields().readers.len() >= 2
}

/// Answers a GetM with a ToS, and starts counting readers afresh.
pub(super) fn refuse(at: &mut Firing<Arbiter>) -> Fired {
    at.l2_fields().readers.clear();
    *at.sent() = Some(Message::P2c(P2c::Resp(S, at.l2().block)));
    Ok(())
}

/// The L2 sends a WBRq only when it has no GetS that it could serve. Two readers of another line
/// that miss in turn hold off the recall that a third core needs.
pub(super) const HITS_BEFORE_RECALLS: Hosted<Pipeline> = Hosted::new(
    "hits-before-recalls",
    "Req_M waits while any GetS can be served",
    &[Row::only_if(&[REQ_M], |at| !has_hit(at))],
);

pub(super) fn has_hit(at: &View<Pipeline>) -> bool {
    let mut lines = at.addrs().map(|addr| at.at(addr));
    lines.any(|line| line.l2().state == S && line.waiting().any(|get| get.kind == S))
}

/// The L2 reads memory only when no recall is outstanding, to keep its fill port free. Three
/// writers that pass two lines round always have one outstanding, and a third line never comes.
pub(super) const RECALLS_BEFORE_FETCHES: Hosted<Pipeline> = Hosted::new(
    "recalls-before-fetches",
    "L2Miss waits while any recall is outstanding",
    &[Row::only_if(&[L2_MISS], |at| {
        !at.addrs().map(|addr| at.at(addr).l2()).any(|line| line.state == M && line.busy)
    })],
);

pub(super) fn all() -> Vec<Variant> {
    vec![
        PATIENCE_PER_READER.variant(),
        EARLIEST_PTS_FIRST.variant(),
        ATOMICS_FIRST.variant(),
        PARTNER_FIRST.variant(),
        READ_MOSTLY_REFUSAL.variant(),
        HITS_BEFORE_RECALLS.variant(),
        RECALLS_BEFORE_FETCHES.variant(),
    ]
}
