//! The story of a case, from a replay of it.

use std::ops::Range;

use tardis_checker::internal::{Runner, step_in_words};
use tardis_checker::{Case, Checks, Stop};
use tardis_core::{AnyProtocol, CoreId, Timestamp, Trace};

use super::excerpt::{self, Names};
use super::story::{Clock, Excerpt, Frame, Outcome, Story, Verdict};
use crate::output::count;

/// The most steps that a chart shows.
const MOST_STEPS: usize = 300;
/// The most L1 lines of a system whose states are shown.
const MOST_LINES: usize = 4096;
/// The most operations of a program that is listed.
const LISTED_OPS: usize = 64;

struct Replay {
    result: Result<(), Stop>,
    verdict: tardis_checker::Verdict,
    trace: Trace,
    clock: Clock,
    /// The physical time after each number of steps.
    times: Vec<u64>,
    frames: Vec<Frame>,
}

/// Runs `case`, and describes the states whose step numbers are `watched`.
fn replay(protocol: AnyProtocol, case: &Case, watched: Range<usize>) -> anyhow::Result<Replay> {
    let mut runner = Runner::new(protocol, &case.setup)?;
    let (mut times, mut frames, mut now, mut answered) = (Vec::new(), Vec::new(), 0, 0);
    let result = runner.replay(case, |machine, step| {
        // A step takes a tick, or one for each request that it answers.
        now += (machine.dequeued() - answered).max(step.is_some().into());
        answered = machine.dequeued();
        if watched.contains(&times.len()) {
            let action = step.map_or("Initial state".into(), |step| step_in_words(protocol, step));
            frames.push(Frame { step: times.len(), now, action, snapshot: machine.describe() });
        }
        times.push(now);
    });
    let clock = if protocol.logical_time() { Clock::Logical } else { Clock::Physical };
    let verdict = runner.verdict(&result, Checks::NONE);
    Ok(Replay { result, verdict, trace: runner.machine().trace().clone(), clock, times, frames })
}

pub(super) fn story(case: &Case, protocol: AnyProtocol) -> anyhow::Result<Story> {
    if let Some(exchange) = &case.exchange {
        return Ok(super::exchange::story(case, exchange));
    }
    let Replay { result, verdict, trace, clock, times, .. } = replay(protocol, case, 0..0)?;
    let steps = times.len().saturating_sub(1);
    let (verdict, violation) = match (result, verdict) {
        (Err(Stop::Violated(violation)), _) => {
            let label = format!("FAILED {}", violation.property);
            (Verdict::new(Outcome::Failed, label, &violation.summary), Some(violation))
        }
        (_, tardis_checker::Verdict::Unproven(doubts)) => (Verdict::limit(doubts.join("; ")), None),
        _ => {
            let clause = format!("no check failed in this run ({})", case.setup.checks);
            (Verdict::new(Outcome::Held, "HELD", clause), None)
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
        let rest = match verdict.outcome {
            Outcome::Held => "the rest could not fire under these rules",
            _ => "the rest could not fire, or come later",
        };
        let all = count(case.schedule.len(), "step");
        facts.push(("Replayed".into(), format!("{steps} of the case's {all}; {rest}")));
    }
    let lines = case.program.threads.len() * case.program.memory.len();
    let frames = if lines <= MOST_LINES {
        replay(protocol, case, window(&times, &excerpt))?.frames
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

/// All the states of a short run. Of a long one, those that lead to the last culprit or the end.
fn window(times: &[u64], excerpt: &Excerpt) -> Range<usize> {
    let culprits = excerpt.events.iter().filter(|it| it.blamed && it.op.ts != Timestamp::NEVER);
    let last = culprits.map(|culprit| culprit.op.pt).max().unwrap_or(u64::MAX);
    let end = times.partition_point(|&now| now < last).min(times.len().saturating_sub(1));
    let start = end.saturating_sub(MOST_STEPS);
    start..start + MOST_STEPS + 1
}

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
