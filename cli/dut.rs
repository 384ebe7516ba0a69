//! `--dut`, and `tardis adapter`.
//!
//! A *design* is a memory system in an external simulator, which `--dut` tests in place of one of the
//! protocols that this program models.

use std::path::{Path, PathBuf};
use std::time::Duration;

use tardis_checker::internal::exchange::Stimulus;
use tardis_dut::{DRIVER, Dut, HEADER};
use tardis_fuzz::internal::{DesignTarget, stored_target, write_atomically};

use crate::output::Status;

/// The flags that only a model of a protocol has.
const OF_MODELS: [&str; 16] = [
    "protocol",
    "fault",
    "lease",
    "capacity",
    "memory",
    "network",
    "requests",
    "processor",
    "with",
    "scheduler",
    "corpus",
    "visible",
    "exhaustive",
    "model_only",
    "artifact",
    "same_program",
];

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Design under test")]
pub(crate) struct Flags {
    /// Test the simulator that this shell command starts, in place of a protocol; `adapter` writes
    /// its side
    #[arg(long, value_name = "COMMAND", value_parser = command)]
    dut: Option<String>,
    /// The most cycles that a request may wait for its response [default: 10000, or the case's]
    #[arg(long, value_name = "CYCLES", requires = "dut", value_parser = clap::value_parser!(u64).range(1..=Stimulus::MOST_CYCLES))]
    max_latency: Option<u64>,
    /// Give up if the command is silent for this long [default: 30s]
    #[arg(long, value_name = "TIME", requires = "dut", value_parser = crate::fuzz::duration)]
    dut_timeout: Option<Duration>,
}

fn command(text: &str) -> Result<String, &'static str> {
    if text.trim().is_empty() { Err("it is empty") } else { Ok(text.into()) }
}

impl Flags {
    /// The command of `--dut`, if it is given.
    pub(crate) fn command(&self) -> Option<&str> {
        self.dut.as_deref()
    }

    /// The design to test, with its limits, or `None` without `--dut`. `resumed` is the folder of a
    /// campaign that is being continued, whose saved `--max-latency` applies unless the flag is given.
    pub(crate) fn design(&self, resumed: Option<&Path>) -> Option<DesignTarget> {
        let mut dut = Dut::new(self.dut.clone()?);
        let saved_latency = resumed
            .and_then(stored_target)
            .and_then(|(_, flags)| flags.get("max-latency").as_u64())
            .filter(|cycles| (1..=Stimulus::MOST_CYCLES).contains(cycles));
        dut.max_latency = self.max_latency.or(saved_latency).unwrap_or(dut.max_latency);
        dut.timeout = self.dut_timeout.unwrap_or(dut.timeout);
        Some(DesignTarget { dut: Some(dut), max_latency: self.max_latency, wave: None })
    }

    /// With `--dut`, warns that the `work` already in a resumed folder, such as `40 runs`, may have
    /// tested an earlier build of the design.
    pub(crate) fn warn_of_rebuild(&self, work: &str) {
        if self.dut.is_some() {
            note!("note: the folder has {work}, which say nothing of a design rebuilt since");
        }
    }
}

/// Fails if the command line has `--dut` together with a flag that only applies to a modelled protocol,
/// such as `--lease`, which could have no effect on the design.
pub(crate) fn refuse_flags_of_models(matches: &clap::ArgMatches) -> anyhow::Result<()> {
    let Some((_, flags)) = matches.subcommand() else { return Ok(()) };
    // Whether the user typed the flag. Not every subcommand has every flag, and a default does not
    // count.
    let is_typed = |id: &str| {
        flags.ids().any(|known| known == id)
            && flags.value_source(id) == Some(clap::parser::ValueSource::CommandLine)
    };
    match OF_MODELS.into_iter().find(|id| is_typed(id)) {
        Some(id) if is_typed("dut") => {
            anyhow::bail!(
                "--{} is about a model of a protocol, and not --dut",
                id.replace('_', "-")
            )
        }
        _ => Ok(()),
    }
}

/// Write the design's side of --dut, so that only its ports are left to wire
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tardis adapter sv -o tardis_driver.sv
  tardis adapter c -o tardis_dut.h")]
pub(crate) struct Adapter {
    #[arg(value_enum)]
    language: Language,
    /// Where to write it [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Language {
    /// A SystemVerilog module, for a testbench
    Sv,
    /// A header, for a simulator in C or C++
    C,
}

impl Adapter {
    pub(crate) fn run(self) -> anyhow::Result<Status> {
        let text = match self.language {
            Language::Sv => DRIVER,
            Language::C => HEADER,
        };
        match self.output {
            Some(path) => write_atomically(&path, text.as_bytes())?,
            None => say!("{}", text.trim_end()),
        }
        Ok(Status::Held)
    }
}
