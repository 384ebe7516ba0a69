//! `tardis check`, and `tardis minimize` on a trace.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use serde_json::{Value, json};
use tardis_checker::logs::{Limit, Log, Reader, Verdict};
use tardis_checker::{Explanation, Legality};
use tardis_core::Model;
use tardis_fuzz::folder::write_atomically;

use crate::flags;
use crate::output::{BAD, GOOD, Status, UNSURE, count};

/// Judge a trace from another simulator or from RTL
#[derive(clap::Args)]
#[command(after_help = "\
Prints OK or NO, a line a trace, or LIMIT for one left undecided. Explains on standard error.

Examples:
  tardis check examples/traces/legal.jsonl
  tardis check examples/traces/store-buffering.axe --model tso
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
        for (log, number) in Reader::new(source).context(name.clone())?.zip(1..) {
            let log = log.with_context(|| name.clone())?;
            status = status.max(self.judge(&log, number, &name));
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
        let mut line = json!({ "trace": number, "verdict": word, "ops": log.trace().ops.len() });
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

fn undecided(limit: Limit) -> String {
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
        "lines": explanation.ops.iter().map(|&op| log.line(op)).collect::<Value>(),
        "cycle": cycle.collect::<Value>(),
    })
}

/// How to shrink the first failing trace of a file.
pub(crate) struct Shrinking<'a> {
    pub(crate) path: &'a Path,
    pub(crate) output: Option<PathBuf>,
    pub(crate) model: Model,
    pub(crate) time: Duration,
    pub(crate) json: bool,
}

impl Shrinking<'_> {
    pub(crate) fn run(self) -> anyhow::Result<Status> {
        let name = || self.path.display().to_string();
        let mut first_limit = None;
        for log in Reader::new(File::open(self.path).with_context(name)?).with_context(name)? {
            let log = log.with_context(name)?;
            let minimal = log.check(self.model, self.time).and_then(|verdict| match verdict {
                Verdict::Allowed => Ok(None),
                Verdict::Forbidden(failure) => failure.minimize().map(Some),
            });
            match minimal {
                Ok(None) => {}
                Ok(Some(ops)) => return self.save(&log, &ops),
                Err(limit) => first_limit = first_limit.or(Some(limit)),
            }
        }
        match (first_limit, self.json) {
            (None, true) => say!("{}", json!({ "property": null })),
            (None, false) => say!("{GOOD}OK{GOOD:#}, so there is nothing to minimize."),
            (Some(limit), true) => {
                say!("{}", json!({ "property": null, "limit": limit.to_string() }))
            }
            (Some(limit), false) => say!("{UNSURE}LIMIT{UNSURE:#}, so {}.", undecided(limit)),
        }
        Ok(first_limit.map_or(Status::Held, |_| Status::Limit))
    }

    fn save(&self, log: &Log, ops: &[usize]) -> anyhow::Result<Status> {
        let name = || self.path.display().to_string();
        let mut excerpt = Vec::new();
        let source = File::open(self.path).with_context(name)?;
        log.copy_excerpt(ops, source, &mut excerpt).with_context(name)?;
        let beside = || self.path.with_extension(format!("min.{}", log.format().extension()));
        let path = self.output.clone().unwrap_or_else(beside);
        write_atomically(&path, &excerpt)?;
        if self.json {
            let lines: Vec<_> = ops.iter().map(|&op| log.line(op)).collect();
            let (case, ops) = (path.to_string_lossy(), ops.len());
            say!(
                "{}",
                json!({ "property": "order", "case": case, "ops": ops, "firings": 0, "lines": lines })
            );
        } else {
            let (model, had) =
                (format!("{:?}", self.model), count(log.trace().ops.len(), "operation"));
            say!("{BAD}NO{BAD:#} under {}. Cut from {had} to {}:", model.to_uppercase(), ops.len());
            ops.iter().for_each(|&op| say!("  line {}: {}", log.line(op), log.describe(op)));
            say!("Saved as {}", path.display());
        }
        Ok(Status::Violated)
    }
}
