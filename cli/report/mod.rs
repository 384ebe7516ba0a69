//! `tardis report`
//!
//! A case or a trace becomes a [`Story`], and everything is drawn from that.

#[macro_use]
mod markup;

mod campaign;
mod case;
mod chart;
mod dot;
mod excerpt;
mod exchange;
mod graph;
mod leases;
mod overview;
mod page;
mod plot;
mod scale;
mod state;
mod story;
mod timeline;
mod trace;

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use clap::builder::{PathBufValueParser, TypedValueParser};
use tardis_fuzz::internal::{Target, write_atomically};

use crate::cases::Source;
use crate::check::Patience;
use crate::output::Status;
use crate::traces::Reading;
use campaign::Campaign;
use story::Story;
use timeline::Timeline;

/// Draw a case, a trace or a campaign: as a page that works offline, a plot or a graph
#[derive(clap::Args)]
#[command(mut_arg("path", |path| path
    .value_name("CASE|TRACE|DIR")
    .help("A saved case, a cargo-fuzz artifact, a trace, or a campaign's folder; `-` is standard input")))]
#[command(after_help = "\
Exits with 0 once the report is written, whatever it says.

Examples:
  tardis report corpus/errata/printed-l2miss.json -o report.html
  tardis report examples/traces/message-passing.jsonl -o plot.svg
  tardis report examples/traces/stale-read.axe --model tso -o graph.dot")]
pub(crate) struct Args {
    #[command(flatten)]
    pub(crate) source: Source,
    /// What to write: .html for everything, .svg for the plot, .dot for the graph
    #[arg(short, long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(with_format))]
    output: (PathBuf, Format),
    #[command(flatten)]
    patience: Patience,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Clone, Copy)]
enum Format {
    Html,
    Svg,
    Dot,
}

fn with_format(path: PathBuf) -> Result<(PathBuf, Format), &'static str> {
    let format = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("html" | "htm") => Format::Html,
        Some("svg") => Format::Svg,
        Some("dot" | "gv") => Format::Dot,
        _ => return Err("its name must end in .html, .svg or .dot"),
    };
    Ok((path, format))
}

impl Args {
    /// Draws the campaign, trace or case in the format of `--output`, and writes that file. The status is
    /// success whatever the report's own verdict is.
    pub(crate) fn run(self, target: &dyn Target) -> anyhow::Result<Status> {
        let Self { source, output: (path, format), patience, reading } = self;
        let input = &source.path;
        let report = if input.is_dir() {
            ensure!(
                source.dut.command().is_none(),
                "--dut runs one case again, and a folder is drawn as it is"
            );
            draw_campaign(&campaign::open(target, input)?, input, format, target)?
        } else if reading.is_given() || source.is_trace() {
            draw(&trace::story(&source, &reading, patience.time)?, input, format)
        } else {
            draw(&case::story(&source.load(target)?, target)?, input, format)
        };
        write_atomically(&path, report.as_bytes())?;
        say!("Wrote {}", path.display());
        Ok(Status::Held)
    }
}

fn draw(story: &Story, file: &Path, format: Format) -> String {
    match format {
        Format::Html => page::document(file, &story.verdict, &page::sections(story)),
        Format::Svg => {
            let drawing = story.timeline.as_ref().map_or_else(|| plot::draw(story), Timeline::draw);
            drawing.document(&story.caption(file))
        }
        Format::Dot => dot::write(story, &story.caption(file)),
    }
}

/// The contents of the report file for the fuzzing campaign that is stored in `folder`. An HTML page
/// covers the whole campaign. A plot or a graph can show only one run, so it is of the first failure, and
/// is an error if there is none.
fn draw_campaign(
    campaign: &Campaign,
    folder: &Path,
    format: Format,
    target: &dyn Target,
) -> anyhow::Result<String> {
    if let Format::Html = format {
        let sections = overview::sections(campaign, target)?;
        return Ok(page::document(folder, &campaign.verdict(), &sections));
    }
    let first = campaign.failures.first().with_context(|| {
        format!("{}: it has no failing case to draw; .html reports on the rest", folder.display())
    })?;
    Ok(draw(&case::story(&first.case, target)?, &first.file, format))
}
