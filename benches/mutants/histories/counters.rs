//! Counters: a short pattern repeats 16 to 300 times, and only then does another core look.

use tardis_core::tardis::State::{M, S};
use tardis_core::tardis::{Block, Get, L1Line, L2Line, P2c, Paper, Rules, State};
use tardis_core::{CoreId, Data, Fault, Overflow, Request, Response, Timestamp};

use super::{Replaced, Variant, variants};

/// An owner counts its stores with this function, and leaves the data out of its WBRp if the count
/// is 0.
pub(super) struct DirtyCount(pub(super) fn(u16) -> u16);

fn without_clean_data(block: Block, stores: u16) -> Block {
    if stores == 0 { Block { data: Data::NONE, ..block } } else { block }
}

impl Rules for DirtyCount {
    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        line.note = 0;
        Paper.l2_resp(line, state, block);
    }

    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        line.note = self.0(line.note);
        Paper.store_hit(line, request)
    }

    fn downgrade(&self, line: &mut L1Line, to: State) -> Option<Block> {
        Paper.downgrade(line, to).map(|block| without_clean_data(block, line.note))
    }

    fn write_back_req(&self, line: &mut L1Line) -> Option<Block> {
        Paper.write_back_req(line).map(|block| without_clean_data(block, line.note))
    }

    fn write_back_resp(&self, line: &mut L2Line, block: Block) {
        let data = if block.data == Data::NONE { line.block.data } else { block.data };
        Paper.write_back_resp(line, Block { data, ..block });
    }
}

/// The count of stores that marks a line dirty has five bits. An owner that stores exactly 32 times
/// gives the line back as clean, and the next reader gets the data from before them all.
const DIRTY_COUNT_WRAPS: DirtyCount = DirtyCount(|stores| (stores + 1) % 32);

/// The hundredth hit on one shared copy adds 8 ticks to its lease, unknown to the L2. Another core
/// then stores within those ticks, and the reader loads the old value at a later time.
struct HotCopyBonus;

impl Rules for HotCopyBonus {
    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        line.note = 0;
        Paper.l2_resp(line, state, block);
    }

    fn load_hit(&self, line: &mut L1Line, request: &Request) -> Response {
        if line.state == S && line.note < 100 {
            line.note += 1;
            if line.note == 100 {
                line.block.rts = line.block.rts.plus(8).unwrap_or(line.block.rts);
            }
        }
        Paper.load_hit(line, request)
    }
}

/// After 48 GetS with no GetM, the L2 takes a line to be read-only and stops writing its tag. The
/// leases from then on are not recorded, and the next store lands inside them.
struct ReadOnlyTag;

impl Rules for ReadOnlyTag {
    fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
        if line.note >= 48 {
            return Paper.sh_req_s(&mut line.clone(), get, lease);
        }
        line.note += 1;
        Paper.sh_req_s(line, get, lease)
    }

    fn ex_req_s(&self, line: &mut L2Line, get: &Get, id: CoreId) -> P2c {
        line.note = 0;
        Paper.ex_req_s(line, get, id)
    }
}

/// An owner whose atomics have failed 20 times in a row keeps the line until one succeeds. If it
/// spins that long on a lock before the holder comes to release it, the release waits for ever.
struct SpinnerKeepsLine;

impl Rules for SpinnerKeepsLine {
    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        line.note = 0;
        Paper.l2_resp(line, state, block);
    }

    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        line.note = 0;
        Paper.store_hit(line, request)
    }

    fn rmw_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        let fails = request.access.apply(line.block.data).is_none();
        line.note = if fails { 20.min(line.note + 1) } else { 0 };
        Paper.rmw_hit(line, request)
    }

    fn write_back_req_guard(&self, line: &L1Line, hit: bool) -> bool {
        !hit && (line.state != M || line.note < 20)
    }
}

/// After 64 GetM with no GetS, the L2 takes a line to be write-only and keeps only the `wts` of a
/// WBRp. If that owner loaded the line at a later time, the next core's store goes before the load.
struct WriteOnlyLine;

impl Rules for WriteOnlyLine {
    fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
        line.note = 0;
        Paper.sh_req_s(line, get, lease)
    }

    fn ex_req_s(&self, line: &mut L2Line, get: &Get, id: CoreId) -> P2c {
        line.note = 64.min(line.note + 1);
        Paper.ex_req_s(line, get, id)
    }

    fn write_back_resp(&self, line: &mut L2Line, block: Block) {
        let rts = if line.note == 64 { block.wts } else { block.rts };
        Paper.write_back_resp(line, Block { rts, ..block });
    }
}

/// A line that is evicted 16 times with no GetM between is marked constant for good, and no longer
/// written to memory. Another core's store to it is then lost at the next eviction.
struct ConstantForGood;

impl Rules for ConstantForGood {
    fn ex_req_s(&self, line: &mut L2Line, get: &Get, id: CoreId) -> P2c {
        if line.note < 16 {
            line.note = 0;
        }
        Paper.ex_req_s(line, get, id)
    }

    fn l2_evict(&self, line: &mut L2Line, mts: &mut Timestamp) -> Option<Data> {
        let is_constant = line.note == 16;
        line.note = 16.min(line.note + 1);
        Paper.l2_evict(line, mts).filter(|_| !is_constant)
    }
}

/// A WBRp counts the ticks of its owner's stores in a byte that saturates. After 256 stores or more
/// its `wts` falls short, and a reader with a low `pts` sees the last store before its time.
struct SaturatedStoreCount;

fn backdated(block: Block, stores: u16) -> Block {
    let lost = u64::from(stores.saturating_sub(255));
    Block { wts: Timestamp(block.wts.0.saturating_sub(lost)), ..block }
}

impl Rules for SaturatedStoreCount {
    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        line.note = 0;
        Paper.l2_resp(line, state, block);
    }

    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        line.note = line.note.saturating_add(1);
        Paper.store_hit(line, request)
    }

    fn downgrade(&self, line: &mut L1Line, to: State) -> Option<Block> {
        Paper.downgrade(line, to).map(|block| backdated(block, line.note))
    }

    fn write_back_req(&self, line: &mut L1Line) -> Option<Block> {
        Paper.write_back_req(line).map(|block| backdated(block, line.note))
    }
}

pub(super) const RULES: &[Replaced] = &[
    (Fault::new("dirty-count-wraps", "a line looks clean after 32 stores"), &DIRTY_COUNT_WRAPS),
    (Fault::new("hot-copy-bonus", "a copy's hundredth hit adds 8 ticks"), &HotCopyBonus),
    (Fault::new("read-only-tag", "leases after the 48th in a row are not recorded"), &ReadOnlyTag),
    (Fault::new("spinner-keeps-line", "20 failed atomics pin a line"), &SpinnerKeepsLine),
    (Fault::new("write-only-line", "after 64 GetM in a row a WBRp loses its rts"), &WriteOnlyLine),
    (Fault::new("constant-for-good", "16 evictions mark a line constant"), &ConstantForGood),
    (Fault::new("saturated-store-count", "a WBRp counts only 255 stores"), &SaturatedStoreCount),
];

pub(super) fn all() -> Vec<Variant> {
    variants(RULES).collect()
}
