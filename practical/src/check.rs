//! The livelock detector. A core that keeps hitting a shared line, and whose `pts` stands still,
//! asks the L2 whether the line has changed. Its loads go on meanwhile, and no lease is extended.

use tardis_core::tardis::Block;
use tardis_core::tardis::State::S;
use tardis_core::tardis::feature::{
    C2P_RQ, CORE, Feature, Fired, Firing, L1_LINE, L2_LINE, LOAD_HIT, Lemma, P2C, RMW_HIT, Row,
    STORE_HIT, SeededFault, View,
};
use tardis_core::{Addr, Fault, Parameter, Timestamp};

pub struct Check;

/// How many of its last shared lines a core counts the hits of.
const WATCHED: Parameter = Parameter::new("watched", 1..=64, &[1, 2, 8]);
/// After how many hits it sends a CHECK.
const THRESHOLD: Parameter = Parameter::new("threshold", 1..=1024, &[1, 2, 3, 100]);

#[derive(Clone, Debug, Default, Hash, PartialEq)]
pub struct History {
    /// The line that was hit last is last.
    hits: Vec<(Addr, u64)>,
}

#[derive(Clone, Debug, Default, Hash, PartialEq)]
pub struct Pending {
    checking: bool,
}

#[derive(Clone, Copy, Debug, Hash)]
pub enum Message {
    Check { wts: Timestamp },
    Unchanged,
    Changed(Block),
}

impl Feature for Check {
    const NAME: &str = "check";
    const IS_BUILT_IN: bool = true;
    type L1Line = Pending;
    type L2Line = ();
    type Core = History;
    type Cache = ();
    type Message = Message;

    const PARAMETERS: &[Parameter] = &[WATCHED, THRESHOLD];

    const ROWS: &[Row<Self>] = &[
        Row::around(&[LOAD_HIT, STORE_HIT, RMW_HIT], count).writes(&[CORE]),
        Row::per_line("L1Check", suspects_a_spin, ask).updates(&[L1_LINE, CORE]).sends(C2P_RQ),
        Row::per_line("CheckReq", |at| at.l2().state == S, answer)
            .receives(C2P_RQ)
            .reads(&[L2_LINE])
            .sends(P2C),
        Row::per_line("CheckResp", |_| true, |at| receive(at, is_as_checked))
            .receives(P2C)
            .writes(&[L1_LINE])
            .covers(&[
                ("nothing has changed", |at| matches!(at.message(P2C), Some(Message::Unchanged))),
                ("a new version arrives", |at| has_changed(at) && is_as_checked(at)),
                ("a new version comes too late", |at| has_changed(at) && !is_as_checked(at)),
            ]),
    ];

    const LEMMAS: &[Lemma<Self>] = &[Lemma::invariant(
        "a line that is being checked has one CHECK or reply in flight, and any other none",
        |at| Some(at.own_in_flight().count() == usize::from(at.l1_fields().checking)),
    )];

    const FAULTS: &[SeededFault<Self>] = &[
        SeededFault::new(
            Fault::new(
                "check-keeps-timestamps",
                "a CHECK's new data goes under the old timestamps",
            ),
            &[Row::per_line(
                "CheckResp",
                |_| true,
                |at| {
                    let old = at.l1().block;
                    receive(at, is_as_checked)?;
                    at.l1().block = Block { data: at.l1().block.data, ..old };
                    Ok(())
                },
            )],
        ),
        SeededFault::new(
            Fault::new(
                "check-extends-lease",
                "an L1 takes a CHECK that finds no change for a renewal",
            ),
            &[Row::per_line(
                "CheckResp",
                |_| true,
                |at| {
                    let renews = is_as_checked(&at.view())
                        && matches!(at.message(), Some(Message::Unchanged));
                    at.l1().block.rts.0 += u64::from(renews);
                    receive(at, is_as_checked)
                },
            )],
        ),
        SeededFault::new(
            Fault::new(
                "check-always-installs",
                "as designed: a CHECK's new data is installed whatever the line has become",
            ),
            &[Row::per_line("CheckResp", |_| true, |at| receive(at, |_| true))],
        ),
    ];
}

fn count(at: &mut Firing<Check>) -> Fired {
    let view = at.view();
    let (addr, pts) = (view.addr(), view.request().map(|request| request.pts));
    let (is_shared, watched, threshold) =
        (view.l1().state == S, view.parameter(WATCHED), view.parameter(THRESHOLD));
    at.proceed()?;
    let raises_pts = at.response().map(|response| response.ts) > pts;
    let hits = &mut at.core_fields().hits;
    if raises_pts {
        hits.clear();
    } else if is_shared {
        let so_far = hits.extract_if(.., |entry| entry.0 == addr).next().map_or(0, |entry| entry.1);
        hits.push((addr, threshold.min(so_far + 1)));
        hits.drain(..hits.len().saturating_sub(watched as usize));
    }
    Ok(())
}

fn suspects_a_spin(at: &View<Check>) -> bool {
    is_as_checked(at)
        && !at.l1_fields().checking
        && at.core_fields().hits.contains(&(at.addr(), at.parameter(THRESHOLD)))
}

fn ask(at: &mut Firing<Check>) -> Fired {
    let (addr, wts) = (at.view().addr(), at.l1().block.wts);
    at.core_fields().hits.retain(|entry| entry.0 != addr);
    at.l1_fields().checking = true;
    at.send(Message::Check { wts });
    Ok(())
}

fn answer(at: &mut Firing<Check>) -> Fired {
    let block = at.l2().block;
    let is_current = matches!(at.message(), Some(Message::Check { wts }) if wts == block.wts);
    at.send(if is_current { Message::Unchanged } else { Message::Changed(block) });
    Ok(())
}

fn receive(at: &mut Firing<Check>, accepts: fn(&View<Check>) -> bool) -> Fired {
    at.l1_fields().checking = false;
    if let Some(Message::Changed(block)) = at.message().filter(|_| accepts(&at.view())) {
        (at.l1().state, at.l1().block) = (S, block);
    }
    Ok(())
}

/// A line that has been dropped since has no room, and one that has missed is about to be answered.
fn is_as_checked(at: &View<Check>) -> bool {
    at.l1().state == S && !at.l1().busy
}

fn has_changed(at: &View<Check>) -> bool {
    matches!(at.message(P2C), Some(Message::Changed(_)))
}
