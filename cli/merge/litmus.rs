//! The summary of a litmus suite's merged shards.
//!
//! A shard is a part of the suite that ran by itself. With `--model-only`, the reference model lists each
//! test's allowed states and no protocol runs.

use anyhow::ensure;
use serde_json::{Value, json};
use tardis_checker::Verdict;
use tardis_fuzz::folder::Record;
use tardis_fuzz::internal::{Suite, Totals};

use crate::litmus;
use crate::output::{Status, count};

/// Prints the tests of `merged`: in JSON all of them, and in text those that did not hold and the totals.
/// Returns the exit status, and the summary for the caller to print as the last line of `--json`. The
/// suite is `complete` if no shard is missing or unfinished.
pub(super) fn report(
    suite: &Suite,
    merged: &Record,
    verdict: &Verdict,
    complete: bool,
    json: bool,
) -> anyhow::Result<(Status, Value)> {
    let (tests, totals, seconds) = (merged.tests(), merged.totals(), merged.time().as_secs_f64());
    ensure!(!complete || !tests.is_empty(), "no shard ran any test");
    let Totals { held, failed, refused, limited, runs, .. } = totals;
    if json {
        tests.iter().for_each(|test| litmus::print_json(test));
    } else {
        tests.iter().for_each(|test| litmus::print_kept(test));
        say!(
            "{} in {seconds:.2} s: {held} {}, {failed} failed, {refused} refused, {limited} reached a limit.",
            count(tests.len(), "test"),
            if suite.model_only { "answered" } else { "held" },
        );
    }
    // It has the keys of `fuzz`, though litmus runs do not count their firings.
    let mut line = json!({
        "seed": suite.seed,
        "runs": runs,
        "firings": null,
        "seconds": seconds,
        "complete": complete,
        "rules": null,
        "failures": Vec::from_iter(tests.iter().flat_map(|test| test.failure_lines())),
        "tests": tests.len(),
        "held": held,
        "failed": failed,
        "refused": refused,
        "limited": limited,
    });
    if !suite.model_only {
        crate::verdict::add_json(&mut line, verdict, &totals.evidence);
    }
    // With `--model-only` nothing ran, so the verdict counts only if a shard is missing or unfinished.
    let needs_verdict = !suite.model_only || !complete;
    Ok((litmus::status(&totals, needs_verdict.then_some(verdict)), line))
}
