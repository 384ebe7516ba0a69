//! `tardis replay`

mod folder;
mod listing;

use std::path::{Path, PathBuf};

use anyhow::ensure;
use clap::builder::{PathBufValueParser, TypedValueParser};
use tardis_checker::Stop;
use tardis_checker::logs::{self, Format};
use tardis_fuzz::internal::{Target, write_atomically};

use crate::cases::Source;
use crate::output::Status;
use crate::render;
use listing::Listing;

/// Run a saved case or a cargo-fuzz artifact, a step a line; or judge a folder of them
#[derive(clap::Args)]
#[command(mut_arg("path", |path| path.help("A saved case, a cargo-fuzz artifact, or a folder of them")))]
#[command(after_help = "\
Examples:
  tardis replay corpus/errata/printed-loadhit.json # exit 1
  tardis replay corpus/errata/printed-loadhit.json --fault none
  tardis replay corpus/errata/printed-l2miss.json --export run.jsonl # exit 1
  tardis replay corpus/protocol")]
pub(crate) struct Args {
    #[command(flatten)]
    pub(crate) source: Source,
    /// Also write the run's loads and stores as a trace: .jsonl, .csv or .axe
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(with_format))]
    export: Option<(PathBuf, Format)>,
    /// Ask the design for a waveform of the run, such as run.vcd
    #[arg(long, value_name = "FILE", requires = "dut", value_parser = PathBufValueParser::new().try_map(for_wave))]
    pub(crate) wave: Option<PathBuf>,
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
    /// Replays one case, listing its steps and then its verdict, or else judges a whole folder.
    pub(crate) fn run(self, target: &dyn Target) -> anyhow::Result<Status> {
        let name = self.source.path.display();
        if self.source.path.is_dir() {
            ensure!(self.export.is_none(), "--export writes one run, and {name} is a folder");
            ensure!(self.wave.is_none(), "--wave is of one run, and {name} is a folder");
            return folder::replay(target, &self.source, self.json);
        }
        ensure!(
            !self.source.is_trace(),
            "{name}: a trace has no steps to replay; `check` judges it"
        );
        let saved = self.source.load(target)?;
        ensure!(
            self.export.is_none() || target.protocol().is_ok(),
            "--export needs the instant of each access, which ports do not show"
        );
        let mut listing = Listing::new(&saved, self.json);
        let replay = target.replay(&saved, &mut |machine, step| listing.step(machine, step))?;
        listing.finish(&replay.case);
        if let (Some((path, format)), Some(trace)) = (&self.export, &replay.trace) {
            let mut text = Vec::new();
            logs::export(trace, saved.config.processor.model(), *format, &mut text)?;
            write_atomically(path, &text)?;
        }
        let status = if let Err(Stop::Violated(_)) = replay.ending {
            if self.json {
                say!("{}", render::failure_json(&replay.case, Some(&self.source.path)));
            } else {
                render::verdict(target, &replay.case)?;
            }
            Status::Violated
        } else {
            render::no_failure(target, &saved, &replay, self.source.testing.named(), self.json)
        };
        self.wave.as_deref().map_or(Ok(()), ensure_written)?;
        Ok(status)
    }
}

/// Fails unless the simulator wrote the file that `--wave` asked for. One that was built without
/// waveforms takes the request and silently writes nothing.
fn ensure_written(wave: &Path) -> anyhow::Result<()> {
    ensure!(
        wave.metadata().is_ok_and(|file| file.len() > 0),
        "the design wrote no waveform to {}; under Verilator, build it with --trace",
        wave.display()
    );
    note!("Wrote {}", wave.display());
    Ok(())
}
