//! The state with no core named, so that renaming cores only reorders its parts.

use super::{Block, Caches, MemRq, P2c, State};
use crate::{Addr, CoreId, Fingerprint, Network};

#[inline]
fn block(print: &mut Fingerprint<'_>, addr: Addr, block: &Block) {
    print.data(addr, block.data);
    print.number(block.wts.0);
    print.number(block.rts.0);
}

/// All of a line but its block, in one number.
#[inline]
fn flags(note: u16, state: State, busy: bool) -> u64 {
    u64::from(note) << 3 | (state as u64) << 1 | u64::from(busy)
}

impl Caches {
    /// Adds one L1, its buffers, and what the L2 knows of it.
    pub(crate) fn fingerprint_core(&self, core: CoreId, print: &mut Fingerprint<'_>) {
        for &addr in print.order {
            let (line, owns) = (self.l1(core, addr), self.l2[addr.index()].owner == Some(core));
            print.number(flags(line.note, line.state, line.busy) << 1 | u64::from(owns));
            block(print, addr, &line.block);
        }
        let link = self.link(core);
        print.fifo(&link.c2p_rq, |print, _, get| {
            print.number((get.kind as u64) << 1 | u64::from(get.note.is_some()));
            print.number(get.pts.0);
            print.number(get.note.unwrap_or(0));
        });
        print.fifo(&link.c2p_rp, block);
        print.fifo(&link.p2c, |print, addr, message| match message {
            P2c::Req => print.number(0),
            P2c::Resp(state, sent) => {
                print.number(*state as u64 + 1);
                block(print, addr, sent);
            }
        });
        if self.is_shared() {
            self.fingerprint_turns(core, print);
        }
    }

    /// Adds where the requests of `core` are in the shared c2pRq.
    fn fingerprint_turns(&self, core: CoreId, print: &mut Fingerprint<'_>) {
        let plain = self.config.network == Network::Fifo;
        for &addr in print.order {
            let queue = self.arrivals.messages().iter().filter(|entry| plain || entry.0 == addr);
            for (turn, _) in (1..).zip(queue).filter(|(_, entry)| **entry == (addr, core)) {
                print.number(turn);
            }
            print.number(0);
        }
    }

    /// Adds the L2 and memory.
    pub(crate) fn fingerprint_shared(&self, print: &mut Fingerprint<'_>) {
        for &addr in print.order {
            let line = &self.l2[addr.index()];
            print.number(flags(line.note, line.state, line.busy));
            block(print, addr, &line.block);
        }
        if self.config.memory {
            print.number(self.mts.0);
            print.order.iter().for_each(|&addr| print.data(addr, self.mem[addr.index()]));
            print.fifo(&self.mem_rq, |print, addr, request| match *request {
                MemRq::Read => print.number(0),
                MemRq::Write(data) => {
                    print.number(1);
                    print.data(addr, data);
                }
            });
            print.fifo(&self.mem_rp, |print, addr, &data| print.data(addr, data));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::{Config, Data};

    #[test]
    fn states_that_differ_only_in_a_note_are_told_apart() {
        let (core, addr) = (CoreId(0), Addr(0));
        let prints = [(0, 0), (1, 0), (0, 1), (u16::MAX, 0)].map(|notes| {
            let mut caches = Caches::default();
            caches.reset(&Config::default(), 1, &[Data::NONE]);
            (caches.l1_mut(core, addr).note, caches.l2[0].note) = notes;
            let print =
                &mut Fingerprint { bytes: &mut Vec::new(), order: &[addr], anonymous: None };
            caches.fingerprint_core(core, print);
            caches.fingerprint_shared(print);
            print.take()
        });
        assert_eq!(BTreeSet::from(prints).len(), prints.len());
    }
}
