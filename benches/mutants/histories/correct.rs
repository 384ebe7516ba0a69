//! Ten cousins of the mutants that keep consistency, its timestamp witness and progress.

use tardis_core::tardis::State::{I, M, S};
use tardis_core::tardis::feature::{EX_REQ_S, LOAD_HIT, REQ_M, Row, SH_REQ_S, View};
use tardis_core::tardis::{Block, Get, L1Line, L2Line, P2c, Paper, Rules};
use tardis_core::{CoreId, Fault, Overflow};

use super::counters::DirtyCount;
use super::relays::{
    count_pass, forget_passes, has_hit, is_writers_turn, note_reader, refuse,
    wants_read_mostly_line,
};
use super::soaks::tick;
use super::sweeps::{ahead, follow, is_free, prefetch, take_ownership};
use super::{Arbiter, Hosted, Ledger, Pipeline, Replaced, Streams, Variant, variants};

/// Readers go ahead of a writer four times at most, whoever they are. Every waiting GetM can then
/// be served, until one is.
pub(super) const BOUNDED_PATIENCE: Hosted<Arbiter> = Hosted::new(
    "bounded-patience",
    "four readers at most go ahead of a writer",
    &[
        Row::only_if(&[EX_REQ_S], is_writers_turn),
        Row::around(&[EX_REQ_S], forget_passes),
        Row::around(&[SH_REQ_S], count_pass),
    ],
);

/// A GetM gets only a shared copy if two cores have read the line since the last GetM. The L2
/// remembers whom it has refused, and always grants that core's next.
pub(super) const SINGLE_REFUSAL: Hosted<Arbiter> = Hosted::new(
    "single-refusal",
    "a GetM for a line with two readers is refused once",
    &[
        Row::around(&[SH_REQ_S], note_reader),
        Row::per_request("Refuse", is_first_refusal, |at| {
            let core = at.view().core();
            at.l2_fields().refused.push(core);
            refuse(at)
        }),
        Row::only_if(&[EX_REQ_S], |at| !is_first_refusal(at)),
        Row::around(&[EX_REQ_S], |at| {
            let core = at.view().core();
            let users = at.l2_fields();
            users.readers.clear();
            users.refused.retain(|&other| other != core);
            at.proceed()
        }),
    ],
);

fn is_first_refusal(at: &View<Arbiter>) -> bool {
    wants_read_mostly_line(at) && !at.l2_fields().refused.contains(&at.core())
}

/// A WBRq waits while the L2 has a GetS that it could serve, but only for eight of those. Every
/// recall can then be sent, until one is.
pub(super) const EIGHT_HITS_BEFORE_A_RECALL: Hosted<Pipeline> = Hosted::new(
    "eight-hits-before-a-recall",
    "Req_M waits for eight GetS at most",
    &[
        Row::only_if(&[REQ_M], |at| *at.cache_fields() >= 8 || !has_hit(at)),
        Row::around(&[REQ_M], |at| {
            *at.cache_fields() = 0;
            at.proceed()
        }),
        Row::around(&[SH_REQ_S], |at| {
            *at.cache_fields() = 8.min(*at.cache_fields() + 1);
            at.proceed()
        }),
    ],
);

/// Every 3,000th request scrubs its line, and adds 100 ticks to its `rts`. The L2 has the master
/// copy then, so later stores are only ordered later.
pub(super) const SCRUB_PADS_LEASE: Hosted<Ledger> = Hosted::new(
    "scrub-pads-lease",
    "every 3,000th request adds 100 ticks to its line's rts",
    &[Row::around(&[SH_REQ_S, EX_REQ_S], |at| {
        if tick(&mut at.cache_fields().count).is_multiple_of(3000) {
            at.l2().block.rts = at.l2().block.rts.plus(100)?;
        }
        at.proceed()
    })],
);

