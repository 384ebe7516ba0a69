//! A cache keeps one base, and its lines keep narrow deltas from that. A line whose timestamps do
//! not fit, whether it has just arrived or just changed, is of no use until the cache has rebased.
//! Then the base rises by half the range, as often as it takes, and every line is made to fit.

use tardis_core::tardis::State::{self, I, S};
use tardis_core::tardis::feature::{
    CACHE, CORE, DOWNGRADE, EX_REQ_S, Feature, Fired, Firing, L1_LINE, L1_MISS, L2_EVICT, L2_LINE,
    LOAD_HIT, Lemma, REQUEST, RMW_HIT, Row, SH_REQ_S, STORE_HIT, SeededFault, View, WRITE_BACK_REQ,
};
use tardis_core::tardis::{Block, Get, L1Line, Message};
use tardis_core::{Fault, Parameter, Timestamp};

pub struct Compression;

/// The width of a delta.
const BITS: Parameter = Parameter::new("bits", 1..=62, &[1, 2, 3, 20]);

#[derive(Clone, Copy, Debug, Default, Hash, PartialEq)]
pub struct Base {
    base: Timestamp,
}

impl Feature for Compression {
    const NAME: &str = "compression";
    const IS_BUILT_IN: bool = true;
    type L1Line = ();
    type L2Line = ();
    type Core = Base;
    type Cache = Base;
    type Message = ();

    const PARAMETERS: &[Parameter] = &[BITS];

    const ROWS: &[Row<Self>] = &[
        // WriteBackReq does not wait, or an owner whose every store overflows would keep its line.
        Row::only_if(&[LOAD_HIT, STORE_HIT, RMW_HIT, L1_MISS, DOWNGRADE], l1_fits).reads(&[CORE]),
        // For the fault in which it does.
        Row::watching(&[WRITE_BACK_REQ]).reads(&[CORE]),
        Row::around(&[L1_MISS], ask_past_base),
        Row::per_line("L1Rebase", l1_can_rebase, |at| l1_rebase(at, drop_expired))
            .updates(&[CORE, L1_LINE.of_any_addr()])
            .reads(&[REQUEST.of_any_addr()])
            .covers(&[
                ("an owned line overflows", |at| {
                    at.l1().state > S && l1_base_after(at) > at.core_fields().base
                }),
                ("a lease arrives that has ended", |at| {
                    at.l1().state == S && at.l1().block.rts < at.core_fields().base
                }),
                ("a line is dropped", |at| at.addrs().any(|addr| would_drop(at, at.at(addr).l1()))),
                ("a busy line is dropped", |at| {
                    at.addrs()
                        .map(|addr| at.at(addr).l1())
                        .any(|line| line.busy && would_drop(at, line))
                }),
            ]),
        Row::only_if(&[SH_REQ_S, EX_REQ_S, L2_EVICT], l2_fits).reads(&[CACHE]),
        Row::per_addr("L2Rebase", |at| !l2_fits(at), l2_rebase)
            .updates(&[CACHE, L2_LINE.of_any_addr()])
            .covers(&[("a line arrives below the base", |at| {
                at.l2().block.rts < at.cache_fields().base
            })]),
    ];

    const LEMMAS: &[Lemma<Self>] = &[
        Lemma::unless(8, "a rebase drops a lease that had ended when it arrived", |at| {
            at.has_fired("L1Rebase") && at.l1().state == I
        }),
        Lemma::unless(12, "a load's GetS has its L1's base for its pts", asks_for_base),
        Lemma::invariant("a new GetS asks for a lease that its L1 can hold", |at| {
            let ends_above = |message| match message {
                Message::Get(Get { kind: S, pts, .. }) => pts >= at.core_fields().base,
                _ => true,
            };
            (at.rule() == L1_MISS).then(|| at.in_flight().all(ends_above))
        }),
        Lemma::invariant("a rebase leaves no line of its L1 below the base", |at| {
            let is_above =
                |line: &L1Line| line.state == I || line.block.wts >= at.core_fields().base;
            at.has_fired("L1Rebase").then(|| at.addrs().all(|addr| is_above(at.at(addr).l1())))
        }),
    ];

