//! The whole `tardis` command line, for any protocol.
//!
//! ```
//! use std::process::ExitCode;
//!
//! let args = ["tardis", "verify", "--cores", "1"];
//! assert_eq!(tardis_harness::run::<tardis_core::Tardis>(args), ExitCode::SUCCESS);
//! ```

#[macro_use]
mod output;

mod cases;
mod check;
mod faults;
mod flags;
mod fuzz;
mod litmus;
mod merge;
mod minimize;
mod progress;
mod render;
mod replay;
mod report;
mod verdict;
mod verify;
mod visible;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use tardis_core::Protocol;

use output::Status;

/// Fuzzing and litmus tests for the Tardis cache coherence protocol
#[derive(Parser)]
#[command(name = "tardis", version, max_term_width = 100, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const AFTER_HELP: &str = "\
Exit status: 0 all held; 1 a violation; 2 bad input or usage; 3 nothing is proven.

Examples:
  tardis fuzz
  tardis fuzz --fault printed-l2miss --checks order
  tardis litmus";

#[derive(Subcommand)]
enum Command {
    Fuzz(fuzz::Args),
    Litmus(litmus::Args),
    Replay(replay::Args),
    Minimize(minimize::Args),
    Check(check::Args),
    Verify(verify::Args),
    Faults(faults::Args),
    Report(report::Args),
    Merge(merge::Args),
    /// Print a shell's completions
    #[command(after_help = "Examples:\n  tardis completions bash")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Runs this process's command line on the protocol `P`.
pub fn main<P: Protocol>() -> ExitCode {
    run::<P>(std::env::args_os())
}

/// Runs a command line, whose first word is the program's name, on the protocol `P`.
pub fn run<P: Protocol>(args: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> ExitCode {
    let command = match Cli::try_parse_from(args) {
        Ok(cli) => cli.command,
        Err(usage) => {
            let _ = usage.print();
            return if usage.use_stderr() { Status::BadInput } else { Status::Held }.into();
        }
    };
    let status = match command {
        Command::Fuzz(args) => args.run::<P>(),
        Command::Litmus(args) => args.run::<P>(),
        Command::Replay(args) => args.run::<P>(),
        Command::Minimize(args) => args.run::<P>(),
        Command::Check(args) => args.run(),
        Command::Verify(args) => args.run::<P>(),
        Command::Faults(args) => args.run::<P>(),
        Command::Report(args) => args.run::<P>(),
        Command::Merge(args) => args.run::<P>(),
        Command::Completions { shell } => Ok(completions(shell)),
    };
    let status = status.and_then(|status| output::finish().map(|()| status));
    status.unwrap_or_else(|error| output::report(&error)).into()
}

fn completions(shell: clap_complete::Shell) -> Status {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "tardis", &mut script);
    say!("{}", String::from_utf8_lossy(&script).trim_end());
    Status::Held
}
