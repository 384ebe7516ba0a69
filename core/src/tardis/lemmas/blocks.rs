//! The copies of an address, and which of them are clean (Definition 4).

use crate::tardis::Block;
use crate::tardis::State::{I, M, S};
use crate::{CoreId, Timestamp};

use super::{At, as_received};

/// A count of all the blocks of one address.
pub(super) struct Census {
    pub(super) clean: usize,
    /// The `id` of a clean block outside the L2.
    pub(super) clean_id: Option<CoreId>,
    /// The least `rts` of a clean block.
    pub(super) clean_rts: Timestamp,
    /// The greatest `rts` of any block.
    pub(super) greatest_rts: Timestamp,
    /// Whether a block is not [current](At::is_current) until its `rts`.
    pub(super) outdated: bool,
}

impl Census {
    /// Unless a block may have changed or been outdated `anywhere`, as by a store, those of other
    /// L1s are as current as they were.
    #[inline(always)]
    pub(super) fn take(at: &At<'_>, anywhere: bool) -> Self {
        let mut census = Self {
            clean: 0,
            clean_id: None,
            clean_rts: Timestamp::NEVER,
            greatest_rts: Timestamp(0),
            outdated: false,
        };
        if at.l2.state != I {
            census.count(None, &at.l2.block, at.l2.state == S);
            census.date(at, &at.l2.block);
        }
        let l1s = at.caches.l1_lines(at.addr).iter().zip(at.caches.links());
        for (index, (line, link)) in l1s.enumerate() {
            let id = Some(CoreId(index as u16));
            let changed = || anywhere || index == at.core.index();
            if line.state != I {
                census.count(id, &line.block, line.state == M);
                if changed() {
                    census.date(at, &line.block);
                }
            }
            if link.p2c.messages().len() | link.c2p_rp.messages().len() == 0 {
                continue;
            }
            for (state, block) in link.responses(at.addr) {
                census.count(id, block, state == M);
                if changed() {
                    census.date(at, &as_received(block, &line.block));
                }
            }
            for block in link.wb_rps(at.addr) {
                census.count(id, block, true);
                census.date(at, &as_received(block, &at.l2.block));
            }
        }
        census
    }

    #[inline(always)]
    fn count(&mut self, id: Option<CoreId>, block: &Block, clean: bool) {
        self.greatest_rts = self.greatest_rts.max(block.rts);
        if clean {
            self.clean += 1;
            self.clean_id = id;
            self.clean_rts = self.clean_rts.min(block.rts);
        }
    }

    #[inline(always)]
    fn date(&mut self, at: &At<'_>, block: &Block) {
        if !at.is_current(block.data, block.rts) {
            std::hint::cold_path();
            self.outdated = true;
        }
    }
}
