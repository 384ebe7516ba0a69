//! A place to change a rule. Edit it, and run `cargo run --example my_rules -- fuzz --runs 5000`.
//!
//! Any method of `Rules` can be replaced here, and core/src/tardis/rules.rs has them all. These
//! three are still the paper's. Try `line.block.rts` in place of `line.block.rts.plus(1)?`.

use tardis_core::tardis::State::{M, S};
use tardis_core::tardis::{Block, Get, L1Line, L2Line, P2c, Rules};
use tardis_core::{Access, Overflow, Request, Response, Tardis};

#[derive(Clone, Default)]
struct MyRules;

impl Rules for MyRules {
    fn name(&self) -> &'static str {
        "my-rules"
    }

    /// A load hits a line that its L1 owns, or one whose lease has not ended.
    fn load_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
        !line.busy
            && request.access == Access::Load
            && (line.state == M || line.state == S && request.pts <= line.block.rts)
    }

    /// A store happens after every lease on the old data.
    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        let old = line.block.data;
        let ts = request.pts.max(line.block.rts.plus(1)?);
        line.block = Block { data: request.access.apply(old).unwrap_or(old), wts: ts, rts: ts };
        Ok(Response { data: old, ts })
    }

    /// The L2 records each lease that it grants. The scheduler chooses how long.
    fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
        line.block.rts = line.block.rts.max(get.pts).plus(lease)?;
        Ok(P2c::Resp(S, line.block))
    }
}

fn main() -> std::process::ExitCode {
    tardis_harness::main::<Tardis<MyRules>>()
}
