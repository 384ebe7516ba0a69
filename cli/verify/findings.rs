//! What the searches of one `tardis verify` have found, added up for its report.
//!
//! Each search explores every state of one small system. It may find a failure, or a run that cannot
//! finish. Either is saved as a *case*, a file that can be replayed.

use std::path::Path;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tardis_checker::internal::{Tally, without_range};
use tardis_checker::{Case, Conclusion, Evidence, Exploration, Limit, Search, Verdict};
use tardis_core::AnyProtocol;
use tardis_fuzz::Summary;
use tardis_fuzz::internal::Target;

use crate::output::count;
use crate::{render, verdict};

pub(super) struct Findings {
    pub(super) evidence: Evidence,
    started: Instant,
    tally: Tally,
    firings: u64,
    /// The most memory that one search took.
    bytes: usize,
    /// For each search, its flags and its number of states.
    systems: Vec<Value>,
    failure: Option<Case>,
    unfinished: Option<Case>,
    /// Whether a bound on the whole command was reached.
    exhausted: bool,
}

impl Findings {
    pub(super) fn new() -> Self {
        Self {
            evidence: Evidence::default(),
            started: Instant::now(),
            tally: Tally::default(),
            firings: 0,
            bytes: 0,
            systems: Vec::new(),
            failure: None,
            unfinished: None,
            exhausted: false,
        }
    }

    pub(super) fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// Whether a check has failed or a bound has been reached, so that no more is to be searched.
    pub(super) fn is_over(&self) -> bool {
        self.failure.is_some() || self.exhausted
    }

    /// The failure, or else a run that cannot finish.
    pub(super) fn case(&self) -> Option<&Case> {
        self.failure.as_ref().or(self.unfinished.as_ref())
    }

    /// Adds what one `search` has `found` to the totals. A failure, or running out of states, memory or
    /// time, makes `is_over` true.
    pub(super) fn add_search(&mut self, search: &Search, found: Exploration) {
        self.evidence.add(&found.evidence);
        self.tally.add(&found.tally);
        self.firings += found.firings;
        self.bytes = self.bytes.max(found.bytes);
        let flags = search.to_string().replace('\n', " ");
        self.systems.push(json!({ "flags": flags, "states": found.states }));
        self.unfinished = self.unfinished.take().or(found.unfinished);
        match found.conclusion {
            Conclusion::Violated(case) => self.failure = Some(*case),
            Conclusion::Limit(Limit::States | Limit::Memory | Limit::Stopped) => {
                self.exhausted = true
            }
            _ => {}
        }
    }

    /// Adds the result of the random runs that `verify` makes to check starvation and propagation. If
    /// there were fewer than `wanted` and none failed, time ran out, so the command is over and cannot
    /// pass.
    pub(super) fn add_sample(&mut self, summary: Summary, wanted: u64) {
        // A pass of `verify` claims only the range that was searched exhaustively.
        self.evidence.add(&without_range(summary.evidence));
        self.failure = summary.failures.into_iter().next().map(|failure| failure.case);
        self.unfinished = self.unfinished.take().or(summary.unfinished.into_values().next());
        self.exhausted = summary.runs < wanted && self.failure.is_none();
        if self.exhausted {
            self.evidence.unfinished.insert(Limit::Stopped.to_string(), 0);
        }
    }

    /// The summary that `--json` prints. `path` is where its [case](Self::case) is saved.
    pub(super) fn json(
        &self,
        protocol: AnyProtocol,
        verdict: &Verdict,
        path: Option<&Path>,
    ) -> Value {
        let failures = self.failure.iter().map(|case| render::failure_json(case, path));
        let unfinished = path.filter(|_| self.failure.is_none()).map(Path::to_string_lossy);
        let limit = if let Verdict::Unproven(doubts) = verdict { doubts.first() } else { None };
        let mut line = json!({
            "states": self.evidence.states,
            "complete": matches!(verdict, Verdict::Held(_)),
            "firings": self.firings,
            "seconds": self.elapsed().as_secs_f64(),
            "bytes": self.bytes,
            "limit": limit,
            "failures": failures.collect::<Value>(),
            "unfinished_cases": unfinished.as_slice(),
            "systems": self.systems,
            "unreached": protocol.coverage(&self.tally).points(false),
        });
        verdict::add_json(&mut line, verdict, &self.evidence);
        line
    }

    /// Prints the totals, the failure or the run that cannot finish if one is saved at `path`, and the
    /// verdict. A pass lists up to `listed` of the coverage points that were never reached.
    pub(super) fn print(
        &self,
        protocol: AnyProtocol,
        verdict: &Verdict,
        path: Option<&Path>,
        listed: usize,
    ) -> anyhow::Result<()> {
        let states = count(self.evidence.states, "state");
        let firings = count(self.firings, "rule firing");
        say!("{states} and {firings} in {:.2} s", self.elapsed().as_secs_f64());
        if let Verdict::Held(_) = verdict {
            render::coverage(&protocol.coverage(&self.tally), listed);
        }
        say!();
        match (&self.failure, path) {
            (Some(case), Some(path)) => render::failure(&protocol, case, path)?,
            (None, Some(path)) => {
                say!("Replay a run that cannot finish: {}", render::replay_command(path))
            }
            (_, None) => {}
        }
        verdict::print(&protocol, verdict);
        Ok(())
    }
}
