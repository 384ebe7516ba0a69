//! `--dut`, and `tardis adapter`.

use std::path::PathBuf;
use std::time::Duration;

use tardis_checker::internal::exchange::Stimulus;
use tardis_dut::{DRIVER, Dut, HEADER};
use tardis_fuzz::folder::write_atomically;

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
    pub(crate) max_latency: Option<u64>,
    /// Give up if the command is silent for this long [default: 30s]
    #[arg(long, value_name = "TIME", requires = "dut", value_parser = crate::fuzz::duration)]
    dut_timeout: Option<Duration>,
}

fn command(text: &str) -> Result<String, &'static str> {
    if text.trim().is_empty() { Err("it is empty") } else { Ok(text.into()) }
}

impl Flags {
    pub(crate) fn get(&self) -> Option<Dut> {
        let mut dut = Dut::new(self.dut.clone()?);
        dut.max_latency = self.max_latency.unwrap_or(dut.max_latency);
        dut.timeout = self.dut_timeout.unwrap_or(dut.timeout);
        Some(dut)
    }
}

/// Whether the subcommand of `matches` has `--dut`. It must then have no flag of a model's.
pub(crate) fn is_given(matches: &clap::ArgMatches) -> anyhow::Result<bool> {
    let Some((_, flags)) = matches.subcommand() else { return Ok(false) };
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
        _ => Ok(is_typed("dut")),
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
