//! The story of a design's case, from its recorded exchange.
//!
//! A *design* is a memory system in an external simulator. An *exchange* is the record of a run on one:
//! every request and response at its ports. A *story* is all that a report shows of a run.

use tardis_checker::internal::exchange::{Exchange, Execution, Witnessed};
use tardis_checker::{Case, Stop};
use tardis_core::{CoreId, Trace};

use super::excerpt::{self, Names};
use super::story::{Clock, Severity, Story, Verdict};
use super::timeline::Timeline;

/// What the report shows of `case`, whose `exchange` was judged to have this `ending`: the verdict, the
/// facts of the run, and the operations to blame. A protocol's story has frames, which show its state
/// step by step. A design's inner steps are not known, so this has a timeline of its ports instead.
pub(super) fn story(case: &Case, exchange: &Exchange, ending: &Result<(), Stop>) -> Story {
    let verdict = match ending {
        Err(Stop::Violated(violation)) => Verdict::new(
            Severity::Failed,
            format!("FAILED {}", violation.property),
            &violation.summary,
        ),
        Err(Stop::Limit(limit)) => Verdict::limit(limit),
        Ok(()) => Verdict::new(Severity::Held, "HELD", "no check failed in this run"),
    };
    let execution = exchange.execution(&case.program, &case.setup);
    let (explanation, model) = (execution.explain(), case.setup.model.unwrap_or_default());
    let clock = match exchange.design.witness {
        Witnessed::Timestamps => Clock::Logical,
        Witnessed::RealTime => Clock::Physical,
        Witnessed::Values => Clock::Lines,
    };
    let mut facts = vec![
        ("Design".into(), exchange.design.to_string()),
        ("Model".into(), model.to_string()),
        ("Size".into(), case.size()),
        ("Seed".into(), exchange.stimulus.seed.to_string()),
        ("Addresses".into(), exchange.addresses(&case.program)),
    ];
    let output = exchange.failure.iter().flat_map(|failure| &failure.output);
    facts.extend(output.map(|line| ("It printed".into(), line.clone())));
    let blamed = explanation
        .iter()
        .flat_map(|explanation| &explanation.ops)
        .map(|&op| execution.accesses[op]);
    Story {
        verdict,
        facts,
        excerpt: excerpt::of((&execution.trace, model, clock), explanation.as_ref(), &execution),
        timeline: Some(Timeline::of(exchange, blamed.chain(exchange.overdue()).collect())),
        explanation: explanation.map(|explanation| explanation.text),
        model,
        clock,
        frames: Vec::new(),
        steps: 0,
        loop_start: None,
    }
}

impl Names for Execution<'_> {
    fn core(&self, core: CoreId) -> (Option<u64>, String) {
        if self.observer == Some(core) { (None, "read-back".into()) } else { self.trace.core(core) }
    }

    fn addr(&self, op: usize) -> String {
        Trace::addr(&self.trace, op)
    }

    fn origin(&self, op: usize) -> String {
        format!("#{}", self.accesses[op])
    }
}
