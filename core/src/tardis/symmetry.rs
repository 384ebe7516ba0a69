//! The state in the parts that [`Symmetry`](crate::Symmetry) asks for.

use super::{Block, Caches, L1Line, L2Line, Stack, State};
use crate::{CoreId, Fingerprint};

/// The L2 and memory.
pub(super) fn shared(caches: &Caches, stack: &Stack, print: &mut Fingerprint<'_>) {
    for addr in print.addrs() {
        let L2Line { state, busy, owner, block, note } = &caches.l2[addr.index()];
        line(*state, [*busy, owner.is_some()], *note, block, print);
        owner.inspect(|owner| print.add(owner));
    }
    if caches.is_shared() {
        print.fifo(&caches.arrivals);
    }
    if caches.config.memory {
        print.add(&caches.mts);
        print.addrs().for_each(|addr| print.add(&caches.mem[addr.index()]));
        print.fifo(&caches.mem_rq);
        print.fifo(&caches.mem_rp);
    }
    stack.stores().for_each(|store| store.shared(print));
}

/// One L1 and its buffers.
pub(super) fn of_core(caches: &Caches, stack: &Stack, core: CoreId, print: &mut Fingerprint<'_>) {
    for addr in print.addrs() {
        let L1Line { state, busy, block, note } = caches.l1(core, addr);
        line(*state, [*busy, false], *note, block, print);
    }
    let link = caches.link(core);
    print.fifo(&link.c2p_rq);
    print.fifo(&link.c2p_rp);
    print.fifo(&link.p2c);
    stack.stores().for_each(|store| store.of_core(core, print));
}

/// Lines are most of a state, so their small fields share a number.
#[inline(always)]
fn line(state: State, flags: [bool; 2], note: u16, block: &Block, print: &mut Fingerprint<'_>) {
    let is_empty = *block == Block::default();
    let fields = u64::from(note) << 2 | state as u64;
    let fields =
        flags.into_iter().chain([is_empty]).fold(fields, |bits, flag| bits << 1 | u64::from(flag));
    if is_empty {
        print.number(fields);
    } else {
        print.numbers([fields, block.wts.0, block.rts.0]);
        print.data(block.data);
    }
}

/// A hash of every part, with nothing renamed.
pub(super) fn exact_hash(caches: &Caches, stack: &Stack) -> u128 {
    let (bytes, order) = (&mut Vec::new(), &Vec::from_iter(caches.addrs()));
    let print = &mut Fingerprint::exact(bytes, order);
    shared(caches, stack, print);
    CoreId::all(caches.cores).for_each(|core| of_core(caches, stack, core, print));
    print.take()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::{Addr, Config, Data, Protocol, Tardis};

    #[test]
    fn states_that_differ_only_in_a_note_are_told_apart() {
        let prints = [(0, 0), (1, 0), (0, 1), (u16::MAX, 0)].map(|(l1, l2)| {
            let mut tardis = <Tardis>::default();
            tardis.reset(&Config::default(), 1, &[Data::NONE]);
            tardis.caches.l1_mut(CoreId(0), Addr(0)).note = l1;
            tardis.caches.l2[0].note = l2;
            exact_hash(&tardis.caches, &tardis.stack)
        });
        assert_eq!(BTreeSet::from(prints).len(), prints.len());
    }
}
