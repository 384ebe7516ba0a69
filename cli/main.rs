//! The `tardis` command.

use tardis_core::{AnyProtocol, Tardis};
use tardis_practical::Tardis2;

fn main() -> std::process::ExitCode {
    let protocols = [AnyProtocol::of::<Tardis>(), AnyProtocol::of::<Tardis2>()];
    tardis_harness::run_any(&protocols, std::env::args_os())
}