/// A core's every 2,048th hit on a shared copy drops that copy. The load has had its answer, and
/// Downgrade could do the same.
pub(super) const PERIODIC_SELF_INVALIDATION: Hosted<Ledger> = Hosted::new(
    "periodic-self-invalidation",
    "every 2,048th hit on a shared copy drops it",
    &[Row::around(&[LOAD_HIT], |at| {
        at.proceed()?;
        if at.l1().state == S && tick(at.core_fields()).is_multiple_of(2048) {
            Paper.downgrade(at.l1(), I);
        }
        Ok(())
    })],
);

/// The third GetS with one stride also leases the next line. It does so only if the L2 has the
/// master copy, which records the lease.
pub(super) const STRIDE_PREFETCH: Hosted<Streams> = Hosted::new(
    "stride-prefetch",
    "a strided scan leases its next line if nobody owns it",
    &[Row::around(&[SH_REQ_S], |at| {
        at.proceed()?;
        if let Some(stride) = follow(at, 3)
            && let Some(next) = ahead(&at.view(), stride)
            && at.l2_at(next).state == S
        {
            prefetch(at, next, next);
        }
        Ok(())
    })],
);

/// The third GetM with one stride also takes the next line in M, with the L2's block. It takes none
/// that is owned or wanted, and a recall gets it back as it would any other.
pub(super) const OWNERSHIP_PREFETCH: Hosted<Streams> = Hosted::new(
    "ownership-prefetch",
    "strided stores take their next line if nobody wants it",
    &[Row::around(&[EX_REQ_S], |at| {
        at.proceed()?;
        if let Some(stride) = follow(at, 3)
            && let Some(next) = ahead(&at.view(), stride)
            && is_free(&at.view().at(next))
        {
            at.l1_at(next).block = at.l2_at(next).block;
            take_ownership(at, next);
        }
        Ok(())
    })],
);

/// The count of stores that marks a line dirty stops at 31. Only a line that was not written goes
/// back without its data, which the L2 still has.
const DIRTY_COUNT_SATURATES: DirtyCount = DirtyCount(|stores| 31.min(stores + 1));

/// After 48 GetS with no GetM, each lease is 64 ticks longer. The L2 records all of it, and a
/// spinning reader still reaches its end.
struct ReadOnlyBonus;

impl Rules for ReadOnlyBonus {
    fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
        let bonus = if line.note == 48 { 64 } else { 0 };
        line.note = 48.min(line.note + 1);
        Paper.sh_req_s(line, get, lease.saturating_add(bonus))
    }

    fn ex_req_s(&self, line: &mut L2Line, get: &Get, id: CoreId) -> P2c {
        line.note = 0;
        Paper.ex_req_s(line, get, id)
    }
}

/// An L1 that has had a line recalled 40 times takes it to be migratory, and keeps no copy from
/// then on. Its WBRp is the same, and Downgrade could drop the copy anyway.
struct MigratoryHandOver;

impl Rules for MigratoryHandOver {
    fn write_back_req(&self, line: &mut L1Line) -> Option<Block> {
        if line.state == M {
            if line.note == 40 {
                return Paper.downgrade(line, I);
            }
            line.note += 1;
        }
        Paper.write_back_req(line)
    }
}

pub(super) const RULES: &[Replaced] = &[
    (Fault::new("dirty-count-saturates", "a clean WBRp has no data"), &DIRTY_COUNT_SATURATES),
    (Fault::new("read-only-bonus", "leases after the 48th in a row are longer"), &ReadOnlyBonus),
    (Fault::new("migratory-hand-over", "after 40 recalls an L1 keeps no copy"), &MigratoryHandOver),
];

pub(super) fn all() -> Vec<Variant> {
    let hosted = [
        BOUNDED_PATIENCE.variant(),
        SINGLE_REFUSAL.variant(),
        EIGHT_HITS_BEFORE_A_RECALL.variant(),
        SCRUB_PADS_LEASE.variant(),
        PERIODIC_SELF_INVALIDATION.variant(),
        STRIDE_PREFETCH.variant(),
        OWNERSHIP_PREFETCH.variant(),
    ];
    hosted.into_iter().chain(variants(RULES)).collect()
}
