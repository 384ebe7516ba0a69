//! `tardis report`
//!
//! A case or a trace becomes a [`Story`], and everything is drawn from that.

#[macro_use]
mod markup;

mod case;
mod chart;
mod dot;
mod excerpt;
mod graph;
mod leases;
mod page;
mod plot;
mod scale;
mod state;
mod story;
mod trace;

use std::path::PathBuf;

use clap::builder::{PathBufValueParser, TypedValueParser};
use tardis_core::Protocol;

use crate::cases::{self, Source};
use crate::check::Patience;
use crate::output::Status;
use story::Story;

/// Draw a case, a trace or a campaign: as a page that works offline, a plot or a graph
#[derive(clap::Args)]
#[command(mut_arg("path", |path| path
    .value_name("CASE|TRACE|DIR")
    .help("A saved case, a cargo-fuzz artifact, a trace, or a campaign's folder")))]
#[command(after_help = "\
Exits with 0 once the report is written, whatever it says.

Examples:
  tardis report corpus/errata/printed-l2miss.json -o report.html
  tardis report examples/traces/message-passing.jsonl -o plot.svg
  tardis report examples/traces/stale-read.axe --model tso -o graph.dot")]
pub(crate) struct Args {
    #[command(flatten)]
    source: Source,
    /// What to write: .html for everything, .svg for the plot, .dot for the graph
    #[arg(short, long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(with_format))]
    output: (PathBuf, Format),
    #[command(flatten)]
    patience: Patience,
}

#[derive(Clone, Copy, PartialEq, Eq)]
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
    pub(crate) fn run<P: Protocol>(self) -> anyhow::Result<Status> {
        let Self { source, output: (path, format), patience } = self;
        let name = source.path.display().to_string();
        let story = if source.is_trace() {
            trace::story(&source.path, source.testing.model.unwrap_or_default(), patience.time)?
        } else {
            case::story(&source.load::<P>()?, case::replay::<P>)?
        };
        cases::write_atomically(&path, draw(&story, &name, format).as_bytes())?;
        say!("Wrote {}", path.display());
        Ok(Status::Held)
    }
}

fn draw(story: &Story, name: &str, format: Format) -> String {
    match format {
        Format::Html => page::document(name, &story.verdict, &page::sections(story)),
        Format::Svg => plot::draw(story).document(&story.caption()),
        Format::Dot => dot::write(story),
    }
}
