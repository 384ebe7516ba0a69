//! The `tardis` command line.

use std::process::ExitCode;

use clap::Parser;

/// Fuzzing and litmus tests for the Tardis cache coherence protocol.
#[derive(Parser)]
#[command(name = "tardis", version)]
struct Cli {}

/// Runs the command line.
pub fn main() -> ExitCode {
    Cli::parse();
    ExitCode::SUCCESS
}
