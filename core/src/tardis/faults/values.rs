//! Faults that only some values show.

use crate::data::Condition;
use crate::tardis::State::{M, S};
use crate::tardis::{Block, L1Line, L2Line, Paper, Rules};
use crate::{Access, Data, Fault, Overflow, Request, Response, Update};

pub(super) const FAULTS: &[(Fault, &dyn Rules)] = seeded_faults! { Rules:
    Fault::new("silent-store-dropped", "a store of the value that a line in S holds is dropped") => {
        fn store_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
            let silent = matches!(request.access, Access::Store(new) if new.value == line.block.data.value);
            Paper.store_hit_guard(line, request) || !line.busy && line.state == S && silent
        }

        fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
            if line.state == M { Paper.store_hit(line, request) } else { Ok(Paper.load_hit(line, request)) }
        }
    }

    Fault::new("zero-is-no-data", "WriteBackResp takes the value 0 for a line that is not dirty") => {
        fn write_back_resp(&self, line: &mut L2Line, block: Block) {
            let kept = block.data.value == 0 && line.block.data.value != 0;
            let data = if kept { line.block.data } else { block.data };
            Paper.write_back_resp(line, Block { data, ..block });
        }
    }

    Fault::new("merge-into-zero", "a partial store clears the rest of its line").with_atomics() => {
        fn rmw_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
            let response = Paper.rmw_hit(line, request)?;
            if let Access::Rmw(Update { when: Condition::Bits(mask), .. }) = request.access {
                line.block.data.value &= mask;
            }
            Ok(response)
        }
    }

    Fault::new("narrow-data", "a WBRp carries only 63 bits of data") => {
        fn write_back_resp(&self, line: &mut L2Line, block: Block) {
            let data = Data { value: block.data.value << 1 >> 1, ..block.data };
            Paper.write_back_resp(line, Block { data, ..block });
        }
    }
};
