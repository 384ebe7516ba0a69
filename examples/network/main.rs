//! Designs whose networks differ from the paper's. `--protocol` chooses one.

mod forward;
mod migratory;
mod nack;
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

#[derive(Clone, Default)]
struct Refusing;

impl Rules for Refusing {
    fn name(&self) -> &'static str {
        "nack"
    }
}

fn main() -> std::process::ExitCode {
    let protocols = [
        AnyProtocol::of::<Tardis<Forwarding, forward::Forward>>(),
        AnyProtocol::of::<Tardis<Refusing, nack::Nack>>(),
        AnyProtocol::of::<migratory::Migratory>(),
        AnyProtocol::of::<uncached::Uncached>(),
    ];
    tardis_harness::run_any(&protocols, std::env::args_os())
}
