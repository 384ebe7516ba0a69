//! The results of tests that a folder has kept, for `merge` and `litmus --resume`.

use serde_json::Value;
use tardis_fuzz::folder::{TestResult, TestVerdict};

use crate::output::{BAD, UNSURE};
use crate::render;

/// Its line, as `litmus --json` prints it.
pub(crate) fn json(test: &TestResult) -> Value {
    let mut line = test.line.clone();
    line.entry("failures").and_modify(|moved| *moved = failures(test).collect());
    line.into()
}

pub(crate) fn failures(test: &TestResult) -> impl Iterator<Item = Value> {
    test.failures().map(|(case, path)| render::failure_json(case, Some(path)))
}

pub(super) fn text<'a>(test: &'a TestResult, key: &str) -> Option<&'a str> {
    test.line.get(key)?.as_str()
}

/// A sentence for each thing that went wrong.
pub(super) fn problems(test: &TestResult) -> Vec<String> {
    let failures = test.cases.iter().filter_map(|(case, path)| {
        Some(format!("{}: {} ({})", case.property?, case.summary.as_ref()?, path.display()))
    });
    failures.chain(test.problems.iter().cloned()).collect()
}

/// Says what went wrong, if anything did.
pub(crate) fn print(test: &TestResult) {
    let (style, word) = match test.verdict {
        TestVerdict::Held => return,
        TestVerdict::Limit => (UNSURE, "limit"),
        TestVerdict::Refused => (BAD, "error"),
        TestVerdict::Violated => (BAD, "FAILED"),
    };
    say!("{style}{word:<7}{style:#}{}", text(test, "file").unwrap_or_default());
    problems(test).iter().for_each(|problem| say!("         {problem}"));
}
