//! Results for other programs: JSON Lines, litmus7's log, and JUnit XML.

use serde_json::{Value, json};
use tardis_litmus::{Junit, Outcome};

use super::finding::{Answer, Finding};
use crate::output::Status;
use crate::render;

pub(super) fn json(finding: &Finding) -> Value {
    let verdict = match finding.status() {
        Status::Held => "held",
        Status::Violated => "violated",
        Status::BadInput => "refused",
        Status::Limit => "limit",
    };
    let Answer { test, report, cases, ran, .. } = match &finding.answer {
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
    line["observation"] = report.observation(test).into();
    if *ran {
        let observed = report.outcomes.iter().filter(|outcome| outcome.observed());
        line["counts"] = observed.map(|outcome| outcome.runs).collect();
        line["missing"] = spelled(|outcome| outcome.missing);
        line["unseen"] = spelled(Outcome::is_unseen);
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

/// The log has no place for a failed check, so those go to standard error.
pub(super) fn herd(finding: &Finding) -> Option<String> {
    let answer = finding.answer.as_ref().ok()?;
    answer.problems().iter().for_each(|problem| note!("{}: {problem}", finding.file));
    Some(answer.report.herd_log(&answer.test, finding.seconds))
}

pub(super) fn add_to_junit(junit: &mut Junit, Finding { file, name, answer, seconds }: &Finding) {
    let (verdict, problems) = match answer {
        Ok(answer) => (Some(answer.report.verdict()), answer.problems()),
        Err(error) => (None, vec![error.in_file(file)]),
    };
    junit.add(file, name, *seconds, verdict, &problems);
}
