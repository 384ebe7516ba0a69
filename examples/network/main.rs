//! Designs whose networks differ from the paper's. `--protocol` chooses one.

mod forward;
mod migratory;
mod uncached;

use tardis_core::AnyProtocol;
use tardis_core::tardis::{Rules, Tardis};

/// The paper's rules, under the name that `--protocol` takes.
#[derive(Clone, Default)]
struct Forwarding;

impl Rules for Forwarding {
    fn name(&self) -> &'static str {
        "forward"
    }
}

fn main() -> std::process::ExitCode {
    let protocols = [
        AnyProtocol::of::<Tardis<Forwarding, forward::Forward>>(),
        AnyProtocol::of::<migratory::Migratory>(),
        AnyProtocol::of::<uncached::Uncached>(),
    ];
    tardis_harness::run_any(&protocols, std::env::args_os())
}