    const FAULTS: &[SeededFault<Self>] = &[
        SeededFault::new(
            Fault::new(
                "rebase-extends-lease",
                "a rebase raises a shared line's rts, as it does an owner's",
            ),
            &[Row::per_line("L1Rebase", l1_can_rebase, |at| l1_rebase(at, |_| {}))],
        ),
        SeededFault::new(
            Fault::new(
                "l2-delta-saturates",
                "the L2 cuts an rts down to its range, and does not rebase",
            ),
            &[Row::per_addr(
                "L2Rebase",
                |at| !l2_fits(at),
                |at| {
                    let last = Timestamp(at.cache_fields().base.0 + range(&at.view()) - 1);
                    let block = &mut at.l2().block;
                    (block.wts, block.rts) = (block.wts.min(last), block.rts.min(last));
                    l2_rebase(at)
                },
            )],
        ),
        SeededFault::new(
            Fault::new(
                "lease-below-base",
                "as designed: a load asks for a lease that its L1 cannot hold",
            ),
            &[Row::around(&[L1_MISS], |at| at.proceed())],
        ),
        SeededFault::new(
            Fault::new(
                "rebase-before-hit",
                "as designed: a rebase drops a line although a load can hit it",
            ),
            &[Row::per_line("L1Rebase", |at| !l1_fits(at), |at| l1_rebase(at, drop_expired))],
        ),
        SeededFault::new(
            Fault::new(
                "rebase-drops-renewed",
                "as designed: a rebase drops the data of a line that is being renewed",
            )
            .with_features(&["renew", "compression"]),
            &[Row::per_line("L1Rebase", l1_can_rebase, |at| {
                l1_rebase(at, |line| (line.state, line.block) = (I, Block::default()))
            })],
        ),
        SeededFault::new(
            Fault::new(
                "recall-waits-for-rebase",
                "as designed: a line that does not fit is not written back either",
            ),
            &[Row::only_if(&[WRITE_BACK_REQ], l1_fits)],
        ),
    ];
}

fn range(at: &View<Compression>) -> u64 {
    1 << at.parameter(BITS)
}

fn fits(block: &Block, base: Timestamp, range: u64) -> bool {
    block.wts >= base && base_after(block, base, range) == base
}

/// The base once `block` no longer overflows.
fn base_after(block: &Block, base: Timestamp, range: u64) -> Timestamp {
    let excess = block.rts.0.saturating_sub(base.0).saturating_sub(range - 1);
    Timestamp(base.0 + excess.next_multiple_of(range / 2))
}

/// A later `wts` only gives up times at which the data was valid, and the clean block's `rts` may
/// always rise.
fn raise(block: &mut Block, base: Timestamp) {
    (block.wts, block.rts) = (block.wts.max(base), block.rts.max(base));
}

fn l1_fits(at: &View<Compression>) -> bool {
    at.l1().state == I || fits(&at.l1().block, at.core_fields().base, range(at))
}

fn l1_base_after(at: &View<Compression>) -> Timestamp {
    base_after(&at.l1().block, at.core_fields().base, range(at))
}

/// Whether the base is about to pass the lease of `line`.
fn would_drop(at: &View<Compression>, line: &L1Line) -> bool {
    line.state == S && (at.core_fields().base..l1_base_after(at)).contains(&line.block.rts)
}

/// Like Downgrade, it waits for a hit. Otherwise two lines could drop each other for ever.
fn l1_can_rebase(at: &View<Compression>) -> bool {
    let loses_hit = |other: View<Compression>| other.hits() && would_drop(at, other.l1());
    !l1_fits(at) && !at.requested().any(|addr| loses_hit(at.at(addr)))
}

/// `drop` deals with a shared line whose lease ends below the base.
fn l1_rebase(at: &mut Firing<Compression>, drop: fn(&mut L1Line)) -> Fired {
    let base = l1_base_after(&at.view());
    at.core_fields().base = base;
    for addr in at.view().addrs() {
        let line = at.l1_at(addr);
        if line.state == S && line.block.rts < base {
            drop(line);
        }
        if line.state != I {
            raise(&mut line.block, base);
        }
    }
    Ok(())
}

/// The reply to a busy line may come without data, so that stays.
fn drop_expired(line: &mut L1Line) {
    let empty = Block::default();
    line.state = I;
    line.block = if line.busy { Block { data: line.block.data, ..empty } } else { empty };
}

/// The base may be far ahead of `pts`, and a lease that ends below it would be dropped unread.
fn ask_past_base(at: &mut Firing<Compression>) -> Fired {
    at.proceed()?;
    let base = at.core_fields().base;
    if let Some(Message::Get(Get { kind: S, pts, .. })) = at.sent() {
        *pts = base.max(*pts);
    }
    Ok(())
}

/// The base may have risen again since.
fn asks_for_base(at: &View<Compression>) -> bool {
    let Some(load) = at.request().filter(|request| State::needed_by(request) == S) else {
        return false;
    };
    at.in_flight().all(|message| match message {
        Message::Get(get) => {
            get.kind == S && load.pts < get.pts && get.pts <= at.core_fields().base
        }
        _ => true,
    })
}

/// The timestamps of a line that an L1 owns mean nothing, and its WBRp will replace them.
fn l2_fits(at: &View<Compression>) -> bool {
    at.l2().state != S || fits(&at.l2().block, at.cache_fields().base, range(at))
}

fn l2_rebase(at: &mut Firing<Compression>) -> Fired {
    let view = at.view();
    let base = base_after(&view.l2().block, view.cache_fields().base, range(&view));
    at.cache_fields().base = base;
    for addr in at.view().addrs() {
        let line = at.l2_at(addr);
        if line.state == S {
            raise(&mut line.block, base);
        }
    }
    Ok(())
}
