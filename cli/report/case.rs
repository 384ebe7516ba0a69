//! The story of a case, from a replay of it.
//!
//! A *story* is all that a report shows of one run, and a *frame* is the state after one step. The
//! *culprits* are the operations that the explanation of a failure blames.

use std::ops::Range;

use tardis_checker::internal::step_in_words;
use tardis_checker::{Case, Checks, Stop};
use tardis_core::{CoreId, Timestamp, Trace};
use tardis_fuzz::internal::{Replayed, Target};

use super::excerpt::{self, Names};
use super::story::{Clock, Excerpt, Frame, Severity, Story, Verdict};
use crate::output::count;

/// The most steps that a chart shows.
const MOST_STEPS: usize = 300;
/// The most L1 lines of a system whose states are shown.
const MOST_LINES: usize = 4096;
/// The most operations of a program that is listed.
const LISTED_OPS: usize = 64;

/// Replays `case` to gather what a report draws. Returns the replay's result, the physical time after
/// each step, and a frame for each step whose number is in `watched`. Step 0 is the initial state. The
/// times let `window` find the step at which an operation was performed.
fn replay(
    target: &dyn Target,
    case: &Case,
    watched: Range<usize>,
) -> anyhow::Result<(Replayed, Vec<u64>, Vec<Frame>)> {
    let (mut times, mut frames) = (Vec::new(), Vec::new());
    let (mut now, mut answered) = (0, 0);
    let replay = target.replay(case, &mut |machine, step| {
        // A step takes a tick, or one for each request that it answers.
        now += (machine.dequeued() - answered).max(step.is_some().into());
        answered = machine.dequeued();
        if watched.contains(&times.len()) {
            let in_words = |step| step_in_words(machine.protocol(), step);
            let action = step.map_or("Initial state".into(), in_words);
            frames.push(Frame { step: times.len(), now, action, snapshot: machine.describe() });
        }
        times.push(now);
    })?;
    Ok((replay, times, frames))
}

/// Replays `case` and gathers what its report shows: the verdict, the facts, the operations to draw, and
/// either the accesses at a design's ports or the steps of a protocol.
pub(super) fn story(case: &Case, target: &dyn Target) -> anyhow::Result<Story> {
    // This replay keeps no frames. It finds the failure, and a second one keeps the frames that lead to
    // it.
    let (replayed, times, _) = replay(target, case, 0..0)?;
    if let Some(exchange) = &replayed.case.exchange {
        return Ok(super::exchange::story(&replayed.case, exchange, &replayed.ending));
    }
    let verdict = replayed.verdict(Checks::NONE);
    let trace = replayed.trace.unwrap_or_default();
    let clock = if target.protocol()?.logical_time() { Clock::Logical } else { Clock::Physical };
    let steps = times.len().saturating_sub(1);
    let (verdict, violation) = match (replayed.ending, verdict) {
        (Err(Stop::Violated(violation)), _) => {
            let label = format!("FAILED {}", violation.property);
            (Verdict::new(Severity::Failed, label, &violation.summary), Some(violation))
        }
        (_, tardis_checker::Verdict::Unproven(doubts)) => (Verdict::limit(doubts.join("; ")), None),
        _ => {
            let clause = format!("no check failed in this run ({})", case.setup.checks);
            (Verdict::new(Severity::Held, "HELD", clause), None)
        }
    };
    let order = violation.as_ref().and_then(|violation| violation.order.as_ref());
    let explanation = order.map(|order| order.explain(&trace));
    let model = case.setup.model(&case.config);
    let excerpt = excerpt::of((&trace, model, clock), explanation.as_ref(), &trace);

    let mut facts = setting(case);
    if case.summary.as_ref() != violation.as_ref().map(|violation| &violation.summary) {
        facts.extend(case.summary.clone().map(|summary| ("When it was saved".into(), summary)));
    }
    if steps < case.schedule.len() {
        let rest = match verdict.severity {
            Severity::Held => "the rest could not fire under these rules",
            _ => "the rest could not fire, or come later",
        };
        let all = count(case.schedule.len(), "step");
        facts.push(("Replayed".into(), format!("{steps} of the case's {all}; {rest}")));
    }
    let lines = case.program.threads.len() * case.program.memory.len();
    let frames = if lines <= MOST_LINES {
        let (_, _, frames) = replay(target, case, window(&times, &excerpt))?;
        frames
    } else {
        let reason = format!("The steps and leases, as there are over {MOST_LINES} L1 lines");
        facts.push(("Not shown".into(), reason));
        Vec::new()
    };
    let loop_start = violation.and_then(|violation| violation.loop_start);
    let explanation = explanation.map(|explanation| explanation.text);
    Ok(Story {
        verdict,
        facts,
        explanation,
        model,
        clock,
        excerpt,
        timeline: None,
        frames,
        steps,
        loop_start,
    })
}

/// The step numbers whose frames the chart shows: all of a short run, and of a long one the `MOST_STEPS`
/// that lead to the last culprit, or else to the end. `times` has the physical time after each step.
fn window(times: &[u64], excerpt: &Excerpt) -> Range<usize> {
    // A store that is still buffered has the timestamp `NEVER`, and no step has performed it.
    let culprits =
        excerpt.events.iter().filter(|event| event.blamed && event.op.ts != Timestamp::NEVER);
    let last = culprits.map(|culprit| culprit.op.pt).max().unwrap_or(u64::MAX);
    let end = times.partition_point(|&now| now < last).min(times.len().saturating_sub(1));
    let start = end.saturating_sub(MOST_STEPS);
    start..start + MOST_STEPS + 1
}

/// The system and the program, each fact under a heading.
fn setting(case: &Case) -> Vec<(String, String)> {
    let mut facts = vec![("System".into(), case.config.to_string())];
    facts.extend(case.setup.fault.clone().map(|fault| ("Seeded fault".into(), fault)));
    facts.push(("Model".into(), case.setup.model(&case.config).to_string()));
    facts.push(("Size".into(), case.size()));
    if case.program.ops() <= LISTED_OPS {
        facts.extend(case.program.initial_values().map(|values| ("At first".into(), values)));
        let threads = CoreId::all(case.program.threads.len()).zip(&case.program.threads);
        for (core, thread) in threads.filter(|(_, thread)| !thread.code.is_empty()) {
            let code: Vec<_> = thread.code.iter().map(ToString::to_string).collect();
            facts.push((format!("{core} runs"), code.join("; ")));
        }
    }
    facts
}

impl Names for Trace {
    fn core(&self, core: CoreId) -> (Option<u64>, String) {
        (Some(core.0.into()), core.to_string())
    }

    fn addr(&self, op: usize) -> String {
        self.ops[op].addr.to_string()
    }

    fn origin(&self, op: usize) -> String {
        format!("#{op}")
    }
}
