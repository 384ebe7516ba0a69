//! The `tardis` command.

fn main() -> std::process::ExitCode {
    tardis_harness::main::<tardis_core::Tardis>()
}
