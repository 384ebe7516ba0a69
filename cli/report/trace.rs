//! The story of a file of traces from another simulator.
//!
//! A *story* is all that a report shows of one run. A `Log` is one trace, as it was read from the file.

use std::time::Duration;

use tardis_checker::Explanation;
use tardis_checker::internal::{Timing, log_timing};
use tardis_checker::logs::{self, Log, ReadError};
use tardis_core::{CoreId, Model};

use super::excerpt::{self, Names};
use super::story::{Clock, Severity, Story, Verdict};
use crate::cases::Source;
use crate::output::count;
use crate::traces::{self, Reading};

/// Checks the traces in `source`, for up to `time` each, and returns the story of one: the first that
/// fails, or else the first left undecided, or else the first. Those after a failure are only counted.
pub(super) fn story(source: &Source, reading: &Reading, time: Duration) -> anyhow::Result<Story> {
    let (name, model) = (source.name(), source.testing.model.unwrap_or_default());
    let (mut worst, mut traces) = (None::<(Story, usize)>, 0);
    for log in traces::read(source.open()?, &name, reading.options())? {
        let log = log?;
        traces += 1;
        let so_far = worst.as_ref().map(|(story, _)| story.verdict.severity);
        if so_far == Some(Severity::Failed) {
            continue;
        }
        let (verdict, explanation) = judge(&log, model, time);
        if Some(verdict.severity) > so_far {
            worst = Some((tell(&log, model, verdict, explanation), traces));
        }
    }
    let (mut story, number) = worst.ok_or(ReadError::Empty)?;
    if traces > 1 {
        let which = match story.verdict.severity {
            Severity::Held => "all of which are OK",
            Severity::Unproven => "the first left undecided; none is known to fail",
            Severity::Failed => "the first that fails",
        };
        story.facts.push(("Trace".into(), format!("{number} of {traces}, {which}")));
    }
    Ok(story)
}

/// Decides within `time` whether `model` allows `log`. Returns the report's verdict and, if the trace is
/// forbidden, the explanation.
fn judge(log: &Log, model: Model, time: Duration) -> (Verdict, Option<Explanation>) {
    match log.check(model, time) {
        Ok(logs::Verdict::Allowed) => {
            let clause = format!("{} allows this trace", model);
            (Verdict::new(Severity::Held, "OK", clause), None)
        }
        Ok(logs::Verdict::Forbidden(failure)) => {
            let explanation = failure.explain();
            (Verdict::new(Severity::Failed, "NO", &explanation.summary), Some(explanation))
        }
        Err(limit) => (Verdict::limit(limit), None),
    }
}

/// The story of a `log` that has been judged. Its operations are placed by whichever times the log gives,
/// or by their line numbers if it gives none.
fn tell(log: &Log, model: Model, verdict: Verdict, explanation: Option<Explanation>) -> Story {
    let trace = log.trace();
    let clock = match log_timing(log) {
        Timing::Unique | Timing::Untimed => Clock::Lines,
        Timing::Intervals => Clock::Responses,
        _ if trace.ops.iter().all(|op| op.ts.0 == 0) => Clock::Physical,
        _ => Clock::Logical,
    };
    let cores = CoreId::all(trace.cores).filter_map(|core| log.core_number(core)).count();
    let size = format!(
        "{} on {}",
        count(traces::accesses(log, 0..trace.ops.len()).len(), "operation"),
        count(cores, "core")
    );
    Story {
        verdict,
        facts: vec![("Model".into(), model.to_string()), ("Size".into(), size)],
        excerpt: excerpt::of((trace, model, clock), explanation.as_ref(), log),
        explanation: explanation.map(|explanation| explanation.text),
        model,
        clock,
        timeline: None,
        frames: Vec::new(),
        steps: 0,
        loop_start: None,
    }
}

impl Names for Log {
    fn core(&self, core: CoreId) -> (Option<u64>, String) {
        let number = self.core_number(core);
        (number, number.map_or("final values".into(), |number| format!("core {number}")))
    }

    /// The bracketed part of its description, such as `[0x40]`.
    fn addr(&self, op: usize) -> String {
        self.addr_name(self.trace().ops[op].addr)
    }

    fn value(&self, value: u64) -> String {
        self.value_name(value)
    }

    fn origin(&self, op: usize) -> String {
        format!("line {}", self.line(op))
    }
}
