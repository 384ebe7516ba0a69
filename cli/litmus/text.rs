//! Results for people: a histogram for one test, and a line each and a summary for several.

use tardis_checker::Verdict;
use tardis_core::{AnyProtocol, Model};
use tardis_fuzz::folder::TestResult;
use tardis_litmus::Outcome;

use super::finding::{Answer, Finding, Totals};
use super::kept;
use crate::output::{BAD, FAINT, GOOD, Status, UNSURE, count};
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
        kept::print(test);
    }

    /// Prints a finding from a suite of at most `tests`.
    pub(super) fn add(&mut self, finding: Finding, tests: usize) {
        if self.first.is_none() && !self.several {
            self.first = Some(finding);
            return;
        }
        self.several = true;
        for finding in self.first.take().into_iter().chain([finding]) {
            let Ok(answer) = &finding.answer else { continue };
            if self.always_histograms {
                histogram(&finding.file, answer);
                answer.problems().iter().for_each(|problem| say!("{BAD}{problem}{BAD:#}"));
                say!();
            } else if tests <= LISTED_TESTS || answer.status() != Status::Held {
                row(&finding, answer);
            }
        }
    }

    pub(super) fn finish(
        self,
        protocol: AnyProtocol,
        totals: &Totals,
        verdict: Option<&Verdict>,
        model: Model,
        seconds: f64,
    ) -> anyhow::Result<()> {
        match &self.first {
            Some(Finding { file, answer: Ok(answer), .. }) => only(protocol, file, answer)?,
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
            crate::verdict::print(protocol, verdict);
        }
        Ok(())
    }
}

fn row(finding: &Finding, answer: &Answer) {
    let (style, word) = match answer.status() {
        Status::Held => (GOOD, "ok"),
        Status::Violated => (BAD, "FAILED"),
        Status::Limit | Status::BadInput => (UNSURE, "limit"),
    };
    let states = count(answer.report.outcomes.iter().filter(|it| it.observed()).count(), "state");
    let file =
        if answer.status() == Status::Held { String::new() } else { format!("  {}", finding.file) };
    say!(
        "{style}{word:<7}{style:#}{:<24} {states:>10}  {}{file}",
        finding.name,
        answer.report.observation(&answer.test)
    );
    answer.problems().iter().for_each(|problem| say!("         {problem}"));
    let unseen =
        Vec::from_iter(answer.report.outcomes.iter().filter(|it| answer.ran && it.is_unseen()));
    if let Some(first) = unseen.first() {
        let (states, first) =
            (count(unseen.len(), "allowed state"), answer.test.spell(&first.state));
        say!("         {FAINT}{states} not shown, such as {first}{FAINT:#}");
    }
}

fn histogram(file: &str, answer: &Answer) {
    let Answer { test, report, ran, .. } = answer;
    let allowed = count(report.outcomes.iter().filter(|outcome| outcome.allowed).count(), "state");
    say!("{} ({file}): {} allows {allowed}", test.name(), report.model);
    let most = report.outcomes.iter().map(|outcome| outcome.runs).fold(1, u64::max);
    // One write for each test: a suite has tens of thousands of states.
    let mut lines = String::new();
    for outcome in &report.outcomes {
        let mark = if test.satisfies(&outcome.state) { '*' } else { ' ' };
        if *ran {
            let bar = "#".repeat(outcome.runs.saturating_mul(BAR_WIDTH).div_ceil(most) as usize);
            lines += &format!("{:>8} {FAINT}{bar:<1$}{FAINT:#}", outcome.runs, BAR_WIDTH as usize);
        }
        let remark = match outcome {
            Outcome { allowed: false, .. } => format!("  {BAD}forbidden{BAD:#}"),
            Outcome { missing: true, .. } => format!("  {BAD}never seen{BAD:#}"),
            Outcome { steered: 1.., .. } => "  steered".into(),
            _ if *ran && outcome.is_unseen() => "  not shown".into(),
            _ => String::new(),
        };
        lines += &format!(" {mark} {}{remark}\n", test.spell(&outcome.state));
    }
    say!("{lines}{}: {}", test.condition(), answer.report.observation(&answer.test));
}

fn only(protocol: AnyProtocol, file: &str, answer: &Answer) -> anyhow::Result<()> {
    let report = &answer.report;
    histogram(file, answer);
    if !answer.ran {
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
    for (case, path) in report.failures.iter().zip(&answer.cases) {
        say!();
        render::failure(protocol, case, path)?;
    }
    let problems = &answer.problems()[report.failures.len()..];
    problems.iter().for_each(|problem| say!("{BAD}{problem}{BAD:#}"));
    Ok(())
}

fn effort(runs: u64, states: u64, steered: u64, unfinished: u64) -> String {
    let work = if states > 0 { count(states, "protocol state") } else { count(runs, "random run") };
    let unfinished =
        if unfinished > 0 { format!(" ({unfinished} ran out of steps)") } else { String::new() };
    format!("{work} and {}{unfinished}", count(steered, "steered run"))
}

fn summary(totals: &Totals, ran: bool, model: Model, seconds: f64) {
    let Totals { held, failed, refused, limited, runs, steered, unfinished, .. } = *totals;
    let work = if ran {
        format!(", {},", effort(runs, totals.states(), steered, unfinished))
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
