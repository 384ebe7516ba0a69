//! A variant of Tardis: a reply that only renews a lease carries no data.

use tardis_core::tardis::{Block, Get, L1Line, L2Line, P2c, Paper, Rules, State};
use tardis_core::{Data, Overflow, Request, Tardis};

#[derive(Clone, Default)]
struct Renewal;

impl Rules for Renewal {
    fn name(&self) -> &'static str {
        "renewal"
    }

    /// A request says which version the L1 has already.
    fn l1_miss(&self, line: &mut L1Line, request: &Request) -> Get {
        let mut get = Paper.l1_miss(line, request);
        get.note = (line.state == State::S).then_some(line.block.wts.0);
        get
    }

    /// If that version is still current, the reply leaves the data out.
    fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
        let reply = Paper.sh_req_s(line, get, lease)?;
        let renewal = P2c::Resp(State::S, Block { data: Data::NONE, ..line.block });
        Ok(if get.note == Some(line.block.wts.0) { renewal } else { reply })
    }

    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        let data = if block.data == Data::NONE { line.block.data } else { block.data };
        Paper.l2_resp(line, state, Block { data, ..block });
    }
}

fn main() -> std::process::ExitCode {
    tardis_harness::main::<Tardis<Renewal>>()
}
