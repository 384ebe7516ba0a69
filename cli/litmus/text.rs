//! Litmus results for people: a histogram for one test, and a line each and a summary for several.
//!
//! A *state* is a test's final values. If no random run ends in an allowed state, one more run is
//! *steered* to it. With `--model-only` nothing runs, and a test is only *answered* by the reference
//! model.
//!
//! A test's *condition* is the question that it asks about its final values, as in `exists (...)`. A test
//! has *held* if it passed, and is *refused* if it could not be read.

use tardis_checker::Verdict;
use tardis_core::Model;
use tardis_fuzz::internal::{Target, TestResult, TestVerdict, Totals};
use tardis_litmus::{Outcome, Report, Test};

use super::answer::Finding;
use crate::output::{BAD, FAINT, GOOD, UNSURE, count};
use crate::render;

/// Of a longer suite, only the tests that do not pass are listed.
const LISTED_TESTS: usize = 100;
const BAR_WIDTH: u64 = 20;

pub(super) struct Printer {
    always_histograms: bool,
    /// The first finding waits here, in case it is the only one.
    first: Option<Finding>,
    several: bool,
}

impl Printer {
    pub(super) fn new(always_histograms: bool) -> Self {
        Self { always_histograms, first: None, several: false }
    }

    pub(super) fn add_kept(&mut self, test: &TestResult) {
        self.several = true;
        print_kept(test);
    }

    /// Prints the result of one test, from a suite of at most `tests`: as a histogram if those were asked
    /// for, or else as a line, which a long suite omits for a test that held. The first test is kept
    /// until a second comes, since `finish` prints a lone test in more detail.
    pub(super) fn add(&mut self, finding: Finding, tests: usize) {
        if self.first.is_none() && !self.several {
            self.first = Some(finding);
            return;
        }
        self.several = true;
        for finding in self.first.take().into_iter().chain([finding]) {
            let Finding { result, answer: Ok((test, report)), .. } = &finding else { continue };
            if self.always_histograms {
                histogram(result, test, report);
                result.all_problems().iter().for_each(|problem| say!("{BAD}{problem}{BAD:#}"));
                say!();
            } else if tests <= LISTED_TESTS || result.verdict != TestVerdict::Held {
                row(result, test, report);
            }
        }
    }

    /// Ends the output: prints all about the only test, or else the summary of several. The verdict
    /// follows if every test held. There is no `verdict` if only the reference model ran.
    pub(super) fn finish(
        self,
        target: &dyn Target,
        totals: &Totals,
        verdict: Option<&Verdict>,
        model: Model,
        seconds: f64,
    ) -> anyhow::Result<()> {
        match &self.first {
            Some(Finding { result, answer: Ok((test, report)), .. }) => {
                only(target, result, test, report)?
            }
            Some(_) => {}
            None => summary(totals, verdict.is_some(), model, seconds),
        }
        if totals.skipped > 0 {
            say!(
                "{UNSURE}Skipped {}{UNSURE:#} that the design cannot run.",
                count(totals.skipped, "test")
            );
        }
        // A test that did not hold has said why.
        if let Some(verdict) = verdict.filter(|_| totals.held == totals.tests()) {
            crate::verdict::print(target, verdict);
        }
        Ok(())
    }
}

/// The coloured word that begins the line of a test, padded so that what follows lines up.
fn label(verdict: TestVerdict) -> String {
    let (style, word) = match verdict {
        TestVerdict::Held => (GOOD, "ok"),
        TestVerdict::Limit => (UNSURE, "limit"),
        TestVerdict::Refused => (BAD, "error"),
        TestVerdict::Violated => (BAD, "FAILED"),
    };
    format!("{style}{word:<7}{style:#}")
}

/// Prints the file and the problems of a test that did not hold, and nothing for one that did. It is for
/// results that are read back from an `--out` folder, when a suite is resumed or merged.
pub(crate) fn print_kept(test: &TestResult) {
    if test.verdict != TestVerdict::Held {
        say!("{}{}", label(test.verdict), test.file());
        test.all_problems().iter().for_each(|problem| say!("         {problem}"));
    }
}

