//! Results for other programs: JSON Lines, litmus7's log, and JUnit XML.

use std::fmt::Write;

use serde_json::{Value, json};
use tardis_checker::Verdict;
use tardis_litmus::{Outcome, Quantifier};

use super::finding::{Answer, Finding, Totals};
use crate::output::Status;
use crate::render;

pub(super) fn json(finding: &Finding) -> Value {
    let verdict = match finding.status() {
        Status::Held => "held",
        Status::Violated => "violated",
        Status::BadInput => "refused",
        Status::Limit => "limit",
    };
    let answer @ Answer { test, report, cases, ran, .. } = match &finding.answer {
        Ok(answer) => answer,
        Err(error) => {
            return json!({ "file": finding.file, "error": error.to_string(), "verdict": verdict });
        }
    };
    let spelled = |wanted: fn(&Outcome) -> bool| -> Value {
        report.outcomes.iter().filter(|it| wanted(it)).map(|it| test.spell(&it.state)).collect()
    };
    let mut line = json!({ "file": finding.file, "name": finding.name, "model": report.model });
    line["allowed"] = spelled(|outcome| outcome.allowed);
    line["observed"] = spelled(Outcome::observed);
    line["observation"] = answer.observation().into();
    if *ran {
        let observed = report.outcomes.iter().filter(|outcome| outcome.observed());
        line["counts"] = observed.map(|outcome| outcome.runs).collect();
        line["missing"] = spelled(|outcome| outcome.missing);
        line["runs"] = report.runs.into();
        line["steered"] = report.steered.into();
        line["unfinished"] = report.unfinished.into();
        line["states"] = report.states.into();
        line["verdict"] = verdict.into();
        let failures = report.failures.iter().zip(cases);
        line["failures"] =
            failures.map(|(case, path)| render::failure_json(case, Some(path))).collect();
    }
    line
}

/// One test as litmus7 logs it or, under `--model-only`, as herd7 does.
pub(super) fn herd(finding: &Finding) -> Option<String> {
    let answer @ Answer { test, report, ran, .. } = finding.answer.as_ref().ok()?;
    let (name, (satisfying, others)) = (&finding.name, answer.witnesses());
    let (kind, positive, negative) = match test.quantifier() {
        Quantifier::Exists => ("Allowed", satisfying, others),
        Quantifier::NotExists => ("Forbidden", others, satisfying),
        Quantifier::Forall => ("Required", satisfying, others),
    };
    let seen: Vec<_> =
        report.outcomes.iter().filter(|outcome| answer.weight(outcome) > 0).collect();
    let mut lines = vec![format!("Test {name} {kind}")];
    lines.push(if *ran {
        format!("Histogram ({} states)", seen.len())
    } else {
        format!("States {}", seen.len())
    });
    for outcome in seen {
        // The star is for a state that the condition looks for, or that refutes a `forall`.
        let starred = test.satisfies(&outcome.state) != (test.quantifier() == Quantifier::Forall);
        let count = format!("{:<6}{}>", answer.weight(outcome), if starred { '*' } else { ':' });
        lines.push(format!("{}{}", if *ran { &count } else { "" }, test.spell(&outcome.state)));
    }
    let holds = test.quantifier().holds(satisfying, others);
    lines.extend([
        if holds { "Ok" } else { "No" }.into(),
        format!("\nWitnesses\nPositive: {positive}, Negative: {negative}"),
        format!("Condition {} is {}validated", test.condition(), if holds { "" } else { "NOT " }),
    ]);
    // Without this line, mcompare7 drops a log in which two tests share a name.
    lines.push(format!("Hash={}", test.info("Hash").unwrap_or("NOHASH")));
    lines.push(format!("Observation {name} {} {satisfying} {others}", answer.observation()));
    lines.push(format!("Time {name} {:.2}\n", finding.seconds));
    // The log has no place for a failed check.
    answer.problems().iter().for_each(|problem| note!("{}: {problem}", finding.file));
    Some(lines.join("\n"))
}

pub(super) fn junit_case(finding: &Finding) -> String {
    let Finding { file, name, seconds, .. } = finding;
    let start = format!(
        r#"  <testcase classname="{}" name="{}" time="{seconds:.3}""#,
        escaped(file),
        escaped(name)
    );
    let element = match finding.status() {
        Status::Held => return start + "/>\n",
        Status::Violated => "failure",
        Status::BadInput | Status::Limit => "error",
    };
    let text = finding
        .answer
        .as_ref()
        .map_or_else(|error| error.in_file(file), |answer| answer.problems().join("\n"));
    let (message, text) = (escaped(text.lines().next().unwrap_or_default()), escaped(&text));
    format!("{start}>\n    <{element} message=\"{message}\">{text}</{element}>\n  </testcase>\n")
}

pub(super) fn junit(
    mut cases: String,
    totals: &Totals,
    verdict: Option<&Verdict>,
    seconds: f64,
) -> String {
    let (mut tests, failures, mut errors) =
        (totals.tests(), totals.failed, totals.refused + totals.limited);
    // Every test can hold, and the suite still prove nothing.
    if let (Some(Verdict::Unproven(doubts)), 0) = (verdict, errors) {
        let message = escaped(&doubts.join("; "));
        cases += &format!(
            "  <testcase name=\"evidence\">\n    <error message=\"{message}\"/>\n  </testcase>\n"
        );
        (tests, errors) = (tests + 1, 1);
    }
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<testsuite name="litmus" tests="{tests}" failures="{failures}" errors="{errors}" time="{seconds:.3}">
{cases}</testsuite>"#
    )
}

fn escaped(text: &str) -> String {
    let mut xml = String::new();
    for letter in text.chars() {
        match letter {
            '&' | '<' | '>' | '"' | '\'' | '\n' => _ = write!(xml, "&#{};", u32::from(letter)),
            // XML cannot hold these, even escaped.
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => xml.push(char::REPLACEMENT_CHARACTER),
            _ => xml.push(letter),
        }
    }
    xml
}
