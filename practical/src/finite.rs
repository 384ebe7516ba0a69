//! Caches have sets and ways. A miss on a full set must first evict, and a line with a request of its
//! own outstanding cannot be the victim. Without main memory the L2 still holds every line.

use tardis_core::tardis::State::{I, S};
use tardis_core::tardis::feature::{
    C2P_RQ, DOWNGRADE, Feature, L1_LINE, L1_MISS, L2_DOWNGRADE, L2_EVICT, L2_LINE, L2_MISS, Lemma,
    MEM_RESP, REQUEST, Row, SeededFault, View, WANTED,
};
use tardis_core::{Addr, Fault, Parameter};

pub struct Finite;

/// Of every cache. An address's set is its number, modulo this.
const SETS: Parameter = Parameter::new("sets", 1..=1024, &[1, 1, 2, 16]);
const WAYS: Parameter = Parameter::new("ways", 1..=64, &[1, 1, 2, 4]);
const L2_WAYS: Parameter = Parameter::new("l2-ways", 1..=64, &[1, 2, 8]);

#[derive(Clone, Debug, Default, Hash, PartialEq)]
pub struct Fill {
    /// Whether the line has yet to serve a request, since it was fetched for one.
    fresh: bool,
}

impl Feature for Finite {
    const NAME: &str = "finite";
    const IS_BUILT_IN: bool = true;
    type L1Line = ();
    type L2Line = Fill;
    type Core = ();
    type Cache = ();
    type Message = ();

    const PARAMETERS: &[Parameter] = &[SETS, WAYS, L2_WAYS];

    const ROWS: &[Row<Self>] = &[
        Row::only_if(&[L1_MISS], |at| in_l1(at) || l1_occupancy(at) < at.parameter(WAYS))
            .reads(&[L1_LINE.of_any_addr()]),
        Row::forcing("L1Victim", DOWNGRADE, l1_needs_way)
            .reads(&[L1_LINE.of_any_addr(), REQUEST.of_any_addr()])
            .covers(&[("the victim has a request of its own", |at| at.request().is_some())]),
        Row::only_if(&[L2_MISS], |at| l2_occupancy(at) < at.parameter(L2_WAYS))
            .reads(&[L2_LINE.of_any_addr()]),
        Row::also_if(&[L2_EVICT], may_be_displaced)
            .reads(&[L2_LINE.of_any_addr(), WANTED.of_any_addr()])
            .covers(&[("the victim is wanted", |at| at.is_wanted())]),
        Row::around(&[MEM_RESP], |at| {
            at.l2_fields().fresh = true;
            at.proceed()
        }),
        Row::<Self>::after_receiving(C2P_RQ, |at| {
            at.l2_fields().fresh = false;
            Ok(())
        })
        .writes(&[L2_LINE]),
        Row::forcing("L2Recall", L2_DOWNGRADE, l2_needs_way)
            .reads(&[L2_LINE.of_any_addr(), WANTED.of_any_addr()]),
        Row::forcing("L2Victim", L2_EVICT, l2_needs_way)
            .reads(&[L2_LINE.of_any_addr(), WANTED.of_any_addr()]),
    ];

    const LEMMAS: &[Lemma<Self>] = &[
        Lemma::unless(8, "a wanted line gives its way to another", |at| {
            let is_waiting = |other: &View<Self>| !in_l2(other) && other.is_wanted();
            (at.rule() == L2_EVICT || at.has_fired("L2Victim"))
                && l2_occupancy(at) + 1 == at.parameter(L2_WAYS)
                && is_waiting(at)
                && set(at).filter(is_waiting).count() > 1
        }),
        Lemma::invariant("no set of an L1 has more lines than ways", |at| {
            in_l1(at).then(|| l1_occupancy(at) <= at.parameter(WAYS))
        }),
        Lemma::invariant("no set of the L2 has more lines than ways", |at| {
            (at.config().memory && in_l2(at)).then(|| l2_occupancy(at) <= at.parameter(L2_WAYS))
        }),
    ];

    const FAULTS: &[SeededFault<Self>] = &[
        SeededFault::new(
            Fault::new(
                "fill-resets-lease",
                "mts misses a victim's lease, so a fill from memory resets that while it is live",
            )
            .with_memory(),
            &[Row::around(&[L2_EVICT], |at| {
                if l2_needs_way(&at.view()) {
                    at.l2().block.rts = at.l2().block.wts;
                }
                at.proceed()
            })],
        ),
        SeededFault::new(
            Fault::new("victim-overwritten", "an L1 reuses a victim's way without writing it back"),
            &[Row::around(&[DOWNGRADE], |at| {
                let is_victim = l1_needs_way(&at.view());
                at.proceed()?;
                at.sent().take_if(|_| is_victim);
                Ok(())
            })],
        ),
        SeededFault::new(
            Fault::new(
                "wanted-never-victim",
                "as designed: the L2 evicts no line that a request waits for",
            )
            .with_memory(),
            &[Row::also_if(&[L2_EVICT], |_| false)],
        ),
    ];

    fn placement(addr: Addr, parameter: &dyn Fn(Parameter) -> u64) -> u64 {
        u64::from(addr.0) % parameter(SETS)
    }
}

/// The same state, seen from each address of the set.
fn set<'a>(at: &View<'a, Finite>) -> impl Iterator<Item = View<'a, Finite>> {
    let sets = at.parameter(SETS) as usize;
    at.addrs().skip(at.addr().index() % sets).step_by(sets).map(|addr| at.at(addr))
}

/// A miss holds its way until the line arrives.
fn in_l1(at: &View<Finite>) -> bool {
    at.l1().state != I || at.l1().busy
}

fn in_l2(at: &View<Finite>) -> bool {
    at.l2().state != I || at.l2().busy
}

fn l1_occupancy(at: &View<Finite>) -> u64 {
    set(at).filter(in_l1).count() as u64
}

fn l2_occupancy(at: &View<Finite>) -> u64 {
    set(at).filter(in_l2).count() as u64
}

/// Whether a request waits for a way of this line's set.
fn l1_needs_way(at: &View<Finite>) -> bool {
    set(at).any(|other| !in_l1(&other) && other.request().is_some())
        && l1_occupancy(at) >= at.parameter(WAYS)
}

fn l2_needs_way(at: &View<Finite>) -> bool {
    set(at).any(|other| !in_l2(&other) && other.is_wanted())
        && l2_occupancy(at) >= at.parameter(L2_WAYS)
}

/// If a wanted line could never be the victim, one core that kept asking for it would starve the
/// rest of its set. It serves one request first, or two lines could displace each other for ever.
fn may_be_displaced(at: &View<Finite>) -> bool {
    at.l2().state == S && !at.l2_fields().fresh && l2_needs_way(at)
}
