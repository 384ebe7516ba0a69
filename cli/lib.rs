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

mod axe;
mod cases;
mod check;
mod dut;
mod faults;
mod flags;
mod fuzz;
mod interrupt;
mod litmus;
mod merge;
mod minimize;
mod progress;
mod render;
mod replay;
mod report;
mod target;
mod traces;
mod verdict;
mod verify;
mod visible;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::builder::PossibleValuesParser;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use tardis_core::{AnyProtocol, Protocol};
use tardis_fuzz::internal::{DesignTarget, Target};

use output::Status;

/// Fuzzing and litmus tests for the Tardis cache coherence protocol
#[derive(Parser)]
#[command(name = "tardis", version, max_term_width = 100, after_help = AFTER_HELP)]
struct Cli {
    /// The protocol to test [default: that of the case or campaign given, or else the first]
    #[arg(long, global = true, value_name = "NAME")]
    protocol: Option<String>,
    #[command(subcommand)]
    command: Command,
}

const AFTER_HELP: &str = "\
Exit status: 0 all held; 1 a violation; 2 bad input or usage; 3 nothing is proven.

Examples:
  tardis fuzz
  tardis fuzz --fault printed-l2miss --checks order # exit 1
  tardis litmus";

#[derive(Subcommand)]
enum Command {
    Fuzz(fuzz::Args),
    Litmus(litmus::Args),
    Replay(replay::Args),
    Minimize(minimize::Args),
    Check(check::Args),
    Axe(axe::Args),
    Verify(verify::Args),
    Faults(faults::Args),
    Report(report::Args),
    Merge(merge::Args),
    Adapter(dut::Adapter),
    /// Print a shell's completions
    #[command(after_help = "Examples:\n  tardis completions bash")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    /// What the command is to test: the design of `--dut`, or else the protocol `named` by
    /// `--protocol`, or else the one that its input files were saved from, or else the first of
    /// `protocols`.
    ///
    /// Finding the protocol means reading the input, so piped input is first copied to a file, which the
    /// command can read again.
    fn target(
        &mut self,
        protocols: &[AnyProtocol],
        named: Option<&str>,
    ) -> anyhow::Result<Box<dyn Target>> {
        let wave = if let Self::Replay(args) = self { args.wave.clone() } else { None };
        let (design, inputs) = match self {
            Self::Replay(replay::Args { source, .. })
            | Self::Minimize(minimize::Args { source, .. })
            | Self::Report(report::Args { source, .. }) => {
                source.keep()?;
                (source.dut.design(None), vec![source.file().into()])
            }
            Self::Fuzz(args) => {
                let resumed = args.out.as_deref().filter(|_| args.resume);
                (args.dut.design(resumed), Vec::from_iter(resumed.map(PathBuf::from)))
            }
            Self::Litmus(args) => (args.dut.design(None), Vec::new()),
            Self::Merge(args) => (None, args.folders.clone()),
            _ => (None, Vec::new()),
        };
        Ok(match design {
            Some(design) => Box::new(DesignTarget { wave, ..design }),
            None => target::choose(protocols, named, &inputs),
        })
    }
}

/// Runs this process's command line on the protocol `P`.
pub fn main<P: Protocol>() -> ExitCode {
    run::<P>(std::env::args_os())
}

/// Runs a command line, whose first word is the program's name, on the protocol `P`.
pub fn run<P: Protocol>(args: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> ExitCode {
    run_any(&[AnyProtocol::of::<P>()], args)
}

/// Like [`run`], on whichever of `protocols` is named by `--protocol` or by the file that is given,
/// or else on the first.
///
/// # Panics
/// If there are no protocols.
pub fn run_any(
    protocols: &[AnyProtocol],
    args: impl IntoIterator<Item = impl Into<OsString>>,
) -> ExitCode {
    run_words(protocols, args.into_iter().map(Into::into).collect())
}

/// Parses the command line `words`, runs its command, prints any error, and returns the exit code. This
/// is the body of `run_any`, kept free of generics so that no user's crate compiles the commands again.
fn run_words(protocols: &[AnyProtocol], words: Vec<OsString>) -> ExitCode {
    // Under the name `axe`, this program stands in for the Axe trace checker, and takes its arguments.
    if let Some(words) = axe::words(&words) {
        return axe::run(words);
    }
    let names = PossibleValuesParser::new(protocols.iter().map(|protocol| protocol.name()));
    let mut parser = Cli::command().mut_arg("protocol", |flag| flag.value_parser(names));
    let parsed = parser.try_get_matches_from_mut(words);
    let parsed = parsed.and_then(|matches| Ok((Cli::from_arg_matches(&matches)?, matches)));
    let (cli, matches) = match parsed {
        Ok(parsed) => parsed,
        Err(usage) => {
            let _ = usage.print();
            // clap returns `--help` and `--version` as errors too, but those go to standard output.
            return if usage.use_stderr() { Status::BadInput } else { Status::Held }.into();
        }
    };
    if let Command::Axe(args) = &cli.command {
        return axe::run(&args.words);
    }
    let status = dut::refuse_flags_of_models(&matches)
        .and_then(|()| run_command(protocols, cli, &mut parser))
        .and_then(|status| output::finish().map(|()| status));
    status.unwrap_or_else(|error| output::report(&error)).into()
}

/// Chooses the protocol or design to test, and runs the parsed subcommand on it. `parser` is needed
/// only to generate shell completions.
fn run_command(
    protocols: &[AnyProtocol],
    Cli { protocol: named, mut command }: Cli,
    parser: &mut clap::Command,
) -> anyhow::Result<Status> {
    let target = &*command.target(protocols, named.as_deref())?;
    match command {
        Command::Fuzz(args) => args.run(target),
        Command::Litmus(args) => args.run(target),
        Command::Replay(args) => args.run(target),
        Command::Minimize(args) => args.run(target),
        Command::Check(args) => args.run(),
        Command::Axe(_) => unreachable!("it has exit codes of its own, and so is run before this"),
        Command::Verify(args) => args.run(target.protocol()?),
        Command::Faults(args) => args.run(target.protocol()?),
        Command::Report(args) => args.run(target),
        Command::Merge(args) => args.run(target),
        Command::Adapter(args) => args.run(),
        Command::Completions { shell } => Ok(completions(shell, parser)),
    }
}

fn completions(shell: clap_complete::Shell, parser: &mut clap::Command) -> Status {
    let mut script = Vec::new();
    clap_complete::generate(shell, parser, "tardis", &mut script);
    say!("{}", String::from_utf8_lossy(&script).trim_end());
    Status::Held
}
