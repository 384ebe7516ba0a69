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
    skipped: usize,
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
        self.open(file, name, seconds);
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

    /// Adds a test that did not run, and `why`.
    pub fn skip(&mut self, file: &str, name: &str, seconds: f64, why: &str) {
        self.open(file, name, seconds);
        self.skipped += 1;
        self.cases += &format!(">\n    <skipped message=\"{}\"/>\n  </testcase>\n", escaped(why));
    }

    fn open(&mut self, file: &str, name: &str, seconds: f64) {
        let [class, name, file] = [&class_of(file), name, file].map(escaped);
        self.tests += 1;
        self.cases += &format!(
            r#"  <testcase classname="{class}" name="{name}" file="{file}" time="{seconds:.3}""#
        );
    }

    /// The document. `verdict` is that of the whole suite's evidence, if the protocol ran.
    pub fn finish(self, verdict: Option<&tardis_checker::Verdict>, seconds: f64) -> String {
        let Self { mut cases, mut tests, failures, mut errors, skipped } = self;
        // Every test can hold, and the suite still prove nothing.
        if let (Some(tardis_checker::Verdict::Unproven(doubts)), 0) = (verdict, errors) {
            let message = escaped(&doubts.join("; "));
            cases += &format!(
                "  <testcase classname=\"litmus.suite\" name=\"evidence\">\n    <error message=\"{message}\"/>\n  </testcase>\n"
            );
            (tests, errors) = (tests + 1, 1);
        }
        format!(
            r#"<?xml version="1.0" encoding="UTF-8"?>
<testsuite name="litmus" tests="{tests}" failures="{failures}" errors="{errors}" skipped="{skipped}" time="{seconds:.3}">
{cases}</testsuite>"#
        )
    }
}

/// `FOLDER.STEM`, with no other dot: Jenkins takes what is before the last one for the package.
fn class_of(file: &str) -> String {
    let (folder, name) = file.rsplit_once(std::path::is_separator).unwrap_or(("", file));
    let stem = name.strip_suffix(".litmus").unwrap_or(name);
    let folder = Some(folder).filter(|it| !["", "."].contains(it)).unwrap_or("litmus");
    [folder.trim_start_matches("./"), stem].map(|part| part.replace('.', "_")).join(".")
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
