//! A feature: an L1 tells the L2 of a lease that it let run out, and the next one is longer.

use tardis_core::tardis::State::S;
use tardis_core::tardis::feature::{
    C2P_RP, Feature, Fired, Firing, L1_LINE, L1_MISS, L2_LINE, Lemma, Row, SH_REQ_S, SeededFault,
    View,
};
use tardis_core::tardis::{Paper, Tardis};
use tardis_core::{Fault, Parameter};

struct Hints;

const BONUS: Parameter = Parameter::new("bonus", 1..=100, &[1, 2, 10]);

#[derive(Clone, Debug, Default, Hash, PartialEq)]
struct AtL1 {
    expired: bool,
}

#[derive(Clone, Debug, Default, Hash, PartialEq)]
struct AtL2 {
    bonus: u64,
}

#[derive(Clone, Copy, Debug, Hash)]
struct TooShort;

impl Feature for Hints {
    const NAME: &str = "hints";
    type L1Line = AtL1;
    type L2Line = AtL2;
    type Core = ();
    type Cache = ();
    type Message = TooShort;

    const PARAMETERS: &[Parameter] = &[BONUS];

    const ROWS: &[Row<Self>] = &[
        Row::around(&[L1_MISS], |at| {
            at.l1_fields().expired |= at.l1().state == S;
            at.proceed()
        }),
        Row::per_line("SendHint", has_hint, send_hint).updates(&[L1_LINE]).sends(C2P_RP),
        Row::per_line("TakeHint", |_| true, take_hint).receives(C2P_RP).writes(&[L2_LINE]),
        Row::around(&[SH_REQ_S], |at| {
            *at.lease() += std::mem::take(&mut at.l2_fields().bonus);
            at.proceed()
        }),
    ];

    const LEMMAS: &[Lemma<Self>] = &[Lemma::invariant("bonuses do not add up", |at| {
        (at.l2_fields().bonus > 0).then(|| at.l2_fields().bonus == at.parameter(BONUS))
    })];

    const FAULTS: &[SeededFault<Self>] = &[SeededFault::new(
        Fault::new("bonus-not-recorded", "the L2 grants the bonus, and does not record it"),
        &[Row::around(&[SH_REQ_S], |at| {
            let bonus = std::mem::take(&mut at.l2_fields().bonus);
            at.proceed()?;
            at.sent_block().into_iter().for_each(|block| block.rts.0 += bonus);
            Ok(())
        })],
    )];
}

fn has_hint(at: &View<Hints>) -> bool {
    at.l1_fields().expired
}

fn send_hint(at: &mut Firing<Hints>) -> Fired {
    at.l1_fields().expired = false;
    at.send(TooShort);
    Ok(())
}

fn take_hint(at: &mut Firing<Hints>) -> Fired {
    at.l2_fields().bonus = at.view().parameter(BONUS);
    Ok(())
}

fn main() -> std::process::ExitCode {
    tardis_harness::main::<Tardis<Paper, Hints>>()
}
