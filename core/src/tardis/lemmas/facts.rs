//! The values that break a lemma, in words.
//!
//! The lemmas are numbered as in the Tardis paper, and statements.rs says what each claims. A *block* is
//! a copy of an address's data with its timestamps. It is *clean* if it is the master copy: in an L2 line
//! in S, an L1 line in M, a ToM response or a write-back.

use crate::tardis::Block;
use crate::tardis::State::{self, I, M, S};
use crate::{CoreId, Data, Timestamp, Version};

use super::{At, as_received};
use crate::Claim;

/// A block, and where it is.
struct Located {
    place: String,
    block: Block,
    clean: bool,
}

/// Describes the state that contradicts `claim`, to follow the claim's statement in the report of a
/// failure. For a lemma, it shows the lines, blocks or messages that the lemma speaks of. For any other
/// claim, it shows the L1's and the L2's line.
#[cold]
pub(super) fn against(claim: Claim, at: &At<'_>) -> String {
    let (Claim::Lemma(lemma) | Claim::Printed(lemma)) = claim else {
        return format!("{}.L1[{}] = {}, and L2[{1}] = {}", at.core, at.addr, at.l1, at.l2);
    };
    let (At { core, addr, l1, l2, .. }, copies) = (at, copies(at));
    match lemma {
        // These are about which blocks are clean.
        1 | 6 | 17 => format!("L2[{addr}] = {l2}, and {}", clean_blocks(&copies)),
        // No block's rts, and no store's timestamp, may exceed the clean block's rts.
        2 => {
            let least = copies.iter().filter(|copy| copy.clean).min_by_key(|copy| copy.block.rts);
            let Located { place, block, .. } = least.expect("the lemma's premise");
            format!("{place} has rts {}, but {}", block.rts, beyond(block.rts, &copies, at))
        }
        // A block must hold the data that is current at its rts.
        3 => {
            let outdated =
                copies.iter().find(|copy| !at.is_current(copy.block.data, copy.block.rts));
            let Located { place, block, .. } = outdated.expect("the census found one");
            format!("{place} holds {}", stale(block.data, ("rts", block.rts), at))
        }
        5 | 7 | 11 => format!("L2[{addr}] = {l2}"),
        // The same two conditions, for main memory and its timestamp `mts`.
        18 => {
            let (mts, printed) = (at.caches.mts, claim != Claim::Lemma(18));
            let data = if printed { at.caches.mem[addr.index()] } else { at.data_in_memory() };
            if at.is_current(data, mts) {
                format!("mts is {mts}, but {}", beyond(mts, &copies, at))
            } else {
                format!("Mem[{addr}] holds {}", stale(data, ("mts", mts), at))
            }
        }
        _ => format!("{core}.L1[{addr}] = {l1}, with {}", requests(at)),
    }
}

/// Every block of the address, in a line or in a message.
fn copies(at: &At<'_>) -> Vec<Located> {
    let (mut copies, addr) = (Vec::new(), at.addr);
    let mut add = |place: String, block, clean| copies.push(Located { place, block, clean });
    if at.l2.state != I {
        add(format!("L2[{addr}]"), at.l2.block, at.l2.state == S);
    }
    for (core, link) in CoreId::all(at.caches.cores).zip(at.caches.links()) {
        let line = at.caches.l1(core, addr);
        if line.state != I {
            add(format!("{core}.L1[{addr}]"), line.block, line.state == M);
        }
        for (state, block) in link.responses(addr) {
            let renews = if block.data == Data::NONE { "the copy renewed by " } else { "" };
            add(
                format!("{renews}the To{state:?} for {core}"),
                as_received(block, &line.block),
                state == M,
            );
        }
        for block in link.wb_rps(addr) {
            add(format!("the WBRp from {core}"), as_received(block, &at.l2.block), true);
        }
    }
    copies
}

/// Says which of `copies` are clean.
fn clean_blocks(copies: &[Located]) -> String {
    let clean = copies.iter().filter(|copy| copy.clean).map(|copy| &*copy.place);
    match clean.collect::<Vec<_>>()[..] {
        [] => "no block is clean".into(),
        [only] => format!("the clean block is {only}"),
        ref several => format!("the clean blocks are {}", several.join(" and ")),
    }
}

/// The block or the store that lies after `time`.
fn beyond(time: Timestamp, copies: &[Located], at: &At<'_>) -> String {
    match copies.iter().find(|copy| copy.block.rts > time) {
        Some(Located { place, block, .. }) => format!("{place} has rts {}", block.rts),
        None => store(at.latest, at),
    }
}

/// `data`, and what its address should hold at a time.
fn stale(data: Data, (name, time): (&str, Timestamp), at: &At<'_>) -> String {
    let mut newest_first = [at.latest].into_iter().chain(at.earlier.iter().rev());
    let current = newest_first.find(|store| store.ts <= time).unwrap_or(at.latest);
    let twin = if data.value() == current.data.value() { " from another store" } else { "" };
    format!("{data}{twin} until {name} {time}, but {}", store(current, at))
}

fn store(store: &Version, at: &At<'_>) -> String {
    format!("{} became {} at ts {}", at.addr, store.data, store.ts)
}

/// What the L1 has been asked for, and has asked for.
fn requests(at: &At<'_>) -> String {
    let request = at.request.map_or("no request in mRq".into(), |request| {
        format!("a request of type {:?} and pts {} in mRq", State::needed_by(request), request.pts)
    });
    let gets = at.link.gets(at.addr).map(|get| format!("Get{:?}(pts {})", get.kind, get.pts));
    let replies = at.link.responses(at.addr).map(|(state, block)| format!("To{state:?}({block})"));
    match gets.chain(replies).collect::<Vec<_>>()[..] {
        [] => format!("{request} and nothing in flight"),
        ref messages => format!("{request} and {} in flight", messages.join(" and ")),
    }
}
