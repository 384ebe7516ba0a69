//! `tardis replay`

mod folder;
pub(crate) mod on_dut;

use std::path::PathBuf;

use anyhow::ensure;
use clap::builder::{PathBufValueParser, TypedValueParser};
use serde_json::json;
use tardis_checker::internal::{Runner, step_in_words};
use tardis_checker::logs::{self, Format};
use tardis_checker::{Case, Stop};
use tardis_core::{AnyProtocol, Snapshot};
use tardis_fuzz::folder::write_atomically;

use crate::cases::Source;
use crate::output::{FAINT, Status};
use crate::render;

/// The most L1 lines for which every step's changes are listed, as that reads them all.
const DESCRIBED_LINES: usize = 4096;

/// Run a saved case or a cargo-fuzz artifact, a step a line; or judge a folder of them
#[derive(clap::Args)]
#[command(mut_arg("path", |path| path.help("A saved case, a cargo-fuzz artifact, or a folder of them")))]
#[command(after_help = "\
Examples:
  tardis replay corpus/errata/printed-loadhit.json
  tardis replay corpus/errata/printed-loadhit.json --fault none
  tardis replay corpus/errata/printed-l2miss.json --export run.jsonl
  tardis replay corpus/protocol")]
pub(crate) struct Args {
    #[command(flatten)]
    pub(crate) source: Source,
    /// Also write the run's loads and stores as a trace: .jsonl, .csv or .axe
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(with_format))]
    export: Option<(PathBuf, Format)>,
    /// Ask the design for a waveform of the run, such as run.vcd
    #[arg(long, value_name = "FILE", requires = "dut", value_parser = PathBufValueParser::new().try_map(for_wave))]
    wave: Option<PathBuf>,
    /// Print JSON Lines
    #[arg(long)]
    json: bool,
}

fn with_format(path: PathBuf) -> Result<(PathBuf, Format), &'static str> {
    let format = Format::of_path(&path).ok_or("its name must end in .jsonl, .csv or .axe")?;
    Ok((path, format))
}

/// The command may change its folder, and the path goes to it on one line.
fn for_wave(path: PathBuf) -> Result<PathBuf, String> {
    let path = std::path::absolute(path).map_err(|error| error.to_string())?;
    let is_one_line = !path.as_os_str().as_encoded_bytes().contains(&b'\n');
    is_one_line.then_some(path).ok_or("it has a line break".into())
}

impl Args {
    pub(crate) fn run(self, protocol: AnyProtocol) -> anyhow::Result<Status> {
        let name = self.source.path.display();
        if self.source.path.is_dir() {
            ensure!(self.export.is_none(), "--export writes one run, and {name} is a folder");
            ensure!(self.wave.is_none(), "--wave is of one run, and {name} is a folder");
            return folder::replay(protocol, &self.source, self.json);
        }
        ensure!(
            !self.source.is_trace(),
            "{name}: a trace has no steps to replay; `check` judges it"
        );
        let case = self.source.load(protocol)?;
        if case.exchange.is_some() {
            return on_dut::replay(&self, &case);
        }
        if !self.json {
            say!("{}\n", case.setting());
        }
        let mut runner = Runner::new(protocol, &case.setup)?;
        let ending = self.list_steps(&case, &mut runner);
        if !self.json {
            say!();
        }
        if let Some((path, format)) = &self.export {
            let (mut text, model) = (Vec::new(), case.config.processor.model());
            logs::export(runner.machine().trace(), model, *format, &mut text)?;
            write_atomically(path, &text)?;
        }
        let Err(stop @ Stop::Violated(_)) = &ending else {
            let named = self.source.testing.named();
            return Ok(render::no_failure((&case, &mut runner, &ending), named, self.json));
        };
        let mut failed = runner.case(&case.program, Some(stop));
        failed.forbidden = case.forbidden;
        if self.json {
            say!("{}", render::failure_json(&failed, Some(&self.source.path)));
        } else {
            render::verdict(protocol, &failed)?;
        }
        Ok(Status::Violated)
    }

    fn list_steps(&self, case: &Case, runner: &mut Runner) -> Result<(), Stop> {
        let described = case.program.threads.len() * case.program.memory.len() <= DESCRIBED_LINES;
        let (mut before, mut number) = (Snapshot::default(), 0);
        runner.replay(case, |machine, step| {
            let after = if described { machine.describe() } else { Snapshot::default() };
            if let Some(step) = step {
                let (words, changes) =
                    (step_in_words(machine.protocol(), step), after.changes_since(&before));
                if self.json {
                    say!("{}", json!({ "step": number + 1, "action": words, "changes": changes }));
                } else {
                    if case.loop_start == Some(number) {
                        say!("{FAINT}     and then for ever:{FAINT:#}");
                    }
                    say!(
                        "{}",
                        format!("{:>3}  {words:<24} {}", number + 1, changes.join("; ")).trim_end()
                    );
                }
                number += 1;
            }
            before = after;
        })
    }
}