/// Prints the line of one test among several: its verdict, its name, how many states were seen, and
/// whether they met its condition. Under that go its problems, and the allowed states that no run showed.
fn row(result: &TestResult, test: &Test, report: &Report) {
    let states =
        count(report.outcomes.iter().filter(|outcome| outcome.observed()).count(), "state");
    let has_held = result.verdict == TestVerdict::Held;
    let file = if has_held { String::new() } else { format!("  {}", result.file()) };
    let (label, name, observation) = (label(result.verdict), test.name(), report.observation(test));
    say!("{label}{name:<24} {states:>10}  {observation}{file}");
    result.all_problems().iter().for_each(|problem| say!("         {problem}"));
    let unseen = Vec::from_iter(report.outcomes.iter().filter(|outcome| outcome.is_unseen()));
    if let Some(first) = unseen.first().filter(|_| result.ran()) {
        let (states, first) = (count(unseen.len(), "allowed state"), test.spell(&first.state));
        say!("         {FAINT}{states} not shown, such as {first}{FAINT:#}");
    }
}

/// Prints each final state, with how many runs ended in it. A star marks those that meet the condition.
fn histogram(result: &TestResult, test: &Test, report: &Report) {
    let (file, ran) = (result.file(), result.ran());
    let allowed = count(report.outcomes.iter().filter(|outcome| outcome.allowed).count(), "state");
    say!("{} ({file}): {} allows {allowed}", test.name(), report.model);
    let most = report.outcomes.iter().map(|outcome| outcome.runs).fold(1, u64::max);
    // One write for each test: a suite has tens of thousands of states.
    let mut lines = String::new();
    for outcome in &report.outcomes {
        let mark = if test.satisfies(&outcome.state) { '*' } else { ' ' };
        if ran {
            let bar = "#".repeat(outcome.runs.saturating_mul(BAR_WIDTH).div_ceil(most) as usize);
            lines += &format!("{:>8} {FAINT}{bar:<1$}{FAINT:#}", outcome.runs, BAR_WIDTH as usize);
        }
        let remark = match outcome {
            Outcome { allowed: false, .. } => format!("  {BAD}forbidden{BAD:#}"),
            Outcome { missing: true, .. } => format!("  {BAD}never seen{BAD:#}"),
            Outcome { steered: 1.., .. } => "  steered".into(),
            _ if ran && outcome.is_unseen() => "  not shown".into(),
            _ => String::new(),
        };
        lines += &format!(" {mark} {}{remark}\n", test.spell(&outcome.state));
    }
    say!("{lines}{}: {}", test.condition(), report.observation(test));
}

/// Prints all about a test that is the only one: its histogram, its runs and each failure in full.
fn only(
    target: &dyn Target,
    result: &TestResult,
    test: &Test,
    report: &Report,
) -> anyhow::Result<()> {
    histogram(result, test, report);
    if !result.ran() {
        return Ok(());
    }
    let filtered = if report.filtered > 0 {
        format!(", {} dropped by the filter", report.filtered)
    } else {
        String::new()
    };
    say!(
        "{}{filtered}",
        effort(report.runs, report.states.unwrap_or(0) as u64, report.steered, report.unfinished)
    );
    for (case, path) in result.failures() {
        say!();
        render::failure(target, case, path)?;
    }
    result.problems.iter().for_each(|problem| say!("{BAD}{problem}{BAD:#}"));
    Ok(())
}

/// Such as `1,000 random runs and 3 steered runs`. A search has states in place of random runs.
fn effort(runs: u64, states: u64, steered: u64, unfinished: u64) -> String {
    let work = if states > 0 { count(states, "protocol state") } else { count(runs, "random run") };
    let unfinished =
        if unfinished > 0 { format!(" ({unfinished} ran out of steps)") } else { String::new() };
    format!("{work} and {}{unfinished}", count(steered, "steered run"))
}

/// Prints the closing lines of a suite: how many tests there were, the work and the time that they took
/// and, unless all held, how many ended each way. `ran` is false if only the reference model ran.
fn summary(totals: &Totals, ran: bool, model: Model, seconds: f64) {
    let Totals { held, failed, refused, limited, runs, steered, unfinished, .. } = *totals;
    let work = if ran {
        format!(", {},", effort(runs, totals.evidence.states, steered, unfinished))
    } else {
        String::new()
    };
    say!("{} under {}{work} in {seconds:.2} s", count(totals.tests(), "test"), model);
    if held < totals.tests() {
        let style = if failed + refused == 0 { UNSURE } else { BAD };
        let passed = if ran { "held" } else { "answered" };
        say!(
            "{style}{held} {passed}, {failed} failed, {refused} refused, {limited} reached a limit.{style:#}"
        );
    }
}
