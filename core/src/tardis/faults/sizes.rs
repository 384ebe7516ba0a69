//! Faults that only large systems show: a field or a buffer is too small.

use crate::tardis::{Get, L2Line, MemRq, P2c, Paper, Rules};
use crate::{Addr, CoreId, Fault, Fifo, Overflow};

pub(super) const FAULTS: &[(Fault, &dyn Rules)] = seeded_faults! { Rules:
    Fault::new("narrow-owner", "the L2's owner field has 3 bits") => {
        fn ex_req_s(&self, line: &mut L2Line, get: &Get, id: CoreId) -> P2c {
            Paper.ex_req_s(line, get, CoreId(id.0 % 8))
        }
    }

    Fault::new("narrow-lease", "the L2 records only 8 bits of a lease that it grants") => {
        fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
            let granted = Paper.sh_req_s(&mut line.clone(), get, lease);
            Paper.sh_req_s(line, get, lease % 256).and(granted)
        }
    }

    Fault::new("shallow-p2c", "p2c loses a message that finds eight ahead of it") => {
        fn enq_p2c(&self, p2c: &mut Fifo<P2c>, addr: Addr, message: P2c) {
            if p2c.messages().len() < 8 {
                p2c.enq(addr, message);
            }
        }
    }

    Fault::new("shallow-memrq", "MemRq loses a write that finds eight ahead of it").with_memory() => {
        fn enq_mem_rq(&self, mem_rq: &mut Fifo<MemRq>, addr: Addr, request: MemRq) {
            if request == MemRq::Read || mem_rq.messages().len() < 8 {
                mem_rq.enq(addr, request);
            }
        }
    }
};
