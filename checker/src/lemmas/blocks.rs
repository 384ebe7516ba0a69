//! The copies of an address, and which of them are clean (Definition 4).

use tardis_core::tardis::{Block, L1Line, Link, P2c, State};
use tardis_core::{CoreId, Timestamp};

use super::At;

impl<'a> At<'a> {
    /// Visits each block that an L1 and its buffers hold, and says whether it is clean.
    #[inline(always)]
    pub(super) fn blocks_of(
        &self,
        line: &L1Line,
        link: &'a Link,
        mut visit: impl FnMut(&Block, bool),
    ) {
        if line.state != State::I {
            visit(&line.block, line.state == State::M);
        }
        for message in self.among(&link.p2c) {
            if let P2c::Resp(state, block) = message {
                visit(block, *state == State::M);
            }
        }
        self.among(&link.c2p_rp).for_each(|block| visit(block, true));
    }

    /// Every L1's line for the address, with its buffers.
    #[inline]
    pub(super) fn l1s(&self) -> impl Iterator<Item = (CoreId, &'a L1Line, &'a Link)> + use<'a> {
        let l1s = self.caches.l1_lines(self.addr).iter().zip(self.caches.links()).enumerate();
        l1s.map(|(core, (line, link))| (CoreId(core as u16), line, link))
    }
}

/// A count of all the blocks of one address.
pub(super) struct Census {
    pub(super) clean: usize,
    /// The `id` of a clean block outside the L2.
    pub(super) clean_id: Option<CoreId>,
    /// The least `rts` of a clean block.
    pub(super) clean_rts: Timestamp,
    /// The greatest `rts` of any block.
    pub(super) greatest_rts: Timestamp,
}

impl Census {
    #[inline]
    pub(super) fn take(at: &At<'_>) -> Self {
        let mut census = Self {
            clean: 0,
            clean_id: None,
            clean_rts: Timestamp::NEVER,
            greatest_rts: Timestamp(0),
        };
        if at.l2.state != State::I {
            census.count(None, &at.l2.block, at.l2.state == State::S);
        }
        for (core, line, link) in at.l1s() {
            at.blocks_of(line, link, |block, clean| census.count(Some(core), block, clean));
        }
        census
    }

    #[inline]
    fn count(&mut self, id: Option<CoreId>, block: &Block, clean: bool) {
        self.greatest_rts = self.greatest_rts.max(block.rts);
        if clean {
            self.clean += 1;
            self.clean_id = id;
            self.clean_rts = self.clean_rts.min(block.rts);
        }
    }
}
