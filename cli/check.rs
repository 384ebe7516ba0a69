//! `tardis check`

use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use serde_json::{Value, json};
use tardis_checker::logs::{Limit, Log, Verdict};
use tardis_checker::{Explanation, Legality};
use tardis_core::Model;

use crate::flags;
use crate::output::{BAD, GOOD, Status, UNSURE};
use crate::traces::{self, Reading};

/// Judge a trace from another simulator or from RTL
#[derive(clap::Args)]
#[command(after_help = "\
Prints OK or NO, a line a trace, or LIMIT for one left undecided. Explains on standard error.

Examples:
  tardis check examples/traces/legal.jsonl
  tardis check examples/traces/store-buffering.axe --model tso
  tardis check examples/traces/simulator.log --prefix '### AXE' --model wmo
  cat examples/traces/legal.jsonl | tardis check -")]
pub(crate) struct Args {
    /// JSON Lines, CSV or Axe's format, told from the content; `-` is standard input
    #[arg(value_name = "TRACE")]
    path: PathBuf,
    /// The consistency model
    #[arg(long, value_parser = flags::model(), ignore_case = true, default_value = "sc")]
    model: Model,
    #[command(flatten)]
    patience: Patience,
    /// Print JSON Lines
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

#[derive(clap::Args)]
pub(crate) struct Patience {
    /// The longest that each search may take
    #[arg(long, value_name = "DURATION", value_parser = humantime::parse_duration, default_value = "60s")]
    pub(crate) time: Duration,
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<Status> {
        let stdin = self.path.as_os_str() == "-";
        let name = if stdin { "standard input".into() } else { self.path.display().to_string() };
        let source: Box<dyn Read> = match stdin {
            true => Box::new(io::stdin().lock()),
            false => Box::new(File::open(&self.path).context(name.clone())?),
        };
        let mut status = Status::Held;
        for (log, number) in traces::read(source, &name, self.reading.options())?.zip(1..) {
            status = status.max(self.judge(&log?, number, &name));
        }
        Ok(status)
    }

    fn judge(&self, log: &Log, number: u64, name: &str) -> Status {
        let verdict = log.check(self.model, self.patience.time);
        let (status, style, word) = match verdict {
            Ok(Verdict::Allowed) => (Status::Held, GOOD, "OK"),
            Ok(Verdict::Forbidden(_)) => (Status::Violated, BAD, "NO"),
            Err(_) => (Status::Limit, UNSURE, "LIMIT"),
        };
        // A simulator may be waiting on the verdict, so that comes before the explanation.
        if !self.json {
            say!("{style}{word}{style:#}");
        }
        let mut line = json!({ "trace": number, "verdict": word, "ops": traces::accesses(log, 0..log.trace().ops.len()).len() });
        match verdict {
            Ok(Verdict::Allowed) => {}
            Ok(Verdict::Forbidden(failure)) => {
                let explanation = failure.explain();
                note!(
                    "{name}, trace {number}: {}\n{}",
                    explanation.summary,
                    explanation.text.trim_end()
                );
                line["explanation"] = explanation_json(log, &explanation);
            }
            Err(limit) => {
                note!("{name}, trace {number}: {}", undecided(limit));
                line["limit"] = limit.to_string().into();
            }
        }
        if self.json {
            say!("{line}");
        }
        status
    }
}

pub(crate) fn undecided(limit: Limit) -> String {
    let advice = if limit == Limit::Time { "; --time raises it" } else { "" };
    format!("nothing is proven: {limit}{advice}")
}

fn explanation_json(log: &Log, explanation: &Explanation) -> Value {
    let cycle = explanation.cycle.iter().map(|edge| {
        json!({ "from": log.line(edge.from), "to": log.line(edge.to), "edge": edge.relation.to_string() })
    });
    json!({
        "summary": explanation.summary,
        "execution": match explanation.legality {
            Legality::Illegal => "illegal",
            Legality::Legal => "legal",
            _ => "undecided",
        },
        "lines": traces::lines(log, &explanation.ops),
        "cycle": cycle.collect::<Value>(),
    })
}
