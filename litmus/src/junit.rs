//! A suite's results as JUnit XML.

use std::fmt::Write;

use crate::Verdict;

/// Gathers the results of a suite.
#[derive(Clone, Debug, Default)]
pub struct Junit {
    cases: String,
    tests: usize,
    failures: usize,
    errors: usize,
}

impl Junit {
    /// Adds a test, which has no `verdict` if it was refused. See
    /// [`Report::problems`](crate::Report::problems).
    pub fn add(
        &mut self,
        file: &str,
        name: &str,
        seconds: f64,
        verdict: Option<Verdict>,
        problems: &[String],
    ) {
        let (file, name) = (escaped(file), escaped(name));
        self.cases +=
            &format!(r#"  <testcase classname="{file}" name="{name}" time="{seconds:.3}""#);
        self.tests += 1;
        let (element, count) = match verdict {
            Some(Verdict::Held) => return self.cases += "/>\n",
            Some(Verdict::Violated) => ("failure", &mut self.failures),
            Some(Verdict::Limit(_)) | None => ("error", &mut self.errors),
        };
        *count += 1;
        let text = problems.join("\n");
        let (message, text) = (escaped(text.lines().next().unwrap_or_default()), escaped(&text));
        self.cases +=
            &format!(">\n    <{element} message=\"{message}\">{text}</{element}>\n  </testcase>\n");
    }

    /// The document. `verdict` is that of the whole suite's evidence, if the protocol ran.
    pub fn finish(self, verdict: Option<&tardis_checker::Verdict>, seconds: f64) -> String {
        let Self { mut cases, mut tests, failures, mut errors } = self;
        // Every test can hold, and the suite still prove nothing.
        if let (Some(tardis_checker::Verdict::Unproven(doubts)), 0) = (verdict, errors) {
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
