//! MESI's E, which is M with no store yet. A GetS for a line that is probably private gets
//! ownership, and a line that is still clean is returned without its data.

use tardis_core::tardis::State::{M, S};
use tardis_core::tardis::feature::{
    DOWNGRADE, EX_REQ_S, Feature, Fired, Firing, Lemma, MEM_RESP, REQ_M, RMW_HIT, Row, SH_REQ_S,
    STORE_HIT, SeededFault, View, WRITE_BACK_REQ, WRITE_BACK_RESP,
};
use tardis_core::tardis::{Block, Message, P2c};
use tardis_core::{Access, Data, Fault};

pub struct Exclusive;

#[derive(Clone, Debug, Default, Hash, PartialEq)]
pub struct Owned {
    dirty: bool,
}

#[derive(Clone, Debug, Default, Hash, PartialEq)]
pub struct Sharing {
    /// The opposite of "probably private": a reader has had it recalled since it was last written
    /// or fetched.
    shared: bool,
}

impl Feature for Exclusive {
    const NAME: &str = "exclusive";
    const IS_BUILT_IN: bool = true;
    type L1Line = Owned;
    type L2Line = Sharing;
    type Core = ();
    type Cache = ();
    type Message = ();

    const ROWS: &[Row<Self>] = &[
        Row::around(&[SH_REQ_S], grant).covers(&[
            ("the line is probably private", |at| !at.l2_fields().shared),
            ("the line is shared", |at| at.l2_fields().shared),
        ]),
        Row::around(&[REQ_M], |at| {
            let for_reader = at.view().waiting().any(|get| get.kind == S);
            at.l2_fields().shared = for_reader;
            at.proceed()
        }),
        Row::around(&[EX_REQ_S, MEM_RESP], |at| {
            at.l2_fields().shared = false;
            at.proceed()
        }),
        Row::around(&[STORE_HIT, RMW_HIT], store),
        Row::around(&[DOWNGRADE, WRITE_BACK_REQ], give_back)
            .covers(&[("the line is in E", |at| at.l1().state == M && !at.l1_fields().dirty)]),
        Row::around(&[WRITE_BACK_RESP], take_back),
    ];

    const LEMMAS: &[Lemma<Self>] = &[
        Lemma::unless(13, "a ToM answers a load", is_load_granted_ownership),
        Lemma::invariant("a line in E has the L2's data", |at| {
            let in_e = at.l1().state == M && !at.l1_fields().dirty;
            in_e.then(|| at.l1().block.data == at.l2().block.data)
        }),
    ];

    const FAULTS: &[SeededFault<Self>] = &[
        SeededFault::new(
            Fault::new("atomic-stays-clean", "an atomic does not mark its line dirty")
                .with_atomics(),
            &[Row::around(&[RMW_HIT], |at| at.proceed())],
        ),
        SeededFault::new(
            Fault::new(
                "clean-return-ignored",
                "the L2 takes no timestamps from a WBRp without data",
            ),
            &[Row::around(&[WRITE_BACK_RESP], |at| {
                let old = at.l2().block;
                if let Some(block) = at.received_block().filter(|block| block.data == Data::NONE) {
                    *block = old;
                }
                at.proceed()
            })],
        ),
    ];
}

/// An owner's loads raise `rts` themselves, so it needs no lease.
fn grant(at: &mut Firing<Exclusive>) -> Fired {
    if at.l2_fields().shared {
        return at.proceed();
    }
    *at.lease() = 0;
    at.proceed()?;
    (at.l2().state, at.l2().owner) = (M, Some(at.view().core()));
    if let Some(Message::P2c(P2c::Resp(state, _))) = at.sent() {
        *state = M;
    }
    Ok(())
}

fn store(at: &mut Firing<Exclusive>) -> Fired {
    let old = at.l1().block.data;
    at.proceed()?;
    at.l1_fields().dirty |= at.l1().block.data != old;
    Ok(())
}

fn give_back(at: &mut Firing<Exclusive>) -> Fired {
    at.proceed()?;
    let dirty = std::mem::take(&mut at.l1_fields().dirty);
    if let Some(block) = at.sent_block().filter(|_| !dirty) {
        block.data = Data::NONE;
    }
    Ok(())
}

fn take_back(at: &mut Firing<Exclusive>) -> Fired {
    let data = at.l2().block.data;
    if let Some(block) = at.received_block().filter(|block| block.data == Data::NONE) {
        *block = Block { data, ..*block };
    }
    at.proceed()
}

fn is_load_granted_ownership(at: &View<Exclusive>) -> bool {
    at.request().is_some_and(|request| request.access == Access::Load)
        && !at.in_flight().any(|message| matches!(message, Message::P2c(P2c::Resp(S, _))))
}
