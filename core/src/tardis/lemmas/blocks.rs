//! The copies of an address, and which of them are clean (Definition 4).
//!
//! A *block* is data with its `wts` and `rts`, in a line or in a message. A *clean* one is the master
//! copy: an L2 line in S, an L1 line in M, a ToM or a WBRp. A *census* sums up the blocks of an
//! address, and the lemmas about blocks are checked on that summary.

use crate::tardis::State::{I, M, S};
use crate::tardis::{Block, L1Line, Link};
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

/// A summary of the L1s, from a census of which every lemma held. It stays true of those that later
/// steps do not involve.
#[derive(Clone, Copy, Debug)]
pub(super) struct OtherL1s {
    /// The only one that may have a clean block.
    clean_id: Option<CoreId>,
    /// None has a greater `rts`.
    greatest_rts: Timestamp,
}

impl Census {
    /// Counts every block of the address. The data of other L1s than the step's is checked only if a
    /// block may have changed or become outdated `anywhere`, as by a store.
    #[inline(always)]
    pub(super) fn take(at: &At<'_>, anywhere: bool) -> Self {
        let mut census = Self::of_l2(at);
        let l1s = at.caches.l1_lines(at.addr).iter().zip(at.caches.links());
        for (index, (line, link)) in l1s.enumerate() {
            census.add_l1(at, CoreId(index as u16), (line, link), anywhere);
        }
        census
    }

    /// A cheap, conservative census, which spares visiting every L1 after each step. It looks only at
    /// the L2, the step's L1 and the L1 with the clean block, and takes `others` as a bound on the
    /// rest. Every lemma that holds of it would hold of the whole census, but one that fails of it
    /// may yet be true.
    #[inline(always)]
    pub(super) fn estimate(at: &At<'_>, others: OtherL1s, has_stored: bool) -> Self {
        let mut census = Self::of_l2(at);
        if let Some(id) = others.clean_id.filter(|&id| id != at.core) {
            census.add_l1(at, id, (at.caches.l1(id, at.addr), at.caches.link(id)), has_stored);
        }
        census.add_l1(at, at.core, (at.l1, at.link), true);
        census.greatest_rts = census.greatest_rts.max(others.greatest_rts);
        // A store may have outdated a block that was not looked at, if a lease reaches its timestamp.
        census.outdated |= has_stored && others.greatest_rts >= at.latest.ts;
        census
    }

    #[inline(always)]
    pub(super) fn others(&self) -> OtherL1s {
        OtherL1s { clean_id: self.clean_id, greatest_rts: self.greatest_rts }
    }

    /// Starts a census with the block in the L2's line, if that is valid. The caller adds the L1s'
    /// blocks.
    #[inline(always)]
    fn of_l2(at: &At<'_>) -> Self {
        let mut census = Self {
            clean: 0,
            clean_id: None,
            clean_rts: Timestamp::NEVER,
            greatest_rts: Timestamp(0),
            outdated: false,
        };
        if at.l2.state != I {
            census.count(None, &at.l2.block, at.l2.state == S);
            census.check_data(at, &at.l2.block);
        }
        census
    }

    /// Adds to the census the blocks in the L1 line of `core` and in the messages to and from it, and
    /// checks that their data is not outdated.
    ///
    /// To save time, that check is skipped for the line and the replies to it when `core` is not the
    /// step's own. `anywhere` forces it, after a step such as a store that can outdate any core's blocks.
    #[inline(always)]
    fn add_l1(
        &mut self,
        at: &At<'_>,
        core: CoreId,
        (line, link): (&L1Line, &Link),
        anywhere: bool,
    ) {
        let (id, changed) = (Some(core), || anywhere || core == at.core);
        if line.state != I {
            self.count(id, &line.block, line.state == M);
            if changed() {
                self.check_data(at, &line.block);
            }
        }
        if link.p2c.messages().len() | link.c2p_rp.messages().len() == 0 {
            return;
        }
        for (state, block) in link.responses(at.addr) {
            self.count(id, block, state == M);
            if changed() {
                self.check_data(at, &as_received(block, &line.block));
            }
        }
        for block in link.wb_rps(at.addr) {
            self.count(id, block, true);
            self.check_data(at, &as_received(block, &at.l2.block));
        }
    }

    /// Adds one block, which belongs to the L1 `id`, or else to the L2.
    #[inline(always)]
    fn count(&mut self, id: Option<CoreId>, block: &Block, clean: bool) {
        self.greatest_rts = self.greatest_rts.max(block.rts);
        if clean {
            self.clean += 1;
            self.clean_id = id;
            self.clean_rts = self.clean_rts.min(block.rts);
        }
    }

    /// Checks Lemma 3 for one block: its data must be the latest store's up to the end of its lease. Sets
    /// `outdated` if the data comes from no store, or was overwritten at or before the block's `rts`.
    #[inline(always)]
    fn check_data(&mut self, at: &At<'_>, block: &Block) {
        if !at.is_current(block.data, block.rts) {
            std::hint::cold_path();
            self.outdated = true;
        }
    }
}
