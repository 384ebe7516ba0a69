//! Faults in Table 6 and in MemRq.

use crate::tardis::State::{I, S};
use crate::tardis::{L2Line, MemRq, Paper, Rules};
use crate::{Addr, Data, Fault, Fifo, Timestamp};

pub(super) const FAULTS: &[(Fault, &dyn Rules)] = seeded_faults! { Rules:
    Fault::new("printed-l2miss", "L2Miss as printed: it fires on a busy line").with_memory() => {
        fn l2_miss_guard(&self, line: &L2Line, wanted: bool) -> bool {
            wanted && line.state == I
        }
    }

    Fault::new("printed-l2evict", "L2Evict as printed: it takes a wanted line").with_memory() => {
        fn l2_evict_guard(&self, line: &L2Line, _: bool) -> bool {
            line.state == S
        }
    }

    Fault::new("evict-owned", "L2Evict takes a line that an L1 owns").with_memory() => {
        fn l2_evict_guard(&self, line: &L2Line, wanted: bool) -> bool {
            line.state >= S && !line.busy && !wanted
        }
    }

    Fault::new("mts-not-raised", "L2Evict does not raise mts").with_memory() => {
        fn l2_evict(&self, line: &mut L2Line, _: &mut Timestamp) -> Option<Data> {
            Paper.l2_evict(line, &mut Timestamp(0))
        }
    }

    Fault::new("mts-lowered", "L2Evict sets mts to rts, even if that lowers it").with_memory() => {
        fn l2_evict(&self, line: &mut L2Line, mts: &mut Timestamp) -> Option<Data> {
            *mts = Timestamp(0);
            Paper.l2_evict(line, mts)
        }
    }

    Fault::new("mts-not-applied", "MemResp sets the timestamps to 0").with_memory() => {
        fn mem_resp(&self, line: &mut L2Line, data: Data, _: Timestamp) {
            Paper.mem_resp(line, data, Timestamp(0));
        }
    }

    Fault::new("l2downgrade-not-busy", "L2Downgrade does not set busy").with_memory() => {
        fn l2_downgrade(&self, _: &mut L2Line) {}
    }

    Fault::new("memory-write-lost", "memory ignores a write").with_memory() => {
        fn memory(&self, cell: &mut Data, request: MemRq) -> Option<Data> {
            Paper.memory(&mut cell.clone(), request)
        }
    }

    Fault::new("read-overtakes-write", "a read overtakes the writes in MemRq").with_memory() => {
        fn enq_mem_rq(&self, mem_rq: &mut Fifo<MemRq>, addr: Addr, request: MemRq) {
            match request {
                MemRq::Read => mem_rq.overtake(addr, request),
                MemRq::Write(_) => mem_rq.enq(addr, request),
            }
        }
    }
};
